//! What is simulated, and how its parts are joined.

pub(crate) mod counts;
pub(crate) mod handle;
pub(crate) mod segment;
pub(crate) mod simulator;

use std::sync::Arc;

use serde::Deserialize;
use serde_json::Value;

use crate::codes::Code;
use crate::dsp::simd::Real;
use crate::receiver::decoder::{ChannelStatistics, ReceiverConfig};
use crate::signal::chain::{Chain, Shape};
use crate::support::description::{convert, named, read};
use crate::{Channel, Constellation, Decoder, Error, Features, Level, Mapping, Ofdm, Result};

/// N0, the variance of one complex sample, for Eb/N0 per information bit.
pub fn noise_variance(ebn0_db: f64, num_zeros: usize) -> f64 {
    noise_for(ebn0_db, (num_zeros + 1) as f64 / num_zeros as f64)
}

/// N0 for any modem and code.
pub fn noise_for(ebn0_db: f64, energy_per_bit: f64) -> f64 {
    energy_per_bit * 10f64.powf(-ebn0_db / 10.0)
}

/// What is simulated.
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
    /// False if the blocks are drawn for another decoder than `decoder`.
    pub(crate) is_decoder_known: bool,
    pub(crate) code: Option<Arc<Code>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Description {
    constellation: Option<Constellation>,
    channel: Option<Channel>,
    decoder: Option<Value>,
    waveform: Option<Ofdm>,
    code: Option<Code>,
    sampling: Option<Sampling>,
    features: Option<Features>,
    #[serde(default)]
    is_decoded_elsewhere: bool,
}

#[derive(Deserialize, PartialEq)]
#[serde(rename_all = "snake_case")]
enum Sampling {
    Plain,
    Importance,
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
            is_decoder_known: true,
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
        Self::from_json_on(text, None)
    }

    /// The same, on a constellation that is built already, which takes time at a large K.
    #[doc(hidden)]
    pub fn from_json_on(text: &str, constellation: Option<&Constellation>) -> Result<Self> {
        let given: Description = read("link", text)?;
        let constellation = given.constellation.or_else(|| constellation.cloned());
        let constellation =
            constellation.ok_or_else(|| Error::Invalid("a link needs a constellation".into()))?;
        Ok(Self {
            decoder: given.decoder.map_or(Ok(Decoder::Dizet), |value| convert(named(value)))?,
            waveform: given.waveform,
            code: given.code.map(Arc::new),
            importance_sampling: given.sampling == Some(Sampling::Importance),
            features: given.features,
            is_decoder_known: !given.is_decoded_elsewhere,
            ..Self::new(constellation, given.channel.unwrap_or_else(Channel::awgn))
        })
    }

    /// The samples that the modem makes of a block.
    pub(crate) fn width(&self) -> usize {
        self.constellation.num_zeros() + 1
    }

    pub(crate) fn noise_variance(&self, ebn0_db: f64) -> f64 {
        noise_for(ebn0_db, (self.width() * self.blocks()) as f64 / self.message_bits() as f64)
    }

    /// The bits that the error rates count in a block, or with a code in a codeword.
    pub(crate) fn message_bits(&self) -> usize {
        self.code.as_ref().map_or(self.constellation.num_zeros(), |code| code.dimension())
    }

    /// The blocks that carry a message.
    pub(crate) fn blocks(&self) -> usize {
        self.code.as_ref().map_or(1, |code| code.length() / self.constellation.num_zeros())
    }

    /// The mean power of the samples that enter the channel.
    pub(crate) fn power(&self) -> Result<f64> {
        let width = self.width();
        let length = self.waveform.map_or(Ok(width), |waveform| waveform.charged_length(width))?;
        Ok(self.constellation.energy() / length as f64)
    }

    /// What the decoder gets.
    pub(crate) fn received(&self) -> Shape {
        let tail = if self.waveform.is_some() { 0 } else { self.channel.num_taps() - 1 };
        Shape { antennas: self.channel.antennas(), length: self.width() + tail }
    }

    /// The steps from the modem to the decoder.
    pub(crate) fn chain<T: Real>(&self, level: Level) -> Result<Chain<T>> {
        let (channel, width) = (&self.channel, self.width());
        let mut chain = Chain::new(level, Shape::flat(width));
        let Some(waveform) = self.waveform else {
            channel.extend_to_noise(&mut chain)?;
            channel.extend_from_noise(&mut chain)?;
            return Ok(chain);
        };
        let length = waveform.length(width)? + channel.num_taps() - 1;
        waveform.check_arrival(width, Shape { antennas: channel.antennas(), length })?;
        if let Some(medium) = channel.alone().filter(|medium| medium.is_steady()) {
            medium.extend(&mut chain, Some(waveform))?;
            channel.extend_from_noise(&mut chain)?;
            return Ok(chain);
        }
        waveform.modulate(&mut chain)?;
        channel.extend_to_noise(&mut chain)?;
        // Demodulation is unitary, so noise that comes last may as well come after it.
        // Importance sampling needs it there, where it has few dimensions.
        if self.importance_sampling {
            waveform.demodulate(&mut chain, width)?;
            channel.extend_from_noise(&mut chain)?;
        } else {
            channel.extend_from_noise(&mut chain)?;
            waveform.demodulate(&mut chain, width)?;
        }
        Ok(chain)
    }

    /// Whether a block arrives as its codeword through some taps, plus noise, and nothing else.
    pub(crate) fn is_exact(&self) -> bool {
        let is_across_subcarriers =
            self.waveform.is_some_and(|waveform| waveform.mapping == Mapping::Frequency);
        self.channel.alone().is_some_and(|medium| {
            medium.is_steady() && !(is_across_subcarriers && medium.num_taps() > 1)
        })
    }

    /// What a decoder may know of the channel at this point.
    pub(crate) fn statistics(&self, ebn0_db: f64) -> ChannelStatistics {
        let medium = self.channel.medium().filter(|_| self.waveform.is_none());
        ChannelStatistics {
            profile: medium.and_then(|medium| medium.profile()).map(<[f64]>::to_vec),
            taps: medium.map(|medium| medium.num_taps()),
            noise_variance: Some(self.noise_variance(ebn0_db)),
            is_exact: self.is_exact(),
        }
    }

    pub(crate) fn config<'a>(
        &'a self,
        level: Level,
        statistics: &'a ChannelStatistics,
    ) -> Result<ReceiverConfig<'a>> {
        let Shape { antennas, length } = self.received();
        Ok(ReceiverConfig::new(level, &self.constellation, length, antennas)?.knowing(statistics))
    }
}
