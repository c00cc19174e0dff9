//! Taps that last a block: fixed ones, and fades.

use num_complex::Complex64;

use super::tap_channel::Fading;
use crate::dsp::random;
use crate::dsp::random::Generator;
use crate::dsp::simd::{Phasor, Real, kernel};
use crate::dsp::tile::{LANES, Row, rows, set};
use crate::signal::bias::Effect;
use crate::signal::chain::{Chain, Place, Signal, Step};
use crate::signal::spec::Shape;
use crate::support::interrupt::Pacer;
use crate::waveforms::subcarriers::Subcarriers;
use crate::{Level, Ofdm};

/// How taps act on a block: by convolution, or on the subcarriers of this waveform.
struct Filter<T> {
    level: Level,
    count: usize,
    subcarriers: Option<Subcarriers<T>>,
}

impl<T: Real> Filter<T> {
    fn new(chain: &Chain<T>, count: usize, waveform: Option<Ofdm>) -> Self {
        let (level, length) = (chain.level, chain.spec.shape.length);
        let subcarriers =
            waveform.filter(|_| count > 1).map(|it| Subcarriers::new(level, it, length, count));
        Self { level, count, subcarriers }
    }

    #[inline]
    fn apply(&self, sent: &[Row<T>], taps: &[Row<T>], received: &mut [Row<T>]) {
        match &self.subcarriers {
            Some(subcarriers) => subcarriers.apply(sent, taps, received),
            None => convolve(self.level, sent, taps, self.count, received),
        }
    }
}

struct Fixed<T> {
    filter: Filter<T>,
    taps: Vec<Row<T>>,
    gain: f64,
    output: Shape,
}

/// `values` have unit energy. They serve each antenna alike.
pub(super) fn extend_fixed<T: Real>(
    chain: &mut Chain<T>,
    values: &[Complex64],
    gain: f64,
    waveform: Option<Ofdm>,
) {
    let mut taps = rows(values.len());
    for (row, &value) in taps.iter_mut().zip(values) {
        (0..LANES).for_each(|lane| set(row, lane, value));
    }
    let filter = Filter::new(chain, values.len(), waveform);
    chain.push(Fixed { filter, taps, gain, output: chain.output }, 0);
}

impl<T: Real> Step<T> for Fixed<T> {
    fn act(&self, signal: &mut Signal<T>, _: &mut Generator) {
        let (sent, received) = signal.samples.replace(self.output.rows());
        let antennas = sent.chunks(sent.len() / self.output.antennas);
        for (sent, received) in antennas.zip(received.chunks_mut(self.output.length)) {
            self.filter.apply(sent, &self.taps, received);
        }
        signal.scale *= self.gain;
    }
}

struct Fades<T> {
    filter: Filter<T>,
    deviations: Vec<f64>,
    line_of_sight: f64,
    /// How many blocks in a row share a fade.
    blocks: usize,
    output: Shape,
}

pub(super) fn extend_fading<T: Real>(
    chain: &mut Chain<T>,
    fading: &Fading,
    waveform: Option<Ofdm>,
) {
    let (deviations, line_of_sight) = (fading.deviations(), fading.line_of_sight());
    let filter = Filter::new(chain, deviations.len(), waveform);
    let blocks = if fading.is_per_codeword { chain.spec.blocks } else { 1 };
    chain.draws.push(fading.draws(fading.means(1.0)));
    chain.push(Fades { filter, deviations, line_of_sight, blocks, output: chain.output }, 0);
}

impl<T: Real> Step<T> for Fades<T> {
    fn act(&self, signal: &mut Signal<T>, generator: &mut Generator) {
        // By antenna, and then by delay.
        let count = self.output.antennas * self.deviations.len();
        let (fades, taps) = (signal.draws.rows(count), signal.scratch.rows(count));
        random::fill_fades::<f32>(self.filter.level, generator, fades);
        let is_held = self.blocks > 1 && matches!(signal.place, Place::Across(1..));
        if let Some(bias) = signal.bias.as_mut().filter(|_| !is_held) {
            bias.gaussians(Effect::Fade, fades);
        }
        let line_of_sight = if signal.bias.is_some() { 0.0 } else { self.line_of_sight };
        if self.blocks > 1 {
            hold(fades, signal.held.rows(count), signal.place, self.blocks);
        }
        shape_taps(self.filter.level, fades, &self.deviations, line_of_sight, taps);
        let (sent, received) = signal.samples.replace(self.output.rows());
        self.filter.apply(sent, taps, received);
    }
}

/// Gives every block but a codeword's first the fades of the block before it.
fn hold(fades: &mut [Row<f32>], held: &mut [Row<f32>], place: Place, blocks: usize) {
    match place {
        Place::Across(0) => {}
        Place::Across(_) => fades.copy_from_slice(held),
        Place::Along(before) => {
            for (lanes, held) in fades.as_flattened_mut().iter_mut().zip(held.as_flattened()) {
                for lane in (0..LANES).filter(|lane| !(before + lane).is_multiple_of(blocks)) {
                    lanes[lane] = if lane == 0 { held[LANES - 1] } else { lanes[lane - 1] };
                }
            }
        }
    }
    held.copy_from_slice(fades);
}

kernel! {
    fn shape_taps<T, V>(
        fades: &[Row<f32>],
        deviations: &[f64],
        line_of_sight: f64,
        taps: &mut [Row<T>],
    ) {
        let delays = deviations.iter().enumerate().cycle();
        for ((tap, fade), (delay, &deviation)) in taps.iter_mut().zip(fades).zip(delays) {
            let steady = V::constant(if delay == 0 { line_of_sight } else { 0.0 });
            for part in 0..V::PARTS {
                Phasor::<T, V>::load_singles(fade, part)
                    .scale_add(V::constant(deviation), Phasor::new(steady, V::zero()))
                    .store(tap, part);
            }
        }
    }
}

kernel! {
    fn convolve<T, V>(sent: &[Row<T>], taps: &[Row<T>], count: usize, received: &mut [Row<T>]) {
        let length = sent.len() + count - 1;
        let mut pacer = Pacer::default();
        for antenna in 0..taps.len() / count {
            let (taps, received) =
                (&taps[antenna * count..][..count], &mut received[antenna * length..][..length]);
            for part in 0..V::PARTS {
                let first = Phasor::<T, V>::load(&taps[0], part);
                for (output, input) in received.iter_mut().zip(sent) {
                    (Phasor::load(input, part) * first).store(output, part);
                }
                received[sent.len()..].iter_mut().for_each(|row| Phasor::<T, V>::zero().store(row, part));
                // Two taps to a pass, which halves the loads and stores of the sums.
                for (delay, pair) in (1..).step_by(2).zip(taps[1..].chunks(2)) {
                    pacer.spend(2 * length);
                    let early = Phasor::<T, V>::load(&pair[0], part);
                    let Some(late) = pair.get(1) else {
                        for (output, input) in received[delay..].iter_mut().zip(sent) {
                            let sum = Phasor::load(output, part);
                            Phasor::load(input, part).mul_add(early, sum).store(output, part);
                        }
                        break;
                    };
                    let (late, mut before) = (Phasor::load(late, part), Phasor::<T, V>::zero());
                    for (output, input) in received[delay..].iter_mut().zip(sent) {
                        let input = Phasor::load(input, part);
                        let sum = input.mul_add(early, Phasor::load(output, part));
                        before.mul_add(late, sum).store(output, part);
                        before = input;
                    }
                    let last = &mut received[delay + sent.len()];
                    before.mul_add(late, Phasor::load(last, part)).store(last, part);
                }
            }
        }
    }
}
