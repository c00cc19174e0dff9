//! Importance sampling: draw each block from a mixture that makes errors common, and weigh
//! it by the ratio of the true density to the mixture's.
//!
//! Every component is a Gaussian of another variance or mean, so the estimate is unbiased for
//! any decoder. The true density is one of them, which bounds the weights.

mod boundary;
mod nulls;

use num_complex::Complex64;

use crate::channel::Medium;
use crate::channel::noise::Amplitudes;
use crate::fourier::turn;
use crate::random::{self, Generator};
use crate::simd::{Phasor, Real, kernel};
use crate::tile::{LANES, Lanes, Row};
use crate::{Channel, Constellation, Error, Level, Link, Mapping, Ofdm, Result};
use boundary::Boundaries;
use nulls::Nulls;

/// No weight exceeds this, since the true density has the reciprocal share of the mixture.
pub const MAX_WEIGHT: f64 = 10.0;
const TRUE_SHARE: f64 = 1.0 / MAX_WEIGHT;
/// Of the noise mixture, the share that is pushed to one of DiZeT's boundaries.
const BOUNDARY_SHARE: f64 = 0.4;
/// Errors rarer than exp(−300) are not sought: their squared weights would underflow.
const MAX_EXPONENT: f64 = 300.0;
const FADE_RUNGS: usize = 6;

/// A share of the blocks, whose variance is scaled in some dimensions.
struct Component {
    share: f64,
    deviation: f32,
    /// Its share of the mixture's density, over the true one, is exp(offset + slope·power),
    /// for the power of the draws in those dimensions.
    offset: f64,
    slope: f64,
}

impl Component {
    fn new(share: f64, variance: f64, dimensions: usize) -> Self {
        let offset = share.ln() - dimensions as f64 * variance.ln();
        Self { share, deviation: variance.sqrt() as f32, offset, slope: 1.0 - variance.recip() }
    }

    fn density(&self, power: f32) -> f64 {
        (self.offset + self.slope * f64::from(power)).exp()
    }
}

/// What the blocks seek that no component takes.
enum Aim<T> {
    /// The components take all: they weaken the taps of a flat channel.
    Fades,
    Nulls(Nulls),
    /// Without fading, it is the noise that is biased.
    Boundaries(Boundaries<T>),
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

/// The stage whose draws are biased. Any other source of rare errors would be missed, and the
/// rate would come out too low with a narrow interval.
pub(crate) fn medium(channel: &Channel) -> Result<&Medium> {
    channel.only_random_stage().filter(|medium| medium.is_rayleigh_or_fixed()).ok_or_else(|| {
        Error::Invalid(
            "importance sampling does not fit this channel, so use plain sampling. It serves noise, \
             fixed taps and Rayleigh fading without Doppler, as the last stage, after stages that \
             draw nothing"
                .into(),
        )
    })
}

/// The mixture at one Eb/N0.
pub(crate) struct Proposal<T> {
    level: Level,
    components: Vec<Component>,
    aim: Aim<T>,
    /// The power of the last tile's draws.
    power: Lanes<f32>,
}

impl<T: Real> Proposal<T> {
    /// `noise` is √N0.
    pub fn new(level: Level, link: &Link, noise: f64) -> Result<Self> {
        let (constellation, waveform, length) =
            (&link.constellation, link.waveform, link.received().length);
        let channel = medium(&link.channel)?;
        let amplitudes = Amplitudes::new(channel.gain(), noise);
        let noise_to_signal = (amplitudes.noise / amplitudes.signal).powi(2);
        let margin = constellation.margin().powi(2);
        let mut proposal = Self {
            level,
            components: vec![Component::new(TRUE_SHARE, 1.0, 1)],
            aim: Aim::Fades,
            power: Lanes::default(),
        };
        if let Some(profile) = channel.profile() {
            // Errors come from fades near the noise floor; how near depends on the decoder.
            let ladder: [f64; FADE_RUNGS] = std::array::from_fn(|rung| {
                let height = (16.0 / margin.min(1.0)).powf(rung as f64 / (FADE_RUNGS - 1) as f64);
                (noise_to_signal * height / 2.0).clamp(1e-24, 1.0)
            });
            let (antennas, lengths) = (channel.antennas(), [constellation.num_zeros() + 1, length]);
            match weak_points(constellation, waveform).filter(|_| profile.len() > 1) {
                Some(points) => {
                    proposal.aim =
                        Aim::Nulls(Nulls::new(&points, profile, antennas, &ladder, lengths));
                }
                None => proposal.components.extend(ladder.map(|variance| {
                    let share = (1.0 - TRUE_SHARE) / FADE_RUNGS as f64;
                    Component::new(share, variance, profile.len() * antennas)
                })),
            }
            return Ok(proposal);
        }
        // The error rate falls as exp(−exponent), and noise of d dimensions reaches the
        // boundary most often when its variance is 1 + exponent/d.
        let exponent = |distance: f64| (distance / noise_to_signal).min(MAX_EXPONENT);
        let direct = exponent(margin / (2.0 + 2.0 * constellation.test_correlation(0, length)));
        let nearest = constellation.radii().iter().copied().fold(f64::INFINITY, f64::min);
        let optimal = exponent(constellation.energy() * (1.0 - nearest.recip()) / 2.0);
        let share = (1.0 - TRUE_SHARE - BOUNDARY_SHARE) / 3.0;
        proposal.components.extend(
            [direct, (direct * optimal).sqrt(), optimal]
                .map(|exponent| Component::new(share, 1.0 + exponent / length as f64, length)),
        );
        proposal.aim = Aim::Boundaries(Boundaries::new(level, constellation, length, amplitudes));
        Ok(proposal)
    }

