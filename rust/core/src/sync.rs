//! Synchronisers: each finds an unknown, such as a start or a frequency offset, and undoes it. One
//! implements [`Synchronise`], and has a variant of [`Synchroniser`].

pub(crate) mod align;
pub(crate) mod fit;
pub(crate) mod marginal;
pub(crate) mod noise;
pub(crate) mod proposer;
pub(crate) mod rotations;
pub(crate) mod spectral;

use crate::Result;
use crate::dsp::simd::Real;
use crate::modems::config::ReceiverConfig;
use crate::modems::detector::{Detection, Detector, Measure, Needs};
use crate::modems::{Modem, Modulation};
use marginal::MarginalLlr;
use proposer::{Proposer, SyncChain, Synchronised};

/// A synchroniser's options. `inner` is all that follows it, which it may use to try its hypotheses.
pub(crate) trait Synchronise {
    fn needs(&self, inner: Plan, config: ReceiverConfig) -> Result<Needs>;

    /// What `inner` is built for.
    fn output<'a>(&self, config: ReceiverConfig<'a>) -> ReceiverConfig<'a> {
        config
    }

    fn proposer<T: Real>(
        &self,
        inner: Plan,
        config: ReceiverConfig,
    ) -> Result<Box<dyn Proposer<T>>>;

    /// For soft bits, which must cover every hypothesis that has some weight.
    fn soft_proposer<T: Real>(
        &self,
        inner: Plan,
        config: ReceiverConfig,
    ) -> Result<Box<dyn Proposer<T>>> {
        self.proposer(inner, config)
    }

    /// Itself and `inner` as one detector, where that is quicker.
    fn fused<T: Real>(&self, _: Plan, _: ReceiverConfig) -> Result<Option<Box<dyn Detector<T>>>> {
        Ok(None)
    }
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Synchroniser {
    Align(align::Options),
    Derotate(spectral::Options),
    Oversampled(rotations::Options),
}

macro_rules! with_options {
    ($synchroniser:expr, $($call:tt)+) => {
        match $synchroniser {
            Synchroniser::Align(options) => options.$($call)+,
            Synchroniser::Derotate(options) => options.$($call)+,
            Synchroniser::Oversampled(options) => options.$($call)+,
        }
    };
}

/// How one block is received: synchronisers in order, and then a detector.
#[derive(Clone, Copy)]
pub(crate) struct Plan<'a> {
    pub synchronisers: &'a [Synchroniser],
    pub detection: &'a Detection,
}

impl<'a> Plan<'a> {
    pub fn of(detection: &'a Detection) -> Self {
        Self { synchronisers: &[], detection }
    }

    /// The first synchroniser, and all after it.
    fn split(self) -> Option<(&'a Synchroniser, Self)> {
        let (first, synchronisers) = self.synchronisers.split_first()?;
        Some((first, Self { synchronisers, ..self }))
    }

    pub fn needs(self, config: ReceiverConfig) -> Result<Needs> {
        match self.split() {
            Some((first, inner)) => with_options!(first, needs(inner, config)),
            None => Modem::needs(self.detection, config),
        }
    }

    pub fn detector<T: Real>(self, config: ReceiverConfig) -> Result<Box<dyn Detector<T>>> {
        let Some((first, inner)) = self.split() else {
            return Modem::detector(self.detection, config);
        };
        if let Some(fused) = with_options!(first, fused(inner, config))? {
            return Ok(fused);
        }
        let proposer = with_options!(first, proposer(inner, config))?;
        let inner = inner.detector(with_options!(first, output(config)))?;
        Ok(Box::new(Synchronised { proposer, inner }))
    }

    pub fn soft_detector<T: Real>(self, config: ReceiverConfig) -> Result<Box<dyn Measure<T>>> {
        let Some((first, inner)) = self.split() else {
            return Modem::soft_detector(self.detection, config);
        };
        let proposer = with_options!(first, soft_proposer(inner, config))?;
        let inner = inner.soft_detector(with_options!(first, output(config)))?;
        Ok(Box::new(MarginalLlr::new(config, proposer, inner)))
    }

    /// Its synchronisers alone, and what its detector is built for.
    pub fn sync_chain<'b, T: Real>(
        mut self,
        mut config: ReceiverConfig<'b>,
    ) -> Result<(SyncChain<T>, ReceiverConfig<'b>)> {
        let mut proposers = Vec::new();
        while let Some((first, inner)) = self.split() {
            proposers.push(with_options!(first, proposer(inner, config))?);
            (self, config) = (inner, with_options!(first, output(config)));
        }
        Ok((SyncChain::new(proposers, config.rows()), config))
    }
}
