//! 128-bit vectors, for 64-bit Arm.
#![allow(unsafe_code)]

use std::arch::aarch64::*;

use super::backend::{exchange, float_vector, methods, word_vector};
use super::{Vector, Words};
use crate::dsp::tile::{LANES, Lanes};

float_vector! {
    Singles(float32x4_t): [f32; 4], mask uint32x4_t;
    splat(value) = vdupq_n_f32(value);
    operators(a, b) = [vaddq_f32(a, b), vsubq_f32(a, b), vmulq_f32(a, b), vdivq_f32(a, b)];
    less = vcltq_f32(a, b);
    select(mask) = vbslq_f32(mask, a, b);
    bits = vaddvq_u32(vandq_u32(mask, vld1q_u32([1, 2, 4, 8].as_ptr())));
    transpose(square) = {
        exchange!(square, 2, |a, b| vzip1q_f32(a, b), vzip2q_f32(a, b));
        exchange!(square, 1, |a, b| vzip1q_f32(a, b), vzip2q_f32(a, b));
    };
    mul_add(a, b, c) = vfmaq_f32(c, a, b);
    mul_sub_from(a, b, c) = vfmsq_f32(c, a, b);
    sqrt(a) = vsqrtq_f32(a);
    abs(a) = vabsq_f32(a);
    min(a, b) = vminq_f32(a, b);
    max(a, b) = vmaxq_f32(a, b);
    round(a) = vrndnq_f32(a);
    rough_reciprocal(a) = vmulq_f32(vrecpeq_f32(a), vrecpsq_f32(a, vrecpeq_f32(a)));
}

float_vector! {
    Doubles(float64x2_t): [f64; 2], mask uint64x2_t;
    splat(value) = vdupq_n_f64(value);
    operators(a, b) = [vaddq_f64(a, b), vsubq_f64(a, b), vmulq_f64(a, b), vdivq_f64(a, b)];
    less = vcltq_f64(a, b);
    select(mask) = vbslq_f64(mask, a, b);
    bits = vaddvq_u64(vandq_u64(mask, vld1q_u64([1, 2].as_ptr()))) as u32;
    transpose(square) = exchange!(square, 1, |a, b| vzip1q_f64(a, b), vzip2q_f64(a, b));
    mul_add(a, b, c) = vfmaq_f64(c, a, b);
    mul_sub_from(a, b, c) = vfmsq_f64(c, a, b);
    sqrt(a) = vsqrtq_f64(a);
    abs(a) = vabsq_f64(a);
    min(a, b) = vminq_f64(a, b);
    max(a, b) = vmaxq_f64(a, b);
    round(a) = vrndnq_f64(a);
    rough_reciprocal(a) = vmulq_f64(vrecpeq_f64(a), vrecpsq_f64(a, vrecpeq_f64(a)));
}

word_vector! {
    Integers(uint32x4_t): [u32; 4];
    splat(value) = vdupq_n_u32(value);
    shifts(a, count) =
        [vshlq_u32(a, vdupq_n_s32(count as i32)), vshlq_u32(a, vdupq_n_s32(-(count as i32)))];
    signed_value = vcvtq_f32_s32(vreinterpretq_s32_u32(a));
    unsigned_value = vcvtq_f32_u32(a);
    wrapping_add(a, b) = vaddq_u32(a, b);
    wrapping_sub(a, b) = vsubq_u32(a, b);
    and(a, b) = vandq_u32(a, b);
    or(a, b) = vorrq_u32(a, b);
    xor(a, b) = veorq_u32(a, b);
}
