//! The phase that a message's bits add to the spectrum of the all-zero message.
//!
//! Setting bit k multiplies the spectrum by the all-pass factor (ω/r − e)/(ω − e/r), with
//! e = exp(jθ_k), so the phase is linear in the bits.

use std::f64::consts::TAU;

use crate::dsp::fourier::{Fourier, RealCorrelation, turn};
use crate::dsp::simd::{Phasor, Real, kernel};
use crate::dsp::tile::{Lanes, Row};
use crate::{Constellation, Level};

/// How many sums a kernel keeps in registers.
const GROUP: usize = 8;

pub(super) struct Phases<T> {
    level: Level,
    num_zeros: usize,
    /// The number of grid points. Point m is at the angle −2πm/size, so that a forward
    /// transform inverts.
    pub size: usize,
    method: Method<T>,
}

enum Method<T> {
    /// By a group of grid points, then by bit.
    Matrix(Vec<[T; GROUP]>),
    /// Where the constellation is its own mirror image in the real axis, the sum of two mirrored
    /// bits adds an odd function of the angle, and their difference an even one. That halves the
    /// matrix.
    Folded { twins: Vec<[usize; 2]>, matrix: Vec<[[T; 2]; GROUP / 2]> },
    /// With Huffman's zeros, point m gets Σ b_k·t(m + k).
    Correlation(RealCorrelation<T>),
}

/// Each pair of zeros beside its mirror image, if all have one.
fn twins(constellation: &Constellation) -> Option<Vec<[usize; 2]>> {
    let (count, mut found) = (constellation.num_zeros(), Vec::new());
    let zeros: Vec<_> = (0..count).map(|pair| constellation.zero(pair, false)).collect();
    for pair in 0..count {
        let twin = zeros.iter().position(|zero| (zero.conj() - zeros[pair]).l1_norm() < 5e-15)?;
        found.extend((pair <= twin).then_some([pair, twin]));
    }
    Some(found)
}

impl<T: Real> Phases<T> {
    /// Takes the grid and the method that cost least, with the transform that follows.
    pub fn new(level: Level, constellation: &Constellation) -> Self {
        let (count, twins) = (constellation.num_zeros(), twins(constellation));
        let columns = twins.as_ref().map_or(count, Vec::len);
        let matrix_cost = |size: usize| {
            // A longer grid also needs a copy, and the sines and cosines of its further points.
            let copy = usize::from(size > count) * 2 * count;
            (size + GROUP) * columns + 24 * size + Fourier::<T>::cost(size) + copy
        };
        let grid =
            (count..count + count / 2).min_by_key(|&size| matrix_cost(size)).unwrap_or(count);
        // Other sizes are padded until nothing wraps round.
        let is_circular = count.is_multiple_of(2) && Fourier::<T>::is_direct(count);
        let half = if is_circular { count / 2 } else { count.next_power_of_two() };
        let correlation_cost =
            2 * Fourier::<T>::cost(half) + 8 * half + 24 * count + Fourier::<T>::cost(count);
        let is_correlated = constellation.is_huffman() && correlation_cost < matrix_cost(grid);
        let size = if is_correlated { count } else { grid };

        let turns = |point: usize, bit: usize| {
            let (omega, radius) = (turn(-(point as f64) / size as f64), constellation.radii()[bit]);
            let direction = constellation.direction(bit);
            ((omega / radius - direction) / (omega - direction / radius)).arg() / TAU
        };
        let method = if is_correlated {
            Method::Correlation(RealCorrelation::new(level, half, |point| turns(point, 0)))
        } else if let Some(twins) = twins {
            let entry = |index: usize| {
                let [pair, twin] = twins[index % columns];
                // A pair on the real axis is added to itself.
                let share = if pair == twin { 0.25 } else { 0.5 };
                std::array::from_fn(|place| {
                    let point = index / columns * (GROUP / 2) + place;
                    let (own, other) = (turns(point, pair), turns(point, twin));
                    [T::of(share * (own + other)), T::of(share * (own - other))]
                })
            };
            let groups = (size / 2 + 1).div_ceil(GROUP / 2);
            Method::Folded { matrix: (0..groups * columns).map(entry).collect(), twins }
        } else {
            let entry = |index: usize| {
                std::array::from_fn(|place| {
                    T::of(turns(index / count * GROUP + place, index % count))
                })
            };
            Method::Matrix((0..size.div_ceil(GROUP) * count).map(entry).collect())
        };
        Self { level, num_zeros: count, size, method }
    }

