//! The front half of a link: random bits, and the samples that reach the decoder.

use crate::chain::{Chain, Signal};
use crate::message::{self, WORD_BITS};
use crate::modem::encoder::Encoder;
use crate::random::{self, Generator};
use crate::sampling::Sampler;
use crate::simd::Real;
use crate::tile::Lanes;
use crate::{Level, Link, Result};

/// What all chunks of a link share.
pub(super) struct Tables<T> {
    encoder: Encoder<T>,
    pub chain: Chain<T>,
    pub sampler: Option<Sampler<T>>,
}

impl<T: Real> Tables<T> {
    pub fn new(level: Level, link: &Link) -> Result<Self> {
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
}

impl<'a, T: Real> Source<'a, T> {
    pub fn new(link: &Link, tables: &'a Tables<T>, ebn0_db: f64) -> Result<Self> {
        let num_zeros = link.constellation.num_zeros();
        let mut signal = Signal::new(link.noise_variance(ebn0_db), link.power()?)?;
        if let Some(sampler) = &tables.sampler {
            signal.proposal = Some(sampler.proposal(link, signal.noise)?);
        }
        Ok(Self { tables, num_zeros, message: message::blank(num_zeros), signal })
    }

    /// Draws the next 16 blocks into `message` and `signal`.
    #[inline]
    pub fn advance(&mut self, generator: &mut Generator) {
        let Self { tables: Tables { encoder, chain, .. }, num_zeros, message, signal } = self;
        random::fill_words::<f32>(chain.level, generator, *num_zeros, WORD_BITS, message);
        if let Some(proposal) = &mut signal.proposal {
            proposal.bias_messages(generator, message);
        }
        signal.restart(*num_zeros + 1);
        encoder.encode(message, signal.samples.get(), signal.scratch.rows(encoder.scratch_rows()));
        chain.run(signal, generator);
    }

    /// The importance weight of one of the last 16 blocks.
    pub fn weight(&self, lane: usize) -> f64 {
        self.signal.proposal.as_ref().map_or(1.0, |proposal| proposal.weight(lane))
    }
}
