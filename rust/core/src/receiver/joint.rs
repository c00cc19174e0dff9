//! Joint decoding: soft bits propose codewords, and the non-coherent likelihood chooses.
//!
//! Soft bits treat the zeros as independent, which they are not. The score of a whole word knows
//! better. The decoder and DiZeT err in different ways, so each proposes a list. The words of
//! one block's lists are scored together, a word to a lane. For an ACPC, each rotation within
//! the zeros' spacing is a view with lists of its own.

use num_complex::Complex;

use super::decoder::ReceiverConfig;
use super::frames::{read_llrs, write_lane};
use super::measurement::Measure;
use crate::channel::frequency_offset::ramp;
use crate::codes::osd::List;
use crate::codes::{Code, MAX_LENGTH, Word, signs};
use crate::dsp::message::WORD_BITS;
use crate::dsp::simd::{Phasor, Real, kernel};
use crate::dsp::tile::{LANES, Lanes, Row, take};
use crate::modems::bmocz::encoder::Encoder;
use crate::modems::branches::Branches;
use crate::support::interrupt::Pacer;
use crate::sync::fit::fit;
use crate::sync::proposer::SyncChain;
use crate::{Decoder, Level, Result};

/// The words that each source proposes.
const LIST: usize = 32;
const ROTATIONS: usize = 16;

pub(crate) struct Joint<T> {
    level: Level,
    num_zeros: usize,
    blocks: usize,
    views: usize,
    /// Of a block as it arrives, and of one antenna behind the front.
    rows: usize,
    length: usize,
    sync: SyncChain<T>,
    sources: Vec<Box<dyn Measure<T>>>,
    /// How far a codeword's score may lie above that of the decoder's own word, in units of N0.
    slack: f64,
    list: usize,
    branches: Branches<T>,
    encoder: Encoder<T>,
}

/// One rotation of a tile of frames.
struct View<'a, T> {
    /// For each source, the soft bits of a frame.
    llrs: &'a [Lanes<T>],
    branches: &'a [Row<T>],
    /// The decoder's own words, and their scores.
    words: [Word; LANES],
    scores: Lanes<T>,
}

impl<T: Real> Joint<T> {
    pub fn new(code: &Code, decoder: &Decoder, outer: ReceiverConfig) -> Result<Self> {
        let (sync, decoder, config) = SyncChain::new(decoder, outer)?;
        let mut sources = vec![decoder.build_soft(config)?];
        if *decoder != Decoder::Dizet {
            sources.push(Decoder::Dizet.build_soft(config)?);
        }
        Ok(Self {
            level: config.level,
            num_zeros: config.num_zeros(),
            blocks: code.length() / config.num_zeros(),
            views: if code.acpc.is_some() { ROTATIONS } else { 1 },
            rows: outer.rows(),
            length: config.length,
            sync,
            sources,
            slack: if decoder.scores_words() { 0.0 } else { 10.0 },
            list: if code.acpc.is_some() { LIST / 4 } else { LIST },
            branches: Branches::new(config, decoder.profile())?,
            encoder: Encoder::new(config.level, config.constellation),
        })
    }

    fn view_rows(&self) -> usize {
        self.blocks * (self.num_zeros + self.branches.rows())
    }

    pub fn scratch_rows(&self) -> usize {
        let sources = self.sources.iter().map(|source| source.scratch_rows());
        let shared = sources.chain([self.sync.scratch_rows(), self.encoder.scratch_rows()]).max();
        (self.blocks + 1) * self.rows
            + self.views * self.view_rows()
            + self.num_zeros
            + 1
            + shared.unwrap_or(0)
    }

    /// Adds up, over a frame's blocks, what `score` makes of the words' samples and the branches.
    fn for_each_block(
        &self,
        words: &[Word],
        branches: &[Row<T>],
        mut scratch: &mut [Row<T>],
        mut score: impl FnMut(&[Row<T>], &[Row<T>]),
    ) {
        let (count, mut bits) = (self.num_zeros, [Lanes::default(); MAX_LENGTH / WORD_BITS]);
        let (bits, codeword) =
            (&mut bits[..count.div_ceil(WORD_BITS)], take(&mut scratch, count + 1));
        for (block, branches) in branches.chunks(self.branches.rows()).enumerate() {
            for (lane, word) in words.iter().enumerate() {
                write_lane(word >> (block * count), count, lane, bits);
            }
            self.encoder.encode(bits, codeword, scratch);
            score(codeword, branches);
        }
    }

