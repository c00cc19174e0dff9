//! What a given word leaves unexplained of a block, sample by sample. It tells a burst in a
//! recording from noise.

use std::f64::consts::TAU;

use super::arrays::Blocks;
use super::reader::Reader;
use crate::dsp::batch::{Values, count_blocks};
use crate::dsp::fourier::Fourier;
use crate::dsp::message;
use crate::dsp::rotation::turn_back;
use crate::dsp::simd::{Phasor, kernel};
use crate::dsp::tile::{self, Lanes, Row, rows, take};
use crate::modems::branches::Branches;
use crate::modems::matched_filter::{Match, refine};
use crate::modems::scorer::project;
use crate::modems::{Modulation, Modulator};
use crate::support::interrupt::guard;
use crate::sync::proposer::highest;
use crate::{Profile, Result};

/// Fits known words to blocks, through unknown taps.
pub struct Fitter {
    reader: Reader,
    length: usize,
    /// The bits and the samples of a word.
    bits: usize,
    width: usize,
    modulator: Box<dyn Modulator<f64>>,
    branches: Branches<f64>,
    /// If it seeks a frequency offset too: the transform that tries a grid of them, and its size.
    grid: Option<(Fourier<f64>, usize)>,
}

impl Fitter {
    /// # Errors
    /// If words cannot be scored on such blocks.
    pub fn new(blocks: &Blocks, seeks_offset: bool) -> Result<Self> {
        let (config, width) = (blocks.config()?, blocks.modem.samples());
        let size = 4 * (width + 1).next_power_of_two();
        guard(|| {
            Ok(Self {
                reader: Reader::new(config, 1, 10 * size * config.num_taps()),
                length: config.length,
                bits: blocks.modem.bits(),
                width,
                modulator: blocks.modem.modulator(config.level),
                branches: Branches::new(config, &Profile::Unknown)?,
                grid: seeks_offset.then(|| (Fourier::new(config.level, size), size)),
            })
        })
    }

    /// For each block and its `bits`, writes the frequency offset in radians per sample, and then
    /// the power that is left in each sample.
    ///
    /// # Errors
    /// If the lengths do not fit, or a sample is not finite.
    pub fn fit(&self, samples: Values, bits: &[u8], output: &mut [f64]) -> Result<()> {
        let Reader { level, rows: count, .. } = self.reader;
        let blocks = count_blocks([bits.len(), output.len()], [self.bits, 1 + count])?;
        guard(|| {
            let size = self.grid.as_ref().map_or(0, |grid| grid.1);
            let shared = (3 * size.max(self.length)).max(self.modulator.scratch_rows());
            let mut room = rows(count + self.width + self.branches.rows() + shared);
            let (mut words, mut values) =
                (message::blank(self.bits), vec![Lanes::default(); 1 + count]);
            let work = |start: usize, tile: &[Row<f64>], divisors: &Lanes<f64>| {
                let mut scratch = &mut room[..];
                let (left, codeword) = (take(&mut scratch, count), take(&mut scratch, self.width));
                let branches = take(&mut scratch, self.branches.rows());
                message::pack(&bits[start * self.bits..], self.bits, &mut words);
                self.modulator.encode(&words, codeword, scratch);
                left.copy_from_slice(tile);
                self.branches.split(left, branches);
                if let Some(mut turns) = self.coarse_offset(codeword, branches, scratch) {
                    let (length, mixes) = (self.length, self.branches.mixes(self.length));
                    for _ in 0..2 {
                        turn_back(level, tile, length, &turns, left);
                        let matched = Match { codeword, samples: left, length, mixes };
                        refine(level, matched, &mut turns, &mut Lanes::default(), scratch);
                    }
                    turn_back(level, tile, length, &turns, left);
                    self.branches.split(left, branches);
                    *values[0] = turns.map(|turns| TAU * (turns - turns.round()));
                }
                project(level, codeword, branches);
                self.branches.subtract(branches, left);
                for (value, [re, im]) in values[1..].iter_mut().zip(&*left) {
                    **value = std::array::from_fn(|lane| {
                        (re[lane].powi(2) + im[lane].powi(2)) * divisors[lane].powi(2)
                    });
                }
                tile::store(level, &values, &mut output[start * (1 + count)..]);
            };
            match samples {
                Values::Single(samples) => self.read(samples, blocks, work),
                Values::Double(samples) => self.read(samples, blocks, work),
            }
        })
    }

    fn read<S: crate::dsp::simd::Real>(
        &self,
        samples: &[S],
        blocks: usize,
        work: impl FnMut(usize, &[Row<f64>], &Lanes<f64>),
    ) -> Result<()> {
        count_blocks([samples.len(), blocks], [2 * self.reader.rows, 1])?;
        self.reader.for_each_tile(samples, 0..blocks, work)
    }

    /// In turns per sample: where the word's score peaks on the grid.
    fn coarse_offset(
        &self,
        codeword: &[Row<f64>],
        branches: &[Row<f64>],
        mut scratch: &mut [Row<f64>],
    ) -> Option<Lanes<f64>> {
        let (level, &(ref fourier, size)) = (self.reader.level, self.grid.as_ref()?);
        let (products, spectrum) = (take(&mut scratch, size), take(&mut scratch, size));
        let scores = &mut scratch.as_flattened_mut()[..size];
        scores.fill(Lanes::default());
        for branch in branches.chunks(self.width) {
            products[self.width..].fill(Row::default());
            multiply_conjugate(level, codeword, branch, products);
            fourier.transform(products, spectrum, &mut []);
            add_powers(level, spectrum, scores);
        }
        let mut places = Lanes::default();
        highest(level, scores, &mut places, &mut Lanes::default());
        Some(Lanes(places.map(|place| f64::from(place) / size as f64)))
    }
}

kernel! {
    fn multiply_conjugate<T, V>(codeword: &[Row<T>], branch: &[Row<T>], products: &mut [Row<T>]) {
        for ((product, sent), sample) in products.iter_mut().zip(codeword).zip(branch) {
            for part in 0..V::PARTS {
                Phasor::<T, V>::load(sent, part).mul_conj(Phasor::load(sample, part)).store(product, part);
            }
        }
    }
}

kernel! {
    fn add_powers<T, V>(spectrum: &[Row<T>], sums: &mut [Lanes<T>]) {
        for (value, sum) in spectrum.iter().zip(sums) {
            for part in 0..V::PARTS {
                Phasor::<T, V>::load(value, part).power_add(V::load(sum, part)).store(sum, part);
            }
        }
    }
}
