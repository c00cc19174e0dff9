//! What a kernel may ask of a vector register.

use std::ops::{Add, Div, Mul, Neg, Sub};

use super::Real;
use crate::dsp::tile::{LANES, Lanes};

/// `WIDTH` real numbers. A tile's [`LANES`] lanes are covered by `PARTS` of them.
pub(crate) trait Vector<T: Real>:
    Copy
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Neg<Output = Self>
{
    const WIDTH: usize;
    const PARTS: usize = LANES / Self::WIDTH;
    type Mask: Copy;
    /// The integer vector of the same instruction set.
    type Words: Words;

    fn splat(value: T) -> Self;
    /// The first `WIDTH` values.
    fn read(values: &[T]) -> Self;
    fn write(self, values: &mut [T]);
    /// `self * factor + addend`
    fn mul_add(self, factor: Self, addend: Self) -> Self;
    /// `minuend - self * factor`
    fn mul_sub_from(self, factor: Self, minuend: Self) -> Self;
    fn sqrt(self) -> Self;
    fn abs(self) -> Self;
    fn min(self, other: Self) -> Self;
    fn max(self, other: Self) -> Self;
    fn round(self) -> Self;
    /// `1 / self` to 11 bits or more.
    fn rough_reciprocal(self) -> Self;
    /// False where either side is NaN.
    fn less(self, other: Self) -> Self::Mask;
    fn select(mask: Self::Mask, yes: Self, no: Self) -> Self;
    /// Bit i is lane i of the mask.
    fn bits(mask: Self::Mask) -> u32;
    /// Transposes the square that the first `WIDTH` vectors form.
    fn transpose(square: &mut [Self; LANES]);

    #[inline(always)]
    fn constant(value: f64) -> Self {
        Self::splat(T::of(value))
    }
    #[inline(always)]
    fn zero() -> Self {
        Self::constant(0.0)
    }
    #[inline(always)]
    fn load(lanes: &Lanes<T>, part: usize) -> Self {
        Self::read(&lanes[part % Self::PARTS * Self::WIDTH..])
    }
    #[inline(always)]
    fn store(self, lanes: &mut Lanes<T>, part: usize) {
        self.write(&mut lanes[part % Self::PARTS * Self::WIDTH..]);
    }
    /// For a value that a `select` may store back. Seeing that, the compiler would use a masked store,
    /// which takes tens of cycles on AMD's processors.
    #[inline(always)]
    fn load_to_replace(lanes: &Lanes<T>, part: usize) -> Self {
        Self::load(std::hint::black_box(lanes), part)
    }
    /// Loads single-precision values, whatever this vector's precision.
    #[inline(always)]
    fn load_singles(lanes: &Lanes<f32>, part: usize) -> Self {
        let start = part % Self::PARTS * Self::WIDTH;
        if T::IS_SINGLE {
            return Self::read(bytemuck::cast_slice(&lanes[start..]));
        }
        let mut values = [T::zero(); LANES];
        for lane in 0..Self::WIDTH {
            values[lane] = T::of(lanes[start + lane].into());
        }
        Self::read(&values)
    }
    /// Stores whole numbers below 2²³ as integers.
    #[inline(always)]
    fn store_whole(self, lanes: &mut Lanes<u32>, part: usize) {
        let mut values = [T::zero(); LANES];
        self.write(&mut values);
        for lane in 0..Self::WIDTH {
            lanes[part % Self::PARTS * Self::WIDTH + lane] = values[lane].whole();
        }
    }
    /// The polynomial with these ascending coefficients, at `self`.
    #[inline(always)]
    fn polynomial(self, coefficients: &[f64]) -> Self {
        Self::polynomials([self], coefficients)[0]
    }
    /// The same at several points in step, so that their chains of operations overlap.
    #[inline(always)]
    fn polynomials<const N: usize>(points: [Self; N], coefficients: &[f64]) -> [Self; N] {
        let last = coefficients.len() - 1;
        let mut sums = [Self::constant(coefficients[last]); N];
        for &coefficient in coefficients[..last].iter().rev() {
            for index in 0..N {
                sums[index] = sums[index].mul_add(points[index], Self::constant(coefficient));
            }
        }
        sums
    }
}

/// As many 32-bit words as the single-precision vector has lanes.
pub(crate) trait Words: Copy {
    type Singles: Vector<f32>;

    fn splat(value: u32) -> Self;
    fn load(lanes: &Lanes<u32>, part: usize) -> Self;
    fn store(self, lanes: &mut Lanes<u32>, part: usize);
    fn wrapping_add(self, other: Self) -> Self;
    fn wrapping_sub(self, other: Self) -> Self;
    fn and(self, other: Self) -> Self;
    fn or(self, other: Self) -> Self;
    fn xor(self, other: Self) -> Self;
    fn shift_left(self, count: u32) -> Self;
    fn shift_right(self, count: u32) -> Self;
    /// The value of each word as a signed integer.
    fn signed_value(self) -> Self::Singles;
    /// The value of each word as an unsigned integer.
    fn unsigned_value(self) -> Self::Singles;
    fn reinterpret(self) -> Self::Singles;
    fn from_singles(values: Self::Singles) -> Self;

    #[inline(always)]
    fn rotate_left(self, count: u32) -> Self {
        self.shift_left(count).or(self.shift_right(32 - count))
    }
}
