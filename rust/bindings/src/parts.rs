//! The modem, and what Python asks about the other parts, which it only describes.

use bmocz_core::internal;
use bmocz_core::{self as core, Complex32, Complex64};
use numpy::{PyArray1, PyReadonlyArray2, PyReadonlyArrayDyn, ToPyArray};
use pyo3::prelude::*;

use crate::arrays::{Output, one_block};
use crate::errors::{attempt, convert, detached, level};

#[pyclass(frozen)]
pub struct Modem(core::Transmitter);

impl Modem {
    pub fn inner(&self) -> &internal::Modem {
        self.0.modem()
    }
}

#[pymethods]
impl Modem {
    #[new]
    fn new(py: Python<'_>, description: &str) -> PyResult<Self> {
        let modem = detached(py, || internal::Modem::from_json(description))?;
        Ok(Self(core::Transmitter::of(level()?, modem)))
    }

    #[staticmethod]
    fn bmocz(py: Python<'_>, radii: Vec<f64>, phases: Vec<f64>) -> PyResult<Self> {
        let constellation = detached(py, || core::Constellation::new(&radii, &phases))?;
        Ok(Self(core::Transmitter::of(level()?, constellation.into())))
    }

    #[staticmethod]
    fn codebook(words: PyReadonlyArray2<Complex64>) -> PyResult<Self> {
        let modem = internal::Modem::codebook(words.as_slice()?, words.as_array().nrows());
        Ok(Self(core::Transmitter::of(level()?, modem.map_err(convert)?)))
    }

    fn has_equal_energies(&self) -> bool {
        self.inner().has_equal_energies()
    }

    fn size(&self) -> (usize, usize, f64) {
        self.inner().size()
    }

    fn needs_double(&self) -> bool {
        self.inner().sends_double()
    }

    fn is_huffman(&self) -> bool {
        self.inner().constellation().is_some_and(core::Constellation::is_huffman)
    }

    /// The short way for one block. `None` leaves anything unusual, and errors, to `encode`.
    fn encode_block<'py>(
        &self,
        bits: &Bound<'py, PyAny>,
        is_single: bool,
    ) -> Option<Bound<'py, PyAny>> {
        let (count, width, _) = self.size();
        let message = match one_block::<i64>(bits, count) {
            Some(wide) => wide.into_iter().map(|bit| u8::try_from(bit).ok()).collect(),
            None => one_block::<u8>(bits, count),
        }?;
        if is_single {
            let mut codeword = vec![Complex32::ZERO; width];
            attempt(|| self.0.encode(&message, &mut codeword[..], 1))?;
            return Some(codeword.to_pyarray(bits.py()).into_any());
        }
        let mut codeword = vec![Complex64::ZERO; width];
        attempt(|| self.0.encode(&message, &mut codeword[..], 1))?;
        Some(codeword.to_pyarray(bits.py()).into_any())
    }

    fn encode(
        &self,
        bits: PyReadonlyArrayDyn<u8>,
        codewords: &Bound<PyAny>,
        threads: usize,
    ) -> PyResult<()> {
        let mut output = Output::new(codewords)?;
        let (bits, output) = (bits.as_slice()?, output.values()?);
        detached(codewords.py(), || self.0.encode(bits, output, threads))
    }
}

/// Building a channel checks its values.
#[pyfunction]
pub fn check_channel(description: &str) -> PyResult<()> {
    core::Channel::from_json(description).map(drop).map_err(convert)
}

#[pyfunction]
pub fn huffman_pairs(num_zeros: u16, lambda: f64) -> (f64, Vec<f64>) {
    internal::huffman_pairs(num_zeros.into(), lambda)
}

#[pyclass(frozen)]
pub struct Pulse(pub internal::Pulse);

#[pymethods]
impl Pulse {
    #[new]
    fn new(description: &str) -> PyResult<Self> {
        internal::read("pulse", description).map(Self).map_err(convert)
    }

    fn rate(&self) -> (usize, usize) {
        self.0.rate()
    }

    fn reach(&self) -> usize {
        self.0.reach()
    }

    fn taps<'py>(&self, py: Python<'py>, steps: u16) -> Bound<'py, PyArray1<f64>> {
        self.0.taps(steps.into()).to_pyarray(py)
    }
}
