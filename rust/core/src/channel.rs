//! The channel: impairments, in any number, around at most one [`TapChannel`] and its noise.

mod amplifier;
mod delay;
mod doppler;
mod frequency_offset;
pub(crate) mod noise;
mod phase_noise;
pub(crate) mod tap_channel;
mod taps;

use num_complex::Complex64;
use serde::Deserialize;
use serde_json::Value;

use crate::dsp::simd::Real;
use crate::signal::chain::Chain;
use crate::signal::spec::SignalSpec;
use crate::signal::{Assembly, Stage};
use crate::support::description::{convert, named};
use crate::support::error::ensure;
use crate::{Error, Result};

pub(crate) use tap_channel::TapChannel;

/// A stage that adds no noise. Its fields are those of its description.
trait Impair: Stage {
    fn check(&self) -> Result<()>;

    /// Whether it draws nothing. A mixture seeks no rare draws of an impairment.
    fn is_deterministic(&self) -> bool {
        false
    }
}

macro_rules! impairments {
    ($($module:ident::$name:ident),* $(,)?) => {
        #[derive(Debug, Clone, PartialEq, Deserialize)]
        #[serde(tag = "name", rename_all = "snake_case")]
        enum Impairment {
            $($name($module::$name),)*
            /// Fixed taps, where a later stage brings the noise.
            #[serde(skip)]
            Filter(TapChannel),
        }

        impl Stage for Impairment {
            fn describe(&self, spec: &mut SignalSpec) -> Result<()> {
                match self { $(Self::$name(stage) => stage.describe(spec),)* Self::Filter(taps) => taps.describe(spec) }
            }
            fn extend<T: Real>(&self, chain: &mut Chain<T>) -> Result<()> {
                match self { $(Self::$name(stage) => stage.extend(chain),)* Self::Filter(taps) => taps.extend(chain) }
            }
        }

        impl Impair for Impairment {
            fn check(&self) -> Result<()> {
                match self { $(Self::$name(stage) => stage.check(),)* Self::Filter(_) => Ok(()) }
            }
            fn is_deterministic(&self) -> bool {
                // A mixture does not follow the errors through a second set of taps.
                match self { $(Self::$name(stage) => stage.is_deterministic(),)* Self::Filter(_) => false }
            }
        }
    };
}

impairments! {
    amplifier::Amplifier,
    delay::Delay,
    frequency_offset::FrequencyOffset,
    phase_noise::PhaseNoise,
}

/// What happens to a block between transmitter and receiver.
///
/// The constructors give the plain channels. Any list of stages comes from [`Channel::from_json`].
#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(try_from = "Value")]
pub struct Channel {
    before: Vec<Impairment>,
    tap_channel: Option<TapChannel>,
    after: Vec<Impairment>,
}

impl TryFrom<Value> for Channel {
    type Error = Error;

    fn try_from(description: Value) -> Result<Self> {
        let stages =
            if let Value::Array(stages) = description { stages } else { vec![description] };
        let mut channel = Self { before: Vec::new(), tap_channel: None, after: Vec::new() };
        for stage in stages.into_iter().map(named) {
            if TapChannel::NAMES.iter().any(|name| stage["name"] == *name) {
                channel.leave_out_noise();
                ensure!(
                    channel.tap_channel.is_none(),
                    "a channel may have one stage that adds the noise, but {} is a second",
                    stage["name"]
                );
                channel.tap_channel = Some(convert(stage)?);
                continue;
            }
            let impairment: Impairment =
                convert(stage).map_err(|error| match error.to_string() {
                    text if text.starts_with("unknown variant") => Error::Invalid(format!(
                        "channel: {text}, `{}`",
                        TapChannel::NAMES.join("`, `")
                    )),
                    _ => error,
                })?;
            impairment.check()?;
            if channel.tap_channel.is_some() { &mut channel.after } else { &mut channel.before }
                .push(impairment);
        }
        Ok(channel)
    }
}

impl Channel {
    /// White Gaussian noise alone.
    pub fn awgn() -> Self {
        Self::of(TapChannel::awgn())
    }

