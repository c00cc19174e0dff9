//! The scores of a codeword's neighbours, kept up to date in O(K) operations a flip.
//!
//! For a branch b, let S = Σ x_n·conj(b_n), and let D_k be the same sum for X(z)/(z − α_k).
//! Flipping bit k moves α_k by −δ_k, and gives the sum |α_k|·(S + E_k), with E_k = δ_k·D_k.
//! Partial fractions give the rest:
//!
//! - After a flip of j, D_k ← |α_j|·(D_k + δ_j·(D_k − D_j)/(α_k − α_j)).
//! - Flipping k and l gives |α_k·α_l|·(S + E_k + E_l + (δ_k·E_l − δ_l·E_k)/(α_l − α_k)). Taken
//!   from the codeword with all between them flipped, that builds each run from shorter ones.
//!
//! The factors |α| are common to all of a lane's sums, and are applied to its scores alone.

use num_complex::Complex;

use crate::MAX_ZEROS;
use crate::interrupt::Pacer;
use crate::message::{self, Message};
use crate::simd::{Phasor, Real, Vector, kernel};
use crate::tile::{LANES, Lanes, Row, take};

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
    /// For each pair: α, δ, and |α|² beside the move until which it is tabu.
    pairs: &'a mut [[Row<T>; 3]],
    /// For each branch: D_0 … D_{K−1}, S, and the D_j of the prepared flip.
    sums: &'a mut [Row<T>],
    /// For each first pair and each branch: the sums of its runs, from length 0 up.
    runs: &'a mut [[Row<T>; MAX_RUN + 1]],
    /// For each first pair: the gain and the tabu of its latest run.
    run_status: &'a mut [Row<T>],
    /// The α and δ of the prepared flip. A δ of 0 changes nothing.
    prepared: [Row<T>; 2],
    /// The best score so far, in the units of the current sums.
    pub record: Lanes<T>,
    /// A score that needs no more search, in the same units.
    pub enough: Lanes<T>,
}

impl<'a, T: Real> Walk<'a, T> {
    pub fn rows(count: usize, branches: usize) -> usize {
        4 * count + branches * (count + 2 + count * (MAX_RUN + 1))
    }

