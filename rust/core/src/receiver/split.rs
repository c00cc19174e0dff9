//! The receiver in two halves, for a detector of the caller's that runs between them. It cannot sit
//! inside a synchroniser's loop, so there a detector of ours stands in for it.

use std::sync::Arc;

use super::arrays::Blocks;
use super::frames::Reception;
use super::joint::Joint;
use super::reader::Reader;
use crate::codes::{Code, ShortCode};
use crate::dsp::batch::{Values, count_blocks, spread};
use crate::dsp::message;
use crate::dsp::simd::Real;
use crate::dsp::tile::{self, Lanes, Row, rows};
use crate::modems::Modulation;
use crate::modems::detector::{Detector, Measure, Needs, limit_noise};
use crate::support::error::ensure;
use crate::support::interrupt::guard;
use crate::sync::acquisition::Acquisition;
use crate::sync::noise::NoiseEstimate;
use crate::{Decoder, Error, Meter, Result};

/// The first half. Its numbers are the samples of each block behind the synchronisers of `decoder`
/// and of `code`.
///
/// # Errors
/// If those do not serve such blocks.
pub fn synchroniser(blocks: &Blocks, decoder: &Decoder, code: Option<&Arc<Code>>) -> Result<Meter> {
    fn build<T: Real>(reception: Reception) -> Result<Box<dyn Measure<T>>> {
        Ok(Box::new(Synchroniser(reception.block_plan()?.acquisition(reception.config)?)))
    }
    let (steps, config) = (decoder.steps(), blocks.config()?);
    let reception = Reception { plan: steps.plan(), code, config };
    let needs =
        || reception.block_plan()?.needs(config).map(|it| Needs { scores_words: true, ..it });
    let mut meter = Meter::build(config, needs, || build(reception), || build(reception))?;
    meter.gives_samples = true;
    Ok(meter)
}

struct Synchroniser<T>(Acquisition<T>);

impl<T: Real> Measure<T> for Synchroniser<T> {
    fn width(&self) -> usize {
        2 * self.0.rows()
    }

    fn scratch_rows(&self) -> usize {
        self.0.scratch_rows()
    }

    fn measure(
        &self,
        samples: &[Row<T>],
        _: &Lanes<f64>,
        output: &mut [Lanes<T>],
        scratch: &mut [Row<T>],
    ) {
        self.0.synchronise((samples, None), output.as_chunks_mut().0, scratch);
    }
}

/// Its number is each block's noise variance over its mean power, behind the synchronisers of
/// `decoder`.
///
/// # Errors
/// If those do not serve such blocks.
pub fn noise_meter(blocks: &Blocks, decoder: &Decoder) -> Result<Meter> {
    fn build<T: Real>(reception: Reception) -> Result<Box<dyn Measure<T>>> {
        Ok(Box::new(NoiseEstimate::new(reception.plan.unknowns, reception.config)?))
    }
    let (steps, config) = (decoder.steps(), blocks.config()?);
    let reception = Reception { plan: steps.plan(), code: None, config };
    Meter::build(config, || reception.needs(), || build(reception), || build(reception))
}

/// The second half of joint decoding. The other decodings need only the LLRs.
pub struct JointDecoder {
    reader: Reader,
    code: Arc<ShortCode>,
    joint: Joint<f64>,
}

impl JointDecoder {
    /// For blocks that are synchronised.
    ///
    /// # Errors
    /// If the code does not fit them.
    pub fn new(blocks: &Blocks, code: &Arc<Code>) -> Result<Self> {
        let (steps, config) = (Decoder::Dizet.steps(), blocks.config()?);
        let reception = Reception { plan: steps.plan(), code: Some(code), config };
        let Needs { cost, scores_words, .. } = reception.needs()?;
        config.modem.needs_double(scores_words)?;
        let code = code
            .short()
            .ok_or_else(|| Error::Invalid("joint decoding needs a short code".into()))?;
        Ok(Self {
            reader: Reader::new(config, reception.blocks()?, cost),
            code: Arc::clone(code),
            joint: guard(|| Joint::new(code, steps.plan(), config))?,
        })
    }

    /// Turns frames, with their LLRs and a noise variance for each, into messages.
    ///
    /// # Errors
    /// If the lengths do not fit, or a sample is not finite.
    pub fn decode(
        &self,
        samples: Values,
        llrs: &[f64],
        noise: &[f64],
        bits: &mut [u8],
        threads: usize,
    ) -> Result<()> {
        match samples {
            Values::Single(samples) => self.run(samples, llrs, noise, bits, threads),
            Values::Double(samples) => self.run(samples, llrs, noise, bits, threads),
        }
    }

    fn run<S: Real>(
        &self,
        samples: &[S],
        llrs: &[f64],
        noise: &[f64],
        bits: &mut [u8],
        threads: usize,
    ) -> Result<()> {
        let Self { reader, code, joint } = self;
        let (length, count) = (code.length(), code.dimension());
        let frames = count_blocks([samples.len(), bits.len()], [2 * reader.rows, count])?;
        ensure!(
            [llrs.len(), noise.len()] == [frames * length, frames],
            "each frame needs its LLRs and its noise"
        );
        spread(threads, reader.cost, bits, count, |frames, bits| {
            let (mut message, mut scratch) = (message::blank(count), rows(joint.scratch_rows()));
            let mut words = message::blank(length);
            let (mut given, first) = (vec![Lanes::default(); length], frames.start);
            reader.for_each_tile(samples, frames, |place, tile, divisors: &Lanes<f64>| {
                let start = first + place;
                tile::load(reader.level, &llrs[start * length..], &mut given);
                let scaled = |lane: usize| {
                    noise.get(start + lane).map_or(1.0, |it| it / divisors[lane].powi(2))
                };
                let noise = limit_noise(Lanes(std::array::from_fn(scaled)));
                joint.choose(tile, Some(&given), &noise, &mut words, &mut scratch);
                code.messages_tile(&words, &mut message);
                message::unpack(&message, count, &mut bits[place * count..]);
            })
        })
    }
}
