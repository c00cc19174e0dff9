//! The front half of a link: random bits, and the samples that reach the decoder.

use super::Link;
use crate::channel::{Amplitudes, Medium, Modem, Proposal};
use crate::encoder::Encoder;
use crate::message::{self, WORD_BITS};
use crate::random::{self, Generator};
use crate::simd::Real;
use crate::tile::{Lanes, Row, rows};
use crate::{Level, Result};

/// What all chunks of a link share.
pub(super) struct Tables<T> {
    encoder: Encoder<T>,
    modem: Option<Modem<T>>,
}

impl<T: Real> Tables<T> {
    pub fn new(level: Level, link: &Link) -> Result<Self> {
        let modem = link.waveform.map(|waveform| {
            Modem::new(level, waveform, link.constellation.num_zeros(), &link.channel)
        });
        Ok(Self { modem: modem.transpose()?, encoder: Encoder::new(level, &link.constellation) })
    }

    pub fn sent_length(&self, num_zeros: usize) -> usize {
        self.modem.as_ref().map_or(num_zeros + 1, Modem::length)
    }
}

pub(super) struct Source<'a, T> {
    level: Level,
    tables: &'a Tables<T>,
    medium: Medium<'a, T>,
    proposal: Option<Proposal<T>>,
    antennas: usize,
    pub amplitudes: Amplitudes,
    pub message: Vec<Lanes<u32>>,
    codeword: Vec<Row<T>>,
    /// The waveform before and after the channel.
    sent: Vec<Row<T>>,
    arrived: Vec<Row<T>>,
    pub samples: Vec<Row<T>>,
    scratch: Vec<Row<T>>,
}

impl<'a, T: Real> Source<'a, T> {
    pub fn new(level: Level, link: &'a Link, tables: &'a Tables<T>, ebn0_db: f64) -> Result<Self> {
        let Link { constellation, channel, .. } = link;
        let (num_zeros, antennas) = (constellation.num_zeros(), channel.antennas());
        let amplitudes = channel.amplitudes(ebn0_db, num_zeros)?;
        let modem = tables.modem.as_ref();
        let proposal = || {
            Proposal::new(level, constellation, channel, link.waveform, link.length(), amplitudes)
        };
        Ok(Self {
            level,
            tables,
            medium: Medium::new(level, channel),
            proposal: link.importance_sampling.then(proposal),
            antennas,
            amplitudes,
            message: message::blank(num_zeros),
            codeword: rows(num_zeros + 1),
            sent: rows(modem.map_or(0, Modem::length)),
            arrived: rows(
                modem.map_or(0, |modem| antennas * (modem.length() + channel.num_taps() - 1)),
            ),
            samples: rows(antennas * link.length()),
            scratch: rows(tables.encoder.scratch_rows().max(modem.map_or(0, Modem::scratch_rows))),
        })
    }

    /// Draws the next 16 blocks into `message` and `samples`.
    #[inline]
    pub fn advance(&mut self, generator: &mut Generator) {
        let num_zeros = self.codeword.len() - 1;
        random::fill_words::<f32>(self.level, generator, num_zeros, WORD_BITS, &mut self.message);
        self.tables.encoder.encode(&self.message, &mut self.codeword, &mut self.scratch);
        self.medium.draw_fades(generator);
        if let Some(proposal) = &mut self.proposal {
            proposal.bias_fades(generator, &mut self.medium.fades);
        }
        if let Some(modem) = &self.tables.modem {
            modem.modulate(&self.codeword, &mut self.sent, &mut self.scratch);
            self.medium.propagate(generator, &mut self.sent, &mut self.arrived);
            // Demodulation is unitary, so the noise may as well come after it. Importance
            // sampling needs it there, where it has few dimensions.
            if self.proposal.is_none() {
                self.medium.add_noise(generator, self.amplitudes, &mut self.arrived);
            }
            let arrivals = self.arrived.chunks(self.arrived.len() / self.antennas);
            for (arrival, samples) in arrivals.zip(self.samples.chunks_mut(num_zeros + 1)) {
                modem.demodulate(arrival, samples, &mut self.scratch);
            }
            if self.proposal.is_none() {
                return;
            }
        } else {
            self.medium.propagate(generator, &mut self.codeword, &mut self.samples);
        }
        match &mut self.proposal {
            Some(proposal) => self.medium.add_biased_noise(
                generator,
                proposal,
                self.amplitudes,
                &mut self.samples,
            ),
            None => self.medium.add_noise(generator, self.amplitudes, &mut self.samples),
        }
    }

    /// The importance weight of one of the last 16 blocks.
    pub fn weight(&self, lane: usize) -> f64 {
        self.proposal.as_ref().map_or(1.0, |proposal| proposal.weight(lane))
    }
}
