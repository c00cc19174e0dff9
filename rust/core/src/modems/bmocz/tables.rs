//! The encoder's tables, which all parts that use one constellation share. A receiver has several
//! encoders, whose copies would crowd each other out of the cache.

use std::any::Any;
use std::sync::{Arc, OnceLock};

use crate::dsp::simd::Real;

/// One for each precision, built on first use.
#[derive(Clone, Default)]
pub(super) struct Tables(Arc<[OnceLock<Arc<dyn Any + Send + Sync>>; 2]>);

impl Tables {
    pub fn get<T: Real, Table: Any + Send + Sync>(&self, build: impl Fn() -> Table) -> Arc<Table> {
        // Nothing waits for a table that another thread builds: after a fork, that thread is gone.
        let slot = &self.0[usize::from(T::IS_SINGLE)];
        let kept = slot.get().cloned().and_then(|table| table.downcast().ok());
        kept.unwrap_or_else(|| {
            let table = Arc::new(build());
            slot.set(table.clone()).ok();
            table
        })
    }
}

/// They follow from the zeros, and so tell no constellations apart.
impl PartialEq for Tables {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl std::fmt::Debug for Tables {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str("..")
    }
}
