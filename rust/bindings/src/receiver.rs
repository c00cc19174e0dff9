//! What is built for blocks of one modem and shape.

use bmocz_core::internal::{self, read};
use bmocz_core::{self as core, Complex32, Complex64};
use numpy::{PyArray1, PyReadonlyArrayDyn, PyReadwriteArrayDyn, ToPyArray};
use pyo3::prelude::*;

use crate::arrays::{Input, Output, one_block};
use crate::codes::Code;
use crate::errors::{attempt, convert, detached, level};
use crate::parts::Modem;

#[pyclass(frozen)]
pub struct Blocks(internal::Blocks);

#[pymethods]
impl Blocks {
    #[new]
    fn new(modem: &Modem, length: usize, antennas: usize, statistics: &str) -> PyResult<Self> {
        let (level, modem) = (level()?, modem.inner().clone());
        let statistics = read("channel", statistics).map_err(convert)?;
        Ok(Self(internal::Blocks { level, modem, length, antennas, statistics }))
    }

    fn receiver(&self, py: Python<'_>, decoder: &str, code: Option<&Code>) -> PyResult<Receiver> {
        let code = code.map(|code| &code.0);
        detached(py, || core::Receiver::of(&self.0, &read("decoder", decoder)?, code)).map(Receiver)
    }

    fn meter(&self, py: Python<'_>, measurement: &str) -> PyResult<Meter> {
        detached(py, || core::Meter::of(&self.0, &read("measurement", measurement)?)).map(Meter)
    }

    fn synchroniser(&self, py: Python<'_>, decoder: &str, code: Option<&Code>) -> PyResult<Meter> {
        let code = code.map(|code| &code.0);
        detached(py, || internal::synchroniser(&self.0, &read("decoder", decoder)?, code))
            .map(Meter)
    }

    fn noise_meter(&self, py: Python<'_>, decoder: &str) -> PyResult<Meter> {
        detached(py, || internal::noise_meter(&self.0, &read("decoder", decoder)?)).map(Meter)
    }

    fn joint_decoder(&self, py: Python<'_>, code: &Code) -> PyResult<JointDecoder> {
        detached(py, || internal::JointDecoder::new(&self.0, &code.0).map(Box::new))
            .map(JointDecoder)
    }

    fn fitter(&self, py: Python<'_>, seeks_offset: bool) -> PyResult<Fitter> {
        detached(py, || internal::Fitter::new(&self.0, seeks_offset).map(Box::new)).map(Fitter)
    }
}

#[pyclass(frozen)]
pub struct Receiver(pub core::Receiver);

#[pymethods]
impl Receiver {
    fn cost(&self) -> usize {
        self.0.cost()
    }

    fn memory(&self) -> usize {
        self.0.memory()
    }

    /// The short way for one block of `width` samples. `None` leaves anything unusual, and
    /// errors, to `decode`.
    fn decode_block<'py>(
        &self,
        samples: &Bound<'py, PyAny>,
        count: usize,
        width: usize,
    ) -> Option<Bound<'py, PyArray1<u8>>> {
        let mut bits = vec![0; count];
        if let Some(block) = one_block::<Complex64>(samples, width) {
            attempt(|| self.0.decode(&block[..], &mut bits, 1))?;
        } else {
            let block = one_block::<Complex32>(samples, width)?;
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

#[pyclass(frozen)]
pub struct JointDecoder(Box<internal::JointDecoder>);

#[pymethods]
impl JointDecoder {
    fn decode(
        &self,
        samples: &Bound<PyAny>,
        llrs: PyReadonlyArrayDyn<f64>,
        noise_variances: PyReadonlyArrayDyn<f64>,
        mut bits: PyReadwriteArrayDyn<u8>,
        threads: usize,
    ) -> PyResult<()> {
        let input = Input::new(samples)?;
        let (input, bits) = (input.values()?, bits.as_slice_mut()?);
        let (llrs, noise) = (llrs.as_slice()?, noise_variances.as_slice()?);
        detached(samples.py(), || self.0.decode(input, llrs, noise, bits, threads))
    }
}

#[pyclass(frozen)]
pub struct Fitter(Box<internal::Fitter>);

#[pymethods]
impl Fitter {
    fn fit(
        &self,
        samples: PyReadonlyArrayDyn<f32>,
        bits: PyReadonlyArrayDyn<u8>,
        mut values: PyReadwriteArrayDyn<f64>,
    ) -> PyResult<()> {
        let (input, bits, values) = (samples.as_slice()?, bits.as_slice()?, values.as_slice_mut()?);
        detached(samples.py(), || self.0.fit(input, bits, values))
    }
}
