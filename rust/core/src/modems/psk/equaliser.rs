//! Pilots in multipath: an MMSE estimate of the taps, and an MMSE equaliser for the whole block.
//!
//! With the estimate in the matrix H, the symbols solve (HᴴH + σ²I)·x = Hᴴy, where σ² is N0 plus the
//! estimate's error. That matrix is a band as wide as the channel is long. On OFDM's subcarriers it
//! is diagonal, and the right side is all that is needed.
//!
//! The best receiver iterates: the symbols' means help to estimate the taps, as in expectation
//! maximisation, and cancel one another's echoes. Its hard decisions end with decision feedback.

mod equations;

use num_complex::Complex;

use super::Psk;
use super::demapper::FrontEnd;
use super::frame::nearest;
use crate::dsp::cholesky::Band;
use crate::dsp::simd::{Phasor, Real, Vector, exp, kernel};
use crate::dsp::tile::{LANES, Lanes, Row, measure_energy, narrow, take};
use crate::modems::config::ReceiverConfig;
use crate::modems::detector::{Detection, limit_noise};
use crate::modems::profile::TapModel;
use crate::modems::tap_fit::TapFit;
use crate::{Complex64, Result};
use equations::{set_up, sound};

/// The best receiver's iterations, for soft bits and for hard decisions.
const SOFT_ROUNDS: usize = 1;
const HARD_ROUNDS: usize = 8;
/// A symbol has had a say in the taps that it is judged by, which makes its soft bits too sure.
const TRUST: f64 = 0.8;
/// A symbol's prior is this share of its mean, so that some variance is always left.
const PRIOR_SHARE: f64 = 0.995;

pub(super) struct Equaliser<T> {
    fit: TapFit<T>,
    /// Whether it knows the taps' powers. If not, it takes them to share the block's energy alike.
    is_informed: bool,
    known: Vec<(usize, Complex<T>)>,
    places: Vec<usize>,
    points: Vec<Complex<T>>,
    /// For each tap, the conjugate of what it alone makes of the pilots, at their places.
    soundings: Vec<Complex<T>>,
    /// Their Gram matrix.
    gram: Vec<Complex<T>>,
    /// That of the symbols' matrix. On subcarriers it has no width.
    band: Band,
    /// Whether it iterates. It then also uses that BPSK's symbols are real, and the pilots' echoes
    /// among the first symbols.
    is_best: bool,
    is_soft: bool,
}

/// The scratch of a tile.
struct Room<'a, T> {
    /// What [`TapFit::scores`] leaves: the factor of the taps' matrix, and their whitened correlations.
    estimate: &'a mut [Row<T>],
    /// The symbols' matrix, or its factor.
    matrix: &'a mut [Row<T>],
    /// The right side of their equations.
    values: &'a mut [Row<T>],
    /// For each symbol, σ² over N0.
    inflations: &'a mut [Lanes<T>],
    /// The pilots, and the other symbols' means or decisions.
    word: &'a mut [Row<T>],
    branches: &'a mut [Row<T>],
    rest: &'a mut [Row<T>],
}

impl<T: Real> Equaliser<T> {
    pub fn new(
        config: ReceiverConfig<impl Psk>,
        detection: &Detection,
        is_soft: bool,
    ) -> Result<Self> {
        let (frame, model) = (config.modem.frame(), TapModel::new(config, detection.profile())?);
        let (taps, known) = (model.taps(), frame.known::<f64>());
        let turns = model.turns(frame.samples());
        let sounding = |tap: usize, index: usize| match (known[index], index.checked_sub(tap)) {
            ((place, pilot), _) if model.fft_size.is_some() => {
                pilot.conj() * turns[tap * frame.samples() + place]
            }
            (_, earlier) => earlier.map_or(Complex64::ZERO, |earlier| known[earlier].1.conj()),
        };
        let overlap = |(tap, lag): (usize, usize)| -> Complex64 {
            let term =
                |index| sounding(tap, index) * sounding(tap.saturating_sub(lag), index).conj();
            (0..frame.pilots).map(term).sum()
        };
        let pairs =
            |count: usize| (0..taps * count).map(move |index| (index / count, index % count));
        Ok(Self {
            fit: TapFit { has_unit_powers: true, ..TapFit::new(config, &model)? },
            is_informed: model.is_informed && !model.is_flat(),
            known: frame.known(),
            places: frame.places(),
            points: frame.points(),
            soundings: pairs(frame.pilots)
                .map(|(tap, index)| narrow(sounding(tap, index)))
                .collect(),
            gram: pairs(taps).map(overlap).map(narrow).collect(),
            band: Band {
                size: frame.symbols(),
                width: if model.fft_size.is_some() { 0 } else { taps },
            },
            is_best: *detection != Detection::Plain,
            is_soft,
        })
    }

