//! One lane at a time, for any processor.
#![allow(unsafe_code, unused_unsafe)]

use super::backend::{float_vector, methods, word_vector};
use super::{Vector, Words};
use crate::dsp::tile::{LANES, Lanes};

macro_rules! one_lane {
    ($name:ident, $real:ident) => {
        float_vector! {
            $name($real): [$real; 1], mask bool;
            splat(value) = value;
            operators(a, b) = [a + b, a - b, a * b, a / b];
            less = a < b;
            select(mask) = if mask { a } else { b };
            bits = mask.into();
            transpose(_square) = {};
            // Not fused: without the instruction, that is a slow library call.
            mul_add(a, b, c) = a * b + c;
            mul_sub_from(a, b, c) = c - a * b;
            sqrt(a) = a.sqrt();
            abs(a) = a.abs();
            min(a, b) = if a < b { a } else { b };
            max(a, b) = if a > b { a } else { b };
            round(a) = (a + 1.5 / $real::EPSILON) - 1.5 / $real::EPSILON;
            rough_reciprocal(a) = 1.0 / a;
        }
    };
}
one_lane!(Singles, f32);
one_lane!(Doubles, f64);

word_vector! {
    Integers(u32): [u32; 1];
    splat(value) = value;
    shifts(a, count) = [a << count, a >> count];
    signed_value = a as i32 as f32;
    unsigned_value = a as f32;
    wrapping_add(a, b) = a.wrapping_add(b);
    wrapping_sub(a, b) = a.wrapping_sub(b);
    and(a, b) = a & b;
    or(a, b) = a | b;
    xor(a, b) = a ^ b;
}
