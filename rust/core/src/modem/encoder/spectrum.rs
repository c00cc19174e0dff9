//! Long codewords, from their spectrum.
//!
//! Setting bit k multiplies the spectrum by the all-pass factor (ω/r − e)/(ω − e/r), with
//! e = exp(jθ_k). The phase at K points of the unit circle is thus linear in the bits, and one
//! transform gives the coefficients, with x_K, which is known, folded onto x_0. No product is
//! formed, so the error stays at rounding level for any K.

use std::f64::consts::TAU;

use num_complex::{Complex, Complex64};

use crate::fourier::{self, Fourier, turn};
use crate::message::{Message, WORD_BITS};
use crate::simd::{Phasor, Real, Vector, Words, kernel};
use crate::tile::{LANES, Lanes, Row, narrow, take};
use crate::{Constellation, Level};

pub(super) struct Spectrum<T> {
    level: Level,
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
    /// By eight grid points at a time, then by bit.
    Matrix(Vec<[T; 8]>),
    /// With Huffman zeros, point m gets Σ b_k·t(m + k). That correlation is real, so two
    /// neighbours share a complex number z, and the response has weights for z and for conj z.
    Correlation { fourier: Fourier<T>, response: Vec<[Complex<T>; 2]> },
}

impl<T: Real> Phases<T> {
    fn new(level: Level, constellation: &Constellation) -> Self {
        let size = constellation.num_zeros();
        // Grid point m is at the angle −2πm/K, so that a forward transform inverts.
        let turns = |point: usize, bit: usize| {
            let (omega, radius) = (turn(-(point as f64) / size as f64), constellation.radii()[bit]);
            let direction = constellation.direction(bit);
            ((omega / radius - direction) / (omega - direction / radius)).arg() / TAU
        };
        // Other sizes are padded until nothing wraps round.
        let is_circular = size.is_multiple_of(2) && Fourier::<T>::is_direct(size);
        let half = if is_circular { size / 2 } else { size.next_power_of_two() };
        if !constellation.is_huffman() || size * size < 10 * half * half.ilog2() as usize {
            let entry = |index: usize| {
                std::array::from_fn(|point| T::of(turns(index / size * 8 + point, index % size)))
            };
            return Self::Matrix((0..size.div_ceil(8) * size).map(entry).collect());
        }
        let pair = |point: usize| Complex64::new(turns(point, 0), turns(point + 1, 0));
        let [direct, conjugate] = [-Complex64::I, Complex64::I].map(|unit| {
            let taps =
                (0..half).map(|n| (pair(2 * n) + unit * pair(2 * n + 1)) / (2 * half) as f64);
            fourier::spectrum(level, &taps.collect::<Vec<_>>(), half)
        });
        let response = (0..half).map(|m| (half - m) % half);
        Self::Correlation {
            fourier: Fourier::new(level, half),
            response: response.map(|m| [narrow(direct[m]), narrow(conjugate[m])]).collect(),
        }
    }
}

impl<T: Real> Spectrum<T> {
    pub fn new(level: Level, constellation: &Constellation) -> Self {
        let size = constellation.num_zeros();
        let values = fourier::spectrum(level, constellation.reference(), size);
        Self {
            level,
            fourier: Fourier::new(level, size),
            reference: (0..size).map(|m| narrow(values[(size - m) % size] / size as f64)).collect(),
            phases: Phases::new(level, constellation),
            gain: T::of(constellation.gain()),
            shrinkage: constellation.radii().iter().map(|r| T::of(r.recip() - 1.0)).collect(),
        }
    }

    /// The rows that hold the bits or the turns, two to a row.
    fn half(&self) -> usize {
        match &self.phases {
            Phases::Matrix(_) => self.reference.len().div_ceil(8) * 4,
            Phases::Correlation { response, .. } => response.len(),
        }
    }

    pub fn scratch_rows(&self) -> usize {
        self.half() + self.reference.len().max(self.half()) + self.fourier.scratch_rows()
    }

    pub fn encode(&self, message: &Message, codeword: &mut [Row<T>], mut scratch: &mut [Row<T>]) {
        let (level, size) = (self.level, self.reference.len());
        let (coefficients, last) = codeword.split_at_mut(size);
        let (turns, grid) =
            (take(&mut scratch, self.half()), take(&mut scratch, size.max(self.half())));
        let bits = &mut grid[..self.half()];
        spread_bits(level, self, message, bits.as_flattened_mut(), &mut last[0]);
        match &self.phases {
            Phases::Matrix(matrix) => {
                multiply_matrix(
                    level,
                    matrix,
                    &bits.as_flattened()[..size],
                    turns.as_flattened_mut(),
                );
            }
            Phases::Correlation { fourier, response } => {
                fourier.transform(bits, turns, scratch);
                respond(level, turns, response, bits);
                fourier.transform(bits, turns, scratch);
            }
        }
        let grid = &mut grid[..size];
        turn_reference(level, &self.reference, turns.as_flattened(), grid);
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

kernel! {
    fn multiply_matrix<T, V>(matrix: &[[T; 8]], bits: &[Lanes<T>], turns: &mut [Lanes<T>]) {
        for (columns, turns) in matrix.chunks_exact(bits.len()).zip(turns.as_chunks_mut::<8>().0) {
            for part in 0..V::PARTS {
                let mut sums = [V::zero(); 8];
                for (bit, column) in bits.iter().zip(columns) {
                    let bit = V::load(bit, part);
                    for point in 0..8 {
                        sums[point] = bit.mul_add(V::splat(column[point]), sums[point]);
                    }
                }
                for point in 0..8 {
                    sums[point].store(&mut turns[point], part);
                }
            }
        }
    }
}

kernel! {
    fn respond<T, V>(spectrum: &[Row<T>], response: &[[Complex<T>; 2]], output: &mut [Row<T>]) {
        for (m, (row, &[direct, conjugate])) in output.iter_mut().zip(response).enumerate() {
            let opposite = &spectrum[if m == 0 { 0 } else { spectrum.len() - m }];
            for part in 0..V::PARTS {
                let mirrored =
                    Phasor::<T, V>::splat(conjugate).mul_conj(Phasor::load(opposite, part));
                Phasor::load(&spectrum[m], part)
                    .mul_add(Phasor::splat(direct), mirrored)
                    .store(row, part);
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
