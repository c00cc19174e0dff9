//! Decoding of a block that starts anywhere in a longer window.
//!
//! Each start is decoded, and the word with the best score wins. No score exceeds the energy of
//! its samples, so the starts are tried in order of energy until that bound rules out the rest.
//! Their rank alone would not do: a word's end samples can be faint.

use super::fit::Judge;
use super::guesses::{Candidate, Guess, Guessed, Guessing};
use super::{Decide, Decoder, Method, Setting};
use crate::error::ensure;
use crate::interrupt::Pacer;
use crate::simd::Real;
use crate::tile::{LANES, Lanes, Row, get, take};
use crate::{Result, memory};

pub(super) struct Options<'a> {
    pub inner: &'a Decoder,
    pub taps: Option<usize>,
}

impl Options<'_> {
    /// That of a block which is cut out.
    fn cut<'a>(&self, setting: Setting<'a>) -> Setting<'a> {
        let taps = self.taps.or(setting.taps).unwrap_or(1).clamp(1, setting.num_taps());
        Setting { length: setting.num_zeros() + taps, ..setting }
    }

    fn starts<T: Real>(&self, setting: Setting) -> Result<Box<dyn Guess<T>>> {
        ensure!(self.taps != Some(0), "taps must be 1 or more");
        let cut = self.cut(setting);
        let judge = Judge::new(self.inner, cut)?;
        Ok(Box::new(Starts { window: setting.length, length: cut.length, rows: cut.rows(), judge }))
    }
}

impl<'a> Method<'a> for Options<'a> {
    fn build<T: Real>(&self, setting: Setting) -> Result<Box<dyn Decide<T>>> {
        Ok(Box::new(Guessed {
            guess: self.starts(setting)?,
            inner: self.inner.build(self.cut(setting))?,
        }))
    }

    fn guessing<T: Real>(&self, setting: Setting) -> Result<Option<Guessing<'a, T>>> {
        Ok(Some((self.starts(setting)?, self.inner, self.cut(setting).length)))
    }

    fn cost(&self, setting: Setting) -> usize {
        let cut = self.cut(setting);
        let attempt = self.inner.cost(cut) + cut.rows() * (4 + cut.num_taps());
        attempt.saturating_mul(2 + (setting.length - cut.length) / 2)
    }

    fn ignores_noise(&self, setting: Setting) -> bool {
        self.cut(setting).num_taps() == 1
    }

    fn needs_fine(&self, setting: Setting) -> bool {
        self.inner.needs_fine(self.cut(setting))
    }
}

struct Starts<T> {
    /// The samples of one antenna, before and after the cut.
    window: usize,
    length: usize,
    rows: usize,
    judge: Judge<T>,
}

impl<T: Real> Starts<T> {
    /// The energy and the place of each start of one lane, the largest first.
    fn ranked(&self, samples: &[Row<T>], lane: usize) -> Vec<(f64, usize)> {
        let mut totals = memory::filled(0.0, self.window + 1);
        for index in 0..self.window {
            let antennas = samples[index..].iter().step_by(self.window);
            totals[index + 1] =
                totals[index] + antennas.map(|row| get(row, lane).norm_sqr()).sum::<f64>();
        }
        let ends = totals.iter().zip(&totals[self.length..]);
        let mut starts: Vec<_> = ends.map(|(first, last)| last - first).zip(0..).collect();
        starts.sort_by(|a, b| b.0.total_cmp(&a.0));
        starts
    }
}

impl<T: Real> Guess<T> for Starts<T> {
    fn rows(&self) -> usize {
        self.rows
    }

    fn scratch_rows(&self) -> usize {
        self.rows + self.judge.scratch_rows()
    }

    fn candidates(&self, samples: &[Row<T>], mut scratch: &mut [Row<T>]) -> Vec<Candidate<T>> {
        memory::require(8 * size_of::<Row<T>>() * self.window);
        let (cut, mut pacer) = (take(&mut scratch, self.rows), Pacer::default());
        let ranked: [_; LANES] = std::array::from_fn(|lane| {
            pacer.spend(16 * samples.len());
            self.ranked(samples, lane)
        });
        let (mut found, mut best) = (Vec::new(), [f64::NEG_INFINITY; LANES]);
        for rank in 0..ranked[0].len() {
            pacer.spend(LANES * self.rows * self.length);
            let is_open: [_; LANES] = std::array::from_fn(|lane| ranked[lane][rank].0 > best[lane]);
            if is_open == [false; LANES] {
                break;
            }
            let value = Lanes(std::array::from_fn(|lane| T::of(ranked[lane][rank].1 as f64)));
            self.undo(samples, &value, cut);
            let mut score = self.judge.score(cut, scratch);
            // A lane that has ended ignores what its neighbours make it try.
            for lane in 0..LANES {
                score[lane] = if is_open[lane] { score[lane] } else { T::neg_infinity() };
                best[lane] = best[lane].max(score[lane].double());
            }
            found.push(Candidate { value, score });
        }
        found
    }

    fn undo(&self, samples: &[Row<T>], starts: &Lanes<T>, cut: &mut [Row<T>]) {
        for (antenna, cut) in samples.chunks(self.window).zip(cut.chunks_mut(self.length)) {
            for lane in 0..LANES {
                for (target, source) in
                    cut.iter_mut().zip(&antenna[starts[lane].whole() as usize..])
                {
                    (target[0][lane], target[1][lane]) = (source[0][lane], source[1][lane]);
                }
            }
        }
    }
}
