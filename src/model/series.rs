//! The Taylor series of a solution, by recurrences on the model's expressions. Each further term
//! costs one convolution for each product or function, where symbolic derivatives would grow
//! without bound.

use std::collections::BTreeMap;

use super::expr::{Expr, Exprs, Symbol, Term};
use crate::ir::{Binary, Number, Unary};

/// How an expression's terms follow from those of others, which are given by their places.
#[derive(Debug, Clone)]
enum Rule {
    /// Its value lasts through the step.
    Level,
    Time,
    State(usize),
    Neg(usize),
    Add(usize, usize),
    Sub(usize, usize),
    Mul(usize, usize),
    Div(usize, usize),
    Sqrt(usize),
    /// w' is the sum of a' times a slope, for each operand a.
    Chain(Vec<[usize; 2]>),
    Select {
        margin: usize,
        inclusive: bool,
        yes: usize,
        no: usize,
    },
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Series {
    /// Each rule, and whether its expression changes within a step.
    rules: Vec<(Rule, bool)>,
    rates: Vec<usize>,
    /// The expressions whose values [`Self::expand`] must be given: those that last through the
    /// run, and the functions of the rest.
    pub fixed: Vec<Expr>,
    pub seeds: Vec<Expr>,
}

impl Series {
    pub(crate) fn new(exprs: &mut Exprs, rates: &[Expr]) -> Self {
        let (mut slopes, mut roots) = (BTreeMap::new(), rates.to_vec());
        // A slope may hold further functions, as the cosine for a sine, but soon no new ones.
        let (all, moving) = loop {
            let all = exprs.reachable(&roots);
            let moving = moving(exprs, &all);
            let known = roots.len();
            for (&expr, _) in all.iter().zip(&moving).filter(|(_, moves)| **moves) {
                slopes.entry(expr).or_insert_with(|| {
                    let moves = |operand: &Expr| all.binary_search(operand).is_ok_and(|place| moving[place]);
                    let pairs = chain(exprs, expr, moves);
                    roots.extend(pairs.iter().map(|[_, slope]| slope));
                    pairs
                });
            }
            if roots.len() == known {
                break (all, moving);
            }
        };
        let place = |expr: Expr| all.partition_point(|&other| other < expr);
        let mut series = Self { rates: rates.iter().copied().map(place).collect(), ..Self::default() };
        for (&expr, moves) in all.iter().zip(moving) {
            let rule = match exprs.term(expr) {
                _ if !moves => Rule::Level,
                Term::Symbol(Symbol::State(state)) => Rule::State(state as usize),
                Term::Symbol(_) => Rule::Time,
                Term::Neg(a) => Rule::Neg(place(a)),
                Term::Binary(Binary::Add, a, b) => Rule::Add(place(a), place(b)),
                Term::Binary(Binary::Sub, a, b) => Rule::Sub(place(a), place(b)),
                Term::Binary(Binary::Mul, a, b) => Rule::Mul(place(a), place(b)),
                Term::Binary(Binary::Div, a, b) => Rule::Div(place(a), place(b)),
                Term::Unary(Unary::Sqrt, a) => Rule::Sqrt(place(a)),
                Term::Select(select) => {
                    let [margin, yes, no] = [select.margin, select.yes, select.no].map(place);
                    Rule::Select { margin, inclusive: select.inclusive, yes, no }
                }
                _ => Rule::Chain(slopes[&expr].iter().map(|pair| pair.map(place)).collect()),
            };
            series.fixed.extend((!moves).then_some(expr));
            series.seeds.extend(matches!(rule, Rule::Sqrt(_) | Rule::Chain(_)).then_some(expr));
            series.rules.push((rule, moves));
        }
        series
    }

    /// The convolutions that each term takes, where a square or a root counts half.
    pub(crate) fn convolutions(&self) -> f64 {
        let moves = |place: &usize| self.rules[*place].1;
        let count = |(rule, _): &(Rule, bool)| match rule {
            Rule::Mul(a, b) if a == b => 0.5,
            Rule::Mul(a, b) if moves(a) && moves(b) => 1.0,
            Rule::Div(_, b) if moves(b) => 1.0,
            Rule::Sqrt(_) => 0.5,
            Rule::Chain(pairs) => pairs.len() as f64,
            _ => 0.0,
        };
        self.rules.iter().map(count).sum()
    }

