//! Measuring of callers' arrays.

use super::arrays::Blocks;
use super::reader::Reader;
use crate::dsp::batch::{Values, ValuesMut, count_blocks, spread, with_values};
use crate::dsp::simd::Real;
use crate::dsp::tile::{self, Lanes, Row, rows};
use crate::modems::Modulation;
use crate::modems::config::ReceiverConfig;
use crate::modems::detector::{Measure, Needs, limit_noise};
use crate::support::error::ensure;
use crate::support::interrupt::guard;
use crate::{Constellation, Level, Measurement, Result};

/// Computes a [`Measurement`] of blocks of one shape.
pub struct Meter {
    reader: Reader,
    single: Option<Box<dyn Measure<f32>>>,
    double: Box<dyn Measure<f64>>,
    /// Whether its numbers are samples, which get the caller's scale back.
    pub(super) gives_samples: bool,
}

impl Meter {
    /// For blocks of `length` samples at each of `antennas` antennas, one antenna after another.
    ///
    /// # Errors
    /// If the measurement does not apply to such blocks or to this constellation.
    pub fn new(
        level: Level,
        constellation: &Constellation,
        measurement: &Measurement,
        length: usize,
        antennas: usize,
    ) -> Result<Self> {
        Self::of(&Blocks::new(level, constellation.clone().into(), length, antennas), measurement)
    }

    /// For any modem.
    #[doc(hidden)]
    pub fn of(blocks: &Blocks, measurement: &Measurement) -> Result<Self> {
        let config = blocks.config()?;
        let needs = || measurement.needs(config);
        Self::build(config, needs, || measurement.build(config), || measurement.build(config))
    }

    pub(super) fn build(
        config: ReceiverConfig,
        needs: impl FnOnce() -> Result<Needs>,
        single: impl FnOnce() -> Result<Box<dyn Measure<f32>>>,
        double: impl FnOnce() -> Result<Box<dyn Measure<f64>>>,
    ) -> Result<Self> {
        let (double, needs) = (guard(double)?, needs()?);
        let is_single = !config.modem.needs_double(needs.scores_words)?;
        let single = guard(|| is_single.then(single).transpose())?;
        Ok(Self {
            reader: Reader::new(config, 1, needs.cost),
            single,
            double,
            gives_samples: false,
        })
    }

    /// How many numbers it writes for each block.
    pub fn width(&self) -> usize {
        self.double.width()
    }

    /// A guess at the nanoseconds that one block takes.
    pub fn cost(&self) -> usize {
        self.reader.cost
    }

    /// The most bytes that each thread works in.
    pub fn memory(&self) -> usize {
        (self.reader.rows + self.double.scratch_rows() + self.width()) * size_of::<Row<f64>>()
    }

    /// Measures each block. `noise_variances` has one entry for all blocks or one for each;
    /// only soft bits depend on it.
    ///
    /// # Errors
    /// If the lengths or precisions do not fit, a sample is not finite, or a variance is negative.
    pub fn measure<'a>(
        &self,
        samples: impl Into<Values<'a>>,
        noise_variances: &[f64],
        output: impl Into<ValuesMut<'a>>,
        threads: usize,
    ) -> Result<()> {
        self.measure_values(samples.into(), noise_variances, output.into(), threads)
    }

    fn measure_values(
        &self,
        samples: Values,
        noise: &[f64],
        output: ValuesMut,
        threads: usize,
    ) -> Result<()> {
        match (samples, output, &self.single) {
            (Values::Single(samples), ValuesMut::Single(output), Some(single)) => {
                self.run(&**single, samples, noise, output, threads)
            }
            (samples, output, _) => with_values!(samples, output, |samples, output| self.run(
                &*self.double,
                samples,
                noise,
                output,
                threads
            )),
        }
    }

    fn run<T: Real, S: Real>(
        &self,
        measure: &dyn Measure<T>,
        samples: &[S],
        noise: &[f64],
        output: &mut [S],
        threads: usize,
    ) -> Result<()> {
        let width = measure.width();
        let count = count_blocks([samples.len(), output.len()], [2 * self.reader.rows, width])?;
        ensure!(
            noise.len() == 1 || noise.len() == count,
            "got {} noise variances for {count} blocks",
            noise.len()
        );
        ensure!(
            noise.iter().all(|&variance| variance >= 0.0),
            "a noise variance is negative or NaN"
        );
        spread(threads, self.reader.cost, output, width, |blocks, output| {
            let (mut values, mut scratch) =
                (vec![Lanes::default(); width], rows(measure.scratch_rows()));
            let first = blocks.start;
            self.reader.for_each_tile(samples, blocks, |place, tile, divisors: &Lanes<T>| {
                let variances = Lanes(std::array::from_fn(|lane| {
                    let (variance, divisor) = (
                        noise[(first + place + lane).min(noise.len() - 1)],
                        divisors[lane].double(),
                    );
                    variance / divisor / divisor
                }));
                measure.measure(tile, &limit_noise(variances), &mut values, &mut scratch);
                for lanes in values.iter_mut().filter(|_| self.gives_samples) {
                    lanes.iter_mut().zip(divisors.iter()).for_each(|(it, &size)| *it = *it * size);
                }
                tile::store(self.reader.level, &values, &mut output[place * width..]);
            })
        })
    }
}
