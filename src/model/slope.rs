//! The derivative of each operator and elementary function.

use super::expr::{Expr, Exprs};
use crate::ir::{Binary, Unary};

impl Unary {
    /// The derivative at `x`, where the function's value is `value`.
    pub(super) fn slope(self, e: &mut Exprs, x: Expr, value: Expr) -> Expr {
        let one = e.number(1.0);
        match self {
            Self::Sin => e.unary(Self::Cos, x),
            Self::Cos => {
                let sine = e.unary(Self::Sin, x);
                e.neg(sine)
            }
            Self::Tan | Self::Tanh => {
                let square = e.mul(value, value);
                e.binary(if self == Self::Tan { Binary::Add } else { Binary::Sub }, one, square)
            }
            Self::Asin | Self::Acos => {
                let square = e.mul(x, x);
                let rest = e.sub(one, square);
                let root = e.unary(Self::Sqrt, rest);
                let slope = e.unary(Self::Reciprocal, root);
                if self == Self::Asin { slope } else { e.neg(slope) }
            }
            Self::Atan => {
                let square = e.mul(x, x);
                let sum = e.add(one, square);
                e.div(one, sum)
            }
            Self::Sinh => e.unary(Self::Cosh, x),
            Self::Cosh => e.unary(Self::Sinh, x),
            Self::Exp => value,
            Self::Log => e.div(one, x),
            Self::Sqrt => {
                let (half, inverse) = (e.number(0.5), e.unary(Self::Reciprocal, value));
                e.mul(half, inverse)
            }
            Self::Abs => e.unary(Self::Sign, x),
            Self::Sign => Expr::ZERO,
            Self::Reciprocal => {
                let square = e.mul(value, value);
                e.neg(square)
            }
        }
    }
}

impl Binary {
    /// The derivative by the first or the second operand, where the function's value is `value`.
    pub(super) fn slope(self, e: &mut Exprs, [a, b]: [Expr; 2], value: Expr, first: bool) -> Expr {
        let one = e.number(1.0);
        match (self, first) {
            (Self::Add, _) | (Self::Sub, true) => one,
            (Self::Sub, false) => e.neg(one),
            (Self::Mul, true) => b,
            (Self::Mul, false) => a,
            (Self::Div, true) => e.div(one, b),
            (Self::Div, false) => {
                let inverse = e.div(one, b);
                let quotient = e.mul(value, inverse);
                e.neg(quotient)
            }
            (Self::Pow, true) => {
                let lower = e.sub(b, one);
                let power = e.binary(Self::Pow, a, lower);
                e.mul(b, power)
            }
            (Self::Pow, false) => {
                let log = e.unary(Unary::Log, a);
                e.mul(value, log)
            }
            (Self::Atan2, _) => {
                let (aa, bb) = (e.mul(a, a), e.mul(b, b));
                let norm = e.add(aa, bb);
                let inverse = e.unary(Unary::Reciprocal, norm);
                let other = if first { b } else { e.neg(a) };
                e.mul(other, inverse)
            }
            (Self::Min | Self::Max, _) => {
                let gap = e.sub(a, b);
                let side = e.unary(Unary::Sign, gap);
                let twice = if (self == Self::Max) == first { e.add(one, side) } else { e.sub(one, side) };
                let half = e.number(0.5);
                e.mul(half, twice)
            }
        }
    }
}