    /// Those that hold the bits or the turns, two to a row.
    pub fn rows(&self) -> usize {
        match &self.method {
            Method::Correlation(correlation) => correlation.rows(),
            _ => self.size.next_multiple_of(GROUP) / 2,
        }
    }

    /// From `bits`, which are padded with zeros and are used up. It needs K rows of scratch.
    pub fn apply(&self, bits: &mut [Row<T>], turns: &mut [Row<T>], scratch: &mut [Row<T>]) {
        match &self.method {
            Method::Correlation(correlation) => correlation.apply(bits, turns),
            Method::Matrix(matrix) => {
                let bits = &bits.as_flattened()[..self.num_zeros];
                multiply_matrix(self.level, matrix, bits, turns.as_flattened_mut());
            }
            Method::Folded { twins, matrix } => {
                let (folded, turns) = (&mut scratch[..twins.len()], turns.as_flattened_mut());
                multiply_folded(
                    self.level,
                    twins,
                    matrix,
                    bits.as_flattened(),
                    folded,
                    &mut turns[..self.size],
                );
            }
        }
    }
}

kernel! {
    fn multiply_matrix<T, V>(matrix: &[[T; GROUP]], bits: &[Lanes<T>], turns: &mut [Lanes<T>]) {
        for (columns, turns) in matrix.chunks_exact(bits.len()).zip(turns.as_chunks_mut::<GROUP>().0) {
            for part in 0..V::PARTS {
                let mut sums = [V::zero(); GROUP];
                for (bit, column) in bits.iter().zip(columns) {
                    let bit = V::load(bit, part);
                    for point in 0..GROUP {
                        sums[point] = bit.mul_add(V::splat(column[point]), sums[point]);
                    }
                }
                for point in 0..GROUP {
                    sums[point].store(&mut turns[point], part);
                }
            }
        }
    }
}

kernel! {
    fn multiply_folded<T, V>(
        twins: &[[usize; 2]],
        matrix: &[[[T; 2]; GROUP / 2]],
        bits: &[Lanes<T>],
        folded: &mut [Row<T>],
        turns: &mut [Lanes<T>],
    ) {
        let size = turns.len();
        for part in 0..V::PARTS {
            for (row, &[pair, twin]) in folded.iter_mut().zip(twins) {
                let (own, other) = (V::load(&bits[pair], part), V::load(&bits[twin], part));
                Phasor::new(own + other, own - other).store(row, part);
            }
            for (group, columns) in matrix.chunks_exact(folded.len()).enumerate() {
                let (mut odd, mut even) = ([V::zero(); GROUP / 2], [V::zero(); GROUP / 2]);
                for (row, column) in folded.iter().zip(columns) {
                    let (sum, difference) = (V::load(&row[0], part), V::load(&row[1], part));
                    for place in 0..GROUP / 2 {
                        odd[place] = sum.mul_add(V::splat(column[place][0]), odd[place]);
                        even[place] = difference.mul_add(V::splat(column[place][1]), even[place]);
                    }
                }
                for place in 0..GROUP / 2 {
                    let point = group * (GROUP / 2) + place;
                    if point <= size / 2 {
                        let opposite = if point == 0 { 0 } else { size - point };
                        (even[place] - odd[place]).store(&mut turns[opposite], part);
                        (even[place] + odd[place]).store(&mut turns[point], part);
                    }
                }
            }
        }
    }
}
