//! Gauss–Jordan elimination on long rows.

use super::sparse::{MAX_ONES, Sparse};
use crate::Result;
use crate::support::error::ensure;
use crate::support::interrupt::Pacer;
use crate::support::memory;

/// A dense row, with 64 bits to a word.
#[derive(Clone)]
pub(super) struct Bits(Vec<u64>);

impl Bits {
    pub fn zeros(count: usize) -> Self {
        Self(memory::filled(0, count.div_ceil(64)))
    }

    pub fn has(&self, place: usize) -> bool {
        self.0[place / 64] >> (place % 64) & 1 == 1
    }

    pub fn flip(&mut self, place: usize) {
        self.0[place / 64] ^= 1 << (place % 64);
    }

    pub fn add(&mut self, other: &Self) {
        self.0.iter_mut().zip(&other.0).for_each(|(own, other)| *own ^= other);
    }

    /// The places of its ones, in rising order.
    pub fn ones(&self) -> impl Iterator<Item = usize> {
        self.0.iter().enumerate().flat_map(|(index, &word)| {
            let rests = std::iter::successors(Some(word), |rest| Some(rest & rest.wrapping_sub(1)));
            rests
                .take_while(|&rest| rest != 0)
                .map(move |rest| 64 * index + rest.trailing_zeros() as usize)
        })
    }
}

/// Takes the first independent `places` as pivots, and returns them. Row i alone then has a 1 at
/// pivot i.
pub(super) fn reduce(rows: &mut [Bits], places: impl Iterator<Item = usize>) -> Vec<usize> {
    let (mut pivots, mut pacer) = (Vec::new(), Pacer::default());
    for place in places {
        let rank = pivots.len();
        pacer.spend(rows.len());
        let Some(offset) = rows[rank..].iter().position(|row| row.has(place)) else { continue };
        rows.swap(rank, rank + offset);
        let pivot = rows[rank].clone();
        for (_, row) in
            rows.iter_mut().enumerate().filter(|(at, row)| *at != rank && row.has(place))
        {
            pacer.spend(pivot.0.len());
            row.add(&pivot);
        }
        pivots.push(place);
    }
    pivots
}

/// The parity checks of a generator's code, and the matrix that gives a codeword's message.
pub(super) fn checks_and_reader(generator: &Sparse) -> Result<(Sparse, Sparse)> {
    let (count, length) = (generator.height(), generator.width);
    ensure!(
        (1..=length).contains(&count),
        "a generator has the shape (k, n), with 1 ≤ k ≤ n, got ({count}, {length})"
    );
    // Each row ends with the message that it is the codeword of.
    let row = |(number, places): (usize, &[u32])| {
        let mut row = Bits::zeros(length + count);
        places.iter().for_each(|&place| row.flip(place as usize));
        row.flip(length + number);
        row
    };
    memory::require(count * (length + count) / 8);
    let mut rows: Vec<_> = generator.rows().enumerate().map(row).collect();
    // Pivots in the lightest columns keep the checks of a systematic generator as sparse as it is.
    let (columns, mut places) = (generator.transposed(), Vec::from_iter(0..length));
    places.sort_by_key(|&place| columns.row(place).len());
    let pivots = reduce(&mut rows, places.into_iter());
    ensure!(
        pivots.len() == count,
        "the generator is not of full rank: its {count} rows have the rank {} over GF(2), so two messages \
         would share a codeword",
        pivots.len()
    );
    let ones: usize =
        rows.iter().flat_map(|row| &row.0).map(|word| word.count_ones() as usize).sum();
    ensure!(
        ones <= MAX_ONES,
        "the checks that follow from this generator have {ones} ones, and the most is {MAX_ONES}: give sparse ones \
         in its place"
    );
    let mut lists = vec![Vec::new(); length + count];
    for (row, &pivot) in rows.iter().zip(&pivots) {
        row.ones().for_each(|place| lists[place].push(pivot as u32));
    }
    let reader = Sparse::new(length, lists.split_off(length));
    let others = (0..length as u32).zip(lists).filter(|(place, list)| *list != [*place]);
    Ok((Sparse::new(length, others.map(|(place, list)| list.into_iter().chain([place]))), reader))
}
