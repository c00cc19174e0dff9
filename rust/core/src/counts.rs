//! Error counts. They are sums, so those of separate chunks add up.

use crate::batch::count_blocks;
use crate::error::ensure;
use crate::message::Message;
use crate::simd::{Words, kernel};
use crate::tile::{LANES, Lanes};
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
        let pairs = sent.chunks(num_zeros).zip(decided.chunks(num_zeros));
        for (block, (sent, decided)) in
            pairs.enumerate().filter(|(_, (sent, decided))| sent != decided)
        {
            let errors = sent.iter().zip(decided).filter(|(a, b)| a != b).count() as u64;
            counts.bit_errors += errors;
            counts.squared_bit_errors += errors * errors;
            counts.block_errors += 1;
            if let Some(&weight) = weights.get(block) {
                counts.weigh(errors as f64, weight);
            }
        }
        Ok(counts)
    }

    /// Adds one block in error to the weighted sums.
    pub(crate) fn weigh(&mut self, errors: f64, weight: f64) {
        let terms = [weight * errors, (weight * errors).powi(2), weight, weight * weight];
        self.weighted.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
    }

    /// Adds the first `blocks` lanes of a tile, and leaves each lane's bit errors in `errors`.
    #[inline]
    pub(crate) fn add_tile(
        &mut self,
        level: Level,
        sent: &Message,
        decided: &Message,
        blocks: usize,
        errors: &mut Lanes<u32>,
    ) {
        self.blocks += blocks as u64;
        tally::<f32>(level, sent, decided, blocks as u32, errors, self);
    }
}

kernel! {
    fn tally<T, V>(sent: &Message, decided: &Message, blocks: u32, errors: &mut Lanes<u32>, counts: &mut Counts) {
        for part in 0..<V::Words as Words>::Singles::PARTS {
            let mut total = V::Words::splat(0);
            for (sent, decided) in sent.iter().zip(decided) {
                // A population count, by sums of ever wider fields.
                let mut fields = V::Words::load(sent, part).xor(V::Words::load(decided, part));
                for (width, mask) in [(1, 0x5555), (2, 0x3333), (4, 0x0f0f), (8, 0x00ff)] {
                    let mask = V::Words::splat(mask);
                    fields = fields.and(mask).wrapping_add(fields.shift_right(width).and(mask));
                }
                total = total.wrapping_add(fields);
            }
            total.store(errors, part);
        }
        if blocks < LANES as u32 {
            errors[blocks as usize..].fill(0);
        }
        let (mut sum, mut squares, mut wrong) = (0, 0, 0);
        for &count in errors.iter() {
            (sum, squares, wrong) = (sum + count, squares + count * count, wrong + count.min(1));
        }
        counts.bit_errors += u64::from(sum);
        counts.squared_bit_errors += u64::from(squares);
        counts.block_errors += u64::from(wrong);
    }
}
