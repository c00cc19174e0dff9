//! Importance sampling: draw each block from a mixture that makes errors common, and weigh
//! it by the ratio of the true density to the mixture's.
//!
//! Every component is a Gaussian of another variance, so the estimate is unbiased for any
//! decoder. The true density is one of them, which bounds the weights.

use num_complex::Complex64;

use super::{Amplitudes, Channel};
use crate::random::{self, Generator};
use crate::simd::{Phasor, kernel};
use crate::tile::{self, LANES, Lanes, Row, rows};
use crate::{Constellation, Level};

/// The share of the true density: no weight exceeds its reciprocal.
const TRUE_SHARE: f64 = 0.1;
/// Of the noise mixture, the share that is widened in the plane of one pair's two tests.
const PLANE_SHARE: f64 = 0.4;
/// Errors rarer than exp(−300) are not sought: their squared weights would underflow.
const MAX_EXPONENT: f64 = 300.0;
/// Lets the shortest planes, of 12 values, be read as whole vectors.
const PADDING: [f32; 4] = [0.0; 4];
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

/// The mixture at one Eb/N0.
pub(crate) struct Proposal {
    level: Level,
    /// Those that scale all dimensions.
    components: Vec<Component>,
    /// Absent in fading, where it is the taps that are biased and not the noise.
    plane: Option<Component>,
    /// For each pair, two orthonormal vectors that span its tests.
    planes: Vec<f32>,
    basis: Vec<Row<f32>>,
    /// The power of the last tile's draws: in all, and then in each plane.
    powers: Vec<Lanes<f32>>,
}

impl Proposal {
    pub fn new(
        level: Level,
        constellation: &Constellation,
        channel: &Channel,
        length: usize,
        amplitudes: Amplitudes,
    ) -> Self {
        let noise_to_signal = (amplitudes.noise / amplitudes.signal).powi(2);
        let margin = constellation.margin().powi(2);
        let mut proposal = Self {
            level,
            components: vec![Component::new(TRUE_SHARE, 1.0, 1)],
            plane: None,
            planes: Vec::new(),
            basis: Vec::new(),
            powers: vec![Lanes::default()],
        };
        if let Some(profile) = channel.profile() {
            // Errors come from fades near the noise floor; how near depends on the decoder.
            proposal.components.extend((0..FADE_RUNGS).map(|rung| {
                let height = (16.0 / margin.min(1.0)).powf(rung as f64 / (FADE_RUNGS - 1) as f64);
                let variance = (noise_to_signal * height / 2.0).clamp(1e-24, 1.0);
                Component::new(
                    (1.0 - TRUE_SHARE) / FADE_RUNGS as f64,
                    variance,
                    profile.len() * channel.antennas(),
                )
            }));
            return proposal;
        }
        // The error rate falls as exp(−exponent), and noise of d dimensions reaches the
        // boundary most often when its variance is 1 + exponent/d.
        let exponent = |distance: f64| (distance / noise_to_signal).min(MAX_EXPONENT);
        let widened = |share, exponent: f64, dimensions| {
            Component::new(share, 1.0 + exponent / dimensions as f64, dimensions)
        };
        let direct = exponent(margin / (2.0 + 2.0 * constellation.test_correlation(0, length)));
        let nearest = constellation.radii().iter().copied().fold(f64::INFINITY, f64::min);
        let optimal = exponent(constellation.energy() * (1.0 - nearest.recip()) / 2.0);
        let (share, count) = ((1.0 - TRUE_SHARE - PLANE_SHARE) / 3.0, constellation.num_zeros());
        let exponents = [direct, (direct * optimal).sqrt(), optimal];
        proposal.components.extend(exponents.map(|exponent| widened(share, exponent, length)));
        let planes = (0..count).flat_map(|pair| plane(constellation, pair, length));
        Self {
            plane: Some(widened(PLANE_SHARE / count as f64, direct, 2)),
            planes: planes
                .flat_map(|value| [value.re as f32, value.im as f32])
                .chain(PADDING)
                .collect(),
            basis: rows(2 * length),
            powers: vec![Lanes::default(); 1 + count],
            ..proposal
        }
    }

    /// Turns fades that were drawn from the true density into draws from the mixture.
    pub fn bias_fades(&mut self, generator: &mut Generator, fades: &mut [Row<f32>]) {
        if self.plane.is_none() {
            self.bias(generator, fades);
        }
    }

    /// The same for the noise.
    pub fn bias_noise(&mut self, generator: &mut Generator, noise: &mut [Row<f32>]) {
        if self.plane.is_some() {
            self.bias(generator, noise);
        }
    }

