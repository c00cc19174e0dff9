//! Each block is drawn from a mixture that makes errors common, and is weighed
//! by the ratio of the true density to the mixture's.
//!
//! Every component is a Gaussian of another variance or mean, or a choice of messages with other
//! odds, so the estimate is unbiased for any decoder. The true density is one of them, which
//! bounds the weights. Densities are kept as logarithms of their ratio to the true one.

mod boundary;
mod close_pairs;
mod components;
mod messages;
mod neighbours;
mod nulls;

use std::sync::Arc;

use super::MAX_WEIGHT;
use crate::dsp::logsumexp;
use crate::dsp::message::Message;
use crate::dsp::random;
use crate::dsp::random::Generator;
use crate::dsp::simd::{Phasor, Real, kernel};
use crate::dsp::tile::{LANES, Lanes, Row, measure_energy};
use crate::signal::bias::{Bias, Effect};
use components::{Choice, Mixture};
pub(crate) use components::{Sampler, Target};

/// Errors rarer than exp(−300) are not sought: their squared weights would underflow.
const MAX_EXPONENT: f64 = 300.0;

/// A share of the blocks, whose variance is scaled in some dimensions.
struct Component {
    share: f64,
    deviation: f32,
    /// Its share of the mixture's density, over the true one, is exp(offset + slope·power),
    /// for the power of the draws in those dimensions.
    offset: f64,
    slope: f64,
}

impl Component {
    fn new(share: f64, variance: f64, dimensions: usize) -> Self {
        let offset = share.ln() - dimensions as f64 * variance.ln();
        Self { share, deviation: variance.sqrt() as f32, offset, slope: 1.0 - variance.recip() }
    }

    fn log_density(&self, power: f32) -> f64 {
        self.offset + self.slope * f64::from(power)
    }
}

/// One thread's draws from a mixture.
pub(crate) struct Proposal<T> {
    mixture: Arc<Mixture<T>>,
    choices: [Choice; LANES],
    /// A uniform random `u32` for each lane, with which its component picks what to aim at.
    words: Lanes<u32>,
    messages: messages::Workspace,
    boundaries: boundary::Workspace<T>,
    neighbours: neighbours::Workspace<T>,
    /// The last tile's messages, if it sought close pairs.
    packed: [u64; LANES],
    /// The last tile's fades, if it sought nulls.
    fades: Vec<Row<f32>>,
    /// What the odds of the last tile's messages add to the components that bias them.
    tilt: Lanes<f64>,
    terms: Vec<Lanes<T>>,
    /// Of the last tile, without the nulls.
    density: Lanes<T>,
}

impl<T: Real> Proposal<T> {
    fn new(mixture: Arc<Mixture<T>>) -> Self {
        Self {
            mixture,
            choices: [Choice::True; LANES],
            words: Lanes::default(),
            messages: Default::default(),
            boundaries: Default::default(),
            neighbours: Default::default(),
            packed: [0; LANES],
            fades: Vec::new(),
            tilt: Lanes::default(),
            terms: Vec::new(),
            density: Lanes::default(),
        }
    }

    fn words_of(&self, choice: Choice) -> [Option<u32>; LANES] {
        std::array::from_fn(|lane| Some(self.words[lane]).filter(|_| self.choices[lane] == choice))
    }

    fn widen(&self, draws: &mut [Row<f32>]) {
        let deviations = self.choices.map(|choice| match choice {
            Choice::Wide(index) | Choice::Fade(index) => {
                self.mixture.components[usize::from(index)].deviation
            }
            _ => 1.0,
        });
        scale(self.mixture.level, draws, &Lanes(deviations));
    }

    /// Adds the components that scale all of `draws` to the terms, and sums them.
    fn finish(&mut self, draws: &[Row<f32>], is_tilted: bool) {
        let (level, mut power) = (self.mixture.level, Lanes::default());
        measure_energy(level, draws, &mut power);
        self.terms.push(Lanes([T::of(-MAX_WEIGHT.ln()); LANES]));
        for component in &self.mixture.components {
            let term = |lane: usize| {
                let tilt = if is_tilted { self.tilt[lane] } else { 0.0 };
                T::of(component.log_density(power[lane]) + tilt)
            };
            self.terms.push(Lanes(std::array::from_fn(term)));
        }
        self.density = logsumexp::log_sum(level, &self.terms);
    }
}

