//! Putting guesses to the test, a guess to a lane, whichever blocks they are about.

use super::hypothesis::{Guess, Hypothesis, Ranking};
use super::ladder::Ladder;
use super::unknowns::Offset;
use super::windows::{Windows, spread};
use crate::dsp::message::{self, Message, Word};
use crate::dsp::rotation::turn_back;
use crate::dsp::simd::Real;
use crate::dsp::tile::{LANES, Lanes, Row, measure_energy, take};
use crate::modems::branches::Mix;
use crate::modems::config::ReceiverConfig;
use crate::modems::detector::{Detector, Effort};
use crate::modems::matched_filter::{self, Match};
use crate::modems::scorer::Scorer;
use crate::modems::{Modulation, Modulator};
use crate::support::interrupt::Pacer;
use crate::{Level, Profile, Result};

/// Offsets that differ by less than this part of the zeros' spacing give the same word.
const RESOLUTION: f64 = 1.0 / 32.0;

pub(super) struct Trial<T> {
    pub level: Level,
    /// The bits and the samples of a word.
    bits: usize,
    width: usize,
    antennas: usize,
    offset: Option<Offset>,
    pub ladder: Ladder,
    modulator: Box<dyn Modulator<T>>,
    /// For one antenna behind the longest channel.
    scorer: Scorer<T>,
}

/// The detector that a trial uses, and what that is told.
#[derive(Clone, Copy)]
pub(super) struct Judge<'a, T> {
    /// One for each rung of the ladder.
    pub detectors: &'a [Box<dyn Detector<T>>],
    /// Of each block.
    pub noise: Option<&'a Lanes<f64>>,
    pub effort: Effort,
}

/// Sorts guesses into groups of up to 16 that have one number of taps.
pub(super) fn tiles(guesses: &mut [Guess]) -> impl Iterator<Item = &[Guess]> {
    guesses.sort_by_key(|guess| guess.taps);
    guesses.chunk_by(|first, second| first.taps == second.taps).flat_map(|it| it.chunks(LANES))
}

impl<T: Real> Trial<T> {
    /// `ladder` is told whether words can be located, which needs a Gram matrix that they share.
    pub fn new(
        cut: ReceiverConfig,
        profile: &Profile,
        offset: Option<Offset>,
        ladder: impl FnOnce(bool) -> Ladder,
    ) -> Result<Self> {
        let scorer = Scorer::new(ReceiverConfig { antennas: 1, ..cut }, profile)?;
        Ok(Self {
            level: cut.level,
            bits: cut.modem.bits(),
            width: cut.modem.samples(),
            antennas: cut.antennas,
            offset,
            ladder: ladder(matches!(scorer, Scorer::Shared(_))),
            modulator: cut.modem.modulator(cut.level),
            scorer,
        })
    }

    /// The samples of one antenna behind this many taps.
    pub fn length(&self, taps: usize) -> usize {
        self.width + taps - 1
    }

    pub fn rows(&self, taps: usize) -> usize {
        self.antennas * self.length(taps)
    }

    /// The dimensions in which a word explains a block.
    pub fn branches(&self, taps: usize) -> usize {
        let each =
            if let Scorer::Own(fit) = &self.scorer { fit.taps() } else { self.mixes(taps).len() };
        self.antennas * each
    }

    fn mixes(&self, taps: usize) -> &[Mix<T>] {
        if let Scorer::Shared(branches) = &self.scorer { branches.mixes(taps) } else { &[] }
    }

    /// How many taps the surroundings of a guess have room for, in which its word is located.
    fn surroundings(&self) -> usize {
        if self.ladder.is_fixed() { self.ladder.bound() } else { 3 * self.ladder.bound() - 2 }
    }

    /// Apart from that of the detectors.
    pub fn scratch_rows(&self) -> usize {
        let fitting = match &self.scorer {
            Scorer::Shared(_) => 3 * self.ladder.bound(),
            Scorer::Own(fit) => fit.rows() + fit.scratch_rows(),
        };
        let shared = self.modulator.scratch_rows().max(fitting);
        2 * self.rows(self.surroundings()) + self.width + self.ladder.bound() + shared
    }

