//! Logarithms and exponentials, to a few units in the last place of either precision.

use std::f64::consts::{LN_2, LOG2_E};

use super::{Real, Vector};
use crate::dsp::tile::LANES;

/// 2/(2n + 1): the series of 2·atanh(s)/s in s².
const AREA_TANGENT: [f64; 18] = {
    let (mut terms, mut index) = ([0.0; 18], 0);
    while index < terms.len() {
        terms[index] = 2.0 / (2 * index + 1) as f64;
        index += 1;
    }
    terms
};
/// 1/n!
const EXPONENTIAL: [f64; 14] = {
    let (mut terms, mut index) = ([1.0; 14], 1);
    while index < terms.len() {
        terms[index] = terms[index - 1] / index as f64;
        index += 1;
    }
    terms
};

/// For positive, normal numbers.
#[inline(always)]
pub(crate) fn ln<T: Real, V: Vector<T>>(value: V) -> V {
    let [mut mantissas, mut exponents] = [[T::zero(); LANES]; 2];
    value.write(&mut mantissas);
    for lane in 0..V::WIDTH {
        (mantissas[lane], exponents[lane]) = mantissas[lane].split();
    }
    let (mantissa, one) = (V::read(&mantissas), V::constant(1.0));
    let ratio = (mantissa - one) / (mantissa + one);
    let series = (ratio * ratio).polynomial(&AREA_TANGENT[..if T::IS_SINGLE { 5 } else { 11 }]);
    series.mul_add(ratio, V::read(&exponents) * V::constant(LN_2))
}

/// It saturates a little inside the range of normal numbers.
#[inline(always)]
pub(crate) fn exp<T: Real, V: Vector<T>>(value: V) -> V {
    // The first part of ln 2 has so few bits that its product with a whole number is exact.
    const COARSE: f64 = 0.693359375;
    const FINE: f64 = -2.121_944_400_546_905_8e-4;
    let limit = V::constant(if T::IS_SINGLE { 80.0 } else { 700.0 });
    let value = value.min(limit).max(-limit);
    let whole = (value * V::constant(LOG2_E)).round();
    let rest =
        whole.mul_sub_from(V::constant(FINE), whole.mul_sub_from(V::constant(COARSE), value));
    let mut powers = [T::zero(); LANES];
    whole.write(&mut powers);
    for lane in 0..V::WIDTH {
        powers[lane] = powers[lane].power_of_two();
    }
    rest.polynomial(&EXPONENTIAL[..if T::IS_SINGLE { 8 } else { 14 }]) * V::read(&powers)
}

/// ln(1 + eˣ), for any x.
#[inline(always)]
pub(crate) fn ln_one_plus_exp<T: Real, V: Vector<T>>(value: V) -> V {
    // The limit keeps the square below from turning subnormal, which is slow.
    let small = exp(-value.abs().min(V::constant(40.0)));
    let ratio = small / (small + V::constant(2.0));
    let series = (ratio * ratio).polynomial(&AREA_TANGENT[..if T::IS_SINGLE { 7 } else { 18 }]);
    series.mul_add(ratio, value.max(V::zero()))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Level;
    use crate::dsp::simd::kernel;
    use crate::dsp::tile::Lanes;

    kernel! {
        fn evaluate<T, V>(points: &Lanes<T>, values: &mut [Lanes<T>; 3]) {
            for part in 0..V::PARTS {
                let point = V::load(points, part);
                ln(point.abs()).store(&mut values[0], part);
                exp(point).store(&mut values[1], part);
                ln_one_plus_exp(point).store(&mut values[2], part);
            }
        }
    }

    fn check<T: Real>(level: Level) {
        for step in 0..200 {
            let points = Lanes(std::array::from_fn(|lane| {
                T::of((f64::from(step) - 100.3) / 2.6 * 0.3f64.powi(lane as i32))
            }));
            let mut values = [Lanes::default(); 3];
            evaluate(level, &points, &mut values);
            for lane in 0..LANES {
                let x = points[lane].double();
                for (found, exact) in values.iter().zip([x.abs().ln(), x.exp(), x.exp().ln_1p()]) {
                    let error = (found[lane].double() / exact - 1.0).abs();
                    assert!(error < 4.0 * T::epsilon().double(), "{level:?} at {x}: {error}");
                }
            }
        }
    }

    #[test]
    fn they_match_the_standard_library() {
        for level in Level::available() {
            check::<f32>(level);
            check::<f64>(level);
        }
    }
}
