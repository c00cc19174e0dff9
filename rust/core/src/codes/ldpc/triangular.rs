//! Encoding from sparse checks in nearly linear time (T. Richardson and R. Urbanke, IEEE Transactions
//! on Information Theory 47, 2001).
//!
//! Most parity bits follow one by one, each from a check in which it is the last unknown. Where no
//! such check is left, some bits are set aside as the *gap*. They follow from the checks that remain
//! unused, through a small dense system.

use super::elimination::{Bits, reduce};
use super::sparse::{Sparse, parity};
use crate::support::interrupt::Pacer;
use crate::support::memory;

pub(super) struct Triangular {
    /// The places of the message's bits, in rising order.
    pub message: Vec<u32>,
    /// In the order of their use. Each begins with the bit that it gives.
    steps: Sparse,
    unused: Sparse,
    /// The gap's places, and for each the unused checks whose sum it is while the gap is 0.
    gap: Vec<usize>,
    sums: Sparse,
}

/// The steps, and the checks that are left unused. All bits but the last m count as known
/// from the start, so a matrix whose last m columns are independent gets its message in the others.
fn peel(checks: &Sparse) -> (Sparse, Sparse) {
    let (columns, first) = (checks.transposed(), checks.width.saturating_sub(checks.height()));
    let mut is_known: Vec<_> = (0..checks.width).map(|place| place < first).collect();
    let unknown = |row: &[u32]| row.iter().filter(|&&place| place as usize >= first).count();
    let mut counts: Vec<_> = checks.rows().map(unknown).collect();
    // The checks by their unknowns. An entry is stale once its count has fallen.
    let mut waiting: std::collections::BinaryHeap<_> = counts
        .iter()
        .enumerate()
        .map(|(check, &count)| std::cmp::Reverse((count, check)))
        .collect();
    let (mut steps, mut is_used, mut pacer) =
        (Vec::new(), vec![false; checks.height()], Pacer::default());
    while let Some(std::cmp::Reverse((count, check))) = waiting.pop() {
        if count != counts[check] || count == 0 {
            continue;
        }
        let (row, mut given) = (checks.row(check), 0);
        for &place in row {
            if std::mem::replace(&mut is_known[place as usize], true) {
                continue;
            }
            given = place;
            for &other in columns.row(place as usize) {
                pacer.spend(50);
                counts[other as usize] -= 1;
                waiting.push(std::cmp::Reverse((counts[other as usize], other as usize)));
            }
        }
        is_used[check] = true;
        steps.push([given].into_iter().chain(row.iter().copied().filter(move |&it| it != given)));
    }
    let unused = checks.rows().zip(is_used).filter(|(_, is_used)| !is_used);
    (
        Sparse::new(checks.width, steps),
        Sparse::new(checks.width, unused.map(|(row, _)| row.iter().copied())),
    )
}

impl Triangular {
    pub fn new(checks: &Sparse) -> Self {
        let ((steps, unused), length) = (peel(checks), checks.width);
        let (count, mut pacer) = (unused.height(), Pacer::default());
        memory::require(count * (length + count) / 8);
        // An unused check, as a sum of bits that no step gives. It ends with its own number.
        let expressed = |(number, check): (usize, &[u32])| {
            pacer.spend(steps.ones());
            let mut row = Bits::zeros(length + count);
            check.iter().for_each(|&place| row.flip(place as usize));
            for step in steps.rows().rev() {
                if row.has(step[0] as usize) {
                    step.iter().for_each(|&place| row.flip(place as usize));
                }
            }
            row.flip(length + number);
            row
        };
        let mut rows: Vec<_> = unused.rows().enumerate().map(expressed).collect();
        let gap = reduce(&mut rows, (0..length).rev());
        let sums = rows[..gap.len()]
            .iter()
            .map(|row| row.ones().filter_map(|it| Some(it.checked_sub(length)? as u32)));
        let mut is_free = vec![true; length];
        gap.iter()
            .copied()
            .chain(steps.rows().map(|step| step[0] as usize))
            .for_each(|it| is_free[it] = false);
        let message = (0..length as u32).filter(|&place| is_free[place as usize]).collect();
        Self { message, sums: Sparse::new(count, sums), steps, unused, gap }
    }

    fn substitute(&self, words: &mut [u16]) {
        self.steps.rows().for_each(|step| words[step[0] as usize] = parity(&step[1..], words));
    }

    pub fn encode(&self, messages: &[u16]) -> Vec<u16> {
        let mut words = vec![0; self.steps.width];
        self.message.iter().zip(messages).for_each(|(&place, &bits)| words[place as usize] = bits);
        self.substitute(&mut words);
        if !self.gap.is_empty() {
            let failures: Vec<_> = self.unused.products(&words).collect();
            self.gap
                .iter()
                .zip(self.sums.products(&failures))
                .for_each(|(&place, bits)| words[place] = bits);
            self.substitute(&mut words);
        }
        words
    }
}
