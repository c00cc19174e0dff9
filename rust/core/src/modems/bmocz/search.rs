//! Near-ML decoding at any K: a tabu search from DiZeT's decision.
//!
//! At large radii, errors come in bursts of neighbouring zeros, and single flips get stuck. So a
//! move flips a run of up to four neighbours. The search always takes the best move that does not
//! undo a recent one, even to a worse codeword, and remembers the best it saw. If that word leaves
//! a [`residual`] too large to be noise, the block gets a second, slower try.

mod neighbourhood;
mod residual;
mod runs;
mod soft;
mod start;
mod walk;

use serde::{Deserialize, Deserializer};
use serde_json::Value;

use super::dizet::Dizet;
use super::encoder::Encoder;
use super::maximum_likelihood;
use super::maximum_likelihood::single::Single;
use crate::Constellation;
use crate::Profile;
use crate::dsp::message;
use crate::dsp::message::{Message, WORD_BITS};
use crate::dsp::simd::Real;
use crate::dsp::tile::{LANES, Lanes, Row, lanes_in, lanes_where, take};
use crate::modems::Modulator;
use crate::modems::bmocz::Config;
use crate::modems::branches::Branches;
use crate::modems::detector::Detector;
use crate::modems::detector::Measure;
use crate::modems::detector::{Effort, Method, Needs};
use crate::modems::profile;
use crate::support::error::ensure;
use crate::support::interrupt::Pacer;
use crate::{Level, MAX_ZEROS, Result};
pub(crate) use neighbourhood::Neighbourhood;
use residual::Residual;
use runs::Moves;
use walk::{MAX_RUN, Walk};

const DEFAULT_EFFORT: usize = 4;
const MAX_EXHAUSTIVE_BITS: usize = 10;
const MAX_FALLBACK_BITS: usize = 16;
const MAX_EFFORT: usize = 1000;
/// How many times the effort a walk gets while its best word leaves more than noise.
const PERSISTENCE: usize = 16;

/// The fields of the variant, from a description.
pub(crate) fn read<'a, D: Deserializer<'a>>(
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
    let profile = profile::Description { profile, noise_variance }.try_into();
    Ok((effort.unwrap_or(DEFAULT_EFFORT), profile.map_err(serde::de::Error::custom)?))
}

/// Whether scoring every codeword takes less time than the walk would, and so takes its place.
pub(crate) fn is_exhaustive(num_zeros: usize, effort: usize) -> bool {
    num_zeros <= MAX_EXHAUSTIVE_BITS && (DEFAULT_EFFORT..=MAX_EFFORT).contains(&effort)
}

pub(crate) struct Options<'a> {
    pub effort: usize,
    pub profile: &'a Profile,
}

impl Options<'_> {
    fn exhaustive(&self, config: Config) -> Option<maximum_likelihood::Options<'_>> {
        is_exhaustive(config.num_zeros(), self.effort)
            .then_some(maximum_likelihood::Options(self.profile))
    }
}

impl Method<Constellation> for Options<'_> {
    fn needs(&self, config: Config) -> Needs {
        let mut needs = maximum_likelihood::Options(self.profile).needs(config);
        if self.exhaustive(config).is_none() {
            let (branches, zeros) = (config.antennas * config.num_taps(), config.num_zeros());
            needs.cost = branches * zeros * (zeros / 3 + 4 * self.effort.min(MAX_EFFORT) + 20);
            needs.soft_cost = 2 * needs.cost;
        }
        Needs { noise_variance: self.profile.noise_variance(), ..needs }
    }

    fn build<T: Real>(&self, config: Config) -> Result<Box<dyn Detector<T>>> {
        match self.exhaustive(config) {
            Some(method) => method.build(config),
            None => Ok(Box::new(Search::new(config, self.profile, self.effort)?)),
        }
    }

    fn build_soft<T: Real>(&self, config: Config) -> Result<Box<dyn Measure<T>>> {
        match self.exhaustive(config) {
            Some(method) => method.build_soft(config),
            None => Ok(Box::new(Search::new(config, self.profile, self.effort)?)),
        }
    }
}

pub(crate) struct Search<T> {
    level: Level,
    effort: usize,
    dizet: Dizet<T>,
    encoder: Encoder<T>,
    branches: Branches<T>,
    neighbourhood: Neighbourhood<T>,
    residual: Residual<T>,
    calibration: soft::Calibration,
    /// What decodes a block whose walk is stuck. Without it, the walk goes on.
    fallback: Option<Single<T>>,
}

