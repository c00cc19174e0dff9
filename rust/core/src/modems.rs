//! From bits to samples, and the detectors that give the bits back. A modem implements
//! [`Modulation`], and has a line in `modems!`.

pub(crate) mod bmocz;
pub(crate) mod branches;
mod codebook;
pub(crate) mod config;
pub(crate) mod detector;
mod dpsk;
mod enumeration;
pub(crate) mod matched_filter;
mod mocz;
mod pilot_psk;
pub(crate) mod profile;
mod psk;
pub(crate) mod scorer;
mod tap_fit;
pub(crate) mod transmitter;

use num_complex::Complex64;
use serde::Deserialize;

use crate::dsp::message::Message;
use crate::dsp::simd::Real;
use crate::dsp::tile::Row;
use crate::{Constellation, Error, Level, Result};
use config::ReceiverConfig;
use detector::{Detection, Detector, Measure, Needs};
use profile::Multipath;

/// Turns a tile of bits into samples.
pub(crate) trait Modulator<T>: Send + Sync {
    fn scratch_rows(&self) -> usize;
    fn encode(&self, message: &Message, codeword: &mut [Row<T>], scratch: &mut [Row<T>]);

    /// Writes up to 16 codewords straight to a caller's array, if it has a quick way to.
    fn copy(&self, _message: &Message, _codewords: &mut [T]) -> bool {
        false
    }
}

/// Stands for the taps of a modem that was made for no number of them.
pub(crate) const ANY_TAPS: usize = usize::MAX;

/// What the chain needs of a modem.
pub(crate) trait Modulation: Sized {
    /// Whether the values of its description are usable. All else may assume so.
    fn check(&self) -> Result<()> {
        Ok(())
    }

    fn bits(&self) -> usize;
    fn samples(&self) -> usize;
    /// The mean of its words.
    fn energy(&self) -> f64;

    /// Whether single precision is too coarse for its samples, or for a comparison of the
    /// `scores` of its words.
    fn needs_double(&self, _scores: bool) -> Result<bool> {
        Ok(false)
    }

    /// The autocorrelation at this lag, if all its words share one.
    fn shared_autocorrelation(&self, lag: usize) -> Option<Complex64>;

    fn multipath(&self) -> Multipath {
        Multipath::Delays(ANY_TAPS)
    }

    /// The most taps of a convolution that its receivers allow for. They drop the samples that
    /// further taps add.
    fn most_taps(&self) -> usize {
        if let Multipath::Delays(most) = self.multipath() { most } else { 1 }
    }

    /// The cheapest detection whose words fit their blocks well.
    fn quick_detection(&self) -> Detection {
        Detection::Plain
    }

    fn modulator<T: Real>(&self, level: Level) -> Box<dyn Modulator<T>>;

    /// These three fail for a detection that it lacks.
    fn needs(detection: &Detection, config: ReceiverConfig<Self>) -> Result<Needs>;
    fn detector<T: Real>(
        detection: &Detection,
        config: ReceiverConfig<Self>,
    ) -> Result<Box<dyn Detector<T>>>;
    fn soft_detector<T: Real>(
        detection: &Detection,
        config: ReceiverConfig<Self>,
    ) -> Result<Box<dyn Measure<T>>>;
}

