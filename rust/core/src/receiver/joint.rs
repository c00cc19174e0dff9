//! Joint decoding: soft bits propose codewords, and the non-coherent likelihood chooses.
//!
//! Soft bits treat the bits as independent, which they are not. The score of a whole word knows
//! better. The chosen detector and the modem's plain one err in different ways, so each proposes a
//! list. The words of one block's lists are scored together, a word to a lane. For an ACPC, each
//! rotation within the zeros' spacing is a view with lists of its own.

use crate::codes::{Code, Lister};
use crate::dsp::message::{self, Message};
use crate::dsp::rotation::ramp;
use crate::dsp::simd::Real;
use crate::dsp::tile::{LANES, Lanes, Row, take};
use crate::modems::Modulation;
use crate::modems::config::ReceiverConfig;
use crate::modems::detector::{Detection, Measure};
use crate::modems::scorer::Scorer;
use crate::sync::Plan;
use crate::sync::proposer::SyncChain;
use crate::{Level, Result};

/// The words that each source proposes.
const LIST: usize = 32;
const ROTATIONS: usize = 16;

pub(super) struct Joint<T> {
    level: Level,
    /// Of one block.
    bits: usize,
    blocks: usize,
    views: usize,
    /// Of a block as it arrives, and of one antenna behind the synchronisers.
    rows: usize,
    length: usize,
    sync: SyncChain<T>,
    sources: Vec<Box<dyn Measure<T>>>,
    /// How far a codeword's score may lie above that of the detector's own word, in units of N0.
    slack: f64,
    list: usize,
    scorer: Scorer<T>,
}

/// One rotation of a tile of frames.
struct View<'a, T> {
    /// For each source, the soft bits of a frame.
    llrs: &'a [Lanes<T>],
    branches: &'a [Row<T>],
    /// The first source's own words, and their scores.
    words: Vec<Lanes<u32>>,
    scores: Lanes<T>,
}

/// What the choice of each lane's word works with.
struct Choice<'a> {
    code: &'a Code,
    lister: Lister,
    /// Room for 16 listed words, and for one block of each.
    listed: Vec<Lanes<u32>>,
    block: Vec<Lanes<u32>>,
}

impl<T: Real> Joint<T> {
    pub fn new(code: &Code, plan: Plan, outer: ReceiverConfig) -> Result<Self> {
        let (sync, config) = plan.sync_chain(outer)?;
        let (own, plain) = (Plan::of(plan.detection), Plan::of(&Detection::Plain));
        let mut sources = vec![own.soft_detector(config)?];
        if own.detection != plain.detection {
            sources.push(plain.soft_detector(config)?);
        }
        let (views, list) = if code.survives_shifts() { (ROTATIONS, LIST / 4) } else { (1, LIST) };
        Ok(Self {
            level: config.level,
            bits: config.modem.bits(),
            blocks: code.blocks(config.modem.bits())?,
            views,
            rows: outer.rows(),
            length: config.length,
            sync,
            sources,
            slack: if own.needs(config)?.scores_words { 0.0 } else { 10.0 },
            list,
            scorer: Scorer::new(config, plan.detection.profile())?,
        })
    }

    /// For blocks that are synchronised already, and come with the LLRs of another detector.
    pub fn beside_given_llrs(code: &Code, config: ReceiverConfig) -> Result<Self> {
        Ok(Self { views: 1, list: LIST, ..Self::new(code, Plan::of(&Detection::Plain), config)? })
    }

    /// A row has room for the LLRs of two sources.
    fn view_rows(&self) -> usize {
        self.blocks * (self.bits + self.scorer.branches.rows())
    }

    pub fn scratch_rows(&self) -> usize {
        let sources = self.sources.iter().map(|source| source.scratch_rows());
        let shared = sources.chain([self.sync.scratch_rows(), self.scorer.scratch_rows()]).max();
        (self.blocks + 1) * self.rows + self.views * self.view_rows() + shared.unwrap_or(0)
    }

    /// The scores of 16 words of a whole frame. `block` is room for one block's bits.
    fn scores(
        &self,
        words: &Message,
        branches: &[Row<T>],
        one_lane: Option<usize>,
        block: &mut Message,
        scratch: &mut [Row<T>],
    ) -> Lanes<T> {
        let mut scores = Lanes::default();
        for (index, branches) in branches.chunks(self.scorer.branches.rows()).enumerate() {
            message::extract(words, index * self.bits, self.bits, block);
            self.scorer.add_scores(block, branches, one_lane, &mut scores, scratch);
        }
        scores
    }

