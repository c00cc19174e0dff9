//! The kernels that find bursts in a stream of samples.

use bmocz_core::{Complex32, internal};
use numpy::{IntoPyArray, PyArray1, PyReadonlyArrayDyn, PyReadwriteArrayDyn};
use pyo3::prelude::*;

use crate::errors::{detached, level};
use crate::parts::Pulse;

#[pyclass(frozen)]
pub struct StreamFilter(internal::StreamFilter);

#[pymethods]
impl StreamFilter {
    #[new]
    fn new(py: Python<'_>, pulse: &Pulse, phases: u8) -> PyResult<Self> {
        let level = level()?;
        detached(py, || internal::StreamFilter::new(level, &pulse.0, phases.into())).map(Self)
    }

    fn apply(
        &self,
        samples: PyReadonlyArrayDyn<f32>,
        mut output: PyReadwriteArrayDyn<f32>,
    ) -> PyResult<()> {
        let (input, output) = (samples.as_slice()?, output.as_slice_mut()?);
        detached(samples.py(), || self.0.apply(input, output))
    }
}

#[pyfunction]
pub fn cancel_line(
    py: Python<'_>,
    mut samples: PyReadwriteArrayDyn<Complex32>,
    frequency: f64,
    symbol: usize,
) -> PyResult<()> {
    let samples = samples.as_slice_mut()?;
    detached(py, || {
        internal::cancel_line(samples, frequency, symbol);
        Ok(())
    })
}

#[pyfunction]
pub fn heaviest<'py>(
    places: PyReadonlyArrayDyn<'py, i64>,
    weights: PyReadonlyArrayDyn<f64>,
    distance: i64,
) -> PyResult<Bound<'py, PyArray1<bool>>> {
    let chosen = internal::heaviest(places.as_slice()?, weights.as_slice()?, distance);
    Ok(chosen.into_pyarray(places.py()))
}

#[pyfunction]
pub fn window_energies(
    values: PyReadonlyArrayDyn<Complex32>,
    phases: usize,
    span: usize,
    mut energies: PyReadwriteArrayDyn<f64>,
) -> PyResult<()> {
    let (input, energies) = (values.as_slice()?, energies.as_slice_mut()?);
    detached(values.py(), || {
        internal::window_energies(input, phases, span, energies);
        Ok(())
    })
}
