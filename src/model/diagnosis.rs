//! Why the equations have no value at a point.

use rustc_hash::FxHashMap;

use super::{
    Evaluator, Model, Point,
    expr::{Expr, Exprs, Symbol, Term},
};
use crate::{
    base::text::brief,
    ir::{Binary, Unary},
};

impl Model {
    /// `expr` in the model's own names.
    pub(crate) fn text(&self, exprs: &Exprs, expr: Expr) -> String {
        exprs.text(expr, &|symbol| match symbol {
            Symbol::Time => "t".to_owned(),
            Symbol::Step => "h".to_owned(),
            Symbol::State(index) => self.states[index as usize].clone(),
            Symbol::Tangent(index) => format!("δ{}", self.states[index as usize]),
            Symbol::Parameter(index) => self.parameter_names[index as usize].clone(),
        })
    }

    /// Names the term that makes a rate infinite or NaN at `point`, or a table that the solution
    /// would leave within the time `reach` from there.
    pub(crate) fn undefined_term(&self, exprs: &Exprs, point: Point<'_>, reach: f64) -> Option<String> {
        let rates = Evaluator::new(exprs, &self.rates).values(point);
        if rates.iter().any(|rate| !rate.is_finite()) {
            return self.table_left(exprs, point).or_else(|| self.first_undefined(exprs, point));
        }
        let y: Vec<_> = point.y.iter().zip(rates).map(|(y, rate)| y + reach * rate).collect();
        self.table_left(exprs, Point { t: point.t + reach, y: &y, ..point })
    }

    fn table_left(&self, exprs: &Exprs, point: Point<'_>) -> Option<String> {
        let call = self.culprit(exprs, point)?.0;
        let [first, last] = self.tables.domain(&exprs.calls.get(&call)?.0)?.map(brief);
        let call = self.text(exprs, call);
        Some(format!(
            "`{call}` leaves its table, which runs from {first} to {last}; `outside` can say what holds beyond it"
        ))
    }

    /// The innermost term that a rate depends on and that is not finite, and the values of all terms.
    fn culprit(&self, exprs: &Exprs, point: Point<'_>) -> Option<(Expr, FxHashMap<Expr, f64>)> {
        let all = exprs.reachable(&[&self.rates[..], &self.pivots].concat());
        let values: FxHashMap<_, _> =
            all.iter().copied().zip(Evaluator::new(exprs, &all).values(point)).collect();
        let value = |expr: Expr| values.get(&expr).copied().unwrap_or(0.0);
        let mut culprit = *self.rates.iter().find(|&&rate| !value(rate).is_finite())?;
        loop {
            let operands = match (exprs.calls.get(&culprit), exprs.term(culprit)) {
                (Some((_, arguments)), _) => arguments.clone(),
                (_, Term::Select(select)) => {
                    let takes_yes = select.pick([value(select.margin), 1.0, 0.0]) == 1.0;
                    vec![if value(select.margin).is_nan() {
                        select.margin
                    } else if takes_yes {
                        select.yes
                    } else {
                        select.no
                    }]
                }
                (_, term) => term.operands().collect(),
            };
            let inner =
                operands.into_iter().find(|&operand| operand < culprit && !value(operand).is_finite());
            let Some(inner) = inner else { return Some((culprit, values)) };
            culprit = inner;
        }
    }

    fn first_undefined(&self, exprs: &Exprs, point: Point<'_>) -> Option<String> {
        let (culprit, values) = self.culprit(exprs, point)?;
        let value = |expr: Expr| values[&expr];
        if self.pivots.iter().any(|&pivot| value(pivot) == 0.0) {
            return Some(
                "the mass matrix is singular, so the equations do not give the highest derivatives"
                    .to_owned(),
            );
        }
        let has = |root: Expr, functions: &[Unary]| {
            let is_one = |expr: Expr| matches!(exprs.term(expr), Term::Unary(function, _) if functions.contains(&function));
            exprs.reachable(&[root]).into_iter().any(is_one)
        };
        let what = match exprs.term(culprit) {
            Term::Binary(Binary::Div, a, b) if value(a) == 0.0 && value(b) == 0.0 => match culprit {
                _ if has(culprit, &[Unary::Exp]) => {
                    "0/0; write x/(exp(x) - 1) as 1/exprel(x), and x/(1 - exp(-x)) as 1/exprel(-x)"
                }
                _ if has(a, &[Unary::Sin]) => "0/0; write sin(x)/x as sinc(x), or give the limit with if(…)",
                _ => "0/0; give the limit with if(…)",
            }
            .to_owned(),
            Term::Binary(Binary::Div, _, b) if value(b) == 0.0 => "a division by 0".to_owned(),
            Term::Unary(_, a) => format!("{}, since its argument is {}", value(culprit), brief(value(a))),
            _ => value(culprit).to_string(),
        };
        Some(format!("`{}` is {what}", self.text(exprs, culprit)))
    }
}
