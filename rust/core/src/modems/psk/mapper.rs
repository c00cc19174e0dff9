//! From bits to symbols, with Gray's labels.

use num_complex::Complex;

use super::frame::{Frame, MAX_ORDER};
use crate::Level;
use crate::dsp::message::{self, Message};
use crate::dsp::simd::{Phasor, Real, kernel};
use crate::dsp::tile::{LANES, Lanes, Row};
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
        match mapper.frame.depth() {
            1 => map_symbols(mapper, 1, message, codeword),
            2 => map_symbols(mapper, 2, message, codeword),
            depth => map_symbols(mapper, depth, message, codeword),
        }
    }
}

/// It is inlined, so that a constant `depth` leaves loops that the compiler can vectorise.
#[inline(always)]
fn map_symbols<T: Real>(
    mapper: &Mapper<T>,
    depth: usize,
    message: &Message,
    codeword: &mut [Row<T>],
) {
    let (mut places, kept) = ([0; LANES], if mapper.frame.is_differential { u32::MAX } else { 0 });
    for (index, &sample) in mapper.places.iter().enumerate() {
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
        let [mut re, mut im] = [Lanes::default(); 2];
        for lane in 0..LANES {
            let place = places[lane] as i32;
            let whole = |value: i32| T::of((value as f32).into());
            Complex { re: re[lane], im: im[lane] } = match depth {
                1 => Complex::new(whole(1 - 2 * place), T::zero()),
                2 => Complex::new(
                    whole((1 - place) & ((place & 1) - 1)),
                    whole((2 - place) & -(place & 1)),
                ),
                _ => mapper.points[place as usize % MAX_ORDER],
            };
        }
        codeword[sample] = [re, im];
    }
}
