//! Coherent PSK, with the channel estimated from the pilots of each block.

use serde::Deserialize;

use super::psk::{Frame, Layout, Psk, binary};
use crate::Level;
use crate::dsp::simd::{Phasor, Real, kernel};
use crate::dsp::tile::Row;

#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct PilotPsk {
    bits_per_block: usize,
    #[serde(default = "binary")]
    order: usize,
    pilots: Option<usize>,
    taps: Option<usize>,
    #[serde(default)]
    layout: Layout,
    fft_size: Option<usize>,
}

impl Psk for PilotPsk {
    fn frame(&self) -> Frame {
        Frame {
            bits: self.bits_per_block,
            order: self.order,
            is_differential: false,
            pilots: self.pilots.unwrap_or(1),
            taps: self.taps.unwrap_or(1),
            layout: self.layout,
            fft_size: self.fft_size,
        }
    }

    fn add_statistics<T: Real>(&self, level: Level, block: &[Row<T>], sums: &mut [Row<T>]) {
        let (pilots, data) = block.split_at(self.frame().pilots);
        add_products(level, pilots, data, sums);
    }
}

kernel! {
    fn add_products<T, V>(pilots: &[Row<T>], data: &[Row<T>], sums: &mut [Row<T>]) {
        // The symbol itself tells of the gain too, as one more pilot would.
        let weight = V::constant(2.0 / (pilots.len() + 1) as f64);
        for part in 0..V::PARTS {
            let mut gain = Phasor::<T, V>::zero();
            for pilot in pilots {
                gain = gain + Phasor::load(pilot, part);
            }
            let gain = gain.scale(weight).conj();
            for (sample, sum) in data.iter().zip(&mut *sums) {
                Phasor::load(sample, part).mul_add(gain, Phasor::load(sum, part)).store(sum, part);
            }
        }
    }
}
