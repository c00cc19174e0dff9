//! Importance sampling: blocks in which errors are common, each with a weight that undoes that.
//!
//! A [`mixture`] aims at the places where uncoded BMOCZ errs. [`annealing`] takes longer, but needs
//! to know nothing of the link.

pub(crate) mod annealing;
pub(crate) mod mixture;

/// No weight exceeds this, since one block in this many comes from the true density.
pub const MAX_WEIGHT: f64 = 10.0;
