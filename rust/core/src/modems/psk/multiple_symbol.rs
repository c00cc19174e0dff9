//! The decision on a whole block under one unknown gain: the symbols s with the largest |sᴴy|.
//!
//! The pilots add up to one reference symbol, which is then as free as the rest, and a symbol's bits
//! lie in its phase against a reference. So pilots and differential PSK differ only in which
//! reference that is.
//!
//! The best s is the decision of each symbol alone under some phase. As that phase crosses one sector,
//! the decisions change one by one, in the order of the samples' own phases, so a sort finds all
//! candidates (K. M. Mackenthun, IEEE Transactions on Communications 42, 1994).

use num_complex::Complex;

use super::Psk;
use super::demapper::FrontEnd;
use super::frame::{Frame, MAX_ORDER, nearest};
use crate::Level;
use crate::dsp::logsumexp::{Labels, bit_llrs, log_add, log_sum_of};
use crate::dsp::simd::{Phasor, Real, Vector, kernel};
use crate::dsp::sorting::{comparisons, sort};
use crate::dsp::tile::{Lanes, Row, take};
use crate::modems::config::ReceiverConfig;
use crate::modems::detector::Measure;
use crate::support::interrupt::Pacer;

/// Several antennas are combined with weights that start as the principal direction of their samples,
/// found in so many steps. Then decisions and weights improve one another so many times.
const POWER_STEPS: usize = 3;
const DECISIONS: usize = 2;
/// Soft bits sum over so many phases of the gain.
const PHASES: usize = 7;
/// Those are at most this many standard deviations apart, which sums a Gaussian to 0.5%.
const SPACING: f64 = 1.8;
const TINY: f64 = 1e-30;

pub(super) struct MultipleSymbol<T> {
    level: Level,
    frame: Frame,
    length: usize,
    antennas: usize,
    known: Vec<(usize, Complex<T>)>,
    places: Vec<usize>,
    points: Vec<Complex<T>>,
    comparisons: Vec<[usize; 2]>,
}

impl<T: Real> MultipleSymbol<T> {
    pub fn new(
        ReceiverConfig { level, modem, length, antennas, .. }: ReceiverConfig<impl Psk>,
    ) -> Self {
        let frame = modem.frame();
        let (known, places, points) = (frame.known(), frame.places(), frame.points());
        let comparisons = comparisons(1 + places.len());
        Self { level, frame, length, antennas, known, places, points, comparisons }
    }

    /// The reference, and those that carry bits.
    fn symbols(&self) -> usize {
        1 + self.places.len()
    }

    fn reference(&self, symbol: usize) -> usize {
        if self.frame.is_differential { symbol - 1 } else { 0 }
    }

    /// Gives the symbols' samples, combined over the antennas and turned back by the gain's phase,
    /// and the decisions on them.
    fn detect<'a>(&self, samples: &[Row<T>], scratch: &mut &'a mut [Row<T>]) -> [&'a [Row<T>]; 2] {
        let (level, count) = (self.level, self.symbols());
        let [combined, decided] = [(); 2].map(|()| take(scratch, count));
        if self.antennas == 1 {
            fold(level, self, samples, combined);
            self.decide(combined, decided);
            return [combined, decided];
        }
        let folded = &mut scratch[..self.antennas * count];
        for (antenna, folded) in samples.chunks(self.length).zip(folded.chunks_mut(count)) {
            fold(level, self, antenna, folded);
        }
        // The first weights are the reference's samples.
        decided.fill(Row::default());
        decided[0][0].fill(T::one());
        for step in 0..POWER_STEPS + DECISIONS {
            combine(level, folded, decided, combined);
            if step < POWER_STEPS {
                decided.copy_from_slice(combined);
            } else {
                self.decide(combined, decided);
            }
        }
        [combined, decided]
    }

    fn decide(&self, combined: &mut [Row<T>], decided: &mut [Row<T>]) {
        into_sector(self.level, &self.points, combined, decided);
        sort(self.level, &self.comparisons, decided);
        sweep(self.level, &self.points, combined, decided);
    }
}

impl<T: Real> FrontEnd<T> for MultipleSymbol<T> {
    fn scratch_rows(&self) -> usize {
        (2 + self.antennas) * self.symbols()
    }

    fn decides(&self) -> bool {
        true
    }

    fn statistics(
        &self,
        samples: &[Row<T>],
        _: Option<&Lanes<f64>>,
        statistics: &mut [Row<T>],
        mut scratch: &mut [Row<T>],
    ) {
        let [_, decided] = self.detect(samples, &mut scratch);
        differences(self.level, self, decided, statistics);
    }
}

