//! Circular Gaussian samples of unit variance, by Box–Muller: √(−ln u) · exp(jθ).
//!
//! u takes 2³² values, so the power stops at 33·ln 2 = 22.9. That is 6.76 σ in one real
//! part, and cuts off a probability of 1.2e-10 per sample.

use super::xoshiro::{Generator, Running};
use crate::dsp::simd::{Real, Vector, Words, kernel};
use crate::dsp::tile::{LANES, Row};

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

/// Samples are made this many at a time, step by step. One alone is a chain of dependent
/// operations, longer than the processor looks ahead.
const GROUP: usize = 4;

/// −ln u, for u = (word + ½) / 2³².
#[inline(always)]
fn exponentials<W: Words, const N: usize>(words: [W; N]) -> [W::Singles; N] {
    const ROOT_HALF: u32 = std::f32::consts::FRAC_1_SQRT_2.to_bits();
    let [mut offsets, mut wholes] = [[W::Singles::zero(); N]; 2];
    for index in 0..N {
        let bits = W::from_singles(words[index].unsigned_value() + W::Singles::constant(0.5));
        // Split off the power of two that leaves a mantissa between √½ and √2.
        let shifted = bits.wrapping_add(W::splat((ROOT_HALF + (32 << 23)).wrapping_neg()));
        let exponent = shifted.and(W::splat(0xff80_0000)).signed_value();
        let mantissa = shifted.and(W::splat(0x007f_ffff)).wrapping_add(W::splat(ROOT_HALF));
        offsets[index] = mantissa.reinterpret() - W::Singles::constant(1.0);
        wholes[index] =
            exponent * W::Singles::constant(-std::f64::consts::LN_2 / f64::from(1 << 23));
    }
    let mut powers = W::Singles::polynomials(offsets, &LOGARITHM);
    for index in 0..N {
        powers[index] = powers[index].mul_add(offsets[index], wholes[index]);
    }
    powers
}

/// As [`exponentials`], but with all 32 bits also where u is near 1 and the result small.
#[inline(always)]
fn fine_exponential<W: Words>(word: W) -> W::Singles {
    let distance = word.xor(W::splat(!0)).unsigned_value() + W::Singles::constant(0.5);
    let offset = distance * W::Singles::constant(-1.0 / WORD_RANGE);
    let near_one = W::Singles::constant(-0.25).less(offset);
    let fine = offset.polynomial(&LOGARITHM) * offset;
    W::Singles::select(near_one, fine, exponentials([word])[0])
}

/// Gives each power an angle from the next word.
#[inline(always)]
fn turn<W: Words, const N: usize>(
    running: &mut Running<W>,
    powers: [W::Singles; N],
) -> [[W::Singles; 2]; N] {
    let [mut radii, mut angles, mut squares] = [powers; 3];
    for index in 0..N {
        // The lowest bit picks the half plane, and the others the angle within it.
        let (word, radius) = (running.step(), W::from_singles(powers[index].sqrt()));
        radii[index] = radius.xor(word.shift_left(31)).reinterpret();
        angles[index] = word.signed_value() * W::Singles::constant(2.0 / WORD_RANGE);
        squares[index] = angles[index] * angles[index];
    }
    let cosines = W::Singles::polynomials(squares, &COSINE);
    let sines = W::Singles::polynomials(squares, &SINE);
    let mut samples = [[W::Singles::zero(); 2]; N];
    for index in 0..N {
        samples[index] =
            [cosines[index] * radii[index], sines[index] * angles[index] * radii[index]];
    }
    samples
}

#[inline(always)]
fn add_group<T: Real, W: Words, const N: usize>(
    running: &mut Running<W>,
    rows: &mut [Row<T>; N],
    part: usize,
    [gain, deviation]: [T; 2],
) {
    let mut words = [W::splat(0); N];
    for word in &mut words {
        *word = running.step();
    }
    let (noise, width) = (turn(running, exponentials(words)), W::Singles::WIDTH);
    for index in 0..2 * N {
        let samples = &mut rows[index / 2][index % 2][part * width % LANES..][..width];
        let noise = noise[index / 2][index % 2];
        if T::IS_SINGLE {
            let samples = bytemuck::cast_slice_mut(samples);
            let signal = W::Singles::read(samples) * W::Singles::constant(gain.double());
            noise.mul_add(W::Singles::constant(deviation.double()), signal).write(samples);
        } else {
            let mut values = [0.0; LANES];
            noise.write(&mut values);
            for lane in 0..width {
                samples[lane] = samples[lane] * gain + T::of(values[lane].into()) * deviation;
            }
        }
    }
}

