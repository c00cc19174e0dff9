//! A sort in every lane at once, by Batcher's odd-even merge, whose steps do not depend on the keys.

use super::simd::kernel;
use super::tile::Row;

/// The pairs of places that are put in order, in turn.
pub(crate) fn comparisons(count: usize) -> Vec<[usize; 2]> {
    let (mut pairs, mut run) = (Vec::new(), 1);
    while run < count {
        for gap in std::iter::successors(Some(run), |gap| (*gap > 1).then_some(gap / 2)) {
            for start in (gap % run..count - gap).step_by(2 * gap) {
                let lows = start..(start + gap).min(count - gap);
                let merged = lows.filter(|low| low / (2 * run) == (low + gap) / (2 * run));
                pairs.extend(merged.map(|low| [low, low + gap]));
            }
        }
        run *= 2;
    }
    pairs
}

kernel! {
    /// Each row is a key, and a value that goes with it. The keys end in rising order.
    pub(crate) fn sort<T, V>(comparisons: &[[usize; 2]], rows: &mut [Row<T>]) {
        for &[low, high] in comparisons {
            for part in 0..V::PARTS {
                let (first, second) = (V::load(&rows[low][0], part), V::load(&rows[high][0], part));
                let values = (V::load_to_replace(&rows[low][1], part), V::load_to_replace(&rows[high][1], part));
                first.min(second).store(&mut rows[low][0], part);
                first.max(second).store(&mut rows[high][0], part);
                V::select(second.less(first), values.1, values.0).store(&mut rows[low][1], part);
                V::select(second.less(first), values.0, values.1).store(&mut rows[high][1], part);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Level;
    use crate::dsp::tile::{LANES, Lanes};

    #[test]
    fn every_lane_ends_in_order_with_its_values() {
        for (level, count) in
            Level::available().into_iter().flat_map(|it| (1..70).map(move |n| (it, n)))
        {
            let key = |place: usize, lane: usize| {
                ((place * place + 3) * (lane * 37 + count) % 101) as f32
            };
            let row = |place| {
                [1.0, -2.0].map(|sign| Lanes(std::array::from_fn(|lane| sign * key(place, lane))))
            };
            let mut rows: Vec<_> = (0..count).map(row).collect();
            sort(level, &comparisons(count), &mut rows);
            for lane in 0..LANES {
                let mut keys: Vec<_> = (0..count).map(|place| key(place, lane)).collect();
                keys.sort_by(f32::total_cmp);
                assert!(
                    rows.iter()
                        .zip(keys)
                        .all(|(row, key)| [row[0][lane], row[1][lane]] == [key, -2.0 * key])
                );
            }
        }
    }
}
