//! The layout that kernels work on: 16 blocks side by side, one to a lane.
//!
//! A tile is a slice of [`Row`]s, and row n holds sample n of all 16 blocks. The lane count
//! is the same at every SIMD level, so the random streams are too.

use std::ops::{Deref, DerefMut};

use num_complex::{Complex, Complex64};

use super::simd::{Phasor, Real, Vector, kernel, prefetch};

pub(crate) const LANES: usize = 16;

/// One value for each block of a tile.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[repr(C, align(64))]
pub(crate) struct Lanes<T>(pub [T; LANES]);

impl<T> Deref for Lanes<T> {
    type Target = [T; LANES];
    #[inline(always)]
    fn deref(&self) -> &[T; LANES] {
        &self.0
    }
}

impl<T> DerefMut for Lanes<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T; LANES] {
        &mut self.0
    }
}

/// One complex value for each block: the real parts, then the imaginary parts.
pub(crate) type Row<T> = [Lanes<T>; 2];

pub(crate) fn rows<T: Real>(count: usize) -> Vec<Row<T>> {
    crate::support::memory::filled(Row::default(), count)
}

/// A bit for each lane that meets the condition.
#[inline(always)]
pub(crate) fn lanes_where(condition: impl Fn(usize) -> bool) -> u32 {
    (0..LANES).fold(0, |mask, lane| mask | u32::from(condition(lane)) << lane)
}

/// The lanes of such a mask. A test of each lane would be a branch that cannot be predicted.
#[inline(always)]
pub(crate) fn lanes_in(mut mask: u32) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lane = (mask != 0).then_some(mask.trailing_zeros() as usize % LANES);
        mask &= mask.wrapping_sub(1);
        lane
    })
}

/// Splits `count` rows off the front of a scratch buffer.
#[inline(always)]
pub(crate) fn take<'a, T>(scratch: &mut &'a mut [T], count: usize) -> &'a mut [T] {
    let (taken, rest) = std::mem::take(scratch).split_at_mut(count);
    *scratch = rest;
    taken
}

#[inline(always)]
pub(crate) fn narrow<T: Real>(value: Complex64) -> Complex<T> {
    Complex::new(T::of(value.re), T::of(value.im))
}

#[inline(always)]
pub(crate) fn widen<T: Real>(value: Complex<T>) -> Complex64 {
    Complex::new(value.re.double(), value.im.double())
}

#[inline(always)]
pub(crate) fn get<T: Real>(row: &Row<T>, lane: usize) -> Complex64 {
    widen(Complex::new(row[0][lane], row[1][lane]))
}

#[inline(always)]
pub(crate) fn set<T: Real>(row: &mut Row<T>, lane: usize, value: Complex64) {
    row[0][lane] = T::of(value.re);
    row[1][lane] = T::of(value.im);
}

/// Stores as many of the first `WIDTH` vectors as there are rows for.
#[inline(always)]
fn store_square<T: Real, V: Vector<T>>(square: [V; LANES], rows: &mut [Lanes<T>], part: usize) {
    if let Some(rows) = rows.get_mut(..V::WIDTH) {
        for index in 0..V::WIDTH {
            square[index].store(&mut rows[index], part);
        }
        return;
    }
    for index in 0..V::WIDTH {
        if let Some(lanes) = rows.get_mut(index) {
            square[index].store(lanes, part);
        }
    }
}

kernel! {
    /// Fills lane i with the values of `source` from `starts[i]` on. It must reach at least 16
    /// values past each start.
    ///
    /// Whole vectors are loaded and transposed, which beats gather instructions.
    pub(crate) fn gather<T, V>(source: &[T], starts: &Lanes<u32>, tile: &mut [Lanes<T>]) {
        let length = tile.len();
        for step in 0..length.div_ceil(V::WIDTH) {
            // The last window overlaps the one before, so that it stays inside the block.
            let offset = (step * V::WIDTH).min(length.saturating_sub(V::WIDTH));
            let source = &source[offset..];
            let Some(last) = source.len().checked_sub(V::WIDTH) else { unreachable!() };
            for part in 0..V::PARTS {
                let mut square = [V::zero(); LANES];
                for lane in 0..V::WIDTH {
                    let start = starts[part * V::WIDTH + lane] as usize;
                    debug_assert!(start <= last);
                    square[lane] = V::read(&source[start.min(last)..]);
                }
                V::transpose(&mut square);
                store_square(square, &mut tile[offset..], part);
            }
        }
    }
}

