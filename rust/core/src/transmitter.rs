//! Encoding of callers' arrays.

use std::sync::OnceLock;

use crate::batch::{ValuesMut, count_blocks, spread};
use crate::encoder::Encoder;
use crate::simd::Real;
use crate::tile::{self, LANES, rows};
use crate::{Constellation, Error, Level, Result, message};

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
        let encoder = encoder.get_or_init(|| Encoder::new(self.level, &self.constellation));
        let count = self.constellation.num_zeros();
        let width = 2 * count + 2;
        count_blocks([bits.len(), output.len()], [count, width])?;
        if bits.iter().fold(0, |all, bit| all | bit) > 1 {
            let first = bits.iter().position(|&bit| bit > 1).unwrap_or_default();
            return Err(Error::BadValue { block: first / count });
        }
        spread(threads, width, output, width, |blocks, output| {
            let mut message = message::blank(count);
            let table = encoder.table().filter(|_| T::IS_SINGLE == S::IS_SINGLE);
            let mut codeword = rows(if table.is_some() { 0 } else { count + 1 });
            let mut scratch = rows(encoder.scratch_rows());
            for (start, output) in blocks.step_by(LANES).zip(output.chunks_mut(LANES * width)) {
                message::pack(&bits[start * count..], count, &mut message);
                if let Some(table) = table {
                    copy_codewords(
                        self.level,
                        bytemuck::cast_slice(table),
                        &message[0],
                        width,
                        output,
                    );
                } else {
                    encoder.encode(&message, &mut codeword, &mut scratch);
                    tile::store(self.level, codeword.as_flattened(), output);
                }
            }
            Ok(())
        })
    }
}

crate::simd::kernel! {
    /// Straight from the table, whose layout is the caller's, a vector at a time.
    fn copy_codewords<T, V>(table: &[T], indices: &tile::Lanes<u32>, width: usize, output: &mut [T]) {
        for (block, &index) in output.chunks_exact_mut(width).zip(indices.iter()) {
            let codeword = &table[index as usize * width..][..width];
            if width < V::WIDTH {
                block.copy_from_slice(codeword);
                continue;
            }
            for step in 0..width.div_ceil(V::WIDTH) {
                let offset = (step * V::WIDTH).min(width - V::WIDTH);
                V::read(&codeword[offset..]).write(&mut block[offset..]);
            }
        }
    }
}
