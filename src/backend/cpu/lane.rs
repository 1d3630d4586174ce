//! The number in one lane of a vector. Counts and masks are bit patterns of the same width.

use bytemuck::Pod;
use num_traits::{Float, PrimInt, WrappingAdd, WrappingSub};

use crate::Precision;

pub(in crate::backend) trait Lane: Float + Pod + Send + Sync {
    const PRECISION: Precision;
    /// A signed integer.
    type Bits: PrimInt + WrappingAdd + WrappingSub + Pod;
    /// 64 bytes of lanes, which the compiler turns into whatever vectors the machine has.
    type Vector: Pod + AsRef<[Self]> + AsMut<[Self]>;

    fn narrow(value: f64) -> Self;
    fn widen(self) -> f64;
    /// With as many of the low bits as there is room for.
    fn holding(bits: u64) -> Self;
    fn count(self) -> u32;

    #[inline(always)]
    fn bits(self) -> Self::Bits {
        bytemuck::cast(self)
    }

    #[inline(always)]
    fn with_bits(bits: Self::Bits) -> Self {
        bytemuck::cast(bits)
    }

    /// All ones or all zeros.
    #[inline(always)]
    fn mask(holds: bool) -> Self {
        Self::holding(if holds { u64::MAX } else { 0 })
    }

    /// Of a mask.
    #[inline(always)]
    fn holds(self) -> bool {
        self.is_sign_negative()
    }
}

macro_rules! lane {
    ($float:ty, $bits:ty, $lanes:literal, $precision:ident) => {
        #[allow(clippy::unnecessary_cast, reason = "one of the two formats needs each cast")]
        impl Lane for $float {
            const PRECISION: Precision = Precision::$precision;
            type Bits = $bits;
            type Vector = [$float; $lanes];

            #[inline(always)]
            fn narrow(value: f64) -> Self {
                value as $float
            }

            #[inline(always)]
            fn widen(self) -> f64 {
                self as f64
            }

            #[inline(always)]
            fn holding(bits: u64) -> Self {
                Self::with_bits(bits as $bits)
            }

            #[inline(always)]
            fn count(self) -> u32 {
                self.to_bits() as u32
            }
        }
    };
}
lane!(f64, i64, 8, F64);
lane!(f32, i32, 16, F32);
