//! A polynomial from its roots: X(z) = Π (z − α_k), with ascending coefficients.

use num_complex::Complex64;

use crate::support::interrupt::Pacer;

/// Multiplies out in Leja order: each root is the farthest, by product of distances, from
/// those before it. In angle order the partial products grow exponentially and then
/// cancel, and at degree 64 no digit is left.
pub(crate) fn from_roots(roots: &[Complex64]) -> Vec<Complex64> {
    let mut coefficients = vec![Complex64::ZERO; roots.len() + 1];
    coefficients[0] = Complex64::ONE;
    let mut waiting: Vec<_> = roots.iter().map(|&root| (root, root.l1_norm())).collect();
    let mut pacer = Pacer::default();
    for degree in 0..roots.len() {
        pacer.spend(8 * roots.len());
        // Ties go by value, so that the order of the input has no effect at all.
        let key = |&(root, merit): &(Complex64, f64)| (merit, root.re, root.im);
        let mut best = 0;
        for index in 1..waiting.len() {
            if key(&waiting[index]) > key(&waiting[best]) {
                best = index;
            }
        }
        let (root, largest) = waiting.swap_remove(best);
        for (other, merit) in &mut waiting {
            let before = if degree == 0 || largest == 0.0 { 1.0 } else { *merit / largest };
            // The floor keeps the copies of multiple roots in a good order of their own.
            *merit = before * (*other - root).norm_sqr().sqrt().clamp(1e-30, 1e150);
        }
        for index in (1..=degree + 1).rev() {
            coefficients[index] = coefficients[index - 1] - root * coefficients[index];
        }
        coefficients[0] *= -root;
    }
    coefficients
}
