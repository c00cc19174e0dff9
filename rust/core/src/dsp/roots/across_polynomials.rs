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
/// Beyond this degree, the processor cannot overlap one evaluation with the next. Every fourth
/// power then has a chain of operations of its own.
const MAX_ONE_CHAIN: usize = 10;
/// No root is found in so few steps from its start, so these rounds test none.
const UNTESTED_ROUNDS: usize = 2;

/// In these rounds most roots still move, and so their repulsions are found together. The other
/// lanes must have no say in that, since it changes the rounding.
const SHARED_ROUNDS: usize = 4;

pub(super) struct Batched<T> {
    directions: Vec<Complex<T>>,
    /// Those of the starts on the unit circle.
    repulsions: Vec<Complex<T>>,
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
        let angle = |k: usize| phases.map_or(cold(k), |phases| phases[k] + 0.02 / degree as f64);
        let directions: Vec<_> = (0..degree).map(|k| Complex64::cis(angle(k))).collect();
        let repulsion = |own: &Complex64| {
            narrow(directions.iter().filter(|&it| it != own).map(|it| (own - it).inv()).sum())
        };
        let (range, floor) = if T::IS_SINGLE { (64.0, 1e-16) } else { (600.0, 1e-100) };
        Self {
            directions: directions.iter().copied().map(narrow).collect(),
            repulsions: directions.iter().map(repulsion).collect(),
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

/// Where a polynomial is evaluated for a root z. In the lanes that are `far`, the powers of z would
/// near overflow, so the reversed polynomial is evaluated at 1/z.
#[derive(Clone, Copy)]
struct Point<T: Real, V: Vector<T>> {
    at: Phasor<T, V>,
    far: Option<V::Mask>,
    part: usize,
}

impl<T: Real, V: Vector<T>> Point<T, V> {
    /// `None` unless some lane is far.
    #[inline(always)]
    fn far(plan: &Batched<T>, root: Phasor<T, V>, part: usize) -> Option<Self> {
        let far = V::constant(plan.reach).less(root.power());
        if V::bits(far) == 0 {
            return None;
        }
        let inverse = root.conj().scale(V::constant(1.0) / root.power());
        Some(Self { at: Phasor::select(far, inverse, root), far: Some(far), part })
    }

    #[inline(always)]
    fn term(self, lanes: &Lanes<T>, mirrored: &Lanes<T>) -> V {
        let own = V::load(lanes, self.part);
        let Some(far) = self.far else { return own };
        V::select(far, V::load(mirrored, self.part), own)
    }

    #[inline(always)]
    fn coefficient(self, coefficients: &[Row<T>], power: usize) -> Phasor<T, V> {
        let (own, mirrored) = (&coefficients[power], &coefficients[coefficients.len() - 1 - power]);
        Phasor::new(self.term(&own[0], &mirrored[0]), self.term(&own[1], &mirrored[1]))
    }

    #[inline(always)]
    fn horner(self, coefficients: &[Row<T>]) -> Phasor<T, V> {
        let last = coefficients.len() - 1;
        let mut sum = self.coefficient(coefficients, last);
        if last <= MAX_ONE_CHAIN {
            for power in (0..last).rev() {
                sum = sum.mul_add(self.at, self.coefficient(coefficients, power));
            }
            return sum;
        }
        let (square, mut sums) = (self.at * self.at, [Phasor::zero(); 4]);
        let (fourth, top) = (square * square, last / 4 * 4);
        for chain in 0..4 {
            if top + chain <= last {
                sums[chain] = self.coefficient(coefficients, top + chain);
            }
        }
        for group in (0..last / 4).rev() {
            for chain in 0..4 {
                sums[chain] =
                    sums[chain].mul_add(fourth, self.coefficient(coefficients, 4 * group + chain));
            }
        }
        sums[3].mul_add(self.at, sums[2]).mul_add(square, sums[1].mul_add(self.at, sums[0]))
    }

    /// p(z) and Σ|a_n|²|z|²ⁿ, up to a common factor.
    #[inline(always)]
    fn value(self, coefficients: &[Row<T>], powers: &[Lanes<T>]) -> (Phasor<T, V>, V) {
        let (square, last) = (self.at.power(), powers.len() - 1);
        let mut bound = self.term(&powers[last], &powers[0]);
        let start = 1 + last % 2;
        if start == 2 {
            bound = bound.mul_add(square, self.term(&powers[last - 1], &powers[1]));
        }
        // Two terms to a step, of which only one waits for the step before.
        for step in (start..last).step_by(2) {
            let high = self.term(&powers[last - step], &powers[step]);
            let both = high.mul_add(square, self.term(&powers[last - step - 1], &powers[step + 1]));
            bound = bound.mul_add(square * square, both);
        }
        (self.horner(coefficients), bound)
    }

    /// p′(z), with the factor of [`Self::value`].
    #[inline(always)]
    fn slope(self, derivative: &[Row<T>]) -> Phasor<T, V> {
        let slope = self.horner(derivative);
        let Some(far) = self.far else { return slope };
        Phasor::select(far, slope * self.at, slope)
    }
}

/// An error here only slows convergence, so a rough reciprocal will do.
#[inline(always)]
fn repel<T: Real, V: Vector<T>>(sum: Phasor<T, V>, difference: Phasor<T, V>) -> Phasor<T, V> {
    difference.scale_add(difference.power().rough_reciprocal(), sum)
}

/// Σ 1/(root − other)
#[inline(always)]
fn repulsion<T: Real, V: Vector<T>>(roots: &[Row<T>], own: usize, part: usize) -> Phasor<T, V> {
    let (root, mut sum) = (Phasor::<T, V>::load(&roots[own], part), Phasor::zero());
    // One loop can be unrolled if it is short, whereas two need no test of the index.
    if roots.len() <= MAX_ONE_CHAIN {
        for other in 0..roots.len() - 1 {
            sum = repel(sum, root - Phasor::load(&roots[other + usize::from(other >= own)], part));
        }
        return sum.conj();
    }
    for others in [&roots[own + 1..], &roots[..own]] {
        for other in others {
            sum = repel(sum, root - Phasor::load(other, part));
        }
    }
    sum.conj()
}

/// The [`repulsion`] of every root. Two roots repel each other alike, which halves the work.
#[inline(always)]
fn repulsions<T: Real, V: Vector<T>>(roots: &[Row<T>], sums: &mut [Row<T>], part: usize) {
    for own in 0..roots.len() {
        let root = Phasor::<T, V>::load(&roots[own], part);
        let mut sum = Phasor::zero();
        for other in 0..own {
            let other_root = Phasor::<T, V>::load(&roots[other], part);
            let difference = Phasor::new(root.re - other_root.re, other_root.im - root.im);
            let scale = difference.power().rough_reciprocal();
            sum = difference.scale_add(scale, sum);
            let before = Phasor::<T, V>::load(&sums[other], part);
            let after = Phasor::new(
                difference.re.mul_sub_from(scale, before.re),
                difference.im.mul_sub_from(scale, before.im),
            );
            after.store(&mut sums[other], part);
        }
        sum.store(&mut sums[own], part);
    }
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
        // Loops of a known length unroll, which matters while they are short.
        match roots.len() {
            4 => iterate_at::<T, V>(4, plan, coefficients, roots, scratch),
            7 => iterate_at::<T, V>(7, plan, coefficients, roots, scratch),
            8 => iterate_at::<T, V>(8, plan, coefficients, roots, scratch),
            10 => iterate_at::<T, V>(10, plan, coefficients, roots, scratch),
            degree => iterate_at::<T, V>(degree, plan, coefficients, roots, scratch),
        }
    }
}

#[inline(always)]
fn iterate_at<T: Real, V: Vector<T>>(
    degree: usize,
    plan: &Batched<T>,
    coefficients: &[Row<T>],
    roots: &mut [Row<T>],
    mut scratch: &mut [Row<T>],
) -> u32 {
    let (coefficients, roots) = (&coefficients[..=degree], &mut roots[..degree]);
    let powers = &mut take(&mut scratch, degree / 2 + 1).as_flattened_mut()[..=degree];
    let (values, divisors) = (take(&mut scratch, degree), take(&mut scratch, degree));
    let derivative = take(&mut scratch, degree);
    let mut radii = Lanes::default();
    for part in 0..V::PARTS {
        for (row, power) in coefficients.iter().zip(powers.iter_mut()) {
            Phasor::<T, V>::load(row, part).power().store(power, part);
        }
        for (index, row) in derivative.iter_mut().enumerate() {
            let factor = V::constant((index + 1) as f64);
            Phasor::<T, V>::load(&coefficients[index + 1], part).scale(factor).store(row, part);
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
            let (mut kept, mut is_any_far) = (0, false);
            passed = ordinary;
            for slot in 0..count {
                let index = usize::from(pending[slot]);
                let at = Phasor::<T, V>::load(&roots[index], part);
                let (far, near) = (Point::far(plan, at, part), Point { at, far: None, part });
                is_any_far |= far.is_some();
                if round <= UNTESTED_ROUNDS && far.is_none() {
                    near.horner(coefficients).store(&mut values[index], part);
                    (kept, passed) = (kept + 1, 0);
                    continue;
                }
                let (value, bound) = match far {
                    Some(point) => point.value(coefficients, powers),
                    None => near.value(coefficients, powers),
                };
                let tolerance = if round <= UNTESTED_ROUNDS { 0.0 } else { plan.tolerance };
                let done = value.power().less(bound * V::constant(tolerance));
                // A value of zero marks the lanes that must not move again.
                Phasor::select(done, Phasor::zero(), value).store(&mut values[index], part);
                passed &= V::bits(done);
                pending[kept] = index as u8;
                kept += usize::from(round <= UNTESTED_ROUNDS || ordinary & !V::bits(done) != 0);
            }
            count = kept;
            if count == 0 || round == MAX_ROUNDS {
                break;
            }
            let is_early = round <= SHARED_ROUNDS;
            if round == 1 {
                let scale = V::load(&radii, part).rough_reciprocal();
                for (divisor, &repulsion) in divisors.iter_mut().zip(&plan.repulsions) {
                    Phasor::<T, V>::splat(repulsion).scale(scale).store(divisor, part);
                }
            } else if is_early {
                repulsions::<T, V>(roots, divisors, part);
            }
            // Each step has a loop of its own, so that no root waits for the one before.
            for &index in &pending[..count] {
                let index = usize::from(index);
                let at = Phasor::<T, V>::load(&roots[index], part);
                let far = if is_any_far { Point::far(plan, at, part) } else { None };
                let slope = match far {
                    Some(point) => point.slope(derivative),
                    None => Point { at, far: None, part }.slope(derivative),
                };
                let value = Phasor::load(&values[index], part);
                let repulsion = if is_early {
                    Phasor::load(&divisors[index], part)
                } else {
                    repulsion(roots, index, part)
                };
                (Phasor::zero() - value)
                    .mul_add(repulsion, slope)
                    .store(&mut divisors[index], part);
            }
            for &index in &pending[..count] {
                let index = usize::from(index);
                let root = Phasor::<T, V>::load_to_replace(&roots[index], part);
                let (value, divisor) = (
                    Phasor::<T, V>::load(&values[index], part),
                    Phasor::<T, V>::load(&divisors[index], part),
                );
                let scale = if T::IS_SINGLE {
                    (-divisor.power()).rough_reciprocal()
                } else {
                    V::constant(-1.0) / divisor.power()
                };
                let moved = value.mul_conj(divisor).scale_add(scale, root);
                Phasor::select(V::zero().less(value.size()), moved, root)
                    .store(&mut roots[index], part);
            }
        }
        solved |=
            (passed & satisfies_vieta::<T, V>(coefficients, roots, part)) << (part * V::WIDTH);
    }
    solved
}
