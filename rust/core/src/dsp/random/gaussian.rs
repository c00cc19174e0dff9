//! Circular Gaussian samples of unit variance, by Box–Muller: √(−ln u) · exp(jθ).
//!
//! u takes 2³² values, so the power stops at 33·ln 2 = 22.9. That is 6.76 σ in one real
//! part, and cuts off a probability of 1.2e-10 per sample.
//!
//! Two samples of noise share a word for their angles, so θ takes at least 2¹⁷ values. The chance of
//! any half plane is a smooth function of θ, whose mean over so many is exact.

use super::xoshiro::{BATCH, Generator};
use crate::dsp::simd::{Real, Vector, Words, kernel};
use crate::dsp::tile::{LANES, Lanes, Row};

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

/// The unit of [`exponential`], in which an exponent's bits are their own value.
const UNIT: f64 = std::f64::consts::LN_2 / (1 << 23) as f64;

/// [`LOGARITHM`] in that unit and for 1 − mantissa: its even terms, and its odd ones. Two short chains
/// of operations take less time than a long one.
const HALVES: [[f64; 4]; 2] = {
    let (mut halves, mut index) = ([[0.0; 4]; 2], 0);
    while index < LOGARITHM.len() {
        halves[index % 2][index / 2] = LOGARITHM[index] / if index % 2 == 0 { -UNIT } else { UNIT };
        index += 1;
    }
    halves
};

/// −ln u in that unit, for u = `value` / 2^`bits`.
#[inline(always)]
fn exponential<W: Words>(value: W::Singles, bits: u32) -> W::Singles {
    const ROOT_HALF: u32 = std::f32::consts::FRAC_1_SQRT_2.to_bits();
    // Split off the power of two that leaves a mantissa between √½ and √2. Subtracting the value's
    // bits gives that exponent negated.
    let value = W::from_singles(value);
    let negated = W::splat(ROOT_HALF + (bits << 23) + 0x007f_ffff).wrapping_sub(value);
    let exponent = negated.and(W::splat(0xff80_0000));
    let scale = W::Singles::constant(-0.5f64.powi(bits as i32));
    let offset = value.wrapping_add(exponent).reinterpret().mul_add(scale, Vector::constant(1.0));
    let square = offset * offset;
    let even = square.polynomial(&HALVES[0]).mul_add(offset, exponent.signed_value());
    square.polynomial(&HALVES[1]).mul_add(square, even)
}

/// −ln u for u = (word + ½) / 2³², with all 32 bits also where u is near 1 and the result small.
#[inline(always)]
fn fine_exponential<W: Words>(word: W) -> W::Singles {
    let half = W::Singles::constant(0.5);
    let offset =
        (word.xor(W::splat(!0)).unsigned_value() + half) * W::Singles::constant(-1.0 / WORD_RANGE);
    let near_one = W::Singles::constant(-0.25).less(offset);
    let coarse = exponential::<W>(word.unsigned_value() + half, 32);
    let fine = offset.polynomial(&LOGARITHM) * offset;
    W::Singles::select(near_one, fine, coarse * W::Singles::constant(UNIT))
}

/// The cosines of angles within ±π/2, their sines over the angles, and the angles in that unit.
#[inline(always)]
fn directions<W: Words, const N: usize>(words: [W; N]) -> [[W::Singles; N]; 3] {
    let [mut angles, mut squares] = [[W::Singles::zero(); N]; 2];
    for index in 0..N {
        angles[index] = words[index].signed_value() * W::Singles::constant(2.0 / WORD_RANGE);
        squares[index] = angles[index] * angles[index];
    }
    [W::Singles::polynomials(squares, &COSINE), W::Singles::polynomials(squares, &SINE), angles]
}

/// Adds noise to one row or two, whose angles share a word. Unless it `IS_SCALED`, the gain is 1.
#[inline(always)]
fn add_turned<T: Real, W: Words, const N: usize, const IS_SCALED: bool>(
    rows: &mut [Row<T>; N],
    (sizes, powers): (&[Lanes<u32>; N], &[Lanes<f32>; N]),
    word: &Lanes<u32>,
    [gain, deviation]: [T; 2],
) {
    let (width, scale) = (W::Singles::WIDTH, if T::IS_SINGLE { deviation.double() } else { 1.0 });
    let scale = W::from_singles(W::Singles::constant(UNIT.sqrt() * scale));
    for part in 0..W::Singles::PARTS {
        let mut words = [W::load(word, part); N];
        words[N - 1] = words[0].shift_left(16 * (N as u32 - 1));
        let [cosines, sines, angles] = directions(words);
        for index in 0..N {
            let sign = W::load(&sizes[index], part).and(W::splat(1 << 31));
            let radius =
                W::Singles::load(&powers[index], part).sqrt() * scale.xor(sign).reinterpret();
            let factors = [(cosines[index], radius), (sines[index], radius * angles[index])];
            for (lanes, (direction, radius)) in rows[index].iter_mut().zip(factors) {
                let samples = &mut lanes[part * width % LANES..][..width];
                if T::IS_SINGLE {
                    let samples = bytemuck::cast_slice_mut(samples);
                    let mut signal = W::Singles::read(samples);
                    if IS_SCALED {
                        signal = signal * W::Singles::constant(gain.double());
                    }
                    direction.mul_add(radius, signal).write(samples);
                } else {
                    let mut values = [0.0; LANES];
                    (direction * radius).write(&mut values);
                    for lane in 0..width {
                        samples[lane] =
                            samples[lane] * gain + T::of(values[lane].into()) * deviation;
                    }
                }
            }
        }
    }
}

