//! A frequency offset of less than half the spacing of the zeros.
//!
//! A ramp exp(jφn) turns every zero by −φ. Of some evenly spaced offsets within ±π/K, the likeliest
//! has the least misfit Σ_k min(|outer test|, |inner test|). DiZeT's tests at that offset are a
//! decision. For other detectors, the least misfits are guesses.

use super::marginal::Mixture;
use super::proposer::{Breadth, Calibration, Grid, Offsets, Proposer};
use crate::dsp::message::Message;
use crate::dsp::rotation::turn_back;
use crate::dsp::simd::{Phasor, Real, kernel};
use crate::dsp::tile::{LANES, Lanes, Row, lanes_in, lanes_where, take};
use crate::modems::bmocz::dizet::{Dizet, pack_less};
use crate::modems::config::ReceiverConfig;
use crate::modems::detector::{Detector, Measure};
use crate::support::error::ensure;
use crate::support::interrupt::Pacer;
use crate::{Level, Result};

pub(crate) const DEFAULT_FACTOR: usize = 15;
const MAX_FACTOR: usize = 1024;
/// Where the least misfit is below this share of the largest, the grid causes more of it than noise.
const SHARP: f64 = 0.15;

pub(super) struct Rotations<T> {
    level: Level,
    num_zeros: usize,
    length: usize,
    rows: usize,
    candidates: usize,
    grid: Grid,
    dizet: Dizet<T>,
}

impl<T: Real> Rotations<T> {
    pub fn new(
        config: ReceiverConfig,
        factor: usize,
        candidates: usize,
        wraps: bool,
    ) -> Result<Self> {
        ensure!(
            (1..=MAX_FACTOR).contains(&factor),
            "factor must be from 1 to {MAX_FACTOR}, got {factor}"
        );
        let config = config.bmocz("\"oversampled\"")?;
        let (ReceiverConfig { level, length, .. }, num_zeros) = (config, config.num_zeros());
        let step = ((factor * num_zeros) as f64).recip();
        let (first, reach) = (
            (factor - 1) as f64 / -2.0 * step,
            (factor / (2 * candidates - 2).max(1)).min((factor - 1) / 2),
        );
        let grid = Grid { size: factor, first, step, wraps, reach };
        Ok(Self {
            level,
            num_zeros,
            length,
            rows: config.rows(),
            candidates,
            grid,
            dizet: Dizet::new(config),
        })
    }

    pub fn with_soft_output(self, soft: Box<dyn Measure<T>>) -> impl Measure<T> {
        SoftRotations { rotations: self, soft }
    }

    fn offset(&self, point: usize) -> Lanes<T> {
        Lanes([T::of(self.grid.first + point as f64 * self.grid.step); LANES])
    }

    fn test_rows(&self) -> usize {
        self.rows + self.num_zeros + self.dizet.test_rows()
    }

    /// The misfit at these offsets, and the powers of the tests.
    fn test<'a>(
        &self,
        samples: &[Row<T>],
        turns: &Lanes<T>,
        mut scratch: &'a mut [Row<T>],
    ) -> (Lanes<T>, &'a [Row<T>]) {
        let (turned, powers) = (take(&mut scratch, self.rows), take(&mut scratch, self.num_zeros));
        turn_back(self.level, samples, self.length, turns, turned);
        self.dizet.powers(turned, powers, scratch);
        let mut misfit = Lanes::default();
        add_misfit(self.level, powers, &mut misfit);
        (misfit, powers)
    }

    /// Without noise the misfit is a V around the true offset. This is its tip, from the misfits at
    /// `turns` and a `step` to either side.
    fn tip(
        &self,
        samples: &[Row<T>],
        (turns, misfit): (&Lanes<T>, &Lanes<T>),
        step: T,
        scratch: &mut [Row<T>],
    ) -> Lanes<T> {
        let [before, after] = [-step, step]
            .map(|step| self.test(samples, &Lanes(turns.map(|it| it + step)), scratch).0);
        Lanes(std::array::from_fn(|lane| {
            let rise = (before[lane].max(after[lane]) - misfit[lane]).max(T::min_positive_value());
            let shift = (before[lane] - after[lane]) / (rise + rise);
            turns[lane] + step * shift.max(-T::one()).min(T::one())
        }))
    }

    /// An offset's merit is about the power that is left in the tests which should be zeros,
    /// negated.
    fn rate(&self, samples: &[Row<T>], merits: &mut [Lanes<T>], scratch: &mut [Row<T>]) {
        let (count, mut pacer) = (T::of(self.num_zeros as f64), Pacer::default());
        for (point, merit) in merits[..self.grid.size].iter_mut().enumerate() {
            pacer.spend(self.rows * self.num_zeros);
            **merit = self.test(samples, &self.offset(point), scratch).0.map(|it| -it * it / count);
        }
    }
}

impl<T: Real> Proposer<T> for Rotations<T> {
    fn scratch_rows(&self) -> usize {
        self.grid.size + self.test_rows()
    }

    fn propose(&self, cut: &[Row<T>], _: Breadth, mut scratch: &mut [Row<T>]) -> Vec<Offsets> {
        let room = take(&mut scratch, self.grid.size);
        self.rate(cut, room.as_flattened_mut(), scratch);
        self.grid.peaks(self.level, room, self.candidates.min(self.grid.size))
    }

