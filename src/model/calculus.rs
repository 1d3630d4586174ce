//! What is derived from expressions: derivatives and rounding bounds.

use rustc_hash::{FxHashMap, FxHashSet};

use super::expr::{Expr, Exprs, Select, Symbol, Term};
use crate::{
    Result,
    ir::{Binary, Unary},
};

impl Exprs {
    /// The derivatives of `roots` in the direction in which each symbol changes by `seed`.
    pub(crate) fn derivatives(
        &mut self,
        roots: &[Expr],
        seed: impl Fn(&mut Self, Symbol) -> Expr,
    ) -> Result<Vec<Expr>> {
        self.propagate(roots, |e, expr, change| match e.term(expr) {
            Term::Number(_) => Expr::ZERO,
            Term::Symbol(symbol) => seed(e, symbol),
            _ => e.derivative(expr, change),
        })
    }

    /// The change of an operation, given the `change` of each operand.
    pub(super) fn derivative(&mut self, expr: Expr, change: &dyn Fn(Expr) -> Expr) -> Expr {
        match self.term(expr) {
            Term::Binary(Binary::Mul, a, b) if a == b && change(a) != Expr::ZERO => {
                let twice = self.add(a, a);
                self.mul(twice, change(a))
            }
            // The commonest nonlinearity, whose square the model already has.
            Term::Binary(Binary::Mul, a, square) if self.term(square) == Term::Binary(Binary::Mul, a, a) => {
                let three = self.number(3.0);
                let slope = self.mul(three, square);
                self.mul(slope, change(a))
            }
            _ => self.chain_rule(expr, change, |_, slope| slope),
        }
    }

    /// Bounds on the rounding errors of `roots`, in units of the unit roundoff, when the error of
    /// each state is its [`Symbol::Tangent`] in those units. Only errors that change with the
    /// states count, since only they can keep Newton's method from settling.
    pub(crate) fn rounding_bounds(&mut self, roots: &[Expr]) -> Result<Vec<Expr>> {
        self.propagate(roots, |e, expr, error| match e.term(expr) {
            Term::Symbol(Symbol::State(state)) => e.symbol(Symbol::Tangent(state)),
            Term::Neg(a) | Term::Unary(Unary::Abs, a) => error(a),
            Term::Select(_) | Term::Floor(..) | Term::Sample(..) => {
                e.chain_rule(expr, error, |_, slope| slope)
            }
            term if term.operands().all(|operand| error(operand) == Expr::ZERO) => Expr::ZERO,
            _ => {
                let inherited = e.chain_rule(expr, error, |e, slope| e.unary(Unary::Abs, slope));
                let own = e.unary(Unary::Abs, expr);
                e.add(inherited, own)
            }
        })
    }

    /// What is left of `roots` without the outer signs, kinks and fixed offsets, each part once.
    pub(crate) fn branches(&self, roots: &[Expr]) -> Vec<Expr> {
        let mut moves = FxHashSet::default();
        let (all, gliding) = (self.reachable(roots), self.gliding(roots));
        for &expr in &all {
            let term = self.term(expr);
            if matches!(term, Term::Symbol(Symbol::Time | Symbol::State(_)))
                || term.operands().any(|operand| moves.contains(&operand))
            {
                moves.insert(expr);
            }
        }
        let (mut wanted, mut branches) = (roots.iter().copied().collect::<FxHashSet<_>>(), Vec::new());
        for expr in all.into_iter().rev().filter(|expr| moves.contains(expr)) {
            let term = self.term(expr);
            let is_outer = match term {
                Term::Neg(_) | Term::Unary(Unary::Abs | Unary::Sign, _) => true,
                Term::Binary(Binary::Min | Binary::Max, ..) | Term::Floor(..) => true,
                Term::Select(select) => !select.seamless,
                Term::Binary(Binary::Add | Binary::Sub, a, b) => {
                    !gliding.contains(&a) || !gliding.contains(&b)
                }
                _ => false,
            };
            match (wanted.contains(&expr), is_outer) {
                (true, true) => wanted.extend(term.operands()),
                (true, false) => branches.push(expr),
                (false, _) => {}
            }
        }
        branches
    }

    /// The sum over the operands of `expr` of `weight(slope)` times the operand's `change`.
    fn chain_rule(
        &mut self,
        expr: Expr,
        change: &dyn Fn(Expr) -> Expr,
        weight: impl Fn(&mut Self, Expr) -> Expr,
    ) -> Expr {
        let term = self.term(expr);
        match term {
            Term::Select(select) => {
                return self.select(Select { yes: change(select.yes), no: change(select.no), ..select });
            }
            Term::Floor(..) | Term::Sample(..) => return Expr::ZERO,
            _ => {}
        }
        let mut sum = Expr::ZERO;
        for (position, operand) in term.operands().enumerate() {
            if change(operand) == Expr::ZERO {
                continue;
            }
            let slope = match term {
                Term::Unary(function, a) => function.slope(self, a, expr),
                Term::Binary(function, a, b) => function.slope(self, [a, b], expr, position == 0),
                _ => self.number(-1.0),
            };
            let slope = weight(self, slope);
            let part = self.mul(slope, change(operand));
            sum = self.add(sum, part);
        }
        sum
    }

    /// Maps everything under `roots` by `rule`, which can look up the images of operands.
    pub(crate) fn propagate(
        &mut self,
        roots: &[Expr],
        rule: impl Fn(&mut Self, Expr, &dyn Fn(Expr) -> Expr) -> Expr,
    ) -> Result<Vec<Expr>> {
        let mut images = FxHashMap::default();
        for expr in self.reachable(roots) {
            let image = rule(self, expr, &|operand| images[&operand]);
            images.insert(expr, image);
            self.check_size()?;
        }
        Ok(roots.iter().map(|root| images[root]).collect())
    }
}
