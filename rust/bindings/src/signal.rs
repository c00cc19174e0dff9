//! The description of a signal, which Python holds as JSON.

use bmocz_core::internal::{Pipeline, SignalSpec, read, write};
use numpy::PyReadwriteArrayDyn;
use pyo3::prelude::*;

use crate::errors::convert;

fn parse(signal: &str) -> PyResult<SignalSpec> {
    read("signal", signal).map_err(convert)
}

#[pyfunction]
pub fn sent_signal(width: usize, energy: f64, blocks: usize, message_bits: usize) -> String {
    write(&SignalSpec::new(width, energy, blocks, message_bits))
}

/// What leaves a pipeline. It builds no tables.
#[pyfunction]
pub fn output_signal(pipeline: &str) -> PyResult<String> {
    let output = read("pipeline", pipeline).and_then(|it: Pipeline| it.output());
    Ok(write(&output.map_err(convert)?))
}

/// Turns values of Eb/N0 in dB into noise variances, in place.
#[pyfunction]
pub fn to_noise_variances(signal: &str, mut values: PyReadwriteArrayDyn<f64>) -> PyResult<()> {
    let signal = parse(signal)?;
    values.as_slice_mut()?.iter_mut().for_each(|value| *value = signal.noise_variance(*value));
    Ok(())
}

#[pyfunction]
pub fn channel_statistics(signal: &str, ebn0_db: f64) -> PyResult<String> {
    Ok(write(&parse(signal)?.statistics(ebn0_db)))
}
