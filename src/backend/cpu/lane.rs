//! Registers. Counts and masks share them with reals, as bit patterns of the same width.

use bytemuck::Pod;
use num_traits::{Float, PrimInt};

use crate::Precision;

/// Vectors of 64 bytes in a register. Eight hide the cost of decoding an instruction, and still let
/// a small kernel's registers fit in the first-level cache.
pub(super) const VECTORS: usize = 8;

pub(in crate::backend) trait Lane: Float + Pod + Send + Sync {
    const PRECISION: Precision;
    type Bits: PrimInt + Pod;
    /// 64 bytes of lanes, which the compiler turns into whatever vectors the machine has.
    type Vector: Pod + Send + Sync + AsRef<[Self]> + AsMut<[Self]>;

    fn narrow(value: f64) -> Self;
    fn widen(self) -> f64;
    fn holding(count: u32) -> Self;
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
        let none = Self::zero().bits();
        Self::with_bits(if holds { !none } else { none })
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
            fn holding(count: u32) -> Self {
                Self::from_bits(count as $bits)
            }

            #[inline(always)]
            fn count(self) -> u32 {
                self.to_bits() as u32
            }
        }
    };
}
lane!(f64, u64, 8, F64);
lane!(f32, u32, 16, F32);

#[derive(Clone, Copy)]
#[repr(C, align(64))]
pub(super) struct Register<T: Lane>(pub [T::Vector; VECTORS]);

impl<T: Lane> Register<T> {
    pub(super) const LANES: usize = size_of::<Self>() / size_of::<T>();

    pub(super) fn splat(value: T) -> Self {
        let mut register = Self([bytemuck::Zeroable::zeroed(); VECTORS]);
        register.lanes_mut().fill(value);
        register
    }

    #[inline(always)]
    pub(super) fn lanes(&self) -> &[T] {
        bytemuck::cast_slice(&self.0)
    }

    #[inline(always)]
    pub(super) fn lanes_mut(&mut self) -> &mut [T] {
        bytemuck::cast_slice_mut(&mut self.0)
    }
}
