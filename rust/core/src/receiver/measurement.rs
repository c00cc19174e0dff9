//! Real numbers computed from each block: soft decisions, the inputs of networks, and the
//! frequency offset.

use std::f64::consts::TAU;

use serde::Deserialize;

use crate::modems::bmocz::{root_features, sample_features, spectrum_features};
use crate::sync::noise;

use super::decoder::ReceiverConfig;
use crate::dsp::simd::Real;
use crate::dsp::tile::{Lanes, Row};
use crate::sync::derotate::Derotate;
use crate::sync::proposer::Proposer;
use crate::{Constellation, Decoder, Error, Result};

/// The input of a neural decoder. None depends on the size of the channel's gain. With several
/// antennas, those of each come in turn.
#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
#[non_exhaustive]
pub enum Features {
    /// The real and imaginary part of each root, in canonical order: 2K numbers for one tap.
    Roots {
        /// A root of a larger magnitude is drawn in to this one.
        limit: f64,
    },
    /// 10K numbers: at each of 2K angles, |Y| on the outer, inner and unit circles, and the
    /// two parts of Y·conj(Y at the angle before) on the unit circle.
    Spectrum,
    /// 32K numbers: as `Spectrum`, with products over six distances, and one across the circles.
    Spectral,
    /// The real and imaginary part of each sample, scaled to a mean power of 1. They keep the
    /// channel's phase.
    Samples,
}

/// What a [`Meter`](crate::Meter) reports for each block.
#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Measurement {
    /// ln P(1)/P(0) for each bit, from a decoder that has soft output.
    SoftBits(Decoder),
    /// The input of a network.
    Features(Features),
    /// The phase step per sample in radians, as [`Decoder::Derotate`] finds it.
    FrequencyOffset {
        /// What decodes each candidate.
        inner: Decoder,
        /// How many rotations are compared.
        candidates: usize,
    },
    /// The noise variance over the mean power, behind this decoder's guesses.
    #[doc(hidden)]
    NoiseShare(Decoder),
    /// What this decoder guesses first, such as a block's start.
    #[doc(hidden)]
    Guess(Decoder),
}

/// Turns a tile of samples into `width` numbers for each block.
pub(crate) trait Measure<T>: Send + Sync {
    fn width(&self) -> usize;
    fn scratch_rows(&self) -> usize;
    /// `noise` is each block's variance, in the scale of `samples`, and is not 0.
    fn measure(
        &self,
        samples: &[Row<T>],
        noise: &Lanes<f64>,
        output: &mut [Lanes<T>],
        scratch: &mut [Row<T>],
    );
}

impl Measurement {
    pub(crate) fn build<T: Real>(&self, config: ReceiverConfig) -> Result<Box<dyn Measure<T>>> {
        Ok(match self {
            Self::SoftBits(decoder) => decoder.build_soft(config)?,
            Self::Features(Features::Roots { limit }) => {
                Box::new(root_features::RootFeatures::new(config, *limit)?)
            }
            Self::Features(Features::Spectrum) => {
                Box::new(spectrum_features::SpectrumFeatures::<T, 5>::new(config))
            }
            Self::Features(Features::Spectral) => {
                Box::new(spectrum_features::SpectrumFeatures::<T, 16>::new(config))
            }
            Self::Features(Features::Samples) => {
                Box::new(sample_features::SampleFeatures::new(config))
            }
            Self::NoiseShare(decoder) => {
                Box::new(noise::NoiseEstimate::new(decoder, false, config)?)
            }
            Self::FrequencyOffset { inner, candidates } => {
                let proposer = Box::new(Derotate::new(config, inner, *candidates)?);
                Box::new(Best(proposer, |turns: T| (turns - turns.round()) * T::of(TAU)))
            }
            Self::Guess(decoder) => {
                let refusal = || Error::Invalid("this decoder guesses nothing".into());
                Box::new(Best(decoder.guessing(config)?.ok_or_else(refusal)?.0, |value| value))
            }
        })
    }

    pub(crate) fn needs_double(&self, constellation: &Constellation) -> Result<bool> {
        match self {
            Self::SoftBits(decoder) | Self::NoiseShare(decoder) | Self::Guess(decoder) => {
                decoder.needs_double(constellation)
            }
            Self::Features(_) => Ok(constellation.needs_double()),
            Self::FrequencyOffset { inner, candidates } => {
                Decoder::Derotate { inner: Box::new(inner.clone()), candidates: *candidates }
                    .needs_double(constellation)
            }
        }
    }

    /// As [`Decoder::cost`].
    pub(crate) fn cost(&self, config: ReceiverConfig) -> usize {
        match self {
            Self::SoftBits(decoder) => decoder.soft_cost(config),
            Self::NoiseShare(decoder) | Self::Guess(decoder) => decoder.cost(config),
            Self::Features(Features::Roots { .. }) => Decoder::Rfmd.cost(config),
            Self::Features(Features::Samples) => config.rows(),
            Self::Features(_) => 10 * config.rows(),
            Self::FrequencyOffset { inner, candidates } => {
                Decoder::Derotate { inner: Box::new(inner.clone()), candidates: *candidates }
                    .cost(config)
            }
        }
    }
}

/// The best value of a guess, in the caller's unit.
struct Best<T>(Box<dyn Proposer<T>>, fn(T) -> T);

impl<T: Real> Measure<T> for Best<T> {
    fn width(&self) -> usize {
        1
    }

    fn scratch_rows(&self) -> usize {
        self.0.scratch_rows()
    }

    fn measure(
        &self,
        samples: &[Row<T>],
        _: &Lanes<f64>,
        output: &mut [Lanes<T>],
        scratch: &mut [Row<T>],
    ) {
        *output[0] = self.0.best(samples, scratch).value.map(self.1);
    }
}
