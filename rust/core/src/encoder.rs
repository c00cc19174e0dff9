//! From bits to the coefficients of X(z) = x_K · Π (z − α_k).
//!
//! Short messages index a table. Longer ones use the fact that setting bit k multiplies
//! the spectrum by the all-pass factor (ω/r − e)/(ω − e/r), with e = exp(jθ_k). The phase at
//! K points of the unit circle is thus linear in the bits, and one transform gives the
//! coefficients, with x_K, which is known, folded onto x_0. No product is formed, so the
//! error stays at rounding level for any K.

use std::f64::consts::TAU;

use num_complex::{Complex, Complex64};

use crate::fourier::{self, Fourier, turn};
use crate::message::{self, Message};
use crate::simd::{Phasor, Real, kernel};
use crate::tile::{self, LANES, Lanes, Row, narrow, take};
use crate::{Constellation, Level};

/// Beyond this, a table leaves the second-level cache.
const MAX_TABLE_BITS: usize = 12;
/// From here on, a Huffman constellation's phases are cheaper as a circular convolution.
const MIN_CONVOLUTION_BITS: usize = 48;

pub(crate) struct Encoder<T> {
    level: Level,
    num_zeros: usize,
    method: Method<T>,
}

enum Method<T> {
    /// As [`tile::look_up`] wants it.
    Table(Vec<Lanes<T>>),
    Spectrum(Spectrum<T>),
}

struct Spectrum<T> {
    fourier: Fourier<T>,
    /// The all-zero message's values on the grid, over K.
    reference: Vec<Complex<T>>,
    phases: Phases<T>,
    gain: T,
    /// 1/r_k − 1
    shrinkage: Vec<T>,
}

/// The turns that each bit adds at each grid point.
enum Phases<T> {
    /// By four grid points at a time, then by bit.
    Matrix(Vec<[T; 4]>),
    Circulant(Vec<Complex<T>>),
}

impl<T: Real> Encoder<T> {
    pub fn new(level: Level, constellation: &Constellation) -> Self {
        let num_zeros = constellation.num_zeros();
        let method = if num_zeros <= MAX_TABLE_BITS {
            let entries = 1usize << num_zeros;
            let mut table = vec![Lanes::default(); entries * (2 * num_zeros + 2).div_ceil(LANES)];
            for message in 0..entries {
                let codeword = constellation.codeword(|k| message >> k & 1 == 1);
                for (index, part) in
                    codeword.iter().flat_map(|value| [value.re, value.im]).enumerate()
                {
                    table[index / LANES * entries + message][index % LANES] = T::of(part);
                }
            }
            Method::Table(table)
        } else {
            Method::Spectrum(Spectrum::new(level, constellation))
        };
        Self { level, num_zeros, method }
    }

    /// Copies up to 16 codewords straight to a caller's array, if there is a table of its precision.
    pub fn copy<S: Real>(&self, message: &Message, codewords: &mut [S]) -> bool {
        let (Method::Table(table), true) = (&self.method, S::IS_SINGLE == T::IS_SINGLE) else {
            return false;
        };
        copy_codewords(
            self.level,
            table,
            self.num_zeros,
            &message[0],
            bytemuck::cast_slice_mut(codewords),
        );
        true
    }

    pub fn scratch_rows(&self) -> usize {
        match &self.method {
            Method::Table(_) => 0,
            Method::Spectrum(spectrum) => self.num_zeros + spectrum.fourier.scratch_rows(),
        }
    }

    /// Writes the K + 1 rows of `codeword`.
    pub fn encode(&self, message: &Message, codeword: &mut [Row<T>], scratch: &mut [Row<T>]) {
        match &self.method {
            Method::Table(table) => {
                tile::look_up(self.level, table, &message[0], codeword.as_flattened_mut());
            }
            Method::Spectrum(spectrum) => spectrum.encode(self.level, message, codeword, scratch),
        }
    }
}

impl<T: Real> Spectrum<T> {
    fn new(level: Level, constellation: &Constellation) -> Self {
        let size = constellation.num_zeros();
        // Grid point m is at the angle −2πm/K, so that a forward transform inverts.
        let turns = |point: usize, bit: usize| {
            let (omega, radius) = (turn(-(point as f64) / size as f64), constellation.radii()[bit]);
            let direction = constellation.direction(bit);
            ((omega / radius - direction) / (omega - direction / radius)).arg() / TAU
        };
        let phases = if size >= MIN_CONVOLUTION_BITS && constellation.is_huffman() {
            // Point m gets Σ b_k·turns(m + k, 0), which is a correlation.
            let kernel: Vec<Complex64> =
                (0..size).map(|m| (turns(m, 0) / size as f64).into()).collect();
            let response = fourier::spectrum(level, &kernel, size);
            Phases::Circulant(response.iter().map(|value| narrow(value.conj())).collect())
        } else {
            let entry = |index: usize| {
                std::array::from_fn(|point| T::of(turns(index / size * 4 + point, index % size)))
            };
            Phases::Matrix((0..size.div_ceil(4) * size).map(entry).collect())
        };
        let values = fourier::spectrum(level, constellation.reference(), size);
        Self {
            fourier: Fourier::new(level, size),
            reference: (0..size).map(|m| narrow(values[(size - m) % size] / size as f64)).collect(),
            phases,
            gain: T::of(constellation.gain()),
            shrinkage: constellation.radii().iter().map(|r| T::of(r.recip() - 1.0)).collect(),
        }
    }

