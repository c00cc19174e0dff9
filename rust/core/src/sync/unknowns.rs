//! What a receiver has to find, beside the bits.

use super::proposer::{EvenOffsets, Proposer};
use super::rotations::Rotations;
use super::spectral::{self, Spectral};
use super::zero_grid::ZeroGrid;
use crate::dsp::simd::Real;
use crate::modems::config::ReceiverConfig;
use crate::modems::{ANY_TAPS, Modulation};
use crate::support::error::ensure;
use crate::{Constellation, Result};

const MAX_CANDIDATES: usize = 64;
/// The spectrum of a block this short says too little to rule any offset out.
const MAX_EVEN_BITS: usize = 14;

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Unknowns {
    pub start: Option<Start>,
    pub offset: Option<Offset>,
}

/// The block lies anywhere in a longer window.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Start {
    /// The most that the channel may have. `None` takes a simulation's, or those that the modem's
    /// pilots sound, or else 1.
    pub taps: Option<usize>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Offset {
    /// Within half the spacing of the zeros, as the best `candidates` of `factor` points. It `wraps`
    /// where a code makes up for whole spacings.
    Small { factor: usize, candidates: usize, wraps: bool },
    /// Any at all.
    Any { candidates: usize, search: OffsetSearch },
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum OffsetSearch {
    /// The `candidates` highest peaks of the spectral correlation, which needs one tap.
    Spectral,
    /// The same on a coarser grid.
    CoarseSpectral,
    /// The `candidates` highest peaks of the zeros' grid at each start, and then all its peaks at
    /// the best starts.
    Zeros,
    /// Three to each spacing of the zeros, all round the circle.
    Even,
}

impl Offset {
    pub fn small(factor: usize, wraps: bool) -> Self {
        Self::Small { factor, candidates: 4, wraps }
    }
}

impl Unknowns {
    pub fn is_empty(self) -> bool {
        self == Self::default()
    }

    /// What a detector is given of the window: the block, behind the most taps that it may have.
    pub fn cut(self, config: ReceiverConfig) -> ReceiverConfig {
        let Some(Start { taps }) = self.start else { return config };
        // A modem that cannot use several taps looks for the strongest, as it does for a start.
        let most = config.modem.most_taps();
        let assumed =
            taps.or(config.statistics.taps).unwrap_or(if most == ANY_TAPS { 1 } else { most });
        config.with_taps(assumed.clamp(1, most.min(config.num_taps())))
    }

    /// How any offset is sought. Multipath distorts the spectrum, but leaves the zeros in place.
    pub fn offset_search(self, config: ReceiverConfig) -> Option<OffsetSearch> {
        let Some(Offset::Any { search, .. }) = self.offset else { return None };
        Some(if self.cut(config).num_taps() == 1 { search } else { OffsetSearch::Zeros })
    }

    /// The same, with this search for any offset where the channel allows it.
    pub fn searched(mut self, by: OffsetSearch) -> Self {
        if let Some(Offset::Any { search, .. }) = &mut self.offset {
            *search = by;
        }
        self
    }

    /// Whether there is more to try than a few offsets of a flat block.
    pub fn is_wide(self, config: ReceiverConfig) -> bool {
        !self.is_empty() && config.num_taps() > 1
            || self.offset_search(config) == Some(OffsetSearch::Zeros)
    }

    /// About how many guesses it takes, and the nanoseconds in which they are proposed.
    pub fn effort(self, config: ReceiverConfig) -> (usize, usize) {
        let cut = self.cut(config);
        let (starts, bits) = (1 + (config.length - cut.length) / 2, config.modem.bits());
        let (offsets, proposing) = match self.offset {
            None => (1, 0),
            Some(Offset::Small { factor, candidates, .. }) => {
                (candidates, 3 * factor.min(1024) * cut.rows())
            }
            Some(Offset::Any { candidates, .. }) => {
                (candidates.min(MAX_CANDIDATES), 4 * spectral::grid_size(bits) * config.antennas)
            }
        };
        let is_widened = self.offset_search(config) == Some(OffsetSearch::Zeros);
        (1 + starts * offsets + usize::from(is_widened) * 4 * bits.min(64), starts * proposing)
    }

    /// A quicker search, for a first attempt. A small offset that wraps needs only one candidate,
    /// since the two ends of its range need not be told apart.
    pub fn hasty(mut self) -> Self {
        match &mut self.offset {
            Some(Offset::Small { factor, candidates, wraps: true }) => {
                (*factor, *candidates) = (6.min(*factor), 1);
            }
            Some(Offset::Any { search: search @ OffsetSearch::Spectral, .. }) => {
                *search = OffsetSearch::CoarseSpectral;
            }
            _ => (),
        }
        self
    }

    /// Soft bits must cover every offset that has some weight.
    pub fn for_soft_bits(mut self, config: ReceiverConfig) -> Self {
        if let Some(Offset::Any { candidates: count @ 1..MAX_CANDIDATES, .. }) = &mut self.offset {
            // The false peaks come in pairs, between which rounding must not choose.
            *count |= 1;
        }
        if config.modem.bits() <= MAX_EVEN_BITS { self.searched(OffsetSearch::Even) } else { self }
    }

    /// What proposes the offsets of a `cut`.
    pub(super) fn proposer<T: Real>(
        self,
        cut: ReceiverConfig,
    ) -> Result<Option<Box<dyn Proposer<T>>>> {
        ensure!(self.start != Some(Start { taps: Some(0) }), "taps must be 1 or more");
        let candidates = match self.offset {
            None => return Ok(None),
            Some(Offset::Small { factor, candidates, wraps }) => {
                return Ok(Some(Box::new(Rotations::new(cut, factor, candidates, wraps)?)));
            }
            Some(Offset::Any { candidates, .. }) => candidates,
        };
        ensure!(
            (1..=MAX_CANDIDATES).contains(&candidates),
            "candidates must be from 1 to {MAX_CANDIDATES}, got {candidates}"
        );
        let (search, cut) = (self.offset_search(cut), cut.bmocz("\"derotate\"")?);
        let (order, candidates) = (symmetry(cut.modem), candidates.min(cut.num_zeros()));
        ensure!(
            order == 1,
            "\"derotate\" cannot work on this constellation: it is rotationally symmetric, so after \
             a turn of 2π/{order} every codeword looks like another one. Use a jutted or smooshed \
             constellation, or \"oversampled\" if the offset stays within ±π/K"
        );
        let by_spectrum = |size| Box::new(Spectral::new(cut, candidates, size));
        Ok(Some(match search {
            Some(OffsetSearch::Spectral) => by_spectrum(spectral::grid_size(cut.num_zeros())),
            Some(OffsetSearch::CoarseSpectral) => {
                by_spectrum(spectral::coarse_grid_size(cut.num_zeros()))
            }
            Some(OffsetSearch::Even) => Box::new(EvenOffsets(3 * cut.num_zeros())),
            _ => Box::new(ZeroGrid::new(cut, candidates)),
        }))
    }
}

/// The largest g for which a turn of 2π/g leaves the spectrum as it is. Then only every
/// g-th lag of the autocorrelation is left.
fn symmetry(constellation: &Constellation) -> usize {
    let count = constellation.num_zeros();
    let sizes: Vec<_> = (0..=count).map(|lag| constellation.autocorrelation(lag).norm()).collect();
    let holds =
        |order: &usize| (0..=count).all(|lag| lag % order == 0 || sizes[lag] < 1e-6 * sizes[0]);
    (2..=count).rev().find(holds).unwrap_or(1)
}
