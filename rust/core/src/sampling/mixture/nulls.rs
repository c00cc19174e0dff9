//! Taps whose response nearly vanishes at one point.
//!
//! In multipath a bit is lost when the channel has a zero where the codeword has none: then
//! both zeros of the pair are there. That takes one fade, and so is far likelier than a fade
//! of every tap, which it includes.

use num_complex::Complex64;

use super::Component;
use crate::dsp::tile::{LANES, Row, get, set};
use crate::modems::bmocz::constellation::decay_energy;
use crate::support::interrupt::Pacer;

/// The taps are single precision, which cannot hold a deeper null.
const MIN_VARIANCE: f64 = 1e-10;

struct Null {
    /// The response is the product of the fades with this unit vector.
    direction: Vec<Complex64>,
    depths: Vec<Component>,
}

impl Null {
    fn response(&self, fades: &[Row<f32>], lane: usize) -> Complex64 {
        self.direction.iter().zip(fades).map(|(weight, row)| weight * get(row, lane)).sum()
    }
}

/// The part of the mixture that seeks nulls, at one Eb/N0.
pub(super) struct Nulls {
    nulls: Vec<Null>,
}

impl Nulls {
    /// `variances` are those that suit a flat channel. A codeword of `sent` samples is
    /// tested at `points` on `received` samples.
    pub fn new(
        points: &[Complex64],
        profile: &[f64],
        antennas: usize,
        variances: &[f64],
        [sent, received]: [usize; 2],
    ) -> Self {
        let share = 1.0 / (points.len() * variances.len()) as f64;
        let null = |point: &Complex64| {
            // In logarithms, because the powers of a radius can overflow.
            let (growth, angle) = (point.norm().ln(), point.arg());
            let size = |delay: usize| profile[delay].ln() / 2.0 + growth * delay as f64;
            let peak = (0..profile.len()).map(size).fold(f64::NEG_INFINITY, f64::max);
            let weights: Vec<_> = (0..profile.len())
                .map(|delay| Complex64::new(size(delay) - peak, angle * delay as f64).exp())
                .collect();
            let energy: f64 = weights.iter().map(Complex64::norm_sqr).sum();
            // The test's mean signal over its noise, relative to that in a flat channel.
            let radius = growth.abs().exp();
            let strength = (2.0 * (peak - growth.max(0.0) * (received - sent) as f64)).exp()
                * energy
                * (decay_energy(radius, sent) / decay_energy(radius, received));
            let depth = |variance: &f64| {
                let variance = variance / strength.max(f64::MIN_POSITIVE);
                Component::new(share, variance.clamp(MIN_VARIANCE, 1.0), antennas)
            };
            Null {
                direction: weights.iter().map(|weight| weight / energy.sqrt()).collect(),
                depths: variances.iter().map(depth).collect(),
            }
        };
        Self { nulls: points.iter().map(null).collect() }
    }

    /// Gives one null, the same at all antennas, to each lane whose entry in `words` is set.
    pub fn bias(&self, words: [Option<u32>; LANES], fades: &mut [Row<f32>]) {
        let depths = self.nulls[0].depths.len();
        for (lane, word) in words.into_iter().enumerate() {
            let Some(word) = word else { continue };
            let choice = ((u64::from(word) * (self.nulls.len() * depths) as u64) >> 32) as usize;
            let null = &self.nulls[choice / depths];
            let change = f64::from(null.depths[choice % depths].deviation) - 1.0;
            for antenna in fades.chunks_mut(null.direction.len()) {
                let step = null.response(antenna, lane) * change;
                for (row, weight) in antenna.iter_mut().zip(&null.direction) {
                    set(row, lane, get(row, lane) + step * weight.conj());
                }
            }
        }
    }

    /// The density at one block's fades, over the true one.
    pub fn density(&self, fades: &[Row<f32>], lane: usize) -> f64 {
        let mut pacer = Pacer::default();
        let density = |null: &Null| {
            pacer.spend(100 + 2 * fades.len());
            let antennas = fades.chunks(null.direction.len());
            let power: f64 = antennas.map(|fades| null.response(fades, lane).norm_sqr()).sum();
            null.depths.iter().map(|depth| depth.log_density(power as f32).exp()).sum::<f64>()
        };
        self.nulls.iter().map(density).sum()
    }
}
