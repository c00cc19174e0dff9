//! A link as the referee of its annealer, with our receiver or with the caller's.

use super::engine::Engine;
use super::source::Source;
use crate::dsp::message::{self, Message, Word};
use crate::dsp::random::Generator;
use crate::dsp::simd::Real;
use crate::dsp::tile::{LANES, lanes_in};
use crate::link::spec::FittedLink;
use crate::receiver::cascade::{Cascade, Run, Tile};
use crate::sampling::annealing::{Annealer, Tape};
use crate::support::interrupt::Pacer;
use crate::support::memory;
use crate::{Chunk, Counts, Error, Result};

/// A receiver of the caller's. It gets blocks as [`Simulator::draw`](crate::Simulator::draw) writes
/// them, and writes their bits.
pub type Decide<'a> = dyn FnMut(&[f64], &mut [u8]) -> Result<()> + 'a;

/// The blocks of a chunk that such a receiver gets wrong.
#[derive(Default)]
pub struct Failures {
    /// Those of the whole chunk.
    pub counts: Counts,
    /// A guess at the block error rate, which is the same for all chunks.
    pub rate: f64,
    /// The bits that were sent in each.
    pub sent: Vec<u8>,
    /// What arrived of each.
    pub values: Vec<f64>,
    /// The importance weight of each.
    pub weights: Vec<f64>,
}

fn count(counts: &mut Counts, errors: &[u32], weights: &[f64]) {
    errors
        .iter()
        .zip(weights)
        .for_each(|(&errors, &weight)| counts.add_block(errors.into(), Some(weight)));
}

/// The stages draw from it as always, and a tape then replaces all of that.
fn spare_generator() -> Generator {
    Generator::new(0, 0.0, 0)
}

impl<T: Real> Engine<T> {
    /// The receiver `is_told` N0, or is not.
    pub(super) fn count_annealed(
        &self,
        (annealer, mut source): (&Annealer, Source<T>),
        (cascade, is_told): (&Cascade<T>, bool),
        (chunk, blocks): (Chunk, u64),
    ) -> Result<Counts> {
        let (mut run, mut decided) = (Run::new(cascade), message::blank(cascade.bits));
        let (mut generator, mut pacer) = (spare_generator(), Pacer::default());
        let mut referee = |tapes: &[Tape], masks: &[u32], errors: &mut [u32]| {
            let count = errors.len();
            let mut done = |index: usize, decided: &Message, lane: usize| {
                let sent = Word::read(&tapes[index / LANES].message, index % LANES);
                errors[index] = sent.distance(&Word::read(decided, lane));
            };
            for (first, tape) in (0..count).step_by(LANES).zip(tapes) {
                pacer.spend(LANES * self.cost);
                source.replay(tape, &mut generator);
                let (noise, blocks) =
                    (is_told.then(|| source.noise_variances()), LANES.min(count - first));
                let tile = Tile { samples: source.samples(), noise: noise.as_ref(), blocks };
                let doubtful = run.decide(tile, &mut decided);
                lanes_in(!doubtful & ((1 << blocks) - 1))
                    .for_each(|lane| done(first + lane, &decided, lane));
                run.defer(tile, doubtful & masks[first / LANES], |lane| first + lane, &mut done);
            }
            run.finish(done);
            Ok(())
        };
        let mut counts = Counts { blocks, ..Counts::default() };
        annealer.run((chunk, blocks), (0, &mut referee), |(_, errors, weights)| {
            count(&mut counts, errors, weights)
        })?;
        Ok(counts)
    }

    pub(super) fn anneal(
        &self,
        link: &FittedLink,
        (chunk, blocks): (Chunk, u64),
        (receiver, decide): (usize, &mut Decide),
        keeps: bool,
    ) -> Result<Failures> {
        let refusal = || Error::Invalid("this link is not annealed".into());
        let annealer = self.tables.annealer.as_ref().ok_or_else(refusal)?;
        let (bits, width) = (link.parts.message_bits(), self.width());
        let sender = || -> Result<_> {
            let mut source = Source::new(&link.parts, &self.tables, chunk.ebn0_db)?;
            let (mut exporter, mut generator) = (self.exporter(), spare_generator());
            let mut pacer = Pacer::default();
            Ok(move |tapes: &[Tape], count: usize| {
                let (mut sent, mut values) =
                    (vec![0; count * bits], memory::filled(0.0, count * width));
                for (first, tape) in (0..count).step_by(LANES).zip(tapes) {
                    pacer.spend(LANES * self.cost);
                    source.replay(tape, &mut generator);
                    message::unpack(&tape.message, bits, &mut sent[first * bits..]);
                    exporter.write(&source, &mut values[first * width..]);
                }
                (sent, values)
            })
        };
        let (mut send, mut send_found) = (sender()?, sender()?);
        let mut referee = |tapes: &[Tape], _: &[u32], errors: &mut [u32]| {
            let ((sent, values), mut decided) =
                (send(tapes, errors.len()), vec![0; errors.len() * bits]);
            decide(&values, &mut decided)?;
            for (errors, (sent, decided)) in
                errors.iter_mut().zip(sent.chunks(bits).zip(decided.chunks(bits)))
            {
                *errors = sent.iter().zip(decided).map(|(a, b)| u32::from(a != b)).sum();
            }
            Ok(())
        };
        let mut failures =
            Failures { counts: Counts { blocks, ..Counts::default() }, ..Failures::default() };
        failures.rate = annealer.run(
            (chunk, blocks),
            (receiver, &mut referee),
            |(tapes, errors, weights)| {
                count(&mut failures.counts, errors, weights);
                if keeps {
                    let (sent, values) = send_found(tapes, errors.len());
                    // Growing may double it.
                    memory::require(2 * size_of::<f64>() * (failures.values.len() + values.len()));
                    failures.sent.extend(sent);
                    failures.values.extend(values);
                    failures.weights.extend(weights);
                }
            },
        )?;
        Ok(failures)
    }
}
