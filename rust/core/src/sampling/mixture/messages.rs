//! Messages in which one zero is faint. At a large radius, a few of those make all of DiZeT's errors.
//!
//! With the bits as s = ±1, the log of the power at pair k's unsent zero is a constant plus
//! S = Σ_j δ_kj·s_k·s_j. Messages are drawn with odds in proportion to exp(−θ·S), under which the
//! other bits are independent, given bit k. θ is the slope of the log error rate against the log
//! power, at the power that those odds favour.

use crate::dsp::logsumexp;
use crate::dsp::message;
use crate::dsp::message::{Message, WORD_BITS};
use crate::dsp::random;
use crate::dsp::random::Generator;
use crate::dsp::simd::kernel;
use crate::dsp::tile::{LANES, Lanes};
use crate::modems::bmocz::constellation::decay_energy;
use crate::{Constellation, Level};

/// Where the other bits move the log error rate by less than this deviation, they are left alone.
const LEAST_SPREAD: f64 = 0.7;

pub(super) struct Influences {
    /// δ, by k and then by j.
    table: Vec<Vec<f64>>,
    /// For each pair: the mean log of N0 times its error rate's exponent.
    means: Vec<f64>,
}

impl Influences {
    pub fn new(constellation: &Constellation, length: usize) -> Self {
        let (mut table, mut means) = (Vec::new(), Vec::new());
        for pair in 0..constellation.num_zeros() {
            let half_log =
                |other| constellation.test_factors(pair, other).map(|factor| factor.ln() / 2.0);
            let halves: Vec<_> = (0..constellation.num_zeros()).map(half_log).collect();
            let noise = decay_energy(constellation.radii()[pair], length)
                * (2.0 + 2.0 * constellation.test_correlation(pair, length));
            means.push(halves.iter().flatten().sum::<f64>() - noise.ln());
            table.push(halves.iter().map(|[unlike, alike]| alike - unlike).collect());
        }
        Self { table, means }
    }
}

/// Half of the aimed blocks keep their message, for decoders that err elsewhere.
pub(super) struct Tilt {
    level: Level,
    /// −θ_k·δ_kj, flat.
    slopes: Vec<f32>,
    /// Bit j equals bit k if a uniform random `u32` lies below this.
    thresholds: Vec<u32>,
    /// For each pair: the log of its share over its normalising constant.
    offsets: Vec<f32>,
    /// The running total of the pairs' shares.
    totals: Vec<f64>,
}

#[derive(Default)]
pub(super) struct Workspace {
    words: Vec<Lanes<u32>>,
    signs: Vec<Lanes<f32>>,
    terms: Vec<Lanes<f32>>,
}

fn log_cosh(value: f64) -> f64 {
    value.abs() + (-2.0 * value.abs()).exp().ln_1p() - std::f64::consts::LN_2
}

/// θ, which solves θ = exp(mean − Σ δ·tanh θδ), up to `steepest`.
fn slope(influences: &[f64], mean: f64, steepest: f64) -> f64 {
    let (mut low, mut high) = (0.0, steepest);
    for _ in 0..12 {
        let middle = f64::midpoint(low, high);
        let shift: f64 = influences.iter().map(|delta| delta * (middle * delta).tanh()).sum();
        *(if middle.ln() < mean - shift { &mut low } else { &mut high }) = middle;
    }
    low
}

