//! 256-bit vectors with fused multiply-add, for Haswell, Zen and later.
#![allow(unsafe_code)]

use std::arch::x86_64::*;

use super::backend::{exchange, float_vector, methods, word_vector};
use super::{Vector, Words};
use crate::dsp::tile::{LANES, Lanes};

float_vector! {
    Singles(__m256): [f32; 8], mask __m256;
    splat(value) = _mm256_set1_ps(value);
    operators(a, b) =
        [_mm256_add_ps(a, b), _mm256_sub_ps(a, b), _mm256_mul_ps(a, b), _mm256_div_ps(a, b)];
    less = _mm256_cmp_ps::<_CMP_LT_OQ>(a, b);
    select(mask) = _mm256_blendv_ps(b, a, mask);
    bits = _mm256_movemask_ps(mask) as u32;
    transpose(square) = {
        exchange!(square, 4, |a, b|
            _mm256_permute2f128_ps::<0x20>(a, b), _mm256_permute2f128_ps::<0x31>(a, b));
        exchange!(square, 2, |a, b| _mm256_unpacklo_ps(a, b), _mm256_unpackhi_ps(a, b));
        exchange!(square, 1, |a, b| _mm256_unpacklo_ps(a, b), _mm256_unpackhi_ps(a, b));
    };
    mul_add(a, b, c) = _mm256_fmadd_ps(a, b, c);
    mul_sub_from(a, b, c) = _mm256_fnmadd_ps(a, b, c);
    sqrt(a) = _mm256_sqrt_ps(a);
    abs(a) = _mm256_andnot_ps(_mm256_set1_ps(-0.0), a);
    min(a, b) = _mm256_min_ps(a, b);
    max(a, b) = _mm256_max_ps(a, b);
    round(a) = _mm256_round_ps::<8>(a);
    rough_reciprocal(a) = _mm256_rcp_ps(a);
}

float_vector! {
    Doubles(__m256d): [f64; 4], mask __m256d;
    splat(value) = _mm256_set1_pd(value);
    operators(a, b) =
        [_mm256_add_pd(a, b), _mm256_sub_pd(a, b), _mm256_mul_pd(a, b), _mm256_div_pd(a, b)];
    less = _mm256_cmp_pd::<_CMP_LT_OQ>(a, b);
    select(mask) = _mm256_blendv_pd(b, a, mask);
    bits = _mm256_movemask_pd(mask) as u32;
    transpose(square) = {
        exchange!(square, 2, |a, b|
            _mm256_permute2f128_pd::<0x20>(a, b), _mm256_permute2f128_pd::<0x31>(a, b));
        exchange!(square, 1, |a, b| _mm256_unpacklo_pd(a, b), _mm256_unpackhi_pd(a, b));
    };
    mul_add(a, b, c) = _mm256_fmadd_pd(a, b, c);
    mul_sub_from(a, b, c) = _mm256_fnmadd_pd(a, b, c);
    sqrt(a) = _mm256_sqrt_pd(a);
    abs(a) = _mm256_andnot_pd(_mm256_set1_pd(-0.0), a);
    min(a, b) = _mm256_min_pd(a, b);
    max(a, b) = _mm256_max_pd(a, b);
    round(a) = _mm256_round_pd::<8>(a);
    rough_reciprocal(a) = _mm256_div_pd(_mm256_set1_pd(1.0), a);
}

word_vector! {
    Integers(__m256i): [u32; 8];
    splat(value) = _mm256_set1_epi32(value as i32);
    shifts(a, count) =
        [_mm256_sllv_epi32(a, Self::splat(count).0), _mm256_srlv_epi32(a, Self::splat(count).0)];
    signed_value = _mm256_cvtepi32_ps(a);
    unsigned_value = {
        // AVX2 converts signed words only, so add 2³² where the top bit is set.
        let negative = _mm256_castsi256_ps(_mm256_srai_epi32::<31>(a));
        _mm256_add_ps(_mm256_cvtepi32_ps(a), _mm256_and_ps(negative, _mm256_set1_ps(4_294_967_296.0)))
    };
    wrapping_add(a, b) = _mm256_add_epi32(a, b);
    wrapping_sub(a, b) = _mm256_sub_epi32(a, b);
    and(a, b) = _mm256_and_si256(a, b);
    or(a, b) = _mm256_or_si256(a, b);
    xor(a, b) = _mm256_xor_si256(a, b);
}