    fn calibration(&self) -> Calibration {
        Calibration::FITTED
    }
}

impl<T: Real> Detector<T> for Rotations<T> {
    fn scratch_rows(&self) -> usize {
        self.num_zeros + self.test_rows()
    }

    fn decide(&self, samples: &[Row<T>], message: &mut Message, mut scratch: &mut [Row<T>]) {
        let (kept, mut least) = (take(&mut scratch, self.num_zeros), Lanes([T::infinity(); LANES]));
        let (mut best, mut most, mut pacer) =
            (Lanes::default(), Lanes::<T>::default(), Pacer::default());
        for point in 0..self.grid.size {
            pacer.spend(self.rows * self.num_zeros);
            let turns = self.offset(point);
            let (misfit, powers) = self.test(samples, &turns, scratch);
            keep_better(self.level, (&turns, &misfit, powers), (&mut best, &mut least, kept));
            *most = std::array::from_fn(|lane| most[lane].max(misfit[lane]));
        }
        // Near a zero of the channel, what the grid leaves of the offset would give an error floor.
        let sharp = lanes_where(|lane| least[lane] < T::of(SHARP) * most[lane]);
        for parts in
            [2.0, 32.0].into_iter().filter(|_| sharp != 0 && self.length > self.num_zeros + 1)
        {
            let turns = self.tip(samples, (&best, &least), T::of(self.grid.step / parts), scratch);
            let (mut misfit, powers) = self.test(samples, &turns, scratch);
            lanes_in(!sharp & lanes_where(|_| true)).for_each(|lane| misfit[lane] = T::infinity());
            keep_better(self.level, (&turns, &misfit, powers), (&mut best, &mut least, kept));
        }
        pack_less(self.level, kept, message);
    }
}

/// Soft bits over all rotations, each weighed by its merit.
struct SoftRotations<T> {
    rotations: Rotations<T>,
    soft: Box<dyn Measure<T>>,
}

impl<T: Real> Measure<T> for SoftRotations<T> {
    fn width(&self) -> usize {
        self.soft.width()
    }

    fn scratch_rows(&self) -> usize {
        self.width() + Proposer::scratch_rows(&self.rotations) + self.soft.scratch_rows()
    }

    fn measure(
        &self,
        samples: &[Row<T>],
        noise: &Lanes<f64>,
        output: &mut [Lanes<T>],
        mut scratch: &mut [Row<T>],
    ) {
        let Rotations { level, length, rows, grid: Grid { size, .. }, .. } = self.rotations;
        if self.rotations.grid.wraps {
            // The two ends of the range give shifted words, which must not be mixed.
            let best = self.rotations.propose(samples, Breadth::Few, scratch)[0];
            let turned = take(&mut scratch, rows);
            turn_back(level, samples, length, &Lanes(best.map(T::of)), turned);
            return self.soft.measure(turned, noise, output, scratch);
        }
        let merits = &mut take(&mut scratch, size).as_flattened_mut()[..size];
        self.rotations.rate(samples, merits, scratch);
        let mut best = Lanes::default();
        super::proposer::highest(level, merits, &mut Lanes::default(), &mut best);
        let (sums, turned) = (take(&mut scratch, self.width()), take(&mut scratch, rows));
        let mut mixture = Mixture::new(level, sums, &[f64::NEG_INFINITY; LANES]);
        for (point, merit) in merits.iter().enumerate() {
            let odds =
                std::array::from_fn(|lane| (merit[lane] - best[lane]).double() / noise[lane]);
            if odds.iter().copied().any(Mixture::<T>::counts) {
                turn_back(level, samples, length, &self.rotations.offset(point), turned);
                self.soft.measure(turned, noise, output, scratch);
                mixture.add(output, &odds);
            }
        }
        mixture.write(&Lanes([T::one(); LANES]), output);
    }
}

kernel! {
    fn add_misfit<T, V>(powers: &[Row<T>], misfits: &mut Lanes<T>) {
        for part in 0..V::PARTS {
            let mut misfit = V::load(misfits, part);
            for row in powers {
                misfit = misfit + V::load(&row[0], part).min(V::load(&row[1], part)).sqrt();
            }
            misfit.store(misfits, part);
        }
    }
}

kernel! {
    /// Each is an offset, its misfit, and the powers of its tests.
    fn keep_better<T, V>(
        tried: (&Lanes<T>, &Lanes<T>, &[Row<T>]),
        best: (&mut Lanes<T>, &mut Lanes<T>, &mut [Row<T>]),
    ) {
        let ((turns, misfits, powers), (best, least, kept)) = (tried, best);
        for part in 0..V::PARTS {
            let misfit = V::load(misfits, part);
            let better = misfit.less(V::load(least, part));
            V::select(better, V::load(turns, part), V::load_to_replace(best, part)).store(best, part);
            misfit.min(V::load(least, part)).store(least, part);
            for (new, old) in powers.iter().zip(kept.iter_mut()) {
                Phasor::<T, V>::select(better, Phasor::load(new, part), Phasor::load_to_replace(old, part))
                    .store(old, part);
            }
        }
    }
}
