//! The safe path, and the path of high degrees: one polynomial, with a root to a lane, in
//! double precision.
//!
//! It starts on the circles of the Newton polygon (Bini, Numerical Algorithms 13, 1996),
//! evaluates the reversed polynomial outside the unit circle, and squares nothing that
//! could overflow.

use std::f64::consts::TAU;

use num_complex::{Complex, Complex64};

use super::order;
use crate::Level;
use crate::dsp::simd::{Phasor, kernel};
use crate::dsp::tile::{LANES, Lanes, Row, get, set};
use crate::support::interrupt::Pacer;

const MAX_ROUNDS: usize = 400;
/// The turn of the starting points in each attempt, in radians.
const ROTATIONS: [f64; 3] = [0.7, 1.9, 0.2];

/// The roots of finite, ascending coefficients, in canonical order, or why there are none.
pub(super) fn solve(
    level: Level,
    coefficients: &[Complex64],
) -> Result<Vec<Complex64>, &'static str> {
    let degree = coefficients.len() - 1;
    let used = |value: &Complex64| *value != Complex64::ZERO;
    let low =
        coefficients.iter().position(used).ok_or("is all zeros, so every number is a root")?;
    let high = coefficients.iter().rposition(used).unwrap_or(low);
    let polynomial = Polynomial::new(level, &coefficients[low..=high]);
    let attempt = |rotation| polynomial.iterate(polynomial.start(rotation));
    let mut roots = ROTATIONS.into_iter().find_map(attempt).ok_or(
        "has a root that fails the backward-error test; it may lie beyond the range of double precision",
    )?;
    roots.resize(high, Complex64::ZERO);
    order::sort(&mut roots, degree);
    roots.resize(degree, f64::INFINITY.into());
    Ok(roots)
}

struct Polynomial {
    level: Level,
    coefficients: Vec<Complex64>,
    magnitudes: Vec<f64>,
}

/// What is known at one approximation z.
struct Probe {
    /// p(z)/p′(z)
    newton: Complex64,
    /// Σ 1/(z − other)
    repulsion: Complex64,
    /// |p(z)| and |z·p′(z)| over Σ|a_n||z|ⁿ; outside the unit circle, of the reversal.
    residual: f64,
    sensitivity: f64,
}

/// A quotient that neither overflows nor underflows on the way.
fn divide(numerator: Complex64, denominator: Complex64) -> Complex64 {
    let size = denominator.l1_norm();
    let unit = denominator / size;
    numerator * unit.conj() / unit.norm_sqr() / size
}

impl Polynomial {
    fn new(level: Level, coefficients: &[Complex64]) -> Self {
        // Centre the exponents, and leave room for the sums of 4096 terms.
        let exponent = |value: &Complex64| value.re.abs().max(value.im.abs()).log2();
        let largest = coefficients.iter().map(exponent).fold(f64::MIN, f64::max);
        let ends = exponent(&coefficients[0]).min(exponent(&coefficients[coefficients.len() - 1]));
        let half = (-largest.midpoint(ends).max(largest - 980.0) / 2.0).round().exp2();
        let coefficients: Vec<_> = coefficients.iter().map(|value| value * half * half).collect();
        Self {
            level,
            magnitudes: coefficients.iter().map(|value| value.norm()).collect(),
            coefficients,
        }
    }

    fn degree(&self) -> usize {
        self.coefficients.len() - 1
    }

    /// An edge of the upper convex hull of (n, ln|a_n|) stands for as many roots as it is
    /// wide, of the size that its slope gives.
    fn start(&self, rotation: f64) -> Vec<Complex64> {
        let mut hull: Vec<(f64, f64)> = Vec::new();
        for (index, magnitude) in
            self.magnitudes.iter().enumerate().filter(|(_, size)| **size > 0.0)
        {
            let point = (index as f64, magnitude.ln());
            while let [.., a, b] = hull[..]
                && (b.1 - a.1) * (point.0 - a.0) <= (point.1 - a.1) * (b.0 - a.0)
            {
                hull.pop();
            }
            hull.push(point);
        }
        let circles = hull.windows(2).flat_map(|edge| {
            let width = edge[1].0 - edge[0].0;
            let radius = ((edge[0].1 - edge[1].1) / width).exp();
            // The golden angle keeps the points of neighbouring circles apart.
            let offset = rotation + 2.399_963 * edge[0].0;
            (0..width as usize)
                .map(move |k| Complex64::from_polar(radius, offset + TAU * k as f64 / width))
        });
        circles.collect()
    }

    fn probe(&self, roots: &[Complex64], indices: &[usize]) -> impl Iterator<Item = Probe> + use<> {
        let (mut own, mut points, mut sizes) = (Row::default(), Row::default(), Row::default());
        for lane in 0..LANES {
            let root = roots[indices[lane.min(indices.len() - 1)]];
            let size = root.norm();
            set(&mut own, lane, root);
            set(&mut points, lane, if size > 1.0 { divide(Complex64::ONE, root) } else { root });
            set(&mut sizes, lane, Complex64::new(size, size.min(size.recip())));
        }
        let (mut results, mut bounds) = ([Row::default(); 3], Lanes::default());
        evaluate(
            self.level,
            &self.coefficients,
            &self.magnitudes,
            &points,
            &sizes,
            &mut results,
            &mut bounds,
        );
        repel(self.level, roots, &own, &mut results[2]);
        let degree = self.degree() as f64;
        (0..indices.len()).map(move |lane| {
            let [value, slope, repulsion] = [0, 1, 2].map(|index| get(&results[index], lane));
            let moment = get(&points, lane) * slope;
            let newton = if sizes[0][lane] > 1.0 {
                divide(value, value * degree - moment) * get(&own, lane)
            } else {
                divide(value, slope)
            };
            let relative = |value: Complex64| (value / bounds[lane]).norm_sqr().sqrt();
            Probe { newton, repulsion, residual: relative(value), sensitivity: relative(moment) }
        })
    }

