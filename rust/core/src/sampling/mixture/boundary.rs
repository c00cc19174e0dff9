//! Noise that carries a block to the boundary of one of DiZeT's decisions.
//!
//! A pair's two tests span a plane. In it lie two orthonormal axes, along which the noise is
//! independent, and DiZeT picks the one with the larger magnitude. The likeliest error has
//! both meet halfway.

use num_complex::{Complex, Complex64};

use super::MAX_EXPONENT;
use crate::dsp::logsumexp;
use crate::dsp::simd::{Phasor, Real, kernel, ln};
use crate::dsp::tile;
use crate::dsp::tile::{LANES, Lanes, Row, take};
use crate::modems::bmocz::dizet::mirrored;
use crate::signal::chain::Buffer;
use crate::support::memory;
use crate::{Constellation, Level};

/// Lets the shortest planes, of 12 values, be read as whole vectors.
const PADDING: [f32; 4] = [0.0; 4];

/// The part of the mixture that seeks these boundaries.
pub(super) struct Boundaries<T> {
    level: Level,
    count: usize,
    /// The two axes of each pair, as real and imaginary parts.
    axes: Vec<f32>,
    /// Each is the other's mirror image, so the coordinates along them are [`mirrored`] tests.
    weights: Vec<[Complex<T>; 2]>,
    single_weights: Vec<[Complex<f32>; 2]>,
}

#[derive(Default)]
pub(super) struct Workspace<T> {
    /// For each pair, the Gaussian that proposes its noise: the mean along each axis, and
    /// the two variances.
    pushes: Buffer<T>,
    /// True noise gets as far with about these log odds, by which the pairs are chosen.
    odds: Buffer<T>,
    total: Lanes<T>,
    coordinates: Buffer<T>,
    singles: Buffer<f32>,
}

impl<T: Real> Boundaries<T> {
    pub fn new(level: Level, constellation: &Constellation, length: usize) -> Self {
        let count = constellation.num_zeros();
        memory::require(96 * count * length);
        let (mut parts, mut weights, mut single_weights) = (Vec::new(), Vec::new(), Vec::new());
        for pair in 0..count {
            let tests = axis_tests(constellation, pair, length);
            parts.extend(tests.iter().flat_map(|value| [value.re as f32, -value.im as f32]));
            weights.extend(mirrored::weights_of::<T>(tests[..length].to_vec()));
            single_weights.extend(mirrored::weights_of::<f32>(tests[..length].to_vec()));
        }
        parts.extend(PADDING);
        Self { level, count, axes: parts, weights, single_weights }
    }

    /// Pushes the `noise` of the lanes whose entry in `words` is set, given the `signal` that it
    /// will join, which is `strength` times as large. `extra` is CN(0, 1) noise of its own.
    pub fn bias(
        &self,
        work: &mut Workspace<T>,
        strength: f64,
        words: [Option<u32>; LANES],
        extra: &[Row<f32>; 2],
        signal: &[Row<T>],
        noise: &mut [Row<f32>],
    ) {
        let (level, count) = (self.level, self.count);
        let pushes = work.pushes.rows(3 * count);
        let log_odds = &mut work.odds.rows(count).as_flattened_mut()[..count];
        let coordinates = self.project(&self.weights, signal, &mut work.coordinates);
        aim(level, coordinates, strength, pushes, log_odds);
        let (pairs, mut steps);
        ((work.total, pairs), steps) =
            (logsumexp::choose(level, log_odds, words), [Row::default(); 2]);
        let chosen = Lanes(std::array::from_fn(|lane| {
            T::of(f64::from(if words[lane].is_some() { pairs[lane] as i32 } else { -1 }))
        }));
        draw_steps(level, pushes, &chosen, extra, &mut steps);
        let steps = steps.map(|row| row.map(|lanes| Lanes(lanes.map(|part| part.double() as f32))));
        let axes = work.singles.rows(2 * noise.len());
        let starts = Lanes(pairs.map(|pair| pair * 2 * axes.len() as u32));
        tile::gather(level, &self.axes, &starts, axes.as_flattened_mut());
        step_along(level, axes, &steps, noise);
    }

    /// At the final noise of the tile that was last biased.
    pub fn log_density(&self, work: &mut Workspace<T>, noise: &[Row<f32>]) -> Lanes<T> {
        let (level, count) = (self.level, self.count);
        let terms = &mut work.odds.rows(count).as_flattened_mut()[..count];
        let coordinates = self.project(&self.single_weights, noise, &mut work.singles);
        add_densities(level, coordinates, work.pushes.rows(3 * count), terms);
        let sums = logsumexp::log_sum(level, terms);
        Lanes(std::array::from_fn(|lane| sums[lane] - work.total[lane]))
    }

    /// The coordinates along the first axis of each pair, and along the second.
    fn project<'a, S: Real>(
        &self,
        weights: &[[Complex<S>; 2]],
        samples: &[Row<S>],
        buffer: &'a mut Buffer<S>,
    ) -> [&'a [Row<S>]; 2] {
        let mut rows = buffer.rows(2 * self.count + samples.len() + 1);
        let (first, second) = (take(&mut rows, self.count), take(&mut rows, self.count));
        mirrored::test_mirrored(self.level, weights, samples, first, second, rows);
        [first, second]
    }
}

