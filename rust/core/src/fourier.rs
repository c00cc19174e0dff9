//! The discrete Fourier transform of each block of a tile, for any size M:
//! `out[m] = Σ in[n] · exp(+2πj·mn/M)`, not normalised.
//!
//! That is a polynomial's values on the unit circle. The inverse is the same transform,
//! read at −m. Libraries vectorise within one transform; here each lane has its own, so
//! even the shortest needs no shuffle.

use std::f64::consts::TAU;

use num_complex::{Complex, Complex64};

use crate::Level;
use crate::simd::{Phasor, Real, Vector, kernel};
use crate::tile::{Row, get, narrow, rows, set, take};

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
    plan.transform(&mut data, &mut rows(plan.scratch_rows()));
    data.iter().map(|row| get(row, 0)).collect()
}

/// One pass of Stockham's algorithm, which needs no reordering at the end.
struct Pass<T> {
    radix: usize,
    stride: usize,
    roots: Vec<Complex<T>>,
    twiddles: Vec<Complex<T>>,
}

enum Method<T> {
    MixedRadix(Vec<Pass<T>>),
    /// Bluestein's convolution, for sizes with a large prime factor.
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

fn radices(mut size: usize) -> Option<Vec<usize>> {
    let mut found = Vec::new();
    for radix in [8, 4, 2, 3, 5, 7, 11, 13] {
        while size.is_multiple_of(radix) {
            found.push(radix);
            size /= radix;
        }
    }
    (size == 1).then_some(found)
}

impl<T: Real> Fourier<T> {
    pub fn new(level: Level, size: usize) -> Self {
        let method = match radices(size) {
            Some(radices) => Self::mixed_radix(size, &radices),
            None => Self::chirp(level, size),
        };
        Self { level, size, method }
    }

    /// Whether this size is transformed directly, which is about five times as fast.
    pub fn is_direct(size: usize) -> bool {
        radices(size).is_some()
    }

    fn mixed_radix(size: usize, radices: &[usize]) -> Method<T> {
        let root = |power: usize, order: usize| narrow(turn(power as f64 / order as f64));
        let mut stride = 1;
        let passes = radices.iter().map(|&radix| {
            let length = size / stride;
            let twiddles = (0..length).map(|n| root(n / radix * (n % radix), length)).collect();
            let roots = (0..radix).map(|n| root(n, radix)).collect();
            let pass = Pass { radix, stride, roots, twiddles };
            stride *= radix;
            pass
        });
        Method::MixedRadix(passes.collect())
    }

