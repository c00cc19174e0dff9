//! When a cheap attempt's word can be trusted.
//!
//! The right word leaves a residual that is only noise. A wrong word's residual also has the part
//! of the signal that the word lacks, which is at least the *gap* between two words. So a word is
//! trusted if its residual is less than about that gap, and no more than noise would give. The
//! first test shuts the gate on a faint block, where the noise would hide the gap. The second
//! tightens as the noise falls, so the gate causes no error floor. In multipath, the gap shrinks
//! with the channel's gain at the most faded zeros.
//!
//! A code's rare errors are near ties between two words, of which the worse leaves only a little more
//! than noise. So in the range of Eb/N0 where those matter, the second test is stricter. That range
//! ends where a word leaves less than a quarter of the gap, since no other can then fit as well.

use num_complex::{Complex, Complex64};

use crate::codes::ShortCode;
use crate::dsp::message::{self, Message, WORD_BITS};
use crate::dsp::random::{self, Generator};
use crate::dsp::simd::{Phasor, Real, kernel};
use crate::dsp::tile::{LANES, Lanes, Row, lanes_where, measure_energy, narrow, rows, take};
use crate::modems::bmocz::search::Neighbourhood;
use crate::modems::branches::Branches;
use crate::modems::config::ReceiverConfig;
use crate::modems::detector::{Detection, Effort};
use crate::modems::matched_filter::{self, Match};
use crate::modems::{Modulation, Modulator};
use crate::support::interrupt::Pacer;
use crate::sync::Plan;
use crate::sync::unknowns::{OffsetSearch, Unknowns};
use crate::{Constellation, Level, Profile, Result};

/// In place of [`Limits::sigmas`], where near ties matter.
const WARY_SIGMAS: f64 = 0.7;
/// A notch is deep if its power is below this share of the channel's mean.
const DEEP_NOTCH: f64 = 0.1;

/// How strict a gate is.
#[derive(Clone, Copy)]
pub(super) struct Limits {
    /// The most energy that a word may leave unexplained, as a share of what it explains.
    pub share: f64,
    /// The standard deviations by which the unexplained energy may exceed the noise's mean.
    pub sigmas: f64,
    /// The gap, over the noise's mean, from which on near ties matter.
    pub ties_from: Option<f64>,
    /// In how many zeros a wrong word differs, if the channel can hide them from the attempt.
    pub distance: Option<usize>,
}

pub(super) struct Gate<T> {
    level: Level,
    /// The samples of one antenna.
    length: usize,
    antennas: usize,
    limits: Limits,
    /// The samples of a word.
    width: usize,
    modulator: Box<dyn Modulator<T>>,
    /// Of one antenna.
    branches: Branches<T>,
    /// For each pair of zeros, the response of each tap at its angle. Empty if none can be hidden.
    responses: Vec<Complex<T>>,
}

impl<T: Real> Gate<T> {
    pub fn new(config: ReceiverConfig, limits: Limits) -> Result<Self> {
        let (taps, phases) = (config.num_taps(), config.bmocz("a gate")?.modem.phases());
        let response =
            |&phase: &f64| (0..taps).map(move |tap| narrow(Complex64::cis(phase * tap as f64)));
        let can_hide = taps > 1 && limits.distance.is_some();
        Ok(Self {
            level: config.level,
            length: config.length,
            antennas: config.antennas,
            limits,
            width: config.modem.samples(),
            modulator: config.modem.modulator(config.level),
            branches: Branches::new(ReceiverConfig { antennas: 1, ..config }, &Profile::Unknown)?,
            responses: phases.iter().filter(|_| can_hide).flat_map(response).collect(),
        })
    }

    pub fn scratch_rows(&self) -> usize {
        self.width + self.modulator.scratch_rows() + 2 * self.length
    }

    /// The number of a block's dimensions in which the right word leaves noise.
    fn free_dimensions(&self) -> f64 {
        (self.antennas * (self.length - self.branches.count())) as f64
    }

