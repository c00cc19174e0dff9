//! What stands between the modem's samples and the channel's.

pub(crate) mod ofdm;
pub(crate) mod pulse;
pub(crate) mod subcarriers;

use serde::Deserialize;
use serde_json::Value;

use crate::dsp::simd::Real;
use crate::signal::Stage;
use crate::signal::chain::Chain;
use crate::signal::spec::SignalSpec;
use crate::support::description::convert;
use crate::support::error::ensure;
use crate::{Error, Ofdm, Result};
use pulse::Pulse;

/// A waveform is two stages: one before the channel, and one after it that undoes the first.
trait Shaping {
    fn describe_modulated(&self, spec: &mut SignalSpec) -> Result<()>;
    /// In a sweep, each block stands for one of a run, whose neighbours it must not reach.
    fn describe_demodulated(&self, spec: &mut SignalSpec, is_sweep: bool) -> Result<()>;
    fn modulate<T: Real>(&self, chain: &mut Chain<T>) -> Result<()>;
    fn demodulate<T: Real>(&self, chain: &mut Chain<T>) -> Result<()>;
}

#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
#[serde(try_from = "Value")]
pub(crate) enum Waveform {
    Ofdm(Ofdm),
    Pulse(Pulse),
}

impl TryFrom<Value> for Waveform {
    type Error = Error;

    fn try_from(description: Value) -> Result<Self> {
        let name = &description["name"];
        ensure!(
            name == "ofdm" || name == "pulse",
            "a waveform is \"ofdm\" or \"pulse\", got {name}"
        );
        if name == "ofdm" {
            convert(description).map(Self::Ofdm)
        } else {
            convert(description).map(Self::Pulse)
        }
    }
}

macro_rules! with_shaping {
    ($waveform:expr, $($call:tt)+) => {
        match $waveform {
            Waveform::Ofdm(shaping) => shaping.$($call)+,
            Waveform::Pulse(shaping) => shaping.$($call)+,
        }
    };
}

impl Waveform {
    pub fn ofdm(self) -> Option<Ofdm> {
        if let Self::Ofdm(ofdm) = self { Some(ofdm) } else { None }
    }
}

pub(crate) struct Modulate(pub Waveform);

impl Stage for Modulate {
    fn describe(&self, spec: &mut SignalSpec) -> Result<()> {
        with_shaping!(self.0, describe_modulated(spec))
    }

    fn extend<T: Real>(&self, chain: &mut Chain<T>) -> Result<()> {
        with_shaping!(self.0, modulate(chain))
    }
}

pub(crate) struct Demodulate {
    pub waveform: Waveform,
    pub is_sweep: bool,
}

impl Stage for Demodulate {
    fn describe(&self, spec: &mut SignalSpec) -> Result<()> {
        with_shaping!(self.waveform, describe_demodulated(spec, self.is_sweep))
    }

    fn extend<T: Real>(&self, chain: &mut Chain<T>) -> Result<()> {
        with_shaping!(self.waveform, demodulate(chain))
    }
}
