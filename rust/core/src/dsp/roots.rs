//! Root finding by the Aberth–Ehrlich iteration (Aberth, Mathematics of Computation 27, 1973):
//!
//! z_i ← z_i − p(z_i) / (p′(z_i) − p(z_i) · Σ_{j≠i} 1/(z_i − z_j))
//!
//! The method depends on the degree alone, never on the batch, and a lane stops moving once
//! it has converged. So a polynomial's roots are the same bits whatever lies beside it.

mod across_polynomials;
mod across_roots;
mod order;

use num_complex::{Complex, Complex64};

use super::batch::{Values, ValuesMut, count_blocks, spread, with_values};
use super::polynomial;
use super::simd::Real;
use super::tile;
use super::tile::{LANES, Lanes, Row, get, narrow, rows, set, take, widen};
use crate::support::error::ensure;
use crate::support::interrupt::Pacer;
use crate::{Error, Level, Result};
use across_polynomials::{Batched, MAX_BATCHED_DEGREE};

/// The highest degree that is solved.
pub const MAX_DEGREE: usize = 4096;

/// Finds the roots of a tile of polynomials, in canonical order.
pub(crate) struct Solver<T> {
    level: Level,
    degree: usize,
    batched: Option<Batched<T>>,
}

impl<T: Real> Solver<T> {
    /// Starts from these angles, if there are as many as the degree.
    pub fn new(level: Level, degree: usize, start: Option<&[f64]>) -> Result<Self> {
        ensure!(
            degree <= MAX_DEGREE,
            "the degree is {degree}, but at most {MAX_DEGREE} is allowed"
        );
        let phases = start.filter(|phases| phases.len() == degree);
        let batched = (degree <= MAX_BATCHED_DEGREE).then(|| Batched::new(degree, phases));
        Ok(Self { level, degree, batched })
    }

    pub fn scratch_rows(&self) -> usize {
        5 * (self.degree + 1)
    }

    /// Returns a bit for each lane that the fast path has left unsolved.
    fn solve_fast(
        &self,
        coefficients: &[Row<T>],
        roots: &mut [Row<T>],
        mut scratch: &mut [Row<T>],
    ) -> u32 {
        let Some(batched) = &self.batched else { return (1 << LANES) - 1 };
        let scaled = take(&mut scratch, self.degree + 1);
        scaled.copy_from_slice(coefficients);
        let bad = tile::normalise(self.level, scaled, &mut Lanes::default());
        bad | batched.solve(self.level, scaled, roots, scratch)
    }

    /// For decoders: a block of zeros, which has no roots, gets all of them at 0.
    pub fn solve(&self, coefficients: &[Row<T>], roots: &mut [Row<T>], scratch: &mut [Row<T>]) {
        let unsolved = self.solve_fast(coefficients, roots, scratch);
        for lane in (0..LANES).filter(|lane| unsolved >> lane & 1 == 1) {
            let row: Vec<_> = coefficients.iter().map(|row| get(row, lane)).collect();
            let found = across_roots::solve(self.level, &row).unwrap_or_default();
            for (index, row) in roots.iter_mut().enumerate() {
                set(row, lane, found.get(index).copied().unwrap_or_default());
            }
        }
    }

    fn solve_rows(&self, first: usize, coefficients: &[T], roots: &mut [T]) -> Result<()> {
        let (width, count) = (2 * self.degree + 2, 2 * self.degree);
        let (mut input, mut output) = (rows::<T>(self.degree + 1), rows::<T>(self.degree));
        let mut scratch = rows(self.scratch_rows());
        let total = coefficients.len() / width;
        let mut pacer = Pacer::default();
        for start in (0..total).step_by(LANES) {
            pacer.spend(LANES * width * self.degree);
            tile::load(self.level, &coefficients[start * width..], input.as_flattened_mut());
            let unsolved = self.solve_fast(&input, &mut output, &mut scratch);
            for lane in (0..LANES.min(total - start)).filter(|lane| unsolved >> lane & 1 == 1) {
                self.solve_slowly(&input, &mut output, lane, first + start + lane)?;
            }
            tile::store(self.level, output.as_flattened(), &mut roots[start * count..]);
        }
        Ok(())
    }

