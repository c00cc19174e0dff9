//! Root finding and minimum distance: of each pair, choose the zero that lies nearest to a
//! root of the received polynomial.

use num_complex::Complex;

use super::dizet::pack_less;
use crate::Constellation;
use crate::dsp::message::Message;
use crate::dsp::roots::Solver;
use crate::dsp::simd::{Phasor, Real, kernel};
use crate::dsp::tile::{Row, narrow, take};
use crate::modems::bmocz::Config;
use crate::modems::detector::Detector;
use crate::modems::detector::{Method, Needs};
use crate::{Level, Result};

pub(crate) struct Options;

impl Method<Constellation> for Options {
    fn needs(&self, config: Config) -> Needs {
        let cost = 3 * config.rows() * config.rows();
        Needs { ignores_noise: true, scores_words: false, ..Needs::costing(cost) }
    }

    fn build<T: Real>(&self, config: Config) -> Result<Box<dyn Detector<T>>> {
        Ok(Box::new(Rfmd::new(config)?))
    }
}

struct Rfmd<T> {
    level: Level,
    degree: usize,
    solver: Solver<T>,
    /// `[outer, inner]`
    pairs: Vec<[Complex<T>; 2]>,
}

impl<T: Real> Rfmd<T> {
    pub fn new(config: Config) -> Result<Self> {
        config.require_one_antenna("\"rfmd\"")?;
        let Config { level, modem: constellation, length, .. } = config;
        let pair = |index| [true, false].map(|bit| narrow(constellation.zero(index, bit)));
        Ok(Self {
            level,
            degree: length - 1,
            solver: Solver::new(level, length - 1, Some(constellation.phases()))?,
            pairs: (0..config.num_zeros()).map(pair).collect(),
        })
    }
}

impl<T: Real> Detector<T> for Rfmd<T> {
    fn scratch_rows(&self) -> usize {
        self.degree + self.solver.scratch_rows()
    }

    fn decide(&self, samples: &[Row<T>], message: &mut Message, mut scratch: &mut [Row<T>]) {
        let roots = take(&mut scratch, self.degree);
        self.solver.solve(samples, roots, scratch);
        let distances = &mut scratch[..self.pairs.len()];
        nearest(self.level, &self.pairs, roots, distances);
        pack_less(self.level, distances, message);
    }
}

kernel! {
    fn nearest<T, V>(pairs: &[[Complex<T>; 2]], roots: &[Row<T>], distances: &mut [Row<T>]) {
        for (pair, row) in pairs.iter().zip(distances) {
            for part in 0..V::PARTS {
                let mut least = [V::splat(T::infinity()); 2];
                for root in roots {
                    for side in 0..2 {
                        let difference =
                            Phasor::<T, V>::load(root, part) - Phasor::splat(pair[side]);
                        least[side] = least[side].min(difference.power());
                    }
                }
                Phasor::new(least[0], least[1]).store(row, part);
            }
        }
    }
}
