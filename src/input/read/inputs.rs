//! `[parameters]`, `[initial]` and `[ensemble]`.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::{
    field::{Field, Section},
    keys::{Given, Keys},
    state_named,
};
use crate::{
    Error, Result, StudyBuilder,
    base::limits,
    input::{
        table::{self, Purpose, Wanted},
        value::{Data, Entry, Value},
    },
    model::{
        Equations, Expansion, Expr, Formula, Indices, Scope, Survey, Symbol, dependency_order, element_order,
        is_name,
    },
    study::plot::Scale,
    study::{
        ensemble::{Carry, Ensemble, Sweep, Variable, Variation},
        members::MemberTable,
    },
};

pub(super) const ENSEMBLE_KEYS: [&str; 8] =
    ["file", "columns", "ignore", "decimal", "members", "samples", "seed", "carry"];

/// Every input as an expression of the ensemble's variables, which are the scope's symbols.
pub(super) struct Inputs<'a> {
    pub scope: Scope,
    pub ensemble: Ensemble,
    pub parameters: Vec<(String, Expr)>,
    pub initial: Vec<Expr>,
    /// Each after those that it depends on.
    pub derived: Vec<Derived<'a>>,
    /// The equations, written out for the constant parameters.
    pub expansion: Expansion,
    pub survey: Survey,
    /// The names that expressions outside the equations use.
    pub mentioned: FxHashSet<String>,
}

/// An input whose formula uses parameters.
pub(super) struct Derived<'a> {
    /// Among the parameters and then the initial values.
    pub place: usize,
    pub field: Field<'a>,
    pub indices: Indices,
}

/// A parameter or an initial value, and where it comes from.
struct Input<'a> {
    name: String,
    heading: String,
    field: Option<Field<'a>>,
    /// The values of the indices in its key.
    indices: Indices,
    /// The names that its field uses.
    needs: Vec<String>,
    column: Option<usize>,
}

impl<'a> Input<'a> {
    fn new(name: &str, heading: String, given: Option<Given<'a>>, survey: &mut Survey) -> Result<Self> {
        let (field, indices) =
            given.map_or((None, Indices::new()), |given| (Some(given.field), given.indices));
        let mut needs = Vec::new();
        if let Some(field) = field {
            let is_sweep = field.is_list() || field.value.entries().iter().any(|entry| entry.key == "count");
            if is_sweep && !indices.is_empty() {
                let help = format!(
                    "give each element a key, as in \"{name}\" = 1, or use a formula of the index; \
                     to sweep them together, let the formula use a swept parameter"
                );
                return Err(field
                    .error(format!(
                        "`{}` stands for all elements, and cannot be a list or a range",
                        field.key
                    ))
                    .help(help));
            }
            names_in(field.value, &indices, survey, &mut needs);
        }
        Ok(Self { name: name.to_owned(), heading, field, indices, needs, column: None })
    }
}

/// What the study declares. Its constants decide which elements there are.
struct Declared<'a> {
    survey: Survey,
    expansion: Expansion,
    parameters: Vec<Input<'a>>,
    /// One for each state, in the states' order.
    initial: Vec<Input<'a>>,
    mentioned: FxHashSet<String>,
}

