//! Which components a link's mixture has, and their shares.

use std::convert::Infallible;
use std::sync::Arc;

use num_complex::Complex64;

use super::boundary::Boundaries;
use super::close_pairs::{ClosePairs, Odds};
use super::messages::{Influences, Tilt};
use super::neighbours::Neighbours;
use super::nulls::Nulls;
use super::{Component, MAX_EXPONENT, MAX_WEIGHT, Proposal};
use crate::channel::TapChannel;
use crate::channel::noise::Amplitudes;
use crate::dsp::fourier::turn;
use crate::dsp::simd::Real;
use crate::dsp::tile::{LANES, Lanes};
use crate::modems::bmocz::word_gap;
use crate::support::memo::Memo;
use crate::{Constellation, Level, Mapping, Ofdm};

const TRUE_SHARE: f64 = 1.0 / MAX_WEIGHT;
/// Noise that is widened in all dimensions finds the errors that no aim foresees.
const WIDE_SHARE: f64 = 0.15;
const NEIGHBOUR_SHARE: f64 = 0.4;
const CLOSE_SHARE: f64 = 0.12;
const FADE_DEPTHS: usize = 6;
/// Stands in for the signal over the noise where there is no noise.
const MAX_STRENGTH: f64 = 1e15;
/// A sweep works on a few points at a time.
const KEPT_MIXTURES: usize = 8;

/// The component that a block is drawn from.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Choice {
    True,
    /// Of the noise, by its place in [`Mixture::components`].
    Wide(u8),
    /// Of all taps, likewise.
    Fade(u8),
    /// At one of DiZeT's boundaries, or in multipath at a null.
    Aimed,
    Neighbour,
    ClosePair,
}

/// What does not depend on Eb/N0.
struct Tables<T> {
    influences: Influences,
    boundaries: Option<Boundaries<T>>,
    neighbours: Option<Neighbours<T>>,
    close_pairs: Option<ClosePairs>,
}

/// The mixture at one Eb/N0.
pub(super) struct Mixture<T> {
    pub level: Level,
    tables: Arc<Tables<T>>,
    /// The signal's amplitude over the noise's.
    pub strength: f64,
    pub components: Vec<Component>,
    pub nulls: Option<Nulls>,
    pub tilt: Option<Tilt>,
    close_odds: Option<Odds>,
    /// Of the aimed component, of the neighbours, and of the close pairs.
    pub log_shares: [f64; 3],
    /// Each choice takes the random `u32`s from the previous choice's limit up to its own.
    limits: Vec<u32>,
    choices: Vec<Choice>,
}

impl<T: Real> Mixture<T> {
    pub fn boundaries(&self) -> Option<&Boundaries<T>> {
        self.tables.boundaries.as_ref()
    }

    pub fn neighbours(&self) -> Option<&Neighbours<T>> {
        self.tables.neighbours.as_ref()
    }

    pub fn close_pairs(&self) -> Option<(&ClosePairs, &Odds)> {
        self.tables.close_pairs.as_ref().zip(self.close_odds.as_ref())
    }

    #[inline]
    pub fn choose(&self, words: &Lanes<u32>) -> [Choice; LANES] {
        let mut passed = [0u32; LANES];
        for &limit in &self.limits {
            (0..LANES).for_each(|lane| passed[lane] += u32::from(limit <= words[lane]));
        }
        passed.map(|index| self.choices[index as usize])
    }
}

/// The link whose errors are sought.
pub(crate) struct Target {
    pub constellation: Constellation,
    /// The only stage that draws anything.
    pub channel: TapChannel,
    pub waveform: Option<Ofdm>,
    /// The samples that arrive at each antenna.
    pub length: usize,
    /// Whether all its receiver's errors lie at DiZeT's boundaries.
    pub errs_at_zero_tests: bool,
}

/// Makes a link's mixtures.
pub(crate) struct Sampler<T> {
    level: Level,
    link: Target,
    tables: Arc<Tables<T>>,
    /// By the deviation of their noise.
    kept: Memo<f64, Mixture<T>, KEPT_MIXTURES>,
}

impl<T: Real> Sampler<T> {
    pub fn new(level: Level, link: Target) -> Self {
        let (constellation, length) = (&link.constellation, link.length);
        let is_steady = link.channel.profile().is_none();
        let has_neighbours = is_steady
            && length == constellation.num_zeros() + 1
            && !link.errs_at_zero_tests
            // Their distances are differences, which rounding must not swamp.
            && word_gap(constellation) > 1000.0 * T::epsilon().double();
        let tables = Tables {
            influences: Influences::new(constellation, length),
            boundaries: is_steady.then(|| Boundaries::new(level, constellation, length)),
            neighbours: has_neighbours.then(|| Neighbours::new(level, constellation)),
            close_pairs: has_neighbours.then(|| ClosePairs::new(constellation)).flatten(),
        };
        Self { level, link, tables: Arc::new(tables), kept: Memo::default() }
    }

