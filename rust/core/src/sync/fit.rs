//! How well a decoder's own word explains a block.

use super::proposer::Front;
use crate::dsp::message::WORD_BITS;
use crate::dsp::simd::{Phasor, Real, kernel};
use crate::dsp::tile::{Lanes, Row, take};
use crate::modems::bmocz::encoder::Encoder;
use crate::modems::branches::Branches;
use crate::receiver::decoder::{Decide, Decoder, Setting};
use crate::{Level, MAX_ZEROS, Result};

pub(crate) struct Judge<T> {
    level: Level,
    num_zeros: usize,
    front: Front<T>,
    decoder: Box<dyn Decide<T>>,
    encoder: Encoder<T>,
    branches: Branches<T>,
}

impl<T: Real> Judge<T> {
    pub fn new(decoder: &Decoder, setting: Setting) -> Result<Self> {
        let (front, decoder, setting) = Front::new(decoder, setting)?;
        Ok(Self {
            level: setting.level,
            num_zeros: setting.num_zeros(),
            front,
            decoder: decoder.build(setting)?,
            encoder: Encoder::new(setting.level, setting.constellation),
            branches: Branches::new(setting, decoder.profile())?,
        })
    }

    pub fn scratch_rows(&self) -> usize {
        let shared = self.front.scratch_rows().max(self.decoder.scratch_rows());
        self.front.rows()
            + self.branches.rows()
            + self.num_zeros
            + 1
            + shared.max(self.encoder.scratch_rows())
    }

    pub fn score(&self, samples: &[Row<T>], mut scratch: &mut [Row<T>]) -> Lanes<T> {
        let (ready, codeword) =
            (take(&mut scratch, self.front.rows()), take(&mut scratch, self.num_zeros + 1));
        let branches = take(&mut scratch, self.branches.rows());
        let (mut words, mut scores) = ([Lanes::default(); MAX_ZEROS / WORD_BITS], Lanes::default());
        let message = &mut words[..self.num_zeros.div_ceil(WORD_BITS)];
        self.front.prepare(samples, ready, scratch);
        self.decoder.decide(ready, message, scratch);
        self.encoder.encode(message, codeword, scratch);
        self.branches.split(ready, branches);
        fit(self.level, codeword, branches, &mut scores);
        scores
    }
}

kernel! {
    /// Adds Σ|xᴴb|² over the branches: N0 times the log-likelihood of each lane's codeword.
    pub(crate) fn fit<T, V>(codeword: &[Row<T>], branches: &[Row<T>], scores: &mut Lanes<T>) {
        for branch in branches.chunks(codeword.len()) {
            for part in 0..V::PARTS {
                let mut sum = Phasor::<T, V>::zero();
                for (sent, sample) in codeword.iter().zip(branch) {
                    sum = Phasor::load(sent, part).mul_add(Phasor::load(sample, part).conj(), sum);
                }
                sum.power_add(V::load(scores, part)).store(scores, part);
            }
        }
    }
}
