//! From a tree of values to a checked study.

mod events;
mod field;
mod inputs;
mod keys;
mod methods;
mod output;
mod plot;
mod solve;
mod stability;
mod statistics;
mod steps;
mod tables;

use std::sync::Arc;

use self::{
    field::{Field, Section},
    keys::Keys,
    output::Stepping,
};
use super::value::Data;
use crate::{
    Error, Method, Result, StudyBuilder,
    base::limits,
    method::control::Rules,
    model::{Equations, Expr, Scope, Symbol, plain_primes},
    problem::{Observer, System},
    study::{
        Check, Contents, Study,
        columns::Columns,
        plan::{Plan, SaveRule, Setting},
        planner::BackendLimits,
    },
};

/// The version of the study file's format that this release reads.
const FORMAT_VERSION: i64 = 1;

const SECTIONS: [&str; 13] = [
    "model",
    "tables",
    "parameters",
    "initial",
    "events",
    "ensemble",
    "solve",
    "output",
    "exact",
    "phase",
    "methods",
    "plot",
    "format_version",
];
pub(super) const STEP_KEYS: [&str; 4] = ["steps", "step", "tolerance", "accuracy"];
/// The keys that only step control has.
pub(super) const CONTROL_KEYS: [&str; 3] = ["absolute_tolerance", "max_step", "step_limit"];
pub(super) const SOLVE_KEYS: [&str; 15] = [
    "method",
    "start",
    "end",
    "steps",
    "step",
    "tolerance",
    "accuracy",
    "check",
    "absolute_tolerance",
    "max_step",
    "step_limit",
    "frequency",
    "band",
    "precision",
    "stop_when",
];

/// The table in which a misplaced key belongs.
fn home_of(key: &str) -> Option<&'static str> {
    let homes: [(_, &[&str]); 4] = [
        ("model", &["equations"]),
        ("solve", &SOLVE_KEYS),
        ("output", &output::OUTPUT_KEYS),
        ("ensemble", &inputs::ENSEMBLE_KEYS),
    ];
    homes.into_iter().find(|(_, keys)| keys.contains(&key)).map(|(home, _)| home)
}

/// The state that `x'`, `x′` or `x'(0)` names.
pub(super) fn state_named(key: &str) -> String {
    plain_primes(key.trim().strip_suffix("(0)").unwrap_or(key.trim()))
}

/// A name that goes into results must stay plain text in a spreadsheet, and be a file name in an archive.
fn check_heading(field: Field<'_>, what: &str) -> Result<()> {
    let plain = |c: char| !c.is_control() && !"/\\\"".contains(c);
    if field.key.starts_with(|c: char| c.is_alphanumeric() || c == '_')
        && field.key.chars().all(plain)
        && field.key.len() <= 200
    {
        return Ok(());
    }
    let error = field.key_error(format!("`{}` cannot be the name of {what}", field.key.escape_debug()));
    Err(error.help("start it with a letter, keep it short, and leave out slashes and quotes"))
}

fn within_member_limit(members: u64) -> Result<u64> {
    if members > limits::MEMBERS {
        return Err(Error::input("the ensemble passes the limit of 10^10 members").help("sweep fewer values"));
    }
    Ok(members)
}

fn root(builder: &StudyBuilder) -> Result<Section<'_>> {
    let whole = Field::root(&builder.document, &builder.source.text);
    // A later format may have tables that this one does not know, so its version is judged first.
    if let Some(field) = whole.fields()?.into_iter().find(|field| field.key == "format_version")
        && !matches!(field.value.data, Data::Integer(1..=FORMAT_VERSION))
    {
        return Err(field
            .error(format!("this release reads studies of format version {FORMAT_VERSION}"))
            .help("update inphase"));
    }
    whole.section(&SECTIONS)
}

impl StudyBuilder {
    /// The methods that the text defines, and then those that it lists. It need be no whole study.
    #[cfg(feature = "cli")]
    pub(crate) fn methods(&self) -> Result<Vec<Method>> {
        let read = || {
            let root = root(self)?;
            let own = methods::read(&root, &methods::constants(&root)?, None)?;
            let listed = root
                .optional("solve", &SOLVE_KEYS)?
                .get("method")
                .map_or(Ok(Vec::new()), |field| solve::methods(field, &own))?;
            let others: Vec<_> = listed.into_iter().filter(|method| !own.contains(method)).collect();
            Ok([own, others].concat())
        };
        // A family of methods needs the members that only a whole study has.
        read().or_else(|error| {
            study(self.clone()).map(|study| study.methods().to_vec()).map_err(|_| self.source.quote(error))
        })
    }
}

