//! Encoding of callers' arrays.

use std::sync::OnceLock;

use super::{Modem, Modulation, Modulator};
use crate::dsp::batch::{ValuesMut, count_blocks, spread};
use crate::dsp::message;
use crate::dsp::simd::Real;
use crate::dsp::tile;
use crate::dsp::tile::{LANES, Row, rows};
use crate::support::interrupt::{Pacer, guard};
use crate::{Constellation, Error, Level, Result};

/// Turns bits into codewords. Its tables are built on first use, so keep it between calls.
pub struct Transmitter {
    level: Level,
    modem: Modem,
    single: OnceLock<Box<dyn Modulator<f32>>>,
    double: OnceLock<Box<dyn Modulator<f64>>>,
}

impl Transmitter {
    /// A transmitter for this constellation.
    pub fn new(level: Level, constellation: &Constellation) -> Self {
        Self::of(level, constellation.clone().into())
    }

    /// For any modem.
    #[doc(hidden)]
    pub fn of(level: Level, modem: Modem) -> Self {
        Self { level, modem, single: OnceLock::new(), double: OnceLock::new() }
    }

    /// What it sends with.
    #[doc(hidden)]
    pub fn modem(&self) -> &Modem {
        &self.modem
    }

    /// Writes K + 1 complex coefficients for each K bits, on up to `threads` threads.
    ///
    /// # Errors
    /// If the lengths do not fit, or a byte is neither 0 nor 1.
    pub fn encode<'a>(
        &self,
        bits: &[u8],
        codewords: impl Into<ValuesMut<'a>>,
        threads: usize,
    ) -> Result<()> {
        self.encode_values(bits, codewords.into(), threads)
    }

    fn encode_values(&self, bits: &[u8], codewords: ValuesMut, threads: usize) -> Result<()> {
        match codewords {
            ValuesMut::Double(output) => self.run(&self.double, bits, output, threads),
            ValuesMut::Single(output) if self.modem.needs_double(false)? => {
                self.run(&self.double, bits, output, threads)
            }
            ValuesMut::Single(output) => self.run(&self.single, bits, output, threads),
        }
    }

    fn run<T: Real, S: Real>(
        &self,
        encoder: &OnceLock<Box<dyn Modulator<T>>>,
        bits: &[u8],
        output: &mut [S],
        threads: usize,
    ) -> Result<()> {
        let encoder = guard(|| Ok(encoder.get_or_init(|| self.modem.modulator(self.level))))?;
        let (count, width) = (self.modem.bits(), 2 * self.modem.samples());
        count_blocks([bits.len(), output.len()], [count, width])?;
        if bits.iter().fold(0, |all, bit| all | bit) > 1 {
            let first = bits.iter().position(|&bit| bit > 1).unwrap_or_default();
            return Err(Error::BadValue { block: first / count });
        }
        spread(threads, width, output, width, |blocks, output| {
            let mut message = message::blank(count);
            let (mut codeword, mut scratch) = (Vec::new(), rows(encoder.scratch_rows()));
            let mut pacer = Pacer::default();
            for (start, output) in blocks.step_by(LANES).zip(output.chunks_mut(LANES * width)) {
                pacer.spend(LANES * width);
                message::pack(&bits[start * count..], count, &mut message);
                let is_alike = S::IS_SINGLE == T::IS_SINGLE;
                if !(is_alike && encoder.copy(&message, bytemuck::cast_slice_mut(output))) {
                    codeword.resize(width / 2, Row::default());
                    encoder.encode(&message, &mut codeword, &mut scratch);
                    tile::store(self.level, codeword.as_flattened(), output);
                }
            }
            Ok(())
        })
    }
}
