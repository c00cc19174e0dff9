//! Synchronisation: one search over all that a receiver does not know of a block.
//!
//! The unknowns are its start, the length of its channel and its frequency offset. They cannot be
//! found one after another, since only a decoded word shows whether a guess at any is right. So the
//! [`acquisition`] tries guesses at all three together.

pub(crate) mod acquisition;
pub(crate) mod detector;
pub(crate) mod hypothesis;
mod ladder;
mod marginal;
pub(crate) mod noise;
mod pass;
pub(crate) mod proposer;
pub(crate) mod rotations;
mod spectral;
mod trial;
pub(crate) mod unknowns;
mod windows;
mod zero_grid;

use crate::dsp::simd::Real;
use crate::modems::config::ReceiverConfig;
use crate::modems::detector::{Detection, Detector, Measure, Needs};
use crate::modems::{Modem, Modulation};
use crate::{Profile, Result};
use acquisition::{Acquisition, Stage, WIDENED};
use detector::Synchronised;
use marginal::MarginalLlr;
use rotations::Rotations;
use unknowns::{Offset, OffsetSearch, Unknowns};

/// How many guesses get a detector that is slower than the plain one.
const SHORTLIST: usize = 24;

/// How one block is received.
#[derive(Clone, Copy)]
pub(crate) struct Plan<'a> {
    pub unknowns: Unknowns,
    pub detection: &'a Detection,
}

impl<'a> Plan<'a> {
    /// With nothing to find.
    pub fn of(detection: &'a Detection) -> Self {
        Self { unknowns: Unknowns::default(), detection }
    }

    pub fn needs(self, config: ReceiverConfig) -> Result<Needs> {
        let cut = self.unknowns.cut(config);
        let own = Modem::needs(self.detection, cut)?;
        if self.unknowns.is_empty() {
            return Ok(own);
        }
        let attempt = |needs: Needs| needs.cost + cut.rows() * (4 + cut.num_taps());
        let plain = attempt(Modem::needs(&Detection::Plain, cut)?);
        let (guesses, proposing) = self.unknowns.effort(config);
        let cost = proposing + guesses * plain + guesses.min(SHORTLIST) * attempt(own);
        if let Some(factor) = self.oversampling() {
            return Ok(Needs {
                ignores_noise: true,
                scores_words: false,
                ..Needs::costing(factor.saturating_mul(own.cost + config.rows()))
            });
        }
        Ok(Needs {
            ignores_noise: cut.num_taps() == 1 && !own.weighs_noise,
            weighs_noise: own.weighs_noise,
            // Words at different guesses can lie closer than any two at one.
            needs_fine: own.needs_fine || cut.num_taps() > 1 || self.unknowns.offset.is_some(),
            noise_variance: own.noise_variance,
            // A cascade's gate needs N0.
            takes_any_noise: true,
            ..Needs::costing(cost)
        })
    }

    /// The factor, if this is DiZeT under a small offset. There the tests of the best rotation are
    /// the decision, and no word need be scored.
    fn oversampling(self) -> Option<usize> {
        let Unknowns { start: None, offset: Some(Offset::Small { factor, .. }) } = self.unknowns
        else {
            return None;
        };
        (*self.detection == Detection::Plain).then_some(factor)
    }

    /// Whether DiZeT's tests alone place a small offset well enough for soft bits. Near a zero of a
    /// longer channel, the grid would leave those confident and wrong.
    pub fn needs_no_trials(self, config: ReceiverConfig) -> bool {
        self.oversampling().is_some() && config.num_taps() == 1
    }

    pub fn detector<T: Real>(self, config: ReceiverConfig) -> Result<Box<dyn Detector<T>>> {
        if self.unknowns.is_empty() {
            return Modem::detector(self.detection, config);
        }
        Ok(match self.oversampling() {
            Some(factor) => Box::new(Rotations::new(config, factor, 1, false)?),
            None => Box::new(Synchronised(self.acquisition(config)?)),
        })
    }

    pub fn soft_detector<T: Real>(self, config: ReceiverConfig) -> Result<Box<dyn Measure<T>>> {
        let soft = |cut: ReceiverConfig| Modem::soft_detector(self.detection, cut);
        if self.unknowns.is_empty() {
            return soft(config);
        }
        if let Some(Offset::Small { factor, wraps, .. }) = self.unknowns.offset
            && self.needs_no_trials(config)
        {
            let rotations = Rotations::new(config, factor, 1, wraps)?;
            return Ok(Box::new(rotations.with_soft_output(soft(config)?)));
        }
        let unknowns = self.unknowns.for_soft_bits(config);
        let search = Detection::Search { effort: 4, profile: Profile::Unknown };
        let is_even = unknowns.offset_search(config) == Some(OffsetSearch::Even);
        let judge = Plan { unknowns, detection: if is_even { &search } else { self.detection } };
        Ok(Box::new(MarginalLlr::new(judge.acquisition(config)?, config, &soft)?))
    }

    /// The search in which its own detector judges the guesses.
    pub fn acquisition<T: Real>(self, config: ReceiverConfig) -> Result<Acquisition<T>> {
        let own = |cut: ReceiverConfig| Modem::detector(self.detection, cut);
        let plain = |cut: ReceiverConfig| Modem::detector(&Detection::Plain, cut);
        let is_costly = Modem::needs(self.detection, config)?.scores_words;
        // A detector that knows nothing of the channel decides alike in a sweep and on arrays.
        let profile = if is_costly { self.detection.profile() } else { &Profile::Unknown };
        if is_costly && *self.detection != Detection::Plain && self.unknowns.is_wide(config) {
            let stages = [Stage::uncoded(&plain, WIDENED), Stage::uncoded(&own, SHORTLIST)];
            return Acquisition::new(self.unknowns, config, profile, &stages);
        }
        Acquisition::new(self.unknowns, config, profile, &[Stage::uncoded(&own, WIDENED)])
    }
}
