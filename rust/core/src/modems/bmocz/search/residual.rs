//! The score at which a codeword explains a block as well as the noise allows.
//!
//! A walk that is stuck leaves a residual |y|² − score that is too large to be noise. Where the
//! noise is not known, it is estimated from the magnitude spectrum, which all codewords share:
//! half of the noise disturbs that, whichever word was sent.

use crate::Level;
use crate::dsp::fourier;
use crate::dsp::fourier::Fourier;
use crate::dsp::simd::{Phasor, Real, kernel};
use crate::dsp::tile::{Lanes, Row, measure_energy, take};
use crate::modems::bmocz::Config;

/// Covers the rounding of a score, as a share of the block's energy.
const SLACK: f64 = 1e-4;

pub(super) struct Residual<T> {
    level: Level,
    length: usize,
    /// The most that noise may leave, in units of N0.
    known_limit: f64,
    /// For one tap.
    spectrum: Option<Spectrum<T>>,
}

struct Spectrum<T> {
    fourier: Fourier<T>,
    /// Of unit norm, and over the root of their number.
    magnitudes: Vec<T>,
    /// The same limit, in units of what the magnitudes leave. It is wider, as those vary.
    limit: f64,
}

impl<T: Real> Residual<T> {
    /// Noise alone passes the limit about as often as a normal number passes `sigmas`.
    pub fn new(config: Config, sigmas: f64) -> Self {
        let (Config { level, modem: constellation, length, .. }, rows) =
            (config, config.rows() as f64);
        let spectrum = (config.num_taps() == 1).then(|| {
            let size = length.next_power_of_two();
            let scale = size as f64 * constellation.energy().sqrt();
            let values = fourier::spectrum(level, constellation.reference(), size);
            Spectrum {
                fourier: Fourier::new(level, size),
                magnitudes: values.iter().map(|value| T::of(value.norm() / scale)).collect(),
                limit: 1.0 + (1.6 * sigmas / (rows - 2.0).sqrt()).exp(),
            }
        });
        Self {
            level,
            length,
            known_limit: rows + sigmas * rows.sqrt() + sigmas * sigmas / 4.0,
            spectrum,
        }
    }

    pub fn scratch_rows(&self) -> usize {
        self.spectrum.as_ref().map_or(0, |spectrum| 2 * spectrum.magnitudes.len())
    }

    /// It is 0 where nothing can be said.
    pub fn fit_threshold(
        &self,
        noise: Option<&Lanes<f64>>,
        samples: &[Row<T>],
        mut scratch: &mut [Row<T>],
    ) -> Lanes<T> {
        let mut energy = Lanes::default();
        measure_energy(self.level, samples, &mut energy);
        let allowed = match (noise, &self.spectrum) {
            (Some(noise), _) => noise.map(|variance| variance * self.known_limit),
            (None, Some(Spectrum { fourier, magnitudes, limit })) => {
                let (padded, values) =
                    (take(&mut scratch, magnitudes.len()), take(&mut scratch, magnitudes.len()));
                let mut left = energy;
                for antenna in samples.chunks(self.length) {
                    padded[..self.length].copy_from_slice(antenna);
                    padded[self.length..].fill(Row::default());
                    fourier.transform(padded, values, &mut []);
                    subtract_fit(self.level, values, magnitudes, &mut left);
                }
                left.map(|left| left.double() * limit)
            }
            (None, None) => return Lanes::default(),
        };
        Lanes(std::array::from_fn(|lane| {
            T::of((energy[lane].double() * (1.0 - SLACK) - allowed[lane]).max(0.0))
        }))
    }
}

kernel! {
    fn subtract_fit<T, V>(values: &[Row<T>], magnitudes: &[T], left: &mut Lanes<T>) {
        for part in 0..V::PARTS {
            let mut sum = V::zero();
            for (row, &magnitude) in values.iter().zip(magnitudes) {
                sum = Phasor::<T, V>::load(row, part).power().sqrt().mul_add(V::splat(magnitude), sum);
            }
            sum.mul_sub_from(sum, V::load(left, part)).store(left, part);
        }
    }
}
