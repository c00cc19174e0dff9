//! Arrays in, arrays out, with the GIL released. Python checks types and shapes, and
//! allocates; `bmocz-core` checks values, and does all the arithmetic.
#![forbid(unsafe_code)]

mod arrays;
mod codes;
mod errors;
mod interruption;
mod parts;
mod receiver;
mod recording;
mod roots;
mod signal;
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
    module.add("LINE_BLOCK", bmocz_core::internal::LINE_BLOCK)?;
    module.add("BadValueError", module.py().get_type::<errors::BadValueError>())?;
    module.add("UnsolvedError", module.py().get_type::<errors::UnsolvedError>())?;
    module.add_function(wrap_pyfunction!(simd_level, module)?)?;
    module.add_function(wrap_pyfunction!(interruption::check_stop, module)?)?;
    module.add_function(wrap_pyfunction!(parts::check_channel, module)?)?;
    module.add_function(wrap_pyfunction!(parts::huffman_pairs, module)?)?;
    module.add_function(wrap_pyfunction!(signal::sent_signal, module)?)?;
    module.add_function(wrap_pyfunction!(signal::output_signal, module)?)?;
    module.add_function(wrap_pyfunction!(signal::to_noise_variances, module)?)?;
    module.add_function(wrap_pyfunction!(signal::channel_statistics, module)?)?;
    module.add_function(wrap_pyfunction!(simulator::chunk_blocks, module)?)?;
    module.add_function(wrap_pyfunction!(recording::cancel_line, module)?)?;
    module.add_function(wrap_pyfunction!(recording::heaviest, module)?)?;
    module.add_function(wrap_pyfunction!(recording::window_energies, module)?)?;
    module.add_function(wrap_pyfunction!(roots::find_roots, module)?)?;
    module.add_function(wrap_pyfunction!(roots::poly_from_roots, module)?)?;
    module.add_function(wrap_pyfunction!(simulator::compare, module)?)?;
    module.add_function(wrap_pyfunction!(simulator::draw_noise, module)?)?;
    add_class::<interruption::Stop>(module)?;
    add_class::<parts::Modem>(module)?;
    add_class::<parts::Pulse>(module)?;
    add_class::<codes::Code>(module)?;
    add_class::<receiver::Blocks>(module)?;
    add_class::<receiver::Receiver>(module)?;
    add_class::<receiver::Meter>(module)?;
    add_class::<receiver::JointDecoder>(module)?;
    add_class::<receiver::Fitter>(module)?;
    add_class::<recording::StreamFilter>(module)?;
    add_class::<simulator::NativeSegment>(module)?;
    add_class::<simulator::Simulator>(module)?;
    add_class::<simulator::Stream>(module)
}
