//! The constellation, and what Python asks about the other parts, which it only describes.

use bmocz_core::{self as core, Complex32, Complex64};
use numpy::{PyReadonlyArrayDyn, PyReadwriteArrayDyn, ToPyArray};
use pyo3::prelude::*;

use crate::arrays::{Output, one_block};
use crate::errors::{attempt, convert, detached, level};

#[pyclass(frozen)]
pub struct Constellation {
    pub inner: core::Constellation,
    transmitter: core::Transmitter,
}

#[pymethods]
impl Constellation {
    #[new]
    fn new(py: Python<'_>, radii: Vec<f64>, phases: Vec<f64>) -> PyResult<Self> {
        let inner = detached(py, || core::Constellation::new(&radii, &phases))?;
        Ok(Self { transmitter: core::Transmitter::new(level()?, &inner), inner })
    }

    fn needs_double(&self) -> bool {
        self.inner.needs_double()
    }

    fn is_huffman(&self) -> bool {
        self.inner.is_huffman()
    }

    /// The short way for one block. `None` leaves anything unusual, and errors, to `encode`.
    fn encode_block<'py>(
        &self,
        bits: &Bound<'py, PyAny>,
        is_single: bool,
    ) -> Option<Bound<'py, PyAny>> {
        let count = self.inner.num_zeros();
        let message = match one_block::<i64>(bits, count) {
            Some(wide) => wide.into_iter().map(|bit| u8::try_from(bit).ok()).collect(),
            None => one_block::<u8>(bits, count),
        }?;
        if is_single {
            let mut codeword = vec![Complex32::ZERO; count + 1];
            attempt(|| self.transmitter.encode(&message, &mut codeword[..], 1))?;
            return Some(codeword.to_pyarray(bits.py()).into_any());
        }
        let mut codeword = vec![Complex64::ZERO; count + 1];
        attempt(|| self.transmitter.encode(&message, &mut codeword[..], 1))?;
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
        detached(codewords.py(), || self.transmitter.encode(bits, output, threads))
    }
}

/// The taps and the antennas of a channel. Building it checks its values.
#[pyfunction]
pub fn channel_size(description: &str) -> PyResult<(usize, usize)> {
    let channel = core::Channel::from_json(description).map_err(convert)?;
    Ok((channel.num_taps(), channel.antennas()))
}

#[pyfunction]
pub fn huffman_pairs(num_zeros: u16, lambda: f64) -> (f64, Vec<f64>) {
    core::internal::huffman_pairs(num_zeros.into(), lambda)
}

/// Turns values of Eb/N0 in dB into noise variances, in place.
#[pyfunction]
pub fn to_noise_variances(
    mut values: PyReadwriteArrayDyn<f64>,
    energy_per_bit: f64,
) -> PyResult<()> {
    for value in values.as_slice_mut()? {
        *value = core::internal::noise_for(*value, energy_per_bit);
    }
    Ok(())
}