impl<'a> Declared<'a> {
    /// `columns` are those of the table of members, which vary whatever is declared for them.
    fn read(
        root: &Section<'a>,
        (equations, text): (&Equations, Field<'_>),
        columns: &[String],
    ) -> Result<Self> {
        let fields = root.entries("parameters")?;
        fields.iter().try_for_each(|&field| check_parameter(field, equations))?;
        let steady = fields.iter().filter(|field| {
            is_name(field.key) && !varies(**field) && !columns.iter().any(|name| name == field.key)
        });
        let formulas = steady.map(|field| Ok((field.key, field.formula()?))).collect::<Result<Vec<_>>>()?;
        let mut survey = equations.survey(&formulas);
        let expansion = text.inside(Expansion::new(equations, &survey))?;

        let states = expansion.states();
        let given = Keys::read(root.entries("initial")?, &fields, &mut survey, "initial values")?
            .for_states(&states)?;
        let initial = states
            .iter()
            .zip(given)
            .map(|(state, given)| Input::new(state, format!("{state}(0)"), given, &mut survey));
        let initial = initial.collect::<Result<Vec<_>>>()?;

        let keys = Keys::read(fields.clone(), &fields, &mut survey, "values")?;
        let mut mentioned = mentioned_in_settings(root.whole.value, &mut survey);
        mentioned.extend(initial.iter().flat_map(|input| input.needs.iter().cloned()));
        // Of the elements that a key such as w[i] stands for, those exist that something uses.
        let mut wanted: Vec<_> =
            expansion.undefined().map(str::to_owned).chain(mentioned.iter().cloned()).collect();
        wanted.extend(keys.singles.iter().map(|(name, _)| name.clone()));
        let (mut parameters, mut seen) = (Vec::new(), FxHashSet::default());
        while let Some(name) = wanted.pop() {
            let Some(given) = keys.find(&name)?.filter(|_| seen.insert(name.clone())) else { continue };
            if parameters.len() >= keys.singles.len() + limits::ELEMENTS {
                let error = given
                    .field
                    .key_error(format!("the indexed names pass the limit of {} elements", limits::ELEMENTS));
                return Err(
                    error.help("if an element is defined by the one before, give the first a key of its own")
                );
            }
            let input = Input::new(&name, name.clone(), Some(given), &mut survey)?;
            wanted.extend(input.needs.iter().cloned());
            mentioned.extend(input.needs.iter().cloned());
            parameters.push(input);
        }
        parameters
            .sort_by_cached_key(|input| (input.field.map(|field| field.place), element_order(&input.name)));
        Ok(Self { survey, expansion, parameters, initial, mentioned: mentioned.into_iter().collect() })
    }

    /// The names that a table of members may have columns for. A column may also bring a
    /// parameter that the study uses and does not declare.
    fn known(&self) -> Vec<String> {
        let defined = self.expansion.defined();
        let is_free = |name: &&String| {
            !defined.contains(name.as_str()) && !name.ends_with('\'') && Scope::reserved(name).is_none()
        };
        let mut mentioned: Vec<_> = self.mentioned.iter().filter(is_free).map(String::as_str).collect();
        mentioned.sort_unstable();
        let declared = self.parameters.iter().chain(&self.initial).map(|input| input.name.as_str());
        declared.chain(self.expansion.undefined()).chain(mentioned).map(str::to_owned).collect()
    }
}

/// `equations` come with the field that holds their text.
pub(super) fn read<'a>(
    root: &Section<'a>,
    builder: &StudyBuilder,
    equations: (&Equations, Field<'_>),
    notes: &mut Vec<String>,
) -> Result<Inputs<'a>> {
    let section = root.optional("ensemble", &ENSEMBLE_KEYS)?;
    let mut declared = Declared::read(root, equations, &[])?;
    let table = read_table(&section, builder, &declared, notes)?;
    let columns = table.as_ref().map_or(&[][..], MemberTable::names);
    if declared.parameters.iter().any(|input| columns.contains(&input.name)) {
        declared = Declared::read(root, equations, columns)?;
    }
    let Declared { mut survey, expansion, parameters: mut inputs, initial, mentioned } = declared;
    notes.extend(idle_element(&inputs, &expansion, &mentioned));
    let declared: FxHashSet<_> = inputs.iter().chain(&initial).map(|input| input.name.clone()).collect();
    for name in columns.iter().filter(|name| !declared.contains(*name)) {
        inputs.push(Input::new(name, name.clone(), None, &mut survey)?);
    }
    let parameter_count = inputs.len();
    inputs.extend(initial);
    for input in &mut inputs {
        input.column = columns.iter().position(|name| *name == input.name);
        if input.column.is_some()
            && input.field.is_some_and(|field| builder.overridden.contains(&state_named(field.key)))
        {
            return Err(Error::input(format!(
                "`{}` cannot be set, since the table of members has a column for it",
                input.name
            )));
        }
        if input.column.is_none() && input.field.is_none() {
            let help = format!("add \"{}\" = 0 under [initial]", key_for_all(&input.name));
            return Err(root
                .get("initial")
                .unwrap_or(root.require("model", "")?)
                .key_error(format!("`{}` has no initial value", input.name))
                .help(help));
        }
    }

    let mut scope = survey.empty_scope();
    let mut derived = Vec::new();
    let (exprs, variables) = resolve(&inputs, parameter_count, &mut scope, &mut derived)?;
    let random = variables.iter().find(|variable| variable.is_random());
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
    let mut ensemble = Ensemble { variables, table, samples, seed, carry: None };
    ensemble.carry = section.get("carry").map(|field| carry(field, &ensemble)).transpose()?;
    Ok(Inputs {
        scope,
        ensemble,
        parameters,
        initial: exprs[parameter_count..].to_vec(),
        derived,
        expansion,
        survey,
        mentioned,
    })
}