    fn solve_slowly(
        &self,
        input: &[Row<T>],
        output: &mut [Row<T>],
        lane: usize,
        row: usize,
    ) -> Result<()> {
        let coefficients: Vec<_> = input.iter().map(|row| get(row, lane)).collect();
        if !coefficients.iter().all(|value| value.is_finite()) {
            return Err(Error::BadValue { block: row });
        }
        let unsolved = |reason| Error::Unsolved { row, reason };
        let found = across_roots::solve(self.level, &coefficients).map_err(unsolved)?;
        for (target, root) in output.iter_mut().zip(found) {
            let held = widen(narrow::<T>(root));
            if root.is_finite() && (held - root).l1_norm() > T::epsilon().double() * root.l1_norm()
            {
                return Err(unsolved("has a root beyond the range of its precision"));
            }
            set(target, lane, root);
        }
        Ok(())
    }
}

/// Finds the `degree` roots of each row of `degree + 1` ascending coefficients.
///
/// They come in ascending angle, counted from −π/`degree`. Zero leading coefficients give
/// infinite roots, which come last. Every finite root has passed a backward-error test.
///
/// # Errors
/// Names the first row that is not finite, is all zeros, or could not be solved.
pub fn find_roots<'a>(
    level: Level,
    coefficients: impl Into<Values<'a>>,
    degree: usize,
    roots: impl Into<ValuesMut<'a>>,
    threads: usize,
) -> Result<()> {
    fn typed<T: Real>(
        level: Level,
        input: &[T],
        degree: usize,
        output: &mut [T],
        threads: usize,
    ) -> Result<()> {
        ensure!(degree > 0, "the degree must be at least 1");
        let solver = Solver::new(level, degree, None)?;
        let widths = [2 * degree + 2, 2 * degree];
        count_blocks([input.len(), output.len()], widths)?;
        let cost = 2 * degree * degree;
        spread(threads, cost, output, widths[1], |range, output| {
            solver.solve_rows(
                range.start,
                &input[range.start * widths[0]..range.end * widths[0]],
                output,
            )
        })
    }
    with_values!(coefficients.into(), roots.into(), |input, output| typed(
        level, input, degree, output, threads
    ))
}

/// Multiplies out each row of `degree` roots into `degree + 1` ascending, monic coefficients.
/// The result does not depend on the order of the roots.
///
/// # Errors
/// Names the first row that is not finite, or whose coefficients overflow.
pub fn poly_from_roots<'a>(
    roots: impl Into<Values<'a>>,
    degree: usize,
    coefficients: impl Into<ValuesMut<'a>>,
    threads: usize,
) -> Result<()> {
    fn typed<T: Real>(input: &[T], degree: usize, output: &mut [T], threads: usize) -> Result<()> {
        ensure!(
            degree <= MAX_DEGREE,
            "the degree is {degree}, but at most {MAX_DEGREE} is allowed"
        );
        let width = 2 * degree + 2;
        count_blocks([input.len(), output.len()], [2 * degree, width])?;
        spread(threads, 50 + 5 * degree * degree, output, width, |range, output| {
            let mut pacer = Pacer::default();
            for (row, output) in range.zip(output.chunks_mut(width)) {
                pacer.spend(width * width);
                let parts = input[2 * degree * row..][..2 * degree].chunks(2);
                let roots: Vec<Complex64> =
                    parts.map(|part| widen(Complex::new(part[0], part[1]))).collect();
                if !roots.iter().all(|root| root.is_finite()) {
                    return Err(Error::BadValue { block: row });
                }
                for (target, value) in output.chunks_mut(2).zip(polynomial::from_roots(&roots)) {
                    target.copy_from_slice(&[T::of(value.re), T::of(value.im)]);
                }
                if !output.iter().all(|value| value.is_finite()) {
                    return Err(Error::Unsolved {
                        row,
                        reason: "has coefficients that overflow its precision",
                    });
                }
            }
            Ok(())
        })
    }
    with_values!(roots.into(), coefficients.into(), |input, output| typed(
        input, degree, output, threads
    ))
}
