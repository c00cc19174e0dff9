//! Error counts. They are sums, so those of separate chunks add up.

use crate::dsp::batch::count_blocks;
use crate::dsp::message;
use crate::dsp::message::Message;
use crate::dsp::simd::{Words, kernel};
use crate::dsp::tile::{LANES, Lanes};
use crate::support::error::ensure;
use crate::{Level, Result};

/// What some blocks came to. With e the bit errors of a block, and w its weight:
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[non_exhaustive]
pub struct Counts {
    /// The number of blocks.
    pub blocks: u64,
    /// Σ e
    pub bit_errors: u64,
    /// Σ e², which shows how errors cluster.
    pub squared_bit_errors: u64,
    /// The number of blocks with e > 0.
    pub block_errors: u64,
    /// Under importance sampling: Σ w·e, Σ (w·e)², and over the blocks in error Σ w and Σ w².
    pub weighted: [f64; 4],
}

impl Counts {
    /// Compares bits, a byte each, that were decoded elsewhere. `weights` is empty, or has
    /// one entry for each block.
    ///
    /// # Errors
    /// If the lengths do not fit.
    pub fn compare(sent: &[u8], decided: &[u8], num_zeros: usize, weights: &[f64]) -> Result<Self> {
        ensure!(num_zeros > 0, "a block must have bits");
        let blocks = count_blocks([sent.len(), decided.len()], [num_zeros; 2])?;
        ensure!(
            weights.is_empty() || weights.len() == blocks,
            "got {} weights for {blocks} blocks",
            weights.len()
        );
        let mut counts = Self { blocks: blocks as u64, ..Self::default() };
        let mut start = 0;
        while let Some(offset) = first_difference(&sent[start..], &decided[start..]) {
            let block = (start + offset) / num_zeros;
            start = (block + 1) * num_zeros;
            let pairs =
                sent[block * num_zeros..start].iter().zip(&decided[block * num_zeros..start]);
            let errors = pairs.filter(|(a, b)| a != b).count() as u64;
            counts.add_block(errors, weights.get(block).copied());
        }
        Ok(counts)
    }

    /// Adds the errors of one of the `blocks`.
    pub(super) fn add_block(&mut self, errors: u64, weight: Option<f64>) {
        self.bit_errors += errors;
        self.squared_bit_errors += errors * errors;
        self.block_errors += errors.min(1);
        if let Some(weight) = weight {
            self.weigh(errors as f64, if errors > 0 { weight } else { 0.0 });
        }
    }

    /// Adds one block in error to the weighted sums.
    pub(crate) fn weigh(&mut self, errors: f64, weight: f64) {
        let terms = [weight * errors, (weight * errors).powi(2), weight, weight * weight];
        self.weighted.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
    }
}

/// Eight bytes at a time, since most are equal.
fn first_difference(first: &[u8], second: &[u8]) -> Option<usize> {
    let (words, others) = (first.as_chunks::<8>().0, second.as_chunks::<8>().0);
    for (index, (word, other)) in words.iter().zip(others).enumerate() {
        if let difference @ 1.. = u64::from_le_bytes(*word) ^ u64::from_le_bytes(*other) {
            return Some(8 * index + difference.trailing_zeros() as usize / 8);
        }
    }
    (8 * words.len()..first.len()).find(|&index| first[index] != second[index])
}

/// Counts by lane, which spares each tile the sums across a vector.
#[derive(Default)]
pub(crate) struct Tally {
    /// The bit errors of each block of the last tile.
    pub errors: Lanes<u32>,
    /// Σ e, and the blocks with e > 0.
    sums: [Lanes<u32>; 2],
    /// Σ e²
    squares: [u64; LANES],
}

impl Tally {
    /// How many blocks it takes before Σ e could overflow in a lane.
    pub const CAPACITY: u64 = (LANES * (u32::MAX as usize / message::MAX_BITS)) as u64;

    /// Adds the first `blocks` lanes of a tile.
    #[inline]
    pub fn add(&mut self, level: Level, sent: &Message, decided: &mut Message, blocks: usize) {
        (blocks..LANES).for_each(|lane| message::copy_lane(sent, decided, lane));
        add_tile::<f32>(level, sent, decided, self);
    }

    /// Adds whole numbers for each lane: Σ e, the blocks with e > 0, and Σ e².
    pub fn add_sums(&mut self, [bits, wrong, squares]: &[Lanes<f32>; 3]) {
        for lane in 0..LANES {
            self.sums[0][lane] += bits[lane] as u32;
            self.sums[1][lane] += wrong[lane] as u32;
            self.squares[lane] += squares[lane] as u64;
        }
    }

    pub fn add_to(self, counts: &mut Counts, blocks: u64) {
        let [bits, wrong] = self.sums.map(|lanes| lanes.map(u64::from).iter().sum::<u64>());
        counts.blocks += blocks;
        counts.bit_errors += bits;
        counts.squared_bit_errors += self.squares.iter().sum::<u64>();
        counts.block_errors += wrong;
    }
}

/// The bit errors of each block in one part of a tile.
#[inline(always)]
pub(crate) fn bit_errors<W: Words>(sent: &Message, decided: &Message, part: usize) -> W {
    let mut total = W::splat(0);
    for (sent, decided) in sent.iter().zip(decided) {
        // A population count, by sums of ever wider fields.
        let mut fields = W::load(sent, part).xor(W::load(decided, part));
        fields = fields.wrapping_sub(fields.shift_right(1).and(W::splat(0x5555)));
        fields =
            fields.and(W::splat(0x3333)).wrapping_add(fields.shift_right(2).and(W::splat(0x3333)));
        for (width, mask) in [(4, 0x0f0f), (8, 0x001f)] {
            fields = fields.wrapping_add(fields.shift_right(width)).and(W::splat(mask));
        }
        total = total.wrapping_add(fields);
    }
    total
}

kernel! {
    fn add_tile<T, V>(sent: &Message, decided: &Message, tally: &mut Tally) {
        let Tally { errors, sums: [bits, wrong], squares } = tally;
        for part in 0..<V::Words as Words>::Singles::PARTS {
            bit_errors::<V::Words>(sent, decided, part).store(errors, part);
        }
        for lane in 0..LANES {
            bits[lane] += errors[lane];
            squares[lane] += u64::from(errors[lane]) * u64::from(errors[lane]);
            wrong[lane] += errors[lane].min(1);
        }
    }
}
