//! The scores of a codeword's neighbours, kept up to date in O(K) operations a flip.
//!
//! For a branch b, let S = Σ x_n·conj(b_n), and let D_k be the same sum for X(z)/(z − α_k).
//! Flipping bit k moves α_k by −δ_k, and gives the sum |α_k|·(S + E_k), with E_k = δ_k·D_k.
//! By partial fractions, a flip of j turns D_k into |α_j|·(D_k + δ_j·(D_k − D_j)/(α_k − α_j)).
//!
//! The factors |α| are common to all of a lane's sums, and are applied to its scores alone.

use num_complex::Complex;

use crate::dsp::simd::{Phasor, Real, kernel};
use crate::dsp::tile::{Lanes, Row, take};

pub(super) const MAX_RUN: usize = 4;

/// One position of a zero: α, δ, and |α|².
#[derive(Clone, Copy)]
pub(super) struct Position<T> {
    pub zero: Complex<T>,
    pub shift: Complex<T>,
    pub gain: T,
}

pub(super) struct Pair<T> {
    pub bit: usize,
    /// For a 0 and for a 1.
    pub positions: [Position<T>; 2],
}

/// The current codeword of each lane.
pub(super) struct Walk<'a, T> {
    pub branches: usize,
    /// For each pair: α, δ, and |α|² beside the move until which it is tabu.
    pub pairs: &'a mut [[Row<T>; 3]],
    /// D_k, by pair and then by branch.
    pub quotients: &'a mut [Row<T>],
    /// S, by branch.
    pub sums: &'a mut [Row<T>],
    /// By branch, the sums of the latest runs that were scored.
    pub latest: &'a mut [[Row<T>; MAX_RUN - 1]],
    /// The D_j of the prepared flip, by branch.
    flipped: &'a mut [Row<T>],
    /// The α and δ of the prepared flip. A δ of 0 changes nothing.
    prepared: [Row<T>; 2],
    /// The best score so far, in the units of the current sums.
    pub record: Lanes<T>,
    /// A score that needs no more search, in the same units.
    pub fit_threshold: Lanes<T>,
}

impl<'a, T: Real> Walk<'a, T> {
    pub fn rows(count: usize, branches: usize) -> usize {
        3 * count + branches * (count + MAX_RUN + 1)
    }

    pub fn new(scratch: &mut &'a mut [Row<T>], count: usize, branches: usize) -> Self {
        let flipped = take(scratch, branches);
        flipped.fill(Row::default());
        Self {
            branches,
            pairs: take(scratch, 3 * count).as_chunks_mut().0,
            quotients: take(scratch, branches * count),
            sums: take(scratch, branches),
            latest: take(scratch, branches * (MAX_RUN - 1)).as_chunks_mut().0,
            flipped,
            prepared: Default::default(),
            record: Lanes::default(),
            fit_threshold: Lanes::default(),
        }
    }

    /// Readies the flip of one lane's pair from `value`, for [`flip`] to apply.
    #[inline]
    pub fn prepare_flip(
        &mut self,
        index: usize,
        lane: usize,
        pair: &Pair<T>,
        value: usize,
        tabu_until: T,
    ) {
        let put = |row: &mut Row<T>, value: Complex<T>| {
            (row[0][lane], row[1][lane]) = (value.re, value.im)
        };
        let (old, new) = (pair.positions[value], pair.positions[1 - value]);
        put(&mut self.prepared[0], old.zero);
        put(&mut self.prepared[1], old.shift);
        let [zero, shift, status] = &mut self.pairs[index];
        put(zero, new.zero);
        put(shift, new.shift);
        put(status, Complex::new(new.gain, tabu_until));
        for (flipped, own) in self.flipped.iter_mut().zip(&self.quotients[index * self.branches..])
        {
            put(flipped, Complex::new(own[0][lane], own[1][lane]));
        }
        self.record[lane] = self.record[lane] * new.gain;
        self.fit_threshold[lane] = self.fit_threshold[lane] * new.gain;
    }
}

kernel! {
    /// Applies the prepared flips.
    pub(super) fn flip<T, V>(walk: &mut Walk<T>) {
        for part in 0..V::PARTS {
            let zero = Phasor::<T, V>::load(&walk.prepared[0], part);
            let shift = Phasor::<T, V>::load(&walk.prepared[1], part);
            for (sum, flipped) in walk.sums.iter_mut().zip(&*walk.flipped) {
                Phasor::load(flipped, part).mul_add(shift, Phasor::load(sum, part)).store(sum, part);
            }
            let first = Phasor::<T, V>::load(&walk.flipped[0], part);
            for (quotients, pair) in walk.quotients.chunks_exact_mut(walk.branches).zip(&*walk.pairs) {
                // For the flipped pair itself, D_k − D_j is 0, and the distance is −δ.
                let distance = Phasor::load(&pair[0], part) - zero;
                let ratio = shift
                    .mul_conj(distance)
                    .scale(V::constant(1.0) / distance.power_add(V::constant(1e-30)));
                let before = Phasor::load(&quotients[0], part);
                (before - first).mul_add(ratio, before).store(&mut quotients[0], part);
                for (quotient, flipped) in quotients[1..].iter_mut().zip(&walk.flipped[1..]) {
                    let before = Phasor::load(quotient, part);
                    (before - Phasor::load(flipped, part)).mul_add(ratio, before).store(quotient, part);
                }
            }
        }
        walk.prepared[1] = Row::default();
    }
}
