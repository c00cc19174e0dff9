//! The candidates of each zero, and the checks of them.

use std::sync::OnceLock;

use super::encoder::Encoder;
use super::zero_tests::ZeroTests;
use crate::dsp::fourier::turn;
use crate::dsp::message::{self, Message};
use crate::dsp::polynomial::from_roots;
use crate::dsp::simd::Real;
use crate::dsp::tile::{LANES, Lanes, rows, take};
use crate::modems::Modulator;
use crate::modems::codebook::Codebook;
use crate::support::error::ensure;
use crate::support::interrupt::guard;
use crate::{Complex64, Error, Level, MAX_ZEROS, Result};

pub(super) const MAX_ORDER: usize = 256;
const MAX_CANDIDATES: usize = 1 << 16;
const MAX_INDEX_BITS: usize = 6;
/// Candidates that are closer than this share of their size are one.
const COINCIDENT: f64 = 1e-9;
/// A precision serves if the tests of wrong candidates exceed its rounding by this factor in power.
/// It leaves room for words that are worse than those that were tried.
const HEADROOM: f64 = 1e6;

/// Those of one zero, by their labels.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct List {
    pub candidates: Vec<Complex64>,
    /// Its own bits of a message: the first, and their number.
    pub first: usize,
    pub depth: usize,
}

#[derive(Debug)]
pub(super) struct Design {
    pub lists: Vec<List>,
    pub index_bits: usize,
    pub bits: usize,
    pub needs_double: bool,
    /// About the least power in the test of a wrong candidate.
    pub least_power: f64,
    codebook: OnceLock<Option<Codebook>>,
}

impl PartialEq for Design {
    fn eq(&self, other: &Self) -> bool {
        self.lists == other.lists && self.index_bits == other.index_bits
    }
}

impl List {
    /// That of the candidate which one lane's message picks.
    #[inline(always)]
    pub fn label(&self, index_bits: usize, message: &Message, lane: usize) -> usize {
        let own = message::field(message, self.first, self.depth, lane);
        (own << index_bits | message::field(message, 0, index_bits, lane)) as usize
    }
}

/// The zeros and the candidates of two that coincide.
fn coincident(zeros: &[Vec<Complex64>]) -> Option<[(usize, usize); 2]> {
    // No design has many candidates in a line at this angle.
    let along = |&(zero, place): &(usize, usize)| (zeros[zero][place] * Complex64::cis(1.0)).re;
    let mut all: Vec<_> = (0..zeros.len())
        .flat_map(|zero| (0..zeros[zero].len()).map(move |it| (zero, it)))
        .collect();
    all.sort_by(|first, second| along(first).total_cmp(&along(second)));
    all.iter().enumerate().find_map(|(rank, first)| {
        let value = zeros[first.0][first.1];
        let limit = COINCIDENT * value.norm().max(1.0);
        let mut near = all[rank + 1..].iter().take_while(|it| along(it) - along(first) <= limit);
        let second = near.find(|it| (zeros[it.0][it.1] - value).norm() <= limit)?;
        Some([*first.min(second), *first.max(second)])
    })
}

impl Design {
    pub fn new(zeros: Vec<Vec<Complex64>>, index_bits: usize) -> Result<Self> {
        let (count, total) = (zeros.len(), zeros.iter().map(Vec::len).sum::<usize>());
        ensure!((1..=MAX_ZEROS).contains(&count), "K must be from 1 to {MAX_ZEROS}, got {count}");
        ensure!(
            total <= MAX_CANDIDATES,
            "all zeros may have {MAX_CANDIDATES} candidates, got {total}"
        );
        for (zero, list) in zeros.iter().enumerate() {
            let order = list.len();
            ensure!(
                order.is_power_of_two() && order <= MAX_ORDER,
                "zero {zero} has {order} candidates, but their number must be a power of two up to {MAX_ORDER}"
            );
            ensure!(
                list.iter().all(|it| it.norm_sqr().is_finite()),
                "a candidate of zero {zero} is not finite"
            );
        }
        if let Some([(zero, place), (other, spot)]) = coincident(&zeros) {
            return Err(Error::Invalid(format!(
                "candidate {place} of zero {zero} and candidate {spot} of zero {other} coincide, at {:.6}",
                zeros[zero][place]
            )));
        }
        let mut bits = index_bits;
        let list = |candidates: Vec<Complex64>| {
            let depth = candidates.len().ilog2() as usize - index_bits;
            bits += depth;
            List { candidates, first: bits - depth, depth }
        };
        let lists = zeros.into_iter().map(list).collect();
        ensure!(
            bits > 0,
            "some zero must have more than one candidate, or a block carries no bits"
        );
        let design = Self {
            lists,
            index_bits,
            bits,
            needs_double: false,
            least_power: 0.0,
            codebook: OnceLock::new(),
        };
        guard(|| {
            let (single, (least_power, is_fit)) = (design.probe::<f32>(), design.probe::<f64>());
            ensure!(
                is_fit,
                "rounding would decide between these candidates: they lie too close together, or too \
                 far from the unit circle for so many zeros"
            );
            Ok(Self { needs_double: !single.1, least_power, ..design })
        })
    }

