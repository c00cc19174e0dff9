//! Real numbers computed from each block: soft decisions, the inputs of networks, and the
//! frequency offset.

mod root_features;
mod spectrum_features;

use std::f64::consts::TAU;

use serde::Deserialize;

use crate::decoders::derotate::Derotate;
use crate::decoders::{Decide, Method, Setting};
use crate::simd::Real;
use crate::tile::{Lanes, Row};
use crate::{Constellation, Decoder, Result};

/// The input of a neural decoder. None depends on the channel's complex gain.
#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
#[non_exhaustive]
pub enum Features {
    /// 2K numbers: the real and imaginary part of each root, in canonical order.
    Roots {
        /// A root of a larger magnitude is drawn in to this one.
        limit: f64,
    },
    /// 10K numbers: at each of 2K angles, |Y| on the outer, inner and unit circles, and the
    /// two parts of Y·conj(Y at the angle before) on the unit circle.
    Spectrum,
}

/// What a [`Meter`](crate::Meter) reports for each block.
#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Measurement {
    /// ln P(1)/P(0) for each bit, from DiZeT or maximum likelihood.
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
    pub(crate) fn build<T: Real>(&self, setting: Setting) -> Result<Box<dyn Measure<T>>> {
        if let Self::Features(_) = self {
            setting.require_one_antenna("a neural decoder")?;
            setting.require_one_tap("a neural decoder")?;
        }
        Ok(match self {
            Self::SoftBits(decoder) => decoder.build_soft(setting)?,
            Self::Features(Features::Roots { limit }) => {
                Box::new(root_features::RootFeatures::new(setting, *limit)?)
            }
            Self::Features(Features::Spectrum) => {
                Box::new(spectrum_features::SpectrumFeatures::new(setting))
            }
            Self::FrequencyOffset { inner, candidates } => {
                Box::new(Derotate::new(setting, inner, *candidates)?)
            }
        })
    }

    pub(crate) fn needs_double(&self, constellation: &Constellation) -> Result<bool> {
        match self {
            Self::SoftBits(decoder) => decoder.needs_double(constellation),
            Self::Features(_) => Ok(constellation.needs_double()),
            Self::FrequencyOffset { inner, candidates } => {
                Decoder::Derotate { inner: Box::new(inner.clone()), candidates: *candidates }
                    .needs_double(constellation)
            }
        }
    }

    /// As [`Method::cost`].
    pub(crate) fn cost(&self, setting: Setting) -> usize {
        match self {
            Self::SoftBits(decoder) => 8 * decoder.cost(setting) + 40 * setting.num_zeros(),
            Self::Features(Features::Roots { .. }) => Decoder::Rfmd.cost(setting),
            Self::Features(Features::Spectrum) => 10 * setting.length,
            Self::FrequencyOffset { inner, candidates } => {
                Decoder::Derotate { inner: Box::new(inner.clone()), candidates: *candidates }
                    .cost(setting)
            }
        }
    }
}

impl<T: Real> Measure<T> for Derotate<T> {
    fn width(&self) -> usize {
        1
    }

    fn scratch_rows(&self) -> usize {
        Decide::scratch_rows(self)
    }

    fn measure(
        &self,
        samples: &[Row<T>],
        _: &Lanes<f64>,
        output: &mut [Lanes<T>],
        scratch: &mut [Row<T>],
    ) {
        *output[0] =
            self.estimate(samples, scratch).map(|turns| (turns - turns.round()) * T::of(TAU));
    }
}
