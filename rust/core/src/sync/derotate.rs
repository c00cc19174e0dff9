//! Decoding through any frequency offset, for a constellation without rotational symmetry.
//!
//! All codewords share one magnitude spectrum, and an offset shifts it. The peaks of the
//! circular correlation of |Y| with it are the candidate offsets. Each is undone and
//! decoded, and refined by a Newton step on the fit |xᴴy|² of its codeword. The offset
//! with the best fit is the estimate.

use std::f64::consts::TAU;

use super::proposer::{Calibration, Guessing, Hypothesis, MarginalLlr, Proposer, best_of, highest};
use crate::channel::frequency_offset::ramp;
use crate::dsp::fourier;
use crate::dsp::fourier::{Fourier, RealCorrelation};
use crate::dsp::message::{Message, WORD_BITS};
use crate::dsp::simd::{Phasor, Real, kernel};
use crate::dsp::tile::{LANES, Lanes, Row, lanes_in, lanes_where, take};
use crate::modems::bmocz::encoder::Encoder;
use crate::receiver::decoder::{Decoder, Detector, Method, Profile, ReceiverConfig};
use crate::receiver::measurement::Measure;
use crate::support::error::ensure;
use crate::support::interrupt::Pacer;
use crate::{Constellation, Level, MAX_ZEROS, Result};

const MAX_CANDIDATES: usize = 64;
const MAX_EVEN_BITS: usize = 14;

/// Beyond this many points, 8 for each zero do as well as 16.
const FINE_GRID: usize = 512;

/// The number of points of the magnitude spectrum: its notches are about 1/K wide.
fn grid_size(num_zeros: usize) -> usize {
    (16 * num_zeros).min(FINE_GRID).max(8 * num_zeros).next_power_of_two()
}

pub(crate) struct Options<'a> {
    pub inner: &'a Decoder,
    pub candidates: usize,
}

impl<'a> Method<'a> for Options<'a> {
    fn build<T: Real>(&self, config: ReceiverConfig) -> Result<Box<dyn Detector<T>>> {
        Ok(Box::new(Derotate::new(config, self.inner, self.candidates)?))
    }

    fn guessing<T: Real>(&self, config: ReceiverConfig) -> Result<Option<Guessing<'a, T>>> {
        let proposer = Derotate::new(config, self.inner, self.candidates)?;
        Ok(Some((Box::new(proposer), self.inner, config.length)))
    }

    fn build_soft<T: Real>(&self, config: ReceiverConfig) -> Result<Box<dyn Measure<T>>> {
        let mut proposer = Derotate::new(config, self.inner, self.candidates)?;
        // The false peaks come in pairs, between which rounding must not choose.
        proposer.candidates |= 1;
        // The spectrum of a short block says too little of the offset to leave any out.
        if config.num_zeros() <= MAX_EVEN_BITS {
            let scorer = Decoder::Search { effort: 4, profile: Profile::Unknown };
            (proposer.is_even, proposer.candidates) = (true, 3 * config.num_zeros());
            proposer.inner = scorer.build(config)?;
        }
        Ok(Box::new(MarginalLlr::new((Box::new(proposer), self.inner, config.length), config)?))
    }

    fn cost(&self, config: ReceiverConfig) -> usize {
        let zeros = config.num_zeros();
        let attempt = self.inner.cost(config) + config.rows() * (4 + zeros / 32);
        4 * grid_size(zeros) * config.antennas + (self.candidates + 1) * attempt
    }

    fn ignores_noise(&self, config: ReceiverConfig) -> bool {
        self.inner.ignores_noise(config)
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
    encoder: Encoder<T>,
    inner: Box<dyn Detector<T>>,
    is_search: bool,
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
    pub fn new(config: ReceiverConfig, inner: &Decoder, candidates: usize) -> Result<Self> {
        let (ReceiverConfig { level, constellation, .. }, num_zeros) = (config, config.num_zeros());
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
        config.require_one_tap("\"derotate\"")?;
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
            encoder: Encoder::new(level, constellation),
            inner: inner.build(config)?,
            is_search: matches!(inner, Decoder::Search { .. }),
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

    /// Undoes, decodes and refines each candidate. The inner decoder is told of this `noise`.
    fn try_offsets(
        &self,
        noise: Option<&Lanes<f64>>,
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
            self.inner.decide_in(noise, turned, message, scratch);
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
        self.try_offsets(None, samples, scratch)
    }

    /// At a wrong offset no word fits, and a search would spend its second try in vain. So it gets
    /// none, unless even the best candidate fits too badly.
    fn best(&self, samples: &[Row<T>], scratch: &mut [Row<T>]) -> Hypothesis<T> {
        let endless = Lanes([f64::INFINITY; LANES]);
        let mut best = best_of(&self.try_offsets(Some(&endless), samples, scratch));
        if !self.is_search {
            return best;
        }
        let (turned, rest) = scratch.split_at_mut(self.rows);
        self.undo(samples, &best.value, turned);
        let fit_threshold = self.inner.fit_threshold(turned, rest);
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

/// Undoes an offset at each antenna of `length` samples.
pub(crate) fn turn_back<T: Real>(
    level: Level,
    samples: &[Row<T>],
    length: usize,
    turns: &Lanes<T>,
    turned: &mut [Row<T>],
) {
    turned.copy_from_slice(samples);
    let back = Lanes(turns.map(|turns| -turns));
    turned.chunks_mut(length).for_each(|antenna| ramp(level, antenna, &back));
}

impl<T: Real> Detector<T> for Derotate<T> {
    fn scratch_rows(&self) -> usize {
        Proposer::scratch_rows(self)
    }

    fn decide(&self, samples: &[Row<T>], message: &mut Message, mut scratch: &mut [Row<T>]) {
        let turns = self.best(samples, scratch).value;
        let turned = take(&mut scratch, self.rows);
        self.undo(samples, &turns, turned);
        self.inner.decide(turned, message, scratch);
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

kernel! {
    /// Reports the fit Σ|xᴴy|² at the present offset, and takes a Newton step toward its peak.
    fn refine<T, V>(
        codeword: &[Row<T>],
        samples: &[Row<T>],
        turns: &mut Lanes<T>,
        fits: &mut Lanes<T>,
    ) {
        let count = codeword.len() - 1;
        for part in 0..V::PARTS {
            let (mut fit, mut slope, mut bend) = (V::zero(), V::zero(), V::zero());
            for antenna in samples.chunks(count + 1) {
                let (mut moments, mut time) =
                    ([Phasor::<T, V>::zero(); 3], V::constant(count as f64 / -2.0));
                for (sample, sent) in antenna.iter().zip(codeword) {
                    let product = Phasor::load(sample, part).mul_conj(Phasor::load(sent, part));
                    moments = [
                        moments[0] + product,
                        product.scale_add(time, moments[1]),
                        product.scale_add(time * time, moments[2]),
                    ];
                    time = time + V::constant(1.0);
                }
                fit = moments[0].power_add(fit);
                slope = slope + moments[1].mul_conj(moments[0]).im;
                bend = bend + moments[2].dot(moments[0]) - moments[1].power();
            }
            let limit = V::constant(0.5 / count as f64);
            let step = (slope / (bend * V::constant(TAU))).min(limit).max(-limit);
            (V::load(turns, part) + V::select(V::zero().less(bend), step, V::zero()))
                .store(turns, part);
            fit.store(fits, part);
        }
    }
}