    /// For each state, the coefficients up to `order` of y(t + xh) as a polynomial in x. Scaled by
    /// the step, they stay in range in any units.
    pub(crate) fn expand<N: Number>(
        &self,
        (t, h): (N, N),
        y: &[N],
        given: [&[N]; 2],
        order: usize,
    ) -> Vec<Vec<N>> {
        let zero = N::from(0.0);
        let mut states: Vec<Vec<N>> = y.iter().map(|&y| vec![y]).collect();
        let mut terms: Vec<Vec<N>> = vec![Vec::with_capacity(order); self.rules.len()];
        let [mut fixed, mut seeds] = given.map(|values| values.iter().copied());
        for k in 0..order {
            for (own, (rule, _)) in self.rules.iter().enumerate() {
                let (w, moves) = (&terms[own], |place: usize| self.rules[place].1);
                let term = match *rule {
                    Rule::Level if k == 0 => fixed.next().unwrap_or(zero),
                    Rule::Sqrt(_) | Rule::Chain(_) if k == 0 => seeds.next().unwrap_or(zero),
                    Rule::Level => zero,
                    Rule::Time => *[t, h].get(k).unwrap_or(&zero),
                    Rule::State(state) => states[state][k],
                    Rule::Neg(a) => -terms[a][k],
                    Rule::Add(a, b) => terms[a][k] + terms[b][k],
                    Rule::Sub(a, b) => terms[a][k] - terms[b][k],
                    Rule::Mul(a, b) if !moves(a) => terms[a][0] * terms[b][k],
                    Rule::Mul(a, b) if !moves(b) => terms[a][k] * terms[b][0],
                    Rule::Mul(a, b) if a == b => square(&terms[a], k, 0),
                    Rule::Mul(a, b) => N::sum(oldest_first(0, k, k).map(|j| terms[a][j] * terms[b][k - j])),
                    Rule::Div(a, b) => {
                        let known = N::sum(oldest_first(1, k, k).map(|j| terms[b][j] * w[k - j]));
                        (terms[a][k] - known) * terms[b][0].recip()
                    }
                    Rule::Sqrt(a) => (terms[a][k] - square(w, k, 1)) * (N::from(0.5) / w[0]),
                    Rule::Chain(ref pairs) => {
                        let part = |&[a, slope]: &[usize; 2]| {
                            let product = |j: usize| (terms[a][j] * j as f64) * terms[slope][k - j];
                            N::sum(oldest_first(1, k, k).map(product))
                        };
                        N::sum(pairs.iter().map(part)) * (1.0 / k as f64)
                    }
                    Rule::Select { margin, inclusive, yes, no } => {
                        let margin = terms[margin][0];
                        let holds = if inclusive { zero.at_most(margin) } else { zero.below(margin) };
                        N::pick(holds, terms[yes][k], terms[no][k])
                    }
                };
                terms[own].push(term);
            }
            let factor = h * (1.0 / (k + 1) as f64);
            for (state, &rate) in states.iter_mut().zip(&self.rates) {
                state.push(terms[rate][k] * factor);
            }
        }
        states
    }
}

/// For each of `all`, whether it depends on the time or on a state.
fn moving(exprs: &Exprs, all: &[Expr]) -> Vec<bool> {
    let mut moving = Vec::with_capacity(all.len());
    for &expr in all {
        let moves = match exprs.term(expr) {
            Term::Symbol(symbol) => matches!(symbol, Symbol::Time | Symbol::State(_)),
            term => term.operands().any(|operand| moving[all.partition_point(|&other| other < operand)]),
        };
        moving.push(moves);
    }
    moving
}

/// Each moving operand of a function with the slope by it. Empty for what has a rule of its own.
fn chain(exprs: &mut Exprs, expr: Expr, moves: impl Fn(&Expr) -> bool) -> Vec<[Expr; 2]> {
    match exprs.term(expr) {
        Term::Unary(Unary::Sqrt, _)
        | Term::Binary(Binary::Add | Binary::Sub | Binary::Mul | Binary::Div, ..) => Vec::new(),
        Term::Unary(function, a) => vec![[a, function.slope(exprs, a, expr)]],
        Term::Binary(function, a, b) => {
            let with_slope = |(operand, first): (Expr, bool)| {
                if function == Binary::Pow && first {
                    // The usual slope is another power, whose slope is yet another.
                    let product = exprs.mul(b, expr);
                    return [a, exprs.div(product, a)];
                }
                [operand, function.slope(exprs, [a, b], expr, first)]
            };
            [(a, true), (b, false)]
                .into_iter()
                .filter(|(operand, _)| moves(operand))
                .map(with_slope)
                .collect()
        }
        _ => Vec::new(),
    }
}

/// The j from `first` to `last` of a sum of products aⱼ bₖ₋ⱼ. Those whose factors were computed
/// last come last, so that a processor can start on the rest early.
fn oldest_first(first: usize, last: usize, k: usize) -> impl Iterator<Item = usize> {
    let mut places: Vec<_> = (first..=last).collect();
    places.sort_by_key(|&j| j.max(k - j));
    places.into_iter()
}

/// Σ aⱼ aₖ₋ⱼ from j = `first` to k − `first`.
fn square<N: Number>(a: &[N], k: usize, first: usize) -> N {
    let half = N::sum((first..k.div_ceil(2)).rev().map(|j| a[j] * a[k - j]));
    if k.is_multiple_of(2) { half * 2.0 + a[k / 2] * a[k / 2] } else { half * 2.0 }
}