/// The body of [`look_up`], for other kernels to inline.
#[inline(always)]
pub(crate) fn look_up_inline<T: Real, V: Vector<T>>(
    table: &[Lanes<T>],
    indices: &Lanes<u32>,
    tile: &mut [Lanes<T>],
) {
    let entries = table.len() / tile.len().div_ceil(LANES);
    for (window, rows) in tile.chunks_mut(LANES).enumerate() {
        let table = &table[window * entries..][..entries];
        for piece in 0..rows.len().div_ceil(V::WIDTH) {
            for part in 0..V::PARTS {
                let mut square = [V::zero(); LANES];
                for lane in 0..V::WIDTH {
                    square[lane] = V::load(&table[indices[part * V::WIDTH + lane] as usize], piece);
                }
                V::transpose(&mut square);
                store_square(square, &mut rows[piece * V::WIDTH..], part);
            }
        }
    }
}

kernel! {
    /// As [`gather`], by the blocks' numbers, from a table with the first 16 values of every block, then the next 16,
    /// and so on. That spares it most of the address arithmetic.
    pub(crate) fn look_up<T, V>(table: &[Lanes<T>], indices: &Lanes<u32>, tile: &mut [Lanes<T>]) {
        look_up_inline::<T, V>(table, indices, tile);
    }
}

kernel! {
    /// Writes the lanes one after another, as far as `target` reaches. What follows the
    /// last of them in `target` may be overwritten.
    fn scatter<T, V>(tile: &[Lanes<T>], target: &mut [T]) {
        let length = tile.len();
        if (LANES - 1) * length + length.max(V::WIDTH) > target.len() {
            return store_slowly(tile, target);
        }
        for part in 0..V::PARTS {
            for step in 0..length.div_ceil(V::WIDTH) {
                let offset = (step * V::WIDTH).min(length.saturating_sub(V::WIDTH));
                let mut square = [V::zero(); LANES];
                for index in 0..V::WIDTH {
                    square[index] = V::load(&tile[(offset + index).min(length - 1)], part);
                }
                V::transpose(&mut square);
                for lane in 0..V::WIDTH {
                    square[lane].write(&mut target[(part * V::WIDTH + lane) * length + offset..]);
                }
            }
        }
    }
}

fn store_slowly<T: Real, S: Real>(tile: &[Lanes<T>], target: &mut [S]) {
    for (lane, block) in target.chunks_exact_mut(tile.len()).take(LANES).enumerate() {
        for (value, lanes) in block.iter_mut().zip(tile) {
            *value = S::of(lanes[lane].double());
        }
    }
}

/// Loads the first 16 blocks of `source`. If there are fewer, the last is repeated, so
/// that spare lanes hold nothing that would slow an iterative kernel down.
pub(crate) fn load<T: Real, S: Real>(level: crate::Level, source: &[S], tile: &mut [Lanes<T>]) {
    let length = tile.len();
    if S::IS_SINGLE == T::IS_SINGLE && source.len() >= (LANES - 1) * length + length.max(LANES) {
        // A short array is in the cache already.
        if size_of_val(source) > 1 << 19 {
            prefetch(source, LANES * length);
        }
        let starts = Lanes(std::array::from_fn(|lane| (lane * length) as u32));
        return gather(level, bytemuck::cast_slice(source), &starts, tile);
    }
    let starts: [_; LANES] = std::array::from_fn(|lane| (lane * length).min(source.len() - length));
    for (index, lanes) in tile.iter_mut().enumerate() {
        for lane in 0..LANES {
            lanes[lane] = T::of(source[starts[lane] + index].double());
        }
    }
}

