//! Binary modulation on conjugate-reciprocal zeros.

pub(crate) mod constellation;
pub(crate) mod dizet;
pub(crate) mod encoder;
pub(crate) mod maximum_likelihood;
pub(crate) mod rfmd;
pub(crate) mod root_features;
pub(crate) mod sample_features;
pub(crate) mod search;
pub(crate) mod spectrum_features;
