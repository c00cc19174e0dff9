//! Near-ML decoding at any K: a tabu search from DiZeT's decision.
//!
//! At large radii, errors come in bursts of neighbouring zeros, and single flips get stuck.
//! So a move flips a run of up to four neighbours. The search always takes the best move
//! that does not undo a recent one, even to a worse codeword, and remembers the best it saw.

mod walk;

use num_complex::Complex64;
use serde::{Deserialize, Deserializer};
use serde_json::Value;

use super::branches::{self, Branches};
use super::dizet::Dizet;
use super::{Decide, Method, Profile, Setting};
use crate::error::ensure;
use crate::interrupt::Pacer;
use crate::message::{self, Message, WORD_BITS};
use crate::modem::encoder::Encoder;
use crate::simd::Real;
use crate::tile::{LANES, Lanes, Row, narrow, take};
use crate::{Level, MAX_ZEROS, Result};
use walk::{MAX_RUN, Pair, Position, Walk};

const MAX_EFFORT: usize = 1000;

/// The fields of the variant, from a description.
pub(super) fn read<'a, D: Deserializer<'a>>(
    source: D,
) -> std::result::Result<(usize, Profile), D::Error> {
    #[derive(Deserialize)]
    #[serde(deny_unknown_fields)]
    struct Description {
        effort: Option<usize>,
        profile: Option<Value>,
        noise_variance: Option<f64>,
    }
    let Description { effort, profile, noise_variance } = Description::deserialize(source)?;
    let profile = branches::Description { profile, noise_variance }.try_into();
    Ok((effort.unwrap_or(4), profile.map_err(serde::de::Error::custom)?))
}

pub(super) struct Options<'a> {
    pub effort: usize,
    pub profile: &'a Profile,
}

impl Method for Options<'_> {
    fn build<T: Real>(&self, setting: Setting) -> Result<Box<dyn Decide<T>>> {
        Ok(Box::new(Search::new(setting, self.profile, self.effort)?))
    }

    fn cost(&self, setting: Setting) -> usize {
        let zeros = setting.num_zeros();
        setting.antennas * setting.num_taps() * zeros * (zeros / 3 + 4 * self.effort + 20)
    }

    fn ignores_noise(&self, setting: Setting) -> bool {
        setting.num_taps() == 1
    }

    fn needs_fine(&self, setting: Setting) -> bool {
        setting.num_taps() > 1
    }
}

pub(super) struct Search<T> {
    level: Level,
    effort: usize,
    start: Dizet<T>,
    encoder: Encoder<T>,
    branches: Branches<T>,
    /// In order of angle.
    pairs: Vec<Pair<T>>,
}

impl<T: Real> Search<T> {
    pub fn new(setting: Setting, profile: &Profile, effort: usize) -> Result<Self> {
        ensure!(effort <= MAX_EFFORT, "effort must be from 0 to {MAX_EFFORT}, got {effort}");
        let constellation = setting.constellation;
        let pair = |bit| {
            let positions = [false, true].map(|value| {
                let zero: Complex64 = constellation.zero(bit, value);
                let shift = narrow(zero - constellation.zero(bit, !value));
                Position { zero: narrow(zero), shift, gain: T::of(zero.norm_sqr()) }
            });
            Pair { bit, positions }
        };
        Ok(Self {
            level: setting.level,
            effort,
            start: Dizet::new(setting),
            encoder: Encoder::new(setting.level, constellation),
            branches: Branches::new(setting, profile)?,
            pairs: constellation.angle_order().into_iter().map(pair).collect(),
        })
    }
}

impl<T: Real> Decide<T> for Search<T> {
    fn scratch_rows(&self) -> usize {
        let width = self.pairs.len() + 1;
        let shared = self.start.scratch_rows().max(self.encoder.scratch_rows()).max(2 * width);
        self.branches.rows()
            + width
            + Walk::<T>::rows(self.pairs.len(), self.branches.count())
            + shared
    }

    fn decide(&self, samples: &[Row<T>], best: &mut Message, mut scratch: &mut [Row<T>]) {
        let count = self.pairs.len();
        let branches = take(&mut scratch, self.branches.rows());
        let codeword = take(&mut scratch, count + 1);
        let mut walk = Walk::new(&mut scratch, count, self.branches.count());
        self.start.decide(samples, best, scratch);
        self.encoder.encode(best, codeword, scratch);
        self.branches.split(samples, branches);
        walk::begin(self.level, &self.pairs, best, codeword, branches, &mut walk, scratch);

        // Rounding must not make a codeword look better on a second visit.
        let margin = T::one() + T::of(64.0) * T::epsilon();
        walk.record.iter_mut().for_each(|score| *score = *score * margin);
        let mut words = [Lanes::default(); MAX_ZEROS / WORD_BITS];
        let current = &mut words[..best.len()];
        current.copy_from_slice(best);
        let (mut scores, mut moves, mut stale) = (Lanes::default(), Lanes::default(), [0; LANES]);
        let mut pacer = Pacer::default();
        for round in 1..4 * (count + self.effort) {
            pacer.spend(32 * branches.len());
            walk::choose(self.level, &mut walk, T::of(round as f64), &mut scores, &mut moves);
            // A lane that has ended stays as it is, so its result ignores its neighbours.
            let mut lengths = [0; LANES];
            for lane in 0..LANES {
                if stale[lane] <= self.effort && scores[lane] > walk.record[lane] {
                    (stale[lane], walk.record[lane]) = (0, scores[lane] * margin);
                } else {
                    stale[lane] += 1;
                }
                if stale[lane] <= self.effort {
                    lengths[lane] = moves[lane] as usize / MAX_ZEROS;
                }
            }
            if stale.iter().all(|&moves| moves > self.effort) {
                break;
            }
            for step in (0..MAX_RUN).take_while(|step| lengths.iter().any(|length| length > step)) {
                for lane in (0..LANES).filter(|&lane| lengths[lane] > step) {
                    let index = moves[lane] as usize % MAX_ZEROS + step;
                    let index = if index < count { index } else { index - count };
                    let pair = &self.pairs[index];
                    let value = message::bit(current, pair.bit, lane) as usize;
                    current[pair.bit / WORD_BITS][lane] ^= 1 << (pair.bit % WORD_BITS);
                    // A bit stays for longer as the walk goes stale. That does not depend on the
                    // effort, so more effort only lengthens the same walk.
                    let tenure = stale[lane].div_ceil(4).clamp(1, count / 2);
                    walk.prepare_flip(index, lane, pair, value, T::of((round + tenure) as f64));
                }
                walk::flip(self.level, &mut walk);
            }
            for lane in (0..LANES).filter(|&lane| stale[lane] == 0) {
                message::copy_lane(current, best, lane);
            }
        }
    }
}
