//! The Monte-Carlo kernel, a chunk at a time.

use bmocz_core::{self as core, Chunk, Counts, Link, Mapping, Ofdm};
use numpy::{PyReadonlyArrayDyn, PyReadwriteArrayDyn};
use pyo3::prelude::*;

use crate::arrays::Output;
use crate::errors::{detached, level};
use crate::parts::{Channel, Constellation, Decoder, Measurement};

/// In the order of the fields of Python's `Counts`.
type Sums = (u64, u64, u64, u64, f64, f64, f64, f64);

fn sums(counts: Counts) -> Sums {
    let [a, b, c, d] = counts.weighted;
    (counts.blocks, counts.bit_errors, counts.squared_bit_errors, counts.block_errors, a, b, c, d)
}

#[pyfunction]
pub fn compare(
    sent: PyReadonlyArrayDyn<u8>,
    decided: PyReadonlyArrayDyn<u8>,
    num_zeros: usize,
    weights: PyReadonlyArrayDyn<f64>,
) -> PyResult<Sums> {
    let (py, sent, decided, weights) =
        (sent.py(), sent.as_slice()?, decided.as_slice()?, weights.as_slice()?);
    detached(py, || Counts::compare(sent, decided, num_zeros, weights)).map(sums)
}

#[pyfunction]
pub fn draw_noise(length: u16, blocks: u64) -> PyResult<()> {
    level().map(|level| core::draw_noise(level, length.into(), blocks))
}

/// Boxed, because its vectors need more alignment than Python gives an object.
#[pyclass]
pub struct Stream(Box<core::Stream>);

#[pymethods]
impl Stream {
    #[new]
    fn new(ebn0_db: f64, seed: u64, index: u64) -> Self {
        Self(Box::new(Chunk { ebn0_db, seed, index }.into()))
    }
}

#[pyclass(frozen)]
pub struct Simulator(core::Simulator);

#[pymethods]
impl Simulator {
    /// `waveform` is the FFT size, the prefix, and for time mapping the subcarrier.
    #[new]
    fn new(
        py: Python<'_>,
        constellation: &Constellation,
        channel: &Channel,
        decoder: &Decoder,
        features: Option<&Measurement>,
        waveform: Option<(usize, usize, Option<usize>)>,
        importance_sampling: bool,
    ) -> PyResult<Self> {
        let (level, mut link) =
            (level()?, Link::new(constellation.inner.clone(), channel.0.clone()));
        link.decoder = decoder.0.clone();
        link.importance_sampling = importance_sampling;
        link.waveform = waveform.map(|(fft_size, cyclic_prefix, subcarrier)| Ofdm {
            fft_size,
            cyclic_prefix,
            mapping: subcarrier.map_or(Mapping::Frequency, Mapping::Time),
        });
        if let Some(Measurement(core::Measurement::Features(features))) = features {
            link.features = Some(*features);
        }
        detached(py, || core::Simulator::new(level, link)).map(Self)
    }

    fn cost(&self) -> usize {
        self.0.cost()
    }

    fn memory(&self) -> usize {
        self.0.memory()
    }

    fn width(&self) -> usize {
        self.0.width()
    }

    fn run(
        &self,
        py: Python<'_>,
        ebn0_db: f64,
        seed: u64,
        index: u64,
        blocks: u64,
    ) -> PyResult<Sums> {
        detached(py, || self.0.run(Chunk { ebn0_db, seed, index }, blocks)).map(sums)
    }

    fn draw(
        &self,
        stream: &mut Stream,
        mut bits: PyReadwriteArrayDyn<u8>,
        values: &Bound<PyAny>,
        mut weights: PyReadwriteArrayDyn<f64>,
    ) -> PyResult<()> {
        let mut output = Output::new(values)?;
        let (bits, output, weights) =
            (bits.as_slice_mut()?, output.values()?, weights.as_slice_mut()?);
        detached(values.py(), || self.0.draw(&mut stream.0, bits, output, weights))
    }
}
