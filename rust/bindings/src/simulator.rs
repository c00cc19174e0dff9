//! The Monte-Carlo kernel, a chunk at a time.

use std::sync::Arc;

use bmocz_core::internal::{self, LinkSpec, read, write};
use bmocz_core::{self as core, Chunk, Counts};
use numpy::{IntoPyArray, PyArray1, PyReadonlyArrayDyn, PyReadwriteArrayDyn};
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;

use crate::arrays::{Input, Output};
use crate::codes::Code;
use crate::errors::{detached, level};
use crate::parts::Modem;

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

#[pyfunction]
pub fn chunk_blocks(cost: u64, nanoseconds: u64, index: u64) -> u64 {
    internal::chunk_blocks(cost, nanoseconds, index)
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
    fn new(
        py: Python<'_>,
        modem: &Modem,
        code: Option<&Code>,
        link: &str,
        has_receiver: bool,
    ) -> PyResult<Self> {
        let (level, code) = (level()?, code.map(|it| Arc::clone(&it.0)));
        detached(py, || {
            let link = LinkSpec::from_json(link, Some(modem.inner()))?.with_code(code);
            core::Simulator::of(level, if has_receiver { link } else { link.without_receiver() })
        })
        .map(Self)
    }

    fn signal(&self) -> String {
        write(self.0.signal())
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

    fn varies(&self) -> bool {
        self.0.varies()
    }

    fn is_annealed(&self) -> bool {
        self.0.is_annealed()
    }

    /// `decide` turns a flat array of values into one of bits. Returns the counts and a guess at
    /// the BLER, and with `keeps` the bits, values and weights of the blocks in error.
    fn anneal<'py>(
        &self,
        py: Python<'py>,
        chunk: (f64, u64, u64, u64),
        number: usize,
        decide: Py<PyAny>,
        keeps: bool,
    ) -> PyResult<Bound<'py, PyAny>> {
        let ((ebn0_db, seed, index, blocks), mut raised) = (chunk, None);
        let mut ask = |values: &[f64], bits: &mut [u8]| {
            let answer = Python::try_attach(|py| {
                let decided = decide.call1(py, (PyArray1::from_slice(py, values),))?;
                bits.copy_from_slice(decided.extract::<PyReadonlyArrayDyn<u8>>(py)?.as_slice()?);
                Ok::<_, PyErr>(())
            });
            answer.ok_or(core::Error::Interrupted)?.map_err(|error| {
                raised = Some(error);
                core::Error::Interrupted
            })
        };
        let found = detached(py, || {
            self.0.anneal(Chunk { ebn0_db, seed, index }, blocks, (number, &mut ask), keeps)
        });
        let found = raised.map_or(found, Err)?;
        let arrays = (
            found.sent.into_pyarray(py),
            found.values.into_pyarray(py),
            found.weights.into_pyarray(py),
        );
        (sums(found.counts), found.rate, arrays).into_bound_py_any(py)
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
pub struct NativeSegment(internal::NativeSegment);

#[pymethods]
impl NativeSegment {
    #[new]
    fn new(py: Python<'_>, pipeline: &str) -> PyResult<Self> {
        let level = level()?;
        detached(py, || internal::NativeSegment::new(level, read("pipeline", pipeline)?)).map(Self)
    }

    fn needs(&self) -> (usize, usize) {
        self.0.needs()
    }

    fn count(
        &self,
        stream: &mut Stream,
        powers: [f64; 2],
        samples: &Bound<PyAny>,
        receiver: &crate::receiver::Receiver,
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
        powers: [f64; 2],
        sent: &Bound<PyAny>,
        received: &Bound<PyAny>,
    ) -> PyResult<()> {
        let (input, mut output) = (Input::new(sent)?, Output::new(received)?);
        let (input, output) = (input.values()?, output.values()?);
        detached(sent.py(), || self.0.send(&mut stream.0, powers, input, output))
    }
}
