//! The one receiver: synchronisers, detector and code. A frame is the blocks of one codeword, one
//! after another.

use std::sync::Arc;

use super::joint::Joint;
use crate::codes::{Code, Decoding};
use crate::dsp::message::{self, Message};
use crate::dsp::simd::Real;
use crate::dsp::tile::{Lanes, Row, take};
use crate::modems::config::ReceiverConfig;
use crate::modems::detector::{Detection, Detector, Effort, Measure, Needs, limit_noise};
use crate::modems::{Modem, Modulation};
use crate::support::error::ensure;
use crate::sync::Plan;
use crate::sync::noise::NoiseEstimate;
use crate::sync::proposer::{Proposer, SyncChain, Synchronised};
use crate::sync::rotations::{DEFAULT_FACTOR, Rotations};
use crate::{Error, Result};

/// How many blocks carry a message.
///
/// # Errors
/// If the code does not fit the modem.
pub fn blocks_of(code: Option<&Code>, modem: &Modem) -> Result<usize> {
    let Some(code) = code else { return Ok(1) };
    let (blocks, length) = (code.blocks(modem.bits())?, code.length());
    ensure!(
        !code.survives_shifts()
            || blocks == 1 && modem.constellation().is_some_and(|it| it.is_huffman()),
        "this ACPC needs Huffman's constellation with K = {length}, on which an offset shifts \
         the bits cyclically"
    );
    Ok(blocks)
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

    /// What its plan needs, for a frame. Its code may ask for more.
    pub fn needs(self) -> Result<Needs> {
        let own = self.plan.needs(self.config)?;
        let Some(code) = self.code else { return Ok(own) };
        let (blocks, turns) = (self.blocks()?, usize::from(code.survives_shifts()));
        let test = Plan::of(&Detection::Plain).needs(self.config)?.cost;
        let turning = turns * DEFAULT_FACTOR * test;
        let cost = match code.decoding {
            Decoding::Hard => blocks * (turning + own.cost) + code.cost(),
            Decoding::Soft => blocks * (turning + own.soft_cost) + code.cost(),
            Decoding::Joint => {
                blocks * (own.soft_cost + 4 * test) * (1 + 15 * turns) + 8 * code.cost()
            }
        };
        Ok(Needs {
            cost,
            ignores_noise: own.ignores_noise && self.config.num_taps() == 1,
            // Soft bits need the variance, whatever else disturbs a block.
            takes_any_noise: true,
            scores_words: own.scores_words || code.decoding == Decoding::Joint,
            ..own
        })
    }

    /// The proposer that its code brings. Shifts of the bits make up for whole spacings of the
    /// zeros, and this finds the rest of an offset.
    fn own_proposer<T: Real>(self, config: ReceiverConfig) -> Result<Option<Box<dyn Proposer<T>>>> {
        if !self.code.is_some_and(|code| code.survives_shifts()) {
            return Ok(None);
        }
        Ok(Some(Box::new(Rotations::new(config, DEFAULT_FACTOR)?)))
    }

    /// All its synchronisers, and what its detector is built for.
    pub fn sync_chain<T: Real>(self) -> Result<(SyncChain<T>, ReceiverConfig<'a>)> {
        let (mut sync, config) = self.plan.sync_chain(self.config)?;
        self.own_proposer(config)?.into_iter().for_each(|proposer| sync.push(proposer));
        Ok((sync, config))
    }

    pub fn noise_estimate<T: Real>(self) -> Result<NoiseEstimate<T>> {
        let (sync, config) = self.sync_chain()?;
        NoiseEstimate::new(sync, config, self.config.rows())
    }

    pub fn build<T: Real>(self) -> Result<Box<dyn Detector<T>>> {
        let Self { plan, config, .. } = self;
        let Some(code) = self.code else { return plan.detector(config) };
        self.blocks()?;
        let explain = |error| match error {
            Error::Invalid(cause) if plan.detector::<T>(config).is_ok() => {
                Error::Invalid(format!("{cause}, so the code's decoding must be \"hard\""))
            }
            error => error,
        };
        let soft = || plan.soft_detector(config).map_err(explain);
        let mode = match (code.decoding, self.own_proposer(config)?) {
            (Decoding::Hard, None) => DecodingMode::Hard(plan.detector(config)?),
            (Decoding::Hard, Some(proposer)) => DecodingMode::Hard(Box::new(Synchronised {
                proposer,
                inner: plan.detector(config)?,
            })),
            (Decoding::Soft, None) => DecodingMode::Soft(soft()?),
            // Rotations at the two ends of the range give shifted words, so they must not be mixed.
            (Decoding::Soft, Some(proposer)) => {
                DecodingMode::Soft(Box::new(Synchronised { proposer, inner: soft()? }))
            }
            (Decoding::Joint, _) => {
                DecodingMode::Joint(Box::new(Joint::new(code, plan, config).map_err(explain)?))
            }
        };
        let is_blind =
            code.decoding != Decoding::Hard && config.statistics.noise_variance.is_none();
        let noise = is_blind.then(|| self.noise_estimate()).transpose()?;
        let (bits, rows) = (config.modem.bits(), config.rows());
        Ok(Box::new(Frames { code: code.clone(), bits, rows, mode, noise }))
    }
}

