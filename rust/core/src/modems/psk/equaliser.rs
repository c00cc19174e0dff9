//! Pilots in multipath: an MMSE estimate of the taps, and an MMSE equaliser for the whole block.
//!
//! With the estimate in the matrix H, the symbols solve (HᴴH + σ²I)·x = Hᴴy, where σ² is N0 plus the
//! estimate's error. That matrix is a band as wide as the channel is long, and on OFDM's subcarriers
//! it is diagonal.
//!
//! The best receiver feeds its decisions back as it solves, estimates the taps again from the whole
//! word, and keeps the word with the best score.

mod equations;

use num_complex::Complex;

use super::Psk;
use super::demapper::FrontEnd;
use super::frame::nearest;
use crate::dsp::cholesky::Band;
use crate::dsp::simd::{Phasor, Real, kernel};
use crate::dsp::tile::{LANES, Lanes, Row, measure_energy, narrow, take};
use crate::modems::config::ReceiverConfig;
use crate::modems::detector::{Detection, limit_noise};
use crate::modems::profile::TapModel;
use crate::modems::tap_fit::TapFit;
use crate::{Complex64, Result};
use equations::{set_up, sound};

/// How many words the best receiver tries.
const ROUNDS: usize = 3;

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
    band: Band,
    /// Whether it uses that BPSK's symbols are real, which halves the unknowns.
    is_real: bool,
    rounds: usize,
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
    word: &'a mut [Row<T>],
    branches: &'a mut [Row<T>],
    rest: &'a mut [Row<T>],
}

impl<T: Real> Equaliser<T> {
    pub fn new(config: ReceiverConfig<impl Psk>, detection: &Detection) -> Result<Self> {
        let (frame, model) = (config.modem.frame(), TapModel::new(config, detection.profile())?);
        let (taps, known) = (model.taps(), frame.known::<f64>());
        let turns = TapFit::<f64>::new(config, &model)?.turns;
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
        let is_best = *detection != Detection::Plain;
        Ok(Self {
            fit: TapFit::new(config, &model)?,
            is_informed: model.is_informed() && !model.is_flat(),
            known: frame.known(),
            places: frame.places(),
            points: frame.points(),
            soundings: pairs(frame.pilots)
                .map(|(tap, index)| narrow(sounding(tap, index)))
                .collect(),
            gram: pairs(taps).map(overlap).map(narrow).collect(),
            band: Band {
                size: frame.symbols(),
                width: if model.fft_size.is_some() { 1 } else { taps },
            },
            is_real: is_best && frame.order == 2,
            rounds: if is_best { ROUNDS } else { 0 },
        })
    }

    /// Decisions that were fed back would make those confident and wrong.
    pub fn for_soft_bits(self) -> Self {
        Self { rounds: 0, ..self }
    }

    fn sizes(&self) -> [usize; 7] {
        let (fit, band) = (&self.fit, self.band);
        let rest = band.rows().max(fit.gram.rows() + fit.taps() + fit.width);
        [
            fit.scratch_rows(),
            band.rows(),
            band.size,
            band.size.div_ceil(2),
            fit.width,
            fit.rows(),
            rest,
        ]
    }