impl<T: Real> Measure<T> for MultipleSymbol<T> {
    fn width(&self) -> usize {
        self.frame.bits
    }

    fn scratch_rows(&self) -> usize {
        (2 + self.antennas.max(PHASES.div_ceil(2))) * self.symbols()
    }

    fn measure(
        &self,
        samples: &[Row<T>],
        noise: &Lanes<f64>,
        output: &mut [Lanes<T>],
        mut scratch: &mut [Row<T>],
    ) {
        let [combined, _] = self.detect(samples, &mut scratch);
        let (partitions, _) = scratch.as_flattened_mut().as_chunks_mut();
        soft_bits(self.level, self, (combined, &Lanes(noise.map(T::of))), output, partitions);
    }
}

kernel! {
    fn fold<T, V>(plan: &MultipleSymbol<T>, antenna: &[Row<T>], symbols: &mut [Row<T>]) {
        for part in 0..V::PARTS {
            let mut reference = Phasor::<T, V>::zero();
            for &(place, pilot) in &plan.known {
                reference = Phasor::load(&antenna[place], part).mul_conj_add(Phasor::splat(pilot), reference);
            }
            reference.store(&mut symbols[0], part);
        }
        for (symbol, &place) in symbols[1..].iter_mut().zip(&plan.places) {
            *symbol = antenna[place];
        }
    }
}

kernel! {
    /// Maximal-ratio combining for the gains that the `guessed` symbols show. It keeps the noise's
    /// variance.
    fn combine<T, V>(antennas: &[Row<T>], guessed: &[Row<T>], combined: &mut [Row<T>]) {
        combined.fill(Row::default());
        let scale = V::constant(1.0 / antennas.len() as f64);
        for part in 0..V::PARTS {
            let mut norm = V::constant(TINY);
            for antenna in antennas.chunks(guessed.len()) {
                let mut gain = Phasor::<T, V>::zero();
                for (sample, guess) in antenna.iter().zip(guessed) {
                    gain = Phasor::load(sample, part).mul_conj_add(Phasor::load(guess, part), gain);
                }
                gain = gain.scale(scale);
                norm = gain.power_add(norm);
                for (sum, sample) in combined.iter_mut().zip(antenna) {
                    Phasor::load(sample, part).mul_conj_add(gain, Phasor::load(sum, part)).store(sum, part);
                }
            }
            let factor = V::constant(1.0) / norm.sqrt();
            for sum in combined.iter_mut() {
                Phasor::<T, V>::load(sum, part).scale(factor).store(sum, part);
            }
        }
    }
}

kernel! {
    /// Turns each sample back by its nearest point. Writes a key that rises with what is left of its
    /// phase, and its size, from which [`in_sector`] gives it back.
    fn into_sector<T, V>(points: &[Complex<T>], samples: &[Row<T>], entries: &mut [Row<T>]) {
        for (sample, [key, size]) in samples.iter().zip(entries) {
            for part in 0..V::PARTS {
                let sample = Phasor::<T, V>::load(sample, part);
                let rest = sample.mul_conj(nearest(points, sample));
                (rest.im / (rest.size() + V::constant(TINY))).store(key, part);
                rest.size().store(size, part);
            }
        }
    }
}

#[inline(always)]
fn in_sector<T: Real, V: Vector<T>>([key, size]: &Row<T>, part: usize) -> Phasor<T, V> {
    let (key, size) = (V::load(key, part), V::load(size, part));
    Phasor::new(key.abs().mul_sub_from(size, size), key * size)
}

kernel! {
    /// Replaces the sorted `entries` by the best decisions, and turns the samples back by their phase.
    fn sweep<T, V>(points: &[Complex<T>], samples: &mut [Row<T>], entries: &mut [Row<T>]) {
        let change = Phasor::<T, V>::splat(points[1]) - Phasor::one();
        for part in 0..V::PARTS {
            let mut sum = Phasor::<T, V>::zero();
            for entry in &*entries {
                sum = sum + in_sector(entry, part);
            }
            let (mut best, mut top) = (sum, sum.power());
            for entry in &*entries {
                sum = sum + in_sector(entry, part) * change;
                (best, top) = (Phasor::select(top.less(sum.power()), sum, best), top.max(sum.power()));
            }
            let phase = best.scale(V::constant(1.0) / (top + V::constant(TINY)).sqrt());
            for (sample, decision) in samples.iter_mut().zip(&mut *entries) {
                let turned = Phasor::load(sample, part).mul_conj(phase);
                turned.store(sample, part);
                nearest(points, turned).store(decision, part);
            }
        }
    }
}

