//! Decoders that guess an unknown, such as a frequency offset, undo it, and leave the rest to
//! another decoder.

use crate::dsp::message::Message;
use crate::dsp::simd::{Real, Vector, kernel, ln_one_plus_exp};
use crate::dsp::tile::{LANES, Lanes, Row, measure_energy, take};
use crate::receiver::decoder::{Decoder, Detector, ReceiverConfig};
use crate::receiver::measurement::Measure;
use crate::{Level, Result};

/// One guess for each lane.
#[derive(Clone, Copy)]
pub(crate) struct Hypothesis<T> {
    pub value: Lanes<T>,
    /// About N0 times the log-likelihood.
    pub score: Lanes<T>,
}

/// What keeps soft bits over the candidates calibrated. The values are fitted.
pub(crate) struct Calibration {
    /// The share of a score that holds as evidence. Each overstates it, since it comes from the
    /// word that suits its guess best.
    pub trust: f64,
    /// How many rivals were not tried. Each counts as likely as the worst that was.
    pub untried: f64,
    /// Of [`shrinkage`].
    pub knee: f64,
}

/// The factor on the soft bits of a faint block, from its energy over N0 and the `knee`: about the
/// signal-to-noise ratio of a sample at which they are halved.
pub(crate) fn shrinkage<T: Real>(
    level: Level,
    samples: &[Row<T>],
    noise: &Lanes<f64>,
    unit: f64,
    knee: f64,
) -> Lanes<T> {
    let mut energy = Lanes::default();
    measure_energy(level, samples, &mut energy);
    Lanes(std::array::from_fn(|lane| {
        let excess = energy[lane].double() / noise[lane] - samples.len() as f64;
        let strength = (excess / unit).max(0.0) + 0.25;
        T::of(strength / (strength + knee))
    }))
}

pub(crate) trait Proposer<T: Real>: Send + Sync {
    /// The rows that [`Self::undo`] writes.
    fn rows(&self) -> usize;
    fn scratch_rows(&self) -> usize;
    fn candidates(&self, samples: &[Row<T>], scratch: &mut [Row<T>]) -> Vec<Hypothesis<T>>;
    fn undo(&self, samples: &[Row<T>], value: &Lanes<T>, undone: &mut [Row<T>]);

    fn calibration(&self) -> Calibration {
        Calibration { trust: 1.0, untried: 0.0, knee: 0.0 }
    }

    fn best(&self, samples: &[Row<T>], scratch: &mut [Row<T>]) -> Hypothesis<T> {
        best_of(&self.candidates(samples, scratch))
    }
}

pub(crate) fn best_of<T: Real>(candidates: &[Hypothesis<T>]) -> Hypothesis<T> {
    let mut best = candidates[0];
    for Hypothesis { value, score } in candidates {
        for lane in 0..LANES {
            if score[lane] > best.score[lane] {
                (best.value[lane], best.score[lane]) = (value[lane], score[lane]);
            }
        }
    }
    best
}

/// What a guessing decoder consists of: its guess, its inner decoder, and the samples that each
/// antenna then has.
pub(crate) type Guessing<'a, T> = (Box<dyn Proposer<T>>, &'a Decoder, usize);

/// Something that works on the best guess.
pub(crate) struct Synchronised<T, Inner> {
    pub proposer: Box<dyn Proposer<T>>,
    pub inner: Inner,
}

impl<T: Real, Inner> Synchronised<T, Inner> {
    fn undo<'a>(&self, samples: &[Row<T>], scratch: &mut &'a mut [Row<T>]) -> &'a [Row<T>] {
        let best = self.proposer.best(samples, scratch);
        let undone = take(scratch, self.proposer.rows());
        self.proposer.undo(samples, &best.value, undone);
        undone
    }
}

impl<T: Real> Detector<T> for Synchronised<T, Box<dyn Detector<T>>> {
    fn scratch_rows(&self) -> usize {
        self.proposer.scratch_rows().max(self.proposer.rows() + self.inner.scratch_rows())
    }

    fn decide(&self, samples: &[Row<T>], message: &mut Message, mut scratch: &mut [Row<T>]) {
        let undone = self.undo(samples, &mut scratch);
        self.inner.decide(undone, message, scratch);
    }
}

impl<T: Real> Measure<T> for Synchronised<T, Box<dyn Measure<T>>> {
    fn width(&self) -> usize {
        self.inner.width()
    }

    fn scratch_rows(&self) -> usize {
        self.proposer.scratch_rows().max(self.proposer.rows() + self.inner.scratch_rows())
    }

    fn measure(
        &self,
        samples: &[Row<T>],
        noise: &Lanes<f64>,
        output: &mut [Lanes<T>],
        mut scratch: &mut [Row<T>],
    ) {
        let undone = self.undo(samples, &mut scratch);
        self.inner.measure(undone, noise, output, scratch);
    }
}

/// All the guesses of a decoder, from the outermost in. It may have none.
pub(crate) struct SyncChain<T> {
    proposers: Vec<Box<dyn Proposer<T>>>,
    rows: usize,
}

impl<T: Real> SyncChain<T> {
    /// Also gives the innermost decoder, and its setting.
    pub fn new<'a, 'b>(
        mut decoder: &'a Decoder,
        mut config: ReceiverConfig<'b>,
    ) -> Result<(Self, &'a Decoder, ReceiverConfig<'b>)> {
        let mut proposers = Vec::new();
        while let Some((proposer, inner, length)) = decoder.guessing(config)? {
            proposers.push(proposer);
            (decoder, config.length) = (inner, length);
        }
        Ok((Self { proposers, rows: config.rows() }, decoder, config))
    }

