//! The circular correlation of real sequences: `out[m] = Σ in[n] · taps[m + n]`.
//!
//! Two neighbours share a complex number z, which halves the transforms. The response then has
//! weights for z and for conj z.

use num_complex::{Complex, Complex64};

use super::mixed_radix::MixedRadix;
use super::spectrum;
use crate::Level;
use crate::dsp::simd::{Phasor, Real, kernel};
use crate::dsp::tile::{Row, narrow};

pub(crate) struct RealCorrelation<T> {
    level: Level,
    plan: MixedRadix<T>,
    response: Vec<[Complex<T>; 2]>,
}

impl<T: Real> RealCorrelation<T> {
    /// For sequences of twice `half` values, where `half` has only small factors.
    pub fn new(level: Level, half: usize, taps: impl Fn(usize) -> f64) -> Self {
        let pair = |index: usize| Complex64::new(taps(index), taps(index + 1));
        let [direct, conjugate] = [-Complex64::I, Complex64::I].map(|unit| {
            let taps =
                (0..half).map(|n| (pair(2 * n) + unit * pair(2 * n + 1)) / (2 * half) as f64);
            spectrum(level, &taps.collect::<Vec<_>>(), half)
        });
        let opposites = (0..half).map(|m| (half - m) % half);
        Self {
            level,
            plan: MixedRadix::new(half).expect("the size has small factors alone"),
            response: opposites.map(|m| [narrow(direct[m]), narrow(conjugate[m])]).collect(),
        }
    }

    /// Those of a sequence, with two values to a row.
    pub fn rows(&self) -> usize {
        self.response.len()
    }

    /// Uses `input` up.
    pub fn apply(&self, input: &mut [Row<T>], output: &mut [Row<T>]) {
        self.plan.transform(self.level, input, output);
        respond(self.level, output, &self.response, input);
        self.plan.transform(self.level, input, output);
    }
}

kernel! {
    fn respond<T, V>(spectrum: &[Row<T>], response: &[[Complex<T>; 2]], output: &mut [Row<T>]) {
        for (m, (row, &[direct, conjugate])) in output.iter_mut().zip(response).enumerate() {
            let opposite = &spectrum[if m == 0 { 0 } else { spectrum.len() - m }];
            for part in 0..V::PARTS {
                let mirrored =
                    Phasor::<T, V>::splat(conjugate).mul_conj(Phasor::load(opposite, part));
                Phasor::load(&spectrum[m], part)
                    .mul_add(Phasor::splat(direct), mirrored)
                    .store(row, part);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::tile::rows;

    #[test]
    fn equals_the_naive_sum() {
        let (size, input) = (24, |n: usize| (n.pow(2) as f64).cos());
        let taps = |n: usize| ((n % size).pow(3) as f64).sin();
        for level in Level::available() {
            let (mut values, mut output) = (rows::<f64>(size / 2), rows(size / 2));
            (0..size).for_each(|n| values.as_flattened_mut()[n][9] = input(n));
            RealCorrelation::new(level, size / 2, taps).apply(&mut values, &mut output);
            for (m, found) in output.as_flattened().iter().enumerate() {
                let naive: f64 = (0..size).map(|n| input(n) * taps(m + n)).sum();
                assert!((found[9] - naive).abs() < 1e-13, "{level:?}");
            }
        }
    }
}
