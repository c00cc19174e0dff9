//! Decoding through any frequency offset, for a constellation without rotational symmetry.
//!
//! All codewords share one magnitude spectrum, and an offset shifts it. The peaks of the
//! circular correlation of |Y| with it are the candidate offsets. Each is undone and
//! decoded, and refined by a Newton step on the fit |xᴴy|² of its codeword. The offset
//! with the best fit is the estimate.

use super::proposer::{Calibration, Hypothesis, Proposer, best_of, highest};
use super::{Plan, Synchronise};
use crate::dsp::fourier::{self, Fourier, RealCorrelation};
use crate::dsp::message::WORD_BITS;
use crate::dsp::rotation::turn_back;
use crate::dsp::simd::{Phasor, Real, kernel};
use crate::dsp::tile::{LANES, Lanes, Row, lanes_in, lanes_where, take};
use crate::modems::config::ReceiverConfig;
use crate::modems::detector::{Detection, Detector, Effort, Needs};
use crate::modems::scorer::refine;
use crate::modems::{Modulation, Modulator};
use crate::support::error::ensure;
use crate::support::interrupt::Pacer;
use crate::{Constellation, Level, MAX_ZEROS, Profile, Result};

const NAME: &str = "\"derotate\"";
const MAX_CANDIDATES: usize = 64;
const MAX_EVEN_BITS: usize = 14;

/// Beyond this many points, 8 for each zero do as well as 16.
const FINE_GRID: usize = 512;