fn carry(field: Field<'_>, ensemble: &Ensemble) -> Result<Carry> {
    let name = field.text()?.trim();
    let swept = || {
        let parameters =
            ensemble.variables.iter().enumerate().filter(|(_, variable)| !variable.heading.ends_with("(0)"));
        parameters
            .filter_map(|(place, variable)| Some((variable.heading.as_str(), ensemble.chains_along(place)?)))
    };
    swept().find(|(heading, _)| *heading == name).map(|(_, carry)| carry).ok_or_else(|| {
        let names = || swept().map(|(heading, _)| heading);
        let help = match names().next() {
            Some(_) => format!("a state can be carried along {}", crate::base::text::listing(names())),
            None => "give a parameter a list or a range, and name it here".to_owned(),
        };
        field.error(format!("`{}` is not a swept parameter", name.escape_debug())).suggest(
            name,
            names(),
            help,
        )
    })
}

fn varies(field: Field<'_>) -> bool {
    field.is_list() || matches!(field.value.data, Data::Table(_))
}

/// `x[i]'` for `x[3]'`.
fn key_for_all(name: &str) -> String {
    match name.split_once('[').zip(name.rsplit_once(']')) {
        Some(((base, _), (_, primes))) if !name.contains(',') => format!("{base}[i]{primes}"),
        _ => name.to_owned(),
    }
}

/// An element that has a key and no use is most likely out of range.
fn idle_element(
    parameters: &[Input<'_>],
    expansion: &Expansion,
    mentioned: &FxHashSet<String>,
) -> Option<String> {
    let used: FxHashSet<_> = expansion.undefined().collect();
    let mut names = parameters.iter().map(|input| &input.name);
    let idle = names
        .find(|name| name.contains('[') && !used.contains(name.as_str()) && !mentioned.contains(*name))?;
    Some(format!("`{idle}` has a value, but nothing uses that element"))
}

fn check_parameter(field: Field<'_>, equations: &Equations) -> Result<()> {
    let (base, index) = field.key.split_once('[').unwrap_or((field.key, "]"));
    let (message, help) = match Scope::reserved(base) {
        Some(meaning) => (format!("`{base}` is {meaning}, and cannot be a parameter"), "choose another name"),
        None if !is_name(base) || !index.ends_with(']') => (
            format!("`{}` cannot be the name of a parameter", field.key),
            "a name is letters, digits and _; initial values go under [initial]",
        ),
        None if index.starts_with(char::is_alphabetic) && equations.defines(base) => (
            format!("`{base}` is both a parameter and defined by an equation"),
            "a state's first value goes under [initial], and a fixed end among the equations",
        ),
        None => return Ok(()),
    };
    Err(field.key_error(message).help(help))
}

fn read_table(
    section: &Section<'_>,
    builder: &StudyBuilder,
    declared: &Declared<'_>,
    notes: &mut Vec<String>,
) -> Result<Option<MemberTable>> {
    let Some(field) = section.one_of(&["file", "members"])? else {
        let orphan = section.one_of(&["columns"])?.or(section.get("ignore")).or(section.get("decimal"));
        return orphan.map_or(Ok(None), |field| {
            Err(field.key_error(format!("`{}` describes a `file`, but there is none", field.key)))
        });
    };
    let wanted = file_options(section, declared.known(), Purpose::Members)?;
    let table = if field.key == "file" {
        table::read(&builder.folder.join(field.text()?), &wanted, notes)
    } else {
        let column = |column: Field<'_>| table::Column {
            heading: column.key.to_owned(),
            has_text: matches!(&column.value.data, Data::List(items) if items.iter().any(|item| matches!(item.data, Data::Text(_)))),
            values: numbers(column, &mut Scope::default()),
        };
        table::from_columns(field.fields()?.into_iter().map(column).collect(), &wanted, notes)
    };
    table.map(Some).map_err(|error| error.at(field.value.span.clone()))
}

/// What `section` says about how to read its file, whose columns may have the `known` names.
pub(super) fn file_options(section: &Section<'_>, known: Vec<String>, purpose: Purpose) -> Result<Wanted> {
    let names = |key: &str| {
        section.get(key).map(|field| field.each(|item| item.text().map(str::to_owned))).transpose()
    };
    let decimal = section.get("decimal").map(|field| match field.text()? {
        mark @ ("." | ",") => Ok(mark == ","),
        _ => Err(field.error("`decimal` must be \".\" or \",\"")),
    });
    Ok(Wanted {
        known,
        purpose,
        columns: names("columns")?,
        ignored: names("ignore")?.unwrap_or_default(),
        decimal_comma: decimal.transpose()?,
    })
}

