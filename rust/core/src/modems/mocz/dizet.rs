//! Direct zero testing: each zero is its candidate with the weakest test.
//!
//! Under index modulation, the index is chosen first. A zero's penalty for an index is the magnitude
//! of its weakest test there. The least sum of those wins, or each zero votes for its least.
//!
//! For soft bits, the samples are taken as white and Gaussian in all directions but that of the true
//! candidate's test, which holds only noise. A candidate's log-likelihood is then its test's power
//! times 1/(S + N0) − 1/N0, where S is the signal's power in a sample.

use std::sync::Arc;

use super::Mocz;
use super::design::{Design, MAX_ORDER};
use super::zero_tests::ZeroTests;
use crate::Level;
use crate::dsp::logsumexp::{Labels, bit_llrs, log_add};
use crate::dsp::message::{self, Message};
use crate::dsp::simd::{Real, Vector, kernel};
use crate::dsp::tile::{Lanes, Row, take};
use crate::modems::config::ReceiverConfig;
use crate::modems::detector::{Detector, Measure, shrinkage};

/// Behind one tap, the signal in a wrong test varies less than a Gaussian one, so a weak test says
/// this much more. It is fitted to designs on two circles.
const STEADINESS: f64 = 0.35;

pub(super) struct Dizet<T> {
    level: Level,
    design: Arc<Design>,
    candidates: usize,
    tests: ZeroTests<T>,
    votes: bool,
    sharpness: f64,
}

impl<T: Real> Dizet<T> {
    pub fn new(config: ReceiverConfig<Mocz>, votes: bool) -> Self {
        let (level, design) = (config.level, Arc::clone(&config.modem.0));
        let (tests, sharpness) = (
            ZeroTests::new(level, &design, config.length),
            1.0 + STEADINESS / config.num_taps() as f64,
        );
        Self { level, candidates: design.candidates(), design, tests, votes, sharpness }
    }

    fn indices(&self) -> usize {
        1 << self.design.index_bits
    }

    /// Gives the tests' powers, and room for a number for each index.
    fn test<'a>(
        &self,
        samples: &[Row<T>],
        mut scratch: &'a mut [Row<T>],
    ) -> [&'a mut [Lanes<T>]; 2] {
        let room = take(&mut scratch, (self.candidates + self.indices()).div_ceil(2));
        let (powers, totals) = room.as_flattened_mut().split_at_mut(self.candidates);
        self.tests.powers(samples, powers, scratch);
        [powers, &mut totals[..self.indices()]]
    }
}

impl<T: Real> Detector<T> for Dizet<T> {
    fn scratch_rows(&self) -> usize {
        (self.candidates + self.indices()).div_ceil(2) + self.tests.scratch_rows()
    }

    fn decide(&self, samples: &[Row<T>], message: &mut Message, scratch: &mut [Row<T>]) {
        let [powers, totals] = self.test(samples, scratch);
        message.fill(Lanes::default());
        if self.indices() == 1 {
            decide_each(self.level, &self.design, powers, message);
        } else {
            decide_by_index(self.level, self.votes, (powers, totals), message);
        }
    }
}

impl<T: Real> Measure<T> for Dizet<T> {
    fn width(&self) -> usize {
        self.design.bits
    }

    fn scratch_rows(&self) -> usize {
        Detector::scratch_rows(self)
    }

    fn measure(
        &self,
        samples: &[Row<T>],
        noise: &Lanes<f64>,
        output: &mut [Lanes<T>],
        scratch: &mut [Row<T>],
    ) {
        let [powers, totals] = self.test(samples, scratch);
        let shares = shrinkage(self.level, samples, noise, samples.len() as f64, 1.0);
        let scales =
            Lanes(std::array::from_fn(|lane| -shares[lane] * T::of(self.sharpness / noise[lane])));
        soft_bits(self.level, &self.design, (powers, &scales), totals, output);
    }
}

/// The place of the least of some values. A tie goes to the first.
#[inline(always)]
fn weakest<T: Real, V: Vector<T>>(values: &[Lanes<T>], part: usize) -> V {
    let (mut least, mut best, mut place) = (V::load(&values[0], part), V::zero(), V::zero());
    for value in &values[1..] {
        place = place + V::constant(1.0);
        best = V::select(V::load(value, part).less(least), place, best);
        least = least.min(V::load(value, part));
    }
    best
}

