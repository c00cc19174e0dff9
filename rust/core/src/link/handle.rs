//! One link with all that another language may ask of it, on arrays of double precision.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use num_complex::Complex64;

use super::segment::{NativeSegment, Pipeline};
use crate::dsp::batch::count_blocks;
use crate::receiver::decoder::ChannelStatistics;
use crate::support::error::ensure;
use crate::support::memory;
use crate::{
    Chunk, Counts, Level, Link, Measurement, Meter, Receiver, Result, Simulator, Transmitter,
};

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
    link: Link,
    transmitter: Transmitter,
    receiver: Latest<Receiver>,
    meter: Latest<Meter>,
    simulator: OnceLock<Result<Simulator>>,
}

/// Where a count stands, and when it ends.
pub struct Run {
    /// The first chunk that is still to do, with the point's Eb/N0 and seed.
    pub next: Chunk,
    /// Of the chunks before it.
    pub counts: Counts,
    /// The most blocks.
    pub max_blocks: u64,
    /// It ends at this many block errors, unless this is 0.
    pub target_errors: u64,
}

impl Run {
    /// Whether its stop rule is met.
    pub fn is_done(&self) -> bool {
        self.counts.blocks >= self.max_blocks
            || (1..=self.counts.block_errors).contains(&self.target_errors)
    }
}

impl LinkHandle {
    /// # Errors
    /// As [`Link::from_json`], and if the code does not fit.
    pub fn new(description: &str) -> Result<Self> {
        let (level, link) = (Level::detect()?, Link::from_json(description)?);
        link.code.as_ref().map(|code| code.blocks(&link.constellation)).transpose()?;
        ensure!(
            !link.importance_sampling,
            "importance sampling is not offered here: use plain sampling"
        );
        Ok(Self {
            level,
            transmitter: Transmitter::new(level, &link.constellation),
            link,
            receiver: Latest(Mutex::default()),
            meter: Latest(Mutex::default()),
            simulator: OnceLock::new(),
        })
    }

    /// K, the bits and the blocks of a message, and the antennas and the length that arrive.
    pub fn sizes(&self) -> [usize; 5] {
        let (link, shape) = (&self.link, self.link.received());
        [
            link.constellation.num_zeros(),
            link.message_bits(),
            link.blocks(),
            shape.antennas,
            shape.length,
        ]
    }

    /// N0 at this Eb/N0.
    pub fn noise_variance(&self, ebn0_db: f64) -> f64 {
        self.link.noise_variance(ebn0_db)
    }

    /// # Errors
    /// As [`Transmitter::encode`].
    pub fn encode(&self, bits: &[u8], samples: &mut [Complex64]) -> Result<()> {
        let Some(code) = &self.link.code else { return self.transmitter.encode(bits, samples, 1) };
        let widths = [code.dimension(), self.link.blocks() * self.link.width()];
        let count = count_blocks([bits.len(), samples.len()], widths)?;
        let mut words =
            crate::support::interrupt::guard(|| Ok(memory::filled(0, count * code.length())))?;
        code.encode(bits, &mut words)?;
        self.transmitter.encode(&words, samples, 1)
    }

    /// Sends blocks through the waveform and the channel.
    ///
    /// # Errors
    /// If the lengths do not fit, or a sample or the noise is not finite.
    pub fn send(&self, chunk: Chunk, sent: &[Complex64], received: &mut [Complex64]) -> Result<()> {
        let segment = NativeSegment::new(self.level, Pipeline::of(&self.link))?;
        let powers = [self.noise_variance(chunk.ebn0_db), self.link.power()?];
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
        let Link { constellation, decoder, code, .. } = &self.link;
        let build = || {
            Receiver::knowing(
                self.level,
                constellation,
                decoder,
                code.as_ref(),
                shape,
                &ChannelStatistics::default(),
            )
        };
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
        let measurement = Measurement::SoftBits(self.link.decoder.clone());
        let build =
            || Meter::new(self.level, &self.link.constellation, &measurement, shape[0], shape[1]);
        self.meter.get(shape, build)?.measure(samples, &[noise], llrs, threads)
    }

    /// Runs a chunk on each thread, and accepts them in order until the run is done. So its counts
    /// do not depend on the number of threads.
    ///
    /// # Errors
    /// As [`Simulator::new`] and [`Simulator::run`].
    pub fn advance(&self, run: &mut Run, threads: usize) -> Result<()> {
        let built = self.simulator.get_or_init(|| Simulator::new(self.level, self.link.clone()));
        let simulator = built.as_ref().map_err(Clone::clone)?;
        // Small at first, so that an easy point ends early, and doubling up to about 20 ms.
        let full = (20_000_000 / simulator.cost() as u64 / 16 * 16).max(16);
        let mut left = run.max_blocks.saturating_sub(run.counts.blocks);
        let tasks = (run.next.index..).take(threads).map_while(|index| {
            let blocks = full.min((full / 1024 / 16 * 16).max(256) << index.min(32)).min(left);
            left -= blocks;
            (blocks > 0).then_some((Chunk { index, ..run.next }, blocks))
        });
        let tasks: Vec<_> = tasks.collect();
        let outcomes: Vec<_> = std::thread::scope(|scope| {
            let start = |(place, &(chunk, blocks))| {
                let work = move || simulator.run(chunk, blocks);
                // This thread does the first, and any for which the system refuses a thread.
                let helper =
                    (place > 0).then(|| std::thread::Builder::new().spawn_scoped(scope, work).ok());
                (helper.flatten(), work)
            };
            let started: Vec<_> = (0usize..).zip(&tasks).map(start).collect();
            let ends = started.into_iter().map(|(helper, work)| match helper {
                Some(helper) => {
                    helper.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
                }
                None => work(),
            });
            ends.collect()
        });
        for outcome in outcomes {
            if !run.is_done() {
                let counts: Counts = outcome?;
                run.counts.blocks += counts.blocks;
                run.counts.bit_errors += counts.bit_errors;
                run.counts.squared_bit_errors += counts.squared_bit_errors;
                run.counts.block_errors += counts.block_errors;
                run.next.index += 1;
            }
        }
        Ok(())
    }
}
