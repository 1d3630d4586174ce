//! The three kinds of value, with operators that fold constants, drop zeros and absorb signs. So
//! the sparsity of a model or a tableau reaches the emitted code without special cases.

use std::{
    iter::Sum,
    ops::{Add, BitAnd, BitOr, Div, Mul, Neg, Not, Sub},
};

use super::{
    Binary, Bundle, Id, Kind, Op, Stretch, Unary,
    builder::{intern, node},
    bundle,
};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Real(pub(super) Id);

/// A `u32`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Count(pub(super) Id);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Mask(pub(super) Id);

bundle!(Real: 0);
bundle!(Count: 0);
bundle!(Mask: 0);

fn constant(id: Id) -> Option<u64> {
    match node(id).op {
        Op::Constant(bits) => Some(bits),
        _ => None,
    }
}

fn real(op: Op) -> Real {
    Real(intern(op, Kind::Real))
}

fn mask(op: Op) -> Mask {
    Mask(intern(op, Kind::Mask))
}

impl From<f64> for Real {
    fn from(value: f64) -> Self {
        real(Op::Constant((value + 0.0).to_bits()))
    }
}

impl From<u32> for Count {
    fn from(value: u32) -> Self {
        Self(intern(Op::Constant(value.into()), Kind::Count))
    }
}

impl From<bool> for Mask {
    fn from(value: bool) -> Self {
        mask(Op::Constant(value.into()))
    }
}

impl Real {
    pub(crate) fn zero() -> Self {
        0.0.into()
    }

    pub(crate) fn constant(self) -> Option<f64> {
        constant(self.0).map(f64::from_bits)
    }

    pub(crate) fn is_zero(self) -> bool {
        self.constant() == Some(0.0)
    }

    fn negated(self) -> Option<Self> {
        match node(self.0).op {
            Op::Neg(inner) => Some(Self(inner)),
            _ => None,
        }
    }

    pub(crate) fn unary(self, function: Unary) -> Self {
        match (function, node(self.0).op) {
            (_, Op::Constant(bits)) => function.apply(f64::from_bits(bits)).into(),
            (Unary::Abs, Op::Neg(inner) | Op::Unary(Unary::Abs, inner)) => Self(inner).abs(),
            (Unary::Sign, _) => {
                self.above(0.0).select(1.0.into(), self.below(0.0).select((-1.0).into(), self))
            }
            (Unary::Reciprocal, _) => self.abs().at_most(0.0).select(Self::zero(), 1.0 / self),
            _ => real(Op::Unary(function, self.0)),
        }
    }

    pub(crate) fn binary(self, function: Binary, other: impl Into<Self>) -> Self {
        use Binary::{Add, Div, Max, Min, Mul, Sub};
        let (a, b) = (self, other.into());
        match (function, a.constant(), b.constant()) {
            (_, Some(a), Some(b)) => return function.apply(a, b).into(),
            (Add, Some(0.0), _) | (Mul, Some(1.0), _) | (Mul, _, Some(0.0)) => return b,
            (Add | Sub, _, Some(0.0)) | (Mul | Div, _, Some(1.0)) | (Mul, Some(0.0), _) => return a,
            (Sub, Some(0.0), _) | (Mul, Some(-1.0), _) => return -b,
            (Mul, _, Some(-1.0)) => return -a,
            _ => {}
        }
        match (function, a.negated(), b.negated()) {
            (Add, _, Some(b)) => a - b,
            (Add, Some(a), _) => b - a,
            (Sub, _, Some(b)) => a + b,
            (Sub, Some(a), _) => -(a + b),
            (Mul | Div, Some(a), _) => -a.binary(function, b),
            (Mul | Div, _, Some(b)) => -a.binary(function, b),
            (Add | Mul | Min | Max, ..) => real(Op::Binary(function, a.0.min(b.0), a.0.max(b.0))),
            _ => real(Op::Binary(function, a.0, b.0)),
        }
    }

