//! Decoding of callers' arrays.

use std::sync::Arc;

use super::cascade::{Cascade, Run, Tile};
use super::frames::Reception;
use super::reader::Reader;
use crate::codes::Code;
use crate::dsp::batch::{Values, count_blocks, spread};
use crate::dsp::message::{self, Message};
use crate::dsp::simd::Real;
use crate::dsp::tile::{Lanes, Row};
use crate::modems::config::ReceiverConfig;
use crate::modems::detector::FINE_NOISE;
use crate::modems::{Modem, Modulation};
use crate::signal::spec::{ChannelStatistics, Shape};
use crate::support::interrupt::guard;
use crate::{Constellation, Decoder, Level, Result};

/// The blocks that a caller has: their modem, their shape, and what is known of their channel.
pub struct Blocks {
    /// Where the kernels run.
    pub level: Level,
    /// What sent them.
    pub modem: Modem,
    /// The samples at each antenna.
    pub length: usize,
    /// The number of antennas. In a block, one antenna's samples follow another's.
    pub antennas: usize,
    /// Empty, unless a sweep made them.
    pub statistics: ChannelStatistics,
}

impl Blocks {
    /// Of a channel that is unknown.
    pub fn new(level: Level, modem: Modem, length: usize, antennas: usize) -> Self {
        Self { level, modem, length, antennas, statistics: ChannelStatistics::default() }
    }

    pub(crate) fn config(&self) -> Result<ReceiverConfig<'_>> {
        let shape = Shape { antennas: self.antennas, length: self.length };
        ReceiverConfig::new(self.level, &self.modem, shape, &self.statistics)
    }
}

/// Decodes blocks of one shape. Building it makes tables, so keep it between calls.
pub struct Receiver {
    reader: Reader,
    pub(crate) message_bits: usize,
    /// N0, if the detector is told it.
    noise_variance: Option<f64>,
    /// Absent where single precision will not do.
    pub(crate) single: Option<Cascade<f32>>,
    pub(crate) double: Cascade<f64>,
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
        Self::of(&Blocks::new(level, constellation.clone().into(), length, antennas), decoder, None)
    }

    /// For any modem. With a code, it turns the blocks of each codeword into its message.
    #[doc(hidden)]
    pub fn of(blocks: &Blocks, decoder: &Decoder, code: Option<&Arc<Code>>) -> Result<Self> {
        let (steps, Blocks { modem, statistics, .. }) = (decoder.steps(), blocks);
        let reception = Reception { plan: steps.plan(), code, config: blocks.config()? };
        let (double, needs) = (guard(|| reception.build())?, reception.needs()?);
        let known = statistics.noise_variance;
        let is_fine = needs.needs_fine && known.is_some_and(|it| it < FINE_NOISE * modem.energy());
        let is_single = !modem.needs_double(needs.scores_words)? && !is_fine;
        Ok(Self {
            reader: Reader::new(reception.config, reception.blocks()?, needs.cost),
            message_bits: reception.message_bits(),
            noise_variance: known
                .filter(|_| needs.is_told_noise(statistics))
                .or(needs.noise_variance),
            single: guard(|| is_single.then(|| reception.build()).transpose())?,
            double,
        })
    }

    /// A guess at the nanoseconds that one block takes.
    pub fn cost(&self) -> usize {
        self.reader.cost
    }

    /// The most bytes that each thread works in.
    pub fn memory(&self) -> usize {
        (self.reader.rows + self.double.working_rows()) * size_of::<Row<f64>>()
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

    /// Each lane's noise variance, for blocks that were divided by `divisors`.
    pub(crate) fn noise<T: Real>(&self, divisors: &Lanes<T>) -> Option<Lanes<f64>> {
        let scaled = |variance: f64| divisors.map(|size| variance / size.double() / size.double());
        self.noise_variance.map(scaled).map(Lanes)
    }

    fn decode_values(&self, samples: Values, bits: &mut [u8], threads: usize) -> Result<()> {
        match (samples, &self.single) {
            (Values::Single(samples), Some(single)) => self.run(single, samples, bits, threads),
            (Values::Single(samples), None) => self.run(&self.double, samples, bits, threads),
            (Values::Double(samples), _) => self.run(&self.double, samples, bits, threads),
        }
    }

    fn run<T: Real, S: Real>(
        &self,
        cascade: &Cascade<T>,
        samples: &[S],
        bits: &mut [u8],
        threads: usize,
    ) -> Result<()> {
        let count = self.message_bits;
        count_blocks([samples.len(), bits.len()], [2 * self.reader.rows, count])?;
        spread(threads, self.reader.cost, bits, count, |blocks, bits| {
            let (mut message, mut run) = (message::blank(count), Run::new(cascade));
            let write = |bits: &mut [u8], block: usize, message: &Message, lane| {
                let bits = bits[block * count..][..count].iter_mut().enumerate();
                bits.for_each(|(index, bit)| *bit = message::bit(message, index, lane) as u8);
            };
            let total = blocks.len();
            self.reader.for_each_tile(samples, blocks, |place, samples, divisors: &Lanes<T>| {
                let noise = self.noise(divisors);
                let tile = Tile { samples, noise: noise.as_ref(), blocks: total - place };
                let doubtful = run.decide(tile, &mut message);
                message::unpack(&message, count, &mut bits[place * count..]);
                if doubtful != 0 {
                    let done = |block, message: &Message, lane| write(bits, block, message, lane);
                    run.defer(tile, doubtful, |lane| place + lane, done);
                }
            })?;
            run.finish(|block, message, lane| write(bits, block, message, lane));
            Ok(())
        })
    }
}
