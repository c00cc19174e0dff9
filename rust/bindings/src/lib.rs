//! Arrays in, arrays out, with the GIL released. Python checks types and shapes, and
//! allocates; `bmocz-core` checks values, and does all the arithmetic.
#![forbid(unsafe_code)]

mod arrays;
mod batch;
mod codes;
mod errors;
mod interruption;
mod parts;
mod simulator;

use pyo3::prelude::*;

#[pyfunction]
fn simd_level() -> PyResult<&'static str> {
    Ok(errors::level()?.name())
}

fn add_class<T: pyo3::PyClass>(module: &Bound<'_, PyModule>) -> PyResult<()> {
    // Python's allocator ignores a type's alignment, and an aligned vector load would then crash.
    const { assert!(align_of::<T>() <= 8) };
    module.add_class::<T>()
}

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add("MAX_ZEROS", bmocz_core::MAX_ZEROS)?;
    module.add("MAX_DEGREE", bmocz_core::MAX_DEGREE)?;
    module.add("MAX_WEIGHT", bmocz_core::internal::MAX_WEIGHT)?;
    module.add("BadValueError", module.py().get_type::<errors::BadValueError>())?;
    module.add("UnsolvedError", module.py().get_type::<errors::UnsolvedError>())?;
    module.add_function(wrap_pyfunction!(simd_level, module)?)?;
    module.add_function(wrap_pyfunction!(interruption::check_stop, module)?)?;
    module.add_function(wrap_pyfunction!(parts::channel_size, module)?)?;
    module.add_function(wrap_pyfunction!(parts::huffman_pairs, module)?)?;
    module.add_function(wrap_pyfunction!(parts::to_noise_variances, module)?)?;
    module.add_function(wrap_pyfunction!(batch::find_roots, module)?)?;
    module.add_function(wrap_pyfunction!(batch::poly_from_roots, module)?)?;
    module.add_function(wrap_pyfunction!(simulator::compare, module)?)?;
    module.add_function(wrap_pyfunction!(simulator::draw_noise, module)?)?;
    add_class::<interruption::Stop>(module)?;
    add_class::<parts::Constellation>(module)?;
    add_class::<codes::Code>(module)?;
    add_class::<batch::Receiver>(module)?;
    add_class::<batch::Meter>(module)?;
    add_class::<simulator::Passage>(module)?;
    add_class::<simulator::Simulator>(module)?;
    add_class::<simulator::Stream>(module)
}