    pub fn new(scratch: &mut &'a mut [Row<T>], count: usize, branches: usize) -> Self {
        Self {
            pairs: take(scratch, 3 * count).as_chunks_mut().0,
            sums: take(scratch, branches * (count + 2)),
            runs: take(scratch, branches * count * (MAX_RUN + 1)).as_chunks_mut().0,
            run_status: take(scratch, count),
            prepared: Default::default(),
            record: Lanes::default(),
            enough: Lanes::default(),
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
        let (count, mut start) = (self.pairs.len(), 0);
        while let Some(sums) = self.sums.get_mut(start..start + count + 2) {
            let own = Complex::new(sums[index][0][lane], sums[index][1][lane]);
            put(&mut sums[count + 1], own);
            start += count + 2;
        }
        self.record[lane] = self.record[lane] * new.gain;
        self.enough[lane] = self.enough[lane] * new.gain;
    }
}

/// `lags[K + d]` = Σ x_{n+d}·conj(b_n)
#[inline(always)]
fn correlate<T: Real, V: Vector<T>>(
    codeword: &[Row<T>],
    branch: &[Row<T>],
    lags: &mut [Row<T>],
    part: usize,
) {
    let count = codeword.len() - 1;
    for lag in 0..=count {
        let (mut ahead, mut behind) = (Phasor::<T, V>::zero(), Phasor::<T, V>::zero());
        let (late_codeword, late_branch) = (&codeword[lag..], &branch[lag..=count]);
        for index in 0..late_codeword.len() {
            ahead = Phasor::load(&late_codeword[index], part)
                .mul_add(Phasor::load(&branch[index], part).conj(), ahead);
            behind = Phasor::load(&codeword[index], part)
                .mul_add(Phasor::load(&late_branch[index], part).conj(), behind);
        }
        ahead.store(&mut lags[count + lag], part);
        behind.store(&mut lags[count - lag], part);
    }
}

kernel! {
    /// With c the correlation, D_k is Σ_{d≥1} α^(d−1)·c_d, or equally −Σ_{d≥0} α^(−d−1)·c_{−d}.
    /// Each is taken where its powers shrink.
    pub(super) fn begin<T, V>(
        pairs: &[Pair<T>],
        message: &Message,
        codeword: &[Row<T>],
        branches: &[Row<T>],
        walk: &mut Walk<T>,
        lags: &mut [Row<T>],
    ) {
        let count = pairs.len();
        for (rows, &Pair { bit, positions: [inner, outer] }) in walk.pairs.iter_mut().zip(pairs) {
            let mut bits = Lanes::default();
            for lane in 0..LANES {
                bits[lane] = T::of(f64::from(message::bit(message, bit, lane) as i32));
            }
            for part in 0..V::PARTS {
                let one = V::zero().less(V::load(&bits, part));
                Phasor::<T, V>::select(one, Phasor::splat(outer.zero), Phasor::splat(inner.zero))
                    .store(&mut rows[0], part);
                Phasor::<T, V>::select(one, Phasor::splat(outer.shift), Phasor::splat(inner.shift))
                    .store(&mut rows[1], part);
                Phasor::new(V::select(one, V::splat(outer.gain), V::splat(inner.gain)), V::zero())
                    .store(&mut rows[2], part);
            }
        }
        let mut pacer = Pacer::default();
        for part in 0..V::PARTS {
            let mut score = V::zero();
            for (branch, sums) in branches.chunks(count + 1).zip(walk.sums.chunks_mut(count + 2)) {
                pacer.spend(4 * count * count);
                correlate::<T, V>(codeword, branch, lags, part);
                let own = Phasor::<T, V>::load(&lags[count], part);
                own.store(&mut sums[count], part);
                own.store(&mut sums[count + 1], part);
                score = own.power_add(score);
                for first in (0..count).step_by(2) {
                    let indices = [first, (first + 1).min(count - 1)];
                    let points = [
                        Phasor::<T, V>::splat(pairs[indices[0]].positions[0].zero),
                        Phasor::splat(pairs[indices[1]].positions[0].zero),
                    ];
                    let (mut inner, mut outer) = ([Phasor::zero(); 2], [Phasor::zero(); 2]);
                    for (behind, ahead) in lags[..count].iter().zip(lags[..=2 * count].iter().rev())
                    {
                        for side in 0..2 {
                            inner[side] =
                                inner[side].mul_add(points[side], Phasor::load(ahead, part));
                            outer[side] = outer[side]
                                .mul_add(points[side].conj(), Phasor::load(behind, part));
                        }
                    }
                    for side in 0..2 {
                        let outer = Phasor::zero()
                            - outer[side].mul_add(points[side].conj(), own).mul_conj(points[side]);
                        let one =
                            V::constant(1.0).less(V::load(&walk.pairs[indices[side]][2][0], part));
                        Phasor::select(one, outer, inner[side])
                            .store(&mut sums[indices[side]], part);
                    }
                }
            }
            score.store(&mut walk.record, part);
        }
    }
}

kernel! {
    /// Applies the prepared flips.
    pub(super) fn flip<T, V>(walk: &mut Walk<T>) {
        let count = walk.pairs.len();
        for part in 0..V::PARTS {
            let (zero, shift) = (
                Phasor::<T, V>::load(&walk.prepared[0], part),
                Phasor::<T, V>::load(&walk.prepared[1], part),
            );
            for sums in walk.sums.chunks_mut(count + 2) {
                let (sums, ends) = sums.split_at_mut(count);
                let flipped = Phasor::load(&ends[1], part);
                flipped.mul_add(shift, Phasor::load(&ends[0], part)).store(&mut ends[0], part);
                for (sum, pair) in sums.iter_mut().zip(walk.pairs.iter()) {
                    // For the flipped pair itself, D_k − D_j is 0, and the distance is −δ.
                    let distance = Phasor::load(&pair[0], part) - zero;
                    let ratio = shift
                        .mul_conj(distance)
                        .scale(V::constant(1.0) / distance.power_add(V::constant(1e-30)));
                    let before = Phasor::load(sum, part);
                    (before - flipped).mul_add(ratio, before).store(sum, part);
                }
            }
        }
        walk.prepared[1] = Row::default();
    }
}

/// The best move so far.
struct Choice<V> {
    score: V,
    code: V,
}

#[inline(always)]
fn score_runs<T: Real, V: Vector<T>, const LENGTH: usize>(
    walk: &mut Walk<T>,
    branches: usize,
    round: V,
    best: &mut Choice<V>,
    part: usize,
) {
    let count = walk.pairs.len();
    if LENGTH > count {
        return;
    }
    let (runs, run_status) = (&mut walk.runs[..count * branches], &mut walk.run_status[..count]);
    let (record, mut code) =
        (V::load(&walk.record, part), V::constant((LENGTH * MAX_ZEROS) as f64));
    for (first, [zero, shift, _]) in walk.pairs.iter().enumerate() {
        let second = if first + 1 < count { first + 1 } else { 0 };
        let last = first + LENGTH - 1;
        let [last_zero, last_shift, last_status] =
            &walk.pairs[if last < count { last } else { last - count }];
        let (shift, last_shift) =
            (Phasor::<T, V>::load(shift, part), Phasor::load(last_shift, part));
        let distance = Phasor::load(last_zero, part) - Phasor::<T, V>::load(zero, part);
        let inverse = distance.conj().scale(V::constant(1.0) / distance.power());
        let mut score = V::zero();
        for branch in 0..branches {
            let sum = if LENGTH == 1 {
                let sums = &walk.sums[branch * (count + 2)..][..=count];
                let own = Phasor::load(&sums[count], part);
                own.store(&mut runs[first * branches + branch][0], part);
                Phasor::load(&sums[first], part).mul_add(shift, own)
            } else {
                let middle = Phasor::load(&runs[second * branches + branch][LENGTH - 2], part);
                let early = Phasor::load(&runs[first * branches + branch][LENGTH - 1], part);
                let late =
                    Phasor::load(&runs[second * branches + branch][LENGTH - 1], part) - middle;
                (middle - early).mul_add(last_shift, shift * late).mul_add(inverse, early + late)
            };
            sum.store(&mut runs[first * branches + branch][LENGTH], part);
            score = sum.power_add(score);
        }
        let mut status = Phasor::<T, V>::load(last_status, part);
        if LENGTH > 1 {
            let shorter = Phasor::<T, V>::load(&run_status[first], part);
            status = Phasor::new(status.re * shorter.re, status.im.max(shorter.im));
        }
        status.store(&mut run_status[first], part);
        // A move that is tabu is still taken if it sets a record.
        let score = score * status.re;
        let score = V::select(
            status.im.less(round),
            score,
            V::select(record.less(score), score, V::zero()),
        );
        (best.code, best.score) =
            (V::select(best.score.less(score), code, best.code), best.score.max(score));
        code = code + V::constant(1.0);
    }
}

#[inline(always)]
fn choose_among<T: Real, V: Vector<T>>(
    walk: &mut Walk<T>,
    branches: usize,
    round: T,
    part: usize,
) -> Choice<V> {
    let (mut best, round) = (Choice { score: V::zero(), code: V::zero() }, V::splat(round));
    score_runs::<T, V, 1>(walk, branches, round, &mut best, part);
    score_runs::<T, V, 2>(walk, branches, round, &mut best, part);
    score_runs::<T, V, 3>(walk, branches, round, &mut best, part);
    score_runs::<T, V, MAX_RUN>(walk, branches, round, &mut best, part);
    best
}

kernel! {
    /// Each lane's best move, as its length times [`MAX_ZEROS`] plus its first pair. It is 0
    /// if all are tabu.
    pub(super) fn choose<T, V>(
        walk: &mut Walk<T>,
        round: T,
        scores: &mut Lanes<T>,
        moves: &mut Lanes<u32>,
    ) {
        for part in 0..V::PARTS {
            let best = match walk.runs.len() / walk.pairs.len() {
                1 => choose_among::<T, V>(walk, 1, round, part),
                branches => choose_among::<T, V>(walk, branches, round, part),
            };
            best.score.store(scores, part);
            best.code.store_whole(moves, part);
        }
    }
}

kernel! {
    /// After [`choose`] on one branch: the true sum of each run, by length and then by first pair.
    pub(super) fn read_runs<T, V>(walk: &Walk<T>, sums: &mut [Row<T>]) {
        let count = walk.pairs.len();
        for (first, runs) in walk.runs.iter().enumerate() {
            for part in 0..V::PARTS {
                let mut gain = V::constant(1.0);
                for length in 0..MAX_RUN.min(count) {
                    let last = if first + length < count { first + length } else { first + length - count };
                    gain = gain * V::load(&walk.pairs[last][2][0], part);
                    Phasor::<T, V>::load(&runs[length + 1], part)
                        .scale(gain.sqrt())
                        .store(&mut sums[length * count + first], part);
                }
            }
        }
    }
}

kernel! {
    /// After [`choose`]: the score of each run, in the same order.
    pub(super) fn read_scores<T, V>(walk: &Walk<T>, scores: &mut [Lanes<T>]) {
        let count = walk.pairs.len();
        for (first, branches) in walk.runs.chunks(walk.runs.len() / count).enumerate() {
            for part in 0..V::PARTS {
                let mut gain = V::constant(1.0);
                for length in 0..MAX_RUN.min(count) {
                    let last = if first + length < count { first + length } else { first + length - count };
                    gain = gain * V::load(&walk.pairs[last][2][0], part);
                    let mut score = V::zero();
                    for runs in branches {
                        score = Phasor::<T, V>::load(&runs[length + 1], part).power_add(score);
                    }
                    (score * gain).store(&mut scores[length * count + first], part);
                }
            }
        }
    }
}
