//! A proposer guesses at a block's frequency offset without decoding it.

use crate::Level;
use crate::dsp::simd::{Real, kernel};
use crate::dsp::tile::{LANES, Lanes, Row};

/// Offsets in turns per sample, a guess to a lane.
pub(super) type Offsets = Lanes<f64>;

/// What keeps soft bits over its offsets calibrated. The values are fitted.
#[derive(Clone, Copy)]
pub(super) struct Calibration {
    /// The share of a score that holds as evidence. Each overstates it, since it comes from the
    /// word that suits its guess best.
    pub trust: f64,
    /// How many rivals were not tried. Each counts as likely as the worst that was.
    pub untried: f64,
    /// About the SNR of a sample at which a faint block's soft bits are halved.
    pub knee: f64,
}

impl Calibration {
    pub const EXACT: Self = Self { trust: 1.0, untried: 0.0, knee: 0.0 };
    /// For guesses that were refined on their own words.
    pub const FITTED: Self = Self { trust: 0.75, untried: 0.0, knee: 0.4 };
}

/// Whether a few guesses are wanted, or all that could be right.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Breadth {
    Few,
    All,
}

pub(super) trait Proposer<T: Real>: Send + Sync {
    fn scratch_rows(&self) -> usize;

    /// The likeliest first.
    fn propose(&self, cut: &[Row<T>], breadth: Breadth, scratch: &mut [Row<T>]) -> Vec<Offsets>;

    /// Whether [`Breadth::All`] gives more than [`Breadth::Few`].
    fn can_widen(&self) -> bool {
        false
    }

    fn calibration(&self) -> Calibration;
}

/// This many offsets, evenly spaced all round the circle.
pub(super) struct EvenOffsets(pub usize);

impl<T: Real> Proposer<T> for EvenOffsets {
    fn scratch_rows(&self) -> usize {
        0
    }

    fn propose(&self, _: &[Row<T>], _: Breadth, _: &mut [Row<T>]) -> Vec<Offsets> {
        (0..self.0).map(|index| Lanes([index as f64 / self.0 as f64; LANES])).collect()
    }

    fn calibration(&self) -> Calibration {
        Calibration { trust: 0.85, ..Calibration::EXACT }
    }
}

/// Evenly spaced offsets, each of which has a merit.
pub(super) struct Grid {
    pub size: usize,
    /// In turns per sample.
    pub first: f64,
    pub step: f64,
    /// Whether its ends meet.
    pub wraps: bool,
    /// How many points on either side a peak rules out. It is below half the size if the ends meet.
    pub reach: usize,
}

impl Grid {
    /// The highest peaks, placed between the points by a parabola. `room` has the merits, and as
    /// much space again.
    pub fn peaks<T: Real>(&self, level: Level, room: &mut [Row<T>], count: usize) -> Vec<Offsets> {
        let size = self.size;
        let (merits, untried) = room.as_flattened_mut()[..2 * size].split_at_mut(size);
        untried.copy_from_slice(merits);
        let inside = |point: isize| match point {
            _ if !self.wraps => point.clamp(0, size as isize - 1) as usize,
            ..0 => (point + size as isize) as usize,
            _ if point as usize >= size => point as usize - size,
            _ => point as usize,
        };
        let mut places = Lanes::default();
        // Once all points are ruled out, this gives the first again.
        let next_peak = |index: usize| {
            highest(level, untried, &mut places, &mut Lanes::default());
            Lanes(std::array::from_fn(|lane| {
                let (peak, reach) = (places[lane] as isize, self.reach as isize);
                let [before, at, after] =
                    [peak - 1, peak, peak + 1].map(|point| merits[inside(point)][lane].double());
                let bend = 2.0 * at - before - after;
                let is_end = !self.wraps && (peak == 0 || peak as usize == size - 1);
                let shift =
                    if bend > 0.0 && !is_end { (after - before) / (2.0 * bend) } else { 0.0 };
                let (first, last) = (inside(peak - reach), inside(peak + reach));
                let spans = if first <= last {
                    [first..last + 1, 0..0]
                } else {
                    [first..size, 0..last + 1]
                };
                for span in spans.into_iter().filter(|_| index + 1 < count) {
                    untried[span].iter_mut().for_each(|merits| merits[lane] = T::neg_infinity());
                }
                self.first + (peak as f64 + shift.clamp(-0.5, 0.5)) * self.step
            }))
        };
        (0..count).map(next_peak).collect()
    }
}

kernel! {
    /// The place and the size of each lane's largest value.
    pub(crate) fn highest<T, V>(values: &[Lanes<T>], places: &mut Lanes<u32>, tops: &mut Lanes<T>) {
        // All parts in step, since each is one chain of comparisons.
        let (mut best, mut index) = ([(V::splat(T::neg_infinity()), V::zero()); LANES], V::zero());
        for lanes in values {
            for part in 0..V::PARTS {
                let (value, (top, place)) = (V::load(lanes, part), best[part]);
                best[part] = (top.max(value), V::select(top.less(value), index, place));
            }
            index = index + V::constant(1.0);
        }
        for part in 0..V::PARTS {
            best[part].0.store(tops, part);
            best[part].1.store_whole(places, part);
        }
    }
}
