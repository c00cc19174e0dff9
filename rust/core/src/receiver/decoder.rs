//! The decoders. Each is one file with a [`Method`], a variant of [`Decoder`], and a line of
//! `with_method!`.

use serde::Deserialize;

use crate::modems::bmocz::{dizet, maximum_likelihood, rfmd, search};
use crate::sync::{align, derotate, oversampled};

use super::measurement::Measure;
use crate::dsp::message::Message;
use crate::dsp::simd::Real;
use crate::dsp::tile::{Lanes, Row};
pub use crate::modems::branches::Profile;
pub use crate::modems::config::ChannelStatistics;
pub(crate) use crate::modems::config::ReceiverConfig;
use crate::support::error::ensure;
use crate::sync::proposer::{Guessing, MarginalLlr};
use crate::{Constellation, Error, Result};

/// Near a null of the channel, two codewords' scores differ by no more than the noise. Below this
/// share of a codeword's energy, single precision would blur that.
pub(crate) const FINE_NOISE: f64 = 1e-4;

/// A decoder and its options.
#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(tag = "name", rename_all = "snake_case", deny_unknown_fields)]
#[non_exhaustive]
pub enum Decoder {
    /// Direct zero testing: compares |Y| at the two zeros of each pair.
    Dizet,
    /// Root finding and minimum distance, for one antenna.
    Rfmd,
    /// Exhaustive non-coherent maximum likelihood, up to K = 20.
    #[serde(rename = "ml")]
    MaximumLikelihood(Profile),
    /// A tabu search for the most likely codeword, at any K.
    #[serde(deserialize_with = "search::read")]
    Search {
        /// How many moves without a better codeword end the search.
        effort: usize,
        /// What is known of the taps.
        profile: Profile,
    },
    /// DiZeT on the best of some rotations within ±π/K.
    Oversampled {
        /// The number of rotations.
        #[serde(default = "number::<{ oversampled::DEFAULT_FACTOR }>")]
        factor: usize,
    },
    /// Estimates any frequency offset, undoes it, and decodes. For one tap, and a
    /// constellation without rotational symmetry.
    Derotate {
        /// What decodes once the offset is undone.
        #[serde(default = "default_inner", deserialize_with = "read_inner")]
        inner: Box<Decoder>,
        /// How many rotations are decoded and compared.
        #[serde(default = "number::<4>")]
        candidates: usize,
    },
    /// Finds the block inside a longer window.
    #[non_exhaustive]
    Align {
        /// What decodes each start.
        #[serde(default = "default_inner", deserialize_with = "read_inner")]
        inner: Box<Decoder>,
        /// The most that the channel may have. `None` takes a simulation's, or else 1.
        #[serde(default)]
        taps: Option<usize>,
    },
}

/// Turns a tile of samples, of a size not far from 1, into bits.
pub(crate) trait Detector<T>: Send + Sync {
    fn scratch_rows(&self) -> usize;
    fn decide(&self, samples: &[Row<T>], message: &mut Message, scratch: &mut [Row<T>]);

    /// The same, where each block's noise variance may be known, in the scale of the samples.
    fn decide_in(
        &self,
        _noise: Option<&Lanes<f64>>,
        samples: &[Row<T>],
        message: &mut Message,
        scratch: &mut [Row<T>],
    ) {
        self.decide(samples, message, scratch);
    }

    /// The fit |xᴴy|²/|x|² below which a block gets a second, dearer try. Where the noise is given
    /// as infinite, none does.
    fn fit_threshold(&self, _samples: &[Row<T>], _scratch: &mut [Row<T>]) -> Lanes<T>
    where
        T: Default,
    {
        Lanes::default()
    }
}

/// A decoder's options, and what it declares of itself. The defaults are the safe ones.
pub(crate) trait Method<'a> {
    fn build<T: Real>(&self, config: ReceiverConfig) -> Result<Box<dyn Detector<T>>>;

    /// Its parts, if it undoes a guess and leaves the rest to another decoder.
    fn guessing<T: Real>(&self, _: ReceiverConfig) -> Result<Option<Guessing<'a, T>>> {
        Ok(None)
    }

    /// A guess at the nanoseconds per block, good to a small factor. It sizes pieces of
    /// work, and is a formula so that they are the same on every machine.
    fn cost(&self, config: ReceiverConfig) -> usize;

    /// What gives its log-likelihood ratios.
    fn build_soft<T: Real>(&self, config: ReceiverConfig) -> Result<Box<dyn Measure<T>>> {
        match self.guessing(config)? {
            Some(parts) => Ok(Box::new(MarginalLlr::new(parts, config)?)),
            None => Err(Error::Invalid("this decoder has no soft output".into())),
        }
    }

    /// As [`Self::cost`], for those.
    fn soft_cost(&self, config: ReceiverConfig) -> usize {
        3 * self.cost(config)
    }

    /// Whether it may be built once for all noise variances.
    fn ignores_noise(&self, _: ReceiverConfig) -> bool {
        false
    }

    /// Whether it needs double precision below [`FINE_NOISE`].
    fn needs_fine(&self, _: ReceiverConfig) -> bool {
        false
    }

    /// The variance that it was told to assume.
    fn noise_variance(&self) -> Option<f64> {
        None
    }

    /// Whether it compares the scores of whole codewords, which rounding must not blur.
    fn scores_words(&self) -> bool {
        true
    }

    /// Whether all its errors lie at DiZeT's boundaries, so that importance sampling need not
    /// look elsewhere.
    fn errs_at_zero_tests(&self) -> bool {
        false
    }
}

