//! The commonest links as one kernel: short blocks, a plain channel and DiZeT.
//!
//! A tile of these takes so little time that the calls between the stages would be much of it.
//! The stages are those of the general path, inlined for each length, so the blocks are the same.

use num_complex::Complex32;

use crate::channel::noise::Amplitudes;
use crate::dsp::message::WORD_BITS;
use crate::dsp::random::{Generator, add_noise_inline, fill_fades_inline, fill_words_inline};
use crate::dsp::simd::{Phasor, Vector, Words, kernel};
use crate::dsp::tile::{LANES, Lanes, Row, look_up_inline};
use crate::link::counts::{Tally, bit_errors};
use crate::link::spec::LinkSpec;
use crate::modems::bmocz::dizet::mirrored;
use crate::modems::bmocz::encoder;
use crate::{Decoder, Level};

pub(super) struct ShortLink {
    level: Level,
    num_zeros: usize,
    is_fading: bool,
    is_huffman: bool,
    codewords: Vec<Lanes<f32>>,
    weights: Vec<[Complex32; 2]>,
}

impl ShortLink {
    /// `None` if the link needs the general path.
    pub fn new(level: Level, link: &LinkSpec) -> Option<Self> {
        let constellation = link.modem.constellation()?;
        let num_zeros = constellation.num_zeros();
        let tap_channel = link.channel.alone().filter(|tap_channel| tap_channel.is_plain())?;
        let fits = num_zeros <= encoder::MAX_TABLE_BITS
            && !constellation.needs_double()
            && link.decoder == Some(Decoder::Dizet)
            && link.waveform.is_none_or(|it| it.ofdm().is_some())
            && link.code.is_none()
            && !link.importance_sampling;
        fits.then(|| Self {
            level,
            num_zeros,
            is_fading: tap_channel.profile().is_some(),
            is_huffman: constellation.is_huffman(),
            codewords: encoder::table(constellation),
            weights: mirrored::weights(constellation, num_zeros + 1),
        })
    }

    /// Simulates the whole tiles among `blocks`, and returns how many blocks those were.
    /// `noise` is √N0.
    pub fn run(
        &self,
        generator: &mut Generator,
        noise: f64,
        blocks: usize,
        tally: &mut Tally,
    ) -> usize {
        let amplitudes = Amplitudes::new(1.0, noise);
        run_tiles::<f32>(self.level, self, generator, amplitudes, blocks / LANES, tally);
        blocks / LANES * LANES
    }
}

kernel! {
    fn run_tiles<T, V>(
        link: &ShortLink,
        generator: &mut Generator,
        amplitudes: Amplitudes,
        tiles: usize,
        tally: &mut Tally,
    ) {
        macro_rules! by_length {
            ($($length:literal)*) => {
                match link.num_zeros + 1 {
                    $($length => run::<
                        <V::Words as Words>::Singles, $length, { usize::div_ceil($length, 2) },
                    >(link, generator, amplitudes, tiles, tally),)*
                    _ => unreachable!("longer blocks have no table"),
                }
            };
        }
        by_length!(3 4 5 6 7 8 9 10 11 12 13)
    }
}

#[inline(always)]
fn run<V: Vector<f32>, const LENGTH: usize, const HALF: usize>(
    link: &ShortLink,
    generator: &mut Generator,
    amplitudes: Amplitudes,
    tiles: usize,
    tally: &mut Tally,
) {
    let count = LENGTH - 1;
    // Slices of a known length, so that every loop over them unrolls.
    let codewords = &link.codewords[..(2 * LENGTH).div_ceil(LANES) << count];
    let weights = &link.weights[..count * HALF];
    let [mut sent, mut decided] = [[Lanes::default()]; 2];
    let (mut samples, mut fade) = ([Row::default(); LENGTH], [Row::default()]);
    // Up to a tally's capacity, single precision holds these exactly.
    let mut sums = [Lanes::default(); 3];
    for _ in 0..tiles {
        fill_words_inline::<f32, V>(generator, count, WORD_BITS, &mut sent);
        // A fade is one long chain of dependent steps, which the look-up can overlap.
        if link.is_fading {
            fill_fades_inline::<f32, V>(generator, &mut fade);
        }
        look_up_inline::<f32, V>(codewords, &sent[0], samples.as_flattened_mut());
        if link.is_fading {
            for part in 0..V::PARTS {
                let tap = Phasor::<f32, V>::load(&fade[0], part);
                for row in &mut samples {
                    (Phasor::load(row, part) * tap).store(row, part);
                }
            }
        }
        add_noise_inline::<f32, V>(
            generator,
            &mut samples,
            amplitudes.signal as f32,
            amplitudes.noise as f32,
        );
        mirrored::decide_in_registers::<f32, V, HALF>(
            weights,
            link.is_huffman,
            &samples,
            &mut decided,
        );
        for part in 0..<V::Words as Words>::Singles::PARTS {
            let errors = bit_errors::<V::Words>(&sent, &decided, part).signed_value();
            let terms = [errors, errors.min(Vector::constant(1.0)), errors * errors];
            for (sum, term) in sums.iter_mut().zip(terms) {
                (term + Vector::load(sum, part)).store(sum, part);
            }
        }
    }
    tally.add_sums(&sums);
}
