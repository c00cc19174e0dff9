//! The public description of a receiver, in which a synchroniser wraps what follows it.

use serde::Deserialize;

use crate::Profile;
use crate::modems::bmocz::search;
use crate::modems::detector::Detection;
use crate::sync::{Plan, Synchroniser, align, rotations, spectral};

/// A decoder and its options.
#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(tag = "name", rename_all = "snake_case", deny_unknown_fields)]
#[non_exhaustive]
pub enum Decoder {
    /// Direct zero testing: compares |Y| at the two zeros of each pair.
    Dizet,
    /// Root finding and minimum distance, for one antenna.
    Rfmd,
    /// Exhaustive non-coherent maximum likelihood, up to K = 20.
    #[serde(rename = "ml")]
    MaximumLikelihood(Profile),
    /// A tabu search for the most likely codeword, at any K.
    #[serde(deserialize_with = "search::read")]
    Search {
        /// How many moves without a better codeword end the search.
        effort: usize,
        /// What is known of the taps.
        profile: Profile,
    },
    /// DiZeT on the best of some rotations within ±π/K.
    Oversampled {
        /// The number of rotations.
        #[serde(default = "number::<{ rotations::DEFAULT_FACTOR }>")]
        factor: usize,
    },
    /// Estimates any frequency offset, undoes it, and decodes. For one tap, and a
    /// constellation without rotational symmetry.
    Derotate {
        /// What decodes once the offset is undone.
        #[serde(default = "default_inner", deserialize_with = "read_inner")]
        inner: Box<Decoder>,
        /// How many rotations are decoded and compared.
        #[serde(default = "number::<4>")]
        candidates: usize,
    },
    /// Finds the block inside a longer window.
    #[non_exhaustive]
    Align {
        /// What decodes each start.
        #[serde(default = "default_inner", deserialize_with = "read_inner")]
        inner: Box<Decoder>,
        /// The most that the channel may have. `None` takes a simulation's, or else 1.
        #[serde(default)]
        taps: Option<usize>,
    },
}

/// A [`Decoder`] as the steps that a block takes.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Steps {
    synchronisers: Vec<Synchroniser>,
    detection: Detection,
}

impl Steps {
    pub fn plan(&self) -> Plan<'_> {
        Plan { synchronisers: &self.synchronisers, detection: &self.detection }
    }
}

impl Decoder {
    pub(crate) fn steps(&self) -> Steps {
        let alone = |detection| Steps { synchronisers: Vec::new(), detection };
        let behind = |first, inner: &Self| {
            let mut steps = inner.steps();
            steps.synchronisers.insert(0, first);
            steps
        };
        match *self {
            Self::Dizet => alone(Detection::Plain),
            Self::Rfmd => alone(Detection::Rfmd),
            Self::MaximumLikelihood(ref profile) => {
                alone(Detection::MaximumLikelihood(profile.clone()))
            }
            Self::Search { effort, ref profile } => {
                alone(Detection::Search { effort, profile: profile.clone() })
            }
            Self::Oversampled { factor } => {
                behind(Synchroniser::Oversampled(rotations::Options { factor }), &Self::Dizet)
            }
            Self::Derotate { ref inner, candidates } => {
                behind(Synchroniser::Derotate(spectral::Options { candidates }), inner)
            }
            Self::Align { ref inner, taps } => {
                behind(Synchroniser::Align(align::Options { taps }), inner)
            }
        }
    }
}

/// Reads a decoder that another wraps, for which a name may stand.
fn read_inner<'a, D: serde::Deserializer<'a>>(
    source: D,
) -> std::result::Result<Box<Decoder>, D::Error> {
    let value = crate::support::description::named(Deserialize::deserialize(source)?);
    crate::support::description::convert(value).map_err(serde::de::Error::custom)
}

fn default_inner() -> Box<Decoder> {
    Box::new(Decoder::Dizet)
}

fn number<const N: usize>() -> usize {
    N
}