kernel! {
    fn differences<T, V>(plan: &MultipleSymbol<T>, decided: &[Row<T>], points: &mut [Row<T>]) {
        for (index, point) in points.iter_mut().enumerate() {
            let (own, reference) = (&decided[index + 1], &decided[plan.reference(index + 1)]);
            for part in 0..V::PARTS {
                Phasor::<T, V>::load(own, part).mul_conj(Phasor::load(reference, part)).store(point, part);
            }
        }
    }
}

/// ln Σ exp(Re(z·conj(s))) over the points s.
#[inline(always)]
fn log_partition<T: Real, V: Vector<T>>(points: &[Complex<T>], value: Phasor<T, V>) -> V {
    let mut total = log_add(value.re, -value.re);
    for &point in &points[1..points.len() / 2] {
        let score = value.dot(Phasor::splat(point));
        total = log_add(total, log_add(score, -score));
    }
    total
}

/// For some phases around the likeliest, what turns a sample into its statistic over N0. The gain's
/// size comes from the energy, which noise does not bias as it would a decision's score.
#[inline(always)]
fn trial_gains<T: Real, V: Vector<T>>(
    plan: &MultipleSymbol<T>,
    combined: &[Row<T>],
    noise: V,
    part: usize,
) -> [Phasor<T, V>; PHASES] {
    let (count, samples) = (combined.len() as f64, V::constant(plan.frame.samples() as f64));
    let mut energy =
        Phasor::<T, V>::load(&combined[0], part).power() / V::constant(plan.frame.pilots as f64);
    for sample in &combined[1..] {
        energy = Phasor::<T, V>::load(sample, part).power_add(energy);
    }
    let excess =
        (energy / noise).min(V::constant(1e18)) - V::constant(count + plan.antennas as f64 - 1.0);
    // About the mean of a signal's energy that is not negative, and gives this excess.
    let signal =
        (excess.mul_add(excess, V::constant(2.5 * count)).sqrt() + excess) * V::constant(0.5);
    let size = (signal / samples).sqrt() / noise.sqrt() * V::constant(2.0);
    let deviation = V::constant(SPACING / std::f64::consts::TAU) / (signal + signal).sqrt();
    let step = deviation.min(V::constant(1.0 / (PHASES * plan.frame.order) as f64));
    let mut turns = [V::zero(); PHASES];
    for index in 0..PHASES {
        turns[index] = step * V::constant(index as f64 - (PHASES / 2) as f64);
    }
    let mut gains = Phasor::<T, V>::from_turns(turns);
    for gain in &mut gains {
        *gain = gain.scale(size);
    }
    gains
}

kernel! {
    /// Under one gain the symbols are independent, so each pair's sum is short.
    fn soft_bits<T, V>(
        plan: &MultipleSymbol<T>,
        block: (&[Row<T>], &Lanes<T>),
        llrs: &mut [Lanes<T>],
        partitions: &mut [[Lanes<T>; PHASES]],
    ) {
        let ((combined, noise), points, mut pacer) = (block, &plan.points[..], Pacer::default());
        let scores = &mut [V::zero(); MAX_ORDER][..points.len()];
        for part in 0..V::PARTS {
            let gains = trial_gains(plan, combined, V::load(noise, part), part);
            let mut weights = [V::zero(); PHASES];
            for (sample, partitions) in combined.iter().zip(&mut *partitions) {
                for phase in 0..PHASES {
                    let own = log_partition(points, Phasor::load(sample, part) * gains[phase]);
                    own.store(&mut partitions[phase], part);
                    weights[phase] = weights[phase] + own;
                }
            }
            let centre = weights[PHASES / 2];
            for (index, llrs) in llrs[..plan.frame.bits].chunks_exact_mut(plan.frame.depth()).enumerate() {
                pacer.spend(32 * points.len() * points.len());
                let (own, reference) = (index + 1, plan.reference(index + 1));
                for (score, &point) in scores.iter_mut().zip(points) {
                    let sample = Phasor::<T, V>::load(&combined[own], part);
                    let pair = sample.mul_conj_add(Phasor::splat(point), Phasor::load(&combined[reference], part));
                    let mut terms = [V::zero(); PHASES];
                    for phase in 0..PHASES {
                        let apart = V::load(&partitions[own][phase], part) + V::load(&partitions[reference][phase], part);
                        terms[phase] = log_partition(points, pair * gains[phase]) - apart + (weights[phase] - centre);
                    }
                    *score = log_sum_of(terms);
                }
                bit_llrs(scores, Labels::Gray, true, llrs, part);
            }
        }
    }
}
