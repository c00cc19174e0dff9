//! The score of a word whose shifts have a Gram matrix G of their own, as those of PSK and of a
//! codebook have.
//!
//! With c its correlations with the block and P the taps' powers, N0 times the log-likelihood is
//! cᴴ(G + N0·P⁻¹)⁻¹c − N0·ln det(G + N0·P⁻¹), summed over the antennas. The first term is the
//! energy that the best taps explain. Each lane factors the matrix of its own word.

use num_complex::Complex;

use super::Modulation;
use super::branches::check_size;
use super::config::ReceiverConfig;
use super::profile::TapModel;
use crate::dsp::cholesky::Band;
use crate::dsp::fourier::multiply;
use crate::dsp::simd::{Phasor, Real, Vector, kernel};
use crate::dsp::tile::{Lanes, Row, narrow, take};
use crate::support::interrupt::Pacer;
use crate::{Level, Result};

/// A word's work grows with the cube of this.
pub(super) const MAX_TAPS: usize = 64;
/// A ridge of this many times a word's energy shuts its tap out.
const SILENT: f64 = 1e9;

pub(crate) struct TapFit<T> {
    pub level: Level,
    /// The samples of a word, and of what arrives at one antenna.
    pub width: usize,
    pub length: usize,
    pub antennas: usize,
    pub gram: Band,
    pub ridges: Vec<T>,
    /// Those of [`TapModel::turns`].
    pub turns: Vec<Complex<T>>,
    /// Whether a word's samples may be the means of symbols of unit power. G is then its mean too.
    pub has_unit_powers: bool,
}

impl<T: Real> TapFit<T> {
    pub fn new(config: ReceiverConfig<impl Modulation>, model: &TapModel) -> Result<Self> {
        let (width, taps) = (config.modem.samples(), model.taps());
        check_size(config, taps, MAX_TAPS)?;
        let most = SILENT * config.modem.energy();
        Ok(Self {
            level: config.level,
            width,
            length: config.length,
            antennas: config.antennas,
            gram: Band::dense(taps),
            ridges: model.ridges.iter().map(|ridge| T::of(ridge.min(most))).collect(),
            turns: model.turns(width).into_iter().map(narrow).collect(),
            has_unit_powers: false,
        })
    }

    pub fn taps(&self) -> usize {
        self.gram.size
    }

    /// The dimensions in which a word explains a block.
    pub fn count(&self) -> usize {
        self.antennas * self.taps()
    }

    /// The rows that [`Self::split`] writes.
    pub fn rows(&self) -> usize {
        self.count() * self.width
    }

    /// Those that [`Self::factor`] writes.
    pub fn factor_rows(&self) -> usize {
        self.gram.rows() + 1
    }

    pub fn scratch_rows(&self) -> usize {
        self.factor_rows() + self.count()
    }

    /// A branch for each tap of each antenna: the samples with that tap's delay or turn undone.
    pub fn split(&self, samples: &[Row<T>], branches: &mut [Row<T>]) {
        let (width, taps) = (self.width, self.taps());
        for (index, branch) in branches[..self.rows()].chunks_mut(width).enumerate() {
            let (antenna, tap) = (&samples[index / taps * self.length..], index % taps);
            if self.turns.is_empty() {
                branch.copy_from_slice(&antenna[tap..][..width]);
            } else {
                branch.copy_from_slice(&antenna[..width]);
                multiply(self.level, branch, &self.turns[tap * width..]);
            }
        }
    }

    /// Writes the Cholesky factor of each word's matrix, and then the antennas times its ln det.
    pub fn factor(&self, codeword: &[Row<T>], factors: &mut [Row<T>]) {
        factor(self.level, self, codeword, factors);
    }

    /// The energy that each lane's word explains of the branches in that lane, or in `one_lane`.
    /// For each antenna, it leaves the whitened correlations M⁻¹c in `whitened`.
    pub fn explain(
        &self,
        (codeword, factors): (&[Row<T>], &[Row<T>]),
        branches: &[Row<T>],
        one_lane: Option<usize>,
        whitened: &mut [Row<T>],
    ) -> Lanes<T> {
        let mut scores = Lanes::default();
        explain(self.level, self, (codeword, factors), (branches, one_lane), whitened, &mut scores);
        scores
    }

