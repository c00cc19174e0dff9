//! What the modems of phase-shift keying share: Gray's labels, and the bits of a symbol's statistic.

use std::f64::consts::TAU;

use num_complex::Complex;

use super::config::ReceiverConfig;
use super::detector::{Detection, Detector, Effort, Measure, Needs, limit_noise};
use super::{Modulation, Modulator};
use crate::dsp::logsumexp::log_add;
use crate::dsp::message::{self, MAX_BITS, Message, WORD_BITS};
use crate::dsp::simd::{Phasor, Real, kernel};
use crate::dsp::tile::{LANES, Lanes, Row, narrow, take};
use crate::support::error::ensure;
use crate::{Complex64, Level, Result};

const MAX_ORDER: usize = 64;

pub(super) fn binary() -> usize {
    2
}

/// A block: `known` symbols of 1, and then `bits` in symbols of `order` phases.
#[derive(Clone, Copy)]
pub(crate) struct Alphabet {
    pub bits: usize,
    pub order: usize,
    pub known: usize,
}

impl Alphabet {
    fn depth(self) -> usize {
        self.order.ilog2() as usize
    }

    fn symbols(self) -> usize {
        self.bits / self.depth()
    }

    /// In the order of their phases. The label of the p-th is p ^ p >> 1.
    fn points<T: Real>(self) -> [Complex<T>; MAX_ORDER] {
        std::array::from_fn(|place| narrow(Complex64::cis(TAU * place as f64 / self.order as f64)))
    }
}

/// A modem that has this is a [`Modulation`].
pub(crate) trait Psk: Clone + Send + Sync + 'static {
    /// Whether a symbol's phase is added to that of the one before.
    const IS_DIFFERENTIAL: bool;

    fn alphabet(&self) -> Alphabet;

    /// From one antenna's samples, adds for each symbol a z such that Re(z·conj(s)) is N0 times the
    /// log-likelihood of the point s.
    fn add_statistics<T: Real>(&self, level: Level, block: &[Row<T>], sums: &mut [Row<T>]);
}

impl<P: Psk> Modulation for P {
    fn check(&self) -> Result<()> {
        let Alphabet { bits, order, known } = self.alphabet();
        ensure!(
            order.is_power_of_two() && (2..=MAX_ORDER).contains(&order),
            "order must be one of (2, 4, 8, 16, 32, 64), got {order}"
        );
        for (name, count) in [("bits_per_block", bits), ("pilots", known)] {
            ensure!(
                (1..=MAX_BITS).contains(&count),
                "{name} must be from 1 to {MAX_BITS}, got {count}"
            );
        }
        let depth = self.alphabet().depth();
        ensure!(
            bits % depth == 0,
            "bits_per_block must be a multiple of {depth} for order {order}, got {bits}"
        );
        Ok(())
    }

    fn bits(&self) -> usize {
        self.alphabet().bits
    }

    fn samples(&self) -> usize {
        self.alphabet().known + self.alphabet().symbols()
    }

    fn energy(&self) -> f64 {
        self.samples() as f64
    }

    fn modulator<T: Real>(&self, level: Level) -> Box<dyn Modulator<T>> {
        let alphabet = self.alphabet();
        let (points, is_differential) = (alphabet.points(), P::IS_DIFFERENTIAL);
        Box::new(Mapper { level, alphabet, points, is_differential })
    }

    fn needs(detection: &Detection, config: ReceiverConfig<Self>) -> Result<Needs> {
        ensure!(
            *detection == Detection::Plain,
            "this modem has no decoder of that name. It has its plain one, which is the default, \
             and takes \"align\" or a callable"
        );
        let alphabet = config.modem.alphabet();
        let sums = if alphabet.order == 2 { 0 } else { alphabet.bits * alphabet.order };
        Ok(Needs {
            ignores_noise: true,
            takes_any_noise: true,
            scores_words: false,
            ..Needs::costing(config.rows() + sums)
        })
    }

    fn detector<T: Real>(
        detection: &Detection,
        config: ReceiverConfig<Self>,
    ) -> Result<Box<dyn Detector<T>>> {
        Self::needs(detection, config).map(|_| Box::new(Demapper::new(config)) as _)
    }

    fn soft_detector<T: Real>(
        detection: &Detection,
        config: ReceiverConfig<Self>,
    ) -> Result<Box<dyn Measure<T>>> {
        Self::needs(detection, config).map(|_| Box::new(Demapper::new(config)) as _)
    }
}

