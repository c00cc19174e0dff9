//! Non-coherent maximum likelihood for any modem, by scoring all its words.
//!
//! Here a lane holds a word, and not a block. So a tile of 16 words is encoded and factored once
//! for 16 blocks, and no table of all words is needed.

mod soft;

use num_complex::Complex;

use super::config::ReceiverConfig;
use super::detector::{Detector, Effort, Needs, limit_noise};
use super::profile::{Profile, TapModel};
use super::tap_fit::TapFit;
use super::{Modulation, Modulator};
use crate::Result;
use crate::dsp::message::{Message, WORD_BITS};
use crate::dsp::simd::{Phasor, Real, Vector, kernel};
use crate::dsp::tile::{LANES, Lanes, Row, rows, take};
use crate::support::interrupt::Pacer;

pub(super) const MAX_BITS: usize = 20;
/// The low bits of a message, which are its lane.
const LANE_BITS: usize = LANES.ilog2() as usize;
/// So many blocks share each load of a word, and their sums hide each other's latency.
const GROUP: usize = 4;
/// Tiles of words are kept if they take no more rows than this, which stay in the cache.
const KEPT_ROWS: usize = 1 << 11;

pub(super) struct Enumeration<T> {
    bits: usize,
    modulator: Box<dyn Modulator<T>>,
    fit: TapFit<T>,
    /// If not, hard decisions leave the determinant out, and so need no N0.
    is_informed: bool,
    /// Every tile's words and their factors, or nothing.
    kept: Vec<Row<T>>,
}

pub(super) fn needs(config: ReceiverConfig<impl Modulation>, profile: &Profile) -> Result<Needs> {
    let (model, modem) = (TapModel::new(config, profile)?, config.modem);
    let each = config.antennas * model.taps() * (modem.samples() + model.taps());
    let cost = config.rows() + (each << modem.bits().clamp(LANE_BITS, MAX_BITS)) / 12;
    Ok(Needs { soft_cost: cost + (2 << modem.bits().min(MAX_BITS)), ..model.needs(cost, profile) })
}

/// A tile of words on a tile of blocks.
#[derive(Clone, Copy)]
struct Pairing<'a, T> {
    fit: &'a TapFit<T>,
    /// The words, and then their factors.
    words: &'a [Row<T>],
    branches: &'a [Row<T>],
    /// What each block's scores lose for a unit of ln det.
    noise: &'a Lanes<T>,
}

impl<T: Real> Enumeration<T> {
    /// For up to [`MAX_BITS`].
    pub fn new(config: ReceiverConfig<impl Modulation>, profile: &Profile) -> Result<Self> {
        let model = TapModel::new(config, profile)?;
        let mut built = Self {
            bits: config.modem.bits(),
            modulator: config.modem.modulator(config.level),
            fit: TapFit::new(config, &model)?,
            is_informed: model.is_informed,
            kept: Vec::new(),
        };
        if built.tiles() * built.word_rows() <= KEPT_ROWS {
            let mut kept = rows(built.tiles() * built.word_rows());
            let mut scratch = rows(built.modulator.scratch_rows());
            for (tile, words) in kept.chunks_mut(built.word_rows()).enumerate() {
                built.prepare(tile, words, &mut scratch);
            }
            built.kept = kept;
        }
        Ok(built)
    }

    fn tiles(&self) -> usize {
        1 << self.bits.saturating_sub(LANE_BITS)
    }

    fn word_rows(&self) -> usize {
        self.fit.width + self.fit.factor_rows()
    }

    /// Fewer than 16 words repeat.
    fn message(&self, number: usize) -> u32 {
        (number % (1 << self.bits)) as u32
    }

    fn prepare(&self, tile: usize, words: &mut [Row<T>], scratch: &mut [Row<T>]) {
        let mut messages = [Lanes::default(); MAX_BITS.div_ceil(WORD_BITS)];
        let messages = &mut messages[..self.bits.div_ceil(WORD_BITS)];
        write(std::array::from_fn(|lane| self.message(tile * LANES + lane)), messages);
        let (codeword, factors) = words.split_at_mut(self.fit.width);
        self.modulator.encode(messages, codeword, scratch);
        self.fit.factor(codeword, factors);
    }

    fn walk_rows(&self) -> usize {
        let shared = self.modulator.scratch_rows().max(GROUP * self.fit.taps());
        self.fit.rows() + self.word_rows() + shared
    }

    /// Gives `visit` each tile of words with its number, and some scratch.
    fn walk(
        &self,
        samples: &[Row<T>],
        noise: &Lanes<T>,
        mut scratch: &mut [Row<T>],
        mut visit: impl FnMut(Pairing<T>, usize, &mut [Row<T>]),
    ) {
        let (fit, count, mut pacer) = (&self.fit, self.word_rows(), Pacer::default());
        let (branches, room) = (take(&mut scratch, fit.rows()), take(&mut scratch, count));
        fit.split(samples, branches);
        for tile in 0..self.tiles() {
            pacer.spend(LANES * fit.rows());
            if self.kept.is_empty() {
                self.prepare(tile, room, scratch);
            }
            let words = self.kept.get(tile * count..(tile + 1) * count).unwrap_or(room);
            visit(Pairing { fit, words, branches, noise }, tile, scratch);
        }
    }
}

