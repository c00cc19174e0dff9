//! The zero mapper: bit k puts zero k at r_k·exp(jθ_k) for a 1, and at exp(jθ_k)/r_k for a 0.

use std::f64::consts::{PI, TAU};

use num_complex::Complex64;
use serde::Deserialize;

use super::tables::Tables;
use crate::dsp::polynomial;
use crate::support::error::ensure;
use crate::{Error, Result};

/// The most bits that a block may carry.
pub const MAX_ZEROS: usize = 1024;

/// The weakest test that each precision resolves, relative to the codeword's norm. Rounding
/// then moves a decision boundary by less than a percent.
const SINGLE_MARGIN: f64 = 3e-4;
const DOUBLE_MARGIN: f64 = 1e-12;

/// K conjugate-reciprocal pairs of zeros.
#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(try_from = "Description")]
pub struct Constellation {
    radii: Vec<f64>,
    phases: Vec<f64>,
    reference: Vec<Complex64>,
    margin: f64,
    pub(super) tables: Tables,
}

/// The pairs, or for Huffman's constellation their number with a radius or λ.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Description {
    radii: Option<Vec<f64>>,
    phases: Option<Vec<f64>>,
    num_zeros: Option<usize>,
    lambda: Option<f64>,
    radius: Option<f64>,
}

impl TryFrom<Description> for Constellation {
    type Error = Error;

    fn try_from(given: Description) -> Result<Self> {
        match (given.radii, given.phases, given.num_zeros, given.lambda, given.radius) {
            (Some(radii), Some(phases), None, None, None) => Self::new(&radii, &phases),
            (None, None, Some(count), lambda, None) => Self::huffman(count, lambda.unwrap_or(0.5)),
            (None, None, Some(count), None, Some(radius)) => {
                Self::new(&vec![radius; count.min(MAX_ZEROS)], Self::huffman(count, 0.5)?.phases())
            }
            _ => Err(Error::Invalid(
                "a constellation has radii and phases, or num_zeros and at most one of lambda and radius".into(),
            )),
        }
    }
}

/// How strong a codeword is at the member of one pair that it does not vanish on: the
/// power |X(β)|², where |β| > 1 is scaled by |β|^−2K.
pub(crate) struct Strength {
    pub least: f64,
    pub mean: f64,
    /// The mean square over the squared mean.
    pub kurtosis: f64,
}

impl Constellation {
    /// Pair k is `radii[k]`^±1 · exp(j·`phases[k]`).
    ///
    /// # Errors
    /// Unless there are 2 to 1024 pairs, with radii above 1 and distinct phases, whose
    /// codewords double precision can tell apart.
    pub fn new(radii: &[f64], phases: &[f64]) -> Result<Self> {
        let count = phases.len();
        ensure!((2..=MAX_ZEROS).contains(&count), "K must be from 2 to {MAX_ZEROS}, got {count}");
        ensure!(radii.len() == count, "got {} radii for {count} phases", radii.len());
        for (index, (&radius, &phase)) in radii.iter().zip(phases).enumerate() {
            ensure!(
                radius > 1.0 && radius.is_finite(),
                "radii[{index}] is {radius}, but a radius must be finite and greater than 1: \
                 a 1 puts its zero outside the unit circle, and a 0 inside"
            );
            ensure!(phase.is_finite(), "phases[{index}] is {phase}, but must be finite");
            let equal = phases[..index].iter().position(|&other| coincide(phase, other));
            ensure!(
                equal.is_none(),
                "phases[{}] and phases[{index}] are equal (modulo 2π), so their bits could not \
                 be told apart",
                equal.unwrap_or_default()
            );
        }
        let (radii, phases) = (radii.to_vec(), phases.to_vec());
        let mut built = Self {
            radii,
            phases,
            reference: Vec::new(),
            margin: f64::INFINITY,
            tables: Tables::default(),
        };
        built.reference = built.codeword(|_| false);
        for index in 0..count {
            let radius = built.radii[index];
            let margin = (built.strength(index).least / decay_energy(radius, count + 1)).sqrt();
            ensure!(
                margin > DOUBLE_MARGIN * built.energy().sqrt(),
                "this constellation (K = {count}, radius {radius} at pair {index}) has more dynamic \
                 range than double precision holds, so rounding would hide some bits: move the \
                 radii toward those of Huffman's constellation, or spread the phases more evenly"
            );
            built.margin = built.margin.min(margin);
        }
        Ok(built)
    }

