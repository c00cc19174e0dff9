//! Decodes tiles, and counts their errors.

use super::counts::{Counts, Tally};
use crate::Level;
use crate::dsp::message::{self, Message, Word};
use crate::dsp::simd::Real;
use crate::dsp::tile::{Lanes, lanes_in, lanes_where};
use crate::receiver::cascade::{Cascade, Run, Tile};

/// What was sent in a block that is in doubt, and its importance weight if it has one.
type Sent = (Word, Option<f64>);

pub(super) struct Counter<'a, T> {
    level: Level,
    run: Run<'a, T, Sent>,
    decided: Vec<Lanes<u32>>,
    /// The counts of the blocks that were never in doubt, since the last [`Self::settle`].
    pub tally: Tally,
    counts: Counts,
}

fn count_one(counts: &mut Counts, (sent, weight): Sent, decided: &Message, lane: usize) {
    counts.add_block(sent.distance(&Word::read(decided, lane)).into(), weight);
}

impl<'a, T: Real> Counter<'a, T> {
    pub fn new(level: Level, cascade: &'a Cascade<T>) -> Self {
        let (run, decided) = (Run::new(cascade), message::blank(cascade.bits));
        Self { level, run, decided, tally: Tally::default(), counts: Counts::default() }
    }

    /// `weight` gives that of a lane under importance sampling.
    #[inline]
    pub fn add(&mut self, tile: Tile<T>, sent: &Message, weight: Option<impl Fn(usize) -> f64>) {
        let Self { level, run, decided, tally, counts } = self;
        let doubtful = run.decide(tile, decided);
        if doubtful != 0 {
            let tag = |lane| {
                // It is counted when it is decided.
                message::copy_lane(sent, decided, lane);
                (Word::read(sent, lane), weight.as_ref().map(|weight| weight(lane)))
            };
            run.defer(tile, doubtful, tag, |sent, decided, lane| {
                count_one(counts, sent, decided, lane)
            });
        }
        tally.add(*level, sent, decided, tile.blocks);
        if let Some(weight) = weight {
            for lane in lanes_in(lanes_where(|lane| tally.errors[lane] > 0)) {
                counts.weigh(tally.errors[lane].into(), weight(lane));
            }
        }
    }

    /// Must be called after at most [`Tally::CAPACITY`] blocks. `blocks` is their number.
    pub fn settle(&mut self, blocks: u64) -> Counts {
        let counts = &mut self.counts;
        self.run.finish(|sent, decided, lane| count_one(counts, sent, decided, lane));
        std::mem::take(&mut self.tally).add_to(counts, blocks);
        *counts
    }
}