struct Mapper<T> {
    level: Level,
    alphabet: Alphabet,
    points: [Complex<T>; MAX_ORDER],
    is_differential: bool,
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

/// It has no equaliser, and drops the tail of a channel.
struct Demapper<P, T> {
    level: Level,
    modem: P,
    length: usize,
    points: Vec<Complex<T>>,
}

impl<P: Psk, T: Real> Demapper<P, T> {
    fn new(ReceiverConfig { level, modem, length, .. }: ReceiverConfig<P>) -> Self {
        let points = modem.alphabet().points()[..modem.alphabet().order].to_vec();
        Self { level, modem: modem.clone(), length, points }
    }

    /// Without the `noise`, they are the max-log ratios for a variance of 1.
    fn llrs(
        &self,
        samples: &[Row<T>],
        noise: Option<&Lanes<f64>>,
        llrs: &mut [Lanes<T>],
        scratch: &mut [Row<T>],
    ) {
        let sums = &mut scratch[..self.modem.alphabet().symbols()];
        sums.fill(Row::default());
        for block in samples.chunks(self.length) {
            self.modem.add_statistics(self.level, block, sums);
        }
        let scale = noise.map_or([T::one(); LANES], |noise| noise.map(|it| T::of(it.recip())));
        demap(self.level, sums, &Lanes(scale), &self.points, noise.is_some(), llrs);
    }
}

impl<P: Psk, T: Real> Measure<T> for Demapper<P, T> {
    fn width(&self) -> usize {
        self.modem.bits()
    }

    fn scratch_rows(&self) -> usize {
        self.modem.alphabet().symbols()
    }

    fn measure(
        &self,
        samples: &[Row<T>],
        noise: &Lanes<f64>,
        output: &mut [Lanes<T>],
        scratch: &mut [Row<T>],
    ) {
        self.llrs(samples, Some(noise), output, scratch);
    }
}

impl<P: Psk, T: Real> Detector<T> for Demapper<P, T> {
    fn scratch_rows(&self) -> usize {
        self.modem.bits().div_ceil(2) + Measure::scratch_rows(self)
    }

    fn decide(&self, samples: &[Row<T>], message: &mut Message, scratch: &mut [Row<T>]) {
        self.decide_in(None, Effort::Full, samples, message, scratch);
    }

    fn decide_in(
        &self,
        noise: Option<&Lanes<f64>>,
        _: Effort,
        samples: &[Row<T>],
        message: &mut Message,
        mut scratch: &mut [Row<T>],
    ) {
        let bits = self.modem.bits();
        let llrs = &mut take(&mut scratch, bits.div_ceil(2)).as_flattened_mut()[..bits];
        // Up to four phases, the likeliest bits are those of the likeliest point.
        let noise = noise.filter(|_| self.points.len() > 4).copied().map(limit_noise);
        self.llrs(samples, noise.as_ref(), llrs, scratch);
        slice(self.level, llrs, message);
    }
}

kernel! {
    fn demap<T, V>(
        sums: &[Row<T>],
        scale: &Lanes<T>,
        points: &[Complex<T>],
        is_exact: bool,
        llrs: &mut [Lanes<T>],
    ) {
        let depth = points.len().ilog2() as usize;
        for part in 0..V::PARTS {
            let scale = V::load(scale, part);
            for (sum, llrs) in sums.iter().zip(llrs.chunks_exact_mut(depth)) {
                let sum = Phasor::<T, V>::load(sum, part).scale(scale);
                if depth == 1 {
                    (sum.re * V::constant(-2.0)).store(&mut llrs[0], part);
                    continue;
                }
                for (digit, llr) in llrs.iter_mut().enumerate() {
                    let mut totals: [Option<V>; 2] = [None; 2];
                    for (place, &point) in points.iter().enumerate() {
                        let score = sum.dot(Phasor::splat(point));
                        let total = &mut totals[(place ^ place >> 1) >> digit & 1];
                        *total = Some(match *total {
                            Some(total) if is_exact => log_add(total, score),
                            Some(total) => total.max(score),
                            None => score,
                        });
                    }
                    if let [Some(zeros), Some(ones)] = totals {
                        (ones - zeros).store(llr, part);
                    }
                }
            }
        }
    }
}

kernel! {
    fn slice<T, V>(llrs: &[Lanes<T>], message: &mut Message) {
        for (llrs, word) in llrs.chunks(WORD_BITS).zip(message) {
            for part in 0..V::PARTS {
                let mut value = V::zero();
                for llr in llrs.iter().rev() {
                    let is_one = V::zero().less(V::load(llr, part));
                    value = value + value + V::select(is_one, V::constant(1.0), V::zero());
                }
                value.store_whole(word, part);
            }
        }
    }
}
