//! A cascade of decoders: the cheap ones first, and the slow ones only for blocks in doubt.
//!
//! Nearly all blocks are easy. So each gets the cheapest attempt, and moves on to a slower one only
//! if its word fits badly. A kernel takes as long for one lane as for 16, so the doubtful blocks of
//! many tiles wait until they fill one. A block's word does not depend on which others it meets
//! there.

use super::propagated::Propagated;
use crate::codes::Pool;
use crate::dsp::message::{self, Message};
use crate::dsp::simd::Real;
use crate::dsp::tile::{LANES, Lanes, Row, lanes_in, rows};
use crate::modems::detector::{Detector, Effort};

/// A decoder that knows when it may be wrong.
pub(crate) trait Attempt<T>: Send + Sync {
    fn scratch_rows(&self) -> usize;

    /// Writes a message for each lane, and returns a bit for each that is in doubt.
    fn attempt(
        &self,
        samples: &[Row<T>],
        noise: Option<&Lanes<f64>>,
        message: &mut Message,
        scratch: &mut [Row<T>],
    ) -> u32;
}

/// The receiver at full effort.
pub(crate) enum Last<T> {
    Whole(Box<dyn Detector<T>>),
    /// Belief propagation for a long code. It has no attempts before it, and gets every block.
    Propagated(Propagated<T>),
}

pub(crate) struct Cascade<T> {
    /// The cheapest first. There may be none.
    pub attempts: Vec<Box<dyn Attempt<T>>>,
    pub last: Last<T>,
    /// The rows of a frame, and the bits of its message.
    pub rows: usize,
    pub bits: usize,
}

impl<T: Real> Cascade<T> {
    /// All that a thread works in.
    pub fn working_rows(&self) -> usize {
        let pool =
            if let Last::Propagated(last) = &self.last { last.code.working_rows() } else { 0 };
        self.attempts.len() * self.rows + self.scratch_rows() + pool
    }

    fn scratch_rows(&self) -> usize {
        let last = match &self.last {
            Last::Whole(last) => last.scratch_rows(),
            Last::Propagated(last) => last.scratch_rows(),
        };
        self.attempts.iter().map(|it| it.scratch_rows()).fold(last, usize::max)
    }

    /// Returns the lanes that are left in doubt, of the first `blocks`.
    #[inline]
    fn step(
        &self,
        step: usize,
        tile: Tile<T>,
        message: &mut Message,
        scratch: &mut [Row<T>],
    ) -> u32 {
        let doubtful = match (self.attempts.get(step), &self.last) {
            (Some(attempt), _) => attempt.attempt(tile.samples, tile.noise, message, scratch),
            (None, Last::Whole(last)) => {
                last.decide_in(tile.noise, Effort::Full, tile.samples, message, scratch);
                0
            }
            (None, Last::Propagated(_)) => u32::MAX,
        };
        doubtful & ((1 << tile.blocks.min(LANES)) - 1)
    }
}

/// Samples, with each block's noise variance if that is known.
#[derive(Clone, Copy)]
pub(crate) struct Tile<'a, T> {
    pub samples: &'a [Row<T>],
    pub noise: Option<&'a Lanes<f64>>,
    /// How many lanes hold blocks. A number above 16 means all of them.
    pub blocks: usize,
}

/// Blocks that wait for a step, each with the caller's `Tag` for it.
struct Queue<T, Tag> {
    samples: Vec<Row<T>>,
    noise: Option<Lanes<f64>>,
    tags: Vec<Tag>,
    message: Vec<Lanes<u32>>,
}

/// One thread's way through a cascade.
pub(crate) struct Run<'a, T, Tag> {
    cascade: &'a Cascade<T>,
    /// One for each step after the first.
    queues: Vec<Queue<T, Tag>>,
    /// For a long code, with room for a tile's LLRs.
    pool: Option<(Pool<'a, Tag>, Vec<Lanes<T>>)>,
    scratch: Vec<Row<T>>,
}

