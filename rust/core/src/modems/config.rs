//! What a receiver is built for.

use super::{Modem, Modulation};
use crate::signal::spec::{ChannelStatistics, Shape};
use crate::support::error::ensure;
use crate::{Level, Result};

pub(crate) struct ReceiverConfig<'a, M = Modem> {
    pub level: Level,
    pub modem: &'a M,
    /// N, the samples per antenna. A tile holds one antenna after another.
    pub length: usize,
    pub antennas: usize,
    pub statistics: &'a ChannelStatistics,
}

impl<M> Copy for ReceiverConfig<'_, M> {}

impl<M> Clone for ReceiverConfig<'_, M> {
    fn clone(&self) -> Self {
        *self
    }
}

/// A tile of this many samples per block takes 256 MiB in double precision.
const MAX_SAMPLES: usize = 1 << 20;

impl<'a, M: Modulation> ReceiverConfig<'a, M> {
    pub fn new(
        level: Level,
        modem: &'a M,
        Shape { antennas, length }: Shape,
        statistics: &'a ChannelStatistics,
    ) -> Result<Self> {
        let least = modem.samples();
        ensure!(length >= least, "a block needs at least {least} samples, got {length}");
        ensure!(
            (1..=MAX_SAMPLES).contains(&length.saturating_mul(antennas)),
            "a block may have 1 to {MAX_SAMPLES} samples in all, got {antennas} antennas of {length}"
        );
        Ok(Self { level, modem, length, antennas, statistics })
    }

    /// The same, for the modem as its own type.
    pub fn with<Own>(self, modem: &'a Own) -> ReceiverConfig<'a, Own> {
        let Self { level, length, antennas, statistics, .. } = self;
        ReceiverConfig { level, modem, length, antennas, statistics }
    }

    /// The same, for blocks that have passed this many taps.
    pub fn with_taps(self, taps: usize) -> Self {
        Self { length: self.modem.samples() + taps - 1, ..self }
    }

    /// The most taps that a block of this length can have passed.
    pub fn num_taps(&self) -> usize {
        self.length - self.modem.samples() + 1
    }

    pub fn rows(&self) -> usize {
        self.length * self.antennas
    }

    /// The energy of a block that is as easy to decode as one with a power of 1 at one antenna.
    pub fn unit_energy(&self) -> f64 {
        self.modem.energy() * (self.antennas as f64).powf(0.25)
    }

    pub fn require_one_antenna(&self, name: &str) -> Result<()> {
        ensure!(
            self.antennas == 1,
            "{name} cannot combine {} antennas; \"dizet\", \"ml\" and \"search\" can",
            self.antennas
        );
        Ok(())
    }
}
