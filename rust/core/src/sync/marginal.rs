//! Soft bits over all of a synchroniser's hypotheses, each weighed by its likelihood. A wrong one
//! would make those of the best alone confident and wrong.

use super::proposer::{Calibration, Hypothesis, Proposer, best_of};
use crate::Level;
use crate::dsp::logsumexp::log_add;
use crate::dsp::simd::{Real, kernel, ln_one_plus_exp};
use crate::dsp::tile::{LANES, Lanes, Row, take};
use crate::modems::config::ReceiverConfig;
use crate::modems::detector::{Measure, shrinkage};

pub(crate) struct MarginalLlr<T> {
    level: Level,
    unit: f64,
    proposer: Box<dyn Proposer<T>>,
    inner: Box<dyn Measure<T>>,
}

/// A hypothesis that is this many nats behind the best in every lane is left out.
const NEGLIGIBLE: f64 = 40.0;

impl<T: Real> MarginalLlr<T> {
    pub fn new(
        config: ReceiverConfig,
        proposer: Box<dyn Proposer<T>>,
        inner: Box<dyn Measure<T>>,
    ) -> Self {
        Self { level: config.level, unit: config.unit_energy(), proposer, inner }
    }
}

impl<T: Real> Measure<T> for MarginalLlr<T> {
    fn width(&self) -> usize {
        self.inner.width()
    }

    fn scratch_rows(&self) -> usize {
        self.proposer
            .scratch_rows()
            .max(self.width() + self.proposer.rows() + self.inner.scratch_rows())
    }

    fn measure(
        &self,
        samples: &[Row<T>],
        noise: &Lanes<f64>,
        output: &mut [Lanes<T>],
        mut scratch: &mut [Row<T>],
    ) {
        let candidates = self.proposer.candidates(samples, scratch);
        let Calibration { trust, untried, knee } = self.proposer.calibration();
        let best = best_of(&candidates).score;
        let odds = |candidate: &Hypothesis<T>| -> [f64; LANES] {
            std::array::from_fn(|lane| {
                trust * (candidate.score[lane] - best[lane]).double() / noise[lane]
            })
        };
        // What is left out counts for a 0 and a 1 alike.
        let (mut left_out, untried) = ([f64::MAX; LANES], (untried / 2.0).ln());
        for odds in candidates.iter().map(odds) {
            (0..LANES).for_each(|lane| left_out[lane] = left_out[lane].min(odds[lane]));
        }
        let left_out = Lanes(left_out.map(|worst| T::of((worst + untried).max(-1e30))));
        let (sums, undone) =
            (take(&mut scratch, self.width()), take(&mut scratch, self.proposer.rows()));
        sums.fill([left_out; 2]);
        for candidate in &candidates {
            let odds = odds(candidate);
            if odds.iter().any(|&odds| odds > -NEGLIGIBLE) {
                self.proposer.undo(samples, &candidate.value, undone);
                self.inner.measure(undone, noise, output, scratch);
                let odds = odds.map(|odds| T::of(if odds > -NEGLIGIBLE { odds } else { -1e30 }));
                mix(self.level, output, &Lanes(odds), sums);
            }
        }
        let factors = shrinkage(self.level, samples, noise, self.unit, knee);
        for (llrs, [zero, one]) in output.iter_mut().zip(sums) {
            (0..LANES).for_each(|lane| llrs[lane] = (one[lane] - zero[lane]) * factors[lane]);
        }
    }
}

kernel! {
    /// Adds one hypothesis to the logarithms of P(0) and P(1).
    fn mix<T, V>(llrs: &[Lanes<T>], odds: &Lanes<T>, sums: &mut [Row<T>]) {
        for (ratio, [zero, one]) in llrs.iter().zip(sums) {
            for part in 0..V::PARTS {
                let ratio = V::load(ratio, part);
                let likelier = V::load(odds, part) - ln_one_plus_exp(-ratio.abs());
                log_add(V::load(zero, part), likelier - ratio.max(V::zero())).store(zero, part);
                log_add(V::load(one, part), likelier + ratio.min(V::zero())).store(one, part);
            }
        }
    }
}
