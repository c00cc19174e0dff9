//! Exhaustive non-coherent maximum likelihood: the codeword with the largest Σ|xᴴb|².
//!
//! A codeword is a product of K first-order factors, so correlating with it is K two-tap
//! filters in a row, each of which shortens the samples by one. Codewords share their first
//! factors in a binary tree, and the whole tree costs about 20 operations a codeword,
//! whatever K is. No codebook is stored.

pub(crate) mod single;
mod soft;

use num_complex::Complex;

use super::dizet;
use crate::Constellation;
use crate::Profile;
use crate::dsp::message::{Message, WORD_BITS};
use crate::dsp::simd::{Phasor, Real, Vector, kernel};
use crate::dsp::tile::{Lanes, Row, narrow, take};
use crate::modems::bmocz::Config;
use crate::modems::branches::Branches;
use crate::modems::detector::Detector;
use crate::modems::detector::Measure;
use crate::modems::detector::{Method, Needs};
use crate::support::error::ensure;
use crate::support::interrupt::Pacer;
use crate::{Level, Result};

const MAX_BITS: usize = 20;
/// The last layers of the tree stay in registers.
const SUBTREE_BITS: usize = 3;
pub(crate) const SUBTREE: usize = 1 << SUBTREE_BITS;

pub(crate) struct Options<'a>(pub &'a Profile);

impl Method<Constellation> for Options<'_> {
    fn needs(&self, config: Config) -> Needs {
        let (branches, is_flat) = (config.antennas * config.num_taps(), config.num_taps() == 1);
        let cost = (branches << config.num_zeros().min(24)) / 3 + dizet::Options.needs(config).cost;
        Needs {
            soft_cost: 8 * cost,
            ignores_noise: is_flat,
            needs_fine: !is_flat,
            ..Needs::costing(cost)
        }
    }

    fn build<T: Real>(&self, config: Config) -> Result<Box<dyn Detector<T>>> {
        Ok(Box::new(Exhaustive::new(config, self.0)?))
    }

    fn build_soft<T: Real>(&self, config: Config) -> Result<Box<dyn Measure<T>>> {
        Ok(Box::new(soft::SoftLikelihood::new(config, self.0)?))
    }
}

/// One layer of the tree: z − e/r for a 0, and z/r − e for a 1.
#[derive(Clone, Copy)]
struct Factor<T> {
    bit: usize,
    /// −conj(e)
    turn: Complex<T>,
    shrink: T,
}

pub(crate) struct Exhaustive<T> {
    pub level: Level,
    branches: Branches<T>,
    factors: Vec<Factor<T>>,
    /// The message bits of each leaf of a subtree.
    pub leaves: [u32; SUBTREE],
    /// What turns a score into N0 times the log-likelihood.
    pub scale: f64,
}

/// Receives the scores of all codewords, a subtree at a time.
pub(crate) trait Visitor<V> {
    /// Leaf i is the message `prefix | leaves[i]`.
    fn visit(&mut self, prefix: u32, scores: [V; SUBTREE]);
}

impl<T: Real> Exhaustive<T> {
    pub fn new(config: Config, profile: &Profile) -> Result<Self> {
        let (constellation, count) = (config.modem, config.num_zeros());
        ensure!(
            count <= MAX_BITS,
            "\"ml\" tries all 2^K codewords and serves K up to {MAX_BITS}, got {count}; use \"search\""
        );
        // Taking the zeros in bit-reversed angle order keeps the partial products small.
        let bits = constellation.angle_order();
        let mut ranks: Vec<_> = (0..count).collect();
        ranks.sort_by_key(|rank| rank.reverse_bits());
        let factor = |bit| Factor {
            bit,
            turn: narrow(-constellation.direction(bit).conj()),
            shrink: T::of(constellation.radii()[bit].recip()),
        };
        let factors: Vec<_> = ranks.into_iter().map(|rank| factor(bits[rank])).collect();
        let subtree = &factors[count.saturating_sub(SUBTREE_BITS)..];
        let leaves = std::array::from_fn(|leaf| {
            subtree
                .iter()
                .rev()
                .enumerate()
                .map(|(place, factor)| (leaf as u32 >> place & 1) << factor.bit)
                .sum()
        });
        let (branches, scale) = (Branches::new(config, profile)?, constellation.gain().powi(2));
        Ok(Self { level: config.level, branches, factors, leaves, scale })
    }

    /// The rows of one node at this depth.
    fn node_rows(&self, depth: usize) -> usize {
        self.branches.count() * (self.factors.len() + 1 - depth)
    }

    /// Puts the root of the tree at the start of `tree`, which is the scratch.
    pub fn plant(&self, samples: &[Row<T>], mut tree: &mut [Row<T>]) {
        self.branches.split(samples, take(&mut tree, self.branches.rows()));
    }

