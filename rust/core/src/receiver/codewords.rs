//! Hard and soft decoding: from the samples of a frame to a codeword.

use std::sync::Arc;

use crate::Result;
use crate::codes::ShortCode;
use crate::dsp::message::{self, Message};
use crate::dsp::simd::Real;
use crate::dsp::tile::{LANES, Lanes, Row, take};
use crate::modems::Modulation;
use crate::modems::config::ReceiverConfig;
use crate::modems::detector::{Detector, Effort, Measure};
use crate::sync::Plan;

/// What a decoder that needs a noise variance assumes without one. No receiver leaves it so.
pub(super) const SOME_NOISE: Lanes<f64> = Lanes([1.0; LANES]);

/// The hard decisions on all blocks of a frame.
pub(super) struct FrameBits<T> {
    /// The bits and the rows of one block.
    bits: usize,
    rows: usize,
    pub detector: Box<dyn Detector<T>>,
    weighs_noise: bool,
}

impl<T: Real> FrameBits<T> {
    pub fn new(plan: Plan, config: ReceiverConfig) -> Result<Self> {
        let (bits, rows) = (config.modem.bits(), config.rows());
        Ok(Self {
            bits,
            rows,
            detector: plan.detector(config)?,
            weighs_noise: plan.needs(config)?.weighs_noise,
        })
    }

    pub fn read(
        &self,
        samples: &[Row<T>],
        noise: Option<&Lanes<f64>>,
        words: &mut Message,
        scratch: &mut [Row<T>],
    ) {
        let (mut bits, noise) = (message::blank(self.bits), noise.filter(|_| self.weighs_noise));
        words.fill(Lanes::default());
        for (index, block) in samples.chunks(self.rows).enumerate() {
            self.detector.decide_in(noise, Effort::Full, block, &mut bits, scratch);
            message::insert(&bits, index * self.bits, words);
        }
    }
}

/// The same for soft bits.
pub(super) struct FrameLlrs<T> {
    /// Of one block.
    rows: usize,
    detector: Box<dyn Measure<T>>,
}

impl<T: Real> FrameLlrs<T> {
    pub fn new(plan: Plan, config: ReceiverConfig) -> Result<Self> {
        Ok(Self { rows: config.rows(), detector: plan.soft_detector(config)? })
    }

    pub fn scratch_rows(&self) -> usize {
        self.detector.width().div_ceil(2) + self.detector.scratch_rows()
    }

    /// Writes the LLRs of the codeword, and leaves out those of the filler bits after it.
    pub fn read(
        &self,
        samples: &[Row<T>],
        noise: &Lanes<f64>,
        llrs: &mut [Lanes<T>],
        mut scratch: &mut [Row<T>],
    ) {
        let bits = self.detector.width();
        let whole = &mut take(&mut scratch, bits.div_ceil(2)).as_flattened_mut()[..bits];
        for (block, llrs) in samples.chunks(self.rows).zip(llrs.chunks_mut(bits)) {
            if llrs.len() == bits {
                self.detector.measure(block, noise, llrs, scratch);
            } else {
                self.detector.measure(block, noise, whole, scratch);
                llrs.copy_from_slice(&whole[..llrs.len()]);
            }
        }
    }
}

/// It leaves a word as it is if that has too many errors.
pub(super) struct HardDecoder<T> {
    code: Arc<ShortCode>,
    frame: FrameBits<T>,
    re_encodes: bool,
}

impl<T: Real> HardDecoder<T> {
    pub fn new(code: &Arc<ShortCode>, plan: Plan, config: ReceiverConfig) -> Result<Self> {
        Ok(Self { code: Arc::clone(code), frame: FrameBits::new(plan, config)?, re_encodes: false })
    }

    /// For a comparison of scores, which a word that is no codeword would win unfairly.
    pub fn always_a_codeword(self) -> Self {
        Self { re_encodes: true, ..self }
    }
}

impl<T: Real> Detector<T> for HardDecoder<T> {
    fn scratch_rows(&self) -> usize {
        self.frame.detector.scratch_rows()
    }

    fn decide(&self, samples: &[Row<T>], words: &mut Message, scratch: &mut [Row<T>]) {
        self.decide_in(None, Effort::Full, samples, words, scratch);
    }

    fn decide_in(
        &self,
        noise: Option<&Lanes<f64>>,
        _: Effort,
        samples: &[Row<T>],
        words: &mut Message,
        scratch: &mut [Row<T>],
    ) {
        self.frame.read(samples, noise, words, scratch);
        self.code.correct_tile(words, self.re_encodes);
    }
}

pub(super) struct SoftDecoder<T> {
    code: Arc<ShortCode>,
    frame: FrameLlrs<T>,
}

impl<T: Real> SoftDecoder<T> {
    pub fn new(code: &Arc<ShortCode>, plan: Plan, config: ReceiverConfig) -> Result<Self> {
        Ok(Self { code: Arc::clone(code), frame: FrameLlrs::new(plan, config)? })
    }
}

impl<T: Real> Detector<T> for SoftDecoder<T> {
    fn scratch_rows(&self) -> usize {
        self.code.length().div_ceil(2) + self.frame.scratch_rows()
    }

    fn decide(&self, samples: &[Row<T>], words: &mut Message, scratch: &mut [Row<T>]) {
        self.decide_in(None, Effort::Full, samples, words, scratch);
    }

    fn decide_in(
        &self,
        noise: Option<&Lanes<f64>>,
        _: Effort,
        samples: &[Row<T>],
        words: &mut Message,
        mut scratch: &mut [Row<T>],
    ) {
        let length = self.code.length();
        let llrs = &mut take(&mut scratch, length.div_ceil(2)).as_flattened_mut()[..length];
        self.frame.read(samples, noise.unwrap_or(&SOME_NOISE), llrs, scratch);
        self.code.likeliest_tile(llrs, words);
    }
}
