//! The latest few results of a slow function, which threads share.

use std::sync::{Arc, Mutex};

pub(crate) struct Memo<Key, Value, const KEPT: usize>(Mutex<Vec<(Key, Arc<Value>)>>);

impl<Key, Value, const KEPT: usize> Default for Memo<Key, Value, KEPT> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<Key: PartialEq, Value, const KEPT: usize> Memo<Key, Value, KEPT> {
    /// Two threads may build the same value.
    pub fn get<E>(
        &self,
        key: Key,
        build: impl FnOnce() -> Result<Value, E>,
    ) -> Result<Arc<Value>, E> {
        let find = |kept: &[(Key, Arc<Value>)]| {
            kept.iter().find(|it| it.0 == key).map(|it| Arc::clone(&it.1))
        };
        if let Some(value) = self.briefly(|kept| find(kept)).flatten() {
            return Ok(value);
        }
        let value = Arc::new(build()?);
        self.briefly(|kept| {
            kept.retain(|it| it.0 != key);
            kept.truncate(KEPT - 1);
            kept.insert(0, (key, Arc::clone(&value)));
        });
        Ok(value)
    }

    /// It gives up soon, so that a fork which caught another thread in here does no harm.
    fn briefly<R>(&self, work: impl FnOnce(&mut Vec<(Key, Arc<Value>)>) -> R) -> Option<R> {
        let attempt = |_| self.0.try_lock().map_err(|_| std::thread::yield_now()).ok();
        (0..100).find_map(attempt).map(|mut kept| work(&mut kept))
    }
}
