//! Functions of whole arrays.

use bmocz_core::internal::read;
use bmocz_core::{self as core, Complex32, Complex64};
use numpy::{PyArray1, PyReadonlyArrayDyn, PyReadwriteArrayDyn, ToPyArray};
use pyo3::prelude::*;

use crate::arrays::{Input, Output, one_block};
use crate::codes::Code;
use crate::errors::{attempt, detached, level};
use crate::parts::Constellation;

#[pyfunction]
pub fn find_roots(
    coefficients: &Bound<PyAny>,
    degree: usize,
    roots: &Bound<PyAny>,
    threads: usize,
) -> PyResult<()> {
    let (level, input, mut output) = (level()?, Input::new(coefficients)?, Output::new(roots)?);
    let (input, output) = (input.values()?, output.values()?);
    detached(roots.py(), || core::find_roots(level, input, degree, output, threads))
}

#[pyfunction]
pub fn poly_from_roots(
    roots: &Bound<PyAny>,
    degree: usize,
    coefficients: &Bound<PyAny>,
    threads: usize,
) -> PyResult<()> {
    let (input, mut output) = (Input::new(roots)?, Output::new(coefficients)?);
    let (input, output) = (input.values()?, output.values()?);
    detached(roots.py(), || core::poly_from_roots(input, degree, output, threads))
}

#[pyclass(frozen)]
pub struct Receiver(pub core::Receiver);

#[pymethods]
impl Receiver {
    #[new]
    fn new(
        py: Python<'_>,
        constellation: &Constellation,
        decoder: &str,
        code: Option<&Code>,
        length: usize,
        antennas: usize,
        knowledge: &str,
    ) -> PyResult<Self> {
        let level = level()?;
        detached(py, || {
            let (decoder, knowledge) = (read("decoder", decoder)?, read("channel", knowledge)?);
            core::Receiver::knowing(
                level,
                &constellation.inner,
                &decoder,
                code.map(|code| &code.0),
                [length, antennas],
                &knowledge,
            )
        })
        .map(Self)
    }

    fn cost(&self) -> usize {
        self.0.cost()
    }

    fn memory(&self) -> usize {
        self.0.memory()
    }

    /// The short way for one block of K + 1 samples. `None` leaves anything unusual, and
    /// errors, to `decode`.
    fn decode_block<'py>(
        &self,
        samples: &Bound<'py, PyAny>,
        num_zeros: usize,
    ) -> Option<Bound<'py, PyArray1<u8>>> {
        let mut bits = vec![0; num_zeros];
        if let Some(block) = one_block::<Complex64>(samples, num_zeros + 1) {
            attempt(|| self.0.decode(&block[..], &mut bits, 1))?;
        } else {
            let block = one_block::<Complex32>(samples, num_zeros + 1)?;
            attempt(|| self.0.decode(&block[..], &mut bits, 1))?;
        }
        Some(bits.to_pyarray(samples.py()))
    }

    fn decode(
        &self,
        samples: &Bound<PyAny>,
        mut bits: PyReadwriteArrayDyn<u8>,
        threads: usize,
    ) -> PyResult<()> {
        let input = Input::new(samples)?;
        let (input, bits) = (input.values()?, bits.as_slice_mut()?);
        detached(samples.py(), || self.0.decode(input, bits, threads))
    }
}

#[pyclass(frozen)]
pub struct Meter(core::Meter);

#[pymethods]
impl Meter {
    #[new]
    fn new(
        py: Python<'_>,
        constellation: &Constellation,
        measurement: &str,
        length: usize,
        antennas: usize,
        knowledge: &str,
    ) -> PyResult<Self> {
        let level = level()?;
        detached(py, || {
            core::Meter::knowing(
                level,
                &constellation.inner,
                &read("measurement", measurement)?,
                [length, antennas],
                &read("channel", knowledge)?,
            )
        })
        .map(Self)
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

    fn measure(
        &self,
        samples: &Bound<PyAny>,
        noise_variances: PyReadonlyArrayDyn<f64>,
        values: &Bound<PyAny>,
        threads: usize,
    ) -> PyResult<()> {
        let (input, mut output) = (Input::new(samples)?, Output::new(values)?);
        let (input, noise, output) =
            (input.values()?, noise_variances.as_slice()?, output.values()?);
        detached(samples.py(), || self.0.measure(input, noise, output, threads))
    }
}
