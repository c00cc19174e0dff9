//! Runs a point's chunks on several threads.

use bmocz_core::internal::chunk_blocks;
use bmocz_core::{Chunk, Counts, Result, Simulator};

const CHUNK_NANOSECONDS: u64 = 20_000_000;

/// Where a count stands, and when it ends.
pub struct Run {
    /// The first chunk that is still to do, with the point's Eb/N0 and seed.
    pub next: Chunk,
    /// Of the chunks before it.
    pub counts: Counts,
    /// The most blocks.
    pub max_blocks: u64,
    /// It ends at this many block errors, unless this is 0.
    pub target_errors: u64,
}

impl Run {
    /// Whether its stop rule is met.
    pub fn is_done(&self) -> bool {
        self.counts.blocks >= self.max_blocks
            || (1..=self.counts.block_errors).contains(&self.target_errors)
    }

    /// Runs a chunk on each thread, and accepts them in order until the run is done. So its counts
    /// do not depend on the number of threads.
    pub fn advance(&mut self, simulator: &Simulator, threads: usize) -> Result<()> {
        let mut left = self.max_blocks.saturating_sub(self.counts.blocks);
        let tasks = (self.next.index..).take(threads).map_while(|index| {
            let blocks = chunk_blocks(simulator.cost() as u64, CHUNK_NANOSECONDS, index).min(left);
            left -= blocks;
            (blocks > 0).then_some((Chunk { index, ..self.next }, blocks))
        });
        let tasks: Vec<_> = tasks.collect();
        let outcomes: Vec<_> = std::thread::scope(|scope| {
            let start = |(place, &(chunk, blocks))| {
                let work = move || simulator.run(chunk, blocks);
                // This thread does the first, and any for which the system refuses a thread.
                let helper =
                    (place > 0).then(|| std::thread::Builder::new().spawn_scoped(scope, work).ok());
                (helper.flatten(), work)
            };
            let started: Vec<_> = (0usize..).zip(&tasks).map(start).collect();
            let ends = started.into_iter().map(|(helper, work)| match helper {
                Some(helper) => {
                    helper.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
                }
                None => work(),
            });
            ends.collect()
        });
        for outcome in outcomes {
            if !self.is_done() {
                let counts: Counts = outcome?;
                self.counts.blocks += counts.blocks;
                self.counts.bit_errors += counts.bit_errors;
                self.counts.squared_bit_errors += counts.squared_bit_errors;
                self.counts.block_errors += counts.block_errors;
                self.next.index += 1;
            }
        }
        Ok(())
    }
}
