//! Which instruction set the kernels run on.

use std::sync::OnceLock;

use crate::{Error, Result};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum InstructionSet {
    #[cfg(target_arch = "x86_64")]
    Avx512,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(target_arch = "aarch64")]
    Neon,
    Scalar,
}

/// An instruction set that this processor has.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Level(InstructionSet);

impl Level {
    /// Every level that this processor can run, fastest first.
    pub fn available() -> Vec<Self> {
        let mut levels = Vec::new();
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma") {
            if is_x86_feature_detected!("avx512f")
                && is_x86_feature_detected!("avx512dq")
                && is_x86_feature_detected!("avx512bw")
                && is_x86_feature_detected!("avx512vl")
            {
                levels.push(Self(InstructionSet::Avx512));
            }
            levels.push(Self(InstructionSet::Avx2));
        }
        #[cfg(target_arch = "aarch64")]
        if std::arch::is_aarch64_feature_detected!("neon") {
            levels.push(Self(InstructionSet::Neon));
        }
        levels.push(Self(InstructionSet::Scalar));
        levels
    }

    /// The level that `BMOCZ_FAST_SIMD` names, or else the fastest. Chosen once per process.
    ///
    /// # Errors
    /// If the variable names a level that this processor lacks.
    pub fn detect() -> Result<Self> {
        static CHOSEN: OnceLock<Result<Level>> = OnceLock::new();
        let choose = || {
            let levels = Self::available();
            let wanted = std::env::var_os("BMOCZ_FAST_SIMD").unwrap_or_default();
            let wanted = wanted.to_string_lossy().trim().to_lowercase();
            let fits = |level: &&Self| wanted.is_empty() || level.name() == wanted;
            levels.iter().find(fits).copied().ok_or_else(|| {
                let names: Vec<_> = levels.iter().map(|level| level.name()).collect();
                Error::Invalid(format!(
                    "BMOCZ_FAST_SIMD is {wanted:?}, but this processor offers: {}",
                    names.join(", ")
                ))
            })
        };
        CHOSEN.get_or_init(choose).clone()
    }

    /// `"avx512"`, `"avx2"`, `"neon"` or `"scalar"`.
    pub fn name(self) -> &'static str {
        match self.0 {
            #[cfg(target_arch = "x86_64")]
            InstructionSet::Avx512 => "avx512",
            #[cfg(target_arch = "x86_64")]
            InstructionSet::Avx2 => "avx2",
            #[cfg(target_arch = "aarch64")]
            InstructionSet::Neon => "neon",
            InstructionSet::Scalar => "scalar",
        }
    }

    #[inline(always)]
    pub(crate) fn instruction_set(self) -> InstructionSet {
        self.0
    }
}
