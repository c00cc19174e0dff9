//! MOCZ with any candidates for each zero, and with index modulation.
//!
//! The label of a zero's candidate is the block's index bits, if it has any, and then the zero's own
//! bits. The first of all is the least significant.

mod design;
mod dizet;
mod encoder;
mod zero_tests;

use std::sync::Arc;

use serde::Deserialize;

use super::config::ReceiverConfig;
use super::detector::{Detection, Detector, Measure, Needs};
use super::enumeration::{self, Enumeration, MAX_BITS};
use super::{Modulation, Modulator};
use crate::dsp::simd::Real;
use crate::support::error::ensure;
use crate::{Complex64, Error, Level, Result};
use design::Design;
use dizet::Dizet;
use encoder::Encoder;

/// Beyond this, a table of the words leaves the second-level cache.
const MAX_TABLE_BITS: usize = 12;

#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(try_from = "Description")]
pub(crate) struct Mocz(Arc<Design>);

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Description {
    bits_per_block: Option<usize>,
    zeros: Option<Vec<Vec<[f64; 2]>>>,
    index_bits: Option<usize>,
    radius: Option<f64>,
}

impl TryFrom<Description> for Mocz {
    type Error = Error;

    fn try_from(
        Description { bits_per_block, zeros, index_bits, radius }: Description,
    ) -> Result<Self> {
        let design = match (bits_per_block, zeros, index_bits, radius) {
            (_, Some(zeros), None, None) => {
                let list = |list: Vec<[f64; 2]>| {
                    list.iter().map(|&[re, im]| Complex64::new(re, im)).collect()
                };
                Design::new(zeros.into_iter().map(list).collect(), 0)?
            }
            (Some(bits), None, Some(index_bits), Some(radius)) => {
                Design::indexed(bits.saturating_sub(index_bits), index_bits, radius)?
            }
            _ => {
                let cause =
                    "mocz needs zeros, and index_mocz needs bits_per_block, index_bits and radius";
                return Err(Error::Invalid(cause.into()));
            }
        };
        let given = bits_per_block.unwrap_or(design.bits);
        ensure!(
            given == design.bits,
            "bits_per_block is {given}, but the zeros carry {}",
            design.bits
        );
        Ok(Self(Arc::new(design)))
    }
}

impl Modulation for Mocz {
    fn bits(&self) -> usize {
        self.0.bits
    }

    fn samples(&self) -> usize {
        self.0.lists.len() + 1
    }

    fn energy(&self) -> f64 {
        self.samples() as f64
    }

    fn needs_double(&self, scores: bool) -> Result<bool> {
        // Scores are large beside their differences, where a test is small itself.
        Ok(self.0.needs_double || scores && self.0.least_power < 2e-4 * self.energy())
    }

    fn shared_autocorrelation(&self, lag: usize) -> Option<Complex64> {
        // An index only turns Huffman's words, whose one sidelobe is the last.
        let is_impulse = self.0.index_bits > 0 && lag != self.0.lists.len();
        if lag == 0 { Some(self.energy().into()) } else { is_impulse.then_some(Complex64::ZERO) }
    }

    fn modulator<T: Real>(&self, level: Level) -> Box<dyn Modulator<T>> {
        let is_small = self.bits() <= MAX_TABLE_BITS && self.samples() <= 2 * MAX_TABLE_BITS;
        match is_small.then(|| self.0.codebook()).flatten() {
            Some(codebook) => codebook.modulator(level),
            None => Box::new(Encoder::new(level, &self.0)),
        }
    }

    fn needs(detection: &Detection, config: ReceiverConfig<Self>) -> Result<Needs> {
        let design = &config.modem.0;
        match detection {
            Detection::MaximumLikelihood(profile) => {
                ensure!(
                    design.bits <= MAX_BITS,
                    "\"ml\" tries all words and serves up to {MAX_BITS} bits, got {}; use \"dizet\"",
                    design.bits
                );
                enumeration::needs(config, profile)
            }
            _ if *detection == Detection::Plain
                || *detection == Detection::Vote && design.index_bits > 0 =>
            {
                let cost = config.rows() * (2 + design.candidates().min(256) / 12)
                    + design.candidates() / 4;
                Ok(Needs { ignores_noise: true, scores_words: false, ..Needs::costing(cost) })
            }
            _ => Err(Error::Invalid(format!(
                "this modem has no decoder of that name. It has \"dizet\"{} and \"ml\", and takes \
                 \"align\", a network or a callable",
                if design.index_bits > 0 { ", \"vote\"" } else { "" }
            ))),
        }
    }

    fn detector<T: Real>(
        detection: &Detection,
        config: ReceiverConfig<Self>,
    ) -> Result<Box<dyn Detector<T>>> {
        Self::needs(detection, config)?;
        Ok(match detection {
            Detection::MaximumLikelihood(profile) => Box::new(Enumeration::new(config, profile)?),
            _ => Box::new(Dizet::new(config, *detection == Detection::Vote)),
        })
    }

    fn soft_detector<T: Real>(
        detection: &Detection,
        config: ReceiverConfig<Self>,
    ) -> Result<Box<dyn Measure<T>>> {
        Self::needs(detection, config)?;
        ensure!(*detection != Detection::Vote, "this decoder has no soft output");
        Ok(match detection {
            Detection::MaximumLikelihood(profile) => Box::new(Enumeration::new(config, profile)?),
            _ => Box::new(Dizet::new(config, false)),
        })
    }
}
