//! White Gaussian noise.

use crate::dsp::random;
use crate::dsp::random::Generator;
use crate::dsp::simd::{Phasor, Real, kernel};
use crate::dsp::tile::Row;
use crate::signal::Stage;
use crate::signal::bias::{Draws, Effect};
use crate::signal::chain::{Chain, Signal, Step};
use crate::signal::spec::SignalSpec;
use crate::{Level, Result};

/// Kernels see signal and noise divided by the larger, so that no Eb/N0 overflows them.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Amplitudes {
    pub signal: f64,
    pub noise: f64,
    /// What was divided out.
    pub scale: f64,
}

impl Amplitudes {
    #[inline]
    pub fn new(signal: f64, noise: f64) -> Self {
        let scale = signal.max(noise);
        Self { signal: signal / scale, noise: noise / scale, scale }
    }

    fn unscaled(self) -> Self {
        Self { signal: self.signal * self.scale, noise: self.noise * self.scale, scale: 1.0 }
    }
}

/// The stage that adds N0.
pub(crate) struct Noise;

impl Stage for Noise {
    fn describe(&self, _: &mut SignalSpec) -> Result<()> {
        Ok(())
    }

    fn extend<T: Real>(&self, chain: &mut Chain<T>) -> Result<()> {
        chain.draws.push(Draws::centred(Effect::Noise, chain.output.rows()));
        chain.push(Addition(chain.level), 0);
        Ok(())
    }
}

struct Addition(Level);

impl<T: Real> Step<T> for Addition {
    fn act(&self, signal: &mut Signal<T>, generator: &mut Generator) {
        let amplitudes = Amplitudes::new(signal.scale, signal.noise);
        let amplitudes = if signal.keeps_scale { amplitudes.unscaled() } else { amplitudes };
        signal.scale = amplitudes.scale;
        let (gain, deviation) = (T::of(amplitudes.signal), T::of(amplitudes.noise));
        let samples = signal.samples.get();
        let Some(bias) = &mut signal.bias else {
            return random::add_noise(self.0, generator, samples, gain, deviation);
        };
        let noise = signal.draws.rows(samples.len());
        random::add_noise(self.0, generator, noise, 0.0, 1.0);
        bias.noise(generator, samples, noise);
        mix(self.0, samples, gain, noise, deviation);
    }
}

kernel! {
    fn mix<T, V>(samples: &mut [Row<T>], gain: T, noise: &[Row<f32>], deviation: T) {
        for (row, noise) in samples.iter_mut().zip(noise) {
            for part in 0..V::PARTS {
                let noise = Phasor::<T, V>::load_singles(noise, part).scale(V::splat(deviation));
                Phasor::load(row, part).scale_add(V::splat(gain), noise).store(row, part);
            }
        }
    }
}
