//! The discrete Fourier transform of each block of a tile, for any size M:
//! `out[m] = Σ in[n] · exp(+2πj·mn/M)`, not normalised.
//!
//! That is a polynomial's values on the unit circle. The inverse is the same transform,
//! read at −m. Libraries vectorise within one transform; here each lane has its own, so
//! even the shortest needs no shuffle.

mod butterflies;
mod chirp;
mod correlation;
mod mixed_radix;
mod prime;
pub(crate) mod two_pass;

use std::f64::consts::TAU;

use num_complex::{Complex, Complex64};

use super::simd::{Phasor, Real, kernel};
use super::tile::{Row, get, narrow, rows, set, take};
use crate::Level;
pub(crate) use chirp::Chirp;
pub(crate) use correlation::RealCorrelation;
use mixed_radix::{MixedRadix, radices};
use prime::{Folded, Rader};
use two_pass::TwoPass;

const MAX_FOLDED: usize = 80;
/// From here on, Rader's method is the faster where it applies.
const MIN_RADER: usize = 40;

/// exp(2πj · turns)
pub(crate) fn turn(turns: f64) -> Complex64 {
    Complex64::cis(TAU * (turns - turns.round()))
}

/// The transform of one sequence, for building tables.
pub(crate) fn spectrum(level: Level, values: &[Complex64], size: usize) -> Vec<Complex64> {
    let plan = Fourier::<f64>::new(level, size);
    let mut data = rows(size);
    for (index, value) in values.iter().enumerate() {
        let folded = get(&data[index % size], 0) + value;
        set(&mut data[index % size], 0, folded);
    }
    let mut output = rows(size);
    plan.transform(&mut data, &mut output, &mut rows(plan.scratch_rows()));
    output.iter().map(|row| get(row, 0)).collect()
}

enum Method<T> {
    TwoPass(TwoPass<T>),
    MixedRadix(MixedRadix<T>),
    Folded(Folded<T>),
    Rader(Rader<T>),
    /// For all other sizes, with the weights of its inputs.
    Chirp(Chirp<T>, Vec<Complex<T>>),
}

pub(crate) struct Fourier<T> {
    level: Level,
    size: usize,
    method: Method<T>,
}

impl<T: Real> Fourier<T> {
    pub fn new(level: Level, size: usize) -> Self {
        let direct = || MixedRadix::new(size).map(Method::MixedRadix);
        let method = match TwoPass::new(size).map(Method::TwoPass).or_else(direct) {
            Some(method) => method,
            None => match (size >= MIN_RADER).then(|| Rader::new(level, size)).flatten() {
                Some(rader) => Method::Rader(rader),
                None if size <= MAX_FOLDED => Method::Folded(Folded::new(size)),
                None => {
                    let chirp = Chirp::round_circle(level, size);
                    let weights = (0..size).map(|n| narrow(chirp.factor(n))).collect();
                    Method::Chirp(chirp, weights)
                }
            },
        };
        Self { level, size, method }
    }

    /// Whether this size is transformed directly, which is two to five times as fast.
    pub fn is_direct(size: usize) -> bool {
        radices(size).is_some()
    }

    /// A guess at the vector operations of one transform, by which to choose between methods.
    pub fn cost(size: usize) -> usize {
        let direct = |size: usize| {
            let passes = radices(size).unwrap_or_default().into_iter();
            size * passes
                .map(|radix| 5 + if radix % 2 == 0 { radix / 2 } else { radix })
                .sum::<usize>()
        };
        match size {
            _ if Self::is_direct(size) => direct(size),
            ..=MAX_FOLDED => size * size,
            _ if size % 2 == 1 && Self::is_direct(size - 1) => 2 * direct(size - 1) + 8 * size,
            _ => 5 * direct(size.next_power_of_two()),
        }
    }

    /// Enough for any of the methods below.
    pub fn scratch_rows(&self) -> usize {
        match &self.method {
            Method::TwoPass(_) | Method::MixedRadix(_) => self.size,
            Method::Folded(_) | Method::Rader(_) => 2 * self.size,
            Method::Chirp(chirp, _) => self.size + chirp.scratch_rows(),
        }
    }

