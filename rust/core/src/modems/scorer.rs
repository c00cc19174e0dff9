//! A word's score: N0 times its non-coherent log-likelihood, which is Σ|xᴴb|² over the
//! [`Branches`] b of a block. Synchronisers, joint decoding and the search for bursts all use this.

use std::f64::consts::TAU;

use num_complex::Complex;

use super::branches::{Branches, Profile};
use super::config::ReceiverConfig;
use super::{Modulation, Modulator};
use crate::dsp::message::Message;
use crate::dsp::simd::{Phasor, Real, Vector, kernel};
use crate::dsp::tile::{Lanes, Row, take};
use crate::{Level, Result};

pub(crate) struct Scorer<T> {
    level: Level,
    /// The samples of a codeword.
    width: usize,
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

    /// Adds the score of each lane's word on the branches of that lane, or on those of `one_lane`.
    pub fn add_scores(
        &self,
        words: &Message,
        branches: &[Row<T>],
        one_lane: Option<usize>,
        scores: &mut Lanes<T>,
        mut scratch: &mut [Row<T>],
    ) {
        let codeword = take(&mut scratch, self.width);
        self.modulator.encode(words, codeword, scratch);
        add_scores(self.level, codeword, branches, one_lane, scores);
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

kernel! {
    /// Reports the score at the present frequency offset, and takes a Newton step toward its peak.
    pub(crate) fn refine<T, V>(
        codeword: &[Row<T>],
        branches: &[Row<T>],
        turns: &mut Lanes<T>,
        fits: &mut Lanes<T>,
    ) {
        let count = codeword.len() - 1;
        for part in 0..V::PARTS {
            let (mut fit, mut slope, mut bend) = (V::zero(), V::zero(), V::zero());
            for branch in branches.chunks(count + 1) {
                let (mut moments, mut time) =
                    ([Phasor::<T, V>::zero(); 3], V::constant(count as f64 / -2.0));
                for (sample, sent) in branch.iter().zip(codeword) {
                    let product = Phasor::load(sample, part).mul_conj(Phasor::load(sent, part));
                    moments = [
                        moments[0] + product,
                        product.scale_add(time, moments[1]),
                        product.scale_add(time * time, moments[2]),
                    ];
                    time = time + V::constant(1.0);
                }
                fit = moments[0].power_add(fit);
                slope = slope + moments[1].mul_conj(moments[0]).im;
                bend = bend + moments[2].dot(moments[0]) - moments[1].power();
            }
            let limit = V::constant(0.5 / count as f64);
            let step = (slope / (bend * V::constant(TAU))).min(limit).max(-limit);
            (V::load(turns, part) + V::select(V::zero().less(bend), step, V::zero()))
                .store(turns, part);
            fit.store(fits, part);
        }
    }
}
