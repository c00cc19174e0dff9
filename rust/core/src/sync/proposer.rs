//! A proposer scores hypotheses of one unknown, and undoes the one that is chosen.

use crate::dsp::message::Message;
use crate::dsp::simd::{Real, kernel};
use crate::dsp::tile::{LANES, Lanes, Row, take};
use crate::modems::detector::{Detector, Measure};

/// A value of the unknown for each lane.
#[derive(Clone, Copy)]
pub(crate) struct Hypothesis<T> {
    pub value: Lanes<T>,
    /// About N0 times the log-likelihood.
    pub score: Lanes<T>,
}

/// What keeps soft bits over the candidates calibrated. The values are fitted.
pub(crate) struct Calibration {
    /// The share of a score that holds as evidence. Each overstates it, since it comes from the
    /// word that suits its hypothesis best.
    pub trust: f64,
    /// How many rivals were not tried. Each counts as likely as the worst that was.
    pub untried: f64,
    /// Of the shrinkage of a faint block's soft bits.
    pub knee: f64,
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

/// A detector behind the best hypothesis.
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

/// A receiver's proposers, in order. It may have none.
pub(crate) struct SyncChain<T> {
    proposers: Vec<Box<dyn Proposer<T>>>,
    rows: usize,
}

impl<T: Real> SyncChain<T> {
    /// `rows` are those of a block behind them.
    pub fn new(proposers: Vec<Box<dyn Proposer<T>>>, rows: usize) -> Self {
        Self { proposers, rows }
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

    /// Undoes the best hypothesis of each.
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
