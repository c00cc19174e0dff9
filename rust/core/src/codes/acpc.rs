//! The affine cyclically permutable code of Walk, Jung, Hassibi and Jafarkhani.
//!
//! A codeword is a multiple of g_in·g_out, plus g_out. All its cyclic shifts lie in the cyclic
//! code of g_out, which corrects two errors. The shift u then shows in the remainder by g_in,
//! which is xᵘ·g_out. The polynomials are those of P. Huggins's repository Jutted-BMOCZ.

use super::linear::{Linear, Map, cyclic_rows, remainder};
use super::{Word, ones};
use crate::{Error, Result};

pub(super) struct Acpc {
    length: usize,
    /// g_out
    pub outer: Word,
    /// g_in·g_out
    product: Word,
    remainder: Map,
    /// By the remainder.
    shifts: Vec<Option<usize>>,
}

impl Acpc {
    pub fn new(length: usize) -> Result<Self> {
        let (inner, outer, product) = match length {
            31 => (0x25, 0x5df, 0xa943),
            127 => (0x83, 0x5343, 0x29_5445),
            _ => return Err(Error::Invalid(format!("an ACPC has K = 31 or 127, got {length}"))),
        };
        let (mut shifts, mut value) = (vec![None; length + 1], remainder(outer, inner));
        for shift in 0..length {
            shifts[value as usize] = Some(shift);
            value = remainder(value << 1, inner);
        }
        let remainders: Vec<_> = (0..length).map(|place| remainder(1 << place, inner)).collect();
        Ok(Self { length, outer, product, remainder: Map::new(&remainders), shifts })
    }

    pub fn outer_code(&self) -> Result<Linear> {
        Linear::new(self.length, cyclic_rows(self.length, self.outer), 5)
    }

    /// The linear part of the encoder.
    pub fn rows(&self) -> Vec<Word> {
        cyclic_rows(self.length, self.product)
    }

    /// `None` for a word that is no shift of a codeword.
    pub fn shift(&self, word: Word) -> Option<usize> {
        self.shifts[self.remainder.apply(word) as usize]
    }

    pub fn message(&self, word: Word) -> Word {
        let shift = self.shift(word).unwrap_or(0);
        ((word >> shift | word << (self.length - shift)) & ones(self.length))
            >> self.product.ilog2()
    }
}
