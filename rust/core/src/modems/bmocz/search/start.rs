//! The sums S and D_k of a [`Walk`]'s first codeword.

use num_complex::{Complex, Complex64};

use super::walk::{Pair, Walk};
use crate::dsp::fourier::Fourier;
use crate::dsp::message;
use crate::dsp::message::Message;
use crate::dsp::simd::{Phasor, Real, Vector, kernel};
use crate::dsp::tile::{LANES, Lanes, Row, narrow, take};
use crate::support::interrupt::Pacer;
use crate::{Constellation, Level};

/// From this K on, transforms are the faster.
const MIN_TRANSFORMED: usize = 14;

pub(super) struct Start<T> {
    level: Level,
    count: usize,
    circles: Option<Circles<T>>,
}

/// For Huffman's zeros ρ·exp(2πjk/K). With p the circular correlation of X(z)/z and the branch's
/// first K samples, D_k is Σ_d p_d·ρ^d·exp(2πjkd/K)/(1 − ρ^K): a transform for each circle.
struct Circles<T> {
    fourier: Fourier<T>,
    /// For the inner circle and the outer one.
    weights: [Vec<Complex<T>>; 2],
}

impl<T: Real> Start<T> {
    pub fn new(level: Level, constellation: &Constellation) -> Self {
        let (count, radius) = (constellation.num_zeros(), constellation.radii()[0]);
        let decay = radius.powi(-(count as i32));
        // Nearer the unit circle, the division would enlarge the rounding.
        let applies = count >= MIN_TRANSFORMED && constellation.is_huffman() && decay < 0.5;
        let scale = ((1.0 - decay) * count as f64).recip();
        let weight = |power: usize| Complex64::from(scale * radius.powi(-(power as i32)));
        let circles = applies.then(|| Circles {
            fourier: Fourier::new(level, count),
            weights: [
                (0..count).map(|lag| narrow(weight(lag))).collect(),
                (0..count).map(|lag| narrow(-weight(count - lag))).collect(),
            ],
        });
        Self { level, count, circles }
    }

    pub fn scratch_rows(&self) -> usize {
        let transformed = |circles: &Circles<T>| 4 * self.count + circles.fourier.scratch_rows();
        self.circles.as_ref().map_or(2 * self.count + 1, transformed)
    }

    pub fn begin(
        &self,
        pairs: &[Pair<T>],
        message: &Message,
        codeword: &[Row<T>],
        branches: &[Row<T>],
        walk: &mut Walk<T>,
        mut scratch: &mut [Row<T>],
    ) {
        let (level, count) = (self.level, self.count);
        place_zeros(level, pairs, message, walk);
        sum_branches(level, codeword, branches, walk);
        let Some(Circles { fourier, weights }) = &self.circles else {
            return divide_by_horner(level, pairs, codeword, branches, walk, scratch);
        };
        let [spectrum, lags, inner, outer] = std::array::from_fn(|_| take(&mut scratch, count));
        lags.copy_from_slice(&codeword[1..]);
        for (sums, first) in lags[count - 1].iter_mut().zip(&codeword[0]) {
            (0..LANES).for_each(|lane| sums[lane] = sums[lane] + first[lane]);
        }
        fourier.transform(lags, spectrum, scratch);
        let mut pacer = Pacer::default();
        for (index, branch) in branches.chunks(count + 1).enumerate() {
            pacer.spend(100 * count);
            lags.copy_from_slice(&branch[..count]);
            fourier.transform(lags, inner, scratch);
            // The conjugate of all that follows, since every transform is a forward one.
            multiply_conjugate(level, inner, spectrum);
            fourier.transform(inner, lags, scratch);
            fourier.evaluate(lags, &weights[0], inner, scratch);
            fourier.evaluate(lags, &weights[1], outer, scratch);
            pick_circles(level, pairs, inner, outer, index, walk);
        }
    }
}

kernel! {
    fn place_zeros<T, V>(pairs: &[Pair<T>], message: &Message, walk: &mut Walk<T>) {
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
    }
}

kernel! {
    fn sum_branches<T, V>(codeword: &[Row<T>], branches: &[Row<T>], walk: &mut Walk<T>) {
        for part in 0..V::PARTS {
            let mut score = V::zero();
            for (branch, row) in branches.chunks(codeword.len()).zip(walk.sums.iter_mut()) {
                let mut sum = Phasor::<T, V>::zero();
                for (sent, sample) in codeword.iter().zip(branch) {
                    sum = sum + Phasor::load(sent, part).mul_conj(Phasor::load(sample, part));
                }
                sum.store(row, part);
                score = sum.power_add(score);
            }
            score.store(&mut walk.record, part);
        }
    }
}

kernel! {
    fn multiply_conjugate<T, V>(values: &mut [Row<T>], factors: &[Row<T>]) {
        for (row, factor) in values.iter_mut().zip(factors) {
            for part in 0..V::PARTS {
                Phasor::<T, V>::load(row, part).mul_conj(Phasor::load(factor, part)).store(row, part);
            }
        }
    }
}

kernel! {
    fn pick_circles<T, V>(
        pairs: &[Pair<T>],
        inner: &[Row<T>],
        outer: &[Row<T>],
        branch: usize,
        walk: &mut Walk<T>,
    ) {
        let rows = walk.pairs.iter().zip(walk.quotients.chunks_exact_mut(walk.branches));
        for (pair, (position, quotients)) in pairs.iter().zip(rows) {
            let opposite = if pair.bit == 0 { 0 } else { pairs.len() - pair.bit };
            for part in 0..V::PARTS {
                let is_outer = V::constant(1.0).less(V::load(&position[2][0], part));
                let (outer, inner) = (Phasor::load(&outer[opposite], part), Phasor::load(&inner[opposite], part));
                Phasor::<T, V>::select(is_outer, outer, inner).conj().store(&mut quotients[branch], part);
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
    fn divide_by_horner<T, V>(
        pairs: &[Pair<T>],
        codeword: &[Row<T>],
        branches: &[Row<T>],
        walk: &mut Walk<T>,
        lags: &mut [Row<T>],
    ) {
        let (count, mut pacer) = (pairs.len(), Pacer::default());
        for part in 0..V::PARTS {
            for (index, branch) in branches.chunks(count + 1).enumerate() {
                pacer.spend(4 * count * count);
                correlate::<T, V>(codeword, branch, lags, part);
                let own = Phasor::<T, V>::load(&lags[count], part);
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
                            .store(&mut walk.quotients[indices[side] * walk.branches + index], part);
                    }
                }
            }
        }
    }
}
