//! Differential PSK: a reference symbol leads, and each later one is compared with the one before.

use serde::Deserialize;

use super::psk::{Frame, Layout, Psk, binary};
use crate::Level;
use crate::dsp::simd::{Phasor, Real, kernel};
use crate::dsp::tile::Row;

#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Dpsk {
    bits_per_block: usize,
    #[serde(default = "binary")]
    order: usize,
}

impl Psk for Dpsk {
    fn frame(&self) -> Frame {
        Frame {
            bits: self.bits_per_block,
            order: self.order,
            is_differential: true,
            pilots: 1,
            taps: 1,
            layout: Layout::Lead,
            fft_size: None,
        }
    }

    fn add_statistics<T: Real>(&self, level: Level, block: &[Row<T>], sums: &mut [Row<T>]) {
        add_products(level, block, sums);
    }
}

kernel! {
    fn add_products<T, V>(block: &[Row<T>], sums: &mut [Row<T>]) {
        for (pair, sum) in block.windows(2).zip(sums) {
            for part in 0..V::PARTS {
                let product = Phasor::<T, V>::load(&pair[1], part).mul_conj(Phasor::load(&pair[0], part));
                (product + Phasor::load(sum, part)).store(sum, part);
            }
        }
    }
}
