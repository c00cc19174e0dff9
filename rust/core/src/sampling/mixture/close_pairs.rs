//! The few pairs of messages whose codewords are closest of all.
//!
//! At a large radius, a message that repeats a short pattern has nearly all its energy in one
//! sample, and so has that pattern turned by one zero. 0101… and 1010… differ in every bit, and
//! yet can make most of maximum likelihood's errors. They are too rare to be met by chance, so
//! this component chooses the message as well as the noise's shift toward its partner.

use std::collections::BTreeSet;

use num_complex::Complex64;

use super::MAX_EXPONENT;
use crate::Constellation;
use crate::dsp::message::{Message, WORD_BITS};
use crate::dsp::simd::Real;
use crate::dsp::tile::{LANES, Lanes, Row, get, set};
use crate::support::interrupt::Pacer;

/// Beyond this, any one message is rarer than the rates that are sought.
const MAX_BITS: usize = 64;
/// Up to here all messages are compared, and beyond it those with a period up to [`MAX_PERIOD`].
const MAX_LISTED_BITS: usize = 9;
const MAX_PERIOD: usize = 4;
const KEPT: usize = 128;

struct Pair {
    message: u64,
    codeword: Vec<Complex64>,
    /// Half of the way to the partner, at its nearest phase, and the power of that.
    step: Vec<Complex64>,
    power: f64,
}

pub(super) struct ClosePairs {
    /// In order of message.
    pairs: Vec<Pair>,
    num_zeros: usize,
}

/// For each pair at one Eb/N0: the factor on its step, and the running total of the shares.
pub(super) struct Odds(Vec<[f64; 2]>);

fn candidates(constellation: &Constellation) -> Vec<u64> {
    let (order, count) = (constellation.angle_order(), constellation.num_zeros());
    if count <= MAX_LISTED_BITS {
        return (0..1 << count).collect();
    }
    let mut messages = BTreeSet::new();
    for period in 2..=MAX_PERIOD {
        // Where the period does not divide K, the seam may lie anywhere.
        for (pattern, seam) in
            (0..1u64 << period).flat_map(|pattern| (0..count).map(move |seam| (pattern, seam)))
        {
            let bit =
                |place: usize| (pattern >> (place % period) & 1) << order[(place + seam) % count];
            messages.insert((0..count).map(bit).sum());
        }
    }
    messages.into_iter().collect()
}

/// Each lane's message as one number.
pub(super) fn pack(message: &Message) -> [u64; LANES] {
    std::array::from_fn(|lane| {
        message.iter().rev().fold(0, |packed, word| packed << WORD_BITS | u64::from(word[lane]))
    })
}

fn correlation(first: impl Iterator<Item = Complex64>, second: &[Complex64]) -> Complex64 {
    first.zip(second).map(|(first, second)| first * second.conj()).sum()
}

fn phase(value: Complex64) -> Complex64 {
    if value == Complex64::ZERO { Complex64::ONE } else { value / value.norm() }
}

impl ClosePairs {
    pub fn new(constellation: &Constellation) -> Option<Self> {
        let num_zeros = constellation.num_zeros();
        let messages = (num_zeros <= MAX_BITS).then(|| candidates(constellation))?;
        let words: Vec<_> = messages
            .iter()
            .map(|message| constellation.codeword(|k| message >> k & 1 == 1))
            .collect();
        let (mut ranked, mut pacer) = (Vec::new(), Pacer::default());
        for first in 0..words.len() {
            pacer.spend(first * num_zeros);
            let closeness = |second: usize| {
                correlation(words[first].iter().copied(), &words[second]).norm_sqr()
            };
            ranked.extend((0..first).map(|second| (closeness(second), first, second)));
        }
        let kept = KEPT.min(ranked.len());
        ranked.select_nth_unstable_by(kept - 1, |a, b| b.0.total_cmp(&a.0));
        let pair = |(own, other): (usize, usize)| {
            let turn = phase(correlation(words[own].iter().copied(), &words[other]));
            let step: Vec<_> = words[other]
                .iter()
                .zip(&words[own])
                .map(|(other, own)| (other * turn - own) / 2.0)
                .collect();
            let power = step.iter().map(Complex64::norm_sqr).sum();
            Pair { message: messages[own], codeword: words[own].clone(), step, power }
        };
        let mut pairs: Vec<_> =
            ranked[..kept].iter().flat_map(|&(_, a, b)| [(a, b), (b, a)]).map(pair).collect();
        pairs.sort_by_key(|pair| pair.message);
        Some(Self { pairs, num_zeros })
    }

