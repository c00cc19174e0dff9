//! Rapp's model of a power amplifier: y = x / (1 + (|x|/A)^2p)^(1/2p), which keeps the phase.

use serde::Deserialize;

use super::Impair;
use crate::dsp::random::Generator;
use crate::dsp::simd::{Phasor, Real, exp, kernel, ln, ln_one_plus_exp};
use crate::dsp::tile::Row;
use crate::signal::Stage;
use crate::signal::chain::{Chain, Signal, Step};
use crate::signal::spec::SignalSpec;
use crate::support::error::ensure;
use crate::{Level, Result};

#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Amplifier {
    /// A² over the mean power that enters the channel.
    backoff_db: f64,
    /// p. None is a hard clip.
    smoothness: Option<f64>,
}

impl Impair for Amplifier {
    fn check(&self) -> Result<()> {
        let (backoff, smoothness) = (self.backoff_db, self.smoothness.unwrap_or(1.0));
        ensure!(backoff.abs() <= 100.0, "backoff_db must be within ±100 dB, got {backoff}");
        ensure!(smoothness >= 0.1, "smoothness must be at least 0.1, got {smoothness}");
        Ok(())
    }

    fn is_deterministic(&self) -> bool {
        true
    }
}

impl Stage for Amplifier {
    fn describe(&self, spec: &mut SignalSpec) -> Result<()> {
        spec.is_exact = false;
        Ok(())
    }

    fn extend<T: Real>(&self, chain: &mut Chain<T>) -> Result<()> {
        // Beyond this, the curve is a hard clip in any precision.
        let smoothness = self.smoothness.filter(|&value| value < 1e16);
        let step = Saturation {
            level: chain.level,
            ratio: 10f64.powf(self.backoff_db / 10.0),
            smoothness,
        };
        chain.push(step, chain.output.rows() * if smoothness.is_some() { 3 } else { 1 });
        Ok(())
    }
}

struct Saturation {
    level: Level,
    ratio: f64,
    smoothness: Option<f64>,
}

impl<T: Real> Step<T> for Saturation {
    fn act(&self, signal: &mut Signal<T>, _: &mut Generator) {
        let limit = (self.ratio * signal.power).sqrt() / signal.scale;
        let inverse = T::of(limit.recip()).min(T::max_value());
        match self.smoothness {
            None => clip(self.level, signal.samples.get(), inverse),
            Some(smoothness) => compress(self.level, signal.samples.get(), inverse, smoothness),
        }
    }
}

kernel! {
    fn clip<T, V>(samples: &mut [Row<T>], inverse: T) {
        for row in samples {
            for part in 0..V::PARTS {
                let value = Phasor::<T, V>::load(row, part);
                let size = value.scale(V::splat(inverse)).power().max(V::constant(1.0)).sqrt();
                value.scale(V::constant(1.0) / size).store(row, part);
            }
        }
    }
}

kernel! {
    /// In logarithms, since the power 2p overflows for a sharp curve.
    fn compress<T, V>(samples: &mut [Row<T>], inverse: T, smoothness: f64) {
        for row in samples {
            for part in 0..V::PARTS {
                let value = Phasor::<T, V>::load(row, part);
                let power = value.scale(V::splat(inverse)).power_add(V::splat(T::min_positive_value()));
                let excess = ln_one_plus_exp(ln(power) * V::constant(smoothness));
                value.scale(exp(excess * V::constant(-0.5 / smoothness))).store(row, part);
            }
        }
    }
}
