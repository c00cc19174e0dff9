//! All that a stage knows of importance sampling. It declares its [`Draws`] when it joins a chain, and
//! hands them to the signal's [`Bias`], in that order, before it uses them.

use crate::dsp::message::Message;
use crate::dsp::random::Generator;
use crate::dsp::tile::{Lanes, Row};
use crate::support::memory;

/// What some CN(0, 1) draws do to a block, and so how they can be biased toward errors.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Effect {
    /// They scale the signal, and do harm when they are small.
    Fade,
    /// They are added to it.
    Noise,
    /// They do harm when they are large, however strong the signal is.
    Distortion,
    /// Their size says little of their harm.
    Variation,
}

/// What a stage draws for each block.
#[derive(Debug, Clone)]
pub(crate) enum Draws {
    Gaussian {
        effect: Effect,
        /// The real mean of each, which a bias adds.
        means: Vec<f32>,
        /// How many of them one antenna has, if they are fades.
        taps: usize,
        /// Whether only a codeword's first block has them.
        is_per_codeword: bool,
    },
    /// One uniform word.
    Word,
}

impl Draws {
    /// This many, with no mean.
    pub fn centred(effect: Effect, count: usize) -> Self {
        Self::Gaussian {
            effect,
            means: memory::filled(0.0, count),
            taps: 1,
            is_per_codeword: false,
        }
    }
}

/// Turns draws from the true density into ones that favour errors.
pub(crate) trait Bias<T> {
    /// These come first.
    fn messages(&mut self, generator: &mut Generator, message: &mut Message);

    /// Any Gaussian draws but the noise. Fades are by antenna and then by delay.
    fn gaussians(&mut self, effect: Effect, draws: &mut [Row<f32>]);

    /// `noise` will be added to `signal`.
    fn noise(&mut self, generator: &mut Generator, signal: &[Row<T>], noise: &mut [Row<f32>]);

    fn word(&mut self, _word: &mut Lanes<u32>) {}

    /// The true density over the biased one, for one block of the last tile.
    fn weight(&self, _lane: usize) -> f64 {
        1.0
    }
}
