//! Blocks in error, which move together and stay in error.

use super::moves::Move;
use super::tape::{Layout, Tape, Widths};
use crate::Result;
use crate::dsp::random::Generator;
use crate::dsp::tile::{LANES, lanes_in};

/// The link as a black box. From tapes and a mask of lanes for each, it writes the bit errors of as
/// many lanes as the output has room for. It may skip lanes that are not in the mask.
pub(crate) type Referee<'a> = dyn FnMut(&[Tape], &[u32], &mut [u32]) -> Result<()> + 'a;

/// What moves a population.
pub(super) struct Context<'a, 'b> {
    pub layout: &'a Layout,
    pub referee: &'a mut Referee<'b>,
    pub generator: Generator,
}

#[derive(Clone, Default)]
pub(super) struct Population {
    pub tapes: Vec<Tape>,
    /// The bit errors of each block.
    pub errors: Vec<u32>,
    proposals: Vec<Tape>,
}

impl Population {
    pub fn len(&self) -> usize {
        self.errors.len()
    }

    /// Adds the block `index` of some tapes.
    pub fn push(&mut self, layout: &Layout, (tapes, index): (&[Tape], usize), errors: u32) {
        let place = self.len();
        self.tapes.resize_with(place / LANES + 1, || Tape::blank(layout));
        self.tapes[place / LANES].copy_lane(place % LANES, &tapes[index / LANES], index % LANES);
        self.errors.push(errors);
    }

    /// As [`Layout::log_ratios`], for each block.
    pub fn log_ratios(
        &self,
        layout: &Layout,
        old: Widths,
        new: Widths,
    ) -> impl Iterator<Item = f64> {
        self.tapes.iter().flat_map(move |tape| layout.log_ratios(tape, old, new)).take(self.len())
    }

    /// Tries a move on every block, and returns the share that took it.
    pub fn step(
        &mut self,
        context: &mut Context,
        widths: Widths,
        (chosen, size): (Move, f64),
    ) -> Result<f64> {
        let Context { layout, referee, generator } = context;
        self.proposals.clone_from(&self.tapes);
        let apply = |tape: &mut Tape| chosen.apply(size, (layout, widths), tape, generator);
        let changed: Vec<u32> = self.proposals.iter_mut().map(apply).collect();
        let (mut errors, mut taken) = (vec![0; self.len()], 0);
        referee(&self.proposals, &changed, &mut errors)?;
        for (tile, (tape, errors)) in self.tapes.iter_mut().zip(errors.chunks(LANES)).enumerate() {
            for lane in lanes_in(changed[tile]).filter(|&lane| errors.get(lane) > Some(&0)) {
                tape.copy_lane(lane, &self.proposals[tile], lane);
                (self.errors[tile * LANES + lane], taken) = (errors[lane], taken + 1);
            }
        }
        Ok(f64::from(taken) / self.len() as f64)
    }
}
