//! OFDM: a unitary inverse DFT and a cyclic prefix before the channel, and their undoing after.

use std::ops::Range;

use num_complex::Complex;
use serde::Deserialize;

use crate::dsp::fourier;
use crate::dsp::fourier::Fourier;
use crate::dsp::random::Generator;
use crate::dsp::simd::Real;
use crate::dsp::tile::{Row, take};
use crate::signal::chain::{Chain, Shape, Signal, Step};
use crate::support::error::ensure;
use crate::support::interrupt::Pacer;
use crate::{Error, Level, Result};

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
#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(try_from = "Description")]
pub struct Ofdm {
    /// The number of subcarriers.
    pub fft_size: usize,
    /// Its length in samples. Its energy is not charged to Eb/N0.
    pub cyclic_prefix: usize,
    /// Where a codeword's coefficients go.
    pub mapping: Mapping,
}

#[derive(Deserialize)]
#[serde(tag = "name", rename_all = "snake_case", deny_unknown_fields)]
enum Description {
    Ofdm {
        fft_size: usize,
        #[serde(default)]
        cyclic_prefix: usize,
        mapping: Option<String>,
        #[serde(default)]
        subcarrier: usize,
    },
}

impl TryFrom<Description> for Ofdm {
    type Error = Error;

    fn try_from(given: Description) -> Result<Self> {
        let Description::Ofdm { fft_size, cyclic_prefix, mapping, subcarrier } = given;
        let mapping = mapping.as_deref().unwrap_or("frequency");
        ensure!(
            matches!(mapping, "frequency" | "time"),
            "mapping must be \"frequency\" or \"time\", got {mapping:?}"
        );
        ensure!(
            subcarrier == 0 || mapping == "time",
            "subcarrier={subcarrier} applies to the time mapping only"
        );
        let mapping =
            if mapping == "time" { Mapping::Time(subcarrier) } else { Mapping::Frequency };
        Ok(Self { fft_size, cyclic_prefix, mapping })
    }
}

const MAX_SAMPLES: usize = 1 << 20;

impl Ofdm {
    /// The symbols that a block of `width` values takes, and its subcarriers in each.
    fn layout(self, width: usize) -> Result<(usize, Range<usize>)> {
        let Self { fft_size, cyclic_prefix, mapping } = self;
        let (symbols, carriers) = match mapping {
            Mapping::Frequency => (1, 0..width),
            Mapping::Time(subcarrier) => (width, subcarrier..subcarrier.saturating_add(1)),
        };
        let needed = carriers.end;
        ensure!(
            needed <= fft_size,
            "fft_size is {fft_size}, but the codeword needs {needed} subcarriers"
        );
        ensure!(fft_size <= MAX_SAMPLES, "fft_size may be up to {MAX_SAMPLES}, got {fft_size}");
        ensure!(cyclic_prefix <= fft_size, "cyclic_prefix is {cyclic_prefix}, more than fft_size");
        Ok((symbols, carriers))
    }

    fn period(self) -> usize {
        self.fft_size + self.cyclic_prefix
    }

    /// The samples that carry a block of `width` values.
    pub(crate) fn length(self, width: usize) -> Result<usize> {
        Ok(self.layout(width)?.0.saturating_mul(self.period()))
    }

    /// The samples that a block's energy is spread over: all but the prefixes.
    pub(crate) fn charged_length(self, width: usize) -> Result<usize> {
        Ok(self.layout(width)?.0.saturating_mul(self.fft_size))
    }

    /// Checks that a sweep can simulate blocks which arrive in this shape.
    pub(crate) fn check_arrival(self, width: usize, arrival: Shape) -> Result<()> {
        let (sent, prefix) = (self.length(width)?, self.cyclic_prefix);
        ensure!(
            arrival.length >= sent,
            "the waveform has {sent} samples to a block, but the channel returns {}",
            arrival.length
        );
        let tail = arrival.length - sent;
        ensure!(
            tail <= prefix,
            "cyclic_prefix is {prefix}, but a channel of {} taps needs at least {tail}: blocks \
             are simulated alone, so the interference between them would be missing",
            tail + 1
        );
        ensure!(
            self.charged_length(width)?.saturating_mul(arrival.antennas) <= MAX_SAMPLES,
            "this waveform has more than {MAX_SAMPLES} samples per block: lower fft_size"
        );
        Ok(())
    }

