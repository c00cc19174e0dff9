//! The search over a block's start, taps and frequency offset.
//!
//! It goes in stages, whose detectors are ever dearer and get ever fewer guesses. The first stage
//! surveys the starts in order of their energy, each at the offsets that a proposer likes. Each later
//! one goes down the ranking of the stage before. No score exceeds the energy of its samples, which
//! rules most guesses out untried.
//!
//! A word tells where it fits best, and decoding there may give a better word. So each stage ends
//! by following its best words until they settle.

use std::mem::replace;

use super::hypothesis::{Guess, Hypothesis, Ranking};
use super::ladder::Ladder;
use super::proposer::{Breadth, Calibration, Proposer};
use super::trial::{Judge, Trial};
use super::unknowns::Unknowns;
use super::windows::Windows;
use crate::dsp::simd::Real;
use crate::dsp::tile::{LANES, Lanes, Row, take};
use crate::modems::config::ReceiverConfig;
use crate::modems::detector::{Detector, Effort, limit_noise};
use crate::signal::spec::ChannelStatistics;
use crate::{Profile, Result};

/// The most guesses of a block between two looks at its best score.
const MAX_ROUND: usize = 32;
/// How many of a block's best hypotheses are followed, and for how many steps.
const FOLLOWED: usize = 3;
const STEPS: usize = 4;
/// At how many starts all offsets are tried, at full effort.
pub(crate) const WIDENED: usize = 3;
/// How many guesses at one offset a stage takes, so that they do not crowd the other offsets out.
const SPANS_PER_OFFSET: usize = 3;
/// Offsets are the same one within this part of the zeros' spacing.
const SAME_OFFSET: f64 = 0.125;

/// Builds a part for cuts of one length.
pub(crate) type Factory<'a, Part> = &'a dyn Fn(ReceiverConfig) -> Result<Box<Part>>;

/// The description of a stage.
#[derive(Clone, Copy)]
pub(crate) struct Stage<'a, T> {
    detector: Factory<'a, dyn Detector<T>>,
    /// The most guesses of a block that it takes from the stage before. In the first stage, it is
    /// the most starts at which all offsets are tried.
    quota: usize,
    /// Whether its words are a code's. It then needs a noise variance.
    is_coded: bool,
    /// If no later word is expected to score more above its own than this many times N0.
    slack: Option<f64>,
}

impl<'a, T> Stage<'a, T> {
    pub fn uncoded(detector: Factory<'a, dyn Detector<T>>, quota: usize) -> Self {
        Self { detector, quota, is_coded: false, slack: None }
    }

    pub fn coded(detector: Factory<'a, dyn Detector<T>>, quota: usize) -> Self {
        Self { detector, quota, is_coded: true, slack: None }
    }

    /// Its scores then rule guesses out for the next stage.
    pub fn bounding(self, slack: f64) -> Self {
        Self { slack: Some(slack), ..self }
    }
}

struct BuiltStage<T> {
    /// One for each rung of the ladder.
    detectors: Vec<Box<dyn Detector<T>>>,
    quota: usize,
    is_coded: bool,
    slack: Option<f64>,
}

pub(crate) struct Acquisition<T> {
    /// The samples of one antenna's window.
    window: usize,
    /// Whether its words are followed. A flat block at a known start has nowhere else to lie.
    pub(super) is_wide: bool,
    pub(super) trial: Trial<T>,
    proposer: Option<Box<dyn Proposer<T>>>,
    stages: Vec<BuiltStage<T>>,
}

/// The outcome for a tile.
pub(crate) struct Found<'a, T> {
    pub(super) windows: Windows<'a, T>,
    pub ranking: Ranking,
}

impl<T: Real> Acquisition<T> {
    /// `profile` is what its scores know of the taps.
    pub fn new(
        unknowns: Unknowns,
        config: ReceiverConfig,
        profile: &Profile,
        stages: &[Stage<T>],
    ) -> Result<Self> {
        let cut = unknowns.cut(config);
        let sought = unknowns.start.map(|_| profile);
        let ladder = Ladder::new(config, cut, sought, T::epsilon().double());
        let mut built = Self {
            window: config.length,
            is_wide: unknowns.is_wide(config),
            trial: Trial::new(cut, profile, unknowns.offset, ladder)?,
            proposer: unknowns.proposer(cut)?,
            stages: Vec::new(),
        };
        for &Stage { detector, quota, is_coded, slack } in stages {
            let detectors = built.for_each_rung(config, detector)?;
            built.stages.push(BuiltStage { detectors, quota, is_coded, slack });
        }
        Ok(built)
    }

    pub(super) fn for_each_rung<Part: ?Sized>(
        &self,
        config: ReceiverConfig,
        build: Factory<Part>,
    ) -> Result<Vec<Box<Part>>> {
        let ladder = &self.trial.ladder;
        // A profile that happens to fit one rung would give its scores another scale.
        let blind = ChannelStatistics { profile: None, ..config.statistics.clone() };
        let statistics = if ladder.is_fixed() { config.statistics } else { &blind };
        let config = ReceiverConfig { statistics, ..config };
        ladder.rungs.iter().map(|&taps| build(config.with_taps(taps))).collect()
    }

