//! The plainest input of a network: the samples, at a mean power of 1.

use crate::Level;
use crate::dsp::simd::Real;
use crate::dsp::tile::{LANES, Lanes, Row, measure_energy};
use crate::modems::config::ReceiverConfig;
use crate::modems::detector::Measure;

pub(crate) struct SampleFeatures {
    level: Level,
    rows: usize,
}

impl SampleFeatures {
    pub fn new(config: ReceiverConfig) -> Self {
        Self { level: config.level, rows: config.rows() }
    }
}

impl<T: Real> Measure<T> for SampleFeatures {
    fn width(&self) -> usize {
        2 * self.rows
    }

    fn scratch_rows(&self) -> usize {
        0
    }

    fn measure(
        &self,
        samples: &[Row<T>],
        _: &Lanes<f64>,
        output: &mut [Lanes<T>],
        _: &mut [Row<T>],
    ) {
        let mut energy = Lanes::default();
        measure_energy(self.level, samples, &mut energy);
        let scale = energy.map(|energy| (T::of(self.rows as f64) / (energy + T::of(1e-30))).sqrt());
        for (target, source) in output.iter_mut().zip(samples.as_flattened()) {
            (0..LANES).for_each(|lane| target[lane] = source[lane] * scale[lane]);
        }
    }
}
