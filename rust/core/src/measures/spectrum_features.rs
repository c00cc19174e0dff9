//! The input of the compact network: the received polynomial on three circles.
//!
//! The block is scaled to energy K + 1, and each test vector has unit norm. Rotating the
//! message by one bit rotates these features by ten places, so a network can share weights.

use num_complex::Complex;

use super::Measure;
use crate::Level;
use crate::decoders::Setting;
use crate::fourier::Fourier;
use crate::modem::constellation::circle_weights;
use crate::simd::{Phasor, Real, kernel};
use crate::tile::{Lanes, Row, take};

const PER_ANGLE: usize = 5;

pub(super) struct SpectrumFeatures<T> {
    level: Level,
    angles: usize,
    fourier: Fourier<T>,
    /// Outer, inner and unit circle.
    weights: [Vec<Complex<T>>; 3],
}

impl<T: Real> SpectrumFeatures<T> {
    pub fn new(setting: Setting) -> Self {
        let radius = setting.constellation.radii().iter().sum::<f64>() / setting.num_zeros() as f64;
        let weights = [(radius, true), (radius, false), (1.0, false)].map(|(radius, outer)| {
            let weights = circle_weights(radius, outer, setting.length);
            weights.into_iter().map(|weight| T::of(weight).into()).collect()
        });
        let angles = 2 * setting.num_zeros();
        Self { level: setting.level, angles, fourier: Fourier::new(setting.level, angles), weights }
    }
}

impl<T: Real> Measure<T> for SpectrumFeatures<T> {
    fn width(&self) -> usize {
        PER_ANGLE * self.angles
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
        for (circle, weights) in circles.chunks_mut(self.angles).zip(&self.weights) {
            self.fourier.evaluate(samples, weights, circle, scratch);
        }
        assemble(self.level, samples, circles, output);
    }
}

kernel! {
    fn assemble<T, V>(samples: &[Row<T>], circles: &[Row<T>], output: &mut [Lanes<T>]) {
        let angles = circles.len() / 3;
        for part in 0..V::PARTS {
            let mut energy = V::constant(1e-35);
            for row in samples {
                energy = Phasor::<T, V>::load(row, part).power_add(energy);
            }
            let scale = V::constant(samples.len() as f64) / energy;
            let mut before = Phasor::<T, V>::load(&circles[3 * angles - 1], part);
            for (angle, features) in output.as_chunks_mut::<PER_ANGLE>().0.iter_mut().enumerate() {
                for circle in 0..3 {
                    let value = Phasor::<T, V>::load(&circles[circle * angles + angle], part);
                    (value.power() * scale).sqrt().store(&mut features[circle], part);
                }
                let value = Phasor::load(&circles[2 * angles + angle], part);
                let step = value.mul_conj(before).scale(scale);
                step.re.store(&mut features[3], part);
                step.im.store(&mut features[4], part);
                before = value;
            }
        }
    }
}
