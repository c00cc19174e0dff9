//! The kernels that find bursts in a stream of samples, beside the receiver.

pub(crate) mod energy;
pub(crate) mod filter;
pub(crate) mod line;
pub(crate) mod selection;
