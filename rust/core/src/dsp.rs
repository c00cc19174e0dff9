//! Signal processing on tiles of 16 blocks, which knows nothing of a link.

pub(crate) mod batch;
pub(crate) mod cholesky;
pub(crate) mod fourier;
pub(crate) mod logsumexp;
pub(crate) mod message;
pub(crate) mod polynomial;
pub(crate) mod random;
pub(crate) mod roots;
pub(crate) mod rotation;
pub(crate) mod simd;
pub(crate) mod sorting;
pub(crate) mod tile;