    fn encode(
        &self,
        level: Level,
        message: &Message,
        codeword: &mut [Row<T>],
        mut scratch: &mut [Row<T>],
    ) {
        let size = self.reference.len();
        let bits = take(&mut scratch, size);
        let (grid, last) = codeword.split_at_mut(size);
        spread_bits(level, self, message, bits, &mut last[0]);
        match &self.phases {
            Phases::Matrix(matrix) => multiply_matrix(level, matrix, bits),
            Phases::Circulant(response) => {
                self.fourier.transform(bits, scratch);
                fourier::multiply(level, bits, response);
                self.fourier.transform(bits, scratch);
            }
        }
        // The matrix product leaves its sums beside the bits, in the imaginary parts.
        let side = usize::from(matches!(self.phases, Phases::Matrix(_)));
        turn_reference(level, &self.reference, bits, side, grid);
        self.fourier.transform(grid, scratch);
        for lane in 0..LANES {
            grid[0][0][lane] = grid[0][0][lane] - last[0][0][lane];
        }
    }
}

kernel! {
    /// Writes the bits as real numbers, and the last coefficient.
    fn spread_bits<T, V>(
        plan: &Spectrum<T>,
        message: &Message,
        bits: &mut [Row<T>],
        last: &mut Row<T>,
    ) {
        for (word, rows) in message.iter().zip(bits.chunks_mut(message::WORD_BITS)) {
            let mut values = Lanes::default();
            for lane in 0..LANES {
                values[lane] = T::of(f64::from(word[lane] as i32));
            }
            for part in 0..V::PARTS {
                let mut rest = V::load(&values, part);
                for row in rows.iter_mut() {
                    let half = rest.mul_add(V::constant(0.5), V::constant(-0.25)).round();
                    Phasor::new(half.mul_sub_from(V::constant(2.0), rest), V::zero())
                        .store(row, part);
                    rest = half;
                }
            }
        }
        for part in 0..V::PARTS {
            let mut gain = V::splat(plan.gain);
            for (row, &shrinkage) in bits.iter().zip(&plan.shrinkage) {
                gain = (V::load(&row[0], part) * V::splat(shrinkage)).mul_add(gain, gain);
            }
            Phasor::new(gain, V::zero()).store(last, part);
        }
    }
}

kernel! {
    /// Reads the bits from the real parts, and writes the turns to the imaginary parts.
    fn multiply_matrix<T, V>(matrix: &[[T; 4]], rows: &mut [Row<T>]) {
        let size = rows.len();
        for (block, columns) in matrix.chunks_exact(size).enumerate() {
            for part in 0..V::PARTS {
                let mut sums = [V::zero(); 4];
                for (row, column) in rows.iter().zip(columns) {
                    let bit = V::load(&row[0], part);
                    for point in 0..4 {
                        sums[point] = bit.mul_add(V::splat(column[point]), sums[point]);
                    }
                }
                for point in 0..4 {
                    if let Some(row) = rows.get_mut(4 * block + point) {
                        sums[point].store(&mut row[1], part);
                    }
                }
            }
        }
    }
}

kernel! {
    fn turn_reference<T, V>(
        reference: &[Complex<T>],
        turns: &[Row<T>],
        side: usize,
        grid: &mut [Row<T>],
    ) {
        for ((row, turns), &value) in grid.iter_mut().zip(turns).zip(reference) {
            for part in 0..V::PARTS {
                let turned = Phasor::<T, V>::from_turns(V::load(&turns[side], part));
                (turned * Phasor::splat(value)).store(row, part);
            }
        }
    }
}

kernel! {
    fn copy_codewords<T, V>(
        table: &[Lanes<T>],
        num_zeros: usize,
        indices: &Lanes<u32>,
        output: &mut [T],
    ) {
        let (width, entries) = (2 * num_zeros + 2, 1 << num_zeros);
        // Last window first, so that what it writes past a block's end is overwritten later.
        for (window, table) in table.chunks(entries).enumerate().rev() {
            for (block, &index) in indices.iter().enumerate() {
                let (values, start) = (&table[index as usize], block * width + window * LANES);
                if let Some(target) = output.get_mut(start..start + LANES) {
                    target.copy_from_slice(&values[..]);
                } else if let Some(target) = output.get_mut(start..) {
                    target.copy_from_slice(&values[..target.len()]);
                }
            }
        }
    }
}
