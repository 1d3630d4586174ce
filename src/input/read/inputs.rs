//! `[parameters]`, `[initial]` and `[ensemble]`.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::{
    field::{Field, Section},
    state_named,
};
use crate::{
    Error, Result, StudyBuilder,
    base::limits,
    input::{
        table::{self, Wanted},
        value::{Data, Entry, Value},
    },
    model::{Equations, Expr, Formula, Scope, Symbol, dependency_order, is_name},
    study::plot::Scale,
    study::{
        ensemble::{Ensemble, Sweep, Variable, Variation},
        members::MemberTable,
    },
};

pub(super) const ENSEMBLE_KEYS: [&str; 7] =
    ["file", "columns", "ignore", "decimal", "members", "samples", "seed"];

/// Every input as an expression of the ensemble's variables, which are the scope's symbols.
pub(super) struct Inputs {
    pub scope: Scope,
    pub ensemble: Ensemble,
    pub parameters: Vec<(String, Expr)>,
    pub initial: Vec<Expr>,
}

/// A parameter or an initial value, and where it comes from.
struct Input<'a> {
    name: String,
    heading: String,
    field: Option<Field<'a>>,
    column: Option<usize>,
}

pub(super) fn read(
    root: &Section<'_>,
    builder: &StudyBuilder,
    equations: &Equations,
    notes: &mut Vec<String>,
) -> Result<Inputs> {
    let section = root.optional("ensemble", &ENSEMBLE_KEYS)?;
    let mut inputs = declared_parameters(root)?;
    let states: Vec<_> = equations.states().iter().map(|state| state.full()).collect();
    let table = read_table(&section, builder, equations, &inputs, &states, notes)?;
    let columns = table.as_ref().map_or(&[][..], MemberTable::names);
    let declared: FxHashSet<_> =
        inputs.iter().map(|input| input.name.clone()).chain(states.iter().cloned()).collect();
    inputs.extend(columns.iter().filter(|name| !declared.contains(*name)).map(|name| Input {
        name: name.clone(),
        heading: name.clone(),
        field: None,
        column: None,
    }));
    let parameter_count = inputs.len();
    inputs.extend(initial_values(root, &states)?);
    for input in &mut inputs {
        input.column = columns.iter().position(|name| *name == input.name);
        if input.column.is_some() && builder.overridden.contains(&input.name) {
            return Err(Error::input(format!(
                "`{}` cannot be set, since the table of members has a column for it",
                input.name
            )));
        }
        if input.column.is_none() && input.field.is_none() {
            let help = format!("add \"{}\" = 0 under [initial]", input.name);
            return Err(root
                .get("initial")
                .unwrap_or(root.require("model", "")?)
                .key_error(format!("`{}` has no initial value", input.name))
                .help(help));
        }
    }

    let (mut scope, exprs, variables) = resolve(&inputs, parameter_count)?;
    let random = variables
        .iter()
        .find(|variable| matches!(variable.variation, Variation::Uniform(_) | Variation::Normal(_)));
    let samples = match (section.get("samples"), random) {
        (Some(field), None) => {
            notes.push("`samples` repeats every member unchanged, since no value is random".into());
            field.count(&mut scope, limits::MEMBERS)?
        }
        (Some(field), _) => field.count(&mut scope, limits::MEMBERS)?,
        (None, Some(variable)) => {
            let field =
                inputs.iter().find(|input| input.heading == variable.heading).and_then(|input| input.field);
            let error = field
                .unwrap_or(root.whole)
                .error(format!("`{}` is random, but the number of samples is not given", variable.heading));
            return Err(error.help("add samples = 1000 under [ensemble]"));
        }
        (None, None) => 1,
    };
    let seed = section.get("seed").map_or(Ok(0), |field| match field.value.data {
        Data::Integer(seed) => Ok(seed as u64),
        _ => Err(field.expected("a whole number")),
    })?;
    let parameters = inputs
        .iter()
        .zip(&exprs)
        .take(parameter_count)
        .map(|(input, &expr)| (input.name.clone(), expr))
        .collect();
    Ok(Inputs {
        scope,
        ensemble: Ensemble { variables, table, samples, seed },
        parameters,
        initial: exprs[parameter_count..].to_vec(),
    })
}