    pub(crate) fn modulate<T: Real>(self, chain: &mut Chain<T>) -> Result<()> {
        let width = chain.shape.length;
        let output = Shape { length: self.length(width)?, ..chain.shape };
        chain.push(Modulation(Grid::new(chain.level, self, width)?), output, 0);
        Ok(())
    }

    /// Back to `width` values at each antenna. What follows the last symbol is dropped.
    pub(crate) fn demodulate<T: Real>(self, chain: &mut Chain<T>, width: usize) -> Result<()> {
        let (input, least) = (chain.shape, self.length(width)?);
        ensure!(input.length >= least, "a block needs {least} samples, got {}", input.length);
        let step = Demodulation(Grid::new(chain.level, self, width)?, input);
        chain.push(step, Shape { length: width, ..input }, 0);
        Ok(())
    }
}

struct Grid<T> {
    level: Level,
    waveform: Ofdm,
    width: usize,
    /// The subcarriers that each symbol fills.
    carriers: Range<usize>,
    fourier: Fourier<T>,
    unitary: Vec<Complex<T>>,
}

impl<T: Real> Grid<T> {
    fn new(level: Level, waveform: Ofdm, width: usize) -> Result<Self> {
        let (carriers, size) = (waveform.layout(width)?.1, waveform.fft_size);
        let unitary = vec![Complex::from(T::of((size as f64).sqrt().recip())); carriers.len()];
        Ok(Self { level, waveform, width, carriers, fourier: Fourier::new(level, size), unitary })
    }

    fn scratch_rows(&self) -> usize {
        2 * self.waveform.fft_size + self.fourier.scratch_rows()
    }
}

struct Modulation<T>(Grid<T>);

impl<T: Real> Step<T> for Modulation<T> {
    fn act(&self, signal: &mut Signal<T>, _: &mut Generator) {
        let Grid { level, waveform, carriers, fourier, unitary, .. } = &self.0;
        let symbols = signal.samples.get().len() / carriers.len();
        let (values, samples) = signal.samples.replace(symbols * waveform.period());
        let mut scratch = signal.scratch.rows(self.0.scratch_rows());
        let (grid, mut pacer) = (take(&mut scratch, waveform.fft_size), Pacer::default());
        for (symbol, load) in
            samples.chunks_mut(waveform.period()).zip(values.chunks(carriers.len()))
        {
            pacer.spend(32 * grid.len());
            let (prefix, body) = symbol.split_at_mut(waveform.cyclic_prefix);
            grid.fill(Row::default());
            grid[carriers.clone()].copy_from_slice(load);
            fourier::multiply(*level, &mut grid[carriers.clone()], unitary);
            fourier.transform(grid, body, scratch);
            prefix.copy_from_slice(&body[body.len() - prefix.len()..]);
        }
    }
}

/// With the shape that arrives.
struct Demodulation<T>(Grid<T>, Shape);

impl<T: Real> Step<T> for Demodulation<T> {
    fn act(&self, signal: &mut Signal<T>, _: &mut Generator) {
        let Self(Grid { level, waveform, width, carriers, fourier, unitary }, input) = self;
        let (samples, values) = signal.samples.replace(input.antennas * width);
        let (mut scratch, size) = (signal.scratch.rows(self.0.scratch_rows()), waveform.fft_size);
        let (body, grid) = (take(&mut scratch, size), take(&mut scratch, size));
        let mut pacer = Pacer::default();
        for (antenna, values) in samples.chunks(input.length).zip(values.chunks_mut(*width)) {
            for (symbol, load) in
                antenna.chunks(waveform.period()).zip(values.chunks_mut(carriers.len()))
            {
                pacer.spend(32 * size);
                body.copy_from_slice(&symbol[waveform.cyclic_prefix..]);
                fourier.transform(body, grid, scratch);
                for (row, carrier) in load.iter_mut().zip(carriers.clone()) {
                    *row = grid[(size - carrier) % size];
                }
                fourier::multiply(*level, load, unitary);
            }
        }
    }
}
