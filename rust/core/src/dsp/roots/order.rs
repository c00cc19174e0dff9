//! The canonical order of n roots: ascending angle, counted from −π/n.
//!
//! Clean Huffman zeros then come out in bit order, none of them near the cut.

use std::f64::consts::{PI, TAU};

use num_complex::{Complex, Complex64};

use crate::dsp::simd::{Phasor, Real, kernel};
use crate::dsp::sorting::comparisons;
use crate::dsp::tile::{Row, narrow};

/// Sorts the finite roots of one polynomial of this degree. A root at 0 has the angle 0.
pub(super) fn sort(roots: &mut [Complex64], degree: usize) {
    let angle = |root: &Complex64| {
        let angle = if *root == Complex64::ZERO { 0.0 } else { root.arg() };
        (angle + PI / degree as f64).rem_euclid(TAU)
    };
    // The bits of a number that is not negative sort as it does.
    roots.sort_by_cached_key(|root| (angle(root).to_bits(), root.l1_norm().to_bits()));
}

/// What sorts a tile of them.
pub(super) struct Network<T> {
    comparisons: Vec<[usize; 2]>,
    rotation: Complex<T>,
}

impl<T: Real> Network<T> {
    pub fn new(degree: usize) -> Self {
        Self {
            comparisons: comparisons(degree),
            rotation: narrow(Complex64::cis(PI / degree as f64)),
        }
    }
}

kernel! {
    pub(super) fn sort_tile<T, V>(network: &Network<T>, roots: &mut [Row<T>], keys: &mut [Row<T>]) {
        let keys = keys.as_flattened_mut();
        for part in 0..V::PARTS {
            for (root, key) in roots.iter().zip(keys.iter_mut()) {
                // A measure that rises with the angle, and needs no arctangent.
                let turned = Phasor::<T, V>::load(root, part) * Phasor::splat(network.rotation);
                let rise = turned.im / turned.size();
                let right = V::select(turned.im.less(V::zero()), V::constant(4.0) + rise, rise);
                V::select(turned.re.less(V::zero()), V::constant(2.0) - rise, right)
                    .store(key, part);
            }
        }
        for &[low, high] in &network.comparisons {
            for part in 0..V::PARTS {
                let (first, second) = (V::load(&keys[low], part), V::load(&keys[high], part));
                let swap = second.less(first);
                first.min(second).store(&mut keys[low], part);
                first.max(second).store(&mut keys[high], part);
                let first = Phasor::<T, V>::load_to_replace(&roots[low], part);
                let second = Phasor::load_to_replace(&roots[high], part);
                Phasor::select(swap, second, first).store(&mut roots[low], part);
                Phasor::select(swap, first, second).store(&mut roots[high], part);
            }
        }
    }
}
