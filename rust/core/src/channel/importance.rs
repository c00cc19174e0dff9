//! Importance sampling: draw each block from a mixture that makes errors common, and weigh
//! it by the ratio of the true density to the mixture's.
//!
//! Every component is a Gaussian of another variance, so the estimate is unbiased for any
//! decoder. The true density is one of them, which bounds the weights.

use num_complex::Complex64;

use super::{Amplitudes, Channel, Medium};
use crate::random::{self, Generator};
use crate::simd::{Phasor, Real, Vector, kernel};
use crate::tile::{self, LANES, Lanes, Row, get, rows};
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

/// A share of the blocks, whose variance is scaled in all dimensions.
struct Component {
    share: f64,
    variance: f64,
}

/// The mixture at one Eb/N0.
pub(crate) struct Proposal {
    level: Level,
    components: Vec<Component>,
    /// For each pair, two orthonormal vectors that span its tests. Empty in fading, where
    /// it is the taps that are biased and not the noise.
    planes: Vec<f32>,
    plane_variance: f64,
    basis: Vec<Row<f32>>,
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
        let mut components = vec![Component { share: TRUE_SHARE, variance: 1.0 }];
        if channel.profile().is_some() {
            // Errors come from fades near the noise floor; how near depends on the decoder.
            let share = (1.0 - TRUE_SHARE) / FADE_RUNGS as f64;
            components.extend((0..FADE_RUNGS).map(|rung| {
                let height = (16.0 / margin.min(1.0)).powf(rung as f64 / (FADE_RUNGS - 1) as f64);
                Component { share, variance: (noise_to_signal * height / 2.0).clamp(1e-24, 1.0) }
            }));
            return Self {
                level,
                components,
                planes: Vec::new(),
                plane_variance: 1.0,
                basis: Vec::new(),
            };
        }
        // The error rate falls as exp(−exponent), and noise of d dimensions reaches the
        // boundary most often when its variance is 1 + exponent/d.
        let exponent = |distance: f64| (distance / noise_to_signal).min(MAX_EXPONENT);
        let direct = exponent(margin / (2.0 + 2.0 * constellation.test_correlation(0, length)));
        let nearest = constellation.radii().iter().copied().fold(f64::INFINITY, f64::min);
        let optimal = exponent(constellation.energy() * (1.0 - nearest.recip()) / 2.0);
        let share = (1.0 - TRUE_SHARE - PLANE_SHARE) / 3.0;
        components.extend(
            [direct, (direct * optimal).sqrt(), optimal]
                .map(|exponent| Component { share, variance: 1.0 + exponent / length as f64 }),
        );
        let planes =
            (0..constellation.num_zeros()).flat_map(|pair| plane(constellation, pair, length));
        Self {
            level,
            components,
            planes: planes.flat_map(|value| [value.re as f32, value.im as f32]).chain(PADDING).collect(),
            plane_variance: 1.0 + direct / 2.0,
            basis: rows(2 * length),
        }
    }

    /// Turns fades that were drawn from the true density into draws from the mixture.
    pub fn bias_fades<T: Real>(&mut self, generator: &mut Generator, medium: &mut Medium<T>) {
        if self.planes.is_empty() {
            self.bias(generator, &mut medium.fades);
        }
    }

    /// The same for the noise.
    pub fn bias_noise<T: Real>(&mut self, generator: &mut Generator, medium: &mut Medium<T>) {
        if !self.planes.is_empty() {
            self.bias(generator, &mut medium.noise);
        }
    }

    fn bias(&mut self, generator: &mut Generator, draws: &mut [Row<f32>]) {
        let mut words = [Lanes::default(); 2];
        random::fill_words::<f32>(self.level, generator, 64, 32, &mut words);
        let plane_size = 4 * draws.len();
        let num_planes = (self.planes.len() / plane_size) as u64;
        let (mut deviation, mut extra, mut chosen_planes) =
            (Lanes([1.0; LANES]), Lanes::default(), Lanes::default());
        for lane in 0..LANES {
            let mut rest = (f64::from(words[0][lane]) + 0.5) / 2f64.powi(32);
            let chosen = self.components.iter().find(|component| {
                rest -= component.share;
                rest < 0.0
            });
            match chosen {
                Some(component) => deviation[lane] = component.variance.sqrt() as f32,
                None => extra[lane] = (self.plane_variance - 1.0).sqrt() as f32,
            }
            chosen_planes[lane] = ((u64::from(words[1][lane]) * num_planes) >> 32) as u32;
        }
        let mut pushes = [Row::default(); 2];
        if num_planes > 0 {
            random::fill_noise::<f32>(self.level, generator, &mut pushes);
            tile::gather(self.level, &self.planes, &chosen_planes, self.basis.as_flattened_mut());
        }
        widen::<f32>(self.level, draws, &deviation, &self.basis, &pushes, &extra);
    }

    /// The weight of one block of the last tile. It is asked for errors only, as a rule.
    pub fn weight<T: Real>(&self, medium: &Medium<T>, lane: usize) -> f64 {
        let draws = if self.planes.is_empty() { &medium.fades } else { &medium.noise };
        // The density of a wider Gaussian over that of the true one.
        let ratio = |power: f64, dimensions: usize, variance: f64| {
            (power * (1.0 - variance.recip()) - dimensions as f64 * variance.ln()).exp()
        };
        let power = draws.iter().map(|row| get(row, lane).norm_sqr()).sum();
        let scaled = self.components.iter();
        let mut density: f64 =
            scaled.map(|part| part.share * ratio(power, draws.len(), part.variance)).sum();
        let planes = self.planes.chunks_exact(4 * draws.len());
        let share = PLANE_SHARE / planes.len() as f64;
        for plane in planes {
            let projections = plane.chunks_exact(2 * draws.len()).map(|vector| {
                let terms = vector.chunks_exact(2).zip(draws);
                let product = |(value, row): (&[f32], _)| {
                    Complex64::new(value[0].into(), (-value[1]).into()) * get(row, lane)
                };
                terms.map(product).sum::<Complex64>().norm_sqr()
            });
            density += share * ratio(projections.sum(), 2, self.plane_variance);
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

#[inline(always)]
fn widen_with<V: Vector<f32>>(
    draws: &mut [Row<f32>],
    deviation: &Lanes<f32>,
    basis: &[Row<f32>],
    pushes: &[Row<f32>; 2],
    extra: &Lanes<f32>,
) {
    for part in 0..V::PARTS {
        for row in draws.iter_mut() {
            Phasor::load(row, part).scale(V::load(deviation, part)).store(row, part);
        }
        for (vector, push) in basis.chunks(draws.len()).zip(pushes) {
            let push = Phasor::load(push, part).scale(V::load(extra, part));
            for (row, direction) in draws.iter_mut().zip(vector) {
                Phasor::load(direction, part)
                    .mul_add(push, Phasor::load(row, part))
                    .store(row, part);
            }
        }
    }
}

kernel! {
    /// Scales the draws, and adds independent noise along the vectors of `basis`.
    fn widen<T, V>(
        draws: &mut [Row<f32>],
        deviation: &Lanes<f32>,
        basis: &[Row<f32>],
        pushes: &[Row<f32>; 2],
        extra: &Lanes<f32>,
    ) {
        widen_with::<<V::Words as crate::simd::Words>::Singles>(draws, deviation, basis, pushes, extra);
    }
}
