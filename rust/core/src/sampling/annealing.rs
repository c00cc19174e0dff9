//! Annealed importance sampling (Neal, Statistics and Computing 11, 2001), for any link and receiver.
//!
//! Blocks are drawn *hot*: with wider noise or smaller fades, so that some fail. The draws of those
//! are then cooled to the true density in small steps. Each step multiplies a block's weight by the
//! ratio of the new density to the old, and then changes its draws at random, unless that would mend
//! the error. So each block finds its own way to an error that is typical of the true link.
//!
//! The blocks are independent, and the weights are unbiased for any schedule. A poor one only spreads
//! them. A share of the blocks is drawn from the true density, and its errors take the same path
//! backward. Weighing each path against both ways of drawing it bounds the weights.

mod moves;
mod pilot;
mod population;
mod tape;

use std::sync::Arc;

use super::MAX_WEIGHT;
use crate::dsp::random::Generator;
use crate::dsp::tile::{LANES, lanes_where};
use crate::support::memo::Memo;
use crate::{Chunk, Result};
use moves::Move;
pub(crate) use population::Referee;
use population::{Context, Population};
use tape::Widths;
pub(crate) use tape::{Layout, Tape};

/// The most blocks that are drawn or moved together, and the most bytes that those may take.
const MAX_BATCH: usize = 256;
const MAX_BYTES: usize = 1 << 22;
const KEPT_SCHEDULES: usize = 256;

/// The way from a hot density to the true one.
#[derive(Debug, Default)]
struct Schedule {
    /// The widths of the hot blocks.
    start: Widths,
    /// The widths after each step, with the move that follows it and its size. The last are the true ones.
    steps: Vec<(Widths, (Move, f64))>,
    /// The pilot's guess at the block error rate.
    rate: f64,
}

impl Schedule {
    /// Takes the blocks along the schedule, or `backward`. Returns the weight of each one's path.
    fn follow(
        &self,
        blocks: &mut Population,
        backward: bool,
        context: &mut Context,
    ) -> Result<Vec<f64>> {
        let (mut sums, count) = (vec![0.0; blocks.len()], self.steps.len());
        for index in (0..count).map(|index| if backward { count - 1 - index } else { index }) {
            let (widths, chosen) = self.steps[index];
            let before = index.checked_sub(1).map_or(self.start, |index| self.steps[index].0);
            if backward {
                blocks.step(context, widths, chosen)?;
            }
            sums.iter_mut()
                .zip(blocks.log_ratios(context.layout, before, widths))
                .for_each(|(sum, it)| *sum += it);
            if !backward {
                blocks.step(context, widths, chosen)?;
            }
        }
        let share = MAX_WEIGHT.recip();
        Ok(sums.into_iter().map(|sum| (share + (1.0 - share) * (-sum).exp()).recip()).collect())
    }
}

/// Blocks in error: their tapes, and the bit errors and the weight of each.
pub(crate) type Found<'a> = (&'a [Tape], &'a [u32], &'a [f64]);

/// Finds a link's errors.
pub(crate) struct Annealer {
    layout: Layout,
    /// By Eb/N0 and by receiver.
    schedules: Memo<(f64, usize), Schedule, KEPT_SCHEDULES>,
}

impl Layout {
    /// How many blocks are drawn or moved together.
    fn batch(&self) -> usize {
        (MAX_BYTES / self.bytes() * LANES).clamp(LANES, MAX_BATCH)
    }
}

impl Context<'_, '_> {
    /// Draws some blocks, of which `plain` picks those that come from the true density. `keep` gets
    /// each that fails, with its bit errors and whether it was one of those.
    fn draw(
        &mut self,
        (blocks, widths): (usize, Widths),
        mut plain: impl FnMut(&mut Generator) -> u32,
        mut keep: impl FnMut((&[Tape], usize), u32, bool),
    ) -> Result<()> {
        let (mut tapes, mut errors) =
            (vec![Tape::blank(self.layout); blocks.div_ceil(LANES)], vec![0; blocks]);
        let draw = |tape: &mut Tape| {
            let lanes = plain(&mut self.generator);
            tape.draw(self.layout, widths, lanes, &mut self.generator);
            lanes
        };
        let plain: Vec<u32> = tapes.iter_mut().map(draw).collect();
        (self.referee)(&tapes, &vec![u32::MAX; tapes.len()], &mut errors)?;
        for (index, &errors) in errors.iter().enumerate().filter(|it| *it.1 > 0) {
            keep((&tapes, index), errors, plain[index / LANES] >> (index % LANES) & 1 == 1);
        }
        Ok(())
    }
}

impl Annealer {
    pub fn new(layout: Layout) -> Self {
        Self { layout, schedules: Memo::default() }
    }

    /// About the most bytes that a thread works in.
    pub fn memory(&self) -> usize {
        10 * self.layout.batch() / LANES * self.layout.bytes()
    }

    /// The pilot has a stream of its own, which is the same for every seed.
    fn schedule(
        &self,
        ebn0_db: f64,
        receiver: usize,
        referee: &mut Referee,
    ) -> Result<Arc<Schedule>> {
        self.schedules.get((ebn0_db, receiver), || {
            let generator = Generator::new(u64::MAX, ebn0_db, u64::MAX / 2);
            pilot::plan(&mut Context { layout: &self.layout, referee, generator })
        })
    }

    /// Hands the errors among a chunk's first `blocks` to `found`, and returns the pilot's guess at
    /// their rate. `receiver` numbers the one that the `referee` uses.
    pub fn run(
        &self,
        (chunk, blocks): (Chunk, u64),
        (receiver, referee): (usize, &mut Referee),
        mut found: impl FnMut(Found),
    ) -> Result<f64> {
        let (layout, schedule) = (&self.layout, self.schedule(chunk.ebn0_db, receiver, referee)?);
        let index = chunk.index ^ (receiver as u64) << 48;
        let generator = Generator::new(chunk.seed, chunk.ebn0_db, index);
        let context = &mut Context { layout, referee, generator };
        let (mut waiting, mut left) = ([Population::default(), Population::default()], blocks);
        while left > 0 {
            let count = left.min(layout.batch() as u64);
            left -= count;
            let plain = |generator: &mut Generator| {
                let marks = moves::uniforms(layout, generator);
                lanes_where(|lane| marks[lane] * MAX_WEIGHT < 1.0)
            };
            context.draw((count as usize, schedule.start), plain, |block, errors, is_plain| {
                waiting[usize::from(is_plain)].push(layout, block, errors);
            })?;
            for (is_plain, waiting) in [false, true].into_iter().zip(&mut waiting) {
                if waiting.len() >= if left == 0 { 1 } else { layout.batch() } {
                    let mut blocks = std::mem::take(waiting);
                    // What counts is the block at the true density, where a backward path begins.
                    let drawn = is_plain.then(|| blocks.clone());
                    let weights = schedule.follow(&mut blocks, is_plain, context)?;
                    let Population { tapes, errors, .. } = &drawn.unwrap_or(blocks);
                    found((tapes, errors, &weights));
                }
            }
        }
        Ok(schedule.rate)
    }
}
