//! A frequency offset multiplies sample n by exp(jφn). One oscillator serves all antennas.

use std::f64::consts::TAU;

use num_complex::{Complex, Complex64};
use serde::Deserialize;

use super::Impair;
use crate::dsp::fourier;
use crate::dsp::random::Generator;
use crate::dsp::rotation::ramp;
use crate::dsp::simd::Real;
use crate::dsp::tile::{Lanes, narrow};
use crate::signal::Stage;
use crate::signal::bias::Draws;
use crate::signal::chain::{Chain, Signal, Step};
use crate::signal::spec::SignalSpec;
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

    fn is_deterministic(&self) -> bool {
        true
    }
}

impl Stage for FrequencyOffset {
    fn describe(&self, spec: &mut SignalSpec) -> Result<()> {
        spec.offset += (self.step - TAU * (self.step / TAU).round()).abs();
        spec.is_exact = false;
        Ok(())
    }

    fn extend<T: Real>(&self, chain: &mut Chain<T>) -> Result<()> {
        let shape = chain.output;
        memory::require(16 * shape.length);
        let factors = (0..shape.length).map(|n| narrow(Complex64::cis(self.step * n as f64)));
        chain.push(Steady(chain.level, factors.collect()), shape.rows() / 4);
        Ok(())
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
    chain.draws.push(Draws::Word);
    chain.push(Random { level: chain.level, length: chain.output.length, unit }, 0);
}

impl<T: Real> Step<T> for Random {
    fn act(&self, signal: &mut Signal<T>, generator: &mut Generator) {
        let words = signal.word(self.level, generator);
        let turns = Lanes(words.map(|word| T::of((f64::from(word as i32) + 0.5) * self.unit)));
        for antenna in signal.samples.get().chunks_mut(self.length) {
            ramp(self.level, None, antenna, &turns);
        }
    }
}
