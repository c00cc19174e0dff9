//! Codewords of a middle size, as the transform of a product of looked-up spectra.
//!
//! Each byte of the message multiplies the spectrum of the all-zero message by an all-pass factor. A
//! table has those on a grid of K points or more. With just K, x_K, which is known, is folded onto x_0.

use num_complex::Complex64;

use crate::dsp::fourier::turn;
use crate::dsp::fourier::two_pass::{self, TwoPass};
use crate::dsp::message::Message;
use crate::dsp::simd::{Phasor, Real, Vector, kernel};
use crate::dsp::tile::{LANES, Lanes, Row, set};
use crate::{Constellation, Level};

/// Beyond this, the table leaves the second-level cache.
pub(super) const MAX_BITS: usize = 32;
const BYTE: usize = 256;

pub(super) struct Factors<T> {
    /// The number of grid points. Point m is at the angle −2πm/size, so that a forward transform
    /// inverts.
    size: usize,
    fourier: TwoPass<T>,
    /// By byte of the message, then by its value, and then 16 points to a row.
    spectra: Vec<Row<T>>,
    /// What each of those multiplies x_K by. It is real, which the transform's rounding would spoil.
    gains: Vec<[T; BYTE]>,
}

impl<T: Real> Factors<T> {
    pub fn new(constellation: &Constellation) -> Self {
        let count = constellation.num_zeros();
        let size = count.next_multiple_of(8);
        let points: Vec<_> = (0..size).map(|m| turn(-(m as f64) / size as f64)).collect();
        let (mut spectra, mut gains) = (Vec::new(), Vec::new());
        for first in (0..count).step_by(8) {
            let start = |point: &Complex64| match first {
                0 => {
                    constellation
                        .reference()
                        .iter()
                        .rfold(Complex64::ZERO, |sum, it| sum * point + it)
                        / size as f64
                }
                _ => Complex64::ONE,
            };
            let mut entries = vec![(points.iter().map(start).collect::<Vec<_>>(), 1.0)];
            for bit in first..count.min(first + 8) {
                let (radius, direction) =
                    (constellation.radii()[bit], constellation.direction(bit));
                let factor =
                    |point: &Complex64| (point / radius - direction) / (point - direction / radius);
                let factors: Vec<_> = points.iter().map(factor).collect();
                let with_bit = |(values, gain): &(Vec<Complex64>, f64)| {
                    (
                        values.iter().zip(&factors).map(|(value, it)| value * it).collect(),
                        gain / radius,
                    )
                };
                entries.extend(entries.iter().map(with_bit).collect::<Vec<_>>());
            }
            for values in entries.iter().flat_map(|(values, _)| values.chunks(LANES)) {
                let mut row = Row::default();
                values.iter().enumerate().for_each(|(point, &value)| set(&mut row, point, value));
                spectra.push(row);
            }
            spectra.resize((first / 8 + 1) * BYTE * size.div_ceil(LANES), Row::default());
            let scale = if first == 0 { constellation.gain() } else { 1.0 };
            let gain = |value: usize| T::of(scale * entries[value % entries.len()].1);
            gains.push(std::array::from_fn(gain));
        }
        Self { size, fourier: TwoPass::new(size).expect("it serves 16, 24 and 32"), spectra, gains }
    }

    pub fn scratch_rows(&self) -> usize {
        2 * self.size.next_multiple_of(LANES)
    }

    pub fn encode(
        &self,
        level: Level,
        message: &Message,
        codeword: &mut [Row<T>],
        scratch: &mut [Row<T>],
    ) {
        let (grid, products) = scratch.split_at_mut(self.size.next_multiple_of(LANES));
        multiply_spectra(level, self, message, grid, products);
        two_pass::transform(level, &self.fourier, grid, codeword);
        let count = codeword.len() - 1;
        let mut last = Lanes([T::one(); LANES]);
        for (index, gains) in self.gains.iter().enumerate() {
            (0..LANES).for_each(|lane| last[lane] = last[lane] * gains[byte(message, index, lane)]);
        }
        if self.size == count {
            (0..LANES).for_each(|lane| codeword[0][0][lane] = codeword[0][0][lane] - last[lane]);
        }
        codeword[count] = [last, Lanes::default()];
    }
}

