//! A caller's own blocks through a waveform and a channel, or a stretch of them.

use std::sync::OnceLock;

use serde::Deserialize;

use crate::batch::{Values, ValuesMut, count_blocks, with_values};
use crate::chain::{Chain, Shape, Signal};
use crate::error::ensure;
use crate::interrupt::{Pacer, guard};
use crate::simd::Real;
use crate::tile::{self, LANES};
use crate::{Channel, Chunk, Error, Level, Ofdm, Result, Stream, noise_variance};

/// What a [`Passage`] does, in this order.
#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Route {
    input: Shape,
    modulate: Option<Ofdm>,
    channel: Channel,
    /// With the number of values that a block carries.
    demodulate: Option<(Ofdm, usize)>,
    /// Whether blocks stand for a run of them, so that a prefix must cover the channel.
    #[serde(default)]
    is_sweep: bool,
}

impl Route {
    fn build<T: Real>(&self, level: Level) -> Result<Chain<T>> {
        ensure!(self.input.rows() > 0, "a block must have samples");
        let mut chain = Chain::new(level, self.input);
        if let Some(waveform) = self.modulate {
            waveform.modulate(&mut chain)?;
        }
        self.channel.extend_to_noise(&mut chain)?;
        self.channel.extend_from_noise(&mut chain)?;
        if let Some((waveform, width)) = self.demodulate {
            if self.is_sweep {
                waveform.check_arrival(width, chain.shape)?;
            }
            waveform.demodulate(&mut chain, width)?;
        }
        Ok(chain)
    }
}

/// A route, ready for arrays of either precision.
pub struct Passage {
    route: Route,
    single: Chain<f32>,
    double: OnceLock<Result<Chain<f64>>>,
}

impl Passage {
    /// # Errors
    /// If the parts do not fit one another.
    pub fn new(level: Level, route: Route) -> Result<Self> {
        Ok(Self { single: guard(|| route.build(level))?, route, double: OnceLock::new() })
    }

    /// The antennas and the length of the blocks that it gives.
    pub fn output(&self) -> (usize, usize) {
        (self.single.shape.antennas, self.single.shape.length)
    }

    /// A guess at the nanoseconds per block, and about the most bytes that a call works in.
    pub fn needs(&self) -> (usize, usize) {
        let widest = self.single.widest;
        (self.single.cost + 2 * widest, 4 * widest * size_of::<tile::Row<f64>>())
    }

    /// The mean power of what enters the channel, if each block that is given has this energy.
    pub fn power(&self, energy: f64) -> f64 {
        let Route { input, modulate, .. } = self.route;
        let length = modulate.and_then(|waveform| waveform.charged_length(input.length).ok());
        energy / length.unwrap_or(input.length) as f64
    }

    /// `power` is what an amplifier's back-off refers to.
    ///
    /// # Errors
    /// If the lengths or precisions do not fit, or a sample or the noise is not finite.
    pub fn send(
        &self,
        stream: &mut Stream,
        [noise_variance, power]: [f64; 2],
        input: Values,
        output: ValuesMut,
    ) -> Result<()> {
        let (shape, levels) = (self.route.input, [noise_variance, power]);
        guard(|| match (input, output) {
            (Values::Single(input), ValuesMut::Single(output)) => {
                send(&self.single, shape, stream, levels, input, output)
            }
            (Values::Double(input), ValuesMut::Double(output)) => {
                let chain = self.double.get_or_init(|| self.route.build(self.single.level));
                send(chain.as_ref().map_err(Error::clone)?, shape, stream, levels, input, output)
            }
            _ => Err(Error::Invalid("input and output differ in precision".into())),
        })
    }
}

fn send<T: Real>(
    chain: &Chain<T>,
    shape: Shape,
    stream: &mut Stream,
    [noise_variance, power]: [f64; 2],
    input: &[T],
    output: &mut [T],
) -> Result<()> {
    let (level, widths) = (chain.level, [2 * shape.rows(), 2 * chain.shape.rows()]);
    let blocks = count_blocks([input.len(), output.len()], widths)?;
    let (mut signal, mut pacer) = (Signal::new(noise_variance, power)?, Pacer::default());
    signal.keeps_scale = true;
    for start in (0..blocks).step_by(LANES) {
        pacer.spend(LANES * (chain.cost + chain.widest));
        signal.restart(shape.rows());
        tile::load(level, &input[start * widths[0]..], signal.samples.get().as_flattened_mut());
        if let bad @ 1.. = tile::lanes_not_finite(level, signal.samples.get()) {
            return Err(Error::BadValue { block: start + bad.trailing_zeros() as usize });
        }
        chain.run(&mut signal, &mut stream.generator);
        let samples = signal.samples.get();
        ensure!(
            tile::lanes_not_finite(level, samples) == 0,
            "the received samples overflow their precision"
        );
        tile::store(level, samples.as_flattened(), &mut output[start * widths[1]..]);
    }
    Ok(())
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
        let (input, channel) = (Shape::flat(length), self.clone());
        let route = Route { input, modulate: None, channel, demodulate: None, is_sweep: false };
        let variance = noise_variance(chunk.ebn0_db, num_zeros);
        guard(|| {
            with_values!(sent, received, |sent, received| {
                let power = if self.alone().is_some() { 1.0 } else { mean_power(sent) };
                send(
                    &route.build(level)?,
                    input,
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
