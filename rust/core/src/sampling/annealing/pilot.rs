//! The pilot run, which chooses a [`Schedule`]. None of its blocks are counted.
//!
//! It finds widths at which errors are common, and takes a few of those down to the true density in
//! long strides. On the way it tunes each move's size, and measures how fast errors grow rare and
//! how many steps the weights will need.

use super::Schedule;
use super::moves::{Move, uniforms};
use super::population::{Context, Population};
use super::tape::Widths;
use crate::Result;
use crate::dsp::tile::LANES;
use crate::signal::bias::Effect;

/// Errors are common if `PROBE_BLOCKS` blocks have at least `PROBE_ERRORS` of them.
const PROBE_BLOCKS: usize = 256;
const PROBE_ERRORS: usize = 8;
/// The largest widths. Errors that need wider noise are rarer than about 1e-20.
const MAX_WIDENING: f64 = 2.8;
const MAX_FADING: f64 = -40.0;

const POPULATION: usize = 64;
const MAX_STOPS: f64 = 48.0;
/// How often each move is tried at a stop.
const ROUNDS: usize = 6;
/// A random walk in many dimensions is fastest if about this share of its moves is taken.
const BEST_SHARE: f64 = 0.25;
/// A move that is taken less often than this is left out.
const LEAST_SHARE: f64 = 0.03;

/// Hot blocks fail at least this often, so that a chunk has a tile of them to move.
const LEAST_RATE: f64 = 1.5e-4;
/// A hot block's time over that of a step. It is taken low, since a colder start has more of the
/// kinds of error that matter at the end.
const HOT_COST: f64 = 0.1;
/// The steps for a path of some length. They leave a log weight with a variance of about a half.
const STEPS_PER_SQUARE: f64 = 2.5;
const STEPS_PER_LENGTH: f64 = 8.0;
const MAX_STEPS: f64 = 20_000.0;

/// What was measured at one heat.
struct Stop {
    heat: f64,
    log_rate: f64,
    /// The moves that are worth taking, with their sizes.
    moves: Vec<(Move, f64)>,
    /// Cooling by h in n steps adds (`roughness` · h)²/n to the variance of a log weight.
    roughness: f64,
}

pub(super) fn plan(context: &mut Context) -> Result<Schedule> {
    let widths = find_widths(context)?;
    let (blocks, rate) = gather(context, widths)?;
    if widths.largest() == 0.0 || blocks.len() < 2 {
        return Ok(Schedule { rate, ..Schedule::default() });
    }
    Ok(lay_out(&descend(context, widths, blocks, rate)?, widths))
}

fn errors_are_common(context: &mut Context, widths: Widths) -> Result<bool> {
    let (batch, mut errors) = (context.layout.batch(), 0);
    for _ in 0..PROBE_BLOCKS.div_ceil(batch) {
        context.draw((batch, widths), |_| 0, |_, _, _| errors += 1)?;
    }
    Ok(errors >= PROBE_ERRORS)
}

/// About the least width, up to `most`, at which this effect alone makes errors common.
fn find_width(context: &mut Context, effect: Effect, most: f64) -> Result<Option<f64>> {
    let alone = |width| Widths::default().with(effect, width);
    let information = context.layout.information(effect);
    if information == 0.0 || !errors_are_common(context, alone(most))? {
        return Ok(None);
    }
    let (mut cold, mut hot) = (0.0, most);
    // Densities that are this close have most of their blocks in common.
    while (hot - cold).abs() * information.sqrt().min(50.0) > 0.5 {
        let middle = (cold + hot) / 2.0;
        *if errors_are_common(context, alone(middle))? { &mut hot } else { &mut cold } = middle;
    }
    Ok(Some(hot))
}