    pub(crate) fn abs(self) -> Self {
        self.unary(Unary::Abs)
    }

    pub(crate) fn sqrt(self) -> Self {
        self.unary(Unary::Sqrt)
    }

    pub(crate) fn min(self, other: impl Into<Self>) -> Self {
        self.binary(Binary::Min, other)
    }

    pub(crate) fn max(self, other: impl Into<Self>) -> Self {
        self.binary(Binary::Max, other)
    }

    pub(crate) fn round(self) -> Self {
        self.constant().map_or_else(|| real(Op::Round(self.0)), |value| value.round_ties_even().into())
    }

    /// What `self + other` loses to rounding, in f32.
    pub(crate) fn sum_error(self, other: Self) -> Self {
        if self.is_zero() || other.is_zero() { Self::zero() } else { real(Op::SumError(self.0, other.0)) }
    }

    /// Whether this Newton update, after the one `before`, leaves more than is
    /// `allowed`. What it leaves is about its size times the ratio of the two.
    pub(crate) fn is_unsettled(self, before: Self, allowed: Self) -> Mask {
        mask(Op::Unsettled { now: self.0, before: before.0, allowed: allowed.0 })
    }

    pub(crate) fn is_finite(self) -> Mask {
        self.constant().map_or_else(|| mask(Op::Finite(self.0)), |value| value.is_finite().into())
    }

    pub(crate) fn below(self, other: impl Into<Self>) -> Mask {
        let other = other.into();
        self.constant()
            .zip(other.constant())
            .map_or_else(|| mask(Op::Less(self.0, other.0)), |(a, b)| (a < b).into())
    }

    pub(crate) fn at_most(self, other: impl Into<Self>) -> Mask {
        let other = other.into();
        self.constant()
            .zip(other.constant())
            .map_or_else(|| mask(Op::AtMost(self.0, other.0)), |(a, b)| (a <= b).into())
    }

    pub(crate) fn above(self, other: impl Into<Self>) -> Mask {
        other.into().below(self)
    }

    pub(crate) fn at_least(self, other: impl Into<Self>) -> Mask {
        other.into().at_most(self)
    }

    pub(crate) fn load(slot: usize) -> Self {
        real(Op::Load(slot as u32))
    }

    pub(crate) fn shared(stretch: Stretch, index: Self) -> Self {
        real(Op::Shared(stretch, index.0))
    }

    pub(crate) fn load_row(slot: usize, row: Count) -> Self {
        real(Op::LoadRow { slot: slot as u32, row: row.0 })
    }
}

impl Count {
    pub(crate) fn load(slot: usize) -> Self {
        Self(intern(Op::Load(slot as u32), Kind::Count))
    }

    pub(crate) fn load_row(slot: usize, row: Self) -> Self {
        Self(intern(Op::LoadRow { slot: slot as u32, row: row.0 }, Kind::Count))
    }

    pub(crate) fn below(self, other: impl Into<Self>) -> Mask {
        mask(Op::Less(self.0, other.into().0))
    }

    pub(crate) fn equals(self, other: impl Into<Self>) -> Mask {
        let other = other.into();
        if self == other { true.into() } else { mask(Op::Equal(self.0, other.0)) }
    }

    pub(crate) fn increment(self, only: Mask) -> Self {
        if only.constant() == Some(false) {
            self
        } else {
            Self(intern(Op::Increment(self.0, only.0), Kind::Count))
        }
    }

    pub(crate) fn to_real(self) -> Real {
        real(Op::ToReal(self.0))
    }
}

impl Mask {
    pub(crate) fn constant(self) -> Option<bool> {
        constant(self.0).map(|bits| bits != 0)
    }

    pub(crate) fn any(masks: impl IntoIterator<Item = Self>) -> Self {
        masks.into_iter().fold(false.into(), BitOr::bitor)
    }

