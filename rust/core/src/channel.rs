//! The channel: y = (h ∗ x) · exp(jφn) + w, at each receive antenna.

mod importance;
mod ofdm;

use std::f64::consts::{PI, TAU};

use num_complex::Complex64;

use crate::error::ensure;
use crate::interrupt::Pacer;
use crate::random::{self, Generator};
use crate::simd::{Phasor, Real, kernel};
use crate::tile::{LANES, Lanes, Row, rows, set};
use crate::{Level, Result};
pub(crate) use importance::Proposal;
pub(crate) use ofdm::Modem;
pub use ofdm::{Mapping, Ofdm};

pub(crate) const MAX_TAPS: usize = 256;
pub(crate) const MAX_ANTENNAS: usize = 256;

/// N0, the variance of one complex sample, for Eb/N0 per information bit.
pub fn noise_variance(ebn0_db: f64, num_zeros: usize) -> f64 {
    (num_zeros + 1) as f64 / num_zeros as f64 * 10f64.powf(-ebn0_db / 10.0)
}

#[derive(Debug, Clone, PartialEq)]
enum Taps {
    /// One tap of 1, which needs no arithmetic.
    Direct,
    /// Scaled to unit energy.
    Fixed(Vec<Complex64>),
    /// Mean powers, which sum to 1.
    Fading(Vec<f64>),
}

/// What happens to a block between transmitter and receiver.
#[derive(Debug, Clone, PartialEq)]
pub struct Channel {
    taps: Taps,
    /// The norm that was taken out of fixed taps.
    gain: f64,
    antennas: usize,
    frequency_offset: f64,
}

/// Checks tap powers, and scales them to sum to 1.
pub(crate) fn normalise_profile(profile: &[f64]) -> Result<Vec<f64>> {
    let count = profile.len();
    ensure!((1..=MAX_TAPS).contains(&count), "profile must have 1 to {MAX_TAPS} taps, got {count}");
    for (index, power) in profile.iter().enumerate() {
        ensure!(
            *power >= 0.0 && power.is_finite(),
            "profile[{index}] is {power}, but tap powers must be finite and not negative \
             (they are linear, not in dB)"
        );
    }
    let total: f64 = profile.iter().sum();
    ensure!(
        total > 0.0 && total.is_finite(),
        "profile must have a positive, finite sum, got {total}"
    );
    Ok(profile.iter().map(|power| power / total).collect())
}

impl Channel {
    /// White Gaussian noise alone.
    pub fn awgn() -> Self {
        Self { taps: Taps::Direct, gain: 1.0, antennas: 1, frequency_offset: 0.0 }
    }

    /// New CN(0, p_l) taps for each block and antenna. The powers are scaled to sum to 1.
    ///
    /// # Errors
    /// Unless there are 1 to 256 taps and antennas, and the powers are usable.
    pub fn rayleigh(profile: &[f64], antennas: usize) -> Result<Self> {
        ensure!(
            (1..=MAX_ANTENNAS).contains(&antennas),
            "antennas must be from 1 to {MAX_ANTENNAS}, got {antennas}"
        );
        Ok(Self { taps: Taps::Fading(normalise_profile(profile)?), antennas, ..Self::awgn() })
    }

    /// The same taps for every block, used as given.
    ///
    /// # Errors
    /// Unless there are 1 to 256 finite taps, not all zero.
    pub fn fixed(taps: &[Complex64]) -> Result<Self> {
        let count = taps.len();
        ensure!(
            (1..=MAX_TAPS).contains(&count),
            "taps must have 1 to {MAX_TAPS} entries, got {count}"
        );
        let gain = taps.iter().fold(0.0, |norm: f64, tap| norm.hypot(tap.norm()));
        ensure!(gain.is_normal(), "taps must be finite and not all zero, but their norm is {gain}");
        let taps = Taps::Fixed(taps.iter().map(|tap| tap / gain).collect());
        Ok(Self { taps, gain, ..Self::awgn() })
    }