impl<T: Real> Bias<T> for Proposal<T> {
    /// It also chooses each lane's component.
    fn messages(&mut self, generator: &mut Generator, message: &mut Message) {
        let (mixture, mut words) = (&self.mixture, [Lanes::default(); 3]);
        random::fill_words::<f32>(mixture.level, generator, 96, 32, &mut words);
        (self.choices, self.words) = (mixture.choose(&words[0]), words[1]);
        if let Some((pairs, odds)) = mixture.close_pairs() {
            pairs.bias_messages(odds, self.words_of(Choice::ClosePair), message);
        }
        if let Some(tilt) = &mixture.tilt {
            let is_aimed =
                |lane: usize| matches!(self.choices[lane], Choice::Fade(_) | Choice::Aimed);
            let words = std::array::from_fn(|lane| Some(words[2][lane]).filter(|_| is_aimed(lane)));
            self.tilt = tilt.bias(&mut self.messages, generator, words, message);
        }
        if mixture.close_pairs().is_some() {
            self.packed = close_pairs::pack(message);
        }
        if mixture.neighbours().is_some() {
            self.neighbours.keep(message);
        }
    }

    fn gaussians(&mut self, effect: Effect, fades: &mut [Row<f32>]) {
        debug_assert_eq!(effect, Effect::Fade, "a mixture's links draw nothing else");
        self.widen(fades);
        if let Some(nulls) = &self.mixture.nulls {
            nulls.bias(self.words_of(Choice::Aimed), fades);
            fades.clone_into(&mut self.fades);
        }
        self.terms.clear();
        self.finish(fades, true);
    }

    /// In fading it leaves the noise alone.
    fn noise(&mut self, generator: &mut Generator, signal: &[Row<T>], noise: &mut [Row<f32>]) {
        let aimed = self.words_of(Choice::Aimed);
        let mixture = &*self.mixture;
        let Some(boundaries) = mixture.boundaries() else { return };
        self.widen(noise);
        let mut extra = [Row::default(); 2];
        random::add_noise(mixture.level, generator, &mut extra, 0.0f32, 1.0);
        boundaries.bias(&mut self.boundaries, mixture.strength, aimed, &extra, signal, noise);
        if let Some((pairs, odds)) = mixture.close_pairs() {
            pairs.bias_noise(odds, self.words_of(Choice::ClosePair), signal, noise);
        }
        self.terms.clear();
        if let Some(neighbours) = mixture.neighbours() {
            let near = self.words_of(Choice::Neighbour);
            neighbours.bias(&mut self.neighbours, mixture.strength, near, signal, noise);
            let density = neighbours.log_density(&mut self.neighbours, noise);
            self.terms.push(Lanes(density.map(|value| value + T::of(mixture.log_shares[1]))));
        }
        if let Some((pairs, odds)) = mixture.close_pairs() {
            let density = pairs.log_density(odds, &self.packed, signal, noise);
            self.terms.push(Lanes(density.map(|value| T::of(value + mixture.log_shares[2]))));
        }
        let density = boundaries.log_density(&mut self.boundaries, noise);
        let term = |lane: usize| density[lane] + T::of(mixture.log_shares[0] + self.tilt[lane]);
        self.terms.push(Lanes(std::array::from_fn(term)));
        self.finish(noise, false);
    }

    fn weight(&self, lane: usize) -> f64 {
        // Rounding must not carry a weight past its bound.
        let density = self.density[lane].double().max(-MAX_WEIGHT.ln() + 1e-15);
        let Some(nulls) = &self.mixture.nulls else { return (-density).exp() };
        let aimed =
            (self.mixture.log_shares[0] + self.tilt[lane]).exp() * nulls.density(&self.fades, lane);
        (density.exp() + aimed).recip()
    }
}

kernel! {
    fn scale<T, V>(draws: &mut [Row<T>], deviations: &Lanes<T>) {
        for part in 0..V::PARTS {
            for row in draws.iter_mut() {
                Phasor::load(row, part).scale(V::load(deviations, part)).store(row, part);
            }
        }
    }
}
