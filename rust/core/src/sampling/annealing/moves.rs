//! Random changes to a tape. Each is reversible under the density that the tape was drawn from, and
//! so stays reversible if it is undone wherever it would mend the error.

use std::f64::consts::PI;

use num_complex::Complex64;

use super::tape::{Group, Layout, Tape, Widths};
use crate::dsp::fourier::turn;
use crate::dsp::message::WORD_BITS;
use crate::dsp::random::{self, Generator};
use crate::dsp::tile::{LANES, get, lanes_in, lanes_where, rows, set};
use crate::signal::bias::Effect;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Move {
    /// Mixes fresh draws into all that have this effect: the Crank–Nicolson proposal of Cotter,
    /// Roberts, Stuart and White (Statistical Science 28, 2013).
    Refresh(Effect),
    /// The same in one block of a codeword, so that blocks which do not matter to the error move
    /// freely.
    RefreshOne(Effect),
    /// Scales one block's fades together, which keeps a null of the channel in its place.
    Rescale,
    /// Scales and rotates the fades' response in one band, which leaves a notch elsewhere as it is.
    Reshape,
    /// Shifts the uniform random `u32`s.
    Shift,
    /// Flips bits of the message.
    Flip,
}

/// From 0 to 1, for each lane.
pub(super) fn uniforms(layout: &Layout, generator: &mut Generator) -> [f64; LANES] {
    random::words(layout.level, generator).map(|word| (f64::from(word) + 0.5) / 2f64.powi(32))
}

