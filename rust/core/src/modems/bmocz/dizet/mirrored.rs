//! DiZeT's two tests for the price of one.
//!
//! The inner test vector is the outer one, reversed and conjugated. So with s and d the sum and
//! difference of samples n and N−1−n, the tests are U ± W, for U = Σ p_re·s + j·q_im·d and
//! W = Σ j·p_im·s + q_re·d. The weights hold `[p, q]` by pair of zeros, then by pair of samples.

use num_complex::{Complex, Complex64};

use super::flush;
use crate::Constellation;
use crate::dsp::message::Message;
use crate::dsp::simd::{Phasor, Real, Vector, kernel};
use crate::dsp::tile::Row;
use crate::support::interrupt::Pacer;

/// Up to this many samples, the mirrored sums fit in registers and beat a transform.
pub(super) const MAX_SHORT_LENGTH: usize = 16;

pub(crate) fn weights<T: Real>(
    constellation: &Constellation,
    length: usize,
) -> Vec<[Complex<T>; 2]> {
    let mut pacer = Pacer::default();
    let weights = (0..constellation.num_zeros()).flat_map(|pair| {
        pacer.spend(50 * length);
        weights_of(constellation.test_vector(pair, true, length))
    });
    weights.collect()
}

/// Those of one pair, from its outer test.
pub(crate) fn weights_of<T: Real>(test: Vec<Complex64>) -> impl Iterator<Item = [Complex<T>; 2]> {
    let length = test.len();
    (0..length.div_ceil(2)).map(move |n| {
        let (early, late) = (test[n], test[length - 1 - n]);
        // The middle sample of an odd length is added to itself.
        let share = if 2 * n + 1 == length { 0.25 } else { 0.5 };
        [flush((early + late) * share), flush((early - late) * share)]
    })
}

/// Adds one pair of samples to `[U, W]`.
#[inline(always)]
fn accumulate<T: Real, V: Vector<T>>(
    [u, w]: [Phasor<T, V>; 2],
    [sum, difference]: [Phasor<T, V>; 2],
    [p, q]: [Complex<T>; 2],
) -> [Phasor<T, V>; 2] {
    [
        sum.scale_add(V::splat(p.re), difference.turn_add(V::splat(q.im), u)),
        sum.turn_add(V::splat(p.im), difference.scale_add(V::splat(q.re), w)),
    ]
}

#[inline(always)]
fn mirror<T: Real, V: Vector<T>>(
    samples: &[Row<T>],
    index: usize,
    part: usize,
) -> [Phasor<T, V>; 2] {
    let early = Phasor::load(&samples[index], part);
    let late = Phasor::load(&samples[samples.len() - 1 - index], part);
    [early + late, early - late]
}

/// With uniform phases, pairs k and K − k have conjugate weights, so the same four real-weighted
/// sums decide both: U = A ± jB and W = C ± jD.
#[inline(always)]
fn decide_in_twins<T: Real, V: Vector<T>, const HALF: usize>(
    weights: &[[[Complex<T>; 2]; HALF]],
    mirrored: [[Phasor<T, V>; 2]; HALF],
) -> V {
    // Pair 0 has no twin, and real weights.
    let (mut u, mut w) = (Phasor::zero(), Phasor::zero());
    for ([sum, difference], [p, q]) in mirrored.into_iter().zip(weights[0]) {
        (u, w) = (sum.scale_add(V::splat(p.re), u), difference.scale_add(V::splat(q.re), w));
    }
    let mut word = V::select(u.dot(w).less(V::zero()), V::constant(1.0), V::zero());
    let count = weights.len();
    // The values in the word of the two twins' bits.
    let (mut low, mut high) = (V::constant(1.0), V::constant(f64::from(1 << count)));
    for pair in 1..count / 2 + 1 {
        (low, high) = (low + low, high * V::constant(0.5));
        let [mut a, mut b, mut c, mut d] = [Phasor::<T, V>::zero(); 4];
        for index in 0..HALF {
            let ([sum, difference], [p, q]) = (mirrored[index], weights[pair][index]);
            (a, d) = (sum.scale_add(V::splat(p.re), a), sum.scale_add(V::splat(p.im), d));
            (c, b) =
                (difference.scale_add(V::splat(q.re), c), difference.scale_add(V::splat(q.im), b));
        }
        // The twins could share their products too, but a strong one's rounding would then
        // drown a faint one.
        let (b, d) = (Phasor::new(-b.im, b.re), Phasor::new(-d.im, d.re));
        word = V::select((a + b).dot(c + d).less(V::zero()), word + low, word);
        if 2 * pair < count {
            word = V::select((a - b).dot(c - d).less(V::zero()), word + high, word);
        }
    }
    word
}