    fn bias(&mut self, generator: &mut Generator, draws: &mut [Row<f32>]) {
        let mut words = [Lanes::default(); 2];
        random::fill_words::<f32>(self.level, generator, 64, 32, &mut words);
        let extra = self.plane.as_ref().map_or(0.0, |plane| (plane.deviation.powi(2) - 1.0).sqrt());
        // Each lane ends with the first component whose share of the words holds its own.
        let mut scales = [Lanes([1.0; LANES]), Lanes([extra; LANES])];
        let mut total: f64 = self.components.iter().map(|component| component.share).sum();
        for component in self.components.iter().rev() {
            let limit = (total * 2f64.powi(32)) as u32;
            for lane in 0..LANES {
                let is_chosen = words[0][lane] <= limit;
                scales[0][lane] = if is_chosen { component.deviation } else { scales[0][lane] };
                scales[1][lane] = if is_chosen { 0.0 } else { scales[1][lane] };
            }
            total -= component.share;
        }
        let mut pushes = [Row::default(); 2];
        if self.plane.is_some() {
            let count = self.powers.len() as u64 - 1;
            let pairs = Lanes(words[1].map(|word| ((u64::from(word) * count) >> 32) as u32));
            random::add_noise(self.level, generator, &mut pushes, 0.0f32, 1.0);
            tile::gather(self.level, &self.planes, &pairs, self.basis.as_flattened_mut());
        }
        widen(self.level, draws, &scales, &self.basis, &pushes);
        project(self.level, draws, &self.planes, &mut self.powers);
    }

    /// The weight of one block of the last tile.
    pub fn weight(&self, lane: usize) -> f64 {
        let mut density: f64 =
            self.components.iter().map(|part| part.density(self.powers[0][lane])).sum();
        if let Some(plane) = &self.plane {
            density += self.powers[1..].iter().map(|power| plane.density(power[lane])).sum::<f64>();
        }
        density.recip()
    }
}

/// The two tests have equal norms and a real correlation, so their sum and difference are
/// orthogonal.
fn plane(constellation: &Constellation, pair: usize, length: usize) -> Vec<Complex64> {
    let [inner, outer] = [false, true].map(|outer| constellation.test_vector(pair, outer, length));
    let combine = |sign: f64| {
        let vector: Vec<_> = outer.iter().zip(&inner).map(|(a, b)| (a + b * sign).conj()).collect();
        let norm = vector.iter().map(Complex64::norm_sqr).sum::<f64>().sqrt();
        vector.into_iter().map(move |value| value / norm)
    };
    combine(1.0).chain(combine(-1.0)).collect()
}

kernel! {
    /// Scales the draws by `scales[0]`, and adds independent noise of the deviation
    /// `scales[1]` along each vector of `basis`.
    fn widen<T, V>(draws: &mut [Row<T>], scales: &Row<T>, basis: &[Row<T>], pushes: &[Row<T>; 2]) {
        for part in 0..V::PARTS {
            for row in draws.iter_mut() {
                Phasor::load(row, part).scale(V::load(&scales[0], part)).store(row, part);
            }
            for (vector, push) in basis.chunks(draws.len()).zip(pushes) {
                let push = Phasor::load(push, part).scale(V::load(&scales[1], part));
                for (row, direction) in draws.iter_mut().zip(vector) {
                    Phasor::load(direction, part)
                        .mul_add(push, Phasor::load(row, part))
                        .store(row, part);
                }
            }
        }
    }
}

kernel! {
    fn project<T, V>(draws: &[Row<T>], planes: &[T], powers: &mut [Lanes<T>]) {
        let length = draws.len();
        for part in 0..V::PARTS {
            let mut total = V::zero();
            for row in draws {
                total = Phasor::<T, V>::load(row, part).power_add(total);
            }
            total.store(&mut powers[0], part);
            for (pair, power) in powers[1..].iter_mut().enumerate() {
                let (first, second) =
                    planes.as_chunks::<2>().0[2 * pair * length..].split_at(length);
                let mut sums = [Phasor::<T, V>::zero(); 2];
                for ((row, first), second) in draws.iter().zip(first).zip(second) {
                    for (sum, &[re, im]) in sums.iter_mut().zip([first, second]) {
                        *sum = Phasor::new(V::splat(re), V::splat(-im))
                            .mul_add(Phasor::load(row, part), *sum);
                    }
                }
                sums[0].power_add(sums[1].power()).store(power, part);
            }
        }
    }
}
