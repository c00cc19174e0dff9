//! From bits to samples, and the detectors that give the bits back.

pub(crate) mod bmocz;
pub(crate) mod branches;
pub(crate) mod config;
pub(crate) mod transmitter;