impl<'a, T: Real, Tag> Run<'a, T, Tag> {
    pub fn new(cascade: &'a Cascade<T>) -> Self {
        let queue = |_| Queue {
            samples: rows(cascade.rows),
            noise: None,
            tags: Vec::with_capacity(LANES),
            message: message::blank(cascade.bits),
        };
        let queues = (0..cascade.attempts.len()).map(queue).collect();
        let pool = match &cascade.last {
            Last::Whole(_) => None,
            Last::Propagated(last) => {
                Some((last.pool(), vec![Lanes::default(); last.code.length()]))
            }
        };
        Self { cascade, queues, pool, scratch: rows(cascade.scratch_rows()) }
    }

    /// The first step. The lanes that it returns are in doubt, and are for [`Self::defer`].
    #[inline]
    pub fn decide(&mut self, tile: Tile<T>, message: &mut Message) -> u32 {
        self.cascade.step(0, tile, message, &mut self.scratch)
    }

    /// Takes these lanes over. Now or later, `done` gets the tag of each, with a tile of messages and
    /// its lane there.
    pub fn defer(
        &mut self,
        tile: Tile<T>,
        lanes: u32,
        mut tag: impl FnMut(usize) -> Tag,
        mut done: impl FnMut(Tag, &Message, usize),
    ) {
        if let (Last::Propagated(last), Some((pool, llrs))) = (&self.cascade.last, &mut self.pool) {
            last.llrs(tile, llrs, &mut self.scratch);
            for lane in lanes_in(lanes) {
                pool.push(llrs.iter().map(|it| it[lane].double() as f32), tag(lane), &mut done);
            }
            return;
        }
        for lane in lanes_in(lanes) {
            let mut rest = Rest::new(self.cascade, &mut self.scratch, &mut done);
            rest.push(&mut self.queues, tile, lane, tag(lane));
        }
    }

    /// Decodes all that still waits.
    pub fn finish(&mut self, mut done: impl FnMut(Tag, &Message, usize)) {
        self.pool.iter_mut().for_each(|(pool, _)| pool.finish(&mut done));
        let mut rest = Rest::new(self.cascade, &mut self.scratch, &mut done);
        (0..self.queues.len()).for_each(|first| rest.flush(&mut self.queues[first..]));
    }
}

/// The steps after the first.
struct Rest<'a, T, Done> {
    cascade: &'a Cascade<T>,
    scratch: &'a mut [Row<T>],
    done: Done,
}

impl<'a, T: Real, Done> Rest<'a, T, Done> {
    fn new(cascade: &'a Cascade<T>, scratch: &'a mut [Row<T>], done: Done) -> Self {
        Self { cascade, scratch, done }
    }

    fn push<Tag>(&mut self, queues: &mut [Queue<T, Tag>], tile: Tile<T>, lane: usize, tag: Tag)
    where
        Done: FnMut(Tag, &Message, usize),
    {
        let queue = &mut queues[0];
        let place = queue.tags.len() % LANES;
        let values = queue.samples.as_flattened_mut().iter_mut().zip(tile.samples.as_flattened());
        values.for_each(|(target, source)| target[place] = source[lane % LANES]);
        if let Some(noise) = tile.noise {
            queue.noise.get_or_insert_default()[place..].fill(noise[lane]);
        }
        queue.tags.push(tag);
        if queue.tags.len() == LANES {
            self.flush(queues);
        }
    }

    fn flush<Tag>(&mut self, queues: &mut [Queue<T, Tag>])
    where
        Done: FnMut(Tag, &Message, usize),
    {
        let step = self.cascade.attempts.len() + 1 - queues.len();
        let [Queue { samples, noise, tags, message }, later @ ..] = queues else { return };
        if tags.is_empty() {
            return;
        }
        // Silence takes the least time to decode.
        samples
            .as_flattened_mut()
            .iter_mut()
            .for_each(|values| values[tags.len()..].fill(T::zero()));
        let tile = Tile { samples, noise: noise.as_ref(), blocks: tags.len() };
        let doubtful = self.cascade.step(step, tile, message, self.scratch);
        for (lane, tag) in tags.drain(..).enumerate() {
            if doubtful >> lane & 1 == 1 {
                self.push(later, tile, lane, tag);
            } else {
                (self.done)(tag, message, lane);
            }
        }
    }
}
