//! Transforms whose size has a large prime factor.

use num_complex::{Complex, Complex64};

use super::mixed_radix::MixedRadix;
use super::{spectrum, turn};
use crate::Level;
use crate::dsp::simd::{Phasor, Real, kernel};
use crate::dsp::tile::{Row, narrow};

/// Outputs that are summed side by side. Each takes four registers.
const GROUP: usize = 3;

/// The plain sum, folded so that outputs m and −m share their cosine and sine parts. Its M²
/// operations are all fused, so it beats a convolution up to a size of about 80.
pub(super) struct Folded<T> {
    /// By group of outputs, and then by input.
    roots: Vec<[Complex<T>; GROUP]>,
}

impl<T: Real> Folded<T> {
    pub fn new(size: usize) -> Self {
        let half = size / 2;
        let entry = |index: usize| {
            std::array::from_fn(|place| {
                let (output, input) = (index / half * GROUP + place + 1, index % half + 1);
                // In an even size, the middle input is its own mirror, and is counted twice.
                let share = if 2 * input == size { 0.5 } else { 1.0 };
                narrow(share * turn((output * input % size) as f64 / size as f64))
            })
        };
        Self { roots: (0..half.div_ceil(GROUP) * half).map(entry).collect() }
    }

    pub fn transform(
        &self,
        level: Level,
        input: &[Row<T>],
        output: &mut [Row<T>],
        scratch: &mut [Row<T>],
    ) {
        sum_folded(
            level,
            &self.roots,
            input,
            output,
            &mut scratch.as_chunks_mut().0[..input.len() / 2],
        );
    }
}

kernel! {
    fn sum_folded<T, V>(
        roots: &[[Complex<T>; GROUP]],
        input: &[Row<T>],
        output: &mut [Row<T>],
        folded: &mut [[Row<T>; 2]],
    ) {
        let size = input.len();
        for part in 0..V::PARTS {
            let first = Phasor::<T, V>::load(&input[0], part);
            let mut total = first;
            for ((rows, early), late) in folded.iter_mut().zip(&input[1..]).zip(input.iter().rev()) {
                let (early, late) = (Phasor::<T, V>::load(early, part), Phasor::load(late, part));
                (early + late).store(&mut rows[0], part);
                (early - late).store(&mut rows[1], part);
                total = total + (early + late);
            }
            if size.is_multiple_of(2) {
                total = total - Phasor::load(&input[size / 2], part);
            }
            total.store(&mut output[0], part);
            for (group, roots) in roots.chunks_exact(folded.len()).enumerate() {
                let (mut cosines, mut sines) = ([first; GROUP], [Phasor::<T, V>::zero(); GROUP]);
                for (rows, roots) in folded.iter().zip(roots) {
                    let (sum, difference) = (Phasor::load(&rows[0], part), Phasor::load(&rows[1], part));
                    for place in 0..GROUP {
                        cosines[place] = sum.scale_add(V::splat(roots[place].re), cosines[place]);
                        sines[place] = difference.scale_add(V::splat(roots[place].im), sines[place]);
                    }
                }
                for place in 0..GROUP {
                    let (index, (a, b)) = (group * GROUP + place + 1, (cosines[place], sines[place]));
                    if index <= size / 2 {
                        Phasor::<T, V>::new(a.re - b.im, a.im + b.re).store(&mut output[index], part);
                        Phasor::<T, V>::new(a.re + b.im, a.im - b.re).store(&mut output[size - index], part);
                    }
                }
            }
        }
    }
}

/// Rader's convolution (Proceedings of the IEEE 56, 1968), for a prime M where M − 1 has no
/// factor above 7.
pub(super) struct Rader<T> {
    inner: MixedRadix<T>,
    /// The powers of a primitive root.
    powers: Vec<usize>,
    response: Vec<Complex<T>>,
}

impl<T: Real> Rader<T> {
    pub fn new(level: Level, size: usize) -> Option<Self> {
        let count = size - 1;
        let is_prime = (2..=size.isqrt()).all(|factor| !size.is_multiple_of(factor));
        if !is_prime || count.is_multiple_of(11) || count.is_multiple_of(13) {
            return None;
        }
        let inner = MixedRadix::new(count)?;
        let powers = |root| -> Vec<usize> {
            let next = |power: &usize| Some(power * root % size).filter(|&power| power != 1);
            std::iter::successors(Some(1), next).collect()
        };
        let powers = (2..size).map(powers).find(|powers| powers.len() == count)?;
        // Two forward transforms reverse the order, which turns the convolution into the sum over
        // in[g^n]·root(g^(n + m)).
        let root = |n: usize| turn(powers[(count - n) % count] as f64 / size as f64) / count as f64;
        let roots: Vec<Complex64> = (0..count).map(root).collect();
        let response = spectrum(level, &roots, count).into_iter().map(narrow).collect();
        Some(Self { inner, powers, response })
    }

    pub fn transform(
        &self,
        level: Level,
        input: &[Row<T>],
        output: &mut [Row<T>],
        scratch: &mut [Row<T>],
    ) {
        let ordered = &mut scratch[..self.powers.len()];
        gather(level, input, &self.powers, ordered, &mut output[0]);
        self.inner.correlate(level, ordered, &self.response);
        scatter(level, ordered, &input[0], &self.powers, output);
    }
}

kernel! {
    fn gather<T, V>(input: &[Row<T>], places: &[usize], rows: &mut [Row<T>], total: &mut Row<T>) {
        for part in 0..V::PARTS {
            let mut sum = Phasor::<T, V>::load(&input[0], part);
            for (row, &place) in rows.iter_mut().zip(places) {
                let value = Phasor::load(&input[place], part);
                value.store(row, part);
                sum = sum + value;
            }
            sum.store(total, part);
        }
    }
}

kernel! {
    fn scatter<T, V>(rows: &[Row<T>], first: &Row<T>, places: &[usize], output: &mut [Row<T>]) {
        for (row, &place) in rows.iter().zip(places) {
            for part in 0..V::PARTS {
                (Phasor::<T, V>::load(row, part) + Phasor::load(first, part)).store(&mut output[place], part);
            }
        }
    }
}