    fn view<'a>(
        &self,
        frame: &[Row<T>],
        turns: f64,
        noise: &Lanes<f64>,
        mut room: &'a mut [Row<T>],
        mut scratch: &mut [Row<T>],
    ) -> View<'a, T> {
        let (count, length) = (self.num_zeros, self.blocks * self.num_zeros);
        let llrs = &mut take(&mut room, length).as_flattened_mut()[..self.sources.len() * length];
        let turned = take(&mut scratch, self.sync.rows());
        for (index, block) in frame.chunks(turned.len()).enumerate() {
            turned.copy_from_slice(block);
            for antenna in turned.chunks_mut(self.length).filter(|_| turns != 0.0) {
                ramp(self.level, antenna, &Lanes([T::of(turns); LANES]));
            }
            for (source, llrs) in self.sources.iter().zip(llrs.chunks_mut(length)) {
                source.measure(turned, noise, &mut llrs[index * count..][..count], scratch);
            }
            self.branches
                .split(turned, &mut room[index * self.branches.rows()..][..self.branches.rows()]);
        }
        let mut values = [0.0; MAX_LENGTH];
        let words =
            std::array::from_fn(|lane| signs(read_llrs(&llrs[..length], lane, &mut values)));
        let mut scores = Lanes::default();
        self.for_each_block(&words, room, scratch, |codeword, branches| {
            fit(self.level, codeword, branches, &mut scores);
        });
        View { llrs, branches: room, words, scores }
    }

    pub fn decide(
        &self,
        code: &Code,
        samples: &[Row<T>],
        noise: &Lanes<f64>,
        mut scratch: &mut [Row<T>],
    ) -> [Word; LANES] {
        let frame = take(&mut scratch, self.blocks * self.sync.rows());
        for (block, ready) in samples.chunks(self.rows).zip(frame.chunks_mut(self.sync.rows())) {
            self.sync.prepare(block, ready, scratch);
        }
        let rooms = take(&mut scratch, self.views * self.view_rows()).chunks_mut(self.view_rows());
        let step = ((self.views * self.num_zeros) as f64).recip();
        let views: Vec<_> = (rooms.enumerate())
            .map(|(index, room)| self.view(frame, index as f64 * step, noise, room, scratch))
            .collect();
        let (mut list, mut words, mut pacer) = (List::default(), Vec::new(), Pacer::default());
        let (mut order, mut values): (Vec<_>, _) = (views.iter().collect(), [0.0; MAX_LENGTH]);
        std::array::from_fn(|lane| {
            order.sort_by(|a, b| b.scores[lane].double().total_cmp(&a.scores[lane].double()));
            let mut best = (f64::NEG_INFINITY, order[0].words[lane]);
            for view in &order {
                let (word, own) = (view.words[lane], view.scores[lane].double());
                if own > best.0 && code.linear.syndrome.apply(word) == 0 && code.admits(word) {
                    best = (own, word);
                }
                if own + self.slack * noise[lane] <= best.0 {
                    break;
                }
                words.clear();
                for llrs in view.llrs.chunks(code.length()) {
                    pacer.spend(8 * code.cost());
                    list.find(code, read_llrs(llrs, lane, &mut values), self.list);
                    words.extend(list.words());
                }
                words.sort_unstable();
                words.dedup();
                for words in words.chunks(LANES) {
                    let mut scores = Lanes::default();
                    self.for_each_block(words, view.branches, scratch, |codewords, branches| {
                        fit_one(self.level, codewords, branches, lane, &mut scores);
                    });
                    for (&word, score) in words.iter().zip(scores.map(T::double)) {
                        best = if score > best.0 { (score, word) } else { best };
                    }
                }
            }
            best.1
        })
    }
}

kernel! {
    /// Adds each codeword's Σ|xᴴb|² over the branches of one lane.
    fn fit_one<T, V>(codewords: &[Row<T>], branches: &[Row<T>], lane: usize, scores: &mut Lanes<T>) {
        for branch in branches.chunks(codewords.len()) {
            for part in 0..V::PARTS {
                let mut sum = Phasor::<T, V>::zero();
                for (sent, sample) in codewords.iter().zip(branch) {
                    let sample = Phasor::splat(Complex::new(sample[0][lane], -sample[1][lane]));
                    sum = Phasor::load(sent, part).mul_add(sample, sum);
                }
                sum.power_add(V::load(scores, part)).store(scores, part);
            }
        }
    }
}