    /// A bit for each lane that is so faint that even the right word would mostly fail. The
    /// block may lie anywhere in the `samples`.
    pub fn too_faint(&self, samples: &[Row<T>], noise: &Lanes<f64>) -> u32 {
        let (mean, mut energies) = (self.free_dimensions(), Lanes::<T>::default());
        measure_energy(self.level, samples, &mut energies);
        let least = (mean - 0.5 * mean.sqrt()) / self.limits.share;
        let bar = least + samples.len() as f64;
        lanes_where(|lane| energies[lane].double() < bar * noise[lane])
    }

    /// A bit for each lane whose word is not to be trusted.
    pub fn doubts(
        &self,
        words: &Message,
        samples: &[Row<T>],
        noise: Option<&Lanes<f64>>,
        mut scratch: &mut [Row<T>],
    ) -> u32 {
        let Self { level, length, limits, width, .. } = *self;
        let (codeword, [mut scores, mut energies]) =
            (take(&mut scratch, width), [Lanes::<T>::default(); 2]);
        self.modulator.encode(words, codeword, scratch);
        let matched =
            Match { codeword: &*codeword, samples, length, mixes: self.branches.mixes(length) };
        matched_filter::score(level, matched, &mut scores, scratch);
        measure_energy(level, samples, &mut energies);
        let (shares, mean) = (self.faintest_gains(matched, scratch), self.free_dimensions());
        let unit = |sigmas: f64| T::of(mean + sigmas * mean.sqrt());
        let (most, least, rounding) =
            (unit(limits.sigmas), unit(WARY_SIGMAS), T::of(64.0) * T::epsilon());
        let Some(noise) = noise else {
            // Without N0 there is no test against the noise, so the test against the gap is
            // stricter.
            let share = T::of(limits.share * if limits.ties_from.is_some() { 0.5 } else { 0.7 });
            return lanes_where(|lane| {
                energies[lane] - scores[lane] >= share * shares[lane] * scores[lane]
            });
        };
        let (share, first) =
            (T::of(limits.share), T::of(limits.ties_from.map_or(f64::INFINITY, |it| it * mean)));
        lanes_where(|lane| {
            let (gap, noise) = (share * shares[lane] * scores[lane], T::of(noise[lane]));
            // This limit falls as the gap passes `first`, and rises again with a quarter of the
            // gap.
            let wary =
                (most * noise - (gap - first * noise)).max(least * noise).max(gap / T::of(4.0));
            let limit = gap.min(wary.min(most * noise) + rounding * energies[lane]);
            energies[lane] - scores[lane] >= limit
        })
    }

    /// The channel's mean power gain at its faintest zeros, as a share of the mean at all zeros.
    fn faintest_gains(&self, matched: Match<T>, mut scratch: &mut [Row<T>]) -> Lanes<T> {
        let (Some(distance), false) = (self.limits.distance, self.responses.is_empty()) else {
            return Lanes([T::one(); LANES]);
        };
        let (count, taps) = (self.width - 1, self.length + 1 - self.width);
        let gains = &mut take(&mut scratch, count).as_flattened_mut()[..count];
        gains.fill(Lanes::default());
        for antenna in matched.samples.chunks(self.length) {
            matched_filter::correlations(
                self.level,
                matched.codeword,
                antenna,
                &mut scratch[..taps],
            );
            add_gains(self.level, &scratch[..taps], &self.responses, gains);
        }
        let mut shares = Lanes::default();
        share_of_least(self.level, gains, distance.min(count), &mut shares);
        // Many taps have nulls that are narrower and deeper than their noisy estimates show. And a
        // wrong word fills a deep notch in.
        let narrowness = T::of((distance as f64 / taps as f64).min(1.0));
        Lanes(shares.map(|share| share * narrowness * (share / T::of(DEEP_NOTCH)).min(T::one())))
    }
}

