//! The one receiver: synchronisers, detector and code. A frame is the blocks of one codeword, one
//! after another.

use std::sync::Arc;

use super::attempts::{attempts, has_attempts};
use super::cascade::{Cascade, Last};
use super::codewords::{HardDecoder, SoftDecoder};
use super::joint::Joint;
use super::propagated::Propagated;
use crate::codes::{Code, Decoding, Kind, ShortCode};
use crate::dsp::message::{self, Message};
use crate::dsp::simd::Real;
use crate::dsp::tile::{Lanes, Row};
use crate::modems::config::ReceiverConfig;
use crate::modems::detector::{Detection, Detector, Effort, Measure, Needs, limit_noise};
use crate::modems::{Modem, Modulation};
use crate::support::error::ensure;
use crate::sync::Plan;
use crate::sync::acquisition::{Acquisition, Stage, WIDENED};
use crate::sync::detector::Synchronised;
use crate::sync::noise::NoiseEstimate;
use crate::sync::rotations::DEFAULT_FACTOR;
use crate::sync::unknowns::{Offset, OffsetSearch};
use crate::{Error, Result};

/// How many guesses at a block's unknowns get soft decoding behind a quick detector, and how many
/// then get the receiver's own decoding.
const SCREENED: usize = 96;
const FINALISTS: usize = 16;

/// How many blocks carry a message. Zeros fill the last, if its codeword does not.
///
/// # Errors
/// If the code does not fit the modem.
pub fn blocks_of(code: Option<&Code>, modem: &Modem) -> Result<usize> {
    let Some(code) = code else { return Ok(1) };
    let length = code.length();
    ensure!(
        !code.survives_shifts()
            || length == modem.bits() && modem.constellation().is_some_and(|it| it.is_huffman()),
        "this ACPC needs Huffman's constellation with K = {length}, on which an offset shifts \
         the bits cyclically"
    );
    Ok(length.div_ceil(modem.bits()))
}

/// All that turns the samples of a message back into it.
#[derive(Clone, Copy)]
pub(crate) struct Reception<'a> {
    pub plan: Plan<'a>,
    pub code: Option<&'a Arc<Code>>,
    pub config: ReceiverConfig<'a>,
}

impl<'a> Reception<'a> {
    pub fn blocks(self) -> Result<usize> {
        blocks_of(self.code.map(|code| &**code), self.config.modem)
    }

    pub fn message_bits(self) -> usize {
        self.code.map_or(self.config.modem.bits(), |code| code.dimension())
    }

    /// Its plan, with what its code adds. Shifts of an ACPC's bits make up for whole spacings of the
    /// zeros, which leaves the rest of an offset to be found.
    pub fn block_plan(self) -> Result<Plan<'a>> {
        let mut plan = self.plan;
        if self.code.is_some() && self.blocks()? == 1 {
            // A code works where the signal is too faint for the spectrum to show the offset.
            plan.unknowns = plan.unknowns.searched(OffsetSearch::Zeros);
        }
        if self.code.is_some_and(|code| code.survives_shifts()) {
            plan.unknowns.offset = Some(match plan.unknowns.offset {
                None => Offset::small(DEFAULT_FACTOR, true),
                Some(Offset::Small { factor, .. }) => {
                    Offset::small(factor.max(DEFAULT_FACTOR), true)
                }
                Some(any) => any,
            });
        }
        Ok(plan)
    }

    /// Whether the code takes part in the search for the unknowns, which needs a whole codeword at
    /// each guess. Hard decoding gains only where it tells a word's cyclic shifts apart.
    pub(super) fn is_code_aided(self, code: &ShortCode) -> Result<bool> {
        let plan = self.block_plan()?;
        let gains = match code.decoding {
            Decoding::Hard => plan.unknowns.offset_search(self.config).is_some(),
            // With an ACPC, taking part would save a tenth of the errors, for three times the time.
            Decoding::Soft => !(code.survives_shifts() && plan.needs_no_trials(self.config)),
            Decoding::Joint => true,
        };
        Ok(self.blocks()? == 1 && !plan.unknowns.is_empty() && gains)
    }

    /// Where cheap attempts serve most blocks, the cost is a guess at their mean.
    pub fn needs(self) -> Result<Needs> {
        let full = self.needs_at_full_effort()?;
        Ok(Needs { cost: full.cost / if has_attempts(self)? { 4 } else { 1 }, ..full })
    }

    /// What its plan needs, for a frame. Its code may ask for more.
    fn needs_at_full_effort(self) -> Result<Needs> {
        let (plan, blocks) = (self.block_plan()?, self.blocks()?);
        let (own, cut) = (plan.needs(self.config)?, plan.unknowns.cut(self.config));
        let Some(code) = self.code else { return Ok(own) };
        let test = Plan::of(&Detection::Plain).needs(cut)?.cost;
        let (reading, decoding) = match code.decoding {
            Decoding::Hard => (own.cost, code.cost()),
            Decoding::Soft => (own.soft_cost, code.cost()),
            Decoding::Joint => (own.soft_cost + 4 * test, 8 * code.cost()),
        };
        let is_aided = code.short().map_or(Ok(false), |code| self.is_code_aided(code))?;
        let tries = if is_aided { plan.unknowns.effort(self.config).0.min(FINALISTS) } else { 1 };
        Ok(Needs {
            cost: blocks * reading + tries * decoding,
            ignores_noise: own.ignores_noise && cut.num_taps() == 1,
            // Soft bits need the variance, whatever else disturbs a block.
            takes_any_noise: true,
            scores_words: own.scores_words || is_aided || code.decoding == Decoding::Joint,
            ..own
        })
    }

    pub fn build<T: Real>(self) -> Result<Cascade<T>> {
        Ok(Cascade {
            last: self.full_effort()?,
            attempts: attempts(self)?,
            rows: self.blocks()? * self.config.rows(),
            bits: self.message_bits(),
        })
    }

    fn full_effort<T: Real>(self) -> Result<Last<T>> {
        let (plan, config) = (self.block_plan()?, self.config);
        let Some(code) = self.code else { return plan.detector(config).map(Last::Whole) };
        let built = match &code.kind {
            Kind::Short(code) => self.frames(code).map(|it| Last::Whole(Box::new(it))),
            Kind::Ldpc(long) => {
                Propagated::new(long, code.decoding == Decoding::Hard, plan, config)
                    .map(Last::Propagated)
            }
        };
        built.map_err(|error| match error {
            Error::Invalid(cause) if plan.detector::<T>(config).is_ok() => {
                Error::Invalid(format!("{cause}, so the code's decoding must be \"hard\""))
            }
            error => error,
        })
    }

    fn frames<T: Real>(self, code: &Arc<ShortCode>) -> Result<Frames<T>> {
        let (plan, config, is_aided) = (self.block_plan()?, self.config, self.is_code_aided(code)?);
        let is_told = config.statistics.noise_variance.is_some();
        let is_blind = code.decoding != Decoding::Hard && !is_aided && !is_told;
        Ok(Frames {
            code: Arc::clone(code),
            decoder: if is_aided {
                aided(code, plan, config)
            } else {
                unaided(code, plan, config)
            }?,
            noise: is_blind.then(|| NoiseEstimate::new(plan.unknowns, config)).transpose()?,
        })
    }
}

