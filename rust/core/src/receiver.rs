//! The receiver, for arrays, sweeps and recordings alike.

pub(crate) mod arrays;
mod attempts;
pub(crate) mod cascade;
mod codewords;
pub(crate) mod decoder;
pub(crate) mod fit;
pub(crate) mod frames;
mod gate;
mod joint;
pub(crate) mod measurement;
pub(crate) mod meter;
mod propagated;
mod reader;
pub(crate) mod split;
