//! One stage of an [`Acquisition`] at work on a tile.

use std::mem::replace;

use super::acquisition::Acquisition;
use super::hypothesis::{Guess, Ranking};
use super::proposer::Breadth;
use super::trial::Judge;
use super::windows::{Windows, spread};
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
        trial.decode(self.windows, guesses, self.judge, &mut self.ranking, self.scratch);
    }

    /// Each guess's start and taps, at each offset that is proposed for them.
    fn propose(&mut self, guesses: Vec<Guess>, breadth: Breadth) -> Vec<Guess> {
        let Acquisition { proposer: Some(proposer), trial, .. } = self.acquisition else {
            return guesses;
        };
        let (mut proposed, mut scratch) =
            (Vec::with_capacity(4 * guesses.len()), &mut *self.scratch);
        let cut = take(&mut scratch, self.acquisition.rows());
        for guesses in guesses.chunks(LANES) {
            let widened = spread(guesses, |it| trial.widen(self.windows, it));
            self.windows.cut(&widened[..guesses.len()], cut);
            for offsets in proposer.propose(cut, breadth, scratch) {
                proposed
                    .extend(guesses.iter().zip(*offsets).map(|(it, turns)| Guess { turns, ..*it }));
            }
        }
        proposed
    }

    /// What a rival must score to beat a block's best.
    fn bar(&self, block: usize) -> f64 {
        self.ranking.of(block).next().map_or(f64::NEG_INFINITY, |best| {
            let noise = self.acquisition.noise(self.windows, best);
            best.score - self.acquisition.trial.ladder.price(best.score, best.guess.taps, noise)
        })
    }

    /// Decodes down each block's queue of guesses, each with an upper bound on its score. With a
    /// `breadth`, the guesses have no offsets yet, and the proposer supplies them.
    pub fn descend(
        &mut self,
        mut queues: [impl Iterator<Item = (f64, Guess)>; LANES],
        breadth: Option<Breadth>,
    ) {
        for round in 0.. {
            let mut guesses = Vec::with_capacity(2 * LANES);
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
            let count = starts.len() / LANES;
            let queue = |block: usize| {
                starts[block * count..][..count].iter().map(move |&(energy, start)| {
                    (energy.double(), Guess { block, start: start as usize, taps, turns: 0.0 })
                })
            };
            self.descend(std::array::from_fn(queue), Some(Breadth::Few));
        }
        if proposer.as_ref().is_some_and(|proposer| proposer.can_widen()) {
            // A word that is turned by whole spacings fits nearly as well, and so shows the start.
            self.settle();
            let leaders = self.leaders(widened, Guess::has_span_of);
            let spans = leaders.iter().map(|&it| self.ranking.hypotheses[it].guess).collect();
            let guesses = self.propose(spans, Breadth::All);
            self.decode(guesses);
        }
    }

    /// The places of the best `count` hypotheses of each block, of which no two are alike.
    fn leaders(&self, count: usize, is_alike: impl Fn(&Guess, &Guess) -> bool) -> Vec<usize> {
        let mut leaders: Vec<usize> = Vec::with_capacity(LANES * count);
        let guess = |place: usize| &self.ranking.hypotheses[place].guess;
        for block in 0..LANES {
            let first = leaders.len();
            for place in self.ranking.places(block) {
                if leaders.len() == first + count {
                    break;
                }
                if !leaders[first..].iter().any(|&seen| is_alike(guess(seen), guess(place))) {
                    leaders.push(place);
                }
            }
        }
        leaders
    }

    pub fn settle(&mut self) {
        let trial = &self.acquisition.trial;
        let is_alike = |first: &Guess, second: &Guess| trial.is_alike(first, second);
        let followed = if self.acquisition.is_wide { FOLLOWED } else { 1 };
        for _ in 0..STEPS {
            if !trial.ladder.is_fixed() {
                let lost = self.leaders(1, is_alike).into_iter().filter_map(|place| {
                    let it = &mut self.ranking.hypotheses[place];
                    (!replace(&mut it.is_located, true)).then(|| it.clone())
                });
                let lost: Vec<_> = lost.collect();
                trial.locate(self.windows, &lost, &mut self.ranking, self.scratch);
            }
            let moved = self.leaders(followed, is_alike).into_iter().filter_map(|place| {
                let it = &mut self.ranking.hypotheses[place];
                (!replace(&mut it.is_settled, true)).then_some(it.guess)
            });
            let guesses: Vec<_> = moved.collect();
            if guesses.is_empty() {
                break;
            }
            self.decode(guesses);
        }
    }
}
