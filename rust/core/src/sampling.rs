//! Importance sampling.

pub(crate) mod mixture;

/// No weight exceeds this, since the reciprocal share of the blocks comes from the true density.
pub const MAX_WEIGHT: f64 = 10.0;
