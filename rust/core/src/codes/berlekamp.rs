//! Algebraic decoding of a BCH code, up to half its designed distance.
//!
//! Berlekamp's algorithm turns the syndromes into the polynomial whose roots locate the errors. That is
//! then evaluated at all positions at once, with a word for each bit of the field's elements.

use super::Word;
use super::linear::Map;

/// Of the largest field.
const MAX_DEGREE: usize = 7;
const MAX_ERRORS: usize = 63;
/// The logarithm of 0. Any sum with it leads to the zeros at the end of the powers.
const NOWHERE: usize = 255;

/// What makes a code a BCH code.
#[derive(Clone)]
pub(super) struct Locators {
    /// The field's primitive polynomial.
    pub primitive: usize,
    /// How many errors it corrects.
    pub errors: usize,
    /// The power of x that each position holds. The parity bit of an extended code has none.
    pub powers: Vec<Option<usize>>,
}

pub(super) struct Berlekamp {
    errors: usize,
    /// The number of the field's nonzero elements.
    order: usize,
    logarithms: [u8; 1 << MAX_DEGREE],
    powers: [u8; 2 * NOWHERE + 1],
    /// Each gives 16 of the odd syndromes, a byte for each.
    syndromes: Vec<Map>,
    /// By a term's degree and then by its coefficient: each bit of its value at all positions.
    terms: Vec<[Word; MAX_DEGREE]>,
    /// The positions that have a power, and the parity bit.
    cyclic: Word,
    parity: Word,
}

impl Berlekamp {
    pub fn new(Locators { primitive, errors, powers: places }: &Locators) -> Self {
        let (degree, errors) = (primitive.ilog2(), *errors);
        let (order, mut value) = ((1 << degree) - 1, 1);
        let (mut logarithms, mut powers) = ([NOWHERE as u8; 1 << MAX_DEGREE], [0; 2 * NOWHERE + 1]);
        for power in 0..order {
            (logarithms[value], powers[power], powers[power + order]) =
                (power as u8, value as u8, value as u8);
            value = (value << 1) ^ ((value >> (degree - 1)) * primitive);
        }
        let syndromes = |first: usize| {
            let image = |power: usize| {
                Word::from_le_bytes(std::array::from_fn(|byte| {
                    powers[power * (2 * (first + byte) + 1) % order]
                }))
            };
            Map::new(&places.iter().map(|it| it.map_or(0, image)).collect::<Vec<_>>())
        };
        let marked = |is_set: &dyn Fn(Option<usize>) -> bool| {
            super::pack(places.iter().map(|&it| is_set(it)))
        };
        let mut terms = vec![[0; MAX_DEGREE]; (errors + 1) << MAX_DEGREE];
        for (term, values) in terms.chunks_mut(1 << MAX_DEGREE).enumerate() {
            for coefficient in 1..=order {
                let (lowest, rest) =
                    (coefficient.trailing_zeros() as usize, coefficient & (coefficient - 1));
                // An error at the power p makes α^−p a root.
                let at = |power: usize| powers[lowest + term * (order - power) % order];
                values[coefficient] = std::array::from_fn(|bit| match rest {
                    0 => marked(&|place| place.is_some_and(|it| at(it) >> bit & 1 == 1)),
                    _ => values[rest][bit] ^ values[1 << lowest][bit],
                });
            }
        }
        Self {
            errors,
            order,
            logarithms,
            powers,
            syndromes: (0..errors).step_by(16).map(syndromes).collect(),
            terms,
            cyclic: marked(&|place| place.is_some()),
            parity: marked(&|place| place.is_none()),
        }
    }

    #[inline]
    fn logarithm(&self, value: u8) -> usize {
        self.logarithms[usize::from(value) % (1 << MAX_DEGREE)].into()
    }

    /// The locator polynomial and its degree, unless there are too many errors.
    fn locator(&self, word: Word) -> Option<([u8; MAX_ERRORS + 1], usize)> {
        // The logarithm of syndrome j is at j. Squaring doubles it.
        let mut syndromes = [NOWHERE; 2 * MAX_ERRORS + 2];
        for (group, map) in self.syndromes.iter().enumerate() {
            for (index, value) in (16 * group..self.errors).zip(map.apply(word).to_le_bytes()) {
                syndromes[2 * index + 1] = self.logarithm(value);
            }
        }
        for index in 1..self.errors {
            syndromes[2 * index] = self.logarithm(self.powers[2 * syndromes[index]]);
        }
        let (mut locator, mut degree) = ([0; MAX_ERRORS + 1], 0);
        locator[0] = 1;
        // The locator before its degree last grew, with that degree, its step and its discrepancy's logarithm.
        let (mut earlier, mut shorter, mut since, mut size) = (locator, 0, 0, 0);
        // In a binary code, every second discrepancy is 0.
        for step in (1..2 * self.errors).step_by(2) {
            let term = |index: usize| {
                self.powers[self.logarithm(locator[index]) + syndromes[step - index]]
            };
            let discrepancy = self.logarithm((0..=degree).fold(0, |sum, index| sum ^ term(index)));
            if discrepancy == NOWHERE {
                continue;
            }
            let (before, grown) = (locator, degree.max(step - degree));
            if grown > self.errors {
                return None;
            }
            let ratio = discrepancy + if discrepancy < size { self.order } else { 0 } - size;
            for (target, &source) in locator[step - since..].iter_mut().zip(&earlier[..=shorter]) {
                *target ^= self.powers[ratio + self.logarithm(source)];
            }
            if grown > degree {
                (earlier, shorter, since, size, degree) =
                    (before, degree, step, discrepancy, grown);
            }
        }
        Some((locator, degree))
    }

    /// The error pattern in a word, or 0 if the word has too many errors to correct.
    pub fn error(&self, word: Word) -> Word {
        let Some((locator, degree)) = self.locator(word) else { return 0 };
        let mut values = [0; MAX_DEGREE];
        for (term, &coefficient) in locator[..=degree].iter().enumerate() {
            let bits = &self.terms[term << MAX_DEGREE | usize::from(coefficient)];
            values.iter_mut().zip(bits).for_each(|(value, bit)| *value ^= bit);
        }
        let roots = self.cyclic & !values.iter().fold(0, |any, bit| any | bit);
        let error = roots | if (word ^ roots).count_ones() % 2 == 1 { self.parity } else { 0 };
        let is_found =
            roots.count_ones() as usize == degree && error.count_ones() as usize <= self.errors;
        if is_found { error } else { 0 }
    }
}