pub(super) fn study(builder: StudyBuilder) -> Result<Study> {
    let root = root(&builder)?;
    let mut notes = builder.source.notes.clone();
    let model_section =
        root.require("model", "[model] with equations = \"x'' = -x\"")?.section(&["equations"])?;
    let text = model_section.require("equations", "equations = \"x'' = -x\"")?;
    let mut equations = text.inside(Equations::parse(text.text()?))?;
    equations.tables = Arc::new(tables::read(&root, &builder.folder, &equations, &mut notes)?);
    let solve = root.require("solve", "[solve] with end = 10")?.section(&SOLVE_KEYS)?;
    let output = root.optional("output", &output::OUTPUT_KEYS)?;

    let inputs::Inputs {
        scope: mut inputs,
        ensemble,
        parameters,
        initial,
        derived,
        expansion,
        mut survey,
        mentioned,
    } = inputs::read(&root, &builder, (&equations, text), &mut notes)?;
    let values: Vec<_> =
        parameters.iter().map(|(name, expr)| (name.as_str(), inputs.exprs.constant(*expr))).collect();
    let (mut model, mut scope) = text.inside(expansion.resolve(&values))?;
    model.events = events::read(&root, &model.states, &mut survey, &mut scope)?;
    let (names, parameter_exprs): (Vec<_>, Vec<_>) = parameters.into_iter().unzip();
    let exact =
        Keys::read(root.entries("exact")?, &root.entries("parameters")?, &mut survey, "exact values")?
            .for_states(&model.states)?;
    if scope
        .exprs
        .reachable(&model.rates)
        .iter()
        .any(|&expr| scope.exprs.constant(expr).is_some_and(|number| !number.is_finite()))
    {
        return Err(text
            .error("a constant part of the equations is not a finite number")
            .help("look for a division by 0, or a root or log of a negative number"));
    }

    let varying = methods::Varying { ensemble: &ensemble, names: &names, exprs: &parameter_exprs };
    let (method_field, own) = (solve.get("method"), methods::read(&root, &inputs, Some(varying))?);
    let methods =
        method_field.map_or_else(|| Ok(vec![Method::automatic()]), |field| solve::methods(field, &own))?;
    if let Some(method) = methods.iter().find(|method| method.needs_second_order()) {
        text.inside(expansion.check_second_order(&model, &scope).map_err(|mut error| {
            let message = format!("`{method}` takes only y'' = f(t, y), but {}", error.message());
            Error::input(message).at(error.take_span()).help(solve::second_order_help())
        }))?;
    }
    if solve.get("frequency").is_some() {
        notes.extend(methods::shadowed_v(&root, &inputs)?);
    }
    let precision = solve.get("precision").map(Field::choice).transpose()?.unwrap_or_default();
    let steps::Steps { rules: step_rules, rules_of, are_compared: compares_steps } =
        steps::read(&solve, (&methods, &own), precision, &mut inputs, &mut notes)?;
    // Step control keeps any growth within the tolerance.
    let with_equal_steps =
        methods.iter().zip(&rules_of).filter(|(_, own)| !step_rules[own.start].is_controlled());
    notes.extend(solve::warnings(with_equal_steps.map(|(method, _)| method)));
    within_member_limit(ensemble.len().saturating_mul(rules_of.iter().map(|own| own.len() as u64).sum()))?;

    let start = solve::optional_setting(&solve, "start", &mut inputs)?.unwrap_or(Setting::ZERO);
    let mut plan = Plan {
        end: solve::setting(solve.require("end", "end = 10")?, &mut inputs)?,
        after: solve::optional_setting(&output, "after", &mut inputs)?.unwrap_or(start.clone()),
        start,
        fitting: solve::fitting(&solve, &methods, &mut inputs)?,
        bounds: solve::bounds(&solve, &mut inputs)?,
        save: output::save_rule(&output, &model.events, &mut inputs)?,
        inputs: names
            .iter()
            .cloned()
            .chain(model.states.iter().map(|state| format!("{state}(0)")))
            .zip(parameter_exprs.into_iter().chain(initial))
            .collect(),
        step_rules,
        rules_of,
        exprs: inputs.exprs.clone(),
    };
    let formulas =
        stability::Formulas { derived: &derived, start: solve.get("start"), end: solve.get("end") };
    let observe = |purpose, scope: &mut Scope| {
        output::observers(&root, &output, solve.get("stop_when"), &exact, (&model, formulas), purpose, scope)
    };
    let wants_check = solve.get("check").map(Field::flag).transpose()?.unwrap_or(true);
    let check = if wants_check && !plan.has_accuracy() && root.get("exact").is_none() {
        let scope = &mut scope.clone();
        let observed = observe(Stepping::Accuracy, scope).ok();
        observed.map(|(observers, measurements)| Check {
            exprs: std::mem::take(&mut scope.exprs),
            observers,
            measurements,
        })
    } else {
        None
    };
    let (observers, measurements) = observe(Stepping::of(&plan), &mut scope)?;
    if output.get("after").is_some()
        && observers.measuring.iter().all(|observer| *observer == Observer::Coarseness)
        && observers.counted.is_empty()
        && observers.tangents.frame == 0
        && !matches!(plan.save, SaveRule::Interval(_) | SaveRule::On(_))
    {
        notes.push("`after` has no effect: it applies to `measure` and to rows saved at an `interval` or `on` an event".into());
    }
    // Until a pass has found them, readings inside others are 1, by which one can divide.
    let fed = (0..measurements.fed()).map(|reading| (format!("reading {reading}"), plan.exprs.number(1.0)));
    plan.inputs.splice(model.parameters..model.parameters, fed.collect::<Vec<_>>());
    model.parameters += measurements.fed();
    let columns = Columns::new(
        &plan,
        &model.states,
        &measurements,
        method_field.is_some_and(Field::is_list),
        compares_steps,
    )
    .map_err(|name| clash(&name, &root, &output, text))?;
    if let Some(field) = root
        .optional("ensemble", &inputs::ENSEMBLE_KEYS)?
        .get("carry")
        .filter(|_| !observers.tangents.causes.is_empty())
    {
        let error =
            field.error("a `sensitivity` cannot follow a state that is carried from member to member");
        return Err(error.help("start each member from [initial], or take differences of whole runs"));
    }
    let statistics = output
        .get("statistics")
        .map(|field| statistics::read(field, &ensemble, &plan, &columns))
        .transpose()?;
    let shown = statistics.as_ref().map_or(&columns, |statistics| &statistics.columns);
    let plot = plot::read(&root, &shown.headings, &mut inputs)?;
    let computed: Vec<_> = (model.rates.iter().chain(&observers.errors).copied())
        .chain(model.events.iter().flat_map(|event| event.sets.iter().map(|set| set.1).chain([event.truth])))
        .chain(measurements.readings.iter().map(|reading| reading.of))
        .chain(observers.stop.iter().map(|stop| stop.margin.value))
        .collect();
    notes.extend(idle_sweeps(&names, &plan, &scope, &computed, &methods, &mentioned));

    let system = Arc::new(System::new(scope.exprs, model, observers, &methods)?);
    let contents = Contents {
        origin: Box::new(builder.clone()),
        ensemble,
        system,
        methods,
        plan,
        measurements,
        columns,
        statistics,
        plot,
        precision,
        notes,
        check,
    };
    let study = Study { contents: Arc::new(contents), rules: Rules::Standard, by_member: false };
    study.check(|_| BackendLimits::default())?;
    Ok(study)
}

