//! Taps and a random frequency offset: y = (h ∗ x) · exp(jφn), at each receive antenna.

use std::f64::consts::PI;

use num_complex::Complex64;
use serde::Deserialize;

use super::{doppler, frequency_offset, taps};
use crate::dsp::simd::Real;
use crate::signal::Stage;
use crate::signal::bias::{Draws, Effect};
use crate::signal::chain::Chain;
use crate::signal::spec::{MAX_TAPS, SignalSpec, normalise_profile};
use crate::support::error::ensure;
use crate::{Error, Ofdm, Result};

const MAX_ANTENNAS: usize = 256;

/// Taps that are drawn for each block and antenna.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct Fading {
    /// Mean powers, which sum to 1.
    pub powers: Vec<f64>,
    /// The first tap's steady power over its scattered power.
    pub k_factor: f64,
    /// The largest shift, in radians per sample.
    pub doppler: f64,
    pub antennas: usize,
    /// Whether the blocks of a codeword share them.
    pub is_per_codeword: bool,
}

impl Fading {
    /// The deviation of each tap's scattered part.
    pub fn deviations(&self) -> Vec<f64> {
        let mut deviations: Vec<_> = self.powers.iter().map(|power| power.sqrt()).collect();
        deviations[0] /= (1.0 + self.k_factor).sqrt();
        deviations
    }

    /// For each antenna and tap, its steady part over the deviation of the rest, times `scale`.
    pub fn means(&self, scale: f64) -> Vec<f32> {
        let (taps, sight) = (self.powers.len(), (self.k_factor.sqrt() * scale) as f32);
        (0..self.antennas * taps).map(|tap| if tap % taps == 0 { sight } else { 0.0 }).collect()
    }

    pub fn draws(&self, means: Vec<f32>) -> Draws {
        let (taps, is_per_codeword) = (self.powers.len(), self.is_per_codeword);
        Draws::Gaussian { effect: Effect::Fade, means, taps, is_per_codeword }
    }

    /// The steady part of the first tap.
    pub fn line_of_sight(&self) -> f64 {
        (self.powers[0] * (self.k_factor / (1.0 + self.k_factor))).sqrt()
    }
}

#[derive(Debug, Clone, PartialEq)]
enum Taps {
    /// One tap of 1, which needs no arithmetic.
    Direct,
    /// Scaled to unit energy, and the norm that was taken out.
    Fixed(Vec<Complex64>, f64),
    Fading(Fading),
}

#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(try_from = "Description")]
pub(crate) struct TapChannel {
    taps: Taps,
    /// The largest phase step per sample.
    offset: f64,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Description {
    name: String,
    cfo: Option<f64>,
    taps: Option<Vec<[f64; 2]>>,
    profile: Option<Vec<f64>>,
    antennas: Option<usize>,
    k_factor: Option<f64>,
    doppler: Option<f64>,
    per: Option<Per>,
}

#[derive(Deserialize, PartialEq)]
#[serde(rename_all = "snake_case")]
enum Per {
    Block,
    Codeword,
}

impl TryFrom<Description> for TapChannel {
    type Error = Error;

    fn try_from(given: Description) -> Result<Self> {
        let Description { name, cfo, taps, profile, antennas, k_factor, doppler, per } = given;
        let fades = profile.is_some() || antennas.is_some() || doppler.is_some() || per.is_some();
        let mut tap_channel = match (name.as_str(), taps, k_factor) {
            ("awgn", None, None) if !fades => Self::awgn(),
            ("fixed_taps", Some(taps), None) if !fades => Self::fixed(
                &taps.iter().map(|&[re, im]| Complex64::new(re, im)).collect::<Vec<_>>(),
            )?,
            ("rayleigh", None, None) | ("rician", None, Some(_)) => Self::fading(
                profile.as_deref().unwrap_or(&[1.0]),
                antennas.unwrap_or(1),
                k_factor.unwrap_or(0.0),
                doppler.unwrap_or(0.0),
            )?,
            _ => {
                return Err(Error::Invalid(format!(
                    "these fields do not fit {name}: fixed_taps needs taps, rician needs k_factor, \
                     and only rayleigh and rician take profile, antennas, doppler and per"
                )));
            }
        };
        if let (Taps::Fading(fading), Some(Per::Codeword)) = (&mut tap_channel.taps, per) {
            ensure!(
                fading.doppler == 0.0,
                "per=\"codeword\" holds one fade for all of a codeword's blocks, but doppler \
                 changes it within each: give only one of them"
            );
            fading.is_per_codeword = true;
        }
        tap_channel.with_offset(cfo.unwrap_or(0.0))
    }
}

impl TapChannel {
    pub(super) const NAMES: [&str; 4] = ["awgn", "rayleigh", "rician", "fixed_taps"];

    pub(super) fn awgn() -> Self {
        Self { taps: Taps::Direct, offset: 0.0 }
    }

