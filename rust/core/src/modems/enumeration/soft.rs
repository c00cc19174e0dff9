//! Log-likelihood ratios over all words: ln Σ_{b_k=1} exp(score/N0) − ln Σ_{b_k=0} ….
//!
//! The tiles are the leaves of a binary tree, with a level for each bit of their number. A subtree's
//! sum goes to its side of that bit once it is whole, which takes three additions for each word.

use super::{Enumeration, GROUP, LANE_BITS, Pairing};
use crate::dsp::logsumexp::{log_add, log_sum};
use crate::dsp::simd::{Real, kernel};
use crate::dsp::tile::{LANES, Lanes, Row, take};
use crate::modems::detector::Measure;

/// Stands for the logarithm of 0.
const NEVER: f64 = -1e36;

impl<T: Real> Enumeration<T> {
    /// For each level, the sums of its two sides, and then the subtree that waits for its sibling.
    /// The one that waits above the top level is the whole tree.
    fn tree_lanes(&self) -> usize {
        3 * (self.bits.saturating_sub(LANE_BITS) + 1)
    }
}

impl<T: Real> Measure<T> for Enumeration<T> {
    fn width(&self) -> usize {
        self.bits
    }

    fn scratch_rows(&self) -> usize {
        LANES / 2 * self.tree_lanes() + self.walk_rows()
    }

    fn measure(
        &self,
        samples: &[Row<T>],
        noise: &Lanes<f64>,
        output: &mut [Lanes<T>],
        mut scratch: &mut [Row<T>],
    ) {
        let (level, size) = (self.fit.level, self.tree_lanes());
        let trees = take(&mut scratch, LANES / 2 * size).as_flattened_mut();
        trees.fill(Lanes([T::of(NEVER); LANES]));
        self.walk(samples, &Lanes(noise.map(T::of)), scratch, |pairing, tile, scratch| {
            add_tile(level, pairing, tile, trees, scratch);
        });
        let side = |bit: usize, value: usize| {
            let place = bit.checked_sub(LANE_BITS).map_or(size - 1, |level| 3 * level + value);
            let lanes = (0..LANES).filter(|lane| bit >= LANE_BITS || lane >> bit & 1 == value);
            let (mut terms, mut count) = ([Lanes::default(); LANES], 0);
            for lane in lanes {
                *terms[count] = std::array::from_fn(|block| trees[block * size + place][lane]);
                count += 1;
            }
            log_sum(level, &terms[..count])
        };
        for (bit, llrs) in output.iter_mut().enumerate().take(self.bits) {
            let (zero, one) = (side(bit, 0), side(bit, 1));
            **llrs = std::array::from_fn(|block| one[block] - zero[block]);
        }
    }
}

kernel! {
    fn add_tile<T, V>(pairing: Pairing<T>, tile: usize, trees: &mut [Lanes<T>], scratch: &mut [Row<T>]) {
        let (size, completed) = (trees.len() / LANES, tile.trailing_ones() as usize);
        for part in 0..V::PARTS {
            for group in 0..LANES / GROUP {
                let mut sums = pairing.scores::<V>(group, part, scratch);
                for block in 0..GROUP {
                    sums[block] = sums[block] / V::splat(pairing.noise[group * GROUP + block]);
                }
                for level in 0..=completed {
                    for (block, sum) in sums.iter_mut().enumerate() {
                        let node = &mut trees[(group * GROUP + block) * size + 3 * level..][..3];
                        let side = usize::from(level < completed);
                        log_add(V::load(&node[side], part), *sum).store(&mut node[side], part);
                        if side == 0 {
                            sum.store(&mut node[2], part);
                        } else {
                            *sum = log_add(V::load(&node[2], part), *sum);
                        }
                    }
                }
            }
        }
    }
}
