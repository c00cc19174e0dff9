//! Primitive, narrow-sense BCH codes, and their extensions by a parity bit.

use super::Word;
use super::berlekamp::Locators;
use super::linear::{Linear, cyclic_rows};
use crate::{Error, Result};

/// For GF(2³) to GF(2⁷), as the tables of Lin and Costello and MATLAB have them.
const PRIMITIVE: [usize; 5] = [0b1011, 0b1_0011, 0b10_0101, 0b100_0011, 0b1000_1001];

/// The generator polynomial and the designed distance of every code of length 2^degree − 1.
fn family(degree: usize) -> Vec<(Word, usize)> {
    let order = (1 << degree) - 1;
    let times_root =
        |value: usize| (value << 1) ^ ((value >> (degree - 1)) * PRIMITIVE[degree - 3]);
    let times_power = |value, power| (0..power).fold(value, |value, _| times_root(value));
    let (mut is_root, mut coefficients, mut codes) = (vec![false; order], vec![1], Vec::new());
    while let Some(mut power) = (1..order).find(|&power| !is_root[power]) {
        // A root's conjugates come with it, which keeps the coefficients binary.
        while !std::mem::replace(&mut is_root[power], true) {
            coefficients.insert(0, 0);
            for index in 1..coefficients.len() {
                coefficients[index - 1] ^= times_power(coefficients[index], power);
            }
            power = 2 * power % order;
        }
        let distance = (1..order).find(|&power| !is_root[power]).unwrap_or(order);
        codes.push((super::pack(coefficients.iter().map(|&value| value == 1)), distance));
    }
    codes
}

pub(super) fn code(length: usize, dimension: usize) -> Result<Linear> {
    let degree = (3..=7).find(|degree| [(1 << degree) - 1, 1 << degree].contains(&length));
    let degree = degree.ok_or_else(|| {
        Error::Invalid(format!(
            "a BCH code has n = 7, 15, 31, 63 or 127, or one more with a parity bit, got {length}"
        ))
    })?;
    let (cyclic, codes) = ((1 << degree) - 1, family(degree));
    let sizes: Vec<_> = codes.iter().map(|code| cyclic - code.0.ilog2() as usize).collect();
    let index = sizes.iter().position(|&size| size == dimension).ok_or_else(|| {
        Error::Invalid(format!("a BCH code with n = {length} has k in {sizes:?}, got {dimension}"))
    })?;
    let ((polynomial, distance), extension) = (codes[index], length - cyclic);
    let extend = |row: Word| row | Word::from(row.count_ones() & extension as u32) << cyclic;
    let rows = cyclic_rows(cyclic, polynomial).into_iter().map(extend).collect();
    let mut code = Linear::new(length, rows, distance + extension)?;
    let powers = (0..length).map(|place| (place < cyclic).then_some(place)).collect();
    code.locators =
        Some(Locators { primitive: PRIMITIVE[degree - 3], errors: (distance - 1) / 2, powers });
    Ok(code)
}
