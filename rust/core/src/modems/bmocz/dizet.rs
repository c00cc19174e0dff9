//! Direct zero testing: bit k is 1 when |Y(r·e)| < r^(N−1)·|Y(e/r)|, with e = exp(jθ_k).
//!
//! The weight gives both sides the same noise, so both are inner products with unit
//! vectors, which cannot overflow. Antennas add their squared magnitudes.

mod circles;
pub(crate) mod mirrored;
mod soft;

use num_complex::{Complex, Complex64};

use super::constellation::decay_energy;
use crate::Constellation;
use crate::dsp::message::{Message, WORD_BITS};
use crate::dsp::simd::{Phasor, Real, kernel};
use crate::dsp::tile::{LANES, Row, narrow, take};
use crate::modems::bmocz::Config;
use crate::modems::detector::Detector;
use crate::modems::detector::Measure;
use crate::modems::detector::{Method, Needs};
use crate::support::interrupt::Pacer;
use crate::support::memory;
use crate::{Level, Result};
use circles::Circles;
use mirrored::{MAX_SHORT_LENGTH, decide_short, test_mirrored};

/// Beyond this many weights, they are not worth their memory.
const MAX_TABLE_SIZE: usize = 1 << 22;

pub(crate) struct Options;

impl Method<Constellation> for Options {
    fn needs(&self, config: Config) -> Needs {
        let per_row = if config.modem.is_huffman() { 2 } else { 1 + config.num_zeros() / 12 };
        Needs {
            ignores_noise: true,
            scores_words: false,
            errs_at_zero_tests: true,
            ..Needs::costing(config.rows() * per_row)
        }
    }

    fn build<T: Real>(&self, config: Config) -> Result<Box<dyn Detector<T>>> {
        Ok(Box::new(Dizet::new(config)))
    }

    fn build_soft<T: Real>(&self, config: Config) -> Result<Box<dyn Measure<T>>> {
        Ok(Box::new(soft::SoftDizet::new(config)))
    }
}

pub(crate) struct Dizet<T> {
    level: Level,
    num_zeros: usize,
    length: usize,
    antennas: usize,
    is_huffman: bool,
    evaluation: Evaluation<T>,
}

enum Evaluation<T> {
    /// Any constellation: see [`mirrored`].
    Mirrored(Vec<[Complex<T>; 2]>),
    Circles(Box<Circles<T>>),
    /// Very long blocks: Horner's rule at the inner zeros, each with its test's norm.
    Horner(Vec<[Complex<T>; 2]>),
}

impl<T: Real> Dizet<T> {
    pub fn new(config: Config) -> Self {
        let Config { level, modem: constellation, length, antennas, .. } = config;
        let num_zeros = config.num_zeros();
        memory::require(64 * length + 32 * (num_zeros * length).min(MAX_TABLE_SIZE));
        let evaluation = if let Some(circles) = Circles::new(config) {
            Evaluation::Circles(Box::new(circles))
        } else if num_zeros * length <= MAX_TABLE_SIZE {
            Evaluation::Mirrored(mirrored::weights(constellation, length))
        } else {
            let entry = |pair| {
                let (radius, phase) = (constellation.radii()[pair], constellation.phases()[pair]);
                let first = Complex64::cis((length - 1) as f64 / -2.0 * phase)
                    / decay_energy(radius, length).sqrt();
                [narrow(constellation.zero(pair, false)), narrow(first)]
            };
            Evaluation::Horner((0..num_zeros).map(entry).collect())
        };
        Self {
            level,
            num_zeros,
            length,
            antennas,
            is_huffman: constellation.is_huffman(),
            evaluation,
        }
    }

    /// The weights, if a decision fits in registers.
    fn short_weights(&self) -> Option<&[[Complex<T>; 2]]> {
        let is_short = self.antennas == 1 && self.length <= MAX_SHORT_LENGTH;
        match &self.evaluation {
            Evaluation::Mirrored(weights) if is_short => Some(weights),
            _ => None,
        }
    }

    /// Scratch for the tests, their powers, and the making of both.
    pub fn test_rows(&self) -> usize {
        3 * self.num_zeros
            + match &self.evaluation {
                Evaluation::Circles(circles) => circles.scratch_rows(),
                _ => self.length + 1,
            }
    }