    /// Huffman's constellation: uniform phases, and the radius √(1 + 2λ·sin(π/K)).
    ///
    /// # Errors
    /// As [`Constellation::new`].
    pub fn huffman(num_zeros: usize, lambda: f64) -> Result<Self> {
        ensure!(num_zeros <= MAX_ZEROS, "K must be from 2 to {MAX_ZEROS}, got {num_zeros}");
        let (radius, phases) = huffman_pairs(num_zeros, lambda);
        Self::new(&vec![radius; num_zeros], &phases)
    }

    /// K: the number of zeros, and of bits in a block.
    pub fn num_zeros(&self) -> usize {
        self.radii.len()
    }

    /// The outer radius of each pair.
    pub fn radii(&self) -> &[f64] {
        &self.radii
    }

    /// The angle of each pair, in radians.
    pub fn phases(&self) -> &[f64] {
        &self.phases
    }

    /// Whether single precision is too coarse for it, so that kernels run in double.
    pub fn needs_double(&self) -> bool {
        self.margin < SINGLE_MARGIN * self.energy().sqrt()
    }

    pub(crate) fn energy(&self) -> f64 {
        (self.num_zeros() + 1) as f64
    }

    /// About Huffman's λ. The larger it is, the more words lie close to each.
    pub(crate) fn spread(&self) -> f64 {
        self.radii.iter().map(|radius| radius.ln()).sum::<f64>() / PI
    }

    /// The weakest response of any codeword to a unit-norm test at a zero that it lacks.
    pub(crate) fn margin(&self) -> f64 {
        self.margin
    }

    pub(crate) fn direction(&self, index: usize) -> Complex64 {
        Complex64::cis(self.phases[index])
    }

    /// The pairs, in order around the circle.
    pub(crate) fn angle_order(&self) -> Vec<usize> {
        let mut order: Vec<_> = (0..self.num_zeros()).collect();
        order.sort_by(|&a, &b| self.direction(a).arg().total_cmp(&self.direction(b).arg()));
        order
    }

    pub(crate) fn zero(&self, index: usize, bit: bool) -> Complex64 {
        self.direction(index) * if bit { self.radii[index] } else { self.radii[index].recip() }
    }

    /// Whether it has one radius and the phases 2πk/K, which is what a DFT evaluates.
    pub fn is_huffman(&self) -> bool {
        self.radii.iter().all(|&radius| radius == self.radii[0])
            && self.has_phases(0.0, TAU / self.num_zeros() as f64)
    }

    /// Whether pair k lies at the angle `first + k·step`.
    pub(crate) fn has_phases(&self, first: f64, step: f64) -> bool {
        self.phases.iter().enumerate().all(|(k, &phase)| coincide(phase, first + step * k as f64))
    }

    /// The codeword of a message, with energy K + 1 and a real, positive last coefficient.
    pub(crate) fn codeword(&self, bit: impl Fn(usize) -> bool) -> Vec<Complex64> {
        let zeros: Vec<_> = (0..self.num_zeros()).map(|k| self.zero(k, bit(k))).collect();
        let monic = polynomial::from_roots(&zeros);
        let scale = (self.energy() / monic.iter().map(Complex64::norm_sqr).sum::<f64>()).sqrt();
        monic.into_iter().map(|value| value * scale).collect()
    }

    /// The codeword of the all-zero message. All others have its magnitude spectrum, and
    /// its last coefficient divided by the radii of their ones.
    pub(crate) fn reference(&self) -> &[Complex64] {
        &self.reference
    }

    /// The last coefficient of [`Self::reference`].
    pub(crate) fn gain(&self) -> f64 {
        self.reference[self.num_zeros()].re
    }

    /// Σ conj(x_n)·x_{n+lag}, which all codewords share.
    pub(crate) fn autocorrelation(&self, lag: usize) -> Complex64 {
        let later = self.reference.iter().skip(lag);
        self.reference.iter().zip(later).map(|(first, second)| first.conj() * second).sum()
    }

