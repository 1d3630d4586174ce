//! Solving equations that are linear in some unknowns, as expressions.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::expr::{Expr, Exprs, Select, Symbol, Term};
use crate::{
    Error, Result,
    base::limits,
    ir::{Binary, Unary},
};

/// A pivot that is this much smaller than it was before the last subtraction is rounding error.
const CANCELLED: f64 = 1e-14;

/// The symbol that stands for an unknown until it is solved for.
pub(super) fn unknown(column: usize) -> Symbol {
    Symbol::Tangent(column as u32)
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Column {
    Unknown(u32),
    Constant,
    /// The size of the next pivot's entry before it was last changed.
    Former,
}

/// A sum of multiples of the unknowns and a constant. Zeros are left out.
#[derive(Debug, Clone, Default)]
struct Row(BTreeMap<Column, Expr>);

/// Equations that are being gathered and solved.
#[derive(Default)]
pub(super) struct Elimination {
    rows: Vec<Row>,
    /// The row of each expression seen that holds an unknown.
    forms: FxHashMap<Expr, Row>,
    entries: usize,
}

impl Elimination {
    /// Adds `left = right`, and says whether it is linear in the unknowns.
    pub(super) fn add(&mut self, e: &mut Exprs, left: Expr, right: Expr) -> Result<bool> {
        let (residual, rows) = (e.sub(left, right), &mut self.forms);
        for expr in e.reachable(&[residual]) {
            let (term, varies) = (e.term(expr), |operand: Expr| rows.contains_key(&operand));
            let row = |operand: Expr| {
                rows.get(&operand).cloned().unwrap_or_else(|| Row::single(Column::Constant, operand))
            };
            let linear = match term {
                _ if varies(expr) => continue,
                Term::Symbol(Symbol::Tangent(column)) => Row::single(Column::Unknown(column), e.number(1.0)),
                _ if !term.operands().any(varies) => continue,
                Term::Neg(a) => row(a).map(|entry| e.neg(entry)),
                Term::Binary(join @ (Binary::Add | Binary::Sub), a, b) => {
                    row(a).zip(&row(b), |a, b| e.binary(join, a, b))
                }
                Term::Binary(Binary::Mul, a, b) if !varies(a) => row(b).map(|entry| e.mul(a, entry)),
                Term::Binary(by @ (Binary::Mul | Binary::Div), a, b) if !varies(b) => {
                    row(a).map(|entry| e.binary(by, entry, b))
                }
                Term::Select(select) if !varies(select.margin) => {
                    row(select.yes).zip(&row(select.no), |yes, no| e.select(Select { yes, no, ..select }))
                }
                _ => return Ok(false),
            };
            charge(&mut self.entries, &linear, e)?;
            rows.insert(expr, linear);
        }
        self.rows
            .push(rows.get(&residual).cloned().unwrap_or_else(|| Row::single(Column::Constant, residual)));
        Ok(true)
    }

    /// Makes all rows zero by Gaussian elimination. Each member picks its own largest pivot, so a
    /// matrix that depends on the state may have zeros anywhere.
    pub(super) fn solve(self, e: &mut Exprs) -> Result<Solution> {
        let Self { mut rows, mut entries, .. } = self;
        let mut pivots = Vec::new();
        for step in 0..rows.len() {
            let column = Column::Unknown(step as u32);
            let (top, below) = rows[step..].split_first_mut().expect("there is a row for each step");
            for other in below.iter_mut().filter(|other| other.get(column) != Expr::ZERO) {
                let [own, rival] = [&*top, &*other].map(|row| e.unary(Unary::Abs, row.get(column)));
                let lead = if own == Expr::ZERO { e.number(1.0) } else { e.sub(rival, own) };
                (*top, *other) = (
                    top.zip(other, |own, rival| e.seam(lead, rival, own)),
                    top.zip(other, |own, rival| e.seam(lead, own, rival)),
                );
                charge(&mut entries, other, e)?;
            }
            let pivot = without_noise(e, top.get(column), top.0.remove(&Column::Former));
            top.0.remove(&column);
            for other in below {
                other.0.remove(&Column::Former);
                let Some(entry) = other.0.remove(&column) else { continue };
                let (factor, former) = (e.div(entry, pivot), other.get(Column::Unknown(step as u32 + 1)));
                *other = other.zip(top, |own, above| {
                    let part = e.mul(factor, above);
                    e.sub(own, part)
                });
                other.0.insert(Column::Former, former);
                charge(&mut entries, other, e)?;
            }
            pivots.push(pivot);
        }

        let mut values = vec![Expr::ZERO; rows.len()];
        for (step, row) in rows.iter().enumerate().rev() {
            let mut rest = e.neg(row.get(Column::Constant));
            for (&column, &entry) in &row.0 {
                if let Column::Unknown(column) = column {
                    let part = e.mul(entry, values[column as usize]);
                    rest = e.sub(rest, part);
                }
            }
            values[step] = e.div(rest, pivots[step]);
        }
        Ok(Solution { values, pivots })
    }
}

/// Counts a new row against the limit on the size of a model.
fn charge(entries: &mut usize, row: &Row, e: &Exprs) -> Result<()> {
    *entries += row.0.len();
    if *entries > limits::TERMS {
        return Err(Error::input(format!(
            "solving for the highest derivatives passes the limit of {} terms",
            limits::TERMS
        )));
    }
    e.check_size()
}

impl Row {
    fn single(column: Column, entry: Expr) -> Self {
        Self(BTreeMap::from([(column, entry)])).map(|entry| entry)
    }

    fn get(&self, column: Column) -> Expr {
        self.0.get(&column).copied().unwrap_or(Expr::ZERO)
    }

    fn map(&self, mut change: impl FnMut(Expr) -> Expr) -> Self {
        self.zip(&Self::default(), |entry, _| change(entry))
    }

    fn zip(&self, other: &Self, mut join: impl FnMut(Expr, Expr) -> Expr) -> Self {
        let columns = self.0.keys().chain(other.0.keys().filter(|column| !self.0.contains_key(column)));
        let entries = columns.map(|&column| (column, join(self.get(column), other.get(column))));
        Self(entries.filter(|&(_, entry)| entry != Expr::ZERO).collect())
    }
}

pub(super) struct Solution {
    pub values: Vec<Expr>,
    /// One of these is zero where the matrix is singular, and the values are then not finite.
    pub pivots: Vec<Expr>,
}

/// Zero if `pivot` is only what rounding has left of `former`.
fn without_noise(e: &mut Exprs, pivot: Expr, former: Option<Expr>) -> Expr {
    let Some(former) = former.filter(|&former| former != Expr::ZERO) else { return pivot };
    let [size, former] = [pivot, former].map(|entry| e.unary(Unary::Abs, entry));
    let share = e.number(CANCELLED);
    let noise = e.mul(share, former);
    let shortfall = e.sub(noise, size);
    e.seam(shortfall, Expr::ZERO, pivot)
}
