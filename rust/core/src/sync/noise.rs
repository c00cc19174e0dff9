//! The noise variance, for a receiver that is not told it.
//!
//! It is what the best codeword leaves unexplained, in the dimensions that no tap takes. Where the
//! signal is faint that word fits some of the noise too, so the estimate is a little low.

use super::Plan;
use super::acquisition::{Acquisition, Found};
use super::unknowns::Unknowns;
use crate::Result;
use crate::dsp::simd::Real;
use crate::dsp::tile::{LANES, Lanes, Row, measure_energy};
use crate::modems::Modulation;
use crate::modems::config::ReceiverConfig;
use crate::modems::detector::{Effort, Measure};

pub(crate) struct NoiseEstimate<T> {
    /// Of one block.
    rows: usize,
    acquisition: Acquisition<T>,
}

impl<T: Real> NoiseEstimate<T> {
    pub fn new(unknowns: Unknowns, config: ReceiverConfig) -> Result<Self> {
        let plan = Plan { unknowns, detection: &config.modem.quick_detection() };
        Ok(Self { rows: config.rows(), acquisition: plan.acquisition(config)? })
    }

    /// From one block, or several in a row.
    pub fn estimate(&self, blocks: &[Row<T>], scratch: &mut [Row<T>]) -> Lanes<f64> {
        let (mut mean, count) = (Lanes::default(), (blocks.len() / self.rows) as f64);
        for block in blocks.chunks(self.rows) {
            let Found { windows, ranking } =
                self.acquisition.run(block, None, Effort::Full, scratch);
            for (lane, best) in ranking.best().into_iter().enumerate() {
                mean[lane] += self.acquisition.noise(&windows, best) / count;
            }
        }
        mean
    }
}

/// As a share of the samples' mean power, which does not depend on their scale.
impl<T: Real> Measure<T> for NoiseEstimate<T> {
    fn width(&self) -> usize {
        1
    }

    fn scratch_rows(&self) -> usize {
        self.acquisition.scratch_rows()
    }

    fn measure(
        &self,
        samples: &[Row<T>],
        _: &Lanes<f64>,
        output: &mut [Lanes<T>],
        scratch: &mut [Row<T>],
    ) {
        let (noise, mut energy) = (self.estimate(samples, scratch), Lanes::default());
        measure_energy(self.acquisition.trial.level, samples, &mut energy);
        let share = |lane: usize| noise[lane] * self.rows as f64 / energy[lane].double().max(1e-30);
        *output[0] = std::array::from_fn::<_, LANES, _>(|lane| T::of(share(lane)));
    }
}
