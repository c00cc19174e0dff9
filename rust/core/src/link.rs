//! What is simulated, and how its parts are joined.

mod counter;
pub(crate) mod counts;
pub(crate) mod handle;
pub(crate) mod pipeline;
pub(crate) mod segment;
pub(crate) mod simulator;
pub(crate) mod spec;

use std::sync::Arc;

use crate::codes::Code;
use crate::signal::spec::SignalSpec;
use crate::waveforms::Waveform;
use crate::{Channel, Constellation, Decoder, Error, Features, Ofdm, Result};
use spec::LinkSpec;

/// What BMOCZ sends without a code.
fn bmocz_signal(num_zeros: usize) -> SignalSpec {
    SignalSpec::new(num_zeros + 1, (num_zeros + 1) as f64, 1, num_zeros)
}

/// N0, the variance of one complex sample, for Eb/N0 per information bit.
pub fn noise_variance(ebn0_db: f64, num_zeros: usize) -> f64 {
    bmocz_signal(num_zeros).noise_variance(ebn0_db)
}

/// A link of BMOCZ. [`Simulator::from_json`](crate::Simulator::from_json) takes any other.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Link {
    /// The zeros that carry the bits.
    pub constellation: Constellation,
    /// What the blocks pass through.
    pub channel: Channel,
    /// What [`Simulator::run`](crate::Simulator::run) decodes with.
    pub decoder: Decoder,
    /// `None` sends the coefficients as they are.
    pub waveform: Option<Ofdm>,
    /// Whether to favour blocks that err, and weigh them: see [`Counts::weighted`](crate::Counts::weighted).
    pub importance_sampling: bool,
    /// What [`Simulator::draw`](crate::Simulator::draw) yields in place of the samples.
    pub features: Option<Features>,
    code: Option<Arc<Code>>,
}

impl Link {
    /// With DiZeT, no waveform and plain sampling. Set the fields to change that.
    pub fn new(constellation: Constellation, channel: Channel) -> Self {
        Self {
            constellation,
            channel,
            decoder: Decoder::Dizet,
            waveform: None,
            importance_sampling: false,
            features: None,
            code: None,
        }
    }

    /// From the description that a result stores as its `link`. All but the constellation may
    /// be left out, and a name may stand for a part without options.
    ///
    /// ```
    /// let text = r#"{"constellation": {"num_zeros": 7}, "channel": "rayleigh", "decoder": "ml"}"#;
    /// assert_eq!(bmocz_core::Link::from_json(text)?.constellation.num_zeros(), 7);
    /// # Ok::<(), bmocz_core::Error>(())
    /// ```
    ///
    /// # Errors
    /// If a part is unknown, or has a bad value.
    pub fn from_json(text: &str) -> Result<Self> {
        let LinkSpec {
            modem, code, waveform, channel, decoder, importance_sampling, features, ..
        } = LinkSpec::from_json(text, None)?;
        let refusal =
            || Error::Invalid("a Link is BMOCZ, alone or on OFDM: use Simulator::from_json".into());
        Ok(Self {
            constellation: modem.constellation().ok_or_else(refusal)?.clone(),
            channel,
            decoder: decoder.unwrap_or(Decoder::Dizet),
            waveform: waveform.map(|it| it.ofdm().ok_or_else(refusal)).transpose()?,
            importance_sampling,
            features,
            code,
        })
    }

    fn into_spec(self) -> LinkSpec {
        let Self { constellation, channel, decoder, waveform, importance_sampling, features, code } =
            self;
        let (modem, waveform) = (constellation.into(), waveform.map(Waveform::Ofdm));
        LinkSpec {
            modem,
            code,
            waveform,
            channel,
            derotates: decoder.derotates(),
            decoder: Some(decoder),
            importance_sampling,
            features,
        }
    }
}
