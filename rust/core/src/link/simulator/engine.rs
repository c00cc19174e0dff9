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
use crate::support::error::ensure;
use crate::support::interrupt::{self, Pacer};
use crate::support::memory;
use crate::{Counts, Error, Level, Measurement, Result, Stream};

pub(super) struct Engine<T> {
    level: Level,
    /// A guess at the nanoseconds per block.
    pub cost: usize,
    /// What arrives of a message.
    rows: usize,
    tables: Tables<T>,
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
    }

    /// How many real numbers [`Self::draw`] writes for each block.
    pub fn width(&self) -> usize {
        self.features.as_ref().map_or(2 * self.rows, |features| features.width())
    }

    pub fn run(&self, link: &FittedLink, mut stream: Stream, blocks: u64) -> Result<Counts> {
        let refusal = || Error::Invalid("this link only draws its blocks".into());
        let (shared, needs) = self.receiver.as_ref().ok_or_else(refusal)?;
        let (level, mut source) =
            (self.level, Source::new(&link.parts, &self.tables, stream.ebn0_db)?);
        let statistics = link.received.statistics(stream.ebn0_db);
        let own = link.reception(&statistics)?.filter(|_| !needs.ignores_noise);
        let own = own.map(Reception::build).transpose()?;
        let mut counter = Counter::new(level, own.as_ref().unwrap_or(shared));
        let (mut counts, mut pacer) = (Counts::default(), Pacer::default());
        let (is_told, is_weighed) =
            (needs.is_told_noise(&statistics), link.parts.importance_sampling);
        while counts.blocks < blocks {
            interrupt::check();
            let span = (blocks - counts.blocks).min(Tally::CAPACITY) as usize;
            let done = self.short_link.as_ref().map_or(0, |short_link| {
                short_link.run(&mut stream.generator, source.signal.noise, span, &mut counter.tally)
            });
            for start in (done..span).step_by(LANES) {
                pacer.spend(LANES * self.cost);
                source.advance(&mut stream.generator);
                let noise = is_told.then(|| Lanes([source.signal.scaled_noise_variance(); LANES]));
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
        let mut output = memory::filled(Lanes::default(), width);
        let mut scratch =
            rows(self.features.as_ref().map_or(0, |features| features.scratch_rows()));
        for start in (0..blocks).step_by(LANES) {
            pacer.spend(LANES * self.cost);
            source.advance(&mut stream.generator);
            message::unpack(&source.message, count, &mut bits[start * count..]);
            let (scale, samples) = (source.signal.scale, source.samples());
            match &self.features {
                Some(features) => {
                    features.measure(samples, &Lanes([1.0; LANES]), &mut output, &mut scratch)
                }
                None => restore_scale(samples.as_flattened(), scale, &mut output),
            }
            tile::store(self.level, &output, &mut values[start * width..]);
            for (lane, weight) in weights.iter_mut().skip(start).take(LANES).enumerate() {
                *weight = source.weight(lane);
            }
        }
        Ok(())
    }
}

fn restore_scale<T: Real>(samples: &[Lanes<T>], scale: f64, output: &mut [Lanes<T>]) {
    for (target, lanes) in output.iter_mut().zip(samples) {
        **target = lanes.map(|value| value * T::of(scale));
    }
}
