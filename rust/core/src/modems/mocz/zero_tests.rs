//! The power |Y(α)|²/Σ|α|²ⁿ of the test of every candidate α, summed over the antennas.
//!
//! Candidates that fill a circle evenly take one Fourier transform. The others take Horner's rule,
//! which outside the unit circle runs over the reversed samples at 1/α, so that nothing overflows.

use std::f64::consts::TAU;

use num_complex::Complex;

use super::design::Design;
use crate::dsp::fourier::Fourier;
use crate::dsp::simd::{Phasor, Real, Vector, kernel};
use crate::dsp::tile::{Lanes, Row, narrow, take};
use crate::modems::bmocz::constellation::decay_energy;
use crate::modems::bmocz::dizet::flush;
use crate::support::interrupt::Pacer;
use crate::{Complex64, Level};

/// So many tests hide each other's latency.
const GROUP: usize = 4;
/// Radii and angles that differ by less than this are equal, but for rounding.
const EQUAL: f64 = 1e-12;

/// A candidate's place among those of all zeros, and its value.
type Candidate = (usize, Complex64);

struct Ring<T> {
    fourier: Fourier<T>,
    weights: Vec<Complex<T>>,
    /// Of the candidate at each angle.
    places: Vec<usize>,
}

struct Group<T> {
    is_outer: bool,
    /// Each lies inside the unit circle.
    points: [Complex<T>; GROUP],
    scales: [T; GROUP],
    places: [usize; GROUP],
}

pub(super) struct ZeroTests<T> {
    level: Level,
    length: usize,
    rings: Vec<Ring<T>>,
    groups: Vec<Group<T>>,
}

/// That of a test's weights, if the largest is 1.
fn test_energy(radius: f64, length: usize) -> f64 {
    decay_energy(radius.max(radius.recip()), length)
}

impl<T: Real> Ring<T> {
    /// If these candidates of one radius are evenly spaced, and enough to pay for a transform.
    fn new(level: Level, candidates: &[Candidate], length: usize) -> Option<Self> {
        let (size, (radius, origin)) = (candidates.len(), candidates[0].1.to_polar());
        if size < 2 * GROUP || Fourier::<T>::cost(size) + 8 * length > 3 * size * length {
            return None;
        }
        let mut places = vec![0; size];
        for &(place, value) in candidates {
            let steps = (value.arg() - origin) / TAU * size as f64;
            let is_on_grid = (steps - steps.round()).abs() < EQUAL * size as f64;
            places[is_on_grid.then_some(steps.round().rem_euclid(size as f64) as usize)?] = place;
        }
        let (peak, norm) =
            (if radius > 1.0 { length - 1 } else { 0 }, test_energy(radius, length).sqrt());
        let weight = |step: usize| {
            let size = radius.powf(step as f64 - peak as f64) / norm;
            flush(Complex64::from_polar(size, origin * step as f64))
        };
        Some(Self {
            fourier: Fourier::new(level, size),
            weights: (0..length).map(weight).collect(),
            places,
        })
    }
}

impl<T: Real> Group<T> {
    /// Of up to four on one side of the unit circle. The last of fewer is repeated.
    fn new(candidates: &[Candidate], length: usize) -> Self {
        let members: [_; GROUP] =
            std::array::from_fn(|index| candidates[index.min(candidates.len() - 1)]);
        let is_outer = candidates[0].1.norm() > 1.0;
        Self {
            is_outer,
            points: members.map(|(_, value)| narrow(if is_outer { value.inv() } else { value })),
            scales: members.map(|(_, value)| T::of(test_energy(value.norm(), length).recip())),
            places: members.map(|(place, _)| place),
        }
    }
}