fn declared_parameters<'a>(root: &Section<'a>) -> Result<Vec<Input<'a>>> {
    let parameter = |field: Field<'a>| match Scope::reserved(field.key) {
        Some(meaning) => Err(field
            .key_error(format!("`{}` is {meaning}, and cannot be a parameter", field.key))
            .help("choose another name")),
        None if !is_name(field.key) => Err(field
            .key_error(format!("`{}` cannot be the name of a parameter", field.key))
            .help("a name is letters, digits and _; initial values go under [initial]")),
        None => Ok(Input {
            name: field.key.to_owned(),
            heading: field.key.to_owned(),
            field: Some(field),
            column: None,
        }),
    };
    root.entries("parameters")?.into_iter().map(parameter).collect()
}

/// One for each state, in the states' order.
fn initial_values<'a>(root: &Section<'a>, states: &[String]) -> Result<Vec<Input<'a>>> {
    let mut inputs: Vec<_> = states
        .iter()
        .map(|state| Input { name: state.clone(), heading: format!("{state}(0)"), field: None, column: None })
        .collect();
    for field in root.entries("initial")? {
        if inputs[super::state_index(field, states)?].field.replace(field).is_some() {
            return Err(field.key_error(format!("`{}` has two initial values", state_named(field.key))));
        }
    }
    Ok(inputs)
}

