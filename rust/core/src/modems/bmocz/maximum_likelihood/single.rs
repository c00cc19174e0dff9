//! Maximum likelihood for one block of a tile. Each lane takes a sixteenth of the tree, so the
//! block costs no more than it would among 15 others.

use super::{Exhaustive, Factor, find_best, fork};
use crate::dsp::simd::{Phasor, Real, kernel};
use crate::dsp::tile::{LANES, Lanes, Row, take};
use crate::modems::bmocz::Config;
use crate::modems::detector::Detector;
use crate::{Profile, Result};

const LANE_BITS: usize = LANES.ilog2() as usize;

/// For K of 7 or more.
pub(crate) struct Single<T> {
    /// Bit i of a lane's number picks its side of factor i.
    first: Vec<Factor<T>>,
    rest: Exhaustive<T>,
}

impl<T: Real> Single<T> {
    pub fn new(config: Config, profile: &Profile) -> Result<Self> {
        let mut rest = Exhaustive::new(config, profile)?;
        Ok(Self { first: rest.factors.drain(..LANE_BITS).collect(), rest })
    }

    fn width(&self) -> usize {
        self.rest.factors.len() + LANE_BITS + 1
    }

    pub fn scratch_rows(&self) -> usize {
        self.width() + self.rest.scratch_rows()
    }

    /// The message of one lane, from the tile's branches.
    pub fn decide(&self, branches: &[Row<T>], lane: usize, mut scratch: &mut [Row<T>]) -> u32 {
        let (work, left) = (take(&mut scratch, self.width()), self.width() - LANE_BITS);
        for (branch, root) in branches.chunks(work.len()).zip(scratch.chunks_mut(left)) {
            for (target, source) in work.iter_mut().zip(branch) {
                *target = source.map(|part| Lanes([part[lane]; LANES]));
            }
            descend(self.rest.level, &self.first, work);
            root.copy_from_slice(&work[..left]);
        }
        let (mut messages, mut scores) = (Lanes::default(), Lanes::default());
        find_best(self.rest.level, &self.rest, scratch, &mut messages, &mut scores);
        let best = (0..LANES)
            .fold(0, |best, other| if scores[other] > scores[best] { other } else { best });
        let bits = self
            .first
            .iter()
            .enumerate()
            .map(|(place, factor)| (best as u32 >> place & 1) << factor.bit);
        messages[best] | bits.sum::<u32>()
    }
}

kernel! {
    fn descend<T, V>(factors: &[Factor<T>], rows: &mut [Row<T>]) {
        for (place, &factor) in factors.iter().enumerate() {
            let mut sides = Lanes::default();
            for lane in 0..LANES {
                sides[lane] = T::of((lane >> place & 1) as f64);
            }
            for part in 0..V::PARTS {
                let is_one = V::zero().less(V::load(&sides, part));
                for index in 0..rows.len() - 1 - place {
                    let early = Phasor::<T, V>::load(&rows[index], part);
                    let [zero, one] = fork(factor, early, Phasor::load(&rows[index + 1], part));
                    Phasor::select(is_one, one, zero).store(&mut rows[index], part);
                }
            }
        }
    }
}