fn find_widths(context: &mut Context) -> Result<Widths> {
    let (layout, mut widths) = (context.layout, Widths::default());
    if errors_are_common(context, widths)? {
        return Ok(widths);
    }
    // Smaller fades do what wider noise does. The draws with less Fisher information about their
    // width need fewer steps.
    let mut ways = [(Effect::Fade, MAX_FADING), (Effect::Noise, MAX_WIDENING)];
    ways.sort_by(|first, second| {
        layout.information(first.0).total_cmp(&layout.information(second.0))
    });
    for (effect, most) in ways {
        if let Some(width) = find_width(context, effect, most)? {
            widths = widths.with(effect, width);
            break;
        }
    }
    // With several taps, a little more noise lets the fades shrink less, which shortens the path.
    let [fades, noise] = [Effect::Fade, Effect::Noise].map(|effect| layout.information(effect));
    if widths.of(Effect::Fade) < 0.0 && noise > 0.0 {
        let share = (0.55 * ((fades - 1.0) / noise).sqrt()).min(widths.largest() / 8.0).min(0.25);
        widths =
            widths.with(Effect::Fade, widths.of(Effect::Fade) + share).with(Effect::Noise, share);
    }
    // Distortion makes errors of its own, which must be among the hot blocks too.
    let width = find_width(context, Effect::Distortion, MAX_WIDENING)?;
    Ok(widths.with(Effect::Distortion, width.unwrap_or(0.0)))
}

/// Some blocks in error, and their rate.
fn gather(context: &mut Context, widths: Widths) -> Result<(Population, f64)> {
    let (layout, mut blocks, mut errors, mut drawn) = (context.layout, Population::default(), 0, 0);
    while errors < POPULATION && drawn < 16 * PROBE_BLOCKS {
        context.draw(
            (layout.batch(), widths),
            |_| 0,
            |block, wrong, _| {
                errors += 1;
                if errors <= POPULATION {
                    blocks.push(layout, block, wrong);
                }
            },
        )?;
        drawn += layout.batch();
    }
    Ok((blocks, errors as f64 / drawn as f64))
}

fn descend(
    context: &mut Context,
    widths: Widths,
    mut blocks: Population,
    rate: f64,
) -> Result<Vec<Stop>> {
    let cycle = Move::cycle(context.layout, widths);
    let (mut sizes, mut stops) = (vec![0.5; cycle.len()], Vec::new());
    let (mut heat, mut log_rate) = (1.0, rate.ln());
    loop {
        let (mut shares, mut slopes) = (vec![0.0; cycle.len()], Vec::new());
        for &chosen in cycle.iter().cycle().take(ROUNDS * cycle.len()) {
            let place = cycle.iter().position(|&it| it == chosen).unwrap_or(0);
            let share = blocks.step(context, widths.at(heat), (chosen, sizes[place]))?;
            sizes[place] = (sizes[place] * (share - BEST_SHARE).exp()).clamp(1e-8, 2.0);
            shares[place] += (share - shares[place]) / 3.0;
            let ratios = blocks.log_ratios(context.layout, widths.at(heat), widths.at(heat - 1e-6));
            slopes.push(ratios.map(|ratio| ratio * 1e6).collect());
        }
        let (variance, memory) = variance_and_memory(&slopes[slopes.len() / 3..]);
        let tuned = |chosen: &Move| {
            let place = cycle.iter().position(|it| it == chosen)?;
            (place == 0 || shares[place] > LEAST_SHARE).then_some((*chosen, sizes[place]))
        };
        let moves = cycle.iter().filter_map(tuned).collect();
        stops.push(Stop { heat, log_rate, moves, roughness: (variance * memory).sqrt() });
        if heat == 0.0 {
            return Ok(stops);
        }
        let stride = variance.sqrt().max(widths.largest()).min(MAX_STOPS).recip();
        let next = if heat < 1.3 * stride { 0.0 } else { heat - stride };
        let ratios: Vec<_> =
            blocks.log_ratios(context.layout, widths.at(heat), widths.at(next)).collect();
        (heat, log_rate) = (next, log_rate + resample(context, &mut blocks, &ratios));
    }
}

