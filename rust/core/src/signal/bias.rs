//! All that a stage knows of importance sampling.

use crate::dsp::message::Message;
use crate::dsp::random::Generator;
use crate::dsp::tile::Row;

/// Turns draws from the true density into ones that favour errors. A tile's draws come in the order
/// of these methods.
pub(crate) trait Bias<T> {
    fn messages(&mut self, generator: &mut Generator, message: &mut Message);

    /// `fades` are CN(0, 1), by antenna and then by delay.
    fn fades(&mut self, fades: &mut [Row<f32>]);

    /// `noise` is CN(0, 1), and will be added to `signal`.
    fn noise(&mut self, generator: &mut Generator, signal: &[Row<T>], noise: &mut [Row<f32>]);

    /// The true density over the biased one, for one block of the last tile.
    fn weight(&self, lane: usize) -> f64;
}
