//! The fast path: one polynomial to a lane, in the caller's precision.
//!
//! It serves ordinary polynomials only. A lane that is extreme, slow to converge, or whose
//! roots fail Vieta's relations is reported, and does not hold up the others.

use std::f64::consts::TAU;

use num_complex::{Complex, Complex64};

use super::order;
use super::order::Network;
use crate::Level;
use crate::dsp::simd::{Phasor, Real, Vector, kernel};
use crate::dsp::tile::{LANES, Lanes, Row, narrow, take};

pub(super) const MAX_BATCHED_DEGREE: usize = 128;
const MAX_ROUNDS: usize = 32;

pub(super) struct Batched<T> {
    directions: Vec<Complex<T>>,
    network: Network<T>,
    /// The squared backward error at which a root is accepted.
    tolerance: f64,
    /// Beyond this |z|², the powers of z near overflow, and the reversed polynomial is used.
    reach: f64,
    /// The least squared size of the end coefficients, below which the test could underflow.
    floor: f64,
}

impl<T: Real> Batched<T> {
    pub fn new(degree: usize, phases: Option<&[f64]>) -> Self {
        // A start that is symmetric about the real axis would stay so on a real polynomial.
        let cold = |k: usize| TAU * (k as f64 + 0.03) / degree as f64;
        let direction = |k: usize| {
            narrow(Complex64::cis(
                phases.map_or(cold(k), |phases| phases[k] + 0.02 / degree as f64),
            ))
        };
        let (range, floor) = if T::IS_SINGLE { (64.0, 1e-16) } else { (600.0, 1e-100) };
        Self {
            directions: (0..degree).map(direction).collect(),
            network: Network::new(degree),
            tolerance: (2.0 * (degree + 1) as f64 * T::epsilon().double()).powi(2),
            reach: (range / degree as f64).exp2(),
            floor,
        }
    }

    /// Takes coefficients whose peak is near 1. Returns a bit for each unsolved lane.
    pub fn solve(
        &self,
        level: Level,
        coefficients: &[Row<T>],
        roots: &mut [Row<T>],
        scratch: &mut [Row<T>],
    ) -> u32 {
        let solved = iterate(level, self, coefficients, roots, scratch);
        order::sort_tile(level, &self.network, roots, scratch);
        !solved & ((1 << LANES) - 1)
    }
}

/// p(z), p′(z) and Σ|a_n|²|z|²ⁿ, all three up to a common factor.
struct Evaluation<T, V> {
    value: Phasor<T, V>,
    slope: Phasor<T, V>,
    bound: V,
}

/// Lanes in which `reversed` is set evaluate the reversed polynomial instead.
#[inline(always)]
fn horner<T: Real, V: Vector<T>>(
    coefficients: &[Row<T>],
    powers: &[Lanes<T>],
    point: Phasor<T, V>,
    reversed: Option<V::Mask>,
    part: usize,
) -> Evaluation<T, V> {
    #[inline(always)]
    fn term<T: Real, V: Vector<T>>(
        coefficients: &[Row<T>],
        powers: &[Lanes<T>],
        index: usize,
        reversed: Option<V::Mask>,
        part: usize,
    ) -> (Phasor<T, V>, V) {
        let (value, power) =
            (Phasor::load(&coefficients[index], part), V::load(&powers[index], part));
        let Some(mask) = reversed else { return (value, power) };
        let mirror = coefficients.len() - 1 - index;
        (
            Phasor::select(mask, Phasor::load(&coefficients[mirror], part), value),
            V::select(mask, V::load(&powers[mirror], part), power),
        )
    }
    let (degree, square) = (coefficients.len() - 1, point.power());
    let powers = &powers[..coefficients.len()];
    let (mut slope, mut bound) = term(coefficients, powers, degree, reversed, part);
    let (next, power) = term(coefficients, powers, degree - 1, reversed, part);
    let mut value = slope.mul_add(point, next);
    bound = bound.mul_add(square, power);
    for index in (0..degree - 1).rev() {
        let (next, power) = term(coefficients, powers, index, reversed, part);
        slope = slope.mul_add(point, value);
        value = value.mul_add(point, next);
        bound = bound.mul_add(square, power);
    }
    Evaluation { value, slope, bound }
}

#[inline(always)]
fn evaluate<T: Real, V: Vector<T>>(
    plan: &Batched<T>,
    coefficients: &[Row<T>],
    powers: &[Lanes<T>],
    root: Phasor<T, V>,
    part: usize,
) -> Evaluation<T, V> {
    let far = V::constant(plan.reach).less(root.power());
    if V::bits(far) == 0 {
        return horner(coefficients, powers, root, None, part);
    }
    // With w = 1/z and q the reversed polynomial, p/p′ = q / (w·(n·q − w·q′)).
    let point = Phasor::select(far, root.conj().scale(V::constant(1.0) / root.power()), root);
    let found = horner(coefficients, powers, point, Some(far), part);
    let degree = V::constant((coefficients.len() - 1) as f64);
    let slope = point * (found.value.scale(degree) - point * found.slope);
    Evaluation { slope: Phasor::select(far, slope, found.slope), ..found }
}

