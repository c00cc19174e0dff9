//! What lies between the modem and the decoder, as steps that a tile takes in turn.

use super::bias::{Bias, Draws};
use super::spec::{Shape, SignalSpec};
use crate::dsp::random::{self, Generator};
use crate::dsp::simd::Real;
use crate::dsp::tile::{LANES, Lanes, Row, rows};
use crate::support::error::ensure;
use crate::support::interrupt::Pacer;
use crate::{Level, Result};

/// Rows that are allocated on first use, and kept.
#[derive(Default)]
pub(crate) struct Buffer<T>(Vec<Row<T>>);

impl<T: Real> Buffer<T> {
    /// What they hold is left from earlier use.
    #[inline]
    pub fn rows(&mut self, count: usize) -> &mut [Row<T>] {
        if self.0.len() < count {
            self.0 = Vec::new();
            self.0 = rows(count);
        }
        &mut self.0[..count]
    }
}

/// A tile's samples, and room for a step that cannot work in place.
#[derive(Default)]
pub(crate) struct Samples<T> {
    buffers: [Buffer<T>; 2],
    is_second: bool,
    count: usize,
}

impl<T: Real> Samples<T> {
    #[inline]
    pub fn get(&mut self) -> &mut [Row<T>] {
        self.buffers[usize::from(self.is_second)].rows(self.count)
    }

    /// Once they are written.
    #[inline]
    pub fn view(&self) -> &[Row<T>] {
        &self.buffers[usize::from(self.is_second)].0[..self.count]
    }

    /// The samples, and `count` rows that take their place.
    #[inline]
    pub fn replace(&mut self, count: usize) -> (&[Row<T>], &mut [Row<T>]) {
        let [first, second] = &mut self.buffers;
        let (old, new) = if self.is_second { (second, first) } else { (first, second) };
        self.is_second = !self.is_second;
        (old.rows(std::mem::replace(&mut self.count, count)), new.rows(count))
    }
}

/// Where a tile's blocks lie in their codewords.
#[derive(Clone, Copy)]
pub(crate) enum Place {
    /// Each lane has a codeword of its own, and this is the block's number in it.
    Across(usize),
    /// A codeword's blocks follow one another from lane to lane, and this many came before the tile.
    Along(usize),
}

/// A tile on its way, with all that one thread needs to move it on.
pub(crate) struct Signal<T> {
    pub samples: Samples<T>,
    /// The true samples are these times `scale`, so that no Eb/N0 or gain overflows a kernel.
    pub scale: f64,
    /// Whether noise joins at the true scale, as a caller who gets the samples wants them.
    pub keeps_scale: bool,
    /// √N0
    pub noise: f64,
    /// The mean power of the samples that enter the channel.
    pub power: f64,
    pub bias: Option<Box<dyn Bias<T>>>,
    pub scratch: Buffer<T>,
    /// For random numbers, which have single precision.
    pub draws: Buffer<f32>,
    pub place: Place,
    /// The last tile's fades, where they outlast a block.
    pub held: Buffer<f32>,
}

impl<T: Real> Signal<T> {
    pub fn new(noise_variance: f64, power: f64) -> Result<Self> {
        ensure!(noise_variance.is_finite(), "this Eb/N0 gives no finite noise variance");
        Ok(Self {
            samples: Samples::default(),
            scale: 1.0,
            keeps_scale: false,
            noise: noise_variance.sqrt(),
            power,
            bias: None,
            scratch: Buffer::default(),
            draws: Buffer::default(),
            place: Place::Across(0),
            held: Buffer::default(),
        })
    }

    /// N0 in the scale of the samples as they stand.
    #[inline]
    pub fn scaled_noise_variance(&self) -> f64 {
        (self.noise / self.scale).powi(2)
    }

    /// A uniform word for each lane, which a stage has declared as [`Draws::Word`].
    #[inline]
    pub fn word(&mut self, level: Level, generator: &mut Generator) -> Lanes<u32> {
        let mut word = random::words(level, generator);
        self.bias.iter_mut().for_each(|bias| bias.word(&mut word));
        word
    }

    /// Starts a new tile, whose `count` rows the caller fills.
    #[inline]
    pub fn restart(&mut self, count: usize) {
        (self.samples.is_second, self.samples.count, self.scale) = (false, count, 1.0);
    }
}

/// One thing that happens to a tile. It holds tables only, so threads share it.
pub(crate) trait Step<T>: Send + Sync {
    fn act(&self, signal: &mut Signal<T>, generator: &mut Generator);
}

/// Steps in order.
pub(crate) struct Chain<T> {
    pub level: Level,
    /// What the last stage gives.
    pub spec: SignalSpec,
    /// While a stage is added, the shape that it will give.
    pub output: Shape,
    /// A guess at the nanoseconds per block. It is the same on every machine.
    pub cost: usize,
    /// The most rows that any step gives.
    pub widest: usize,
    /// What its steps draw, in order.
    pub draws: Vec<Draws>,
    steps: Vec<Box<dyn Step<T>>>,
}

impl<T: Real> Chain<T> {
    pub fn new(level: Level, spec: SignalSpec) -> Self {
        let output = spec.shape;
        Self {
            level,
            spec,
            output,
            cost: 0,
            widest: output.rows(),
            draws: Vec::new(),
            steps: Vec::new(),
        }
    }

    pub fn push(&mut self, step: impl Step<T> + 'static, cost: usize) {
        self.steps.push(Box::new(step));
        self.cost = self.cost.saturating_add(cost);
    }

    #[inline]
    pub fn run(&self, signal: &mut Signal<T>, generator: &mut Generator) {
        let mut pacer = Pacer::default();
        for step in &self.steps {
            pacer.spend(LANES * self.widest);
            step.act(signal, generator);
        }
    }
}
