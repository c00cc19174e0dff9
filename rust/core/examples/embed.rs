//! BMOCZ in a Rust simulator: `cargo run --release -p bmocz-core --example embed`.

use bmocz_core::{Channel, Chunk, Complex32, Constellation, Decoder, Level, Link, Profile};
use bmocz_core::{Receiver, Result, Simulator, Transmitter};

fn main() -> Result<()> {
    let level = Level::detect()?;
    let constellation = Constellation::huffman(7, 0.5)?;

    // One block through a channel of your own, here an echo, which adds a sample.
    let bits = [1, 0, 0, 1, 1, 0, 1];
    let mut sent = [Complex32::ZERO; 8];
    Transmitter::new(level, &constellation).encode(&bits, &mut sent[..], 1)?;
    let mut received = [Complex32::ZERO; 9];
    for (index, sample) in sent.iter().enumerate() {
        received[index] += sample;
        received[index + 1] += sample * Complex32::new(0.2, 0.6);
    }
    let mut decided = [0; 7];
    let receiver = Receiver::new(level, &constellation, &Decoder::Dizet, received.len(), 1)?;
    receiver.decode(&received[..], &mut decided, 1)?;
    assert_eq!(decided, bits);

    // Or the whole link in the fused kernel.
    let mut link = Link::new(constellation, Channel::rayleigh(&[1.0, 0.5], 2)?);
    link.decoder = Decoder::MaximumLikelihood(Profile::OfChannel);
    let simulator = Simulator::new(level, link)?;
    for ebn0_db in [0.0, 5.0, 10.0] {
        let counts = simulator.run(Chunk { ebn0_db, seed: 0, index: 0 }, 100_000)?;
        println!("{ebn0_db:4} dB: BLER {:.2e}", counts.block_errors as f64 / counts.blocks as f64);
    }
    Ok(())
}
