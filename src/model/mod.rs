//! The equation language: parsing, symbolic derivatives and evaluation on the host.

mod calculus;
mod diagnosis;
mod equations;
mod evaluator;
mod expand;
mod expansion;
mod expr;
mod hints;
mod jacobian;
mod library;
mod linear;
mod logic;
mod modes;
mod order;
mod parser;
mod pattern;
mod print;
mod reduction;
mod scope;
mod series;
mod slope;
mod spline;
mod switch;
mod syntax;
mod table;
#[cfg(test)]
mod tests;
mod token;

pub(crate) use self::{
    equations::{Equations, Survey},
    evaluator::{Evaluator, Point},
    expansion::Expansion,
    expr::{Expr, Exprs, Select, Symbol, Term},
    jacobian::Jacobian,
    modes::Surface,
    order::dependency_order,
    pattern::{Pattern, element_order},
    scope::{Indices, Scope},
    series::Series,
    switch::Levels,
    syntax::{Formula, Name},
    table::Tables,
    token::{is_name, plain_primes},
};
use crate::{
    Result,
    ir::{Binary, Unary},
};

/// A first-order system y' = f(t, y), whose expressions live in an [`Exprs`].
#[derive(Debug, Clone)]
pub(crate) struct Model {
    /// Such as `x` and `x'`. In a second-order model, positions and velocities alternate.
    pub states: Vec<String>,
    pub rates: Vec<Expr>,
    pub parameters: usize,
    pub parameter_names: Vec<String>,
    /// One of these is zero where a mass matrix is singular.
    pub pivots: Vec<Expr>,
    pub events: Vec<Event>,
    tables: std::sync::Arc<Tables>,
}

/// What happens each time that a condition comes to hold.
#[derive(Debug, Clone, Hash)]
pub(crate) struct Event {
    pub name: String,
    /// 1 where the condition holds, and otherwise 0.
    pub truth: Expr,
    /// States with their new values, in terms of the old.
    pub sets: Vec<(usize, Expr)>,
}

impl Model {
    /// hᵏ times the k-th time derivative of the solution, for k = 1 to `count`, each for all states.
    pub(crate) fn time_derivatives(&self, exprs: &mut Exprs, count: usize) -> Result<Vec<Expr>> {
        let step = exprs.symbol(Symbol::Step);
        let first: Vec<_> = self.rates.iter().map(|&rate| exprs.mul(step, rate)).collect();
        let mut all = first.clone();
        for _ in 1..count {
            let next = exprs.derivatives(&all[all.len() - first.len()..], |_, symbol| match symbol {
                Symbol::Time => step,
                Symbol::State(index) => first[index as usize],
                _ => Expr::ZERO,
            })?;
            all.extend(next);
        }
        Ok(all)
    }

    /// The sum of the speeds of the arguments of all sines, cosines and tangents under `roots`.
    pub(crate) fn turning_rate(&self, exprs: &mut Exprs, roots: &[Expr]) -> Result<Expr> {
        let rates = exprs.derivatives(&exprs.angles(roots), |e, symbol| match symbol {
            Symbol::Time => e.number(1.0),
            Symbol::State(index) => self.rates[index as usize],
            _ => Expr::ZERO,
        })?;
        Ok(rates.into_iter().fold(Expr::ZERO, |sum, rate| {
            let speed = exprs.unary(Unary::Abs, rate);
            exprs.add(sum, speed)
        }))
    }

    /// Whether f is J y for a matrix J that depends on the parameters alone.
    pub(crate) fn is_linear_autonomous(&self, exprs: &Exprs) -> bool {
        #[derive(Clone, Copy, PartialEq)]
        enum Degree {
            Constant,
            Linear,
        }
        use Degree::{Constant, Linear};
        let mut degrees = vec![Constant; exprs.len()];
        for expr in exprs.reachable(&self.rates) {
            let of = |operand: Expr| degrees[operand.index()];
            degrees[expr.index()] = match exprs.term(expr) {
                Term::Symbol(Symbol::State(_)) => Linear,
                Term::Symbol(Symbol::Time) => return false,
                term if term.operands().all(|operand| of(operand) == Constant) => Constant,
                Term::Neg(_) => Linear,
                Term::Binary(Binary::Add | Binary::Sub, a, b) if of(a) == of(b) => Linear,
                Term::Binary(Binary::Mul, a, b) if of(a) != of(b) => Linear,
                Term::Binary(Binary::Div, _, b) if of(b) == Constant => Linear,
                _ => return false,
            };
        }
        self.rates.iter().all(|&rate| rate == Expr::ZERO || degrees[rate.index()] == Linear)
    }
}
