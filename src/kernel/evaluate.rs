//! The model's expressions as operations of a kernel.

use rustc_hash::FxHashMap;

use crate::{
    ir::{Binary, Real, Unary},
    model::{Expr, Exprs, Select, Symbol, Term},
};

/// Values for the symbols. Those that the expressions do not read may be left empty.
#[derive(Clone, Copy)]
pub(super) struct At<'a> {
    pub t: Real,
    pub h: Real,
    pub y: &'a [Real],
    pub tangent: &'a [Real],
}

impl<'a> At<'a> {
    pub(super) fn new(t: Real, y: &'a [Real]) -> Self {
        Self { t, h: Real::zero(), y, tangent: &[] }
    }
}

pub(super) fn evaluate(exprs: &Exprs, parameters: &[Real], roots: &[Expr], at: At<'_>) -> Vec<Real> {
    let mut values: FxHashMap<Expr, Real> = FxHashMap::default();
    for expr in exprs.reachable(roots) {
        let value = match exprs.term(expr) {
            Term::Number(bits) => f64::from_bits(bits).into(),
            Term::Symbol(Symbol::Time) => at.t,
            Term::Symbol(Symbol::Step) => at.h,
            Term::Symbol(Symbol::State(index)) => at.y[index as usize],
            Term::Symbol(Symbol::Tangent(index)) => at.tangent[index as usize],
            Term::Symbol(Symbol::Parameter(index)) => parameters[index as usize],
            Term::Neg(a) => -values[&a],
            // WGSL leaves a negative root open, and drivers turn its square into a size.
            Term::Unary(Unary::Sqrt, a) => values[&a].below(0.0).select(f64::NAN.into(), values[&a].sqrt()),
            Term::Unary(function, a) => values[&a].unary(function),
            Term::Binary(function @ (Binary::Min | Binary::Max), a, b) => {
                // A device's min and max drop a NaN, which must instead fail the member.
                let (a, b) = (values[&a], values[&b]);
                (a.at_most(b) | b.at_most(a)).select(a.binary(function, b), a + b)
            }
            Term::Binary(function, a, b) => values[&a].binary(function, values[&b]),
            Term::Select(Select { margin, inclusive, yes, no, seamless }) => {
                let (margin, yes, no) = (values[&margin], values[&yes], values[&no]);
                let (holds, fails) = if inclusive {
                    (margin.at_least(0.0), margin.below(0.0))
                } else {
                    (margin.above(0.0), margin.at_most(0.0))
                };
                // A seamless select's branches are NaN where its margin is.
                holds.select(yes, if seamless { no } else { fails.select(no, margin) })
            }
            Term::Sample(stretch, index) => Real::shared(stretch, values[&index]),
            Term::Floor(dividend, divisor) => floored_quotient(values[&dividend], values[&divisor]),
        };
        values.insert(expr, value);
    }
    roots.iter().map(|root| values[root]).collect()
}

/// The remainder decides, since a device may divide 6 by 3 and get a little less than 2.
fn floored_quotient(dividend: Real, divisor: Real) -> Real {
    let nearest = (dividend / divisor).round();
    let remainder = dividend - nearest * divisor;
    (remainder * divisor.unary(Unary::Sign)).below(0.0).select(nearest - 1.0, nearest)
}
