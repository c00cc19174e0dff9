//! From bits to symbols, with Gray's labels.

use num_complex::Complex;

use super::{Alphabet, MAX_ORDER};
use crate::Level;
use crate::dsp::message::{self, Message};
use crate::dsp::simd::{Real, kernel};
use crate::dsp::tile::{LANES, Lanes, Row};
use crate::modems::Modulator;

pub(super) struct Mapper<T> {
    pub level: Level,
    pub alphabet: Alphabet,
    pub points: [Complex<T>; MAX_ORDER],
    pub is_differential: bool,
}

impl<T: Real> Modulator<T> for Mapper<T> {
    fn scratch_rows(&self) -> usize {
        0
    }

    fn encode(&self, message: &Message, codeword: &mut [Row<T>], _: &mut [Row<T>]) {
        let (known, data) = codeword.split_at_mut(self.alphabet.known);
        known.fill([Lanes([T::one(); LANES]), Lanes::default()]);
        let data = &mut data[..self.alphabet.symbols()];
        map(self.level, self, message, data);
    }
}

kernel! {
    fn map<T, V>(mapper: &Mapper<T>, message: &Message, symbols: &mut [Row<T>]) {
        let (depth, mut places) = (mapper.alphabet.depth(), [0; LANES]);
        let kept = if mapper.is_differential { u32::MAX } else { 0 };
        for (index, [re, im]) in symbols.iter_mut().enumerate() {
            // From the label's top bit down, each digit of the place is the parity so far.
            let (mut parity, mut step) = ([0; LANES], [0; LANES]);
            for digit in (0..depth).rev() {
                for lane in 0..LANES {
                    parity[lane] ^= message::bit(message, index * depth + digit, lane);
                    step[lane] |= parity[lane] << digit;
                }
            }
            for lane in 0..LANES {
                places[lane] = ((places[lane] & kept) + step[lane]) & ((1 << depth) - 1);
            }
            if depth == 1 {
                **re = places.map(|place| if place == 0 { T::one() } else { -T::one() });
                for part in 0..V::PARTS {
                    V::zero().store(im, part);
                }
                continue;
            }
            for lane in 0..LANES {
                Complex { re: re[lane], im: im[lane] } = mapper.points[places[lane] as usize % MAX_ORDER];
            }
        }
    }
}