    /// One antenna's K outer tests, then its K inner ones. The noise in the two of a pair
    /// has a real correlation.
    pub fn test(&self, samples: &[Row<T>], tests: &mut [Row<T>], scratch: &mut [Row<T>]) {
        let (outer, inner) = tests.split_at_mut(self.num_zeros);
        match &self.evaluation {
            Evaluation::Mirrored(weights) => {
                test_mirrored(self.level, weights, samples, outer, inner, scratch)
            }
            Evaluation::Horner(points) => test_by_horner(self.level, points, samples, outer, inner),
            Evaluation::Circles(circles) => circles.test(samples, outer, inner, scratch),
        }
    }

    /// For each pair, the powers `[outer, inner]` of its tests, summed over the antennas.
    pub fn powers(&self, samples: &[Row<T>], powers: &mut [Row<T>], mut scratch: &mut [Row<T>]) {
        if matches!(&self.evaluation, Evaluation::Circles(it) if it.powers(samples, powers, scratch))
        {
            return;
        }
        let tests = take(&mut scratch, 2 * self.num_zeros);
        let mut pacer = Pacer::default();
        for (antenna, samples) in samples.chunks(self.length).enumerate() {
            pacer.spend(self.length * self.num_zeros);
            self.test(samples, tests, scratch);
            add_powers(self.level, tests, antenna == 0, powers);
        }
    }
}

/// Weights too small to matter become 0, since subnormal numbers are very slow.
pub(crate) fn flush<T: Real>(weight: Complex64) -> Complex<T> {
    let flush = |part: f64| {
        if part.abs() < T::min_positive_value().double().powf(0.75) { 0.0 } else { part }
    };
    narrow(Complex64::new(flush(weight.re), flush(weight.im)))
}

impl<T: Real> Detector<T> for Dizet<T> {
    fn scratch_rows(&self) -> usize {
        if self.short_weights().is_some() { 0 } else { self.test_rows() }
    }

    fn decide(&self, samples: &[Row<T>], message: &mut Message, mut scratch: &mut [Row<T>]) {
        if let Some(weights) = self.short_weights() {
            return decide_short(self.level, weights, self.is_huffman, samples, message);
        }
        let powers = take(&mut scratch, self.num_zeros);
        self.powers(samples, powers, scratch);
        pack_less(self.level, powers, message);
    }
}

kernel! {
    fn test_by_horner<T, V>(
        points: &[[Complex<T>; 2]],
        samples: &[Row<T>],
        outer: &mut [Row<T>],
        inner: &mut [Row<T>],
    ) {
        let mut pacer = Pacer::default();
        for ((&[point, first], outer), inner) in points.iter().zip(outer).zip(inner) {
            pacer.spend(4 * samples.len());
            let (point, first) = (Phasor::<T, V>::splat(point), Phasor::splat(first));
            for part in 0..V::PARTS {
                let (mut forward, mut backward) = (Phasor::zero(), Phasor::zero());
                for (early, late) in samples.iter().zip(samples.iter().rev()) {
                    forward = forward.mul_add(point.conj(), Phasor::load(early, part));
                    backward = backward.mul_add(point, Phasor::load(late, part));
                }
                forward.mul_conj(first).store(outer, part);
                (backward * first).store(inner, part);
            }
        }
    }
}

kernel! {
    fn add_powers<T, V>(tests: &[Row<T>], first: bool, powers: &mut [Row<T>]) {
        let (outer, inner) = tests.split_at(powers.len());
        for ((row, outer), inner) in powers.iter_mut().zip(outer).zip(inner) {
            for part in 0..V::PARTS {
                let before = if first { Phasor::zero() } else { Phasor::<T, V>::load(row, part) };
                Phasor::<T, V>::load(outer, part).power_add(before.re).store(&mut row[0], part);
                Phasor::<T, V>::load(inner, part).power_add(before.im).store(&mut row[1], part);
            }
        }
    }
}

kernel! {
    /// Bit k is 1 where the first value of row k is less than the second.
    pub(crate) fn pack_less<T, V>(pairs: &[Row<T>], message: &mut Message) {
        for (rows, target) in pairs.chunks(WORD_BITS).zip(message) {
            // All parts in step, since each is one chain of additions.
            let (mut words, mut value) = ([V::zero(); LANES], V::constant(1.0));
            for row in rows {
                for part in 0..V::PARTS {
                    let less = V::load(&row[0], part).less(V::load(&row[1], part));
                    words[part] = words[part] + V::select(less, value, V::zero());
                }
                value = value + value;
            }
            for part in 0..V::PARTS {
                words[part].store_whole(target, part);
            }
        }
    }
}
