//! Truncated Laurent series, in which the terms of a closed form cancel exactly.

use crate::{
    base::numeric::{Wide, cos, narrow, sinc, wide},
    ir::{Binary, Unary},
    model::{Expr, Exprs, Symbol, Term},
};

/// A sum this much smaller than its parts is zero but for the rounding of the formula's constants.
const CANCELLED: f64 = 1e-12;
const HIGHEST_POWER: f64 = 200.0;

/// Σ termsₖ x^(shift + k), with nothing known of further terms. The first term is not zero.
#[derive(Debug, Clone)]
pub(super) struct Laurent {
    shift: i32,
    terms: Vec<Wide>,
}

impl Laurent {
    fn new(shift: i32, mut terms: Vec<Wide>) -> Self {
        let zeros = terms.iter().take_while(|&&term| narrow(term) == 0.0).count();
        terms.drain(..zeros);
        Self { shift: (shift + zeros as i32).clamp(-100_000, 100_000), terms }
    }

    fn polynomial(first: &[f64], length: usize) -> Self {
        Self::new(0, (0..length).map(|k| wide(first.get(k).copied().unwrap_or(0.0))).collect())
    }

    /// The terms before those that are all zero. Most factors are constants or powers, and have one.
    fn support(&self) -> usize {
        self.terms.iter().rposition(|&term| narrow(term) != 0.0).map_or(0, |last| last + 1)
    }

    fn end(&self) -> i32 {
        self.shift + self.terms.len() as i32
    }

    fn term(&self, power: i32) -> Wide {
        usize::try_from(power - self.shift)
            .ok()
            .and_then(|k| self.terms.get(k).copied())
            .unwrap_or(Wide::ZERO)
    }

    /// The terms from power 0 on, if there is no pole.
    pub(super) fn taylor(&self, most: usize) -> Option<Vec<Wide>> {
        (self.shift >= 0 && self.end() > 0)
            .then(|| (0..self.end()).take(most).map(|k| self.term(k)).collect())
    }

    fn plus(&self, other: &Self, sign: f64) -> Self {
        let shift = self.shift.min(other.shift);
        let sum = |power: i32| {
            let (a, b) = (self.term(power), other.term(power) * wide(sign));
            if narrow(a + b).abs() < CANCELLED * narrow(a).abs() { Wide::ZERO } else { a + b }
        };
        Self::new(shift, (shift..self.end().min(other.end())).map(sum).collect())
    }

    fn times(&self, other: &Self) -> Self {
        let (own, others) = (self.support(), other.support());
        let term = |n: usize| {
            ((n + 1).saturating_sub(others)..own.min(n + 1))
                .fold(Wide::ZERO, |sum, k| sum + self.terms[k] * other.terms[n - k])
        };
        Self::new(self.shift + other.shift, (0..self.terms.len().min(other.terms.len())).map(term).collect())
    }

    fn over(&self, other: &Self) -> Option<Self> {
        let (first, mut terms) = (*other.terms.first()?, Vec::new());
        let support = other.support();
        for n in 0..self.terms.len().min(other.terms.len()) {
            terms.push(
                ((n + 1).saturating_sub(support)..n)
                    .fold(self.terms[n], |rest, k| rest - terms[k] * other.terms[n - k])
                    / first,
            );
        }
        Some(Self::new(self.shift - other.shift, terms))
    }

    fn root(&self) -> Option<Self> {
        let first = self.terms.first().filter(|&&first| narrow(first) > 0.0 && self.shift % 2 == 0)?.sqrt();
        let mut terms = vec![first];
        for n in 1..self.terms.len() {
            terms
                .push((1..n).fold(self.terms[n], |rest, k| rest - terms[k] * terms[n - k]) / (first + first));
        }
        Some(Self::new(self.shift / 2, terms))
    }

    fn power(&self, exponent: f64, length: usize) -> Option<Self> {
        if exponent.abs() > HIGHEST_POWER || (2.0 * exponent).fract() != 0.0 {
            return None;
        }
        let one = Self::polynomial(&[1.0], length);
        let start = if exponent.fract() == 0.0 { one.clone() } else { self.root()? };
        let product = (0..exponent.abs() as u32).fold(start, |product, _| product.times(self));
        if exponent < 0.0 { one.over(&product) } else { Some(product) }
    }

