//! How well a decoder's own word explains a block.

use super::proposer::SyncChain;
use crate::dsp::message::WORD_BITS;
use crate::dsp::simd::{Phasor, Real, kernel};
use crate::dsp::tile::{Lanes, Row, take};
use crate::modems::bmocz::encoder::Encoder;
use crate::modems::branches::Branches;
use crate::receiver::decoder::{Decoder, Detector, ReceiverConfig};
use crate::{Level, MAX_ZEROS, Result};

pub(crate) struct DecisionScorer<T> {
    level: Level,
    num_zeros: usize,
    sync: SyncChain<T>,
    decoder: Box<dyn Detector<T>>,
    encoder: Encoder<T>,
    branches: Branches<T>,
}

impl<T: Real> DecisionScorer<T> {
    pub fn new(decoder: &Decoder, config: ReceiverConfig) -> Result<Self> {
        let (sync, decoder, config) = SyncChain::new(decoder, config)?;
        Ok(Self {
            level: config.level,
            num_zeros: config.num_zeros(),
            sync,
            decoder: decoder.build(config)?,
            encoder: Encoder::new(config.level, config.constellation),
            branches: Branches::new(config, decoder.profile())?,
        })
    }

    pub fn scratch_rows(&self) -> usize {
        let shared = self.sync.scratch_rows().max(self.decoder.scratch_rows());
        self.sync.rows()
            + self.branches.rows()
            + self.num_zeros
            + 1
            + shared.max(self.encoder.scratch_rows())
    }

    pub fn score(&self, samples: &[Row<T>], mut scratch: &mut [Row<T>]) -> Lanes<T> {
        let (ready, codeword) =
            (take(&mut scratch, self.sync.rows()), take(&mut scratch, self.num_zeros + 1));
        let branches = take(&mut scratch, self.branches.rows());
        let (mut words, mut scores) = ([Lanes::default(); MAX_ZEROS / WORD_BITS], Lanes::default());
        let message = &mut words[..self.num_zeros.div_ceil(WORD_BITS)];
        self.sync.prepare(samples, ready, scratch);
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
