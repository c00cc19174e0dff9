//! The one place where a waveform and a channel are put in order.

use serde::Deserialize;

use crate::channel::TapChannel;
use crate::channel::noise::Noise;
use crate::dsp::simd::Real;
use crate::signal::chain::Chain;
use crate::signal::spec::SignalSpec;
use crate::signal::{Assembly, Stage};
use crate::support::error::ensure;
use crate::waveforms::{Demodulate, Modulate, Waveform};
use crate::{Channel, Level, Ofdm, Result};

/// All that lies between the modem and the receiver, or the stretch of it between two functions of
/// the caller's.
#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Pipeline {
    /// What enters it.
    pub(crate) input: SignalSpec,
    pub(crate) modulate: Option<Waveform>,
    pub(crate) channel: Channel,
    pub(crate) demodulate: Option<Waveform>,
    /// Whether blocks stand for a run of them, so that a prefix must cover the channel.
    #[serde(default)]
    pub(crate) is_sweep: bool,
    /// Whether a later stretch adds the noise, so that fixed taps here only filter.
    #[serde(default)]
    pub(crate) is_before_noise: bool,
    /// Whether noise that comes last is added behind the waveform. Demodulation leaves white noise
    /// white, so that changes nothing, and importance sampling needs the noise where it has few dimensions.
    #[serde(skip)]
    pub(crate) delays_noise: bool,
}

impl Pipeline {
    /// A channel alone.
    pub(crate) fn new(input: SignalSpec, channel: Channel) -> Self {
        Self {
            input,
            modulate: None,
            channel,
            demodulate: None,
            is_sweep: false,
            is_before_noise: false,
            delays_noise: false,
        }
    }

    /// What leaves it.
    ///
    /// # Errors
    /// If its parts do not fit one another.
    pub fn output(&self) -> Result<SignalSpec> {
        let mut spec = self.input.clone();
        self.assemble(&mut spec)?;
        Ok(spec)
    }

    pub(crate) fn chain<T: Real>(&self, level: Level) -> Result<Chain<T>> {
        let mut chain = Chain::new(level, self.input.clone());
        self.assemble(&mut chain)?;
        Ok(chain)
    }

    fn assemble(&self, assembly: &mut impl Assembly) -> Result<()> {
        ensure!(self.input.shape.rows() > 0, "a block must have samples");
        let (mut channel, is_sweep) = (self.channel.clone(), self.is_sweep);
        if self.is_before_noise {
            channel.leave_out_noise();
        }
        let ofdm = self
            .modulate
            .filter(|_| is_sweep && self.demodulate.is_some())
            .and_then(Waveform::ofdm);
        if let (Some(ofdm), Some(taps)) = (ofdm, channel.alone().filter(|it| it.is_steady())) {
            assembly.add(&OnSubcarriers(taps, ofdm))?;
            return assembly.add(&Noise);
        }
        let demodulate = self.demodulate.map(|waveform| Demodulate { waveform, is_sweep });
        let (early, late) = if self.delays_noise { (demodulate, None) } else { (None, demodulate) };
        self.modulate.map(Modulate).iter().try_for_each(|stage| assembly.add(stage))?;
        channel.add_before_noise(assembly)?;
        early.iter().try_for_each(|stage| assembly.add(stage))?;
        channel.tap_channel().iter().try_for_each(|_| assembly.add(&Noise))?;
        channel.add_after_noise(assembly)?;
        late.iter().try_for_each(|stage| assembly.add(stage))
    }
}

/// OFDM without its transforms: taps that last the block and fit the prefix act as Y = H·X.
struct OnSubcarriers<'a>(&'a TapChannel, Ofdm);

impl Stage for OnSubcarriers<'_> {
    fn describe(&self, spec: &mut SignalSpec) -> Result<()> {
        let waveform = Waveform::Ofdm(self.1);
        spec.add(&Modulate(waveform))?;
        spec.add(self.0)?;
        spec.add(&Demodulate { waveform, is_sweep: true })
    }

    fn extend<T: Real>(&self, chain: &mut Chain<T>) -> Result<()> {
        self.0.extend_on(chain, Some(self.1))
    }
}
