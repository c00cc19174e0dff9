//! The public interface at every SIMD level, against naive arithmetic.

use std::f64::consts::TAU;

use bmocz_core::{Channel, Chunk, Complex32, Complex64, Constellation, Decoder, Error, Features};
use bmocz_core::{
    Counts, Level, Link, Measurement, Meter, Profile, Receiver, Simulator, Transmitter, find_roots,
};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

fn evaluate(coefficients: &[Complex64], point: Complex64) -> Complex64 {
    coefficients.iter().rev().fold(Complex64::ZERO, |sum, value| sum * point + value)
}

fn constellations(largest: usize) -> impl Strategy<Value = Constellation> {
    (2..=largest, 0.3..1.2, any::<bool>()).prop_map(|(count, lambda, is_uniform)| {
        let huffman = Constellation::huffman(count, lambda).unwrap();
        let jitter = |k: usize| if is_uniform { 0.0 } else { 0.1 * (k as f64).sin() };
        let phases: Vec<_> =
            (0..count).map(|k| TAU * (k as f64 + jitter(k)) / count as f64).collect();
        Constellation::new(huffman.radii(), &phases).unwrap()
    })
}

fn complex_numbers(count: usize) -> impl Strategy<Value = Vec<Complex64>> {
    vec((-1.0..1.0, -1.0..1.0).prop_map(|(re, im)| Complex64::new(re, im)), count)
}

fn decoders() -> [Decoder; 5] {
    [
        Decoder::Dizet,
        Decoder::Rfmd,
        Decoder::MaximumLikelihood(Profile::Unknown),
        Decoder::Search { effort: 8, profile: Profile::Unknown },
        Decoder::Oversampled { factor: 3 },
    ]
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 48,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_codeword_vanishes_at_its_zeros(
        constellation in constellations(70),
        bits in vec(0..2u8, 70),
    ) {
        let count = constellation.num_zeros();
        for level in Level::available() {
            let mut codeword = vec![Complex64::ZERO; count + 1];
            Transmitter::new(level, &constellation)
                .encode(&bits[..count], &mut codeword[..], 1)
                .unwrap();
            let energy: f64 = codeword.iter().map(Complex64::norm_sqr).sum();
            prop_assert!((energy - (count + 1) as f64).abs() < 1e-10);
            for (k, &bit) in bits[..count].iter().enumerate() {
                let radius = constellation.radii()[k].powi(2 * i32::from(bit) - 1);
                let zero = Complex64::from_polar(radius, constellation.phases()[k]);
                prop_assert!(evaluate(&codeword, zero).norm() < 1e-10);
            }
        }
    }

    #[test]
    fn dizet_is_its_inequality(
        constellation in constellations(40),
        extra in 1..30usize,
        samples in complex_numbers(70),
    ) {
        let count = constellation.num_zeros();
        let samples = &samples[..count + extra];
        let test = |k: usize| {
            let (radius, phase) = (constellation.radii()[k], constellation.phases()[k]);
            let size = |radius| evaluate(samples, Complex64::from_polar(radius, phase)).norm();
            u8::from(size(radius) < radius.powi(samples.len() as i32 - 1) * size(radius.recip()))
        };
        for level in Level::available() {
            let mut bits = vec![9; count];
            let receiver =
                Receiver::new(level, &constellation, &Decoder::Dizet, samples.len(), 1).unwrap();
            receiver.decode(samples, &mut bits, 1).unwrap();
            prop_assert_eq!(bits, (0..count).map(test).collect::<Vec<_>>());
        }
    }

    #[test]
    fn every_decoder_inverts_the_encoder(
        constellation in constellations(14),
        blocks in 0..40usize,
        bits in vec(0..2u8, 560),
    ) {
        let count = constellation.num_zeros();
        let bits = &bits[..blocks * count];
        for level in Level::available() {
            let mut codewords = vec![Complex32::ZERO; blocks * (count + 1)];
            Transmitter::new(level, &constellation).encode(bits, &mut codewords[..], 1).unwrap();
            for decoder in decoders() {
                let mut decided = vec![9; bits.len()];
                let receiver =
                    Receiver::new(level, &constellation, &decoder, count + 1, 1).unwrap();
                receiver.decode(&codewords[..], &mut decided, 2).unwrap();
                prop_assert_eq!(&decided, bits);
            }
        }
    }

    #[test]
    fn roots_have_a_small_backward_error(
        degree in 1..150usize,
        coefficients in complex_numbers(150),
    ) {
        let coefficients = &coefficients[..=degree];
        let sizes: Vec<Complex64> = coefficients.iter().map(|value| value.norm().into()).collect();
        for level in Level::available() {
            let mut roots = vec![Complex64::ZERO; degree];
            find_roots(level, coefficients, degree, &mut roots[..], 1).unwrap();
            for &root in &roots {
                let bound =
                    8.0 * degree as f64 * f64::EPSILON * evaluate(&sizes, root.norm().into()).re;
                prop_assert!(evaluate(coefficients, root).norm() <= bound);
            }
            let sum =
                roots.iter().sum::<Complex64>() + coefficients[degree - 1] / coefficients[degree];
            prop_assert!(sum.norm() < 1e-9);
        }
    }
}

