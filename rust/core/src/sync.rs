//! Synchronisers: each finds an unknown, such as a start or a frequency offset, and undoes it.

pub(crate) mod align;
pub(crate) mod derotate;
pub(crate) mod fit;
pub(crate) mod noise;
pub(crate) mod oversampled;
pub(crate) mod proposer;
