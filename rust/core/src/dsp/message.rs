//! The bits of a tile's 16 blocks, packed 16 to a word.
//!
//! A word that short is exact in `f32`, so kernels build it with their own arithmetic.

use smallvec::SmallVec;

use super::tile::{LANES, Lanes};

pub(crate) const WORD_BITS: usize = 16;
/// The most bits of a block.
pub(crate) const MAX_BITS: usize = 1 << 16;

/// Bit k of a block is bit `k % 16` of its lane in word `k / 16`. Spare bits are 0.
pub(crate) type Message = [Lanes<u32>];

/// One block's bits, packed as a lane of a [`Message`] has them.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Word(SmallVec<[u16; INLINE]>);

/// So many parts need no allocation.
const INLINE: usize = 8;

impl Word {
    pub fn read(message: &Message, lane: usize) -> Self {
        if message.len() > INLINE {
            return Self(message.iter().map(|part| part[lane] as u16).collect());
        }
        let mut parts = [0; INLINE];
        parts.iter_mut().zip(message).for_each(|(part, source)| *part = source[lane] as u16);
        Self(SmallVec::from_buf_and_len(parts, message.len()))
    }

    /// In how many bits two differ.
    pub fn distance(&self, other: &Self) -> u32 {
        self.0.iter().zip(&other.0).map(|(own, other)| (own ^ other).count_ones()).sum()
    }

    pub fn write(&self, message: &mut Message, lane: usize) {
        let parts = self.0.iter().chain(std::iter::repeat(&0));
        message.iter_mut().zip(parts).for_each(|(part, &bits)| part[lane] = bits.into());
    }
}

pub(crate) fn blank(width: usize) -> Vec<Lanes<u32>> {
    vec![Lanes::default(); width.div_ceil(WORD_BITS)]
}

#[inline(always)]
pub(crate) fn bit(message: &Message, index: usize, lane: usize) -> u32 {
    message[index / WORD_BITS][lane] >> (index % WORD_BITS) & 1
}

/// Up to 16 bits of one lane from the place `first` on, as a number.
#[inline(always)]
pub(crate) fn field(message: &Message, first: usize, count: usize, lane: usize) -> u32 {
    let word = |index: usize| message.get(index).map_or(0, |word| word[lane]);
    let pair = word(first / WORD_BITS + 1) << WORD_BITS | word(first / WORD_BITS);
    pair >> (first % WORD_BITS) & ((1 << count) - 1)
}

pub(crate) fn copy_lane(source: &Message, target: &mut Message, lane: usize) {
    for (target, source) in target.iter_mut().zip(source) {
        target[lane] = source[lane];
    }
}

/// Copies `count` bits of each lane from the place `first` on, and clears the rest of `target`.
pub(crate) fn extract(source: &Message, first: usize, count: usize, target: &mut Message) {
    let word = |index: usize| source.get(first / WORD_BITS + index).copied().unwrap_or_default();
    for (index, target) in target.iter_mut().enumerate() {
        let mask = (1 << (count - index * WORD_BITS).min(WORD_BITS)) - 1;
        let (low, high, shift) = (word(index), word(index + 1), first % WORD_BITS);
        **target =
            std::array::from_fn(|lane| (high[lane] << WORD_BITS | low[lane]) >> shift & mask);
    }
}

/// Sets the bits of `source` in `target`, from the place `first` on.
#[inline]
pub(crate) fn insert(source: &Message, first: usize, target: &mut Message) {
    for (index, word) in source.iter().enumerate() {
        for (half, target) in target.iter_mut().skip(first / WORD_BITS + index).take(2).enumerate()
        {
            for lane in 0..LANES {
                target[lane] |= (word[lane] << (first % WORD_BITS)) >> (half * WORD_BITS) & 0xffff;
            }
        }
    }
}

/// For each bit of the words, a slice: that bit of all 16 lanes.
pub(crate) fn to_slices(message: &Message) -> Vec<u16> {
    message.iter().flat_map(|word| transposed(word.map(|bits| bits as u16))).collect()
}