/// Two columns would have the same heading.
fn clash(name: &str, root: &Section<'_>, output: &Section<'_>, equations: Field<'_>) -> Error {
    let message = format!("`{name}` would head two columns of the results");
    let named = [output.entries("measure"), root.entries("parameters")]
        .into_iter()
        .flatten()
        .flatten()
        .find(|field| field.key == name);
    let error =
        named.map_or_else(|| equations.error(message.clone()), |field| field.key_error(message.clone()));
    error.help(format!("rename it, to `{name}_` for example"))
}

/// A sweep that changes nothing is most likely a slip in a name.
fn idle_sweeps(
    names: &[String],
    plan: &Plan,
    scope: &Scope,
    computed: &[Expr],
    methods: &[Method],
    mentioned: &rustc_hash::FxHashSet<String>,
) -> Vec<String> {
    let used: rustc_hash::FxHashSet<_> = scope.exprs.symbols(computed).collect();
    let idle = |&(index, _): &(usize, &String)| {
        plan.varies(plan.inputs[index].1)
            && !used.contains(&Symbol::Parameter(index as u32))
            && !methods.iter().filter_map(|method| method.sweep.as_ref()).any(|sweep| sweep.uses(index))
    };
    let suspects = names.iter().enumerate().filter(idle).map(|(_, name)| name);
    suspects
        .filter(|name| !mentioned.contains(*name))
        .map(|name| format!("`{name}` varies, but nothing uses it"))
        .collect()
}
