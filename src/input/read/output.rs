//! `[output]`, `[exact]`, `[phase]` and `stop_when`.

use super::{
    field::{Field, Section},
    keys::Given,
    solve::setting,
};
use crate::{
    Error, Result,
    base::{limits, text::listing},
    input::value::Data,
    ir::Unary,
    model::{Expr, Formula, Model, Scope, Symbol},
    problem::{Observer, Observers, Phase, Signal, Stop},
    study::{
        measure::{Measurement, Measurements, Reading},
        plan::{Plan, SaveRule},
    },
};

pub(super) const OUTPUT_KEYS: [&str; 4] = ["save", "measure", "after", "work"];
const MEASURES: [&str; 8] = ["final", "min", "max", "mean", "rms", "period", "amplitude", "phase"];

pub(super) fn save_rule(output: &Section<'_>, inputs: &mut Scope) -> Result<SaveRule> {
    let Some(field) = output.get("save") else { return Ok(SaveRule::End) };
    let malformed = || {
        field
            .error("`save` is not one of its forms")
            .help("write \"end\", { every = 10 }, { times = [0.5, 1] } or { interval = \"2*pi/w\" }")
    };
    let keys = ["every", "times", "interval"];
    let rule = match &field.value.data {
        Data::Text(text) if text == "end" => return Ok(SaveRule::End),
        Data::Table(_) => field.section(&keys)?.one_of(&keys)?.ok_or_else(malformed)?,
        _ => return Err(malformed()),
    };
    Ok(match rule.key {
        "every" => SaveRule::Every(rule.count(inputs, limits::STEPS.into())? as u32, rule.value.span.clone()),
        "times" => SaveRule::Times(rule.each(|item| setting(item, inputs))?),
        _ => SaveRule::Interval(setting(rule, inputs)?),
    })
}

/// How the steps are chosen, which decides what must be watched besides the measurements.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Stepping {
    Equal,
    Tolerance,
    Accuracy,
}

impl Stepping {
    pub(super) fn of(plan: &Plan) -> Self {
        match (plan.is_controlled(), plan.has_accuracy()) {
            (_, true) => Self::Accuracy,
            (true, _) => Self::Tolerance,
            _ => Self::Equal,
        }
    }
}

