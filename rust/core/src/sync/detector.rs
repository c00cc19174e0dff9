//! What follows from the best hypothesis: a word, a frequency offset, or samples for another detector.

use super::acquisition::{Acquisition, Found};
use super::hypothesis::{Guess, Ranking};
use crate::dsp::message::Message;
use crate::dsp::simd::Real;
use crate::dsp::tile::{LANES, Lanes, Row};
use crate::modems::detector::{Detector, Effort};

pub(crate) struct Synchronised<T>(pub Acquisition<T>);

impl<T: Real> Detector<T> for Synchronised<T> {
    fn scratch_rows(&self) -> usize {
        self.0.scratch_rows()
    }

    fn decide(&self, samples: &[Row<T>], message: &mut Message, scratch: &mut [Row<T>]) {
        self.decide_in(None, Effort::Full, samples, message, scratch);
    }

    fn decide_in(
        &self,
        noise: Option<&Lanes<f64>>,
        effort: Effort,
        samples: &[Row<T>],
        message: &mut Message,
        scratch: &mut [Row<T>],
    ) {
        let Self(acquisition) = self;
        let Found { windows, mut ranking } =
            acquisition.run(samples, noise, Effort::FirstTry, scratch);
        if !acquisition.is_coded() {
            let (best, trial) = (ranking.best().map(|it| it.guess), &acquisition.trial);
            let judge = acquisition.judge(noise, effort);
            if !acquisition.is_wide {
                // With nothing to find but the offset, the decision is the detector's own at that.
                let (cut, scratch) = scratch.split_at_mut(acquisition.rows());
                return trial.detect((&windows, &best), judge, (cut, message), scratch);
            }
            trial.decode(&windows, best.to_vec(), judge, &mut ranking, scratch);
        }
        ranking.write_words(message);
    }
}

impl<T: Real> Acquisition<T> {
    /// Each block's frequency offset, in turns per sample.
    pub fn offsets(&self, samples: &[Row<T>], scratch: &mut [Row<T>]) -> [f64; LANES] {
        self.run(samples, None, Effort::FirstTry, scratch).ranking.best().map(|it| it.guess.turns)
    }

    /// Cuts each block out, with room for the most taps, and undoes its offset. It returns what the
    /// search found.
    pub fn synchronise(
        &self,
        (samples, noise): (&[Row<T>], Option<&Lanes<f64>>),
        cut: &mut [Row<T>],
        scratch: &mut [Row<T>],
    ) -> Ranking {
        let Found { windows, ranking } = self.run(samples, noise, Effort::FirstTry, scratch);
        windows.undo(&ranking.best().map(|it| self.trial.widen(&windows, &it.guess)), cut, scratch);
        ranking
    }

    /// Calls `visit` with each block's likeliest guess, then its next, and so on up to `count`. It
    /// gets the cuts, which have room for the most taps after the start, how many of their branches
    /// count at each antenna, and the price of those.
    pub fn for_each_view(
        &self,
        (samples, noise): (&[Row<T>], &Lanes<f64>),
        count: usize,
        (cut, scratch): (&mut [Row<T>], &mut [Row<T>]),
        mut visit: impl FnMut(&[Row<T>], [usize; LANES], [f64; LANES]),
    ) {
        let Found { windows, ranking } = self.run(samples, Some(noise), Effort::FirstTry, scratch);
        let weighed = self.weigh(&ranking, noise);
        for rank in 0..count {
            let chosen = weighed.each_ref().map(|list| list[rank.min(list.len() - 1)].1);
            let guesses: [Guess; LANES] = chosen.map(|it| it.guess);
            windows.undo(&guesses, cut, scratch);
            let price = |lane: usize| {
                self.trial.ladder.price(chosen[lane].score, guesses[lane].taps, noise[lane])
            };
            visit(cut, guesses.map(|it| it.taps), std::array::from_fn(price));
        }
    }
}
