//! The commonest sizes, as two passes of A and B points.
//!
//! With a size that is known to the compiler there is no arithmetic of addresses, and what goes before
//! and after a transform joins its passes. Stores bound these kernels, and that saves half of them.

use num_complex::Complex;

use super::butterflies::butterfly;
use super::turn;
use crate::dsp::simd::{Phasor, Real, Vector, kernel};
use crate::dsp::tile::{Row, narrow};

/// Calls `function` with the factors of the size as constants, or else gives `other`.
macro_rules! with_factors {
    ($size:expr, $function:ident[$($type:ty),*] $arguments:tt, $other:expr) => {
        match $size {
            14 => $function::<$($type,)* 2, 7> $arguments,
            15 => $function::<$($type,)* 3, 5> $arguments,
            16 => $function::<$($type,)* 4, 4> $arguments,
            20 => $function::<$($type,)* 4, 5> $arguments,
            24 => $function::<$($type,)* 3, 8> $arguments,
            32 => $function::<$($type,)* 4, 8> $arguments,
            64 => $function::<$($type,)* 8, 8> $arguments,
            _ => $other,
        }
    };
}

pub(crate) struct TwoPass<T> {
    /// Of each pass.
    roots: [Vec<Complex<T>>; 2],
    /// By butterfly of the first pass, and then by output.
    twiddles: Vec<Complex<T>>,
}

impl<T: Real> TwoPass<T> {
    /// Nothing, unless this is one of its sizes.
    pub fn new(size: usize) -> Option<Self> {
        fn factors<const A: usize, const B: usize>() -> [usize; 2] {
            [A, B]
        }
        let factors = with_factors!(size, factors[](), return None);
        let root = |power: usize, order: usize| narrow(turn(power as f64 / order as f64));
        let twiddle = |n: usize| root(n / factors[0] * (n % factors[0]), size);
        Some(Self {
            roots: factors.map(|radix| (0..radix).map(|n| root(n, radix)).collect()),
            twiddles: (0..size).map(twiddle).collect(),
        })
    }
}

/// The first pass's butterfly `index`, on every B-th value from there on.
#[inline(always)]
fn split<T: Real, V: Vector<T>, const A: usize, const B: usize>(
    plan: &TwoPass<T>,
    values: [Phasor<T, V>; A],
    (index, part): (usize, usize),
    middle: &mut [Row<T>],
) {
    let (values, twiddles) = (butterfly(values, &plan.roots[0][..A]), &plan.twiddles[..A * B]);
    values[0].store(&mut middle[index], part);
    for output in 1..A {
        let twiddle = Phasor::splat(twiddles[index * A + output]);
        let value = if index == 0 { values[output] } else { values[output] * twiddle };
        value.store(&mut middle[output * B + index], part);
    }
}

/// The second pass's butterfly `index`, which gives every A-th output from there on.
#[inline(always)]
fn finish<T: Real, V: Vector<T>, const B: usize>(
    plan: &TwoPass<T>,
    middle: &[Row<T>],
    (index, part): (usize, usize),
) -> [Phasor<T, V>; B] {
    let mut values = [Phasor::zero(); B];
    for input in 0..B {
        values[input] = Phasor::load(&middle[index * B + input], part);
    }
    butterfly(values, &plan.roots[1][..B])
}

#[inline(always)]
fn transform_as<T: Real, V: Vector<T>, const A: usize, const B: usize>(
    plan: &TwoPass<T>,
    data: &mut [Row<T>],
    output: &mut [Row<T>],
) {
    let data = &mut data[..A * B];
    for index in 0..B {
        for part in 0..V::PARTS {
            let mut values = [Phasor::<T, V>::zero(); A];
            for input in 0..A {
                values[input] = Phasor::load(&data[input * B + index], part);
            }
            split::<T, V, A, B>(plan, values, (index, part), data);
        }
    }
    // A length that is known spares each store a test.
    if let Some(output) = output.get_mut(..A * B) {
        return finish_all::<T, V, A, B>(plan, data, output);
    }
    finish_all::<T, V, A, B>(plan, data, output);
}

#[inline(always)]
fn finish_all<T: Real, V: Vector<T>, const A: usize, const B: usize>(
    plan: &TwoPass<T>,
    middle: &[Row<T>],
    output: &mut [Row<T>],
) {
    for index in 0..A {
        for part in 0..V::PARTS {
            let values = finish::<T, V, B>(plan, middle, (index, part));
            for step in 0..B {
                if let Some(row) = output.get_mut(step * A + index) {
                    values[step].store(row, part);
                }
            }
        }
    }
}

#[inline(always)]
fn powers_as<T: Real, V: Vector<T>, const A: usize, const B: usize>(
    plan: &TwoPass<T>,
    samples: &[Row<T>],
    weights: &[Vec<T>; 2],
    powers: &mut [Row<T>],
    middle: &mut [Row<T>],
) {
    let (powers, middle) = (&mut powers[..A * B], &mut middle[..A * B]);
    let (samples, beyond) = samples.split_at(A * B);
    for (side, weights) in weights.iter().enumerate() {
        let (weights, later) = weights.split_at(A * B);
        for index in 0..B {
            for part in 0..V::PARTS {
                let mut values = [Phasor::<T, V>::zero(); A];
                for input in 0..A {
                    let n = input * B + index;
                    values[input] = Phasor::load(&samples[n], part).scale(V::splat(weights[n]));
                }
                if let (Some(sample), Some(&weight)) = (beyond.get(index), later.get(index)) {
                    values[0] = Phasor::load(sample, part).scale_add(V::splat(weight), values[0]);
                }
                split::<T, V, A, B>(plan, values, (index, part), middle);
            }
        }
        for index in 0..A {
            for part in 0..V::PARTS {
                let values = finish::<T, V, B>(plan, middle, (index, part));
                for step in 0..B {
                    values[step].power().store(&mut powers[step * A + index][side], part);
                }
            }
        }
    }
}

kernel! {
    /// Uses `input` up, and writes as many values as `output` has room for.
    pub(crate) fn transform<T, V>(plan: &TwoPass<T>, input: &mut [Row<T>], output: &mut [Row<T>]) {
        with_factors!(plan.twiddles.len(), transform_as[T, V](plan, input, output), ());
    }
}

impl<T> TwoPass<T> {
    /// The most samples that [`powers`] takes. Those beyond its size wrap round.
    pub fn reach(&self) -> usize {
        self.twiddles.len() + self.roots[1].len()
    }
}

kernel! {
    /// The squared magnitudes of two transforms of the samples, each under its real `weights`.
    pub(crate) fn powers<T, V>(
        plan: &TwoPass<T>,
        samples: &[Row<T>],
        weights: &[Vec<T>; 2],
        powers: &mut [Row<T>],
        scratch: &mut [Row<T>],
    ) {
        let size = plan.twiddles.len();
        with_factors!(size, powers_as[T, V](plan, samples, weights, powers, scratch), ());
    }
}
