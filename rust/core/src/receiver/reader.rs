//! A caller's blocks, a tile at a time.

use std::ops::Range;

use crate::dsp::simd::Real;
use crate::dsp::tile::{self, LANES, Lanes, Row, rows};
use crate::modems::config::ReceiverConfig;
use crate::support::interrupt::Pacer;
use crate::{Error, Level, Result};

/// The shape of the blocks, and what one costs.
#[derive(Clone, Copy)]
pub(super) struct Reader {
    pub level: Level,
    pub rows: usize,
    pub cost: usize,
}

impl Reader {
    /// It takes `blocks` blocks as one, for work of this `cost`.
    pub fn new(config: ReceiverConfig, blocks: usize, cost: usize) -> Self {
        Self { level: config.level, rows: blocks * config.rows(), cost: cost + config.rows() }
    }

    /// Hands each tile of these blocks to `work`, normalised, with its place among them and
    /// what each block was divided by.
    pub fn for_each_tile<T: Real, S: Real>(
        self,
        samples: &[S],
        blocks: Range<usize>,
        mut work: impl FnMut(usize, &[Row<T>], &Lanes<T>),
    ) -> Result<()> {
        let (mut tile, mut divisors) = (rows::<T>(self.rows), Lanes::default());
        let mut pacer = Pacer::default();
        for start in blocks.clone().step_by(LANES) {
            pacer.spend(LANES * self.cost);
            tile::load(self.level, &samples[start * 2 * self.rows..], tile.as_flattened_mut());
            let bad = tile::normalise(self.level, &mut tile, &mut divisors);
            if bad != 0 {
                return Err(Error::BadValue { block: start + bad.trailing_zeros() as usize });
            }
            work(start - blocks.start, &tile, &divisors);
        }
        Ok(())
    }
}
