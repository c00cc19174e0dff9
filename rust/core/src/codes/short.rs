//! A code of up to 128 bits, whose word is a `u128` with bit i at place i.

use super::acpc::Acpc;
use super::linear::{Linear, Map};
use super::osd::{self, List};
use super::{Decoding, Word, hard, signs, unpack};
use crate::Result;
use crate::dsp::batch::spread;
use crate::support::interrupt::Pacer;

pub(crate) struct ShortCode {
    pub decoding: Decoding,
    pub(super) dimension: usize,
    encoder: Map,
    /// The words among which the decoders choose.
    pub(super) linear: Linear,
    acpc: Option<Acpc>,
}

impl ShortCode {
    pub(super) fn new(linear: Linear, acpc: Option<Acpc>, decoding: Decoding) -> Self {
        let rows = acpc.as_ref().map_or_else(|| linear.rows.clone(), Acpc::rows);
        Self { decoding, dimension: rows.len(), encoder: Map::new(&rows), linear, acpc }
    }

    /// n, the bits of a codeword.
    pub fn length(&self) -> usize {
        self.linear.length
    }

    /// k, the bits of a message.
    pub fn dimension(&self) -> usize {
        self.dimension
    }

    /// Its minimum distance is at least this.
    pub(crate) fn distance(&self) -> usize {
        self.linear.distance
    }

    /// Whether hard decoding is a table look-up, which takes much less time than soft decoding.
    pub(crate) fn corrects_quickly(&self) -> bool {
        hard::Corrector::has_table(&self.linear)
    }

    /// Whether every cyclic shift of a codeword gives its message.
    pub fn survives_shifts(&self) -> bool {
        self.acpc.is_some()
    }

    /// The number of parity bits that detect errors. An ACPC spends some more on its shift.
    pub(crate) fn check_bits(&self) -> usize {
        self.linear.redundancy()
    }

    #[inline]
    pub(super) fn encode_word(&self, message: Word) -> Word {
        self.encoder.apply(message) ^ self.acpc.as_ref().map_or(0, |acpc| acpc.outer)
    }

    /// The message of any word, even of one that is no codeword, so that a failed decoding still
    /// gives its best guess.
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

    /// Whether this word, which may be any, can have been received without errors.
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

    pub(super) fn decode(&self, llrs: &[f32], bits: &mut [u8], threads: usize) -> Result<()> {
        let length = self.length();
        spread(threads, self.cost(), bits, self.dimension, |blocks, bits| {
            let (mut list, mut pacer) = (List::default(), Pacer::default());
            for (block, bits) in blocks.zip(bits.chunks_mut(self.dimension)) {
                pacer.spend(self.cost());
                let llrs = &llrs[block * length..][..length];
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
