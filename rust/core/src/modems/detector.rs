//! The roles of a modem's receiving half: from samples to bits, or to soft bits.

use super::config::ReceiverConfig;
use super::profile::Profile;
use crate::dsp::message::Message;
use crate::dsp::simd::Real;
use crate::dsp::tile::{Lanes, Row, measure_energy};
use crate::signal::spec::ChannelStatistics;
use crate::support::error::ensure;
use crate::{Error, Level, Result};

/// Near a null of the channel, two codewords' scores differ by no more than the noise. Below this
/// share of a codeword's energy, single precision would blur that.
pub(crate) const FINE_NOISE: f64 = 1e-4;

/// Noise variances are held within this factor of the samples' peak power, so that the LLRs of a
/// noiseless block are huge but finite.
const NOISE_RANGE: f64 = 1e24;

pub(crate) fn limit_noise(variances: Lanes<f64>) -> Lanes<f64> {
    Lanes(variances.map(|variance| variance.clamp(NOISE_RANGE.recip(), NOISE_RANGE)))
}

/// Which of a modem's detectors to use.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Detection {
    /// The modem's standard one. For BMOCZ that is DiZeT.
    Plain,
    Rfmd,
    Vote,
    MaximumLikelihood(Profile),
    Search {
        effort: usize,
        profile: Profile,
    },
}

impl Detection {
    /// What it knows of the taps, if it scores words.
    pub fn profile(&self) -> &Profile {
        match self {
            Self::MaximumLikelihood(profile) | Self::Search { profile, .. } => profile,
            _ => &Profile::OfChannel,
        }
    }

    /// For a modem that has only its plain detector and maximum likelihood.
    pub fn require_plain_or_likeliest(&self) -> Result<()> {
        ensure!(
            matches!(self, Self::Plain | Self::MaximumLikelihood(_)),
            "this modem has no decoder of that name. It has its plain one, which is the default, \
             and \"ml\", and takes \"align\" or a callable"
        );
        Ok(())
    }
}

/// Whether a detector may give a block that fits badly a second, slower try.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Effort {
    FirstTry,
    Full,
}

/// Turns a tile of samples, of a size not far from 1, into bits.
pub(crate) trait Detector<T>: Send + Sync {
    fn scratch_rows(&self) -> usize;
    fn decide(&self, samples: &[Row<T>], message: &mut Message, scratch: &mut [Row<T>]);

    /// The same, where each block's noise variance may be known, in the scale of the samples.
    fn decide_in(
        &self,
        _noise: Option<&Lanes<f64>>,
        _effort: Effort,
        samples: &[Row<T>],
        message: &mut Message,
        scratch: &mut [Row<T>],
    ) {
        self.decide(samples, message, scratch);
    }
}

/// Turns a tile of samples into `width` numbers for each block, such as its LLRs.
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

/// What a detector declares of itself.
#[derive(Clone, Copy)]
pub(crate) struct Needs {
    /// A guess at the nanoseconds per block, good to a small factor. It sizes pieces of work, and
    /// is a formula so that they are the same on every machine.
    pub cost: usize,
    /// The same for its soft bits.
    pub soft_cost: usize,
    /// Whether it may be built once for all noise variances.
    pub ignores_noise: bool,
    /// Whether it needs double precision below [`FINE_NOISE`].
    pub needs_fine: bool,
    /// Whether it wants N0 even where that is not all that disturbs a block.
    pub takes_any_noise: bool,
    /// Whether N0 goes into its hard decisions, and not only into its effort.
    pub weighs_noise: bool,
    /// The variance that it was told to assume.
    pub noise_variance: Option<f64>,
    /// Whether it compares the scores of whole codewords, which rounding must not blur.
    pub scores_words: bool,
    /// Whether all its errors lie at DiZeT's boundaries, so that importance sampling need not
    /// look elsewhere.
    pub errs_at_zero_tests: bool,
}

impl Needs {
    /// Whether a simulation of this channel tells it N0.
    pub fn is_told_noise(&self, statistics: &ChannelStatistics) -> bool {
        statistics.is_exact || self.takes_any_noise
    }

    /// All else has its safe value.
    pub fn costing(cost: usize) -> Self {
        Self {
            cost,
            soft_cost: cost.saturating_mul(3),
            ignores_noise: false,
            needs_fine: false,
            takes_any_noise: false,
            weighs_noise: false,
            noise_variance: None,
            scores_words: true,
            errs_at_zero_tests: false,
        }
    }
}

/// The options of one detector of the modem `M`.
pub(crate) trait Method<M> {
    fn needs(&self, config: ReceiverConfig<M>) -> Needs;

    fn build<T: Real>(&self, config: ReceiverConfig<M>) -> Result<Box<dyn Detector<T>>>;

    /// What gives its LLRs.
    fn build_soft<T: Real>(&self, _: ReceiverConfig<M>) -> Result<Box<dyn Measure<T>>> {
        Err(Error::Invalid("this decoder has no soft output".into()))
    }
}

/// The factor on the soft bits of a faint block, from its energy over N0 and the `knee`: about the
/// signal-to-noise ratio of a sample at which they are halved.
pub(crate) fn shrinkage<T: Real>(
    level: Level,
    samples: &[Row<T>],
    noise: &Lanes<f64>,
    unit: f64,
    knee: f64,
) -> Lanes<T> {
    let mut energy = Lanes::default();
    measure_energy(level, samples, &mut energy);
    Lanes(std::array::from_fn(|lane| {
        let excess = energy[lane].double() / noise[lane] - samples.len() as f64;
        let strength = (excess / unit).max(0.0) + 0.25;
        T::of(strength / (strength + knee))
    }))
}
