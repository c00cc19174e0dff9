//! DiZeT through a frequency offset of less than half the spacing of the zeros.
//!
//! A ramp exp(jφn) turns every zero by −φ. Of Q evenly spaced offsets within ±π/K, the one
//! that minimises Σ_k min(|outer test|, |inner test|) is undone.

use super::proposer::{Hypothesis, Proposer};
use super::{Plan, Synchronise};
use crate::dsp::message::Message;
use crate::dsp::rotation::turn_back;
use crate::dsp::simd::{Phasor, Real, kernel};
use crate::dsp::tile::{LANES, Lanes, Row, take};
use crate::modems::bmocz::dizet::{Dizet, pack_less};
use crate::modems::config::ReceiverConfig;
use crate::modems::detector::{Detection, Detector, Needs};
use crate::support::error::ensure;
use crate::support::interrupt::Pacer;
use crate::{Level, Result};

pub(crate) const DEFAULT_FACTOR: usize = 15;
const MAX_FACTOR: usize = 1024;

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Options {
    pub factor: usize,
}

impl Synchronise for Options {
    fn needs(&self, inner: Plan, config: ReceiverConfig) -> Result<Needs> {
        let Needs { ignores_noise, scores_words, .. } = inner.needs(config)?;
        let test = Plan::of(&Detection::Plain).needs(config)?.cost + config.rows();
        Ok(Needs {
            ignores_noise,
            scores_words,
            ..Needs::costing(self.factor.saturating_mul(test))
        })
    }

    fn proposer<T: Real>(&self, _: Plan, config: ReceiverConfig) -> Result<Box<dyn Proposer<T>>> {
        Ok(Box::new(Rotations::new(config, self.factor)?))
    }

    /// The tests of the best rotation are DiZeT's decision.
    fn fused<T: Real>(
        &self,
        inner: Plan,
        config: ReceiverConfig,
    ) -> Result<Option<Box<dyn Detector<T>>>> {
        if !inner.synchronisers.is_empty() || *inner.detection != Detection::Plain {
            return Ok(None);
        }
        Ok(Some(Box::new(Rotations::new(config, self.factor)?)))
    }
}

pub(crate) struct Rotations<T> {
    level: Level,
    num_zeros: usize,
    length: usize,
    rows: usize,
    factor: usize,
    dizet: Dizet<T>,
}

impl<T: Real> Rotations<T> {
    pub fn new(config: ReceiverConfig, factor: usize) -> Result<Self> {
        ensure!(
            (1..=MAX_FACTOR).contains(&factor),
            "factor must be from 1 to {MAX_FACTOR}, got {factor}"
        );
        let config = config.bmocz("\"oversampled\"")?;
        let ReceiverConfig { level, length, .. } = config;
        Ok(Self {
            level,
            num_zeros: config.num_zeros(),
            length,
            rows: config.rows(),
            factor,
            dizet: Dizet::new(config),
        })
    }
}

impl<T: Real> Rotations<T> {
    /// Calls `visit` with each offset, in turns per sample, and the powers of its tests.
    fn for_each(
        &self,
        samples: &[Row<T>],
        mut scratch: &mut [Row<T>],
        mut visit: impl FnMut(Lanes<T>, &[Row<T>]),
    ) {
        let (turned, powers) = (take(&mut scratch, self.rows), take(&mut scratch, self.num_zeros));
        let mut pacer = Pacer::default();
        for step in 0..self.factor {
            pacer.spend(self.rows * self.num_zeros);
            let offset = (step as f64 - (self.factor - 1) as f64 / 2.0)
                / (self.factor * self.num_zeros) as f64;
            let turns = Lanes([T::of(offset); LANES]);
            self.undo(samples, &turns, turned);
            self.dizet.powers(turned, powers, scratch);
            visit(turns, powers);
        }
    }
}

impl<T: Real> Proposer<T> for Rotations<T> {
    fn rows(&self) -> usize {
        self.rows
    }

    fn scratch_rows(&self) -> usize {
        self.rows + self.num_zeros + self.dizet.test_rows()
    }

    fn candidates(&self, samples: &[Row<T>], scratch: &mut [Row<T>]) -> Vec<Hypothesis<T>> {
        let (mut found, count) = (Vec::with_capacity(self.factor), T::of(self.num_zeros as f64));
        self.for_each(samples, scratch, |value, powers| {
            let mut misfit = Lanes::default();
            add_misfit(self.level, powers, &mut misfit);
            // About the power that is left in the tests which should be zeros.
            found.push(Hypothesis { value, score: Lanes(misfit.map(|sum| -sum * sum / count)) });
        });
        found
    }

    fn undo(&self, samples: &[Row<T>], turns: &Lanes<T>, turned: &mut [Row<T>]) {
        turn_back(self.level, samples, self.length, turns, turned);
    }
}

impl<T: Real> Detector<T> for Rotations<T> {
    fn scratch_rows(&self) -> usize {
        self.num_zeros + Proposer::scratch_rows(self)
    }

    fn decide(&self, samples: &[Row<T>], message: &mut Message, mut scratch: &mut [Row<T>]) {
        let (kept, mut least) = (take(&mut scratch, self.num_zeros), Lanes([T::infinity(); LANES]));
        self.for_each(samples, scratch, |_, powers| {
            let mut misfit = Lanes::default();
            add_misfit(self.level, powers, &mut misfit);
            keep_better(self.level, powers, &misfit, kept, &mut least);
        });
        pack_less(self.level, kept, message);
    }
}

kernel! {
    fn add_misfit<T, V>(powers: &[Row<T>], misfits: &mut Lanes<T>) {
        for part in 0..V::PARTS {
            let mut misfit = V::load(misfits, part);
            for row in powers {
                misfit = misfit + V::load(&row[0], part).min(V::load(&row[1], part)).sqrt();
            }
            misfit.store(misfits, part);
        }
    }
}

kernel! {
    fn keep_better<T, V>(
        powers: &[Row<T>],
        misfits: &Lanes<T>,
        kept: &mut [Row<T>],
        least: &mut Lanes<T>,
    ) {
        for part in 0..V::PARTS {
            let misfit = V::load(misfits, part);
            let better = misfit.less(V::load(least, part));
            misfit.min(V::load(least, part)).store(least, part);
            for (new, old) in powers.iter().zip(kept.iter_mut()) {
                Phasor::<T, V>::select(better, Phasor::load(new, part), Phasor::load(old, part))
                    .store(old, part);
            }
        }
    }
}
