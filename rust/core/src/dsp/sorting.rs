//! A sort in every lane at once, by Batcher's merge exchange, whose steps do not depend on the keys.

use super::simd::{Real, kernel};
use super::tile::Row;
use crate::Level;

/// The pairs of places that are compared, in turn.
pub(crate) struct Network(Vec<[u32; 2]>);

impl Network {
    pub fn new(count: usize) -> Self {
        let (top, mut pairs) = (count.next_power_of_two() / 2, Vec::new());
        let halves = |first| std::iter::successors(Some(first), |&it: &usize| Some(it / 2));
        for bit in halves(top).take_while(|&bit| bit > 0) {
            let merges = halves(top).take_while(|&span| span > bit).map(|span| (span - bit, bit));
            for (distance, wanted) in std::iter::once((bit, 0)).chain(merges) {
                let places = (0..count - distance).filter(|place| place & bit == wanted);
                pairs.extend(places.map(|place| [place, place + distance].map(|it| it as u32)));
            }
        }
        Self(pairs)
    }

    /// Each row is a key, and a value that goes with it. The keys end in rising order.
    pub fn sort<T: Real>(&self, level: Level, rows: &mut [Row<T>]) {
        exchange(level, &self.0, rows);
    }
}

kernel! {
    fn exchange<T, V>(pairs: &[[u32; 2]], rows: &mut [Row<T>]) {
        for &[low, high] in pairs {
            let (low, high) = (low as usize, high as usize);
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
            Network::new(count).sort(level, &mut rows);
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
