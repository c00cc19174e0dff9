//! Random numbers, one independent stream to a lane.

mod gaussian;
mod xoshiro;

pub(crate) use gaussian::{fill_fades, fill_noise};
pub(crate) use xoshiro::{Generator, fill_words};
