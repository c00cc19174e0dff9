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

mod batch;
mod chain;
mod channel;
mod codes;
mod counts;
mod decoders;
mod description;
mod error;
mod fourier;
mod interrupt;
mod link;
mod measures;
mod memory;
mod message;
mod modem;
mod passage;
mod polynomial;
mod random;
mod receiver;
mod roots;
mod sampling;
mod simd;
mod simulator;
mod station;
mod tile;
mod waveforms;

pub use batch::{Values, ValuesMut};
pub use channel::Channel;
pub use counts::Counts;
pub use decoders::{Decoder, Profile};
pub use error::{Error, Result};
pub use interrupt::interruptible;
pub use link::{Link, noise_variance};
pub use measures::{Features, Measurement};
pub use modem::constellation::{Constellation, MAX_ZEROS};
pub use modem::transmitter::Transmitter;
pub use num_complex::{Complex32, Complex64};
pub use random::{Chunk, Stream};
pub use receiver::{Meter, Receiver};
pub use roots::{MAX_DEGREE, find_roots, poly_from_roots};
pub use simd::Level;
pub use simulator::{Simulator, draw_noise};
pub use waveforms::ofdm::{Mapping, Ofdm};

/// What our own bindings need beyond the API. It may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::codes::Code;
    pub use crate::decoders::Knowledge;
    pub use crate::description::read;
    pub use crate::link::noise_for;
    pub use crate::modem::constellation::huffman_pairs;
    pub use crate::passage::{Passage, Route};
    pub use crate::sampling::MAX_WEIGHT;
    pub use crate::station::{Run, Station};
}
