//! The cheap attempts that go before each slow receiver.
//!
//! Their gates' limits are fitted, so that a link loses less than 3% more blocks than at full effort.

use std::sync::Arc;

use super::cascade::Attempt;
use super::codewords::{HardDecoder, SoftDecoder};
use super::frames::Reception;
use super::gate::{self, Gate, Limits};
use crate::Result;
use crate::codes::{Decoding, ShortCode};
use crate::dsp::message::{self, Message};
use crate::dsp::simd::Real;
use crate::dsp::tile::{Lanes, Row, lanes_where, take};
use crate::modems::Modulation;
use crate::modems::bmocz::search;
use crate::modems::config::ReceiverConfig;
use crate::modems::detector::{Detection, Detector, Effort, limit_noise};
use crate::sync::Plan;
use crate::sync::acquisition::{Acquisition, Factory, Stage};

/// If this variable is set, every block gets the full effort.
const FULL_EFFORT: &str = "BMOCZ_FAST_FULL_EFFORT";

const MIN_SOUGHT_BITS: usize = 24;
/// On wider radii, the closest words differ in runs that are longer than a gate looks at.
const MAX_SPREAD: f64 = 1.6;

/// Search hardly ever scores this many times N0 more than DiZeT does at the right guess.
const SEARCH_GAIN: f64 = 40.0;

type Attempts<T> = Vec<Box<dyn Attempt<T>>>;

/// A receiver has no attempts if it is cheap already, or if its decisions are defined exactly.
pub(super) fn has_attempts(reception: Reception) -> Result<bool> {
    let (Plan { unknowns, detection }, config) = (reception.block_plan()?, reception.config);
    // The gates are fitted to short codes that fill their blocks.
    let code = reception.code.and_then(|code| code.short());
    if reception.code.is_some() && code.is_none_or(|it| it.length() % config.modem.bits() != 0) {
        return Ok(false);
    }
    let is_costly = match (code, detection) {
        (_, Detection::Rfmd | Detection::Vote) | (None, Detection::Plain) => false,
        (Some(code), _) if unknowns.is_empty() => code.decoding == Decoding::Joint,
        (Some(code), _) => reception.is_code_aided(code)?,
        (None, _) if unknowns.offset_search(config).is_some() && unknowns.start.is_none() => true,
        // A short word has close rivals at other starts, which a safe attempt would have to try too.
        (None, _) if unknowns.start.is_some() => config.modem.bits() >= MIN_SOUGHT_BITS,
        (None, _) if !unknowns.is_empty() => false,
        // A null of the channel brings two words so close that only a search tells them apart.
        (None, &Detection::Search { effort, .. }) => {
            config.num_taps() == 1 && !search::is_exhaustive(config.modem.bits(), effort)
        }
        (None, Detection::MaximumLikelihood(_)) => false,
    };
    Ok(is_costly && config.modem.constellation().is_some_and(|it| it.spread() < MAX_SPREAD))
}

pub(super) fn attempts<T: Real>(reception: Reception) -> Result<Attempts<T>> {
    if !has_attempts(reception)? || std::env::var_os(FULL_EFFORT).is_some_and(|it| !it.is_empty()) {
        return Ok(Vec::new());
    }
    let (plan, config) = (reception.block_plan()?, reception.config);
    let constellation = config.bmocz("a gate")?.modem;
    let run_gap = gate::run_gap(config, constellation);
    match reception.code.and_then(|code| code.short()) {
        None => uncoded(plan, config, run_gap),
        Some(code) => coded(reception, code, run_gap),
    }
}

fn uncoded<T: Real>(plan: Plan, config: ReceiverConfig, run_gap: f64) -> Result<Attempts<T>> {
    let unknowns = plan.unknowns;
    let plain = |cut: ReceiverConfig| Plan::of(&Detection::Plain).detector(cut);
    if unknowns.is_empty() {
        let limits = Limits { share: 0.5 * run_gap, sigmas: 3.0, ties_from: None, distance: None };
        return Ok(vec![Box::new(Gated::known(&plain, None, config, limits)?)]);
    }
    let own = |cut: ReceiverConfig| Plan::of(plan.detection).detector(cut);
    // DiZeT's words rank the offsets well, but the starts only roughly.
    let quota = if unknowns.start.is_some() { 3 } else { 1 };
    let stages = [Stage::uncoded(&plain, 1).bounding(SEARCH_GAIN), Stage::uncoded(&own, quota)];
    let turned = unknowns.offset_search(config).map(|_| gate::turn_gap(config, unknowns));
    let share = (1.5 * run_gap).min(2.0 * turned.transpose()?.unwrap_or(1.0));
    let limits = Limits {
        share,
        sigmas: if quota == 1 { 1.6 } else { 2.0 },
        ties_from: None,
        distance: None,
    };
    Ok(vec![Box::new(Gated::sought(&stages, None, plan, config, limits)?)])
}

