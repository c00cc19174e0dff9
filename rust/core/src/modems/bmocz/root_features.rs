//! The input of the paper's network: the received polynomial's roots.

use crate::dsp::roots::Solver;
use crate::dsp::simd::{Phasor, Real, kernel};
use crate::dsp::tile::{Lanes, Row};
use crate::modems::config::ReceiverConfig;
use crate::modems::detector::Measure;
use crate::support::error::ensure;
use crate::{Level, Result};

pub(crate) struct RootFeatures<T> {
    level: Level,
    degree: usize,
    antennas: usize,
    solver: Solver<T>,
    limit: T,
}

impl<T: Real> RootFeatures<T> {
    pub fn new(config: ReceiverConfig, limit: f64) -> Result<Self> {
        ensure!(limit > 0.0, "the limit of a root's magnitude must be positive, got {limit}");
        ensure!(config.length > 1, "a block of one sample has no roots");
        let (level, degree) = (config.level, config.length - 1);
        let start =
            config.modem.constellation().filter(|_| config.num_taps() == 1).map(|it| it.phases());
        let (solver, antennas) = (Solver::new(level, degree, start)?, config.antennas);
        Ok(Self { level, degree, antennas, solver, limit: T::of(limit.min(1e12)) })
    }
}

impl<T: Real> Measure<T> for RootFeatures<T> {
    fn width(&self) -> usize {
        2 * self.degree * self.antennas
    }

    fn scratch_rows(&self) -> usize {
        self.solver.scratch_rows()
    }

    fn measure(
        &self,
        samples: &[Row<T>],
        _: &Lanes<f64>,
        output: &mut [Lanes<T>],
        scratch: &mut [Row<T>],
    ) {
        let roots = output.as_chunks_mut().0;
        for (antenna, roots) in samples.chunks(self.degree + 1).zip(roots.chunks_mut(self.degree)) {
            self.solver.solve(antenna, roots, scratch);
        }
        draw_in(self.level, roots, self.limit);
    }
}

kernel! {
    fn draw_in<T, V>(roots: &mut [Row<T>], limit: T) {
        // Roots at infinity become finite first, and small enough to square.
        let (limit, huge) = (V::splat(limit), V::constant(1e18));
        for row in roots {
            for part in 0..V::PARTS {
                let root = Phasor::<T, V>::load(row, part);
                let root = Phasor::new(root.re.min(huge).max(-huge), root.im.min(huge).max(-huge));
                root.scale(limit / root.power().sqrt().max(limit)).store(row, part);
            }
        }
    }
}
