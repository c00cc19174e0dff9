//! Guesses at any frequency offset of a block in multipath, or of a faint one.
//!
//! At the right offset, one of DiZeT's two tests of each pair is near 0, whatever the taps. So the
//! guesses are the offsets with the least Σ_k min(|outer test|, |inner test|). An offset turns all
//! tests alike, so one transform along each circle gives them at every offset.

use std::collections::BTreeMap;
use std::f64::consts::TAU;

use num_complex::Complex;

use super::proposer::{Breadth, Calibration, Grid, Offsets, Proposer};
use super::spectral::{self, Spectral};
use crate::Level;
use crate::dsp::fourier::{Fourier, turn};
use crate::dsp::simd::{Phasor, Real, kernel};
use crate::dsp::tile::{Lanes, Row, take};
use crate::modems::bmocz::Config;
use crate::modems::bmocz::constellation::circle_weights;
use crate::modems::bmocz::dizet::flush;
use crate::support::interrupt::Pacer;

/// Pairs share a transform if their angles agree to this part of a step, and the logarithms of
/// their radii to this share.
const ANGLE_PARTS: usize = 4;
const RADIUS_SHARE: f64 = 0.1;
const MAX_GUESSES: usize = 128;

/// Four offsets to each spacing of the zeros. A short word behind many taps fits almost anywhere, and
/// needs more.
fn grid_size(num_zeros: usize) -> usize {
    num_zeros * 48usize.div_ceil(num_zeros).max(4)
}

/// Pairs of one radius, whose angles lie on one grid.
struct Circle<T> {
    /// For the outer tests and the inner ones.
    weights: [Vec<Complex<T>>; 2],
    /// The point of the grid at which each pair lies.
    points: Vec<usize>,
}

pub(super) struct ZeroGrid<T> {
    level: Level,
    length: usize,
    candidates: usize,
    grid: Grid,
    fourier: Fourier<T>,
    circles: Vec<Circle<T>>,
    /// For a flat block, whose first few guesses it makes better.
    spectral: Option<Spectral<T>>,
}

impl<T: Real> ZeroGrid<T> {
    pub fn new(config: Config, candidates: usize) -> Self {
        let (Config { level, modem, length, .. }, size) = (config, grid_size(config.num_zeros()));
        let mut circles = BTreeMap::new();
        for (&radius, phase) in modem.radii().iter().zip(modem.phases()) {
            let fine = ANGLE_PARTS * size;
            let place = (phase.rem_euclid(TAU) / TAU * fine as f64).round() as usize % fine;
            let (point, part) = (place / ANGLE_PARTS, place % ANGLE_PARTS);
            let weights = |outer| {
                let weights = circle_weights(radius, outer, length).into_iter().enumerate();
                weights.map(|(n, it)| flush(it * turn((n * part) as f64 / fine as f64))).collect()
            };
            circles
                .entry(((radius.ln().ln() / RADIUS_SHARE).round() as i32, part))
                .or_insert_with(|| Circle { weights: [true, false].map(weights), points: vec![] })
                .points
                .push(point);
        }
        // A turn of the samples moves the zeros the other way.
        let grid = Grid { size, first: 0.0, step: -(size as f64).recip(), wraps: true, reach: 1 };
        let (fourier, circles) = (Fourier::new(level, size), circles.into_values().collect());
        let points = spectral::grid_size(config.num_zeros());
        let spectral = (config.num_taps() == 1).then(|| Spectral::new(config, candidates, points));
        Self { level, length, candidates, grid, fourier, circles, spectral }
    }
}

impl<T: Real> Proposer<T> for ZeroGrid<T> {
    fn scratch_rows(&self) -> usize {
        let own = 4 * self.grid.size + self.fourier.scratch_rows();
        own.max(self.spectral.as_ref().map_or(0, Spectral::scratch_rows))
    }

    fn propose(
        &self,
        cut: &[Row<T>],
        breadth: Breadth,
        mut scratch: &mut [Row<T>],
    ) -> Vec<Offsets> {
        if let (Some(spectral), Breadth::Few) = (&self.spectral, breadth) {
            return spectral.propose(cut, breadth, scratch);
        }
        let (level, size, mut pacer) = (self.level, self.grid.size, Pacer::default());
        let [room, powers, tests] = std::array::from_fn(|_| take(&mut scratch, size));
        let (merits, least) = room.as_flattened_mut().split_at_mut(size);
        merits.fill(Lanes::default());
        for Circle { weights, points } in &self.circles {
            powers.fill(Row::default());
            for antenna in cut.chunks(self.length) {
                pacer.spend(100 * size);
                for (side, weights) in weights.iter().enumerate() {
                    self.fourier.evaluate(antenna, weights, tests, scratch);
                    add_powers(level, tests, side, powers);
                }
            }
            pacer.spend(size * points.len());
            subtract_misfits(level, powers, points, least, merits);
        }
        let all = (size / 2).min(MAX_GUESSES);
        self.grid.peaks(level, room, if breadth == Breadth::All { all } else { self.candidates })
    }

    fn can_widen(&self) -> bool {
        true
    }

    fn calibration(&self) -> Calibration {
        Calibration::FITTED
    }
}

kernel! {
    fn add_powers<T, V>(tests: &[Row<T>], side: usize, powers: &mut [Row<T>]) {
        for (test, sums) in tests.iter().zip(powers) {
            for part in 0..V::PARTS {
                let sum = Phasor::<T, V>::load(test, part).power_add(V::load(&sums[side], part));
                sum.store(&mut sums[side], part);
            }
        }
    }
}

kernel! {
    /// Merit m loses the smaller test of each pair, m points further round the circle.
    fn subtract_misfits<T, V>(
        powers: &[Row<T>],
        points: &[usize],
        least: &mut [Lanes<T>],
        merits: &mut [Lanes<T>],
    ) {
        for ([outer, inner], least) in powers.iter().zip(least.iter_mut()) {
            for part in 0..V::PARTS {
                V::load(outer, part).min(V::load(inner, part)).sqrt().store(least, part);
            }
        }
        for &point in points {
            let (early, late) = merits.split_at_mut(least.len() - point);
            for (merits, least) in [(early, &least[point..]), (late, &least[..point])] {
                for (merit, least) in merits.iter_mut().zip(least) {
                    for part in 0..V::PARTS {
                        (V::load(merit, part) - V::load(least, part)).store(merit, part);
                    }
                }
            }
        }
    }
}
