//! The derivatives of a model's rates by its states, as a sparse matrix.
//!
//! A mean field makes every rate depend on every state. So an expression that gathers many states
//! for many rates counts as a variable of its own, a *hub*. With the hubs z = g(y, z) and the rates
//! f(y, z), the matrix is [f_y f_z; g_y g_z], which stays sparse. Eliminating z would give ∂f/∂y.

use std::collections::BTreeMap;

use super::expr::{Expr, Exprs, Symbol, Term};
use crate::{
    Result,
    base::numeric::Sparse,
    ir::{Binary, Number},
};

/// A hub depends on more variables than this, and reaches at least [`HUB_RATES`] rates.
const HUB_VARIABLES: usize = 8;
const HUB_RATES: usize = 3;

/// The derivatives that are not zero, by column.
type Gradient = BTreeMap<usize, Expr>;

/// Rows and columns are the states and then the hubs, each hub after those that it depends on.
#[derive(Debug, Clone)]
pub(crate) struct Jacobian {
    pub states: usize,
    /// Row by row, without the zeros.
    pub entries: Vec<Expr>,
    columns: Vec<Vec<usize>>,
}

impl Jacobian {
    pub(crate) fn new(exprs: &mut Exprs, rates: &[Expr]) -> Result<Self> {
        let bordered = Self::differentiate(exprs, rates, true)?;
        if bordered.hubs() == 0 || 2 * bordered.entries.len() <= bordered.entries_without_hubs() {
            return Ok(bordered);
        }
        Self::differentiate(exprs, rates, false)
    }

    pub(crate) fn hubs(&self) -> usize {
        self.columns.len() - self.states
    }

    /// The matrix in which the [`entries`](Self::entries) have these values.
    pub(crate) fn matrix<T>(&self, values: impl IntoIterator<Item = T>) -> Sparse<T> {
        let mut values = values.into_iter();
        self.columns.iter().map(|columns| columns.iter().copied().zip(&mut values).collect()).collect()
    }

    /// ∂f/∂y times `vector`, for such a `matrix`.
    pub(crate) fn times<N: Number>(matrix: &Sparse<N>, vector: &[N]) -> Vec<N> {
        let (rates, hubs) = matrix.split_at(vector.len());
        let product = |row: &[(usize, N)], all: &[N]| N::sum(row.iter().map(|&(j, entry)| entry * all[j]));
        let mut all = vector.to_vec();
        for hub in hubs {
            all.push(product(hub, &all));
        }
        rates.iter().map(|row| product(row, &all)).collect()
    }

    fn differentiate(exprs: &mut Exprs, rates: &[Expr], with_hubs: bool) -> Result<Self> {
        let (all, one) = (exprs.reachable(rates), exprs.number(1.0));
        let (mut users, reach) = (users(exprs, &all, rates), reach(exprs, &all, rates));
        let (mut gradients, mut hubs) = (vec![Gradient::new(); exprs.len()], Vec::new());
        for expr in all {
            let term = exprs.term(expr);
            term.operands().for_each(|operand| users[operand.index()] -= 1);
            // A long sum takes over the gradient of the sum so far, and changes only the new term's part.
            let size = |operand: Expr| gradients[operand.index()].len();
            let heir = match term {
                Term::Binary(Binary::Add, a, b) if a != b => Some(if size(a) < size(b) { b } else { a }),
                Term::Binary(Binary::Sub, a, b) if a != b => Some(a),
                _ => None,
            };
            let heir = heir.filter(|heir| users[heir.index()] == 0);
            let mut changes = Vec::new();
            let others = term.operands().filter(|&operand| Some(operand) != heir);
            let mut columns: Vec<_> = others.flat_map(|other| gradients[other.index()].keys()).collect();
            columns.sort_unstable();
            columns.dedup();
            for column in columns {
                let change = |operand: Expr| *gradients[operand.index()].get(column).unwrap_or(&Expr::ZERO);
                changes.push((*column, exprs.derivative(expr, &change)));
            }
            if let Term::Symbol(Symbol::State(state)) = term {
                changes.push((state as usize, one));
            }
            let mut gradient =
                heir.map_or_else(Gradient::new, |heir| std::mem::take(&mut gradients[heir.index()]));
            for (column, change) in changes {
                if change == Expr::ZERO {
                    gradient.remove(&column)
                } else {
                    gradient.insert(column, change)
                };
            }
            for spent in term.operands().filter(|operand| users[operand.index()] == 0) {
                gradients[spent.index()].clear();
            }
            let is_shared = users[expr.index()] > 1 && reach[expr.index()].len() >= HUB_RATES;
            if with_hubs && is_shared && gradient.len() > HUB_VARIABLES {
                hubs.push(std::mem::replace(&mut gradient, [(rates.len() + hubs.len(), one)].into()));
            }
            gradients[expr.index()] = gradient;
            exprs.check_size()?;
        }
        let rows = || rates.iter().map(|rate| &gradients[rate.index()]).chain(&hubs);
        Ok(Self {
            states: rates.len(),
            entries: rows().flat_map(Gradient::values).copied().collect(),
            columns: rows().map(|row| row.keys().copied().collect()).collect(),
        })
    }

    /// How many entries of ∂f/∂y itself are not zero.
    fn entries_without_hubs(&self) -> usize {
        let states_under = |columns: &[usize], hubs: &[Vec<u64>]| {
            let mut bits = vec![0u64; self.states.div_ceil(64)];
            for &column in columns {
                match column.checked_sub(self.states) {
                    Some(hub) => bits.iter_mut().zip(&hubs[hub]).for_each(|(own, more)| *own |= more),
                    None => bits[column / 64] |= 1 << (column % 64),
                }
            }
            bits
        };
        let mut hubs = Vec::new();
        for columns in &self.columns[self.states..] {
            hubs.push(states_under(columns, &hubs));
        }
        let words = self.columns[..self.states].iter().flat_map(|columns| states_under(columns, &hubs));
        words.map(|word| word.count_ones() as usize).sum()
    }
}

/// For each expression, how often it is an operand among `all`, or one of the `rates`.
fn users(exprs: &Exprs, all: &[Expr], rates: &[Expr]) -> Vec<u32> {
    let mut users = vec![0; exprs.len()];
    for used in all.iter().flat_map(|&expr| exprs.term(expr).operands()).chain(rates.iter().copied()) {
        users[used.index()] += 1;
    }
    users
}

/// For each expression, the first [`HUB_RATES`] rates that it is a part of.
fn reach(exprs: &Exprs, all: &[Expr], rates: &[Expr]) -> Vec<Vec<usize>> {
    let mut reach = vec![Vec::new(); exprs.len()];
    let include = |known: &mut Vec<usize>, rate: usize| {
        if known.len() < HUB_RATES && !known.contains(&rate) {
            known.push(rate);
        }
    };
    rates.iter().enumerate().for_each(|(place, rate)| include(&mut reach[rate.index()], place));
    for &expr in all.iter().rev() {
        let (earlier, own) = reach.split_at_mut(expr.index());
        for operand in exprs.term(expr).operands() {
            own[0].iter().for_each(|&rate| include(&mut earlier[operand.index()], rate));
        }
    }
    reach
}
