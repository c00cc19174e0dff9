//! Near-ML decoding at any K: a tabu search over bit flips, from DiZeT's decision.
//!
//! For a branch b, let S = Σ x_n·conj(b_n), and let D_k be the same sum for X(z)/(z − α_k).
//! Flipping bit k moves α_k by −δ_k, and gives the sum |α_k|·(S + δ_k·D_k). After a flip of j,
//! partial fractions give D_k ← |α_j|·(D_k + δ_j·(D_k − D_j)/(α_k − α_j)). So a move that
//! scores all K neighbours takes O(K) operations, and the search can afford to walk through
//! worse codewords: it always takes the best flip that does not undo a recent one.

use num_complex::{Complex, Complex64};

use super::branches::Branches;
use super::dizet::Dizet;
use super::{Decide, Profile, Setting};
use crate::encoder::Encoder;
use crate::error::ensure;
use crate::message::{self, Message, WORD_BITS};
use crate::simd::{Phasor, Real, Vector, kernel};
use crate::tile::{LANES, Lanes, Row, narrow, take};
use crate::{Level, MAX_ZEROS, Result};

const MAX_EFFORT: usize = 1000;

/// One position of a zero: α, δ, and |α|².
#[derive(Clone, Copy)]
struct Position<T> {
    zero: Complex<T>,
    shift: Complex<T>,
    gain: T,
}

pub(super) struct Search<T> {
    level: Level,
    effort: usize,
    /// For how many moves a flipped bit stays.
    tenure: usize,
    start: Dizet<T>,
    encoder: Encoder<T>,
    branches: Branches<T>,
    /// By pair, then by bit.
    positions: Vec<[Position<T>; 2]>,
}

/// The current codeword of each lane. The factors |α_j| are common to all of a lane's
/// sums, and are left out of them.
struct Walk<'a, T> {
    /// For each pair: α, δ, and |α|² beside the move until which it is tabu.
    pairs: &'a mut [[Row<T>; 3]],
    /// For each branch: D_0 … D_{K−1}, S, and the D_j of the pending flip.
    sums: &'a mut [Row<T>],
    /// The α and δ of the pending flip. A δ of 0 changes nothing.
    zero: Row<T>,
    shift: Row<T>,
    /// A score beyond this is a new best, and is taken even if it is tabu.
    record: Lanes<T>,
}

impl<T: Real> Search<T> {
    pub fn new(setting: Setting, profile: &Profile, effort: usize) -> Result<Self> {
        ensure!(effort <= MAX_EFFORT, "effort must be from 0 to {MAX_EFFORT}, got {effort}");
        let constellation = setting.constellation;
        let position = |pair, bit: bool| {
            let zero: Complex64 = constellation.zero(pair, bit);
            let shift = narrow(zero - constellation.zero(pair, !bit));
            Position { zero: narrow(zero), shift, gain: T::of(zero.norm_sqr()) }
        };
        Ok(Self {
            level: setting.level,
            effort,
            tenure: std::env::var("TENURE")
                .map_or((setting.num_zeros() / 3).clamp(1, 8), |v| v.parse().unwrap()),
            start: Dizet::new(setting),
            encoder: Encoder::new(setting.level, constellation),
            branches: Branches::new(setting, profile)?,
            positions: (0..setting.num_zeros())
                .map(|pair| [position(pair, false), position(pair, true)])
                .collect(),
        })
    }

    /// Makes a flip pending in one lane, and returns the factor that it leaves out of the scores.
    #[inline]
    fn flip(
        &self,
        walk: &mut Walk<T>,
        current: &mut Message,
        pair: usize,
        lane: usize,
        round: usize,
    ) -> T {
        let bit = message::bit(current, pair, lane) as usize;
        let (old, new) = (self.positions[pair][bit], self.positions[pair][1 - bit]);
        current[pair / WORD_BITS][lane] ^= 1 << (pair % WORD_BITS);
        let put = |row: &mut Row<T>, value: Complex<T>| {
            (row[0][lane], row[1][lane]) = (value.re, value.im)
        };
        put(&mut walk.zero, old.zero);
        put(&mut walk.shift, old.shift);
        let [zero, shift, status] = &mut walk.pairs[pair];
        put(zero, new.zero);
        put(shift, new.shift);
        put(status, Complex::new(new.gain, T::of((round + self.tenure) as f64)));
        let count = self.positions.len();
        for branch in 0..self.branches.count() {
            let sums = &mut walk.sums[branch * (count + 2)..];
            let own = Complex::new(sums[pair][0][lane], sums[pair][1][lane]);
            put(&mut sums[count + 1], own);
        }
        old.gain
    }
}

