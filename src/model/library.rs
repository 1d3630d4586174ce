//! The functions that the language offers. Those that a kernel lacks are lowered to those that it
//! has, in forms that keep their digits in every precision, and so do their derivatives.

use std::{
    cell::RefCell,
    f64::consts::{FRAC_2_SQRT_PI, LN_2, LN_10},
    ops::{Add, Div, Mul, Neg, Sub},
};

use super::{
    expr::{Expr, Exprs, Select},
    logic::Comparison,
};
use crate::ir::{Binary, Stretch, Unary};

#[derive(Clone, Copy)]
enum Form {
    Unary(Unary),
    Binary(Binary),
    One(for<'a> fn(Value<'a>) -> Value<'a>),
    Two(for<'a> fn(Value<'a>, Value<'a>) -> Value<'a>),
}

const LOWERED: [(&str, Form); 18] = [
    ("heaviside", Form::One(|x| x.compare(Comparison::AtLeast, 0.0))),
    ("floor", Form::One(|x| x.floor())),
    ("ceil", Form::One(|x| -(-x).floor())),
    ("round", Form::One(round)),
    ("mod", Form::Two(|a, b| a.remainder(b))),
    ("ln", Form::Unary(Unary::Log)),
    ("log10", Form::One(|x| x.constant().map_or_else(|| x.log() / LN_10, |value| x.number(value.log10())))),
    ("log2", Form::One(|x| x.constant().map_or_else(|| x.log() / LN_2, |value| x.number(value.log2())))),
    ("expm1", Form::One(|x| x.near_zero(0.5, x * exprel_series(x), x.exp() - 1.0))),
    ("log1p", Form::One(log1p)),
    ("exprel", Form::One(|x| x.near_zero(0.5, exprel_series(x), (x.exp() - 1.0) / x))),
    ("sinc", Form::One(sinc)),
    ("hypot", Form::Two(hypot)),
    ("cot", Form::One(|x| x.unary(Unary::Cos) / x.unary(Unary::Sin))),
    ("asinh", Form::One(asinh)),
    ("acosh", Form::One(acosh)),
    ("atanh", Form::One(|x| x.near_zero(0.2, atanh_series(x), ((x + 1.0) / (-x + 1.0)).log() * 0.5))),
    ("erf", Form::One(erf)),
];

#[derive(Clone, Copy)]
pub(super) struct Builtin {
    pub name: &'static str,
    form: Form,
}

impl Builtin {
    pub(super) fn all() -> impl Iterator<Item = Self> {
        let unary = Unary::NAMED.into_iter().map(|(name, function)| (name, Form::Unary(function)));
        let binary = Binary::NAMED.into_iter().map(|(name, function)| (name, Form::Binary(function)));
        unary.chain(binary).chain(LOWERED).map(|(name, form)| Self { name, form })
    }

    pub(super) fn named(name: &str) -> Option<Self> {
        Self::all().find(|builtin| builtin.name == name)
    }

    /// Whether a model may define a function of this name for itself.
    pub(super) fn gives_way(self) -> bool {
        LOWERED.iter().any(|(name, _)| *name == self.name)
    }

    /// The number of its arguments, unless any number will do.
    pub(super) fn arity(self) -> Option<usize> {
        match self.form {
            Form::Binary(Binary::Min | Binary::Max) => None,
            Form::Unary(_) | Form::One(_) => Some(1),
            Form::Binary(_) | Form::Two(_) => Some(2),
        }
    }

    /// There are as many `arguments` as its arity, and at least one.
    pub(super) fn apply(self, exprs: &mut Exprs, arguments: &[Expr]) -> Expr {
        match self.form {
            Form::Unary(function) => exprs.unary(function, arguments[0]),
            Form::Binary(function) => {
                arguments[1..].iter().fold(arguments[0], |a, &b| exprs.binary(function, a, b))
            }
            Form::One(lower) => exprs.lower(self.name, arguments, |values| lower(values[0])),
            Form::Two(lower) => exprs.lower(self.name, arguments, |values| lower(values[0], values[1])),
        }
    }
}