    /// Huffman's pairs, all turned by a part of their spacing that the index gives, with Gray's labels.
    pub fn indexed(count: usize, index_bits: usize, radius: f64) -> Result<Self> {
        ensure!(
            (1..=MAX_INDEX_BITS).contains(&index_bits),
            "index_bits must be from 1 to {MAX_INDEX_BITS}, got {index_bits}"
        );
        ensure!((2..=MAX_ZEROS).contains(&count), "K must be from 2 to {MAX_ZEROS}, got {count}");
        ensure!(radius > 1.0, "radius must be above 1, got {radius}");
        let turns = 1 << index_bits;
        let list = |zero: usize| {
            let mut candidates = vec![Complex64::ZERO; 2 * turns];
            for index in 0..turns {
                let direction = turn((zero * turns + index) as f64 / (count * turns) as f64);
                let label = index ^ index >> 1;
                (candidates[label], candidates[turns + label]) =
                    (direction / radius, direction * radius);
            }
            candidates
        };
        Self::new((0..count).map(list).collect(), index_bits)
    }

    /// Of all zeros together.
    pub fn candidates(&self) -> usize {
        self.lists.iter().map(|list| list.candidates.len()).sum()
    }

    /// Tests 16 clean words: the two of equal bits, and some that look random. Returns the least power
    /// at a wrong candidate, and whether this precision serves.
    fn probe<T: Real>(&self) -> (f64, bool) {
        // The scalar level is on every machine, so all choose alike.
        let (level, width) =
            (Level::available().pop().expect("it has the scalar one"), self.lists.len() + 1);
        let mut message = message::blank(self.bits);
        for (index, word) in message.iter_mut().enumerate() {
            let scrambled = |lane: usize| {
                ((index * LANES + lane).pow(2) as u32).wrapping_mul(0x9e37_79b9) >> 16
            };
            **word =
                std::array::from_fn(
                    |lane| if lane < 2 { 0xffff * lane as u32 } else { scrambled(lane) },
                );
        }
        let (mut codeword, tests) = (rows::<T>(width), ZeroTests::new(level, self, width));
        Encoder::new(level, self).encode(&message, &mut codeword, &mut []);
        let mut powers = vec![Lanes::default(); self.candidates()];
        tests.powers(&codeword, &mut powers, &mut rows(tests.scratch_rows()));
        let (mut rest, mut least, mut rounding) = (&mut powers[..], f64::INFINITY, 0f64);
        for list in &self.lists {
            for (label, powers) in take(&mut rest, list.candidates.len()).iter().enumerate() {
                for (lane, power) in powers.iter().map(|it| it.double()).enumerate() {
                    if list.label(self.index_bits, &message, lane) == label {
                        rounding = rounding.max(power);
                    } else {
                        least = least.min(if power.is_nan() { 0.0 } else { power });
                    }
                }
            }
        }
        (least, least > HEADROOM * rounding.max(T::epsilon().double().powi(2)))
    }

    /// All its words, for a design of few bits. `None` if their energies are out of range.
    pub fn codebook(&self) -> Option<&Codebook> {
        let word = |number: u32| {
            let message = [Lanes([number; LANES])];
            let zero = |list: &List| list.candidates[list.label(self.index_bits, &message, 0)];
            let word = from_roots(&self.lists.iter().map(zero).collect::<Vec<_>>());
            let energy: f64 = word.iter().map(Complex64::norm_sqr).sum();
            let scale = (word.len() as f64 / energy).sqrt();
            word.into_iter().flat_map(move |it| [it.re * scale, it.im * scale])
        };
        let build = || {
            Codebook::new(&(0..1 << self.bits).flat_map(word).collect::<Vec<_>>(), 1 << self.bits)
                .ok()
        };
        self.codebook.get_or_init(build).as_ref()
    }
}