    fn iterate(&self, mut roots: Vec<Complex64>) -> Option<Vec<Complex64>> {
        if roots.len() != self.degree() {
            return None;
        }
        let mut pending: Vec<_> = (0..roots.len()).collect();
        let mut sensitivities = vec![0.0; roots.len()];
        let mut pacer = Pacer::default();
        for round in 0..MAX_ROUNDS {
            // Evaluation errs by a few ε as a rule, and by about the degree times ε at worst.
            let noise = (1.0 + round as f64 / 8.0).min(2.0 * self.degree() as f64);
            let mut open = Vec::with_capacity(pending.len());
            for indices in pending.chunks(LANES) {
                pacer.spend(LANES * roots.len());
                for (&index, probe) in indices.iter().zip(self.probe(&roots, indices)) {
                    sensitivities[index] = probe.sensitivity;
                    let limit = f64::EPSILON * (noise + 2.0 * probe.sensitivity);
                    if probe.residual <= limit && roots[index].is_finite() {
                        continue;
                    }
                    open.push(index);
                    let moved =
                        roots[index] - divide(probe.newton, 1.0 - probe.newton * probe.repulsion);
                    // Where the slope or the divisor vanishes, any small step gets away.
                    let aside = roots[index] * Complex64::new(0.97, 0.05);
                    roots[index] =
                        if moved.is_finite() && moved != Complex64::ZERO { moved } else { aside };
                }
            }
            if open.is_empty() {
                return (!has_doubled_root(&roots, &sensitivities)).then_some(roots);
            }
            pending = open;
        }
        None
    }
}

/// Whether two approximations sit on one simple root. Where the slope is steep, no other
/// root can be as close as |z|·sensitivity/n², so anything well within that is the same one.
fn has_doubled_root(roots: &[Complex64], sensitivities: &[f64]) -> bool {
    let squared_degree = (roots.len() as f64).powi(2);
    roots.iter().zip(sensitivities).enumerate().any(|(index, (root, sensitivity))| {
        let clear = root.l1_norm() * sensitivity / (8.0 * squared_degree);
        let is_simple = sensitivity * sensitivity > 64.0 * squared_degree * f64::EPSILON;
        is_simple && roots[..index].iter().any(|other| (root - other).l1_norm() < clear)
    })
}

kernel! {
    /// Horner's rule for the value, the slope and Σ|a_n||z|ⁿ. `sizes` holds each root's
    /// magnitude and its point's; the polynomial is reversed where the first is above 1.
    fn evaluate<T, V>(
        coefficients: &[Complex<T>],
        magnitudes: &[T],
        points: &Row<T>,
        sizes: &Row<T>,
        results: &mut [Row<T>; 3],
        bounds: &mut Lanes<T>,
    ) {
        let degree = coefficients.len() - 1;
        for part in 0..V::PARTS {
            let (point, size) = (Phasor::<T, V>::load(points, part), V::load(&sizes[1], part));
            let reversed = V::constant(1.0).less(V::load(&sizes[0], part));
            let (mut value, mut slope, mut bound) = (Phasor::zero(), Phasor::zero(), V::zero());
            for low in 0..coefficients.len() {
                let high = degree - low;
                let next = Phasor::select(
                    reversed,
                    Phasor::splat(coefficients[low]),
                    Phasor::splat(coefficients[high]),
                );
                slope = slope.mul_add(point, value);
                value = value.mul_add(point, next);
                bound = bound.mul_add(
                    size,
                    V::select(reversed, V::splat(magnitudes[low]), V::splat(magnitudes[high])),
                );
            }
            value.store(&mut results[0], part);
            slope.store(&mut results[1], part);
            bound.store(bounds, part);
        }
    }
}

kernel! {
    /// Σ 1/(own − root) over all roots. A lane's own root differs by exactly 0 and adds nothing.
    fn repel<T, V>(roots: &[Complex<T>], own: &Row<T>, sums: &mut Row<T>) {
        for part in 0..V::PARTS {
            let own = Phasor::<T, V>::load(own, part);
            // In units of the lane's own size, the squares of all distances that matter fit.
            let unit = V::constant(1.0) / own.size();
            let (mut sum, limit) = (Phasor::zero(), V::constant(1e150));
            for &root in roots {
                let difference = (own - Phasor::splat(root)).scale(unit);
                let difference = Phasor::new(
                    difference.re.min(limit).max(-limit),
                    difference.im.min(limit).max(-limit),
                );
                sum = difference
                    .scale_add(difference.power_add(V::constant(1e-100)).rough_reciprocal(), sum);
            }
            sum.conj().scale(unit).store(sums, part);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_root_found_twice_is_rejected() {
        let polynomial =
            Polynomial::new(Level::available()[0], &[2.0, -3.0, 1.0].map(Complex64::from));
        assert!(polynomial.iterate(vec![Complex64::ONE; 2]).is_none());
        assert!(polynomial.iterate(vec![1.0.into(), 2.0.into()]).is_some());
    }
}
