//! Binary modulation on conjugate-reciprocal zeros.

pub(crate) mod constellation;
pub(crate) mod dizet;
pub(crate) mod encoder;
pub(crate) mod maximum_likelihood;
pub(crate) mod rfmd;
pub(crate) mod root_features;
pub(crate) mod sample_features;
pub(crate) mod search;
pub(crate) mod spectrum_features;
mod tables;

use num_complex::Complex64;

use super::config::ReceiverConfig;
use super::detector::{Detection, Detector, Measure, Method, Needs};
use super::{Modulation, Modulator};
use crate::dsp::simd::Real;
use crate::support::error::ensure;
use crate::{Constellation, Error, Level, Profile, Result};

pub(crate) type Config<'a> = ReceiverConfig<'a, Constellation>;

impl Config<'_> {
    pub fn num_zeros(&self) -> usize {
        self.modem.num_zeros()
    }
}

const NO_VOTE: &str = "BMOCZ has no decoder \"vote\", which chooses an index. It has \"dizet\", \"rfmd\", \
                       \"ml\" and \"search\"";

macro_rules! with_method {
    ($detection:expr, $($call:tt)+) => {
        match $detection {
            Detection::Plain => dizet::Options.$($call)+,
            Detection::Vote => return Err(Error::Invalid(NO_VOTE.into())),
            Detection::Rfmd => rfmd::Options.$($call)+,
            Detection::MaximumLikelihood(profile) => maximum_likelihood::Options(profile).$($call)+,
            &Detection::Search { effort, ref profile } => search::Options { effort, profile }.$($call)+,
        }
    };
}

impl Modulation for Constellation {
    fn bits(&self) -> usize {
        self.num_zeros()
    }

    fn samples(&self) -> usize {
        self.num_zeros() + 1
    }

    fn energy(&self) -> f64 {
        Constellation::energy(self)
    }

    fn needs_double(&self, scores: bool) -> Result<bool> {
        let gap = if scores { word_gap(self) } else { 1.0 };
        ensure!(
            gap > 1e-12,
            "this constellation's codewords are so alike that rounding would decide between their \
             scores: move the radii away from 1 and the phases apart, or use DiZeT"
        );
        Ok(Constellation::needs_double(self) || gap < 2e-4)
    }

    fn shared_autocorrelation(&self, lag: usize) -> Option<Complex64> {
        Some(self.autocorrelation(lag))
    }

    fn quick_detection(&self) -> Detection {
        Detection::Search { effort: 0, profile: Profile::Unknown }
    }

    fn modulator<T: Real>(&self, level: Level) -> Box<dyn Modulator<T>> {
        Box::new(encoder::Encoder::new(level, self))
    }

    fn needs(detection: &Detection, config: Config) -> Result<Needs> {
        Ok(with_method!(detection, needs(config)))
    }

    fn detector<T: Real>(detection: &Detection, config: Config) -> Result<Box<dyn Detector<T>>> {
        with_method!(detection, build(config))
    }

    fn soft_detector<T: Real>(
        detection: &Detection,
        config: Config,
    ) -> Result<Box<dyn Measure<T>>> {
        with_method!(detection, build_soft(config))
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
