//! Everything that is random in a tile of messages, kept so that it can be changed and sent again.

use std::ops::Range;

use crate::Level;
use crate::dsp::message::{self, Message, WORD_BITS};
use crate::dsp::random::{self, Generator};
use crate::dsp::tile::{LANES, Lanes, Row, rows};
use crate::signal::bias::{Bias, Draws, Effect};
use crate::support::memory;

/// For each [`Effect`], the logarithm of the factor on the variance of its draws. Their means change
/// with their deviations, so that a line of sight fades with the rest of its tap.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(super) struct Widths([f64; 4]);

impl Widths {
    pub fn of(self, effect: Effect) -> f64 {
        self.0[effect as usize]
    }

    pub fn with(mut self, effect: Effect, width: f64) -> Self {
        self.0[effect as usize] = width;
        self
    }

    /// The widths at this `heat`: unchanged at 1, and the true ones at 0.
    pub fn at(self, heat: f64) -> Self {
        Self(self.0.map(|width| width * heat))
    }

    pub fn largest(self) -> f64 {
        self.0.iter().fold(0.0, |most, width| width.abs().max(most))
    }

    pub fn deviation(self, effect: Effect) -> f64 {
        (self.of(effect) / 2.0).exp()
    }
}

/// The Gaussian draws of one stage for one block.
pub(super) struct Group {
    pub effect: Effect,
    pub rows: Range<usize>,
    /// How many of them one antenna has, if they are fades.
    pub taps: usize,
}

/// What lies where on a link's tapes.
pub(crate) struct Layout {
    pub(super) level: Level,
    pub(super) bits: usize,
    pub(super) words: usize,
    pub(super) groups: Vec<Group>,
    /// Of each Gaussian draw.
    pub(super) means: Vec<f32>,
}

impl Layout {
    /// A message has this many `bits` and `blocks`, each of which takes these `draws`.
    pub fn new(level: Level, bits: usize, blocks: usize, draws: &[Draws]) -> Self {
        let mut layout = Self { level, bits, words: 0, groups: Vec::new(), means: Vec::new() };
        for (block, draws) in (0..blocks).flat_map(|block| draws.iter().map(move |it| (block, it)))
        {
            match draws {
                Draws::Word => layout.words += 1,
                Draws::Gaussian { is_per_codeword: true, .. } if block > 0 => {}
                &Draws::Gaussian { effect, ref means, taps, .. } => {
                    let first = layout.means.len();
                    memory::require(size_of_val(&means[..]));
                    layout.means.extend(means);
                    layout.groups.push(Group { effect, rows: first..layout.means.len(), taps });
                }
            }
        }
        layout
    }

    /// Those of one tape.
    pub fn bytes(&self) -> usize {
        (self.means.len() + self.words + 1) * size_of::<Row<f32>>()
    }

    pub(super) fn groups_of(&self, effect: Effect) -> impl Iterator<Item = &Group> {
        self.groups.iter().filter(move |group| group.effect == effect)
    }

    /// The Fisher information of these draws: the variance of the log density's slope as their
    /// width changes.
    pub(super) fn information(&self, effect: Effect) -> f64 {
        let means = self.groups_of(effect).flat_map(|group| &self.means[group.rows.clone()]);
        means.map(|&mean| 1.0 + f64::from(mean).powi(2) / 2.0).sum()
    }

    /// The log density of each lane under the widths `new`, less that under `old`.
    pub(super) fn log_ratios(&self, tape: &Tape, old: Widths, new: Widths) -> [f64; LANES] {
        let mut ratios = [0.0; LANES];
        for group in self.groups.iter().filter(|it| old.of(it.effect) != new.of(it.effect)) {
            let [old, new] = self.log_densities(tape, group, [old, new]);
            (0..LANES).for_each(|lane| ratios[lane] += new[lane] - old[lane]);
        }
        ratios
    }

