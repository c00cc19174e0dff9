//! Noise that carries a block toward one of its nearest codewords.
//!
//! Decoders that weigh whole codewords err toward the words that differ in a run of one to four
//! adjacent zeros. Each such word x′ is turned to the phase at which it is nearest to the signal
//! s. The noise is shifted by μ = (x′ − s)/2, for a word chosen with the odds exp(−|μ|²/N0).

use super::MAX_EXPONENT;
use crate::dsp::logsumexp;
use crate::dsp::message::Message;
use crate::dsp::simd::{Phasor, Real, Vector, kernel};
use crate::dsp::tile::{LANES, Lanes, Row};
use crate::modems::Modulator;
use crate::modems::bmocz::encoder::Encoder;
use crate::modems::bmocz::search::Neighbourhood;
use crate::signal::chain::Buffer;
use crate::{Constellation, Level};

/// One block in four goes only this share of the way, since a network's boundary lies nearer
/// than that of maximum likelihood.
const SHORT_STEP: f64 = 0.75;

pub(super) struct Neighbours<T> {
    level: Level,
    neighbourhood: Neighbourhood<T>,
    encoder: Encoder<T>,
}

#[derive(Default)]
pub(super) struct Workspace<T> {
    message: Vec<Lanes<u32>>,
    flipped: Vec<Lanes<u32>>,
    codeword: Buffer<T>,
    signal: Buffer<T>,
    /// For each neighbour: the factor that turns it, then the factor on x′ − s beside |μ|²/N0.
    turns: Buffer<T>,
    steps: Buffer<T>,
    sums: Buffer<T>,
    terms: Buffer<T>,
    total: Lanes<T>,
    other: Buffer<T>,
    scratch: Buffer<T>,
}

impl<T> Workspace<T> {
    pub fn keep(&mut self, message: &Message) {
        message.clone_into(&mut self.message);
    }
}

impl<T: Real> Neighbours<T> {
    pub fn new(level: Level, constellation: &Constellation) -> Self {
        let neighbourhood = Neighbourhood::new(level, constellation);
        Self { level, neighbourhood, encoder: Encoder::new(level, constellation) }
    }

    /// Shifts the `noise` of the lanes whose entry in `words` is set, given the `signal` that it
    /// will join, which is `strength` times as large.
    pub fn bias(
        &self,
        work: &mut Workspace<T>,
        strength: f64,
        words: [Option<u32>; LANES],
        signal: &[Row<T>],
        noise: &mut [Row<f32>],
    ) {
        let (level, count, width) = (self.level, self.neighbourhood.count(), signal.len());
        let scratch =
            work.scratch.rows(self.neighbourhood.scratch_rows().max(self.encoder.scratch_rows()));
        let (codeword, turns, steps) =
            (work.codeword.rows(width), work.turns.rows(count), work.steps.rows(count));
        let log_odds = &mut work.terms.rows(count).as_flattened_mut()[..count];
        work.signal.rows(width).copy_from_slice(signal);
        self.encoder.encode(&work.message, codeword, scratch);
        self.neighbourhood.correlate(&work.message, codeword, signal, turns, scratch);
        aim(level, signal, strength, turns, steps, log_odds);
        let chosen;
        (work.total, chosen) = logsumexp::choose(level, log_odds, words);
        work.flipped.clone_from(&work.message);
        let mut factors = Lanes::default();
        for (lane, word) in words.into_iter().enumerate() {
            let Some(word) = word else { continue };
            self.neighbourhood.flip(chosen[lane] as usize, lane, &mut work.flipped);
            let share = if word & 3 == 0 { SHORT_STEP } else { 1.0 };
            factors[lane] = steps[chosen[lane] as usize][0][lane] * T::of(share);
        }
        let shift = work.other.rows(width);
        self.encoder.encode(&work.flipped, shift, scratch);
        subtract_turned(level, shift, signal, &factors);
        for (noise, shift) in noise.as_flattened_mut().iter_mut().zip(shift.as_flattened()) {
            **noise = std::array::from_fn(|lane| noise[lane] + shift[lane].double() as f32);
        }
    }

