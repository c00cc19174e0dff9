//! The C interface. It is permanent, and so is kept small.
//!
//! Every function asks the same of its caller: a pointer is null, or leads to what its type and
//! its count say.
#![allow(clippy::missing_safety_doc, clippy::too_many_arguments)]
#![deny(clippy::undocumented_unsafe_blocks)]

mod boundary;
mod scheduler;

use std::ffi::{CStr, c_char, c_int, c_void};

use bmocz_core::internal::LinkHandle;
use bmocz_core::{Chunk, Complex64, Error, Level};
pub use boundary::Status;
use boundary::{MESSAGE, arrays, call, check, one, put, thread_count};
use scheduler::Run;

/// A modem with its code, waveform, channel and decoder.
pub struct Link(LinkHandle);

/// The sizes of a link's arrays.
#[repr(C)]
pub struct Sizes {
    /// The bits of a block, which for BMOCZ are its K zeros.
    pub num_zeros: usize,
    /// The bits of a message: K, or the k of a code.
    pub message_bits: usize,
    /// The blocks that carry a message: 1, or n/K.
    pub blocks: usize,
    /// A block arrives as `length` samples at each antenna, one antenna after another.
    pub antennas: usize,
    pub length: usize,
}

/// The counts of one point. With a code, a block is a message.
#[repr(C)]
pub struct Counts {
    pub blocks: u64,
    pub bit_errors: u64,
    pub block_errors: u64,
    /// The sum of each block's bit errors squared, for the variance of the BER.
    pub squared_bit_errors: u64,
    /// How far the simulation has come.
    pub chunks: u64,
}

/// The release, such as "0.2.0".
#[unsafe(no_mangle)]
pub extern "C" fn bmocz_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}

/// Why this thread's last failed call failed, in UTF-8. It lasts until the next one does.
#[unsafe(no_mangle)]
pub extern "C" fn bmocz_last_error() -> *const c_char {
    MESSAGE.try_with(|message| message.borrow().as_ptr()).unwrap_or(c"".as_ptr())
}

/// Builds a link from JSON, as a result stores it, such as
/// `{"constellation": {"num_zeros": 7}, "channel": "rayleigh", "decoder": "ml"}`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bmocz_link_new(
    description: *const c_char,
    link: *mut *mut Link,
) -> Status {
    call(|| {
        check(description, 1, "description")?;
        // SAFETY: the caller vouches for the pointers.
        let text = unsafe {
            put(link, std::ptr::null_mut(), "link")?;
            CStr::from_ptr(description)
        };
        let built = Box::new(Link(LinkHandle::new(&text.to_string_lossy())?));
        // SAFETY: as above.
        unsafe { put(link, Box::into_raw(built), "link") }
    })
}

/// Frees a link. A null pointer is left alone.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bmocz_link_free(link: *mut Link) {
    if !link.is_null() {
        // SAFETY: the caller vouches that `bmocz_link_new` made it, and that it is not in use.
        drop(unsafe { Box::from_raw(link) });
    }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn bmocz_link_sizes(link: *const Link, sizes: *mut Sizes) -> Status {
    // SAFETY: the caller vouches for the pointers.
    call(|| unsafe {
        let [num_zeros, message_bits, blocks, antennas, length] = one(link, "link")?.0.sizes();
        put(sizes, Sizes { num_zeros, message_bits, blocks, antennas, length }, "sizes")
    })
}

/// The samples that a block is sent as: K + 1 for BMOCZ.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bmocz_link_samples(link: *const Link, samples: *mut usize) -> Status {
    // SAFETY: the caller vouches for the pointers.
    call(|| unsafe { put(samples, one(link, "link")?.0.width(), "samples") })
}

/// N0, the variance of one complex sample, at an Eb/N0 per bit of the message.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bmocz_noise_variance(
    link: *const Link,
    ebn0_db: f64,
    variance: *mut f64,
) -> Status {
    // SAFETY: the caller vouches for the pointers.
    call(|| unsafe { put(variance, one(link, "link")?.0.noise_variance(ebn0_db), "variance") })
}

/// Turns each message into its blocks of K + 1 samples.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bmocz_encode(
    link: *const Link,
    bits: *const u8,
    bit_count: usize,
    samples: *mut f64,
    sample_count: usize,
) -> Status {
    call(|| {
        let output = (samples.cast::<Complex64>(), sample_count, "samples");
        // SAFETY: the caller vouches for the pointers.
        let (link, (bits, samples)) =
            unsafe { (one(link, "link")?, arrays((bits, bit_count, "bits"), output)?) };
        link.0.encode(bits, samples)
    })
}

