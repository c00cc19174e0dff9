//! DiZeT's tests by transforms, for zeros that lie at even steps along two circles.

use std::f64::consts::TAU;

use num_complex::{Complex, Complex64};

use super::flush;
use super::mirrored;
use super::mirrored::{MAX_SHORT_LENGTH, test_mirrored};
use crate::Level;
use crate::dsp::fourier::two_pass::{self, TwoPass};
use crate::dsp::fourier::{Chirp, Fourier};
use crate::dsp::simd::Real;
use crate::dsp::tile::Row;
use crate::modems::bmocz::Config;
use crate::modems::bmocz::constellation::circle_weights;

/// The smallest K for which a transform beats the plain sums, if it is not direct.
const MIN_INDIRECT: usize = 21;
const MIN_ARC: usize = 48;

enum Transform<T> {
    /// The phases 2πk/K.
    Whole(Fourier<T>),
    /// Any other step, as in a smooshed constellation.
    Arc(Chirp<T>),
}

pub(super) struct Circles<T> {
    level: Level,
    transform: Transform<T>,
    /// For the outer circle and the inner one.
    weights: [Vec<Complex<T>>; 2],
    /// Where one kernel gives the powers of a block's tests: its transform, and its real weights.
    fused: Option<(TwoPass<T>, [Vec<T>; 2])>,
    /// The pairs that have a radius of their own, as a jut has, with their mirrored weights.
    exceptions: Vec<(usize, Vec<[Complex<T>; 2]>)>,
}

impl<T: Real> Circles<T> {
    /// Nothing, unless it applies and saves time.
    pub fn new(config: Config) -> Option<Self> {
        let Config { level, modem: constellation, length, .. } = config;
        let (count, mut radii) = (config.num_zeros(), constellation.radii().to_vec());
        radii.sort_by(f64::total_cmp);
        let radius = radii[count / 2];
        let exceptions: Vec<_> =
            (0..count).filter(|&pair| constellation.radii()[pair] != radius).collect();
        let is_whole = constellation.has_phases(0.0, TAU / count as f64);
        let fused = TwoPass::new(count)
            .filter(|it| is_whole && config.antennas == 1 && length <= it.reach());
        if length <= MAX_SHORT_LENGTH && fused.is_none() || exceptions.len() > count / 16 {
            return None;
        }
        let (first, last) = (constellation.phases()[0], constellation.phases()[count - 1]);
        let step = (last - first) / (count - 1) as f64;
        let transform = if is_whole {
            (Fourier::<T>::is_direct(count) || count >= MIN_INDIRECT)
                .then(|| Transform::Whole(Fourier::new(level, count)))
        } else {
            // Past a few K samples, the convolution would be mostly padding.
            (count >= MIN_ARC && length <= 4 * count && constellation.has_phases(first, step))
                .then(|| Transform::Arc(Chirp::along_arc(level, length, count, step / TAU)))
        }?;
        let factor = |n: usize| match &transform {
            Transform::Whole(_) => Complex64::ONE,
            Transform::Arc(chirp) => chirp.factor(n) * Complex64::cis(first * n as f64),
        };
        let weights: [Vec<Complex<T>>; 2] = [true, false].map(|outer| {
            let weights = circle_weights(radius, outer, length).into_iter().enumerate();
            weights.map(|(n, weight)| flush(weight * factor(n))).collect()
        });
        let own = |pair| {
            (pair, mirrored::weights_of(constellation.test_vector(pair, true, length)).collect())
        };
        Some(Self {
            level,
            transform,
            fused: fused.map(|plan| {
                (plan, weights.each_ref().map(|it| it.iter().map(|it| it.re).collect()))
            }),
            weights,
            exceptions: exceptions.into_iter().map(own).collect(),
        })
    }

    pub fn scratch_rows(&self) -> usize {
        let rows = match &self.transform {
            Transform::Whole(fourier) => fourier.scratch_rows(),
            Transform::Arc(chirp) => chirp.scratch_rows(),
        };
        if self.exceptions.is_empty() { rows } else { rows.max(self.weights[0].len() + 1) }
    }

    /// The powers of a whole block's tests, if it has a quick way to them.
    pub fn powers(
        &self,
        samples: &[Row<T>],
        powers: &mut [Row<T>],
        scratch: &mut [Row<T>],
    ) -> bool {
        let Some((plan, weights)) = &self.fused else { return false };
        two_pass::powers(self.level, plan, samples, weights, powers, scratch);
        for (pair, weights) in &self.exceptions {
            let mut tests = [Row::default(); 2];
            let (outer, inner) = tests.split_at_mut(1);
            test_mirrored(self.level, weights, samples, outer, inner, scratch);
            super::add_powers(self.level, &tests, true, &mut powers[*pair..][..1]);
        }
        true
    }

    pub fn test(
        &self,
        samples: &[Row<T>],
        outer: &mut [Row<T>],
        inner: &mut [Row<T>],
        scratch: &mut [Row<T>],
    ) {
        for (circle, weights) in [&mut *outer, &mut *inner].into_iter().zip(&self.weights) {
            match &self.transform {
                Transform::Whole(fourier) => fourier.evaluate(samples, weights, circle, scratch),
                Transform::Arc(chirp) => chirp.evaluate(samples, weights, circle, scratch),
            }
        }
        for (pair, weights) in &self.exceptions {
            let (outer, inner) = (&mut outer[*pair..][..1], &mut inner[*pair..][..1]);
            test_mirrored(self.level, weights, samples, outer, inner, scratch);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Constellation;
    use crate::dsp::fourier::turn;
    use crate::dsp::tile::{get, rows, set};

    #[test]
    fn a_jut_and_an_arc_equal_the_plain_sums() {
        let (mut radii, length) = ([1.03; 53], 60);
        let phases = |first: f64, step: f64| {
            (0..53).map(|k| first + step * f64::from(k)).collect::<Vec<_>>()
        };
        radii[5] = 1.1;
        for built in [phases(0.0, TAU / 53.0), phases(0.07, 0.118)] {
            let constellation = &Constellation::new(&radii, &built).unwrap();
            let input: Vec<_> = (0..length).map(|n: usize| turn(n.pow(3) as f64 * 0.137)).collect();
            let mut samples = rows(length);
            samples.iter_mut().zip(&input).for_each(|(row, &value)| set(row, 2, value));
            for level in Level::available() {
                let statistics = &Default::default();
                let config =
                    Config { level, modem: constellation, length, antennas: 1, statistics };
                let circles = Circles::<f64>::new(config).unwrap();
                let (mut outer, mut inner) = (rows(53), rows(53));
                circles.test(&samples, &mut outer, &mut inner, &mut rows(circles.scratch_rows()));
                for pair in 0..53 {
                    let [first, second] = [true, false].map(|side| -> Complex64 {
                        let test = constellation.test_vector(pair, side, length);
                        test.iter().zip(&input).map(|(weight, value)| weight * value).sum()
                    });
                    // A phase that both tests share means nothing.
                    let found = get(&outer[pair], 2) * get(&inner[pair], 2).conj();
                    assert!((found - first * second.conj()).norm() < 1e-12, "{level:?}, {pair}");
                    assert!((get(&outer[pair], 2).norm() - first.norm()).abs() < 1e-12);
                }
            }
        }
    }
}
