//! The core's errors as Python exceptions.

use std::panic::{AssertUnwindSafe, catch_unwind};

use bmocz_core::{Error, Level};
use pyo3::create_exception;
use pyo3::exceptions::{PyKeyboardInterrupt, PyMemoryError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;

// Their arguments hold a flat index, which Python turns into a position in the user's array.
create_exception!(_native, BadValueError, PyValueError);
create_exception!(_native, UnsolvedError, PyValueError);

pub fn convert(error: Error) -> PyErr {
    match error {
        Error::BadValue { block } => BadValueError::new_err(block),
        Error::Unsolved { row, reason } => UnsolvedError::new_err((row, reason)),
        Error::Interrupted => PyKeyboardInterrupt::new_err(()),
        Error::OutOfMemory { .. } => PyMemoryError::new_err(error.to_string()),
        other => PyValueError::new_err(other.to_string()),
    }
}

pub fn level() -> PyResult<Level> {
    Level::detect().map_err(convert)
}

/// Runs `work` without the GIL. Should it panic, Python gets an ordinary exception: PyO3's
/// own derives from `BaseException`, and would pass through a caller's handlers.
pub fn detached<T: Send>(
    py: Python<'_>,
    work: impl FnOnce() -> bmocz_core::Result<T> + Send,
) -> PyResult<T> {
    let (result, raised) = py
        .detach(|| catch_unwind(AssertUnwindSafe(|| crate::interruption::watch(work))))
        .map_err(|_| PyRuntimeError::new_err("internal error in bmocz_fast; please report it"))?;
    raised.map_or_else(|| result.map_err(convert), Err)
}

/// Runs work that is too brief to release the GIL for. `None` if it fails in any way.
pub fn attempt(work: impl FnOnce() -> bmocz_core::Result<()>) -> Option<()> {
    catch_unwind(AssertUnwindSafe(work)).ok()?.ok()
}
