//! What a receiver knows of the taps' mean powers.

use serde::Deserialize;
use serde_json::Value;

use crate::signal::spec::{ChannelStatistics, normalise_profile};
use crate::support::error::ensure;
use crate::{Error, Result};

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

/// N0/p for each tap: 0 where nothing is known, and infinite for a tap without power.
pub(super) fn ridges(
    taps: usize,
    known: &ChannelStatistics,
    profile: &Profile,
) -> Result<Vec<f64>> {
    // With one tap the noise only scales all scores alike, so one detector serves every Eb/N0.
    let told = if taps == 1 { Some(0.0) } else { known.noise_variance };
    let (powers, noise_variance) = match (profile, &known.profile) {
        (Profile::Given { powers, noise_variance }, _) => {
            (normalise_profile(powers)?, noise_variance.or(told))
        }
        // A delay lengthens the block, and leaves the taps' places in it unknown.
        (Profile::OfChannel, Some(powers)) if powers.len() == taps => (powers.to_vec(), told),
        _ => return Ok(vec![0.0; taps]),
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
    Ok(powers
        .iter()
        .map(|&power| if power > 0.0 { variance / power } else { f64::INFINITY })
        .collect())
}
