//! The front half of a link: random bits, and the samples that reach the decoder.

use crate::codes::Code;
use crate::dsp::message;
use crate::dsp::message::{Message, WORD_BITS};
use crate::dsp::random;
use crate::dsp::random::Generator;
use crate::dsp::simd::Real;
use crate::dsp::tile::{LANES, Lanes, Row, rows};
use crate::modems::bmocz::encoder::Encoder;
use crate::receiver::frames::{read_lane, write_lane};
use crate::sampling::Sampler;
use crate::signal::chain::{Chain, Signal};
use crate::support::error::ensure;
use crate::{Level, Link, Result};

/// What all chunks of a link share.
pub(super) struct Tables<T> {
    encoder: Encoder<T>,
    pub chain: Chain<T>,
    pub sampler: Option<Sampler<T>>,
}

impl<T: Real> Tables<T> {
    pub fn new(level: Level, link: &Link) -> Result<Self> {
        if let Some(code) = &link.code {
            code.blocks(&link.constellation)?;
            ensure!(
                !link.importance_sampling,
                "importance sampling does not know where a code's errors lie: use plain sampling"
            );
        }
        let sampler = link.importance_sampling.then(|| Sampler::new(level, link)).transpose()?;
        Ok(Self {
            sampler,
            chain: link.chain(level)?,
            encoder: Encoder::new(level, &link.constellation),
        })
    }
}

pub(super) struct Source<'a, T> {
    tables: &'a Tables<T>,
    num_zeros: usize,
    pub message: Vec<Lanes<u32>>,
    pub signal: Signal<T>,
    frame: Option<Frame<'a, T>>,
}

/// The blocks of a codeword.
struct Frame<'a, T> {
    code: &'a Code,
    bits: Vec<Lanes<u32>>,
    samples: Vec<Row<T>>,
}

impl<T: Real> Tables<T> {
    #[inline]
    fn send(
        &self,
        bits: &Message,
        count: usize,
        signal: &mut Signal<T>,
        generator: &mut Generator,
    ) {
        signal.restart(count + 1);
        let scratch = signal.scratch.rows(self.encoder.scratch_rows());
        self.encoder.encode(bits, signal.samples.get(), scratch);
        self.chain.run(signal, generator);
    }
}

impl<'a, T: Real> Source<'a, T> {
    pub fn new(link: &'a Link, tables: &'a Tables<T>, ebn0_db: f64) -> Result<Self> {
        let num_zeros = link.constellation.num_zeros();
        let mut signal = Signal::new(link.noise_variance(ebn0_db), link.power()?)?;
        if let Some(sampler) = &tables.sampler {
            signal.proposal = Some(sampler.proposal(link, signal.noise)?);
        }
        let frame = link.code.as_deref().map(|code| Frame {
            code,
            bits: message::blank(num_zeros),
            samples: rows(link.blocks() * tables.chain.shape.rows()),
        });
        Ok(Self { tables, num_zeros, message: message::blank(link.message_bits()), signal, frame })
    }

    /// Draws the next 16 messages, and sends them.
    #[inline]
    pub fn advance(&mut self, generator: &mut Generator) {
        let Self { tables, num_zeros, message, signal, frame } = self;
        let count = frame.as_ref().map_or(*num_zeros, |frame| frame.code.dimension());
        random::fill_words::<f32>(tables.chain.level, generator, count, WORD_BITS, message);
        if let Some(proposal) = &mut signal.proposal {
            proposal.bias_messages(generator, message);
        }
        let Some(Frame { code, bits, samples }) = frame else {
            return tables.send(message, count, signal, generator);
        };
        let words: [_; LANES] =
            std::array::from_fn(|lane| code.encode_word(read_lane(message, lane)));
        for (block, samples) in samples.chunks_mut(tables.chain.shape.rows()).enumerate() {
            for (lane, word) in words.iter().enumerate() {
                write_lane(word >> (block * *num_zeros), *num_zeros, lane, bits);
            }
            tables.send(bits, *num_zeros, signal, generator);
            samples.copy_from_slice(signal.samples.get());
        }
    }

    /// What arrived of the last 16 messages.
    #[inline]
    pub fn samples(&mut self) -> &[Row<T>] {
        match &self.frame {
            Some(frame) => &frame.samples,
            None => self.signal.samples.get(),
        }
    }

    /// The importance weight of one of the last 16 blocks.
    pub fn weight(&self, lane: usize) -> f64 {
        self.signal.proposal.as_ref().map_or(1.0, |proposal| proposal.weight(lane))
    }
}