/// Gives a frame's codeword, once each block has been synchronised by itself.
fn unaided<T: Real>(
    code: &Arc<ShortCode>,
    plan: Plan,
    config: ReceiverConfig,
) -> Result<Box<dyn Detector<T>>> {
    Ok(match code.decoding {
        Decoding::Hard => Box::new(HardDecoder::new(code, plan, config)?),
        Decoding::Soft => Box::new(SoftDecoder::new(code, plan, config)?),
        Decoding::Joint => Box::new(Joint::new(code, plan, config)?),
    })
}

/// Gives the codeword that fits best at any guess. Few words are codewords, so a wrong guess stands
/// out much more than without the code.
fn aided<T: Real>(
    code: &Arc<ShortCode>,
    plan: Plan,
    config: ReceiverConfig,
) -> Result<Box<dyn Detector<T>>> {
    let (plain, quick) = (Plan::of(&Detection::Plain), config.modem.quick_detection());
    let screening = if plan.detection == plain.detection { plain } else { Plan::of(&quick) };
    let survey = |cut: ReceiverConfig| plain.detector(cut);
    let climbed = |cut: ReceiverConfig| screening.detector(cut);
    let screen = |cut: ReceiverConfig| -> Result<Box<dyn Detector<T>>> {
        Ok(Box::new(SoftDecoder::new(code, screening, cut)?))
    };
    let own = |cut: ReceiverConfig| unaided(code, Plan::of(plan.detection), cut);
    let corrected = |cut: ReceiverConfig| -> Result<Box<dyn Detector<T>>> {
        Ok(Box::new(HardDecoder::new(code, Plan::of(plan.detection), cut)?.always_a_codeword()))
    };
    let uncoded = |cut: ReceiverConfig| Plan::of(plan.detection).detector(cut);
    let first = Stage::uncoded(&survey, WIDENED);
    let is_plain = plan.detection == plain.detection;
    let stages = if code.decoding == Decoding::Hard {
        vec![first, Stage::coded(&corrected, SCREENED)]
    } else if !plan.unknowns.is_wide(config) {
        // No codeword scores more than the best of all words, which the detector comes close to.
        let slack = if is_plain { 10.0 } else { 2.0 };
        vec![Stage::uncoded(&uncoded, WIDENED).bounding(slack), Stage::coded(&own, SCREENED)]
    } else if code.decoding == Decoding::Soft && plan.detection == screening.detection {
        vec![first, Stage::coded(&own, SCREENED)]
    } else {
        // In a deep fade, DiZeT's words would rank the guesses too roughly.
        let first = Stage::uncoded(&climbed, WIDENED);
        vec![first, Stage::coded(&screen, SCREENED), Stage::coded(&own, FINALISTS)]
    };
    let acquisition = Acquisition::new(plan.unknowns, config, plan.detection.profile(), &stages)?;
    Ok(Box::new(Synchronised(acquisition)))
}

/// Turns the samples of a frame into its message.
struct Frames<T> {
    code: Arc<ShortCode>,
    /// It gives codewords.
    decoder: Box<dyn Detector<T>>,
    /// Absent where the variance is known, or not needed.
    noise: Option<NoiseEstimate<T>>,
}

impl<T: Real> Detector<T> for Frames<T> {
    fn scratch_rows(&self) -> usize {
        self.noise.as_ref().map_or(0, NoiseEstimate::scratch_rows).max(self.decoder.scratch_rows())
    }

    fn decide(&self, samples: &[Row<T>], message: &mut Message, scratch: &mut [Row<T>]) {
        self.decide_in(None, Effort::Full, samples, message, scratch);
    }

    fn decide_in(
        &self,
        noise: Option<&Lanes<f64>>,
        effort: Effort,
        samples: &[Row<T>],
        message: &mut Message,
        scratch: &mut [Row<T>],
    ) {
        let estimate = || self.noise.as_ref().map(|noise| noise.estimate(samples, scratch));
        let noise = noise.copied().or_else(estimate).map(limit_noise);
        let mut words = message::blank(self.code.length());
        self.decoder.decide_in(noise.as_ref(), effort, samples, &mut words, scratch);
        self.code.messages_tile(&words, message);
    }
}
