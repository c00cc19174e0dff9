//! The Monte-Carlo kernel: bits, codeword, channel, decoder and counts, a tile at a time, so
//! that nothing leaves the cache.

mod short_link;
mod source;
mod transmission;

use std::sync::Arc;

use crate::batch::{ValuesMut, count_blocks};
use crate::counts::Tally;
use crate::decoders::{Decide, Setting};
use crate::error::ensure;
use crate::interrupt::{self, Pacer, guard};
use crate::measures::Measure;
use crate::random::Generator;
use crate::simd::Real;
use crate::tile::{self, LANES, Lanes, rows};
use crate::{
    Channel, Constellation, Counts, Decoder, Features, Level, Measurement, Ofdm, Result, message,
};
use short_link::ShortLink;
use source::{Source, Tables};

/// What is simulated.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Link {
    /// The zeros that carry the bits.
    pub constellation: Constellation,
    /// What the blocks pass through.
    pub channel: Channel,
    /// What [`Simulator::run`] decodes with.
    pub decoder: Decoder,
    /// `None` sends the coefficients as they are.
    pub waveform: Option<Ofdm>,
    /// Whether to favour blocks that err, and weigh them: see [`Counts::weighted`].
    pub importance_sampling: bool,
    /// What [`Simulator::draw`] yields in place of the samples.
    pub features: Option<Features>,
}

impl Link {
    /// With DiZeT, no waveform and plain sampling. Set the fields to change that.
    pub fn new(constellation: Constellation, channel: Channel) -> Self {
        Self {
            constellation,
            channel,
            decoder: Decoder::Dizet,
            waveform: None,
            importance_sampling: false,
            features: None,
        }
    }

    /// The samples per antenna that the decoder gets.
    fn length(&self) -> usize {
        self.constellation.num_zeros()
            + if self.waveform.is_some() { 1 } else { self.channel.num_taps() }
    }

    /// Whether the decoder weighs whole codewords through several taps.
    fn scores_multipath(&self) -> bool {
        matches!(self.decoder, Decoder::MaximumLikelihood(_) | Decoder::Search { .. })
            && self.length() > self.constellation.num_zeros() + 1
    }

    fn setting(&self, level: Level, ebn0_db: f64) -> Result<Setting<'_>> {
        let setting =
            Setting::new(level, &self.constellation, self.length(), self.channel.antennas())?;
        Ok(Setting {
            profile: self.channel.profile().filter(|_| self.waveform.is_none()),
            noise_variance: Some(crate::noise_variance(ebn0_db, setting.num_zeros())),
            ..setting
        })
    }
}

/// Names a stream of blocks. Streams that differ in any field are independent.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Chunk {
    /// Eb/N0 per information bit.
    pub ebn0_db: f64,
    /// The seed of the whole sweep.
    pub seed: u64,
    /// Which of the point's chunks this is.
    pub index: u64,
}

/// The position reached in a chunk, for drawing it in batches.
#[derive(Debug, Clone)]
pub struct Stream {
    ebn0_db: f64,
    generator: Generator,
}

impl From<Chunk> for Stream {
    fn from(Chunk { ebn0_db, seed, index }: Chunk) -> Self {
        Self { ebn0_db, generator: Generator::new(seed, ebn0_db, index) }
    }
}

/// A link, ready to run. It holds no random state, so threads may share it.
pub struct Simulator {
    level: Level,
    link: Link,
    engine: Precision,
    /// Takes over below [`FINE_NOISE`].
    fine_engine: Option<Engine<f64>>,
}

/// Near a null of the channel, two codewords' scores differ by no more than the noise. Below this
/// share of a codeword's energy, single precision would blur that.
const FINE_NOISE: f64 = 1e-4;

enum Precision {
    Single(Engine<f32>),
    Double(Engine<f64>),
}

struct Engine<T> {
    tables: Tables<T>,
    short_link: Option<ShortLink>,
    decoder: Arc<dyn Decide<T>>,
    features: Option<Box<dyn Measure<T>>>,
}

