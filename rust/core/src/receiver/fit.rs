//! The share of a block's energy that a given word explains. It tells a burst in a recording from
//! noise.

use std::f64::consts::TAU;

use super::arrays::Blocks;
use super::reader::Reader;
use crate::dsp::batch::count_blocks;
use crate::dsp::fourier::Fourier;
use crate::dsp::message;
use crate::dsp::rotation::turn_back;
use crate::dsp::simd::{Phasor, Real, kernel};
use crate::dsp::tile::{LANES, Lanes, Row, measure_energy, rows, take};
use crate::modems::config::ReceiverConfig;
use crate::modems::matched_filter::{Match, refine};
use crate::modems::scorer::Scorer;
use crate::modems::{Modulation, Modulator};
use crate::support::interrupt::guard;
use crate::sync::proposer::highest;
use crate::{Profile, Result};

/// Fits known words to blocks, through unknown taps.
pub struct Fitter(Precision);

enum Precision {
    Single(WordFit<f32>),
    Double(WordFit<f64>),
}

impl Fitter {
    /// # Errors
    /// If words cannot be scored on such blocks.
    pub fn new(blocks: &Blocks, seeks_offset: bool) -> Result<Self> {
        let config = blocks.config()?;
        guard(|| {
            Ok(Self(if config.modem.needs_double(true)? {
                Precision::Double(WordFit::new(config, seeks_offset)?)
            } else {
                Precision::Single(WordFit::new(config, seeks_offset)?)
            }))
        })
    }

    /// For each block and its `bits`, writes three numbers: the block's energy, the part of it that
    /// the word explains, and the frequency offset in radians per sample.
    ///
    /// # Errors
    /// If the lengths do not fit, or a sample is not finite.
    pub fn fit(&self, samples: &[f32], bits: &[u8], output: &mut [f64]) -> Result<()> {
        guard(|| match &self.0 {
            Precision::Single(fit) => fit.run(samples, bits, output),
            Precision::Double(fit) => fit.run(samples, bits, output),
        })
    }
}

struct WordFit<T> {
    reader: Reader,
    /// The bits and the samples of a word.
    bits: usize,
    width: usize,
    modulator: Box<dyn Modulator<T>>,
    scorer: Scorer<T>,
    /// If it seeks a frequency offset too: the transform that tries a grid of them, and its size.
    grid: Option<(Fourier<T>, usize)>,
}

impl<T: Real> WordFit<T> {
    fn new(config: ReceiverConfig, seeks_offset: bool) -> Result<Self> {
        let width = config.modem.samples();
        let size = 4 * (width + 1).next_power_of_two();
        Ok(Self {
            reader: Reader::new(config, 1, 10 * size * config.num_taps()),
            bits: config.modem.bits(),
            width,
            modulator: config.modem.modulator(config.level),
            scorer: Scorer::new(config, &Profile::Unknown)?,
            grid: seeks_offset.then(|| (Fourier::new(config.level, size), size)),
        })
    }

    fn run(&self, samples: &[f32], bits: &[u8], output: &mut [f64]) -> Result<()> {
        let Reader { level, rows: length, .. } = self.reader;
        let blocks = count_blocks([bits.len(), output.len()], [self.bits, 3])?;
        count_blocks([samples.len(), blocks], [2 * length, 1])?;
        let size = self.grid.as_ref().map_or(0, |grid| grid.1);
        let shared = 3 * size + self.modulator.scratch_rows() + self.scorer.scratch_rows();
        let mut room = rows(length + self.width + self.scorer.rows() + shared);
        let mut words = message::blank(self.bits);
        self.reader.for_each_tile(samples, 0..blocks, |start, tile: &[Row<T>], divisors| {
            let mut scratch = &mut room[..];
            let (turned, codeword) = (take(&mut scratch, length), take(&mut scratch, self.width));
            let branches = take(&mut scratch, self.scorer.rows());
            message::pack(&bits[start * self.bits..], self.bits, &mut words);
            self.modulator.encode(&words, codeword, scratch);
            self.scorer.split(tile, None, branches);
            let mut turns = Lanes::default();
            if let Scorer::Shared(shared) = &self.scorer
                && let Some(coarse) = self.coarse_offset(codeword, branches, scratch)
            {
                turns = coarse;
                for _ in 0..2 {
                    turn_back(level, tile, length, &turns, turned);
                    let mixes = shared.mixes(length);
                    let matched = Match { codeword, samples: turned, length, mixes };
                    refine(level, matched, &mut turns, &mut Lanes::default(), scratch);
                }
                turn_back(level, tile, length, &turns, turned);
                shared.split(turned, branches);
            }
            let mut energies = Lanes::default();
            measure_energy(level, tile, &mut energies);
            let scores = self.scorer.scores(codeword, (branches, &Lanes::default()), None, scratch);
            for (lane, values) in output[3 * start..].chunks_mut(3).take(LANES).enumerate() {
                let [energy, score] = [energies[lane], scores[lane]]
                    .map(|it| it.double() * divisors[lane].double().powi(2));
                values.copy_from_slice(&[
                    energy,
                    score,
                    TAU * (turns[lane] - turns[lane].round()).double(),
                ]);
            }
        })
    }

    /// In turns per sample: where the word's score peaks on the grid.
    fn coarse_offset(
        &self,
        codeword: &[Row<T>],
        branches: &[Row<T>],
        mut scratch: &mut [Row<T>],
    ) -> Option<Lanes<T>> {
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
        Some(Lanes(places.map(|place| T::of(f64::from(place) / size as f64))))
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