impl Tilt {
    /// `None` if it would gain nothing.
    pub fn new(level: Level, influences: &Influences, noise: f64, steepest: f64) -> Option<Self> {
        let (mut slopes, mut constants, mut log_odds) = (Vec::new(), Vec::new(), Vec::new());
        let mut spread = 0.0f64;
        for (row, mean) in influences.table.iter().zip(&influences.means) {
            crate::support::interrupt::check();
            let mean = mean - noise.max(1e-300).ln();
            let theta = slope(row, mean, steepest);
            let constant: f64 = row.iter().map(|delta| log_cosh(theta * delta)).sum();
            // The error rate is at most a constant times power^−θ, with equality at the aim.
            log_odds.push(constant - theta * (mean + 1.0 - theta.max(1e-9).ln()));
            spread = spread.max(theta * row.iter().map(|delta| delta * delta).sum::<f64>().sqrt());
            slopes.extend(row.iter().map(|delta| (-theta * delta) as f32));
            constants.push(constant);
        }
        let top = log_odds.iter().copied().fold(f64::MIN, f64::max);
        let odds: Vec<_> = log_odds.iter().map(|value| (value - top).exp() + 1e-3).collect();
        let sum: f64 = odds.iter().sum();
        let threshold =
            |&slope: &f32| (2f64.powi(32) / (1.0 + (-2.0 * f64::from(slope)).exp())) as u32;
        let offset = |(odds, constant): (&f64, f64)| ((odds / sum / 2.0).ln() - constant) as f32;
        let totals = odds.iter().scan(0.0, |total, odds| {
            *total += odds / sum;
            Some(*total)
        });
        (spread > LEAST_SPREAD).then(|| Self {
            level,
            thresholds: slopes.iter().map(threshold).collect(),
            slopes,
            offsets: odds.iter().zip(constants).map(offset).collect(),
            totals: totals.collect(),
        })
    }

    /// Redraws the message in half of the lanes whose entry in `words` is set. Returns each lane's
    /// log density.
    pub fn bias(
        &self,
        work: &mut Workspace,
        generator: &mut Generator,
        words: [Option<u32>; LANES],
        message: &mut Message,
    ) -> Lanes<f64> {
        let count = self.offsets.len();
        work.words.resize(count, Lanes::default());
        random::fill_words::<f32>(self.level, generator, 32 * count, 32, &mut work.words);
        for (lane, word) in words.into_iter().enumerate() {
            let Some(word) = word.filter(|word| word & 1 == 1) else { continue };
            let mark = f64::from(word) / 2f64.powi(32);
            let pair = self.totals[..count - 1].partition_point(|&total| total < mark);
            let own = message::bit(message, pair, lane);
            let thresholds = self.thresholds[pair * count..][..count].chunks(WORD_BITS);
            for ((target, thresholds), words) in
                message.iter_mut().zip(thresholds).zip(work.words.chunks(WORD_BITS))
            {
                let bits = thresholds
                    .iter()
                    .zip(words)
                    .map(|(&threshold, words)| own ^ u32::from(words[lane] >= threshold));
                target[lane] = bits.rev().fold(0, |packed, bit| packed << 1 | bit);
            }
            let change = message::bit(message, pair, lane) ^ own;
            message[pair / WORD_BITS][lane] ^= change << (pair % WORD_BITS);
        }
        work.signs.clear();
        work.signs.extend((0..count).map(|index| {
            Lanes(std::array::from_fn(|lane| {
                (2 * message::bit(message, index, lane) as i32 - 1) as f32
            }))
        }));
        work.terms.resize(count + 1, Lanes([-std::f32::consts::LN_2; LANES]));
        weigh(self.level, &self.slopes, &self.offsets, &work.signs, &mut work.terms);
        Lanes(logsumexp::log_sum(self.level, &work.terms).map(f64::from))
    }
}

kernel! {
    fn weigh<T, V>(slopes: &[T], offsets: &[T], signs: &[Lanes<T>], terms: &mut [Lanes<T>]) {
        let rows = slopes.chunks(signs.len()).zip(offsets).zip(signs).zip(terms);
        for (((slopes, &offset), own), term) in rows {
            for part in 0..V::PARTS {
                let mut sum = V::zero();
                for (&slope, sign) in slopes.iter().zip(signs) {
                    sum = V::load(sign, part).mul_add(V::splat(slope), sum);
                }
                sum.mul_add(V::load(own, part), V::splat(offset)).store(term, part);
            }
        }
    }
}