    /// A guess at the nanoseconds that it adds to a block.
    pub fn cost(&self) -> usize {
        let (zeros, length) = (self.link.constellation.num_zeros(), self.link.length);
        zeros * (8 + length / 3 + usize::from(self.tables.neighbours.is_some()) * (40 + zeros))
    }

    /// `noise` is √N0.
    pub fn proposal(&self, noise: f64) -> Proposal<T> {
        let Ok(mixture) = self.kept.get(noise, || Ok::<_, Infallible>(self.mixture(noise)));
        Proposal::new(mixture)
    }

    fn mixture(&self, noise: f64) -> Mixture<T> {
        let link = &self.link;
        let (constellation, length) = (&link.constellation, link.length);
        let channel = &link.channel;
        let amplitudes = Amplitudes::new(channel.gain(), noise);
        let noise_to_signal = (amplitudes.noise / amplitudes.signal).powi(2);
        let margin = constellation.margin().powi(2);
        let (mut components, mut nulls) = (Vec::new(), None);
        let mut steepest = MAX_EXPONENT;
        if let Some(profile) = channel.profile() {
            // Errors come from fades near the noise floor; how near depends on the decoder.
            let variances: [f64; FADE_DEPTHS] = std::array::from_fn(|depth| {
                let height = (16.0 / margin.min(1.0)).powf(depth as f64 / (FADE_DEPTHS - 1) as f64);
                (noise_to_signal * height / 2.0).clamp(1e-24, 1.0)
            });
            let (antennas, share) = (channel.antennas(), (1.0 - TRUE_SHARE) / FADE_DEPTHS as f64);
            match weak_points(constellation, link.waveform).filter(|_| profile.len() > 1) {
                Some(points) => {
                    nulls = Some(Nulls::new(
                        &points,
                        profile,
                        antennas,
                        &variances,
                        [constellation.num_zeros() + 1, length],
                    ));
                }
                None => components.extend(
                    variances
                        .map(|variance| Component::new(share, variance, profile.len() * antennas)),
                ),
            }
            // The error rate falls as the power to the number of antennas.
            steepest = antennas as f64;
        } else {
            // The error rate falls as exp(−exponent), and noise of d dimensions reaches the
            // boundary most often when its variance is 1 + exponent/d.
            let exponent = |distance: f64| (distance / noise_to_signal).min(MAX_EXPONENT);
            let direct = exponent(margin / (2.0 + 2.0 * constellation.test_correlation(0, length)));
            let nearest = constellation.radii().iter().copied().fold(f64::INFINITY, f64::min);
            let optimal = exponent(constellation.energy() * (1.0 - nearest.recip()) / 2.0);
            components.extend([direct, (direct * optimal).sqrt(), optimal].map(|exponent| {
                Component::new(WIDE_SHARE / 3.0, 1.0 + exponent / length as f64, length)
            }));
        }
        let scaled = if channel.profile().is_some() { Choice::Fade } else { Choice::Wide };
        let mut shares = vec![(Choice::True, TRUE_SHARE)];
        shares.extend(
            (0..)
                .map(scaled)
                .zip(components.iter().map(|component| component.share))
                .take(components.len()),
        );
        shares
            .extend(self.tables.neighbours.as_ref().map(|_| (Choice::Neighbour, NEIGHBOUR_SHARE)));
        shares.extend(self.tables.close_pairs.as_ref().map(|_| (Choice::ClosePair, CLOSE_SHARE)));
        let strength = (amplitudes.signal / amplitudes.noise).min(MAX_STRENGTH);
        let aimed = 1.0 - shares.iter().map(|entry| entry.1).sum::<f64>();
        shares.extend((aimed > 1e-9).then_some((Choice::Aimed, aimed)));
        let limits = shares[..shares.len() - 1].iter().scan(0.0, |total, entry| {
            *total += entry.1;
            Some((*total * 2f64.powi(32)) as u32)
        });
        Mixture {
            level: self.level,
            tables: Arc::clone(&self.tables),
            strength,
            close_odds: self.tables.close_pairs.as_ref().map(|pairs| pairs.odds(strength)),
            components,
            nulls,
            tilt: Tilt::new(self.level, &self.tables.influences, noise_to_signal, steepest),
            log_shares: [aimed, NEIGHBOUR_SHARE, CLOSE_SHARE].map(f64::ln),
            limits: limits.collect(),
            choices: shares.iter().map(|entry| entry.0).collect(),
        }
    }
}

/// Where a null of a channel with several taps loses bits.
fn weak_points(constellation: &Constellation, waveform: Option<Ofdm>) -> Option<Vec<Complex64>> {
    let zeros = |pair| [false, true].map(|bit| constellation.zero(pair, bit));
    match waveform {
        None => Some((0..constellation.num_zeros()).flat_map(zeros).collect()),
        Some(Ofdm { mapping: Mapping::Time(subcarrier), fft_size, .. }) => {
            Some(vec![turn(-(subcarrier as f64) / fft_size as f64)])
        }
        // Across subcarriers, multipath moves the zeros and needs no null.
        Some(_) => None,
    }
}