fn read_table(
    section: &Section<'_>,
    builder: &StudyBuilder,
    equations: &Equations,
    parameters: &[Input<'_>],
    states: &[String],
    notes: &mut Vec<String>,
) -> Result<Option<MemberTable>> {
    let Some(field) = section.one_of(&["file", "members"])? else {
        let orphan = section.one_of(&["columns"])?.or(section.get("ignore")).or(section.get("decimal"));
        return orphan.map_or(Ok(None), |field| {
            Err(field.key_error(format!("`{}` describes a `file`, but there is none", field.key)))
        });
    };
    // A column may also bring a parameter that the study uses and does not declare.
    let mut known: Vec<_> = parameters
        .iter()
        .map(|input| input.name.clone())
        .chain(states.iter().cloned())
        .chain(equations.undefined().map(str::to_owned))
        .collect();
    known.extend(mentioned(builder).into_iter().filter(|name| !equations.defines(name)));
    let names = |key: &str| {
        section.get(key).map(|field| field.each(|item| item.text().map(str::to_owned))).transpose()
    };
    let decimal = section.get("decimal").map(|field| match field.text()? {
        mark @ ("." | ",") => Ok(mark == ","),
        _ => Err(field.error("`decimal` must be \".\" or \",\"")),
    });
    let wanted = Wanted {
        known,
        columns: names("columns")?,
        ignored: names("ignore")?.unwrap_or_default(),
        decimal_comma: decimal.transpose()?,
    };
    let table = if field.key == "file" {
        table::read(&builder.folder.join(field.text()?), &wanted, notes)
    } else {
        let column = |column: Field<'_>| Ok((column.key.to_owned(), numbers(column, &mut Scope::default())?));
        table::from_columns(&field.fields()?.into_iter().map(column).collect::<Result<Vec<_>>>()?, &wanted)
    };
    table.map(Some).map_err(|error| error.at(field.value.span.clone()))
}

/// The names that expressions outside the equations use.
pub(super) fn mentioned(builder: &StudyBuilder) -> Vec<String> {
    let mut names = Vec::new();
    let sections = builder
        .document
        .entries()
        .iter()
        .filter(|entry| !matches!(entry.key.as_str(), "model" | "ensemble" | "plot" | "methods"));
    let settings = sections
        .flat_map(|section| section.value.entries().iter().map(move |entry| (section.key.as_str(), entry)));
    let holds_expressions = |(section, entry): &(&str, &Entry)| {
        !matches!(
            (*section, entry.key.as_str(), &entry.value.data),
            ("solve", "method" | "precision", _) | ("output", "save", Data::Text(_))
        )
    };
    settings.filter(holds_expressions).for_each(|(_, entry)| names_in(&entry.value, &mut names));
    names
}

/// The names in every expression under `value`.
fn names_in(value: &Value, found: &mut Vec<String>) {
    match &value.data {
        Data::Text(text) => {
            let formulas = Formula::call(text).map(|call| call.1).or_else(|_| {
                Formula::parse(text)
                    .or_else(|_| Formula::condition(text).map(|both| both.0))
                    .map(|one| vec![one])
            });
            let names = formulas
                .iter()
                .flatten()
                .flat_map(Formula::names)
                .filter(|name| name.primes == 0 && Scope::reserved(&name.base).is_none());
            found.extend(names.map(|name| name.base.clone()));
        }
        Data::List(items) => items.iter().for_each(|item| names_in(item, found)),
        Data::Table(entries) => entries
            .iter()
            .filter(|entry| entry.key != "scale")
            .for_each(|entry| names_in(&entry.value, found)),
        _ => {}
    }
}

/// The expression of each input, and the variables in the order in which they nest.
fn resolve(inputs: &[Input<'_>], parameter_count: usize) -> Result<(Scope, Vec<Expr>, Vec<Variable>)> {
    let varies = |input: &Input<'_>| {
        input.column.is_some()
            || input.field.is_some_and(|field| field.is_list() || matches!(field.value.data, Data::Table(_)))
    };
    let mut free: Vec<_> = (0..inputs.len()).filter(|&index| varies(&inputs[index])).collect();
    free.sort_by_key(|&index| (index >= parameter_count, inputs[index].field.map(|field| field.place)));
    let place: FxHashMap<_, _> = free.iter().enumerate().map(|(place, &index)| (index, place)).collect();

    let parameter: FxHashMap<_, _> =
        inputs[..parameter_count].iter().enumerate().map(|(index, input)| (&input.name, index)).collect();
    let needs = |index: usize| {
        let mut names = Vec::new();
        inputs[index]
            .field
            .filter(|_| inputs[index].column.is_none())
            .inspect(|field| names_in(field.value, &mut names));
        names.iter().filter_map(|name| parameter.get(name).copied()).collect()
    };
    let order = dependency_order(inputs.len(), needs).map_err(|index| {
        let error = Error::input(format!("`{}` is defined in terms of itself", inputs[index].name));
        error.at(inputs[index].field.and_then(|field| field.value.span.clone()))
    })?;

    let (mut scope, mut exprs) = (Scope::default(), vec![Expr::ZERO; inputs.len()]);
    let mut variables: Vec<_> = free.iter().map(|_| None).collect();
    for index in order {
        let input = &inputs[index];
        exprs[index] = match (place.get(&index), input.field) {
            (None, Some(field)) => {
                let expr = field.expr(&mut scope)?;
                scope.exprs.constant(expr).map_or(Ok(0.0), |_| field.finite(&mut scope))?;
                expr
            }
            (place, field) => {
                let variation = match (input.column, field) {
                    (None, Some(field)) => variation(field, &mut scope)?,
                    (column, _) => Variation::Column(column.unwrap_or(0)),
                };
                let place = place.copied().unwrap_or(0);
                variables[place] = Some(Variable { heading: input.heading.clone(), variation });
                scope.exprs.symbol(Symbol::Parameter(place as u32))
            }
        };
        if index < parameter_count {
            scope.define(&input.name, exprs[index]);
        }
    }
    Ok((scope, exprs, variables.into_iter().flatten().collect()))
}

fn numbers(field: Field<'_>, scope: &mut Scope) -> Result<Arc<[f64]>> {
    match &field.value.data {
        Data::Numbers(numbers) if !numbers.is_empty() => Ok(numbers.clone()),
        _ => Ok(field.each(|item| item.constant(scope))?.into()),
    }
}

fn variation(field: Field<'_>, scope: &mut Scope) -> Result<Variation> {
    if field.is_list() {
        return Ok(Variation::Sweep(Sweep::List(numbers(field, scope)?)));
    }
    let table = field.section(&["from", "to", "count", "scale", "uniform", "normal"])?;
    if let Some(random) = table.one_of(&["uniform", "normal"])? {
        field.section(&[random.key])?;
        let uniform = random.key == "uniform";
        let [first, second] = random
            .pair(if uniform { "[low, high]" } else { "[mean, standard deviation]" }, |item| {
                item.finite(scope)
            })?;
        return match uniform {
            true if first <= second => Ok(Variation::Uniform([first, second])),
            true => Err(random.error("`uniform` has its low end above its high end")),
            false if second >= 0.0 => Ok(Variation::Normal([first, second])),
            false => Err(random.error("a standard deviation cannot be negative")),
        };
    }
    let example = "from, to and count, as in { from = 1, to = 2, count = 100 }";
    let (from, to) =
        (table.require("from", example)?.finite(scope)?, table.require("to", example)?.finite(scope)?);
    let count = table.require("count", example)?;
    let count = count.count(scope, u64::MAX).and_then(|count| {
        super::within_member_limit(count).map_err(|error| error.at(field.value.span.clone()))
    })?;
    let log = table.get("scale").map(Field::choice::<Scale>).transpose()? == Some(Scale::Log);
    if log && !(from.min(to) > 0.0 || from.max(to) < 0.0) {
        return Err(field.error("a log scale needs ends of the same sign, and not 0"));
    }
    Ok(Variation::Sweep(Sweep::Range { from, to, count, log }))
}
