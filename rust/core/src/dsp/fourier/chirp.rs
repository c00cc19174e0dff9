//! Bluestein's chirp-z transform: a polynomial's values at evenly spaced angles of any step.
//!
//! Since mn = (m² + n² − (m − n)²)/2, the sum over n is a convolution between two chirps.

use num_complex::{Complex, Complex64};

use super::mixed_radix::MixedRadix;
use super::{spectrum, turn, weigh_and_fold};
use crate::Level;
use crate::dsp::simd::{Phasor, Real, kernel};
use crate::dsp::tile::{Row, narrow};

pub(crate) struct Chirp<T> {
    level: Level,
    plan: MixedRadix<T>,
    response: Vec<Complex<T>>,
    /// exp(jπ·step·n²), for as many n as there are inputs or outputs.
    chirp: Vec<Complex64>,
    last_factors: Vec<Complex<T>>,
}

impl<T: Real> Chirp<T> {
    /// From `inputs` coefficients to `outputs` angles that lie `step` turns apart.
    pub fn along_arc(level: Level, inputs: usize, outputs: usize, step: f64) -> Self {
        Self::new(level, inputs, outputs, |square| {
            // Many whole turns would push the fraction's last digits out.
            let (half, turns) = (square as f64 / 2.0, square as f64 / 2.0 * step);
            turns - turns.round() + half.mul_add(step, -turns)
        })
    }

    pub(super) fn round_circle(level: Level, size: usize) -> Self {
        Self::new(level, size, size, |square| (square % (2 * size)) as f64 / (2 * size) as f64)
    }

    fn new(level: Level, inputs: usize, outputs: usize, turns: impl Fn(usize) -> f64) -> Self {
        let fitting = |odd: usize| odd * (inputs + outputs - 1).div_ceil(odd).next_power_of_two();
        // An odd size above 7 would end in a pass that cannot correlate.
        let sizes = [3, 5, 7, 9, 15].map(fitting).into_iter().filter(|size| size % 2 == 0);
        let size = sizes.fold(fitting(1), usize::min);
        let chirp: Vec<_> = (0..inputs.max(outputs)).map(|n| turn(turns(n * n))).collect();
        let mut taps = vec![Complex64::ZERO; size];
        (0..outputs).for_each(|n| taps[n] = chirp[n].conj() / size as f64);
        (1..inputs).for_each(|n| taps[size - n] = chirp[n].conj() / size as f64);
        Self {
            level,
            plan: MixedRadix::new(size).expect("the size has small factors alone"),
            response: spectrum(level, &taps, size).into_iter().map(narrow).collect(),
            last_factors: chirp[..outputs].iter().copied().map(narrow).collect(),
            chirp,
        }
    }

    pub fn scratch_rows(&self) -> usize {
        self.response.len()
    }

    /// What belongs in the weight of input `index`.
    pub fn factor(&self, index: usize) -> Complex64 {
        self.chirp[index]
    }

    /// The values of the polynomial with coefficients `samples[n] · weights[n] / factor(n)`.
    pub fn evaluate(
        &self,
        samples: &[Row<T>],
        weights: &[Complex<T>],
        values: &mut [Row<T>],
        scratch: &mut [Row<T>],
    ) {
        let padded = &mut scratch[..self.response.len()];
        weigh_and_fold(self.level, samples, weights, padded);
        self.plan.correlate(self.level, padded, &self.response);
        read_backwards(self.level, padded, &self.last_factors, values);
    }
}

kernel! {
    fn read_backwards<T, V>(padded: &[Row<T>], factors: &[Complex<T>], values: &mut [Row<T>]) {
        let mut source = 0;
        for (row, &factor) in values.iter_mut().zip(factors) {
            for part in 0..V::PARTS {
                (Phasor::<T, V>::load(&padded[source], part) * Phasor::splat(factor)).store(row, part);
            }
            source = if source == 0 { padded.len() } else { source } - 1;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::tile::{get, rows, set};

    #[test]
    fn equals_the_naive_sum_along_an_arc() {
        for level in Level::available() {
            for (inputs, outputs) in [(1, 1), (5, 9), (57, 56), (300, 100)] {
                let chirp = Chirp::<f64>::along_arc(level, inputs, outputs, 0.0123);
                let input: Vec<_> = (0..inputs).map(|n| turn(n.pow(3) as f64 * 0.137)).collect();
                let weights: Vec<_> = (0..inputs).map(|n| chirp.factor(n)).collect();
                let (mut samples, mut values) = (rows(inputs), rows(outputs));
                samples.iter_mut().zip(&input).for_each(|(row, &value)| set(row, 5, value));
                chirp.evaluate(&samples, &weights, &mut values, &mut rows(chirp.scratch_rows()));
                for (m, row) in values.iter().enumerate() {
                    let term = |n: usize| input[n] * turn((m * n) as f64 * 0.0123);
                    let naive: Complex64 = (0..inputs).map(term).sum();
                    assert!((get(row, 5) - naive).norm() < 1e-11, "{level:?}, {inputs} inputs");
                }
            }
        }
    }
}