    /// At the final noise of the tile that was last biased.
    pub fn log_density(&self, work: &mut Workspace<T>, noise: &[Row<f32>]) -> Lanes<T> {
        let (count, width) = (self.neighbourhood.count(), noise.len());
        let (widened, sums) = (work.other.rows(width), work.sums.rows(count));
        for (target, noise) in widened.as_flattened_mut().iter_mut().zip(noise.as_flattened()) {
            **target = noise.map(|value| T::of(value.into()));
        }
        let scratch = work.scratch.rows(self.neighbourhood.scratch_rows());
        self.neighbourhood.correlate(
            &work.message,
            work.codeword.rows(width),
            widened,
            sums,
            scratch,
        );
        let (terms, aims) =
            (work.terms.rows(count), [&*work.turns.rows(count), work.steps.rows(count)]);
        densities(self.level, work.signal.rows(width), widened, aims, sums, terms);
        let sums = logsumexp::log_sum(self.level, terms.as_flattened());
        Lanes(std::array::from_fn(|lane| sums[lane] - work.total[lane]))
    }
}

/// What turns a word whose correlation with the signal is `sum`. An orthogonal word has no
/// nearest phase, and shrinks to nothing.
#[inline(always)]
fn turning<T: Real, V: Vector<T>>(sum: Phasor<T, V>, energy: V) -> Phasor<T, V> {
    sum.conj().scale(V::constant(1.0) / sum.power_add(energy * energy * V::constant(1e-6)).sqrt())
}

kernel! {
    /// `turns` comes with each neighbour's correlation with the signal.
    fn aim<T, V>(
        signal: &[Row<T>],
        strength: f64,
        turns: &mut [Row<T>],
        steps: &mut [Row<T>],
        odds: &mut [Lanes<T>],
    ) {
        let energy = V::constant(signal.len() as f64);
        for part in 0..V::PARTS {
            let mut own = V::zero();
            for row in signal {
                own = Phasor::<T, V>::load(row, part).power_add(own);
            }
            for ((row, step), odds) in turns.iter_mut().zip(steps.iter_mut()).zip(odds.iter_mut()) {
                let sum = Phasor::<T, V>::load(row, part);
                let turn = turning(sum, energy);
                let overlap = (sum * turn).re;
                let distance = (turn.power().mul_add(energy, own) - overlap - overlap).max(V::constant(1e-30));
                let factor = (V::constant(MAX_EXPONENT) / distance).sqrt().min(V::constant(strength / 2.0));
                turn.store(row, part);
                Phasor::new(factor, factor * factor * distance).store(step, part);
                (-factor * factor * distance).store(odds, part);
            }
        }
    }
}

kernel! {
    /// Turns `word` into factor·(x′ − s).
    fn subtract_turned<T, V>(word: &mut [Row<T>], signal: &[Row<T>], factors: &Lanes<T>) {
        for part in 0..V::PARTS {
            let mut sum = Phasor::<T, V>::zero();
            for (row, signal) in word.iter().zip(signal) {
                sum = sum + Phasor::load(row, part).mul_conj(Phasor::load(signal, part));
            }
            let turn = turning(sum, V::constant(signal.len() as f64));
            for (row, signal) in word.iter_mut().zip(signal) {
                (Phasor::load(row, part) * turn - Phasor::load(signal, part))
                    .scale(V::load(factors, part))
                    .store(row, part);
            }
        }
    }
}

kernel! {
    /// Each neighbour's two terms: for the whole step, and for the short one.
    fn densities<T, V>(
        signal: &[Row<T>],
        noise: &[Row<T>],
        aims: [&[Row<T>]; 2],
        sums: &[Row<T>],
        terms: &mut [Row<T>],
    ) {
        for part in 0..V::PARTS {
            let mut along = V::zero();
            for (signal, noise) in signal.iter().zip(noise) {
                along = along + Phasor::<T, V>::load(signal, part).dot(Phasor::load(noise, part));
            }
            for (((turn, step), sum), terms) in aims[0].iter().zip(aims[1]).zip(sums).zip(terms.iter_mut()) {
                let (factor, power) = (V::load(&step[0], part), V::load(&step[1], part));
                let overlap = factor * ((Phasor::<T, V>::load(sum, part) * Phasor::load(turn, part)).re - along);
                for (term, (size, share)) in terms.iter_mut().zip([(1.0, 0.75f64), (SHORT_STEP, 0.25)]) {
                    let rest = power.mul_sub_from(V::constant(1.0 + size * size), V::constant(share.ln()));
                    overlap.mul_add(V::constant(2.0 * size), rest).store(term, part);
                }
            }
        }
    }
}