    fn room<'a>(&self, mut scratch: &'a mut [Row<T>]) -> Room<'a, T> {
        let [estimate, matrix, values, inflations, word, branches, rest] =
            self.sizes().map(|count| take(&mut scratch, count));
        Room {
            estimate,
            matrix,
            values,
            inflations: inflations.as_flattened_mut(),
            word,
            branches,
            rest,
        }
    }

    /// Estimates the taps from the pilots.
    fn sound(&self, samples: &[Row<T>], noise: &Lanes<f64>, room: &mut Room<T>) {
        let (fit, mut ridges) = (&self.fit, Lanes::default());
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
    }

    /// Decides on a word under the present estimate, replaces that by the word's own, and returns its
    /// score. The block's branches must be in their room.
    fn try_word(&self, samples: &[Row<T>], noise: &Lanes<f64>, room: &mut Room<T>) -> Lanes<T> {
        set_up(self.fit.level, self, samples, &Lanes(noise.map(T::of)), room);
        feed_back(self.fit.level, self, room);
        self.fit.scores(room.word, room.branches, None, Some(noise), room.estimate)
    }

    /// What a word leaves unexplained, if it was found as though there were no noise.
    fn estimate_noise(&self, samples: &[Row<T>], room: &mut Room<T>) -> Lanes<f64> {
        let (fit, mut energies) = (&self.fit, Lanes::default());
        measure_energy(fit.level, samples, &mut energies);
        let least = limit_noise(Lanes(
            energies.map(|it| (it * T::epsilon()).double() / samples.len() as f64),
        ));
        self.sound(samples, &least, room);
        let scores = self.try_word(samples, &least, room);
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
        self.rounds > 0
    }

    fn statistics(
        &self,
        samples: &[Row<T>],
        noise: Option<&Lanes<f64>>,
        statistics: &mut [Row<T>],
        scratch: &mut [Row<T>],
    ) {
        let (level, room) = (self.fit.level, &mut self.room(scratch));
        if self.decides() || noise.is_none() {
            self.fit.split(samples, room.branches);
        }
        let noise = &noise.copied().unwrap_or_else(|| self.estimate_noise(samples, room));
        self.sound(samples, noise, room);
        if !self.decides() {
            set_up(level, self, samples, &Lanes(noise.map(T::of)), room);
            return equalise(level, self.band, room, statistics);
        }
        let mut best = Lanes([T::neg_infinity(); LANES]);
        for _ in 0..self.rounds {
            let scores = self.try_word(samples, noise, room);
            keep_better(level, (room.values, &scores), (statistics, &mut best));
        }
    }
}

kernel! {
    /// An estimate is its symbol times μ, plus noise of the variance μ(1 − μ). That 1 − μ is σ² times
    /// the diagonal of the matrix's inverse.
    fn equalise<T, V>(band: Band, room: &mut Room<T>, statistics: &mut [Row<T>]) {
        for part in 0..V::PARTS {
            band.solve::<T, V>(room.matrix, room.values, part);
            band.invert::<T, V>(room.matrix, room.rest, part);
            for (index, statistic) in statistics.iter_mut().enumerate() {
                let spread = V::load(&room.rest[index * band.width][0], part) * V::load(&room.inflations[index], part);
                Phasor::<T, V>::load(&room.values[index], part).scale(V::constant(2.0) / spread).store(statistic, part);
            }
        }
    }
}

kernel! {
    /// Decision feedback, from the last symbol to the first. It writes the values, and the word.
    fn feed_back<T, V>(plan: &Equaliser<T>, room: &mut Room<T>) {
        for part in 0..V::PARTS {
            plan.band.whiten::<T, V>(room.matrix, room.values, part);
            for (index, &place) in plan.places.iter().enumerate().rev() {
                let point = nearest(&plan.points, plan.band.backward::<T, V>((room.matrix, room.values), index, part));
                point.store(&mut room.values[index], part);
                point.store(&mut room.word[place], part);
            }
            for &(place, pilot) in &plan.known {
                Phasor::<T, V>::splat(pilot).store(&mut room.word[place], part);
            }
        }
    }
}

kernel! {
    /// Each is the points of a word, and its score.
    fn keep_better<T, V>(new: (&[Row<T>], &Lanes<T>), kept: (&mut [Row<T>], &mut Lanes<T>)) {
        for part in 0..V::PARTS {
            let (score, best) = (V::load(new.1, part), V::load(kept.1, part));
            for (kept, new) in kept.0.iter_mut().zip(new.0) {
                Phasor::<T, V>::select(best.less(score), Phasor::load(new, part), Phasor::load_to_replace(kept, part))
                    .store(kept, part);
            }
            score.max(best).store(kept.1, part);
        }
    }
}
