//! A link of any modem, code, waveform, channel and receiver.

use std::sync::Arc;

use serde::Deserialize;
use serde_json::Value;

use super::pipeline::Pipeline;
use crate::codes::Code;
use crate::modems::config::ReceiverConfig;
use crate::modems::{Modem, Modulation};
use crate::receiver::decoder::Steps;
use crate::receiver::frames::{Reception, blocks_of};
use crate::signal::spec::{ChannelStatistics, SignalSpec};
use crate::support::description::{convert, named, read};
use crate::support::error::ensure;
use crate::waveforms::Waveform;
use crate::{Channel, Constellation, Decoder, Error, Features, Level, Result};

/// The parts of a link.
#[derive(Debug, Clone)]
pub struct LinkSpec {
    pub(crate) modem: Modem,
    pub(crate) code: Option<Arc<Code>>,
    pub(crate) waveform: Option<Waveform>,
    pub(crate) channel: Channel,
    /// `None` if the blocks are only drawn, for a receiver of the caller's.
    pub(crate) decoder: Option<Decoder>,
    pub(crate) importance_sampling: bool,
    /// Whether its receiver seeks any frequency offset, even if that is the caller's.
    pub(crate) derotates: bool,
    /// What is drawn in place of the samples.
    pub(crate) features: Option<Features>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Description {
    constellation: Option<Constellation>,
    modem: Option<Modem>,
    channel: Option<Channel>,
    decoder: Option<Value>,
    waveform: Option<Waveform>,
    code: Option<Code>,
    sampling: Option<Sampling>,
    /// A result records it, but it follows from the rest.
    #[serde(rename = "annealed")]
    _annealed: Option<usize>,
    features: Option<Features>,
}

#[derive(Deserialize, PartialEq)]
#[serde(rename_all = "snake_case")]
enum Sampling {
    Plain,
    Importance,
}

impl LinkSpec {
    /// From the description that a result stores. `built` stands for a modem that it leaves out,
    /// since building one takes time at a large K.
    ///
    /// # Errors
    /// If a part is unknown, or has a bad value.
    pub fn from_json(text: &str, built: Option<&Modem>) -> Result<Self> {
        let given: Description = read("link", text)?;
        ensure!(
            given.constellation.is_none() || given.modem.is_none(),
            "a link has a constellation or another modem, but not both"
        );
        given.modem.iter().try_for_each(Modem::check)?;
        let modem = given.constellation.map(Modem::from).or(given.modem).or_else(|| built.cloned());
        let decoder = given.decoder.map_or(Ok(Decoder::Dizet), |it| convert(named(it)))?;
        Ok(Self {
            modem: modem
                .ok_or_else(|| Error::Invalid("a link needs a constellation or a modem".into()))?,
            code: given.code.map(Arc::new),
            waveform: given.waveform,
            channel: given.channel.unwrap_or_else(Channel::awgn),
            derotates: decoder.derotates(),
            decoder: Some(decoder),
            importance_sampling: given.sampling == Some(Sampling::Importance),
            features: given.features,
        })
    }

    /// The same link, with a code that its description left out, since a long one takes time to build.
    #[must_use]
    pub fn with_code(self, code: Option<Arc<Code>>) -> Self {
        Self { code: code.or(self.code), ..self }
    }

    /// The same link, whose blocks the caller decodes.
    #[must_use]
    pub fn without_receiver(self) -> Self {
        Self { decoder: None, ..self }
    }

    /// The bits that the error rates count: those of a block, or with a code of a message.
    pub(crate) fn message_bits(&self) -> usize {
        self.code.as_ref().map_or(self.modem.bits(), |code| code.dimension())
    }

    pub(crate) fn pipeline(&self) -> Result<Pipeline> {
        let (modem, blocks) = (&self.modem, blocks_of(self.code.as_deref(), &self.modem)?);
        let sent = SignalSpec {
            uses_taps: modem.most_taps() > 1,
            ..SignalSpec::new(modem.samples(), modem.energy(), blocks, self.message_bits())
        };
        Ok(Pipeline {
            modulate: self.waveform,
            demodulate: self.waveform,
            is_sweep: true,
            delays_noise: self.importance_sampling && self.channel.ends_with_noise(),
            ..Pipeline::new(sent, self.channel.clone())
        })
    }
}

/// A link whose parts fit one another.
pub(crate) struct FittedLink {
    pub level: Level,
    pub parts: LinkSpec,
    pub pipeline: Pipeline,
    /// What reaches the receiver.
    pub received: SignalSpec,
    steps: Option<Steps>,
}

impl FittedLink {
    pub fn new(level: Level, parts: LinkSpec) -> Result<Self> {
        let (pipeline, steps) = (parts.pipeline()?, parts.decoder.as_ref().map(Decoder::steps));
        Ok(Self { level, parts, received: pipeline.output()?, pipeline, steps })
    }

    pub fn config<'a>(&'a self, statistics: &'a ChannelStatistics) -> Result<ReceiverConfig<'a>> {
        ReceiverConfig::new(self.level, &self.parts.modem, self.received.shape, statistics)
    }

    /// Its receiver, if it has one.
    pub fn reception<'a>(
        &'a self,
        statistics: &'a ChannelStatistics,
    ) -> Result<Option<Reception<'a>>> {
        let (code, config) = (self.parts.code.as_ref(), self.config(statistics)?);
        Ok(self.steps.as_ref().map(|steps| Reception { plan: steps.plan(), code, config }))
    }
}