/// Sends blocks of K + 1 samples through the link's waveform and channel.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bmocz_apply_channel(
    link: *const Link,
    ebn0_db: f64,
    seed: u64,
    sent: *const f64,
    sent_count: usize,
    received: *mut f64,
    received_count: usize,
) -> Status {
    call(|| {
        let (input, output) = (
            (sent.cast::<Complex64>(), sent_count, "sent"),
            (received.cast(), received_count, "received"),
        );
        // SAFETY: the caller vouches for the pointers.
        let (link, (sent, received)) = unsafe { (one(link, "link")?, arrays(input, output)?) };
        // No simulation reaches the last chunk, so this shares no random numbers with one.
        link.0.send(Chunk { ebn0_db, seed, index: u64::MAX }, sent, received)
    })
}

/// Turns blocks of `length` samples at each of `antennas` antennas into messages.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bmocz_decode(
    link: *const Link,
    length: usize,
    antennas: usize,
    samples: *const f64,
    sample_count: usize,
    bits: *mut u8,
    bit_count: usize,
    threads: usize,
) -> Status {
    call(|| {
        let input = (samples.cast::<Complex64>(), sample_count, "samples");
        // SAFETY: the caller vouches for the pointers.
        let (link, (samples, bits)) =
            unsafe { (one(link, "link")?, arrays(input, (bits, bit_count, "bits"))?) };
        link.0.decode([length, antennas], samples, bits, thread_count(threads))
    })
}

/// Gives ln P(1)/P(0) for the K zeros of each block. A code is not decoded.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bmocz_soft_decode(
    link: *const Link,
    length: usize,
    antennas: usize,
    noise_variance: f64,
    samples: *const f64,
    sample_count: usize,
    ratios: *mut f64,
    ratio_count: usize,
    threads: usize,
) -> Status {
    call(|| {
        let input = (samples.cast::<Complex64>(), sample_count, "samples");
        // SAFETY: the caller vouches for the pointers.
        let (link, (samples, ratios)) =
            unsafe { (one(link, "link")?, arrays(input, (ratios, ratio_count, "ratios"))?) };
        link.0.soft_decode(
            [length, antennas],
            samples,
            noise_variance,
            ratios,
            thread_count(threads),
        )
    })
}

/// Finds the `degree` roots of each polynomial of `degree + 1` ascending coefficients.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bmocz_find_roots(
    degree: usize,
    coefficients: *const f64,
    coefficient_count: usize,
    roots: *mut f64,
    root_count: usize,
    threads: usize,
) -> Status {
    call(|| {
        let input = (coefficients.cast::<Complex64>(), coefficient_count, "coefficients");
        // SAFETY: the caller vouches for the pointers.
        let (input, roots) =
            unsafe { arrays(input, (roots.cast::<Complex64>(), root_count, "roots"))? };
        bmocz_core::find_roots(Level::detect()?, input, degree, roots, thread_count(threads))
    })
}

/// Simulates until `counts` has `max_blocks` blocks, or `target_errors` block errors if that is
/// not 0. Set `counts` to zeros first. The seed fixes the counts for any number of threads.
///
/// Unless `should_stop` is null, it is asked about every 20 ms, on this thread. If it does not
/// return 0, the status is `BMOCZ_INTERRUPTED`, and the same call goes on from those counts.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bmocz_simulate(
    link: *const Link,
    ebn0_db: f64,
    seed: u64,
    max_blocks: u64,
    target_errors: u64,
    threads: usize,
    should_stop: Option<unsafe extern "C" fn(context: *mut c_void) -> c_int>,
    context: *mut c_void,
    counts: *mut Counts,
) -> Status {
    call(|| {
        // SAFETY: the caller vouches for the pointers.
        let (link, before) = unsafe { (one(link, "link")?, one(counts, "counts")?) };
        if before.chunks > before.blocks
            || before.block_errors > before.blocks.min(before.bit_errors)
        {
            return Err(Error::Invalid("counts must be zeros, or those of an earlier call".into()));
        }
        let next = Chunk { ebn0_db, seed, index: before.chunks };
        let mut run = Run { next, counts: Default::default(), max_blocks, target_errors };
        (run.counts.blocks, run.counts.bit_errors) = (before.blocks, before.bit_errors);
        run.counts.block_errors = before.block_errors;
        run.counts.squared_bit_errors = before.squared_bit_errors;
        let threads = thread_count(threads);
        while !run.is_done() {
            run.advance(link.0.simulator()?, threads)?;
            let bmocz_core::Counts { blocks, bit_errors, block_errors, squared_bit_errors, .. } =
                run.counts;
            let after = Counts {
                blocks,
                bit_errors,
                block_errors,
                squared_bit_errors,
                chunks: run.next.index,
            };
            // SAFETY: as above, and the caller vouches for the function.
            let is_stopped = unsafe {
                put(counts, after, "counts")?;
                !run.is_done() && should_stop.is_some_and(|ask| ask(context) != 0)
            };
            if is_stopped {
                return Err(Error::Interrupted);
            }
        }
        Ok(())
    })
}
