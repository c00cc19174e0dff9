//! The windows of a tile, from which any guess can be cut into any lane.

use std::cmp::Reverse;

use super::hypothesis::Guess;
use crate::Level;
use crate::dsp::rotation::turn_back;
use crate::dsp::simd::{Phasor, Real, kernel};
use crate::dsp::tile::{self, LANES, Lanes, Row};
use crate::support::interrupt::Pacer;
use crate::support::memory;

pub(super) struct Windows<'a, T> {
    level: Level,
    tile: &'a [Row<T>],
    /// The samples of one antenna.
    pub length: usize,
    /// The same samples, block after block, and then a silent block.
    values: Vec<T>,
    pub energies: [f64; LANES],
}

/// A value for each lane from up to 16 items, of which the last fills the spare lanes.
pub(super) fn spread<Item, T>(items: &[Item], value: impl Fn(&Item) -> T) -> Lanes<T> {
    Lanes(std::array::from_fn(|lane| value(&items[lane.min(items.len() - 1)])))
}

impl<'a, T: Real> Windows<'a, T> {
    /// A cut may reach `overhang` samples past its window's end. What it finds there means nothing.
    pub fn new(level: Level, tile: &'a [Row<T>], length: usize, overhang: usize) -> Self {
        let mut values =
            memory::filled(T::zero(), 2 * ((LANES + 1) * tile.len() + overhang + LANES));
        tile::store(level, tile.as_flattened(), &mut values[..2 * LANES * tile.len()]);
        let mut energies = Lanes::default();
        tile::measure_energy(level, tile, &mut energies);
        Self { level, tile, length, values, energies: energies.map(T::double) }
    }

    /// The samples of each antenna from each guess's start on, as many as `cut` has room for.
    pub fn cut(&self, guesses: &[Guess], cut: &mut [Row<T>]) {
        let (rows, length) = (self.tile.len(), cut.len() / (self.tile.len() / self.length));
        let start = |guess: &Guess| guess.block * rows + guess.start;
        // Some detectors work lane by lane, and are done with silence at once.
        let start = |lane: usize| 2 * guesses.get(lane).map_or(LANES * rows, start) as u32;
        let starts = Lanes(std::array::from_fn(start));
        for (antenna, cut) in cut.chunks_mut(length).enumerate() {
            let values = &self.values[2 * antenna * self.length..];
            tile::gather(self.level, values, &starts, cut.as_flattened_mut());
        }
    }

    /// The same, with each guess's frequency offset undone. `room` is as long as `cut`.
    pub fn undo(&self, guesses: &[Guess], cut: &mut [Row<T>], room: &mut [Row<T>]) {
        if guesses.iter().all(|guess| guess.turns == 0.0) {
            return self.cut(guesses, cut);
        }
        let (room, length) = (&mut room[..cut.len()], cut.len() / (self.tile.len() / self.length));
        self.cut(guesses, room);
        turn_back(self.level, room, length, &spread(guesses, |guess| T::of(guess.turns)), cut);
    }

    /// Block after block, the energy of a cut of this `length` at each start, and that start. A
    /// block's strongest is first.
    pub fn starts(&self, length: usize) -> Vec<(T, u32)> {
        let count = self.length - length + 1;
        let mut energies = memory::filled(Lanes::default(), count);
        measure_starts(self.level, self.tile, self.length, &mut energies);
        let (mut all, mut pacer) =
            (memory::filled((T::zero(), 0), LANES * count), Pacer::default());
        for (lane, starts) in all.chunks_mut(count).enumerate() {
            pacer.spend(50 * count);
            let entries = energies.iter().map(|it| it[lane]).zip(0..);
            starts.iter_mut().zip(entries).for_each(|(start, entry)| *start = entry);
            // Positive floats sort as their bits do.
            starts.sort_by_key(|start| Reverse(start.0.double().to_bits()));
        }
        all
    }
}

kernel! {
    /// The energy of the block at each start. A running sum would lose a faint block's to rounding.
    fn measure_starts<T, V>(samples: &[Row<T>], window: usize, energies: &mut [Lanes<T>]) {
        let (length, mut pacer) = (window - energies.len() + 1, Pacer::default());
        for (start, energy) in energies.iter_mut().enumerate() {
            pacer.spend(length * (samples.len() / window));
            for part in 0..V::PARTS {
                let mut sum = V::zero();
                for antenna in samples.chunks_exact(window) {
                    for row in &antenna[start..start + length] {
                        sum = sum + Phasor::<T, V>::load(row, part).power();
                    }
                }
                sum.store(energy, part);
            }
        }
    }
}