/// Stores up to 16 blocks at the front of `target`. Tiles must be stored in order.
pub(crate) fn store<T: Real, S: Real>(level: crate::Level, tile: &[Lanes<T>], target: &mut [S]) {
    if S::IS_SINGLE == T::IS_SINGLE {
        scatter(level, tile, bytemuck::cast_slice_mut(target));
    } else {
        store_slowly(tile, target);
    }
}

kernel! {
    /// Scales each block by the power of two that brings its peak near 1, which is exact,
    /// and reports the divisors. Returns a bit for each lane that holds NaN or infinity.
    pub(crate) fn normalise<T, V>(tile: &mut [Row<T>], divisors: &mut Lanes<T>) -> u32 {
        let mut finite = 0;
        for part in 0..V::PARTS {
            let (mut peak, mut poison) = (V::splat(T::min_positive_value()), V::zero());
            for [re, im] in tile.iter() {
                let (re, im) = (V::load(re, part), V::load(im, part));
                peak = peak.max(re.abs().max(im.abs()));
                poison = poison + re.mul_add(V::zero(), im * V::zero());
            }
            finite |= V::bits(poison.less(V::constant(1.0))) << (part * V::WIDTH);
            peak.store(divisors, part);
        }
        for divisor in divisors.iter_mut() {
            *divisor = divisor.binade();
        }
        for part in 0..V::PARTS {
            let scale = V::constant(1.0) / V::load(divisors, part);
            for lanes in tile.as_flattened_mut() {
                (V::load(lanes, part) * scale).store(lanes, part);
            }
        }
        !finite & ((1 << LANES) - 1)
    }
}

kernel! {
    /// A bit for each lane that holds NaN or infinity.
    pub(crate) fn lanes_not_finite<T, V>(tile: &[Row<T>]) -> u32 {
        let mut finite = 0;
        for part in 0..V::PARTS {
            let mut poison = V::zero();
            for [re, im] in tile {
                let (re, im) = (V::load(re, part), V::load(im, part));
                poison = poison + re.mul_add(V::zero(), im * V::zero());
            }
            finite |= V::bits(poison.less(V::constant(1.0))) << (part * V::WIDTH);
        }
        !finite & ((1 << LANES) - 1)
    }
}

kernel! {
    /// Σ|y|²
    pub(crate) fn measure_energy<T, V>(samples: &[Row<T>], energy: &mut Lanes<T>) {
        for part in 0..V::PARTS {
            let mut total = V::zero();
            for row in samples {
                total = Phasor::<T, V>::load(row, part).power_add(total);
            }
            total.store(energy, part);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Level;

    fn round_trip<T: Real>() {
        for level in Level::available() {
            for (length, blocks) in [(1, 40), (3, 16), (7, 33), (16, 17), (22, 5), (37, 48)] {
                let source: Vec<T> = (0..length * blocks).map(|n| T::of(n as f64)).collect();
                let mut target = vec![T::nan(); source.len()];
                let mut tile = vec![Lanes([T::nan(); LANES]); length];
                for first in (0..blocks).step_by(LANES) {
                    load(level, &source[first * length..], &mut tile);
                    assert_eq!(tile[length - 1][0], source[first * length + length - 1]);
                    assert_eq!(tile[0][15], source[(first + 15).min(blocks - 1) * length]);
                    store(level, &tile, &mut target[first * length..]);
                }
                assert_eq!(source, target, "{level:?}, length {length}");
            }
        }
    }

    #[test]
    fn blocks_survive_the_transposition() {
        round_trip::<f32>();
        round_trip::<f64>();
    }

    #[test]
    fn normalising_is_exact_and_finds_bad_lanes() {
        for level in Level::available() {
            let mut tile = [Lanes([3.0 * 2f32.powi(100); LANES]), Lanes([0.0; LANES])];
            (tile[1][2], tile[0][9]) = (f32::NAN, f32::NEG_INFINITY);
            assert_eq!(
                normalise(level, std::slice::from_mut(&mut tile), &mut Lanes::default()),
                1 << 2 | 1 << 9
            );
            assert_eq!(tile[0][0], 1.5);
        }
    }
}