    /// Turns fades that were drawn from the true density into draws from the mixture.
    pub fn bias_fades(&mut self, generator: &mut Generator, fades: &mut [Row<f32>]) {
        if !matches!(self.aim, Aim::Boundaries(_)) {
            self.bias(generator, &[], fades);
        }
    }

    /// The same for the noise that will be added to `signal`.
    pub fn bias_noise(
        &mut self,
        generator: &mut Generator,
        signal: &[Row<T>],
        noise: &mut [Row<f32>],
    ) {
        if matches!(self.aim, Aim::Boundaries(_)) {
            self.bias(generator, signal, noise);
        }
    }

    fn bias(&mut self, generator: &mut Generator, signal: &[Row<T>], draws: &mut [Row<f32>]) {
        let mut words = [Lanes::default(); 2];
        random::fill_words::<f32>(self.level, generator, 64, 32, &mut words);
        // Each lane ends with the first component whose share of the words holds its own.
        // Those that none holds follow the aim.
        let (mut deviations, mut seekers) = (Lanes([1.0; LANES]), words[1].map(Some));
        let mut total: f64 = self.components.iter().map(|component| component.share).sum();
        for component in self.components.iter().rev() {
            let limit = (total * 2f64.powi(32)) as u32;
            for lane in 0..LANES {
                let is_chosen = words[0][lane] <= limit;
                deviations[lane] = if is_chosen { component.deviation } else { deviations[lane] };
                seekers[lane] = seekers[lane].filter(|_| !is_chosen);
            }
            total -= component.share;
        }
        scale(self.level, draws, &deviations);
        match &mut self.aim {
            Aim::Fades => {}
            Aim::Nulls(nulls) => nulls.bias(seekers, draws),
            Aim::Boundaries(boundaries) => {
                let mut extra = [Row::default(); 2];
                random::add_noise(self.level, generator, &mut extra, 0.0f32, 1.0);
                boundaries.bias(seekers, &extra, signal, draws);
            }
        }
        measure_power(self.level, draws, &mut self.power);
    }

    /// The weight of one block of the last tile.
    pub fn weight(&self, lane: usize) -> f64 {
        let scaled: f64 = self.components.iter().map(|part| part.density(self.power[lane])).sum();
        let aimed = match &self.aim {
            Aim::Fades => 0.0,
            Aim::Nulls(nulls) => (1.0 - TRUE_SHARE) * nulls.density(lane),
            Aim::Boundaries(boundaries) => BOUNDARY_SHARE * boundaries.density(lane),
        };
        (scaled + aimed).recip()
    }
}

kernel! {
    fn scale<T, V>(draws: &mut [Row<T>], deviations: &Lanes<T>) {
        for part in 0..V::PARTS {
            for row in draws.iter_mut() {
                Phasor::load(row, part).scale(V::load(deviations, part)).store(row, part);
            }
        }
    }
}

kernel! {
    fn measure_power<T, V>(draws: &[Row<T>], power: &mut Lanes<T>) {
        for part in 0..V::PARTS {
            let mut total = V::zero();
            for row in draws {
                total = Phasor::<T, V>::load(row, part).power_add(total);
            }
            total.store(power, part);
        }
    }
}
