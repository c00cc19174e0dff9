//! Long codewords, from their spectrum.
//!
//! All codewords share one magnitude on the unit circle, and their [`Phases`] are linear in the
//! bits. One transform of K points or more gives the coefficients. With just K, x_K, which is known,
//! is folded onto x_0. No product is formed, so the error stays at rounding level for any K.

use num_complex::Complex;

use super::phases::Phases;
use crate::dsp::fourier;
use crate::dsp::fourier::Fourier;
use crate::dsp::message::{Message, WORD_BITS};
use crate::dsp::simd::{Phasor, Real, Vector, Words, kernel};
use crate::dsp::tile::{LANES, Lanes, Row, narrow, take};
use crate::{Constellation, Level};

pub(super) struct Spectrum<T> {
    level: Level,
    fourier: Fourier<T>,
    /// The all-zero message's values on the grid, over their number.
    reference: Vec<Complex<T>>,
    phases: Phases<T>,
    gain: T,
    /// 1/r_k − 1
    shrinkage: Vec<T>,
}

impl<T: Real> Spectrum<T> {
    pub fn new(level: Level, constellation: &Constellation) -> Self {
        let phases = Phases::new(level, constellation);
        let size = phases.size;
        let values = fourier::spectrum(level, constellation.reference(), size);
        Self {
            level,
            fourier: Fourier::new(level, size),
            reference: (0..size).map(|m| narrow(values[(size - m) % size] / size as f64)).collect(),
            phases,
            gain: T::of(constellation.gain()),
            shrinkage: constellation.radii().iter().map(|r| T::of(r.recip() - 1.0)).collect(),
        }
    }

    pub fn scratch_rows(&self) -> usize {
        let (rows, size) = (self.phases.rows(), self.phases.size);
        rows + size.max(rows) + size + self.fourier.scratch_rows()
    }

    pub fn encode(&self, message: &Message, codeword: &mut [Row<T>], mut scratch: &mut [Row<T>]) {
        let (level, rows, size) = (self.level, self.phases.rows(), self.phases.size);
        let (coefficients, last) = codeword.split_at_mut(self.shrinkage.len());
        let (turns, grid) = (take(&mut scratch, rows), take(&mut scratch, size.max(rows)));
        let bits = &mut grid[..rows];
        spread_bits(level, self, message, bits.as_flattened_mut(), &mut last[0]);
        self.phases.apply(bits, turns, scratch);
        let grid = &mut grid[..size];
        turn_reference(level, &self.reference, turns.as_flattened(), grid);
        if size > coefficients.len() {
            let padded = take(&mut scratch, size);
            self.fourier.transform(grid, padded, scratch);
            return coefficients.copy_from_slice(&padded[..coefficients.len()]);
        }
        self.fourier.transform(grid, coefficients, scratch);
        for lane in 0..LANES {
            coefficients[0][0][lane] = coefficients[0][0][lane] - last[0][0][lane];
        }
    }
}

/// Stores single-precision values, whatever the tile's precision.
#[inline(always)]
fn store_singles<T: Real, S: Vector<f32>>(values: S, lanes: &mut Lanes<T>, part: usize) {
    let mut singles = [0.0; LANES];
    values.write(&mut singles);
    for lane in 0..S::WIDTH {
        lanes[part * S::WIDTH % LANES + lane] = T::of(singles[lane].into());
    }
}

kernel! {
    /// Writes the bits as real numbers, padded with zeros, and the last coefficient.
    fn spread_bits<T, V>(
        plan: &Spectrum<T>,
        message: &Message,
        bits: &mut [Lanes<T>],
        last: &mut Row<T>,
    ) {
        let (bits, padding) = bits.split_at_mut(plan.shrinkage.len());
        padding.fill(Lanes::default());
        *last = [Lanes([plan.gain; LANES]), Lanes::default()];
        let groups = bits.chunks_mut(WORD_BITS).zip(plan.shrinkage.chunks(WORD_BITS));
        for (word, (bits, shrinkages)) in message.iter().zip(groups) {
            for part in 0..<V::Words as Words>::Singles::PARTS {
                let mut rest = V::Words::load(word, part);
                for bit in bits.iter_mut() {
                    store_singles(rest.and(V::Words::splat(1)).signed_value(), bit, part);
                    rest = rest.shift_right(1);
                }
            }
            for part in 0..V::PARTS {
                let mut gain = V::constant(1.0);
                for (bit, &shrinkage) in bits.iter().zip(shrinkages) {
                    gain = (V::load(bit, part) * V::splat(shrinkage)).mul_add(gain, gain);
                }
                (V::load(&last[0], part) * gain).store(&mut last[0], part);
            }
        }
    }
}

#[inline(always)]
fn turn_group<T: Real, V: Vector<T>, const N: usize>(
    values: &[Complex<T>; N],
    turns: &[Lanes<T>; N],
    rows: &mut [Row<T>; N],
) {
    for part in 0..V::PARTS {
        let mut loaded = [V::zero(); N];
        for index in 0..N {
            loaded[index] = V::load(&turns[index], part);
        }
        let turned = Phasor::<T, V>::from_turns(loaded);
        for index in 0..N {
            (turned[index] * Phasor::splat(values[index])).store(&mut rows[index], part);
        }
    }
}

kernel! {
    fn turn_reference<T, V>(reference: &[Complex<T>], turns: &[Lanes<T>], grid: &mut [Row<T>]) {
        let (groups, rest) = grid.as_chunks_mut::<4>();
        let (values, last_values) = reference.as_chunks::<4>();
        for ((rows, turns), values) in groups.iter_mut().zip(turns.as_chunks().0).zip(values) {
            turn_group::<T, V, 4>(values, turns, rows);
        }
        for ((row, &turns), &value) in
            rest.iter_mut().zip(&turns[4 * values.len()..]).zip(last_values)
        {
            turn_group::<T, V, 1>(&[value], &[turns], std::array::from_mut(row));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::message::bit;
    use crate::dsp::tile::{get, rows};

    /// Huffman's, a jutted one, and one that is not its own mirror image.
    #[test]
    fn every_size_equals_the_product_of_its_zeros() {
        for count in (13..140).chain([227, 251, 256]) {
            let huffman = Constellation::huffman(count, 0.5).unwrap();
            for jut in [None, Some(0), Some(1)] {
                let mut radii = huffman.radii().to_vec();
                if let Some(pair) = jut {
                    radii[pair] *= 1.02;
                }
                let built = Constellation::new(&radii, huffman.phases()).unwrap();
                let message = vec![Lanes([0x9a63; LANES]); count.div_ceil(WORD_BITS)];
                let naive = built.codeword(|k| bit(&message, k, 7) == 1);
                for level in Level::available() {
                    let (plan, mut codeword) =
                        (Spectrum::<f64>::new(level, &built), rows(count + 1));
                    let dirty = [Lanes([f64::NAN; LANES]); 2];
                    plan.encode(&message, &mut codeword, &mut vec![dirty; plan.scratch_rows()]);
                    for (row, value) in codeword.iter().zip(&naive) {
                        assert!((get(row, 7) - value).norm() < 1e-11, "{level:?}, K = {count}");
                    }
                }
            }
        }
    }
}
