//! The front half of a link: random bits, and the samples that reach the receiver.

use crate::codes::Code;
use crate::dsp::message::{self, Message, WORD_BITS};
use crate::dsp::random::{self, Generator};
use crate::dsp::simd::Real;
use crate::dsp::tile::{Lanes, Row, rows};
use crate::link::spec::{FittedLink, LinkSpec};
use crate::modems::{Modulation, Modulator};
use crate::sampling::mixture::{Sampler, Target};
use crate::signal::chain::{Chain, Place, Signal};
use crate::support::error::ensure;
use crate::waveforms::Waveform;
use crate::{Error, Result};

/// What all chunks of a link share.
pub(super) struct Tables<T> {
    modulator: Box<dyn Modulator<T>>,
    pub chain: Chain<T>,
    pub sampler: Option<Sampler<T>>,
}

fn target(link: &FittedLink, errs_at_zero_tests: bool) -> Result<Target> {
    let LinkSpec { modem, code, waveform, channel, .. } = &link.parts;
    ensure!(
        code.is_none(),
        "importance sampling does not know where a code's errors lie: use plain sampling"
    );
    ensure!(
        waveform.is_none_or(|it| it.ofdm().is_some()),
        "importance sampling does not follow the errors through a pulse: use plain sampling"
    );
    let refusal =
        || Error::Invalid("importance sampling serves only BMOCZ: use plain sampling".into());
    Ok(Target {
        constellation: modem.constellation().ok_or_else(refusal)?.clone(),
        channel: channel.clone(),
        waveform: waveform.and_then(Waveform::ofdm),
        length: link.received.shape.length,
        errs_at_zero_tests,
    })
}

impl<T: Real> Tables<T> {
    pub fn new(link: &FittedLink, errs_at_zero_tests: bool) -> Result<Self> {
        let (level, parts) = (link.level, &link.parts);
        let sampler = || Sampler::new(level, target(link, errs_at_zero_tests)?);
        Ok(Self {
            sampler: parts.importance_sampling.then(sampler).transpose()?,
            chain: link.pipeline.chain(level)?,
            modulator: parts.modem.modulator(level),
        })
    }

    #[inline]
    fn send(&self, bits: &Message, signal: &mut Signal<T>, generator: &mut Generator) {
        signal.restart(self.chain.spec.width);
        let scratch = signal.scratch.rows(self.modulator.scratch_rows());
        self.modulator.encode(bits, signal.samples.get(), scratch);
        self.chain.run(signal, generator);
    }
}

pub(super) struct Source<'a, T> {
    tables: &'a Tables<T>,
    message_bits: usize,
    pub message: Vec<Lanes<u32>>,
    pub signal: Signal<T>,
    frame: Option<Frame<'a, T>>,
}

/// The blocks of a codeword.
struct Frame<'a, T> {
    code: &'a Code,
    codeword: Vec<Lanes<u32>>,
    /// The bits of one block, and their number.
    block: Vec<Lanes<u32>>,
    bits: usize,
    samples: Vec<Row<T>>,
}

impl<'a, T: Real> Source<'a, T> {
    pub fn new(parts: &'a LinkSpec, tables: &'a Tables<T>, ebn0_db: f64) -> Result<Self> {
        let (spec, bits, message_bits) =
            (&tables.chain.spec, parts.modem.bits(), parts.message_bits());
        let mut signal = Signal::new(spec.noise_variance(ebn0_db), spec.power)?;
        if let Some(sampler) = &tables.sampler {
            signal.bias = Some(Box::new(sampler.proposal(signal.noise)?));
        }
        let frame = parts.code.as_deref().map(|code| Frame {
            code,
            codeword: message::blank(code.length()),
            block: message::blank(bits),
            bits,
            samples: rows(spec.blocks * spec.shape.rows()),
        });
        Ok(Self { tables, message_bits, message: message::blank(message_bits), signal, frame })
    }

    /// Draws the next 16 messages, and sends them.
    #[inline]
    pub fn advance(&mut self, generator: &mut Generator) {
        let Self { tables, message_bits, message, signal, frame } = self;
        random::fill_words::<f32>(tables.chain.level, generator, *message_bits, WORD_BITS, message);
        if let Some(bias) = &mut signal.bias {
            bias.messages(generator, message);
        }
        let Some(Frame { code, codeword, block, bits, samples }) = frame else {
            return tables.send(message, signal, generator);
        };
        code.encode_tile(message, codeword);
        for (index, samples) in samples.chunks_mut(tables.chain.spec.shape.rows()).enumerate() {
            message::extract(codeword, index * *bits, *bits, block);
            signal.place = Place::Across(index);
            tables.send(block, signal, generator);
            samples.copy_from_slice(signal.samples.get());
        }
    }

    /// What arrived of the last 16 messages.
    #[inline]
    pub fn samples(&self) -> &[Row<T>] {
        match &self.frame {
            Some(frame) => &frame.samples,
            None => self.signal.samples.view(),
        }
    }

    /// The importance weight of one of the last 16 blocks.
    pub fn weight(&self, lane: usize) -> f64 {
        self.signal.bias.as_ref().map_or(1.0, |bias| bias.weight(lane))
    }
}
