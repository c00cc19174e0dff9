//! xoshiro128++ (Blackman and Vigna, "Scrambled Linear Pseudorandom Number Generators",
//! ACM TOMS 47(4), 2021), with a generator in each lane.

use crate::dsp::simd::{Real, Vector, Words, kernel};
use crate::dsp::tile::{LANES, Lanes};

/// Noise is drawn for up to this many samples at a time.
pub(super) const BATCH: usize = 36;

/// Sixteen generators.
#[derive(Debug, Clone)]
pub(crate) struct Generator {
    state: [Lanes<u32>; 4],
    /// Room for a batch, which need not then be cleared for each.
    words: Box<[Lanes<u32>; 3 * BATCH / 2]>,
    values: Box<[Lanes<f32>; BATCH]>,
}

/// The output function of SplitMix64: a bijection that mixes every bit into every other.
pub(crate) fn mix(value: u64) -> u64 {
    let value = value.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let value = (value ^ value >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let value = (value ^ value >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    value ^ value >> 31
}

impl Generator {
    /// Each half of each lane's state is its own hash of the whole key, so two keys
    /// share a stream only if 128 bits collide.
    pub fn new(seed: u64, ebn0_db: f64, index: u64) -> Self {
        // Adding zero turns −0.0 into 0.0, which is the same point.
        let key = [seed, (ebn0_db + 0.0).to_bits(), index];
        let mut state = [Lanes::default(); 4];
        for lane in 0..LANES {
            for half in 0..2 {
                let start = mix((2 * lane + half) as u64);
                let hash = key.iter().fold(start, |hash, part| mix(hash ^ part));
                state[2 * half][lane] = hash as u32;
                state[2 * half + 1][lane] = (hash >> 32) as u32;
            }
        }
        Self {
            state,
            words: Box::new([Lanes::default(); _]),
            values: Box::new([Lanes::default(); _]),
        }
    }

    /// That of one lane, as a seed for another implementation.
    #[cfg(test)]
    pub(super) fn state(&self, lane: usize) -> [u8; 16] {
        bytemuck::cast(self.state.map(|words| words[lane].to_le_bytes()))
    }

    /// The next words of [`Running::step_for_floats`], and room for values.
    #[inline(always)]
    pub(super) fn batch<W: Words>(
        &mut self,
        count: usize,
    ) -> (&[Lanes<u32>], &mut [Lanes<f32>; BATCH]) {
        // Two parts in step, since each step waits for the one before.
        for first in (0..W::Singles::PARTS).step_by(2) {
            let (mut even, mut odd) = (self.load::<W>(first), self.load::<W>(first + 1));
            for word in &mut self.words[..count] {
                even.step_for_floats().store(word, first);
                if W::Singles::PARTS > 1 {
                    odd.step_for_floats().store(word, first + 1);
                }
            }
            self.store(even, first);
            if W::Singles::PARTS > 1 {
                self.store(odd, first + 1);
            }
        }
        (&self.words[..count], &mut self.values)
    }

    #[inline(always)]
    pub(super) fn load<W: Words>(&self, part: usize) -> Running<W> {
        let [a, b, c, d] = &self.state;
        Running([W::load(a, part), W::load(b, part), W::load(c, part), W::load(d, part)])
    }

    #[inline(always)]
    pub(super) fn store<W: Words>(&mut self, running: Running<W>, part: usize) {
        for index in 0..4 {
            running.0[index].store(&mut self.state[index], part);
        }
    }
}

/// One vector's worth of generators, held in registers.
pub(super) struct Running<W>([W; 4]);

impl<W: Words> Running<W> {
    #[inline(always)]
    pub fn step(&mut self) -> W {
        let first = self.0[0];
        self.step_for_floats().rotate_left(7).wrapping_add(first)
    }

    /// The output of xoshiro128+, which its authors recommend for floating-point numbers: only the
    /// lowest bits are weaker.
    #[inline(always)]
    pub fn step_for_floats(&mut self) -> W {
        let [a, b, c, d] = self.0;
        let (mixed_c, mixed_d) = (c.xor(a), d.xor(b));
        self.0 =
            [a.xor(mixed_d), b.xor(mixed_c), mixed_c.xor(b.shift_left(9)), mixed_d.rotate_left(11)];
        a.wrapping_add(d)
    }
}

/// The body of [`fill_words`], for other kernels to inline.
#[inline(always)]
pub(crate) fn fill_words_inline<T: Real, V: Vector<T>>(
    generator: &mut Generator,
    bits: usize,
    word_bits: usize,
    words: &mut [Lanes<u32>],
) {
    for part in 0..<V::Words as Words>::Singles::PARTS {
        let mut running = generator.load::<V::Words>(part);
        for (index, word) in words.iter_mut().enumerate() {
            let count = (bits - index * word_bits).min(word_bits);
            running.step().shift_right(32 - count as u32).store(word, part);
        }
        generator.store(running, part);
    }
}

kernel! {
    /// Fills `words` with `bits` random bits per lane, `word_bits` to a word.
    pub(crate) fn fill_words<T, V>(
        generator: &mut Generator,
        bits: usize,
        word_bits: usize,
        words: &mut [Lanes<u32>],
    ) {
        fill_words_inline::<T, V>(generator, bits, word_bits, words);
    }
}

#[cfg(test)]
mod tests {
    use rand_xoshiro::Xoshiro128PlusPlus;
    use rand_xoshiro::rand_core::{RngCore, SeedableRng};

    use super::*;
    use crate::Level;

    #[test]
    fn matches_the_known_answers_of_the_reference_implementation() {
        for level in Level::available() {
            let state = [1, 2, 3, 4].map(|word| Lanes([word; LANES]));
            let mut generator = Generator { state, ..Generator::new(0, 0.0, 0) };
            let mut words = [Lanes::default(); 5];
            fill_words::<f32>(level, &mut generator, 5 * 32, 32, &mut words);
            assert_eq!(
                words.map(|word| word[11]),
                [641, 1573767, 3222811527, 3517856514, 836907274]
            );
        }
    }

    #[test]
    fn every_lane_follows_an_independent_implementation() {
        for level in Level::available() {
            let start = Generator::new(5, 2.5, 9);
            let (mut generator, mut words) = (start.clone(), [Lanes::default(); 100]);
            for half in words.chunks_mut(50) {
                fill_words::<f32>(level, &mut generator, 50 * 32, 32, half);
            }
            for lane in 0..LANES {
                let seed = bytemuck::cast(start.state.map(|word| word[lane].to_le()));
                let mut oracle = Xoshiro128PlusPlus::from_seed(seed);
                assert!(words.iter().all(|word| word[lane] == oracle.next_u32()));
            }
        }
    }
}
