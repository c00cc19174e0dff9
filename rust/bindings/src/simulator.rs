//! The Monte-Carlo kernel, a chunk at a time.

use bmocz_core::{self as core, Chunk, Counts, Link};
use numpy::{PyReadonlyArrayDyn, PyReadwriteArrayDyn};
use pyo3::prelude::*;

use crate::arrays::{Input, Output};
use crate::errors::{detached, level};
use crate::parts::Constellation;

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
    #[new]
    fn new(py: Python<'_>, constellation: &Constellation, link: &str) -> PyResult<Self> {
        let level = level()?;
        detached(py, || {
            core::Simulator::new(level, Link::from_json_on(link, Some(&constellation.inner))?)
        })
        .map(Self)
    }

    fn knowledge(&self, ebn0_db: f64) -> String {
        self.0.statistics(ebn0_db)
    }

    fn received(&self) -> (usize, usize) {
        self.0.received()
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

#[pyclass(frozen)]
pub struct Passage(core::internal::NativeSegment);

#[pymethods]
impl Passage {
    #[new]
    fn new(py: Python<'_>, route: &str) -> PyResult<Self> {
        let level = level()?;
        detached(py, || {
            core::internal::NativeSegment::new(level, core::internal::read("route", route)?)
        })
        .map(Self)
    }

    fn output(&self) -> (usize, usize) {
        self.0.output()
    }

    fn needs(&self) -> (usize, usize) {
        self.0.needs()
    }

    fn power(&self, energy: f64) -> f64 {
        self.0.power(energy)
    }

    fn count(
        &self,
        stream: &mut Stream,
        powers: [f64; 2],
        samples: &Bound<PyAny>,
        receiver: &crate::batch::Receiver,
        sent: PyReadonlyArrayDyn<u8>,
    ) -> PyResult<Sums> {
        let input = Input::new(samples)?;
        let (input, sent) = (input.values()?, sent.as_slice()?);
        detached(samples.py(), || self.0.count(&mut stream.0, powers, input, &receiver.0, sent))
            .map(sums)
    }

    fn send(
        &self,
        stream: &mut Stream,
        noise_variance: f64,
        power: f64,
        sent: &Bound<PyAny>,
        received: &Bound<PyAny>,
    ) -> PyResult<()> {
        let (input, mut output) = (Input::new(sent)?, Output::new(received)?);
        let (input, output) = (input.values()?, output.values()?);
        detached(sent.py(), || self.0.send(&mut stream.0, [noise_variance, power], input, output))
    }
}
