//! Binary codes. A short one is decoded from its whole words, and a long one from its parity checks.

mod acpc;
mod bch;
mod berlekamp;
mod hard;
mod ldpc;
mod linear;
mod osd;
mod short;
mod tile;

use std::sync::Arc;

use serde::Deserialize;

use crate::dsp::batch::count_blocks;
use crate::dsp::message::{self, Message};
use crate::dsp::random::mix;
use crate::dsp::tile::LANES;
use crate::support::error::ensure;
use crate::support::interrupt::{Pacer, guard};
use crate::{Error, Level, Result};
use ldpc::Sparse;
pub(crate) use ldpc::{Ldpc, Pool};
pub(crate) use short::ShortCode;
pub(crate) use tile::Lister;

/// The most bits in a codeword of a short code.
const MAX_LENGTH: usize = Word::BITS as usize;
/// Up to here, ordered statistics take little longer than belief propagation, and lose far fewer words.
const MAX_ORDERED_LENGTH: usize = 64;
const ITERATIONS: usize = 50;

type Word = u128;

#[derive(Debug, Clone, Copy, Default, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Decoding {
    Hard,
    #[default]
    Soft,
    Joint,
}

#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(tag = "name", rename_all = "snake_case", deny_unknown_fields)]
enum Description {
    /// Each row is a string of 0s and 1s. `interleaved` has the seed of each permutation, in turn.
    Linear {
        generator: Vec<String>,
        #[serde(default)]
        interleaved: Vec<u64>,
        #[serde(default)]
        decoding: Decoding,
    },
    Bch {
        n: usize,
        k: usize,
        #[serde(default)]
        interleaved: Vec<u64>,
        #[serde(default)]
        decoding: Decoding,
    },
    Acpc {
        n: usize,
        #[serde(default)]
        decoding: Decoding,
    },
    /// Each row of `checks`, or else of `generator`, lists the places of its ones.
    Sparse {
        n: usize,
        /// A result records it, but it follows from the rest.
        k: Option<usize>,
        checks: Option<Vec<Vec<u32>>>,
        generator: Option<Vec<Vec<u32>>>,
        iterations: Option<usize>,
        #[serde(default)]
        interleaved: Vec<u64>,
        #[serde(default)]
        decoding: Decoding,
    },
}

pub(crate) enum Kind {
    Short(Arc<ShortCode>),
    Ldpc(Arc<Ldpc>),
}

/// A code, and how it is decoded.
#[derive(Deserialize)]
#[serde(try_from = "Description")]
pub struct Code {
    description: Description,
    pub(crate) decoding: Decoding,
    pub(crate) kind: Kind,
}

impl std::fmt::Debug for Code {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        self.description.fmt(formatter)
    }
}

impl PartialEq for Code {
    fn eq(&self, other: &Self) -> bool {
        self.description == other.description
    }
}

impl TryFrom<Description> for Code {
    type Error = Error;

    fn try_from(description: Description) -> Result<Self> {
        let (Description::Linear { decoding, .. }
        | Description::Bch { decoding, .. }
        | Description::Acpc { decoding, .. }
        | Description::Sparse { decoding, .. }) = description;
        let short = |linear: linear::Linear, seeds| {
            ShortCode::new(linear.interleaved(seeds), None, decoding)
        };
        let code = match &description {
            Description::Linear { generator, interleaved, .. } => {
                short(linear::Linear::read(generator)?, interleaved)
            }
            Description::Bch { n, k, interleaved, .. } => short(bch::code(*n, *k)?, interleaved),
            Description::Acpc { n, .. } => {
                let acpc = acpc::Acpc::new(*n)?;
                ShortCode::new(acpc.outer_code()?, Some(acpc), decoding)
            }
            &Description::Sparse {
                n,
                k,
                ref checks,
                ref generator,
                iterations,
                ref interleaved,
                ..
            } => {
                let options = (iterations.unwrap_or(ITERATIONS), decoding == Decoding::Hard);
                let long = guard(|| match (checks, generator) {
                    (Some(checks), None) => Ldpc::from_checks(Sparse::read(n, checks)?, options),
                    (None, Some(rows)) => Ldpc::from_generator(&Sparse::read(n, rows)?, options),
                    _ => Err(Error::Invalid(
                        "a sparse code needs its checks or its generator".into(),
                    )),
                })?;
                let own = long.dimension();
                ensure!(
                    k.is_none_or(|k| k == own),
                    "k is {}, but the matrix gives {own}",
                    k.unwrap_or(0)
                );
                let propagates =
                    decoding == Decoding::Soft && n > MAX_ORDERED_LENGTH && !long.is_dense();
                if n > MAX_LENGTH || propagates {
                    ensure!(
                        decoding != Decoding::Joint,
                        "joint decoding lists whole codewords, of up to {MAX_LENGTH} bits, got {n}: use \"soft\""
                    );
                    let kind = Kind::Ldpc(Arc::new(long.reordered(&interleaving(n, interleaved))));
                    return Ok(Self { description, decoding, kind });
                }
                let rows = long.generator().into_iter().map(|row| pack(row.into_iter()));
                short(linear::Linear::new(n, rows.collect(), 1)?, interleaved)
            }
        };
        Ok(Self { description, decoding, kind: Kind::Short(Arc::new(code)) })
    }
}

