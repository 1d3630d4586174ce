//! `[output]`, `[exact]`, `[phase]` and `stop_when`.

use super::{
    field::{Field, Section},
    keys::Given,
    solve::setting,
    stability::{self, Formulas},
};
use crate::{
    Error, Result,
    base::{limits, text::listing},
    input::value::Data,
    ir::Unary,
    model::{Event, Expr, Formula, Model, Name, Scope, Symbol},
    problem::{Observer, Observers, Phase, Signal, Stop},
    study::{
        combination::{Combinations, readings_in},
        measure::{Measurement, Measurements, Reading},
        plan::{Plan, SaveRule},
    },
};

pub(super) const OUTPUT_KEYS: [&str; 5] = ["save", "measure", "after", "work", "statistics"];
const MEASURES: [&str; 13] = [
    "final",
    "min",
    "max",
    "mean",
    "rms",
    "period",
    "peak_period",
    "amplitude",
    "phase",
    "count",
    "lyapunov",
    "floquet",
    "sensitivity",
];

pub(super) fn save_rule(output: &Section<'_>, events: &[Event], inputs: &mut Scope) -> Result<SaveRule> {
    let Some(field) = output.get("save") else { return Ok(SaveRule::End) };
    let malformed = || {
        field
            .error("`save` is not one of its forms")
            .help("write \"end\", { every = 10 }, { times = [0.5, 1] }, { interval = \"2*pi/w\" } or { on = \"bounce\" }")
    };
    let keys = ["every", "times", "interval", "on"];
    let rule = match &field.value.data {
        Data::Text(text) if text == "end" => return Ok(SaveRule::End),
        Data::Table(_) => field.section(&keys)?.one_of(&keys)?.ok_or_else(malformed)?,
        _ => return Err(malformed()),
    };
    Ok(match rule.key {
        "every" => SaveRule::Every(rule.count(inputs, limits::STEPS.into())? as u32, rule.value.span.clone()),
        "times" => SaveRule::Times(rule.each(|item| setting(item, inputs))?),
        "on" => SaveRule::On(rule.inside(super::events::named(rule.text()?.trim(), events))?),
        _ => SaveRule::Interval(setting(rule, inputs)?),
    })
}

/// How the steps are chosen, which decides what must be watched besides the measurements.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Stepping {
    Equal,
    Tolerance,
    /// Equal for some methods, and by a tolerance for others.
    Mixed,
    Accuracy,
}

