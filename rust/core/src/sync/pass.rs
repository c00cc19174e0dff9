//! One stage of an [`Acquisition`] at work on a tile.

use std::mem::replace;

use super::acquisition::Acquisition;
use super::hypothesis::{Guess, Hypothesis, Ranking};
use super::proposer::Breadth;
use super::trial::Judge;
use super::windows::Windows;
use crate::dsp::simd::Real;
use crate::dsp::tile::{LANES, Row, take};

/// The most guesses of a block between two looks at its best score.
const MAX_ROUND: usize = 32;
/// How many of a block's best hypotheses are followed, and for how many steps.
const FOLLOWED: usize = 3;
const STEPS: usize = 4;

pub(super) struct Pass<'a, T> {
    acquisition: &'a Acquisition<T>,
    windows: &'a Windows<'a, T>,
    judge: Judge<'a, T>,
    scratch: &'a mut [Row<T>],
    pub ranking: Ranking,
}

impl<'a, T: Real> Pass<'a, T> {
    pub fn new(
        acquisition: &'a Acquisition<T>,
        windows: &'a Windows<T>,
        judge: Judge<'a, T>,
        scratch: &'a mut [Row<T>],
    ) -> Self {
        Self { acquisition, windows, judge, scratch, ranking: Ranking::default() }
    }

    fn decode(&mut self, guesses: Vec<Guess>) {
        let trial = &self.acquisition.trial;
        self.ranking.add(trial.decode(self.windows, guesses, self.judge, self.scratch));
    }

    /// Each guess's start and taps, at each offset that is proposed for them.
    fn propose(&mut self, guesses: Vec<Guess>, breadth: Breadth) -> Vec<Guess> {
        let Acquisition { proposer: Some(proposer), trial, .. } = self.acquisition else {
            return guesses;
        };
        let (mut proposed, mut scratch) = (Vec::new(), &mut *self.scratch);
        let cut = take(&mut scratch, self.acquisition.rows());
        for guesses in guesses.chunks(LANES) {
            let widened: Vec<_> = guesses.iter().map(|it| trial.widen(self.windows, it)).collect();
            self.windows.cut(&widened, cut);
            for offsets in proposer.propose(cut, breadth, scratch) {
                proposed
                    .extend(guesses.iter().zip(*offsets).map(|(it, turns)| Guess { turns, ..*it }));
            }
        }
        proposed
    }

    /// What a rival must score to beat a block's best.
    fn bar(&self, block: usize) -> f64 {
        self.ranking.0[block].first().map_or(f64::NEG_INFINITY, |best| {
            let noise = self.acquisition.noise(self.windows, best);
            best.score - self.acquisition.trial.ladder.price(best.score, best.guess.taps, noise)
        })
    }

    /// Goes down each block's queue of ceilings and guesses. With a `breadth`, those lack offsets.
    pub fn descend(
        &mut self,
        mut queues: [impl Iterator<Item = (f64, Guess)>; LANES],
        breadth: Option<Breadth>,
    ) {
        for round in 0.. {
            let mut guesses = Vec::new();
            for (block, queue) in queues.iter_mut().enumerate() {
                let bar = self.bar(block);
                let open = queue.filter(|&(ceiling, _)| ceiling > bar || round == 0);
                let open = open.filter(|_| self.windows.energies[block] > 0.0);
                guesses.extend(open.take(MAX_ROUND.min(1 << round.min(16))).map(|it| it.1));
            }
            if guesses.is_empty() {
                break;
            }
            if let Some(breadth) = breadth {
                guesses = self.propose(guesses, breadth);
            }
            self.decode(guesses);
        }
    }

    pub fn survey(&mut self, widened: usize) {
        let Acquisition { trial, proposer, .. } = self.acquisition;
        // A wrong word can put a flat block at the wrong start, so those starts are tried too.
        let shortest = (!trial.ladder.is_fixed()).then_some(1);
        for taps in shortest.into_iter().chain([trial.ladder.bound()]) {
            let starts = self.windows.starts(trial.length(taps));
            let queue = |block: usize| {
                starts[block].iter().map(move |&(energy, start)| {
                    (energy.double(), Guess { block, start: start as usize, taps, turns: 0.0 })
                })
            };
            self.descend(std::array::from_fn(queue), Some(Breadth::Few));
        }
        if proposer.as_ref().is_some_and(|proposer| proposer.can_widen()) {
            // A word that is turned by whole spacings fits nearly as well, and so shows the start.
            self.settle();
            let spans = self.leaders(widened, Guess::has_span_of).map(|it| it.guess).collect();
            let guesses = self.propose(spans, Breadth::All);
            self.decode(guesses);
        }
    }

    /// The best `count` hypotheses of each block, of which no two are alike.
    fn leaders(
        &mut self,
        count: usize,
        is_alike: impl Fn(&Guess, &Guess) -> bool + Copy,
    ) -> impl Iterator<Item = &mut Hypothesis> {
        self.ranking.0.iter_mut().flat_map(move |ranked| {
            let mut seen: Vec<Guess> = Vec::new();
            let is_new = move |it: &&mut Hypothesis| {
                let is_new = !seen.iter().any(|guess| is_alike(guess, &it.guess));
                seen.extend(is_new.then_some(it.guess));
                is_new
            };
            ranked.iter_mut().filter(is_new).take(count)
        })
    }

    pub fn settle(&mut self) {
        let trial = &self.acquisition.trial;
        let is_alike = |first: &Guess, second: &Guess| trial.is_alike(first, second);
        let followed = if self.acquisition.is_wide { FOLLOWED } else { 1 };
        for _ in 0..STEPS {
            let lost =
                |it: &mut Hypothesis| (!replace(&mut it.is_located, true)).then(|| it.clone());
            let lost: Vec<_> = self.leaders(1, is_alike).filter_map(lost).collect();
            self.ranking.add(trial.locate(self.windows, &lost, self.scratch));
            let moved =
                |it: &mut Hypothesis| (!replace(&mut it.is_settled, true)).then_some(it.guess);
            let guesses: Vec<_> = self.leaders(followed, is_alike).filter_map(moved).collect();
            if guesses.is_empty() {
                break;
            }
            self.decode(guesses);
        }
    }
}
