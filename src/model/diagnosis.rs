//! Why the equations have no value at a point.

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

    /// Names the term that makes a rate infinite or NaN at `point`, if one does.
    pub(crate) fn undefined_term(&self, exprs: &Exprs, point: Point<'_>) -> Option<String> {
        let all = exprs.reachable(&[&self.rates[..], &self.pivots].concat());
        let values = Evaluator::new(exprs, &all).values(point);
        let value = |expr: Expr| values[all.partition_point(|&other| other < expr)];
        let mut culprit = *self.rates.iter().find(|&&rate| !value(rate).is_finite())?;
        if self.pivots.iter().any(|&pivot| value(pivot) == 0.0) {
            return Some(
                "the mass matrix is singular, so the equations do not give the highest derivatives"
                    .to_owned(),
            );
        }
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
            let Some(inner) = inner else { break };
            culprit = inner;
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
