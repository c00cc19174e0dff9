//! The two floating-point precisions.

use super::Vector;

/// `f32` or `f64`, with its vector type at each level.
pub(crate) trait Real:
    num_traits::Float + bytemuck::Pod + Default + std::fmt::Debug + Send + Sync
{
    #[cfg(target_arch = "x86_64")]
    type Avx512: Vector<Self>;
    #[cfg(target_arch = "x86_64")]
    type Avx2: Vector<Self>;
    #[cfg(target_arch = "aarch64")]
    type Neon: Vector<Self>;
    type Scalar: Vector<Self>;

    const IS_SINGLE: bool;

    fn of(value: f64) -> Self;
    fn double(self) -> f64;
    /// A whole number below 2²³ as an integer. Unlike `as`, this vectorises.
    fn whole(self) -> u32;
    /// The power of two at or below the magnitude, or 0 for a subnormal number.
    fn binade(self) -> Self;
    /// `self` to the power `exponent / 65536`, within a few percent.
    fn rough_power(self, exponent: i32) -> Self;
    /// A positive, normal number as m·2^e, with m between √½ and √2. It returns (m, e).
    fn split(self) -> (Self, Self);
    /// 2^`self`, for a whole number within the range of exponents.
    fn power_of_two(self) -> Self;
}

macro_rules! real {
    ($real:ident, $bits:ident, $vector:ident) => {
        impl Real for $real {
            #[cfg(target_arch = "x86_64")]
            type Avx512 = super::avx512::$vector;
            #[cfg(target_arch = "x86_64")]
            type Avx2 = super::avx2::$vector;
            #[cfg(target_arch = "aarch64")]
            type Neon = super::neon::$vector;
            type Scalar = super::scalar::$vector;

            const IS_SINGLE: bool = $bits::BITS == 32;

            #[inline(always)]
            fn of(value: f64) -> Self {
                value as $real
            }
            #[inline(always)]
            fn double(self) -> f64 {
                self.into()
            }
            #[inline(always)]
            fn whole(self) -> u32 {
                (self + 1.0 / $real::EPSILON).to_bits() as u32 & 0x7f_ffff
            }
            #[inline(always)]
            fn binade(self) -> Self {
                $real::from_bits(self.to_bits() & $real::INFINITY.to_bits())
            }
            #[inline(always)]
            fn split(self) -> (Self, Self) {
                const ROOT_HALF: $bits = std::$real::consts::FRAC_1_SQRT_2.to_bits();
                const WHOLE: $real = 1.0 / $real::EPSILON;
                let digits = $real::MANTISSA_DIGITS - 1;
                let shifted = self.to_bits().wrapping_add($real::to_bits(1.0) - ROOT_HALF);
                // Below 2^digits, a whole number is its own mantissa.
                let biased = $real::from_bits(shifted >> digits | WHOLE.to_bits());
                let mantissa = $real::from_bits((shifted & ((1 << digits) - 1)) + ROOT_HALF);
                (mantissa, biased - (WHOLE + ($real::MAX_EXP - 1) as $real))
            }
            #[inline(always)]
            fn power_of_two(self) -> Self {
                let biased = self + (1.0 / $real::EPSILON + ($real::MAX_EXP - 1) as $real);
                $real::from_bits(biased.to_bits() << ($real::MANTISSA_DIGITS - 1))
            }
            #[inline(always)]
            fn rough_power(self, exponent: i32) -> Self {
                // A float's bits, read as an integer, are close to its logarithm.
                const SHIFT: u32 = $bits::BITS - 32;
                const ONE: i32 = ($real::to_bits(1.0) >> SHIFT) as i32;
                let logarithm = ((self.to_bits() >> SHIFT) as i32).wrapping_sub(ONE) >> 16;
                let power = logarithm.wrapping_mul(exponent).wrapping_add(ONE);
                $real::from_bits((power as u32 as $bits) << SHIFT)
            }
        }
    };
}
real!(f32, u32, Singles);
real!(f64, u64, Doubles);
