//! A word's score: N0 times its non-coherent log-likelihood. This suits many words on one block. For
//! one word of BMOCZ, a [matched filter](super::matched_filter) is quicker.

use super::Modulation;
use super::branches::Branches;
use super::config::ReceiverConfig;
use super::profile::{Profile, TapModel};
use super::tap_fit::{TapFit, correlate};
use crate::Result;
use crate::dsp::simd::{Real, kernel};
use crate::dsp::tile::{LANES, Lanes, Row};

pub(crate) enum Scorer<T> {
    /// All words have one Gram matrix, and the score is Σ|xᴴb|² over the branches b.
    Shared(Branches<T>),
    /// Each has its own.
    Own(TapFit<T>),
}

impl<T: Real> Scorer<T> {
    pub fn new(config: ReceiverConfig<impl Modulation>, profile: &Profile) -> Result<Self> {
        let model = TapModel::new(config, profile)?;
        Ok(if model.is_shared {
            Self::Shared(Branches::new(config, profile)?)
        } else {
            Self::Own(TapFit::new(config, &model)?)
        })
    }

    /// The rows that [`Self::split`] writes.
    pub fn rows(&self) -> usize {
        match self {
            Self::Shared(branches) => branches.rows(),
            Self::Own(fit) => fit.rows(),
        }
    }

    pub fn scratch_rows(&self) -> usize {
        if let Self::Own(fit) = self { fit.scratch_rows() } else { 0 }
    }

    /// Makes the branches of a block. Only where words share their Gram matrix does an acquisition
    /// find that a lane has fewer `taps`.
    pub fn split(&self, samples: &[Row<T>], taps: Option<&[usize; LANES]>, output: &mut [Row<T>]) {
        match self {
            Self::Shared(branches) => {
                branches.split(samples, output);
                taps.inspect(|taps| branches.shorten(taps, output));
            }
            Self::Own(fit) => fit.split(samples, output),
        }
    }

    /// The score of each lane's codeword on the branches of that lane, or on those of `one_lane`.
    pub fn scores(
        &self,
        codeword: &[Row<T>],
        (branches, noise): (&[Row<T>], &Lanes<f64>),
        one_lane: Option<usize>,
        scratch: &mut [Row<T>],
    ) -> Lanes<T> {
        match self {
            Self::Shared(shared) => {
                let mut scores = Lanes::default();
                add_scores(shared.level, codeword, branches, one_lane, &mut scores);
                scores
            }
            Self::Own(fit) => fit.scores(codeword, branches, one_lane, Some(noise), scratch),
        }
    }
}

kernel! {
    fn add_scores<T, V>(
        codeword: &[Row<T>],
        branches: &[Row<T>],
        one_lane: Option<usize>,
        scores: &mut Lanes<T>,
    ) {
        for branch in branches.chunks(codeword.len()) {
            for part in 0..V::PARTS {
                let sum = correlate::<T, V>(codeword, branch, one_lane, part);
                sum.power_add(V::load(scores, part)).store(scores, part);
            }
        }
    }
}
