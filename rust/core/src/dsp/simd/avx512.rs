//! 512-bit vectors, for Skylake-X, Zen 4 and later.
#![allow(unsafe_code, unused_unsafe)]

use std::arch::x86_64::*;

use super::backend::{exchange, float_vector, methods, word_vector};
use super::{Vector, Words};
use crate::dsp::tile::{LANES, Lanes};

float_vector! {
    Singles(__m512): [f32; 16], mask __mmask16;
    splat(value) = _mm512_set1_ps(value);
    operators(a, b) =
        [_mm512_add_ps(a, b), _mm512_sub_ps(a, b), _mm512_mul_ps(a, b), _mm512_div_ps(a, b)];
    less = _mm512_cmp_ps_mask::<_CMP_LT_OQ>(a, b);
    select(mask) = _mm512_mask_blend_ps(mask, b, a);
    bits = mask.into();
    transpose(square) = {
        exchange!(square, 2, |a, b| _mm512_unpacklo_ps(a, b), _mm512_unpackhi_ps(a, b));
        exchange!(square, 1, |a, b| _mm512_unpacklo_ps(a, b), _mm512_unpackhi_ps(a, b));
        exchange!(square, 4, |a, b|
            _mm512_shuffle_f32x4::<0x88>(a, b), _mm512_shuffle_f32x4::<0xdd>(a, b));
        exchange!(square, 8, |a, b|
            _mm512_shuffle_f32x4::<0x88>(a, b), _mm512_shuffle_f32x4::<0xdd>(a, b));
    };
    mul_add(a, b, c) = _mm512_fmadd_ps(a, b, c);
    mul_sub_from(a, b, c) = _mm512_fnmadd_ps(a, b, c);
    sqrt(a) = _mm512_sqrt_ps(a);
    abs(a) = _mm512_abs_ps(a);
    min(a, b) = _mm512_min_ps(a, b);
    max(a, b) = _mm512_max_ps(a, b);
    round(a) = _mm512_roundscale_ps::<8>(a);
    rough_reciprocal(a) = _mm512_rcp14_ps(a);
}

float_vector! {
    Doubles(__m512d): [f64; 8], mask __mmask8;
    splat(value) = _mm512_set1_pd(value);
    operators(a, b) =
        [_mm512_add_pd(a, b), _mm512_sub_pd(a, b), _mm512_mul_pd(a, b), _mm512_div_pd(a, b)];
    less = _mm512_cmp_pd_mask::<_CMP_LT_OQ>(a, b);
    select(mask) = _mm512_mask_blend_pd(mask, b, a);
    bits = mask.into();
    transpose(square) = {
        exchange!(square, 1, |a, b| _mm512_unpacklo_pd(a, b), _mm512_unpackhi_pd(a, b));
        exchange!(square, 2, |a, b|
            _mm512_shuffle_f64x2::<0x88>(a, b), _mm512_shuffle_f64x2::<0xdd>(a, b));
        exchange!(square, 4, |a, b|
            _mm512_shuffle_f64x2::<0x88>(a, b), _mm512_shuffle_f64x2::<0xdd>(a, b));
    };
    mul_add(a, b, c) = _mm512_fmadd_pd(a, b, c);
    mul_sub_from(a, b, c) = _mm512_fnmadd_pd(a, b, c);
    sqrt(a) = _mm512_sqrt_pd(a);
    abs(a) = _mm512_abs_pd(a);
    min(a, b) = _mm512_min_pd(a, b);
    max(a, b) = _mm512_max_pd(a, b);
    round(a) = _mm512_roundscale_pd::<8>(a);
    rough_reciprocal(a) = _mm512_rcp14_pd(a);
}

word_vector! {
    Integers(__m512i): [u32; 16];
    splat(value) = _mm512_set1_epi32(value as i32);
    shifts(a, count) =
        [_mm512_sllv_epi32(a, Self::splat(count).0), _mm512_srlv_epi32(a, Self::splat(count).0)];
    signed_value = _mm512_cvtepi32_ps(a);
    unsigned_value = _mm512_cvtepu32_ps(a);
    wrapping_add(a, b) = _mm512_add_epi32(a, b);
    wrapping_sub(a, b) = _mm512_sub_epi32(a, b);
    and(a, b) = _mm512_and_si512(a, b);
    or(a, b) = _mm512_or_si512(a, b);
    xor(a, b) = _mm512_xor_si512(a, b);
}