kernel! {
    /// The step along each axis of the `chosen` pair. It is 0 in a lane that chose −1.
    fn draw_steps<T, V>(pushes: &[Row<T>], chosen: &Lanes<T>, extra: &[Row<f32>; 2], steps: &mut [Row<T>; 2]) {
        let one = V::constant(1.0);
        for part in 0..V::PARTS {
            let (mut push, mut remaining) = ([Phasor::<T, V>::zero(), Phasor::zero(), Phasor::new(one, one)], V::load(chosen, part));
            for rows in pushes.as_chunks::<3>().0 {
                let is_reached = (-one).less(remaining);
                for index in 0..3 {
                    push[index] = Phasor::select(is_reached, Phasor::load(&rows[index], part), push[index]);
                }
                remaining = remaining - one;
            }
            for (axis, variance) in [push[2].re, push[2].im].into_iter().enumerate() {
                Phasor::load_singles(&extra[axis], part)
                    .scale_add((variance - one).sqrt(), push[axis])
                    .store(&mut steps[axis], part);
            }
        }
    }
}

kernel! {
    fn aim<T, V>(signal: [&[Row<T>]; 2], strength: f64, pushes: &mut [Row<T>], odds: &mut [Lanes<T>]) {
        let (one, half, strength) = (V::constant(1.0), V::constant(0.5), V::constant(strength));
        let pairs = signal[0].iter().zip(signal[1]).zip(pushes.as_chunks_mut::<3>().0).zip(odds);
        for ((signal, push), odds) in pairs {
            for part in 0..V::PARTS {
                let first = Phasor::<T, V>::load(signal.0, part).scale(strength);
                let second = Phasor::<T, V>::load(signal.1, part).scale(strength);
                let sizes = [first.power().sqrt(), second.power().sqrt()];
                let (strong, weak) = (sizes[0].max(sizes[1]), sizes[0].min(sizes[1]));
                let shrink = (V::constant((2.0 * MAX_EXPONENT).sqrt()) / (strong - weak)).min(one);
                let (gap, middle) = (shrink * (strong - weak), shrink * (strong + weak) * half);
                // The weaker axis may grow in any phase, and the more freely the weaker it is. So
                // its mean and variance grow by one factor, to the power of the halfway point.
                let (power, faint) = (middle.mul_add(middle, one), shrink * (weak + weak));
                let root = (power * faint).mul_add(faint, one).sqrt();
                let growth = ((power + power) / (one + root)).max(one);
                let fall = -gap * half / strong.max(V::constant(1e-30));
                let (rise, is_first_weak) = (shrink * (growth - one), sizes[0].less(sizes[1]));
                first.scale(V::select(is_first_weak, rise, fall)).store(&mut push[0], part);
                second.scale(V::select(is_first_weak, fall, rise)).store(&mut push[1], part);
                V::select(is_first_weak, growth, one).store(&mut push[2][0], part);
                V::select(is_first_weak, one, growth).store(&mut push[2][1], part);
                (-gap * gap * half).store(odds, part);
            }
        }
    }
}

kernel! {
    fn add_densities<T, V>(noise: [&[Row<f32>]; 2], pushes: &[Row<T>], terms: &mut [Lanes<T>]) {
        let pairs = noise[0].iter().zip(noise[1]).zip(pushes.as_chunks::<3>().0).zip(terms);
        for (((first, second), push), term) in pairs {
            for part in 0..V::PARTS {
                let variances = [V::load(&push[2][0], part), V::load(&push[2][1], part)];
                let mut sum = V::load(term, part) - ln(variances[0] * variances[1]);
                for axis in 0..2 {
                    let value = Phasor::<T, V>::load_singles([first, second][axis], part);
                    let offset = value - Phasor::load(&push[axis], part);
                    sum = value.power_add(sum) - offset.power() / variances[axis];
                }
                sum.store(term, part);
            }
        }
    }
}

/// The two tests have equal norms and a real correlation, so their sum and difference are
/// orthogonal. The axes lie midway between those, and these are their conjugates.
fn axis_tests(constellation: &Constellation, pair: usize, length: usize) -> Vec<Complex64> {
    let [inner, outer] = [false, true].map(|outer| constellation.test_vector(pair, outer, length));
    let combine = |first: &[Complex64], second: &[Complex64], sign: f64| -> Vec<_> {
        let vector: Vec<_> = first.iter().zip(second).map(|(a, b)| a + b * sign).collect();
        let norm = vector.iter().map(Complex64::norm_sqr).sum::<f64>().sqrt();
        vector.into_iter().map(|value| value / norm).collect()
    };
    let [sum, difference] = [1.0, -1.0].map(|sign| combine(&outer, &inner, sign));
    [1.0, -1.0].into_iter().flat_map(|sign| combine(&sum, &difference, sign)).collect()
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
