//! Decimation in frequency, for sizes with small prime factors.
//!
//! A tile of 128 rows fills half of the first-level cache. So all passes but the last work in
//! place, and the last puts its outputs in their natural order.

use num_complex::Complex;

use super::turn;
use crate::Level;
use crate::simd::{Phasor, Real, Vector, kernel};
use crate::tile::{Row, narrow, take};

/// The radix of each pass, unless the size has a prime factor above 13.
pub(super) fn radices(mut size: usize) -> Option<Vec<usize>> {
    // Without twiddles to hold, the last pass has the registers for 16 points.
    let is_wide = size.is_multiple_of(16) && size.trailing_zeros() % 3 == 1;
    size /= if is_wide { 16 } else { 1 };
    let mut found = Vec::new();
    for radix in [13, 11, 7, 5, 3, 8, 4, 2] {
        while size.is_multiple_of(radix) {
            found.push(radix);
            size /= radix;
        }
    }
    found.extend(is_wide.then_some(16));
    (size == 1).then_some(found)
}

struct Pass<T> {
    radix: usize,
    roots: Vec<Complex<T>>,
    /// As many as the sub-transforms of this pass have points, by butterfly and then by output.
    twiddles: Vec<Complex<T>>,
}

pub(super) struct MixedRadix<T> {
    passes: Vec<Pass<T>>,
    /// The first output of each butterfly of the last pass.
    order: Vec<usize>,
}

impl<T: Real> MixedRadix<T> {
    pub fn new(radices: &[usize]) -> Self {
        let root = |power: usize, order: usize| narrow(turn(power as f64 / order as f64));
        let passes = radices.iter().enumerate().map(|(index, &radix)| {
            let length = radices[index..].iter().product();
            Pass {
                radix,
                roots: (0..radix).map(|n| root(n, radix)).collect(),
                twiddles: (0..length).map(|n| root(n / radix * (n % radix), length)).collect(),
            }
        });
        let mut order = vec![0];
        for &radix in radices.split_last().map_or(&[][..], |(_, earlier)| earlier) {
            let step = order.len();
            order = order.iter().flat_map(|low| (0..radix).map(move |n| low + n * step)).collect();
        }
        Self { passes: passes.collect(), order }
    }

    pub fn transform(&self, level: Level, source: &mut [Row<T>], target: &mut [Row<T>]) {
        run_passes(level, self, source, target);
    }
}

kernel! {
    fn run_passes<T, V>(plan: &MixedRadix<T>, data: &mut [Row<T>], target: &mut [Row<T>]) {
        let Some((last, earlier)) = plan.passes.split_last() else {
            return target.copy_from_slice(data);
        };
        for pass in earlier {
            match pass.radix {
                2 => split::<T, V, 2>(pass, data),
                3 => split::<T, V, 3>(pass, data),
                4 => split::<T, V, 4>(pass, data),
                5 => split::<T, V, 5>(pass, data),
                7 => split::<T, V, 7>(pass, data),
                8 => split::<T, V, 8>(pass, data),
                11 => split::<T, V, 11>(pass, data),
                _ => split::<T, V, 13>(pass, data),
            }
        }
        match last.radix {
            2 => finish::<T, V, 2>(last, &plan.order, data, target),
            3 => finish::<T, V, 3>(last, &plan.order, data, target),
            4 => finish::<T, V, 4>(last, &plan.order, data, target),
            5 => finish::<T, V, 5>(last, &plan.order, data, target),
            7 => finish::<T, V, 7>(last, &plan.order, data, target),
            8 => finish::<T, V, 8>(last, &plan.order, data, target),
            11 => finish::<T, V, 11>(last, &plan.order, data, target),
            13 => finish::<T, V, 13>(last, &plan.order, data, target),
            _ => finish::<T, V, 16>(last, &plan.order, data, target),
        }
    }
}

/// `RADIX` slices of one known length, so that a loop over them needs no check of bounds.
struct Arms<'a, T, const RADIX: usize>([Option<&'a mut [Row<T>]>; RADIX]);

impl<'a, T, const RADIX: usize> Arms<'a, T, RADIX> {
    /// `array::from_fn` would spare the options, but is not always inlined.
    #[inline(always)]
    fn take(rows: &mut &'a mut [Row<T>], length: usize) -> Self {
        let mut arms = [const { None }; RADIX];
        for arm in &mut arms {
            *arm = Some(take(rows, length));
        }
        Self(arms)
    }

