//! Allocations that end the call, not the process, when the system refuses them.

use super::interrupt::{abandon, check};
use crate::Error;

/// Smaller allocations are Rust's ordinary ones, for which the larger leave [`HEADROOM`].
const LARGE: usize = 1 << 20;
const HEADROOM: usize = 32 << 20;

/// Abandons the call unless this many bytes can be had. It touches none of them.
pub(crate) fn require(bytes: usize) {
    if bytes >= LARGE {
        let mut trial = Vec::<u8>::new();
        if trial.try_reserve_exact(bytes.saturating_add(HEADROOM)).is_err() {
            abandon(Error::OutOfMemory { bytes });
        }
        std::hint::black_box(trial);
    }
}

pub(crate) fn filled<T: Clone>(value: T, count: usize) -> Vec<T> {
    let bytes = count.saturating_mul(size_of::<T>());
    if bytes < LARGE {
        return vec![value; count];
    }
    require(bytes);
    let mut values = Vec::new();
    if values.try_reserve_exact(count).is_err() {
        abandon(Error::OutOfMemory { bytes });
    }
    // The system takes a second to hand out the pages of a gigabyte.
    while values.len() < count {
        check();
        values.resize(count.min(values.len() + LARGE / size_of::<T>()), value.clone());
    }
    values
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::support::interrupt::guard;

    #[test]
    fn a_refusal_is_an_error() {
        assert_eq!(guard(|| Ok(filled(0u64, 1 << 58))), Err(Error::OutOfMemory { bytes: 1 << 61 }));
        assert_eq!(filled(7u32, 700_001), vec![7; 700_001]);
    }
}
