//! From bits to samples.

pub(crate) mod constellation;
pub(crate) mod encoder;
pub(crate) mod transmitter;
