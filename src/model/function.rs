//! The functions of the equation language: each one's name, value and derivative.

use super::expr::{Expr, Exprs};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Unary {
    Sin,
    Cos,
    Tan,
    Asin,
    Acos,
    Atan,
    Sinh,
    Cosh,
    Tanh,
    Exp,
    Log,
    Sqrt,
    Abs,
    Sign,
    /// 1/x, but 0 at 0. It keeps the Jacobian of a norm finite at rest, where its true limit is
    /// multiplied by zero. Users cannot write it.
    Reciprocal,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Binary {
    Add,
    Sub,
    Mul,
    Div,
    Pow,
    Atan2,
    Min,
    Max,
}

impl Unary {
    pub(crate) const NAMED: [(&str, Self); 14] = [
        ("sin", Self::Sin),
        ("cos", Self::Cos),
        ("tan", Self::Tan),
        ("asin", Self::Asin),
        ("acos", Self::Acos),
        ("atan", Self::Atan),
        ("sinh", Self::Sinh),
        ("cosh", Self::Cosh),
        ("tanh", Self::Tanh),
        ("exp", Self::Exp),
        ("log", Self::Log),
        ("sqrt", Self::Sqrt),
        ("abs", Self::Abs),
        ("sign", Self::Sign),
    ];

    pub(crate) fn name(self) -> &'static str {
        Self::NAMED.iter().find(|(_, f)| *f == self).map_or("reciprocal", |(name, _)| name)
    }

    #[inline]
    pub(crate) fn apply(self, x: f64) -> f64 {
        match self {
            Self::Sin => x.sin(),
            Self::Cos => x.cos(),
            Self::Tan => x.tan(),
            Self::Asin => x.asin(),
            Self::Acos => x.acos(),
            Self::Atan => x.atan(),
            Self::Sinh => x.sinh(),
            Self::Cosh => x.cosh(),
            Self::Tanh => x.tanh(),
            Self::Exp => x.exp(),
            Self::Log => x.ln(),
            Self::Sqrt => x.sqrt(),
            Self::Abs => x.abs(),
            Self::Sign | Self::Reciprocal if x == 0.0 => 0.0,
            Self::Sign => x.signum(),
            Self::Reciprocal => x.recip(),
        }
    }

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
    pub(crate) const NAMED: [(&str, Self); 4] =
        [("atan2", Self::Atan2), ("min", Self::Min), ("max", Self::Max), ("pow", Self::Pow)];

    #[inline]
    pub(crate) fn apply(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Add => a + b,
            Self::Sub => a - b,
            Self::Mul => a * b,
            Self::Div => a / b,
            Self::Pow => a.powf(b),
            Self::Atan2 => a.atan2(b),
            // The standard min and max would hide a NaN.
            Self::Min | Self::Max if a.is_nan() || b.is_nan() => f64::NAN,
            Self::Min => a.min(b),
            Self::Max => a.max(b),
        }
    }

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
