//! OFDM: a unitary inverse DFT and a cyclic prefix before the channel, and their undoing after.

use std::f64::consts::TAU;
use std::ops::Range;

use num_complex::Complex;
use serde::Deserialize;

use super::Shaping;
use crate::dsp::fourier;
use crate::dsp::fourier::Fourier;
use crate::dsp::random::Generator;
use crate::dsp::simd::Real;
use crate::dsp::tile::{Row, take};
use crate::signal::chain::{Chain, Signal, Step};
use crate::signal::spec::{Shape, SignalSpec, SubcarrierChannel};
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
    fn length(self, width: usize) -> Result<usize> {
        Ok(self.layout(width)?.0.saturating_mul(self.period()))
    }

    /// The samples that a block's energy is spread over: all but the prefixes.
    fn charged_length(self, width: usize) -> Result<usize> {
        Ok(self.layout(width)?.0.saturating_mul(self.fft_size))
    }

    /// Checks that a sweep can simulate blocks which arrive in this shape.
    fn check_arrival(self, width: usize, arrival: Shape) -> Result<()> {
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
}

impl Shaping for Ofdm {
    fn describe_modulated(&self, spec: &mut SignalSpec) -> Result<()> {
        let width = spec.shape.length;
        spec.power *= width as f64 / self.charged_length(width)? as f64;
        spec.shape.length = self.length(width)?;
        Ok(())
    }

    fn describe_demodulated(&self, spec: &mut SignalSpec, is_sweep: bool) -> Result<()> {
        if is_sweep {
            self.check_arrival(spec.width, spec.shape)?;
        }
        let (least, length) = (self.length(spec.width)?, spec.shape.length);
        ensure!(length >= least, "a block needs {least} samples, got {length}");
        if self.mapping == Mapping::Frequency {
            // A delay turns the phase from one subcarrier to the next, as an offset does in time.
            let spacing = TAU / self.fft_size as f64;
            let late = spec.profile.iter().flatten().take_while(|&&power| power == 0.0).count();
            spec.leakage = (spec.offset + spec.selectivity) / spacing;
            spec.offset = spacing * (spec.starts - 1 + late) as f64;
            spec.selectivity = spacing * (spec.taps - 1).saturating_sub(late) as f64;
            spec.is_exact &= spec.taps == 1;
            let profile = spec.profile.take().filter(|_| spec.fades && spec.starts == 1);
            spec.subcarriers = Some(SubcarrierChannel { fft_size: self.fft_size, profile });
        } else {
            spec.offset *= self.period() as f64;
            spec.selectivity *= self.period() as f64;
        }
        (spec.shape.length, spec.taps, spec.starts, spec.profile) = (spec.width, 1, 1, None);
        Ok(())
    }

    fn modulate<T: Real>(&self, chain: &mut Chain<T>) -> Result<()> {
        chain.push(Modulation(Grid::new(chain.level, *self, chain.spec.shape.length)?), 0);
        Ok(())
    }

    /// What follows the last symbol is dropped.
    fn demodulate<T: Real>(&self, chain: &mut Chain<T>) -> Result<()> {
        let grid = Grid::new(chain.level, *self, chain.spec.width)?;
        chain.push(Demodulation(grid, chain.spec.shape), 0);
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
