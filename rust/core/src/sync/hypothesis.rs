//! Guesses at the unknowns of a tile's blocks, and how good each turned out.

use crate::dsp::message::{Message, Word};
use crate::dsp::tile::LANES;

/// A value for each unknown.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Guess {
    /// The lane of the tile that it is about.
    pub block: usize,
    pub start: usize,
    pub taps: usize,
    /// The frequency offset, in turns per sample.
    pub turns: f64,
}

impl Guess {
    pub fn has_span_of(&self, other: &Self) -> bool {
        (self.start, self.taps) == (other.start, other.taps)
    }
}

/// A guess, with the word that goes with it.
#[derive(Debug, Clone, Default)]
pub(crate) struct Hypothesis {
    pub guess: Guess,
    /// The offset before its refinement, which goes astray if the word is wrong.
    pub proposed: f64,
    pub word: Word,
    /// The energy that the word explains there.
    pub score: f64,
    /// What ranks it among guesses with other numbers of taps.
    pub evidence: f64,
    /// No word can score more there.
    pub ceiling: f64,
    /// Whether the word was decoded there. If not, it has led to that guess from another.
    pub is_settled: bool,
    /// Whether the word's best starts have been sought.
    pub is_located: bool,
}

/// The hypotheses of each block, with the best first.
#[derive(Default)]
pub(crate) struct Ranking(pub [Vec<Hypothesis>; LANES]);

impl Ranking {
    /// Worse ones than these are dropped, which bounds the memory for a long window.
    const CAPACITY: usize = 512;

    /// Of equals, the earlier stays ahead.
    pub fn add(&mut self, hypotheses: Vec<Hypothesis>) {
        let sizes = self.0.each_ref().map(Vec::len);
        self.0.iter_mut().for_each(|list| list.reserve(hypotheses.len() / LANES + 8));
        for hypothesis in hypotheses {
            self.0[hypothesis.guess.block].push(hypothesis);
        }
        for (list, _) in self.0.iter_mut().zip(sizes).filter(|(list, size)| list.len() > *size) {
            list.sort_by(|first, second| second.evidence.total_cmp(&first.evidence));
            list.truncate(Self::CAPACITY);
        }
    }

    /// Gives each block that has no hypothesis one that explains nothing.
    pub fn fill_silent(&mut self, taps: usize) {
        for (block, list) in self.0.iter_mut().enumerate().filter(|(_, list)| list.is_empty()) {
            let guess = Guess { block, start: 0, taps, turns: 0.0 };
            list.push(Hypothesis { guess, ..Hypothesis::default() });
        }
    }

    /// Those of the best.
    pub fn write_words(&self, message: &mut Message) {
        self.best().iter().enumerate().for_each(|(lane, best)| best.word.write(message, lane));
    }

    /// Every block must have a hypothesis.
    pub fn best(&self) -> [&Hypothesis; LANES] {
        self.0.each_ref().map(|list| &list[0])
    }
}
