//! A long code, given by its parity checks or by its generator.
//!
//! Its encoder works on slices: a `u16` has one bit of a tile's 16 words.

mod elimination;
mod propagation;
mod sparse;
mod triangular;

use crate::dsp::batch::spread;
use crate::dsp::message::{self, Message};
use crate::support::error::ensure;
use crate::{Level, Result};
pub(crate) use propagation::Pool;
pub(super) use sparse::Sparse;
use triangular::Triangular;

const MAX_ITERATIONS: usize = 10_000;
/// Beyond either of these, short cycles make belief propagation poor.
const MAX_DENSITY: f64 = 0.1;
const MAX_MEAN_CHECKS: usize = 32;

enum Encoder {
    /// It has a row for each bit of a codeword.
    Generator(Sparse),
    Checks(Triangular),
}

pub(crate) struct Ldpc {
    checks: Sparse,
    encoder: Encoder,
    /// For each position of a codeword, the position of the encoder's output that it comes from.
    sources: Vec<usize>,
    /// It turns a codeword into its message.
    reader: Sparse,
    iterations: usize,
    /// Whether it uses only the signs of its LLRs.
    is_hard: bool,
}

impl Ldpc {
    fn new(
        checks: Sparse,
        encoder: Encoder,
        reader: Sparse,
        (iterations, is_hard): (usize, bool),
    ) -> Result<Self> {
        ensure!(
            (1..=MAX_ITERATIONS).contains(&iterations),
            "iterations must be from 1 to {MAX_ITERATIONS}, got {iterations}"
        );
        Ok(Self {
            sources: (0..checks.width).collect(),
            checks,
            encoder,
            reader,
            iterations,
            is_hard,
        })
    }

    /// The `options` are its iterations, and whether it is decoded hard.
    pub(super) fn from_checks(checks: Sparse, options: (usize, bool)) -> Result<Self> {
        let encoder = Triangular::new(&checks);
        ensure!(
            !encoder.message.is_empty(),
            "the checks leave no message: their rank is n = {}. Each must be a row, so the matrix may be transposed",
            checks.width
        );
        let reader = Sparse::new(checks.width, encoder.message.iter().map(|&place| [place]));
        Self::new(checks, Encoder::Checks(encoder), reader, options)
    }

    pub(super) fn from_generator(generator: &Sparse, options: (usize, bool)) -> Result<Self> {
        let (checks, reader) = elimination::checks_and_reader(generator)?;
        Self::new(checks, Encoder::Generator(generator.transposed()), reader, options)
    }

    /// The same code, with position i taken from the encoder's position `sources[i]`.
    pub(super) fn reordered(self, sources: &[usize]) -> Self {
        let mut targets = vec![0; sources.len()];
        sources.iter().enumerate().for_each(|(target, &source)| targets[source] = target as u32);
        let moved = |matrix: &Sparse| {
            Sparse::new(
                matrix.width,
                matrix.rows().map(|row| row.iter().map(|&it| targets[it as usize])),
            )
        };
        Self {
            checks: moved(&self.checks),
            reader: moved(&self.reader),
            sources: sources.into(),
            ..self
        }
    }

    pub fn length(&self) -> usize {
        self.checks.width
    }

    pub fn dimension(&self) -> usize {
        self.reader.height()
    }

    pub fn cost(&self) -> usize {
        self.length() + self.checks.ones() * self.iterations.min(8)
    }

    /// About how much memory the decoder works in, in rows of a tile.
    pub fn working_rows(&self) -> usize {
        (self.length() + self.checks.ones()) / 2
    }

    pub(super) fn is_dense(&self) -> bool {
        let (ones, length) = (self.checks.ones(), self.length());
        ones as f64 > MAX_DENSITY * (length * self.checks.height()) as f64
            || ones > MAX_MEAN_CHECKS * length
    }

    fn encode_slices(&self, messages: &[u16]) -> Vec<u16> {
        let words = match &self.encoder {
            Encoder::Generator(columns) => columns.products(messages).collect(),
            Encoder::Checks(encoder) => encoder.encode(messages),
        };
        self.sources.iter().map(|&source| words[source]).collect()
    }

    pub fn encode_tile(&self, messages: &Message, codewords: &mut Message) {
        message::from_slices(
            &self.encode_slices(&message::to_slices(messages)[..self.dimension()]),
            codewords,
        );
    }

    /// The codeword of each single bit.
    pub(super) fn generator(&self) -> Vec<Vec<bool>> {
        let count = self.dimension();
        let row =
            |bit| self.encode_slices(&Vec::from_iter((0..count).map(|it| u16::from(it == bit))));
        (0..count).map(|bit| row(bit).into_iter().map(|it| it == 1).collect()).collect()
    }

    pub(super) fn decode(
        &self,
        level: Level,
        llrs: &[f32],
        bits: &mut [u8],
        threads: usize,
    ) -> Result<()> {
        let (length, count) = (self.length(), self.dimension());
        spread(threads, self.cost(), bits, count, |words, bits| {
            let mut done = |word: usize, message: &Message, lane: usize| {
                let bits = bits[word * count..][..count].iter_mut().enumerate();
                bits.for_each(|(index, bit)| *bit = message::bit(message, index, lane) as u8);
            };
            let mut pool = Pool::new(level, self);
            for (place, word) in words.enumerate() {
                pool.push(llrs[word * length..][..length].iter().copied(), place, &mut done);
            }
            pool.finish(done);
            Ok(())
        })
    }
}