#[inline(always)]
fn byte(message: &Message, index: usize, lane: usize) -> usize {
    usize::from((message[index / 2][lane] >> (index % 2 * 8)) as u8)
}

/// A vector holds several points of one block while they are multiplied, and is then transposed.
#[inline(always)]
fn multiply_as<T: Real, V: Vector<T>, const BYTES: usize, const ROWS: usize>(
    factors: &Factors<T>,
    message: &Message,
    grid: &mut [Row<T>],
    products: &mut [Row<T>],
) {
    let tables = &factors.spectra.as_chunks::<ROWS>().0.as_chunks::<BYTE>().0[..BYTES];
    let (message, grid) = (&message[..BYTES.div_ceil(2)], &mut grid[..ROWS * LANES]);
    let (products, pieces) =
        (&mut products.as_chunks_mut::<ROWS>().0[..LANES], (8 * BYTES).div_ceil(V::WIDTH));
    for (lane, rows) in products.iter_mut().enumerate() {
        let mut entries = [&tables[0][0]; BYTES];
        for index in 0..BYTES {
            entries[index] = &tables[index][byte(message, index, lane)];
        }
        for piece in 0..pieces {
            let row = piece / V::PARTS;
            let mut product = Phasor::<T, V>::load(&entries[0][row], piece);
            for entry in &entries[1..] {
                product = product * Phasor::load(&entry[row], piece);
            }
            product.store(&mut rows[row], piece);
        }
    }
    for piece in 0..pieces {
        for part in 0..V::PARTS {
            for side in 0..2 {
                let mut square = [V::zero(); LANES];
                for place in 0..V::WIDTH {
                    square[place] =
                        V::load(&products[part * V::WIDTH + place][piece / V::PARTS][side], piece);
                }
                V::transpose(&mut square);
                for place in 0..V::WIDTH {
                    square[place].store(&mut grid[piece * V::WIDTH + place][side], part);
                }
            }
        }
    }
}

kernel! {
    fn multiply_spectra<T, V>(
        factors: &Factors<T>,
        message: &Message,
        grid: &mut [Row<T>],
        products: &mut [Row<T>],
    ) {
        match factors.size / 8 {
            2 => multiply_as::<T, V, 2, 1>(factors, message, grid, products),
            3 => multiply_as::<T, V, 3, 2>(factors, message, grid, products),
            _ => multiply_as::<T, V, 4, 2>(factors, message, grid, products),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::message::{bit, blank};
    use crate::dsp::random::{Generator, fill_words};
    use crate::dsp::tile::{get, rows};

    #[test]
    fn every_size_equals_the_product_of_its_zeros() {
        for (count, level) in (13..=MAX_BITS)
            .flat_map(|it| Level::available().into_iter().map(move |level| (it, level)))
        {
            let huffman = Constellation::huffman(count, 0.5).unwrap();
            let mut radii = huffman.radii().to_vec();
            radii[1] *= 1.02;
            let (built, mut message) =
                (Constellation::new(&radii, huffman.phases()).unwrap(), blank(count));
            fill_words::<f32>(level, &mut Generator::new(0, 0.0, 0), count, 16, &mut message);
            let (factors, mut codeword) = (Factors::<f64>::new(&built), rows(count + 1));
            let mut dirty = vec![[Lanes([f64::NAN; LANES]); 2]; factors.scratch_rows()];
            factors.encode(level, &message, &mut codeword, &mut dirty);
            for lane in 0..LANES {
                let naive = built.codeword(|k| bit(&message, k, lane) == 1);
                for (row, value) in codeword.iter().zip(&naive) {
                    assert!((get(row, lane) - value).norm() < 1e-12, "{level:?}, K = {count}");
                }
            }
        }
    }
}
