//! Random numbers, one independent stream to a lane.

mod gaussian;
mod xoshiro;

use super::tile::Lanes;
use crate::Level;
pub(crate) use gaussian::{add_noise, add_noise_inline, fill_fades, fill_fades_inline};
pub(crate) use xoshiro::{Generator, fill_words, fill_words_inline, mix};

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
    pub(crate) ebn0_db: f64,
    pub(crate) generator: Generator,
}

impl From<Chunk> for Stream {
    fn from(Chunk { ebn0_db, seed, index }: Chunk) -> Self {
        Self { ebn0_db, generator: Generator::new(seed, ebn0_db, index) }
    }
}

/// 32 random bits for each lane.
pub(crate) fn words(level: Level, generator: &mut Generator) -> Lanes<u32> {
    let mut words = [Lanes::default()];
    fill_words::<f32>(level, generator, 32, 32, &mut words);
    words[0]
}
