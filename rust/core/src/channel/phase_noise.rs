//! An oscillator's phase as a Wiener walk, from 0 at each block's first sample. One oscillator
//! serves all antennas.

use std::f64::consts::{SQRT_2, TAU};

use serde::Deserialize;

use super::Impair;
use crate::dsp::random;
use crate::dsp::random::Generator;
use crate::dsp::simd::{Phasor, Real, kernel};
use crate::dsp::tile::Row;
use crate::signal::Stage;
use crate::signal::bias::{Draws, Effect};
use crate::signal::chain::{Chain, Signal, Step};
use crate::signal::spec::SignalSpec;
use crate::support::error::ensure;
use crate::{Level, Result};

#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct PhaseNoise {
    /// Of the step from one sample to the next, in radians.
    deviation: f64,
}

impl Impair for PhaseNoise {
    fn check(&self) -> Result<()> {
        let deviation = self.deviation;
        ensure!(
            (0.0..=TAU).contains(&deviation),
            "deviation must be from 0 to 2π radians per sample, got {deviation}"
        );
        Ok(())
    }
}

impl Stage for PhaseNoise {
    fn describe(&self, spec: &mut SignalSpec) -> Result<()> {
        // Counted as a steady rotation that, over one block, goes twice as far as the walk's
        // deviation.
        spec.selectivity += 2.0 * self.deviation.min(1e9) / (spec.shape.length as f64).sqrt();
        spec.is_exact = false;
        Ok(())
    }

    fn extend<T: Real>(&self, chain: &mut Chain<T>) -> Result<()> {
        // Each part of a CN(0, 1) number has the variance ½.
        let (shape, turns) = (chain.output, self.deviation * SQRT_2 / TAU);
        chain.draws.push(Draws::centred(Effect::Distortion, shape.length.div_ceil(2)));
        chain.push(
            Walk { level: chain.level, length: shape.length, turns },
            shape.length + shape.rows(),
        );
        Ok(())
    }
}

struct Walk {
    level: Level,
    length: usize,
    turns: f64,
}

impl<T: Real> Step<T> for Walk {
    fn act(&self, signal: &mut Signal<T>, generator: &mut Generator) {
        let steps = signal.draws.rows(self.length.div_ceil(2));
        if let Some(bias) = &mut signal.bias {
            random::add_noise(self.level, generator, steps, 0.0, 1.0);
            bias.gaussians(Effect::Distortion, steps);
            steps
                .as_flattened_mut()
                .iter_mut()
                .for_each(|it| **it = it.map(|it| it * self.turns as f32));
        } else {
            random::add_noise(self.level, generator, steps, 0.0, self.turns as f32);
        }
        for antenna in signal.samples.get().chunks_mut(self.length) {
            turn(self.level, steps, antenna);
        }
    }
}

kernel! {
    fn turn<T, V>(steps: &[Row<f32>], samples: &mut [Row<T>]) {
        for part in 0..V::PARTS {
            let mut phase = V::zero();
            for (rows, steps) in samples.chunks_mut(2).zip(steps) {
                let steps = Phasor::<T, V>::load_singles(steps, part);
                let rotations = Phasor::<T, V>::from_turns([phase, phase + steps.re]);
                for (row, rotation) in rows.iter_mut().zip(rotations) {
                    (Phasor::load(row, part) * rotation).store(row, part);
                }
                // Whole turns are dropped, so that a long walk loses no digits.
                phase = phase + steps.re + steps.im;
                phase = phase - phase.round();
            }
        }
    }
}