#[test]
fn all_levels_simulate_the_same_blocks() {
    let radii = [1.6, 1.3, 1.3, 1.3, 1.3];
    let jutted =
        Constellation::new(&radii, Constellation::huffman(5, 0.5).unwrap().phases()).unwrap();
    let derotate = Decoder::Derotate { inner: Box::new(Decoder::Dizet), candidates: 2 };
    for decoder in decoders().into_iter().chain([derotate]) {
        let channel = Channel::rayleigh(&[1.0], 1).unwrap().with_frequency_offset(0.1).unwrap();
        let mut link = Link::new(jutted.clone(), channel);
        link.decoder = decoder;
        let errors = |level| {
            let simulator = Simulator::new(level, link.clone()).unwrap();
            simulator.run(Chunk { ebn0_db: 8.0, seed: 3, index: 1 }, 5003).unwrap().block_errors
        };
        let found: Vec<_> = Level::available().into_iter().map(errors).collect();
        // Rounding differs, so a near tie may fall either way.
        assert!(
            found.iter().all(|count| *count > 200 && count.abs_diff(found[0]) <= 2),
            "{found:?}"
        );
    }
}

/// `run` has a kernel for each short length, and `draw` takes the general path.
#[test]
fn short_links_count_the_blocks_that_are_drawn() {
    let chunk = Chunk { ebn0_db: 6.0, seed: 1, index: 2 };
    for (level, count) in
        Level::available().into_iter().flat_map(|level| (2..=13).map(move |count| (level, count)))
    {
        let huffman = Constellation::huffman(count, 0.5).unwrap();
        let skewed: Vec<_> = huffman.phases().iter().map(|phase| 0.97 * phase + 0.1).collect();
        let skewed = Constellation::new(huffman.radii(), &skewed).unwrap();
        for constellation in [huffman, skewed] {
            for channel in [Channel::awgn(), Channel::rayleigh(&[1.0], 1).unwrap()] {
                let simulator =
                    Simulator::new(level, Link::new(constellation.clone(), channel)).unwrap();
                let (mut sent, mut decided) = (vec![0; 1003 * count], vec![0; 1003 * count]);
                let mut samples = vec![Complex32::ZERO; 1003 * (count + 1)];
                simulator
                    .draw(&mut chunk.into(), &mut sent, (&mut samples[..]).into(), &mut [])
                    .unwrap();
                let receiver = Receiver::new(level, &constellation, &Decoder::Dizet, count + 1, 1);
                receiver.unwrap().decode(&samples[..], &mut decided, 1).unwrap();
                let expected = Counts::compare(&sent, &decided, count, &[]).unwrap();
                assert!(expected.block_errors > 50);
                assert_eq!(simulator.run(chunk, 1003).unwrap(), expected, "{level:?}, K = {count}");
            }
        }
    }
}

#[test]
fn all_levels_measure_the_same() {
    let constellation = Constellation::huffman(6, 0.8).unwrap();
    let samples: Vec<_> =
        (0..7 * 20).map(|n| Complex32::cis((n * n) as f32) * (1 + n % 3) as f32).collect();
    let soft =
        [Decoder::Dizet, Decoder::MaximumLikelihood(Profile::Unknown)].map(Measurement::SoftBits);
    let features = [Features::Spectrum, Features::Roots { limit: 3.0 }].map(Measurement::Features);
    for measurement in soft.iter().chain(&features) {
        let measure = |level| {
            let meter = Meter::new(level, &constellation, measurement, 7, 1).unwrap();
            let mut values = vec![f32::NAN; 20 * meter.width()];
            meter.measure(&samples[..], &[1.0], &mut values[..], 1).unwrap();
            values
        };
        let found: Vec<_> = Level::available().into_iter().map(measure).collect();
        for values in &found {
            assert!(
                values.iter().zip(&found[0]).all(|(a, b)| (a - b).abs() < 1e-3),
                "{measurement:?}"
            );
        }
    }
}

#[test]
fn bad_input_is_an_error_and_not_a_panic() {
    let (level, constellation) = (Level::available()[0], Constellation::huffman(2, 0.5).unwrap());
    let transmitter = Transmitter::new(level, &constellation);
    let mut samples = [Complex64::ZERO; 6];
    assert_eq!(
        transmitter.encode(&[0, 1, 2, 0], &mut samples[..], 1),
        Err(Error::BadValue { block: 1 })
    );
    assert!(transmitter.encode(&[0, 1, 1], &mut samples[..], 1).is_err());
    assert!(Receiver::new(level, &constellation, &Decoder::Dizet, 2, 1).is_err());
    assert!(Receiver::new(level, &constellation, &Decoder::Dizet, 3, 0).is_err());
    assert!(find_roots(level, &samples[..], 2, &mut [Complex32::ZERO; 4][..], 1).is_err());
    assert!(Constellation::huffman(0, 0.5).is_err());
    let simulator = Simulator::new(level, Link::new(constellation, Channel::awgn())).unwrap();
    assert!(simulator.run(Chunk { ebn0_db: f64::NAN, seed: 0, index: 0 }, 1).is_err());
}
