//! Decoding and measuring of callers' arrays.

pub(crate) mod decoder;
pub(crate) mod frames;
pub(crate) mod joint;
pub(crate) mod measurement;

use std::ops::Range;
use std::sync::Arc;

use crate::codes::Code;
use crate::dsp::batch::{Values, ValuesMut, count_blocks, spread, with_values};
use crate::dsp::message;
use crate::dsp::simd::Real;
use crate::dsp::tile;
use crate::dsp::tile::{LANES, Lanes, Row, rows};
use crate::support::error::ensure;
use crate::support::interrupt::{Pacer, guard};
use crate::sync::noise::NOISE_RANGE;
use crate::{Constellation, Decoder, Error, Level, Measurement, Result};
use decoder::{ChannelStatistics, Detector, FINE_NOISE, ReceiverConfig};
use measurement::Measure;

/// The shape of the blocks, and what one costs.
#[derive(Clone, Copy)]
struct Reader {
    level: Level,
    rows: usize,
    cost: usize,
}

impl Reader {
    fn new(config: ReceiverConfig, cost: usize) -> Self {
        Self { level: config.level, rows: config.rows(), cost: cost + config.rows() }
    }

    /// Hands each tile of these blocks to `work`, normalised, with its place among them and
    /// what each block was divided by.
    fn for_each_tile<T: Real, S: Real>(
        self,
        samples: &[S],
        blocks: Range<usize>,
        mut work: impl FnMut(usize, &[Row<T>], &Lanes<T>),
    ) -> Result<()> {
        let (mut tile, mut divisors) = (rows::<T>(self.rows), Lanes::default());
        let mut pacer = Pacer::default();
        for start in blocks.clone().step_by(LANES) {
            pacer.spend(LANES * self.cost);
            tile::load(self.level, &samples[start * 2 * self.rows..], tile.as_flattened_mut());
            let bad = tile::normalise(self.level, &mut tile, &mut divisors);
            if bad != 0 {
                return Err(Error::BadValue { block: start + bad.trailing_zeros() as usize });
            }
            work(start - blocks.start, &tile, &divisors);
        }
        Ok(())
    }
}

/// Decodes blocks of one shape. Building it makes tables, so keep it between calls.
pub struct Receiver {
    reader: Reader,
    pub(crate) message_bits: usize,
    /// If it is known, and is all that disturbs a block.
    noise_variance: Option<f64>,
    /// Absent where single precision will not do.
    pub(crate) single: Option<Box<dyn Detector<f32>>>,
    pub(crate) double: Box<dyn Detector<f64>>,
}

impl Receiver {
    /// For blocks of `length` samples at each of `antennas` antennas, one antenna after another.
    ///
    /// # Errors
    /// If the decoder cannot serve such blocks or this constellation.
    pub fn new(
        level: Level,
        constellation: &Constellation,
        decoder: &Decoder,
        length: usize,
        antennas: usize,
    ) -> Result<Self> {
        Self::knowing(
            level,
            constellation,
            decoder,
            None,
            [length, antennas],
            &ChannelStatistics::default(),
        )
    }

    /// As a sweep's own decoder, which knows the channel's statistics. With a code, it turns the
    /// blocks of each codeword into its message.
    #[doc(hidden)]
    pub fn knowing(
        level: Level,
        constellation: &Constellation,
        decoder: &Decoder,
        code: Option<&Arc<Code>>,
        [length, antennas]: [usize; 2],
        statistics: &ChannelStatistics,
    ) -> Result<Self> {
        let config =
            ReceiverConfig::new(level, constellation, length, antennas)?.knowing(statistics);
        let double = guard(|| frames::build(decoder, code, config))?;
        let is_fine = decoder.needs_fine(config)
            && config
                .noise_variance
                .is_some_and(|noise| noise < FINE_NOISE * constellation.energy());
        let is_single = !frames::needs_double(decoder, code, constellation)? && !is_fine;
        let single = guard(|| is_single.then(|| frames::build(decoder, code, config)).transpose())?;
        let mut reader = Reader::new(config, frames::cost(decoder, code, config));
        reader.rows *= code.map_or(Ok(1), |code| code.blocks(constellation))?;
        Ok(Self {
            reader,
            message_bits: code.map_or(config.num_zeros(), |code| code.dimension()),
            noise_variance: statistics
                .noise_variance
                .filter(|_| statistics.is_exact || code.is_some())
                .or(decoder.noise_variance()),
            single,
            double,
        })
    }

