//! Transforms of up to 16 points, in registers.

use num_complex::Complex;

use crate::dsp::simd::{Phasor, Real, Vector};

/// The outputs a + j·b and a − j·b, which need no negation.
#[inline(always)]
fn crossed<T: Real, V: Vector<T>>(a: Phasor<T, V>, b: Phasor<T, V>) -> [Phasor<T, V>; 2] {
    [Phasor::new(a.re - b.im, a.im + b.re), Phasor::new(a.re + b.im, a.im - b.re)]
}

#[inline(always)]
fn four_point<T: Real, V: Vector<T>>([a, b, c, d]: [Phasor<T, V>; 4]) -> [Phasor<T, V>; 4] {
    let [first, third] = crossed(a - c, b - d);
    [(a + c) + (b + d), first, (a + c) - (b + d), third]
}

#[inline(always)]
fn eight_point<T: Real, V: Vector<T>>(
    [a, b, c, d, e, f, g, h]: [Phasor<T, V>; 8],
) -> [Phasor<T, V>; 8] {
    const ROOT_HALF: f64 = std::f64::consts::FRAC_1_SQRT_2;
    let (even, odd) = (four_point([a, c, e, g]), four_point([b, d, f, h]));
    let (plus, minus) = (V::constant(ROOT_HALF), V::constant(-ROOT_HALF));
    let (first, third) = (crossed(odd[1], odd[1])[0], crossed(odd[3], odd[3])[1]);
    let [second, sixth] = crossed(even[2], odd[2]);
    [
        even[0] + odd[0],
        first.scale_add(plus, even[1]),
        second,
        third.scale_add(minus, even[3]),
        even[0] - odd[0],
        first.scale_add(minus, even[1]),
        sixth,
        third.scale_add(plus, even[3]),
    ]
}

/// Written out, since the compiler would keep the loops of the general form and its values in memory.
#[inline(always)]
fn seven_point<T: Real, V: Vector<T>>(
    [a, b, c, d, e, f, g]: [Phasor<T, V>; 7],
) -> [Phasor<T, V>; 7] {
    // exp(2πj·n/7), for n = 1, 2 and 3.
    const ONE: [f64; 2] = [0.623_489_801_858_733_5, 0.781_831_482_468_029_8];
    const TWO: [f64; 2] = [-0.222_520_933_956_314_4, 0.974_927_912_181_823_6];
    const THREE: [f64; 2] = [-0.900_968_867_902_419_1, 0.433_883_739_117_558_1];
    let (four, six) = ([THREE[0], -THREE[1]], [ONE[0], -ONE[1]]);
    let (sums, differences) = ([b + g, c + f, d + e], [b - g, c - f, d - e]);
    let [one, last] = odd_pair(a, sums, differences, [ONE, TWO, THREE]);
    let [two, fifth] = odd_pair(a, sums, differences, [TWO, four, six]);
    let [three, fourth] = odd_pair(a, sums, differences, [THREE, six, TWO]);
    [(a + sums[0]) + (sums[1] + sums[2]), one, two, three, fourth, fifth, last]
}

/// Outputs m and −m of an odd radix, which share their cosine and sine sums.
#[inline(always)]
fn odd_pair<T: Real, V: Vector<T>, const HALF: usize>(
    first: Phasor<T, V>,
    sums: [Phasor<T, V>; HALF],
    differences: [Phasor<T, V>; HALF],
    roots: [[f64; 2]; HALF],
) -> [Phasor<T, V>; 2] {
    let mut cosines = sums[0].scale_add(V::constant(roots[0][0]), first);
    let mut sines = differences[0].scale(V::constant(roots[0][1]));
    for n in 1..HALF {
        cosines = sums[n].scale_add(V::constant(roots[n][0]), cosines);
        sines = differences[n].scale_add(V::constant(roots[n][1]), sines);
    }
    crossed(cosines, sines)
}

#[inline(always)]
pub(super) fn butterfly<T: Real, V: Vector<T>, const RADIX: usize>(
    input: [Phasor<T, V>; RADIX],
    roots: &[Complex<T>],
) -> [Phasor<T, V>; RADIX] {
    let mut output = input;
    match input[..] {
        [a, b] => output.copy_from_slice(&[a + b, a - b]),
        [a, b, c, d] => output.copy_from_slice(&four_point([a, b, c, d])),
        [a, b, c, d, e, f, g] => output.copy_from_slice(&seven_point([a, b, c, d, e, f, g])),
        [a, b, c, d, e, f, g, h] => output.copy_from_slice(&eight_point([a, b, c, d, e, f, g, h])),
        [a, b, c, d, e, f, g, h, i, j, k, l, m, n, o, p] => {
            let even = eight_point([a, c, e, g, i, k, m, o]);
            let odd = eight_point([b, d, f, h, j, l, n, p]);
            for index in 0..8 {
                [output[index], output[index + 8]] = match index {
                    0 => [even[0] + odd[0], even[0] - odd[0]],
                    4 => crossed(even[4], odd[4]),
                    _ => {
                        let sum = odd[index].mul_add(Phasor::splat(roots[index]), even[index]);
                        [sum, (even[index] + even[index]) - sum]
                    }
                };
            }
        }
        // An odd radix: outputs m and −m share their cosine and sine sums.
        _ => {
            for m in 1..RADIX / 2 + 1 {
                let (mut cosines, mut sines) = (input[0], Phasor::zero());
                for n in 1..RADIX / 2 + 1 {
                    let root = roots[m * n % RADIX];
                    cosines = (input[n] + input[RADIX - n]).scale_add(V::splat(root.re), cosines);
                    sines = (input[n] - input[RADIX - n]).scale_add(V::splat(root.im), sines);
                }
                output[0] = output[0] + (input[m] + input[RADIX - m]);
                [output[m], output[RADIX - m]] = crossed(cosines, sines);
            }
        }
    }
    output
}
