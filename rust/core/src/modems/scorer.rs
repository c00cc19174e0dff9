//! A word's score: N0 times its non-coherent log-likelihood, which is Σ|xᴴb|² over the
//! [`Branches`] b of a block. This suits many words on one block. For one word, a
//! [matched filter](super::matched_filter) is quicker.

use num_complex::Complex;

use super::branches::Branches;
use super::config::ReceiverConfig;
use super::profile::Profile;
use super::{Modulation, Modulator};
use crate::dsp::simd::{Phasor, Real, Vector, kernel};
use crate::dsp::tile::{Lanes, Row};
use crate::{Level, Result};

pub(crate) struct Scorer<T> {
    level: Level,
    /// The samples of a codeword.
    pub width: usize,
    pub modulator: Box<dyn Modulator<T>>,
    pub branches: Branches<T>,
}

impl<T: Real> Scorer<T> {
    pub fn new(config: ReceiverConfig<impl Modulation>, profile: &Profile) -> Result<Self> {
        Ok(Self {
            level: config.level,
            width: config.modem.samples(),
            modulator: config.modem.modulator(config.level),
            branches: Branches::new(config, profile)?,
        })
    }

    pub fn scratch_rows(&self) -> usize {
        self.width + self.modulator.scratch_rows()
    }

    /// The score of each lane's codeword on the branches of that lane, or on those of `one_lane`.
    pub fn scores(
        &self,
        codeword: &[Row<T>],
        branches: &[Row<T>],
        one_lane: Option<usize>,
    ) -> Lanes<T> {
        let mut scores = Lanes::default();
        add_scores(self.level, codeword, branches, one_lane, &mut scores);
        scores
    }
}

/// conj(xᴴb)
#[inline(always)]
fn correlate<T: Real, V: Vector<T>>(
    codeword: &[Row<T>],
    branch: &[Row<T>],
    one_lane: Option<usize>,
    part: usize,
) -> Phasor<T, V> {
    let mut sum = Phasor::zero();
    if let Some(lane) = one_lane {
        for (sent, [re, im]) in codeword.iter().zip(branch) {
            let sample = Phasor::splat(Complex::new(re[lane], -im[lane]));
            sum = Phasor::load(sent, part).mul_add(sample, sum);
        }
    } else {
        for (sent, sample) in codeword.iter().zip(branch) {
            sum = Phasor::load(sent, part).mul_add(Phasor::load(sample, part).conj(), sum);
        }
    }
    sum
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

kernel! {
    /// Replaces each branch b by x·(xᴴb): the part of it that the codeword x explains.
    pub(crate) fn project<T, V>(codeword: &[Row<T>], branches: &mut [Row<T>]) {
        for branch in branches.chunks_mut(codeword.len()) {
            for part in 0..V::PARTS {
                let gain = correlate::<T, V>(codeword, branch, None, part).conj();
                for (row, sent) in branch.iter_mut().zip(codeword) {
                    (Phasor::load(sent, part) * gain).store(row, part);
                }
            }
        }
    }
}
