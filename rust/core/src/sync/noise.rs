//! The noise variance, for a receiver that is not told it.
//!
//! It is what the best codeword leaves unexplained, in the dimensions that no tap takes. Where the
//! signal is faint that word fits some of the noise too, so the estimate is a little low.

use super::fit::DecisionScorer;
use super::oversampled::{DEFAULT_FACTOR, Rotations};
use super::proposer::SyncChain;
use crate::dsp::simd::Real;
use crate::dsp::tile::{LANES, Lanes, Row, measure_energy, take};
use crate::receiver::decoder::ReceiverConfig;
use crate::receiver::measurement::Measure;
use crate::{Decoder, Level, Profile, Result};

/// Noise variances are held within this factor of the samples' peak power, so that the
/// log-likelihood ratios of a noiseless block are huge but finite.
pub(crate) const NOISE_RANGE: f64 = 1e24;

pub(crate) struct NoiseEstimate<T> {
    level: Level,
    dimensions: usize,
    rows: usize,
    sync: SyncChain<T>,
    scorer: DecisionScorer<T>,
}

impl<T: Real> NoiseEstimate<T> {
    /// If the blocks `may_turn`, it first finds the rotation that puts the zeros on the tests.
    pub fn new(decoder: &Decoder, may_turn: bool, outer: ReceiverConfig) -> Result<Self> {
        let (mut sync, _, config) = SyncChain::new(decoder, outer)?;
        if may_turn {
            sync.push(Box::new(Rotations::new(config, DEFAULT_FACTOR)?));
        }
        Ok(Self {
            level: config.level,
            dimensions: config.num_zeros() * config.antennas,
            rows: outer.rows(),
            sync,
            scorer: DecisionScorer::new(
                &Decoder::Search { effort: 0, profile: Profile::Unknown },
                config,
            )?,
        })
    }

    /// From one block, or several in a row.
    pub fn estimate(&self, blocks: &[Row<T>], mut scratch: &mut [Row<T>]) -> Lanes<f64> {
        let ready = take(&mut scratch, self.sync.rows());
        let (mut left, mut energy) = ([0.0; LANES], Lanes::default());
        for block in blocks.chunks(self.rows) {
            self.sync.prepare(block, ready, scratch);
            measure_energy(self.level, ready, &mut energy);
            let score = self.scorer.score(ready, scratch);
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
        self.sync.rows() + self.sync.scratch_rows().max(self.scorer.scratch_rows())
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