macro_rules! modems {
    ($($module:ident::$name:ident as $($alias:literal)|+),* $(,)?) => {
        /// Any built-in modem.
        #[derive(Debug, Clone, PartialEq, Deserialize)]
        #[serde(tag = "name")]
        #[allow(private_interfaces, missing_docs)]
        pub enum Modem {
            /// A description gives it as `constellation`, which has no name.
            #[serde(skip)]
            Bmocz(Box<Constellation>),
            $($(#[serde(alias = $alias)])+ $name($module::$name)),*
        }

        macro_rules! with_modem {
            ($modem:expr, |$own:ident| $body:expr) => {
                match $modem {
                    Modem::Bmocz(boxed) => {
                        let $own = &**boxed;
                        $body
                    }
                    $(Modem::$name($own) => $body),*
                }
            };
        }
    };
}

modems! {
    codebook::Codebook as "codebook",
    dpsk::Dpsk as "dpsk",
    mocz::Mocz as "mocz" | "IndexMocz" | "index_mocz",
    pilot_psk::PilotPsk as "pilot_psk",
}

impl From<Constellation> for Modem {
    fn from(constellation: Constellation) -> Self {
        Self::Bmocz(Box::new(constellation))
    }
}

impl Modem {
    /// Any but BMOCZ, from its description.
    ///
    /// # Errors
    /// If it is unknown, or has a bad value.
    pub fn from_json(text: &str) -> Result<Self> {
        let modem: Self = crate::support::description::read("modem", text)?;
        modem.check().map(|()| modem)
    }

    /// A codebook of `count` words, whose samples follow one another.
    ///
    /// # Errors
    /// If they are too many, not 2^B, or not finite.
    pub fn codebook(samples: &[Complex64], count: usize) -> Result<Self> {
        codebook::Codebook::new(bytemuck::cast_slice(samples), count).map(Self::Codebook)
    }

    /// Whether single precision is too coarse for its samples.
    pub fn sends_double(&self) -> bool {
        self.needs_double(false).unwrap_or(true)
    }

    /// Whether all its words have the mean energy.
    pub fn has_equal_energies(&self) -> bool {
        self.shared_autocorrelation(0).is_some()
    }

    /// Its bits to a block, its samples to a block, and their energy.
    pub fn size(&self) -> (usize, usize, f64) {
        (self.bits(), self.samples(), self.energy())
    }

    /// Its zeros, if it is BMOCZ.
    pub fn constellation(&self) -> Option<&Constellation> {
        if let Self::Bmocz(constellation) = self { Some(constellation) } else { None }
    }
}

impl<'a> ReceiverConfig<'a> {
    /// For a part, called `name`, that works on BMOCZ's zeros.
    pub fn bmocz(self, name: &str) -> Result<bmocz::Config<'a>> {
        let refusal =
            || Error::Invalid(format!("{name} works on pairs of zeros, which only BMOCZ has"));
        Ok(self.with(self.modem.constellation().ok_or_else(refusal)?))
    }
}

impl Modulation for Modem {
    fn check(&self) -> Result<()> {
        with_modem!(self, |modem| modem.check())
    }

    fn bits(&self) -> usize {
        with_modem!(self, |modem| modem.bits())
    }

    fn samples(&self) -> usize {
        with_modem!(self, |modem| modem.samples())
    }

    fn energy(&self) -> f64 {
        with_modem!(self, |modem| modem.energy())
    }

    fn needs_double(&self, scores: bool) -> Result<bool> {
        with_modem!(self, |modem| Modulation::needs_double(modem, scores))
    }

    fn shared_autocorrelation(&self, lag: usize) -> Option<Complex64> {
        with_modem!(self, |modem| modem.shared_autocorrelation(lag))
    }

    fn multipath(&self) -> Multipath {
        with_modem!(self, |modem| modem.multipath())
    }

    fn quick_detection(&self) -> Detection {
        with_modem!(self, |modem| modem.quick_detection())
    }

    fn modulator<T: Real>(&self, level: Level) -> Box<dyn Modulator<T>> {
        with_modem!(self, |modem| modem.modulator(level))
    }

    fn needs(detection: &Detection, config: ReceiverConfig) -> Result<Needs> {
        with_modem!(config.modem, |modem| Modulation::needs(detection, config.with(modem)))
    }

    fn detector<T: Real>(
        detection: &Detection,
        config: ReceiverConfig,
    ) -> Result<Box<dyn Detector<T>>> {
        with_modem!(config.modem, |modem| Modulation::detector(detection, config.with(modem)))
    }

    fn soft_detector<T: Real>(
        detection: &Detection,
        config: ReceiverConfig,
    ) -> Result<Box<dyn Measure<T>>> {
        with_modem!(config.modem, |modem| Modulation::soft_detector(detection, config.with(modem)))
    }
}
