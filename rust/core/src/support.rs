//! What all parts need: errors, descriptions in JSON, Ctrl-C and memory.

pub(crate) mod description;
pub(crate) mod error;
pub(crate) mod interrupt;
pub(crate) mod memo;
pub(crate) mod memory;
