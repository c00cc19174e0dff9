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

/// It leaves a word as it is if that has too many errors.
pub(super) struct HardDecoder<T> {
    code: Arc<ShortCode>,
    /// The bits and the rows of one block.
    bits: usize,
    rows: usize,
    detector: Box<dyn Detector<T>>,
    weighs_noise: bool,
    re_encodes: bool,
}

impl<T: Real> HardDecoder<T> {
    pub fn new(code: &Arc<ShortCode>, plan: Plan, config: ReceiverConfig) -> Result<Self> {
        let (bits, rows) = (config.modem.bits(), config.rows());
        Ok(Self {
            code: Arc::clone(code),
            bits,
            rows,
            detector: plan.detector(config)?,
            weighs_noise: plan.needs(config)?.weighs_noise,
            re_encodes: false,
        })
    }

    /// For a comparison of scores, which a word that is no codeword would win unfairly.
    pub fn always_a_codeword(self) -> Self {
        Self { re_encodes: true, ..self }
    }
}

impl<T: Real> Detector<T> for HardDecoder<T> {
    fn scratch_rows(&self) -> usize {
        self.detector.scratch_rows()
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
        let (mut bits, noise) = (message::blank(self.bits), noise.filter(|_| self.weighs_noise));
        words.fill(Lanes::default());
        for (index, block) in samples.chunks(self.rows).enumerate() {
            self.detector.decide_in(noise, Effort::Full, block, &mut bits, scratch);
            message::insert(&bits, index * self.bits, words);
        }
        self.code.correct_tile(words, self.re_encodes);
    }
}

pub(super) struct SoftDecoder<T> {
    code: Arc<ShortCode>,
    /// Of one block.
    rows: usize,
    detector: Box<dyn Measure<T>>,
}

impl<T: Real> SoftDecoder<T> {
    pub fn new(code: &Arc<ShortCode>, plan: Plan, config: ReceiverConfig) -> Result<Self> {
        Ok(Self {
            code: Arc::clone(code),
            rows: config.rows(),
            detector: plan.soft_detector(config)?,
        })
    }
}

impl<T: Real> Detector<T> for SoftDecoder<T> {
    fn scratch_rows(&self) -> usize {
        self.code.length().div_ceil(2) + self.detector.scratch_rows()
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
        for (block, llrs) in samples.chunks(self.rows).zip(llrs.chunks_mut(self.detector.width())) {
            self.detector.measure(block, noise.unwrap_or(&SOME_NOISE), llrs, scratch);
        }
        self.code.likeliest_tile(llrs, words);
    }
}
