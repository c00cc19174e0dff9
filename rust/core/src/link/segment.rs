//! A caller's own blocks through a waveform and a channel, or a stretch of them.

use std::sync::OnceLock;

use super::bmocz_signal;
use super::counter::Counter;
use super::counts::Tally;
use super::pipeline::Pipeline;
use crate::dsp::batch::{Values, ValuesMut, count_blocks, with_values};
use crate::dsp::message;
use crate::dsp::simd::Real;
use crate::dsp::tile::{self, LANES, Lanes, Row};
use crate::receiver::cascade::{Cascade, Tile};
use crate::signal::chain::{Chain, Place, Signal};
use crate::signal::spec::{Shape, SignalSpec};
use crate::support::error::ensure;
use crate::support::interrupt::{Pacer, guard};
use crate::{Channel, Chunk, Counts, Error, Level, Receiver, Result, Stream};

/// A pipeline, ready for arrays of either precision.
pub struct NativeSegment {
    pipeline: Pipeline,
    single: Chain<f32>,
    double: OnceLock<Result<Chain<f64>>>,
}

impl NativeSegment {
    /// # Errors
    /// If the parts do not fit one another.
    pub fn new(level: Level, pipeline: Pipeline) -> Result<Self> {
        Ok(Self { single: guard(|| pipeline.chain(level))?, pipeline, double: OnceLock::new() })
    }

    /// What leaves it.
    pub fn output(&self) -> &SignalSpec {
        &self.single.spec
    }

    /// A guess at the nanoseconds per block, and about the most bytes that a call works in.
    pub fn needs(&self) -> (usize, usize) {
        let widest = self.single.widest;
        (self.single.cost + 2 * widest, 4 * widest * size_of::<tile::Row<f64>>())
    }

    /// `powers` are N0, and what an amplifier's back-off refers to.
    ///
    /// # Errors
    /// If the lengths or precisions do not fit, or a sample or the noise is not finite.
    pub fn send(
        &self,
        stream: &mut Stream,
        powers: [f64; 2],
        input: Values,
        output: ValuesMut,
    ) -> Result<()> {
        guard(|| match (input, output) {
            (Values::Single(input), ValuesMut::Single(output)) => {
                send(&self.single, self.pipeline.input.shape, stream, powers, input, output)
            }
            (Values::Double(input), ValuesMut::Double(output)) => {
                send(self.double()?, self.pipeline.input.shape, stream, powers, input, output)
            }
            _ => Err(Error::Invalid("input and output differ in precision".into())),
        })
    }

    /// The same, and on through a receiver without leaving the tile. `sent` has the blocks' bits.
    ///
    /// # Errors
    /// As [`NativeSegment::send`].
    pub fn count(
        &self,
        stream: &mut Stream,
        powers: [f64; 2],
        input: Values,
        receiver: &Receiver,
        sent: &[u8],
    ) -> Result<Counts> {
        let shape = self.pipeline.input.shape;
        guard(|| match (input, &receiver.single) {
            (Values::Single(input), Some(decoder)) => {
                count(tiles(&self.single, shape, stream, powers, input)?, receiver, decoder, sent)
            }
            (Values::Single(input), None) => count(
                tiles(self.double()?, shape, stream, powers, input)?,
                receiver,
                &receiver.double,
                sent,
            ),
            (Values::Double(input), _) => count(
                tiles(self.double()?, shape, stream, powers, input)?,
                receiver,
                &receiver.double,
                sent,
            ),
        })
    }

    fn double(&self) -> Result<&Chain<f64>> {
        self.double
            .get_or_init(|| self.pipeline.chain(self.single.level))
            .as_ref()
            .map_err(Error::clone)
    }
}

/// A caller's blocks on their way through a chain.
struct Tiles<'a, T, S> {
    chain: &'a Chain<T>,
    rows: usize,
    stream: &'a mut Stream,
    input: &'a [S],
    signal: Signal<T>,
    pacer: Pacer,
}

fn tiles<'a, T: Real, S>(
    chain: &'a Chain<T>,
    shape: Shape,
    stream: &'a mut Stream,
    [noise_variance, power]: [f64; 2],
    input: &'a [S],
) -> Result<Tiles<'a, T, S>> {
    let signal = Signal { keeps_scale: true, ..Signal::new(noise_variance, power)? };
    Ok(Tiles { chain, rows: shape.rows(), stream, input, signal, pacer: Pacer::default() })
}