macro_rules! with_engine {
    ($simulator:expr, |$engine:ident| $body:expr) => {
        match &$simulator.engine {
            Precision::Single($engine) => $body,
            Precision::Double($engine) => $body,
        }
    };
}

/// Draws the noise of some blocks and nothing else: the ceiling on a sweep's speed.
#[doc(hidden)]
pub fn draw_noise(level: Level, length: usize, blocks: u64) {
    let (mut generator, mut noise) = (Generator::new(0, 0.0, 0), rows(length));
    for _ in (0..blocks).step_by(LANES) {
        crate::random::add_noise(
            level,
            &mut generator,
            std::hint::black_box(&mut noise),
            0.0f32,
            1.0,
        );
    }
}

impl Simulator {
    /// Builds the tables: in single precision, unless the constellation needs double.
    ///
    /// # Errors
    /// If the parts of the link do not fit one another.
    pub fn new(level: Level, link: Link) -> Result<Self> {
        let engine = if link.constellation.needs_double() {
            Precision::Double(guard(|| Engine::new(level, &link))?)
        } else {
            Precision::Single(guard(|| Engine::new(level, &link))?)
        };
        let needs_fine = link.scores_multipath() && !link.constellation.needs_double();
        let fine_engine = needs_fine.then(|| guard(|| Engine::new(level, &link))).transpose()?;
        Ok(Self { level, link, engine, fine_engine })
    }

    /// A guess at the nanoseconds that one block takes. It is the same on every machine.
    pub fn cost(&self) -> usize {
        let zeros = self.link.constellation.num_zeros();
        let sent = with_engine!(self, |engine| engine.tables.sent_length(zeros));
        let channel = &self.link.channel;
        let drawing = sent * channel.antennas() * (2 + channel.num_taps() / 4) + zeros * zeros / 64;
        let weighing =
            usize::from(self.link.importance_sampling) * zeros * (16 + self.link.length());
        let decoding =
            self.link.setting(self.level, 0.0).map_or(0, |setting| self.link.decoder.cost(setting));
        (drawing + weighing + decoding) * if self.link.constellation.needs_double() { 2 } else { 1 }
    }

    /// About the most bytes that each thread works in.
    pub fn memory(&self) -> usize {
        let zeros = self.link.constellation.num_zeros();
        let (sent, scratch) = with_engine!(self, |engine| (
            engine.tables.sent_length(zeros),
            engine.decoder.scratch_rows()
        ));
        (scratch + (sent + 256) * (2 + self.link.channel.antennas())) * size_of::<tile::Row<f64>>()
    }

    /// Simulates the first `blocks` blocks of a chunk.
    ///
    /// # Errors
    /// If Eb/N0 is NaN, or so low that the noise variance overflows.
    pub fn run(&self, chunk: Chunk, blocks: u64) -> Result<Counts> {
        let link = &self.link;
        if let Some(engine) = &self.fine_engine {
            let zeros = link.constellation.num_zeros();
            let noise = link.channel.amplitudes(chunk.ebn0_db, zeros)?.noise;
            if noise * noise < FINE_NOISE * (zeros + 1) as f64 {
                return guard(|| engine.run(self, chunk.into(), blocks));
            }
        }
        guard(|| with_engine!(self, |engine| engine.run(self, chunk.into(), blocks)))
    }

    /// How many real numbers [`Simulator::draw`] writes for each block.
    pub fn width(&self) -> usize {
        let samples = 2 * self.link.length() * self.link.channel.antennas();
        with_engine!(self, |engine| engine
            .features
            .as_ref()
            .map_or(samples, |features| features.width()))
    }

