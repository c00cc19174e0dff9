//! Root-raised-cosine pulses, and their matched filter.
//!
//! With `up`/`down` samples to a symbol, time counts in steps of 1/`up` of a symbol: symbols lie
//! `up` steps apart, and samples `down`.

use std::f64::consts::PI;

use serde::Deserialize;

use super::Shaping;
use crate::dsp::random::Generator;
use crate::dsp::simd::{Phasor, Real, kernel};
use crate::dsp::tile::{LANES, Row};
use crate::signal::chain::{Chain, Signal, Step};
use crate::signal::spec::{Shape, SignalSpec};
use crate::support::error::ensure;
use crate::support::interrupt::Pacer;
use crate::{Error, Level, Result};

const MAX_DENOMINATOR: usize = 1000;
const MAX_SAMPLES: usize = 1 << 20;

/// A pulse of unit energy, so that its matched filter leaves N0 as it is.
#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
#[serde(try_from = "Description")]
pub struct Pulse {
    up: usize,
    down: usize,
    rolloff: f64,
}

#[derive(Deserialize)]
#[serde(tag = "name", rename_all = "snake_case", deny_unknown_fields)]
enum Description {
    Pulse { samples_per_symbol: f64, rolloff: Option<f64> },
}

impl TryFrom<Description> for Pulse {
    type Error = Error;

    fn try_from(given: Description) -> Result<Self> {
        let Description::Pulse { samples_per_symbol: rate, rolloff } = given;
        let rolloff = rolloff.unwrap_or(0.35);
        ensure!((0.05..=1.0).contains(&rolloff), "rolloff must be from 0.05 to 1, got {rolloff}");
        ensure!(rate < 4097.0, "samples_per_symbol must be below 4097, got {rate}");
        ensure!(
            rate >= 1.0 + rolloff,
            "samples_per_symbol must be at least 1 + rolloff = {}, or the pulse would alias; got \
             {rate}. For one sample to a symbol, give no pulse",
            (1e6 + 1e6 * rolloff).round() / 1e6
        );
        let up = |down: usize| (rate * down as f64).round();
        let miss = |&down: &usize| (up(down) / down as f64 - rate).abs();
        let downs = 1..=MAX_DENOMINATOR.min((20_000.0 / rate).ceil() as usize);
        let down = downs.min_by(|first, second| miss(first).total_cmp(&miss(second))).unwrap_or(1);
        Ok(Self { up: up(down) as usize, down, rolloff })
    }
}

impl Pulse {
    /// The samples to a symbol, as a numerator and a denominator.
    pub fn rate(&self) -> (usize, usize) {
        (self.up, self.down)
    }

    /// The symbols to either side of its peak. What is cut off lies 50 dB down.
    pub fn reach(&self) -> usize {
        ((2.5 / self.rolloff).ceil() as usize).max(8)
    }

    /// At this many points to a symbol, scaled so that its samples have unit energy.
    pub fn taps(&self, steps: usize) -> Vec<f64> {
        let sinc = |x: f64| if x == 0.0 { 1.0 } else { (PI * x).sin() / (PI * x) };
        let (rolloff, centre) = (self.rolloff, self.reach() * steps);
        // The flat part of the spectrum and its two slopes. This form has no poles to step around.
        let tap = |index: usize| {
            let time = (index as f64 - centre as f64) / steps as f64;
            let slope = |side: f64| (PI * (time + side)).cos() * sinc(rolloff * time + side);
            (1.0 - rolloff) * sinc((1.0 - rolloff) * time) + rolloff * (slope(-0.25) + slope(0.25))
        };
        (0..=2 * centre).map(|index| tap(index) / self.samples_per_symbol().sqrt()).collect()
    }

    fn samples_per_symbol(&self) -> f64 {
        self.up as f64 / self.down as f64
    }

    /// The samples of a block, with the pulse's tails at both ends.
    fn length(&self, width: usize) -> usize {
        (width - 1 + 2 * self.reach()).saturating_mul(self.up) / self.down + 1
    }