impl<T: Real, S: Real> Tiles<'_, T, S> {
    /// The 16 blocks from `start`, as they arrive.
    fn advance(&mut self, start: usize) -> Result<&mut [Row<T>]> {
        let Self { chain, signal, .. } = self;
        self.pacer.spend(LANES * (chain.cost + chain.widest));
        signal.restart(self.rows);
        signal.place = Place::Along(start);
        tile::load(
            chain.level,
            &self.input[start * 2 * self.rows..],
            signal.samples.get().as_flattened_mut(),
        );
        if let bad @ 1.. = tile::lanes_not_finite(chain.level, signal.samples.get()) {
            return Err(Error::BadValue { block: start + bad.trailing_zeros() as usize });
        }
        chain.run(signal, &mut self.stream.generator);
        // Noise brings the samples back to their true scale, but a stretch may have none.
        if signal.scale != 1.0 {
            let scale = T::of(signal.scale);
            let parts = signal.samples.get().as_flattened_mut();
            parts.iter_mut().for_each(|lanes| **lanes = lanes.map(|value| value * scale));
        }
        Ok(signal.samples.get())
    }
}

const OVERFLOW: &str = "the received samples overflow their precision";

fn send<T: Real>(
    chain: &Chain<T>,
    shape: Shape,
    stream: &mut Stream,
    powers: [f64; 2],
    input: &[T],
    output: &mut [T],
) -> Result<()> {
    let width = 2 * chain.spec.shape.rows();
    let blocks = count_blocks([input.len(), output.len()], [2 * shape.rows(), width])?;
    let mut tiles = tiles(chain, shape, stream, powers, input)?;
    for start in (0..blocks).step_by(LANES) {
        let samples = tiles.advance(start)?;
        ensure!(tile::lanes_not_finite(chain.level, samples) == 0, "{OVERFLOW}");
        tile::store(chain.level, samples.as_flattened(), &mut output[start * width..]);
    }
    Ok(())
}

fn count<T: Real, S: Real>(
    mut tiles: Tiles<T, S>,
    receiver: &Receiver,
    cascade: &Cascade<T>,
    sent: &[u8],
) -> Result<Counts> {
    let (level, bits) = (tiles.chain.level, receiver.message_bits);
    let blocks = count_blocks([tiles.input.len(), sent.len()], [2 * tiles.rows, bits])?;
    ensure!(tiles.chain.spec.shape.rows() == receiver.rows(), "the receiver serves other blocks");
    ensure!(blocks as u64 <= Tally::CAPACITY, "a batch may have up to {} blocks", Tally::CAPACITY);
    let (mut message, mut divisors) = (message::blank(bits), Lanes::default());
    let mut counter = Counter::new(level, cascade);
    for start in (0..blocks).step_by(LANES) {
        tiles.pacer.spend(LANES * receiver.cost());
        let samples = tiles.advance(start)?;
        ensure!(tile::normalise(level, samples, &mut divisors) == 0, "{OVERFLOW}");
        let noise = receiver.noise(&divisors);
        message::pack(&sent[start * bits..], bits, &mut message);
        let tile = Tile { samples, noise: noise.as_ref(), blocks: blocks - start };
        counter.add(tile, &message, None::<fn(usize) -> f64>);
    }
    Ok(counter.settle(blocks as u64))
}

impl Channel {
    /// Sends blocks of `length` complex samples, each of which arrives as `length + L − 1`
    /// samples at each antenna. `num_zeros` relates Eb/N0 to the noise variance. An amplifier's
    /// back-off refers to the mean power of all the samples given.
    ///
    /// # Errors
    /// If the lengths or precisions do not fit, or a sample or the noise is not finite.
    pub fn apply(
        &self,
        level: Level,
        chunk: Chunk,
        num_zeros: usize,
        sent: Values,
        length: usize,
        received: ValuesMut,
    ) -> Result<()> {
        ensure!(
            (1..=1 << 20).contains(&length),
            "a block must have 1 to 2^20 samples, got {length}"
        );
        let input = SignalSpec { shape: Shape::flat(length), ..bmocz_signal(num_zeros) };
        let (shape, variance) = (input.shape, input.noise_variance(chunk.ebn0_db));
        let pipeline = Pipeline::new(input, self.clone());
        guard(|| {
            with_values!(sent, received, |sent, received| {
                let power = if self.alone().is_some() { 1.0 } else { mean_power(sent) };
                send(
                    &pipeline.chain(level)?,
                    shape,
                    &mut chunk.into(),
                    [variance, power],
                    sent,
                    received,
                )
            })
        })
    }
}

fn mean_power<T: Real>(parts: &[T]) -> f64 {
    2.0 * parts.iter().map(|part| part.double().powi(2)).sum::<f64>() / parts.len() as f64
}