/// The body of [`add_noise`], for other kernels to inline.
#[inline(always)]
pub(crate) fn add_noise_inline<T: Real, V: Vector<T>>(
    generator: &mut Generator,
    samples: &mut [Row<T>],
    gain: T,
    deviation: T,
) {
    for part in 0..<V::Words as Words>::Singles::PARTS {
        let mut running = generator.load::<V::Words>(part);
        let (groups, rest) = samples.as_chunks_mut::<GROUP>();
        for rows in groups {
            add_group(&mut running, rows, part, [gain, deviation]);
        }
        for row in rest {
            add_group(&mut running, std::array::from_mut(row), part, [gain, deviation]);
        }
        generator.store(running, part);
    }
}

kernel! {
    /// Multiplies the samples by `gain`, and adds CN(0, 1) noise times `deviation`.
    pub(crate) fn add_noise<T, V>(
        generator: &mut Generator,
        samples: &mut [Row<T>],
        gain: T,
        deviation: T,
    ) {
        add_noise_inline::<T, V>(generator, samples, gain, deviation);
    }
}

/// The body of [`fill_fades`], for other kernels to inline.
#[inline(always)]
pub(crate) fn fill_fades_inline<T: Real, V: Vector<T>>(
    generator: &mut Generator,
    gains: &mut [Row<f32>],
) {
    for part in 0..<V::Words as Words>::Singles::PARTS {
        let mut running = generator.load::<V::Words>(part);
        for row in gains.iter_mut() {
            let power = fine_exponential(running.step());
            let [[re, im]] = turn(&mut running, [power]);
            re.store(&mut row[0], part);
            im.store(&mut row[1], part);
        }
        generator.store(running, part);
    }
}

kernel! {
    /// Fills the rows with CN(0, 1) gains, whose power is resolved down to 2⁻³²: at a high
    /// Eb/N0, all errors come from the deepest fades.
    pub(crate) fn fill_fades<T, V>(generator: &mut Generator, gains: &mut [Row<f32>]) {
        fill_fades_inline::<T, V>(generator, gains);
    }
}

#[cfg(test)]
mod tests {
    use num_complex::Complex64;

    use super::*;
    use crate::Level;
    use crate::dsp::random::fill_words;
    use crate::dsp::tile::{Lanes, get, rows, set};

    kernel! {
        fn powers<T, V>(words: &Lanes<u32>, out: &mut Row<f32>) {
            for part in 0..<V::Words as Words>::Singles::PARTS {
                exponentials([V::Words::load(words, part)])[0].store(&mut out[0], part);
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

    fn box_muller(radius: u32, angle: u32) -> Complex64 {
        let turns = f64::from(angle as i32) / WORD_RANGE / 2.0 + f64::from(angle & 1) / 2.0;
        crate::dsp::fourier::turn(turns) * exact_power(radius).sqrt()
    }

    fn first_words(level: Level, count: usize) -> Vec<Lanes<u32>> {
        let mut words = vec![Lanes::default(); count];
        fill_words::<f32>(level, &mut Generator::new(1, 0.0, 0), count * 32, 32, &mut words);
        words
    }

    #[test]
    fn fades_equal_box_muller_in_double_precision() {
        for level in Level::available() {
            let mut samples = rows(2000);
            fill_fades::<f32>(level, &mut Generator::new(1, 0.0, 0), &mut samples);
            for (row, pair) in samples.iter().zip(first_words(level, 4000).chunks(2)) {
                for lane in 0..LANES {
                    let exact = box_muller(pair[0][lane], pair[1][lane]);
                    assert!((get(row, lane) / exact - 1.0).norm() < 1e-6);
                }
            }
        }
    }

    fn check_noise<T: Real>(level: Level) {
        let (mut samples, signal) = (rows::<T>(500 * GROUP + 1), Complex64::new(0.25, -0.125));
        samples.iter_mut().for_each(|row| (0..LANES).for_each(|lane| set(row, lane, signal)));
        add_noise(level, &mut Generator::new(1, 0.0, 0), &mut samples, T::of(2.0), T::of(3.0));
        let words = first_words(level, 2 * samples.len());
        for (rows, words) in samples.chunks(GROUP).zip(words.chunks(2 * GROUP)) {
            for (index, row) in rows.iter().enumerate() {
                for lane in 0..LANES {
                    let exact = box_muller(words[index][lane], words[rows.len() + index][lane]);
                    let found = (get(row, lane) - 2.0 * signal) / 3.0;
                    // The power is good to 2e-7, which matters where it is small.
                    assert!((found - exact).norm() < 1e-6 * exact.norm() + 2e-7 / exact.norm());
                }
            }
        }
    }

    #[test]
    fn noise_equals_box_muller_in_double_precision() {
        for level in Level::available() {
            check_noise::<f32>(level);
            check_noise::<f64>(level);
        }
    }
}