kernel! {
    fn decide_each<T, V>(design: &Design, powers: &[Lanes<T>], message: &mut Message) {
        let (mut rest, mut labels) = (powers, [Lanes::default()]);
        for list in &design.lists {
            let own;
            (own, rest) = rest.split_at(list.candidates.len());
            for part in 0..V::PARTS {
                weakest::<T, V>(own, part).store_whole(&mut labels[0], part);
            }
            message::insert(&labels, list.first, message);
        }
    }
}

#[inline(always)]
fn equals<T: Real, V: Vector<T>>(value: V, whole: usize) -> V::Mask {
    (value - V::constant(whole as f64)).abs().less(V::constant(0.5))
}

kernel! {
    /// Each zero has its inner candidates, and then its outer ones.
    fn decide_by_index<T, V>(votes: bool, room: (&mut [Lanes<T>], &mut [Lanes<T>]), message: &mut Message) {
        let ((powers, totals), mut bits) = (room, [Lanes::default()]);
        let (count, mut indices) = (totals.len(), Lanes::default());
        totals.fill(Lanes::default());
        for part in 0..V::PARTS {
            for own in powers.chunks_exact_mut(2 * count) {
                // The first half becomes the penalties, and the second the margins for a 1.
                let (inner, outer) = own.split_at_mut(count);
                for (inner, outer) in inner.iter_mut().zip(outer) {
                    let (first, second) = (V::load(inner, part), V::load(outer, part));
                    first.min(second).store(inner, part);
                    (first - second).store(outer, part);
                }
                let vote = if votes { weakest::<T, V>(inner, part) } else { V::zero() };
                for (index, (total, power)) in totals.iter_mut().zip(&*inner).enumerate() {
                    let penalty = if votes {
                        V::select(equals(vote, index), V::zero(), V::constant(1.0))
                    } else {
                        V::load(power, part).sqrt()
                    };
                    (V::load(total, part) + penalty).store(total, part);
                }
            }
            let index = weakest::<T, V>(totals, part);
            index.store(&mut indices, part);
            index.store_whole(&mut message[0], part);
        }
        for (zero, own) in powers.chunks_exact(2 * count).enumerate() {
            for part in 0..V::PARTS {
                let mut margin = V::load(&own[count], part);
                for index in 1..count {
                    margin = V::select(equals(V::load(&indices, part), index), V::load(&own[count + index], part), margin);
                }
                V::select(V::zero().less(margin), V::constant(1.0), V::zero()).store_whole(&mut bits[0], part);
            }
            message::insert(&bits, count.ilog2() as usize + zero, message);
        }
    }
}

kernel! {
    /// `tests` are the powers, and what turns them into log-likelihoods.
    fn soft_bits<T, V>(
        design: &Design,
        tests: (&[Lanes<T>], &Lanes<T>),
        totals: &mut [Lanes<T>],
        llrs: &mut [Lanes<T>],
    ) {
        let ((powers, scales), count, mut scores) = (tests, totals.len(), [V::zero(); MAX_ORDER]);
        for part in 0..V::PARTS {
            let (scale, mut rest) = (V::load(scales, part), powers);
            if count > 1 {
                for index in 0..count {
                    scores[index] = V::zero();
                    for own in powers.chunks_exact(2 * count) {
                        let pair = log_add(V::load(&own[index], part) * scale, V::load(&own[count + index], part) * scale);
                        scores[index] = scores[index] + pair;
                    }
                    scores[index].store(&mut totals[index], part);
                }
                bit_llrs(&scores[..count], Labels::Natural, true, &mut llrs[..design.index_bits], part);
            }
            for list in &design.lists {
                let own;
                (own, rest) = rest.split_at(list.candidates.len());
                for (score, power) in scores.iter_mut().zip(own) {
                    *score = V::load(power, part) * scale;
                }
                if count > 1 {
                    // Each index weighs in with what the other zeros say of it.
                    let mut sums = [V::splat(T::min_value()); 2];
                    for index in 0..count {
                        let (inner, outer) = (scores[index], scores[count + index]);
                        let others = V::load(&totals[index], part) - log_add(inner, outer);
                        sums = [log_add(sums[0], others + inner), log_add(sums[1], others + outer)];
                    }
                    scores[..2].copy_from_slice(&sums);
                }
                let llrs = &mut llrs[list.first..][..list.depth];
                bit_llrs(&scores[..1 << list.depth], Labels::Natural, true, llrs, part);
            }
        }
    }
}
