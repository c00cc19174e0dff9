//! Layered belief propagation by the sum-product rule, with a codeword to a lane.
//!
//! A word leaves as soon as it passes all checks, and the next takes its lane. So no lane waits for the
//! slowest of a tile, and no word's outcome depends on the others.

use super::Ldpc;
use super::sparse::{Sparse, parity};
use crate::Level;
use crate::dsp::message::{self, Message};
use crate::dsp::simd::{Real, Vector, exp, kernel, ln};
use crate::dsp::tile::{LANES, Lanes, lanes_in, lanes_where, take};
use crate::support::interrupt::Pacer;
use crate::support::memory;

/// The largest LLR that enters a check. Products of smaller odds would turn subnormal, which is
/// slow.
const MAX_MESSAGE: f64 = 30.0;
/// The channel's LLRs are clipped to this, so that two checks can overrule any of them.
const MAX_LLR: f32 = 40.0;
/// A check of more bits rescales its sums, which could otherwise overflow.
const MAX_PLAIN_DEGREE: usize = 64;

struct Beliefs<T> {
    /// ln P(0)/P(1) for each bit.
    posteriors: Vec<Lanes<T>>,
    /// What each check last told each of its bits.
    messages: Vec<Lanes<T>>,
    /// 0 in a lane whose messages are still those of its last word, and otherwise 1.
    kept: Lanes<T>,
    /// For each bit of one check: its input, the odds against that, and the odds of an even and an odd
    /// number of wrong signs before it.
    work: Vec<[Lanes<T>; 4]>,
    /// The decisions, with a bit for each lane.
    slices: Vec<u16>,
}

/// The words that one thread is decoding, each with the caller's `Tag` for it.
pub(crate) struct Pool<'a, Tag> {
    level: Level,
    code: &'a Ldpc,
    beliefs: Beliefs<f32>,
    /// With the iterations that it has had.
    words: [Option<(Tag, usize)>; LANES],
    message: Vec<Lanes<u32>>,
    pacer: Pacer,
}

impl<'a, Tag> Pool<'a, Tag> {
    pub fn new(level: Level, code: &'a Ldpc) -> Self {
        let degree = code.checks.rows().map(<[u32]>::len).max().unwrap_or(0);
        let beliefs = Beliefs {
            posteriors: memory::filled(Lanes::default(), code.length()),
            messages: memory::filled(Lanes::default(), code.checks.ones()),
            kept: Lanes::default(),
            work: vec![Default::default(); degree],
            slices: vec![0; code.length()],
        };
        let (words, message) = (std::array::from_fn(|_| None), message::blank(code.dimension()));
        Self { level, code, beliefs, words, message, pacer: Pacer::default() }
    }

    /// Takes a word's ratios ln P(1)/P(0). Now or later, `done` gets its tag, with a tile of messages
    /// and its lane there.
    pub fn push(
        &mut self,
        llrs: impl Iterator<Item = f32>,
        tag: Tag,
        mut done: impl FnMut(Tag, &Message, usize),
    ) {
        let lane = loop {
            match self.words.iter().position(Option::is_none) {
                Some(lane) => break lane,
                None => self.iterate(&mut done),
            }
        };
        let posteriors = &mut self.beliefs.posteriors;
        posteriors
            .iter_mut()
            .zip(llrs)
            .for_each(|(own, llr)| own[lane] = -llr.clamp(-MAX_LLR, MAX_LLR));
        if self.code.is_hard {
            let size = hard_llr(&self.code.checks, |place| posteriors[place as usize][lane] < 0.0);
            posteriors
                .iter_mut()
                .for_each(|own| own[lane] = if own[lane] < 0.0 { -size } else { size });
        }
        (self.words[lane], self.beliefs.kept[lane]) = (Some((tag, 0)), 0.0);
    }

    /// Decodes all that it still holds.
    pub fn finish(&mut self, mut done: impl FnMut(Tag, &Message, usize)) {
        while self.words.iter().any(Option::is_some) {
            self.iterate(&mut done);
        }
    }

