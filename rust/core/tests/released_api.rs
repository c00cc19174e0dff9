//! The public API, as programs use it. If this file stops compiling, so do they: only add to it.

use std::fmt::Debug;

use bmocz_core::*;
use serde::de::DeserializeOwned;

fn is_shared<T: Send + Sync + Unpin + 'static>() {}
fn is_value<T: Debug + Clone + PartialEq + Send + Sync>() {}
fn is_copied<T: Debug + Copy + PartialEq + Send + Sync>() {}
fn is_described<T: DeserializeOwned>() {}
fn is_error<T: std::error::Error>() {}

#[test]
fn types_keep_their_traits() {
    let _ = [is_shared::<Simulator>, is_shared::<Receiver>, is_shared::<Meter>];
    let _ = [is_shared::<Transmitter>, is_shared::<Stream>, is_error::<Error>, is_value::<Error>];
    let _ = [is_value::<Link>, is_value::<Channel>, is_value::<Constellation>];
    let _ = [is_value::<Decoder>, is_value::<Profile>, is_value::<Measurement>];
    let _ = [is_copied::<Level>, is_copied::<Chunk>, is_copied::<Counts>, is_copied::<Features>];
    let _ = [is_copied::<Ofdm>, is_copied::<Mapping>, is_described::<Ofdm>];
    let _ = [is_described::<Channel>, is_described::<Constellation>, is_described::<Decoder>];
    let _ = [is_described::<Profile>, is_described::<Features>, is_described::<Measurement>];
    assert_eq!((MAX_ZEROS, MAX_DEGREE), (1024_usize, 4096_usize));
}

#[test]
#[allow(clippy::type_complexity)]
fn functions_keep_their_signatures() {
    let _: fn() -> Vec<Level> = Level::available;
    let _: fn() -> Result<Level> = Level::detect;
    let _: fn(Level) -> &'static str = Level::name;
    let _: fn(&[f64], &[f64]) -> Result<Constellation> = Constellation::new;
    let _: fn(usize, f64) -> Result<Constellation> = Constellation::huffman;
    let _: fn(&Constellation) -> usize = Constellation::num_zeros;
    let _: [fn(&Constellation) -> &[f64]; 2] = [Constellation::radii, Constellation::phases];
    let _: [fn(&Constellation) -> bool; 2] =
        [Constellation::needs_double, Constellation::is_huffman];
    let _: fn() -> Channel = Channel::awgn;
    let _: fn(&[f64], usize) -> Result<Channel> = Channel::rayleigh;
    let _: fn(&[Complex64]) -> Result<Channel> = Channel::fixed;
    let _: fn(&str) -> Result<Channel> = Channel::from_json;
    let _: fn(Channel, f64) -> Result<Channel> = Channel::with_frequency_offset;
    let _: [fn(&Channel) -> usize; 2] = [Channel::num_taps, Channel::antennas];
    let _: fn(&Channel, Level, Chunk, usize, Values, usize, ValuesMut) -> Result<()> =
        Channel::apply;
    let _: fn(&[u8], &[u8], usize, &[f64]) -> Result<Counts> = Counts::compare;
    let _: fn(Constellation, Channel) -> Link = Link::new;
    let _: fn(&str) -> Result<Link> = Link::from_json;
    let _: fn(Level, &Constellation) -> Transmitter = Transmitter::new;
    let _: fn(Level, &Constellation, &Decoder, usize, usize) -> Result<Receiver> = Receiver::new;
    let _: [fn(&Receiver) -> usize; 2] = [Receiver::cost, Receiver::memory];
    let _: fn(Level, &Constellation, &Measurement, usize, usize) -> Result<Meter> = Meter::new;
    let _: [fn(&Meter) -> usize; 3] = [Meter::width, Meter::cost, Meter::memory];
    let _: fn(Level, Link) -> Result<Simulator> = Simulator::new;
    let _: [fn(&Simulator) -> usize; 3] = [Simulator::cost, Simulator::memory, Simulator::width];
    let _: fn(&Simulator, Chunk, u64) -> Result<Counts> = Simulator::run;
    let _: fn(&Simulator) -> (usize, usize) = Simulator::received;
    let _: fn(&Simulator, &mut Stream, &mut [u8], ValuesMut, &mut [f64]) -> Result<()> =
        Simulator::draw;
    let _: fn(Chunk) -> Stream = Stream::from;
    assert_eq!(noise_variance(10.0_f64, 4_usize), 0.125_f64);
}

