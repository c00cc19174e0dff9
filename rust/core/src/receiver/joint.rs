//! Joint decoding: soft bits propose codewords, and the non-coherent likelihood chooses.
//!
//! Soft bits treat the bits as independent, which they are not. The score of a whole word knows
//! better. The chosen detector and the modem's plain one err in different ways, so each proposes a
//! list. The words of one frame's lists are scored together, a word to a lane.
//!
//! Where each of a frame's blocks has unknowns of its own, a block is seen in several views, one for
//! each likely guess. Its part of a word scores what it does in the view that suits it best.

use std::sync::Arc;

use super::codewords::{FrameLlrs, SOME_NOISE};
use crate::Result;
use crate::codes::{Lister, ShortCode};
use crate::dsp::message::{self, Message};
use crate::dsp::simd::Real;
use crate::dsp::tile::{LANES, Lanes, Row, take};
use crate::modems::config::ReceiverConfig;
use crate::modems::detector::{Detection, Detector, Effort};
use crate::modems::scorer::Scorer;
use crate::modems::{Modulation, Modulator};
use crate::sync::Plan;
use crate::sync::acquisition::Acquisition;

/// The words that each source proposes.
const LIST: usize = 32;
/// BMOCZ's list nearly always holds the likeliest word. The soft bits of other modems lose more, so
/// their best detector gets a longer list unless one word of the first list leads the others by
/// `CLEAR_LEAD` nats.
const LONG_LIST: usize = 512;
const CLEAR_LEAD: f64 = 8.0;
const VIEWS: usize = 8;

pub(super) struct Joint<T> {
    code: Arc<ShortCode>,
    /// Of one block.
    bits: usize,
    width: usize,
    rows: usize,
    sources: Vec<FrameLlrs<T>>,
    /// If its blocks have unknowns.
    acquisition: Option<Acquisition<T>>,
    /// How far a codeword's score may lie above that of the detector's own word, in units of N0.
    slack: f64,
    /// The sizes of its lists. The next is tried while the best word is in doubt.
    lists: &'static [usize],
    modulator: Box<dyn Modulator<T>>,
    scorer: Scorer<T>,
}

/// The views of a tile of frames, block after block.
struct Views<'a, T> {
    branches: &'a [Row<T>],
    /// The penalty that each view subtracts from a score, for its taps.
    prices: Vec<Lanes<T>>,
    noise: Lanes<f64>,
}

impl<T: Real> Joint<T> {
    pub fn new(code: &Arc<ShortCode>, plan: Plan, config: ReceiverConfig) -> Result<Self> {
        let (cut, plain) =
            (plan.unknowns.cut(config), Plan { detection: &Detection::Plain, ..plan });
        let mut sources = vec![FrameLlrs::new(plan, config)?];
        if plan.detection != plain.detection {
            sources.push(FrameLlrs::new(plain, config)?);
        }
        let has_unknowns = !plan.unknowns.is_empty();
        let is_best = Plan::of(plan.detection).needs(cut)?.scores_words && !has_unknowns;
        let is_rivals_best =
            config.modem.constellation().is_none() && plan.detection != plain.detection;
        Ok(Self {
            code: Arc::clone(code),
            bits: config.modem.bits(),
            width: config.modem.samples(),
            rows: config.rows(),
            sources,
            acquisition: has_unknowns.then(|| plan.acquisition(config)).transpose()?,
            lists: if is_rivals_best { &[LIST, LONG_LIST] } else { &[LIST] },
            slack: if is_best { 0.0 } else { 10.0 },
            modulator: config.modem.modulator(config.level),
            scorer: Scorer::new(cut, plan.detection.profile())?,
        })
    }

    /// The number of views of each block.
    fn views(&self) -> usize {
        if self.acquisition.is_some() { VIEWS } else { 1 }
    }

    fn view_rows(&self) -> usize {
        self.code.length().div_ceil(self.bits) * self.views() * self.scorer.rows()
    }

