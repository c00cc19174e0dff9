//! What the modems of phase-shift keying share: Gray's labels, and the bits of a symbol's statistic.

mod demapper;
mod mapper;

use std::f64::consts::TAU;

use num_complex::Complex;

use super::config::ReceiverConfig;
use super::detector::{Detection, Detector, Measure, Needs};
use super::profile::Multipath;
use super::{Modulation, Modulator};
use crate::dsp::message::MAX_BITS;
use crate::dsp::simd::Real;
use crate::dsp::tile::{Row, narrow};
use crate::support::error::ensure;
use crate::{Complex64, Level, Result};
use demapper::Demapper;
use mapper::Mapper;

const MAX_ORDER: usize = 64;

pub(super) fn binary() -> usize {
    2
}

/// A block: `known` symbols of 1, and then `bits` in symbols of `order` phases.
#[derive(Clone, Copy)]
pub(crate) struct Alphabet {
    pub bits: usize,
    pub order: usize,
    pub known: usize,
}

impl Alphabet {
    fn depth(self) -> usize {
        self.order.ilog2() as usize
    }

    fn symbols(self) -> usize {
        self.bits / self.depth()
    }

    /// In the order of their phases. The label of the p-th is p ^ p >> 1.
    fn points<T: Real>(self) -> [Complex<T>; MAX_ORDER] {
        std::array::from_fn(|place| narrow(Complex64::cis(TAU * place as f64 / self.order as f64)))
    }
}

/// A modem that has this is a [`Modulation`].
pub(crate) trait Psk: Clone + Send + Sync + 'static {
    /// Whether a symbol's phase is added to that of the one before.
    const IS_DIFFERENTIAL: bool;

    fn alphabet(&self) -> Alphabet;

    /// From one antenna's samples, adds for each symbol a z such that Re(z·conj(s)) is N0 times the
    /// log-likelihood of the point s.
    fn add_statistics<T: Real>(&self, level: Level, block: &[Row<T>], sums: &mut [Row<T>]);
}

impl<P: Psk> Modulation for P {
    fn check(&self) -> Result<()> {
        let Alphabet { bits, order, known } = self.alphabet();
        ensure!(
            order.is_power_of_two() && (2..=MAX_ORDER).contains(&order),
            "order must be one of (2, 4, 8, 16, 32, 64), got {order}"
        );
        for (name, count) in [("bits_per_block", bits), ("pilots", known)] {
            ensure!(
                (1..=MAX_BITS).contains(&count),
                "{name} must be from 1 to {MAX_BITS}, got {count}"
            );
        }
        let depth = self.alphabet().depth();
        ensure!(
            bits % depth == 0,
            "bits_per_block must be a multiple of {depth} for order {order}, got {bits}"
        );
        Ok(())
    }

    fn bits(&self) -> usize {
        self.alphabet().bits
    }

    fn samples(&self) -> usize {
        self.alphabet().known + self.alphabet().symbols()
    }

    fn energy(&self) -> f64 {
        self.samples() as f64
    }

    fn shared_autocorrelation(&self, lag: usize) -> Option<Complex64> {
        (lag == 0).then(|| self.energy().into())
    }

    fn multipath(&self) -> Multipath {
        Multipath::Delays(1)
    }

    fn modulator<T: Real>(&self, level: Level) -> Box<dyn Modulator<T>> {
        let alphabet = self.alphabet();
        let (points, is_differential) = (alphabet.points(), P::IS_DIFFERENTIAL);
        Box::new(Mapper { level, alphabet, points, is_differential })
    }

    fn needs(detection: &Detection, config: ReceiverConfig<Self>) -> Result<Needs> {
        ensure!(
            *detection == Detection::Plain,
            "this modem has no decoder of that name. It has its plain one, which is the default, \
             and takes \"align\" or a callable"
        );
        let alphabet = config.modem.alphabet();
        let sums = if alphabet.order == 2 { 0 } else { alphabet.bits * alphabet.order };
        Ok(Needs {
            ignores_noise: true,
            takes_any_noise: true,
            scores_words: false,
            ..Needs::costing(config.rows() + sums)
        })
    }

    fn detector<T: Real>(
        detection: &Detection,
        config: ReceiverConfig<Self>,
    ) -> Result<Box<dyn Detector<T>>> {
        Self::needs(detection, config).map(|_| Box::new(Demapper::new(config)) as _)
    }

    fn soft_detector<T: Real>(
        detection: &Detection,
        config: ReceiverConfig<Self>,
    ) -> Result<Box<dyn Measure<T>>> {
        Self::needs(detection, config).map(|_| Box::new(Demapper::new(config)) as _)
    }
}