    pub(crate) fn select<T: Bundle>(self, yes: T, no: T) -> T {
        match node(self.0).op {
            Op::Constant(0) => no,
            Op::Constant(_) => yes,
            Op::Not(opposite) => Self(opposite).select(no, yes),
            _ => {
                let mut others = no.ids().into_iter();
                yes.map(|yes| match others.next().expect("both choices have one shape") {
                    no if no == yes => yes,
                    no => intern(Op::Select { mask: self.0, yes, no }, node(yes).kind),
                })
            }
        }
    }
}

/// Gives each value of a bundle the next slot of its kind, counting from `reals` and `counts`.
fn slots(mut reals: usize, mut counts: usize) -> impl FnMut(Id) -> (u32, Kind) {
    move |id| {
        let kind = node(id).kind;
        let next = if kind == Kind::Real { &mut reals } else { &mut counts };
        *next += 1;
        (*next as u32 - 1, kind)
    }
}

/// Reads a bundle of the given shape from the member's slots.
pub(crate) fn load<T: Bundle>(shape: &T, first_real: usize, first_count: usize) -> T {
    let mut slot = slots(first_real, first_count);
    shape.map(|id| {
        let (slot, kind) = slot(id);
        intern(Op::Load(slot), kind)
    })
}

/// Writes a bundle to the member's slots when the kernel ends.
pub(crate) fn store(values: &impl Bundle, first_real: usize, first_count: usize) {
    let mut slot = slots(first_real, first_count);
    for id in values.ids() {
        let (slot, kind) = slot(id);
        assert_eq!(node(id).scope, 0, "a value from within a loop is stored only as the loop's outcome");
        if node(id).op != Op::Load(slot) {
            intern(Op::Store(slot, id), kind);
        }
    }
}

pub(crate) fn store_row(values: &impl Bundle, row: Count, only: Mask) {
    let mut slot = slots(0, 0);
    for value in values.ids() {
        let (slot, kind) = slot(value);
        intern(Op::StoreRow { slot, row: row.0, value, only: only.0 }, kind);
    }
}

macro_rules! arithmetic {
    ($($trait:ident $method:ident),+) => {$(
        impl<T: Into<Real>> $trait<T> for Real {
            type Output = Real;
            fn $method(self, other: T) -> Real {
                self.binary(Binary::$trait, other)
            }
        }

        impl $trait<Real> for f64 {
            type Output = Real;
            fn $method(self, other: Real) -> Real {
                Real::from(self).binary(Binary::$trait, other)
            }
        }
    )+};
}
arithmetic!(Add add, Sub sub, Mul mul, Div div);

impl Neg for Real {
    type Output = Self;
    fn neg(self) -> Self {
        match node(self.0).op {
            Op::Constant(bits) => (-f64::from_bits(bits)).into(),
            Op::Neg(inner) => Self(inner),
            _ => real(Op::Neg(self.0)),
        }
    }
}

impl Sum for Real {
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms.fold(Self::zero(), Add::add)
    }
}

impl BitAnd for Mask {
    type Output = Self;
    fn bitand(self, other: Self) -> Self {
        match (self.constant(), other.constant()) {
            (Some(true), _) | (_, Some(false)) => other,
            (Some(false), _) | (_, Some(true)) => self,
            _ => mask(Op::And(self.0.min(other.0), self.0.max(other.0))),
        }
    }
}

impl BitOr for Mask {
    type Output = Self;
    fn bitor(self, other: Self) -> Self {
        match (self.constant(), other.constant()) {
            (Some(false), _) | (_, Some(true)) => other,
            (Some(true), _) | (_, Some(false)) => self,
            _ => mask(Op::Or(self.0.min(other.0), self.0.max(other.0))),
        }
    }
}

impl Not for Mask {
    type Output = Self;
    fn not(self) -> Self {
        match node(self.0).op {
            Op::Constant(bits) => (bits == 0).into(),
            Op::Not(opposite) => Self(opposite),
            _ => mask(Op::Not(self.0)),
        }
    }
}
