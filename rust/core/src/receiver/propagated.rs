//! The receiver of a long code. It gives the LLRs of each frame to a [`Pool`], which returns the message
//! whenever that is done.

use std::sync::Arc;

use super::cascade::Tile;
use super::codewords::{FrameBits, FrameLlrs, SOME_NOISE};
use crate::codes::{Ldpc, Pool};
use crate::dsp::message;
use crate::dsp::simd::Real;
use crate::dsp::tile::{Lanes, Row};
use crate::modems::config::ReceiverConfig;
use crate::modems::detector::{Measure, limit_noise};
use crate::sync::Plan;
use crate::sync::noise::NoiseEstimate;
use crate::{Level, Result};

/// Where codewords begin to fail, the estimate of the noise is 0.7 to 1.5 times the truth, by modem.
/// Belief propagation loses little at half the true variance, and much at 1.5 times.
const ESTIMATE_SHARE: f64 = 0.8;

enum Reading<T> {
    Hard(FrameBits<T>),
    /// With an estimate of the noise, where that is not known.
    Soft(FrameLlrs<T>, Option<Box<NoiseEstimate<T>>>),
}

pub(crate) struct Propagated<T> {
    level: Level,
    pub code: Arc<Ldpc>,
    reading: Reading<T>,
}

impl<T: Real> Propagated<T> {
    pub fn new(
        code: &Arc<Ldpc>,
        is_hard: bool,
        plan: Plan,
        config: ReceiverConfig,
    ) -> Result<Self> {
        let reading = if is_hard {
            Reading::Hard(FrameBits::new(plan, config)?)
        } else {
            let is_blind = config.statistics.noise_variance.is_none();
            let noise = is_blind.then(|| NoiseEstimate::new(plan.unknowns, config).map(Box::new));
            Reading::Soft(FrameLlrs::new(plan, config)?, noise.transpose()?)
        };
        Ok(Self { level: config.level, code: Arc::clone(code), reading })
    }

    pub fn pool<Tag>(&self) -> Pool<'_, Tag> {
        Pool::new(self.level, &self.code)
    }

    pub fn scratch_rows(&self) -> usize {
        match &self.reading {
            Reading::Hard(frame) => frame.detector.scratch_rows(),
            Reading::Soft(frame, noise) => {
                frame.scratch_rows().max(noise.as_ref().map_or(0, |it| it.scratch_rows()))
            }
        }
    }

    /// Writes those of each lane's codeword.
    pub fn llrs(&self, tile: Tile<T>, llrs: &mut [Lanes<T>], scratch: &mut [Row<T>]) {
        match &self.reading {
            Reading::Hard(frame) => {
                let mut words = message::blank(llrs.len());
                frame.read(tile.samples, tile.noise, &mut words, scratch);
                for (place, llrs) in llrs.iter_mut().enumerate() {
                    **llrs = std::array::from_fn(|lane| {
                        T::of(f64::from(message::bit(&words, place, lane)) - 0.5)
                    });
                }
            }
            Reading::Soft(frame, estimator) => {
                let estimate = || {
                    let found = estimator.as_ref()?.estimate(tile.samples, scratch);
                    Some(Lanes(found.map(|noise| noise * ESTIMATE_SHARE)))
                };
                let noise = tile.noise.copied().or_else(estimate).map_or(SOME_NOISE, limit_noise);
                frame.read(tile.samples, &noise, llrs, scratch);
            }
        }
    }
}