/// Halves go away from zero. Adding a half to the argument would round it.
fn round(x: Value<'_>) -> Value<'_> {
    x.odd(|size| -(-(size * 2.0).floor() * 0.5).floor())
}

fn factorial(n: i32) -> f64 {
    (1..=n).map(f64::from).product()
}

/// For |x| up to 1/2.
fn exprel_series(x: Value<'_>) -> Value<'_> {
    x.polynomial((0..15).map(|k| 1.0 / factorial(k + 1)))
}

/// For |x| up to 1/5.
fn atanh_series(x: Value<'_>) -> Value<'_> {
    x * (x * x).polynomial((0..12).map(|k| 1.0 / f64::from(2 * k + 1)))
}

fn log1p(x: Value<'_>) -> Value<'_> {
    x.near_zero(1.0 / 3.0, atanh_series(x / (x + 2.0)) * 2.0, (x + 1.0).log())
}

fn sinc(x: Value<'_>) -> Value<'_> {
    let series = (-(x * x)).polynomial((0..10).map(|k| 1.0 / factorial(2 * k + 1)));
    x.near_zero(1.0, series, x.unary(Unary::Sin) / x)
}

/// No square of an argument is formed, since it could overflow or underflow.
fn hypot<'a>(a: Value<'a>, b: Value<'a>) -> Value<'a> {
    let lead = a.unary(Unary::Abs) - b.unary(Unary::Abs);
    let (long, short) = (lead.seam(a, b), lead.seam(b, a));
    let ratio = short / long;
    // At the origin, the product is a zero whose slopes are zero too.
    long.unary(Unary::Abs).seam(long.size() * (ratio * ratio + 1.0).sqrt(), long * short)
}

/// Past this, 1 is nothing beside a square.
const LARGE: f64 = 1e9;

fn asinh(x: Value<'_>) -> Value<'_> {
    let far = x.odd(|size| size.near_zero(LARGE, (size + (x * x + 1.0).sqrt()).log(), size.log() + LN_2));
    x.near_zero(0.2, atanh_series(x / (x * x + 1.0).sqrt()), far)
}

fn acosh(x: Value<'_>) -> Value<'_> {
    let excess = x - 1.0;
    x.near_zero(LARGE, log1p(excess + excess.sqrt() * (x + 1.0).sqrt()), x.log() + LN_2)
}

/// exp(x²) erfc(x) in powers of (x − 3)/(x + 3): its Chebyshev interpolant for x from 1 to 6, within 1e-17.
const SCALED_ERFC: [f64; 15] = [
    0.17900115118138996,
    -0.32623356004303716,
    0.24560380171233195,
    -0.15011593650078744,
    0.07166583719774874,
    -0.024392499318273194,
    0.004269136347508256,
    0.0007077464443901538,
    -0.0005970623517093284,
    4.525472635483354e-5,
    6.406182073530546e-5,
    -1.284889451252353e-5,
    -8.008021319412685e-6,
    2.023603179641757e-6,
    1.2801900862962662e-6,
];

fn erf(x: Value<'_>) -> Value<'_> {
    let falling = -(x * x);
    let series =
        x * falling.polynomial((0..18).map(|k| FRAC_2_SQRT_PI / (factorial(k) * f64::from(2 * k + 1))));
    let far = x.odd(|size| {
        let mapped = x.number(-6.0) / (size + 3.0) + 1.0;
        let rising = -(falling.exp() * mapped.polynomial(SCALED_ERFC.into_iter())) + 1.0;
        size.near_zero(30.0, rising, x.number(1.0))
    });
    x.near_zero(1.0, series, far)
}

/// An expression with its arena, so that formulas can be written with operators.
#[derive(Clone, Copy)]
pub(super) struct Value<'a> {
    arena: &'a RefCell<Exprs>,
    expr: Expr,
}

impl Value<'_> {
    fn with(self, make: impl FnOnce(&mut Exprs) -> Expr) -> Self {
        Self { expr: make(&mut self.arena.borrow_mut()), ..self }
    }

    pub(super) fn number(self, value: f64) -> Self {
        self.with(|e| e.number(value))
    }

    fn constant(self) -> Option<f64> {
        self.arena.borrow().constant(self.expr)
    }

    fn unary(self, function: Unary) -> Self {
        self.with(|e| e.unary(function, self.expr))
    }

    fn binary(self, function: Binary, other: Self) -> Self {
        self.with(|e| e.binary(function, self.expr, other.expr))
    }

    fn exp(self) -> Self {
        self.unary(Unary::Exp)
    }

    fn log(self) -> Self {
        self.unary(Unary::Log)
    }

    pub(super) fn sqrt(self) -> Self {
        self.unary(Unary::Sqrt)
    }

    pub(super) fn floor(self) -> Self {
        let one = self.number(1.0);
        self.with(|e| e.floor(self.expr, one.expr))
    }

    pub(super) fn remainder(self, divisor: Self) -> Self {
        self - divisor * self.with(|e| e.floor(self.expr, divisor.expr))
    }

    pub(super) fn look_up(self, stretch: Stretch) -> Self {
        self.with(|e| e.sample(stretch, self.expr))
    }

    pub(super) fn compare(self, comparison: Comparison, other: f64) -> Self {
        let other = self.number(other);
        self.with(|e| e.compare(self.expr, comparison, other.expr))
    }

    pub(super) fn choose(self, yes: Self, no: Self) -> Self {
        self.with(|e| e.choose(self.expr, yes.expr, no.expr))
    }

    /// `yes` where this is positive, and else `no`, which must carry any NaN on.
    pub(super) fn seam(self, yes: Self, no: Self) -> Self {
        self.with(|e| e.seam(self.expr, yes.expr, no.expr))
    }

    fn near_zero(self, reach: f64, near: Self, far: Self) -> Self {
        (self.unary(Unary::Abs) - reach).seam(far, near)
    }

    /// The absolute value, where it makes no kink.
    fn size(self) -> Self {
        self.seam(self, -self)
    }

    /// The odd function that is `of_size` for positive arguments.
    fn odd(self, of_size: impl FnOnce(Self) -> Self) -> Self {
        let value = of_size(self.size());
        self.seam(value, -value)
    }

    /// With the coefficients from the constant term up.
    fn polynomial(self, coefficients: impl DoubleEndedIterator<Item = f64>) -> Self {
        coefficients.rev().fold(self.number(0.0), |sum, coefficient| sum * self + coefficient)
    }
}

impl Exprs {
    /// The call of `name`, which `formula` writes out.
    pub(super) fn lower(
        &mut self,
        name: &str,
        arguments: &[Expr],
        formula: impl for<'a> Fn(&[Value<'a>]) -> Value<'a>,
    ) -> Expr {
        let arena = RefCell::new(std::mem::take(self));
        let values: Vec<_> = arguments.iter().map(|&expr| Value { arena: &arena, expr }).collect();
        let result = formula(&values).expr;
        *self = arena.into_inner();
        self.note_call(result, name, arguments.to_vec());
        result
    }

    /// A seamless select of `yes` where `margin` is positive.
    pub(super) fn seam(&mut self, margin: Expr, yes: Expr, no: Expr) -> Expr {
        self.select(Select { margin, inclusive: false, yes, no, seamless: true })
    }
}

macro_rules! arithmetic {
    ($($trait:ident $method:ident),+) => {$(
        impl $trait for Value<'_> {
            type Output = Self;
            fn $method(self, other: Self) -> Self {
                self.binary(Binary::$trait, other)
            }
        }

        impl $trait<f64> for Value<'_> {
            type Output = Self;
            fn $method(self, other: f64) -> Self {
                self.binary(Binary::$trait, self.number(other))
            }
        }
    )+};
}
arithmetic!(Add add, Sub sub, Mul mul, Div div);

impl Neg for Value<'_> {
    type Output = Self;
    fn neg(self) -> Self {
        self.with(|e| e.neg(self.expr))
    }
}
