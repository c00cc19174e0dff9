//! Guesses at any frequency offset of a flat block, for a constellation without rotational symmetry.
//!
//! All codewords share one magnitude spectrum, and an offset shifts it. The guesses are the peaks of
//! the circular correlation of |Y| with that spectrum.

use super::proposer::{Breadth, Calibration, Grid, Offsets, Proposer};
use crate::Level;
use crate::dsp::fourier::{self, Fourier, RealCorrelation};
use crate::dsp::simd::{Phasor, Real, kernel};
use crate::dsp::tile::{Lanes, Row, take};
use crate::modems::bmocz::Config;
use crate::support::interrupt::Pacer;

/// Beyond this many points, 8 for each zero do as well as 16.
const FINE_GRID: usize = 512;

/// The number of points of the magnitude spectrum: its notches are about 1/K wide.
pub(super) fn grid_size(num_zeros: usize) -> usize {
    (16 * num_zeros).min(FINE_GRID).max(8 * num_zeros).next_power_of_two()
}

pub(super) struct Spectral<T> {
    level: Level,
    num_zeros: usize,
    candidates: usize,
    grid: Grid,
    fourier: Fourier<T>,
    /// With the codewords' magnitude spectrum.
    correlation: RealCorrelation<T>,
}

impl<T: Real> Spectral<T> {
    pub fn new(config: Config, candidates: usize) -> Self {
        let (level, num_zeros) = (config.level, config.num_zeros());
        let size = grid_size(num_zeros);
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
            fourier: Fourier::new(level, size),
            correlation: RealCorrelation::new(level, size / 2, template),
        }
    }
}

impl<T: Real> Proposer<T> for Spectral<T> {
    fn scratch_rows(&self) -> usize {
        3 * self.grid.size
    }

    fn propose(&self, cut: &[Row<T>], _: Breadth, mut scratch: &mut [Row<T>]) -> Vec<Offsets> {
        // The grid is a power of two, whose transform needs no scratch of its own.
        let [room, padded, spectrum] = std::array::from_fn(|_| take(&mut scratch, self.grid.size));
        let (merits, magnitudes) = room.split_at_mut(self.correlation.rows());
        magnitudes.fill(Row::default());
        let mut pacer = Pacer::default();
        for antenna in cut.chunks(self.num_zeros + 1) {
            pacer.spend(16 * padded.len());
            padded[..antenna.len()].copy_from_slice(antenna);
            padded[antenna.len()..].fill(Row::default());
            self.fourier.transform(padded, spectrum, &mut []);
            add_in_quadrature(self.level, spectrum, magnitudes.as_flattened_mut());
        }
        self.correlation.apply(magnitudes, merits);
        self.grid.peaks(self.level, room, self.candidates)
    }

    fn calibration(&self) -> Calibration {
        Calibration { trust: 0.85, untried: (self.num_zeros - self.candidates) as f64, knee: 0.4 }
    }
}

kernel! {
    fn add_in_quadrature<T, V>(spectrum: &[Row<T>], magnitudes: &mut [Lanes<T>]) {
        for (value, magnitude) in spectrum.iter().zip(magnitudes) {
            for part in 0..V::PARTS {
                let before = V::load(magnitude, part);
                Phasor::<T, V>::load(value, part)
                    .power_add(before * before)
                    .sqrt()
                    .store(magnitude, part);
            }
        }
    }
}