    /// Writes the LLRs of its own sources, and the branches, for a frame that is turned by `turns`.
    fn measure(
        &self,
        frame: &[Row<T>],
        turns: f64,
        noise: &Lanes<f64>,
        (llrs, branches): (&mut [Lanes<T>], &mut [Row<T>]),
        mut scratch: &mut [Row<T>],
    ) {
        let turned = take(&mut scratch, self.sync.rows());
        let blocks =
            frame.chunks(turned.len()).zip(branches.chunks_mut(self.scorer.branches.rows()));
        for (index, (block, branches)) in blocks.enumerate() {
            turned.copy_from_slice(block);
            for antenna in turned.chunks_mut(self.length).filter(|_| turns != 0.0) {
                ramp(self.level, antenna, &Lanes([T::of(turns); LANES]));
            }
            for (source, llrs) in self.sources.iter().zip(llrs.chunks_mut(self.blocks * self.bits))
            {
                source.measure(turned, noise, &mut llrs[index * self.bits..][..self.bits], scratch);
            }
            self.scorer.branches.split(turned, branches);
        }
    }

    /// `given` are the LLRs of a frame from another detector, which then is the first source.
    pub fn decide(
        &self,
        code: &Code,
        samples: &[Row<T>],
        given: Option<&[Lanes<T>]>,
        noise: &Lanes<f64>,
        message: &mut Message,
        mut scratch: &mut [Row<T>],
    ) {
        let (length, given) = (code.length(), given.unwrap_or_default());
        let frame = take(&mut scratch, self.blocks * self.sync.rows());
        for (block, ready) in samples.chunks(self.rows).zip(frame.chunks_mut(self.sync.rows())) {
            self.sync.prepare(block, ready, scratch);
        }
        let rooms = take(&mut scratch, self.views * self.view_rows()).chunks_mut(self.view_rows());
        let (step, mut block) =
            (((self.views * self.bits) as f64).recip(), message::blank(self.bits));
        let mut views = Vec::new();
        for (index, mut branches) in rooms.enumerate() {
            let room = take(&mut branches, length).as_flattened_mut();
            let llrs = &mut room[..given.len() + self.sources.len() * length];
            llrs[..given.len()].copy_from_slice(given);
            let outputs = (&mut llrs[given.len()..], &mut *branches);
            self.measure(frame, index as f64 * step, noise, outputs, scratch);
            let mut words = message::blank(length);
            code.signs_tile(&llrs[..length], &mut words);
            let scores = self.scores(&words, branches, None, &mut block, scratch);
            views.push(View { llrs, branches, words, scores });
        }
        let mut chosen = message::blank(length);
        let mut choice = Choice { code, lister: Lister::default(), listed: chosen.clone(), block };
        for lane in 0..LANES {
            views.sort_by(|a, b| b.scores[lane].double().total_cmp(&a.scores[lane].double()));
            self.choose(&views, (lane, noise[lane]), &mut choice, &mut chosen, scratch);
        }
        code.messages_tile(&chosen, message);
    }

    /// Writes one lane's best codeword. The views are in the order of their scores.
    fn choose(
        &self,
        views: &[View<T>],
        (lane, noise): (usize, f64),
        Choice { code, lister, listed, block }: &mut Choice,
        chosen: &mut Message,
        scratch: &mut [Row<T>],
    ) {
        let mut best = f64::NEG_INFINITY;
        message::copy_lane(&views[0].words, chosen, lane);
        for view in views {
            let own = view.scores[lane].double();
            if own > best && code.is_codeword(&view.words, lane) {
                best = own;
                message::copy_lane(&view.words, chosen, lane);
            }
            if own + self.slack * noise <= best {
                break;
            }
            let count = lister.find(code, view.llrs, lane, self.list);
            for first in (0..count).step_by(LANES) {
                lister.write(code, first, listed);
                let scores = self.scores(listed, view.branches, Some(lane), block, scratch);
                for place in 0..LANES.min(count - first) {
                    if scores[place].double() > best {
                        best = scores[place].double();
                        chosen
                            .iter_mut()
                            .zip(&*listed)
                            .for_each(|(to, from)| to[lane] = from[place]);
                    }
                }
            }
        }
    }
}
