//! A code of up to 128 bits, whose word is a `u128` with bit i at place i.

use serde::Deserialize;

use super::acpc::Acpc;
use super::linear::{Linear, Map};
use super::osd::{self, List};
use super::{Decoding, Description, Word, bch, hard, pack, signs, unpack};
use crate::dsp::batch::{count_blocks, spread};
use crate::support::error::ensure;
use crate::support::interrupt::{Pacer, guard};
use crate::{Error, Result};

/// A code, and how it is decoded.
#[derive(Deserialize)]
#[serde(try_from = "Description")]
pub struct ShortCode {
    description: Description,
    pub(crate) decoding: Decoding,
    pub(super) dimension: usize,
    encoder: Map,
    /// The words among which the decoders choose.
    pub(super) linear: Linear,
    acpc: Option<Acpc>,
}

impl std::fmt::Debug for ShortCode {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        self.description.fmt(formatter)
    }
}

impl PartialEq for ShortCode {
    fn eq(&self, other: &Self) -> bool {
        self.description == other.description
    }
}

impl TryFrom<Description> for ShortCode {
    type Error = Error;

    fn try_from(description: Description) -> Result<Self> {
        let (linear, acpc, decoding) = match description {
            Description::Linear { ref generator, ref interleaved, decoding } => {
                (Linear::read(generator)?.interleaved(interleaved), None, decoding)
            }
            Description::Bch { n, k, ref interleaved, decoding } => {
                (bch::code(n, k)?.interleaved(interleaved), None, decoding)
            }
            Description::Acpc { n, decoding } => {
                let acpc = Acpc::new(n)?;
                (acpc.outer_code()?, Some(acpc), decoding)
            }
        };
        let rows = acpc.as_ref().map_or_else(|| linear.rows.clone(), Acpc::rows);
        Ok(Self {
            description,
            decoding,
            dimension: rows.len(),
            encoder: Map::new(&rows),
            linear,
            acpc,
        })
    }
}

impl ShortCode {
    /// n, the bits of a codeword.
    pub fn length(&self) -> usize {
        self.linear.length
    }

    /// k, the bits of a message.
    pub fn dimension(&self) -> usize {
        self.dimension
    }

    /// How many blocks of this many bits carry a codeword.
    ///
    /// # Errors
    /// If the code does not fit them.
    pub fn blocks(&self, bits: usize) -> Result<usize> {
        let length = self.length();
        ensure!(
            length.is_multiple_of(bits),
            "the code does not fit K = {bits}: its n = {length} bits must fill whole blocks"
        );
        Ok(length / bits)
    }

    /// Its minimum distance is at least this.
    pub(crate) fn distance(&self) -> usize {
        self.linear.distance
    }

    /// Whether hard decoding is a look at a table, which takes much less time than soft decoding.
    pub(crate) fn corrects_quickly(&self) -> bool {
        hard::Corrector::has_table(&self.linear)
    }

    /// Whether every cyclic shift of a codeword gives its message.
    pub fn survives_shifts(&self) -> bool {
        self.acpc.is_some()
    }

    /// Those that find errors. An ACPC spends some more on its shift.
    pub(crate) fn check_bits(&self) -> usize {
        self.linear.redundancy()
    }

    #[inline]
    pub(super) fn encode_word(&self, message: Word) -> Word {
        self.encoder.apply(message) ^ self.acpc.as_ref().map_or(0, |acpc| acpc.outer)
    }

    /// Any word has one, so that a failed decoding still gives its best guess.
    #[inline]
    pub(super) fn message(&self, word: Word) -> Word {
        match &self.acpc {
            Some(acpc) => acpc.message(word),
            None => self.linear.message.apply(word),
        }
    }

    /// Whether a word of the linear code can have been received.
    pub(super) fn admits(&self, word: Word) -> bool {
        self.acpc.as_ref().is_none_or(|acpc| acpc.shift(word).is_some())
    }

    /// Whether any word can have been received without errors.
    #[inline]
    pub(super) fn has(&self, word: Word) -> bool {
        self.linear.syndrome.apply(word) == 0 && self.admits(word)
    }

    pub(super) fn likeliest(&self, llrs: &[f32], list: &mut List) -> Word {
        list.find(self, llrs, 1);
        list.words().next().unwrap_or_else(|| signs(llrs))
    }

    /// A guess at the nanoseconds that decoding a word takes.
    pub fn cost(&self) -> usize {
        match self.decoding {
            Decoding::Hard => self.linear.correction_cost(),
            _ => osd::cost(&self.linear),
        }
    }

    /// Turns messages into codewords, with a byte for each bit.
    ///
    /// # Errors
    /// If the lengths do not fit, or a byte is neither 0 nor 1.
    pub fn encode(&self, bits: &[u8], codewords: &mut [u8]) -> Result<()> {
        count_blocks([bits.len(), codewords.len()], [self.dimension, self.length()])?;
        let rows = bits.chunks(self.dimension).zip(codewords.chunks_mut(self.length()));
        guard(|| {
            let mut pacer = Pacer::default();
            for (block, (message, codeword)) in rows.enumerate() {
                pacer.spend(codeword.len());
                if message.iter().any(|&bit| bit > 1) {
                    return Err(Error::BadValue { block });
                }
                unpack(self.encode_word(pack(message.iter().map(|&bit| bit == 1))), codeword);
            }
            Ok(())
        })
    }

    /// Turns log-likelihood ratios ln P(1)/P(0) into messages. Joint decoding needs the samples,
    /// so here it is soft.
    ///
    /// # Errors
    /// If the lengths do not fit, or a ratio is NaN.
    pub fn decode(&self, llrs: &[f32], bits: &mut [u8], threads: usize) -> Result<()> {
        let length = self.length();
        count_blocks([llrs.len(), bits.len()], [length, self.dimension])?;
        spread(threads, self.cost(), bits, self.dimension, |blocks, bits| {
            let (mut list, mut pacer) = (List::default(), Pacer::default());
            for (block, bits) in blocks.zip(bits.chunks_mut(self.dimension)) {
                pacer.spend(self.cost());
                let llrs = &llrs[block * length..][..length];
                if llrs.iter().any(|ratio| ratio.is_nan()) {
                    return Err(Error::BadValue { block });
                }
                let word = match self.decoding {
                    Decoding::Hard => self.linear.correct(signs(llrs)),
                    _ => self.likeliest(llrs, &mut list),
                };
                unpack(self.message(word), bits);
            }
            Ok(())
        })
    }
}
