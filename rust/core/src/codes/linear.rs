//! Linear algebra over GF(2).

use std::sync::OnceLock;

use num_traits::PrimInt;

use super::berlekamp::Locators;
use super::hard::Corrector;
use super::{MAX_LENGTH, Word, interleaving, pack};
use crate::Result;
use crate::support::error::ensure;

/// A linear map, as a table for each byte of its input.
pub(super) struct Map(Vec<[Word; 256]>);

impl Map {
    /// From the image of each bit.
    pub fn new(images: &[Word]) -> Self {
        let table = |images: &[Word]| {
            let mut table = [0; 256];
            for byte in 1..256usize {
                let image = images.get(byte.trailing_zeros() as usize).unwrap_or(&0);
                table[byte] = table[byte & (byte - 1)] ^ image;
            }
            table
        };
        Self(images.chunks(8).map(table).collect())
    }

    #[inline]
    pub fn apply(&self, word: Word) -> Word {
        let bytes = word.to_le_bytes();
        self.0.iter().zip(bytes).fold(0, |sum, (table, byte)| sum ^ table[usize::from(byte)])
    }
}

/// Gauss–Jordan elimination. It takes as pivots the first independent `places`, so that row i
/// alone has a 1 at `pivots[i]`, and returns how many it found. `step` hears of each swap.
#[inline]
pub(super) fn reduce<W: PrimInt>(
    rows: &mut [W],
    places: impl Iterator<Item = usize>,
    pivots: &mut [u8],
    mut step: impl FnMut(&[W], usize, usize, W),
) -> usize {
    let mut rank = 0;
    for place in places {
        let mask = W::one() << place;
        let Some(offset) = rows[rank..].iter().position(|&row| row & mask == mask) else {
            continue;
        };
        rows.swap(rank, rank + offset);
        step(rows, rank, rank + offset, mask);
        let pivot = rows[rank];
        rows.iter_mut()
            .for_each(|row| *row = *row ^ if *row & mask == mask { pivot } else { W::zero() });
        (rows[rank], pivots[rank]) = (pivot, place as u8);
        rank += 1;
        if rank == rows.len() {
            break;
        }
    }
    rank
}

pub(super) struct Linear {
    pub length: usize,
    pub rows: Vec<Word>,
    /// It has n − k bits, and is 0 for a codeword.
    pub syndrome: Map,
    /// Undoes the encoding. It reads the message's own bits where the code is systematic.
    pub message: Map,
    /// The minimum distance is at least this.
    pub distance: usize,
    /// If it is a BCH code.
    pub locators: Option<Locators>,
    corrector: OnceLock<Corrector>,
}

impl Linear {
    pub fn new(length: usize, rows: Vec<Word>, distance: usize) -> Result<Self> {
        let (count, mut reduced, mut pivots) = (rows.len(), rows.clone(), [0; MAX_LENGTH]);
        let mut places: Vec<_> = (0..length).rev().collect();
        places.sort_by_key(|place| rows.iter().filter(|&row| row >> place & 1 == 1).count());
        // The message of each reduced row.
        let mut sources: Vec<Word> = (0..count).map(|row| 1 << row).collect();
        let rank = reduce(&mut reduced, places.into_iter(), &mut pivots, |rows, own, old, mask| {
            sources.swap(own, old);
            for row in (0..count).filter(|&row| row != own && rows[row] & mask != 0) {
                sources[row] ^= sources[own];
            }
        });
        ensure!(
            rank == count,
            "the generator is not of full rank: its {count} rows have the rank {rank} over GF(2), so \
             two messages would share a codeword"
        );
        let pivots = &pivots[..count];
        let checks: Vec<_> =
            (0..length).filter(|&place| !pivots.contains(&(place as u8))).collect();
        let on_checks = |word: Word| pack(checks.iter().map(|place| word >> place & 1 == 1));
        let mut syndromes: Vec<_> = (0..length).map(|place| on_checks(1 << place)).collect();
        let mut messages = vec![0; length];
        for ((&pivot, row), source) in pivots.iter().zip(reduced).zip(sources) {
            (syndromes[usize::from(pivot)], messages[usize::from(pivot)]) =
                (on_checks(row), source);
        }
        Ok(Self {
            length,
            rows,
            syndrome: Map::new(&syndromes),
            message: Map::new(&messages),
            distance,
            locators: None,
            corrector: OnceLock::new(),
        })
    }

    pub fn read(generator: &[String]) -> Result<Self> {
        let length = generator.first().map_or(0, String::len);
        ensure!(
            (1..=MAX_LENGTH).contains(&length) && generator.len() <= length,
            "a generator has the shape (k, n), with 1 ≤ k ≤ n ≤ {MAX_LENGTH}, got ({}, {length})",
            generator.len()
        );
        ensure!(
            generator
                .iter()
                .all(|row| row.len() == length && row.bytes().all(|bit| b"01".contains(&bit))),
            "the generator is not binary: each row must be {length} characters, each 0 or 1"
        );
        let rows = generator.iter().map(|row| pack(row.bytes().map(|bit| bit == b'1')));
        Self::new(length, rows.collect(), 1)
    }

    /// The same code, with its positions shuffled by each seed in turn.
    pub fn interleaved(self, seeds: &[u64]) -> Self {
        if seeds.is_empty() {
            return self;
        }
        let sources = interleaving(self.length, seeds);
        let shuffle = |row: &Word| pack(sources.iter().map(|source| row >> source & 1 == 1));
        let reading =
            |map: &Map| Map::new(&Vec::from_iter(sources.iter().map(|it| map.apply(1 << it))));
        Self {
            rows: self.rows.iter().map(shuffle).collect(),
            syndrome: reading(&self.syndrome),
            message: reading(&self.message),
            locators: self.locators.map(|own| Locators {
                powers: sources.iter().map(|&it| own.powers[it]).collect(),
                ..own
            }),
            corrector: OnceLock::new(),
            ..self
        }
    }

    pub fn redundancy(&self) -> usize {
        self.length - self.rows.len()
    }

    /// The nearest codeword, if it lies within half the minimum distance. If not, the word.
    #[inline]
    pub fn correct(&self, word: Word) -> Word {
        match self.syndrome.apply(word) {
            0 => word,
            syndrome => {
                self.corrector.get_or_init(|| Corrector::new(self)).correct(self, word, syndrome)
            }
        }
    }

    pub fn correction_cost(&self) -> usize {
        match &self.locators {
            _ if Corrector::has_table(self) => self.length,
            Some(locators) => self.length + 40 * locators.errors,
            None => 10 * self.rows.len().pow(2),
        }
    }
}

/// The remainder of one polynomial over GF(2) by another. Bit i is the coefficient of xⁱ.
pub(super) fn remainder(mut dividend: Word, divisor: Word) -> Word {
    while dividend.leading_zeros() <= divisor.leading_zeros() {
        dividend ^= divisor << (divisor.leading_zeros() - dividend.leading_zeros());
    }
    dividend
}

/// The generator of the cyclic code of this polynomial, with the message as the last bits.
pub(super) fn cyclic_rows(length: usize, polynomial: Word) -> Vec<Word> {
    let row = |place: usize| 1 << place | remainder(1 << place, polynomial);
    (polynomial.ilog2() as usize..length).map(row).collect()
}

/// The number of ways to choose `some` of `all`.
pub(super) fn choices(all: usize, some: usize) -> f64 {
    (0..some).map(|taken| all.saturating_sub(taken) as f64 / (taken + 1) as f64).product()
}