    /// The symbols that are kept before and after a block. A delay between two symbols spreads each
    /// over its neighbours, and BMOCZ needs all of that convolution.
    fn margin(&self, spec: &SignalSpec) -> usize {
        let is_spread = spec.uses_taps && spec.taps + spec.starts > 2;
        usize::from(is_spread) * self.rolloff.recip().ceil() as usize
    }

    fn push<T: Real>(&self, chain: &mut Chain<T>, steps: [usize; 2], origin: usize) {
        let (input, output) = (chain.spec.shape, chain.output);
        let taps = self.taps(self.up).into_iter().map(T::of).collect();
        let cost = input.rows().max(output.rows()) * self.reach() / 3;
        chain.push(Resampler { level: chain.level, taps, steps, origin, input, output }, cost);
    }
}

impl Shaping for Pulse {
    fn describe_modulated(&self, spec: &mut SignalSpec) -> Result<()> {
        let length = self.length(spec.shape.length);
        ensure!(length <= MAX_SAMPLES, "a block may have {MAX_SAMPLES} samples, got {length}");
        (spec.shape.length, spec.power) = (length, spec.power / self.samples_per_symbol());
        Ok(())
    }

    fn describe_demodulated(&self, spec: &mut SignalSpec, _: bool) -> Result<()> {
        let (least, length) = (self.length(spec.width), spec.shape.length);
        ensure!(length >= least, "a block needs {least} samples, got {length}");
        let symbols = |samples: usize| (samples * self.down).div_ceil(self.up);
        let margins = 2 * self.margin(spec);
        let spare = symbols(spec.taps + spec.starts - 2) + margins;
        let taps = (symbols(spec.taps - 1) + usize::from(spec.starts > 1) + margins).min(spare) + 1;
        (spec.shape.length, spec.taps, spec.starts) = (spec.width + spare, taps, spare + 2 - taps);
        spec.profile.take_if(|_| spare > 0);
        spec.is_exact &= spare == 0;
        spec.offset *= self.samples_per_symbol();
        spec.selectivity *= self.samples_per_symbol();
        Ok(())
    }

    fn modulate<T: Real>(&self, chain: &mut Chain<T>) -> Result<()> {
        self.push(chain, [self.up, self.down], 0);
        Ok(())
    }

    fn demodulate<T: Real>(&self, chain: &mut Chain<T>) -> Result<()> {
        let origin = (2 * self.reach() - self.margin(&chain.spec)) * self.up;
        self.push(chain, [self.down, self.up], origin);
        Ok(())
    }
}

/// Output o is Σ input\[i\]·taps\[origin + o·steps\[1\] − i·steps\[0\]\], at each antenna.
struct Resampler<T> {
    level: Level,
    taps: Vec<T>,
    steps: [usize; 2],
    origin: usize,
    input: Shape,
    output: Shape,
}

impl<T: Real> Step<T> for Resampler<T> {
    fn act(&self, signal: &mut Signal<T>, _: &mut Generator) {
        let (input, output) = signal.samples.replace(self.output.rows());
        let antennas = input.chunks(self.input.length).zip(output.chunks_mut(self.output.length));
        antennas.for_each(|(input, output)| resample(self.level, self, input, output));
    }
}

kernel! {
    fn resample<T, V>(resampler: &Resampler<T>, input: &[Row<T>], output: &mut [Row<T>]) {
        let Resampler { ref taps, steps: [apart, step], origin, .. } = *resampler;
        let mut pacer = Pacer::default();
        for (index, row) in output.iter_mut().enumerate() {
            let time = origin + index * step;
            let end = (time / apart + 1).min(input.len());
            let first = (time + 1).saturating_sub(taps.len()).div_ceil(apart).min(end);
            pacer.spend(end - first);
            let mut sums = [Phasor::<T, V>::zero(); LANES];
            for place in first..end {
                let tap = V::splat(taps[time - place * apart]);
                for part in 0..V::PARTS {
                    sums[part] = Phasor::load(&input[place], part).scale_add(tap, sums[part]);
                }
            }
            for part in 0..V::PARTS {
                sums[part].store(row, part);
            }
        }
    }
}
