//! What ends a long call: a signal on the main thread, or a [`Stop`] on any other.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use pyo3::prelude::*;

thread_local! {
    static STOPS: RefCell<Vec<Arc<AtomicBool>>> = const { RefCell::new(Vec::new()) };
}

/// Once it is set, calls raise `KeyboardInterrupt` on every thread that has entered it.
#[pyclass(frozen)]
#[derive(Default)]
pub struct Stop(Arc<AtomicBool>);

#[pymethods]
impl Stop {
    #[new]
    fn new() -> Self {
        Self::default()
    }

    fn set(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    fn __enter__(&self) {
        STOPS.with_borrow_mut(|stops| stops.push(Arc::clone(&self.0)));
    }

    fn __exit__(&self, _kind: &Bound<PyAny>, _value: &Bound<PyAny>, _trace: &Bound<PyAny>) {
        STOPS.with_borrow_mut(Vec::pop);
    }
}

fn is_stopped() -> bool {
    STOPS.with_borrow(|stops| stops.iter().any(|stop| stop.load(Ordering::Relaxed)))
}

/// For loops in Python to call between their steps.
#[pyfunction]
pub fn check_stop() -> PyResult<()> {
    if is_stopped() { Err(crate::errors::convert(bmocz_core::Error::Interrupted)) } else { Ok(()) }
}

/// Runs `work` while the GIL is released. Beside its result is what a signal's handler raised, if any.
pub fn watch<T>(
    work: impl FnOnce() -> bmocz_core::Result<T>,
) -> (bmocz_core::Result<T>, Option<PyErr>) {
    if is_stopped() {
        return (Err(bmocz_core::Error::Interrupted), None);
    }
    let raised = Rc::new(Cell::new(None));
    let kept = Rc::clone(&raised);
    let should_stop = move || match Python::try_attach(|py| py.check_signals()) {
        Some(Err(error)) => {
            kept.set(Some(error));
            true
        }
        _ => is_stopped(),
    };
    (bmocz_core::interruptible(should_stop, work), raised.take())
}
