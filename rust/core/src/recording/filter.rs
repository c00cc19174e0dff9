//! A pulse's matched filter on a stream, at several timing phases.

use crate::dsp::simd::kernel;
use crate::dsp::tile::LANES;
use crate::support::interrupt::{Pacer, guard};
use crate::support::memory;
use crate::waveforms::pulse::Pulse;
use crate::{Level, Result};

/// A polyphase filter. Outputs lie `up` steps apart and samples `down`, so the taps of an output
/// depend only on its time modulo `down`.
pub struct StreamFilter {
    level: Level,
    up: usize,
    down: usize,
    /// The samples before an output's time that it can depend on.
    lead: usize,
    /// A row for each remainder. Each tap stands twice, for I and Q.
    taps: Vec<f32>,
}

impl StreamFilter {
    /// It gives `phases` outputs to a symbol.
    ///
    /// # Errors
    /// If there is no memory for its taps.
    pub fn new(level: Level, pulse: &Pulse, phases: usize) -> Result<Self> {
        let (up, down) = (pulse.rate().0, pulse.rate().1 * phases);
        let (shape, centre) = (pulse.taps(phases * up), pulse.reach() * phases * up);
        let lead = centre / down;
        let width = (4 * lead + 4).next_multiple_of(LANES);
        let mut taps = guard(|| Ok(memory::filled(0.0, down * width)))?;
        for (remainder, row) in taps.chunks_mut(width).enumerate() {
            for (index, pair) in row.chunks_mut(2).enumerate() {
                let place = (centre + remainder + lead * down).checked_sub(index * down);
                pair.fill(place.and_then(|place| shape.get(place)).map_or(0.0, |&tap| tap as f32));
            }
        }
        Ok(Self { level, up, down, lead, taps })
    }

    /// `samples` and `output` hold interleaved I and Q. The first output is at the time of the
    /// first sample, and all that lies beyond the samples counts as zero.
    ///
    /// # Errors
    /// If there is no memory.
    pub fn apply(&self, samples: &[f32], output: &mut [f32]) -> Result<()> {
        guard(|| {
            let width = self.taps.len() / self.down;
            let reached = (output.len() * self.up / self.down).max(samples.len());
            let mut padded = memory::filled(0.0, 2 * self.lead + reached + width);
            padded[2 * self.lead..][..samples.len()].copy_from_slice(samples);
            convolve(self.level, &padded, &self.taps, [self.up, self.down], output);
            Ok(())
        })
    }
}

kernel! {
    fn convolve<T, V>(samples: &[T], taps: &[T], steps: [usize; 2], output: &mut [T]) {
        let ([up, down], mut pacer) = (steps, Pacer::default());
        let (width, whole, part) = (taps.len() / down, up / down, up % down);
        let (mut start, mut remainder) = (0, 0);
        for value in output.chunks_exact_mut(2) {
            pacer.spend(width / LANES);
            let row = taps[remainder * width..][..width].chunks_exact(LANES);
            let mut sums = [V::zero(); LANES];
            for (taps, samples) in row.zip(samples[2 * start..][..width].chunks_exact(LANES)) {
                for part in 0..V::PARTS {
                    let at = part * V::WIDTH;
                    sums[part] = V::read(&taps[at..]).mul_add(V::read(&samples[at..]), sums[part]);
                }
            }
            let mut lanes = [T::zero(); LANES];
            for part in 0..V::PARTS {
                sums[part].write(&mut lanes[part * V::WIDTH..]);
            }
            for half in [8, 4, 2] {
                for lane in 0..half {
                    lanes[lane] = lanes[lane] + lanes[lane + half];
                }
            }
            value.copy_from_slice(&lanes[..2]);
            let carries = remainder + part >= down;
            start += whole + usize::from(carries);
            remainder = remainder + part - usize::from(carries) * down;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::support::description::read;

    #[test]
    fn it_is_the_sum_over_the_pulse_at_every_level() {
        for (rate, level) in [2.0, 2.5, 80.0 / 3.0]
            .into_iter()
            .flat_map(|rate| Level::available().into_iter().map(move |level| (rate, level)))
        {
            let text = format!(r#"{{"name": "pulse", "samples_per_symbol": {rate}}}"#);
            let pulse: Pulse = read("pulse", &text).unwrap();
            let (up, down) = pulse.rate();
            let samples: Vec<f32> = (0..1200).map(|it| (it as f32).powi(2).sin()).collect();
            let mut output = vec![0.0; 2 * 8 * (600.0 / rate) as usize];
            StreamFilter::new(level, &pulse, 8).unwrap().apply(&samples, &mut output).unwrap();
            let shape = pulse.taps(8 * up);
            for (index, &found) in output.iter().enumerate() {
                let terms = samples[index % 2..].iter().step_by(2).enumerate();
                let expected: f64 = terms
                    .filter_map(|(place, &sample)| {
                        let lag =
                            (shape.len() / 2 + index / 2 * up).checked_sub(place * 8 * down)?;
                        Some(shape.get(lag)? * f64::from(sample))
                    })
                    .sum();
                assert!((f64::from(found) - expected).abs() < 1e-4, "{rate} at {level:?}");
            }
        }
    }
}
