//! Hermitian band matrices, one to a lane, and their factors A = M·Mᴴ.
//!
//! These are parts of kernels. A dense matrix is a band as wide as itself.

use super::simd::{Phasor, Real, Vector, ln};
use super::tile::Row;

/// The place of entry (i, i − lag) is `i * width + lag`. In a factor, the diagonal holds the
/// reciprocal of M's.
#[derive(Clone, Copy)]
pub(crate) struct Band {
    pub size: usize,
    pub width: usize,
}

impl Band {
    pub fn dense(size: usize) -> Self {
        Self { size, width: size }
    }

    pub fn rows(self) -> usize {
        self.size * self.width
    }

    /// How many entries lie to the left of row i's diagonal.
    #[inline(always)]
    fn left(self, i: usize) -> usize {
        i.min(self.width - 1)
    }

    /// How many lie below it.
    #[inline(always)]
    fn below(self, i: usize) -> usize {
        self.left(self.size - 1 - i)
    }

    /// Replaces A by M. It raises the diagonal by what rounding may take from a pivot, so A may be
    /// singular.
    #[inline(always)]
    pub fn factor<T: Real, V: Vector<T>>(self, matrix: &mut [Row<T>], part: usize) {
        let (width, tiny) = (self.width, V::constant(1e-30));
        let rounding = V::constant(2.0 * (width - 1) as f64 * T::epsilon().double());
        for i in 0..self.size {
            let (above, own) = matrix[..(i + 1) * width].split_at_mut(i * width);
            let diagonal = V::load(&own[0][0], part);
            let least = diagonal.mul_add(rounding, tiny);
            let mut pivot = diagonal + least;
            for lag in (1..=self.left(i)).rev() {
                let other = &above[(i - lag) * width..][..width];
                let mut sum = Phasor::<T, V>::zero();
                for (own, other) in own[lag + 1..=self.left(i)].iter().zip(&other[1..]) {
                    sum = Phasor::load(own, part).mul_conj_add(Phasor::load(other, part), sum);
                }
                let entry =
                    (Phasor::load(&own[lag], part) - sum).scale(V::load(&other[0][0], part));
                entry.store(&mut own[lag], part);
                pivot = pivot - entry.power();
            }
            (V::constant(1.0) / pivot.max(least).sqrt()).store(&mut own[0][0], part);
        }
    }

    /// ln det A
    #[inline(always)]
    pub fn log_determinant<T: Real, V: Vector<T>>(self, factor: &[Row<T>], part: usize) -> V {
        let mut sum = V::zero();
        for i in 0..self.size {
            sum = sum + ln(V::load(&factor[i * self.width][0], part));
        }
        sum * V::constant(-2.0)
    }

    /// Entry i of M⁻¹b, from `value`, which is that of b, and the `earlier` entries.
    #[inline(always)]
    pub fn forward<T: Real, V: Vector<T>>(
        self,
        (factor, earlier): (&[Row<T>], &[Row<T>]),
        i: usize,
        value: Phasor<T, V>,
        part: usize,
    ) -> Phasor<T, V> {
        let (own, mut sum) = (&factor[i * self.width..][..=self.left(i)], Phasor::zero());
        for (entry, known) in own[1..].iter().rev().zip(&earlier[i - self.left(i)..]) {
            sum = Phasor::load(entry, part).mul_add(Phasor::load(known, part), sum);
        }
        (value - sum).scale(V::load(&own[0][0], part))
    }

    /// Replaces b by M⁻¹b.
    #[inline(always)]
    pub fn whiten<T: Real, V: Vector<T>>(
        self,
        factor: &[Row<T>],
        values: &mut [Row<T>],
        part: usize,
    ) {
        for i in 0..self.size {
            let value = Phasor::<T, V>::load(&values[i], part);
            self.forward((factor, values), i, value, part).store(&mut values[i], part);
        }
    }

    /// Entry i of M⁻ᴴz, where the `values` are those of z up to i, and of the result after it.
    #[inline(always)]
    pub fn backward<T: Real, V: Vector<T>>(
        self,
        (factor, values): (&[Row<T>], &[Row<T>]),
        i: usize,
        part: usize,
    ) -> Phasor<T, V> {
        let mut sum = Phasor::zero();
        for lag in (1..=self.below(i)).rev() {
            let entry = Phasor::load(&factor[(i + lag) * self.width + lag], part);
            sum = Phasor::load(&values[i + lag], part).mul_conj_add(entry, sum);
        }
        (Phasor::load(&values[i], part) - sum).scale(V::load(&factor[i * self.width][0], part))
    }

    /// Replaces b by A⁻¹b.
    #[inline(always)]
    pub fn solve<T: Real, V: Vector<T>>(
        self,
        factor: &[Row<T>],
        values: &mut [Row<T>],
        part: usize,
    ) {
        self.whiten::<T, V>(factor, values, part);
        for i in (0..self.size).rev() {
            self.backward::<T, V>((factor, values), i, part).store(&mut values[i], part);
        }
    }

    /// The band of A⁻¹, by Takahashi's recurrence, which needs no entry outside it.
    #[inline(always)]
    pub fn invert<T: Real, V: Vector<T>>(
        self,
        factor: &[Row<T>],
        inverse: &mut [Row<T>],
        part: usize,
    ) {
        let width = self.width;
        for j in (0..self.size).rev() {
            let reciprocal = V::load(&factor[j * width][0], part);
            for i in (j..=j + self.below(j)).rev() {
                let mut sum = Phasor::<T, V>::zero();
                for k in j + 1..=j + self.below(j) {
                    let entry = Phasor::load(&factor[k * width + k - j], part);
                    sum = if k <= i {
                        entry.mul_add(Phasor::load(&inverse[i * width + i - k], part), sum)
                    } else {
                        entry.mul_conj_add(Phasor::load(&inverse[k * width + k - i], part), sum)
                    };
                }
                // An imaginary part that rounding left on the diagonal would grow from row to row.
                let entry = if i == j {
                    Phasor::new(reciprocal - sum.re, V::zero())
                } else {
                    Phasor::zero() - sum
                };
                entry.scale(reciprocal).store(&mut inverse[i * width + i - j], part);
            }
        }
    }
}
