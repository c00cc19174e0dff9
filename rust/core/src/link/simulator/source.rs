//! The front half of a link: random bits, and the samples that reach the receiver.

use crate::Result;
use crate::codes::Code;
use crate::dsp::message::{self, Message, WORD_BITS};
use crate::dsp::random::{self, Generator};
use crate::dsp::simd::Real;
use crate::dsp::tile::{LANES, Lanes, Row, rows};
use crate::link::spec::{FittedLink, LinkSpec};
use crate::modems::{Modulation, Modulator};
use crate::sampling::annealing::{Annealer, Layout, Tape};
use crate::sampling::mixture::{Sampler, Target};
use crate::signal::chain::{Chain, Place, Signal};

/// What all chunks of a link share.
pub(super) struct Tables<T> {
    modulator: Box<dyn Modulator<T>>,
    pub chain: Chain<T>,
    /// Under importance sampling, one of these two.
    pub sampler: Option<Sampler<T>>,
    pub annealer: Option<Annealer>,
}

/// The link as a mixture sees it, if one can aim at all its errors.
fn target(link: &FittedLink, errs_at_zero_tests: bool) -> Option<Target> {
    let LinkSpec { modem, code: None, waveform, channel, .. } = &link.parts else { return None };
    // Without a fade, its rare errors are wrong offsets, at which no mixture aims.
    if link.parts.derotates && !link.received.fades {
        return None;
    }
    Some(Target {
        constellation: modem.constellation()?.clone(),
        channel: channel.only_random_stage().filter(|it| it.is_rayleigh_or_fixed())?.clone(),
        waveform: waveform.map_or(Some(None), |it| it.ofdm().map(Some))?,
        length: link.received.shape.length,
        errs_at_zero_tests,
    })
}

impl<T: Real> Tables<T> {
    pub fn new(link: &FittedLink, errs_at_zero_tests: bool) -> Result<Self> {
        let (level, parts) = (link.level, &link.parts);
        let chain = link.pipeline.chain(level)?;
        let target = parts.importance_sampling.then(|| target(link, errs_at_zero_tests));
        let layout = || Layout::new(level, parts.message_bits(), chain.spec.blocks, &chain.draws);
        Ok(Self {
            annealer: matches!(target, Some(None)).then(|| Annealer::new(layout())),
            sampler: target.flatten().map(|target| Sampler::new(level, target)),
            chain,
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
            signal.bias = Some(Box::new(sampler.proposal(signal.noise)));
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

    /// Sends the messages of a tape, through its draws.
    pub fn replay(&mut self, tape: &Tape, generator: &mut Generator) {
        self.signal.bias = Some(tape.playback());
        self.advance(generator);
    }

    /// What arrived of the last 16 messages.
    #[inline]
    pub fn samples(&self) -> &[Row<T>] {
        match &self.frame {
            Some(frame) => &frame.samples,
            None => self.signal.samples.view(),
        }
    }

    /// N0 in the scale of those samples.
    #[inline]
    pub fn noise_variances(&self) -> Lanes<f64> {
        Lanes([self.signal.scaled_noise_variance(); LANES])
    }

    /// The importance weight of one of the last 16 blocks.
    pub fn weight(&self, lane: usize) -> f64 {
        self.signal.bias.as_ref().map_or(1.0, |bias| bias.weight(lane))
    }
}
