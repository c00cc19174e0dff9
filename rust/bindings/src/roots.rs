//! Between polynomials and their roots.

use bmocz_core as core;
use pyo3::prelude::*;

use crate::arrays::{Input, Output};
use crate::errors::{detached, level};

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
