//! The score of every run of adjacent flips, from the sums of a [`Walk`].
//!
//! Flipping k and l gives |α_k·α_l|·(S + E_k + E_l + (δ_k·E_l − δ_l·E_k)/(α_l − α_k)). Taken from
//! the codeword with all between them flipped, that builds each run from shorter ones. So one pass
//! round the circle needs only the runs that ended at the pair before.

use super::walk::{MAX_RUN, Walk};
use crate::dsp::simd::{Phasor, Real, Vector, kernel};
use crate::dsp::tile::{Lanes, Row};

#[derive(Clone, Copy)]
struct Run<T, V> {
    /// For the last branch, without the factors |α|.
    sum: Phasor<T, V>,
    /// Of the sums of all branches.
    power: V,
    /// The product of the |α|².
    gain: V,
    /// The score that it must beat: 0, or the record if it is tabu.
    floor: V,
}

trait Visitor<T, V> {
    /// The runs that end at pair `last`, the shortest first.
    fn visit(&mut self, last: usize, runs: &[Run<T, V>]);
}

/// The pair that lies `steps` before `index`, for at most K steps.
#[inline(always)]
pub(super) fn before(index: usize, steps: usize, count: usize) -> usize {
    if index < steps { index + count - steps } else { index - steps }
}

/// The runs of up to `LONGEST` pairs. One branch keeps its latest runs in registers, and several
/// share the weights of each step.
#[inline(always)]
fn visit_runs<T: Real, V: Vector<T>, const LONGEST: usize, const IS_SINGLE: bool>(
    walk: &mut Walk<T>,
    round: T,
    part: usize,
    visitor: &mut impl Visitor<T, V>,
) {
    let (pairs, count, zero) = (&*walk.pairs, walk.pairs.len(), Phasor::<T, V>::zero());
    let (own, record) = (Phasor::load(&walk.sums[0], part), V::load(&walk.record, part));
    let mut runs =
        [Run { sum: zero, power: V::zero(), gain: V::zero(), floor: V::zero() }; LONGEST];
    for row in walk.latest.as_flattened_mut() {
        zero.store(row, part);
    }
    // The first steps only fill the window with the runs that wrap round.
    for step in 0..count + LONGEST - 1 {
        let (last, earlier) = (before(step, LONGEST - 1, count), runs);
        let [last_zero, last_shift, status] = &pairs[last];
        let (last_zero, last_shift) =
            (Phasor::<T, V>::load(last_zero, part), Phasor::load(last_shift, part));
        let gain = V::load(&status[0], part);
        let floor = V::select(V::load(&status[1], part).less(V::splat(round)), V::zero(), record);
        runs[0] = Run { sum: zero, power: V::zero(), gain, floor };
        let (mut shifts, mut inverses) = ([zero; LONGEST], [zero; LONGEST]);
        for span in 1..LONGEST {
            let [first_zero, first_shift, _] = &pairs[before(last, span, count)];
            let distance = last_zero - Phasor::load(first_zero, part);
            shifts[span] = Phasor::load(first_shift, part);
            inverses[span] = distance.scale(V::constant(1.0) / distance.power());
            let shorter = earlier[span - 1];
            runs[span] =
                Run { gain: shorter.gain * gain, floor: shorter.floor.max(floor), ..runs[0] };
        }
        if IS_SINGLE {
            runs[0].sum = Phasor::load(&walk.quotients[last], part).mul_add(last_shift, own);
            for span in 1..LONGEST {
                let middle = if span == 1 { own } else { earlier[span - 2].sum };
                let (early, late) = (earlier[span - 1].sum, runs[span - 1].sum - middle);
                let cross = (middle - early).mul_add(last_shift, shifts[span] * late);
                runs[span].sum = cross.mul_conj_add(inverses[span], early + late);
            }
            for run in &mut runs {
                run.power = run.sum.power();
            }
        } else {
            let mut weights = [[zero; 2]; LONGEST];
            for span in 1..LONGEST {
                let early = Phasor::one() - last_shift.mul_conj(inverses[span]);
                weights[span] = [early, shifts[span].mul_conj_add(inverses[span], Phasor::one())];
            }
            let quotients = &walk.quotients[last * walk.branches..][..walk.branches];
            for ((quotient, own), latest) in
                quotients.iter().zip(&*walk.sums).zip(walk.latest.iter_mut())
            {
                let mut middle = Phasor::load(own, part);
                let mut sum = Phasor::load(quotient, part).mul_add(last_shift, middle);
                runs[0].power = sum.power_add(runs[0].power);
                for span in 1..LONGEST {
                    let (early, late) = (Phasor::load(&latest[span - 1], part), sum - middle);
                    sum.store(&mut latest[span - 1], part);
                    let near = late.mul_add(weights[span][1], middle);
                    (sum, middle) = ((early - middle).mul_add(weights[span][0], near), early);
                    runs[span].power = sum.power_add(runs[span].power);
                }
            }
        }
        if step + 1 >= LONGEST {
            visitor.visit(last, &runs);
        }
    }
}

