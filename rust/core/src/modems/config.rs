//! What a decoder is told.

use serde::{Deserialize, Serialize};

use crate::support::error::ensure;
use crate::{Constellation, Level, Result};

/// What a simulation knows of its channel. A caller's array comes with none of it.
#[derive(Debug, Clone, Default, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub struct ChannelStatistics {
    /// The mean power of each tap.
    pub(crate) profile: Option<Vec<f64>>,
    pub(crate) taps: Option<usize>,
    pub(crate) noise_variance: Option<f64>,
    /// Whether that noise is all that keeps a block from fitting its codeword.
    #[serde(default)]
    pub(crate) is_exact: bool,
}

/// What a decoder is built for.
#[derive(Clone, Copy)]
pub(crate) struct ReceiverConfig<'a> {
    pub level: Level,
    pub constellation: &'a Constellation,
    /// N, the samples per antenna. A tile holds one antenna after another.
    pub length: usize,
    pub antennas: usize,
    /// The channel's statistics, where a simulation knows them.
    pub profile: Option<&'a [f64]>,
    pub taps: Option<usize>,
    pub noise_variance: Option<f64>,
}

/// A tile of this many samples per block takes 256 MiB in double precision.
const MAX_SAMPLES: usize = 1 << 20;

impl<'a> ReceiverConfig<'a> {
    pub fn new(
        level: Level,
        constellation: &'a Constellation,
        length: usize,
        antennas: usize,
    ) -> Result<Self> {
        let least = constellation.num_zeros() + 1;
        ensure!(length >= least, "a block needs at least K + 1 = {least} samples, got {length}");
        ensure!(
            (1..=MAX_SAMPLES).contains(&length.saturating_mul(antennas)),
            "a block may have 1 to {MAX_SAMPLES} samples in all, got {antennas} antennas of {length}"
        );
        Ok(Self {
            level,
            constellation,
            length,
            antennas,
            profile: None,
            taps: None,
            noise_variance: None,
        })
    }

    pub fn knowing(self, statistics: &'a ChannelStatistics) -> Self {
        Self {
            profile: statistics.profile.as_deref(),
            taps: statistics.taps,
            noise_variance: statistics.noise_variance,
            ..self
        }
    }

    pub fn num_zeros(&self) -> usize {
        self.constellation.num_zeros()
    }

    pub fn num_taps(&self) -> usize {
        self.length - self.num_zeros()
    }

    pub fn rows(&self) -> usize {
        self.length * self.antennas
    }

    /// The energy of a block that is as easy to decode as one with a power of 1 at one antenna.
    pub fn unit_energy(&self) -> f64 {
        self.constellation.energy() * (self.antennas as f64).powf(0.25)
    }

    pub fn require_one_antenna(&self, name: &str) -> Result<()> {
        ensure!(
            self.antennas == 1,
            "{name} cannot combine {} antennas; \"dizet\", \"ml\" and \"search\" can",
            self.antennas
        );
        Ok(())
    }

    pub fn require_one_tap(&self, name: &str) -> Result<()> {
        ensure!(
            self.num_taps() == 1,
            "{name} needs a channel of one tap, so K + 1 = {} samples per block, but gets {}; \
             \"dizet\", \"ml\" and \"search\" serve multipath",
            self.num_zeros() + 1,
            self.length
        );
        Ok(())
    }
}
