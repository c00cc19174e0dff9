//! Noise that carries a block to the boundary of one of DiZeT's decisions.
//!
//! A pair's two tests span a plane. In it lie two orthonormal axes, along which the noise is
//! independent, and DiZeT picks the one with the larger magnitude. The likeliest error has
//! both meet halfway.

use num_complex::Complex64;

use super::MAX_EXPONENT;
use crate::channel::noise::Amplitudes;
use crate::simd::{Phasor, Real, kernel};
use crate::tile::{self, LANES, Lanes, Row, get, rows, set};
use crate::{Constellation, Level, memory};

/// Lets the shortest planes, of 12 values, be read as whole vectors.
const PADDING: [f32; 4] = [0.0; 4];
/// Stands in for the signal over the noise where there is no noise.
const MAX_STRENGTH: f64 = 1e15;

/// The Gaussian that proposes one pair's noise, along each of its axes.
struct Push {
    means: [Complex64; 2],
    variances: [f64; 2],
    /// True noise gets as far with a probability of about exp(−exponent).
    exponent: f64,
}

impl Push {
    /// `signal` is in units of the noise's deviation.
    fn new(signal: [Complex64; 2]) -> Self {
        let sizes = signal.map(|value| value.norm_sqr().sqrt());
        let (strong, weak) = if sizes[0] < sizes[1] { (1, 0) } else { (0, 1) };
        let gap = sizes[strong] - sizes[weak];
        let shrink = ((2.0 * MAX_EXPONENT).sqrt() / gap).min(1.0);
        // The weaker axis may grow in any phase, and the more freely the weaker it is. So its
        // mean and its variance grow by one factor, until it has the power of the halfway point.
        let power = (shrink * (sizes[0] + sizes[1]) / 2.0).powi(2) + 1.0;
        let root = (1.0 + 4.0 * power * (shrink * sizes[weak]).powi(2)).sqrt();
        let growth = (2.0 * power / (1.0 + root)).max(1.0);
        let (mut means, mut variances) = (signal, [1.0; 2]);
        means[strong] *= -shrink * gap / 2.0 / sizes[strong].max(f64::MIN_POSITIVE);
        means[weak] *= shrink * (growth - 1.0);
        variances[weak] = growth;
        Self { means, variances, exponent: (shrink * gap).powi(2) / 2.0 }
    }

    /// How often this pair is chosen, relative to the block's others.
    fn odds(&self) -> f64 {
        (-self.exponent).exp()
    }

    /// The odds, times its density at `noise` over the true one.
    fn density(&self, noise: [Complex64; 2]) -> f64 {
        let excess = |axis: usize| {
            noise[axis].norm_sqr()
                - (noise[axis] - self.means[axis]).norm_sqr() / self.variances[axis]
        };
        (excess(0) + excess(1) - self.exponent).exp() / (self.variances[0] * self.variances[1])
    }
}

/// The part of the mixture that seeks these boundaries, at one Eb/N0.
pub(super) struct Boundaries<T> {
    level: Level,
    strength: f64,
    /// The two axes of each pair, as real and imaginary parts.
    axes: Vec<T>,
    single_axes: Vec<f32>,
    chosen_axes: Vec<Row<f32>>,
    /// The last tile's signal and noise along each axis.
    signal: Vec<Row<T>>,
    noise: Vec<Row<f32>>,
    odds: Vec<f64>,
}

impl<T: Real> Boundaries<T> {
    pub fn new(
        level: Level,
        constellation: &Constellation,
        length: usize,
        amplitudes: Amplitudes,
    ) -> Self {
        let count = constellation.num_zeros();
        memory::require(96 * count * length);
        let axes: Vec<_> = (0..count)
            .flat_map(|pair| axes(constellation, pair, length))
            .flat_map(|value| [T::of(value.re), T::of(value.im)])
            .collect();
        Self {
            level,
            strength: (amplitudes.signal / amplitudes.noise).min(MAX_STRENGTH),
            single_axes: axes.iter().map(|value| value.double() as f32).chain(PADDING).collect(),
            axes,
            chosen_axes: rows(2 * length),
            signal: rows(2 * count),
            noise: rows(2 * count),
            odds: vec![0.0; count],
        }
    }

    fn push(&self, pair: usize, lane: usize) -> Push {
        Push::new([0, 1].map(|axis| get(&self.signal[2 * pair + axis], lane) * self.strength))
    }

