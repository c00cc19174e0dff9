//! OFDM: a unitary inverse DFT and a cyclic prefix before the channel, and their undoing after.

use num_complex::Complex;

use crate::error::ensure;
use crate::fourier::{self, Fourier};
use crate::simd::Real;
use crate::tile::{Row, take};
use crate::{Level, Result};

/// Where a codeword's coefficients go.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Mapping {
    /// On subcarriers 0 to K of one symbol.
    Frequency,
    /// On this subcarrier of K + 1 symbols in a row.
    Time(usize),
}

/// An OFDM waveform.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Ofdm {
    /// The number of subcarriers.
    pub fft_size: usize,
    /// Its length in samples. Its energy is not charged to Eb/N0.
    pub cyclic_prefix: usize,
    /// Where a codeword's coefficients go.
    pub mapping: Mapping,
}

const MAX_SAMPLES: usize = 1 << 20;

pub(crate) struct Modem<T> {
    level: Level,
    waveform: Ofdm,
    symbols: usize,
    /// The subcarriers that each symbol fills.
    carriers: std::ops::Range<usize>,
    fourier: Fourier<T>,
    unitary: Vec<Complex<T>>,
}

impl<T: Real> Modem<T> {
    pub fn new(
        level: Level,
        waveform: Ofdm,
        num_zeros: usize,
        channel: &super::Channel,
    ) -> Result<Self> {
        let Ofdm { fft_size, cyclic_prefix, mapping } = waveform;
        let (symbols, carriers) = match mapping {
            Mapping::Frequency => (1, 0..num_zeros + 1),
            Mapping::Time(subcarrier) => (num_zeros + 1, subcarrier..subcarrier.saturating_add(1)),
        };
        let (needed, taps) = (carriers.end, channel.num_taps());
        ensure!(
            needed <= fft_size,
            "fft_size is {fft_size}, but the codeword needs {needed} subcarriers"
        );
        ensure!(cyclic_prefix <= fft_size, "cyclic_prefix is {cyclic_prefix}, more than fft_size");
        ensure!(
            cyclic_prefix + 1 >= taps,
            "cyclic_prefix is {cyclic_prefix}, but a channel of {taps} taps needs at least {}: blocks \
             are simulated alone, so the interference between them would be missing",
            taps - 1
        );
        ensure!(
            fft_size.saturating_mul(symbols * channel.antennas()) <= MAX_SAMPLES,
            "this waveform has more than {MAX_SAMPLES} samples per block: lower fft_size"
        );
        let unitary = vec![Complex::from(T::of((fft_size as f64).sqrt().recip())); carriers.len()];
        Ok(Self {
            level,
            waveform,
            symbols,
            carriers,
            fourier: Fourier::new(level, fft_size),
            unitary,
        })
    }

    fn symbol_length(&self) -> usize {
        self.waveform.fft_size + self.waveform.cyclic_prefix
    }

    /// The number of samples that carry a block.
    pub fn length(&self) -> usize {
        self.symbols * self.symbol_length()
    }

    pub fn scratch_rows(&self) -> usize {
        2 * self.waveform.fft_size + self.fourier.scratch_rows()
    }

    pub fn modulate(
        &self,
        codeword: &[Row<T>],
        samples: &mut [Row<T>],
        mut scratch: &mut [Row<T>],
    ) {
        let grid = take(&mut scratch, self.waveform.fft_size);
        let loads = codeword.chunks(self.carriers.len());
        for (symbol, load) in samples.chunks_mut(self.symbol_length()).zip(loads) {
            let (prefix, body) = symbol.split_at_mut(self.waveform.cyclic_prefix);
            grid.fill(Row::default());
            grid[self.carriers.clone()].copy_from_slice(load);
            fourier::multiply(self.level, &mut grid[self.carriers.clone()], &self.unitary);
            self.fourier.transform(grid, body, scratch);
            prefix.copy_from_slice(&body[body.len() - prefix.len()..]);
        }
    }

    /// Demodulates one antenna's samples.
    pub fn demodulate(
        &self,
        samples: &[Row<T>],
        codeword: &mut [Row<T>],
        mut scratch: &mut [Row<T>],
    ) {
        let size = self.waveform.fft_size;
        let (body, grid) = (take(&mut scratch, size), take(&mut scratch, size));
        let loads = codeword.chunks_mut(self.carriers.len());
        for (symbol, load) in samples.chunks(self.symbol_length()).zip(loads) {
            body.copy_from_slice(&symbol[self.waveform.cyclic_prefix..]);
            self.fourier.transform(body, grid, scratch);
            for (row, carrier) in load.iter_mut().zip(self.carriers.clone()) {
                *row = grid[(size - carrier) % size];
            }
            fourier::multiply(self.level, load, &self.unitary);
        }
    }
}
