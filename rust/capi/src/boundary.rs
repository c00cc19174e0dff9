//! What crosses from C: pointers in, and a status out.

use std::cell::RefCell;
use std::ffi::CString;
use std::panic::{AssertUnwindSafe, catch_unwind};

use bmocz_core::{Error, Result};

/// How a call ended. After any but `BMOCZ_OK`, `bmocz_last_error` says why.
#[repr(C)]
#[allow(clippy::enum_variant_names)]
pub enum Status {
    BmoczOk = 0,
    /// A null pointer, a wrong length, or parts that do not fit.
    BmoczInvalidArgument = 1,
    /// A sample that is not finite, or a bit other than 0 and 1.
    BmoczBadValue = 2,
    /// A polynomial has no roots that can be given.
    BmoczUnsolved = 3,
    BmoczInterrupted = 4,
    BmoczOutOfMemory = 5,
    /// A fault of this library.
    BmoczInternalError = 6,
}

thread_local! {
    pub static MESSAGE: RefCell<CString> = RefCell::default();
}

pub fn call(work: impl FnOnce() -> Result<()>) -> Status {
    let (status, message) = match catch_unwind(AssertUnwindSafe(work)) {
        Ok(Ok(())) => return Status::BmoczOk,
        Ok(Err(error)) => {
            let status = match error {
                Error::BadValue { .. } => Status::BmoczBadValue,
                Error::Unsolved { .. } => Status::BmoczUnsolved,
                Error::Interrupted => Status::BmoczInterrupted,
                Error::OutOfMemory { .. } => Status::BmoczOutOfMemory,
                _ => Status::BmoczInvalidArgument,
            };
            (status, error.to_string())
        }
        Err(_) => (Status::BmoczInternalError, "internal error; please report it".into()),
    };
    // A thread that is ending has nowhere left to keep it.
    let text = CString::new(message.replace('\0', " ")).unwrap_or_default();
    let _ = MESSAGE.try_with(|message| message.replace(text));
    status
}

pub fn check<T>(pointer: *const T, count: usize, name: &str) -> Result<()> {
    let fault = if pointer.is_null() {
        "is a null pointer"
    } else if !pointer.is_aligned() {
        "is not aligned"
    } else if count > isize::MAX as usize / size_of::<T>() {
        "has an impossible length"
    } else {
        return Ok(());
    };
    Err(Error::Invalid(format!("{name} {fault}")))
}

/// # Safety
/// Unless it is null, `pointer` leads to a live value.
pub unsafe fn one<'a, T>(pointer: *const T, name: &str) -> Result<&'a T> {
    check(pointer, 1, name)?;
    // SAFETY: it is aligned and not null, and the caller vouches for the rest.
    Ok(unsafe { &*pointer })
}

/// # Safety
/// Unless it is null, `pointer` leads to room for a value.
pub unsafe fn put<T>(pointer: *mut T, value: T, name: &str) -> Result<()> {
    check(pointer, 1, name)?;
    // SAFETY: it is aligned and not null, and the caller vouches for the rest.
    unsafe { pointer.write(value) };
    Ok(())
}

/// An input and an output, each as its pointer, its count and its name. An empty one may be null.
///
/// # Safety
/// Unless it is null, each pointer leads to that many values.
pub unsafe fn arrays<'a, I, O>(
    (input, inputs, input_name): (*const I, usize, &str),
    (output, outputs, output_name): (*mut O, usize, &str),
) -> Result<(&'a [I], &'a mut [O])> {
    let input = if inputs == 0 { std::ptr::dangling() } else { input };
    let output = if outputs == 0 { std::ptr::dangling_mut() } else { output };
    check(input, inputs, input_name)?;
    check(output, outputs, output_name)?;
    if input.addr() < output.wrapping_add(outputs).addr()
        && output.addr() < input.wrapping_add(inputs).addr()
    {
        return Err(Error::Invalid(format!("{input_name} and {output_name} overlap")));
    }
    // SAFETY: both are aligned, not null and apart, and the caller vouches for their lengths.
    Ok(unsafe {
        (std::slice::from_raw_parts(input, inputs), std::slice::from_raw_parts_mut(output, outputs))
    })
}

pub fn thread_count(threads: usize) -> usize {
    if threads == 0 {
        std::thread::available_parallelism().map_or(1, usize::from)
    } else {
        threads.min(1024)
    }
}
