//! Any set of words. Message m sends word m, and its first bit is the least significant.

use std::sync::{Arc, OnceLock};

use serde::Deserialize;

use super::config::ReceiverConfig;
use super::detector::{Detection, Detector, Measure, Needs};
use super::enumeration::{self, Enumeration, MAX_BITS};
use super::profile::TapModel;
use super::{Modulation, Modulator};
use crate::dsp::message::{Message, WORD_BITS};
use crate::dsp::simd::Real;
use crate::dsp::tile::{LANES, Lanes, Row, gather};
use crate::support::error::ensure;
use crate::{Complex64, Error, Level, Result};

/// Of all words together. They take 128 MiB, and half as much again in single precision.
const MAX_SAMPLES: usize = 1 << 23;
/// Single precision must hold the square of an energy, over N0.
const ENERGY_RANGE: f64 = 1e6;
/// Energies that differ by less than this share are equal, but for rounding.
const EQUAL: f64 = 1e-5;

#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(try_from = "Description")]
pub(crate) struct Codebook(Arc<Words>);

#[derive(Debug)]
struct Words {
    bits: usize,
    width: usize,
    energy: f64,
    has_equal_energies: bool,
    /// The first word without energy.
    silent: Option<usize>,
    /// The real and the imaginary part of each sample, word after word, and room for a vector to
    /// read past the last.
    double: Vec<f64>,
    single: OnceLock<Vec<f32>>,
}

impl PartialEq for Words {
    fn eq(&self, other: &Self) -> bool {
        self.bits == other.bits && self.double == other.double
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Description {
    words: Option<Vec<Vec<[f64; 2]>>>,
}

impl TryFrom<Description> for Codebook {
    type Error = Error;

    fn try_from(given: Description) -> Result<Self> {
        let words = given.words.unwrap_or_default();
        let width = words.first().map_or(0, Vec::len);
        ensure!(words.iter().all(|word| word.len() == width), "all words must have one length");
        Self::new(words.concat().as_flattened(), words.len())
    }
}

impl Codebook {
    /// From the parts of `count` words.
    pub fn new(parts: &[f64], count: usize) -> Result<Self> {
        ensure!(
            count.is_power_of_two() && (2..=1 << MAX_BITS).contains(&count),
            "a codebook needs 2^B words, with B from 1 to {MAX_BITS}, got {count}"
        );
        let width = parts.len() / 2 / count;
        ensure!(
            width > 0 && count * width <= MAX_SAMPLES,
            "a codebook may have 1 to {MAX_SAMPLES} samples in all, got {count} words of {width}"
        );
        let energy_of = |word: &[f64]| word.iter().map(|part| part * part).sum::<f64>();
        let energies = parts.chunks(2 * width).map(energy_of);
        let energy = energies.clone().sum::<f64>() / count as f64;
        ensure!(
            (ENERGY_RANGE.recip()..=ENERGY_RANGE).contains(&energy),
            "the words' mean energy must be from 1e-6 to 1e6, got {energy:e}. Scale them: Eb/N0 \
             makes up for it"
        );
        Ok(Self(Arc::new(Words {
            bits: count.ilog2() as usize,
            width,
            energy,
            has_equal_energies: energies.clone().all(|own| (own - energy).abs() <= EQUAL * energy),
            silent: energies.clone().position(|own| own < 1e-12 * energy),
            double: [parts, &[0.0; LANES]].concat(),
            single: OnceLock::new(),
        })))
    }
}

impl Modulation for Codebook {
    fn bits(&self) -> usize {
        self.0.bits
    }

    fn samples(&self) -> usize {
        self.0.width
    }

    fn energy(&self) -> f64 {
        self.0.energy
    }

    fn shared_autocorrelation(&self, lag: usize) -> Option<Complex64> {
        (lag == 0 && self.0.has_equal_energies).then(|| self.0.energy.into())
    }

    fn modulator<T: Real>(&self, level: Level) -> Box<dyn Modulator<T>> {
        Box::new(Table { level, words: Arc::clone(&self.0) })
    }

    fn needs(detection: &Detection, config: ReceiverConfig<Self>) -> Result<Needs> {
        detection.require_plain_or_likeliest()?;
        if let Some(word) = config.modem.0.silent {
            ensure!(
                TapModel::new(config, detection.profile())?.is_informed,
                "word {word} of the codebook is zero, and any other explains more of a block whose \
                 gain is unknown. Give \"ml\" the taps' powers as its profile, such as [1]"
            );
        }
        enumeration::needs(config, detection.profile())
    }

    fn detector<T: Real>(
        detection: &Detection,
        config: ReceiverConfig<Self>,
    ) -> Result<Box<dyn Detector<T>>> {
        Self::needs(detection, config)?;
        Ok(Box::new(Enumeration::new(config, detection.profile())?))
    }

    fn soft_detector<T: Real>(
        detection: &Detection,
        config: ReceiverConfig<Self>,
    ) -> Result<Box<dyn Measure<T>>> {
        Self::needs(detection, config)?;
        Ok(Box::new(Enumeration::new(config, detection.profile())?))
    }
}

struct Table {
    level: Level,
    words: Arc<Words>,
}

impl<T: Real> Modulator<T> for Table {
    fn scratch_rows(&self) -> usize {
        0
    }

    fn encode(&self, message: &Message, codeword: &mut [Row<T>], _: &mut [Row<T>]) {
        let Words { width, double, single, .. } = &*self.words;
        let narrowed = || double.iter().map(|&part| part as f32).collect();
        let parts: &[T] = if T::IS_SINGLE {
            bytemuck::cast_slice(single.get_or_init(narrowed))
        } else {
            bytemuck::cast_slice(double)
        };
        let number =
            |lane: usize| message.iter().rev().fold(0, |high, it| high << WORD_BITS | it[lane]);
        let starts = Lanes(std::array::from_fn(|lane| number(lane) * 2 * *width as u32));
        gather(self.level, parts, &starts, codeword[..*width].as_flattened_mut());
    }
}
