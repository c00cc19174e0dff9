//! Binary modulation on conjugate-reciprocal zeros (BMOCZ): encoding, channels, decoders,
//! root finding and a Monte-Carlo kernel, vectorised for the processor that it runs on.
//!
//! A block of K bits becomes the K + 1 ascending coefficients of a polynomial, with energy
//! K + 1. Arrays are flat, one block after another, with a byte for each bit.
//!
//! ```
//! use bmocz_core::{Channel, Chunk, Complex32, Constellation, Decoder, Level, Link};
//! use bmocz_core::{Receiver, Simulator, Transmitter};
//!
//! let level = Level::detect()?;
//! let constellation = Constellation::huffman(4, 0.5)?;
//!
//! let (mut codeword, mut bits) = ([Complex32::ZERO; 5], [0; 4]);
//! Transmitter::new(level, &constellation).encode(&[1, 0, 1, 1], &mut codeword[..], 1)?;
//! let receiver = Receiver::new(level, &constellation, &Decoder::Dizet, 5, 1)?;
//! receiver.decode(&codeword[..], &mut bits, 1)?;
//! assert_eq!(bits, [1, 0, 1, 1]);
//!
//! let simulator = Simulator::new(level, Link::new(constellation, Channel::awgn()))?;
//! let counts = simulator.run(Chunk { ebn0_db: 8.97, seed: 0, index: 0 }, 100_000)?;
//! assert!((6_300..7_300).contains(&counts.block_errors));
//! # Ok::<(), bmocz_core::Error>(())
//! ```
//!
//! The scheme is that of Walk, Jung and Hassibi, "MOCZ for Blind Short-Packet Communication:
//! Basic Principles", IEEE Transactions on Wireless Communications 18(11), 2019.
#![deny(missing_docs, unsafe_code)]
// Kernels index fixed arrays of vectors, which the compiler unrolls into registers.
#![allow(clippy::needless_range_loop)]

mod channel;
mod codes;
mod dsp;
mod link;
mod modems;
mod receiver;
mod recording;
mod sampling;
mod signal;
mod support;
mod sync;
mod waveforms;

pub use channel::Channel;
pub use dsp::batch::{Values, ValuesMut};
pub use dsp::random::{Chunk, Stream};
pub use dsp::roots::{MAX_DEGREE, find_roots, poly_from_roots};
pub use dsp::simd::Level;
pub use link::counts::Counts;
pub use link::simulator::{Simulator, draw_noise};
pub use link::{Link, noise_variance};
pub use modems::bmocz::constellation::{Constellation, MAX_ZEROS};
pub use modems::profile::Profile;
pub use modems::transmitter::Transmitter;
pub use num_complex::{Complex32, Complex64};
pub use receiver::arrays::Receiver;
pub use receiver::decoder::Decoder;
pub use receiver::measurement::{Features, Measurement};
pub use receiver::meter::Meter;
pub use support::error::{Error, Result};
pub use support::interrupt::interruptible;
pub use waveforms::ofdm::{Mapping, Ofdm};

/// What our own bindings need beyond the API. It may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::codes::Code;
    pub use crate::link::handle::LinkHandle;
    pub use crate::link::pipeline::Pipeline;
    pub use crate::link::segment::NativeSegment;
    pub use crate::link::simulator::{Decide, Failures, chunk_blocks};
    pub use crate::link::spec::LinkSpec;
    pub use crate::modems::Modem;
    pub use crate::modems::bmocz::constellation::huffman_pairs;
    pub use crate::receiver::arrays::Blocks;
    pub use crate::receiver::fit::Fitter;
    pub use crate::receiver::frames::blocks_of;
    pub use crate::receiver::split::{JointDecoder, noise_meter, synchroniser};
    pub use crate::recording::energy::window_energies;
    pub use crate::recording::filter::StreamFilter;
    pub use crate::recording::line::{LINE_BLOCK, cancel_line};
    pub use crate::recording::selection::heaviest;
    pub use crate::sampling::MAX_WEIGHT;
    pub use crate::signal::spec::SignalSpec;
    pub use crate::support::description::{read, write};
    pub use crate::waveforms::pulse::Pulse;
}
