//! From each symbol's statistic to its bits.

use num_complex::Complex;

use super::Psk;
use crate::Level;
use crate::dsp::logsumexp::log_add;
use crate::dsp::message::{Message, WORD_BITS};
use crate::dsp::simd::{Phasor, Real, kernel};
use crate::dsp::tile::{LANES, Lanes, Row, take};
use crate::modems::Modulation;
use crate::modems::config::ReceiverConfig;
use crate::modems::detector::{Detector, Effort, Measure, limit_noise};

/// It has no equaliser, and drops the tail of a channel.
pub(super) struct Demapper<P, T> {
    level: Level,
    modem: P,
    length: usize,
    points: Vec<Complex<T>>,
}

impl<P: Psk, T: Real> Demapper<P, T> {
    pub fn new(ReceiverConfig { level, modem, length, .. }: ReceiverConfig<P>) -> Self {
        let points = modem.alphabet().points()[..modem.alphabet().order].to_vec();
        Self { level, modem: modem.clone(), length, points }
    }

    /// Without the `noise`, they are the max-log ratios for a variance of 1.
    fn llrs(
        &self,
        samples: &[Row<T>],
        noise: Option<&Lanes<f64>>,
        llrs: &mut [Lanes<T>],
        scratch: &mut [Row<T>],
    ) {
        let sums = &mut scratch[..self.modem.alphabet().symbols()];
        sums.fill(Row::default());
        for block in samples.chunks(self.length) {
            self.modem.add_statistics(self.level, block, sums);
        }
        let scale = noise.map_or([T::one(); LANES], |noise| noise.map(|it| T::of(it.recip())));
        demap(self.level, sums, &Lanes(scale), &self.points, noise.is_some(), llrs);
    }
}

impl<P: Psk, T: Real> Measure<T> for Demapper<P, T> {
    fn width(&self) -> usize {
        self.modem.bits()
    }

    fn scratch_rows(&self) -> usize {
        self.modem.alphabet().symbols()
    }

    fn measure(
        &self,
        samples: &[Row<T>],
        noise: &Lanes<f64>,
        output: &mut [Lanes<T>],
        scratch: &mut [Row<T>],
    ) {
        self.llrs(samples, Some(noise), output, scratch);
    }
}

impl<P: Psk, T: Real> Detector<T> for Demapper<P, T> {
    fn scratch_rows(&self) -> usize {
        self.modem.bits().div_ceil(2) + Measure::scratch_rows(self)
    }

    fn decide(&self, samples: &[Row<T>], message: &mut Message, scratch: &mut [Row<T>]) {
        self.decide_in(None, Effort::Full, samples, message, scratch);
    }

    fn decide_in(
        &self,
        noise: Option<&Lanes<f64>>,
        _: Effort,
        samples: &[Row<T>],
        message: &mut Message,
        mut scratch: &mut [Row<T>],
    ) {
        let bits = self.modem.bits();
        let llrs = &mut take(&mut scratch, bits.div_ceil(2)).as_flattened_mut()[..bits];
        // Up to four phases, the likeliest bits are those of the likeliest point.
        let noise = noise.filter(|_| self.points.len() > 4).copied().map(limit_noise);
        self.llrs(samples, noise.as_ref(), llrs, scratch);
        slice(self.level, llrs, message);
    }
}

kernel! {
    fn demap<T, V>(
        sums: &[Row<T>],
        scale: &Lanes<T>,
        points: &[Complex<T>],
        is_exact: bool,
        llrs: &mut [Lanes<T>],
    ) {
        let depth = points.len().ilog2() as usize;
        for part in 0..V::PARTS {
            let scale = V::load(scale, part);
            for (sum, llrs) in sums.iter().zip(llrs.chunks_exact_mut(depth)) {
                let sum = Phasor::<T, V>::load(sum, part).scale(scale);
                if depth == 1 {
                    (sum.re * V::constant(-2.0)).store(&mut llrs[0], part);
                    continue;
                }
                for (digit, llr) in llrs.iter_mut().enumerate() {
                    let mut totals: [Option<V>; 2] = [None; 2];
                    for (place, &point) in points.iter().enumerate() {
                        let score = sum.dot(Phasor::splat(point));
                        let total = &mut totals[(place ^ place >> 1) >> digit & 1];
                        *total = Some(match *total {
                            Some(total) if is_exact => log_add(total, score),
                            Some(total) => total.max(score),
                            None => score,
                        });
                    }
                    if let [Some(zeros), Some(ones)] = totals {
                        (ones - zeros).store(llr, part);
                    }
                }
            }
        }
    }
}

kernel! {
    fn slice<T, V>(llrs: &[Lanes<T>], message: &mut Message) {
        for (llrs, word) in llrs.chunks(WORD_BITS).zip(message) {
            for part in 0..V::PARTS {
                let mut value = V::zero();
                for llr in llrs.iter().rev() {
                    let is_one = V::zero().less(V::load(llr, part));
                    value = value + value + V::select(is_one, V::constant(1.0), V::zero());
                }
                value.store_whole(word, part);
            }
        }
    }
}
