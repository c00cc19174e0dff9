//! Real numbers computed from each block: soft decisions, the inputs of networks, and the
//! frequency offset.

use std::f64::consts::TAU;

use serde::Deserialize;

use crate::dsp::simd::Real;
use crate::dsp::tile::{Lanes, Row};
use crate::modems::bmocz::{root_features, sample_features, spectrum_features};
use crate::modems::config::ReceiverConfig;
use crate::modems::detector::{Measure, Needs};
use crate::sync::acquisition::Acquisition;
use crate::{Decoder, Result};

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
}

impl Measurement {
    pub(crate) fn build<T: Real>(&self, config: ReceiverConfig) -> Result<Box<dyn Measure<T>>> {
        use spectrum_features::SpectrumFeatures;
        let zeros = || config.bmocz("a network's input of this kind");
        Ok(match *self {
            Self::SoftBits(ref decoder) => decoder.steps().plan().soft_detector(config)?,
            Self::Features(Features::Roots { limit }) => {
                Box::new(root_features::RootFeatures::new(config, limit)?)
            }
            Self::Features(Features::Spectrum) => Box::new(SpectrumFeatures::<T, 5>::new(zeros()?)),
            Self::Features(Features::Spectral) => {
                Box::new(SpectrumFeatures::<T, 16>::new(zeros()?))
            }
            Self::Features(Features::Samples) => {
                Box::new(sample_features::SampleFeatures::new(config))
            }
            Self::FrequencyOffset { ref inner, candidates } => Box::new(BestOffset(
                derotate(inner, candidates).steps().plan().acquisition(config)?,
            )),
        })
    }

    pub(crate) fn needs(&self, config: ReceiverConfig) -> Result<Needs> {
        let features = |cost| Needs { scores_words: false, ..Needs::costing(cost) };
        Ok(match *self {
            Self::SoftBits(ref decoder) => {
                let needs = decoder.steps().plan().needs(config)?;
                Needs { cost: needs.soft_cost, ..needs }
            }
            Self::Features(Features::Roots { .. }) => features(3 * config.rows() * config.rows()),
            Self::Features(Features::Samples) => features(config.rows()),
            Self::Features(_) => features(10 * config.rows()),
            Self::FrequencyOffset { ref inner, candidates } => {
                derotate(inner, candidates).steps().plan().needs(config)?
            }
        })
    }
}

fn derotate(inner: &Decoder, candidates: usize) -> Decoder {
    Decoder::Derotate { inner: Box::new(inner.clone()), candidates }
}

/// In radians per sample.
struct BestOffset<T>(Acquisition<T>);

impl<T: Real> Measure<T> for BestOffset<T> {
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
        *output[0] = self.0.offsets(samples, scratch).map(|it| T::of((it - it.round()) * TAU));
    }
}
