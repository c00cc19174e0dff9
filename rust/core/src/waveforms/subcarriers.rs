//! OFDM without its transforms: Y = H·X on the subcarriers that a block fills. That holds for
//! taps which last the block and stay within the prefix.

use num_complex::Complex;

use super::ofdm::{Mapping, Ofdm};
use crate::Level;
use crate::dsp::fourier::turn;
use crate::dsp::simd::{Phasor, Real, kernel};
use crate::dsp::tile::{Row, narrow};
use crate::support::interrupt::Pacer;

pub(crate) struct Subcarriers<T> {
    level: Level,
    taps: usize,
    /// For each subcarrier, the turn of each tap after the first.
    turns: Vec<Complex<T>>,
}

impl<T: Real> Subcarriers<T> {
    pub fn new(level: Level, waveform: Ofdm, width: usize, taps: usize) -> Self {
        let (carriers, size) = match waveform.mapping {
            Mapping::Frequency => (0..width, waveform.fft_size),
            Mapping::Time(carrier) => (carrier..carrier + 1, waveform.fft_size),
        };
        let row = |carrier: usize| {
            (1..taps)
                .map(move |delay| narrow(turn(-((carrier * delay % size) as f64) / size as f64)))
        };
        Self { level, taps, turns: carriers.flat_map(row).collect() }
    }

    /// `taps` has those of each antenna in turn, and there is more than one.
    pub fn apply(&self, sent: &[Row<T>], taps: &[Row<T>], received: &mut [Row<T>]) {
        let mut pacer = Pacer::default();
        for (taps, received) in taps.chunks(self.taps).zip(received.chunks_mut(sent.len())) {
            pacer.spend(self.turns.len() + sent.len());
            respond(self.level, &self.turns, taps, sent, received);
        }
    }
}

kernel! {
    fn respond<T, V>(turns: &[Complex<T>], taps: &[Row<T>], sent: &[Row<T>], received: &mut [Row<T>]) {
        for part in 0..V::PARTS {
            let (mut carriers, mut gain) = (turns.chunks_exact(taps.len() - 1), Phasor::<T, V>::zero());
            for (output, input) in received.iter_mut().zip(sent) {
                // With time mapping there is one subcarrier, whose gain stays.
                if let Some(turns) = carriers.next() {
                    gain = Phasor::load(&taps[0], part);
                    for (tap, &turn) in taps[1..].iter().zip(turns) {
                        gain = Phasor::load(tap, part).mul_add(Phasor::splat(turn), gain);
                    }
                }
                (Phasor::load(input, part) * gain).store(output, part);
            }
        }
    }
}