enum DecodingMode<T> {
    Hard(Box<dyn Detector<T>>),
    Soft(Box<dyn Measure<T>>),
    Joint(Box<Joint<T>>),
}

/// Turns the samples of a frame into its message.
struct Frames<T> {
    code: Arc<Code>,
    /// The bits and the rows of one block.
    bits: usize,
    rows: usize,
    mode: DecodingMode<T>,
    /// Absent where the variance is known, or not needed.
    noise: Option<NoiseEstimate<T>>,
}

impl<T: Real> Detector<T> for Frames<T> {
    fn scratch_rows(&self) -> usize {
        self.noise.as_ref().map_or(0, NoiseEstimate::scratch_rows).max(match &self.mode {
            DecodingMode::Hard(detector) => detector.scratch_rows(),
            DecodingMode::Soft(soft) => self.code.length().div_ceil(2) + soft.scratch_rows(),
            DecodingMode::Joint(joint) => joint.scratch_rows(),
        })
    }

    fn decide(&self, samples: &[Row<T>], message: &mut Message, scratch: &mut [Row<T>]) {
        self.decide_in(None, Effort::Full, samples, message, scratch);
    }

    fn decide_in(
        &self,
        noise: Option<&Lanes<f64>>,
        _: Effort,
        samples: &[Row<T>],
        message: &mut Message,
        mut scratch: &mut [Row<T>],
    ) {
        let (code, blocks) = (&*self.code, samples.chunks(self.rows));
        let estimate = || self.noise.as_ref().map(|noise| noise.estimate(samples, scratch));
        let noise = limit_noise(noise.copied().or_else(estimate).unwrap_or_default());
        match &self.mode {
            DecodingMode::Hard(detector) => {
                let (mut words, mut bits) =
                    (message::blank(code.length()), message::blank(self.bits));
                for (index, block) in blocks.enumerate() {
                    detector.decide(block, &mut bits, scratch);
                    message::insert(&bits, index * self.bits, &mut words);
                }
                code.decode_hard_tile(&words, message);
            }
            DecodingMode::Soft(soft) => {
                let room = take(&mut scratch, code.length().div_ceil(2)).as_flattened_mut();
                let llrs = &mut room[..code.length()];
                for (block, llrs) in blocks.zip(llrs.chunks_mut(self.bits)) {
                    soft.measure(block, &noise, llrs, scratch);
                }
                code.decode_soft_tile(llrs, message);
            }
            DecodingMode::Joint(joint) => {
                joint.decide(code, samples, None, &noise, message, scratch)
            }
        }
    }
}