impl Stepping {
    pub(super) fn of(plan: &Plan) -> Self {
        match (plan.is_controlled(), plan.has_accuracy()) {
            (_, true) => Self::Accuracy,
            (true, _) if plan.has_equal_steps() => Self::Mixed,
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
    (model, formulas): (&Model, Formulas<'_>),
    stepping: Stepping,
    scope: &mut Scope,
) -> Result<(Observers, Measurements)> {
    let mut observers = Observers { counts_work: counts_work(root, output)?, ..Observers::default() };
    observers.tangents.states = model.states.len();
    let mut reader =
        MeasureReader { model, formulas, observers: &mut observers, readings: Vec::new(), depth: 0 };
    let (mut columns, mut lent) = (Vec::new(), Vec::new());
    for field in output.entries("measure")? {
        super::check_heading(field, "a measurement")?;
        let column = field.inside(reader.column(field.text()?, scope))?;
        columns.push((field.key.to_owned(), column));
        // Later measurements may use this one, by a name that has no other meaning.
        if scope.meaning(field.key).is_none() && Scope::reserved(field.key).is_none() {
            scope.define(field.key, column);
            lent.push(field.key);
        }
    }
    lent.into_iter().for_each(|name| scope.forget(name));
    let readings = reader.readings;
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
    if matches!(stepping, Stepping::Equal | Stepping::Mixed) {
        observers.notice_long_steps();
    }
    if stepping != Stepping::Equal {
        observers.avoid_long_steps(&mut scope.exprs, model)?;
    }
    let combinations = Combinations::new(&mut scope.exprs, columns, model.parameters);
    let measurements = Measurements::new(&mut scope.exprs, &observers, readings, combinations, amplitude)?;
    Ok((observers, measurements))
}

/// An efficiency plot asks for the counts too, unless it is against time, which counting would add to.
fn counts_work(root: &Section<'_>, output: &Section<'_>) -> Result<bool> {
    let plot = root.entries("plot")?;
    let says = |key: &str, word: &str| {
        plot.iter().any(|field| field.key == key && field.text().is_ok_and(|text| text == word))
    };
    output.get("work").map_or(Ok(says("kind", "efficiency") && !says("x", "time")), Field::flag)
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

fn forms() -> String {
    format!("a measurement is one of {} around an expression, as in \"max(abs(x))\"", listing(MEASURES))
}

/// Reads the entries of `measure`, and gathers the readings that they are made of.
struct MeasureReader<'a> {
    model: &'a Model,
    formulas: Formulas<'a>,
    observers: &'a mut Observers,
    readings: Vec<Measurement>,
    /// The measurements around the place that is being read.
    depth: usize,
}

impl MeasureReader<'_> {
    fn column(&mut self, text: &str, scope: &mut Scope) -> Result<Expr> {
        let formula = Formula::parse(text)
            .map_err(|error| if text.contains('(') { error } else { error.help(forms()) })?;
        // A text that is one measurement is that, even if the model has a function of the same name.
        let whole = Formula::call(text).ok().filter(|(name, _)| MEASURES.contains(&name.base.as_str()));
        let whole = whole.map(|(name, arguments)| self.call(scope, &name, &arguments)).transpose()?;
        let column = whole.flatten().map_or_else(|| self.expr(&formula, scope), Ok)?;
        let loose = scope.exprs.symbols(&[column]).find_map(|symbol| match symbol {
            Symbol::State(state) => Some(self.model.states[state as usize].as_str()),
            Symbol::Time => Some("t"),
            _ => None,
        });
        loose.map_or(Ok(column), |name| {
            let error =
                Error::input(format!("`{name}` changes during a run, but stands outside any measurement"));
            Err(error.at(0..text.len()).help(format!("write final({name}) for its last value; {}", forms())))
        })
    }

    fn expr(&mut self, formula: &Formula, scope: &mut Scope) -> Result<Expr> {
        scope.resolve_with(formula, &mut |scope, name, arguments| self.call(scope, name, arguments))
    }

    /// The symbol of the reading, if this call is a measurement.
    fn call(&mut self, scope: &mut Scope, name: &Name, arguments: &[Formula]) -> Result<Option<Expr>> {
        let kind = name.base.as_str();
        if !is_measurement(name, arguments) {
            if Scope::is_builtin(kind) || self.depth > 0 {
                return Ok(None);
            }
            let error = Error::input(format!("unknown measurement `{kind}`")).at(name.span.clone());
            return Err(error.suggest(kind, MEASURES, forms()));
        }
        self.depth += 1;
        let (of, reading) = measure(self, name, arguments, scope)?;
        self.depth -= 1;
        let frequency = if let Reading::Fit { frequency, .. } = reading { frequency } else { Expr::ZERO };
        let inner = readings_in(&scope.exprs, &[of, frequency], self.model.parameters);
        let same = self.readings.iter().position(|other| (other.of, other.reading) == (of, reading));
        let place = same.unwrap_or_else(|| {
            self.readings.push(Measurement { of, reading, inner });
            self.readings.len() - 1
        });
        Ok(Some(scope.exprs.symbol(Symbol::Parameter((self.model.parameters + place) as u32))))
    }
}

/// `min` and `max` of several values are none.
fn is_measurement(name: &Name, arguments: &[Formula]) -> bool {
    MEASURES.contains(&name.base.as_str()) && (arguments.len() == 1 || !Scope::is_builtin(&name.base))
}

/// The expression that one of the [`MEASURES`] looks at, and how it is read.
fn measure(
    reader: &mut MeasureReader<'_>,
    name: &Name,
    formulas: &[Formula],
    scope: &mut Scope,
) -> Result<(Expr, Reading)> {
    let kind = name.base.as_str();
    let refuse = |message: String| Error::input(message).at(name.span.clone());
    if kind == "count" {
        let event = formulas.first().filter(|_| formulas.len() == 1).and_then(Formula::plain_name);
        let event = event.ok_or_else(|| refuse("`count` takes the name of an event".into()))?;
        reader.observers.counted.push(super::events::named(event, &reader.model.events)?);
        return Ok((Expr::ZERO, Reading::Count(reader.observers.counted.len() - 1)));
    }
    if matches!(kind, "lyapunov" | "floquet") {
        let reading = stability::ranked(name, formulas, &mut reader.observers.tangents, scope)?;
        return Ok((Expr::ZERO, Reading::Linearised(reading)));
    }
    if kind == "sensitivity" {
        let [of, by] = formulas else {
            return Err(refuse(
                "`sensitivity` takes an expression and what it is varied by, as in sensitivity(x, w)".into(),
            ));
        };
        let (of, MeasureReader { model, formulas, observers, .. }) = (reader.expr(of, scope)?, reader);
        let reading =
            stability::sensitivity(name, (of, by), (model, *formulas), &mut observers.tangents, scope)?;
        return Ok((Expr::ZERO, Reading::Linearised(reading)));
    }
    let arguments = formulas.iter().map(|formula| reader.expr(formula, scope)).collect::<Result<Vec<_>>>()?;
    let MeasureReader { model, observers, .. } = reader;
    let e = &mut scope.exprs;
    // Measurements that need the same observer share it.
    let mut accumulator = |observer: Observer| {
        let place = observers.measuring.iter().position(|other| *other == observer).unwrap_or_else(|| {
            observers.measuring.push(observer);
            observers.measuring.len() - 1
        });
        observers.accumulators_before(place)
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
        ("peak_period", &[value]) => {
            let rate = e.derivatives(&[value], |e, symbol| match symbol {
                Symbol::Time => e.number(1.0),
                Symbol::State(state) => model.rates[state as usize],
                _ => Expr::ZERO,
            })?[0];
            let fall = e.neg(rate);
            Reading::PeakPeriod(accumulator(Observer::Crossings(Signal::new(e, fall)?)))
        }
        ("amplitude" | "phase", &[value, frequency]) => {
            if e.symbols(&[frequency]).any(|symbol| !matches!(symbol, Symbol::Parameter(_))) {
                return Err(refuse(format!(
                    "the frequency in `{kind}` may use only parameters and measurements"
                )));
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