    /// The same as N0 times the log-likelihood. Without the `noise`, the determinant is left out.
    pub fn scores(
        &self,
        codeword: &[Row<T>],
        branches: &[Row<T>],
        one_lane: Option<usize>,
        noise: Option<&Lanes<f64>>,
        mut scratch: &mut [Row<T>],
    ) -> Lanes<T> {
        let factors = take(&mut scratch, self.factor_rows());
        self.factor(codeword, factors);
        let mut scores = self.explain((codeword, factors), branches, one_lane, scratch);
        if let Some(noise) = noise {
            let [determinants, _] = &factors[self.gram.rows()];
            for (lane, score) in scores.iter_mut().enumerate() {
                *score = *score - T::of(noise[one_lane.unwrap_or(lane)]) * determinants[lane];
            }
        }
        scores
    }
}

/// xᴴb, with the branch b of each lane, or that of `one_lane`.
#[inline(always)]
pub(super) fn correlate<T: Real, V: Vector<T>>(
    codeword: &[Row<T>],
    branch: &[Row<T>],
    one_lane: Option<usize>,
    part: usize,
) -> Phasor<T, V> {
    let mut sum = Phasor::zero();
    if let Some(lane) = one_lane {
        for (sent, [re, im]) in codeword.iter().zip(branch) {
            let sample = Phasor::splat(Complex::new(re[lane], -im[lane]));
            sum = Phasor::load(sent, part).mul_add(sample, sum);
        }
    } else {
        for (sent, sample) in codeword.iter().zip(branch) {
            sum = Phasor::load(sent, part).mul_add(Phasor::load(sample, part).conj(), sum);
        }
    }
    sum.conj()
}

kernel! {
    fn factor<T, V>(fit: &TapFit<T>, codeword: &[Row<T>], factors: &mut [Row<T>]) {
        let (taps, mut pacer) = (fit.taps(), Pacer::default());
        for part in 0..V::PARTS {
            pacer.spend(4 * taps * (fit.width + taps * taps));
            for lag in 0..taps {
                let mut sum = Phasor::<T, V>::zero();
                if !fit.turns.is_empty() {
                    for (sent, &turn) in codeword.iter().zip(&fit.turns[lag * fit.width..]) {
                        let power = if fit.has_unit_powers { V::constant(1.0) } else { Phasor::<T, V>::load(sent, part).power() };
                        sum = Phasor::splat(turn).scale_add(power, sum);
                    }
                } else if lag == 0 && fit.has_unit_powers {
                    sum.re = V::constant(fit.width as f64);
                } else {
                    sum = correlate::<T, V>(codeword, codeword.get(lag..).unwrap_or_default(), None, part);
                }
                for tap in lag..taps {
                    let ridge = if lag == 0 { V::splat(fit.ridges[tap]) } else { V::zero() };
                    Phasor::<T, V>::new(sum.re + ridge, sum.im).store(&mut factors[tap * taps + lag], part);
                }
            }
            fit.gram.factor::<T, V>(factors, part);
            let determinant = fit.gram.log_determinant::<T, V>(factors, part);
            (determinant * V::constant(fit.antennas as f64)).store(&mut factors[fit.gram.rows()][0], part);
        }
    }
}

kernel! {
    fn explain<T, V>(
        fit: &TapFit<T>,
        word: (&[Row<T>], &[Row<T>]),
        block: (&[Row<T>], Option<usize>),
        whitened: &mut [Row<T>],
        scores: &mut Lanes<T>,
    ) {
        let ((codeword, factors), (branches, one_lane)) = (word, block);
        let (taps, mut pacer) = (fit.taps(), Pacer::default());
        for part in 0..V::PARTS {
            let mut score = V::zero();
            for (branches, whitened) in branches.chunks(taps * fit.width).zip(whitened.chunks_mut(taps)) {
                pacer.spend(4 * branches.len());
                for (tap, branch) in branches.chunks(fit.width).enumerate() {
                    let value = correlate::<T, V>(codeword, branch, one_lane, part);
                    let value = fit.gram.forward((factors, whitened), tap, value, part);
                    value.store(&mut whitened[tap], part);
                    score = value.power_add(score);
                }
            }
            score.store(scores, part);
        }
    }
}
