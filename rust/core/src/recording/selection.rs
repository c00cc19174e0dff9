//! The heaviest choice of windows that do not overlap, by dynamic programming.

/// Marks the chosen among windows whose `places` rise. Any two lie `distance` apart or more.
#[must_use]
pub fn heaviest(places: &[i64], weights: &[f64], distance: i64) -> Vec<bool> {
    let (mut chosen, mut start) = (vec![false; places.len()], 0);
    // Each cluster has totals of its own, so that a loud one cannot swamp the digits of the next.
    for cluster in places.chunk_by(|place, next| next - place < distance) {
        let free =
            |index: usize| cluster[..index].partition_point(|it| cluster[index] - it >= distance);
        let mut totals = vec![0.0f64];
        for (index, weight) in weights.iter().skip(start).take(cluster.len()).enumerate() {
            totals.push(totals[index].max(totals[free(index)] + weight));
        }
        let mut count = totals.len() - 1;
        while count > 0 {
            chosen[start + count - 1] = totals[count] > totals[count - 1];
            count = if chosen[start + count - 1] { free(count - 1) } else { count - 1 };
        }
        start += cluster.len();
    }
    chosen
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn no_other_choice_is_heavier(windows in prop::collection::vec((1..5i64, 1..50u8), 0..10)) {
            let places: Vec<_> =
                (1..=windows.len()).map(|end| windows[..end].iter().map(|it| it.0).sum()).collect();
            let weights: Vec<_> = windows.iter().map(|it| f64::from(it.1)).collect();
            let total = |is_taken: &dyn Fn(usize) -> bool| {
                let taken: Vec<_> = (0..places.len()).filter(|&index| is_taken(index)).collect();
                let is_apart = taken.windows(2).all(|pair| places[pair[1]] - places[pair[0]] >= 4);
                if is_apart { taken.iter().map(|&index| weights[index]).sum() } else { -1.0 }
            };
            let choices = (0..1 << places.len()).map(|mask| total(&|index| mask >> index & 1 == 1));
            let chosen = heaviest(&places, &weights, 4);
            prop_assert_eq!(total(&|index| chosen[index]), choices.fold(0.0, f64::max));
        }
    }
}
