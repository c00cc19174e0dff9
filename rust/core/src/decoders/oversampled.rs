//! DiZeT through a frequency offset of less than half the spacing of the zeros.
//!
//! A ramp exp(jφn) turns every zero by −φ. Of Q evenly spaced offsets within ±π/K, the one
//! that minimises Σ_k min(|outer test|, |inner test|) is undone.

use super::dizet::{self, Dizet, pack_less};
use super::{Decide, Method, Setting};
use crate::channel::frequency_offset::ramp;
use crate::error::ensure;
use crate::interrupt::Pacer;
use crate::message::Message;
use crate::simd::{Phasor, Real, kernel};
use crate::tile::{LANES, Lanes, Row, take};
use crate::{Level, Result};

const MAX_FACTOR: usize = 1024;

pub(super) struct Options {
    pub factor: usize,
}

impl Method for Options {
    fn build<T: Real>(&self, setting: Setting) -> Result<Box<dyn Decide<T>>> {
        Ok(Box::new(Oversampled::new(setting, self.factor)?))
    }

    fn cost(&self, setting: Setting) -> usize {
        self.factor * (dizet::Options.cost(setting) + setting.rows())
    }

    fn ignores_noise(&self, _: Setting) -> bool {
        true
    }

    fn scores_words(&self) -> bool {
        false
    }
}

struct Oversampled<T> {
    level: Level,
    num_zeros: usize,
    length: usize,
    rows: usize,
    factor: usize,
    dizet: Dizet<T>,
}

impl<T: Real> Oversampled<T> {
    pub fn new(setting: Setting, factor: usize) -> Result<Self> {
        ensure!(
            (1..=MAX_FACTOR).contains(&factor),
            "factor must be from 1 to {MAX_FACTOR}, got {factor}"
        );
        let Setting { level, length, .. } = setting;
        Ok(Self {
            level,
            num_zeros: setting.num_zeros(),
            length,
            rows: setting.rows(),
            factor,
            dizet: Dizet::new(setting),
        })
    }
}

impl<T: Real> Decide<T> for Oversampled<T> {
    fn scratch_rows(&self) -> usize {
        self.rows + 2 * self.num_zeros + self.dizet.test_rows()
    }

    fn decide(&self, samples: &[Row<T>], message: &mut Message, mut scratch: &mut [Row<T>]) {
        let turned = take(&mut scratch, self.rows);
        let (powers, kept) =
            (take(&mut scratch, self.num_zeros), take(&mut scratch, self.num_zeros));
        let mut least = Lanes([T::infinity(); LANES]);
        let mut pacer = Pacer::default();
        for step in 0..self.factor {
            pacer.spend(self.rows * self.num_zeros);
            let offset = (step as f64 - (self.factor - 1) as f64 / 2.0)
                / (self.factor * self.num_zeros) as f64;
            turned.copy_from_slice(samples);
            for antenna in turned.chunks_mut(self.length) {
                ramp(self.level, antenna, &Lanes([T::of(-offset); LANES]));
            }
            self.dizet.powers(turned, powers, scratch);
            keep_better(self.level, powers, kept, &mut least);
        }
        pack_less(self.level, kept, message);
    }
}

kernel! {
    fn keep_better<T, V>(powers: &[Row<T>], kept: &mut [Row<T>], least: &mut Lanes<T>) {
        for part in 0..V::PARTS {
            let mut misfit = V::zero();
            for row in powers {
                misfit = misfit + V::load(&row[0], part).min(V::load(&row[1], part)).sqrt();
            }
            let better = misfit.less(V::load(least, part));
            misfit.min(V::load(least, part)).store(least, part);
            for (new, old) in powers.iter().zip(kept.iter_mut()) {
                Phasor::<T, V>::select(better, Phasor::load(new, part), Phasor::load(old, part))
                    .store(old, part);
            }
        }
    }
}
