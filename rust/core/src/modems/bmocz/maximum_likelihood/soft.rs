//! Log-likelihood ratios over all codewords: ln Σ_{b_k=1} exp(score/N0) − ln Σ_{b_k=0} ….
//!
//! Without a profile, that is the exact posterior for taps with a flat prior.

use super::{Exhaustive, SUBTREE, Visitor};
use crate::dsp::simd::{Real, Vector, kernel};
use crate::dsp::tile::{Lanes, Row, take};
use crate::modems::bmocz::Config;
use crate::modems::detector::Detector;
use crate::modems::detector::Measure;
use crate::{Profile, Result};

pub(super) struct SoftLikelihood<T> {
    tree: Exhaustive<T>,
    num_zeros: usize,
}

impl<T: Real> SoftLikelihood<T> {
    pub fn new(config: Config, profile: &Profile) -> Result<Self> {
        Ok(Self { tree: Exhaustive::new(config, profile)?, num_zeros: config.num_zeros() })
    }
}

impl<T: Real> Measure<T> for SoftLikelihood<T> {
    fn width(&self) -> usize {
        self.num_zeros
    }

    fn scratch_rows(&self) -> usize {
        self.num_zeros + self.tree.scratch_rows()
    }

    fn measure(
        &self,
        samples: &[Row<T>],
        noise: &Lanes<f64>,
        output: &mut [Lanes<T>],
        mut scratch: &mut [Row<T>],
    ) {
        let sums = take(&mut scratch, self.num_zeros);
        // Scores are not negative, so this weighs nothing beside them.
        sums.fill([Lanes([T::of(-100.0); 16]); 2]);
        self.tree.plant(samples, scratch);
        let scales = Lanes(noise.map(|variance| T::of(self.tree.scale / variance)));
        marginalise(self.tree.level, &self.tree, scratch, &scales, sums, output);
    }
}

/// ln(eᵃ + eᵇ), to 1e-7.
#[inline(always)]
fn log_add_quickly<T: Real, V: Vector<T>>(first: V, second: V) -> V {
    const EXPONENTIAL: [f64; 8] =
        [1.0, 1.0, 0.5, 1.0 / 6.0, 1.0 / 24.0, 1.0 / 120.0, 1.0 / 720.0, 1.0 / 5040.0];
    const AREA_TANGENT: [f64; 7] =
        [2.0, 2.0 / 3.0, 0.4, 2.0 / 7.0, 2.0 / 9.0, 2.0 / 11.0, 2.0 / 13.0];
    let gap = (first - second).abs().min(V::constant(24.0));
    let mut ratio = (gap * V::constant(-1.0 / 16.0)).polynomial(&EXPONENTIAL);
    for _ in 0..4 {
        ratio = ratio * ratio;
    }
    let argument = ratio / (ratio + V::constant(2.0));
    (argument * argument).polynomial(&AREA_TANGENT).mul_add(argument, first.max(second))
}

struct Marginals<'a, T, V> {
    leaves: &'a [u32; SUBTREE],
    scale: V,
    part: usize,
    /// For each bit, the log-sums of the codewords with a 0 and with a 1.
    sums: &'a mut [Row<T>],
}

impl<T: Real, V: Vector<T>> Visitor<V> for Marginals<'_, T, V> {
    #[inline(always)]
    fn visit(&mut self, prefix: u32, mut scores: [V; SUBTREE]) {
        for score in &mut scores {
            *score = *score * self.scale;
        }
        let mut sides = [[V::zero(); 2]; 3];
        let [a, b, c, d, e, f, g, h] = scores;
        let pairs = [
            log_add_quickly(a, b),
            log_add_quickly(c, d),
            log_add_quickly(e, f),
            log_add_quickly(g, h),
        ];
        sides[0] = [
            log_add_quickly(log_add_quickly(a, c), log_add_quickly(e, g)),
            log_add_quickly(log_add_quickly(b, d), log_add_quickly(f, h)),
        ];
        sides[1] = [log_add_quickly(pairs[0], pairs[2]), log_add_quickly(pairs[1], pairs[3])];
        sides[2] = [log_add_quickly(pairs[0], pairs[1]), log_add_quickly(pairs[2], pairs[3])];
        let total = log_add_quickly(sides[2][0], sides[2][1]);
        for (bit, sums) in self.sums.iter_mut().enumerate() {
            let mut terms = [None; 2];
            terms[(prefix >> bit & 1) as usize] = Some(total);
            for place in 0..3 {
                if self.leaves[1 << place] == 1 << bit {
                    terms = [Some(sides[place][0]), Some(sides[place][1])];
                }
            }
            for (sum, term) in sums.iter_mut().zip(terms) {
                if let Some(term) = term {
                    log_add_quickly(V::load(sum, self.part), term).store(sum, self.part);
                }
            }
        }
    }
}

kernel! {
    fn marginalise<T, V>(
        plan: &Exhaustive<T>,
        tree: &mut [Row<T>],
        scales: &Lanes<T>,
        sums: &mut [Row<T>],
        llrs: &mut [Lanes<T>],
    ) {
        for part in 0..V::PARTS {
            plan.walk(
                tree,
                part,
                &mut Marginals { leaves: &plan.leaves, scale: V::load(scales, part), part, sums },
            );
            for (ratio, [zero, one]) in llrs.iter_mut().zip(sums.iter()) {
                (V::load(one, part) - V::load(zero, part)).store(ratio, part);
            }
        }
    }
}
