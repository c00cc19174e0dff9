//! Multipath and antennas, reduced to flat branches for the likelihood decoders.
//!
//! Let c hold a codeword's correlations with the L shifts of y, G the Gram matrix of its
//! shifts, which all codewords share, and P the tap powers. Then N0 times the log-likelihood
//! is cᴴ(G + N0·P⁻¹)⁻¹c, up to a constant. With that matrix factored as (M·Mᴴ)⁻¹, it is
//! Σ|xᴴb|² over the branches b that M⁻¹ mixes from the shifts of y.

use num_complex::{Complex, Complex64};

use super::Modulation;
use super::config::ReceiverConfig;
use super::profile::{Profile, TapModel};
use crate::dsp::simd::{Phasor, Real, kernel};
use crate::dsp::tile::{LANES, Row, narrow};
use crate::signal::spec::MAX_TAPS;
use crate::support::error::ensure;
use crate::support::interrupt::Pacer;
use crate::{Level, Result};

/// The decoders' scratch is up to 22 times this many rows: 350 MiB in single precision.
const MAX_ROWS: usize = 1 << 17;

/// The delays of one branch, in rising order, and their weights.
pub(crate) type Mix<T> = Vec<(usize, Complex<T>)>;

pub(crate) struct Branches<T> {
    pub level: Level,
    length: usize,
    antennas: usize,
    /// The samples of a codeword.
    width: usize,
    /// Those of one antenna. Each adds a delay to those before it.
    mixes: Vec<Mix<T>>,
}

pub(super) fn check_size(
    config: ReceiverConfig<impl Modulation>,
    taps: usize,
    most: usize,
) -> Result<()> {
    ensure!(
        taps <= most,
        "likelihood decoders serve up to {most} taps, but the blocks show {taps}"
    );
    ensure!(
        config.antennas * taps * config.modem.samples() <= MAX_ROWS,
        "likelihood decoders serve up to {MAX_ROWS} for antennas × taps × (K + 1), got {} \
         antennas and {taps} taps",
        config.antennas
    );
    Ok(())
}

impl<T: Real> Branches<T> {
    pub fn new(config: ReceiverConfig<impl Modulation>, profile: &Profile) -> Result<Self> {
        let (modem, width) = (config.modem, config.modem.samples());
        let TapModel { ridges, is_shared, .. } = TapModel::new(config, profile)?;
        let taps = ridges.len();
        ensure!(
            is_shared,
            "this receiver needs words that share an autocorrelation, as BMOCZ's do"
        );
        check_size(config, taps, MAX_TAPS)?;
        let correlation: Vec<_> =
            (0..taps).map(|lag| modem.shared_autocorrelation(lag).unwrap_or_default()).collect();
        let delays: Vec<_> = (0..taps).filter(|&delay| ridges[delay].is_finite()).collect();
        // Each row of M⁻¹ follows from those before it, as in Gram–Schmidt.
        let mut inverse: Vec<Vec<Complex64>> = Vec::new();
        for (index, &delay) in delays.iter().enumerate() {
            let mut row = vec![Complex64::ZERO; index + 1];
            row[index] = Complex64::ONE;
            let mut remainder = correlation[0].re + ridges[delay];
            for earlier in &inverse {
                let terms = earlier.iter().zip(&delays);
                let overlap: Complex64 =
                    terms.map(|(weight, other)| correlation[delay - other] * weight.conj()).sum();
                row.iter_mut().zip(earlier).for_each(|(value, weight)| *value -= overlap * weight);
                remainder -= overlap.norm_sqr();
            }
            ensure!(
                remainder > 1e-9,
                "this constellation's shifts are too alike to separate {taps} taps"
            );
            inverse.push(row.into_iter().map(|value| value / remainder.sqrt()).collect());
        }
        // A Huffman codeword is orthogonal to its shifts, which leaves one weight to a branch.
        let mix = |row: Vec<Complex64>| {
            let floor = 1e-13 * row[row.len() - 1].norm();
            let terms = delays.iter().zip(row).filter(|(_, weight)| weight.norm() > floor);
            terms.map(|(&delay, weight)| (delay, narrow(weight))).collect()
        };
        let ReceiverConfig { level, length, antennas, .. } = config;
        Ok(Self { level, length, antennas, width, mixes: inverse.into_iter().map(mix).collect() })
    }

    /// Those of a channel that ends after this many taps.
    pub fn mixes(&self, taps: usize) -> &[Mix<T>] {
        &self.mixes[..self.mixes.partition_point(|mix| mix[mix.len() - 1].0 < taps)]
    }

    pub fn count(&self) -> usize {
        self.antennas * self.mixes.len()
    }

    /// The rows that [`Self::split`] writes: a codeword's for each branch.
    pub fn rows(&self) -> usize {
        self.count() * self.width
    }

    pub fn split(&self, samples: &[Row<T>], branches: &mut [Row<T>]) {
        let mut branches = branches.chunks_mut(self.width);
        let mut pacer = Pacer::default();
        for antenna in samples.chunks(self.length) {
            for (mix, branch) in self.mixes.iter().zip(&mut branches) {
                pacer.spend(2 * mix.len() * self.width);
                filter(self.level, antenna, mix, branch);
            }
        }
    }

    /// Clears the branches that lie beyond each lane's number of `taps`.
    pub fn shorten(&self, taps: &[usize; LANES], branches: &mut [Row<T>]) {
        for antenna in branches.chunks_mut(self.mixes.len() * self.width) {
            for (lane, &taps) in taps.iter().enumerate() {
                let spare = &mut antenna[self.mixes(taps).len() * self.width..];
                spare.as_flattened_mut().iter_mut().for_each(|values| values[lane] = T::zero());
            }
        }
    }
}

kernel! {
    fn filter<T, V>(samples: &[Row<T>], mix: &[(usize, Complex<T>)], branch: &mut [Row<T>]) {
        for (index, row) in branch.iter_mut().enumerate() {
            for part in 0..V::PARTS {
                let mut sum = Phasor::<T, V>::zero();
                for &(delay, weight) in mix {
                    sum = Phasor::load(&samples[index + delay], part)
                        .mul_add(Phasor::splat(weight), sum);
                }
                sum.store(row, part);
            }
        }
    }
}
