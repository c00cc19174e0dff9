//! What a receiver assumes of the taps: how many they are, how they act, and their mean powers.

use serde::Deserialize;
use serde_json::Value;

use super::Modulation;
use super::config::ReceiverConfig;
use super::detector::Needs;
use crate::dsp::fourier::turn;
use crate::signal::spec::normalise_profile;
use crate::support::error::ensure;
use crate::{Complex64, Error, Result};

/// What a likelihood decoder knows about the power of each tap.
#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(try_from = "Description")]
#[non_exhaustive]
pub enum Profile {
    /// Nothing: all delays weigh the same.
    Unknown,
    /// In a simulation of fading, its profile and noise variance. Elsewhere, nothing.
    OfChannel,
    /// These mean powers, and this noise variance.
    Given {
        /// One for each tap; they are scaled to sum to 1.
        powers: Vec<f64>,
        /// `None` takes that of the point being simulated.
        noise_variance: Option<f64>,
    },
}

impl Profile {
    /// The one that it was given.
    pub(crate) fn noise_variance(&self) -> Option<f64> {
        if let Self::Given { noise_variance, .. } = *self { noise_variance } else { None }
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Description {
    pub profile: Option<Value>,
    pub noise_variance: Option<f64>,
}

impl TryFrom<Description> for Profile {
    type Error = Error;

    fn try_from(Description { profile, noise_variance }: Description) -> Result<Self> {
        let profile = profile.unwrap_or_else(|| "channel".into());
        if profile.is_array() {
            return Ok(Self::Given {
                powers: crate::support::description::convert(profile)?,
                noise_variance,
            });
        }
        ensure!(
            noise_variance.is_none(),
            "noise_variance applies only where profile holds tap powers"
        );
        ensure!(
            profile == "channel" || profile == "unknown",
            "profile must be \"channel\", \"unknown\" or the taps' powers, got {profile}"
        );
        Ok(if profile == "channel" { Self::OfChannel } else { Self::Unknown })
    }
}

/// The channels that a modem's receivers allow for.
#[derive(Clone, Copy)]
pub(crate) enum Multipath {
    /// A convolution with up to this many taps.
    Delays(usize),
    /// A gain on each sample, as a channel of this many taps gives OFDM's subcarriers.
    Subcarriers { taps: usize, fft_size: Option<usize> },
}

/// The taps that a receiver assumes.
pub(crate) struct TapModel {
    /// N0/p for each tap: 0 where nothing is known, and infinite for a tap without power.
    pub ridges: Vec<f64>,
    /// That of the OFDM under which they act, or `None` for a convolution.
    pub fft_size: Option<usize>,
    /// Whether the shifts of all words have one Gram matrix.
    pub is_shared: bool,
    /// Whether it knows the taps' powers.
    pub is_informed: bool,
}

impl TapModel {
    pub fn new(config: ReceiverConfig<impl Modulation>, profile: &Profile) -> Result<Self> {
        let (modem, known) = (config.modem, config.statistics);
        let (taps, fft_size, powers) = match modem.multipath() {
            Multipath::Delays(most) => (most.min(config.num_taps()), None, known.profile.as_ref()),
            Multipath::Subcarriers { taps, fft_size } => {
                let used = known.subcarriers.as_ref().map(|it| it.fft_size);
                let size = fft_size.or(used).unwrap_or(modem.samples());
                let used = used.unwrap_or(size);
                ensure!(
                    size == used,
                    "the modem's fft_size is {size}, but the waveform's is {used}"
                );
                let powers = known.subcarriers.as_ref().and_then(|it| it.profile.as_ref());
                let shown = powers.filter(|_| *profile == Profile::OfChannel).map(Vec::len);
                (taps.min(shown.unwrap_or(taps)), Some(size), powers)
            }
        };
        let is_shared = (taps == 1 || fft_size.is_none())
            && (0..taps).all(|lag| modem.shared_autocorrelation(lag).is_some());
        // Where the noise only scales all scores alike, one detector serves every Eb/N0.
        let noise = if taps == 1 && is_shared { Some(0.0) } else { known.noise_variance };
        let ridges = ridges(taps, powers, noise, profile)?;
        let is_informed = ridges.is_some();
        Ok(Self {
            ridges: ridges.unwrap_or_else(|| vec![0.0; taps]),
            fft_size,
            is_shared,
            is_informed,
        })
    }

    pub fn taps(&self) -> usize {
        self.ridges.len()
    }

    /// For each tap, what undoes its turn of each of `width` subcarriers. Empty for a convolution.
    pub fn turns(&self, width: usize) -> Vec<Complex64> {
        let Some(size) = self.fft_size else { return Vec::new() };
        let steps =
            (0..self.taps()).flat_map(|tap| (0..width).map(move |place| tap * place % size));
        steps.map(|step| turn(step as f64 / size as f64)).collect()
    }

    /// Whether a word's score is its correlation with the block.
    pub fn is_flat(&self) -> bool {
        self.is_shared && self.taps() == 1
    }

    /// Those of a detector that works on it.
    pub fn needs(&self, cost: usize, profile: &Profile) -> Needs {
        Needs {
            ignores_noise: self.is_flat(),
            needs_fine: true,
            takes_any_noise: true,
            weighs_noise: !self.is_flat(),
            noise_variance: profile.noise_variance(),
            ..Needs::costing(cost)
        }
    }
}

/// `known` and `told` are the profile and the noise variance of a simulation.
fn ridges(
    taps: usize,
    known: Option<&Vec<f64>>,
    told: Option<f64>,
    profile: &Profile,
) -> Result<Option<Vec<f64>>> {
    let (powers, noise_variance) = match (profile, known) {
        (Profile::Given { powers, noise_variance }, _) => {
            (normalise_profile(powers)?, noise_variance.or(told))
        }
        // A delay lengthens the block, and leaves the taps' places in it unknown.
        (Profile::OfChannel, Some(powers)) if powers.len() == taps => (powers.clone(), told),
        _ => return Ok(None),
    };
    ensure!(
        powers.len() == taps,
        "the decoder's profile has {} taps, but the blocks show {taps}",
        powers.len()
    );
    let variance = noise_variance.unwrap_or(f64::NAN);
    ensure!(variance >= 0.0, "a decoder with a profile needs a noise_variance of 0 or more");
    // Past this, only the ratios of the ridges matter, and single precision would underflow.
    let variance = variance.min(1e9);
    Ok(Some(
        powers
            .iter()
            .map(|&power| if power > 0.0 { variance / power } else { f64::INFINITY })
            .collect(),
    ))
}
