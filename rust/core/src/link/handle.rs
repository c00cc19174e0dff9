//! One link with all that another language may ask of it, on arrays of double precision.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use num_complex::Complex64;

use super::segment::NativeSegment;
use super::spec::LinkSpec;
use crate::dsp::batch::count_blocks;
use crate::modems::Modulation;
use crate::receiver::arrays::Blocks;
use crate::signal::spec::SignalSpec;
use crate::support::error::ensure;
use crate::support::interrupt::guard;
use crate::support::memory;
use crate::{Chunk, Decoder, Level, Measurement, Meter, Receiver, Result, Simulator, Transmitter};

/// What was built for the last shape of blocks.
struct Latest<T>(Mutex<Option<([usize; 2], Arc<T>)>>);

impl<T> Latest<T> {
    fn get(&self, shape: [usize; 2], build: impl FnOnce() -> Result<T>) -> Result<Arc<T>> {
        let mut latest = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        match &*latest {
            Some((own, built)) if *own == shape => Ok(Arc::clone(built)),
            _ => Ok(Arc::clone(&latest.insert((shape, Arc::new(build()?))).1)),
        }
    }
}

/// A link, and the tables that were built for it so far. Threads may share it.
pub struct LinkHandle {
    level: Level,
    link: LinkSpec,
    /// What reaches the receiver.
    received: SignalSpec,
    transmitter: Transmitter,
    receiver: Latest<Receiver>,
    meter: Latest<Meter>,
    simulator: OnceLock<Result<Simulator>>,
}

impl LinkHandle {
    /// # Errors
    /// If a part is unknown or has a bad value, or the parts do not fit one another.
    pub fn new(description: &str) -> Result<Self> {
        let (level, link) = (Level::detect()?, LinkSpec::from_json(description, None)?);
        ensure!(
            !link.importance_sampling,
            "importance sampling is not offered here: use plain sampling"
        );
        Ok(Self {
            level,
            transmitter: Transmitter::of(level, link.modem.clone()),
            received: link.pipeline()?.output()?,
            link,
            receiver: Latest(Mutex::default()),
            meter: Latest(Mutex::default()),
            simulator: OnceLock::new(),
        })
    }

    /// The bits of a block, the bits and the blocks of a message, and the antennas and the length
    /// that arrive.
    pub fn sizes(&self) -> [usize; 5] {
        let SignalSpec { blocks, shape, .. } = self.received;
        [self.link.modem.bits(), self.link.message_bits(), blocks, shape.antennas, shape.length]
    }

    /// The samples that the modem makes of a block.
    pub fn width(&self) -> usize {
        self.received.width
    }

    /// N0 at this Eb/N0.
    pub fn noise_variance(&self, ebn0_db: f64) -> f64 {
        self.received.noise_variance(ebn0_db)
    }

    /// # Errors
    /// As [`Transmitter::encode`].
    pub fn encode(&self, bits: &[u8], samples: &mut [Complex64]) -> Result<()> {
        let Some(code) = &self.link.code else { return self.transmitter.encode(bits, samples, 1) };
        let widths = [code.dimension(), self.received.blocks * self.width()];
        let count = count_blocks([bits.len(), samples.len()], widths)?;
        let width = self.received.blocks * self.link.modem.size().0;
        let mut words = guard(|| Ok(memory::filled(0, count * width)))?;
        code.encode(bits, &mut words, width)?;
        self.transmitter.encode(&words, samples, 1)
    }

    /// Sends blocks through the waveform and the channel.
    ///
    /// # Errors
    /// If the lengths do not fit, or a sample or the noise is not finite.
    pub fn send(&self, chunk: Chunk, sent: &[Complex64], received: &mut [Complex64]) -> Result<()> {
        let segment = NativeSegment::new(self.level, self.link.pipeline()?)?;
        let powers = [self.noise_variance(chunk.ebn0_db), self.received.power];
        segment.send(&mut chunk.into(), powers, sent.into(), received.into())
    }

    /// `shape` is the length and the antennas of a block.
    ///
    /// # Errors
    /// As [`Receiver::new`] and [`Receiver::decode`].
    pub fn decode(
        &self,
        shape: [usize; 2],
        samples: &[Complex64],
        bits: &mut [u8],
        threads: usize,
    ) -> Result<()> {
        let build = || Receiver::of(&self.blocks(shape), &self.decoder(), self.link.code.as_ref());
        self.receiver.get(shape, build)?.decode(samples, bits, threads)
    }

    /// # Errors
    /// As [`Meter::new`] and [`Meter::measure`].
    pub fn soft_decode(
        &self,
        shape: [usize; 2],
        samples: &[Complex64],
        noise: f64,
        llrs: &mut [f64],
        threads: usize,
    ) -> Result<()> {
        let build = || Meter::of(&self.blocks(shape), &Measurement::SoftBits(self.decoder()));
        self.meter.get(shape, build)?.measure(samples, &[noise], llrs, threads)
    }

    /// # Errors
    /// As [`Simulator::new`].
    pub fn simulator(&self) -> Result<&Simulator> {
        let built = self.simulator.get_or_init(|| Simulator::of(self.level, self.link.clone()));
        built.as_ref().map_err(Clone::clone)
    }

    fn blocks(&self, [length, antennas]: [usize; 2]) -> Blocks {
        Blocks::new(self.level, self.link.modem.clone(), length, antennas)
    }

    fn decoder(&self) -> Decoder {
        self.link.decoder.clone().unwrap_or(Decoder::Dizet)
    }
}
