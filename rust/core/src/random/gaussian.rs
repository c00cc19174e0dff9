//! Circular Gaussian samples of unit variance, by Box–Muller: √(−ln u) · exp(jθ).
//!
//! u takes 2³² values, so the power stops at 33·ln 2 = 22.9. That is 6.76 σ in one real
//! part, and cuts off a probability of 1.2e-10 per sample.

use super::Generator;
use crate::simd::{Vector, Words, kernel};
use crate::tile::Row;

/// Minimax fit of −ln(1 + t)/t for 1 + t from √½ to √2; the error is 2e-7.
const LOGARITHM: [f64; 8] = [
    -0.99999994,
    0.50000346,
    -0.33335608,
    0.24971557,
    -0.1988422,
    0.17212456,
    -0.16338287,
    0.10378784,
];
/// Minimax fits in x² of sin(πx/2)/x and cos(πx/2) for |x| ≤ 1; the errors are below 5e-8.
#[allow(clippy::approx_constant)]
const SINE: [f64; 5] = [1.5707963, -0.6459634, 0.07968848, -0.0046722274, 0.00015082033];
const COSINE: [f64; 5] = [0.99999994, -1.2336982, 0.25365075, -0.020810625, 0.0008581888];

const WORD_RANGE: f64 = 4_294_967_296.0;

/// −ln u, for u = (word + ½) / 2³².
#[inline(always)]
fn exponential<W: Words>(word: W) -> W::Singles {
    const ROOT_HALF: u32 = std::f32::consts::FRAC_1_SQRT_2.to_bits();
    let bits = W::from_singles(word.unsigned_value() + W::Singles::constant(0.5));
    // Split off the power of two that leaves a mantissa between √½ and √2.
    let shifted = bits.wrapping_add(W::splat((ROOT_HALF + (32 << 23)).wrapping_neg()));
    let exponent = shifted.and(W::splat(0xff80_0000)).signed_value();
    let mantissa = shifted.and(W::splat(0x007f_ffff)).wrapping_add(W::splat(ROOT_HALF));
    let offset = mantissa.reinterpret() - W::Singles::constant(1.0);
    let whole = exponent * W::Singles::constant(-std::f64::consts::LN_2 / f64::from(1 << 23));
    offset.polynomial(&LOGARITHM).mul_add(offset, whole)
}

/// As [`exponential`], but with all 32 bits also where u is near 1 and the result small.
#[inline(always)]
fn fine_exponential<W: Words>(word: W) -> W::Singles {
    let distance = word.xor(W::splat(!0)).unsigned_value() + W::Singles::constant(0.5);
    let offset = distance * W::Singles::constant(-1.0 / WORD_RANGE);
    let near_one = W::Singles::constant(-0.25).less(offset);
    W::Singles::select(near_one, offset.polynomial(&LOGARITHM) * offset, exponential(word))
}

/// Three short passes rather than one long one: the processor then overlaps more samples.
#[inline(always)]
fn fill<W: Words, const FINE: bool>(generator: &mut Generator, samples: &mut [Row<f32>]) {
    for part in 0..W::Singles::PARTS {
        let mut running = generator.load::<W>(part);
        for row in samples.iter_mut() {
            running.step().reinterpret().store(&mut row[0], part);
            running.step().reinterpret().store(&mut row[1], part);
        }
        generator.store(running, part);
    }
    for row in samples.iter_mut() {
        for part in 0..W::Singles::PARTS {
            let word = W::from_singles(W::Singles::load(&row[0], part));
            let power = if FINE { fine_exponential(word) } else { exponential(word) };
            power.store(&mut row[0], part);
        }
    }
    for row in samples.iter_mut() {
        for part in 0..W::Singles::PARTS {
            let word = W::from_singles(W::Singles::load(&row[1], part));
            // The lowest bit picks the half plane, and the others the angle within it.
            let radius = W::from_singles(W::Singles::load(&row[0], part).sqrt());
            let radius = radius.xor(word.shift_left(31)).reinterpret();
            let angle = word.signed_value() * W::Singles::constant(2.0 / WORD_RANGE);
            let square = angle * angle;
            (square.polynomial(&COSINE) * radius).store(&mut row[0], part);
            (square.polynomial(&SINE) * angle * radius).store(&mut row[1], part);
        }
    }
}

kernel! {
    /// Fills the rows with CN(0, 1) noise.
    pub(crate) fn fill_noise<T, V>(generator: &mut Generator, samples: &mut [Row<f32>]) {
        fill::<V::Words, false>(generator, samples);
    }
}

kernel! {
    /// Fills the rows with CN(0, 1) gains, whose power is resolved down to 2⁻³²: at a high
    /// Eb/N0, all errors come from the deepest fades.
    pub(crate) fn fill_fades<T, V>(generator: &mut Generator, gains: &mut [Row<f32>]) {
        fill::<V::Words, true>(generator, gains);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Level;
    use crate::random::fill_words;
    use crate::tile::{LANES, Lanes, get, rows};

    kernel! {
        fn powers<T, V>(words: &Lanes<u32>, out: &mut Row<f32>) {
            for part in 0..<V::Words as Words>::Singles::PARTS {
                exponential(V::Words::load(words, part)).store(&mut out[0], part);
                fine_exponential(V::Words::load(words, part)).store(&mut out[1], part);
            }
        }
    }

    fn exact_power(word: u32) -> f64 {
        -((f64::from(word) + 0.5) / WORD_RANGE).ln()
    }

    #[test]
    fn both_ends_of_the_power_are_resolved() {
        let words = Lanes(std::array::from_fn(|lane| match lane {
            0..8 => (1 << (4 * lane)) - 1,
            _ => !((1 << (4 * (lane - 8))) - 1),
        }));
        for level in Level::available() {
            let mut out = Row::default();
            powers::<f32>(level, &words, &mut out);
            for lane in 0..LANES {
                let (found, exact) = (get(&out, lane), exact_power(words[lane]));
                assert!(found.re >= 0.0 && (found.re - exact).abs() < 5e-7 * (1.0 + exact));
                assert!((found.im / exact - 1.0).abs() < 5e-7);
            }
        }
    }

    #[test]
    fn samples_equal_box_muller_in_double_precision() {
        for level in Level::available() {
            let (mut samples, mut words) = (rows(2000), vec![Lanes::default(); 4000]);
            fill_fades::<f32>(level, &mut Generator::new(1, 0.0, 0), &mut samples);
            fill_words::<f32>(level, &mut Generator::new(1, 0.0, 0), 4000 * 32, 32, &mut words);
            for (row, pair) in samples.iter().zip(words.chunks(2)) {
                for lane in 0..LANES {
                    let turns = f64::from(pair[1][lane] as i32) / WORD_RANGE / 2.0
                        + f64::from(pair[1][lane] & 1) / 2.0;
                    let exact = crate::fourier::turn(turns) * exact_power(pair[0][lane]).sqrt();
                    assert!((get(row, lane) / exact - 1.0).norm() < 1e-6);
                }
            }
        }
    }
}