    fn look<'a>(
        &self,
        (frame, noise): (&[Row<T>], &Lanes<f64>),
        room: &'a mut [Row<T>],
        scratch: &mut [Row<T>],
    ) -> Views<'a, T> {
        let (mut rooms, mut prices) = (room.chunks_mut(self.scorer.rows()), Vec::new());
        let mut add = |cut: &[Row<T>], taps: Option<[usize; LANES]>, price: [f64; LANES]| {
            self.scorer.split(cut, taps.as_ref(), rooms.next().unwrap_or_default());
            prices.push(Lanes(price.map(T::of)));
        };
        for block in frame.chunks(self.rows) {
            let Some(acquisition) = &self.acquisition else {
                add(block, None, [0.0; LANES]);
                continue;
            };
            let rooms = scratch.split_at_mut(acquisition.rows());
            acquisition.for_each_view((block, noise), VIEWS, rooms, |cut, taps, price| {
                add(cut, Some(taps), price);
            });
        }
        Views { branches: room, prices, noise: *noise }
    }

    /// The scores of 16 words of a whole frame: each on the frame in its own lane, or all on that
    /// in `one_lane`. `block` is room for one block's bits.
    fn scores(
        &self,
        words: &Message,
        views: &Views<T>,
        one_lane: Option<usize>,
        block: &mut Message,
        mut scratch: &mut [Row<T>],
    ) -> Lanes<T> {
        let (mut sums, rows) = (Lanes::<T>::default(), self.scorer.rows());
        let codeword = take(&mut scratch, self.width);
        let blocks =
            views.branches.chunks(self.views() * rows).zip(views.prices.chunks(self.views()));
        for (index, (branches, prices)) in blocks.enumerate() {
            message::extract(words, index * self.bits, self.bits, block);
            self.modulator.encode(block, codeword, scratch);
            let mut best = [T::neg_infinity(); LANES];
            for (branches, price) in branches.chunks(rows).zip(prices) {
                let scores =
                    self.scorer.scores(codeword, (branches, &views.noise), one_lane, scratch);
                let net = |lane: usize| scores[lane] - price[one_lane.unwrap_or(lane)];
                best = std::array::from_fn(|lane| best[lane].max(net(lane)));
            }
            *sums = std::array::from_fn(|lane| sums[lane] + best[lane]);
        }
        sums
    }

    /// Writes each frame's best codeword. `given` are its LLRs from another detector, which then is
    /// the first source.
    pub fn choose(
        &self,
        frame: &[Row<T>],
        given: Option<&[Lanes<T>]>,
        noise: &Lanes<f64>,
        chosen: &mut Message,
        mut scratch: &mut [Row<T>],
    ) {
        let (code, given, length) = (&*self.code, given.unwrap_or_default(), self.code.length());
        // A row has room for the LLRs of two sources.
        let room = take(&mut scratch, length).as_flattened_mut();
        let llrs = &mut room[..given.len() + self.sources.len() * length];
        llrs[..given.len()].copy_from_slice(given);
        for (source, llrs) in self.sources.iter().zip(llrs[given.len()..].chunks_mut(length)) {
            source.read(frame, noise, llrs, scratch);
        }
        let room = take(&mut scratch, self.view_rows());
        let views = self.look((frame, noise), room, scratch);
        let (mut block, mut listed) = (message::blank(self.bits), message::blank(length));
        code.signs_tile(&llrs[..length], chosen);
        let (own, mut lister) =
            (self.scores(chosen, &views, None, &mut block, scratch), Lister::default());
        for lane in 0..LANES {
            let own = own[lane].double();
            let mut best = if code.is_codeword(chosen, lane) { own } else { f64::NEG_INFINITY };
            if own + self.slack * noise[lane] <= best || own == 0.0 {
                continue;
            }
            for &size in self.lists {
                let count = lister.find(code, llrs, lane, size);
                let mut leaders = [f64::NEG_INFINITY; 2];
                for first in (0..count).step_by(LANES) {
                    lister.write(code, first, &mut listed);
                    let scores = self.scores(&listed, &views, Some(lane), &mut block, scratch);
                    for place in 0..LANES.min(count - first) {
                        let score = scores[place].double();
                        leaders = [leaders[0].max(score), leaders[1].max(leaders[0].min(score))];
                        if score > best {
                            best = score;
                            chosen
                                .iter_mut()
                                .zip(&listed)
                                .for_each(|(to, from)| to[lane] = from[place]);
                        }
                    }
                }
                if leaders[0] - leaders[1] > CLEAR_LEAD * noise[lane] {
                    break;
                }
            }
        }
    }
}

impl<T: Real> Detector<T> for Joint<T> {
    fn scratch_rows(&self) -> usize {
        let sources = self.sources.iter().map(|source| source.scratch_rows());
        let looking = self.acquisition.iter().map(|it| it.rows() + it.scratch_rows());
        let scoring = self.width + self.modulator.scratch_rows().max(self.scorer.scratch_rows());
        let shared = sources.chain(looking).fold(scoring, usize::max);
        self.code.length() + self.view_rows() + shared
    }

    fn decide(&self, samples: &[Row<T>], words: &mut Message, scratch: &mut [Row<T>]) {
        self.decide_in(None, Effort::Full, samples, words, scratch);
    }

    fn decide_in(
        &self,
        noise: Option<&Lanes<f64>>,
        _: Effort,
        samples: &[Row<T>],
        words: &mut Message,
        scratch: &mut [Row<T>],
    ) {
        self.choose(samples, None, noise.unwrap_or(&SOME_NOISE), words, scratch);
    }
}
