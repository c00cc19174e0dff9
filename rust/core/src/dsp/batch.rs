//! Callers' arrays: their two precisions, and their division among threads.

use std::ops::Range;
use std::sync::{Mutex, mpsc};

use num_complex::{Complex32, Complex64};

use super::tile::LANES;
use crate::Result;
use crate::support::interrupt;

/// Numbers to read, in either precision. A complex number is two of them.
#[derive(Debug, Clone, Copy)]
pub enum Values<'a> {
    /// From `&[f32]` or `&[Complex32]`.
    Single(&'a [f32]),
    /// From `&[f64]` or `&[Complex64]`.
    Double(&'a [f64]),
}

/// Numbers to write, in either precision. A complex number is two of them.
#[derive(Debug)]
pub enum ValuesMut<'a> {
    /// From `&mut [f32]` or `&mut [Complex32]`.
    Single(&'a mut [f32]),
    /// From `&mut [f64]` or `&mut [Complex64]`.
    Double(&'a mut [f64]),
}

macro_rules! from_slices {
    ($($element:ty => $variant:ident),*) => {$(
        impl<'a> From<&'a [$element]> for Values<'a> {
            fn from(values: &'a [$element]) -> Self {
                Self::$variant(bytemuck::cast_slice(values))
            }
        }
        impl<'a> From<&'a mut [$element]> for ValuesMut<'a> {
            fn from(values: &'a mut [$element]) -> Self {
                Self::$variant(bytemuck::cast_slice_mut(values))
            }
        }
    )*};
}
from_slices!(f32 => Single, Complex32 => Single, f64 => Double, Complex64 => Double);

/// Evaluates an expression for an input and an output of the same precision, whichever it is.
macro_rules! with_values {
    ($values:expr, $target:expr, |$input:ident, $output:ident| $body:expr) => {
        match ($values, $target) {
            (Values::Single($input), ValuesMut::Single($output)) => $body,
            (Values::Double($input), ValuesMut::Double($output)) => $body,
            _ => Err($crate::Error::Invalid("input and output differ in precision".into())),
        }
    };
}
pub(crate) use with_values;

/// The number of blocks in an input and an output of these widths.
pub(crate) fn count_blocks(lengths: [usize; 2], widths: [usize; 2]) -> Result<usize> {
    let count = lengths[1] / widths[1];
    crate::support::error::ensure!(
        lengths == widths.map(|width| width * count),
        "an input of {} and an output of {} numbers are not equally many blocks of {} and {}",
        lengths[0],
        lengths[1],
        widths[0],
        widths[1]
    );
    Ok(count)
}

/// Work of less than this many nanoseconds is not worth starting a thread for.
const MIN_NANOSECONDS: usize = 300_000;

/// Calls `work` on ranges of blocks and their part of `output`, on scoped threads: a pool
/// would not survive a fork. `cost` is a guess at the nanoseconds per block. The error
/// returned is that of the earliest range.
pub(crate) fn spread<O: Send>(
    threads: usize,
    cost: usize,
    output: &mut [O],
    width: usize,
    work: impl Fn(Range<usize>, &mut [O]) -> Result<()> + Sync,
) -> Result<()> {
    let blocks = output.len() / width;
    let least = MIN_NANOSECONDS.div_ceil(cost.max(1));
    let span = least.max(blocks / threads.max(1).saturating_mul(8)).next_multiple_of(LANES);
    let threads = threads.min(blocks.div_ceil(span));
    if threads <= 1 {
        return interrupt::guard(|| work(0..blocks, output));
    }
    let queue = Mutex::new(output.chunks_mut(span * width).enumerate());
    let drain = || loop {
        let (index, part) = queue.lock().ok()?.next()?;
        let range = index * span..index * span + part.len() / width;
        if let Err(error) = interrupt::guard(|| work(range, part)) {
            return Some((index, error));
        }
    };
    // Nothing is sent: the channel closes when the last helper has ended.
    let (working, ended) = mpsc::channel::<()>();
    std::thread::scope(|scope| {
        // If the system refuses a thread, the others do its share.
        let spawn = |_| {
            let (working, flag) = (working.clone(), interrupt::flag());
            let help = move || {
                let _working = working;
                interrupt::follow(flag, || Ok(drain())).ok().flatten()
            };
            std::thread::Builder::new().spawn_scoped(scope, help).ok()
        };
        let helpers: Vec<_> = (1..threads).filter_map(spawn).collect();
        drop(working);
        let own = drain();
        while ended.recv_timeout(interrupt::INTERVAL) == Err(mpsc::RecvTimeoutError::Timeout) {
            interrupt::is_requested();
        }
        let joined = helpers.into_iter().map(|helper| helper.join());
        let others = joined.map(|end| end.unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        others
            .chain([own])
            .flatten()
            .min_by_key(|(index, _)| *index)
            .map_or(Ok(()), |(_, error)| Err(error))
    })
}
