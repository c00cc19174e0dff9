//! Which symbols of a block are known, and which points the others take.

use std::f64::consts::{PI, TAU};

use num_complex::Complex;
use serde::Deserialize;

use crate::dsp::message::MAX_BITS;
use crate::dsp::simd::{Phasor, Real, Vector};
use crate::dsp::tile::narrow;
use crate::modems::tap_fit::MAX_TAPS;
use crate::support::error::ensure;
use crate::{Complex64, Result};

pub(super) const MAX_ORDER: usize = 64;

#[derive(Debug, Clone, Copy, Default, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Layout {
    /// The pilots come first.
    #[default]
    Lead,
    /// They are spread evenly, for OFDM's subcarriers.
    Comb,
}

/// A block: `pilots` known symbols, and `bits` in symbols of `order` phases.
#[derive(Clone, Copy)]
pub(crate) struct Frame {
    pub bits: usize,
    pub order: usize,
    /// Whether a symbol's phase is added to that of the one before.
    pub is_differential: bool,
    pub pilots: usize,
    /// The most that the pilots sound.
    pub taps: usize,
    pub layout: Layout,
    pub fft_size: Option<usize>,
}

impl Frame {
    pub(super) fn check(self) -> Result<()> {
        let Self { bits, order, pilots, taps, layout, fft_size, .. } = self;
        ensure!(
            order.is_power_of_two() && (2..=MAX_ORDER).contains(&order),
            "order must be one of (2, 4, 8, 16, 32, 64), got {order}"
        );
        let counts = [
            ("bits_per_block", bits, MAX_BITS),
            ("pilots", pilots, MAX_BITS),
            ("taps", taps, MAX_TAPS),
        ];
        for (name, count, most) in counts {
            ensure!((1..=most).contains(&count), "{name} must be from 1 to {most}, got {count}");
        }
        let (depth, samples) = (self.depth(), self.samples());
        ensure!(
            bits % depth == 0,
            "bits_per_block must be a multiple of {depth} for order {order}, got {bits}"
        );
        ensure!(
            pilots >= taps,
            "{taps} taps need at least {taps} pilots to sound them, got {pilots}"
        );
        let Some(size) = fft_size else { return Ok(()) };
        ensure!(layout == Layout::Comb, "fft_size applies only to layout=\"comb\"");
        ensure!(size >= samples, "fft_size is {size}, but a block needs {samples} subcarriers");
        Ok(())
    }

    /// The bits of a symbol.
    pub(super) fn depth(self) -> usize {
        self.order.ilog2() as usize
    }

    /// Those that carry bits.
    pub(super) fn symbols(self) -> usize {
        self.bits / self.depth()
    }

    pub(super) fn samples(self) -> usize {
        self.pilots + self.symbols()
    }

    pub(super) fn leads_with_ones(self) -> bool {
        self.taps == 1 && self.layout == Layout::Lead
    }

    /// The place and the value of each pilot. For several taps they are Zadoff and Chu's sequence,
    /// whose shifts are nearly orthogonal.
    pub(super) fn known<T: Real>(self) -> Vec<(usize, Complex<T>)> {
        let count = self.pilots;
        let pilot = |index: usize| {
            let halves = if self.taps == 1 { 0 } else { index * (index + count % 2) % (2 * count) };
            let value = Complex64::cis(PI * halves as f64 / count as f64);
            (self.pilot_place(index), narrow(Complex64::new(value.re, 0.0 - value.im)))
        };
        (0..count).map(pilot).collect()
    }

    /// In a comb, each lies in the middle of its share of the block.
    fn pilot_place(self, index: usize) -> usize {
        match self.layout {
            Layout::Lead => index,
            Layout::Comb => (2 * index + 1) * self.samples() / (2 * self.pilots),
        }
    }

    /// Those of the other symbols.
    pub(super) fn places(self) -> Vec<usize> {
        let mut pilots = (0..self.pilots).map(|index| self.pilot_place(index)).peekable();
        (0..self.samples()).filter(|place| pilots.next_if_eq(place).is_none()).collect()
    }

    /// In the order of their phases. The label of the p-th is p ^ p >> 1.
    pub(super) fn points<T: Real>(self) -> Vec<Complex<T>> {
        let point = |place| narrow(Complex64::cis(TAU * place as f64 / self.order as f64));
        (0..self.order).map(point).collect()
    }
}

/// The point that is closest in phase. Each of the first half stands for its negative too.
#[inline(always)]
pub(super) fn nearest<T: Real, V: Vector<T>>(
    points: &[Complex<T>],
    value: Phasor<T, V>,
) -> Phasor<T, V> {
    let (mut best, mut score) = (Phasor::<T, V>::one(), value.re);
    for &point in &points[1..points.len() / 2] {
        let (point, own) = (Phasor::splat(point), value.dot(Phasor::splat(point)));
        let is_closer = score.abs().less(own.abs());
        (best, score) = (Phasor::select(is_closer, point, best), V::select(is_closer, own, score));
    }
    Phasor::select(score.less(V::zero()), Phasor::zero() - best, best)
}
