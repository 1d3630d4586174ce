//! Arithmetic that is written once, and either computed in `f64` or recorded in a kernel.

use std::ops::{Add, BitAnd, BitOr, Div, Mul, Neg, Not, Sub};

use super::{Binary, Mask, Real, Unary};

/// An `f64` or a [`Real`]. What `min` and `max` make of a NaN is left open, as it is on a GPU.
pub(crate) trait Number:
    Copy
    + From<f64>
    + Neg<Output = Self>
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Add<f64, Output = Self>
    + Sub<f64, Output = Self>
    + Mul<f64, Output = Self>
{
    type Flag: Copy
        + From<bool>
        + BitAnd<Output = Self::Flag>
        + BitOr<Output = Self::Flag>
        + Not<Output = Self::Flag>;

    fn unary(self, function: Unary) -> Self;
    fn binary(self, function: Binary, other: Self) -> Self;

    fn below(self, other: impl Into<Self>) -> Self::Flag;
    fn at_most(self, other: impl Into<Self>) -> Self::Flag;
    fn is_finite(self) -> Self::Flag;
    fn pick(flag: Self::Flag, yes: impl Into<Self>, no: impl Into<Self>) -> Self;

    fn above(self, other: impl Into<Self>) -> Self::Flag {
        other.into().below(self)
    }

    fn abs(self) -> Self {
        self.unary(Unary::Abs)
    }

    fn sqrt(self) -> Self {
        self.unary(Unary::Sqrt)
    }

    fn recip(self) -> Self {
        Self::from(1.0) / self
    }

    fn min(self, other: impl Into<Self>) -> Self {
        self.binary(Binary::Min, other.into())
    }

    fn max(self, other: impl Into<Self>) -> Self {
        self.binary(Binary::Max, other.into())
    }

    fn sum(terms: impl IntoIterator<Item = Self>) -> Self {
        terms.into_iter().fold(0.0.into(), |sum: Self, term| sum + term)
    }
}

impl Number for f64 {
    type Flag = bool;

    fn unary(self, function: Unary) -> Self {
        function.apply(self)
    }

    fn binary(self, function: Binary, other: Self) -> Self {
        function.apply(self, other)
    }

    fn below(self, other: impl Into<Self>) -> bool {
        self < other.into()
    }

    fn at_most(self, other: impl Into<Self>) -> bool {
        self <= other.into()
    }

    fn is_finite(self) -> bool {
        self.is_finite()
    }

    fn pick(flag: bool, yes: impl Into<Self>, no: impl Into<Self>) -> Self {
        if flag { yes.into() } else { no.into() }
    }
}

impl Number for Real {
    type Flag = Mask;

    fn unary(self, function: Unary) -> Self {
        self.unary(function)
    }

    fn binary(self, function: Binary, other: Self) -> Self {
        self.binary(function, other)
    }

    fn below(self, other: impl Into<Self>) -> Mask {
        self.below(other)
    }

    fn at_most(self, other: impl Into<Self>) -> Mask {
        self.at_most(other)
    }

    fn is_finite(self) -> Mask {
        self.is_finite()
    }

    fn pick(flag: Mask, yes: impl Into<Self>, no: impl Into<Self>) -> Self {
        flag.select(yes.into(), no.into())
    }
}
