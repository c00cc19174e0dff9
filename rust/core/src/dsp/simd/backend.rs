//! Macros that turn a table of intrinsics into an implementation of the vector traits.

/// Methods whose arguments are vectors, each as an expression of their registers.
macro_rules! methods {
    ($($method:ident($first:ident $(, $other:ident)*) = $value:expr;)*) => {$(
        #[inline(always)]
        fn $method(self $(, $other: Self)*) -> Self {
            let ($first, $($other,)*) = (self.0, $($other.0,)*);
            // SAFETY: only a kernel has this type, at a level that was detected.
            Self(unsafe { $value })
        }
    )*};
}

macro_rules! float_vector {
    (
        $name:ident($register:ty): [$real:ty; $width:literal], mask $mask:ty;
        splat($scalar:ident) = $splat:expr;
        operators($left:ident, $right:ident) = [$add:expr, $sub:expr, $mul:expr, $div:expr];
        less = $less:expr;
        select($choice:ident) = $select:expr;
        bits = $bits:expr;
        transpose($square:ident) = $transpose:expr;
        $($methods:tt)*
    ) => {
        #[derive(Clone, Copy)]
        pub(crate) struct $name($register);

        impl std::ops::Add for $name { type Output = Self; methods! { add($left, $right) = $add; } }
        impl std::ops::Sub for $name { type Output = Self; methods! { sub($left, $right) = $sub; } }
        impl std::ops::Mul for $name { type Output = Self; methods! { mul($left, $right) = $mul; } }
        impl std::ops::Div for $name { type Output = Self; methods! { div($left, $right) = $div; } }
        impl std::ops::Neg for $name {
            type Output = Self;
            #[inline(always)]
            fn neg(self) -> Self {
                Self::splat(-0.0) - self
            }
        }

        impl Vector<$real> for $name {
            const WIDTH: usize = $width;
            type Mask = $mask;
            type Words = Integers;

            #[inline(always)]
            fn splat($scalar: $real) -> Self {
                // SAFETY: only a kernel has this type, at a level that was detected.
                Self(unsafe { $splat })
            }
            #[inline(always)]
            fn read(values: &[$real]) -> Self {
                // SAFETY: the pointer covers one register, and needs no alignment.
                Self(unsafe { values[..$width].as_ptr().cast::<$register>().read_unaligned() })
            }
            #[inline(always)]
            fn write(self, values: &mut [$real]) {
                // SAFETY: the pointer covers one register, and needs no alignment.
                unsafe { values[..$width].as_mut_ptr().cast::<$register>().write_unaligned(self.0) }
            }
            #[inline(always)]
            fn less(self, other: Self) -> $mask {
                let ($left, $right) = (self.0, other.0);
                // SAFETY: only a kernel has this type, at a level that was detected.
                unsafe { $less }
            }
            #[inline(always)]
            fn select($choice: $mask, yes: Self, no: Self) -> Self {
                let ($left, $right) = (yes.0, no.0);
                // SAFETY: only a kernel has this type, at a level that was detected.
                Self(unsafe { $select })
            }
            #[inline(always)]
            fn bits($choice: $mask) -> u32 {
                // SAFETY: only a kernel has this type, at a level that was detected.
                unsafe { $bits }
            }
            #[inline(always)]
            fn transpose($square: &mut [Self; LANES]) {
                // SAFETY: only a kernel has this type, at a level that was detected.
                unsafe { $transpose }
            }
            methods! { $($methods)* }
        }
    };
}

macro_rules! word_vector {
    (
        Integers($register:ty): [u32; $width:literal];
        splat($scalar:ident) = $splat:expr;
        shifts($words:ident, $count:ident) = [$shift_left:expr, $shift_right:expr];
        signed_value = $signed:expr;
        unsigned_value = $unsigned:expr;
        $($methods:tt)*
    ) => {
        #[derive(Clone, Copy)]
        pub(crate) struct Integers($register);

        impl Words for Integers {
            type Singles = Singles;

            #[inline(always)]
            fn splat($scalar: u32) -> Self {
                // SAFETY: only a kernel has this type, at a level that was detected.
                Self(unsafe { $splat })
            }
            #[inline(always)]
            fn load(lanes: &Lanes<u32>, part: usize) -> Self {
                let words = &lanes[part * $width % LANES..][..$width];
                // SAFETY: the pointer covers one register, and needs no alignment.
                Self(unsafe { words.as_ptr().cast::<$register>().read_unaligned() })
            }
            #[inline(always)]
            fn store(self, lanes: &mut Lanes<u32>, part: usize) {
                let words = &mut lanes[part * $width % LANES..][..$width];
                // SAFETY: the pointer covers one register, and needs no alignment.
                unsafe { words.as_mut_ptr().cast::<$register>().write_unaligned(self.0) }
            }
            #[inline(always)]
            fn shift_left(self, $count: u32) -> Self {
                let $words = self.0;
                // SAFETY: only a kernel has this type, at a level that was detected.
                Self(unsafe { $shift_left })
            }
            #[inline(always)]
            fn shift_right(self, $count: u32) -> Self {
                let $words = self.0;
                // SAFETY: only a kernel has this type, at a level that was detected.
                Self(unsafe { $shift_right })
            }
            #[inline(always)]
            fn signed_value(self) -> Singles {
                let $words = self.0;
                // SAFETY: only a kernel has this type, at a level that was detected.
                Singles(unsafe { $signed })
            }
            #[inline(always)]
            fn unsigned_value(self) -> Singles {
                let $words = self.0;
                // SAFETY: only a kernel has this type, at a level that was detected.
                Singles(unsafe { $unsigned })
            }
            #[inline(always)]
            fn reinterpret(self) -> Singles {
                // SAFETY: both are one register of the same size, and any bits are valid in each.
                unsafe { std::mem::transmute::<Self, Singles>(self) }
            }
            #[inline(always)]
            fn from_singles(values: Singles) -> Self {
                // SAFETY: both are one register of the same size, and any bits are valid in each.
                unsafe { std::mem::transmute::<Singles, Self>(values) }
            }
            methods! { $($methods)* }
        }
    };
}

/// One round of a transposition: replaces each two vectors that lie `$distance` apart by
/// two shuffles of them.
macro_rules! exchange {
    ($square:ident, $distance:literal, |$first:ident, $second:ident| $low:expr, $high:expr) => {
        for pair in 0..Self::WIDTH / 2 {
            let index = pair + pair / $distance * $distance;
            let ($first, $second) = ($square[index].0, $square[index + $distance].0);
            $square[index].0 = $low;
            $square[index + $distance].0 = $high;
        }
    };
}

pub(super) use {exchange, float_vector, methods, word_vector};
