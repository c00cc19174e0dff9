//! The built-in codes.

use std::sync::Arc;

use bmocz_core::internal::{self, read};
use numpy::{PyReadonlyArrayDyn, PyReadwriteArrayDyn};
use pyo3::prelude::*;

use crate::errors::{convert, detached, level};
use crate::parts::Modem;

#[pyclass(frozen)]
pub struct Code(pub Arc<internal::Code>);

#[pymethods]
impl Code {
    #[new]
    fn new(py: Python<'_>, description: &str) -> PyResult<Self> {
        detached(py, || read("code", description).map(Arc::new)).map(Self)
    }

    /// n and k.
    fn size(&self) -> (usize, usize) {
        (self.0.length(), self.0.dimension())
    }

    fn cost(&self) -> usize {
        self.0.cost()
    }

    fn propagation(&self) -> Option<bool> {
        self.0.propagation()
    }

    fn blocks(&self, modem: &Modem) -> PyResult<usize> {
        internal::blocks_of(Some(&self.0), modem.inner()).map_err(convert)
    }

    fn encode(
        &self,
        bits: PyReadonlyArrayDyn<u8>,
        mut codewords: PyReadwriteArrayDyn<u8>,
    ) -> PyResult<()> {
        let (py, bits, codewords) = (bits.py(), bits.as_slice()?, codewords.as_slice_mut()?);
        detached(py, || self.0.encode(bits, codewords, self.0.length()))
    }

    fn decode(
        &self,
        llrs: PyReadonlyArrayDyn<f32>,
        mut bits: PyReadwriteArrayDyn<u8>,
        threads: usize,
    ) -> PyResult<()> {
        let (py, llrs, bits) = (llrs.py(), llrs.as_slice()?, bits.as_slice_mut()?);
        let level = level()?;
        detached(py, || self.0.decode(level, llrs, bits, threads))
    }
}
