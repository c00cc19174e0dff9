//! Correction of up to half the minimum distance, for any linear code.
//!
//! With few check bits, a table has the error of each syndrome. With many, a BCH code has
//! [algebra](super::berlekamp). Any other word is re-encoded from one information set after another, allowing two errors in each (Lee and
//! Brickell, Eurocrypt 1988), until a nearer codeword cannot have been missed.

use super::berlekamp::Berlekamp;
use super::linear::{Linear, choices, reduce};
use super::{MAX_LENGTH, Word};
use crate::support::interrupt::Pacer;

const MAX_TABLE_BITS: usize = 22;
const UNKNOWN: u8 = u8::MAX;
/// The chance that the information sets miss an error pattern.
const MISS: f64 = 1e-10;
const MAX_SETS: usize = 4096;

pub(super) enum Corrector {
    /// For each syndrome, one place of its error. The rest has a syndrome of its own.
    Table(Vec<u8>),
    Algebra(Box<Berlekamp>),
    Sets(Sets),
}

impl Corrector {
    pub fn has_table(code: &Linear) -> bool {
        code.redundancy() <= MAX_TABLE_BITS
    }

    pub fn new(code: &Linear) -> Self {
        match &code.locators {
            _ if Self::has_table(code) => Self::Table(table(code)),
            Some(locators) => Self::Algebra(Box::new(Berlekamp::new(locators))),
            None => Self::Sets(Sets::new(code)),
        }
    }

    #[inline]
    pub fn correct(&self, code: &Linear, mut word: Word, mut syndrome: Word) -> Word {
        match self {
            Self::Table(places) => {
                while places[syndrome as usize] != UNKNOWN {
                    word ^= 1 << places[syndrome as usize];
                    syndrome = code.syndrome.apply(word);
                }
                word
            }
            Self::Algebra(decoder) => word ^ decoder.error(word),
            Self::Sets(sets) => word ^ sets.error(word),
        }
    }
}

/// It grows by a weight at a time, while each pattern of that weight has a syndrome to itself.
fn table(code: &Linear) -> Vec<u8> {
    let columns: Vec<_> =
        (0..code.length).map(|place| code.syndrome.apply(1 << place) as usize).collect();
    let (mut places, mut latest) = (vec![UNKNOWN; 1 << code.redundancy()], vec![0]);
    loop {
        let mut grown = Vec::new();
        for &shorter in &latest {
            let first = if shorter == 0 { 0 } else { usize::from(places[shorter]) + 1 };
            for (place, column) in columns.iter().enumerate().skip(first) {
                let syndrome = shorter ^ column;
                if syndrome == 0 || places[syndrome] != UNKNOWN {
                    grown.into_iter().for_each(|syndrome: usize| places[syndrome] = UNKNOWN);
                    return places;
                }
                places[syndrome] = place as u8;
                grown.push(syndrome);
            }
        }
        latest = grown;
    }
}

pub(super) struct Sets {
    /// The pivots and the reduced rows of each.
    sets: Vec<([u8; MAX_LENGTH], Vec<Word>)>,
    /// For each weight that is corrected, the sets that it takes to find any such error.
    needed: Vec<usize>,
}

/// Calls `visit` with the word plus each sum of up to two rows.
#[inline]
fn near(word: Word, rows: &[Word], mut visit: impl FnMut(Word)) {
    visit(word);
    for (index, row) in rows.iter().enumerate() {
        visit(word ^ row);
        rows[..index].iter().for_each(|other| visit(word ^ row ^ other));
    }
}

impl Sets {
    fn new(code: &Linear) -> Self {
        let (length, count) = (code.length, code.rows.len());
        let (mut places, mut state): (Vec<_>, u64) = ((0..length).collect(), 1);
        let (mut sets, mut lightest, mut pacer) = (Vec::new(), length, Pacer::default());
        let needed = |weight: usize| {
            let ways = |inside| choices(count, inside) * choices(length - count, weight - inside);
            let hit: f64 = (0..=weight.min(2)).map(ways).sum::<f64>() / choices(length, weight);
            // Dependent places make the sets less than uniform, which the margin covers.
            let sets = 1.5 * MISS.ln() / (-hit.min(1.0 - MISS)).ln_1p();
            (sets.ceil() as usize).clamp(1, MAX_SETS)
        };
        // The lightest codeword seen bounds the distance. It soon is the distance.
        while sets.len() < needed(lightest).clamp(64, MAX_SETS) {
            pacer.spend(4 * count * count);
            for index in 1..length {
                state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
                places.swap(index, (state >> 33) as usize % (index + 1));
            }
            let (mut rows, mut pivots) = (code.rows.clone(), [0; MAX_LENGTH]);
            reduce(&mut rows, places.iter().copied(), &mut pivots, |_, _, _, _| ());
            near(0, &rows, |word| {
                lightest =
                    if word == 0 { lightest } else { lightest.min(word.count_ones() as usize) }
            });
            sets.push((pivots, rows));
        }
        let needed: Vec<_> = (0..=(lightest - 1) / 2).map(needed).collect();
        sets.truncate(needed[needed.len() - 1]);
        Self { sets, needed }
    }

    /// The error pattern in a word, or 0 if the word has too many errors to correct.
    fn error(&self, word: Word) -> Word {
        let (mut best, mut least, mut pacer) = (0, self.needed.len(), Pacer::default());
        for (tried, (pivots, rows)) in self.sets.iter().enumerate() {
            if tried >= self.needed[least - 1] {
                break;
            }
            pacer.spend(rows.len().pow(2));
            let wrong = pivots.iter().zip(rows).filter(|&(pivot, _)| word >> pivot & 1 == 1);
            near(wrong.fold(word, |error, (_, row)| error ^ row), rows, |error| {
                if (error.count_ones() as usize) < least {
                    (best, least) = (error, error.count_ones() as usize);
                }
            });
        }
        best
    }
}