impl<T: Real> Search<T> {
    pub fn new(config: Config, profile: &Profile, effort: usize) -> Result<Self> {
        ensure!(effort <= MAX_EFFORT, "effort must be from 0 to {MAX_EFFORT}, got {effort}");
        let constellation = config.modem;
        let count = config.num_zeros();
        let has_fallback = count <= MAX_FALLBACK_BITS && effort >= DEFAULT_EFFORT;
        // The slower the second try, the fewer blocks may get one that they do not need.
        let sigmas = if has_fallback { 1.6 + 0.35 * count.saturating_sub(12) as f64 } else { 3.5 };
        Ok(Self {
            fallback: has_fallback.then(|| Single::new(config, profile)).transpose()?,
            level: config.level,
            effort,
            dizet: Dizet::new(config),
            encoder: Encoder::new(config.level, constellation),
            branches: Branches::new(config, profile)?,
            neighbourhood: Neighbourhood::new(config.level, constellation),
            residual: Residual::new(config, sigmas),
            calibration: soft::Calibration::new(config),
        })
    }
}

impl<T: Real> Detector<T> for Search<T> {
    fn scratch_rows(&self) -> usize {
        let width = self.neighbourhood.pairs.len() + 1;
        let shared = self
            .dizet
            .scratch_rows()
            .max(self.encoder.scratch_rows())
            .max(self.neighbourhood.start.scratch_rows())
            .max(self.residual.scratch_rows());
        let shared = shared.max(self.fallback.as_ref().map_or(0, Single::scratch_rows));
        self.branches.rows() + width + Walk::<T>::rows(width - 1, self.branches.count()) + shared
    }

    fn decide(&self, samples: &[Row<T>], best: &mut Message, scratch: &mut [Row<T>]) {
        self.decide_in(None, Effort::Full, samples, best, scratch);
    }

    fn decide_in(
        &self,
        noise: Option<&Lanes<f64>>,
        effort: Effort,
        samples: &[Row<T>],
        best: &mut Message,
        mut scratch: &mut [Row<T>],
    ) {
        let (pairs, count) = (&self.neighbourhood.pairs, self.neighbourhood.pairs.len());
        let branches = take(&mut scratch, self.branches.rows());
        let codeword = take(&mut scratch, count + 1);
        let mut walk = Walk::new(&mut scratch, count, self.branches.count());
        self.dizet.decide(samples, best, scratch);
        self.encoder.encode(best, codeword, scratch);
        self.branches.split(samples, branches);
        self.neighbourhood.start.begin(pairs, best, codeword, branches, &mut walk, scratch);
        if effort == Effort::Full {
            walk.fit_threshold = self.residual.fit_threshold(noise, samples, scratch);
        }

        // Rounding must not make a codeword look better on a second visit.
        let margin = T::one() + T::of(64.0) * T::epsilon();
        walk.record.iter_mut().for_each(|score| *score = *score * margin);
        let mut words = [Lanes::default(); MAX_ZEROS / WORD_BITS];
        let current = &mut words[..best.len()];
        current.copy_from_slice(best);
        let (mut moves, mut stale) = (Moves::default(), [0u32; LANES]);
        let (mut active, mut pacer) = (lanes_where(|_| true), Pacer::default());
        let persistence = if self.fallback.is_none() { PERSISTENCE } else { 1 };
        let [patience, stuck_patience] = [1, persistence].map(|times| (times * self.effort) as u32);
        for round in 1..4 * (count + PERSISTENCE * self.effort) {
            pacer.spend(32 * branches.len());
            runs::choose(self.level, &mut walk, T::of(round as f64), &mut moves);
            // A lane that has ended stays as it is, so its result ignores its neighbours.
            let improved = active & lanes_where(|lane| moves.scores[lane] > walk.record[lane]);
            stale = stale.map(|rounds| rounds + 1);
            for lane in lanes_in(improved) {
                (stale[lane], walk.record[lane]) = (0, moves.scores[lane] * margin);
            }
            let stuck = lanes_where(|lane| walk.record[lane] < walk.fit_threshold[lane]);
            active &= lanes_where(|lane| stale[lane] <= patience)
                | stuck & lanes_where(|lane| stale[lane] <= stuck_patience);
            if active == 0 {
                break;
            }
            for step in 0..MAX_RUN {
                let flipping = active & lanes_where(|lane| moves.lengths[lane] > step as u32);
                if flipping == 0 {
                    break;
                }
                for lane in lanes_in(flipping) {
                    let index = runs::before(moves.lasts[lane] as usize, step, count);
                    let pair = &pairs[index];
                    let value = message::bit(current, pair.bit, lane) as usize;
                    current[pair.bit / WORD_BITS][lane] ^= 1 << (pair.bit % WORD_BITS);
                    // A bit stays for longer as the walk goes stale. That does not depend on the
                    // effort, so more effort only lengthens the same walk.
                    let tenure = stale[lane].div_ceil(4).max(1).min(count as u32 / 2);
                    let until = T::of(f64::from(round as u32 + tenure));
                    walk.prepare_flip(index, lane, pair, value, until);
                }
                walk::flip(self.level, &mut walk);
            }
            lanes_in(improved).for_each(|lane| message::copy_lane(current, best, lane));
        }
        if let Some(fallback) = &self.fallback {
            for lane in (0..LANES).filter(|&lane| walk.record[lane] < walk.fit_threshold[lane]) {
                best[0][lane] = fallback.decide(branches, lane, scratch);
            }
        }
    }
}
