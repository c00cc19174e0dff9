//! A frequency offset multiplies sample n by exp(jφn). One oscillator serves all antennas.

use std::f64::consts::TAU;

use num_complex::{Complex, Complex64};
use serde::Deserialize;

use super::Impair;
use crate::dsp::fourier;
use crate::dsp::random;
use crate::dsp::random::Generator;
use crate::dsp::simd::{Phasor, Real, kernel};
use crate::dsp::tile::{Lanes, Row, narrow};
use crate::signal::chain::{Chain, Signal, Step};
use crate::support::error::ensure;
use crate::support::memory;
use crate::{Level, Result};

/// The same φ for every block.
#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct FrequencyOffset {
    step: f64,
}

impl Impair for FrequencyOffset {
    fn check(&self) -> Result<()> {
        ensure!(
            self.step.abs() <= TAU,
            "step must be within ±2π radians per sample (2π times the offset in Hz over the \
             sample rate), got {}",
            self.step
        );
        Ok(())
    }

    fn extend<T: Real>(&self, chain: &mut Chain<T>) -> Result<()> {
        let shape = chain.shape;
        memory::require(16 * shape.length);
        let factors = (0..shape.length).map(|n| narrow(Complex64::cis(self.step * n as f64)));
        chain.push(Steady(chain.level, factors.collect()), shape, shape.rows() / 4);
        Ok(())
    }

    fn is_deterministic(&self) -> bool {
        true
    }
}

struct Steady<T>(Level, Vec<Complex<T>>);

impl<T: Real> Step<T> for Steady<T> {
    fn act(&self, signal: &mut Signal<T>, _: &mut Generator) {
        for antenna in signal.samples.get().chunks_mut(self.1.len()) {
            fourier::multiply(self.0, antenna, &self.1);
        }
    }
}

struct Random {
    level: Level,
    length: usize,
    /// The turns per sample that a signed word of 1 stands for.
    unit: f64,
}

/// Each block draws φ uniformly from ±`largest`.
pub(super) fn extend_random<T: Real>(chain: &mut Chain<T>, largest: f64) {
    let unit = largest / TAU / 2f64.powi(31);
    chain.push(Random { level: chain.level, length: chain.shape.length, unit }, chain.shape, 0);
}

impl<T: Real> Step<T> for Random {
    fn act(&self, signal: &mut Signal<T>, generator: &mut Generator) {
        let words = random::words(self.level, generator);
        let turns = Lanes(words.map(|word| T::of((f64::from(word as i32) + 0.5) * self.unit)));
        for antenna in signal.samples.get().chunks_mut(self.length) {
            ramp(self.level, antenna, &turns);
        }
    }
}

kernel! {
    /// Multiplies sample n by exp(2πj · n · turns).
    pub(crate) fn ramp<T, V>(samples: &mut [Row<T>], turns: &Lanes<T>) {
        for part in 0..V::PARTS {
            let [step] = Phasor::<T, V>::from_turns([V::load(turns, part)]);
            let mut rotation = Phasor::one();
            for run in samples.chunks_mut(16) {
                for row in run {
                    (Phasor::load(row, part) * rotation).store(row, part);
                    rotation = rotation * step;
                }
                // One Newton step holds the magnitude at 1 over long blocks.
                rotation = rotation
                    .scale(rotation.power().mul_sub_from(V::constant(0.5), V::constant(1.5)));
            }
        }
    }
}
