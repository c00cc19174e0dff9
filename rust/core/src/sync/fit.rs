//! How well a detector's own word explains a block.

use super::Plan;
use super::proposer::SyncChain;
use crate::Result;
use crate::dsp::message;
use crate::dsp::simd::Real;
use crate::dsp::tile::{Lanes, Row, take};
use crate::modems::Modulation;
use crate::modems::config::ReceiverConfig;
use crate::modems::detector::Detector;
use crate::modems::scorer::Scorer;

pub(crate) struct DecisionScorer<T> {
    bits: usize,
    sync: SyncChain<T>,
    detector: Box<dyn Detector<T>>,
    scorer: Scorer<T>,
}

impl<T: Real> DecisionScorer<T> {
    pub fn new(plan: Plan, config: ReceiverConfig) -> Result<Self> {
        let (sync, config) = plan.sync_chain(config)?;
        Ok(Self {
            bits: config.modem.bits(),
            sync,
            detector: Plan::of(plan.detection).detector(config)?,
            scorer: Scorer::new(config, plan.detection.profile())?,
        })
    }

    /// The dimensions in which a word explains a block.
    pub fn branches(&self) -> usize {
        self.scorer.branches.count()
    }

    pub fn scratch_rows(&self) -> usize {
        let shared = self.sync.scratch_rows().max(self.detector.scratch_rows());
        self.sync.rows() + self.scorer.branches.rows() + shared.max(self.scorer.scratch_rows())
    }

    pub fn score(&self, samples: &[Row<T>], mut scratch: &mut [Row<T>]) -> Lanes<T> {
        let ready = take(&mut scratch, self.sync.rows());
        let branches = take(&mut scratch, self.scorer.branches.rows());
        let (mut words, mut scores) = (message::blank(self.bits), Lanes::default());
        self.sync.prepare(samples, ready, scratch);
        self.detector.decide(ready, &mut words, scratch);
        self.scorer.branches.split(ready, branches);
        self.scorer.add_scores(&words, branches, None, &mut scores, scratch);
        scores
    }
}
