//! Log-likelihood ratios from DiZeT's two tests, under an unknown gain.
//!
//! In units of the noise, the tests a (outer) and b (inner) have the correlation ρ. If the
//! bit is 1, a is noise alone, and u = (b − ρa)/√(1 − ρ²) is the signal plus noise that is
//! independent of a. If it is 0, the same holds with a and b exchanged, for v. The signal
//! has no known phase, and its size depends on the gain and on the other bits. It is modelled
//! as Rician, with the mean power and kurtosis that follow from the block's energy and from
//! the constellation. The ratio is then f(|u|) − f(|v|), with f the log of a Rice likelihood.

use super::Dizet;
use crate::dsp::simd::{Phasor, Real, kernel, ln};
use crate::dsp::tile::{Lanes, Row, take};
use crate::modems::bmocz::Config;
use crate::modems::bmocz::constellation::decay_energy;
use crate::modems::detector::Measure;
use crate::support::interrupt::Pacer;

struct Pair<T> {
    correlation: T,
    /// 1/(1 − ρ²)
    whitening: T,
    /// The signal's mean power in u for a gain of 1, and its kurtosis.
    power: T,
    kurtosis: T,
}

pub(super) struct SoftDizet<T> {
    dizet: Dizet<T>,
    length: usize,
    pairs: Vec<Pair<T>>,
}

impl<T: Real> SoftDizet<T> {
    pub fn new(config: Config) -> Self {
        let (Config { modem: constellation, length, .. }, taps) = (config, config.num_taps());
        let pair = |index| {
            let (strength, radius) = (constellation.strength(index), constellation.radii()[index]);
            let correlation = constellation.test_correlation(index, length);
            // Taps of equal mean power are assumed. Given their total, their response at one
            // point has the kurtosis of a coordinate on a sphere.
            let response = decay_energy(radius, taps) / taps as f64;
            let (power, dimensions) = (
                strength.mean * response / decay_energy(radius, length),
                (taps * config.antennas) as f64,
            );
            let spread = (1.0 + (config.antennas as f64).recip()) * dimensions / (dimensions + 1.0);
            let whitening = (1.0 - correlation.powi(2)).recip();
            Pair {
                correlation: T::of(correlation),
                whitening: T::of(whitening),
                power: T::of(power * whitening / constellation.energy()),
                kurtosis: T::of(strength.kurtosis * spread),
            }
        };
        Self {
            dizet: Dizet::new(config),
            length,
            pairs: (0..config.num_zeros()).map(pair).collect(),
        }
    }
}

impl<T: Real> Measure<T> for SoftDizet<T> {
    fn width(&self) -> usize {
        self.pairs.len()
    }

    fn scratch_rows(&self) -> usize {
        self.dizet.test_rows()
    }

    fn measure(
        &self,
        samples: &[Row<T>],
        noise: &Lanes<f64>,
        output: &mut [Lanes<T>],
        mut scratch: &mut [Row<T>],
    ) {
        let (level, count) = (self.dizet.level, self.pairs.len());
        let (powers, tests) = (take(&mut scratch, count), take(&mut scratch, 2 * count));
        powers.fill(Row::default());
        let mut pacer = Pacer::default();
        for antenna in samples.chunks(self.length) {
            pacer.spend(self.length * count);
            self.dizet.test(antenna, tests, scratch);
            add_residues(level, &self.pairs, tests, powers);
        }
        let scales = Lanes(noise.map(|variance| T::one() / T::of(variance)));
        compare(level, self, samples, &scales, powers, output);
    }
}

kernel! {
    /// Adds |v|² and |u|², before their whitening.
    fn add_residues<T, V>(pairs: &[Pair<T>], tests: &[Row<T>], powers: &mut [Row<T>]) {
        let (outer, inner) = tests.split_at(pairs.len());
        for (((pair, outer), inner), sums) in pairs.iter().zip(outer).zip(inner).zip(powers) {
            for part in 0..V::PARTS {
                let tests = [Phasor::<T, V>::load(outer, part), Phasor::load(inner, part)];
                for side in 0..2 {
                    let residue = tests[1 - side].scale_add(V::splat(-pair.correlation), tests[side]);
                    residue.power_add(V::load(&sums[side], part)).store(&mut sums[side], part);
                }
            }
        }
    }
}

kernel! {
    /// With A antennas, the Rice likelihood has ln(I_{A−1}(x)/x^{A−1}). That is taken as
    /// q − (A − ½)·ln(A − ½ + q), with q² = x² + (A + ½)²: the integral of Amos's bound on the ratio
    /// of Bessel functions (Mathematics of Computation 28, 1974).
    fn compare<T, V>(
        plan: &SoftDizet<T>,
        samples: &[Row<T>],
        scales: &Lanes<T>,
        powers: &[Row<T>],
        llrs: &mut [Lanes<T>],
    ) {
        let (one, half) = (V::constant(1.0), V::constant(0.5));
        let dimensions = V::constant(samples.len() as f64);
        let antennas = V::constant((samples.len() / plan.length) as f64);
        let (share, low, high) = (one / antennas, antennas - half, (antennas + half) * (antennas + half));
        for part in 0..V::PARTS {
            let (scale, mut energy) = (V::load(scales, part), V::zero());
            for row in samples {
                energy = Phasor::<T, V>::load(row, part).power_add(energy);
            }
            // The signal's share of the energy: the excess over the noise, kept above zero.
            let excess = energy.mul_add(scale, -dimensions);
            let limited = excess.min(V::constant(1e15));
            let root = limited.mul_add(limited, dimensions + dimensions).sqrt();
            let signal = ((limited + root) * half).max(excess).max(V::constant(0.25));
            let uncertainty = one + ((dimensions / signal + one + one) / signal).min(one);
            for ((pair, powers), ratio) in plan.pairs.iter().zip(powers).zip(llrs.iter_mut()) {
                let mean = V::splat(pair.power) * signal;
                let spread = V::splat(pair.kurtosis).mul_add(uncertainty, -one).max(V::constant(1e-5));
                let steady = mean * antennas.mul_sub_from(spread, one).max(V::zero()).sqrt();
                let diffuse = (mean - steady) * share;
                let damping = one / (one + diffuse);
                let bend = V::constant(4.0) * (steady * damping) * damping;
                let whitening = V::splat(pair.whitening) * scale;
                let (outer, inner) = (V::load(&powers[0], part), V::load(&powers[1], part));
                let first = (outer * whitening).mul_add(bend, high).sqrt();
                let second = (inner * whitening).mul_add(bend, high).sqrt();
                let linear = (inner - outer) * whitening * diffuse.mul_add(damping, bend / (first + second));
                let size = low.mul_sub_from(ln((low + second) / (low + first)), linear).abs();
                // Rounding in the logarithm must not turn a sign.
                V::select(outer.less(inner), size.max(V::constant(1e-30)), -size).store(ratio, part);
            }
        }
    }
}