    /// Gives each block a phase step per sample, drawn uniformly from ±`largest` radians.
    ///
    /// # Errors
    /// Unless `largest` is from 0 to π.
    pub fn with_frequency_offset(self, largest: f64) -> Result<Self> {
        ensure!(
            (0.0..=PI + 1e-4).contains(&largest),
            "cfo must be from 0 to π radians per sample, got {largest}"
        );
        Ok(Self { frequency_offset: largest.min(PI), ..self })
    }

    /// L: a block of n samples arrives as n + L − 1.
    pub fn num_taps(&self) -> usize {
        match &self.taps {
            Taps::Direct => 1,
            Taps::Fixed(taps) => taps.len(),
            Taps::Fading(powers) => powers.len(),
        }
    }

    /// The number of receive antennas.
    pub fn antennas(&self) -> usize {
        self.antennas
    }

    pub(crate) fn profile(&self) -> Option<&[f64]> {
        match &self.taps {
            Taps::Fading(powers) => Some(powers),
            _ => None,
        }
    }

    pub(crate) fn is_direct(&self) -> bool {
        self.taps == Taps::Direct
    }

    /// Whether it does no more than fade a block as a whole and add noise, at one antenna.
    pub(crate) fn is_plain(&self) -> bool {
        let is_flat = self.is_direct() || self.profile() == Some(&[1.0]);
        is_flat && self.antennas == 1 && self.frequency_offset == 0.0
    }

    pub(crate) fn amplitudes(&self, ebn0_db: f64, num_zeros: usize) -> Result<Amplitudes> {
        let noise = noise_variance(ebn0_db, num_zeros).sqrt();
        ensure!(noise.is_finite(), "Eb/N0 is {ebn0_db} dB, which gives no finite noise variance");
        let scale = self.gain.max(noise);
        Ok(Amplitudes { signal: self.gain / scale, noise: noise / scale, scale })
    }
}

/// Kernels see signal and noise divided by the larger, so that no Eb/N0 overflows them.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Amplitudes {
    pub signal: f64,
    pub noise: f64,
    /// What was divided out.
    pub scale: f64,
}

impl Amplitudes {
    pub fn unscaled(self) -> Self {
        Self { signal: self.signal * self.scale, noise: self.noise * self.scale, scale: 1.0 }
    }
}

/// A channel at work on tiles.
pub(crate) struct Medium<'a, T> {
    level: Level,
    channel: &'a Channel,
    /// CN(0, 1) draws for the taps, by antenna and then by delay.
    pub fades: Vec<Row<f32>>,
    taps: Vec<Row<T>>,
    noise: Vec<Row<f32>>,
}

impl<'a, T: Real> Medium<'a, T> {
    pub fn new(level: Level, channel: &'a Channel) -> Self {
        let mut taps = rows(channel.antennas * channel.num_taps());
        if let Taps::Fixed(values) = &channel.taps {
            for (row, &value) in taps.iter_mut().zip(values) {
                (0..LANES).for_each(|lane| set(row, lane, value));
            }
        }
        let fades = rows(channel.profile().map_or(0, |_| taps.len()));
        Self { level, channel, fades, taps, noise: Vec::new() }
    }

    pub fn draw_fades(&mut self, generator: &mut Generator) {
        if !self.fades.is_empty() {
            random::fill_fades::<f32>(self.level, generator, &mut self.fades);
        }
    }

    /// Applies the taps that were drawn and a frequency offset. A direct channel may trade
    /// the two buffers instead of copying.
    pub fn propagate(
        &mut self,
        generator: &mut Generator,
        sent: &mut Vec<Row<T>>,
        received: &mut Vec<Row<T>>,
    ) {
        if let Some(powers) = self.channel.profile() {
            shape_taps(self.level, &self.fades, powers, &mut self.taps);
        }
        if self.channel.is_direct() {
            std::mem::swap(sent, received);
        } else {
            convolve(self.level, sent, &self.taps, self.channel.num_taps(), received);
        }
        if self.channel.frequency_offset > 0.0 {
            let mut words = [Lanes::default()];
            random::fill_words::<f32>(self.level, generator, 32, 32, &mut words);
            let unit = self.channel.frequency_offset / TAU / 2f64.powi(31);
            let turns = Lanes(words[0].map(|word| T::of((f64::from(word as i32) + 0.5) * unit)));
            // One oscillator serves all antennas.
            let length = received.len() / self.channel.antennas;
            received.chunks_mut(length).for_each(|antenna| ramp(self.level, antenna, &turns));
        }
    }