fn write(messages: [u32; LANES], output: &mut Message) {
    for (index, word) in output.iter_mut().enumerate() {
        **word = messages.map(|value| value >> (index * WORD_BITS) & 0xffff);
    }
}

impl<T: Real> Pairing<'_, T> {
    /// Those of the words on each block of one group.
    #[inline(always)]
    fn scores<V: Vector<T>>(
        self,
        group: usize,
        part: usize,
        whitened: &mut [Row<T>],
    ) -> [V; GROUP] {
        let Self { fit, words, branches, noise } = self;
        let ((codeword, factors), taps) = (words.split_at(fit.width), fit.taps());
        let (first, determinant) = (group * GROUP % LANES, V::load(&factors[taps * taps][0], part));
        let mut scores = [V::zero(); GROUP];
        for block in 0..GROUP {
            scores[block] = -determinant * V::splat(noise[first + block]);
        }
        let (mut rest, mut tap) = (branches, 0);
        while let Some((branch, later)) = rest.split_at_checked(fit.width) {
            let mut sums = [Phasor::<T, V>::zero(); GROUP];
            for (sent, [re, im]) in codeword.iter().zip(branch) {
                let sent = Phasor::load(sent, part);
                for block in 0..GROUP {
                    let sample = Phasor::splat(Complex::new(re[first + block], im[first + block]));
                    sums[block] = sample.mul_conj_add(sent, sums[block]);
                }
            }
            if taps == 1 {
                let reciprocal = V::load(&factors[0][0], part);
                for block in 0..GROUP {
                    scores[block] = sums[block].scale(reciprocal).power_add(scores[block]);
                }
            } else {
                for block in 0..GROUP {
                    let whitened = &mut whitened[block * taps..];
                    let value = fit.gram.forward((factors, whitened), tap, sums[block], part);
                    value.store(&mut whitened[tap], part);
                    scores[block] = value.power_add(scores[block]);
                }
                tap = if tap + 1 == taps { 0 } else { tap + 1 };
            }
            rest = later;
        }
        scores
    }
}

impl<T: Real> Detector<T> for Enumeration<T> {
    fn scratch_rows(&self) -> usize {
        self.walk_rows()
    }

    fn decide(&self, samples: &[Row<T>], message: &mut Message, scratch: &mut [Row<T>]) {
        self.decide_in(None, Effort::Full, samples, message, scratch);
    }

    fn decide_in(
        &self,
        noise: Option<&Lanes<f64>>,
        _: Effort,
        samples: &[Row<T>],
        message: &mut Message,
        scratch: &mut [Row<T>],
    ) {
        let noise =
            noise.filter(|_| self.is_informed).map(|&noise| Lanes(limit_noise(noise).map(T::of)));
        let (level, nothing) = (self.fit.level, Lanes([T::neg_infinity(); LANES]));
        let mut best = [[nothing, Lanes::default()]; LANES];
        self.walk(samples, &noise.unwrap_or_default(), scratch, |pairing, tile, scratch| {
            keep_best(level, pairing, tile, &mut best, scratch);
        });
        let mut winners = Lanes::default();
        choose(level, &best, &mut winners);
        write(winners.map(|winner| self.message(winner as usize)), message);
    }
}

kernel! {
    /// For each block and lane, `best` has the highest score so far, and its tile.
    fn keep_best<T, V>(pairing: Pairing<T>, tile: usize, best: &mut [Row<T>; LANES], scratch: &mut [Row<T>]) {
        let tile = V::constant(tile as f64);
        for part in 0..V::PARTS {
            for group in 0..LANES / GROUP {
                let scores = pairing.scores::<V>(group, part, scratch);
                for block in 0..GROUP {
                    let [score, place] = &mut best[group * GROUP + block];
                    let is_better = V::load(score, part).less(scores[block]);
                    V::select(is_better, tile, V::load_to_replace(place, part)).store(place, part);
                    scores[block].max(V::load(score, part)).store(score, part);
                }
            }
        }
    }
}

kernel! {
    /// The number of each block's best word. A transposition gives each block a lane again.
    fn choose<T, V>(best: &[Row<T>; LANES], winners: &mut Lanes<u32>) {
        for blocks in 0..V::PARTS {
            let (mut top, mut winner) = (V::splat(T::neg_infinity()), V::zero());
            for part in 0..V::PARTS {
                let [mut scores, mut tiles] = [[V::zero(); LANES]; 2];
                for block in 0..V::WIDTH {
                    let [score, tile] = &best[blocks * V::WIDTH + block];
                    (scores[block], tiles[block]) = (V::load(score, part), V::load(tile, part));
                }
                V::transpose(&mut scores);
                V::transpose(&mut tiles);
                for lane in 0..V::WIDTH {
                    let low = V::constant((part * V::WIDTH + lane) as f64);
                    let number = tiles[lane].mul_add(V::constant(LANES as f64), low);
                    winner = V::select(top.less(scores[lane]), number, winner);
                    top = top.max(scores[lane]);
                }
            }
            winner.store_whole(winners, blocks);
        }
    }
}
