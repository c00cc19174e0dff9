//! The Monte-Carlo kernel: bits, codeword, channel, decoder and counts, a tile at a time, so
//! that nothing leaves the cache.

mod annealed;
mod engine;
mod short_link;
mod source;

use super::spec::{FittedLink, LinkSpec};
use crate::dsp::batch::ValuesMut;
use crate::dsp::random::{self, Generator};
use crate::dsp::tile::{LANES, rows};
use crate::modems::Modulation;
use crate::modems::detector::FINE_NOISE;
use crate::receiver::frames::Reception;
use crate::signal::bias::{Draws, Effect};
use crate::signal::spec::SignalSpec;
use crate::support::interrupt::guard;
use crate::{Chunk, Counts, Level, Link, Result, Stream};
pub use annealed::{Decide, Failures};
use engine::Engine;

/// A link, ready to run. It holds no random state, so threads may share it.
pub struct Simulator {
    link: FittedLink,
    engine: Precision,
    /// Takes over below [`FINE_NOISE`].
    fine_engine: Option<Engine<f64>>,
}

enum Precision {
    Single(Engine<f32>),
    Double(Engine<f64>),
}

macro_rules! with_engine {
    ($simulator:expr, |$engine:ident| $body:expr) => {
        match &$simulator.engine {
            Precision::Single($engine) => $body,
            Precision::Double($engine) => $body,
        }
    };
}

/// The blocks of a point's chunk, where each takes `cost` nanoseconds. Chunks are small at first, so
/// that an easy point ends early, and double until one takes about `nanoseconds`.
#[must_use]
pub fn chunk_blocks(cost: u64, nanoseconds: u64, index: u64) -> u64 {
    let whole_tiles = |blocks: u64| blocks / LANES as u64 * LANES as u64;
    let full = whole_tiles(nanoseconds / cost.max(1)).max(LANES as u64);
    full.min(whole_tiles(full / 1024).max(256).saturating_mul(1 << index.min(32)))
}

/// Draws the noise of some blocks and nothing else: the ceiling on a sweep's speed.
#[doc(hidden)]
pub fn draw_noise(level: Level, length: usize, blocks: u64) {
    let (mut generator, mut noise) = (Generator::new(0, 0.0, 0), rows(length));
    for _ in (0..blocks).step_by(LANES) {
        random::add_noise(level, &mut generator, std::hint::black_box(&mut noise), 0.0f32, 1.0);
    }
}

impl Simulator {
    /// Builds the tables: in single precision, unless the constellation needs double.
    ///
    /// # Errors
    /// If the parts of the link do not fit one another.
    pub fn new(level: Level, link: Link) -> Result<Self> {
        Self::of(level, link.into_spec())
    }

    /// The same for any link, from the description that a result stores. It may have another
    /// `modem` in place of the `constellation`, and any `waveform`.
    ///
    /// # Errors
    /// As [`Link::from_json`] and [`Simulator::new`].
    pub fn from_json(level: Level, text: &str) -> Result<Self> {
        Self::of(level, LinkSpec::from_json(text, None)?)
    }

    /// From its parts.
    #[doc(hidden)]
    pub fn of(level: Level, parts: LinkSpec) -> Result<Self> {
        guard(|| {
            let link = FittedLink::new(level, parts)?;
            let statistics = link.received.statistics(0.0);
            let needs = link.reception(&statistics)?.map(Reception::needs).transpose()?;
            if link.parts.modem.needs_double(needs.is_some_and(|it| it.scores_words))? {
                let engine = Precision::Double(Engine::new(&link, needs)?);
                return Ok(Self { link, engine, fine_engine: None });
            }
            let engine = Precision::Single(Engine::new(&link, needs)?);
            let needs_fine = needs.is_some_and(|it| it.needs_fine);
            let fine_engine = needs_fine.then(|| Engine::new(&link, needs)).transpose()?;
            Ok(Self { link, engine, fine_engine })
        })
    }

    /// A guess at the nanoseconds that one block takes. It is the same on every machine.
    pub fn cost(&self) -> usize {
        match &self.engine {
            Precision::Single(engine) => engine.cost,
            Precision::Double(engine) => 2 * engine.cost,
        }
    }

    /// About the most bytes that each thread works in.
    pub fn memory(&self) -> usize {
        self.fine_engine
            .as_ref()
            .map_or(with_engine!(self, |engine| engine.memory()), Engine::memory)
    }

    /// Simulates the first `blocks` blocks of a chunk.
    ///
    /// # Errors
    /// If Eb/N0 is NaN, or so low that the noise variance overflows.
    pub fn run(&self, chunk: Chunk, blocks: u64) -> Result<Counts> {
        let (link, received) = (&self.link, &self.link.received);
        let noise =
            (received.noise_variance(chunk.ebn0_db).sqrt() / received.gain).powi(2).min(1.0);
        guard(|| match &self.fine_engine {
            Some(engine) if noise < FINE_NOISE * link.parts.modem.energy() => {
                engine.run(link, chunk, blocks)
            }
            _ => with_engine!(self, |engine| engine.run(link, chunk, blocks)),
        })
    }

    /// Whether its channel draws more than noise and fades.
    #[doc(hidden)]
    pub fn varies(&self) -> bool {
        let is_plain = |draws: &Draws| {
            matches!(draws, Draws::Gaussian { effect: Effect::Fade | Effect::Noise, .. })
        };
        !with_engine!(self, |engine| engine.tables.chain.draws.iter().all(is_plain))
    }

    /// Whether its importance sampling needs the receiver in its loop. [`Simulator::draw`] then gives
    /// plain blocks, with weights of 1.
    #[doc(hidden)]
    pub fn is_annealed(&self) -> bool {
        with_engine!(self, |engine| engine.tables.annealer.is_some())
    }

    /// [`Simulator::run`] for an annealed link, with the caller's receiver. Each receiver needs a
    /// number of its own. Unless `keeps` is set, the blocks in error are only counted.
    #[doc(hidden)]
    pub fn anneal(
        &self,
        chunk: Chunk,
        blocks: u64,
        receiver: (usize, &mut Decide),
        keeps: bool,
    ) -> Result<Failures> {
        guard(|| {
            with_engine!(self, |engine| engine.anneal(&self.link, (chunk, blocks), receiver, keeps))
        })
    }

    /// How many real numbers [`Simulator::draw`] writes for each block.
    pub fn width(&self) -> usize {
        with_engine!(self, |engine| engine.width())
    }

    /// The antennas that reach the decoder, and the samples at each.
    pub fn received(&self) -> (usize, usize) {
        let shape = self.link.received.shape;
        (shape.antennas, shape.length)
    }

    /// What reaches the receiver.
    #[doc(hidden)]
    pub fn signal(&self) -> &SignalSpec {
        &self.link.received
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
                ValuesMut::Single(values) => engine.draw(&self.link, stream, bits, values, weights),
                ValuesMut::Double(values) => engine.draw(&self.link, stream, bits, values, weights),
            })
        })
    }
}