macro_rules! with_kind {
    ($code:expr, $($call:tt)+) => {
        match &$code.kind {
            Kind::Short(code) => code.$($call)+,
            Kind::Ldpc(code) => code.$($call)+,
        }
    };
}

impl Code {
    /// n, the bits of a codeword.
    pub fn length(&self) -> usize {
        with_kind!(self, length())
    }

    /// k, the bits of a message.
    pub fn dimension(&self) -> usize {
        with_kind!(self, dimension())
    }

    /// A guess at the nanoseconds that decoding a word takes.
    pub fn cost(&self) -> usize {
        with_kind!(self, cost())
    }

    pub(crate) fn short(&self) -> Option<&Arc<ShortCode>> {
        if let Kind::Short(code) = &self.kind { Some(code) } else { None }
    }

    /// `None` unless belief propagation decodes the code. Otherwise, whether its checks are too
    /// dense for belief propagation.
    pub fn propagation(&self) -> Option<bool> {
        if let Kind::Ldpc(code) = &self.kind { Some(code.is_dense()) } else { None }
    }

    /// Whether every cyclic shift of a codeword gives its message.
    pub fn survives_shifts(&self) -> bool {
        self.short().is_some_and(|code| code.survives_shifts())
    }

    /// What follows a codeword in `codewords` becomes 0.
    pub(crate) fn encode_tile(&self, messages: &Message, codewords: &mut Message) {
        with_kind!(self, encode_tile(messages, codewords));
    }

    /// Turns messages into codewords, with a byte for each bit. Zeros fill each up to `width` bits.
    ///
    /// # Errors
    /// If the lengths do not fit, or a byte is neither 0 nor 1.
    pub fn encode(&self, bits: &[u8], codewords: &mut [u8], width: usize) -> Result<()> {
        let (count, width) = (self.dimension(), width.max(self.length()));
        count_blocks([bits.len(), codewords.len()], [count, width])?;
        if let Some(first) = bits.iter().position(|&bit| bit > 1) {
            return Err(Error::BadValue { block: first / count });
        }
        guard(|| {
            let (mut messages, mut words, mut pacer) =
                (message::blank(count), message::blank(width), Pacer::default());
            for (bits, codewords) in
                bits.chunks(LANES * count).zip(codewords.chunks_mut(LANES * width))
            {
                pacer.spend(LANES * width);
                message::pack(bits, count, &mut messages);
                self.encode_tile(&messages, &mut words);
                message::unpack(&words, width, codewords);
            }
            Ok(())
        })
    }

    /// Turns log-likelihood ratios ln P(1)/P(0) into messages. Joint decoding needs the samples,
    /// so here it is soft.
    ///
    /// # Errors
    /// If the lengths do not fit, or a ratio is NaN.
    pub fn decode(
        &self,
        level: Level,
        llrs: &[f32],
        bits: &mut [u8],
        threads: usize,
    ) -> Result<()> {
        count_blocks([llrs.len(), bits.len()], [self.length(), self.dimension()])?;
        if let Some(first) = llrs.iter().position(|ratio| ratio.is_nan()) {
            return Err(Error::BadValue { block: first / self.length() });
        }
        match &self.kind {
            Kind::Short(code) => code.decode(llrs, bits, threads),
            Kind::Ldpc(code) => code.decode(level, llrs, bits, threads),
        }
    }
}

fn pack(bits: impl DoubleEndedIterator<Item = bool>) -> Word {
    bits.rev().fold(0, |word, bit| word << 1 | Word::from(bit))
}

fn unpack(word: Word, bits: &mut [u8]) {
    bits.iter_mut().enumerate().for_each(|(place, bit)| *bit = (word >> place) as u8 & 1);
}

fn signs(llrs: &[f32]) -> Word {
    pack(llrs.iter().map(|&ratio| ratio > 0.0))
}

/// The word whose first `count` bits are set.
fn ones(count: usize) -> Word {
    Word::MAX >> (MAX_LENGTH - count)
}

/// For each position, the one that it comes from once each seed has shuffled them in turn. Stored
/// results name only the seeds, so this shuffle must never change.
fn interleaving(length: usize, seeds: &[u64]) -> Vec<usize> {
    let mut sources: Vec<_> = (0..length).collect();
    for &seed in seeds {
        let mut state = seed;
        for last in (1..length).rev() {
            state = mix(state);
            sources.swap(last, (state % (last as u64 + 1)) as usize);
        }
    }
    sources
}