impl<T: Real> Decide<T> for Search<T> {
    fn scratch_rows(&self) -> usize {
        let width = self.positions.len() + 2;
        let shared = self.start.scratch_rows().max(self.encoder.scratch_rows()).max(2 * width);
        self.branches.rows() + (self.branches.count() + 4) * width + shared
    }

    fn decide(&self, samples: &[Row<T>], best: &mut Message, mut scratch: &mut [Row<T>]) {
        let count = self.positions.len();
        let (branches, codeword) =
            (take(&mut scratch, self.branches.rows()), take(&mut scratch, count + 1));
        let mut walk = Walk {
            pairs: take(&mut scratch, 3 * count).as_chunks_mut().0,
            sums: take(&mut scratch, self.branches.count() * (count + 2)),
            zero: Row::default(),
            shift: Row::default(),
            record: Lanes::default(),
        };
        self.start.decide(samples, best, scratch);
        self.encoder.encode(best, codeword, scratch);
        self.branches.split(samples, branches);
        begin(self.level, &self.positions, best, codeword, branches, &mut walk, scratch);

        let mut words = [Lanes::default(); MAX_ZEROS / WORD_BITS];
        let current = &mut words[..best.len()];
        current.copy_from_slice(best);
        let (mut scores, mut choices, mut stale) = (Lanes::default(), Lanes::default(), [0; LANES]);
        // Rounding must not make a codeword look better on a second visit.
        let margin = T::one() + T::of(64.0) * T::epsilon();
        for round in 1..4 * (count + self.effort) {
            advance(self.level, &mut walk, T::of(round as f64), &mut scores, &mut choices);
            walk.shift = Row::default();
            let mut moved = false;
            for lane in 0..LANES {
                let improves = scores[lane] > walk.record[lane];
                if stale[lane] > self.effort {
                    continue;
                }
                stale[lane] = if improves { 0 } else { stale[lane] + 1 };
                if stale[lane] > self.effort {
                    continue;
                }
                let gain = self.flip(&mut walk, current, choices[lane] as usize, lane, round);
                if improves {
                    walk.record[lane] = scores[lane] * margin;
                    message::copy_lane(current, best, lane);
                }
                walk.record[lane] = walk.record[lane] / gain;
                moved = true;
            }
            if !moved {
                break;
            }
        }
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
    fn begin<T, V>(
        positions: &[[Position<T>; 2]],
        message: &Message,
        codeword: &[Row<T>],
        branches: &[Row<T>],
        walk: &mut Walk<T>,
        lags: &mut [Row<T>],
    ) {
        let count = positions.len();
        for (pair, (rows, [inner, outer])) in walk.pairs.iter_mut().zip(positions).enumerate() {
            let mut bits = Lanes::default();
            for lane in 0..LANES {
                bits[lane] = T::of(f64::from(message::bit(message, pair, lane) as i32));
            }
            for part in 0..V::PARTS {
                let one = V::zero().less(V::load(&bits, part));
                Phasor::<T, V>::select(one, Phasor::splat(outer.zero), Phasor::splat(inner.zero)).store(&mut rows[0], part);
                Phasor::<T, V>::select(one, Phasor::splat(outer.shift), Phasor::splat(inner.shift)).store(&mut rows[1], part);
                Phasor::new(V::select(one, V::splat(outer.gain), V::splat(inner.gain)), V::zero()).store(&mut rows[2], part);
            }
        }
        for part in 0..V::PARTS {
            let mut score = V::zero();
            for (branch, sums) in branches.chunks(count + 1).zip(walk.sums.chunks_mut(count + 2)) {
                correlate::<T, V>(codeword, branch, lags, part);
                let own = Phasor::<T, V>::load(&lags[count], part);
                own.store(&mut sums[count], part);
                own.store(&mut sums[count + 1], part);
                score = own.power_add(score);
                for first in (0..count).step_by(2) {
                    let pairs = [first, (first + 1).min(count - 1)];
                    let points = [Phasor::<T, V>::splat(positions[pairs[0]][0].zero), Phasor::splat(positions[pairs[1]][0].zero)];
                    let (mut inner, mut outer) = ([Phasor::zero(); 2], [Phasor::zero(); 2]);
                    for (behind, ahead) in lags[..count].iter().zip(lags[..=2 * count].iter().rev()) {
                        for side in 0..2 {
                            inner[side] = inner[side].mul_add(points[side], Phasor::load(ahead, part));
                            outer[side] = outer[side].mul_add(points[side].conj(), Phasor::load(behind, part));
                        }
                    }
                    for side in 0..2 {
                        let outer = Phasor::zero() - outer[side].mul_add(points[side].conj(), own).mul_conj(points[side]);
                        let one = V::constant(1.0).less(V::load(&walk.pairs[pairs[side]][2][0], part));
                        Phasor::select(one, outer, inner[side]).store(&mut sums[pairs[side]], part);
                    }
                }
            }
            (score * V::splat(T::one() + T::of(64.0) * T::epsilon())).store(&mut walk.record, part);
        }
    }
}

#[inline(always)]
fn advance_branches<T: Real, V: Vector<T>>(
    walk: &mut Walk<T>,
    branches: usize,
    round: T,
    scores: &mut Lanes<T>,
    choices: &mut Lanes<u32>,
) {
    let count = walk.pairs.len();
    let sums = &mut walk.sums[..branches * (count + 2)];
    for part in 0..V::PARTS {
        let (zero, shift) =
            (Phasor::<T, V>::load(&walk.zero, part), Phasor::<T, V>::load(&walk.shift, part));
        for branch in 0..branches {
            let ends = &mut sums[branch * (count + 2) + count..];
            Phasor::load(&ends[1], part)
                .mul_add(shift, Phasor::load(&ends[0], part))
                .store(&mut ends[0], part);
        }
        let record = V::load(&walk.record, part);
        let (mut best, mut choice, mut index) = (V::constant(-1.0), V::zero(), V::zero());
        for (pair, [own_zero, own_shift, status]) in walk.pairs.iter().enumerate() {
            // For the flipped pair itself, D_k − D_j is 0, and the distance is −δ.
            let distance = Phasor::load(own_zero, part) - zero;
            let ratio = shift
                .mul_conj(distance)
                .scale(V::constant(1.0) / distance.power_add(V::constant(1e-30)));
            let mut score = V::zero();
            for branch in 0..branches {
                let sums = &mut sums[branch * (count + 2)..][..count + 2];
                let before = Phasor::load(&sums[pair], part);
                let after = (before - Phasor::load(&sums[count + 1], part)).mul_add(ratio, before);
                after.store(&mut sums[pair], part);
                score = after
                    .mul_add(Phasor::load(own_shift, part), Phasor::load(&sums[count], part))
                    .power_add(score);
            }
            score = score * V::load(&status[0], part);
            let is_free = V::load(&status[1], part).less(V::splat(round));
            let wins = V::select(is_free, best, best.max(record)).less(score);
            (best, choice) = (V::select(wins, score, best), V::select(wins, index, choice));
            index = index + V::constant(1.0);
        }
        best.store(scores, part);
        choice.store_whole(choices, part);
    }
}

kernel! {
    /// Applies the pending flips, and finds each lane's best next one.
    fn advance<T, V>(walk: &mut Walk<T>, round: T, scores: &mut Lanes<T>, choices: &mut Lanes<u32>) {
        match walk.sums.len() / (walk.pairs.len() + 2) {
            1 => advance_branches::<T, V>(walk, 1, round, scores, choices),
            branches => advance_branches::<T, V>(walk, branches, round, scores, choices),
        }
    }
}