    pub fn push(&mut self, proposer: Box<dyn Proposer<T>>) {
        self.proposers.push(proposer);
    }

    /// The rows that [`Self::prepare`] writes.
    pub fn rows(&self) -> usize {
        self.rows
    }

    pub fn scratch_rows(&self) -> usize {
        let kept: usize = self.proposers.iter().map(|proposer| proposer.rows()).sum();
        kept + self.proposers.iter().map(|proposer| proposer.scratch_rows()).max().unwrap_or(0)
    }

    /// Undoes the best of each guess.
    pub fn prepare(&self, samples: &[Row<T>], ready: &mut [Row<T>], mut scratch: &mut [Row<T>]) {
        let mut latest = samples;
        for proposer in &self.proposers {
            let undone = take(&mut scratch, proposer.rows());
            proposer.undo(latest, &proposer.best(latest, scratch).value, undone);
            latest = undone;
        }
        ready.copy_from_slice(latest);
    }
}

/// Soft bits over all guesses, each weighed by its likelihood. A wrong guess would make those of
/// the best one alone confident and wrong.
pub(crate) struct MarginalLlr<T> {
    level: Level,
    unit: f64,
    proposer: Box<dyn Proposer<T>>,
    inner: Box<dyn Measure<T>>,
}

/// A guess that is this many nats behind the best in every lane is left out.
const NEGLIGIBLE: f64 = 40.0;

impl<T: Real> MarginalLlr<T> {
    pub fn new((proposer, inner, length): Guessing<T>, config: ReceiverConfig) -> Result<Self> {
        let inner = inner.build_soft(ReceiverConfig { length, ..config })?;
        Ok(Self { level: config.level, unit: config.unit_energy(), proposer, inner })
    }
}

impl<T: Real> Measure<T> for MarginalLlr<T> {
    fn width(&self) -> usize {
        self.inner.width()
    }

    fn scratch_rows(&self) -> usize {
        self.proposer
            .scratch_rows()
            .max(self.width() + self.proposer.rows() + self.inner.scratch_rows())
    }

    fn measure(
        &self,
        samples: &[Row<T>],
        noise: &Lanes<f64>,
        output: &mut [Lanes<T>],
        mut scratch: &mut [Row<T>],
    ) {
        let candidates = self.proposer.candidates(samples, scratch);
        let Calibration { trust, untried, knee } = self.proposer.calibration();
        let best = best_of(&candidates).score;
        let odds = |candidate: &Hypothesis<T>| -> [f64; LANES] {
            std::array::from_fn(|lane| {
                trust * (candidate.score[lane] - best[lane]).double() / noise[lane]
            })
        };
        // What is left out counts for a 0 and a 1 alike.
        let (mut left_out, untried) = ([f64::MAX; LANES], (untried / 2.0).ln());
        for odds in candidates.iter().map(odds) {
            (0..LANES).for_each(|lane| left_out[lane] = left_out[lane].min(odds[lane]));
        }
        let left_out = Lanes(left_out.map(|worst| T::of((worst + untried).max(-1e30))));
        let (sums, undone) =
            (take(&mut scratch, self.width()), take(&mut scratch, self.proposer.rows()));
        sums.fill([left_out; 2]);
        for candidate in &candidates {
            let odds = odds(candidate);
            if odds.iter().any(|&odds| odds > -NEGLIGIBLE) {
                self.proposer.undo(samples, &candidate.value, undone);
                self.inner.measure(undone, noise, output, scratch);
                let odds = odds.map(|odds| T::of(if odds > -NEGLIGIBLE { odds } else { -1e30 }));
                mix(self.level, output, &Lanes(odds), sums);
            }
        }
        let factors = shrinkage(self.level, samples, noise, self.unit, knee);
        for (llrs, [zero, one]) in output.iter_mut().zip(sums) {
            (0..LANES).for_each(|lane| llrs[lane] = (one[lane] - zero[lane]) * factors[lane]);
        }
    }
}

/// ln(eᵃ + eᵇ)
#[inline(always)]
fn log_add<T: Real, V: Vector<T>>(first: V, second: V) -> V {
    first.max(second) + ln_one_plus_exp(-(first - second).abs())
}

kernel! {
    /// Adds one guess to the logarithms of P(0) and P(1).
    fn mix<T, V>(llrs: &[Lanes<T>], odds: &Lanes<T>, sums: &mut [Row<T>]) {
        for (ratio, [zero, one]) in llrs.iter().zip(sums) {
            for part in 0..V::PARTS {
                let ratio = V::load(ratio, part);
                let likelier = V::load(odds, part) - ln_one_plus_exp(-ratio.abs());
                log_add(V::load(zero, part), likelier - ratio.max(V::zero())).store(zero, part);
                log_add(V::load(one, part), likelier + ratio.min(V::zero())).store(one, part);
            }
        }
    }
}

kernel! {
    /// The place and the size of each lane's largest value.
    pub(crate) fn highest<T, V>(values: &[Lanes<T>], places: &mut Lanes<u32>, tops: &mut Lanes<T>) {
        for part in 0..V::PARTS {
            let (mut top, mut place, mut index) = (V::splat(T::neg_infinity()), V::zero(), V::zero());
            for lanes in values {
                let value = V::load(lanes, part);
                (place, top) = (V::select(top.less(value), index, place), top.max(value));
                index = index + V::constant(1.0);
            }
            place.store_whole(places, part);
            top.store(tops, part);
        }
    }
}
