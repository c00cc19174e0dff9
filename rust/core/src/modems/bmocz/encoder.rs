//! From bits to the coefficients of X(z) = x_K · Π (z − α_k). Short messages index a table, middle
//! ones multiply looked-up [`factors`], and long ones go through their [`spectrum`].

mod factors;
mod phases;
mod spectrum;

use std::sync::Arc;

use crate::dsp::message::Message;
use crate::dsp::simd::Real;
use crate::dsp::tile;
use crate::dsp::tile::{LANES, Lanes, Row};
use crate::modems::Modulator;
use crate::{Constellation, Level};
use factors::Factors;
use spectrum::Spectrum;

/// Beyond this, a table leaves the second-level cache.
pub(crate) const MAX_TABLE_BITS: usize = 12;

pub(crate) struct Encoder<T> {
    level: Level,
    num_zeros: usize,
    method: Method<T>,
}

enum Method<T> {
    Table(Arc<Vec<Lanes<T>>>),
    Factors(Arc<Factors<T>>),
    Spectrum(Box<Spectrum<T>>),
}

/// Every codeword, as [`tile::look_up`] wants them.
pub(crate) fn table<T: Real>(constellation: &Constellation) -> Vec<Lanes<T>> {
    let num_zeros = constellation.num_zeros();
    let entries = 1usize << num_zeros;
    let mut table = vec![Lanes::default(); entries * (2 * num_zeros + 2).div_ceil(LANES)];
    for message in 0..entries {
        let codeword = constellation.codeword(|k| message >> k & 1 == 1);
        for (index, part) in codeword.iter().flat_map(|value| [value.re, value.im]).enumerate() {
            table[index / LANES * entries + message][index % LANES] = T::of(part);
        }
    }
    table
}

impl<T: Real> Encoder<T> {
    pub fn new(level: Level, constellation: &Constellation) -> Self {
        let num_zeros = constellation.num_zeros();
        let method = if num_zeros <= MAX_TABLE_BITS {
            Method::Table(constellation.tables.get::<T, _>(|| table(constellation)))
        } else if num_zeros <= factors::MAX_BITS {
            Method::Factors(constellation.tables.get::<T, _>(|| Factors::new(constellation)))
        } else {
            Method::Spectrum(Box::new(Spectrum::new(level, constellation)))
        };
        Self { level, num_zeros, method }
    }
}

impl<T: Real> Modulator<T> for Encoder<T> {
    fn copy(&self, message: &Message, codewords: &mut [T]) -> bool {
        let Method::Table(table) = &self.method else { return false };
        copy_codewords(table, self.num_zeros, &message[0], codewords);
        true
    }

    fn scratch_rows(&self) -> usize {
        match &self.method {
            Method::Table(_) => 0,
            Method::Factors(factors) => factors.scratch_rows(),
            Method::Spectrum(spectrum) => spectrum.scratch_rows(),
        }
    }

    fn encode(&self, message: &Message, codeword: &mut [Row<T>], scratch: &mut [Row<T>]) {
        match &self.method {
            Method::Table(table) => {
                tile::look_up(self.level, table, &message[0], codeword.as_flattened_mut());
            }
            Method::Factors(factors) => factors.encode(self.level, message, codeword, scratch),
            Method::Spectrum(spectrum) => spectrum.encode(message, codeword, scratch),
        }
    }
}

/// Not a kernel: NumPy aligns to 16 bytes, so wider stores would straddle cache lines.
fn copy_codewords<T: Real>(
    table: &[Lanes<T>],
    num_zeros: usize,
    indices: &Lanes<u32>,
    output: &mut [T],
) {
    let (width, entries) = (2 * num_zeros + 2, 1 << num_zeros);
    // Last window first, so that what it writes past a block's end is overwritten later.
    for (window, table) in table.chunks(entries).enumerate().rev() {
        for (block, &index) in indices.iter().enumerate() {
            let (values, start) = (&table[index as usize], block * width + window * LANES);
            if let Some(target) = output.get_mut(start..start + LANES) {
                target.copy_from_slice(&values[..]);
            } else if let Some(target) = output.get_mut(start..) {
                target.copy_from_slice(&values[..target.len()]);
            }
        }
    }
}
