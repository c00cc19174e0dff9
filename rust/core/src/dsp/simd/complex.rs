//! One complex number per lane.

use std::marker::PhantomData;
use std::ops::{Add, Mul, Sub};

use num_complex::Complex;

use super::{Real, Vector};
use crate::dsp::tile::Row;

/// A vector of real parts beside a vector of imaginary parts.
#[derive(Clone, Copy)]
pub(crate) struct Phasor<T, V> {
    pub re: V,
    pub im: V,
    precision: PhantomData<T>,
}

/// Taylor coefficients, in x², of cos(πx) for `first` = 0 and of sin(πx)/x for `first` = 1.
const fn taylor(first: usize) -> [f64; 12] {
    use std::f64::consts::PI;
    let mut terms = [if first == 0 { 1.0 } else { PI }; 12];
    let mut index = 1;
    while index < terms.len() {
        let power = (2 * index + first) as f64;
        terms[index] = -terms[index - 1] * PI * PI / (power * (power - 1.0));
        index += 1;
    }
    terms
}
const COSINE: [f64; 12] = taylor(0);
const SINE: [f64; 12] = taylor(1);

impl<T: Real, V: Vector<T>> Phasor<T, V> {
    #[inline(always)]
    pub fn new(re: V, im: V) -> Self {
        Self { re, im, precision: PhantomData }
    }
    #[inline(always)]
    pub fn zero() -> Self {
        Self::new(V::zero(), V::zero())
    }
    #[inline(always)]
    pub fn one() -> Self {
        Self::new(V::constant(1.0), V::zero())
    }
    #[inline(always)]
    pub fn splat(value: Complex<T>) -> Self {
        Self::new(V::splat(value.re), V::splat(value.im))
    }
    /// exp(2πj · turns), for several vectors in step.
    #[inline(always)]
    pub fn from_turns<const N: usize>(turns: [V; N]) -> [Self; N] {
        let terms = if T::IS_SINGLE { 7 } else { 12 };
        let [mut fractions, mut squares] = [turns; 2];
        for index in 0..N {
            fractions[index] = turns[index] - turns[index].round();
            squares[index] = fractions[index] * fractions[index];
        }
        let cosines = V::polynomials(squares, &COSINE[..terms]);
        let sines = V::polynomials(squares, &SINE[..terms]);
        let mut phasors = [Self::zero(); N];
        for index in 0..N {
            let (cosine, sine) = (cosines[index], sines[index] * fractions[index]);
            phasors[index] =
                Self::new(sine.mul_sub_from(sine, cosine * cosine), (sine + sine) * cosine);
        }
        phasors
    }
    #[inline(always)]
    pub fn load(row: &Row<T>, part: usize) -> Self {
        Self::new(V::load(&row[0], part), V::load(&row[1], part))
    }
    /// See [`Vector::load_to_replace`].
    #[inline(always)]
    pub fn load_to_replace(row: &Row<T>, part: usize) -> Self {
        Self::load(std::hint::black_box(row), part)
    }
    #[inline(always)]
    pub fn load_singles(row: &Row<f32>, part: usize) -> Self {
        Self::new(V::load_singles(&row[0], part), V::load_singles(&row[1], part))
    }
    #[inline(always)]
    pub fn store(self, row: &mut Row<T>, part: usize) {
        self.re.store(&mut row[0], part);
        self.im.store(&mut row[1], part);
    }
    #[inline(always)]
    pub fn conj(self) -> Self {
        Self::new(self.re, -self.im)
    }
    #[inline(always)]
    pub fn scale(self, factor: V) -> Self {
        Self::new(self.re * factor, self.im * factor)
    }
    /// `self * factor + addend`
    #[inline(always)]
    pub fn scale_add(self, factor: V, addend: Self) -> Self {
        Self::new(self.re.mul_add(factor, addend.re), self.im.mul_add(factor, addend.im))
    }
    /// `self * factor + addend`
    #[inline(always)]
    pub fn mul_add(self, factor: Self, addend: Self) -> Self {
        Self::new(
            self.re.mul_add(factor.re, self.im.mul_sub_from(factor.im, addend.re)),
            self.re.mul_add(factor.im, self.im.mul_add(factor.re, addend.im)),
        )
    }
    /// `j * self * factor + addend`
    #[inline(always)]
    pub fn turn_add(self, factor: V, addend: Self) -> Self {
        Self::new(self.im.mul_sub_from(factor, addend.re), self.re.mul_add(factor, addend.im))
    }
    /// `self * conj(other)`
    #[inline(always)]
    pub fn mul_conj(self, other: Self) -> Self {
        Self::new(self.dot(other), self.re.mul_sub_from(other.im, self.im * other.re))
    }
    /// `self * conj(other) + addend`
    #[inline(always)]
    pub fn mul_conj_add(self, other: Self, addend: Self) -> Self {
        Self::new(
            self.re.mul_add(other.re, self.im.mul_add(other.im, addend.re)),
            self.re.mul_sub_from(other.im, self.im.mul_add(other.re, addend.im)),
        )
    }
    /// The real part of `self * conj(other)`.
    #[inline(always)]
    pub fn dot(self, other: Self) -> V {
        self.re.mul_add(other.re, self.im * other.im)
    }
    /// The squared magnitude.
    #[inline(always)]
    pub fn power(self) -> V {
        self.dot(self)
    }
    /// The squared magnitude, plus `addend`.
    #[inline(always)]
    pub fn power_add(self, addend: V) -> V {
        self.re.mul_add(self.re, self.im.mul_add(self.im, addend))
    }
    /// |re| + |im|, a measure of size that squares nothing and so cannot overflow.
    #[inline(always)]
    pub fn size(self) -> V {
        self.re.abs() + self.im.abs()
    }
    #[inline(always)]
    pub fn select(mask: V::Mask, yes: Self, no: Self) -> Self {
        Self::new(V::select(mask, yes.re, no.re), V::select(mask, yes.im, no.im))
    }
}

impl<T: Real, V: Vector<T>> Add for Phasor<T, V> {
    type Output = Self;
    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self::new(self.re + other.re, self.im + other.im)
    }
}

impl<T: Real, V: Vector<T>> Sub for Phasor<T, V> {
    type Output = Self;
    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self::new(self.re - other.re, self.im - other.im)
    }
}

impl<T: Real, V: Vector<T>> Mul for Phasor<T, V> {
    type Output = Self;
    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        Self::new(
            self.im.mul_sub_from(other.im, self.re * other.re),
            self.im.mul_add(other.re, self.re * other.im),
        )
    }
}