    /// Uses `input` up.
    pub fn transform(&self, input: &mut [Row<T>], output: &mut [Row<T>], scratch: &mut [Row<T>]) {
        debug_assert_eq!([input.len(), output.len()], [self.size; 2]);
        match &self.method {
            Method::TwoPass(plan) => two_pass::transform(self.level, plan, input, output),
            Method::MixedRadix(plan) => plan.transform(self.level, input, output),
            Method::Folded(plan) => plan.transform(self.level, input, output, scratch),
            Method::Rader(plan) => plan.transform(self.level, input, output, scratch),
            Method::Chirp(chirp, weights) => chirp.evaluate(input, weights, output, scratch),
        }
    }

    /// The values at M angles of the polynomial with coefficients `samples[n] · weights[n]`.
    pub fn evaluate(
        &self,
        samples: &[Row<T>],
        weights: &[Complex<T>],
        values: &mut [Row<T>],
        mut scratch: &mut [Row<T>],
    ) {
        let folded = take(&mut scratch, self.size);
        weigh_and_fold(self.level, samples, weights, folded);
        self.transform(folded, values, scratch);
    }
}

kernel! {
    /// `data[n] *= factors[n]`
    pub(crate) fn multiply<T, V>(data: &mut [Row<T>], factors: &[Complex<T>]) {
        for (row, &factor) in data.iter_mut().zip(factors) {
            for part in 0..V::PARTS {
                (Phasor::<T, V>::load(row, part) * Phasor::splat(factor)).store(row, part);
            }
        }
    }
}

kernel! {
    /// `folded[n % M] += samples[n] · weights[n]`, from zero.
    fn weigh_and_fold<T, V>(samples: &[Row<T>], weights: &[Complex<T>], folded: &mut [Row<T>]) {
        let (size, first) = (folded.len(), samples.len().min(folded.len()));
        for ((row, sample), &weight) in folded.iter_mut().zip(samples).zip(weights) {
            for part in 0..V::PARTS {
                (Phasor::<T, V>::load(sample, part) * Phasor::splat(weight)).store(row, part);
            }
        }
        folded[first..].fill(Row::default());
        let mut index = 0;
        for (sample, &weight) in samples[first..].iter().zip(&weights[first..]) {
            for part in 0..V::PARTS {
                let before = Phasor::<T, V>::load(&folded[index], part);
                Phasor::load(sample, part)
                    .mul_add(Phasor::splat(weight), before)
                    .store(&mut folded[index], part);
            }
            index = if index + 1 < size { index + 1 } else { 0 };
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check<T: Real>(level: Level, size: usize) {
        let plan = Fourier::<T>::new(level, size);
        let input: Vec<_> = (0..size).map(|n| turn((n * n * n) as f64 * 0.137)).collect();
        let mut data = rows::<T>(size);
        data.iter_mut().zip(&input).for_each(|(row, &value)| set(row, 13, value));
        let dirty = [crate::dsp::tile::Lanes([T::nan(); 16]); 2];
        let mut output = vec![dirty; size];
        plan.transform(&mut data, &mut output, &mut vec![dirty; plan.scratch_rows()]);
        for (m, row) in output.iter().enumerate() {
            let terms = input.iter().enumerate();
            let naive: Complex64 =
                terms.map(|(n, x)| x * turn((m * n % size) as f64 / size as f64)).sum();
            let tolerance = 50.0 * T::epsilon().double() * (size as f64).sqrt();
            assert!((get(row, 13) - naive).norm() < tolerance, "{level:?}, size {size}");
        }
    }

    #[test]
    fn equals_the_naive_sum_on_dirty_scratch() {
        for level in Level::available() {
            for size in (1..=40).chain([
                41, 47, 58, 64, 73, 81, 89, 107, 127, 128, 143, 167, 256, 257, 360, 512, 1024,
            ]) {
                check::<f32>(level, size);
                check::<f64>(level, size);
            }
        }
    }
}