fn coded<T: Real>(
    reception: Reception,
    code: &Arc<ShortCode>,
    run_gap: f64,
) -> Result<Attempts<T>> {
    let (plan, config) = (reception.block_plan()?, reception.config);
    let blocks = reception.blocks()?;
    // With few check bits, a failed decoding more often gives a close codeword.
    let margin = if code.length() - code.dimension() < 12 { 1.05 } else { 1.25 };
    let is_weak = code.check_bits() < 12;
    // A notch of the channel brings the words of any code as close as those of a weak one.
    let has_notches = plan.unknowns.cut(config).num_taps() > 1;
    let limits = Limits {
        share: margin * gate::code_gap(code, blocks, run_gap),
        sigmas: 2.5,
        ties_from: Some(if is_weak || has_notches { 0.0 } else { 1.6 }),
        // Few codewords differ in just the faintest zeros.
        distance: Some((5 * code.distance()).div_ceil(4 * blocks)),
    };
    let plain = Plan::of(&Detection::Plain);
    let survey = |cut: ReceiverConfig| plain.detector(cut);
    let hard = |cut: ReceiverConfig| -> Result<Box<dyn Detector<T>>> {
        Ok(Box::new(HardDecoder::new(code, plain, cut)?.always_a_codeword()))
    };
    let soft = |cut: ReceiverConfig| -> Result<Box<dyn Detector<T>>> {
        Ok(Box::new(SoftDecoder::new(code, plain, cut)?))
    };
    // Offsets that differ by whole spacings of the zeros look alike until the code is decoded, and
    // so need many guesses.
    let quota = if plan.unknowns.offset_search(config).is_some() { 16 } else { 1 };
    let mut decoders: Vec<(Factory<dyn Detector<T>>, usize)> = Vec::new();
    if code.corrects_quickly() && (!is_weak || code.decoding == Decoding::Hard) {
        decoders.push((&hard, quota));
    }
    if code.decoding != Decoding::Hard {
        decoders.push((&soft, quota));
    }
    let attempt = |(detector, quota): (Factory<dyn Detector<T>>, usize)| {
        let stages = [Stage::uncoded(&survey, 1), Stage::coded(detector, quota)];
        Ok(Box::new(if plan.unknowns.is_empty() {
            Gated::known(detector, Some(code), config, limits)?
        } else {
            Gated::sought(&stages, Some(code), plan, config, limits)?
        }) as _)
    };
    decoders.into_iter().map(attempt).collect()
}

enum Finder<T> {
    /// For frames whose starts and offsets are known.
    Known(Box<dyn Detector<T>>),
    /// For one block.
    Sought(Box<Acquisition<T>>),
}

/// Something that finds words, and the gate that each block of theirs must pass.
struct Gated<T> {
    finder: Finder<T>,
    code: Option<Arc<ShortCode>>,
    /// The rows of one block as it comes.
    window: usize,
    /// Of one block, once it is cut out.
    bits: usize,
    rows: usize,
    gate: Gate<T>,
}

impl<T: Real> Gated<T> {
    fn new(
        finder: Finder<T>,
        code: Option<&Arc<ShortCode>>,
        [config, cut]: [ReceiverConfig; 2],
        limits: Limits,
    ) -> Result<Self> {
        let (window, bits, rows) = (config.rows(), cut.modem.bits(), cut.rows());
        Ok(Self { finder, code: code.cloned(), window, bits, rows, gate: Gate::new(cut, limits)? })
    }

    fn known(
        detector: Factory<dyn Detector<T>>,
        code: Option<&Arc<ShortCode>>,
        config: ReceiverConfig,
        limits: Limits,
    ) -> Result<Self> {
        Self::new(Finder::Known(detector(config)?), code, [config; 2], limits)
    }

    fn sought(
        stages: &[Stage<T>],
        code: Option<&Arc<ShortCode>>,
        plan: Plan,
        config: ReceiverConfig,
        limits: Limits,
    ) -> Result<Self> {
        let acquisition =
            Acquisition::new(plan.unknowns.hasty(), config, plan.detection.profile(), stages)?;
        Self::new(
            Finder::Sought(Box::new(acquisition)),
            code,
            [config, plan.unknowns.cut(config)],
            limits,
        )
    }

    /// Writes the words, and returns the lanes that are in doubt.
    fn find(
        &self,
        frame: &[Row<T>],
        noise: Option<&Lanes<f64>>,
        words: &mut Message,
        mut scratch: &mut [Row<T>],
    ) -> u32 {
        let blocks =
            |noise| frame.chunks(self.window).map(move |it| self.gate.too_faint(it, noise));
        let too_faint = noise.into_iter().flat_map(blocks).fold(0, |all, some| all | some);
        if too_faint == lanes_where(|_| true) {
            return too_faint;
        }
        let cut = take(&mut scratch, self.rows);
        let frame = match &self.finder {
            Finder::Known(detector) => {
                detector.decide_in(noise, Effort::Full, frame, words, scratch);
                frame
            }
            Finder::Sought(acquisition) => {
                acquisition.synchronise((frame, noise), cut, scratch).write_words(words);
                cut
            }
        };
        if frame.len() == self.rows {
            return too_faint | self.gate.doubts(words, frame, noise, scratch);
        }
        let mut block = message::blank(self.bits);
        frame.chunks(self.rows).enumerate().fold(too_faint, |doubtful, (index, samples)| {
            message::extract(words, index * self.bits, self.bits, &mut block);
            doubtful | self.gate.doubts(&block, samples, noise, scratch)
        })
    }
}

impl<T: Real> Attempt<T> for Gated<T> {
    fn scratch_rows(&self) -> usize {
        self.rows
            + self.gate.scratch_rows().max(match &self.finder {
                Finder::Known(detector) => detector.scratch_rows(),
                Finder::Sought(acquisition) => acquisition.scratch_rows(),
            })
    }

    fn attempt(
        &self,
        samples: &[Row<T>],
        noise: Option<&Lanes<f64>>,
        message: &mut Message,
        scratch: &mut [Row<T>],
    ) -> u32 {
        let Some(code) = &self.code else { return self.find(samples, noise, message, scratch) };
        let (mut words, noise) = (message::blank(code.length()), noise.copied().map(limit_noise));
        let doubtful = self.find(samples, noise.as_ref(), &mut words, scratch);
        code.messages_tile(&words, message);
        doubtful
    }
}