    /// The sine and the cosine, or with a `sign` of 1 their hyperbolic kin.
    fn waves(&self, sign: f64, length: usize) -> Option<[Self; 2]> {
        let x = self.taylor(length)?;
        if !(0.0..600.0).contains(&narrow(x[0]).abs()) {
            return None;
        }
        let (mut odd, mut even) = if sign < 0.0 {
            let turn = wide(std::f64::consts::TAU) + wide(2.449_293_598_294_706_4e-16);
            let angle = x[0] - turn * wide(narrow(x[0] / turn).round());
            (vec![angle * sinc(angle)], vec![cos(angle)])
        } else if narrow(x[0]) == 0.0 {
            (vec![Wide::ZERO], vec![Wide::ONE])
        } else {
            let (up, down) = (x[0].exp() * wide(0.5), (-x[0]).exp() * wide(0.5));
            (vec![up - down], vec![up + down])
        };
        let last = x.iter().rposition(|&term| narrow(term) != 0.0).unwrap_or(0);
        for n in 1..x.len() {
            let next = |other: &[Wide]| {
                (1..=n.min(last)).fold(Wide::ZERO, |sum, k| sum + wide(k as f64) * x[k] * other[n - k])
                    / wide(n as f64)
            };
            let terms = (next(&even), next(&odd) * wide(sign));
            odd.push(terms.0);
            even.push(terms.1);
        }
        Some([Self::new(0, odd), Self::new(0, even)])
    }

    fn unary(&self, function: Unary, length: usize) -> Option<Self> {
        let sign = if matches!(function, Unary::Sin | Unary::Cos | Unary::Tan) { -1.0 } else { 1.0 };
        let waves = || self.waves(sign, length);
        match function {
            Unary::Sqrt => self.root(),
            Unary::Sin | Unary::Sinh => waves().map(|[odd, _]| odd),
            Unary::Cos | Unary::Cosh => waves().map(|[_, even]| even),
            Unary::Tan | Unary::Tanh => waves().and_then(|[odd, even]| odd.over(&even)),
            Unary::Exp => waves().map(|[odd, even]| even.plus(&odd, 1.0)),
            _ => None,
        }
    }
}

/// `length` terms of each of `roots` about v = `centre`, where v is [`Symbol::Step`]. `None` for one that
/// is not defined there, or uses a function that has no series here.
pub(super) fn expand(exprs: &Exprs, roots: &[Expr], centre: f64, length: usize) -> Vec<Option<Laurent>> {
    let mut known: Vec<Option<Laurent>> = vec![None; exprs.len()];
    for expr in exprs.reachable(roots) {
        known[expr.index()] = series(exprs, expr, &known, centre, length);
    }
    roots.iter().map(|root| known[root.index()].clone()).collect()
}

fn series(
    exprs: &Exprs,
    expr: Expr,
    known: &[Option<Laurent>],
    centre: f64,
    length: usize,
) -> Option<Laurent> {
    let of = |operand: Expr| known[operand.index()].as_ref();
    match exprs.term(expr) {
        Term::Number(bits) => Some(Laurent::polynomial(&[f64::from_bits(bits)], length)),
        Term::Symbol(Symbol::Step) => Some(Laurent::polynomial(&[centre, 1.0], length)),
        Term::Neg(a) => Some(of(a)?.times(&Laurent::polynomial(&[-1.0], length))),
        Term::Unary(function, a) => of(a)?.unary(function, length),
        Term::Binary(Binary::Add, a, b) => Some(of(a)?.plus(of(b)?, 1.0)),
        Term::Binary(Binary::Sub, a, b) => Some(of(a)?.plus(of(b)?, -1.0)),
        Term::Binary(Binary::Mul, a, b) => Some(of(a)?.times(of(b)?)),
        Term::Binary(Binary::Div, a, b) => of(a)?.over(of(b)?),
        Term::Binary(Binary::Pow, a, b) => of(a)?.power(exprs.constant(b)?, length),
        // As in sinc, whose other branch is a series for small arguments.
        Term::Select(select) if select.seamless => of(select.yes).cloned(),
        _ => None,
    }
}