    fn is_comb(&self) -> bool {
        self.band.width == 0
    }

    /// Whether the statistics' sizes matter, and not only their phases.
    fn needs_sizes(&self) -> bool {
        self.is_soft || self.is_best || self.points.len() > 4
    }

    /// Whether it solves for real symbols.
    fn is_real(&self) -> bool {
        self.is_best && self.points.len() == 2
    }

    /// Of σ², in the symbols' equations.
    fn noise_share(&self) -> f64 {
        if self.is_real() { 0.5 } else { 1.0 }
    }

    fn sizes(&self) -> [usize; 7] {
        let (fit, Band { size, width }) = (&self.fit, self.band);
        let rest = (size * width).max(fit.gram.rows() + fit.taps() + fit.width);
        [fit.scratch_rows(), size * width, size, size.div_ceil(2), fit.width, fit.rows(), rest]
    }

    fn room<'a>(&self, mut scratch: &'a mut [Row<T>]) -> Room<'a, T> {
        let [estimate, matrix, values, inflations, word, branches, rest] =
            self.sizes().map(|count| take(&mut scratch, count));
        let inflations = inflations.as_flattened_mut();
        Room { estimate, matrix, values, inflations, word, branches, rest }
    }

    /// Starts anew, with the equations for the taps that the pilots show.
    fn start(&self, samples: &[Row<T>], noise: &Lanes<f64>, room: &mut Room<T>) {
        let (fit, mut ridges) = (&self.fit, Lanes::default());
        room.word.fill(Row::default());
        for &(place, pilot) in &self.known {
            room.word[place] = [pilot.re, pilot.im].map(|part| Lanes([part; LANES]));
        }
        if !self.is_informed {
            let (count, mut energies) = (samples.len() as f64, Lanes::default());
            measure_energy(fit.level, samples, &mut energies);
            let dimensions = (fit.count() * fit.width) as f64;
            *ridges = std::array::from_fn(|lane| {
                let signal = energies[lane].double() / noise[lane] - count;
                T::of(dimensions / signal.max(count.sqrt() / 2.0))
            });
        }
        sound(fit.level, self, samples, &ridges, room.estimate);
        set_up(fit.level, self, samples, &Lanes(noise.map(T::of)), room);
    }

    /// Estimates the taps from the room's word, and returns the energy that they explain. The block's
    /// branches must be in the room too.
    fn fit_word(&self, room: &mut Room<T>) -> Lanes<T> {
        self.fit.scores(room.word, room.branches, None, None, room.estimate)
    }

    /// What a word leaves unexplained, if it was found as though there were no noise.
    fn estimate_noise(&self, samples: &[Row<T>], room: &mut Room<T>) -> Lanes<f64> {
        let (fit, mut energies) = (&self.fit, Lanes::default());
        measure_energy(fit.level, samples, &mut energies);
        let least = limit_noise(Lanes(
            energies.map(|it| (it * T::epsilon()).double() / samples.len() as f64),
        ));
        self.start(samples, &least, room);
        feed_back(fit.level, self, room);
        let scores = self.fit_word(room);
        let free = (samples.len() - fit.count()) as f64;
        Lanes(std::array::from_fn(|lane| {
            ((energies[lane] - scores[lane]).double() / free).max(least[lane])
        }))
    }
}

impl<T: Real> FrontEnd<T> for Equaliser<T> {
    fn scratch_rows(&self) -> usize {
        self.sizes().iter().sum()
    }

    fn decides(&self) -> bool {
        self.is_best && !self.is_soft
    }