/// The inverse. What follows the slices becomes 0.
pub(crate) fn from_slices(slices: &[u16], message: &mut Message) {
    let mut pieces = slices.chunks(WORD_BITS);
    for word in message {
        let (mut square, piece) = ([0; WORD_BITS], pieces.next().unwrap_or_default());
        square[..piece.len()].copy_from_slice(piece);
        **word = transposed(square).map(u32::from);
    }
}

/// It swaps the corners of ever smaller squares.
fn transposed(mut square: [u16; 16]) -> [u16; 16] {
    for (size, mask) in [(8, 0x00ff), (4, 0x0f0f), (2, 0x3333), (1, 0x5555)] {
        for row in (0..16).filter(|row| row & size == 0) {
            let change = (square[row] >> size ^ square[row + size]) & mask;
            (square[row], square[row + size]) =
                (square[row] ^ change << size, square[row + size] ^ change);
        }
    }
    square
}

const LOW_BITS: u64 = 0x0101_0101_0101_0101;

/// Packs the first 16 blocks of `bits`, which has a byte per bit, each 0 or 1.
pub(crate) fn pack(bits: &[u8], width: usize, message: &mut Message) {
    if width <= 8
        && let Some(bits) = bits.first_chunk::<{ 8 * LANES }>()
    {
        // The commonest case, in a form that needs no check of bounds.
        for (lane, value) in message[0].iter_mut().enumerate() {
            *value = pack_eight(&bits[lane * width..][..8]) & ((1 << width) - 1);
        }
        return;
    }
    for (index, word) in message.iter_mut().enumerate() {
        let count = (width - index * WORD_BITS).min(WORD_BITS);
        for (lane, value) in word.iter_mut().enumerate() {
            let rest = bits.get(lane * width + index * WORD_BITS..).unwrap_or_default();
            let mut packed = pack_eight(rest);
            if count > 8 {
                packed |= pack_eight(rest.get(8..).unwrap_or_default()) << 8;
            }
            *value = packed & ((1 << count) - 1);
        }
    }
}

#[inline(always)]
fn pack_eight(bits: &[u8]) -> u32 {
    match bits.first_chunk() {
        // The product moves the low bit of every byte into the top byte.
        Some(bytes) => {
            (u64::from_le_bytes(*bytes).wrapping_mul(0x0102_0408_1020_4080) >> 56) as u32
        }
        None => bits.iter().rev().fold(0, |packed, &bit| packed << 1 | u32::from(bit)),
    }
}

/// Each byte's bits, one to a byte.
const SPREAD: [u64; 256] = {
    let mut table = [0; 256];
    let mut byte = 0;
    while byte < 256 {
        let isolated = (byte as u64 * LOW_BITS) & 0x8040_2010_0804_0201;
        table[byte] = (isolated + 0x7f * LOW_BITS) >> 7 & LOW_BITS;
        byte += 1;
    }
    table
};

/// Unpacks up to 16 blocks at the front of `bits`. What follows them may be overwritten.
pub(crate) fn unpack(message: &Message, width: usize, bits: &mut [u8]) {
    if width <= 8
        && let Some(bits) = bits.first_chunk_mut::<{ 8 * LANES }>()
    {
        for (lane, &word) in message[0].iter().enumerate() {
            bits[lane * width..][..8]
                .copy_from_slice(&SPREAD[usize::from(word as u8)].to_le_bytes());
        }
        return;
    }
    if bits.len() < LANES * width + 8 {
        for (lane, block) in bits.chunks_exact_mut(width).take(LANES).enumerate() {
            for (index, value) in block.iter_mut().enumerate() {
                *value = bit(message, index, lane) as u8;
            }
        }
        return;
    }
    // Last byte first, so that what it writes past a block's end is overwritten later.
    for byte in (0..width.div_ceil(8)).rev() {
        for (lane, word) in message[byte / 2].iter().enumerate() {
            let spread = SPREAD[(word >> (byte % 2 * 8)) as u8 as usize];
            bits[lane * width + byte * 8..][..8].copy_from_slice(&spread.to_le_bytes());
        }
    }
}