#[test]
fn fields_variants_and_generic_calls_stay() -> Result<()> {
    let (level, constellation) = (Level::detect()?, Constellation::huffman(2, 0.5)?);
    let given = Profile::Given { powers: vec![1.0], noise_variance: Some(0.1) };
    let decoders = [
        Decoder::Dizet,
        Decoder::Rfmd,
        Decoder::MaximumLikelihood(given),
        Decoder::Search { effort: 4, profile: Profile::Unknown },
        Decoder::Search { effort: 0, profile: Profile::OfChannel },
        Decoder::Oversampled { factor: 3 },
    ];
    let derotate = Decoder::Derotate { inner: Box::new(Decoder::Dizet), candidates: 4 };
    assert!(!matches!(derotate, Decoder::Align { inner: _, taps: None, .. }));
    let _ = Measurement::FrequencyOffset { inner: Decoder::Dizet, candidates: 4 };
    let kinds = [Features::Spectrum, Features::Spectral, Features::Samples];
    let _ = kinds.map(Measurement::Features);
    let _ = [Error::Invalid(String::new()), Error::BadValue { block: 0 }, Error::Interrupted];
    let _ = [Error::Unsolved { row: 0, reason: "" }, Error::OutOfMemory { bytes: 0 }];
    let _ = [Values::Single(&[0.0]), Values::Double(&[0.0])];
    let _ = [ValuesMut::Single(&mut []), ValuesMut::Double(&mut [])];

    let (mut codeword, mut bits, mut llrs) = ([Complex32::ZERO; 3], [0; 2], [0.0_f32; 2]);
    Transmitter::new(level, &constellation).encode(&[1, 0], &mut codeword[..], 1)?;
    for decoder in &decoders {
        Receiver::new(level, &constellation, decoder, 3, 1)?.decode(&codeword[..], &mut bits, 1)?;
        assert_eq!(bits, [1, 0]);
    }
    let meter = Meter::new(level, &constellation, &Measurement::SoftBits(Decoder::Dizet), 3, 1)?;
    meter.measure(&codeword[..], &[0.1], &mut llrs[..], 1)?;
    assert!(llrs[0] > 0.0 && llrs[1] < 0.0);
    let mut roots = [Complex32::ZERO; 2];
    interruptible(|| false, || find_roots(level, &codeword[..], 2, &mut roots[..], 1))?;
    poly_from_roots(&roots[..], 2, &mut codeword[..], 1)?;

    let mut link = Link::new(constellation.clone(), Channel::awgn());
    (link.constellation, link.channel) = (constellation, Channel::rayleigh(&[1.0], 1)?);
    (link.decoder, link.importance_sampling) = (Decoder::Dizet, true);
    link.features = Some(Features::Roots { limit: 3.0 });
    for mapping in [Mapping::Frequency, Mapping::Time(0)] {
        link.waveform = Some(Ofdm { fft_size: 4, cyclic_prefix: 0, mapping });
        let chunk = Chunk { ebn0_db: 0.0, seed: 0_u64, index: 0_u64 };
        let counts = Simulator::new(level, link.clone())?.run(chunk, 100)?;
        let Counts { blocks, bit_errors, squared_bit_errors, block_errors, weighted, .. } = counts;
        let _: ([u64; 3], [f64; 4]) = ([bit_errors, squared_bit_errors, block_errors], weighted);
        assert_eq!((blocks, Counts::default().blocks), (100, 0));
    }
    Ok(())
}