#[inline(always)]
fn visit_all<T: Real, V: Vector<T>>(
    walk: &mut Walk<T>,
    round: T,
    part: usize,
    visitor: &mut impl Visitor<T, V>,
) {
    match (walk.pairs.len(), walk.branches) {
        (2, 1) => visit_runs::<T, V, 2, true>(walk, round, part, visitor),
        (3, 1) => visit_runs::<T, V, 3, true>(walk, round, part, visitor),
        (_, 1) => visit_runs::<T, V, MAX_RUN, true>(walk, round, part, visitor),
        (2, _) => visit_runs::<T, V, 2, false>(walk, round, part, visitor),
        (3, _) => visit_runs::<T, V, 3, false>(walk, round, part, visitor),
        _ => visit_runs::<T, V, MAX_RUN, false>(walk, round, part, visitor),
    }
}

/// The best move so far.
struct Choice<V> {
    score: V,
    length: V,
    last: V,
}

impl<T: Real, V: Vector<T>> Visitor<T, V> for Choice<V> {
    #[inline(always)]
    fn visit(&mut self, last: usize, runs: &[Run<T, V>]) {
        let earlier = self.score;
        for (span, run) in runs.iter().enumerate() {
            let score = run.power * run.gain;
            let is_better = run.floor.max(self.score).less(score);
            self.score = V::select(is_better, score, self.score);
            self.length = V::select(is_better, V::constant((span + 1) as f64), self.length);
        }
        self.last =
            V::select(earlier.less(self.score), V::constant(f64::from(last as i32)), self.last);
    }
}

/// Each lane's best run. Its length is 0 if all are tabu.
#[derive(Default)]
pub(super) struct Moves<T> {
    pub scores: Lanes<T>,
    pub lengths: Lanes<u32>,
    pub lasts: Lanes<u32>,
}

kernel! {
    /// A move that is tabu is still taken if it sets a record.
    pub(super) fn choose<T, V>(walk: &mut Walk<T>, round: T, moves: &mut Moves<T>) {
        for part in 0..V::PARTS {
            let mut best = Choice { score: V::zero(), length: V::zero(), last: V::zero() };
            visit_all::<T, V>(walk, round, part, &mut best);
            best.score.store(&mut moves.scores, part);
            best.length.store_whole(&mut moves.lengths, part);
            best.last.store_whole(&mut moves.lasts, part);
        }
    }
}

/// A value for each run, by length and then by first pair.
struct Table<'a, Entry> {
    entries: &'a mut [Entry],
    count: usize,
    part: usize,
}

impl<T: Real, V: Vector<T>> Visitor<T, V> for Table<'_, Row<T>> {
    #[inline(always)]
    fn visit(&mut self, last: usize, runs: &[Run<T, V>]) {
        for (span, run) in runs.iter().enumerate() {
            let place = span * self.count + before(last, span, self.count);
            run.sum.scale(run.gain.sqrt()).store(&mut self.entries[place], self.part);
        }
    }
}

impl<T: Real, V: Vector<T>> Visitor<T, V> for Table<'_, Lanes<T>> {
    #[inline(always)]
    fn visit(&mut self, last: usize, runs: &[Run<T, V>]) {
        for (span, run) in runs.iter().enumerate() {
            let place = span * self.count + before(last, span, self.count);
            (run.power * run.gain).store(&mut self.entries[place], self.part);
        }
    }
}

kernel! {
    /// For one branch: the true sum of each run.
    pub(super) fn read_sums<T, V>(walk: &mut Walk<T>, entries: &mut [Row<T>]) {
        for part in 0..V::PARTS {
            let mut table = Table { entries: &mut *entries, count: walk.pairs.len(), part };
            visit_all::<T, V>(walk, T::one(), part, &mut table);
        }
    }
}

kernel! {
    pub(super) fn read_scores<T, V>(walk: &mut Walk<T>, entries: &mut [Lanes<T>]) {
        for part in 0..V::PARTS {
            let mut table = Table { entries: &mut *entries, count: walk.pairs.len(), part };
            visit_all::<T, V>(walk, T::one(), part, &mut table);
        }
    }
}
