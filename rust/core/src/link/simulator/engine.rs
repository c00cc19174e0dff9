//! The loop over tiles, in one precision.

use super::short_link::ShortLink;
use super::source::{Source, Tables};
use crate::dsp::batch::count_blocks;
use crate::dsp::message;
use crate::dsp::simd::Real;
use crate::dsp::tile::{self, LANES, Lanes, Row, rows};
use crate::link::counter::Counter;
use crate::link::counts::Tally;
use crate::link::spec::FittedLink;
use crate::modems::Modulation;
use crate::modems::detector::{Measure, Needs};
use crate::receiver::cascade::{Cascade, Tile};
use crate::receiver::frames::Reception;
use crate::sampling::annealing::Annealer;
use crate::support::error::ensure;
use crate::support::interrupt::{self, Pacer};
use crate::support::memory;
use crate::{Chunk, Counts, Error, Level, Measurement, Result, Stream};

pub(super) struct Engine<T> {
    pub level: Level,
    /// A guess at the nanoseconds per block.
    pub cost: usize,
    /// What arrives of a message.
    rows: usize,
    pub tables: Tables<T>,
    short_link: Option<ShortLink>,
    /// What was built for 0 dB, unless the blocks are only drawn.
    receiver: Option<(Cascade<T>, Needs)>,
    features: Option<Box<dyn Measure<T>>>,
}

impl<T: Real> Engine<T> {
    /// `needs` are those of the link's receiver.
    pub fn new(link: &FittedLink, needs: Option<Needs>) -> Result<Self> {
        let (received, statistics) = (&link.received, link.received.statistics(0.0));
        let tables = Tables::new(link, needs.is_some_and(|it| it.errs_at_zero_tests))?;
        let config = link.config(&statistics)?;
        let features = link.parts.features.map(|it| Measurement::Features(it).build(config));
        let detector = link.reception(&statistics)?.map(Reception::build).transpose()?;
        let (bits, samples) = (config.modem.bits(), config.modem.samples());
        let sending = tables.chain.cost + bits.min(1024) * (samples - 1).min(1024) / 64;
        let weighing = tables.sampler.as_ref().map_or(0, |sampler| sampler.cost());
        Ok(Self {
            level: link.level,
            cost: received.blocks * sending + weighing + needs.map_or(config.rows(), |it| it.cost),
            rows: received.blocks * received.shape.rows(),
            tables,
            short_link: ShortLink::new(link.level, &link.parts),
            receiver: detector.zip(needs),
            features: features.transpose()?,
        })
    }

    /// About the most bytes that a thread works in.
    pub fn memory(&self) -> usize {
        let scratch = self.receiver.as_ref().map_or(0, |(cascade, _)| cascade.working_rows());
        (scratch + 3 * self.tables.chain.widest + self.rows) * size_of::<Row<T>>()
            + self.tables.annealer.as_ref().map_or(0, Annealer::memory)
    }

    /// How many real numbers [`Self::draw`] writes for each block.
    pub fn width(&self) -> usize {
        self.features.as_ref().map_or(2 * self.rows, |features| features.width())
    }

    pub fn run(&self, link: &FittedLink, chunk: Chunk, blocks: u64) -> Result<Counts> {
        let mut stream = Stream::from(chunk);
        let refusal = || Error::Invalid("this link only draws its blocks".into());
        let (shared, needs) = self.receiver.as_ref().ok_or_else(refusal)?;
        let (level, mut source) =
            (self.level, Source::new(&link.parts, &self.tables, stream.ebn0_db)?);
        let statistics = link.received.statistics(stream.ebn0_db);
        let own = link.reception(&statistics)?.filter(|_| !needs.ignores_noise);
        let own = own.map(Reception::build).transpose()?;
        let (cascade, is_told) = (own.as_ref().unwrap_or(shared), needs.is_told_noise(&statistics));
        if let Some(annealer) = &self.tables.annealer {
            return self.count_annealed((annealer, source), (cascade, is_told), (chunk, blocks));
        }
        let (mut counter, is_weighed) =
            (Counter::new(level, cascade), link.parts.importance_sampling);
        let (mut counts, mut pacer) = (Counts::default(), Pacer::default());
        while counts.blocks < blocks {
            interrupt::check();
            let span = (blocks - counts.blocks).min(Tally::CAPACITY) as usize;
            let done = self.short_link.as_ref().map_or(0, |short_link| {
                short_link.run(&mut stream.generator, source.signal.noise, span, &mut counter.tally)
            });
            for start in (done..span).step_by(LANES) {
                pacer.spend(LANES * self.cost);
                source.advance(&mut stream.generator);
                let noise = is_told.then(|| source.noise_variances());
                let tile =
                    Tile { samples: source.samples(), noise: noise.as_ref(), blocks: span - start };
                counter.add(
                    tile,
                    &source.message,
                    is_weighed.then_some(|lane| source.weight(lane)),
                );
            }
            counts = counter.settle(span as u64);
        }
        Ok(counts)
    }

    pub fn exporter(&self) -> Exporter<'_, T> {
        let features = self.features.as_deref();
        let scratch = rows(features.map_or(0, Measure::scratch_rows));
        Exporter {
            level: self.level,
            features,
            output: memory::filled(Lanes::default(), self.width()),
            scratch,
        }
    }

    pub fn draw<S: Real>(
        &self,
        link: &FittedLink,
        stream: &mut Stream,
        bits: &mut [u8],
        values: &mut [S],
        weights: &mut [f64],
    ) -> Result<()> {
        let (count, width) = (link.parts.message_bits(), self.width());
        let blocks = count_blocks([bits.len(), values.len()], [count, width])?;
        let needed = if link.parts.importance_sampling { blocks } else { 0 };
        ensure!(
            weights.len() == needed,
            "weights must have {needed} entries, got {}",
            weights.len()
        );
        let (mut source, mut pacer) =
            (Source::new(&link.parts, &self.tables, stream.ebn0_db)?, Pacer::default());
        let mut exporter = self.exporter();
        for start in (0..blocks).step_by(LANES) {
            pacer.spend(LANES * self.cost);
            source.advance(&mut stream.generator);
            message::unpack(&source.message, count, &mut bits[start * count..]);
            exporter.write(&source, &mut values[start * width..]);
            for (lane, weight) in weights.iter_mut().skip(start).take(LANES).enumerate() {
                *weight = source.weight(lane);
            }
        }
        Ok(())
    }
}

/// Hands what has arrived to a receiver of the caller's.
pub(super) struct Exporter<'a, T> {
    level: Level,
    features: Option<&'a dyn Measure<T>>,
    output: Vec<Lanes<T>>,
    scratch: Vec<Row<T>>,
}

impl<T: Real> Exporter<'_, T> {
    /// The samples or the features of as many blocks as there is room for.
    pub fn write<S: Real>(&mut self, source: &Source<T>, values: &mut [S]) {
        let (scale, samples) = (T::of(source.signal.scale), source.samples());
        if let Some(features) = self.features {
            features.measure(samples, &Lanes([1.0; LANES]), &mut self.output, &mut self.scratch);
        } else {
            for (target, lanes) in self.output.iter_mut().zip(samples.as_flattened()) {
                **target = lanes.map(|value| value * scale);
            }
        }
        tile::store(self.level, &self.output, values);
    }
}
