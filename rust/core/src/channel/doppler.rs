//! Fading that changes within a block, with Jakes's spectrum.
//!
//! A tap is a sum of M sinusoids with Gaussian weights, so it is exactly Gaussian. Their
//! frequencies ω·cos(π(i + ½)/M) are the nodes of a quadrature of J₀'s integral, so the
//! autocorrelation is J₀(ωm) within 2·J_2M(ωm). Opposite frequencies pair up as a cosine and a sine.

use std::f64::consts::PI;

use super::tap_channel::Fading;
use crate::dsp::random;
use crate::dsp::random::Generator;
use crate::dsp::simd::{Phasor, Real, kernel};
use crate::dsp::tile::{LANES, Row};
use crate::signal::bias::{Draws, Effect};
use crate::signal::chain::{Chain, Signal, Step};
use crate::signal::spec::Shape;
use crate::support::error::ensure;
use crate::support::interrupt::Pacer;
use crate::support::memory;
use crate::{Level, Result};

const TOLERANCE: f64 = 1e-8;
const MAX_TABLE_SIZE: usize = 1 << 25;
/// Samples at a time, which share each load of a weight.
const GROUP: usize = 4;

struct Doppler<T> {
    level: Level,
    sinusoids: usize,
    /// By sinusoid, and then by sample, with room for a last group.
    waves: Vec<T>,
    /// The unit vector of weights that gives a tap's mean over a block. Errors come from that
    /// mean's fades, so a bias gets it as a draw of its own.
    averaging: Vec<f32>,
    /// What a bias adds to those draws.
    means: Vec<f32>,
    deviations: Vec<f64>,
    line_of_sight: f64,
    output: Shape,
}

/// The least even M for which J_2M(x) ≤ (x/2)^2M/(2M)! is within the tolerance.
fn sinusoids(angle: f64) -> usize {
    let (mut order, mut logarithm) = (0usize, 0.0);
    while !order.is_multiple_of(4) || logarithm > TOLERANCE.ln() {
        order += 1;
        logarithm += (angle / 2.0 / order as f64).ln();
    }
    order / 2
}

pub(super) fn extend<T: Real>(chain: &mut Chain<T>, fading: &Fading) -> Result<()> {
    let (sent, taps) = (chain.spec.shape.length, fading.powers.len());
    let angle = fading.doppler * (sent - 1) as f64;
    let (sinusoids, stride) = (sinusoids(angle), sent.next_multiple_of(GROUP));
    ensure!(
        sinusoids.saturating_mul(stride) <= MAX_TABLE_SIZE,
        "doppler is {} radians per sample, which turns a block of {sent} samples by {angle:.0} \
         radians. That is too fast to simulate over so long a block",
        fading.doppler
    );
    let (mut waves, mut pacer) = (memory::filled(T::zero(), sinusoids * stride), Pacer::default());
    for (index, wave) in waves.chunks_mut(stride).enumerate() {
        pacer.spend(20 * stride);
        let frequency = fading.doppler * (PI * ((index / 2) as f64 + 0.5) / sinusoids as f64).cos();
        for (time, value) in wave.iter_mut().enumerate() {
            let phase = frequency * time as f64 - (index % 2) as f64 * PI / 2.0;
            *value = T::of(phase.cos() * (2.0 / sinusoids as f64).sqrt());
        }
    }
    let mean = |wave: &[T]| wave[..sent].iter().map(|it| it.double()).sum::<f64>() / sent as f64;
    let averaging: Vec<_> = waves.chunks(stride).map(mean).collect();
    let norm = averaging.iter().fold(0.0, |norm: f64, it| norm.hypot(*it));
    let means = fading.means(norm.recip());
    chain.draws.extend([
        fading.draws(means.clone()),
        Draws::centred(Effect::Variation, means.len() * sinusoids),
    ]);
    let step = Doppler {
        level: chain.level,
        sinusoids,
        waves,
        averaging: averaging.iter().map(|it| (it / norm) as f32).collect(),
        means,
        deviations: fading.deviations(),
        line_of_sight: fading.line_of_sight(),
        output: chain.output,
    };
    chain.push(step, fading.antennas * taps * sinusoids * (2 + sent / 12));
    Ok(())
}

impl<T> Doppler<T> {
    /// Gives one tap's `weights` the mean gain `fade`, less its steady part.
    fn set_mean(&self, weights: &mut [Row<f32>], fade: &Row<f32>, steady: f32) {
        for (side, steady) in [steady, 0.0].into_iter().enumerate() {
            let mut change = fade[side].map(|it| it - steady);
            for (weight, share) in weights.iter().zip(&self.averaging) {
                (0..LANES).for_each(|lane| change[lane] -= share * weight[side][lane]);
            }
            for (weight, share) in weights.iter_mut().zip(&self.averaging) {
                (0..LANES).for_each(|lane| weight[side][lane] += share * change[lane]);
            }
        }
    }
}

impl<T: Real> Step<T> for Doppler<T> {
    fn act(&self, signal: &mut Signal<T>, generator: &mut Generator) {
        let (sent, received) = signal.samples.replace(self.output.rows());
        let count = if signal.bias.is_some() { self.means.len() } else { 0 };
        let (fades, weights) = signal.draws.rows(count + self.sinusoids).split_at_mut(count);
        if let Some(bias) = &mut signal.bias {
            random::fill_fades::<f32>(self.level, generator, fades);
            bias.gaussians(Effect::Fade, fades);
        }
        let (mut fades, mut pacer) = (fades.iter().zip(&self.means), Pacer::default());
        received.fill(Row::default());
        for antenna in received.chunks_mut(self.output.length) {
            // The process is stationary, so each tap may count time from its own first sample.
            for (delay, &deviation) in self.deviations.iter().enumerate() {
                pacer.spend(self.waves.len());
                random::fill_fades::<f32>(self.level, generator, weights);
                if let (Some(bias), Some((fade, &steady))) = (&mut signal.bias, fades.next()) {
                    bias.gaussians(Effect::Variation, weights);
                    self.set_mean(weights, fade, steady);
                }
                let sizes = [deviation, if delay == 0 { self.line_of_sight } else { 0.0 }];
                add_tap(self.level, &self.waves, weights, sizes, sent, &mut antenna[delay..]);
            }
        }
    }
}

kernel! {
    /// `sizes` are those of the scattered and of the steady part.
    fn add_tap<T, V>(
        waves: &[T],
        weights: &[Row<f32>],
        sizes: [f64; 2],
        sent: &[Row<T>],
        received: &mut [Row<T>],
    ) {
        let waves = waves.as_chunks::<GROUP>().0;
        let stride = sent.len().div_ceil(GROUP);
        let (deviation, steady) = (V::constant(sizes[0]), Phasor::new(V::constant(sizes[1]), V::zero()));
        for (group, (sent, received)) in sent.chunks(GROUP).zip(received.chunks_mut(GROUP)).enumerate() {
            for part in 0..V::PARTS {
                let mut gains = [Phasor::<T, V>::zero(); GROUP];
                for (index, weight) in weights.iter().enumerate() {
                    let (weight, wave) = (Phasor::load_singles(weight, part), &waves[index * stride + group]);
                    for time in 0..GROUP {
                        gains[time] = weight.scale_add(V::splat(wave[time]), gains[time]);
                    }
                }
                for ((input, output), gain) in sent.iter().zip(received.iter_mut()).zip(gains) {
                    Phasor::load(input, part)
                        .mul_add(gain.scale_add(deviation, steady), Phasor::load(output, part))
                        .store(output, part);
                }
            }
        }
    }
}