/// What the back ends watch, and how the host turns that into columns. `scope` is the model's.
pub(super) fn observers(
    root: &Section<'_>,
    output: &Section<'_>,
    stop: Option<Field<'_>>,
    exact: &[Option<Given<'_>>],
    model: &Model,
    stepping: Stepping,
    scope: &mut Scope,
) -> Result<(Observers, Measurements)> {
    let mut observers = Observers { counts_work: counts_work(output)?, ..Observers::default() };
    let mut readings = Vec::new();
    for field in output.entries("measure")? {
        super::check_heading(field, "a measurement")?;
        let (of, reading) = field.inside(measure(field.text()?, &mut observers, scope))?;
        readings.push(Measurement { name: field.key.to_owned(), of, reading });
    }
    for (state, given) in exact.iter().enumerate() {
        let Some(Given { field, indices }) = given else { continue };
        let state = scope.exprs.symbol(Symbol::State(state as u32));
        let exact = scope.with_indices(indices, |scope| of_time(*field, scope))?;
        observers.errors.push(scope.exprs.sub(state, exact));
    }
    let mut amplitude = None;
    if let Some(field) = root.get("phase") {
        let section = field.section(&["cos", "sin", "exact", "amplitude"])?;
        let part =
            |key: &str| section.require(key, "all three of cos = \"x\", sin = \"-x'/w\" and exact = \"w*t\"");
        observers.phase = Some(Phase {
            cos: part("cos")?.expr(scope)?,
            sin: part("sin")?.expr(scope)?,
            exact: of_time(part("exact")?, scope)?,
        });
        amplitude = section.get("amplitude").map(|field| of_time(field, scope)).transpose()?;
    }
    if let Some(field) = stop {
        let margin = field.margin(scope)?;
        observers.stop = Some(Stop { margin: Signal::new(&mut scope.exprs, margin)? });
    }
    if stepping == Stepping::Accuracy {
        observers
            .sized
            .extend((0..model.states.len()).map(|state| scope.exprs.symbol(Symbol::State(state as u32))));
        for measurement in &readings {
            observers.sized.extend(Some(measurement.of).filter(|expr| !observers.sized.contains(expr)));
        }
    }
    observers.guard(&mut scope.exprs, model, stepping != Stepping::Equal)?;
    let measurements = Measurements::new(&scope.exprs, &observers, readings, amplitude);
    Ok((observers, measurements))
}

fn counts_work(output: &Section<'_>) -> Result<bool> {
    output.get("work").map_or(Ok(false), Field::flag)
}

/// An exact value, which would be no check if it used the computed states.
fn of_time(field: Field<'_>, scope: &mut Scope) -> Result<Expr> {
    let expr = field.expr(scope)?;
    if scope.exprs.symbols(&[expr]).any(|symbol| matches!(symbol, Symbol::State(_))) {
        let help = "it may use `t` and parameters; to use an initial value, make that a parameter";
        return Err(field.error(format!("the exact `{}` depends on a computed state", field.key)).help(help));
    }
    Ok(expr)
}

fn measure(text: &str, observers: &mut Observers, scope: &mut Scope) -> Result<(Expr, Reading)> {
    let forms = || {
        format!("a measurement is one of {} around an expression, as in \"max(abs(x))\"", listing(MEASURES))
    };
    let (name, formulas) = Formula::call(text).map_err(|error| {
        if error.message().contains("bracket") || !text.contains('(') { error.help(forms()) } else { error }
    })?;
    let kind = name.base.as_str();
    let refuse = |message: String| Error::input(message).at(name.span.clone());
    if !MEASURES.contains(&kind) {
        return Err(refuse(format!("unknown measurement `{kind}`")).suggest(kind, MEASURES, forms()));
    }
    let arguments = formulas.iter().map(|formula| scope.resolve(formula)).collect::<Result<Vec<_>>>()?;
    let e = &mut scope.exprs;
    // Measurements that need the same observer share it.
    let mut accumulator = |observer: Observer| {
        let place = observers.measuring.iter().position(|other| *other == observer).unwrap_or_else(|| {
            observers.measuring.push(observer);
            observers.measuring.len() - 1
        });
        observers.measuring[..place].iter().map(|observer| observer.first_accumulators().len()).sum()
    };
    let reading = match (kind, &arguments[..]) {
        ("final", &[value]) => Reading::Final(value),
        ("max", &[value]) => Reading::Max(accumulator(Observer::Peak(Signal::new(e, value)?))),
        ("min", &[value]) => {
            let negated = e.neg(value);
            Reading::Min(accumulator(Observer::Peak(Signal::new(e, negated)?)))
        }
        ("mean", &[value]) => Reading::Mean(accumulator(Observer::Integrals {
            integrands: vec![value, e.number(1.0)],
            kinks: e.kinks(value),
        })),
        ("rms", &[value]) => Reading::Rms(accumulator(Observer::Integrals {
            integrands: vec![e.mul(value, value), e.number(1.0)],
            kinks: e.kinks(value),
        })),
        ("period", &[value]) => Reading::Period(accumulator(Observer::Crossings(Signal::new(e, value)?))),
        ("amplitude" | "phase", &[value, frequency]) => {
            if e.symbols(&[frequency]).any(|symbol| !matches!(symbol, Symbol::Parameter(_))) {
                return Err(refuse(format!("the frequency in `{kind}` may use only parameters")));
            }
            let t = e.symbol(Symbol::Time);
            let angle = e.mul(frequency, t);
            let integrands = [Unary::Cos, Unary::Sin].map(|wave| {
                let wave = e.unary(wave, angle);
                e.mul(value, wave)
            });
            Reading::Fit {
                accumulator: accumulator(Observer::Integrals {
                    integrands: [&integrands[..], &[value]].concat(),
                    kinks: e.kinks(value),
                }),
                frequency,
                phase: kind == "phase",
            }
        }
        ("amplitude" | "phase", _) => {
            return Err(refuse(format!("`{kind}` takes an expression and a frequency, as in {kind}(x, w)")));
        }
        _ => return Err(refuse(format!("`{kind}` takes one expression"))),
    };
    Ok((arguments[0], reading))
}
