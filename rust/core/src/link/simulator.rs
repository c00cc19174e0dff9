//! The Monte-Carlo kernel: bits, codeword, channel, decoder and counts, a tile at a time, so
//! that nothing leaves the cache.

mod engine;
mod short_link;
mod source;

use crate::dsp::batch::ValuesMut;
use crate::dsp::random::Generator;
use crate::dsp::tile::{LANES, rows};
use crate::receiver::decoder::FINE_NOISE;
use crate::receiver::frames;
use crate::support::interrupt::guard;
use crate::{Chunk, Counts, Level, Link, Result, Stream};
use engine::Engine;

/// A link, ready to run. It holds no random state, so threads may share it.
pub struct Simulator {
    link: Link,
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

/// Draws the noise of some blocks and nothing else: the ceiling on a sweep's speed.
#[doc(hidden)]
pub fn draw_noise(level: Level, length: usize, blocks: u64) {
    let (mut generator, mut noise) = (Generator::new(0, 0.0, 0), rows(length));
    for _ in (0..blocks).step_by(LANES) {
        crate::dsp::random::add_noise(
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
        guard(|| {
            if frames::needs_double(&link.decoder, link.code.as_ref(), &link.constellation)? {
                let engine = Precision::Double(Engine::new(level, &link)?);
                return Ok(Self { link, engine, fine_engine: None });
            }
            let engine = Precision::Single(Engine::new(level, &link)?);
            let needs_fine = link.decoder.needs_fine(link.config(level, &link.statistics(0.0))?);
            let fine_engine = needs_fine.then(|| Engine::new(level, &link)).transpose()?;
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
        let link = &self.link;
        let gain = link.channel.medium().map_or(1.0, |medium| medium.gain());
        let noise = (link.noise_variance(chunk.ebn0_db).sqrt() / gain).powi(2).min(1.0);
        guard(|| match &self.fine_engine {
            Some(engine) if noise < FINE_NOISE * link.constellation.energy() => {
                engine.run(link, chunk.into(), blocks)
            }
            _ => with_engine!(self, |engine| engine.run(link, chunk.into(), blocks)),
        })
    }

    /// How many real numbers [`Simulator::draw`] writes for each block.
    pub fn width(&self) -> usize {
        with_engine!(self, |engine| engine.width())
    }

    /// The antennas that reach the decoder, and the samples at each.
    pub fn received(&self) -> (usize, usize) {
        let shape = self.link.received();
        (shape.antennas, shape.length)
    }

    /// What a decoder may know at this point, as JSON.
    #[doc(hidden)]
    pub fn statistics(&self, ebn0_db: f64) -> String {
        serde_json::to_string(&self.link.statistics(ebn0_db)).unwrap_or_default()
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
