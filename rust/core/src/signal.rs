//! A signal on its way from the modem to the receiver: its description, and the tile that holds it.

pub(crate) mod bias;
pub(crate) mod chain;
pub(crate) mod spec;

use crate::Result;
use crate::dsp::simd::Real;
use chain::Chain;
use spec::SignalSpec;

/// One thing that happens to a block: an impairment, taps, noise, or one half of a waveform.
pub(crate) trait Stage {
    /// Turns the description of what it gets into that of what it gives.
    fn describe(&self, spec: &mut SignalSpec) -> Result<()>;

    /// Adds its steps to the chain, whose `spec` describes what it gets.
    fn extend<T: Real>(&self, chain: &mut Chain<T>) -> Result<()>;
}

/// What stages are added to, in order. A description alone needs none of a chain's tables.
pub(crate) trait Assembly {
    fn add(&mut self, stage: &impl Stage) -> Result<()>;
}

impl Assembly for SignalSpec {
    fn add(&mut self, stage: &impl Stage) -> Result<()> {
        stage.describe(self)
    }
}

impl<T: Real> Assembly for Chain<T> {
    fn add(&mut self, stage: &impl Stage) -> Result<()> {
        let mut next = self.spec.clone();
        stage.describe(&mut next)?;
        self.output = next.shape;
        stage.extend(self)?;
        self.widest = self.widest.max(next.shape.rows());
        self.spec = next;
        Ok(())
    }
}
