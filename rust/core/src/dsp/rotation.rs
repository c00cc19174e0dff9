//! A phase that grows with time, as a frequency offset gives it.

use super::simd::{Phasor, Real, kernel};
use super::tile::{LANES, Lanes, Row};
use crate::Level;

/// Undoes an offset at each antenna of `length` samples.
pub(crate) fn turn_back<T: Real>(
    level: Level,
    samples: &[Row<T>],
    length: usize,
    turns: &Lanes<T>,
    turned: &mut [Row<T>],
) {
    let back = Lanes(turns.map(|turns| -turns));
    for (antenna, turned) in samples.chunks(length).zip(turned.chunks_mut(length)) {
        ramp(level, Some(antenna), turned, &back);
    }
}

kernel! {
    /// Multiplies sample n by exp(2πj · n · turns). Without a `source`, it works in place.
    pub(crate) fn ramp<T, V>(source: Option<&[Row<T>]>, samples: &mut [Row<T>], turns: &Lanes<T>) {
        // All parts in step, since each is one chain of products.
        let (mut steps, mut rotations) = ([Phasor::<T, V>::one(); LANES], [Phasor::one(); LANES]);
        for part in 0..V::PARTS {
            [steps[part]] = Phasor::<T, V>::from_turns([V::load(turns, part)]);
        }
        for (index, row) in samples.iter_mut().enumerate() {
            for part in 0..V::PARTS {
                let sample = Phasor::load(source.map_or(&*row, |source| &source[index]), part);
                (sample * rotations[part]).store(row, part);
                let mut next = rotations[part] * steps[part];
                if index % 16 == 15 {
                    // One Newton step holds the magnitude at 1 over long blocks.
                    next = next.scale(next.power().mul_sub_from(V::constant(0.5), V::constant(1.5)));
                }
                rotations[part] = next;
            }
        }
    }
}