    /// A guess at the nanoseconds that one block takes.
    pub fn cost(&self) -> usize {
        self.reader.cost
    }

    /// The most bytes that each thread works in.
    pub fn memory(&self) -> usize {
        (self.reader.rows + self.double.scratch_rows()) * size_of::<Row<f64>>()
    }

    /// Writes K bits for each block of complex samples, on up to `threads` threads.
    ///
    /// # Errors
    /// If the lengths do not fit, or a sample is not finite.
    pub fn decode<'a>(
        &self,
        samples: impl Into<Values<'a>>,
        bits: &mut [u8],
        threads: usize,
    ) -> Result<()> {
        self.decode_values(samples.into(), bits, threads)
    }

    pub(crate) fn rows(&self) -> usize {
        self.reader.rows
    }

    /// For blocks that were divided by these.
    pub(crate) fn noise<T: Real>(&self, divisors: &Lanes<T>) -> Option<Lanes<f64>> {
        let scaled = |variance: f64| divisors.map(|size| variance / size.double() / size.double());
        self.noise_variance.map(scaled).map(Lanes)
    }

    fn decode_values(&self, samples: Values, bits: &mut [u8], threads: usize) -> Result<()> {
        match (samples, &self.single) {
            (Values::Single(samples), Some(single)) => self.run(&**single, samples, bits, threads),
            (Values::Single(samples), None) => self.run(&*self.double, samples, bits, threads),
            (Values::Double(samples), _) => self.run(&*self.double, samples, bits, threads),
        }
    }

    fn run<T: Real, S: Real>(
        &self,
        decoder: &dyn Detector<T>,
        samples: &[S],
        bits: &mut [u8],
        threads: usize,
    ) -> Result<()> {
        let count = self.message_bits;
        count_blocks([samples.len(), bits.len()], [2 * self.reader.rows, count])?;
        spread(threads, self.reader.cost, bits, count, |blocks, bits| {
            let (mut message, mut scratch) = (message::blank(count), rows(decoder.scratch_rows()));
            self.reader.for_each_tile(samples, blocks, |place, tile, divisors: &Lanes<T>| {
                decoder.decide_in(self.noise(divisors).as_ref(), tile, &mut message, &mut scratch);
                message::unpack(&message, count, &mut bits[place * count..]);
            })
        })
    }
}

/// Computes a [`Measurement`] of blocks of one shape.
pub struct Meter {
    reader: Reader,
    single: Option<Box<dyn Measure<f32>>>,
    double: Box<dyn Measure<f64>>,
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
        Self::knowing(
            level,
            constellation,
            measurement,
            [length, antennas],
            &ChannelStatistics::default(),
        )
    }

    /// As in a sweep, which knows the channel's statistics.
    #[doc(hidden)]
    pub fn knowing(
        level: Level,
        constellation: &Constellation,
        measurement: &Measurement,
        [length, antennas]: [usize; 2],
        statistics: &ChannelStatistics,
    ) -> Result<Self> {
        let config =
            ReceiverConfig::new(level, constellation, length, antennas)?.knowing(statistics);
        let double = guard(|| measurement.build(config))?;
        let single = guard(|| {
            (!measurement.needs_double(constellation)?)
                .then(|| measurement.build(config))
                .transpose()
        })?;
        Ok(Self { reader: Reader::new(config, measurement.cost(config)), single, double })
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
                    (variance / divisor / divisor).clamp(NOISE_RANGE.recip(), NOISE_RANGE)
                }));
                measure.measure(tile, &variances, &mut values, &mut scratch);
                tile::store(self.reader.level, &values, &mut output[place * width..]);
            })
        })
    }
}