    /// Those of a cut behind the most taps.
    pub fn rows(&self) -> usize {
        self.trial.rows(self.trial.ladder.bound())
    }

    pub fn scratch_rows(&self) -> usize {
        let detectors = self.stages.iter().flat_map(|stage| &stage.detectors);
        let proposer = self.proposer.iter().map(|proposer| proposer.scratch_rows());
        let shared = detectors.map(|detector| detector.scratch_rows()).chain(proposer).max();
        self.trial.scratch_rows() + shared.unwrap_or(0)
    }

    pub(super) fn calibration(&self) -> Calibration {
        let trust = if self.trial.ladder.is_fixed() { 1.0 } else { 0.85 };
        let starts = Calibration { trust, ..Calibration::EXACT };
        self.proposer.as_ref().map_or(starts, |proposer| proposer.calibration())
    }

    /// The noise variance that a hypothesis leaves.
    pub(super) fn noise(&self, windows: &Windows<T>, hypothesis: &Hypothesis) -> f64 {
        let Hypothesis { guess, score, .. } = *hypothesis;
        let (branches, energy) = (self.trial.branches(guess.taps), windows.energies[guess.block]);
        self.trial.ladder.noise(score, branches, energy)
    }

    /// The last stage's detector.
    pub(super) fn judge<'a>(
        &'a self,
        noise: Option<&'a Lanes<f64>>,
        effort: Effort,
    ) -> Judge<'a, T> {
        Judge { detectors: &self.stages[self.stages.len() - 1].detectors, noise, effort }
    }

    pub(super) fn is_coded(&self) -> bool {
        self.stages.iter().any(|stage| stage.is_coded)
    }

    /// At a wrong guess no word fits, and a detector's second try would be spent in vain. So hard
    /// decisions take [`Effort::FirstTry`], and give the second to the best guess alone.
    pub fn run<'a>(
        &self,
        samples: &'a [Row<T>],
        noise: Option<&Lanes<f64>>,
        effort: Effort,
        scratch: &mut [Row<T>],
    ) -> Found<'a, T> {
        let windows =
            Windows::new(self.trial.level, samples, self.window, self.trial.ladder.bound());
        let mut ranking = Ranking::default();
        for (index, stage) in self.stages.iter().enumerate() {
            let estimate = (stage.is_coded && noise.is_none())
                .then(|| limit_noise(Lanes(ranking.best().map(|it| self.noise(&windows, it)))));
            let judge =
                Judge { detectors: &stage.detectors, noise: noise.or(estimate.as_ref()), effort };
            let mut pass = Pass::new(self, &windows, judge, scratch);
            if index == 0 {
                pass.survey(stage.quota);
            } else {
                pass.descend(ranking.0.each_ref().map(|it| self.shortlist(it, stage.quota)), None);
            }
            if self.is_wide || stage.is_coded {
                pass.settle();
            }
            ranking = pass.ranking;
            ranking.fill_silent(self.trial.ladder.bound());
            for ranked in ranking.0.iter_mut().filter(|_| stage.slack.is_some()) {
                let slack = stage.slack.unwrap_or_default() * self.noise(&windows, &ranked[0]);
                ranked.iter_mut().for_each(|it| it.ceiling = it.ceiling.min(it.score + slack));
            }
        }
        Found { windows, ranking }
    }

    /// The best guesses that differ, each with its ceiling.
    fn shortlist(&self, ranked: &[Hypothesis], quota: usize) -> std::vec::IntoIter<(f64, Guess)> {
        let mut chosen: Vec<(f64, Guess)> = Vec::new();
        for &Hypothesis { guess, proposed, ceiling, .. } in ranked {
            // Several guesses must cover the offsets, whereas a lone one must be the likeliest.
            let guess = if quota == 1 { guess } else { Guess { turns: proposed, ..guess } };
            let near = chosen.iter().filter(|it| self.trial.distance(&it.1, &guess) < SAME_OFFSET);
            let is_crowded = self.proposer.is_some() && near.clone().count() >= SPANS_PER_OFFSET;
            if !is_crowded && !near.clone().any(|it| it.1.has_span_of(&guess)) {
                chosen.push((ceiling, guess));
            }
            if chosen.len() == quota {
                break;
            }
        }
        chosen.into_iter()
    }
}

/// One stage at work on a tile.
struct Pass<'a, T> {
    acquisition: &'a Acquisition<T>,
    windows: &'a Windows<'a, T>,
    judge: Judge<'a, T>,
    scratch: &'a mut [Row<T>],
    ranking: Ranking,
}

impl<'a, T: Real> Pass<'a, T> {
    fn new(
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
    fn descend(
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

    fn survey(&mut self, widened: usize) {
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

    fn settle(&mut self) {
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
