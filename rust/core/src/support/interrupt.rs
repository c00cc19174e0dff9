//! Ending a call from deep inside a kernel, on request or for want of memory.
//!
//! One tile can take minutes, so kernels [`check`] as they go. The way out is to unwind to the
//! [`guard`] of the public call, which spares every kernel an error path and half-made results.

use std::cell::RefCell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use crate::{Error, Result};

/// How often the caller is asked. Asking may be slow: Python must take its interpreter's lock.
pub(crate) const INTERVAL: Duration = Duration::from_millis(50);

/// Set once a call is to stop. Its threads share it.
pub(crate) type Flag = Arc<AtomicBool>;

struct Watch {
    flag: Flag,
    /// Only the caller's own thread has the question, and the time that it was last put.
    question: Option<(Box<dyn FnMut() -> bool>, Instant)>,
}

thread_local! {
    static WATCH: RefCell<Option<Watch>> = const { RefCell::new(None) };
}

/// Runs `work`, and ends any call of this crate within it soon after `should_stop` says so.
/// That is asked about every 50 ms, on this thread.
///
/// ```
/// use bmocz_core::{Channel, Chunk, Constellation, Error, Level, Link, Simulator, interruptible};
///
/// let link = Link::new(Constellation::huffman(7, 0.5)?, Channel::awgn());
/// let simulator = Simulator::new(Level::detect()?, link)?;
/// let endless = || simulator.run(Chunk { ebn0_db: 0.0, seed: 0, index: 0 }, u64::MAX);
/// assert_eq!(interruptible(|| true, endless), Err(Error::Interrupted));
/// # Ok::<(), Error>(())
/// ```
///
/// # Errors
/// [`Error::Interrupted`], or that of `work`. A build with `panic = "abort"` is never interrupted.
pub fn interruptible<T>(
    should_stop: impl FnMut() -> bool + 'static,
    work: impl FnOnce() -> Result<T>,
) -> Result<T> {
    let question = Some((Box::new(should_stop) as Box<_>, Instant::now()));
    watched(Some(Watch { flag: Flag::default(), question }), work)
}

fn watched<T>(watch: Option<Watch>, work: impl FnOnce() -> Result<T>) -> Result<T> {
    struct Restore(Option<Watch>);
    impl Drop for Restore {
        fn drop(&mut self) {
            WATCH.set(self.0.take());
        }
    }
    let _restore = Restore(WATCH.replace(watch));
    guard(work)
}

/// This thread's flag, for its helpers to [`follow`].
pub(crate) fn flag() -> Option<Flag> {
    WATCH.with_borrow(|watch| watch.as_ref().map(|watch| Arc::clone(&watch.flag)))
}

pub(crate) fn follow<T>(flag: Option<Flag>, work: impl FnOnce() -> Result<T>) -> Result<T> {
    watched(flag.map(|flag| Watch { flag, question: None }), work)
}

pub(crate) fn is_requested() -> bool {
    // Taken out, because the question may run code that calls this crate again.
    let Some(mut watch) = WATCH.take() else { return false };
    if let Some((should_stop, asked)) = &mut watch.question
        && asked.elapsed() >= INTERVAL
        && !watch.flag.load(Ordering::Relaxed)
    {
        watch.flag.store(should_stop(), Ordering::Relaxed);
        *asked = Instant::now();
    }
    let is_set = watch.flag.load(Ordering::Relaxed);
    WATCH.set(Some(watch));
    is_set
}

/// Abandons the call if it is to stop. It takes some 50 ns: a [`Pacer`] serves shorter steps.
#[inline(never)]
pub(crate) fn check() {
    if cfg!(panic = "unwind") && is_requested() {
        abandon(Error::Interrupted);
    }
}

/// Spaces out the checks of a loop.
#[derive(Default)]
pub(crate) struct Pacer(usize);

impl Pacer {
    /// Accounts for a step of about this many nanoseconds.
    #[inline(always)]
    pub fn spend(&mut self, nanoseconds: usize) {
        self.0 += nanoseconds;
        if self.0 > 100_000 {
            self.pause();
        }
    }

    #[cold]
    fn pause(&mut self) {
        self.0 = 0;
        check();
    }
}

/// Makes the enclosing [`guard`] return this error. Unlike a panic, it prints nothing.
pub(crate) fn abandon(error: Error) -> ! {
    resume_unwind(Box::new(error))
}

/// Stands around the body of every public call that allocates tiles or runs long.
pub(crate) fn guard<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|payload| match payload.downcast() {
        Ok(error) => Err(*error),
        Err(panic) => resume_unwind(panic),
    })
}
