//! The noise variance, for a receiver that is not told it.
//!
//! It is what the best codeword leaves unexplained, in the dimensions that no tap takes. Where the
//! signal is faint that word fits some of the noise too, so the estimate is a little low.

use super::fit::Judge;
use super::oversampled::{DEFAULT_FACTOR, Rotations};
use super::proposer::Front;
use crate::dsp::simd::Real;
use crate::dsp::tile::{LANES, Lanes, Row, measure_energy, take};
use crate::receiver::decoder::Setting;
use crate::receiver::measurement::Measure;
use crate::{Decoder, Level, Profile, Result};

/// Noise variances are held within this factor of the samples' peak power, so that the
/// log-likelihood ratios of a noiseless block are huge but finite.
pub(crate) const NOISE_RANGE: f64 = 1e24;

pub(crate) struct NoiseEstimate<T> {
    level: Level,
    dimensions: usize,
    rows: usize,
    front: Front<T>,
    judge: Judge<T>,
}

impl<T: Real> NoiseEstimate<T> {
    /// If the blocks `may_turn`, it first finds the rotation that puts the zeros on the tests.
    pub fn new(decoder: &Decoder, may_turn: bool, outer: Setting) -> Result<Self> {
        let (mut front, _, setting) = Front::new(decoder, outer)?;
        if may_turn {
            front.push(Box::new(Rotations::new(setting, DEFAULT_FACTOR)?));
        }
        Ok(Self {
            level: setting.level,
            dimensions: setting.num_zeros() * setting.antennas,
            rows: outer.rows(),
            front,
            judge: Judge::new(&Decoder::Search { effort: 0, profile: Profile::Unknown }, setting)?,
        })
    }

    /// From one block, or several in a row.
    pub fn estimate(&self, blocks: &[Row<T>], mut scratch: &mut [Row<T>]) -> Lanes<f64> {
        let ready = take(&mut scratch, self.front.rows());
        let (mut left, mut energy) = ([0.0; LANES], Lanes::default());
        for block in blocks.chunks(self.rows) {
            self.front.prepare(block, ready, scratch);
            measure_energy(self.level, ready, &mut energy);
            let score = self.judge.score(ready, scratch);
            for lane in 0..LANES {
                // Rounding leaves about this much.
                let least = energy[lane] * T::epsilon();
                left[lane] += (energy[lane] - score[lane]).max(least).double();
            }
        }
        Lanes(left.map(|left| left / (blocks.len() / self.rows * self.dimensions) as f64))
    }
}

/// As a share of the samples' mean power, which does not depend on their scale.
impl<T: Real> Measure<T> for NoiseEstimate<T> {
    fn width(&self) -> usize {
        1
    }

    fn scratch_rows(&self) -> usize {
        self.front.rows() + self.front.scratch_rows().max(self.judge.scratch_rows())
    }

    fn measure(
        &self,
        samples: &[Row<T>],
        _: &Lanes<f64>,
        output: &mut [Lanes<T>],
        scratch: &mut [Row<T>],
    ) {
        let (noise, mut energy) = (self.estimate(samples, scratch), Lanes::default());
        measure_energy(self.level, samples, &mut energy);
        let share = |lane: usize| noise[lane] * self.rows as f64 / energy[lane].double().max(1e-30);
        *output[0] = std::array::from_fn(|lane| T::of(share(lane)));
    }
}