impl<T: Real> ZeroTests<T> {
    /// For `length` samples at each antenna.
    pub fn new(level: Level, design: &Design, length: usize) -> Self {
        let mut all: Vec<Candidate> =
            design.lists.iter().flat_map(|list| list.candidates.clone()).enumerate().collect();
        all.sort_by(|first, second| first.1.norm().total_cmp(&second.1.norm()));
        let (mut rings, mut rest) = (Vec::new(), Vec::new());
        for circle in all.chunk_by(|inner, outer| outer.1.norm() < inner.1.norm() * (1.0 + EQUAL)) {
            match Ring::new(level, circle, length) {
                Some(ring) => rings.push(ring),
                None => rest.extend_from_slice(circle),
            }
        }
        let sides =
            rest.chunk_by(|first, second| (first.1.norm() > 1.0) == (second.1.norm() > 1.0));
        let groups = sides.flat_map(|side| side.chunks(GROUP)).map(|it| Group::new(it, length));
        Self { level, length, rings, groups: groups.collect() }
    }

    pub fn scratch_rows(&self) -> usize {
        let each = |ring: &Ring<T>| 2 * ring.places.len() + ring.fourier.scratch_rows();
        self.rings.iter().map(each).max().unwrap_or(0)
    }

    /// Writes those of one zero after another, each in the order of its labels.
    pub fn powers(&self, samples: &[Row<T>], powers: &mut [Lanes<T>], scratch: &mut [Row<T>]) {
        let mut pacer = Pacer::default();
        for (number, antenna) in samples.chunks(self.length).enumerate() {
            for ring in &self.rings {
                pacer.spend(4 * self.length + 32 * ring.places.len());
                let mut scratch = &mut *scratch;
                let values = take(&mut scratch, ring.places.len());
                ring.fourier.evaluate(antenna, &ring.weights, values, scratch);
                add_ring(self.level, (values, &ring.places), number == 0, powers);
            }
            add_groups(self.level, &self.groups, (antenna, number == 0), powers);
        }
    }
}

#[inline(always)]
fn earlier<T: Real, V: Vector<T>>(is_first: bool, power: &Lanes<T>, part: usize) -> V {
    if is_first { V::zero() } else { V::load(power, part) }
}

kernel! {
    fn add_ring<T, V>(tests: (&[Row<T>], &[usize]), is_first: bool, powers: &mut [Lanes<T>]) {
        for (value, &place) in tests.0.iter().zip(tests.1) {
            for part in 0..V::PARTS {
                let power = &mut powers[place];
                Phasor::<T, V>::load(value, part).power_add(earlier(is_first, power, part)).store(power, part);
            }
        }
    }
}

#[inline(always)]
fn horner<'a, T: Real, V: Vector<T>>(
    points: &[Complex<T>; GROUP],
    mut falling: impl Iterator<Item = &'a Row<T>>,
    part: usize,
) -> [Phasor<T, V>; GROUP] {
    let mut sums = [Phasor::zero(); GROUP];
    if let Some(highest) = falling.next() {
        sums = [Phasor::load(highest, part); GROUP];
    }
    for row in falling {
        for index in 0..GROUP {
            sums[index] =
                sums[index].mul_add(Phasor::splat(points[index]), Phasor::load(row, part));
        }
    }
    sums
}

kernel! {
    fn add_groups<T, V>(groups: &[Group<T>], antenna: (&[Row<T>], bool), powers: &mut [Lanes<T>]) {
        let ((samples, is_first), mut pacer) = (antenna, Pacer::default());
        for group in groups {
            pacer.spend(8 * samples.len());
            for part in 0..V::PARTS {
                let sums: [Phasor<T, V>; GROUP] = if group.is_outer {
                    horner(&group.points, samples.iter(), part)
                } else {
                    horner(&group.points, samples.iter().rev(), part)
                };
                // All are read before any is written, since a place may repeat.
                let mut totals = [V::zero(); GROUP];
                for index in 0..GROUP {
                    let before = earlier(is_first, &powers[group.places[index]], part);
                    totals[index] = sums[index].power().mul_add(V::splat(group.scales[index]), before);
                }
                for index in 0..GROUP {
                    totals[index].store(&mut powers[group.places[index]], part);
                }
            }
        }
    }
}