    pub(super) fn fading(
        profile: &[f64],
        antennas: usize,
        k_factor: f64,
        doppler: f64,
    ) -> Result<Self> {
        ensure!(
            (1..=MAX_ANTENNAS).contains(&antennas),
            "antennas must be from 1 to {MAX_ANTENNAS}, got {antennas}"
        );
        ensure!(
            k_factor >= 0.0 && k_factor.is_finite(),
            "k_factor must be finite and not negative (it is linear, not in dB), got {k_factor}"
        );
        ensure!(
            (0.0..=PI).contains(&doppler),
            "doppler must be from 0 to π radians per sample (2π times the shift in Hz over the \
             sample rate), got {doppler}"
        );
        let powers = normalise_profile(profile)?;
        ensure!(
            k_factor == 0.0 || powers[0] > 0.0,
            "the line of sight is a share of the first tap's power, but profile[0] is 0"
        );
        // Beyond this the scattered part is lost in rounding, and a bias's means would overflow.
        let k_factor = k_factor.min(1e36);
        let fading = Fading { powers, k_factor, doppler, antennas, is_per_codeword: false };
        Ok(Self { taps: Taps::Fading(fading), offset: 0.0 })
    }

    pub(super) fn fixed(taps: &[Complex64]) -> Result<Self> {
        let count = taps.len();
        ensure!(
            (1..=MAX_TAPS).contains(&count),
            "taps must have 1 to {MAX_TAPS} entries, got {count}"
        );
        let gain = taps.iter().fold(0.0, |norm: f64, tap| norm.hypot(tap.norm()));
        ensure!(gain.is_normal(), "taps must be finite and not all zero, but their norm is {gain}");
        Ok(Self {
            taps: Taps::Fixed(taps.iter().map(|tap| tap / gain).collect(), gain),
            offset: 0.0,
        })
    }

    pub(super) fn with_offset(self, largest: f64) -> Result<Self> {
        ensure!(
            (0.0..=PI + 1e-4).contains(&largest),
            "cfo must be from 0 to π radians per sample, got {largest}"
        );
        Ok(Self { offset: largest.min(PI), ..self })
    }

    fn as_fading(&self) -> Option<&Fading> {
        if let Taps::Fading(fading) = &self.taps { Some(fading) } else { None }
    }

    pub(super) fn is_fixed(&self) -> bool {
        matches!(self.taps, Taps::Fixed(..))
    }

    pub fn num_taps(&self) -> usize {
        match &self.taps {
            Taps::Direct => 1,
            Taps::Fixed(taps, _) => taps.len(),
            Taps::Fading(fading) => fading.powers.len(),
        }
    }

    pub fn antennas(&self) -> usize {
        self.as_fading().map_or(1, |fading| fading.antennas)
    }

    /// The mean power of each tap, if they fade.
    pub fn profile(&self) -> Option<&[f64]> {
        self.as_fading().map(|fading| &fading.powers[..])
    }

    /// The root of the taps' mean energy.
    pub fn gain(&self) -> f64 {
        if let Taps::Fixed(_, gain) = self.taps { gain } else { 1.0 }
    }

    /// Whether the taps are known, or are Rayleigh fades that last a block.
    pub fn is_rayleigh_or_fixed(&self) -> bool {
        self.as_fading().is_none_or(|fading| fading.k_factor == 0.0 && fading.doppler == 0.0)
    }

    /// Whether it stays the same throughout a block.
    pub fn is_steady(&self) -> bool {
        self.offset == 0.0 && self.as_fading().is_none_or(|fading| fading.doppler == 0.0)
    }

    /// Whether it does no more than give a block one Rayleigh fade, or none, and add noise.
    pub fn is_plain(&self) -> bool {
        let is_flat = self.taps == Taps::Direct || self.profile() == Some(&[1.0]);
        is_flat && self.is_rayleigh_or_fixed() && self.antennas() == 1 && self.offset == 0.0
    }

    /// If it is steady, it can act on the subcarriers of a `waveform`.
    pub fn extend_on<T: Real>(&self, chain: &mut Chain<T>, waveform: Option<Ofdm>) -> Result<()> {
        // The taps and the noise together.
        let cost = chain.spec.shape.rows() * self.antennas() * (2 + self.num_taps() / 4);
        chain.cost = chain.cost.saturating_add(cost);
        match &self.taps {
            Taps::Direct => {}
            Taps::Fixed(values, gain) => taps::extend_fixed(chain, values, *gain, waveform),
            Taps::Fading(fading) if fading.doppler > 0.0 => doppler::extend(chain, fading)?,
            Taps::Fading(fading) => taps::extend_fading(chain, fading, waveform),
        }
        if self.offset > 0.0 {
            frequency_offset::extend_random(chain, self.offset);
        }
        Ok(())
    }
}

impl Stage for TapChannel {
    fn describe(&self, spec: &mut SignalSpec) -> Result<()> {
        match &self.taps {
            Taps::Direct => {}
            Taps::Fixed(values, gain) => {
                // The powers only weigh delays against the noise, so a limit on them does no harm.
                let power = gain.clamp(1e-15, 1e15).powi(2);
                spec.filter(&values.iter().map(|tap| power * tap.norm_sqr()).collect::<Vec<_>>());
                spec.gain *= gain;
            }
            Taps::Fading(fading) => {
                ensure!(
                    spec.shape.antennas == 1,
                    "a fading channel takes one transmit antenna, but the stage before it gives {}",
                    spec.shape.antennas
                );
                spec.filter(&fading.powers);
                spec.selectivity += fading.doppler;
                (spec.shape.antennas, spec.fades) = (fading.antennas, true);
            }
        }
        spec.offset += self.offset;
        spec.is_exact &= self.is_steady();
        Ok(())
    }

    fn extend<T: Real>(&self, chain: &mut Chain<T>) -> Result<()> {
        self.extend_on(chain, None)
    }
}