    /// How far apart two offsets are, in spacings of the zeros.
    pub fn distance(&self, first: &Guess, second: &Guess) -> f64 {
        let (gap, count) = ((first.turns - second.turns) * self.bits as f64, self.bits as f64);
        let wraps = matches!(self.offset, Some(Offset::Small { wraps: true, .. }));
        let period = if wraps { 1.0 } else { count };
        // Cheaper than rounding, which is a call.
        let rest = gap.abs() - f64::from((gap.abs() / period) as u32) * period;
        rest.min(period - rest)
    }

    pub fn is_alike(&self, first: &Guess, second: &Guess) -> bool {
        first.has_span_of(second) && self.distance(first, second) < RESOLUTION
    }

    /// The guess with the most taps that has this one in its middle.
    pub fn widen(&self, windows: &Windows<T>, guess: &Guess) -> Guess {
        let taps = self.ladder.bound();
        let start = guess.start.saturating_sub((taps - guess.taps) / 2);
        Guess { start: start.min(windows.length - self.length(taps)), taps, ..*guess }
    }

    /// Writes the cut and the word of each of up to 16 guesses, which have one number of taps.
    pub fn detect(
        &self,
        (windows, guesses): (&Windows<T>, &[Guess]),
        judge: Judge<T>,
        (cut, words): (&mut [Row<T>], &mut Message),
        scratch: &mut [Row<T>],
    ) {
        windows.undo(guesses, cut, scratch);
        let noise = judge.noise.map(|noise| spread(guesses, |guess| noise[guess.block]));
        let detector = &judge.detectors[self.ladder.rung(guesses[0].taps)];
        detector.decide_in(noise.as_ref(), judge.effort, cut, words, scratch);
    }

    /// Decodes at each guess, refines its offset on the word that it gives, and ranks the outcome.
    pub fn decode(
        &self,
        windows: &Windows<T>,
        mut guesses: Vec<Guess>,
        judge: Judge<T>,
        ranking: &mut Ranking,
        scratch: &mut [Row<T>],
    ) {
        let (mut words, mut pacer) = (message::blank(self.bits), Pacer::default());
        ranking.hypotheses.reserve(guesses.len());
        for guesses in tiles(&mut guesses) {
            let (taps, mut scratch) = (guesses[0].taps, &mut *scratch);
            pacer.spend(LANES * self.rows(taps) * self.length(taps).min(64));
            let (cut, codeword) =
                (take(&mut scratch, self.rows(taps)), take(&mut scratch, self.width));
            let mut ceilings = Lanes::default();
            self.detect((windows, guesses), judge, (cut, &mut words), scratch);
            measure_energy(self.level, cut, &mut ceilings);
            self.modulator.encode(&words, codeword, scratch);
            let (turns, scores) = self.fit(guesses, codeword, cut, scratch);
            for (lane, tried) in guesses.iter().enumerate() {
                let (score, ceiling) = (scores[lane].double(), ceilings[lane].double());
                // The better a word fits, the less of an offset it takes to hide a better one.
                let moved = (turns[lane] - tried.turns).abs() * self.bits as f64;
                let left = (ceiling - score).max(1e-6 * ceiling);
                ranking.add(Hypothesis {
                    guess: Guess { turns: turns[lane], ..*tried },
                    word: Word::read(&words, lane),
                    proposed: tried.turns,
                    score,
                    evidence: self.ladder.evidence(score, taps, windows.energies[tried.block]),
                    ceiling,
                    is_settled: (moved < RESOLUTION) & (16.0 * moved * moved * ceiling <= left),
                    is_located: false,
                });
            }
        }
    }