    /// Those of one group under each of some widths, up to a constant.
    pub(super) fn log_densities<const N: usize>(
        &self,
        tape: &Tape,
        group: &Group,
        widths: [Widths; N],
    ) -> [[f64; LANES]; N] {
        let ([mut powers, mut steadies], rows) = ([[0.0; LANES]; 2], &group.rows);
        for ([re, im], &mean) in tape.gaussians[rows.clone()].iter().zip(&self.means[rows.clone()])
        {
            for lane in 0..LANES {
                powers[lane] += f64::from(re[lane]).powi(2) + f64::from(im[lane]).powi(2);
                steadies[lane] += f64::from(re[lane]) * f64::from(mean);
            }
        }
        widths.map(|widths| {
            let (scale, volume) = (
                widths.deviation(group.effect).recip(),
                rows.len() as f64 * widths.of(group.effect),
            );
            std::array::from_fn(|lane| {
                (2.0 * steadies[lane] - scale * powers[lane]) * scale - volume
            })
        })
    }
}

#[derive(Clone)]
pub(crate) struct Tape {
    pub message: Vec<Lanes<u32>>,
    pub(super) words: Vec<Lanes<u32>>,
    /// With their means.
    pub(super) gaussians: Vec<Row<f32>>,
}

impl Tape {
    pub(super) fn blank(layout: &Layout) -> Self {
        Self {
            message: message::blank(layout.bits),
            words: vec![Lanes::default(); layout.words],
            gaussians: rows(layout.means.len()),
        }
    }

    /// Draws all anew: the lanes that are `plain` from the true density, and the rest at `widths`.
    pub(super) fn draw(
        &mut self,
        layout: &Layout,
        widths: Widths,
        plain: u32,
        generator: &mut Generator,
    ) {
        let level = layout.level;
        random::fill_words::<f32>(level, generator, layout.bits, WORD_BITS, &mut self.message);
        self.words.fill_with(|| random::words(level, generator));
        for &Group { effect, ref rows, .. } in &layout.groups {
            let (draws, deviation) =
                (&mut self.gaussians[rows.clone()], widths.deviation(effect) as f32);
            if effect == Effect::Fade {
                random::fill_fades::<f32>(level, generator, draws);
            } else {
                random::add_noise(level, generator, draws, 0.0, 1.0);
            }
            let scales: [f32; LANES] =
                std::array::from_fn(|lane| if plain >> lane & 1 == 1 { 1.0 } else { deviation });
            for ([re, im], mean) in draws.iter_mut().zip(&layout.means[rows.clone()]) {
                for lane in 0..LANES {
                    (re[lane], im[lane]) =
                        ((re[lane] + mean) * scales[lane], im[lane] * scales[lane]);
                }
            }
        }
    }

    /// Puts one lane of another tape into the lane `place`.
    pub(super) fn copy_lane(&mut self, place: usize, source: &Self, lane: usize) {
        fn copy<X: Copy>(
            targets: &mut [Lanes<X>],
            place: usize,
            sources: &[Lanes<X>],
            lane: usize,
        ) {
            targets
                .iter_mut()
                .zip(sources)
                .for_each(|(target, source)| target[place] = source[lane]);
        }
        copy(&mut self.message, place, &source.message, lane);
        copy(&mut self.words, place, &source.words, lane);
        copy(self.gaussians.as_flattened_mut(), place, source.gaussians.as_flattened(), lane);
    }

    /// The bias under which a link sends just this.
    pub fn playback<T>(&self) -> Box<dyn Bias<T>> {
        Box::new(Playback { tape: self.clone(), rows: 0, words: 0 })
    }
}

/// A tape, and how much of it has been used.
struct Playback {
    tape: Tape,
    rows: usize,
    words: usize,
}

impl<T> Bias<T> for Playback {
    fn messages(&mut self, _: &mut Generator, message: &mut Message) {
        message.copy_from_slice(&self.tape.message);
    }

    fn gaussians(&mut self, _: Effect, draws: &mut [Row<f32>]) {
        draws.copy_from_slice(&self.tape.gaussians[self.rows..][..draws.len()]);
        self.rows += draws.len();
    }

    fn noise(&mut self, _: &mut Generator, _: &[Row<T>], noise: &mut [Row<f32>]) {
        Bias::<T>::gaussians(self, Effect::Noise, noise);
    }

    fn word(&mut self, word: &mut Lanes<u32>) {
        *word = self.tape.words[self.words];
        self.words += 1;
    }
}
