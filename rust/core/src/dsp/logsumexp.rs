//! Sums of, and choices among, terms that are given as logarithms.

use super::simd::{Real, Vector, exp, kernel, ln, ln_one_plus_exp};
use super::tile::{LANES, Lanes};
use crate::Level;

/// ln(eᵃ + eᵇ)
#[inline(always)]
pub(crate) fn log_add<T: Real, V: Vector<T>>(first: V, second: V) -> V {
    first.max(second) + ln_one_plus_exp(-(first - second).abs())
}

/// The same for more terms.
#[inline(always)]
pub(crate) fn log_sum_of<T: Real, V: Vector<T>, const N: usize>(terms: [V; N]) -> V {
    let (mut top, mut sum) = (terms[0], V::zero());
    for term in terms {
        top = top.max(term);
    }
    for term in terms {
        sum = sum + exp(term - top);
    }
    ln(sum) + top
}

/// How the values of a symbol get their bits from their places.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Labels {
    Natural,
    Gray,
}

/// A symbol's LLRs, from the log-likelihood of each of its values. Unless they are exact, they are
/// the max-log ones.
#[inline(always)]
pub(crate) fn bit_llrs<T: Real, V: Vector<T>>(
    scores: &[V],
    labels: Labels,
    is_exact: bool,
    llrs: &mut [Lanes<T>],
    part: usize,
) {
    for (digit, llr) in llrs.iter_mut().enumerate() {
        let mut totals: [Option<V>; 2] = [None; 2];
        for (place, &score) in scores.iter().enumerate() {
            let label = if labels == Labels::Gray { place ^ place >> 1 } else { place };
            let total = &mut totals[label >> digit & 1];
            *total = Some(match *total {
                Some(total) if is_exact => log_add(total, score),
                Some(total) => total.max(score),
                None => score,
            });
        }
        if let [Some(zeros), Some(ones)] = totals {
            (ones - zeros).store(llr, part);
        }
    }
}

/// ln Σ exp(term), for each lane.
pub(crate) fn log_sum<T: Real>(level: Level, terms: &[Lanes<T>]) -> Lanes<T> {
    let mut total = Lanes::default();
    sum(level, terms, &mut total);
    total
}

/// The [`log_sum`], and a term for each lane, chosen in proportion by its uniform word.
pub(crate) fn choose<T: Real>(
    level: Level,
    terms: &[Lanes<T>],
    words: [Option<u32>; LANES],
) -> (Lanes<T>, Lanes<u32>) {
    let total = log_sum(level, terms);
    let marks =
        Lanes(words.map(|word| T::of((f64::from(word.unwrap_or(0)) + 0.5) / 2f64.powi(32))));
    let mut chosen = Lanes::default();
    pass_marks(level, &terms[..terms.len() - 1], &total, &marks, &mut chosen);
    (total, chosen)
}

kernel! {
    fn sum<T, V>(terms: &[Lanes<T>], total: &mut Lanes<T>) {
        for part in 0..V::PARTS {
            let (mut top, mut sum) = (V::splat(T::min_value()), V::zero());
            for term in terms {
                top = top.max(V::load(term, part));
            }
            for term in terms {
                sum = sum + exp(V::load(term, part) - top);
            }
            (ln(sum) + top).store(total, part);
        }
    }
}

kernel! {
    fn pass_marks<T, V>(
        terms: &[Lanes<T>],
        total: &Lanes<T>,
        marks: &Lanes<T>,
        passed: &mut Lanes<u32>,
    ) {
        for part in 0..V::PARTS {
            let (total, mark) = (V::load(total, part), V::load(marks, part));
            let (mut sum, mut count) = (V::zero(), V::zero());
            for term in terms {
                sum = sum + exp(V::load(term, part) - total);
                count = V::select(sum.less(mark), count + V::constant(1.0), count);
            }
            count.store_whole(passed, part);
        }
    }
}