    /// Each codeword's best offset near its guess, and its score there.
    fn fit(
        &self,
        guesses: &[Guess],
        codeword: &[Row<T>],
        cut: &[Row<T>],
        mut scratch: &mut [Row<T>],
    ) -> (Lanes<f64>, Lanes<T>) {
        let (level, taps, mut scores) = (self.level, guesses[0].taps, Lanes::default());
        let (length, mixes) = (self.length(taps), self.mixes(taps));
        let (matched, tried) =
            (Match { codeword, samples: cut, length, mixes }, spread(guesses, |it| it.turns));
        if let Scorer::Own(fit) = &self.scorer {
            let branches = take(&mut scratch, fit.rows());
            for antenna in cut.chunks(length) {
                fit.split(antenna, branches);
                let own = fit.scores(codeword, branches, None, None, scratch);
                *scores = std::array::from_fn(|lane| scores[lane] + own[lane]);
            }
            return (tried, scores);
        }
        let Some(offset) = self.offset else {
            matched_filter::score(level, matched, &mut scores, scratch);
            return (tried, scores);
        };
        // Past half a spacing, a small offset would be another word's.
        let is_bounded = matches!(offset, Offset::Small { wraps: false, .. });
        let limit = if is_bounded { 0.5 / self.bits as f64 } else { f64::INFINITY };
        let moved = |steps: &Lanes<T>, lane: usize| {
            (tried[lane] + steps[lane].double()).clamp(-limit, limit)
        };
        let (turned, mut steps) = (take(&mut scratch, cut.len()), Lanes::default());
        matched_filter::refine(level, matched, &mut steps, &mut scores, scratch);
        // The first step gives the offset at which the score is worth comparing.
        steps = Lanes(std::array::from_fn(|lane| T::of(moved(&steps, lane) - tried[lane])));
        turn_back(level, cut, length, &steps, turned);
        let matched = Match { samples: turned, ..matched };
        matched_filter::refine(level, matched, &mut steps, &mut scores, scratch);
        let turns = Lanes(std::array::from_fn(|lane| moved(&steps, lane)));
        // A word that peaks beyond the limit must lose to its twin within it, however close they are.
        for lane in (0..LANES).filter(|&lane| turns[lane].abs() >= limit) {
            scores[lane] = scores[lane] * (T::one() - T::of(64.0) * T::epsilon());
        }
        (turns, scores)
    }

    /// Ranks the word of each hypothesis at its best start nearby, under each length of channel.
    pub fn locate(
        &self,
        windows: &Windows<T>,
        hypotheses: &[Hypothesis],
        ranking: &mut Ranking,
        mut scratch: &mut [Row<T>],
    ) {
        let (bound, length) =
            (self.ladder.bound(), self.length(self.surroundings()).min(windows.length));
        let samples = take(&mut scratch, self.antennas * length);
        let (codeword, best) = (take(&mut scratch, self.width), take(&mut scratch, bound));
        let mut words = message::blank(self.bits);
        for hypotheses in hypotheses.chunks(LANES) {
            let around = spread(hypotheses, |&Hypothesis { guess, .. }| {
                let start = guess.start.saturating_sub(bound - 1).min(windows.length - length);
                Guess { start, ..guess }
            });
            windows.undo(&*around, samples, scratch);
            hypotheses.iter().enumerate().for_each(|(lane, it)| it.word.write(&mut words, lane));
            self.modulator.encode(&words, codeword, scratch);
            let matched = Match { codeword, samples, length, mixes: self.mixes(bound) };
            matched_filter::locate(self.level, matched, best, scratch);
            for (lane, origin) in hypotheses.iter().enumerate() {
                let energy = windows.energies[origin.guess.block];
                for &taps in &self.ladder.rungs {
                    let [score, delay] = best[taps - 1].each_ref().map(|it| it[lane].double());
                    let guess =
                        Guess { start: around[lane].start + delay as usize, taps, ..origin.guess };
                    if guess.has_span_of(&origin.guess) {
                        continue;
                    }
                    ranking.add(Hypothesis {
                        guess,
                        word: origin.word.clone(),
                        proposed: origin.proposed,
                        score,
                        evidence: self.ladder.evidence(score, taps, energy),
                        ceiling: energy,
                        is_settled: false,
                        is_located: true,
                    });
                }
            }
        }
    }
}
