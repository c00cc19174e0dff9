//! What one word says of a block: its score, its frequency offset, and where it lies.
//!
//! All three come from the word's correlations with the samples at each delay, which the
//! [`Branches`](super::branches::Branches)' mixes then whiten. For one word, that is quicker than
//! making the branches.

use std::f64::consts::TAU;

use super::branches::Mix;
use crate::dsp::simd::{Phasor, Real, Vector, kernel};
use crate::dsp::tile::{Lanes, Row};
use crate::support::interrupt::Pacer;

/// A word for each lane, and the samples that it is matched with.
#[derive(Clone, Copy)]
pub(crate) struct Match<'a, T> {
    pub codeword: &'a [Row<T>],
    pub samples: &'a [Row<T>],
    /// The samples of one antenna.
    pub length: usize,
    pub mixes: &'a [Mix<T>],
}

impl<T> Match<'_, T> {
    /// How many delays its mixes reach over.
    fn taps(&self) -> usize {
        self.mixes.last().and_then(|mix| mix.last()).map_or(0, |last| last.0 + 1)
    }
}

/// `correlations[d]` = Σ y_{n+d}·conj(x_n)
#[inline(always)]
fn correlate<T: Real, V: Vector<T>>(
    codeword: &[Row<T>],
    antenna: &[Row<T>],
    correlations: &mut [Row<T>],
    pacer: &mut Pacer,
) {
    for (delay, correlation) in correlations.iter_mut().enumerate() {
        pacer.spend(4 * codeword.len());
        for part in 0..V::PARTS {
            // Products that are summed apart do not wait for each other.
            let (mut direct, mut crossed) = (Phasor::<T, V>::zero(), Phasor::<T, V>::zero());
            for (sample, sent) in antenna[delay..].iter().zip(codeword) {
                let (sample, sent) = (Phasor::load(sample, part), Phasor::<T, V>::load(sent, part));
                direct = sample.scale_add(sent.re, direct);
                crossed = sample.scale_add(sent.im, crossed);
            }
            Phasor::new(direct.re + crossed.im, direct.im - crossed.re).store(correlation, part);
        }
    }
}

#[inline(always)]
fn whiten<T: Real, V: Vector<T>>(mix: &Mix<T>, values: &[Row<T>], part: usize) -> Phasor<T, V> {
    let mut sum = Phasor::zero();
    for &(delay, weight) in mix {
        sum = Phasor::load(&values[delay], part).mul_add(Phasor::splat(weight), sum);
    }
    sum
}

kernel! {
    /// With the first few delays of one antenna. They are about its taps.
    pub(crate) fn correlations<T, V>(codeword: &[Row<T>], antenna: &[Row<T>], output: &mut [Row<T>]) {
        correlate::<T, V>(codeword, antenna, output, &mut Pacer::default());
    }
}

kernel! {
    /// It needs a row of scratch for each tap.
    pub(crate) fn score<T, V>(matched: Match<T>, scores: &mut Lanes<T>, scratch: &mut [Row<T>]) {
        let (correlations, mut pacer) = (&mut scratch[..matched.taps()], Pacer::default());
        *scores = Lanes::default();
        for antenna in matched.samples.chunks(matched.length) {
            correlate::<T, V>(matched.codeword, antenna, correlations, &mut pacer);
            for part in 0..V::PARTS {
                let mut sum = V::load(scores, part);
                for mix in matched.mixes {
                    sum = whiten::<T, V>(mix, correlations, part).power_add(sum);
                }
                sum.store(scores, part);
            }
        }
    }
}

kernel! {
    /// Reports the score of samples that were turned back by `turns`, and moves those by a Newton
    /// step toward the score's peak. It needs three rows of scratch for each tap.
    pub(crate) fn refine<T, V>(
        matched: Match<T>,
        turns: &mut Lanes<T>,
        scores: &mut Lanes<T>,
        scratch: &mut [Row<T>],
    ) {
        let (Match { codeword, length, .. }, taps) = (matched, matched.taps());
        let mut pacer = Pacer::default();
        for part in 0..V::PARTS {
            let (mut score, mut slope, mut bend) = (V::zero(), V::zero(), V::zero());
            for antenna in matched.samples.chunks(length) {
                for delay in 0..taps {
                    pacer.spend(4 * codeword.len());
                    let mut moments = [Phasor::<T, V>::zero(); 3];
                    let mut time = V::constant(delay as f64 - (length - 1) as f64 / 2.0);
                    for (sample, sent) in antenna[delay..].iter().zip(codeword) {
                        let product = Phasor::load(sample, part).mul_conj(Phasor::load(sent, part));
                        moments = [
                            moments[0] + product,
                            product.scale_add(time, moments[1]),
                            product.scale_add(time * time, moments[2]),
                        ];
                        time = time + V::constant(1.0);
                    }
                    for order in 0..3 {
                        moments[order].store(&mut scratch[order * taps + delay], part);
                    }
                }
                for mix in matched.mixes {
                    let value = whiten::<T, V>(mix, scratch, part);
                    let first = whiten::<T, V>(mix, &scratch[taps..], part);
                    let second = whiten::<T, V>(mix, &scratch[2 * taps..], part);
                    score = value.power_add(score);
                    slope = slope + first.mul_conj(value).im;
                    bend = bend + second.dot(value) - first.power();
                }
            }
            let limit = V::constant(0.5 / (codeword.len() - 1) as f64);
            let step = (slope / (bend * V::constant(TAU))).min(limit).max(-limit);
            (V::load(turns, part) + V::select(V::zero().less(bend), step, V::zero()))
                .store(turns, part);
            score.store(scores, part);
        }
    }
}

kernel! {
    /// For a channel of each length, from one tap on: the best score of any start, and that start.
    /// The mixes must have a branch for every tap. It needs a row of scratch for each sample.
    pub(crate) fn locate<T, V>(matched: Match<T>, best: &mut [Row<T>], scratch: &mut [Row<T>]) {
        let Match { codeword, samples, length, mixes } = matched;
        let (delays, mut pacer) = (length - codeword.len() + 1, Pacer::default());
        let correlations = &mut scratch[..delays * (samples.len() / length)];
        for (antenna, correlations) in samples.chunks(length).zip(correlations.chunks_mut(delays)) {
            correlate::<T, V>(codeword, antenna, correlations, &mut pacer);
        }
        best.fill(Row::default());
        for start in 0..delays {
            for part in 0..V::PARTS {
                let mut sum = V::zero();
                for (mix, [score, place]) in mixes.iter().zip(best.iter_mut()).take(delays - start) {
                    pacer.spend(mix.len() * (samples.len() / length));
                    for antenna in correlations.chunks(delays) {
                        sum = whiten::<T, V>(mix, &antenna[start..], part).power_add(sum);
                    }
                    let is_better = V::load(score, part).less(sum);
                    V::select(is_better, V::constant(start as f64), V::load_to_replace(place, part))
                        .store(place, part);
                    sum.max(V::load(score, part)).store(score, part);
                }
            }
        }
    }
}
