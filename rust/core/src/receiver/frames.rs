//! A code in the link. A frame is the blocks of one codeword, one after another.

use std::sync::Arc;

use super::decoder::{Detector, ReceiverConfig};
use super::joint::Joint;
use super::measurement::Measure;
use crate::codes::osd::List;
use crate::codes::{Code, Decoding, MAX_LENGTH, Word, ones};
use crate::dsp::message::{Message, WORD_BITS};
use crate::dsp::simd::Real;
use crate::dsp::tile::{LANES, Lanes, Row, take};
use crate::support::interrupt::Pacer;
use crate::sync::noise::{NOISE_RANGE, NoiseEstimate};
use crate::sync::oversampled::{DEFAULT_FACTOR, Rotations};
use crate::sync::proposer::{Proposer, Synchronised};
use crate::{Constellation, Decoder, Error, Profile, Result};

#[inline]
pub(crate) fn read_lane(message: &Message, lane: usize) -> Word {
    message.iter().rev().fold(0, |word, part| word << WORD_BITS | Word::from(part[lane]))
}

/// Writes the first `count` bits of a word.
#[inline]
pub(crate) fn write_lane(word: Word, count: usize, lane: usize, message: &mut Message) {
    let mut word = word & ones(count);
    for part in message {
        part[lane] = u32::from(word as u16);
        word >>= WORD_BITS;
    }
}

/// One lane's soft bits. Their ratios survive the narrowing, since noise variances are limited.
pub(crate) fn read_llrs<'a, T: Real>(
    llrs: &[Lanes<T>],
    lane: usize,
    room: &'a mut [f32; MAX_LENGTH],
) -> &'a [f32] {
    room.iter_mut().zip(llrs).for_each(|(value, lanes)| *value = lanes[lane].double() as f32);
    &room[..llrs.len()]
}

enum DecodingMode<T> {
    Hard(Box<dyn Detector<T>>),
    Soft(Box<dyn Measure<T>>),
    Joint(Box<Joint<T>>),
}

/// Turns the samples of a frame into its message.
struct Frames<T> {
    code: Arc<Code>,
    num_zeros: usize,
    /// Of one block.
    rows: usize,
    mode: DecodingMode<T>,
    /// Absent where the variance is known, or not needed.
    noise: Option<NoiseEstimate<T>>,
}

/// The decoder of a link, with or without a code.
pub(crate) fn build<T: Real>(
    decoder: &Decoder,
    code: Option<&Arc<Code>>,
    config: ReceiverConfig,
) -> Result<Box<dyn Detector<T>>> {
    let Some(code) = code else { return decoder.build(config) };
    code.blocks(config.constellation)?;
    let rotations =
        || Rotations::new(config, DEFAULT_FACTOR).map(|it| Box::new(it) as Box<dyn Proposer<T>>);
    let rotations = code.acpc.as_ref().map(|_| rotations()).transpose()?;
    let explain = |error| match error {
        Error::Invalid(cause) if decoder.build::<T>(config).is_ok() => {
            Error::Invalid(format!("{cause}, so the code's decoding must be \"hard\""))
        }
        error => error,
    };
    let mode = match (code.decoding, rotations) {
        (Decoding::Hard, None) => DecodingMode::Hard(decoder.build(config)?),
        (Decoding::Hard, Some(proposer)) => {
            DecodingMode::Hard(Box::new(Synchronised { proposer, inner: decoder.build(config)? }))
        }
        (Decoding::Soft, None) => DecodingMode::Soft(decoder.build_soft(config).map_err(explain)?),
        // Rotations at the two ends of the range give shifted words, so they must not be mixed.
        (Decoding::Soft, Some(proposer)) => DecodingMode::Soft(Box::new(Synchronised {
            proposer,
            inner: decoder.build_soft(config).map_err(explain)?,
        })),
        (Decoding::Joint, _) => {
            DecodingMode::Joint(Box::new(Joint::new(code, decoder, config).map_err(explain)?))
        }
    };
    Ok(Box::new(Frames {
        code: code.clone(),
        num_zeros: config.num_zeros(),
        rows: config.rows(),
        mode,
        noise: (code.decoding != Decoding::Hard && config.noise_variance.is_none())
            .then(|| NoiseEstimate::new(decoder, code.acpc.is_some(), config))
            .transpose()?,
    }))
}

