//! Log-likelihood ratios from DiZeT's two tests, under an unknown gain.
//!
//! In units of the noise, the tests a (outer) and b (inner) have the correlation ρ. If the
//! bit is 1, a is noise alone, and u = (b − ρa)/√(1 − ρ²) is the signal plus noise that is
//! independent of a. If it is 0, the same holds with a and b exchanged, for v. The signal
//! has no known phase, and its size depends on the gain and on the other bits. It is modelled
//! as Rician, with the mean power and kurtosis that follow from the block's energy and from
//! the constellation. The ratio is then f(|u|) − f(|v|), with f the log of a Rice likelihood.

use crate::decoders::Setting;
use crate::decoders::dizet::Dizet;
use crate::interrupt::Pacer;
use crate::measures::Measure;
use crate::modem::constellation::decay_energy;
use crate::simd::Real;
use crate::tile::{LANES, Lanes, Row, get, take};

struct Pair {
    correlation: f64,
    /// The signal's mean power in u for a gain of 1, and its kurtosis.
    power: f64,
    kurtosis: f64,
}

pub(super) struct SoftDizet<T> {
    dizet: Dizet<T>,
    length: usize,
    pairs: Vec<Pair>,
}

impl<T: Real> SoftDizet<T> {
    pub fn new(setting: Setting) -> Self {
        let (Setting { constellation, length, .. }, taps) = (setting, setting.num_taps());
        let pair = |index| {
            let (strength, radius) = (constellation.strength(index), constellation.radii()[index]);
            let correlation = constellation.test_correlation(index, length);
            // Taps of equal mean power are assumed. Given their total, their response at one
            // point has the kurtosis of a coordinate on a sphere.
            let response = decay_energy(radius, taps) / taps as f64;
            let (power, dimensions) = (
                strength.mean * response / decay_energy(radius, length),
                (taps * setting.antennas) as f64,
            );
            let spread =
                (1.0 + (setting.antennas as f64).recip()) * dimensions / (dimensions + 1.0);
            Pair {
                correlation,
                power: power / (1.0 - correlation.powi(2)),
                kurtosis: strength.kurtosis * spread,
            }
        };
        Self {
            dizet: Dizet::new(setting),
            length,
            pairs: (0..setting.num_zeros()).map(pair).collect(),
        }
    }
}

/// ln(I_{A−1}(x)/x^{A−1}) for A antennas, up to a constant: the integral of Amos's bound on
/// the ratio of Bessel functions (Mathematics of Computation 28, 1974).
fn log_bessel(square: f64, antennas: f64) -> f64 {
    let root = (square + (antennas + 0.5).powi(2)).sqrt();
    root - (antennas - 0.5) * (antennas - 0.5 + root).ln()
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
        let count = self.pairs.len();
        let (powers, tests) = (take(&mut scratch, count), take(&mut scratch, 2 * count));
        powers.fill(Row::default());
        let mut pacer = Pacer::default();
        for antenna in samples.chunks(self.length) {
            pacer.spend((self.length + 100) * count);
            self.dizet.test(antenna, tests, scratch);
            for (index, pair) in self.pairs.iter().enumerate() {
                for lane in 0..LANES {
                    let (outer, inner) =
                        (get(&tests[index], lane), get(&tests[count + index], lane));
                    let residues =
                        [outer - inner * pair.correlation, inner - outer * pair.correlation];
                    for (sum, residue) in powers[index].iter_mut().zip(residues) {
                        sum[lane] = sum[lane] + T::of(residue.norm_sqr());
                    }
                }
            }
        }
        let (dimensions, antennas) = (samples.len() as f64, (samples.len() / self.length) as f64);
        for lane in 0..LANES {
            let energy: f64 =
                samples.iter().map(|row| get(row, lane).norm_sqr()).sum::<f64>() / noise[lane];
            // The signal's share of the energy: the excess over the noise, kept above zero.
            let excess = energy - dimensions;
            let signal = excess.midpoint(excess.hypot((2.0 * dimensions).sqrt()));
            let doubt = 1.0 + ((dimensions + 2.0 * signal) / signal.powi(2)).min(1.0);
            for ((pair, powers), output) in self.pairs.iter().zip(&*powers).zip(&mut *output) {
                let mean = pair.power * signal / (count + 1) as f64;
                let steady =
                    mean * (1.0 - antennas * (pair.kurtosis * doubt - 1.0)).max(0.0).sqrt();
                let diffuse = (mean - steady) / antennas;
                let likelihood = |power: T| {
                    let power = power.double() / (noise[lane] * (1.0 - pair.correlation.powi(2)));
                    let square = 4.0 * steady * power / (1.0 + diffuse).powi(2);
                    power * diffuse / (1.0 + diffuse) + log_bessel(square, antennas)
                };
                output[lane] = T::of(likelihood(powers[1][lane]) - likelihood(powers[0][lane]));
            }
        }
    }
}