    /// Draws the next blocks for a decoder of the caller's: their bits, their samples or
    /// features, and under importance sampling their weights. In batches that are multiples
    /// of 16, they are the blocks that [`Simulator::run`] decodes.
    ///
    /// # Errors
    /// As [`Simulator::run`], and if the lengths do not fit.
    pub fn draw(
        &self,
        stream: &mut Stream,
        bits: &mut [u8],
        values: ValuesMut,
        weights: &mut [f64],
    ) -> Result<()> {
        guard(|| {
            with_engine!(self, |engine| match values {
                ValuesMut::Single(values) => engine.draw(self, stream, bits, values, weights),
                ValuesMut::Double(values) => engine.draw(self, stream, bits, values, weights),
            })
        })
    }
}

impl<T: Real> Engine<T> {
    fn new(level: Level, link: &Link) -> Result<Self> {
        let tables = Tables::new(level, link)?;
        let setting = link.setting(level, 0.0)?;
        let features = link.features.map(|features| Measurement::Features(features).build(setting));
        Ok(Self {
            tables,
            short_link: ShortLink::new(level, link),
            decoder: link.decoder.build(setting)?.into(),
            features: features.transpose()?,
        })
    }

    fn run(&self, simulator: &Simulator, mut stream: Stream, blocks: u64) -> Result<Counts> {
        let (level, link, cost) = (simulator.level, &simulator.link, simulator.cost());
        let mut source = Source::new(level, link, &self.tables, stream.ebn0_db)?;
        // In multipath, the likelihood weighs each tap against the noise of this point.
        let decoder = if link.scores_multipath() {
            link.decoder.build(link.setting(level, stream.ebn0_db)?)?.into()
        } else {
            Arc::clone(&self.decoder)
        };
        let (mut decided, mut scratch) = (source.message.clone(), rows(decoder.scratch_rows()));
        let mut counts = Counts::default();
        let mut pacer = Pacer::default();
        while counts.blocks < blocks {
            interrupt::check();
            let (span, mut tally) =
                ((blocks - counts.blocks).min(Tally::CAPACITY), Tally::default());
            let done = self.short_link.as_ref().map_or(0, |short_link| {
                short_link.run(&mut stream.generator, source.amplitudes, span as usize, &mut tally)
            });
            for start in (done..span as usize).step_by(LANES) {
                pacer.spend(LANES * cost);
                source.advance(&mut stream.generator);
                decoder.decide(&source.samples, &mut decided, &mut scratch);
                tally.add(level, &source.message, &mut decided, span as usize - start);
                if link.importance_sampling {
                    for lane in (0..LANES).filter(|&lane| tally.errors[lane] > 0) {
                        counts.weigh(tally.errors[lane].into(), source.weight(lane));
                    }
                }
            }
            tally.add_to(&mut counts, span);
        }
        Ok(counts)
    }

    fn draw<S: Real>(
        &self,
        simulator: &Simulator,
        stream: &mut Stream,
        bits: &mut [u8],
        values: &mut [S],
        weights: &mut [f64],
    ) -> Result<()> {
        let (Simulator { level, link, .. }, width) = (simulator, simulator.width());
        let count = link.constellation.num_zeros();
        let blocks = count_blocks([bits.len(), values.len()], [count, width])?;
        let needed = if link.importance_sampling { blocks } else { 0 };
        ensure!(
            weights.len() == needed,
            "weights must have {needed} entries, got {}",
            weights.len()
        );
        let mut source = Source::new(*level, link, &self.tables, stream.ebn0_db)?;
        let mut output = crate::memory::filled(Lanes::default(), width);
        let mut scratch =
            rows(self.features.as_ref().map_or(0, |features| features.scratch_rows()));
        let (mut pacer, cost) = (Pacer::default(), simulator.cost());
        for start in (0..blocks).step_by(LANES) {
            pacer.spend(LANES * cost);
            source.advance(&mut stream.generator);
            message::unpack(&source.message, count, &mut bits[start * count..]);
            match &self.features {
                Some(features) => features.measure(
                    &source.samples,
                    &Lanes([1.0; LANES]),
                    &mut output,
                    &mut scratch,
                ),
                None => restore_scale(
                    source.samples.as_flattened(),
                    source.amplitudes.scale,
                    &mut output,
                ),
            }
            tile::store(*level, &output, &mut values[start * width..]);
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
