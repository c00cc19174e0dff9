//! What the modems of phase-shift keying share: the frame of a block, and the choice of a detector.

mod demapper;
mod equaliser;
mod frame;
mod mapper;
mod multiple_symbol;

use super::config::ReceiverConfig;
use super::detector::{Detection, Detector, Measure, Needs};
use super::enumeration::{self, Enumeration};
use super::profile::{Multipath, TapModel};
use super::{Modulation, Modulator};
use crate::dsp::simd::Real;
use crate::dsp::tile::Row;
use crate::{Complex64, Level, Result};
use demapper::{Demapper, Products};
use equaliser::Equaliser;
pub(super) use frame::{Frame, Layout};
use mapper::Mapper;
use multiple_symbol::MultipleSymbol;

/// Up to here, scoring all words takes little longer than the methods that only come close to it.
const MAX_ENUMERATED_BITS: usize = 10;

pub(super) fn binary() -> usize {
    2
}

/// A modem that has this is a [`Modulation`].
pub(crate) trait Psk: Clone + Send + Sync + 'static {
    fn frame(&self) -> Frame;

    /// From one antenna's samples, adds for each symbol a z such that Re(z·conj(s)) is N0 times the
    /// log-likelihood of the point s. The known symbols are ones, and lead.
    fn add_statistics<T: Real>(&self, level: Level, block: &[Row<T>], sums: &mut [Row<T>]);
}

/// How a block is received.
enum Method {
    Products,
    Equaliser,
    MultipleSymbol,
    Enumeration,
}

impl Method {
    fn choose(
        detection: &Detection,
        config: ReceiverConfig<impl Psk>,
        is_soft: bool,
    ) -> Result<Self> {
        detection.require_plain_or_likeliest()?;
        let frame = config.modem.frame();
        if *detection == Detection::Plain {
            return Ok(if frame.leads_with_ones() { Self::Products } else { Self::Equaliser });
        }
        let is_flat = TapModel::new(config, detection.profile())?.taps() == 1;
        let is_sort_exact = is_flat && config.antennas == 1 && !is_soft;
        Ok(if frame.bits <= MAX_ENUMERATED_BITS && !is_sort_exact {
            Self::Enumeration
        } else if is_flat {
            Self::MultipleSymbol
        } else {
            Self::Equaliser
        })
    }
}

impl<P: Psk> Modulation for P {
    fn check(&self) -> Result<()> {
        self.frame().check()
    }

    fn bits(&self) -> usize {
        self.frame().bits
    }

    fn samples(&self) -> usize {
        self.frame().samples()
    }

    fn energy(&self) -> f64 {
        self.samples() as f64
    }

    fn shared_autocorrelation(&self, lag: usize) -> Option<Complex64> {
        (lag == 0).then(|| self.energy().into())
    }

    fn multipath(&self) -> Multipath {
        let Frame { taps, layout, fft_size, .. } = self.frame();
        match layout {
            Layout::Lead => Multipath::Delays(taps),
            Layout::Comb => Multipath::Subcarriers { taps, fft_size },
        }
    }

    fn modulator<T: Real>(&self, level: Level) -> Box<dyn Modulator<T>> {
        Box::new(Mapper::new(level, self.frame()))
    }

    fn needs(detection: &Detection, config: ReceiverConfig<Self>) -> Result<Needs> {
        let (frame, profile) = (config.modem.frame(), detection.profile());
        let demapping = config.rows() + if frame.order == 2 { 0 } else { frame.bits * frame.order };
        let model = || TapModel::new(config, profile);
        Ok(match Method::choose(detection, config, false)? {
            Method::Products => Needs {
                ignores_noise: true,
                takes_any_noise: true,
                scores_words: false,
                ..Needs::costing(demapping)
            },
            Method::Equaliser => {
                let (model, is_plain) = (model()?, *detection == Detection::Plain);
                let round = config.rows() * model.taps() * (model.taps() + 8) / 8;
                let needs =
                    model.needs(demapping + if is_plain { round } else { 10 * round }, profile);
                let soft_cost = 3 * (demapping + round);
                Needs { soft_cost, weighs_noise: true, scores_words: !is_plain, ..needs }
            }
            Method::MultipleSymbol => {
                let sorting = frame.samples() * (frame.samples().ilog2() as usize + frame.order);
                let soft_cost = 4 * frame.samples() * frame.order * (frame.order + 1);
                Needs { soft_cost, ..model()?.needs(demapping + sorting, profile) }
            }
            Method::Enumeration => enumeration::needs(config, profile)?,
        })
    }

    fn detector<T: Real>(
        detection: &Detection,
        config: ReceiverConfig<Self>,
    ) -> Result<Box<dyn Detector<T>>> {
        Ok(match Method::choose(detection, config, false)? {
            Method::Products => Box::new(Demapper::new(config, Products::new(config))),
            Method::Equaliser => {
                Box::new(Demapper::new(config, Equaliser::new(config, detection, false)?))
            }
            Method::MultipleSymbol => Box::new(Demapper::new(config, MultipleSymbol::new(config))),
            Method::Enumeration => Box::new(Enumeration::new(config, detection.profile())?),
        })
    }

    fn soft_detector<T: Real>(
        detection: &Detection,
        config: ReceiverConfig<Self>,
    ) -> Result<Box<dyn Measure<T>>> {
        Ok(match Method::choose(detection, config, true)? {
            Method::Products => Box::new(Demapper::new(config, Products::new(config))),
            Method::Equaliser => {
                Box::new(Demapper::new(config, Equaliser::new(config, detection, true)?))
            }
            Method::MultipleSymbol => Box::new(MultipleSymbol::new(config)),
            Method::Enumeration => Box::new(Enumeration::new(config, detection.profile())?),
        })
    }
}
