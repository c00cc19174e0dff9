//! Encoding of callers' arrays.

use std::sync::OnceLock;

use super::bmocz::encoder::Encoder;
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
    constellation: Constellation,
    single: OnceLock<Encoder<f32>>,
    double: OnceLock<Encoder<f64>>,
}

impl Transmitter {
    /// A transmitter for this constellation.
    pub fn new(level: Level, constellation: &Constellation) -> Self {
        Self {
            level,
            constellation: constellation.clone(),
            single: OnceLock::new(),
            double: OnceLock::new(),
        }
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
            ValuesMut::Single(output) if self.constellation.needs_double() => {
                self.run(&self.double, bits, output, threads)
            }
            ValuesMut::Single(output) => self.run(&self.single, bits, output, threads),
        }
    }

    fn run<T: Real, S: Real>(
        &self,
        encoder: &OnceLock<Encoder<T>>,
        bits: &[u8],
        output: &mut [S],
        threads: usize,
    ) -> Result<()> {
        let encoder =
            guard(|| Ok(encoder.get_or_init(|| Encoder::new(self.level, &self.constellation))))?;
        let count = self.constellation.num_zeros();
        let width = 2 * count + 2;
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
                if !encoder.copy(&message, output) {
                    codeword.resize(count + 1, Row::default());
                    encoder.encode(&message, &mut codeword, &mut scratch);
                    tile::store(self.level, codeword.as_flattened(), output);
                }
            }
            Ok(())
        })
    }
}