/// The variance of each block's value over some steps, and about how many of those a value lasts.
fn variance_and_memory(steps: &[Vec<f64>]) -> (f64, f64) {
    let count = (steps.len() * steps[0].len()) as f64;
    let mean = steps.iter().flatten().sum::<f64>() / count;
    let variance = steps.iter().flatten().map(|it| (it - mean).powi(2)).sum::<f64>() / count;
    let changes = steps.windows(2).flat_map(|pair| pair[0].iter().zip(&pair[1]));
    let change = changes.map(|(old, new)| (new - old).powi(2)).sum::<f64>() / count;
    (variance, (4.0 * variance / (change + f64::MIN_POSITIVE)).clamp(1.0, MAX_STEPS))
}

/// Draws the blocks anew in proportion to their weights, and returns the logarithm of their mean.
fn resample(context: &mut Context, blocks: &mut Population, log_weights: &[f64]) -> f64 {
    let top = log_weights.iter().copied().fold(f64::MIN, f64::max);
    let mean = log_weights.iter().map(|it| (it - top).exp()).sum::<f64>() / blocks.len() as f64;
    let (old, mut due) =
        (std::mem::take(blocks), uniforms(context.layout, &mut context.generator)[LANES - 1]);
    for (index, log_weight) in log_weights.iter().enumerate() {
        due += (log_weight - top).exp() / mean;
        while due >= 1.0 {
            blocks.push(context.layout, (&old.tapes, index), old.errors[index]);
            due -= 1.0;
        }
    }
    top + mean.ln()
}

/// Chooses the start that makes an error cheapest, and spaces the steps by their roughness.
fn lay_out(stops: &[Stop], widths: Widths) -> Schedule {
    let path = interpolate(stops, widths);
    let steps =
        |length: f64| (STEPS_PER_SQUARE * length * length + STEPS_PER_LENGTH * length).ceil();
    let cost = |point: &&Point| HOT_COST * (-point.log_rate).exp() + steps(point.length);
    let starts = path.iter().filter(|point| point.log_rate >= LEAST_RATE.ln());
    let start = starts
        .min_by(|first, second| cost(first).total_cmp(&cost(second)))
        .unwrap_or(&path[path.len() - 1]);
    let count = steps(start.length).min(MAX_STEPS) as usize;
    let step = |index: usize| {
        let left = start.length * (count - 1 - index) as f64 / count as f64;
        let place = path.partition_point(|point| point.length <= left);
        let (cold, hot) = (&path[place - 1], &path[place]);
        let heat =
            cold.heat + (hot.heat - cold.heat) * (left - cold.length) / (hot.length - cold.length);
        (widths.at(heat), cold.moves[index % cold.moves.len()])
    };
    let rate = path[0].log_rate.exp();
    Schedule { start: widths.at(start.heat), steps: (0..count).map(step).collect(), rate }
}

/// One heat between the stops.
struct Point<'a> {
    heat: f64,
    log_rate: f64,
    /// The roughness, summed from the true density to here.
    length: f64,
    moves: &'a [(Move, f64)],
}

/// From the true density to the hottest.
fn interpolate(stops: &[Stop], widths: Widths) -> Vec<Point<'_>> {
    const PARTS: usize = 16;
    let Stop { heat, log_rate, ref moves, .. } = stops[stops.len() - 1];
    let (mut path, mut length) = (vec![Point { heat, log_rate, length: 0.0, moves }], 0.0);
    for (hot, cold) in stops.iter().zip(&stops[1..]).rev() {
        // Even where the weights ask for none, blocks need steps to follow the widths.
        let roughness = (hot.roughness + cold.roughness) / 2.0 + widths.largest() / 4.0;
        for part in 1..=PARTS {
            let between = |cold: f64, hot: f64| cold + (hot - cold) * part as f64 / PARTS as f64;
            length += roughness * (hot.heat - cold.heat) / PARTS as f64;
            path.push(Point {
                heat: between(cold.heat, hot.heat),
                log_rate: between(cold.log_rate, hot.log_rate),
                length,
                moves: if 2 * part < PARTS { &cold.moves } else { &hot.moves },
            });
        }
    }
    path
}
