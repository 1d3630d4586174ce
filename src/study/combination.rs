//! Measured columns, each an expression of parameters and readings such as `max(x)`.
//!
//! A reading is a parameter symbol, numbered on from the model's own. One that stands inside another,
//! as in `period(x - mean(x))`, is found by an earlier pass and then given to the back end as a parameter.

use rustc_hash::FxHashMap;

use crate::{
    ir::{Binary, Unary},
    model::{Evaluator, Expr, Exprs, Point, Select, Symbol, Term},
};

#[derive(Debug)]
pub(crate) struct Combination {
    pub name: String,
    /// The readings that it is made of.
    pub readings: Vec<usize>,
    /// Whether it is one of them, with nothing around it.
    #[cfg_attr(not(feature = "plot"), expect(dead_code))]
    pub is_bare: bool,
}

#[derive(Debug)]
pub(crate) struct Combinations {
    pub columns: Vec<Combination>,
    /// The parameter that stands for the first reading.
    pub first: usize,
    values: Evaluator,
    sizes: Evaluator,
}

/// The readings in `roots`, where the parameter `first` stands for the first of all.
pub(crate) fn readings_in(exprs: &Exprs, roots: &[Expr], first: usize) -> Vec<usize> {
    let reading = |symbol| match symbol {
        Symbol::Parameter(place) => (place as usize).checked_sub(first),
        _ => None,
    };
    exprs.symbols(roots).filter_map(reading).collect()
}

impl Combinations {
    pub(crate) fn new(exprs: &mut Exprs, columns: Vec<(String, Expr)>, first: usize) -> Self {
        let roots: Vec<_> = columns.iter().map(|column| column.1).collect();
        let sizes = sizes(exprs, &roots, first);
        let column = |(name, root)| {
            let readings = readings_in(exprs, &[root], first);

            Combination { name, readings, is_bare: matches!(exprs.term(root), Term::Symbol(_)) }
        };
        Self {
            columns: columns.into_iter().map(column).collect(),
            first,
            values: Evaluator::new(exprs, &roots),
            sizes: Evaluator::new(exprs, &sizes),
        }
    }

    /// `known` holds the parameters and then the readings. A column is NaN if any of its readings is,
    /// which `min` or `if` would otherwise hide.
    pub(crate) fn values(&self, known: &[f64], work: &mut Vec<f64>, values: &mut Vec<f64>) {
        let found = self.values.run(Point { parameters: known, ..Point::default() }, work);
        let is_lost =
            |column: &Combination| column.readings.iter().any(|reading| known[self.first + reading].is_nan());
        values.clear();
        values.extend(
            self.columns
                .iter()
                .zip(found)
                .map(|(column, &value)| if is_lost(column) { f64::NAN } else { value }),
        );
    }

    /// The size beside which each column's error counts, given that of each reading.
    pub(crate) fn sizes<'w>(&self, known: &[f64], sizes: &[f64], work: &'w mut Vec<f64>) -> &'w [f64] {
        self.sizes.run(Point { parameters: known, tangent: sizes, ..Point::default() }, work)
    }
}

/// The sizes that `roots` would have if each reading had its own, a [`Symbol::Tangent`], and no terms
/// cancelled. So a difference is judged beside its terms, and no units matter.
fn sizes(e: &mut Exprs, roots: &[Expr], first: usize) -> Vec<Expr> {
    let mut sizes = FxHashMap::<Expr, Expr>::default();
    for expr in e.reachable(roots) {
        let size = match e.term(expr) {
            Term::Symbol(Symbol::Parameter(place)) if place as usize >= first => {
                e.symbol(Symbol::Tangent(place - first as u32))
            }
            Term::Neg(a) | Term::Unary(Unary::Abs, a) => sizes[&a],
            Term::Binary(Binary::Add | Binary::Sub, a, b) => e.binary(Binary::Max, sizes[&a], sizes[&b]),
            Term::Binary(function @ (Binary::Mul | Binary::Div), a, b) => {
                e.binary(function, sizes[&a], sizes[&b])
            }
            Term::Binary(function @ (Binary::Min | Binary::Max), a, b) => {
                let margin = if function == Binary::Max { e.sub(a, b) } else { e.sub(b, a) };
                e.select(Select { margin, inclusive: true, yes: sizes[&a], no: sizes[&b], seamless: false })
            }
            Term::Select(select) => {
                e.select(Select { yes: sizes[&select.yes], no: sizes[&select.no], ..select })
            }
            Term::Unary(Unary::Sqrt, a) => e.unary(Unary::Sqrt, sizes[&a]),
            // The error of a logarithm is a relative one, and an angle is in radians.
            Term::Unary(Unary::Log | Unary::Acos, _) | Term::Binary(Binary::Atan2, ..) => e.number(1.0),
            Term::Unary(Unary::Exp, _) => Expr::ZERO,
            Term::Unary(_, a) => {
                let one = e.number(1.0);
                e.binary(Binary::Min, sizes[&a], one)
            }
            _ => Expr::ZERO,
        };
        let own = e.unary(Unary::Abs, expr);
        sizes.insert(expr, e.binary(Binary::Max, size, own));
    }
    roots.iter().map(|root| sizes[root]).collect()
}