kernel! {
    fn add_gains<T, V>(taps: &[Row<T>], responses: &[Complex<T>], gains: &mut [Lanes<T>]) {
        let mut pacer = Pacer::default();
        for (gain, responses) in gains.iter_mut().zip(responses.chunks(taps.len())) {
            pacer.spend(4 * taps.len());
            for part in 0..V::PARTS {
                let mut sum = Phasor::<T, V>::zero();
                for (tap, &response) in taps.iter().zip(responses) {
                    sum = Phasor::load(tap, part).mul_add(Phasor::splat(response), sum);
                }
                sum.power_add(V::load(gain, part)).store(gain, part);
            }
        }
    }
}

kernel! {
    /// The mean of each lane's `count` least values, over that of all. It reorders them.
    fn share_of_least<T, V>(values: &mut [Lanes<T>], count: usize, shares: &mut Lanes<T>) {
        for part in 0..V::PARTS {
            let (mut some, mut all) = (V::zero(), V::splat(T::min_positive_value()));
            for value in values.iter() {
                all = all + V::load(value, part);
            }
            for first in 0..count {
                let mut least = V::load(&values[first], part);
                for value in &mut values[first + 1..] {
                    let other = V::load(value, part);
                    other.max(least).store(value, part);
                    least = other.min(least);
                }
                some = some + least;
            }
            (some * V::constant(values.len() as f64 / count as f64) / all).store(shares, part);
        }
    }
}

/// Sixteen words that are always the same, and their codewords.
fn some_words(config: ReceiverConfig) -> (Vec<Lanes<u32>>, Vec<Row<f64>>) {
    let (level, bits) = (config.level, config.modem.bits());
    let (modulator, mut words) = (config.modem.modulator(level), message::blank(bits));
    random::fill_words::<f32>(level, &mut Generator::new(0, 0.0, 0), bits, WORD_BITS, &mut words);
    let mut codewords = rows(config.modem.samples());
    modulator.encode(&words, &mut codewords, &mut rows(modulator.scratch_rows()));
    (words, codewords)
}

/// The least gap between some words and those that differ from them in a run of zeros.
pub(super) fn run_gap(config: ReceiverConfig, constellation: &Constellation) -> f64 {
    let ((words, codewords), near) =
        (some_words(config), Neighbourhood::new(config.level, constellation));
    let mut scores = vec![Lanes::default(); near.count()];
    let own =
        near.score(&words, &codewords, &codewords, &mut scores, &mut rows(near.scratch_rows()));
    let gaps =
        scores.iter().flat_map(|scores| (0..LANES).map(|lane| 1.0 - scores[lane] / own[lane]));
    gaps.fold(1.0, f64::min)
}

/// The least gap between some words and the words that they look like at another frequency offset.
pub(super) fn turn_gap(config: ReceiverConfig, unknowns: Unknowns) -> Result<f64> {
    let unknowns = Unknowns { start: None, ..unknowns.searched(OffsetSearch::Zeros) };
    let flat = ReceiverConfig { antennas: 1, ..config.with_taps(1) };
    let acquisition = Plan { unknowns, detection: &Detection::Plain }.acquisition(flat)?;
    let (codewords, mut scratch) = (some_words(config).1, rows(acquisition.scratch_rows()));
    let ranking = acquisition.run(&codewords, None, Effort::FirstTry, &mut scratch).ranking;
    let gaps = ranking.best().into_iter().filter_map(|best| {
        let rival = ranking.of(best.guess.block).find(|it| it.word != best.word)?;
        Some(1.0 - rival.score / best.score)
    });
    Ok(gaps.fold(1.0, f64::min))
}

/// About the gap between a code's words in one of their `blocks`. Two flips may lie in one run, and
/// no code is much better than a random one.
pub(super) fn code_gap(code: &ShortCode, blocks: usize, run_gap: f64) -> f64 {
    let runs = (code.distance() as f64 / (2 * blocks) as f64).max(1.0);
    let random = 0.5f64.powf(code.dimension() as f64 / code.length() as f64);
    (1.0 - (1.0 - run_gap).powf(runs)).min(random.max(run_gap))
}
