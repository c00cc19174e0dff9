//! The input of the compact and spectral networks: the received polynomial on three circles.
//!
//! The block is scaled to energy K + 1, and each test vector has unit norm. Rotating the
//! message by one bit rotates these features by two angles, so a network can share weights.

use num_complex::Complex;

use super::constellation::circle_weights;
use crate::Level;
use crate::dsp::fourier::Fourier;
use crate::dsp::simd::{Phasor, Real, kernel};
use crate::dsp::tile::{Lanes, Row, take};
use crate::modems::bmocz::Config;
use crate::modems::detector::Measure;

/// How many angles apart the factors of the products lie.
const DISTANCES: [usize; 6] = [1, 2, 3, 4, 6, 8];

/// An angle has three magnitudes, then as many products as fit, and then the one across the circles.
pub(crate) struct SpectrumFeatures<T, const PER_ANGLE: usize> {
    level: Level,
    length: usize,
    antennas: usize,
    angles: usize,
    fourier: Fourier<T>,
    /// Outer, inner and unit circle.
    weights: [Vec<Complex<T>>; 3],
}

impl<T: Real, const PER_ANGLE: usize> SpectrumFeatures<T, PER_ANGLE> {
    pub fn new(config: Config) -> Self {
        let radius = config.modem.radii().iter().sum::<f64>() / config.num_zeros() as f64;
        let weights = [(radius, true), (radius, false), (1.0, false)].map(|(radius, outer)| {
            let weights = circle_weights(radius, outer, config.length);
            weights.into_iter().map(|weight| T::of(weight).into()).collect()
        });
        let angles = 2 * config.num_zeros();
        let Config { level, length, antennas, .. } = config;
        Self { level, length, antennas, angles, fourier: Fourier::new(level, angles), weights }
    }
}

impl<T: Real, const PER_ANGLE: usize> Measure<T> for SpectrumFeatures<T, PER_ANGLE> {
    fn width(&self) -> usize {
        PER_ANGLE * self.angles * self.antennas
    }

    fn scratch_rows(&self) -> usize {
        3 * self.angles + self.fourier.scratch_rows()
    }

    fn measure(
        &self,
        samples: &[Row<T>],
        _: &Lanes<f64>,
        output: &mut [Lanes<T>],
        mut scratch: &mut [Row<T>],
    ) {
        let circles = take(&mut scratch, 3 * self.angles);
        for (antenna, output) in
            samples.chunks(self.length).zip(output.chunks_mut(PER_ANGLE * self.angles))
        {
            for (circle, weights) in circles.chunks_mut(self.angles).zip(&self.weights) {
                self.fourier.evaluate(antenna, weights, circle, scratch);
            }
            assemble(self.level, samples, circles, PER_ANGLE, output);
        }
    }
}

kernel! {
    fn assemble<T, V>(samples: &[Row<T>], circles: &[Row<T>], width: usize, output: &mut [Lanes<T>]) {
        let angles = circles.len() / 3;
        let (outer, inner, unit) = (&circles[..angles], &circles[angles..], &circles[2 * angles..]);
        for part in 0..V::PARTS {
            let mut energy = V::constant(1e-30);
            for row in samples {
                energy = Phasor::<T, V>::load(row, part).power_add(energy);
            }
            let scale = V::constant(samples.len() as f64) / energy;
            for (angle, features) in output.chunks_mut(width).enumerate() {
                let values = [
                    Phasor::<T, V>::load(&outer[angle], part),
                    Phasor::load(&inner[angle], part),
                    Phasor::load(&unit[angle], part),
                ];
                for circle in 0..3 {
                    (values[circle].power() * scale).sqrt().store(&mut features[circle], part);
                }
                let (products, last) = features[3..].as_chunks_mut();
                for (product, distance) in products.iter_mut().zip(DISTANCES) {
                    let before = if angle >= distance { angle - distance } else { (angle + 7 * angles - distance) % angles };
                    values[2].mul_conj(Phasor::load(&unit[before], part)).scale(scale).store(product, part);
                }
                for across in last {
                    (values[0].dot(values[1]) * scale).store(across, part);
                }
            }
        }
    }
}