    fn statistics(
        &self,
        samples: &[Row<T>],
        noise: Option<&Lanes<f64>>,
        statistics: &mut [Row<T>],
        scratch: &mut [Row<T>],
    ) {
        let (level, room) = (self.fit.level, &mut self.room(scratch));
        if self.is_best || noise.is_none() {
            self.fit.split(samples, room.branches);
        }
        let noise = &noise.copied().unwrap_or_else(|| self.estimate_noise(samples, room));
        let (variances, trust) = (&Lanes(noise.map(T::of)), if self.is_best { TRUST } else { 1.0 });
        self.start(samples, noise, room);
        let rounds = if self.is_soft { SOFT_ROUNDS } else { HARD_ROUNDS };
        for _ in (0..rounds).filter(|_| self.is_best) {
            equalise(level, self, (variances, 1.0), room, statistics);
            expect(level, self, statistics, variances, room.word);
            self.fit_word(room);
            set_up(level, self, samples, variances, room);
        }
        if self.decides() {
            feed_back(level, self, room);
            statistics.copy_from_slice(room.values);
        } else {
            equalise(level, self, (variances, trust), room, statistics);
        }
    }
}

/// The mean of a symbol's prior, and 1 over its variance.
#[inline(always)]
fn prior<T: Real, V: Vector<T>>(symbol: &Row<T>, part: usize) -> (Phasor<T, V>, V) {
    let mean = Phasor::load(symbol, part).scale(V::constant(PRIOR_SHARE));
    (mean, V::constant(1.0) / (V::constant(1.0) - mean.power()))
}

kernel! {
    /// Linear MMSE. An estimate's variance is σ² times the diagonal of the matrix's inverse, and its
    /// statistic leaves out what its own prior put in. All are scaled by a factor beside the noise.
    fn equalise<T, V>(plan: &Equaliser<T>, scale: (&Lanes<T>, f64), room: &mut Room<T>, statistics: &mut [Row<T>]) {
        let (band, factor) = (plan.band, V::constant(scale.1));
        for part in 0..V::PARTS {
            if !plan.is_comb() {
                band.solve::<T, V>(room.matrix, room.values, part);
            }
            if plan.is_comb() || !plan.needs_sizes() {
                for ((statistic, value), inflation) in statistics.iter_mut().zip(&*room.values).zip(&*room.inflations) {
                    let size = if plan.needs_sizes() { (factor + factor) / V::load(inflation, part) } else { factor };
                    Phasor::<T, V>::load(value, part).scale(size).store(statistic, part);
                }
                continue;
            }
            let noise = V::load(scale.0, part) * V::constant(-2.0 * plan.noise_share());
            band.invert::<T, V>(room.matrix, room.rest, part);
            for (index, statistic) in statistics.iter_mut().enumerate() {
                let spread = V::load(&room.rest[index * band.width][0], part) * V::load(&room.inflations[index], part);
                let whole = Phasor::<T, V>::load(&room.values[index], part).scale(V::constant(2.0) / spread);
                let (mean, precision) = prior::<T, V>(&room.word[plan.places[index]], part);
                mean.scale_add(noise * precision, whole).scale(factor).store(statistic, part);
            }
        }
    }
}

kernel! {
    /// Writes the symbols' means into the word.
    fn expect<T, V>(plan: &Equaliser<T>, statistics: &[Row<T>], noise: &Lanes<T>, word: &mut [Row<T>]) {
        for part in 0..V::PARTS {
            let scale = V::constant(1.0) / V::load(noise, part);
            for (statistic, &place) in statistics.iter().zip(&plan.places) {
                let statistic = Phasor::<T, V>::load(statistic, part);
                let mut top = V::zero();
                for &point in &plan.points {
                    top = top.max(statistic.dot(Phasor::splat(point)));
                }
                let (mut sum, mut total) = (Phasor::<T, V>::zero(), V::zero());
                for &point in &plan.points {
                    let gap = (statistic.dot(Phasor::splat(point)) - top) * scale;
                    let weight = exp(gap.max(V::constant(-20.0)));
                    (sum, total) = (Phasor::splat(point).scale_add(weight, sum), total + weight);
                }
                sum.scale(V::constant(1.0) / total).store(&mut word[place], part);
            }
        }
    }
}

kernel! {
    /// Decision feedback, from the last symbol to the first. It writes the values, and the word.
    fn feed_back<T, V>(plan: &Equaliser<T>, room: &mut Room<T>) {
        for part in 0..V::PARTS {
            if !plan.is_comb() {
                plan.band.whiten::<T, V>(room.matrix, room.values, part);
            }
            for (index, &place) in plan.places.iter().enumerate().rev() {
                let value = if plan.is_comb() {
                    Phasor::load(&room.values[index], part)
                } else {
                    plan.band.backward::<T, V>((room.matrix, room.values), index, part)
                };
                let point = nearest(&plan.points, value);
                point.store(&mut room.values[index], part);
                point.store(&mut room.word[place], part);
            }
        }
    }
}
