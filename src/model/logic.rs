//! Comparisons and conditions. A truth is an expression that is 1 or 0.

use rustc_hash::FxHashMap;

use super::expr::{Expr, Exprs, Select, Term};
use crate::ir::{Binary, Unary};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Comparison {
    Below,
    AtMost,
    Above,
    AtLeast,
    Equal,
    Unequal,
}

/// Moves a margin of zero to one side. Every precision holds it.
const NUDGE: f64 = 1e-30;

impl Exprs {
    pub(super) fn compare(&mut self, a: Expr, comparison: Comparison, b: Expr) -> Expr {
        use Comparison::{Above, AtLeast, AtMost, Below, Equal, Unequal};
        let (margin, inclusive) = match comparison {
            Above | AtLeast => (self.sub(a, b), comparison == AtLeast),
            Below | AtMost => (self.sub(b, a), comparison == AtMost),
            Equal | Unequal => {
                let gap = self.sub(a, b);
                (self.unary(Unary::Abs, gap), false)
            }
        };
        let one = self.number(1.0);
        let (yes, no) = if comparison == Equal { (Expr::ZERO, one) } else { (one, Expr::ZERO) };
        self.select(Select { margin, inclusive, yes, no, seamless: false })
    }

    /// `yes` where `condition` is not zero.
    pub(super) fn choose(&mut self, condition: Expr, yes: Expr, no: Expr) -> Expr {
        if let Term::Select(test) = self.term(condition) {
            match (self.constant(test.yes), self.constant(test.no)) {
                (Some(1.0), Some(0.0)) => return self.select(Select { yes, no, ..test }),
                (Some(0.0), Some(1.0)) => return self.select(Select { yes: no, no: yes, ..test }),
                _ => {}
            }
        }
        let margin = self.unary(Unary::Abs, condition);
        self.select(Select { margin, inclusive: false, yes, no, seamless: false })
    }

    /// An expression that is positive just where `truth` is 1, and passes through zero where the
    /// compared values meet, so that a search along a trajectory can close in on that. There is
    /// none if `truth` can be something else than 1 or 0.
    pub(super) fn margin(&mut self, truth: Expr) -> Option<Expr> {
        let mut margins: FxHashMap<Expr, Margin> = FxHashMap::default();
        for expr in self.reachable(&[truth]) {
            let margin = match (self.term(expr), self.constant(expr)) {
                (_, Some(1.0)) => Some(Margin::Always),
                (_, Some(0.0)) => Some(Margin::Never),
                (Term::Unary(Unary::Abs, inner), _) => margins.get(&inner).copied(),
                (Term::Select(select), _) => {
                    let nested = margins.get(&select.margin).filter(|_| !select.inclusive).copied();
                    let test = nested.unwrap_or(Margin::Of(select.margin, Some(select.inclusive)));
                    let branches = margins.get(&select.yes).zip(margins.get(&select.no));
                    branches.map(|(&yes, &no)| test.choose(self, yes, no))
                }
                _ => None,
            };
            margins.extend(margin.map(|margin| (expr, margin)));
        }
        Some(match *margins.get(&truth)? {
            Margin::Always | Margin::Never => truth,
            Margin::Of(margin, Some(false)) => margin,
            Margin::Of(margin, _) => {
                let (up, down) = (self.number(NUDGE), self.number(-NUDGE));
                let nudge = self.choose(truth, up, down);
                self.add(margin, nudge)
            }
        })
    }
}

#[derive(Clone, Copy)]
enum Margin {
    Always,
    Never,
    /// With whether zero counts, if its comparisons agree on that.
    Of(Expr, Option<bool>),
}

impl Margin {
    fn not(self, e: &mut Exprs) -> Self {
        match self {
            Self::Always => Self::Never,
            Self::Never => Self::Always,
            Self::Of(margin, inclusive) => Self::Of(e.neg(margin), inclusive.map(|inclusive| !inclusive)),
        }
    }

    /// `and` by the lesser margin, `or` by the greater.
    fn join(self, e: &mut Exprs, by: Binary, other: Self) -> Self {
        match (self, other, by) {
            (Self::Of(a, first), Self::Of(b, second), _) => {
                Self::Of(e.binary(by, a, b), first.filter(|_| first == second))
            }
            (Self::Always, _, Binary::Min) | (Self::Never, _, Binary::Max) => other,
            (_, Self::Always, Binary::Min) | (_, Self::Never, Binary::Max) => self,
            (_, _, Binary::Min) => Self::Never,
            _ => Self::Always,
        }
    }

    fn choose(self, e: &mut Exprs, yes: Self, no: Self) -> Self {
        let opposite = self.not(e);
        match (yes, no) {
            (Self::Always, _) => self.join(e, Binary::Max, no),
            (_, Self::Always) => opposite.join(e, Binary::Max, yes),
            _ => {
                let (taken, left) = (self.join(e, Binary::Min, yes), opposite.join(e, Binary::Min, no));
                taken.join(e, Binary::Max, left)
            }
        }
    }
}
