//! The two systems of equations: that of the taps, and that of the symbols.

use super::{Equaliser, Room, prior};
use crate::dsp::simd::{Phasor, Real, Vector, kernel};
use crate::dsp::tile::{Lanes, Row, take};
use crate::modems::tap_fit::{TapFit, correlate};
use crate::support::interrupt::Pacer;

/// Adds to the taps' equations the samples just after the pilots, in which their echoes meet the
/// first symbols. Those symbols count as noise.
#[inline(always)]
fn add_echoes<T: Real, V: Vector<T>>(
    plan: &Equaliser<T>,
    samples: &[Row<T>],
    ridge: V,
    (matrix, values): (&mut [Row<T>], &mut [Row<T>]),
    part: usize,
) {
    let (fit, taps, mut variance) = (&plan.fit, plan.fit.taps(), V::constant(1.0));
    for first in 1..taps {
        variance = variance + V::constant(1.0) / (ridge + V::splat(fit.ridges[first - 1]));
        let (weight, place) = (V::constant(1.0) / variance, plan.known.len() + first - 1);
        for tap in first..taps {
            let sounding = Phasor::<T, V>::splat(plan.known[place - tap].1.conj()).scale(weight);
            for other in first..=tap {
                let entry = &mut matrix[tap * taps + tap - other];
                sounding
                    .mul_add(Phasor::splat(plan.known[place - other].1), Phasor::load(entry, part))
                    .store(entry, part);
            }
            for (antenna, values) in samples.chunks(fit.length).zip(values.chunks_mut(taps)) {
                let sum = Phasor::load(&values[tap], part);
                sounding
                    .mul_add(Phasor::load(&antenna[place], part), sum)
                    .store(&mut values[tap], part);
            }
        }
    }
}

kernel! {
    /// Writes the `estimate` from the pilots alone. An equaliser that is not informed has one of the
    /// `ridges` for all taps of a lane.
    pub(super) fn sound<T, V>(plan: &Equaliser<T>, samples: &[Row<T>], ridges: &Lanes<T>, estimate: &mut [Row<T>]) {
        let (fit, taps) = (&plan.fit, plan.fit.taps());
        let (factors, whitened) = estimate.split_at_mut(fit.factor_rows());
        for part in 0..V::PARTS {
            for (entry, &overlap) in factors.iter_mut().zip(&plan.gram) {
                Phasor::<T, V>::splat(overlap).store(entry, part);
            }
            for tap in 0..taps {
                let ridge = V::load(ridges, part) + V::splat(fit.ridges[tap]);
                (V::splat(plan.gram[tap * taps].re) + ridge).store(&mut factors[tap * taps][0], part);
            }
            for (antenna, whitened) in samples.chunks(fit.length).zip(whitened.chunks_mut(taps)) {
                for (soundings, value) in plan.soundings.chunks(plan.known.len()).zip(&mut *whitened) {
                    let mut sum = Phasor::<T, V>::zero();
                    for (&(place, _), &sounding) in plan.known.iter().zip(soundings) {
                        sum = sum + Phasor::load(&antenna[place], part) * Phasor::splat(sounding);
                    }
                    sum.store(value, part);
                }
            }
            if plan.is_best && !plan.is_comb() {
                add_echoes::<T, V>(plan, samples, V::load(ridges, part), (factors, whitened), part);
            }
            fit.gram.factor::<T, V>(factors, part);
            for whitened in whitened.chunks_mut(taps) {
                fit.gram.whiten::<T, V>(factors, whitened, part);
            }
        }
    }
}

/// Adds one antenna's HᴴH to the last row of the matrix, which all rows repeat, and its Hᴴy to the values.
#[inline(always)]
fn add_convolution<T: Real, V: Vector<T>>(
    plan: &Equaliser<T>,
    (antenna, taps): (&[Row<T>], &[Row<T>]),
    (matrix, values): (&mut [Row<T>], &mut [Row<T>]),
    cleaned: &mut [Row<T>],
    part: usize,
) {
    let (pilots, last) = (plan.known.len(), plan.band.rows() - taps.len());
    for (index, cleaned) in cleaned[..values.len() + taps.len() - 1].iter_mut().enumerate() {
        let mut sample = Phasor::<T, V>::load(&antenna[pilots + index], part);
        for (tap, &(_, pilot)) in taps.iter().skip(index + 1).zip(plan.known.iter().rev()) {
            sample = sample - Phasor::load(tap, part) * Phasor::splat(pilot);
        }
        sample.store(cleaned, part);
    }
    for (index, value) in values.iter_mut().enumerate() {
        (Phasor::load(value, part) + correlate::<T, V>(taps, &cleaned[index..], None, part))
            .store(value, part);
    }
    for (lag, entry) in matrix[last..].iter_mut().enumerate() {
        (Phasor::load(entry, part) + correlate::<T, V>(taps, &taps[lag..], None, part))
            .store(entry, part);
    }
}