    /// New CN(0, p_l) taps for each block and antenna. The powers are scaled to sum to 1.
    ///
    /// # Errors
    /// Unless there are 1 to 256 taps and antennas, and the powers are usable.
    pub fn rayleigh(profile: &[f64], antennas: usize) -> Result<Self> {
        TapChannel::fading(profile, antennas, 0.0, 0.0).map(Self::of)
    }

    /// The same taps for every block, used as given.
    ///
    /// # Errors
    /// Unless there are 1 to 256 finite taps, not all zero.
    pub fn fixed(taps: &[Complex64]) -> Result<Self> {
        TapChannel::fixed(taps).map(Self::of)
    }

    /// One stage or a list of stages, described as in a result's `link`.
    ///
    /// ```
    /// let text = r#"[{"name": "amplifier", "backoff_db": 3}, {"name": "rician", "k_factor": 5}]"#;
    /// assert_eq!(bmocz_core::Channel::from_json(text)?.num_taps(), 1);
    /// # Ok::<(), bmocz_core::Error>(())
    /// ```
    ///
    /// # Errors
    /// If a stage is unknown or has a bad value, or two of them add noise. Fixed taps that stand
    /// before another such stage only filter.
    pub fn from_json(text: &str) -> Result<Self> {
        crate::support::description::read("channel", text)
    }

    /// Gives each block a phase step per sample, drawn uniformly from ±`largest` radians.
    ///
    /// # Errors
    /// Unless `largest` is from 0 to π, and the channel has a stage that adds noise.
    pub fn with_frequency_offset(self, largest: f64) -> Result<Self> {
        let Some(tap_channel) = self.tap_channel else {
            return Err(Error::Invalid("a random offset needs a stage that adds the noise".into()));
        };
        Ok(Self { tap_channel: Some(tap_channel.with_offset(largest)?), ..self })
    }

    /// L: a block of n samples arrives as n + L − 1.
    pub fn num_taps(&self) -> usize {
        let mut impulse = SignalSpec::new(1, 1.0, 1, 1);
        // No stage refuses a signal from one antenna.
        let _ = self.add_before_noise(&mut impulse).and(self.add_after_noise(&mut impulse));
        impulse.shape.length
    }

    /// The number of receive antennas.
    pub fn antennas(&self) -> usize {
        self.tap_channel.as_ref().map_or(1, TapChannel::antennas)
    }

    fn of(tap_channel: TapChannel) -> Self {
        Self { before: Vec::new(), tap_channel: Some(tap_channel), after: Vec::new() }
    }

    /// If its noise comes with fixed taps, they become a filter, for a later stage to add the noise.
    pub(crate) fn leave_out_noise(&mut self) {
        if let Some(taps) = self.tap_channel.take_if(|tap_channel| tap_channel.is_fixed()) {
            self.before.push(Impairment::Filter(taps));
            self.before.append(&mut self.after);
        }
    }

    fn impairments(&self) -> impl Iterator<Item = &Impairment> {
        self.before.iter().chain(&self.after)
    }

    pub(crate) fn tap_channel(&self) -> Option<&TapChannel> {
        self.tap_channel.as_ref()
    }

    /// The [`TapChannel`], if there is no other stage.
    pub(crate) fn alone(&self) -> Option<&TapChannel> {
        self.tap_channel().filter(|_| self.impairments().next().is_none())
    }

    /// The [`TapChannel`], if all that is random lies in it, and its noise comes last.
    pub(crate) fn only_random_stage(&self) -> Option<&TapChannel> {
        let is_alone = self.ends_with_noise() && self.before.iter().all(Impair::is_deterministic);
        self.tap_channel().filter(|_| is_alone)
    }

    pub(crate) fn ends_with_noise(&self) -> bool {
        self.after.is_empty()
    }

    pub(crate) fn add_before_noise(&self, assembly: &mut impl Assembly) -> Result<()> {
        self.before.iter().try_for_each(|stage| assembly.add(stage))?;
        self.tap_channel.iter().try_for_each(|tap_channel| assembly.add(tap_channel))
    }

    pub(crate) fn add_after_noise(&self, assembly: &mut impl Assembly) -> Result<()> {
        self.after.iter().try_for_each(|stage| assembly.add(stage))
    }
}
