//! From each symbol's statistic to its bits.

use num_complex::Complex;

use super::Psk;
use super::frame::MAX_ORDER;
use crate::Level;
use crate::dsp::logsumexp::{Labels, bit_llrs};
use crate::dsp::message::{Message, WORD_BITS};
use crate::dsp::simd::{Phasor, Real, kernel};
use crate::dsp::tile::{LANES, Lanes, Row, take};
use crate::modems::config::ReceiverConfig;
use crate::modems::detector::{Detector, Effort, Measure, limit_noise};

/// What undoes the channel.
pub(super) trait FrontEnd<T>: Send + Sync {
    fn scratch_rows(&self) -> usize;

    /// Whether its statistics are the points that it has decided on.
    fn decides(&self) -> bool;

    /// Writes for each symbol a z such that Re(z·conj(s)) is N0 times the log-likelihood of the
    /// point s.
    fn statistics(
        &self,
        samples: &[Row<T>],
        noise: Option<&Lanes<f64>>,
        statistics: &mut [Row<T>],
        scratch: &mut [Row<T>],
    );
}

/// Each symbol times its reference. It has no equaliser, and drops the tail of a channel.
pub(super) struct Products<P> {
    level: Level,
    modem: P,
    length: usize,
}

impl<P: Psk> Products<P> {
    pub fn new(ReceiverConfig { level, modem, length, .. }: ReceiverConfig<P>) -> Self {
        Self { level, modem: modem.clone(), length }
    }
}

impl<P: Psk, T: Real> FrontEnd<T> for Products<P> {
    fn scratch_rows(&self) -> usize {
        0
    }

    fn decides(&self) -> bool {
        false
    }

    fn statistics(
        &self,
        samples: &[Row<T>],
        _: Option<&Lanes<f64>>,
        sums: &mut [Row<T>],
        _: &mut [Row<T>],
    ) {
        sums.fill(Row::default());
        for block in samples.chunks(self.length) {
            self.modem.add_statistics(self.level, block, sums);
        }
    }
}

pub(super) struct Demapper<F, T> {
    level: Level,
    bits: usize,
    symbols: usize,
    points: Vec<Complex<T>>,
    front_end: F,
}

impl<F: FrontEnd<T>, T: Real> Demapper<F, T> {
    pub fn new(config: ReceiverConfig<impl Psk>, front_end: F) -> Self {
        let (level, frame) = (config.level, config.modem.frame());
        Self {
            level,
            bits: frame.bits,
            symbols: frame.symbols(),
            points: frame.points(),
            front_end,
        }
    }

    /// Unless they are `exact`, they are the max-log ratios for a variance of 1.
    fn llrs(
        &self,
        (samples, noise): (&[Row<T>], Option<&Lanes<f64>>),
        is_exact: bool,
        llrs: &mut [Lanes<T>],
        mut scratch: &mut [Row<T>],
    ) {
        let statistics = take(&mut scratch, self.symbols);
        self.front_end.statistics(samples, noise, statistics, scratch);
        let noise = noise.filter(|_| is_exact);
        let scale = noise.map_or([T::one(); LANES], |noise| noise.map(|it| T::of(it.recip())));
        demap(self.level, statistics, &Lanes(scale), &self.points, noise.is_some(), llrs);
    }
}

impl<F: FrontEnd<T>, T: Real> Measure<T> for Demapper<F, T> {
    fn width(&self) -> usize {
        self.bits
    }

    fn scratch_rows(&self) -> usize {
        self.symbols + self.front_end.scratch_rows()
    }

    fn measure(
        &self,
        samples: &[Row<T>],
        noise: &Lanes<f64>,
        output: &mut [Lanes<T>],
        scratch: &mut [Row<T>],
    ) {
        self.llrs((samples, Some(noise)), true, output, scratch);
    }
}

impl<F: FrontEnd<T>, T: Real> Detector<T> for Demapper<F, T> {
    fn scratch_rows(&self) -> usize {
        self.bits.div_ceil(2) + Measure::scratch_rows(self)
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
        let llrs = &mut take(&mut scratch, self.bits.div_ceil(2)).as_flattened_mut()[..self.bits];
        // Up to four phases, the likeliest bits are those of the likeliest point.
        let is_exact = self.points.len() > 4 && !self.front_end.decides();
        self.llrs((samples, noise.copied().map(limit_noise).as_ref()), is_exact, llrs, scratch);
        slice(self.level, llrs, message);
    }
}

kernel! {
    fn demap<T, V>(
        statistics: &[Row<T>],
        scale: &Lanes<T>,
        points: &[Complex<T>],
        is_exact: bool,
        llrs: &mut [Lanes<T>],
    ) {
        let depth = points.len().ilog2() as usize;
        if depth > 2 {
            let scores = &mut [V::zero(); MAX_ORDER][..points.len()];
            for part in 0..V::PARTS {
                for (statistic, llrs) in statistics.iter().zip(llrs.chunks_exact_mut(depth)) {
                    let statistic = Phasor::<T, V>::load(statistic, part).scale(V::load(scale, part));
                    for (score, &point) in scores.iter_mut().zip(points) {
                        *score = statistic.dot(Phasor::splat(point));
                    }
                    bit_llrs(scores, Labels::Gray, is_exact, llrs, part);
                }
            }
            return;
        }
        // The bits of QPSK are those of BPSK on its two diagonals.
        for part in 0..V::PARTS {
            for (statistic, llrs) in statistics.iter().zip(llrs.chunks_exact_mut(depth)) {
                let Phasor { re, im, .. } = Phasor::<T, V>::load(statistic, part).scale(V::load(scale, part));
                if let [first, second] = llrs {
                    (im - re).store(first, part);
                    (-im - re).store(second, part);
                } else {
                    (re * V::constant(-2.0)).store(&mut llrs[0], part);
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