macro_rules! with_method {
    ($decoder:expr, $($call:tt)+) => {
        match $decoder {
            Decoder::Dizet => dizet::Options.$($call)+,
            Decoder::Rfmd => rfmd::Options.$($call)+,
            Decoder::MaximumLikelihood(profile) => maximum_likelihood::Options(profile).$($call)+,
            &Decoder::Search { effort, ref profile } => search::Options { effort, profile }.$($call)+,
            &Decoder::Oversampled { factor } => oversampled::Options { factor }.$($call)+,
            &Decoder::Align { ref inner, taps } => align::Options { inner, taps }.$($call)+,
            &Decoder::Derotate { ref inner, candidates } => derotate::Options { inner, candidates }.$($call)+,
        }
    };
}

/// Its [`Method`].
impl Decoder {
    pub(crate) fn build<T: Real>(&self, config: ReceiverConfig) -> Result<Box<dyn Detector<T>>> {
        with_method!(self, build(config))
    }

    pub(crate) fn guessing<T: Real>(
        &self,
        config: ReceiverConfig,
    ) -> Result<Option<Guessing<'_, T>>> {
        with_method!(self, guessing(config))
    }

    pub(crate) fn soft_cost(&self, config: ReceiverConfig) -> usize {
        with_method!(self, soft_cost(config))
    }

    pub(crate) fn cost(&self, config: ReceiverConfig) -> usize {
        with_method!(self, cost(config))
    }

    pub(crate) fn build_soft<T: Real>(
        &self,
        config: ReceiverConfig,
    ) -> Result<Box<dyn Measure<T>>> {
        with_method!(self, build_soft(config))
    }

    pub(crate) fn ignores_noise(&self, config: ReceiverConfig) -> bool {
        with_method!(self, ignores_noise(config))
    }

    pub(crate) fn needs_fine(&self, config: ReceiverConfig) -> bool {
        with_method!(self, needs_fine(config))
    }

    pub(crate) fn noise_variance(&self) -> Option<f64> {
        with_method!(self, noise_variance())
    }

    pub(crate) fn scores_words(&self) -> bool {
        with_method!(self, scores_words())
    }

    pub(crate) fn errs_at_zero_tests(&self) -> bool {
        with_method!(self, errs_at_zero_tests())
    }
}

/// About the least share by which the scores of two codewords differ without noise. It is small
/// where a flip barely moves a zero, or two pairs can trade their bits.
pub(crate) fn word_gap(constellation: &Constellation) -> f64 {
    let (order, count) = (constellation.angle_order(), constellation.num_zeros());
    let gap = |place: usize| {
        let (pair, next) = (order[place], order[(place + 1) % count]);
        let excess = constellation.radii()[pair] - 1.0;
        let spacing = (constellation.direction(pair) - constellation.direction(next)).norm();
        excess.min(spacing).powi(2) * excess.recip().min(count as f64)
    };
    (0..count).map(gap).fold(1.0, f64::min)
}

impl Decoder {
    /// What it knows of the taps, if it scores words.
    pub(crate) fn profile(&self) -> &Profile {
        match self {
            Self::MaximumLikelihood(profile) | Self::Search { profile, .. } => profile,
            _ => &Profile::OfChannel,
        }
    }

    /// Whether single precision is too coarse for it on this constellation.
    pub(crate) fn needs_double(&self, constellation: &Constellation) -> Result<bool> {
        let gap = if self.scores_words() { word_gap(constellation) } else { 1.0 };
        ensure!(
            gap > 1e-12,
            "this constellation's codewords are so alike that rounding would decide between their \
             scores: move the radii away from 1 and the phases apart, or use DiZeT"
        );
        Ok(constellation.needs_double() || gap < 2e-4)
    }
}

/// Reads a decoder that another wraps, for which a name may stand.
fn read_inner<'a, D: serde::Deserializer<'a>>(
    source: D,
) -> std::result::Result<Box<Decoder>, D::Error> {
    let value = crate::support::description::named(Deserialize::deserialize(source)?);
    crate::support::description::convert(value).map_err(serde::de::Error::custom)
}

fn default_inner() -> Box<Decoder> {
    Box::new(Decoder::Dizet)
}

fn number<const N: usize>() -> usize {
    N
}
