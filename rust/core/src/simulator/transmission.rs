//! A caller's own blocks through a channel.

use super::{Chunk, Stream};
use crate::batch::{Values, ValuesMut, count_blocks, with_values};
use crate::channel::Medium;
use crate::error::ensure;
use crate::interrupt::{Pacer, guard};
use crate::simd::Real;
use crate::tile::{self, LANES, rows};
use crate::{Channel, Level, Result};

impl Channel {
    /// Sends blocks of `length` complex samples, each of which arrives as `length + L − 1`
    /// samples at each antenna. `num_zeros` relates Eb/N0 to the noise variance.
    ///
    /// # Errors
    /// If the lengths or precisions do not fit, or a sample or the noise is not finite.
    pub fn apply(
        &self,
        level: Level,
        chunk: Chunk,
        num_zeros: usize,
        sent: Values,
        length: usize,
        received: ValuesMut,
    ) -> Result<()> {
        guard(|| {
            with_values!(sent, received, |sent, received| self.send(
                level,
                chunk.into(),
                num_zeros,
                sent,
                length,
                received
            ))
        })
    }

    fn send<T: Real>(
        &self,
        level: Level,
        mut stream: Stream,
        num_zeros: usize,
        input: &[T],
        length: usize,
        output: &mut [T],
    ) -> Result<()> {
        ensure!(
            (1..=1 << 20).contains(&length),
            "a block must have 1 to 2^20 samples, got {length}"
        );
        let amplitudes = self.amplitudes(stream.ebn0_db, num_zeros)?.unscaled();
        let arriving = (length + self.num_taps() - 1) * self.antennas();
        let blocks = count_blocks([input.len(), output.len()], [2 * length, 2 * arriving])?;
        if let Some(first) = input.iter().position(|value| !value.is_finite()) {
            return Err(crate::Error::BadValue { block: first / (2 * length) });
        }
        let (mut sent, mut received) = (rows::<T>(length), rows::<T>(arriving));
        let mut medium = Medium::new(level, self);
        let mut pacer = Pacer::default();
        for start in (0..blocks).step_by(LANES) {
            pacer.spend(LANES * arriving * self.num_taps());
            tile::load(level, &input[start * 2 * length..], sent.as_flattened_mut());
            medium.draw_fades(&mut stream.generator);
            medium.propagate(&mut stream.generator, &mut sent, &mut received);
            medium.add_noise(&mut stream.generator, amplitudes, &mut received);
            tile::store(level, received.as_flattened(), &mut output[start * 2 * arriving..]);
        }
        ensure!(
            output.iter().all(|value| value.is_finite()),
            "the received samples overflow their precision"
        );
        Ok(())
    }
}