    /// The signal is `strength` times as large as the noise.
    pub fn odds(&self, strength: f64) -> Odds {
        let factor = |pair: &Pair| strength.min((MAX_EXPONENT / pair.power).sqrt());
        let odds = |pair: &Pair| (-factor(pair).powi(2) * pair.power).exp();
        let (sum, mut total) = (self.pairs.iter().map(odds).sum::<f64>(), 0.0);
        let entry = |pair| {
            total += odds(pair) / sum;
            [factor(pair), total]
        };
        Odds(self.pairs.iter().map(entry).collect())
    }

    fn choose(&self, odds: &Odds, word: u32) -> usize {
        let mark = (f64::from(word) + 0.5) / 2f64.powi(32);
        odds.0[..self.pairs.len() - 1].partition_point(|entry| entry[1] < mark)
    }

    /// Sets the message of the lanes whose entry in `words` is set.
    pub fn bias_messages(&self, odds: &Odds, words: [Option<u32>; LANES], message: &mut Message) {
        for (lane, word) in words.into_iter().enumerate() {
            let Some(chosen) = word.map(|word| self.pairs[self.choose(odds, word)].message) else {
                continue;
            };
            for (index, target) in message.iter_mut().enumerate() {
                target[lane] = u32::from((chosen >> (index * WORD_BITS)) as u16);
            }
        }
    }

    /// The factor on a pair's step, with the phase that the channel gave this lane.
    fn factor<T: Real>(
        &self,
        odds: &Odds,
        index: usize,
        signal: &[Row<T>],
        lane: usize,
    ) -> Complex64 {
        let arrived = signal.iter().map(|row| get(row, lane));
        phase(correlation(arrived, &self.pairs[index].codeword)) * odds.0[index][0]
    }

    pub fn bias_noise<T: Real>(
        &self,
        odds: &Odds,
        words: [Option<u32>; LANES],
        signal: &[Row<T>],
        noise: &mut [Row<f32>],
    ) {
        for (lane, word) in words.into_iter().enumerate() {
            let Some(index) = word.map(|word| self.choose(odds, word)) else { continue };
            let factor = self.factor(odds, index, signal, lane);
            for (row, step) in noise.iter_mut().zip(&self.pairs[index].step) {
                set(row, lane, get(row, lane) + factor * step);
            }
        }
    }

    pub fn log_density<T: Real>(
        &self,
        odds: &Odds,
        messages: &[u64; LANES],
        signal: &[Row<T>],
        noise: &[Row<f32>],
    ) -> Lanes<f64> {
        Lanes(std::array::from_fn(|lane| {
            let first = self.pairs.partition_point(|pair| pair.message < messages[lane]);
            let own = (first..self.pairs.len())
                .take_while(|&index| self.pairs[index].message == messages[lane]);
            let density = |index: usize| {
                let (pair, factor) = (&self.pairs[index], self.factor(odds, index, signal, lane));
                let along =
                    correlation(noise.iter().map(|row| get(row, lane)), &pair.step) * factor.conj();
                let share =
                    odds.0[index][1] - index.checked_sub(1).map_or(0.0, |before| odds.0[before][1]);
                share * (2.0 * along.re - factor.norm_sqr() * pair.power).min(600.0).exp()
            };
            own.map(density).sum::<f64>().max(1e-300).ln()
                + self.num_zeros as f64 * std::f64::consts::LN_2
        }))
    }
}