/// For each group of this effect, the lanes that have picked it.
fn pick<'a>(
    layout: &'a Layout,
    effect: Effect,
    generator: &mut Generator,
) -> impl Iterator<Item = (&'a Group, u32)> + use<'a> {
    let count = layout.groups_of(effect).count() as f64;
    let picks = uniforms(layout, generator).map(|it| (it * count) as usize);
    layout
        .groups_of(effect)
        .enumerate()
        .map(move |(index, group)| (group, lanes_where(|lane| picks[lane] == index)))
}

impl Move {
    /// The moves that are taken in turn. Weights depend on the draws that are `heated`, so those get
    /// the most.
    pub fn cycle(layout: &Layout, heated: Widths) -> Vec<Self> {
        let (mut often, mut once) = (Vec::new(), vec![Self::Flip]);
        once.extend((layout.words > 0).then_some(Self::Shift));
        for effect in [Effect::Fade, Effect::Noise, Effect::Distortion, Effect::Variation] {
            let (groups, is_heated) = (layout.groups_of(effect).count(), heated.of(effect) != 0.0);
            let list = if is_heated || effect == Effect::Noise { &mut often } else { &mut once };
            list.extend((groups > 0).then_some(Self::Refresh(effect)));
            list.extend((groups > 1 && is_heated).then_some(Self::RefreshOne(effect)));
            if is_heated && effect == Effect::Fade {
                let has_bands = layout.groups_of(effect).any(|group| group.taps > 2);
                list.push(Self::Rescale);
                list.extend([Self::Reshape].repeat(2 * usize::from(has_bands)));
            }
        }
        let repeats = 8usize.div_ceil(often.len().max(1));
        [often.repeat(repeats), once].concat()
    }

    /// `size` is up to 1, at which the move forgets the old draws. Returns the lanes in which the
    /// move may be accepted.
    pub fn apply(
        self,
        size: f64,
        (layout, widths): (&Layout, Widths),
        tape: &mut Tape,
        generator: &mut Generator,
    ) -> u32 {
        // Errors of several kinds suit several sizes.
        let sizes = uniforms(layout, generator).map(|it| (size * (0.4 + 1.6 * it * it)).min(1.0));
        let all = lanes_where(|_| true);
        match self {
            Self::Refresh(effect) => {
                for group in layout.groups_of(effect) {
                    refresh((layout, widths), (group, all), &sizes, tape, generator);
                }
            }
            Self::RefreshOne(effect) => {
                for picked in pick(layout, effect, generator).filter(|it| it.1 != 0) {
                    refresh((layout, widths), picked, &sizes, tape, generator);
                }
            }
            Self::Rescale => return rescale(false, (layout, widths), &sizes, tape, generator),
            Self::Reshape => return rescale(true, (layout, widths), &sizes, tape, generator),
            Self::Shift => {
                for word in &mut tape.words {
                    let steps = random::words(layout.level, generator);
                    let step = |lane: usize| (f64::from(steps[lane] as i32) * sizes[lane]) as i32;
                    (0..LANES)
                        .for_each(|lane| word[lane] = word[lane].wrapping_add_signed(step(lane)));
                }
            }
            Self::Flip => {
                let most = sizes.map(|size| 1 + (size * size * layout.bits as f64) as usize);
                let counts = uniforms(layout, generator);
                for flip in 0..most.into_iter().max().unwrap_or(0) {
                    let places =
                        uniforms(layout, generator).map(|it| (it * layout.bits as f64) as usize);
                    for lane in
                        (0..LANES).filter(|&lane| (flip as f64) < counts[lane] * most[lane] as f64)
                    {
                        tape.message[places[lane] / WORD_BITS][lane] ^=
                            1 << (places[lane] % WORD_BITS);
                    }
                }
            }
        }
        all
    }
}

fn refresh(
    (layout, widths): (&Layout, Widths),
    (group, lanes): (&Group, u32),
    sizes: &[f64; LANES],
    tape: &mut Tape,
    generator: &mut Generator,
) {
    let (deviation, mut fresh) = (widths.deviation(group.effect) as f32, rows(group.rows.len()));
    random::add_noise(layout.level, generator, &mut fresh, 0.0, deviation);
    let (mut gains, mut losses) = ([0.0; LANES], [0.0; LANES]);
    for lane in lanes_in(lanes) {
        let square = sizes[lane].powi(2);
        // 1 − √(1 − size²), in a form that keeps its digits at a small size.
        (gains[lane], losses[lane]) =
            (sizes[lane] as f32, (square / (1.0 + (1.0 - square).sqrt())) as f32);
    }
    let draws =
        tape.gaussians[group.rows.clone()].iter_mut().zip(&layout.means[group.rows.clone()]);
    for ((row, mean), fresh) in draws.zip(&fresh) {
        for (side, mean) in [mean * deviation, 0.0].into_iter().enumerate() {
            for lane in 0..LANES {
                row[side][lane] +=
                    gains[lane] * fresh[side][lane] - losses[lane] * (row[side][lane] - mean);
            }
        }
    }
}

/// Multiplies one block's fades by a random factor: all of them, or their part in one `band`. The
/// Metropolis rule accepts or rejects the change.
fn rescale(
    band: bool,
    (layout, widths): (&Layout, Widths),
    sizes: &[f64; LANES],
    tape: &mut Tape,
    generator: &mut Generator,
) -> u32 {
    let [gains, angles, centres, marks] = std::array::from_fn(|_| uniforms(layout, generator));
    let mut changed = 0;
    for (group, lanes) in pick(layout, Effect::Fade, generator).filter(|it| it.1 != 0) {
        let [before] = layout.log_densities(tape, group, [widths]);
        let (fades, mut stretches) = (&mut tape.gaussians[group.rows.clone()], [0.0; LANES]);
        for lane in lanes_in(lanes) {
            let step = Complex64::new(gains[lane] - 0.5, angles[lane] - 0.5) * 3.0 * sizes[lane];
            let dimensions = if band {
                let direction = band_at(centres[lane], group.taps);
                for taps in fades.chunks_mut(group.taps) {
                    let parts =
                        direction.iter().zip(&*taps).map(|(it, tap)| it.conj() * get(tap, lane));
                    let change = parts.sum::<Complex64>() * (step.exp() - 1.0);
                    taps.iter_mut()
                        .zip(&direction)
                        .for_each(|(tap, it)| set(tap, lane, get(tap, lane) + it * change));
                }
                fades.len() / group.taps
            } else {
                let gain = step.re.exp();
                fades.iter_mut().for_each(|tap| set(tap, lane, get(tap, lane) * gain));
                fades.len()
            };
            stretches[lane] = 2.0 * dimensions as f64 * step.re;
        }
        let [after] = layout.log_densities(tape, group, [widths]);
        changed |= lanes
            & lanes_where(|lane| marks[lane].ln() < after[lane] - before[lane] + stretches[lane]);
    }
    changed
}

/// Taps of unit energy whose response lies near one frequency, in turns per sample.
fn band_at(centre: f64, taps: usize) -> Vec<Complex64> {
    let window = |tap: usize| (PI * (tap + 1) as f64 / (taps + 1) as f64).sin();
    let scale = (2.0 / (taps + 1) as f64).sqrt();
    (0..taps).map(|tap| turn(centre * tap as f64) * window(tap) * scale).collect()
}