/// On subcarriers, each symbol has a gain of its own.
#[inline(always)]
fn add_gains<T: Real, V: Vector<T>>(
    plan: &Equaliser<T>,
    (antenna, taps): (&[Row<T>], &[Row<T>]),
    values: &mut [Row<T>],
    part: usize,
) {
    let TapFit { turns, width, .. } = &plan.fit;
    for (&place, value) in plan.places.iter().zip(values) {
        let mut gain = Phasor::<T, V>::load(&taps[0], part);
        for tap in 1..taps.len() {
            gain = Phasor::load(&taps[tap], part)
                .mul_conj_add(Phasor::splat(turns[tap * width + place]), gain);
        }
        Phasor::load(&antenna[place], part)
            .mul_conj_add(gain, Phasor::load(value, part))
            .store(value, part);
    }
}

/// The estimate's error has N0 times the inverse of its matrix as its covariance. A sample gets the
/// trace of that, and a subcarrier also the other diagonals, each with its turn.
#[inline(always)]
fn inflate<T: Real, V: Vector<T>>(plan: &Equaliser<T>, room: &mut Room<T>, part: usize) {
    let (fit, taps, mut rest) = (&plan.fit, plan.fit.taps(), &mut *room.rest);
    let (inverse, diagonals) = (take(&mut rest, fit.gram.rows()), take(&mut rest, taps));
    fit.gram.invert::<T, V>(room.estimate, inverse, part);
    for (lag, diagonal) in diagonals.iter_mut().enumerate() {
        let mut sum = Phasor::<T, V>::zero();
        for tap in lag..taps {
            sum = sum + Phasor::load(&inverse[tap * taps + lag], part);
        }
        sum.store(diagonal, part);
    }
    for (&place, inflation) in plan.places.iter().zip(&mut *room.inflations) {
        let mut error = V::load(&diagonals[0][0], part);
        for lag in 1..if plan.is_comb() { taps } else { 1 } {
            let turn = Phasor::splat(fit.turns[lag * fit.width + place]);
            let term = Phasor::<T, V>::load(&diagonals[lag], part).dot(turn);
            error = term.mul_add(V::constant(2.0), error);
        }
        (error.max(V::zero()) + V::constant(1.0)).store(inflation, part);
    }
}

kernel! {
    /// From the room's estimate, writes the factor of the symbols' matrix, the values and the inflations.
    pub(super) fn set_up<T, V>(plan: &Equaliser<T>, samples: &[Row<T>], noise: &Lanes<T>, room: &mut Room<T>) {
        let (fit, band, mut pacer) = (&plan.fit, plan.band, Pacer::default());
        let (is_comb, last) = (plan.is_comb(), band.rows() - band.width);
        room.matrix[last..].fill(Row::default());
        room.values.fill(Row::default());
        for part in 0..V::PARTS {
            if !is_comb || plan.needs_sizes() {
                inflate::<T, V>(plan, room, part);
            }
            let (factors, whitened) = room.estimate.split_at_mut(fit.factor_rows());
            for (antenna, taps) in samples.chunks(fit.length).zip(whitened.chunks_mut(fit.taps())) {
                pacer.spend(4 * fit.width * fit.taps() * (band.width + 1));
                for tap in (0..taps.len()).rev() {
                    fit.gram.backward::<T, V>((factors, taps), tap, part).store(&mut taps[tap], part);
                }
                if is_comb {
                    add_gains::<T, V>(plan, (antenna, taps), room.values, part);
                } else {
                    add_convolution::<T, V>(plan, (antenna, taps), (room.matrix, room.values), room.rest, part);
                }
            }
            if is_comb {
                continue;
            }
            let noise = V::load(noise, part) * V::constant(plan.noise_share());
            let kept = V::constant(if plan.is_real() { 0.0 } else { 1.0 });
            for index in 0..band.size {
                let (mean, precision) = prior::<T, V>(&room.word[plan.places[index]], part);
                let ridge = noise * V::load(&room.inflations[index], part) * precision;
                for lag in 0..band.width {
                    let Phasor { re, im, .. } = Phasor::<T, V>::load(&room.matrix[last + lag], part);
                    let re = if lag == 0 { re + ridge } else { re };
                    Phasor::<T, V>::new(re, im * kept).store(&mut room.matrix[index * band.width + lag], part);
                }
                let Phasor { re, im, .. } = mean.scale_add(ridge, Phasor::load(&room.values[index], part));
                Phasor::<T, V>::new(re, im * kept).store(&mut room.values[index], part);
            }
            band.factor::<T, V>(room.matrix, part);
        }
    }
}