    fn iterate(&mut self, done: &mut impl FnMut(Tag, &Message, usize)) {
        let Self { level, code, beliefs, words, message, pacer } = self;
        pacer.spend(LANES * code.checks.ones());
        update(*level, &code.checks, beliefs);
        beliefs.kept.fill(1.0);
        let failing = code.checks.rows().fold(0, |any, check| any | parity(check, &beliefs.slices));
        words.iter_mut().flatten().for_each(|(_, iterations)| *iterations += 1);
        let is_over = |lane: usize, &(_, count): &(Tag, usize)| {
            failing >> lane & 1 == 0 || count == code.iterations
        };
        let over = lanes_where(|lane| words[lane].as_ref().is_some_and(|word| is_over(lane, word)));
        if over != 0 {
            message::from_slices(&Vec::from_iter(code.reader.products(&beliefs.slices)), message);
        }
        for (lane, (tag, _)) in lanes_in(over).filter_map(|lane| Some((lane, words[lane].take()?)))
        {
            done(tag, message, lane);
        }
    }
}

/// The size of a hard decision's LLR. The share of the checks that fail shows how many bits are wrong.
fn hard_llr(checks: &Sparse, is_one: impl Fn(u32) -> bool) -> f32 {
    let fails = |check: &&[u32]| check.iter().fold(false, |sum, &place| sum ^ is_one(place));
    let count = checks.height().max(1) as f32;
    let balance = (1.0 - 2.0 * checks.rows().filter(fails).count() as f32 / count).max(0.1);
    let rate = ((1.0 - balance.powf(count / checks.ones().max(1) as f32)) / 2.0).clamp(0.005, 0.3);
    ((1.0 - rate) / rate).ln()
}

kernel! {
    /// One iteration. A check tells a bit the odds that an even number of the other signs are wrong.
    /// Those are sums of positive terms, which lose no digits where tanh would.
    fn update<T, V>(checks: &Sparse, beliefs: &mut Beliefs<T>) {
        let Beliefs { posteriors, messages, kept, work, slices } = beliefs;
        let (one, limit, mut rest) = (V::constant(1.0), V::constant(MAX_MESSAGE), &mut messages[..]);
        let least = V::constant((-MAX_MESSAGE).exp());
        for check in checks.rows() {
            let (messages, rescales) = (take(&mut rest, check.len()), check.len() > MAX_PLAIN_DEGREE);
            for part in 0..V::PARTS {
                let (kept, mut even, mut odd, mut sign) = (V::load(kept, part), one, V::zero(), one);
                for ((&place, message), work) in check.iter().zip(&*messages).zip(&mut *work) {
                    let input = V::load(message, part).mul_sub_from(kept, V::load(&posteriors[place as usize], part));
                    let odds = exp(-input.abs().min(limit));
                    for (slot, value) in work.iter_mut().zip([input, odds, even, odd]) {
                        value.store(slot, part);
                    }
                    (even, odd) = include(rescales, (even, odd), odds);
                    sign = V::select(input.less(V::zero()), -sign, sign);
                }
                (even, odd) = (one, V::zero());
                for ((&place, message), work) in check.iter().zip(&mut *messages).zip(&*work).rev() {
                    let (input, odds) = (V::load(&work[0], part), V::load(&work[1], part));
                    let before = (V::load(&work[2], part), V::load(&work[3], part));
                    let (right, wrong) = (before.0.mul_add(even, before.1 * odd), before.0.mul_add(odd, before.1 * even));
                    let size = ln(right / right.mul_add(least, wrong));
                    let output = V::select(input.less(V::zero()), -sign, sign) * size;
                    output.store(message, part);
                    (input + output).store(&mut posteriors[place as usize], part);
                    (even, odd) = include(rescales, (even, odd), odds);
                }
            }
        }
        for (slice, posterior) in slices.iter_mut().zip(&*posteriors) {
            *slice = 0;
            for part in 0..V::PARTS {
                *slice |= (V::bits(V::load(posterior, part).less(V::zero())) << (part * V::WIDTH)) as u16;
            }
        }
    }
}

/// The odds of an even and an odd number of wrong signs, with one more bit.
#[inline(always)]
fn include<T: Real, V: Vector<T>>(rescales: bool, (even, odd): (V, V), odds: V) -> (V, V) {
    let (even, odd) = (odd.mul_add(odds, even), even.mul_add(odds, odd));
    if rescales { (V::constant(1.0), odd / even) } else { (even, odd) }
}
