//! The public description of a receiver, in which a synchroniser wraps what follows it.

use serde::de::Error;
use serde::{Deserialize, Deserializer};
use serde_json::Value;

use crate::Profile;
use crate::modems::bmocz::search;
use crate::modems::detector::Detection;
use crate::support::description::{convert, named};
use crate::sync::unknowns::{Offset, OffsetSearch, Start, Unknowns};
use crate::sync::{Plan, rotations};

/// A decoder and its options.
#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(remote = "Self", tag = "name", rename_all = "snake_case", deny_unknown_fields)]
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
    /// Estimates any frequency offset, undoes it, and decodes. For a constellation without
    /// rotational symmetry.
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
    /// Another decoder than DiZeT under an offset within ±π/K. Its description is that of
    /// [`Self::Oversampled`], with an `inner`.
    #[serde(skip)]
    #[non_exhaustive]
    OversampledAround {
        /// What decodes once the offset is undone.
        inner: Box<Decoder>,
        /// The number of rotations.
        factor: usize,
    },
    /// For index modulation: each zero votes for an index, and DiZeT decodes on the winner's zeros.
    Vote,
}

impl<'a> Deserialize<'a> for Decoder {
    fn deserialize<D: Deserializer<'a>>(source: D) -> Result<Self, D::Error> {
        let mut value = Value::deserialize(source)?;
        let fields =
            value.as_object_mut().filter(|it| it.get("name") == Some(&"oversampled".into()));
        let inner = fields.and_then(|fields| fields.remove("inner")).map(read_inner);
        let inner = inner.transpose().map_err(D::Error::custom)?;
        Ok(match (Self::deserialize(value).map_err(D::Error::custom)?, inner) {
            (Self::Oversampled { factor }, Some(inner)) if *inner != Self::Dizet => {
                Self::OversampledAround { inner, factor }
            }
            (decoder, _) => decoder,
        })
    }
}

/// A [`Decoder`] without its nesting, whose order makes no difference.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Steps {
    unknowns: Unknowns,
    detection: Detection,
}

impl Steps {
    pub fn plan(&self) -> Plan<'_> {
        Plan { unknowns: self.unknowns, detection: &self.detection }
    }

    /// The wider of two searches for the offset covers the other.
    fn under(mut self, offset: Offset) -> Self {
        if !matches!(
            (self.unknowns.offset, offset),
            (Some(Offset::Any { .. }), Offset::Small { .. })
        ) {
            self.unknowns.offset = Some(offset);
        }
        self
    }
}

impl Decoder {
    pub(crate) fn derotates(&self) -> bool {
        matches!(self.steps().plan().unknowns.offset, Some(Offset::Any { .. }))
    }

    pub(crate) fn steps(&self) -> Steps {
        let alone = |detection| Steps { unknowns: Unknowns::default(), detection };
        let small = |factor| Offset::small(factor, false);
        match *self {
            Self::Dizet => alone(Detection::Plain),
            Self::Vote => alone(Detection::Vote),
            Self::Rfmd => alone(Detection::Rfmd),
            Self::MaximumLikelihood(ref profile) => {
                alone(Detection::MaximumLikelihood(profile.clone()))
            }
            Self::Search { effort, ref profile } => {
                alone(Detection::Search { effort, profile: profile.clone() })
            }
            Self::Oversampled { factor } => alone(Detection::Plain).under(small(factor)),
            Self::OversampledAround { ref inner, factor } => inner.steps().under(small(factor)),
            Self::Derotate { ref inner, candidates } => {
                inner.steps().under(Offset::Any { candidates, search: OffsetSearch::Spectral })
            }
            Self::Align { ref inner, taps } => {
                let mut steps = inner.steps();
                let taps = taps.or(steps.unknowns.start.and_then(|inner| inner.taps));
                steps.unknowns.start = Some(Start { taps });
                steps
            }
        }
    }
}

/// Reads a decoder that another wraps, for which a name may stand.
fn read_inner<'a, D: Deserializer<'a>>(source: D) -> Result<Box<Decoder>, D::Error> {
    convert(named(Value::deserialize(source)?)).map_err(D::Error::custom)
}

fn default_inner() -> Box<Decoder> {
    Box::new(Decoder::Dizet)
}

fn number<const N: usize>() -> usize {
    N
}
