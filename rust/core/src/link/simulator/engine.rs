//! The loop over tiles, in one precision.

use super::short_link::ShortLink;
use super::source::{Source, Tables};
use crate::dsp::batch::count_blocks;
use crate::dsp::message;
use crate::dsp::simd::Real;
use crate::dsp::tile;
use crate::dsp::tile::{LANES, Lanes, Row, rows};
use crate::link::counts::Tally;
use crate::receiver::decoder::Detector;
use crate::receiver::frames;
use crate::receiver::measurement::Measure;
use crate::support::error::ensure;
use crate::support::interrupt;
use crate::support::interrupt::Pacer;
use crate::support::memory;
use crate::{Counts, Level, Link, Measurement, Result, Stream};

pub(super) struct Engine<T> {
    level: Level,
    /// A guess at the nanoseconds per block.
    pub cost: usize,
    /// What arrives of a message.
    rows: usize,
    tables: Tables<T>,
    short_link: Option<ShortLink>,
    decoder: Box<dyn Detector<T>>,
    /// Whether that decoder serves every Eb/N0. If not, each chunk builds its own.
    is_shared: bool,
    features: Option<Box<dyn Measure<T>>>,
}

impl<T: Real> Engine<T> {
    pub fn new(level: Level, link: &Link) -> Result<Self> {
        let (tables, statistics) = (Tables::new(level, link)?, link.statistics(0.0));
        let config = link.config(level, &statistics)?;
        let features = link.features.map(|features| Measurement::Features(features).build(config));
        let (code, zeros) = (link.code.as_ref(), config.num_zeros());
        let decoder = frames::build(&link.decoder, code, config)?;
        let weighing =
            tables.sampler.as_ref().map_or(0, |sampler| sampler.cost(zeros, config.length));
        Ok(Self {
            level,
            cost: link.blocks() * (tables.chain.cost + zeros * zeros / 64)
                + weighing
                + frames::cost(&link.decoder, code, config),
            rows: link.blocks() * tables.chain.shape.rows(),
            tables,
            short_link: ShortLink::new(level, link),
            decoder,
            is_shared: link.decoder.ignores_noise(config)
                && (code.is_none() || config.num_taps() == 1),
            features: features.transpose()?,
        })
    }

    /// About the most bytes that a thread works in.
    pub fn memory(&self) -> usize {
        (self.decoder.scratch_rows() + 3 * self.tables.chain.widest + self.rows)
            * size_of::<Row<T>>()
    }

    /// How many real numbers [`Self::draw`] writes for each block.
    pub fn width(&self) -> usize {
        self.features.as_ref().map_or(2 * self.rows, |features| features.width())
    }

    pub fn run(&self, link: &Link, mut stream: Stream, blocks: u64) -> Result<Counts> {
        let (level, mut source) = (self.level, Source::new(link, &self.tables, stream.ebn0_db)?);
        let statistics = link.statistics(stream.ebn0_db);
        let build =
            || frames::build(&link.decoder, link.code.as_ref(), link.config(level, &statistics)?);
        let own = (!self.is_shared).then(build).transpose()?;
        let decoder = own.as_ref().unwrap_or(&self.decoder);
        let (mut decided, mut scratch) = (source.message.clone(), rows(decoder.scratch_rows()));
        // Soft bits need the variance, even where it is not all that disturbs a block.
        let is_told = link.is_exact() || link.code.is_some();
        let (mut counts, mut pacer) = (Counts::default(), Pacer::default());
        while counts.blocks < blocks {
            interrupt::check();
            let (span, mut tally) =
                ((blocks - counts.blocks).min(Tally::CAPACITY), Tally::default());
            let done = self.short_link.as_ref().map_or(0, |short_link| {
                short_link.run(
                    &mut stream.generator,
                    source.signal.noise,
                    span as usize,
                    &mut tally,
                )
            });
            for start in (done..span as usize).step_by(LANES) {
                pacer.spend(LANES * self.cost);
                source.advance(&mut stream.generator);
                let noise = is_told.then(|| Lanes([source.signal.scaled_noise_variance(); LANES]));
                decoder.decide_in(noise.as_ref(), source.samples(), &mut decided, &mut scratch);
                tally.add(level, &source.message, &mut decided, span as usize - start);
                if link.importance_sampling {
                    for lane in tile::lanes_in(tile::lanes_where(|lane| tally.errors[lane] > 0)) {
                        counts.weigh(tally.errors[lane].into(), source.weight(lane));
                    }
                }
            }
            tally.add_to(&mut counts, span);
        }
        Ok(counts)
    }

    pub fn draw<S: Real>(
        &self,
        link: &Link,
        stream: &mut Stream,
        bits: &mut [u8],
        values: &mut [S],
        weights: &mut [f64],
    ) -> Result<()> {
        let (count, width) = (link.message_bits(), self.width());
        let blocks = count_blocks([bits.len(), values.len()], [count, width])?;
        let needed = if link.importance_sampling { blocks } else { 0 };
        ensure!(
            weights.len() == needed,
            "weights must have {needed} entries, got {}",
            weights.len()
        );
        let (mut source, mut pacer) =
            (Source::new(link, &self.tables, stream.ebn0_db)?, Pacer::default());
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
