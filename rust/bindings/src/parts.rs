//! Handles on the parts of a link.

use bmocz_core::{self as core, Chunk, Complex32, Complex64, Features, Profile};
use numpy::{PyReadonlyArrayDyn, ToPyArray};
use pyo3::prelude::*;

use crate::arrays::{Input, Output, one_block};
use crate::errors::{attempt, convert, detached, level};

#[pyclass(frozen)]
pub struct Constellation {
    pub inner: core::Constellation,
    transmitter: core::Transmitter,
}

#[pymethods]
impl Constellation {
    #[new]
    fn new(py: Python<'_>, radii: Vec<f64>, phases: Vec<f64>) -> PyResult<Self> {
        let inner = detached(py, || core::Constellation::new(&radii, &phases))?;
        Ok(Self { transmitter: core::Transmitter::new(level()?, &inner), inner })
    }

    fn needs_double(&self) -> bool {
        self.inner.needs_double()
    }

    /// The short way for one block. `None` leaves anything unusual, and errors, to `encode`.
    fn encode_block<'py>(
        &self,
        bits: &Bound<'py, PyAny>,
        is_single: bool,
    ) -> Option<Bound<'py, PyAny>> {
        let count = self.inner.num_zeros();
        let message = match one_block::<i64>(bits, count) {
            Some(wide) => wide.into_iter().map(|bit| u8::try_from(bit).ok()).collect(),
            None => one_block::<u8>(bits, count),
        }?;
        if is_single {
            let mut codeword = vec![Complex32::ZERO; count + 1];
            attempt(|| self.transmitter.encode(&message, &mut codeword[..], 1))?;
            return Some(codeword.to_pyarray(bits.py()).into_any());
        }
        let mut codeword = vec![Complex64::ZERO; count + 1];
        attempt(|| self.transmitter.encode(&message, &mut codeword[..], 1))?;
        Some(codeword.to_pyarray(bits.py()).into_any())
    }

    fn encode(
        &self,
        bits: PyReadonlyArrayDyn<u8>,
        codewords: &Bound<PyAny>,
        threads: usize,
    ) -> PyResult<()> {
        let mut output = Output::new(codewords)?;
        let (bits, output) = (bits.as_slice()?, output.values()?);
        detached(codewords.py(), || self.transmitter.encode(bits, output, threads))
    }
}

#[pyclass(frozen)]
pub struct Channel(pub core::Channel);

impl Channel {
    fn with_offset(channel: core::Result<core::Channel>, cfo: f64) -> PyResult<Self> {
        channel.and_then(|channel| channel.with_frequency_offset(cfo)).map(Self).map_err(convert)
    }
}

#[pymethods]
impl Channel {
    #[staticmethod]
    fn awgn(cfo: f64) -> PyResult<Self> {
        Self::with_offset(Ok(core::Channel::awgn()), cfo)
    }

    #[staticmethod]
    fn rayleigh(profile: Vec<f64>, antennas: usize, cfo: f64) -> PyResult<Self> {
        Self::with_offset(core::Channel::rayleigh(&profile, antennas), cfo)
    }

    #[staticmethod]
    fn fixed(taps: Vec<(f64, f64)>, cfo: f64) -> PyResult<Self> {
        let taps: Vec<_> = taps.into_iter().map(|(re, im)| Complex64::new(re, im)).collect();
        Self::with_offset(core::Channel::fixed(&taps), cfo)
    }

    fn num_taps(&self) -> usize {
        self.0.num_taps()
    }

    fn antennas(&self) -> usize {
        self.0.antennas()
    }

    fn apply(
        &self,
        sent: &Bound<PyAny>,
        length: usize,
        num_zeros: usize,
        ebn0_db: f64,
        seed: u64,
        received: &Bound<PyAny>,
    ) -> PyResult<()> {
        let (level, input, mut output) = (level()?, Input::new(sent)?, Output::new(received)?);
        let (input, output) = (input.values()?, output.values()?);
        // No sweep reaches this index, so the two never share a stream.
        let chunk = Chunk { ebn0_db, seed, index: u64::MAX };
        detached(sent.py(), || self.0.apply(level, chunk, num_zeros, input, length, output))
    }
}

/// Whether the channel's profile may be used, the powers given, and their noise variance.
type Knowledge = (bool, Option<Vec<f64>>, Option<f64>);

fn profile(knowledge: Knowledge) -> Profile {
    match knowledge {
        (_, Some(powers), noise_variance) => Profile::Given { powers, noise_variance },
        (true, None, _) => Profile::OfChannel,
        (false, None, _) => Profile::Unknown,
    }
}

#[pyclass(frozen)]
pub struct Decoder(pub core::Decoder);

#[pymethods]
impl Decoder {
    #[staticmethod]
    fn dizet() -> Self {
        Self(core::Decoder::Dizet)
    }

    #[staticmethod]
    fn rfmd() -> Self {
        Self(core::Decoder::Rfmd)
    }

    #[staticmethod]
    fn maximum_likelihood(knowledge: Knowledge) -> Self {
        Self(core::Decoder::MaximumLikelihood(profile(knowledge)))
    }

    #[staticmethod]
    fn search(effort: usize, knowledge: Knowledge) -> Self {
        Self(core::Decoder::Search { effort, profile: profile(knowledge) })
    }

    #[staticmethod]
    fn oversampled(factor: usize) -> Self {
        Self(core::Decoder::Oversampled { factor })
    }

    #[staticmethod]
    fn derotate(inner: &Self, candidates: usize) -> Self {
        Self(core::Decoder::Derotate { inner: Box::new(inner.0.clone()), candidates })
    }
}

#[pyclass(frozen)]
pub struct Measurement(pub core::Measurement);

#[pymethods]
impl Measurement {
    #[staticmethod]
    fn soft_bits(decoder: &Decoder) -> Self {
        Self(core::Measurement::SoftBits(decoder.0.clone()))
    }

    #[staticmethod]
    fn roots(limit: f64) -> Self {
        Self(core::Measurement::Features(Features::Roots { limit }))
    }

    #[staticmethod]
    fn spectrum() -> Self {
        Self(core::Measurement::Features(Features::Spectrum))
    }

    #[staticmethod]
    fn frequency_offset(inner: &Decoder, candidates: usize) -> Self {
        Self(core::Measurement::FrequencyOffset { inner: inner.0.clone(), candidates })
    }
}
