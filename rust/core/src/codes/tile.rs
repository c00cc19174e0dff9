//! A short code in the chain: 16 messages or codewords at a time.

use super::osd::List;
use super::{MAX_LENGTH, ShortCode, Word, ones, signs};
use crate::dsp::message::{Message, WORD_BITS};
use crate::dsp::simd::Real;
use crate::dsp::tile::{LANES, Lanes};
use crate::support::interrupt::Pacer;

#[inline]
fn read_lane(message: &Message, lane: usize) -> Word {
    message.iter().rev().fold(0, |word, part| word << WORD_BITS | Word::from(part[lane]))
}

/// Writes the first `count` bits of a word.
#[inline]
fn write_lane(word: Word, count: usize, lane: usize, message: &mut Message) {
    let mut word = word & ones(count);
    for part in message {
        part[lane] = u32::from(word as u16);
        word >>= WORD_BITS;
    }
}

/// One lane's soft bits. Their ratios survive the narrowing, since noise variances are limited.
fn read_llrs<'a, T: Real>(
    llrs: &[Lanes<T>],
    lane: usize,
    room: &'a mut [f32; MAX_LENGTH],
) -> &'a [f32] {
    room.iter_mut().zip(llrs).for_each(|(value, lanes)| *value = lanes[lane].double() as f32);
    &room[..llrs.len()]
}

impl ShortCode {
    pub(crate) fn encode_tile(&self, messages: &Message, codewords: &mut Message) {
        for lane in 0..LANES {
            write_lane(self.encode_word(read_lane(messages, lane)), self.length(), lane, codewords);
        }
    }

    /// Replaces each word by the codeword within half the minimum distance. If there is none, it
    /// stays, unless it `must_change` into some codeword.
    pub(crate) fn correct_tile(&self, words: &mut Message, must_change: bool) {
        for lane in 0..LANES {
            // What was detected at the filler bits counts for nothing.
            let mut word = self.linear.correct(read_lane(words, lane) & ones(self.length()));
            if must_change && !self.has(word) {
                word = self.encode_word(self.message(word));
            }
            write_lane(word, self.length(), lane, words);
        }
    }

    /// The codeword that each lane's soft bits make likeliest.
    pub(crate) fn likeliest_tile<T: Real>(&self, llrs: &[Lanes<T>], words: &mut Message) {
        let (mut list, mut room) = (List::default(), [0.0; MAX_LENGTH]);
        let (cost, mut pacer) = (self.cost(), Pacer::default());
        for lane in 0..LANES {
            pacer.spend(cost);
            let word = self.likeliest(read_llrs(llrs, lane, &mut room), &mut list);
            write_lane(word, self.length(), lane, words);
        }
    }

    /// The signs of the LLRs, as words.
    pub(crate) fn signs_tile<T: Real>(&self, llrs: &[Lanes<T>], words: &mut Message) {
        let mut room = [0.0; MAX_LENGTH];
        for lane in 0..LANES {
            write_lane(signs(read_llrs(llrs, lane, &mut room)), self.length(), lane, words);
        }
    }

    /// Whether one lane holds a word that can have been sent.
    pub(crate) fn is_codeword(&self, words: &Message, lane: usize) -> bool {
        self.has(read_lane(words, lane))
    }

    /// The message of each codeword. Any other word gets its best guess.
    pub(crate) fn messages_tile(&self, words: &Message, messages: &mut Message) {
        for lane in 0..LANES {
            write_lane(self.message(read_lane(words, lane)), self.dimension, lane, messages);
        }
    }
}

/// Lists the codewords that one lane's soft bits make likely.
#[derive(Default)]
pub(crate) struct Lister {
    list: List,
    words: Vec<Word>,
    pacer: Pacer,
}

impl Lister {
    /// Lists the best `size` codewords for each frame of LLRs in `sources`. Returns the number of
    /// distinct ones.
    pub fn find<T: Real>(
        &mut self,
        code: &ShortCode,
        sources: &[Lanes<T>],
        lane: usize,
        size: usize,
    ) -> usize {
        let (mut room, pacer) = ([0.0; MAX_LENGTH], &mut self.pacer);
        self.words.clear();
        for llrs in sources.chunks(code.length()) {
            pacer.spend(8 * code.cost());
            self.list.find(code, read_llrs(llrs, lane, &mut room), size);
            self.words.extend(self.list.words());
        }
        self.words.sort_unstable();
        self.words.dedup();
        self.words.len()
    }

    /// Writes up to 16 of them from the place `first` on, a word to a lane.
    pub fn write(&self, code: &ShortCode, first: usize, tile: &mut Message) {
        for (lane, &word) in self.words[first..].iter().take(LANES).enumerate() {
            write_lane(word, code.length(), lane, tile);
        }
    }
}
