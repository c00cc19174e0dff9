//! The crate's one error type.

/// Why a call was refused.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An argument is outside what is allowed. The text says which, and why.
    #[error("{0}")]
    Invalid(String),
    /// A block holds a value that it may not: NaN, infinity, or a bit other than 0 and 1.
    #[error("block {block} holds a value that is not allowed")]
    BadValue {
        /// Index of the first such block.
        block: usize,
    },
    /// One row of a batch of polynomials has no answer.
    #[error("row {row} {reason}")]
    Unsolved {
        /// Index of the first such row.
        row: usize,
        /// What is wrong with it.
        reason: &'static str,
    },
    /// The caller of [`interruptible`](crate::interruptible) asked for it.
    #[error("the call was interrupted")]
    Interrupted,
    /// The system refused the memory.
    #[error("cannot allocate {} MiB for a tile of 16 blocks: use shorter blocks or fewer antennas", bytes >> 20)]
    OutOfMemory {
        /// The size of the request.
        bytes: usize,
    },
}

/// A result whose error is [`Error`].
pub type Result<T> = std::result::Result<T, Error>;

/// Returns [`Error::Invalid`] with a formatted message unless the condition holds.
macro_rules! ensure {
    ($condition:expr, $($message:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::Error::Invalid(format!($($message)+)));
        }
    };
}
pub(crate) use ensure;