    fn chirp(level: Level, size: usize) -> Method<T> {
        let padded = (2 * size - 1).next_power_of_two();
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

    pub fn scratch_rows(&self) -> usize {
        match &self.method {
            Method::MixedRadix(_) => self.size,
            Method::Chirp { inner, .. } => 2 * inner.size,
        }
    }

    /// Transforms `data` in place.
    pub fn transform(&self, data: &mut [Row<T>], mut scratch: &mut [Row<T>]) {
        debug_assert_eq!(data.len(), self.size);
        match &self.method {
            Method::MixedRadix(passes) => {
                run_passes(self.level, passes, data, &mut scratch[..self.size]);
            }
            Method::Chirp { inner, chirp, filter } => {
                let padded = take(&mut scratch, inner.size);
                weigh_and_fold(self.level, data, chirp, padded);
                inner.transform(padded, scratch);
                multiply(self.level, padded, filter);
                inner.transform(padded, scratch);
                for (index, row) in data.iter_mut().enumerate() {
                    *row = padded[(inner.size - index) % inner.size];
                }
                multiply(self.level, data, chirp);
            }
        }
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
    /// `folded[n % M] += samples[n] · weights[n]`, from zero. A transform of that evaluates
    /// the weighted polynomial at M angles, whether it is shorter or longer than M.
    pub(crate) fn weigh_and_fold<T, V>(
        samples: &[Row<T>],
        weights: &[Complex<T>],
        folded: &mut [Row<T>],
    ) {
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

kernel! {
    fn run_passes<T, V>(passes: &[Pass<T>], data: &mut [Row<T>], spare: &mut [Row<T>]) {
        let (mut source, mut target) = (data, spare);
        for pass in passes {
            match pass.radix {
                2 => run_pass::<T, V, 2>(pass, source, target),
                3 => run_pass::<T, V, 3>(pass, source, target),
                4 => run_pass::<T, V, 4>(pass, source, target),
                5 => run_pass::<T, V, 5>(pass, source, target),
                7 => run_pass::<T, V, 7>(pass, source, target),
                8 => run_pass::<T, V, 8>(pass, source, target),
                11 => run_pass::<T, V, 11>(pass, source, target),
                _ => run_pass::<T, V, 13>(pass, source, target),
            }
            std::mem::swap(&mut source, &mut target);
        }
        if passes.len() % 2 == 1 {
            target.copy_from_slice(source);
        }
    }
}

#[inline(always)]
fn run_pass<T: Real, V: Vector<T>, const RADIX: usize>(
    pass: &Pass<T>,
    source: &[Row<T>],
    target: &mut [Row<T>],
) {
    let (stride, span) = (pass.stride, source.len() / RADIX);
    for (group, twiddles) in pass.twiddles.as_chunks::<RADIX>().0.iter().enumerate() {
        for offset in 0..stride {
            for part in 0..V::PARTS {
                let mut values = [Phasor::<T, V>::zero(); RADIX];
                for index in 0..RADIX {
                    values[index] =
                        Phasor::load(&source[offset + stride * group + span * index], part);
                }
                values = butterfly(values, &pass.roots[..RADIX]);
                if group > 0 {
                    for index in 1..RADIX {
                        values[index] = values[index] * Phasor::splat(twiddles[index]);
                    }
                }
                for index in 0..RADIX {
                    values[index]
                        .store(&mut target[offset + stride * (RADIX * group + index)], part);
                }
            }
        }
    }
}

#[inline(always)]
fn four_point<T: Real, V: Vector<T>>([a, b, c, d]: [Phasor<T, V>; 4]) -> [Phasor<T, V>; 4] {
    let turned = (b - d).quarter_turn();
    [(a + c) + (b + d), (a - c) + turned, (a + c) - (b + d), (a - c) - turned]
}

#[inline(always)]
fn butterfly<T: Real, V: Vector<T>, const RADIX: usize>(
    input: [Phasor<T, V>; RADIX],
    roots: &[Complex<T>],
) -> [Phasor<T, V>; RADIX] {
    let mut output = input;
    match input[..] {
        [a, b] => output.copy_from_slice(&[a + b, a - b]),
        [a, b, c, d] => output.copy_from_slice(&four_point([a, b, c, d])),
        [a, b, c, d, e, f, g, h] => {
            let (even, mut odd) = (four_point([a, c, e, g]), four_point([b, d, f, h]));
            let root_half = V::constant(std::f64::consts::FRAC_1_SQRT_2);
            odd[1] = (odd[1] + odd[1].quarter_turn()).scale(root_half);
            odd[2] = odd[2].quarter_turn();
            odd[3] = (odd[3].quarter_turn() - odd[3]).scale(root_half);
            for index in 0..4 {
                output[index] = even[index] + odd[index];
                output[index + 4] = even[index] - odd[index];
            }
        }
        // An odd prime: outputs m and −m share their cosine and sine sums.
        _ => {
            for m in 1..RADIX / 2 + 1 {
                let (mut cosines, mut sines) = (input[0], Phasor::zero());
                for n in 1..RADIX / 2 + 1 {
                    let root = roots[m * n % RADIX];
                    cosines = (input[n] + input[RADIX - n]).scale_add(V::splat(root.re), cosines);
                    sines = (input[n] - input[RADIX - n]).scale_add(V::splat(root.im), sines);
                }
                output[0] = output[0] + (input[m] + input[RADIX - m]);
                output[m] = cosines + sines.quarter_turn();
                output[RADIX - m] = cosines - sines.quarter_turn();
            }
        }
    }
    output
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
        plan.transform(&mut data, &mut vec![dirty; plan.scratch_rows()]);
        for (m, row) in data.iter().enumerate() {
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
            for size in (1..=40).chain([64, 127, 143, 360, 512]) {
                check::<f32>(level, size);
                check::<f64>(level, size);
            }
        }
    }
}
