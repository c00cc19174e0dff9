//! Ordered-statistics decoding (Fossorier and Lin, IEEE Transactions on Information Theory 41,
//! 1995), which lists the codewords that correlate best with the soft bits.
//!
//! The most reliable independent bits are re-encoded, with every pattern of a few flips among
//! them. A word's cost is the sum of |L| where it contradicts the signs. A pattern whose flips
//! alone cost too much is skipped, with all that follow it.

use num_traits::{AsPrimitive, PrimInt};

use super::linear::{Linear, choices, reduce};
use super::{MAX_LENGTH, ShortCode, Word, signs};

/// The most patterns for one word.
const MAX_PATTERNS: f64 = 50_000.0;
/// A list leaves out words whose cost exceeds that of its best by this much, in nats.
const WINDOW: f32 = 16.0;
/// Keeps sums finite.
const MAX_RATIO: f32 = 1e30;

/// The most flips. About a quarter of the minimum distance is enough for the best word.
fn order(code: &Linear, capacity: usize) -> usize {
    let count = code.rows.len();
    let wanted = if count <= 12 { count } else { 2 + code.redundancy() / 20 + capacity.min(2) - 1 };
    (1..=wanted).take_while(|&flips| choices(count, flips) <= MAX_PATTERNS).last().unwrap_or(1)
}

pub(super) fn cost(code: &Linear) -> usize {
    let count = code.rows.len();
    10 * code.length + count * count + choices(count, order(code, 1).min(count / 2)) as usize
}

/// A list, and the room in which it is found.
pub(super) struct List {
    /// Each word's cost, and where it contradicts the signs. The cheapest is first.
    found: Vec<(f32, Word)>,
    capacity: usize,
    /// What a word must cost less than to enter.
    limit: f32,
    signs: Word,
    sizes: [f32; MAX_LENGTH],
    /// From the least reliable pivot to the most.
    rows: Vec<(f32, Word)>,
    /// The places that are no pivots.
    checks: Word,
}

impl Default for List {
    fn default() -> Self {
        Self {
            found: Vec::new(),
            capacity: 0,
            limit: 0.0,
            signs: 0,
            sizes: [0.0; MAX_LENGTH],
            rows: Vec::new(),
            checks: 0,
        }
    }
}

impl List {
    pub fn words(&self) -> impl Iterator<Item = Word> {
        self.found.iter().map(|(_, difference)| difference ^ self.signs)
    }

    pub fn find(&mut self, code: &ShortCode, llrs: &[f32], capacity: usize) {
        let linear = &code.linear;
        self.found.clear();
        (self.signs, self.capacity, self.limit) = (signs(llrs), capacity, f32::INFINITY);
        if capacity == 1 && code.has(self.signs) {
            return self.found.push((0.0, 0));
        }
        // Positive floats sort as their bits do, and the last seven can hold the place.
        let mut keys = [0; MAX_LENGTH];
        let keys = &mut keys[..llrs.len()];
        for (place, ratio) in llrs.iter().enumerate() {
            self.sizes[place] = ratio.abs().min(MAX_RATIO);
            keys[place] = self.sizes[place].to_bits() & !127 | place as u32;
        }
        keys.sort_unstable();
        let rising = keys.iter().map(|key| (key & 127) as usize);

        let difference = match linear.length {
            ..=32 => self.re_encode::<u32, 32>(linear, rising.clone().rev()),
            33..=64 => self.re_encode::<u64, 64>(linear, rising.clone().rev()),
            _ => self.re_encode::<Word, MAX_LENGTH>(linear, rising.clone().rev()),
        };
        self.offer(code, 0.0, difference);
        if capacity == 1 && !self.found.is_empty() {
            // Any other codeword contradicts at least this many further signs.
            let further = linear.distance.saturating_sub(difference.count_ones() as usize);
            let others = rising.filter(|place| difference >> place & 1 == 0).take(further);
            if self.limit <= others.map(|place| self.sizes[place]).sum() {
                return;
            }
        }
        self.flip(code, 0, 0.0, difference, order(linear, capacity));
    }

    /// Finds the pivots, and returns where the codeword that agrees on them contradicts the signs.
    /// The elimination takes most of the time, and is faster in the narrowest words that fit.
    fn re_encode<W: PrimInt + AsPrimitive<Word>, const BITS: usize>(
        &mut self,
        linear: &Linear,
        falling: impl Iterator<Item = usize>,
    ) -> Word
    where
        Word: AsPrimitive<W>,
    {
        let (mut rows, mut pivots) = ([W::zero(); BITS], [0; BITS]);
        let rows = &mut rows[..linear.rows.len()];
        rows.iter_mut().zip(&linear.rows).for_each(|(row, wide)| *row = wide.as_());
        reduce(rows, falling, &mut pivots, |_, _, _, _| ());
        let (signs, mut taken): (W, W) = (self.signs.as_(), W::zero());
        let mut difference = signs;
        self.rows.clear();
        for (&row, &pivot) in rows.iter().zip(&pivots).rev() {
            let pivot = usize::from(pivot);
            difference = difference ^ (row * (signs >> pivot & W::one()));
            taken = taken | W::one() << pivot;
            self.rows.push((self.sizes[pivot], row.as_()));
        }
        self.checks = !taken.as_();
        difference.as_()
    }

    fn flip(&mut self, code: &ShortCode, first: usize, spent: f32, difference: Word, flips: usize) {
        for index in first..self.rows.len() {
            let (size, row) = self.rows[index];
            if spent + size >= self.limit {
                break;
            }
            self.offer(code, spent + size, difference ^ row);
            if flips > 1 {
                self.flip(code, index + 1, spent + size, difference ^ row, flips - 1);
            }
        }
    }

    #[inline]
    fn offer(&mut self, code: &ShortCode, mut cost: f32, difference: Word) {
        let rest = difference & self.checks;
        for (mut half, sizes) in
            [rest as u64, (rest >> 64) as u64].into_iter().zip(self.sizes.chunks(64))
        {
            while half != 0 {
                cost += sizes[half.trailing_zeros() as usize];
                half &= half - 1;
                if cost >= self.limit {
                    return;
                }
            }
        }
        if !code.admits(difference ^ self.signs) {
            return;
        }
        let place = self.found.partition_point(|&(other, _)| other <= cost);
        self.found.insert(place, (cost, difference));
        let edge = self.found[0].0 + WINDOW;
        let kept = self.found.partition_point(|&(cost, _)| cost <= edge).min(self.capacity);
        self.found.truncate(kept);
        self.limit = if kept == self.capacity { self.found[kept - 1].0 } else { edge };
    }
}