/// Joint decoding scores words, whatever its decoder does.
pub(crate) fn needs_double(
    decoder: &Decoder,
    code: Option<&Arc<Code>>,
    constellation: &Constellation,
) -> Result<bool> {
    let is_joint = code.is_some_and(|code| code.decoding == Decoding::Joint);
    let scoring = Decoder::MaximumLikelihood(Profile::Unknown);
    if is_joint { &scoring } else { decoder }.needs_double(constellation)
}

/// As [`Decoder::cost`], for a frame.
pub(crate) fn cost(decoder: &Decoder, code: Option<&Arc<Code>>, config: ReceiverConfig) -> usize {
    let own = decoder.cost(config);
    let Some(code) = code else { return own };
    let (blocks, is_acpc) = (code.length() / config.num_zeros(), usize::from(code.acpc.is_some()));
    let test = Decoder::Dizet.cost(config);
    let (turning, soft) = (is_acpc * DEFAULT_FACTOR * test, decoder.soft_cost(config));
    match code.decoding {
        Decoding::Hard => blocks * (turning + own) + code.cost(),
        Decoding::Soft => blocks * (turning + soft) + code.cost(),
        Decoding::Joint => blocks * (soft + 4 * test) * (1 + 15 * is_acpc) + 8 * code.cost(),
    }
}

impl<T: Real> Detector<T> for Frames<T> {
    fn scratch_rows(&self) -> usize {
        self.noise.as_ref().map_or(0, NoiseEstimate::scratch_rows).max(match &self.mode {
            DecodingMode::Hard(decoder) => decoder.scratch_rows(),
            DecodingMode::Soft(soft) => MAX_LENGTH / 2 + soft.scratch_rows(),
            DecodingMode::Joint(joint) => joint.scratch_rows(),
        })
    }

    fn decide(&self, samples: &[Row<T>], message: &mut Message, scratch: &mut [Row<T>]) {
        self.decide_in(None, samples, message, scratch);
    }

    fn decide_in(
        &self,
        noise: Option<&Lanes<f64>>,
        samples: &[Row<T>],
        message: &mut Message,
        mut scratch: &mut [Row<T>],
    ) {
        let (code, count, blocks) = (&*self.code, self.num_zeros, samples.chunks(self.rows));
        let mut limited = || {
            let estimate = || self.noise.as_ref().map(|noise| noise.estimate(samples, scratch));
            let noise = noise.copied().or_else(estimate).unwrap_or_default();
            Lanes(noise.map(|variance| variance.clamp(NOISE_RANGE.recip(), NOISE_RANGE)))
        };
        let messages: [Word; LANES] = match &self.mode {
            DecodingMode::Hard(decoder) => {
                let (mut words, mut bits) =
                    ([0; LANES], [Lanes::default(); MAX_LENGTH / WORD_BITS]);
                let bits = &mut bits[..count.div_ceil(WORD_BITS)];
                for (index, block) in blocks.enumerate() {
                    decoder.decide(block, bits, scratch);
                    (0..LANES)
                        .for_each(|lane| words[lane] |= read_lane(bits, lane) << (index * count));
                }
                words.map(|word| code.decode_hard(word))
            }
            DecodingMode::Soft(soft) => {
                let noise = limited();
                let llrs =
                    &mut take(&mut scratch, MAX_LENGTH / 2).as_flattened_mut()[..code.length()];
                for (block, llrs) in blocks.zip(llrs.chunks_mut(count)) {
                    soft.measure(block, &noise, llrs, scratch);
                }
                let (mut list, mut room) = (List::default(), [0.0; MAX_LENGTH]);
                let (cost, mut pacer) = (code.cost(), Pacer::default());
                std::array::from_fn(|lane| {
                    pacer.spend(cost);
                    code.decode_soft(read_llrs(llrs, lane, &mut room), &mut list)
                })
            }
            DecodingMode::Joint(joint) => {
                let noise = limited();
                joint.decide(code, samples, &noise, scratch).map(|word| code.message(word))
            }
        };
        for (lane, word) in messages.into_iter().enumerate() {
            write_lane(word, code.dimension, lane, message);
        }
    }
}