    #[inline(always)]
    fn row(&mut self, arm: usize, index: usize) -> &mut Row<T> {
        &mut self.0[arm].as_deref_mut().unwrap_or_default()[index]
    }
}

/// Turns each sub-transform into `RADIX` shorter ones.
#[inline(always)]
fn split<T: Real, V: Vector<T>, const RADIX: usize>(pass: &Pass<T>, mut data: &mut [Row<T>]) {
    let (twiddles, roots) = (pass.twiddles.as_chunks::<RADIX>().0, &pass.roots[..RADIX]);
    while !data.is_empty() {
        let mut arms = Arms::<T, RADIX>::take(&mut data, twiddles.len());
        for offset in 0..twiddles.len() {
            for part in 0..V::PARTS {
                let mut values = [Phasor::<T, V>::zero(); RADIX];
                for index in 0..RADIX {
                    values[index] = Phasor::load(arms.row(index, offset), part);
                }
                values = butterfly(values, roots);
                values[0].store(arms.row(0, offset), part);
                for index in 1..RADIX {
                    (values[index] * Phasor::splat(twiddles[offset][index]))
                        .store(arms.row(index, offset), part);
                }
            }
        }
    }
}

#[inline(always)]
fn finish<T: Real, V: Vector<T>, const RADIX: usize>(
    pass: &Pass<T>,
    order: &[usize],
    data: &[Row<T>],
    mut target: &mut [Row<T>],
) {
    let (mut arms, roots) =
        (Arms::<T, RADIX>::take(&mut target, order.len()), &pass.roots[..RADIX]);
    for (rows, &first) in data.as_chunks::<RADIX>().0.iter().zip(order) {
        for part in 0..V::PARTS {
            let mut values = [Phasor::<T, V>::zero(); RADIX];
            for index in 0..RADIX {
                values[index] = Phasor::load(&rows[index], part);
            }
            values = butterfly(values, roots);
            for index in 0..RADIX {
                values[index].store(arms.row(index, first), part);
            }
        }
    }
}

/// The outputs a + j·b and a − j·b, which need no negation.
#[inline(always)]
fn crossed<T: Real, V: Vector<T>>(a: Phasor<T, V>, b: Phasor<T, V>) -> [Phasor<T, V>; 2] {
    [Phasor::new(a.re - b.im, a.im + b.re), Phasor::new(a.re + b.im, a.im - b.re)]
}

#[inline(always)]
fn four_point<T: Real, V: Vector<T>>([a, b, c, d]: [Phasor<T, V>; 4]) -> [Phasor<T, V>; 4] {
    let [first, third] = crossed(a - c, b - d);
    [(a + c) + (b + d), first, (a + c) - (b + d), third]
}

#[inline(always)]
fn eight_point<T: Real, V: Vector<T>>(
    [a, b, c, d, e, f, g, h]: [Phasor<T, V>; 8],
) -> [Phasor<T, V>; 8] {
    const ROOT_HALF: f64 = std::f64::consts::FRAC_1_SQRT_2;
    let (even, odd) = (four_point([a, c, e, g]), four_point([b, d, f, h]));
    let (plus, minus) = (V::constant(ROOT_HALF), V::constant(-ROOT_HALF));
    let (first, third) = (crossed(odd[1], odd[1])[0], crossed(odd[3], odd[3])[1]);
    let [second, sixth] = crossed(even[2], odd[2]);
    [
        even[0] + odd[0],
        first.scale_add(plus, even[1]),
        second,
        third.scale_add(minus, even[3]),
        even[0] - odd[0],
        first.scale_add(minus, even[1]),
        sixth,
        third.scale_add(plus, even[3]),
    ]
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
        [a, b, c, d, e, f, g, h] => output.copy_from_slice(&eight_point([a, b, c, d, e, f, g, h])),
        [a, b, c, d, e, f, g, h, i, j, k, l, m, n, o, p] => {
            let even = eight_point([a, c, e, g, i, k, m, o]);
            let odd = eight_point([b, d, f, h, j, l, n, p]);
            for index in 0..8 {
                [output[index], output[index + 8]] = match index {
                    0 => [even[0] + odd[0], even[0] - odd[0]],
                    4 => crossed(even[4], odd[4]),
                    _ => {
                        let sum = odd[index].mul_add(Phasor::splat(roots[index]), even[index]);
                        [sum, (even[index] + even[index]) - sum]
                    }
                };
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
                [output[m], output[RADIX - m]] = crossed(cosines, sines);
            }
        }
    }
    output
}