    /// A pair for this lane, by the odds, from a uniform word.
    fn choose(&mut self, lane: usize, word: u32) -> usize {
        let mut total = 0.0;
        for pair in 0..self.odds.len() {
            total += self.push(pair, lane).odds();
            self.odds[pair] = total;
        }
        let mark = total * (f64::from(word) + 0.5) / 2f64.powi(32);
        self.odds.partition_point(|&sum| sum < mark)
    }

    /// Pushes the `noise` of the lanes that have a word, given the `signal` that it will join.
    /// `extra` is CN(0, 1) noise of its own.
    pub fn bias(
        &mut self,
        words: [Option<u32>; LANES],
        extra: &[Row<f32>; 2],
        signal: &[Row<T>],
        noise: &mut [Row<f32>],
    ) {
        project(self.level, signal, &self.axes, &mut self.signal);
        let (mut pairs, mut steps) = (Lanes::default(), [Row::default(); 2]);
        for (lane, word) in words.into_iter().enumerate() {
            let Some(word) = word else { continue };
            let pair = self.choose(lane, word);
            let Push { means, variances, .. } = self.push(pair, lane);
            for axis in 0..2 {
                let spread = get(&extra[axis], lane) * (variances[axis] - 1.0).sqrt();
                set(&mut steps[axis], lane, means[axis] + spread);
            }
            pairs[lane] = pair as u32;
        }
        tile::gather(self.level, &self.single_axes, &pairs, self.chosen_axes.as_flattened_mut());
        step_along(self.level, &self.chosen_axes, &steps, noise);
        project(self.level, noise, &self.single_axes, &mut self.noise);
    }

    /// The density at one block of the last tile, over the true one.
    pub fn density(&self, lane: usize) -> f64 {
        let (mut density, mut odds) = (0.0, 0.0);
        for (pair, noise) in self.noise.as_chunks::<2>().0.iter().enumerate() {
            let push = self.push(pair, lane);
            density += push.density(noise.each_ref().map(|row| get(row, lane)));
            odds += push.odds();
        }
        density / odds
    }
}

/// The two tests have equal norms and a real correlation, so their sum and difference are
/// orthogonal. The axes lie midway between those.
fn axes(constellation: &Constellation, pair: usize, length: usize) -> Vec<Complex64> {
    let [inner, outer] = [false, true].map(|outer| constellation.test_vector(pair, outer, length));
    let combine = |first: &[Complex64], second: &[Complex64], sign: f64| -> Vec<_> {
        let vector: Vec<_> = first.iter().zip(second).map(|(a, b)| a + b * sign).collect();
        let norm = vector.iter().map(Complex64::norm_sqr).sum::<f64>().sqrt();
        vector.into_iter().map(|value| value / norm).collect()
    };
    let [sum, difference] = [1.0, -1.0].map(|sign| combine(&outer, &inner, sign));
    let both = [1.0, -1.0].into_iter().flat_map(|sign| combine(&sum, &difference, sign));
    both.map(|value| value.conj()).collect()
}

kernel! {
    fn step_along<T, V>(axes: &[Row<T>], steps: &[Row<T>; 2], samples: &mut [Row<T>]) {
        for part in 0..V::PARTS {
            for (axis, step) in axes.chunks(samples.len()).zip(steps) {
                let step = Phasor::<T, V>::load(step, part);
                for (row, direction) in samples.iter_mut().zip(axis) {
                    Phasor::load(direction, part)
                        .mul_add(step, Phasor::load(row, part))
                        .store(row, part);
                }
            }
        }
    }
}

kernel! {
    fn project<T, V>(samples: &[Row<T>], axes: &[T], coordinates: &mut [Row<T>]) {
        let length = samples.len();
        for part in 0..V::PARTS {
            for (pair, rows) in coordinates.as_chunks_mut::<2>().0.iter_mut().enumerate() {
                let (first, second) = axes.as_chunks::<2>().0[2 * pair * length..].split_at(length);
                let mut sums = [Phasor::<T, V>::zero(); 2];
                for ((row, first), second) in samples.iter().zip(first).zip(second) {
                    for (sum, &[re, im]) in sums.iter_mut().zip([first, second]) {
                        *sum = Phasor::new(V::splat(re), V::splat(-im))
                            .mul_add(Phasor::load(row, part), *sum);
                    }
                }
                sums[0].store(&mut rows[0], part);
                sums[1].store(&mut rows[1], part);
            }
        }
    }
}
