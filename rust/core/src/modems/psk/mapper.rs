//! From bits to symbols, with Gray's labels.

use num_complex::Complex;

use super::frame::{Frame, MAX_ORDER};
use crate::Level;
use crate::dsp::message::{self, Message};
use crate::dsp::simd::{Phasor, Real, kernel};
use crate::dsp::tile::{LANES, Row};
use crate::modems::Modulator;

pub(super) struct Mapper<T> {
    level: Level,
    frame: Frame,
    known: Vec<(usize, Complex<T>)>,
    places: Vec<usize>,
    /// They repeat, so that an index needs no check.
    points: [Complex<T>; MAX_ORDER],
}

impl<T: Real> Mapper<T> {
    pub fn new(level: Level, frame: Frame) -> Self {
        let points = frame.points();
        let points = std::array::from_fn(|place| points[place % frame.order]);
        Self { level, frame, known: frame.known(), places: frame.places(), points }
    }
}

impl<T: Real> Modulator<T> for Mapper<T> {
    fn scratch_rows(&self) -> usize {
        0
    }

    fn encode(&self, message: &Message, codeword: &mut [Row<T>], _: &mut [Row<T>]) {
        map(self.level, self, message, codeword);
    }
}

kernel! {
    fn map<T, V>(mapper: &Mapper<T>, message: &Message, codeword: &mut [Row<T>]) {
        for &(place, pilot) in &mapper.known {
            for part in 0..V::PARTS {
                Phasor::<T, V>::splat(pilot).store(&mut codeword[place], part);
            }
        }
        let (depth, mut places) = (mapper.frame.depth(), [0; LANES]);
        let kept = if mapper.frame.is_differential { u32::MAX } else { 0 };
        for (index, &sample) in mapper.places.iter().enumerate() {
            let [re, im] = &mut codeword[sample];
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
