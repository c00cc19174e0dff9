//! The noise variance, for a receiver that is not told it.
//!
//! It is what the best codeword leaves unexplained, in the dimensions that no tap takes. Where the
//! signal is faint that word fits some of the noise too, so the estimate is a little low.

use super::Plan;
use super::fit::DecisionScorer;
use super::proposer::SyncChain;
use crate::dsp::simd::Real;
use crate::dsp::tile::{LANES, Lanes, Row, measure_energy, take};
use crate::modems::Modulation;
use crate::modems::config::ReceiverConfig;
use crate::modems::detector::Measure;
use crate::{Level, Result};

pub(crate) struct NoiseEstimate<T> {
    level: Level,
    dimensions: usize,
    rows: usize,
    sync: SyncChain<T>,
    scorer: DecisionScorer<T>,
}

impl<T: Real> NoiseEstimate<T> {
    /// `sync` readies each block of `rows` for a detector with this `config`.
    pub fn new(sync: SyncChain<T>, config: ReceiverConfig, rows: usize) -> Result<Self> {
        let scorer = DecisionScorer::new(Plan::of(&config.modem.quick_detection()), config)?;
        let dimensions = config.rows() - scorer.branches();
        Ok(Self { level: config.level, dimensions, rows, sync, scorer })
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
