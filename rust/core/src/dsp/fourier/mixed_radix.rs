//! Decimation in frequency, for sizes with small prime factors.
//!
//! A tile of 128 rows fills half of the first-level cache. So all passes but the last work in
//! place, and the last puts its outputs in their natural order.

use num_complex::Complex;

use super::butterflies::butterfly;
use super::turn;
use crate::Level;
use crate::dsp::simd::{Phasor, Real, Vector, kernel};
use crate::dsp::tile::{Row, narrow, take};

const CACHE_BYTES: usize = 24 << 10;

/// The radix of each pass, unless the size has a prime factor above 13.
pub(super) fn radices(mut size: usize) -> Option<Vec<usize>> {
    // Without twiddles to hold, the last pass has the registers for 16 points.
    let is_wide = size.is_multiple_of(16) && size.trailing_zeros() % 3 == 1;
    size /= if is_wide { 16 } else { 1 };
    let mut found = Vec::new();
    for radix in [13, 11, 9, 7, 5, 3, 8, 4, 2] {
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
    pub fn new(size: usize) -> Option<Self> {
        let radices = radices(size)?;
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
        Some(Self { passes: passes.collect(), order })
    }

    pub fn transform(&self, level: Level, source: &mut [Row<T>], target: &mut [Row<T>]) {
        let Some((last, earlier)) = self.passes.split_last() else {
            return target.copy_from_slice(source);
        };
        split_all(level, earlier, source);
        finish_all(level, last, &self.order, source, target);
    }

    /// Transforms, multiplies by `response`, and transforms again: a circular correlation. The
    /// second transform is the first one transposed, so nothing leaves its place.
    ///
    /// The size must be 3, 5 or 7, or be even and have no prime factor above 7.
    pub fn correlate(&self, level: Level, data: &mut [Row<T>], response: &[Complex<T>]) {
        Self::correlate_from(level, &self.passes, &self.order, data, response);
    }

    /// Each sub-transform is finished while it is in the first-level cache.
    fn correlate_from(
        level: Level,
        passes: &[Pass<T>],
        order: &[usize],
        data: &mut [Row<T>],
        response: &[Complex<T>],
    ) {
        let Some((last, earlier)) = passes.split_last() else {
            return super::multiply(level, data, response);
        };
        let is_cached = size_of_val(data) <= CACHE_BYTES;
        let earlier = if is_cached { earlier } else { &earlier[..1] };
        split_all(level, earlier, data);
        if is_cached {
            respond_all(level, last, order, response, data);
        } else {
            let (rows, firsts) = (data.len() / passes[0].radix, order.len() / passes[0].radix);
            for (data, order) in data.chunks_mut(rows).zip(order.chunks(firsts)) {
                Self::correlate_from(level, &passes[1..], order, data, response);
            }
        }
        join_all(level, earlier, data);
    }
}

/// Calls `function` with the pass's radix as a constant.
macro_rules! with_radix {
    ($pass:expr, [$($radix:literal),*], $function:ident $arguments:tt) => {
        match $pass.radix {
            $($radix => $function::<T, V, $radix> $arguments,)*
            _ => unreachable!("`radices` gives no other"),
        }
    };
}

kernel! {
    fn split_all<T, V>(passes: &[Pass<T>], data: &mut [Row<T>]) {
        for pass in passes {
            with_radix!(pass, [3, 4, 5, 7, 8, 9, 11, 13], split(pass, data, false));
        }
    }
}

kernel! {
    fn join_all<T, V>(passes: &[Pass<T>], data: &mut [Row<T>]) {
        for pass in passes.iter().rev() {
            with_radix!(pass, [3, 4, 5, 7, 8, 9], split(pass, data, true));
        }
    }
}

kernel! {
    fn finish_all<T, V>(pass: &Pass<T>, order: &[usize], data: &[Row<T>], target: &mut [Row<T>]) {
        with_radix!(pass, [2, 3, 4, 5, 7, 8, 9, 11, 13, 16], finish(pass, order, data, target));
    }
}

kernel! {
    fn respond_all<T, V>(pass: &Pass<T>, order: &[usize], response: &[Complex<T>], data: &mut [Row<T>]) {
        with_radix!(pass, [2, 3, 4, 5, 7, 8, 16], respond(pass, order, response, data));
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

/// Turns each sub-transform into `RADIX` shorter ones or, transposed, joins them.
#[inline(always)]
fn split<T: Real, V: Vector<T>, const RADIX: usize>(
    pass: &Pass<T>,
    mut data: &mut [Row<T>],
    is_transposed: bool,
) {
    let (twiddles, roots) = (pass.twiddles.as_chunks::<RADIX>().0, &pass.roots[..RADIX]);
    while !data.is_empty() {
        let mut arms = Arms::<T, RADIX>::take(&mut data, twiddles.len());
        for offset in 0..twiddles.len() {
            for part in 0..V::PARTS {
                let mut values = [Phasor::<T, V>::zero(); RADIX];
                for index in 0..RADIX {
                    values[index] = Phasor::load(arms.row(index, offset), part);
                }
                if !is_transposed {
                    values = butterfly(values, roots);
                }
                for index in 1..RADIX {
                    values[index] = values[index] * Phasor::splat(twiddles[offset][index]);
                }
                if is_transposed {
                    values = butterfly(values, roots);
                }
                for index in 0..RADIX {
                    values[index].store(arms.row(index, offset), part);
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
    // Arms that lie whole pages apart share a set of the cache. A line that was written in parts
    // would leave it in between.
    let is_crowded = V::PARTS > 1 && RADIX * size_of::<Row<T>>() * order.len() > CACHE_BYTES;
    let mut whole = [Row::<T>::default(); RADIX];
    for (rows, &first) in data.as_chunks::<RADIX>().0.iter().zip(order) {
        for part in 0..V::PARTS {
            let mut values = [Phasor::<T, V>::zero(); RADIX];
            for index in 0..RADIX {
                values[index] = Phasor::load(&rows[index], part);
            }
            values = butterfly(values, roots);
            if is_crowded {
                for index in 0..RADIX {
                    values[index].store(&mut whole[index], part);
                }
                continue;
            }
            for index in 0..RADIX {
                values[index].store(arms.row(index, first), part);
            }
        }
        for index in (0..RADIX).filter(|_| is_crowded) {
            *arms.row(index, first) = whole[index];
        }
    }
}

/// A transform, the response and another transform, on what [`split`] has left.
#[inline(always)]
fn respond<T: Real, V: Vector<T>, const RADIX: usize>(
    pass: &Pass<T>,
    order: &[usize],
    response: &[Complex<T>],
    data: &mut [Row<T>],
) {
    let (roots, step) = (&pass.roots[..RADIX], response.len() / RADIX);
    for (rows, &first) in data.as_chunks_mut::<RADIX>().0.iter_mut().zip(order) {
        for part in 0..V::PARTS {
            let mut values = [Phasor::<T, V>::zero(); RADIX];
            for index in 0..RADIX {
                values[index] = Phasor::load(&rows[index], part);
            }
            values = butterfly(values, roots);
            for index in 0..RADIX {
                values[index] = values[index] * Phasor::splat(response[first + index * step]);
            }
            values = butterfly(values, roots);
            for index in 0..RADIX {
                values[index].store(&mut rows[index], part);
            }
        }
    }
}
