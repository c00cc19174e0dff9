//! Log-likelihood ratios from the neighbours of the word that the search found.
//!
//! The odds against a bit are the sum of exp((s′ − s)/N0) over the runs that flip it, where s is
//! the word's score and s′ the neighbour's. That misses the words which lie further off, and they
//! matter where the signal is faint. So the ratios shrink there, by a law that was fitted
//! by logistic regression for K from 12 to 128, λ from ½ to 2, and up to 8 taps.

use super::walk::MAX_RUN;
use super::{Detector, Search};
use crate::MAX_ZEROS;
use crate::dsp::message;
use crate::dsp::message::{Message, WORD_BITS};
use crate::dsp::simd::{Real, exp, kernel, ln};
use crate::dsp::tile::{LANES, Lanes, Row, take};
use crate::modems::Modulator;
use crate::modems::bmocz::Config;
use crate::modems::detector::Measure;
use crate::modems::detector::shrinkage;

/// The constants of that law.
pub(super) struct Calibration {
    unit: f64,
    knee: f64,
    /// A null of the channel is faint at any strength.
    ceiling: f64,
}

impl Calibration {
    pub fn new(config: Config) -> Self {
        let spread = config.modem.spread();
        Self {
            unit: config.unit_energy(),
            knee: 0.9 * spread.powf(2.35),
            ceiling: (1.0 + 0.25 * spread * (config.num_taps() as f64).ln()).recip(),
        }
    }
}

impl<T: Real> Measure<T> for Search<T> {
    fn width(&self) -> usize {
        self.neighbourhood.pairs.len()
    }

    fn scratch_rows(&self) -> usize {
        Detector::scratch_rows(self) + 3 * self.width()
    }

    fn measure(
        &self,
        samples: &[Row<T>],
        noise: &Lanes<f64>,
        output: &mut [Lanes<T>],
        mut scratch: &mut [Row<T>],
    ) {
        let (count, mut words) = (self.width(), [Lanes::default(); MAX_ZEROS / WORD_BITS]);
        let best: &mut Message = &mut words[..count.div_ceil(WORD_BITS)];
        self.decide(samples, best, scratch);
        let scores =
            &mut take(&mut scratch, 2 * count).as_flattened_mut()[..self.neighbourhood.count()];
        let sizes = &mut take(&mut scratch, count).as_flattened_mut()[..count];
        let branches = take(&mut scratch, self.branches.rows());
        let codeword = take(&mut scratch, count + 1);
        self.encoder.encode(best, codeword, scratch);
        self.branches.split(samples, branches);
        let own = self.neighbourhood.score(best, codeword, branches, scores, scratch);
        let scale = Lanes(noise.map(|variance| T::of(variance.recip())));
        weigh(self.level, scores, &own, &scale, sizes);
        let Calibration { unit, knee, ceiling } = self.calibration;
        let factors =
            shrinkage(self.level, samples, noise, unit, knee).map(|it| it.min(T::of(ceiling)));
        for (pair, sizes) in self.neighbourhood.pairs.iter().zip(&*sizes) {
            for lane in 0..LANES {
                let is_one = message::bit(best, pair.bit, lane) == 1;
                output[pair.bit][lane] =
                    factors[lane] * if is_one { sizes[lane] } else { -sizes[lane] };
            }
        }
    }
}

kernel! {
    /// |L| for each pair, in order of angle.
    fn weigh<T, V>(scores: &[Lanes<T>], own: &Lanes<T>, scale: &Lanes<T>, sizes: &mut [Lanes<T>]) {
        let count = sizes.len();
        for (pair, size) in sizes.iter_mut().enumerate() {
            for part in 0..V::PARTS {
                let (own, scale) = (V::load(own, part), V::load(scale, part));
                let (mut gaps, mut used) = ([V::zero(); MAX_RUN * (MAX_RUN + 1) / 2], 0);
                let mut least = V::splat(T::infinity());
                for (length, runs) in scores.chunks(count).enumerate() {
                    for back in 0..=length {
                        let first = if pair < back { pair + count - back } else { pair - back };
                        gaps[used] = (own - V::load(&runs[first], part)).max(V::zero()) * scale;
                        (least, used) = (least.min(gaps[used]), used + 1);
                    }
                }
                let mut sum = V::zero();
                for &gap in &gaps[..used] {
                    sum = sum + exp((least - gap).max(V::constant(-30.0)));
                }
                (least - ln(sum)).store(size, part);
            }
        }
    }
}
