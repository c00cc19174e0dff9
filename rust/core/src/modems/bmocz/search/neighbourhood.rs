//! The words that differ from a codeword in one run of adjacent zeros.

use num_complex::Complex64;

use super::runs;
use super::start::Start;
use super::walk::{MAX_RUN, Pair, Position, Walk};
use crate::dsp::message::{Message, WORD_BITS};
use crate::dsp::simd::Real;
use crate::dsp::tile::{Lanes, Row, narrow};
use crate::{Constellation, Level};

/// Neighbour `(length − 1)·K + first` has that many pairs flipped, from the `first` by angle.
pub(crate) struct Neighbourhood<T> {
    level: Level,
    /// In order of angle.
    pub(super) pairs: Vec<Pair<T>>,
    pub(super) start: Start<T>,
}

impl<T: Real> Neighbourhood<T> {
    pub fn new(level: Level, constellation: &Constellation) -> Self {
        let pair = |bit| {
            let positions = [false, true].map(|value| {
                let zero: Complex64 = constellation.zero(bit, value);
                let shift = narrow(zero - constellation.zero(bit, !value));
                Position { zero: narrow(zero), shift, gain: T::of(zero.norm_sqr()) }
            });
            Pair { bit, positions }
        };
        let pairs = constellation.angle_order().into_iter().map(pair).collect();
        Self { level, pairs, start: Start::new(level, constellation) }
    }

    pub fn count(&self) -> usize {
        self.pairs.len() * MAX_RUN.min(self.pairs.len())
    }

    pub fn scratch_rows(&self) -> usize {
        Walk::<T>::rows(self.pairs.len(), 1) + self.start.scratch_rows()
    }

    pub fn flip(&self, neighbour: usize, lane: usize, message: &mut Message) {
        let count = self.pairs.len();
        for step in 0..=neighbour / count {
            let bit = self.pairs[(neighbour + step) % count].bit;
            message[bit / WORD_BITS][lane] ^= 1 << (bit % WORD_BITS);
        }
    }

    /// Each neighbour's Σ|x′ᴴb|² over the branches. It returns that of the word itself.
    pub fn score(
        &self,
        message: &Message,
        codeword: &[Row<T>],
        branches: &[Row<T>],
        scores: &mut [Lanes<T>],
        mut scratch: &mut [Row<T>],
    ) -> Lanes<T> {
        let mut walk = Walk::new(&mut scratch, self.pairs.len(), branches.len() / codeword.len());
        self.start.begin(&self.pairs, message, codeword, branches, &mut walk, scratch);
        runs::read_scores(self.level, &mut walk, scores);
        walk.record
    }

    /// Each neighbour's Σ x′_n·conj(b_n).
    pub fn correlate(
        &self,
        message: &Message,
        codeword: &[Row<T>],
        samples: &[Row<T>],
        sums: &mut [Row<T>],
        mut scratch: &mut [Row<T>],
    ) {
        let mut walk = Walk::new(&mut scratch, self.pairs.len(), 1);
        self.start.begin(&self.pairs, message, codeword, samples, &mut walk, scratch);
        runs::read_sums(self.level, &mut walk, sums);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::fourier::turn;
    use crate::dsp::message::bit;
    use crate::dsp::tile::{rows, set};

    /// By transforms, by Horner's rule, and with runs that wrap round the whole circle.
    #[test]
    fn scores_equal_those_of_the_words_themselves() {
        let cases = [(2, 1), (3, 2), (4, 1), (9, 3), (14, 1), (17, 2), (41, 3)];
        for (level, (count, branches)) in
            Level::available().into_iter().flat_map(|level| cases.map(|case| (level, case)))
        {
            let built = Constellation::huffman(count, 1.1).unwrap();
            let neighbourhood = Neighbourhood::<f64>::new(level, &built);
            let word = |message: &Message| built.codeword(|k| bit(message, k, 3) == 1);
            let message = vec![Lanes([0x9a63; 16]); count.div_ceil(WORD_BITS)];
            let samples: Vec<_> =
                (0..branches * (count + 1)).map(|n| turn(n.pow(3) as f64 * 0.137)).collect();
            let tile = |values: &[Complex64]| {
                let mut tile = rows(values.len());
                tile.iter_mut().zip(values).for_each(|(row, &value)| set(row, 3, value));
                tile
            };
            let mut scores = vec![Lanes::default(); neighbourhood.count()];
            let mut scratch = rows(branches * neighbourhood.scratch_rows());
            neighbourhood.score(
                &message,
                &tile(&word(&message)),
                &tile(&samples),
                &mut scores,
                &mut scratch,
            );
            for (neighbour, score) in scores.iter().enumerate() {
                let mut flipped = message.clone();
                neighbourhood.flip(neighbour, 3, &mut flipped);
                let sent = word(&flipped);
                let sum = |branch: &[Complex64]| -> Complex64 {
                    sent.iter().zip(branch).map(|(x, y)| x * y.conj()).sum()
                };
                let naive: f64 =
                    samples.chunks(count + 1).map(|branch| sum(branch).norm_sqr()).sum();
                assert!((score[3] - naive).abs() < 1e-10, "{level:?}, K = {count}, {neighbour}");
            }
        }
    }
}
