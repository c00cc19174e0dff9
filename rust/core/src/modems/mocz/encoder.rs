//! From bits to the coefficients of X(z) = x_K·Π (z − α_k), by multiplying the factors out.

use num_complex::Complex;

use super::design::{Design, List};
use crate::Level;
use crate::dsp::message::Message;
use crate::dsp::simd::{Phasor, Real, kernel};
use crate::dsp::tile::{LANES, Lanes, Row, narrow};
use crate::modems::Modulator;
use crate::support::interrupt::Pacer;

/// So many factors act in one pass over the coefficients.
const PASS: usize = 3;

pub(super) struct Encoder<T> {
    level: Level,
    index_bits: usize,
    /// Each zero's list with its negated candidates, in the order of multiplication.
    factors: Vec<(List, Vec<Complex<T>>)>,
}

impl<T: Real> Encoder<T> {
    pub fn new(level: Level, design: &Design) -> Self {
        // Taking the zeros in bit-reversed angle order keeps the partial products small.
        let angle = |list: &List| list.candidates.iter().sum::<crate::Complex64>().arg();
        let mut lists: Vec<_> = design.lists.iter().collect();
        lists.sort_by(|first, second| angle(first).total_cmp(&angle(second)));
        let mut ranks: Vec<_> = (0..lists.len()).collect();
        ranks.sort_by_key(|rank| rank.reverse_bits());
        let factor = |rank: usize| {
            (lists[rank].clone(), lists[rank].candidates.iter().map(|it| narrow(-it)).collect())
        };
        Self {
            level,
            index_bits: design.index_bits,
            factors: ranks.into_iter().map(factor).collect(),
        }
    }
}

impl<T: Real> Modulator<T> for Encoder<T> {
    fn scratch_rows(&self) -> usize {
        0
    }

    fn encode(&self, message: &Message, codeword: &mut [Row<T>], _: &mut [Row<T>]) {
        multiply_out(self.level, self, message, &mut codeword[..=self.factors.len()]);
    }
}

kernel! {
    /// The partial product grows from the last coefficient, which stays 1, toward the first.
    fn multiply_out<T, V>(plan: &Encoder<T>, message: &Message, codeword: &mut [Row<T>]) {
        let (count, mut pacer) = (plan.factors.len(), Pacer::default());
        codeword.fill(Row::default());
        codeword[count][0] = Lanes([T::one(); LANES]);
        for (pass, factors) in plan.factors.chunks(PASS).enumerate() {
            pacer.spend(8 * count);
            // A missing factor is z, which changes nothing here.
            let mut chosen = [Row::<T>::default(); PASS];
            for ((list, candidates), [re, im]) in factors.iter().zip(&mut chosen) {
                let labels: [_; LANES] = std::array::from_fn(|lane| list.label(plan.index_bits, message, lane));
                for lane in 0..LANES {
                    Complex { re: re[lane], im: im[lane] } = candidates[labels[lane]];
                }
            }
            for part in 0..V::PARTS {
                let [mut zeros, mut above] = [[Phasor::<T, V>::zero(); PASS]; 2];
                for index in 0..PASS {
                    zeros[index] = Phasor::load(&chosen[index], part);
                }
                for row in codeword.iter_mut().rev().take((pass + 1) * PASS + 1) {
                    let mut value = Phasor::load(row, part);
                    for index in 0..PASS {
                        (value, above[index]) = (above[index].mul_add(zeros[index], value), value);
                    }
                    value.store(row, part);
                }
            }
        }
        for part in 0..V::PARTS {
            let mut energy = V::zero();
            for row in &*codeword {
                energy = Phasor::<T, V>::load(row, part).power_add(energy);
            }
            let scale = (V::constant(codeword.len() as f64) / energy).sqrt();
            for row in &mut *codeword {
                Phasor::<T, V>::load(row, part).scale(scale).store(row, part);
            }
        }
    }
}
