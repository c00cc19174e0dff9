//! The search over a block's start, taps and frequency offset.
//!
//! The search goes in stages, whose detectors are ever slower and get ever fewer guesses. The first
//! stage surveys the starts in order of their energy, each at the offsets that a proposer suggests.
//! Each later one goes down the ranking of the stage before. No score exceeds the energy of its
//! samples, which rules most guesses out untried.
//!
//! A word tells where it fits best, and decoding there may give a better word. So each stage ends
//! by following its best words until they settle.

use smallvec::SmallVec;

use super::hypothesis::{Guess, Hypothesis, Ranking};
use super::ladder::Ladder;
use super::pass::Pass;
use super::proposer::{Calibration, Proposer};
use super::trial::{Judge, Trial};
use super::unknowns::Unknowns;
use super::windows::Windows;
use crate::dsp::simd::Real;
use crate::dsp::tile::{Lanes, Row};
use crate::modems::config::ReceiverConfig;
use crate::modems::detector::{Detector, Effort, limit_noise};
use crate::signal::spec::ChannelStatistics;
use crate::{Profile, Result};

/// At how many starts all offsets are tried, at full effort.
pub(crate) const WIDENED: usize = 3;
/// How many guesses at one offset a stage takes, so that they do not crowd the other offsets out.
const SPANS_PER_OFFSET: usize = 3;
/// Offsets are the same one within this part of the zeros' spacing.
const SAME_OFFSET: f64 = 0.125;

/// Builds a part for *cuts* of one length. A cut is the stretch of a window where a guess puts the
/// block.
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
    /// If set, a later stage's word is not expected to outscore this stage's by more than this many
    /// times N0.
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
    pub(super) proposer: Option<Box<dyn Proposer<T>>>,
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
        let ladder = |can_locate: bool| {
            let sought = unknowns.start.filter(|_| can_locate).map(|_| profile);
            Ladder::new(config, cut, sought, T::epsilon().double())
        };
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

    /// The rows of a cut that has room for the most taps.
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
                let shortlist = |block| self.shortlist(ranking.of(block), stage.quota);
                pass.descend(std::array::from_fn(shortlist), None);
            }
            if self.is_wide || stage.is_coded {
                pass.settle();
            }
            ranking = pass.ranking;
            ranking.fill_silent(self.trial.ladder.bound());
            if let Some(slack) = stage.slack {
                let slacks = ranking.best().map(|best| slack * self.noise(&windows, best));
                for it in &mut ranking.hypotheses {
                    it.ceiling = it.ceiling.min(it.score + slacks[it.guess.block]);
                }
            }
        }
        Found { windows, ranking }
    }

    /// The best guesses that differ, each with an upper bound on its score.
    fn shortlist<'a>(
        &self,
        ranked: impl Iterator<Item = &'a Hypothesis>,
        quota: usize,
    ) -> impl Iterator<Item = (f64, Guess)> {
        let mut chosen = SmallVec::<[(f64, Guess); 4]>::new();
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
