//! Guesses at any frequency offset of a flat block, for a constellation without rotational symmetry.
//!
//! All codewords share one magnitude spectrum, and an offset shifts it. The guesses are the peaks of
//! the circular correlation of |Y| with that spectrum.

use num_complex::Complex;

use super::proposer::{Breadth, Calibration, Grid, Offsets, Proposer};
use crate::Level;
use crate::dsp::fourier::{self, Fourier, RealCorrelation, turn};
use crate::dsp::simd::{Phasor, Real, kernel};
use crate::dsp::tile::{Lanes, Row, narrow, take};
use crate::modems::bmocz::Config;
use crate::support::interrupt::Pacer;

/// Beyond this many points, 8 for each zero do as well as 16.
const FINE_GRID: usize = 512;

/// The number of points of the magnitude spectrum: its notches are about 1/K wide.
pub(super) fn grid_size(num_zeros: usize) -> usize {
    (16 * num_zeros).min(FINE_GRID).max(8 * num_zeros).next_power_of_two()
}

/// Enough for a first attempt, whose failures go on to the full grid.
pub(super) fn coarse_grid_size(num_zeros: usize) -> usize {
    (8 * num_zeros).next_power_of_two()
}

pub(super) struct Spectral<T> {
    level: Level,
    num_zeros: usize,
    candidates: usize,
    grid: Grid,
    /// The spectrum is mostly of padding. So it is made as interleaved combs, each by a short
    /// transform of the samples under its own weights.
    fourier: Fourier<T>,
    combs: Vec<Vec<Complex<T>>>,
    /// With the codewords' magnitude spectrum.
    correlation: RealCorrelation<T>,
}

impl<T: Real> Spectral<T> {
    /// `size` is that of the grid: a power of two, and 8 points to a zero or more.
    pub fn new(config: Config, candidates: usize, size: usize) -> Self {
        let (level, num_zeros) = (config.level, config.num_zeros());
        let teeth = num_zeros.next_power_of_two().max(32).min(size);
        let comb = |first: usize| {
            (0..=num_zeros).map(|n| narrow(turn((first * n) as f64 / size as f64))).collect()
        };
        let spectrum = fourier::spectrum(level, config.modem.reference(), size);
        // The mean says nothing of the shift, and would cost precision.
        let mean = spectrum.iter().map(|value| value.norm()).sum::<f64>() / size as f64;
        let template = |point: usize| spectrum[point % size].norm() - mean;
        // On a wide radius the correlation is one hump, whose flanks are tried next. Guesses that
        // lay more than π/K apart would then miss offsets between them, which only a fine grid
        // keeps from mattering.
        let is_fine = size >= FINE_GRID.max(16 * num_zeros);
        let reach = size / (2 * num_zeros) - usize::from(!is_fine);
        Self {
            level,
            num_zeros,
            candidates,
            grid: Grid { size, first: 0.0, step: (size as f64).recip(), wraps: true, reach },
            fourier: Fourier::new(level, teeth),
            combs: (0..size / teeth).map(comb).collect(),
            correlation: RealCorrelation::new(level, size / 2, template),
        }
    }
}

impl<T: Real> Proposer<T> for Spectral<T> {
    fn scratch_rows(&self) -> usize {
        self.grid.size + self.grid.size / self.combs.len() + self.fourier.scratch_rows()
    }

    fn propose(&self, cut: &[Row<T>], _: Breadth, mut scratch: &mut [Row<T>]) -> Vec<Offsets> {
        let (size, step) = (self.grid.size, self.combs.len());
        let (room, teeth) = (take(&mut scratch, size), take(&mut scratch, size / step));
        let (merits, magnitudes) = room.split_at_mut(self.correlation.rows());
        let mut pacer = Pacer::default();
        for (antenna, samples) in cut.chunks(self.num_zeros + 1).enumerate() {
            pacer.spend(16 * size);
            for (first, weights) in self.combs.iter().enumerate() {
                self.fourier.evaluate(samples, weights, teeth, scratch);
                let comb = &mut magnitudes.as_flattened_mut()[first..];
                add_in_quadrature(self.level, teeth, (comb, step), antenna == 0);
            }
        }
        self.correlation.apply(magnitudes, merits);
        self.grid.peaks(self.level, room, self.candidates)
    }

    fn calibration(&self) -> Calibration {
        Calibration { trust: 0.85, untried: (self.num_zeros - self.candidates) as f64, knee: 0.4 }
    }
}

kernel! {
    /// Adds `values` in quadrature to every `step`-th magnitude, or replaces that magnitude if they
    /// are the `first`.
    fn add_in_quadrature<T, V>(values: &[Row<T>], comb: (&mut [Lanes<T>], usize), first: bool) {
        let (magnitudes, step) = comb;
        for (value, magnitude) in values.iter().zip(magnitudes.iter_mut().step_by(step)) {
            for part in 0..V::PARTS {
                let before = if first { V::zero() } else { V::load(magnitude, part) };
                let power = Phasor::<T, V>::load(value, part).power_add(before * before);
                power.sqrt().store(magnitude, part);
            }
        }
    }
}
