//! Guesses at the unknowns of a tile's blocks, and how good each turned out.

use smallvec::SmallVec;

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

/// The hypotheses of a tile, ranked for each block.
#[derive(Default)]
pub(crate) struct Ranking {
    pub(super) hypotheses: Vec<Hypothesis>,
    /// The places of each block's hypotheses, with the best first.
    orders: [SmallVec<[u16; 24]>; LANES],
}

impl Ranking {
    /// Worse ones than these are dropped, which bounds the memory for a long window.
    const CAPACITY: usize = 512;

    /// Of equals, the earlier stays ahead.
    #[inline]
    pub fn add(&mut self, hypothesis: Hypothesis) {
        let (order, all) = (&mut self.orders[hypothesis.guess.block], &mut self.hypotheses);
        let rank =
            order.partition_point(|&it| all[usize::from(it)].evidence >= hypothesis.evidence);
        if order.len() < Self::CAPACITY {
            order.insert(rank, all.len() as u16);
            all.push(hypothesis);
        } else if rank < Self::CAPACITY {
            order[rank..].rotate_right(1);
            all[usize::from(order[rank])] = hypothesis;
        }
    }

    /// Where a block's hypotheses lie, with the best first.
    pub(super) fn places(&self, block: usize) -> impl Iterator<Item = usize> {
        self.orders[block].iter().map(|&place| usize::from(place))
    }

    /// A block's hypotheses, with the best first.
    pub fn of(&self, block: usize) -> impl Iterator<Item = &Hypothesis> {
        self.places(block).map(|place| &self.hypotheses[place])
    }

    /// Gives each block that has no hypothesis one that explains nothing.
    pub fn fill_silent(&mut self, taps: usize) {
        for block in 0..LANES {
            if self.orders[block].is_empty() {
                let guess = Guess { block, start: 0, taps, turns: 0.0 };
                self.add(Hypothesis { guess, ..Hypothesis::default() });
            }
        }
    }

    /// Those of the best.
    pub fn write_words(&self, message: &mut Message) {
        self.best().iter().enumerate().for_each(|(lane, best)| best.word.write(message, lane));
    }

    /// Every block must have a hypothesis.
    pub fn best(&self) -> [&Hypothesis; LANES] {
        self.orders.each_ref().map(|order| &self.hypotheses[usize::from(order[0])])
    }
}
