//! Cancels a spectral line whose amplitude drifts: a DC offset, or a tone.
//!
//! The line is measured in short blocks. Each is weighted by the inverse of the other power that it
//! holds, so the estimate comes from between the bursts. The estimate starts as a constant, and is
//! corrected over ever shorter stretches, but only where the blocks differ from it by more than
//! chance. So cancelling adds no noise to a recording that has no such line.

use std::f64::consts::TAU;

use num_complex::{Complex32, Complex64};

/// The symbols of a block.
pub const LINE_BLOCK: usize = 16;
/// The blocks to either side that each correction looks at.
const REACHES: [usize; 12] = [usize::MAX, usize::MAX, usize::MAX, 128, 32, 8, 8, 4, 3, 2, 2, 2];
/// A correction's power over its variance must exceed this. By chance, one in 30,000 does.
const SIGNIFICANCE: f64 = 12.0;
/// As a share of the mean power. Digital silence must not get an infinite weight.
const LEAST_POWER: f64 = 1e-9;
/// A block is loud if it has this many times the power of others, within `BRIDGE` to either side.
const QUIET: f64 = 6.0;
const BRIDGE: usize = 5;
/// An estimate is replaced if its error has this many times the power of all else in two blocks.
const SHARP: f64 = 0.5;

struct Block {
    mean: Complex64,
    variance: f64,
    estimate: Complex64,
}

impl Block {
    fn power_left(&self) -> f64 {
        self.variance + (self.mean - self.estimate).norm_sqr()
    }
}

fn widen(value: Complex32) -> Complex64 {
    Complex64::new(value.re.into(), value.im.into())
}

fn narrow(value: Complex64) -> Complex32 {
    Complex32::new(value.re as f32, value.im as f32)
}

/// Sums over a symbol come first, since a burst's samples are alike within one.
fn measure(samples: &[Complex32], turns: Option<&[Complex32]>, symbol: usize) -> Block {
    let mut symbols = [Complex32::ZERO; LINE_BLOCK];
    match turns {
        None if symbol == 1 => symbols.copy_from_slice(samples),
        None => symbols.iter_mut().zip(samples.chunks(symbol)).for_each(|(sum, samples)| {
            *sum = samples.iter().sum();
        }),
        Some(turns) => {
            for (index, sum) in symbols.iter_mut().enumerate() {
                let pairs =
                    samples[index * symbol..][..symbol].iter().zip(&turns[index * symbol..]);
                *sum = pairs.map(|(sample, turn)| sample * turn.conj()).sum();
            }
        }
    }
    // Four sums that do not wait for each other.
    let fours = |term: &dyn Fn(usize) -> Complex32| {
        let sum = |first: usize| term(first) + term(first + 4) + term(first + 8) + term(first + 12);
        widen((sum(0) + sum(1)) + (sum(2) + sum(3))) / LINE_BLOCK as f64
    };
    let mean = fours(&|index| symbols[index]);
    let spread = fours(&|index| {
        let deviation = symbols[index] - narrow(mean);
        Complex32::new(deviation.re.powi(2), deviation.im.powi(2))
    });
    let variance = (spread.re + spread.im) / (symbol as f64).powi(2);
    Block { mean: mean / symbol as f64, variance, estimate: Complex64::ZERO }
}

/// Returns whether any estimate is other than zero.
fn track(blocks: &mut [Block]) -> bool {
    let powers = blocks.iter().map(|block| block.variance + block.mean.norm_sqr());
    let least = LEAST_POWER * powers.sum::<f64>() / blocks.len() as f64 + f64::MIN_POSITIVE.sqrt();
    let (mut totals, mut is_found) = (vec![(Complex64::ZERO, 0.0); blocks.len() + 1], false);
    let mut is_stale = true;
    for reach in REACHES.map(|reach| reach.min(blocks.len())) {
        if std::mem::take(&mut is_stale) {
            let mut total = (Complex64::ZERO, 0.0);
            for (block, entry) in blocks.iter().zip(&mut totals[1..]) {
                let error = block.mean - block.estimate;
                let weight = LINE_BLOCK as f64 / (block.power_left() + least);
                total = (total.0 + error * weight, total.1 + weight);
                *entry = total;
            }
        }
        let count = blocks.len();
        for (index, block) in blocks.iter_mut().enumerate() {
            let (low, high) =
                (totals[index.saturating_sub(reach)], totals[count.min(index + reach + 1)]);
            let (sum, weight) = (high.0 - low.0, high.1 - low.1);
            if sum.norm_sqr() > SIGNIFICANCE * weight && weight > 0.0 {
                block.estimate += sum * (1.0 / weight - SIGNIFICANCE / sum.norm_sqr());
                (is_stale, is_found) = (true, true);
            }
        }
    }
    is_found
}