    /// |X(β)|², at the zero β of pair `index` that was not sent, is a product over the pairs.
    /// This is pair `other`'s factor if its bit is unlike that pair's, and if it is alike. They
    /// are taken at the inner zero; the outer one mirrors it.
    pub(crate) fn test_factors(&self, index: usize, other: usize) -> [f64; 2] {
        let (near, far) = (self.radii[index].recip(), self.radii[other].recip());
        if other == index {
            return [(self.gain() * (1.0 - near * near)).powi(2); 2];
        }
        let angle =
            4.0 * near * far * ((self.phases[index] - self.phases[other]) / 2.0).sin().powi(2);
        [(near - far).powi(2) + angle, (1.0 - near * far).powi(2) + angle]
    }

    /// The statistics of that power over all messages, which are products too.
    pub(crate) fn strength(&self, index: usize) -> Strength {
        let (mut least, mut mean, mut kurtosis) = (0.0, 0.0, 1.0);
        for other in 0..self.num_zeros() {
            let [unlike, alike] = self.test_factors(index, other);
            least += unlike.min(alike).ln();
            mean += unlike.midpoint(alike).ln();
            kurtosis *= 1.0 + ((unlike - alike) / (unlike + alike)).powi(2);
        }
        Strength { least: least.exp(), mean: mean.exp(), kurtosis }
    }

    /// The unit-norm vector t with Σ t_n·y_n ∝ Y at one zero of a pair, for `length` samples.
    /// Its phase is counted from the middle sample, which makes the two of a pair mirror images.
    pub(crate) fn test_vector(&self, index: usize, outer: bool, length: usize) -> Vec<Complex64> {
        let middle = (length - 1) as f64 / 2.0;
        let weights = circle_weights(self.radii[index], outer, length).into_iter().enumerate();
        weights
            .map(|(n, weight)| weight * Complex64::cis((n as f64 - middle) * self.phases[index]))
            .collect()
    }

    /// The correlation of the noise in the two tests of a pair.
    pub(crate) fn test_correlation(&self, index: usize, length: usize) -> f64 {
        let radius = self.radii[index];
        length as f64 * radius.powf(1.0 - length as f64) / decay_energy(radius, length)
    }
}

/// The radius and the phases of Huffman's constellation.
pub fn huffman_pairs(num_zeros: usize, lambda: f64) -> (f64, Vec<f64>) {
    let radius = (1.0 + 2.0 * lambda * (PI / num_zeros as f64).sin()).sqrt();
    (radius, (0..num_zeros).map(|k| TAU * k as f64 / num_zeros as f64).collect())
}

fn coincide(first: f64, second: f64) -> bool {
    let turns = (first - second) / TAU;
    (turns - turns.round()).abs() < 1e-14
}

/// Σ r^−2n over `length` terms.
pub(crate) fn decay_energy(radius: f64, length: usize) -> f64 {
    if radius == 1.0 {
        return length as f64;
    }
    (-2.0 * length as f64 * radius.ln()).exp_m1() / (-2.0 * radius.ln()).exp_m1()
}

/// r^±n scaled to unit norm, formed so that it cannot overflow.
pub(crate) fn circle_weights(radius: f64, outer: bool, length: usize) -> Vec<f64> {
    let scale = decay_energy(radius, length).sqrt().recip();
    let power = |n| if outer { length - 1 - n } else { n };
    (0..length).map(|n| scale * radius.powf(-(power(n) as f64))).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn strength_equals_the_statistics_of_all_messages() {
        let built = Constellation::new(&[1.3, 1.5, 1.2, 1.4], &[0.1, 1.4, 3.3, 4.6]).unwrap();
        let outer = built.zero(2, true);
        let powers: Vec<f64> = (0..16)
            .filter(|message| message & 4 == 0)
            .map(|message| {
                let codeword = built.codeword(|k| message >> k & 1 == 1);
                let value = codeword.iter().rev().fold(Complex64::ZERO, |sum, x| sum * outer + x);
                value.norm_sqr() / outer.norm_sqr().powi(4)
            })
            .collect();
        let strength = built.strength(2);
        let moment = |order| powers.iter().map(|power| power.powi(order)).sum::<f64>() / 8.0;
        assert!((strength.least - powers.iter().copied().fold(1e9, f64::min)).abs() < 1e-12);
        assert!((strength.mean - moment(1)).abs() < 1e-12);
        assert!((strength.kurtosis - moment(2) / moment(1).powi(2)).abs() < 1e-12);
    }
}