    pub fn add_noise(
        &self,
        generator: &mut Generator,
        amplitudes: Amplitudes,
        received: &mut [Row<T>],
    ) {
        let (gain, deviation) = (T::of(amplitudes.signal), T::of(amplitudes.noise));
        random::add_noise(self.level, generator, received, gain, deviation);
    }

    /// As [`Self::add_noise`], with the noise that importance sampling proposes.
    pub fn add_biased_noise(
        &mut self,
        generator: &mut Generator,
        proposal: &mut Proposal<T>,
        amplitudes: Amplitudes,
        received: &mut [Row<T>],
    ) {
        if self.noise.is_empty() {
            self.noise = rows(received.len());
        }
        random::add_noise(self.level, generator, &mut self.noise, 0.0, 1.0);
        proposal.bias_noise(generator, received, &mut self.noise);
        mix(self.level, received, T::of(amplitudes.signal), &self.noise, T::of(amplitudes.noise));
    }
}

kernel! {
    fn shape_taps<T, V>(fades: &[Row<f32>], powers: &[f64], taps: &mut [Row<T>]) {
        for ((tap, fade), power) in taps.iter_mut().zip(fades).zip(powers.iter().cycle()) {
            for part in 0..V::PARTS {
                Phasor::<T, V>::load_singles(fade, part)
                    .scale(V::constant(power.sqrt()))
                    .store(tap, part);
            }
        }
    }
}

kernel! {
    fn convolve<T, V>(sent: &[Row<T>], taps: &[Row<T>], count: usize, received: &mut [Row<T>]) {
        let length = sent.len() + count - 1;
        let mut pacer = Pacer::default();
        for antenna in 0..taps.len() / count {
            let (taps, received) =
                (&taps[antenna * count..][..count], &mut received[antenna * length..][..length]);
            for part in 0..V::PARTS {
                let first = Phasor::<T, V>::load(&taps[0], part);
                for (output, input) in received.iter_mut().zip(sent) {
                    (Phasor::load(input, part) * first).store(output, part);
                }
                for delay in 1..count {
                    pacer.spend(length);
                    let tap = Phasor::<T, V>::load(&taps[delay], part);
                    Phasor::<T, V>::zero().store(&mut received[sent.len() + delay - 1], part);
                    for (output, input) in received[delay..].iter_mut().zip(sent) {
                        Phasor::load(input, part)
                            .mul_add(tap, Phasor::load(output, part))
                            .store(output, part);
                    }
                }
            }
        }
    }
}

kernel! {
    /// Multiplies sample n by exp(2πj · n · turns).
    pub(crate) fn ramp<T, V>(samples: &mut [Row<T>], turns: &Lanes<T>) {
        for part in 0..V::PARTS {
            let [step] = Phasor::<T, V>::from_turns([V::load(turns, part)]);
            let mut rotation = Phasor::one();
            for run in samples.chunks_mut(16) {
                for row in run {
                    (Phasor::load(row, part) * rotation).store(row, part);
                    rotation = rotation * step;
                }
                // One Newton step holds the magnitude at 1 over long blocks.
                rotation = rotation
                    .scale(rotation.power().mul_sub_from(V::constant(0.5), V::constant(1.5)));
            }
        }
    }
}

kernel! {
    fn mix<T, V>(samples: &mut [Row<T>], gain: T, noise: &[Row<f32>], deviation: T) {
        for (row, noise) in samples.iter_mut().zip(noise) {
            for part in 0..V::PARTS {
                let noise = Phasor::<T, V>::load_singles(noise, part).scale(V::splat(deviation));
                Phasor::load(row, part).scale_add(V::splat(gain), noise).store(row, part);
            }
        }
    }
}
