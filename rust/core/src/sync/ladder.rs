//! The lengths of channel that are tried, and what makes their scores comparable.
//!
//! Each further tap explains some more of any window, if only noise. So a word's d = antennas × taps
//! dimensions must earn their place. They are taken as Gaussian, with whatever power and noise
//! variance make the window likeliest, which needs no N0.

use crate::Profile;
use crate::modems::config::ReceiverConfig;

/// Up to here every length is tried. Beyond it, a quarter more makes little difference.
const DENSE: usize = 8;

pub(super) struct Ladder {
    /// In rising order. The last is the bound.
    pub rungs: Vec<usize>,
    antennas: f64,
    /// The samples of a whole window.
    samples: f64,
    /// The share of a window's energy that rounding leaves unexplained.
    rounding: f64,
}

impl Ladder {
    /// The ladder has one rung, or length of channel, if the start is known or `profile` says what
    /// the taps of `cut` are.
    pub fn new(
        window: ReceiverConfig,
        cut: ReceiverConfig,
        profile: Option<&Profile>,
        epsilon: f64,
    ) -> Self {
        let bound = cut.num_taps();
        let is_known = match profile {
            Some(Profile::Unknown) => false,
            Some(Profile::OfChannel) => {
                cut.statistics.profile.as_ref().is_some_and(|powers| powers.len() == bound)
            }
            _ => true,
        };
        let next = |&taps: &usize| Some(if taps < DENSE { taps + 1 } else { taps + taps / 4 });
        let shorter =
            std::iter::successors(Some(1), next).take_while(|&it| it < bound && !is_known);
        Self {
            rungs: shorter.chain([bound]).collect(),
            antennas: cut.antennas as f64,
            samples: window.rows() as f64,
            rounding: 4.0 * epsilon,
        }
    }

    pub fn bound(&self) -> usize {
        self.rungs[self.rungs.len() - 1]
    }

    pub fn is_fixed(&self) -> bool {
        self.rungs.len() == 1
    }

    pub fn rung(&self, taps: usize) -> usize {
        self.rungs.partition_point(|&rung| rung < taps)
    }

    /// The noise variance: what a word leaves of a window's `energy`, in its other dimensions.
    pub fn noise(&self, score: f64, branches: usize, energy: f64) -> f64 {
        (energy - score).max(self.rounding * energy) / (self.samples - branches as f64)
    }

    /// The log-likelihood over that of noise alone. With one rung, the score ranks alike.
    pub fn evidence(&self, score: f64, taps: usize, energy: f64) -> f64 {
        if self.is_fixed() || score <= 0.0 {
            return score;
        }
        let (inside, fit) = (self.antennas * taps as f64, score / energy);
        let (outside, misfit) = (self.samples - inside, (1.0 - fit).max(self.rounding));
        let excess = fit * self.samples / inside;
        let evidence = -inside * excess.ln() - outside * (misfit * self.samples / outside).ln();
        evidence.copysign(excess - 1.0)
    }

    /// The penalty on a score for this many taps, where the noise variance is given.
    pub fn price(&self, score: f64, taps: usize, noise: f64) -> f64 {
        if self.is_fixed() {
            return 0.0;
        }
        let fitted = self.antennas * taps as f64 * noise;
        if score > fitted { fitted * (1.0 + (score / fitted).ln()) } else { score }
    }
}
