//! `lyapunov`, `floquet` and `sensitivity`, and the tangent vectors that they need.

use super::{field::Field, inputs::Derived};
use crate::{
    Error, Result,
    base::limits,
    model::{Expr, Formula, Model, Name, Scope, Symbol, Term},
    problem::{Cause, Tangents},
    study::{combination::readings_in, stability::Linearised},
};

/// The formulas through which a parameter acts on other inputs.
#[derive(Clone, Copy)]
pub(super) struct Formulas<'a> {
    pub derived: &'a [Derived<'a>],
    pub start: Option<Field<'a>>,
    pub end: Option<Field<'a>>,
}

/// `lyapunov(k)` or `floquet(k)`.
pub(super) fn ranked(
    name: &Name,
    arguments: &[Formula],
    tangents: &mut Tangents,
    scope: &mut Scope,
) -> Result<Linearised> {
    let (kind, states) = (name.base.as_str(), tangents.states);
    let rank = if let [rank] = arguments { scope.fixed_value(rank)? } else { None };
    let Some(rank) = rank.filter(|&rank| rank.fract() == 0.0 && (1.0..=states as f64).contains(&rank)) else {
        let error =
            Error::input(format!("`{kind}` takes a whole number from 1 to {states}, the number of states"));
        return Err(error.at(name.span.clone()).help(format!("{kind}(1) is the largest")));
    };
    let (rank, is_exponent) = (rank as usize, kind == "lyapunov");
    tangents.frame = if is_exponent { tangents.frame.max(rank) } else { states };
    tangents.keeps_map |= !is_exponent;
    within_limit(name, tangents)?;
    Ok(if is_exponent { Linearised::Exponent(rank - 1) } else { Linearised::Multiplier(rank - 1) })
}

/// `sensitivity(e, p)`.
pub(super) fn sensitivity(
    name: &Name,
    (of, by): (Expr, &Formula),
    (model, formulas): (&Model, Formulas<'_>),
    tangents: &mut Tangents,
    scope: &mut Scope,
) -> Result<Linearised> {
    let refuse = |message: &str| {
        Error::input(message).at(name.span.clone()).help("write sensitivity(x, w), or sensitivity(x, x(0))")
    };
    if !readings_in(&scope.exprs, &[of], model.parameters).is_empty() {
        return Err(refuse("`sensitivity` takes an expression of the states at the end, not a measurement"));
    }
    let initial = by.at_zero();
    let input = scope.resolve(initial.as_ref().unwrap_or(by))?;
    let input = match (scope.exprs.term(input), initial) {
        (Term::Symbol(Symbol::Parameter(place)), None) if (place as usize) < model.parameters => {
            place as usize
        }
        (Term::Symbol(Symbol::State(state)), Some(_)) => model.parameters + state as usize,
        _ => return Err(refuse("a sensitivity is taken by a parameter or by an initial value")),
    };
    let cause = cause(input, model, formulas, scope)?;
    let place = tangents.causes.iter().position(|other| *other == cause).unwrap_or(tangents.causes.len());
    tangents.causes.extend((place == tangents.causes.len()).then_some(cause));
    within_limit(name, tangents)?;
    Ok(Linearised::Sensitivity { of, cause: place })
}

/// How all inputs change with one, which is a place among the parameters and then the initial values.
fn cause(input: usize, model: &Model, formulas: Formulas<'_>, scope: &mut Scope) -> Result<Cause> {
    let mut changes = vec![Expr::ZERO; model.parameters + model.states.len()];
    changes[input] = scope.exprs.number(1.0);
    let change = |scope: &mut Scope, roots: &[Expr], changes: &[Expr]| {
        scope.exprs.derivatives(roots, |_, symbol| match symbol {
            Symbol::Parameter(place) => changes[place as usize],
            _ => Expr::ZERO,
        })
    };
    for Derived { place, field, indices } in formulas.derived.iter().filter(|other| other.place != input) {
        let formula = scope.with_indices(indices, |scope| field.expr(scope))?;
        changes[*place] = change(scope, &[formula], &changes)?[0];
    }
    let mut time = |field: Option<Field<'_>>| field.map_or(Ok(Expr::ZERO), |field| field.expr(scope));
    let times = [time(formulas.start)?, time(formulas.end)?];
    let times = change(scope, &times, &changes)?;

    let events =
        model.events.iter().flat_map(|event| event.sets.iter().map(|set| set.1).chain([event.truth]));
    let acting: Vec<_> = model.rates.iter().copied().chain(events).collect();
    let is_forced = scope
        .exprs
        .symbols(&acting)
        .any(|symbol| matches!(symbol, Symbol::Parameter(place) if changes[place as usize] != Expr::ZERO));
    let initial = changes.split_off(model.parameters);
    Ok(Cause {
        parameters: changes,
        initial,
        start: times[0],
        end: times[1],
        forcing: is_forced.then_some(input),
    })
}

fn within_limit(name: &Name, tangents: &Tangents) -> Result<()> {
    if tangents.entries() <= limits::STATES {
        return Ok(());
    }
    let error = Error::input(format!(
        "`{}` needs {} tangent vectors of {} states each, which pass the limit of {} entries",
        name.base,
        tangents.vectors(),
        tangents.states,
        limits::STATES
    ));
    Err(error
        .at(name.span.clone())
        .help("lyapunov(k) needs k vectors, `floquet` one for each state, and a sensitivity one"))
}