/// The number of points of the magnitude spectrum: its notches are about 1/K wide.
fn grid_size(num_zeros: usize) -> usize {
    (16 * num_zeros).min(FINE_GRID).max(8 * num_zeros).next_power_of_two()
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Options {
    pub candidates: usize,
}

impl Synchronise for Options {
    fn needs(&self, inner: Plan, config: ReceiverConfig) -> Result<Needs> {
        let (zeros, inner) = (config.bmocz(NAME)?.num_zeros(), inner.needs(config)?);
        let attempt = inner.cost + config.rows() * (4 + zeros / 32);
        let attempts = self.candidates.min(MAX_CANDIDATES) + 1;
        let cost = 4 * grid_size(zeros) * config.antennas + attempts.saturating_mul(attempt);
        Ok(Needs { ignores_noise: inner.ignores_noise, ..Needs::costing(cost) })
    }

    fn proposer<T: Real>(
        &self,
        inner: Plan,
        config: ReceiverConfig,
    ) -> Result<Box<dyn Proposer<T>>> {
        Ok(Box::new(Derotate::new(config, inner, self.candidates)?))
    }

    fn soft_proposer<T: Real>(
        &self,
        inner: Plan,
        config: ReceiverConfig,
    ) -> Result<Box<dyn Proposer<T>>> {
        let mut proposer = Derotate::new(config, inner, self.candidates)?;
        // The false peaks come in pairs, between which rounding must not choose.
        proposer.candidates |= 1;
        // The spectrum of a short block says too little of the offset to leave any out.
        if proposer.num_zeros <= MAX_EVEN_BITS {
            let search = Detection::Search { effort: 4, profile: Profile::Unknown };
            (proposer.is_even, proposer.candidates) = (true, 3 * proposer.num_zeros);
            proposer.inner = Plan::of(&search).detector(config)?;
        }
        Ok(Box::new(proposer))
    }
}

pub(crate) struct Derotate<T> {
    level: Level,
    num_zeros: usize,
    rows: usize,
    candidates: usize,
    fourier: Fourier<T>,
    /// With the codewords' magnitude spectrum.
    correlation: RealCorrelation<T>,
    encoder: Box<dyn Modulator<T>>,
    inner: Box<dyn Detector<T>>,
    /// Whether the candidates start from all round the circle, and not from the peaks.
    is_even: bool,
}

/// The largest g for which a turn of 2π/g leaves the spectrum as it is. Then only every
/// g-th lag of the autocorrelation is left.
fn symmetry(constellation: &Constellation) -> usize {
    let count = constellation.num_zeros();
    let sizes: Vec<_> = (0..=count).map(|lag| constellation.autocorrelation(lag).norm()).collect();
    let holds =
        |order: &usize| (0..=count).all(|lag| lag % order == 0 || sizes[lag] < 1e-6 * sizes[0]);
    (2..=count).rev().find(holds).unwrap_or(1)
}

impl<T: Real> Derotate<T> {
    pub fn new(config: ReceiverConfig, inner: Plan, candidates: usize) -> Result<Self> {
        let (level, constellation) = (config.level, config.bmocz(NAME)?.modem);
        let num_zeros = constellation.num_zeros();
        ensure!(
            (1..=MAX_CANDIDATES).contains(&candidates),
            "candidates must be from 1 to {MAX_CANDIDATES}, got {candidates}"
        );
        let order = symmetry(constellation);
        ensure!(
            order == 1,
            "\"derotate\" cannot work on this constellation: it is rotationally symmetric, so after \
             a turn of 2π/{order} every codeword looks like another one. Use a jutted or smooshed \
             constellation, or \"oversampled\" if the offset stays within ±π/K"
        );
        config.require_one_tap(NAME)?;
        let size = grid_size(num_zeros);
        let spectrum = fourier::spectrum(level, constellation.reference(), size);
        // The mean says nothing of the shift, and would cost precision.
        let mean = spectrum.iter().map(|value| value.norm()).sum::<f64>() / size as f64;
        let template = |point: usize| spectrum[point % size].norm() - mean;
        Ok(Self {
            level,
            num_zeros,
            rows: config.rows(),
            candidates: candidates.min(num_zeros),
            fourier: Fourier::new(level, size),
            correlation: RealCorrelation::new(level, size / 2, template),
            encoder: constellation.modulator(level),
            inner: inner.detector(config)?,
            is_even: false,
        })
    }

    fn size(&self) -> usize {
        2 * self.correlation.rows()
    }

    /// Writes the correlation at each shift, two to a row, and then a copy from which peaks are
    /// struck once tried.
    fn correlate(&self, samples: &[Row<T>], correlation: &mut [Row<T>], scratch: &mut [Row<T>]) {
        let (values, untried) = correlation.split_at_mut(self.correlation.rows());
        untried.fill(Row::default());
        // The grid is a power of two, whose transform needs no scratch of its own.
        let (padded, spectrum) = scratch[..2 * self.size()].split_at_mut(self.size());
        let mut pacer = Pacer::default();
        for antenna in samples.chunks(self.num_zeros + 1) {
            pacer.spend(16 * padded.len());
            padded[..antenna.len()].copy_from_slice(antenna);
            padded[antenna.len()..].fill(Row::default());
            self.fourier.transform(padded, spectrum, &mut []);
            add_in_quadrature(self.level, spectrum, untried.as_flattened_mut());
        }
        self.correlation.apply(untried, values);
        untried.copy_from_slice(values);
    }

    /// Undoes, decodes and refines each candidate.
    fn try_offsets(
        &self,
        effort: Effort,
        samples: &[Row<T>],
        mut scratch: &mut [Row<T>],
    ) -> Vec<Hypothesis<T>> {
        let correlation = take(&mut scratch, self.size());
        let (turned, codeword) =
            (take(&mut scratch, self.rows), take(&mut scratch, self.num_zeros + 1));
        self.correlate(samples, correlation, scratch);
        let mut words = [Lanes::default(); MAX_ZEROS / WORD_BITS];
        let message = &mut words[..self.num_zeros.div_ceil(WORD_BITS)];
        let (energy, mut pacer) = (T::of(codeword.len() as f64), Pacer::default());
        let candidate = |index: usize| {
            pacer.spend(self.rows * self.num_zeros * LANES);
            let even = Lanes([T::of(index as f64 / self.candidates as f64); LANES]);
            let mut turns = if self.is_even { even } else { self.next_peak(correlation) };
            let mut fit = Lanes::default();
            self.undo(samples, &turns, turned);
            self.inner.decide_in(None, effort, turned, message, scratch);
            self.encoder.encode(message, codeword, scratch);
            refine(self.level, codeword, turned, &mut turns, &mut fit);
            // The first step gives the offset at which the fit is worth comparing.
            self.undo(samples, &turns, turned);
            refine(self.level, codeword, turned, &mut turns, &mut fit);
            Hypothesis { value: turns, score: Lanes(fit.map(|fit| fit / energy)) }
        };
        (0..self.candidates).map(candidate).collect()
    }

    /// The highest point not yet tried, in turns, placed between grid points by a parabola.
    fn next_peak(&self, correlation: &mut [Row<T>]) -> Lanes<T> {
        let mut peaks = Lanes::default();
        let (size, wrap) = (self.size(), self.size() - 1);
        let (values, untried) = correlation.as_flattened_mut().split_at_mut(size);
        highest(self.level, untried, &mut peaks, &mut Lanes::default());
        // On a wide radius the correlation is one hump, whose flanks are tried next. Candidates
        // that lay more than π/K apart would then miss offsets between them, which
        // only a fine grid keeps from mattering.
        let is_fine = size >= FINE_GRID.max(16 * self.num_zeros);
        let reach = size / (2 * self.num_zeros) - usize::from(!is_fine);
        Lanes(std::array::from_fn(|lane| {
            let peak = peaks[lane] as usize + size;
            let [before, at, after] =
                [peak - 1, peak, peak + 1].map(|index| values[index & wrap][lane].double());
            let bend = 2.0 * at - before - after;
            let fraction =
                if bend > 0.0 { ((after - before) / (2.0 * bend)).clamp(-0.5, 0.5) } else { 0.0 };
            for index in peak - reach..=peak + reach {
                untried[index & wrap][lane] = T::neg_infinity();
            }
            T::of((f64::from(peaks[lane]) + fraction) / size as f64)
        }))
    }
}

/// The values are offsets, in turns per sample.
impl<T: Real> Proposer<T> for Derotate<T> {
    fn rows(&self) -> usize {
        self.rows
    }

    fn scratch_rows(&self) -> usize {
        let shared = self.inner.scratch_rows().max(self.encoder.scratch_rows());
        self.size() + self.rows + self.num_zeros + 1 + shared.max(2 * self.size())
    }

    fn candidates(&self, samples: &[Row<T>], scratch: &mut [Row<T>]) -> Vec<Hypothesis<T>> {
        self.try_offsets(Effort::Full, samples, scratch)
    }

    /// At a wrong offset no word fits, and a search would spend its second try in vain. So it gets
    /// none, unless even the best candidate fits too badly.
    fn best(&self, samples: &[Row<T>], scratch: &mut [Row<T>]) -> Hypothesis<T> {
        let mut best = best_of(&self.try_offsets(Effort::FirstTry, samples, scratch));
        let (turned, rest) = scratch.split_at_mut(self.rows);
        self.undo(samples, &best.value, turned);
        let Some(fit_threshold) = self.inner.fit_threshold(turned, rest) else { return best };
        let stuck = lanes_where(|lane| best.score[lane] < fit_threshold[lane]);
        if stuck != 0 {
            let again = best_of(&self.candidates(samples, scratch));
            for lane in lanes_in(stuck) {
                (best.value[lane], best.score[lane]) = (again.value[lane], again.score[lane]);
            }
        }
        best
    }

    fn undo(&self, samples: &[Row<T>], turns: &Lanes<T>, turned: &mut [Row<T>]) {
        turn_back(self.level, samples, self.num_zeros + 1, turns, turned);
    }

    fn calibration(&self) -> Calibration {
        let untried = self.num_zeros.saturating_sub(self.candidates) as f64;
        Calibration { trust: 0.85, untried, knee: if self.is_even { 0.0 } else { 0.4 } }
    }
}

kernel! {
    fn add_in_quadrature<T, V>(spectrum: &[Row<T>], magnitudes: &mut [Lanes<T>]) {
        for (value, magnitude) in spectrum.iter().zip(magnitudes) {
            for part in 0..V::PARTS {
                let before = V::load(magnitude, part);
                Phasor::<T, V>::load(value, part)
                    .power_add(before * before)
                    .sqrt()
                    .store(magnitude, part);
            }
        }
    }
}
