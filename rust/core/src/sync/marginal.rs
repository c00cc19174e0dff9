//! Soft bits over all hypotheses, each weighed by its likelihood. Those of the best hypothesis
//! alone would be confident and wrong whenever it is the wrong one.

use super::acquisition::{Acquisition, Factory, Found};
use super::hypothesis::{Hypothesis, Ranking};
use super::proposer::Calibration;
use super::trial::tiles;
use super::windows::spread;
use crate::dsp::logsumexp::log_add;
use crate::dsp::simd::{Real, kernel, ln_one_plus_exp};
use crate::dsp::tile::{LANES, Lanes, Row, take};
use crate::modems::config::ReceiverConfig;
use crate::modems::detector::{Effort, Measure, shrinkage};
use crate::{Level, Result};

/// A hypothesis that is this many nats behind the best is left out.
const NEGLIGIBLE: f64 = 40.0;
/// Stands for the logarithm of 0.
const NEVER: f64 = -1e30;
/// The most hypotheses of a block that count.
const MAX_TERMS: usize = 48;

/// The logarithms of P(0) and P(1) of each bit, as hypotheses are added.
pub(super) struct Mixture<'a, T> {
    level: Level,
    sums: &'a mut [Row<T>],
}

impl<'a, T: Real> Mixture<'a, T> {
    /// `left_out` is the log-odds of the hypotheses that are not added. They count for a 0 and a 1
    /// alike.
    pub fn new(level: Level, sums: &'a mut [Row<T>], left_out: &[f64; LANES]) -> Self {
        let half = Lanes(left_out.map(|odds| T::of((odds - 2f64.ln()).max(NEVER))));
        sums.fill([half; 2]);
        Self { level, sums }
    }

    /// Whether a hypothesis with these log-odds against the best matters.
    pub fn counts(odds: f64) -> bool {
        odds > -NEGLIGIBLE
    }

    pub fn add(&mut self, llrs: &[Lanes<T>], odds: &[f64; LANES]) {
        let odds = odds.map(|odds| T::of(if Self::counts(odds) { odds } else { NEVER }));
        mix(self.level, llrs, &Lanes(odds), self.sums);
    }

    pub fn write(&self, factors: &Lanes<T>, llrs: &mut [Lanes<T>]) {
        for (llrs, [zero, one]) in llrs.iter_mut().zip(&*self.sums) {
            (0..LANES).for_each(|lane| llrs[lane] = (one[lane] - zero[lane]) * factors[lane]);
        }
    }
}

impl<T: Real> Acquisition<T> {
    /// Each block's distinct hypotheses, with their log-odds against the likeliest, which is first.
    pub(super) fn weigh<'a>(
        &self,
        ranking: &'a Ranking,
        noise: &Lanes<f64>,
    ) -> [Vec<(f64, &'a Hypothesis)>; LANES] {
        let (trust, trial) = (self.calibration().trust, &self.trial);
        std::array::from_fn(|block| {
            let mut weighed: Vec<(f64, &Hypothesis)> = Vec::new();
            for it in ranking.of(block) {
                // A word that was followed has been found many times over.
                let is_repeated = self.is_wide
                    && weighed.iter().any(|(_, other)| trial.is_alike(&other.guess, &it.guess));
                if !is_repeated {
                    let price = trial.ladder.price(it.score, it.guess.taps, noise[block]);
                    weighed.push((it.score - price, it));
                }
                if weighed.len() == MAX_TERMS {
                    break;
                }
            }
            weighed.sort_by(|first, second| second.0.total_cmp(&first.0));
            let best = weighed[0].0;
            weighed.iter_mut().for_each(|it| it.0 = trust * (it.0 - best) / noise[block]);
            weighed
        })
    }
}

pub(super) struct MarginalLlr<T> {
    unit: f64,
    acquisition: Acquisition<T>,
    /// One for each rung of the ladder.
    detectors: Vec<Box<dyn Measure<T>>>,
}

impl<T: Real> MarginalLlr<T> {
    pub fn new(
        acquisition: Acquisition<T>,
        config: ReceiverConfig,
        soft: Factory<dyn Measure<T>>,
    ) -> Result<Self> {
        let detectors = acquisition.for_each_rung(config, soft)?;
        Ok(Self { unit: config.unit_energy(), acquisition, detectors })
    }
}

impl<T: Real> Measure<T> for MarginalLlr<T> {
    fn width(&self) -> usize {
        self.detectors[0].width()
    }

    fn scratch_rows(&self) -> usize {
        let (rows, detectors) = (self.acquisition.rows(), self.detectors.iter());
        let shared = detectors.map(|it| it.scratch_rows()).fold(rows, usize::max);
        self.acquisition.scratch_rows().max(2 * self.width() + rows + shared)
    }

    fn measure(
        &self,
        samples: &[Row<T>],
        noise: &Lanes<f64>,
        output: &mut [Lanes<T>],
        mut scratch: &mut [Row<T>],
    ) {
        let (acquisition, width) = (&self.acquisition, self.width());
        let (trial, Calibration { untried, knee, .. }) =
            (&acquisition.trial, acquisition.calibration());
        let Found { windows, ranking } = acquisition.run(samples, None, Effort::Full, scratch);
        let weighed = acquisition.weigh(&ranking, noise);
        let left_out = weighed.each_ref().map(|list| list[list.len() - 1].0 + untried.ln());
        let mut mixture = Mixture::new(trial.level, take(&mut scratch, width), &left_out);
        let llrs = &mut take(&mut scratch, width).as_flattened_mut()[..width];
        for rank in 0..MAX_TERMS {
            let terms = weighed
                .each_ref()
                .map(|list| list.get(rank).filter(|it| Mixture::<T>::counts(it.0)));
            let mut guesses: Vec<_> = terms.iter().flatten().map(|it| it.1.guess).collect();
            if guesses.is_empty() {
                break;
            }
            for guesses in tiles(&mut guesses) {
                let (taps, mut scratch) = (guesses[0].taps, &mut *scratch);
                let cut = take(&mut scratch, trial.rows(taps));
                windows.undo(guesses, cut, scratch);
                let detector = &self.detectors[trial.ladder.rung(taps)];
                detector.measure(cut, &spread(guesses, |it| noise[it.block]), llrs, scratch);
                for (target, source) in output.iter_mut().zip(&*llrs) {
                    guesses.iter().zip(source.iter()).for_each(|(it, &llr)| target[it.block] = llr);
                }
            }
            mixture.add(output, &terms.map(|term| term.map_or(NEVER, |it| it.0)));
        }
        mixture.write(&shrinkage(trial.level, samples, noise, self.unit, knee), output);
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
