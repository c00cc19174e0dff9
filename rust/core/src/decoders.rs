//! The decoders. Each is one file with a [`Decide`], and one arm of [`Decoder::build`].

mod branches;
pub(crate) mod derotate;
pub(crate) mod dizet;
pub(crate) mod maximum_likelihood;
mod oversampled;
mod rfmd;
mod search;

use crate::error::ensure;
use crate::message::Message;
use crate::simd::Real;
use crate::tile::Row;
use crate::{Constellation, Level, Result};

/// A decoder and its options.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Decoder {
    /// Direct zero testing: compares |Y| at the two zeros of each pair.
    Dizet,
    /// Root finding and minimum distance, for one antenna.
    Rfmd,
    /// Exhaustive non-coherent maximum likelihood, up to K = 20.
    MaximumLikelihood(Profile),
    /// A tabu search for the most likely codeword, at any K.
    Search {
        /// How many moves without a better codeword end the search.
        effort: usize,
        /// What is known of the taps.
        profile: Profile,
    },
    /// DiZeT on the best of some rotations within ±π/K.
    Oversampled {
        /// The number of rotations.
        factor: usize,
    },
    /// Estimates any frequency offset, undoes it, and decodes. For one tap, and a
    /// constellation without rotational symmetry.
    Derotate {
        /// What decodes once the offset is undone.
        inner: Box<Decoder>,
        /// How many rotations are decoded and compared.
        candidates: usize,
    },
}

/// What a likelihood decoder knows about the power of each tap.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Profile {
    /// Nothing: all delays weigh the same.
    Unknown,
    /// In a simulation of Rayleigh fading, its profile and noise variance. Elsewhere, nothing.
    OfChannel,
    /// These mean powers, and this noise variance.
    Given {
        /// One for each tap; they are scaled to sum to 1.
        powers: Vec<f64>,
        /// `None` takes that of the point being simulated.
        noise_variance: Option<f64>,
    },
}

/// What a decoder is built for.
#[derive(Clone, Copy)]
pub(crate) struct Setting<'a> {
    pub level: Level,
    pub constellation: &'a Constellation,
    /// N, the samples per antenna. A tile holds one antenna after another.
    pub length: usize,
    pub antennas: usize,
    /// The channel's statistics, where a simulation knows them.
    pub profile: Option<&'a [f64]>,
    pub noise_variance: Option<f64>,
}

/// A tile of this many samples per block takes 256 MiB in double precision.
const MAX_SAMPLES: usize = 1 << 20;

impl<'a> Setting<'a> {
    pub fn new(
        level: Level,
        constellation: &'a Constellation,
        length: usize,
        antennas: usize,
    ) -> Result<Self> {
        let least = constellation.num_zeros() + 1;
        ensure!(length >= least, "a block needs at least K + 1 = {least} samples, got {length}");
        ensure!(
            (1..=MAX_SAMPLES).contains(&length.saturating_mul(antennas)),
            "a block may have 1 to {MAX_SAMPLES} samples in all, got {antennas} antennas of {length}"
        );
        Ok(Self { level, constellation, length, antennas, profile: None, noise_variance: None })
    }

    pub fn num_zeros(&self) -> usize {
        self.constellation.num_zeros()
    }

    pub fn num_taps(&self) -> usize {
        self.length - self.num_zeros()
    }

    pub fn rows(&self) -> usize {
        self.length * self.antennas
    }

    pub fn require_one_antenna(&self, name: &str) -> Result<()> {
        ensure!(
            self.antennas == 1,
            "{name} cannot combine {} antennas; \"dizet\", \"ml\" and \"search\" can",
            self.antennas
        );
        Ok(())
    }

    pub fn require_one_tap(&self, name: &str) -> Result<()> {
        ensure!(
            self.num_taps() == 1,
            "{name} needs a channel of one tap, so K + 1 = {} samples per block, but gets {}; \
             \"dizet\", \"ml\" and \"search\" serve multipath",
            self.num_zeros() + 1,
            self.length
        );
        Ok(())
    }
}

/// Turns a tile of samples, of a size not far from 1, into bits.
pub(crate) trait Decide<T>: Send + Sync {
    fn scratch_rows(&self) -> usize;
    fn decide(&self, samples: &[Row<T>], message: &mut Message, scratch: &mut [Row<T>]);
}

impl Decoder {
    pub(crate) fn build<T: Real>(&self, setting: Setting) -> Result<Box<dyn Decide<T>>> {
        Ok(match self {
            Self::Dizet => Box::new(dizet::Dizet::new(setting)),
            Self::Rfmd => Box::new(rfmd::Rfmd::new(setting)?),
            Self::MaximumLikelihood(profile) => {
                Box::new(maximum_likelihood::Exhaustive::new(setting, profile)?)
            }
            Self::Search { effort, profile } => {
                Box::new(search::Search::new(setting, profile, *effort)?)
            }
            Self::Oversampled { factor } => {
                Box::new(oversampled::Oversampled::new(setting, *factor)?)
            }
            Self::Derotate { inner, candidates } => {
                Box::new(derotate::Derotate::new(setting, inner, *candidates)?)
            }
        })
    }

    /// A guess at the nanoseconds per block, good to a small factor. It sizes pieces of
    /// work, and is a formula so that they are the same on every machine.
    pub(crate) fn cost(&self, setting: Setting) -> usize {
        let (zeros, rows) = (setting.num_zeros(), setting.rows());
        let huffman = setting.constellation.is_huffman();
        let tests = rows * if huffman { 2 } else { 1 + zeros / 12 };
        let branches = setting.antennas * setting.num_taps();
        match self {
            Self::Dizet => tests,
            Self::Rfmd => 3 * rows * rows,
            Self::MaximumLikelihood(_) => (branches << zeros.min(24)) / 3 + tests,
            Self::Search { effort, .. } => branches * zeros * (zeros / 3 + 4 * effort + 20),
            Self::Oversampled { factor } => factor * (tests + rows),
            Self::Derotate { inner, candidates } => {
                let attempt = inner.cost(setting) + rows * (4 + zeros / 32);
                4 * derotate::grid_size(zeros) * setting.antennas + (candidates + 1) * attempt
            }
        }
    }
}
