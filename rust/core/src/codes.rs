//! Short binary codes. Inside this folder a word is a `u128`, with bit i at place i. The rest of the
//! chain gives them [`tile`]s.

mod acpc;
mod bch;
mod berlekamp;
mod hard;
mod linear;
mod osd;
mod short;
mod tile;

use serde::Deserialize;

use crate::dsp::random::mix;
pub use short::ShortCode;
pub(crate) use tile::Lister;

const MAX_LENGTH: usize = Word::BITS as usize;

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
}

pub type Code = ShortCode;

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
