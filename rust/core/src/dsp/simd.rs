//! The vector types that kernels are generic over, and the dispatch to one of them.
//!
//! This module holds all of the crate's `unsafe`. Its argument: the vector types are
//! private, only [`kernel!`] names them, and it does so behind a [`Level`], which exists
//! only for an instruction set that was detected.
//!
//! Everything that touches a vector must be `#[inline(always)]` and free of closures, so
//! that it is compiled inside the function that enables the instruction set.

mod backend;
mod complex;
mod elementary;
mod level;
mod real;
mod scalar;
mod vector;

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
#[cfg(target_arch = "aarch64")]
mod neon;

pub(crate) use complex::Phasor;
pub(crate) use elementary::{exp, ln, ln_one_plus_exp};
pub(crate) use level::InstructionSet;
pub use level::Level;
pub(crate) use real::Real;
pub(crate) use vector::{Vector, Words};

/// Asks for the `length` values that lie a page on, if they exist. A processor's own prefetcher
/// stops at the end of each page.
#[inline(always)]
#[allow(unsafe_code)]
pub(crate) fn prefetch<T>(values: &[T], length: usize) {
    const LINE_BYTES: usize = 64;
    const PAGE_BYTES: usize = 4096;
    let start = PAGE_BYTES / size_of::<T>();
    let ahead = values.get(start..start + length).unwrap_or_default();
    for _line in ahead.chunks_exact(LINE_BYTES / size_of::<T>()) {
        // SAFETY: all of x86-64 has SSE, and a prefetch reads and writes nothing.
        #[cfg(target_arch = "x86_64")]
        unsafe {
            use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
            _mm_prefetch::<_MM_HINT_T1>(_line.as_ptr().cast());
        }
    }
}

/// Turns one function, generic over a real type and its vector, into a function of the
/// real type alone whose first argument is the [`Level`] to run at.
///
/// rustfmt does not look inside it, so format its contents by hand.
macro_rules! kernel {
    (
        $(#[$attribute:meta])*
        $visibility:vis fn $name:ident<$real:ident, $vector:ident>(
            $($argument:ident: $type:ty),* $(,)?
        ) $(-> $output:ty)? $body:block
    ) => {
        $(#[$attribute])*
        #[allow(clippy::extra_unused_type_parameters)]
        #[inline]
        $visibility fn $name<$real: $crate::dsp::simd::Real>(
            level: $crate::Level, $($argument: $type),*
        ) $(-> $output)? {
            use $crate::dsp::simd::{InstructionSet, Real, Vector};

            #[inline(always)]
            fn generic<$real: Real, $vector: Vector<$real>>($($argument: $type),*) $(-> $output)?
                $body

            #[cfg(target_arch = "x86_64")]
            #[target_feature(enable = "avx512f,avx512dq,avx512bw,avx512vl,avx2,fma")]
            fn avx512<$real: Real>($($argument: $type),*) $(-> $output)? {
                generic::<$real, $real::Avx512>($($argument),*)
            }
            #[cfg(target_arch = "x86_64")]
            #[target_feature(enable = "avx2,fma")]
            fn avx2<$real: Real>($($argument: $type),*) $(-> $output)? {
                generic::<$real, $real::Avx2>($($argument),*)
            }
            #[inline(never)]
            fn scalar<$real: Real>($($argument: $type),*) $(-> $output)? {
                generic::<$real, $real::Scalar>($($argument),*)
            }

            #[allow(unsafe_code)]
            match level.instruction_set() {
                // SAFETY: a `Level` is only made for features that were detected.
                #[cfg(target_arch = "x86_64")]
                InstructionSet::Avx512 => unsafe { avx512::<$real>($($argument),*) },
                // SAFETY: as above.
                #[cfg(target_arch = "x86_64")]
                InstructionSet::Avx2 => unsafe { avx2::<$real>($($argument),*) },
                #[cfg(target_arch = "aarch64")]
                InstructionSet::Neon => generic::<$real, $real::Neon>($($argument),*),
                InstructionSet::Scalar => scalar::<$real>($($argument),*),
            }
        }
    };
}
pub(crate) use kernel;
