//! The discrete Fourier transform of each block of a tile, for any size M:
//! `out[m] = Σ in[n] · exp(+2πj·mn/M)`, not normalised.
//!
//! That is a polynomial's values on the unit circle. The inverse is the same transform,
//! read at −m. Libraries vectorise within one transform; here each lane has its own, so
//! even the shortest needs no shuffle.

mod mixed_radix;
mod prime;

use std::f64::consts::TAU;

use num_complex::{Complex, Complex64};

use crate::Level;
use crate::simd::{Phasor, Real, kernel};
use crate::tile::{Row, get, narrow, rows, set, take};
use mixed_radix::{MixedRadix, radices};
use prime::{Folded, Rader};

const MAX_FOLDED: usize = 100;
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
    MixedRadix(MixedRadix<T>),
    Folded(Folded<T>),
    Rader(Rader<T>),
    /// Bluestein's convolution, for all other sizes.
    Chirp {
        inner: Box<Fourier<T>>,
        chirp: Vec<Complex<T>>,
        filter: Vec<Complex<T>>,
    },
}

pub(crate) struct Fourier<T> {
    level: Level,
    size: usize,
    method: Method<T>,
}

impl<T: Real> Fourier<T> {
    pub fn new(level: Level, size: usize) -> Self {
        let method = match radices(size) {
            Some(radices) => Method::MixedRadix(MixedRadix::new(&radices)),
            None => match (size >= MIN_RADER).then(|| Rader::new(level, size)).flatten() {
                Some(rader) => Method::Rader(rader),
                None if size <= MAX_FOLDED => Method::Folded(Folded::new(size)),
                None => Self::chirp(level, size),
            },
        };
        Self { level, size, method }
    }

    /// Whether this size is transformed directly, which is two to five times as fast.
    pub fn is_direct(size: usize) -> bool {
        radices(size).is_some()
    }

    fn chirp(level: Level, size: usize) -> Method<T> {
        let fitting = |factor: usize| factor * (2 * size - 1).div_ceil(factor).next_power_of_two();
        let padded = fitting(1).min(fitting(3)).min(fitting(5));
        let chirp: Vec<_> =
            (0..size).map(|n| turn((n * n % (2 * size)) as f64 / (2 * size) as f64)).collect();
        let mut kernel = vec![Complex64::ZERO; padded];
        for (n, value) in chirp.iter().enumerate() {
            kernel[n] = value.conj() / padded as f64;
            kernel[(padded - n) % padded] = kernel[n];
        }
        Method::Chirp {
            inner: Box::new(Self::new(level, padded)),
            filter: spectrum(level, &kernel, padded).into_iter().map(narrow).collect(),
            chirp: chirp.into_iter().map(narrow).collect(),
        }
    }

    /// Enough for any of the methods below.
    pub fn scratch_rows(&self) -> usize {
        match &self.method {
            Method::MixedRadix(_) => self.size,
            Method::Folded(_) | Method::Rader(_) => 2 * self.size,
            Method::Chirp { inner, .. } => self.size + 2 * inner.size,
        }
    }

    /// Uses `input` up.
    pub fn transform(
        &self,
        input: &mut [Row<T>],
        output: &mut [Row<T>],
        mut scratch: &mut [Row<T>],
    ) {
        debug_assert_eq!([input.len(), output.len()], [self.size; 2]);
        match &self.method {
            Method::MixedRadix(plan) => plan.transform(self.level, input, output),
            Method::Folded(plan) => plan.transform(self.level, input, output, scratch),
            Method::Rader(plan) => plan.transform(self.level, input, output, scratch),
            Method::Chirp { inner, chirp, filter } => {
                let padded = take(&mut scratch, inner.size);
                weigh_and_fold(self.level, input, chirp, padded);
                inner.correlate(padded, filter, scratch);
                for (index, row) in output.iter_mut().enumerate() {
                    *row = padded[(inner.size - index) % inner.size];
                }
                multiply(self.level, output, chirp);
            }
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

    /// Transforms, multiplies by `response`, and transforms again: a circular correlation.
    pub fn correlate(
        &self,
        data: &mut [Row<T>],
        response: &[Complex<T>],
        mut scratch: &mut [Row<T>],
    ) {
        let spectrum = take(&mut scratch, self.size);
        self.transform(data, spectrum, scratch);
        multiply(self.level, spectrum, response);
        self.transform(spectrum, data, scratch);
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
        let dirty = [crate::tile::Lanes([T::nan(); 16]); 2];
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
            for size in
                (1..=40).chain([41, 47, 58, 64, 107, 127, 128, 143, 167, 256, 257, 360, 512, 1024])
            {
                check::<f32>(level, size);
                check::<f64>(level, size);
            }
        }
    }
}
