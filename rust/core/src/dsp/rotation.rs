//! A phase that grows with time, as a frequency offset gives it.

use super::simd::{Phasor, Real, kernel};
use super::tile::{Lanes, Row};
use crate::Level;

/// Undoes an offset at each antenna of `length` samples.
pub(crate) fn turn_back<T: Real>(
    level: Level,
    samples: &[Row<T>],
    length: usize,
    turns: &Lanes<T>,
    turned: &mut [Row<T>],
) {
    turned.copy_from_slice(samples);
    let back = Lanes(turns.map(|turns| -turns));
    turned.chunks_mut(length).for_each(|antenna| ramp(level, antenna, &back));
}

kernel! {
    /// Multiplies sample n by exp(2πj · n · turns).
    pub(crate) fn ramp<T, V>(samples: &mut [Row<T>], turns: &Lanes<T>) {
        for part in 0..V::PARTS {
            let [step] = Phasor::<T, V>::from_turns([V::load(turns, part)]);
            let mut rotation = Phasor::one();
            for run in samples.chunks_mut(16) {
                for row in run {
                    (Phasor::load(row, part) * rotation).store(row, part);
                    rotation = rotation * step;
                }
                // One Newton step holds the magnitude at 1 over long blocks.
                rotation = rotation
                    .scale(rotation.power().mul_sub_from(V::constant(0.5), V::constant(1.5)));
            }
        }
    }
}