    #[inline(always)]
    pub fn walk<V: Vector<T>>(
        &self,
        tree: &mut [Row<T>],
        part: usize,
        visitor: &mut impl Visitor<V>,
    ) {
        let count = self.factors.len();
        if count < SUBTREE_BITS {
            return visitor
                .visit(0, subtree::<T, V, 2>(&self.factors, &tree[..self.node_rows(0)], part));
        }
        // Each depth has room for two siblings; `prefixes` is the message so far at each.
        let depth = count - SUBTREE_BITS;
        let (mut starts, mut prefixes) = ([0; MAX_BITS], [0; MAX_BITS]);
        for layer in 0..depth {
            starts[layer + 1] = starts[layer] + 2 * self.node_rows(layer);
        }
        let mut pacer = Pacer::default();
        for path in 0..1usize << depth {
            pacer.spend(32 * self.branches.count());
            let forked = depth.saturating_sub(path.trailing_zeros() as usize);
            if forked > 0 {
                prefixes[forked] = prefixes[forked - 1] | 1 << self.factors[forked - 1].bit;
            }
            let mut node = starts[forked] + usize::from(forked > 0) * self.node_rows(forked);
            for layer in forked..depth {
                let (above, below) = tree.split_at_mut(starts[layer + 1]);
                let (zero, one) = below.split_at_mut(self.node_rows(layer + 1));
                let (factor, width) = (self.factors[layer], count - layer);
                for branch in 0..self.branches.count() {
                    let parent = &above[node + branch * (width + 1)..][..=width];
                    let (zero, one) =
                        (&mut zero[branch * width..][..width], &mut one[branch * width..][..width]);
                    for index in 0..width {
                        let (early, late) = (
                            Phasor::<T, V>::load(&parent[index], part),
                            Phasor::load(&parent[index + 1], part),
                        );
                        let children = fork(factor, early, late);
                        children[0].store(&mut zero[index], part);
                        children[1].store(&mut one[index], part);
                    }
                }
                (node, prefixes[layer + 1]) = (starts[layer + 1], prefixes[layer]);
            }
            let rows = &tree[node..][..self.node_rows(depth)];
            visitor.visit(
                prefixes[depth],
                subtree::<T, V, SUBTREE_BITS>(&self.factors[depth..], rows, part),
            );
        }
    }
}

#[inline(always)]
fn fork<T: Real, V: Vector<T>>(
    factor: Factor<T>,
    early: Phasor<T, V>,
    late: Phasor<T, V>,
) -> [Phasor<T, V>; 2] {
    let (turned, shrink) = (early * Phasor::splat(factor.turn), V::splat(factor.shrink));
    [turned.scale_add(shrink, late), late.scale_add(shrink, turned)]
}

/// The scores of the leaves below a node. With only two bits, the four are given twice.
#[inline(always)]
fn subtree<T: Real, V: Vector<T>, const BITS: usize>(
    factors: &[Factor<T>],
    node: &[Row<T>],
    part: usize,
) -> [V; SUBTREE] {
    let mut scores = [V::zero(); SUBTREE];
    for branch in node.chunks_exact(BITS + 1) {
        let mut halves = [[Phasor::<T, V>::zero(); 2]; 3];
        for index in 0..3 {
            let early = Phasor::load(&branch[index], part);
            halves[index] = if BITS == 2 {
                [early; 2]
            } else {
                fork(factors[0], early, Phasor::load(&branch[index + 1], part))
            };
        }
        for high in 0..2 {
            let early = fork(factors[BITS - 2], halves[0][high], halves[1][high]);
            let late = fork(factors[BITS - 2], halves[1][high], halves[2][high]);
            for middle in 0..2 {
                let leaves = fork(factors[BITS - 1], early[middle], late[middle]);
                for low in 0..2 {
                    let leaf = 4 * high + 2 * middle + low;
                    scores[leaf] = leaves[low].power_add(scores[leaf]);
                }
            }
        }
    }
    scores
}

struct Best<'a, T, V> {
    plan: &'a Exhaustive<T>,
    score: V,
    message: V,
}

impl<T: Real, V: Vector<T>> Visitor<V> for Best<'_, T, V> {
    #[inline(always)]
    fn visit(&mut self, prefix: u32, scores: [V; SUBTREE]) {
        let [a, b, c, d, e, f, g, h] = scores;
        let top = a.max(b).max(c.max(d)).max(e.max(f).max(g.max(h)));
        if V::bits(self.score.less(top)) == 0 {
            return;
        }
        let mut leaf = V::zero();
        for index in (0..SUBTREE).rev() {
            leaf = V::select(
                scores[index].less(top),
                leaf,
                V::constant(self.plan.leaves[index].into()),
            );
        }
        self.message =
            V::select(self.score.less(top), leaf + V::constant(prefix.into()), self.message);
        self.score = self.score.max(top);
    }
}

impl<T: Real> Detector<T> for Exhaustive<T> {
    fn scratch_rows(&self) -> usize {
        (0..self.factors.len()).map(|depth| 2 * self.node_rows(depth)).sum()
    }

    fn decide(&self, samples: &[Row<T>], message: &mut Message, scratch: &mut [Row<T>]) {
        self.plant(samples, scratch);
        let mut best = Lanes::default();
        find_best(self.level, self, scratch, &mut best, &mut Lanes::default());
        for (index, word) in message.iter_mut().enumerate() {
            **word = best.map(|value| value >> (index * WORD_BITS) & 0xffff);
        }
    }
}

kernel! {
    fn find_best<T, V>(
        plan: &Exhaustive<T>,
        tree: &mut [Row<T>],
        messages: &mut Lanes<u32>,
        scores: &mut Lanes<T>,
    ) {
        for part in 0..V::PARTS {
            let mut best = Best { plan, score: V::zero(), message: V::zero() };
            plan.walk(tree, part, &mut best);
            best.message.store_whole(messages, part);
            best.score.store(scores, part);
        }
    }
}
