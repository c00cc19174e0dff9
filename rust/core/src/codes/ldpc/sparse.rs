//! A sparse matrix over GF(2).

use crate::Result;
use crate::dsp::message::MAX_BITS;
use crate::support::error::ensure;

/// Belief propagation takes 64 bytes for each 1 of the matrix, on every thread.
pub(super) const MAX_ONES: usize = 1 << 22;

pub(crate) struct Sparse {
    pub(super) width: usize,
    /// Where each row's places begin, and where the last row's end.
    starts: Vec<usize>,
    places: Vec<u32>,
}

impl Sparse {
    pub(super) fn new(
        width: usize,
        rows: impl IntoIterator<Item = impl IntoIterator<Item = u32>>,
    ) -> Self {
        let (mut starts, mut places) = (vec![0], Vec::new());
        for row in rows {
            places.extend(row);
            starts.push(places.len());
        }
        Self { width, starts, places }
    }

    /// From a description.
    pub fn read(width: usize, rows: &[Vec<u32>]) -> Result<Self> {
        ensure!(
            (1..=MAX_BITS).contains(&width),
            "a code may have 1 to {MAX_BITS} bits, got {width}"
        );
        ensure!(
            rows.len() <= MAX_BITS,
            "a matrix may have up to {MAX_BITS} rows, got {}",
            rows.len()
        );
        for (number, row) in rows.iter().enumerate() {
            ensure!(
                row.is_sorted_by(|low, high| low < high)
                    && row.last().is_none_or(|&it| (it as usize) < width),
                "row {number} must list rising places from 0 to {}",
                width - 1
            );
        }
        Self::new(width, rows.iter().map(|row| row.iter().copied())).checked()
    }

    pub(super) fn checked(self) -> Result<Self> {
        let ones = self.ones();
        ensure!(ones <= MAX_ONES, "a code's matrices may have up to {MAX_ONES} ones, got {ones}");
        Ok(self)
    }

    pub(super) fn height(&self) -> usize {
        self.starts.len() - 1
    }

    pub(super) fn ones(&self) -> usize {
        self.places.len()
    }

    #[inline]
    pub(super) fn row(&self, number: usize) -> &[u32] {
        &self.places[self.starts[number]..self.starts[number + 1]]
    }

    #[inline]
    pub(super) fn rows(&self) -> impl DoubleEndedIterator<Item = &[u32]> + ExactSizeIterator {
        (0..self.height()).map(|number| self.row(number))
    }

    pub(super) fn transposed(&self) -> Self {
        let mut columns = vec![Vec::new(); self.width];
        for (number, row) in self.rows().enumerate() {
            row.iter().for_each(|&place| columns[place as usize].push(number as u32));
        }
        Self::new(self.height(), columns)
    }

    /// The product with 16 vectors at once, a row at a time.
    pub(super) fn products(&self, slices: &[u16]) -> impl Iterator<Item = u16> {
        self.rows().map(move |row| parity(row, slices))
    }
}

#[inline]
pub(super) fn parity(places: &[u32], slices: &[u16]) -> u16 {
    places.iter().fold(0, |sum, &place| sum ^ slices[place as usize])
}