/// The names in the expressions of all tables but those of the model and its inputs.
fn mentioned_in_settings(document: &Value, survey: &mut Survey) -> Vec<String> {
    let mut names = Vec::new();
    let skipped = ["model", "tables", "parameters", "initial", "ensemble", "plot", "methods"];
    let sections = document.entries().iter().filter(|entry| !skipped.contains(&entry.key.as_str()));
    let settings = sections
        .flat_map(|section| section.value.entries().iter().map(move |entry| (section.key.as_str(), entry)));
    let holds_expressions = |(section, entry): &(&str, &Entry)| {
        !matches!(
            (*section, entry.key.as_str(), &entry.value.data),
            ("solve", "method" | "precision", _) | ("output", "save", Data::Text(_))
        )
    };
    settings
        .filter(holds_expressions)
        .for_each(|(_, entry)| names_in(&entry.value, &Indices::new(), survey, &mut names));
    names
}

/// The names in every expression under `value`.
fn names_in(value: &Value, indices: &Indices, survey: &mut Survey, found: &mut Vec<String>) {
    match &value.data {
        Data::Text(text) => {
            found.extend(Formula::parse(text).iter().flat_map(|formula| survey.names(formula, indices)))
        }
        Data::List(items) => items.iter().for_each(|item| names_in(item, indices, survey, found)),
        Data::Table(entries) => entries
            .iter()
            .filter(|entry| entry.key != "scale")
            .for_each(|entry| names_in(&entry.value, indices, survey, found)),
        _ => {}
    }
}

/// The expression of each input, and the variables in the order in which they nest.
fn resolve<'a>(
    inputs: &[Input<'a>],
    parameter_count: usize,
    scope: &mut Scope,
    derived: &mut Vec<Derived<'a>>,
) -> Result<(Vec<Expr>, Vec<Variable>)> {
    let varies = |input: &Input<'_>| input.column.is_some() || input.field.is_some_and(varies);
    let mut free: Vec<_> = (0..inputs.len()).filter(|&index| varies(&inputs[index])).collect();
    free.sort_by_key(|&index| (index >= parameter_count, inputs[index].field.map(|field| field.place)));
    let place: FxHashMap<_, _> = free.iter().enumerate().map(|(place, &index)| (index, place)).collect();

    let parameter: FxHashMap<_, _> =
        inputs[..parameter_count].iter().enumerate().map(|(index, input)| (&input.name, index)).collect();
    let needs = |index: usize| {
        let names = inputs[index].needs.iter().filter(|_| inputs[index].column.is_none());
        names.filter_map(|name| parameter.get(name).copied()).collect()
    };
    let order = dependency_order(inputs.len(), needs).map_err(|index| {
        let error = Error::input(format!("`{}` is defined in terms of itself", inputs[index].name));
        error.at(inputs[index].field.and_then(|field| field.value.span.clone()))
    })?;

    let mut exprs = vec![Expr::ZERO; inputs.len()];
    let mut variables: Vec<_> = free.iter().map(|_| None).collect();
    for index in order {
        let input = &inputs[index];
        exprs[index] =
            scope.with_indices(&input.indices, |scope| match (place.get(&index), input.field) {
                (None, Some(field)) => {
                    let expr = field.expr(scope)?;
                    derived.extend((!input.needs.is_empty()).then(|| Derived {
                        place: index,
                        field,
                        indices: input.indices.clone(),
                    }));
                    match scope.exprs.constant(expr) {
                        Some(value) if !value.is_finite() => {
                            Err(field.error(format!("`{}` is not a finite number", input.name)))
                        }
                        _ => Ok(expr),
                    }
                }
                (place, field) => {
                    let variation = match (input.column, field) {
                        (None, Some(field)) => variation(field, scope)?,
                        (column, _) => Variation::Column(column.unwrap_or(0)),
                    };
                    let place = place.copied().unwrap_or(0);
                    variables[place] = Some(Variable { heading: input.heading.clone(), variation });
                    Ok(scope.exprs.symbol(Symbol::Parameter(place as u32)))
                }
            })?;
        if index < parameter_count {
            scope.define(&input.name, exprs[index]);
        }
    }
    Ok((exprs, variables.into_iter().flatten().collect()))
}

pub(super) fn numbers(field: Field<'_>, scope: &mut Scope) -> Result<Arc<[f64]>> {
    match &field.value.data {
        Data::Numbers(numbers) if !numbers.is_empty() => Ok(numbers.clone()),
        _ => Ok(field.each(|item| item.constant(scope))?.into()),
    }
}

fn variation(field: Field<'_>, scope: &mut Scope) -> Result<Variation> {
    if matches!(&field.value.data, Data::List(items) if items.iter().any(|item| matches!(item.data, Data::List(_) | Data::Numbers(_))))
    {
        let error = field
            .error(format!("a sweep of `{}` takes numbers, not a list of lists or a 2-D array", field.key));
        return Err(error.help("to give each member a row of values, put the columns in `members` under [ensemble]; two sweeps make their grid by themselves"));
    }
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