/// Tracking smears a step in the line's amplitude over the neighbouring blocks. Where two blocks in
/// a row hold little but the same line, their own means are the better estimate. Some words are
/// strong near the line too, but there the tracked estimate stays flat.
fn sharpen(blocks: &mut [Block]) {
    let tracked: Vec<_> = blocks.iter().map(|block| block.estimate).collect();
    for index in 1..blocks.len() {
        let [first, second] = &mut blocks[index - 1..=index] else { unreachable!() };
        let doubt = first.variance + second.variance + (first.mean - second.mean).norm_sqr();
        let errors = [&first, &second].map(|block| (block.mean - block.estimate).norm_sqr());
        let error = errors[0].max(errors[1]);
        let mut around = tracked[index.saturating_sub(BRIDGE)..].iter().take(2 * BRIDGE);
        if error > SHARP * doubt && around.any(|it| 4.0 * (it - tracked[index]).norm_sqr() > error)
        {
            (first.estimate, second.estimate) = (first.mean, second.mean);
        }
    }
}

/// Under a burst, the estimate comes from the quieter blocks on both sides.
fn bridge(blocks: &mut [Block]) {
    let count = blocks.len();
    for index in 0..count {
        let is_quiet = |other: &usize| QUIET * blocks[*other].power_left() < blocks[index].variance;
        let before = (index.saturating_sub(BRIDGE)..index).rev().find(is_quiet);
        let after = (index + 1..count.min(index + 1 + BRIDGE)).find(is_quiet);
        if let (Some(before), Some(after)) = (before, after) {
            let (low, high) = (blocks[before].estimate, blocks[after].estimate);
            blocks[index].estimate =
                low + (high - low) * ((index - before) as f64 / (after - before) as f64);
        }
    }
}

/// Takes the line at this `frequency`, in cycles per sample, out of the samples. About `symbol` of
/// them make a symbol.
pub fn cancel_line(samples: &mut [Complex32], frequency: f64, symbol: usize) {
    let size = LINE_BLOCK * symbol.max(1);
    if samples.len() < size {
        return;
    }
    let turn = |index: usize| Complex64::cis(TAU * (frequency * index as f64).fract());
    let turns: Vec<_> = (0..size).map(|index| narrow(turn(index))).collect();
    let (is_tone, step) = (frequency != 0.0, turn(size));
    let starts = || std::iter::successors(Some(Complex64::ONE), |start| Some(start * step));
    let mut blocks: Vec<_> = (samples.chunks_exact(size).zip(starts()))
        .map(|(samples, start)| {
            let block = measure(samples, is_tone.then_some(&turns), size / LINE_BLOCK);
            Block { mean: block.mean * start.conj(), ..block }
        })
        .collect();
    if !track(&mut blocks) {
        return;
    }
    sharpen(&mut blocks);
    bridge(&mut blocks);
    let estimate = |index: usize| blocks[index.min(blocks.len() - 1)].estimate;
    // The slope runs through the middle of its block.
    let ramp: Vec<_> = (0..size).map(|index| (index as f32 + 0.5) / size as f32 - 0.5).collect();
    for (index, (samples, start)) in samples.chunks_mut(size).zip(starts()).enumerate() {
        let slope = (estimate(index + 1) - estimate(index.saturating_sub(1))) / 2.0;
        let (level, slope) = (narrow(estimate(index) * start), narrow(slope * start));
        for ((sample, turn), time) in samples.iter_mut().zip(&turns).zip(&ramp) {
            *sample -= (level + slope * time) * turn;
        }
    }
}