/// Words, powers and angles each have a loop of their own, whose constants then fit the registers.
#[inline(always)]
fn add_batches<T: Real, W: Words, const IS_SCALED: bool>(
    generator: &mut Generator,
    samples: &mut [Row<T>],
    factors: [T; 2],
) {
    for rows in samples.chunks_mut(BATCH) {
        let (words, powers) = generator.batch::<W>(rows.len() + rows.len().div_ceil(2));
        // The size of each of the first words gives u, and its sign picks the half plane.
        let ((sizes, angles), powers) = (words.split_at(rows.len()), &mut powers[..rows.len()]);
        for (word, power) in sizes.iter().zip(powers.iter_mut()) {
            for part in 0..W::Singles::PARTS {
                let size = (W::load(word, part).signed_value() + W::Singles::constant(0.25)).abs();
                exponential::<W>(size, 31).store(power, part);
            }
        }
        let (pairs, rest) = rows.as_chunks_mut::<2>();
        let radii = sizes.as_chunks().0.iter().zip(powers.as_chunks().0);
        for ((rows, radii), word) in pairs.iter_mut().zip(radii).zip(angles) {
            add_turned::<T, W, 2, IS_SCALED>(rows, radii, word, factors);
        }
        let last =
            (rest.first_chunk_mut(), sizes.last_chunk().zip(powers.last_chunk()), angles.last());
        if let (Some(row), Some(radius), Some(word)) = last {
            add_turned::<T, W, 1, IS_SCALED>(row, radius, word, factors);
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
    if T::IS_SINGLE && gain == T::one() {
        add_batches::<T, V::Words, false>(generator, samples, [gain, deviation]);
    } else {
        add_batches::<T, V::Words, true>(generator, samples, [gain, deviation]);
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
            let (radius, word) = (fine_exponential(running.step()).sqrt(), running.step());
            // The lowest bit picks the half plane, and the others the angle within it.
            let radius = V::Words::from_singles(radius).xor(word.shift_left(31)).reinterpret();
            let [[cosine], [sine], [angle]] = directions([word]);
            (cosine * radius).store(&mut row[0], part);
            (sine * angle * radius).store(&mut row[1], part);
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
    use rand_xoshiro::Xoshiro128Plus;
    use rand_xoshiro::rand_core::{RngCore, SeedableRng};

    use super::*;
    use crate::Level;
    use crate::dsp::fourier::turn;
    use crate::dsp::random::fill_words;
    use crate::dsp::tile::{get, rows, set};

    kernel! {
        fn powers<T, V>(words: &Lanes<u32>, out: &mut Row<f32>) {
            for part in 0..<V::Words as Words>::Singles::PARTS {
                let value = V::Words::load(words, part).unsigned_value() + Vector::constant(0.5);
                let power = exponential::<V::Words>(value, 32);
                (power * Vector::constant(UNIT)).store(&mut out[0], part);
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
        turn(turns) * exact_power(radius).sqrt()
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

    fn check_noise<T: Real>(level: Level, count: usize, gain: f64) {
        let (mut samples, signal) = (rows::<T>(count), Complex64::new(0.25, -0.125));
        samples.iter_mut().for_each(|row| (0..LANES).for_each(|lane| set(row, lane, signal)));
        let mut generator = Generator::new(1, 0.0, 0);
        let lanes: Vec<_> = (0..LANES).map(|lane| generator.state(lane)).collect();
        add_noise(level, &mut generator, &mut samples, T::of(gain), T::of(3.0));
        for (lane, state) in lanes.into_iter().enumerate() {
            let mut reference = Xoshiro128Plus::from_seed(state);
            for rows in samples.chunks(BATCH) {
                let mut words = |count| Vec::from_iter((0..count).map(|_| reference.next_u32()));
                let (sizes, angles) = (words(rows.len()), words(rows.len().div_ceil(2)));
                for (index, row) in rows.iter().enumerate() {
                    let size = (f64::from(sizes[index] as i32) + 0.25) * 2.0 / WORD_RANGE;
                    let angle = f64::from((angles[index / 2] << (index % 2 * 16)) as i32);
                    let radius = (-size.abs().ln()).sqrt();
                    let exact = turn(angle / WORD_RANGE / 2.0) * radius.copysign(size);
                    let found = (get(row, lane) - gain * signal) / 3.0;
                    // The power is good to 2e-7, which matters where it is small.
                    assert!((found - exact).norm() < 1e-6 * radius + 2e-7 / radius);
                }
            }
        }
    }

    #[test]
    fn noise_equals_box_muller_in_double_precision() {
        for level in Level::available() {
            for (rest, gain) in [1.0, 2.0, 1.0, 0.5].into_iter().enumerate() {
                check_noise::<f32>(level, 20 * BATCH + rest, gain);
                check_noise::<f64>(level, 20 * BATCH + rest, gain);
            }
        }
    }
}