/// Σ 1/(root − other). An error here only slows convergence, so a rough reciprocal will do.
#[inline(always)]
fn repulsion<T: Real, V: Vector<T>>(roots: &[Row<T>], own: usize, part: usize) -> Phasor<T, V> {
    let root = Phasor::<T, V>::load(&roots[own], part);
    let mut sum = Phasor::zero();
    for others in [&roots[own + 1..], &roots[..own]] {
        for other in others {
            let difference = root - Phasor::load(other, part);
            sum = difference.scale_add(difference.power().rough_reciprocal(), sum);
        }
    }
    sum.conj()
}

/// The lanes whose roots have the sum and product that the coefficients demand. A root
/// found twice passes the backward-error test, but not this one.
#[inline(always)]
fn satisfies_vieta<T: Real, V: Vector<T>>(
    coefficients: &[Row<T>],
    roots: &[Row<T>],
    part: usize,
) -> u32 {
    let degree = roots.len();
    let leading = Phasor::<T, V>::load(&coefficients[degree], part);
    let (mut sum, mut size, mut product) = (Phasor::zero(), V::zero(), leading);
    for root in roots {
        let root = Phasor::load(root, part);
        (sum, size, product) = (sum + root, size + root.size(), product * (Phasor::zero() - root));
    }
    let tolerance = V::constant(32.0 * (degree + 1) as f64 * T::epsilon().double());
    let sum_error = sum.mul_add(leading, Phasor::load(&coefficients[degree - 1], part)).size();
    let constant = Phasor::load(&coefficients[0], part);
    V::bits(sum_error.less(tolerance * leading.size() * size / V::constant((degree as f64).sqrt())))
        & V::bits((product - constant).size().less(tolerance * constant.size()))
}

kernel! {
    /// Returns a bit for each solved lane.
    fn iterate<T, V>(
        plan: &Batched<T>,
        coefficients: &[Row<T>],
        roots: &mut [Row<T>],
        scratch: &mut [Row<T>],
    ) -> u32 {
        let (degree, mut scratch) = (roots.len(), scratch);
        let powers = take(&mut scratch, degree / 2 + 1).as_flattened_mut();
        let (values, slopes) = (take(&mut scratch, degree), take(&mut scratch, degree));
        let mut radii = Lanes::default();
        for part in 0..V::PARTS {
            for (row, power) in coefficients.iter().zip(powers.iter_mut()) {
                Phasor::<T, V>::load(row, part).power().store(power, part);
            }
            (V::load(&powers[0], part) / V::load(&powers[degree], part)).store(&mut radii, part);
        }
        // Start on the circle of the roots' geometric mean.
        for radius in radii.iter_mut() {
            *radius = radius.rough_power(32768 / degree as i32);
        }
        let mut solved = 0;
        let mut pending = [0u8; MAX_BATCHED_DEGREE];
        for part in 0..V::PARTS {
            let ends = V::load(&powers[0], part).min(V::load(&powers[degree], part));
            let ordinary = V::bits(V::constant(plan.floor).less(ends));
            for (index, (root, &direction)) in roots.iter_mut().zip(&plan.directions).enumerate() {
                Phasor::splat(direction).scale(V::load(&radii, part)).store(root, part);
                pending[index] = index as u8;
            }
            let (mut count, mut passed) = (degree, 0);
            for round in 1..=MAX_ROUNDS {
                let mut kept = 0;
                passed = ordinary;
                for slot in 0..count {
                    let index = usize::from(pending[slot]);
                    let root = Phasor::<T, V>::load(&roots[index], part);
                    let found = evaluate(plan, coefficients, powers, root, part);
                    let done = found.value.power().less(found.bound * V::constant(plan.tolerance));
                    // A value of zero marks the lanes that must not move again.
                    Phasor::select(done, Phasor::zero(), found.value)
                        .store(&mut values[index], part);
                    found.slope.store(&mut slopes[index], part);
                    passed &= V::bits(done);
                    pending[kept] = index as u8;
                    kept += usize::from(ordinary & !V::bits(done) != 0);
                }
                count = kept;
                if count == 0 || round == MAX_ROUNDS {
                    break;
                }
                // New roots wait in `values`, so that no update depends on the one before.
                for &index in &pending[..count] {
                    let index = usize::from(index);
                    let (root, value) = (
                        Phasor::<T, V>::load(&roots[index], part),
                        Phasor::<T, V>::load(&values[index], part),
                    );
                    let divisor =
                        Phasor::load(&slopes[index], part) - value * repulsion(roots, index, part);
                    let scale = if T::IS_SINGLE {
                        (-divisor.power()).rough_reciprocal()
                    } else {
                        V::constant(-1.0) / divisor.power()
                    };
                    let moved = value.mul_conj(divisor).scale_add(scale, root);
                    Phasor::select(V::zero().less(value.size()), moved, root)
                        .store(&mut values[index], part);
                }
                for &index in &pending[..count] {
                    Phasor::<T, V>::load(&values[usize::from(index)], part)
                        .store(&mut roots[usize::from(index)], part);
                }
            }
            solved |=
                (passed & satisfies_vieta::<T, V>(coefficients, roots, part)) << (part * V::WIDTH);
        }
        solved
    }
}
