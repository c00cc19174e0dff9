//! An unknown start: each block lies 0 to `max_samples` samples into a window that much longer.

use serde::Deserialize;

use super::Impair;
use crate::dsp::random::Generator;
use crate::dsp::simd::{Phasor, Real, kernel};
use crate::dsp::tile::{Lanes, Row};
use crate::signal::Stage;
use crate::signal::bias::Draws;
use crate::signal::chain::{Chain, Signal, Step};
use crate::signal::spec::{Shape, SignalSpec};
use crate::support::error::ensure;
use crate::{Level, Result};

const MAX_SAMPLES: usize = 1 << 16;

#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Delay {
    max_samples: usize,
}

impl Impair for Delay {
    fn check(&self) -> Result<()> {
        let most = self.max_samples;
        ensure!(most <= MAX_SAMPLES, "max_samples must be from 0 to {MAX_SAMPLES}, got {most}");
        Ok(())
    }
}

impl Stage for Delay {
    fn describe(&self, spec: &mut SignalSpec) -> Result<()> {
        spec.shape.length += self.max_samples;
        spec.starts += self.max_samples;
        spec.is_exact = false;
        Ok(())
    }

    fn extend<T: Real>(&self, chain: &mut Chain<T>) -> Result<()> {
        let (level, output) = (chain.level, chain.output);
        chain.draws.push(Draws::Word);
        chain.push(Shift { level, most: self.max_samples, output }, output.rows());
        Ok(())
    }
}

struct Shift {
    level: Level,
    most: usize,
    output: Shape,
}

impl<T: Real> Step<T> for Shift {
    fn act(&self, signal: &mut Signal<T>, generator: &mut Generator) {
        let choices = self.most as u64 + 1;
        let delays = signal
            .word(self.level, generator)
            .map(|word| ((u64::from(word) * choices) >> 32) as u32);
        let (blocks, windows) = signal.samples.replace(self.output.rows());
        let length = self.output.length - self.most;
        for (block, window) in blocks.chunks(length).zip(windows.chunks_mut(self.output.length)) {
            window[..length].copy_from_slice(block);
            window[length..].fill(Row::default());
            // Each lane has its own delay, so all move by each power of two that theirs holds.
            for power in (0..usize::BITS).take_while(|power| self.most >> power > 0) {
                let moves = Lanes(delays.map(|delay| T::of(f64::from(delay >> power & 1))));
                let reach = (length + (2 << power) - 1).min(window.len());
                shift(self.level, &mut window[..reach], 1 << power, &moves);
            }
        }
    }
}

kernel! {
    fn shift<T, V>(window: &mut [Row<T>], distance: usize, moves: &Lanes<T>) {
        for part in 0..V::PARTS {
            let is_moved = V::zero().less(V::load(moves, part));
            for index in (0..window.len()).rev() {
                let earlier = match index.checked_sub(distance) {
                    Some(source) => Phasor::<T, V>::load(&window[source], part),
                    None => Phasor::zero(),
                };
                Phasor::select(is_moved, earlier, Phasor::load_to_replace(&window[index], part))
                    .store(&mut window[index], part);
            }
        }
    }
}
