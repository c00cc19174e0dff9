//! Decoding of a block that starts anywhere in a longer window.
//!
//! Each start is decoded, and the word with the best score wins. No score exceeds the energy of
//! its samples, so the starts are tried in order of energy until that bound rules out the rest.
//! Their rank alone would not do: a word's end samples can be faint.

use super::fit::DecisionScorer;
use super::proposer::{Hypothesis, Proposer, highest};
use super::{Plan, Synchronise};
use crate::dsp::simd::{Phasor, Real, kernel};
use crate::dsp::tile::{LANES, Lanes, Row, lanes_in, lanes_where, take};
use crate::modems::Modulation;
use crate::modems::config::ReceiverConfig;
use crate::modems::detector::Needs;
use crate::support::error::ensure;
use crate::support::interrupt::Pacer;
use crate::support::memory;
use crate::{Level, Result};

/// How many starts are ranked among each other.
const SPAN: usize = 128;

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Options {
    /// The most that the channel may have. `None` takes a simulation's, or else 1.
    pub taps: Option<usize>,
}

impl Synchronise for Options {
    fn needs(&self, inner: Plan, config: ReceiverConfig) -> Result<Needs> {
        let cut = self.output(config);
        let Needs { cost, needs_fine, .. } = inner.needs(cut)?;
        let attempt = cost + cut.rows() * (4 + cut.num_taps());
        let cost = attempt.saturating_mul(2 + (config.length - cut.length) / 2);
        Ok(Needs { ignores_noise: cut.num_taps() == 1, needs_fine, ..Needs::costing(cost) })
    }

    fn output<'a>(&self, config: ReceiverConfig<'a>) -> ReceiverConfig<'a> {
        // A modem that cannot use several taps looks for the strongest, as it does for a start.
        let most = if config.modem.takes_any_taps() { config.num_taps() } else { 1 };
        let taps = self.taps.or(config.statistics.taps).unwrap_or(1).clamp(1, most);
        ReceiverConfig { length: config.modem.samples() + taps - 1, ..config }
    }

    fn proposer<T: Real>(
        &self,
        inner: Plan,
        config: ReceiverConfig,
    ) -> Result<Box<dyn Proposer<T>>> {
        ensure!(self.taps != Some(0), "taps must be 1 or more");
        let (level, window, cut) = (config.level, config.length, self.output(config));
        let scorer = DecisionScorer::new(inner, cut)?;
        Ok(Box::new(Starts { level, window, length: cut.length, rows: cut.rows(), scorer }))
    }
}

struct Starts<T> {
    level: Level,
    /// The samples of one antenna, before and after the cut.
    window: usize,
    length: usize,
    rows: usize,
    scorer: DecisionScorer<T>,
}

impl<T> Starts<T> {
    fn count(&self) -> usize {
        self.window - self.length + 1
    }
}

impl<T: Real> Proposer<T> for Starts<T> {
    fn rows(&self) -> usize {
        self.rows
    }

    fn scratch_rows(&self) -> usize {
        self.rows + self.count() + self.scorer.scratch_rows()
    }

    fn candidates(&self, samples: &[Row<T>], mut scratch: &mut [Row<T>]) -> Vec<Hypothesis<T>> {
        memory::require(3 * size_of::<Hypothesis<T>>() * self.count());
        let (cut, mut pacer) = (take(&mut scratch, self.rows), Pacer::default());
        let energies = &mut take(&mut scratch, self.count()).as_flattened_mut()[..self.count()];
        measure_starts(self.level, samples, self.window, energies);
        let (mut found, mut best) = (Vec::new(), Lanes([T::neg_infinity(); LANES]));
        let (mut places, mut tops) = (Lanes::default(), Lanes::default());
        // After the strongest of all, the order holds within each span, so that the work of
        // ranking grows no faster than the window.
        let spans = (0..self.count()).step_by(SPAN).map(|first| (first, SPAN, SPAN));
        for (first, length, tries) in std::iter::once((0, self.count(), 1)).chain(spans) {
            let span = &mut energies[first..self.count().min(first + length)];
            for _ in 0..tries {
                pacer.spend(LANES * self.rows * self.length);
                highest(self.level, span, &mut places, &mut tops);
                let open = lanes_where(|lane| tops[lane] > best[lane]);
                if open == 0 && !found.is_empty() {
                    break;
                }
                let value = Lanes(places.map(|place| T::of(f64::from(first as u32 + place))));
                self.undo(samples, &value, cut);
                let scores = self.scorer.score(cut, scratch);
                // A lane that has ended ignores what its neighbours make it try.
                let mut score = Lanes([T::neg_infinity(); LANES]);
                for lane in lanes_in(open) {
                    (score[lane], best[lane]) = (scores[lane], best[lane].max(scores[lane]));
                    span[places[lane] as usize][lane] = T::neg_infinity();
                }
                found.push(Hypothesis { value, score });
            }
        }
        found
    }

    fn undo(&self, samples: &[Row<T>], starts: &Lanes<T>, cut: &mut [Row<T>]) {
        for (antenna, cut) in samples.chunks(self.window).zip(cut.chunks_mut(self.length)) {
            for lane in 0..LANES {
                for (target, source) in
                    cut.iter_mut().zip(&antenna[starts[lane].whole() as usize..])
                {
                    (target[0][lane], target[1][lane]) = (source[0][lane], source[1][lane]);
                }
            }
        }
    }
}

kernel! {
    /// The energy of the block at each start. A running sum would lose a faint block's to rounding.
    fn measure_starts<T, V>(samples: &[Row<T>], window: usize, energies: &mut [Lanes<T>]) {
        let (length, mut pacer) = (window - energies.len() + 1, Pacer::default());
        for (start, energy) in energies.iter_mut().enumerate() {
            pacer.spend(length * (samples.len() / window));
            for part in 0..V::PARTS {
                let mut sum = V::zero();
                for antenna in samples.chunks_exact(window) {
                    for row in &antenna[start..start + length] {
                        sum = sum + Phasor::<T, V>::load(row, part).power();
                    }
                }
                sum.store(energy, part);
            }
        }
    }
}
