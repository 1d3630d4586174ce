//! Evaluating expressions on the host, in f64.

use std::sync::Arc;

use super::expr::{Expr, Exprs, Symbol, Term, floored_quotient};

/// The values of the symbols. Those that a program does not read may be left empty.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Point<'a> {
    pub t: f64,
    pub h: f64,
    pub y: &'a [f64],
    pub tangent: &'a [f64],
    pub parameters: &'a [f64],
}

/// Some expressions, cut out of their arena and ready to evaluate.
#[derive(Debug, Clone, Default)]
pub(crate) struct Evaluator {
    /// Each term with the places of its operands.
    terms: Vec<(Term, [u32; 3])>,
    outputs: Vec<u32>,
    samples: Arc<Vec<f64>>,
}

impl Evaluator {
    pub(crate) fn new(exprs: &Exprs, roots: &[Expr]) -> Self {
        let order = exprs.reachable(roots);
        let place = |expr: Expr| order.partition_point(|&other| other < expr) as u32;
        let terms = order.iter().map(|&expr| {
            let term = exprs.term(expr);
            let mut places = term.operands().map(place);
            (term, std::array::from_fn(|_| places.next().unwrap_or(0)))
        });
        Self {
            terms: terms.collect(),
            outputs: roots.iter().map(|&root| place(root)).collect(),
            samples: exprs.samples.clone(),
        }
    }

    /// The value of each root. `work` is space that a caller may keep from call to call.
    pub(crate) fn run<'w>(&self, point: Point<'_>, work: &'w mut Vec<f64>) -> &'w [f64] {
        self.run_with(point, work, |value| value)
    }

    /// The values if each result overflowed and underflowed as it does in `precision`.
    pub(crate) fn values_in_range(&self, point: Point<'_>, precision: crate::Precision) -> Vec<f64> {
        let in_range = |value: f64| match value.abs() {
            size if size > 4.0 * precision.huge() => value * f64::INFINITY,
            size if size < precision.tiny() => 0.0,
            _ => value,
        };
        self.run_with(point, &mut Vec::new(), in_range).to_vec()
    }

    fn run_with<'w>(
        &self,
        point: Point<'_>,
        work: &'w mut Vec<f64>,
        round: impl Fn(f64) -> f64,
    ) -> &'w [f64] {
        work.clear();
        work.reserve(self.terms.len() + self.outputs.len());
        for &(term, [a, b, c]) in &self.terms {
            let value = match term {
                Term::Number(bits) => f64::from_bits(bits),
                Term::Symbol(Symbol::Time) => point.t,
                Term::Symbol(Symbol::Step) => point.h,
                Term::Symbol(Symbol::State(i)) => point.y[i as usize],
                Term::Symbol(Symbol::Tangent(i)) => point.tangent[i as usize],
                Term::Symbol(Symbol::Parameter(i)) => point.parameters[i as usize],
                Term::Neg(_) => -work[a as usize],
                Term::Unary(function, _) => function.apply(work[a as usize]),
                Term::Binary(function, ..) => function.apply(work[a as usize], work[b as usize]),
                Term::Select(select) => select.pick([a, b, c].map(|place| work[place as usize])),
                Term::Sample(stretch, _) => self.samples[stretch.place(work[a as usize])],
                Term::Floor(..) => floored_quotient(work[a as usize], work[b as usize]),
            };
            work.push(round(value));
        }
        for &output in &self.outputs {
            work.push(work[output as usize]);
        }
        &work[self.terms.len()..]
    }

    pub(crate) fn values(&self, point: Point<'_>) -> Vec<f64> {
        self.run(point, &mut Vec::new()).to_vec()
    }
}
