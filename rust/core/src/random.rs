//! Random numbers, one independent stream to a lane.

mod gaussian;
mod xoshiro;

pub(crate) use gaussian::{add_noise, add_noise_inline, fill_fades, fill_fades_inline};
pub(crate) use xoshiro::{Generator, fill_words, fill_words_inline};
