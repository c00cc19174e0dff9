//! The description of a signal. It flows down the chain, and is the only source of N0 and of what a
//! receiver knows.

use serde::{Deserialize, Serialize};

use crate::Result;
use crate::support::error::ensure;

pub(crate) const MAX_TAPS: usize = 256;

/// The size of a block. A tile holds one antenna after another.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize, Serialize)]
pub(crate) struct Shape {
    pub antennas: usize,
    pub length: usize,
}

impl Shape {
    pub fn flat(length: usize) -> Self {
        Self { antennas: 1, length }
    }

    pub fn rows(self) -> usize {
        self.antennas.saturating_mul(self.length)
    }
}

/// A signal at one place in the chain.
#[derive(Debug, Clone, PartialEq, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub struct SignalSpec {
    pub(crate) shape: Shape,
    /// The samples that the modem makes of a block.
    pub(crate) width: usize,
    /// The blocks that carry one message.
    pub(crate) blocks: usize,
    pub(crate) energy_per_bit: f64,
    /// Whether the modem's receivers use all of a convolution, and not only its strongest tap.
    pub(crate) uses_taps: bool,
    /// The mean power of the samples that enter the channel.
    pub(crate) power: f64,
    /// The length of the channel's response so far.
    pub(crate) taps: usize,
    /// How many places the block may start at.
    pub(crate) starts: usize,
    /// The mean power of each tap, if that is known.
    pub(crate) profile: Option<Vec<f64>>,
    /// The root of the taps' mean energy. It may overflow, which JSON cannot say.
    #[serde(skip, default = "one")]
    pub(crate) gain: f64,
    /// Whether the taps are drawn at random.
    pub(crate) fades: bool,
    /// The largest frequency offset, in radians per sample.
    pub(crate) offset: f64,
    /// How far the gain itself may turn from one sample to the next, in radians: under Doppler or
    /// phase noise, or between OFDM's subcarriers in multipath.
    pub(crate) selectivity: f64,
    /// How far OFDM's subcarriers are shifted or spread into one another, in their spacings.
    pub(crate) leakage: f64,
    /// Behind OFDM that maps a block to subcarriers.
    pub(crate) subcarriers: Option<SubcarrierChannel>,
    /// Whether a block is its codeword through some taps, plus noise, and nothing else.
    pub(crate) is_exact: bool,
}

/// The taps that give OFDM's subcarriers their gains.
#[derive(Debug, Clone, PartialEq, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct SubcarrierChannel {
    pub fft_size: usize,
    /// The mean power of each, if they fade and it is known.
    pub profile: Option<Vec<f64>>,
}

fn one() -> f64 {
    1.0
}

impl SignalSpec {
    /// What a modem sends: `blocks` blocks of `width` samples and this energy for each message.
    pub fn new(width: usize, energy: f64, blocks: usize, message_bits: usize) -> Self {
        Self {
            shape: Shape::flat(width),
            width,
            blocks,
            energy_per_bit: energy * blocks as f64 / message_bits as f64,
            uses_taps: false,
            power: energy / width as f64,
            taps: 1,
            starts: 1,
            profile: Some(vec![1.0]),
            gain: 1.0,
            fades: false,
            offset: 0.0,
            selectivity: 0.0,
            leakage: 0.0,
            subcarriers: None,
            is_exact: true,
        }
    }

    /// N0, the variance of one complex sample, for Eb/N0 per bit of the message.
    pub fn noise_variance(&self, ebn0_db: f64) -> f64 {
        self.energy_per_bit * 10f64.powf(-ebn0_db / 10.0)
    }

    /// What a receiver may know at this Eb/N0.
    pub fn statistics(&self, ebn0_db: f64) -> ChannelStatistics {
        ChannelStatistics {
            profile: self.profile.clone().filter(|_| self.fades),
            taps: Some(self.taps),
            subcarriers: self.subcarriers.clone(),
            noise_variance: Some(self.noise_variance(ebn0_db)),
            is_exact: self.is_exact,
        }
    }

    /// Passes it through a filter whose taps have these mean powers.
    pub(crate) fn filter(&mut self, powers: &[f64]) {
        self.shape.length += powers.len() - 1;
        self.taps += powers.len() - 1;
        self.profile = self.profile.take().map(|earlier| {
            let mut sums = vec![0.0; self.taps];
            for (delay, power) in powers.iter().enumerate() {
                sums[delay..].iter_mut().zip(&earlier).for_each(|(sum, own)| *sum += power * own);
            }
            sums
        });
    }
}

/// Checks tap powers, and scales them to sum to 1.
pub(crate) fn normalise_profile(profile: &[f64]) -> Result<Vec<f64>> {
    let count = profile.len();
    ensure!((1..=MAX_TAPS).contains(&count), "profile must have 1 to {MAX_TAPS} taps, got {count}");
    for (index, power) in profile.iter().enumerate() {
        ensure!(
            *power >= 0.0 && power.is_finite(),
            "profile[{index}] is {power}, but tap powers must be finite and not negative \
             (they are linear, not in dB)"
        );
    }
    let total: f64 = profile.iter().sum();
    ensure!(
        total > 0.0 && total.is_finite(),
        "profile must have a positive, finite sum, got {total}"
    );
    Ok(profile.iter().map(|power| power / total).collect())
}

/// What a simulation knows of its channel. A caller's array comes with none of it.
#[derive(Debug, Clone, Default, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub struct ChannelStatistics {
    /// The mean power of each tap, if they fade.
    pub(crate) profile: Option<Vec<f64>>,
    pub(crate) taps: Option<usize>,
    pub(crate) subcarriers: Option<SubcarrierChannel>,
    pub(crate) noise_variance: Option<f64>,
    /// Whether that noise is all that keeps a block from fitting its codeword.
    #[serde(default)]
    pub(crate) is_exact: bool,
}