#[inline(always)]
pub(crate) fn decide_in_registers<T: Real, V: Vector<T>, const HALF: usize>(
    weights: &[[Complex<T>; 2]],
    is_huffman: bool,
    samples: &[Row<T>],
    message: &mut Message,
) {
    for part in 0..V::PARTS {
        let mut mirrored = [[Phasor::<T, V>::zero(); 2]; HALF];
        for index in 0..HALF {
            mirrored[index] = mirror(samples, index, part);
        }
        if is_huffman {
            decide_in_twins(weights.as_chunks().0, mirrored).store_whole(&mut message[0], part);
            continue;
        }
        let mut word = V::zero();
        for weights in weights.as_chunks::<HALF>().0.iter().rev() {
            let mut sums = [Phasor::zero(); 2];
            for index in 0..HALF {
                sums = accumulate(sums, mirrored[index], weights[index]);
            }
            // |U + W|² − |U − W|² = 4·Re(U·conj W)
            let bit = V::select(sums[0].dot(sums[1]).less(V::zero()), V::constant(1.0), V::zero());
            word = word.mul_add(V::constant(2.0), bit);
        }
        word.store_whole(&mut message[0], part);
    }
}

kernel! {
    /// One antenna, and at most [`MAX_SHORT_LENGTH`] samples.
    pub(super) fn decide_short<T, V>(
        weights: &[[Complex<T>; 2]],
        is_huffman: bool,
        samples: &[Row<T>],
        message: &mut Message,
    ) {
        match samples.len().div_ceil(2) {
            2 => decide_in_registers::<T, V, 2>(weights, is_huffman, samples, message),
            3 => decide_in_registers::<T, V, 3>(weights, is_huffman, samples, message),
            4 => decide_in_registers::<T, V, 4>(weights, is_huffman, samples, message),
            5 => decide_in_registers::<T, V, 5>(weights, is_huffman, samples, message),
            6 => decide_in_registers::<T, V, 6>(weights, is_huffman, samples, message),
            7 => decide_in_registers::<T, V, 7>(weights, is_huffman, samples, message),
            _ => decide_in_registers::<T, V, 8>(weights, is_huffman, samples, message),
        }
    }
}

kernel! {
    pub(crate) fn test_mirrored<T, V>(
        weights: &[[Complex<T>; 2]],
        samples: &[Row<T>],
        outer: &mut [Row<T>],
        inner: &mut [Row<T>],
        scratch: &mut [Row<T>],
    ) {
        let half = samples.len().div_ceil(2);
        let mirrored = &mut scratch.as_chunks_mut::<2>().0[..half];
        for part in 0..V::PARTS {
            for (index, rows) in mirrored.iter_mut().enumerate() {
                let [sum, difference] = mirror::<T, V>(samples, index, part);
                sum.store(&mut rows[0], part);
                difference.store(&mut rows[1], part);
            }
            // Two pairs at a time give the processor eight independent sums.
            for first in (0..outer.len()).step_by(2) {
                let pairs = [first, (first + 1).min(outer.len() - 1)];
                let tables =
                    [&weights[pairs[0] * half..][..half], &weights[pairs[1] * half..][..half]];
                let mut sums = [[Phasor::<T, V>::zero(); 2]; 2];
                for index in 0..half {
                    let values = [
                        Phasor::load(&mirrored[index][0], part),
                        Phasor::load(&mirrored[index][1], part),
                    ];
                    sums = [
                        accumulate(sums[0], values, tables[0][index]),
                        accumulate(sums[1], values, tables[1][index]),
                    ];
                }
                for side in 0..2 {
                    (sums[side][0] + sums[side][1]).store(&mut outer[pairs[side]], part);
                    (sums[side][0] - sums[side][1]).store(&mut inner[pairs[side]], part);
                }
            }
        }
    }
}
