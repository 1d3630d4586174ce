//! `[methods]`: the user's own.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::field::{Field, Section};
use crate::{
    Result,
    input::value::{Data, Value},
    method::{
        Family, Method,
        scaling::{STAGE_KEYS, UPDATE_KEYS, is_factor},
        sheet::{Kind, Place, Sheet},
        sweep::Samples,
    },
    model::{Evaluator, Expr, Formula, Point, Scope, Symbol, Term},
    study::ensemble::{Ensemble, spread},
};

/// Members that are tried, to find a typical one of a family of methods.
const SAMPLED: u64 = 16;

/// What varies in a study.
#[derive(Clone, Copy)]
pub(super) struct Varying<'a> {
    pub ensemble: &'a Ensemble,
    /// The parameters, and each as an expression of the ensemble's variables.
    pub names: &'a [String],
    pub exprs: &'a [Expr],
}

pub(super) fn read(root: &Section<'_>, scope: &Scope, varying: Option<Varying<'_>>) -> Result<Vec<Method>> {
    let mut methods: Vec<Method> = Vec::new();
    for field in root.entries("methods")? {
        super::check_heading(field, "a method")?;
        // Studies from before the explicit methods had names define their own `rk4`.
        if field.key.parse::<Method>().is_ok_and(|method| method.family() != Family::Explicit)
            || methods.iter().any(|other| other.name().to_lowercase() == field.key.to_lowercase())
        {
            return Err(field
                .key_error(format!("there is already a method `{}`", field.key))
                .help("choose another name"));
        }
        methods.push(method(field, scope.clone(), varying)?);
    }
    Ok(methods)
}

/// A method that was meant to be fitted would silently be another one if its `v` were a parameter.
pub(super) fn shadowed_v(root: &Section<'_>, scope: &Scope) -> Result<Option<String>> {
    let uses_v =
        |field: &Field<'_>| scope.meaning("v").is_some() && names_in(*field).iter().any(|name| name == "v");
    Ok(root.entries("methods")?.into_iter().find(uses_v).map(|field| {
  format!("`v` in the method `{}` is the study's parameter, and not `frequency` times the step; rename the parameter to fit the method", field.key)
 }))
}

/// The parameters of a file that need not be a whole study. Those that are no constants count as swept.
#[cfg(feature = "cli")]
pub(super) fn constants(root: &Section<'_>) -> Result<Scope> {
    let (mut scope, mut pending) = (Scope::default(), root.entries("parameters")?);
    loop {
        let before = pending.len();
        pending.retain(|field| {
            let value = field.expr(&mut scope);
            value.map(|value| scope.define(field.key, value)).is_err()
        });
        if pending.len() == before {
            pending.iter().for_each(|field| scope.define_symbol(field.key, Symbol::Parameter(0)));
            return Ok(scope);
        }
    }
}

/// The lists that a kind must have, each with an example, and those that it may have.
fn lists(kind: Kind) -> (&'static [(&'static str, &'static str)], &'static [&'static str]) {
    const A: (&str, &str) = ("a", "the rows of the matrix, as in a = [[0, 0], [\"1/2\", 0]]");
    const B: (&str, &str) = ("b", "the weights, as in b = [0, 1]");
    const C: (&str, &str) = ("c", "the nodes, as in c = [0, 1]");
    match kind {
        Kind::RungeKutta => (&[A, B], &["c", "b_hat", STAGE_KEYS[0], UPDATE_KEYS[0]]),
        Kind::Nystrom => (
            &[A, B, ("b_prime", "the weights for y', as in b_prime = [\"1/2\", \"1/2\"]"), C],
            &[
                "b_hat",
                "b_prime_hat",
                STAGE_KEYS[0],
                STAGE_KEYS[1],
                UPDATE_KEYS[0],
                UPDATE_KEYS[1],
                UPDATE_KEYS[2],
            ],
        ),
        Kind::Hybrid => (&[A, B, C], &[]),
        Kind::Multistep => (
            &[
                ("alpha", "the weights of the values, oldest first, as in alpha = [1, -2, 1]"),
                ("beta", "the weights of f, oldest first, as in beta = [0, 1, 0]"),
            ],
            &[],
        ),
    }
}

fn method(field: Field<'_>, scope: Scope, varying: Option<Varying<'_>>) -> Result<Method> {
    let kind = field.fields()?.into_iter().find(|field| field.key == "kind");
    let kind = kind.map_or(Ok(Kind::RungeKutta), Field::choice)?;
    let (required, optional) = lists(kind);
    let list_keys: Vec<_> = required.iter().map(|(key, _)| *key).chain(optional.iter().copied()).collect();
    let others: &[_] =
        if kind == Kind::Multistep { &["derivative", "kind", "let"] } else { &["kind", "let"] };
    let section = field.section(&[&list_keys, others].concat())?;
    for (key, example) in required {
        section.require(key, example)?;
    }

    let typed = self_contained(field, &scope);
    let mut entries = Entries { scope, varying: Vec::new(), decimals: Vec::new() };
    entries.define(section.entries("let")?)?;
    let mut sheet = Sheet::new(kind, []);
    for (key, list) in list_keys.into_iter().filter_map(|key| Some((key, section.get(key)?))) {
        let mut rows = Vec::new();
        if key == "a" {
            list.each(|row| {
                match &row.value.data {
                    Data::List(items) if items.is_empty() => rows.push(Vec::new()),
                    Data::Numbers(numbers) if numbers.is_empty() => rows.push(Vec::new()),
                    _ if row.is_list() => rows.push(entries.row(key, rows.len(), row)?),
                    _ => return Err(row.expected("a list of rows, each a list of numbers")),
                }
                Ok(())
            })?;
        } else {
            rows.push(entries.row(key, 0, list)?);
        }
        sheet.entries.insert(key, rows);
    }
    if let Some(derivative) = section.get("derivative") {
        let value = derivative.constant(&mut entries.scope)?;
        let known = [1, 2].into_iter().find(|&order| order as f64 == value);
        sheet.derivative =
            known.ok_or_else(|| derivative.error("`derivative` must be 1 for y' = f, or 2 for y'' = f"))?;
    }
    let at = |key: &str| section.get(key).unwrap_or(field);
    let sheet = sheet.with_decimals(std::mem::take(&mut entries.decimals));
    let method = match (entries.first_swept(), varying) {
        (None, _) => sheet.method(field.key, &entries.scope.exprs, &entries.varying),
        (Some(place), None) => {
            let error = at(place.key)
                .error(format!("{place} uses a swept parameter, so this is a family of methods"));
            return Err(error.help("give its parameters the values of one, as in --set p=0.5"));
        }
        (Some(_), Some(varying)) => {
            let samples = entries.move_to_parameters(varying)?;
            sheet.family(field.key, &entries.scope.exprs, &entries.varying, &samples)
        }
    };
    let mut method = method.map_err(|(key, error)| error.at(at(key).value.span.clone()))?;
    method.typed = Some(Arc::new(typed.to_toml()));
    Ok(method)
}

/// The names in the formulas of a method's table.
fn names_in(field: Field<'_>) -> Vec<String> {
    let (mut names, mut pending) = (Vec::new(), vec![field.value]);
    while let Some(value) = pending.pop() {
        match &value.data {
            Data::List(items) => pending.extend(items),
            Data::Table(entries) => {
                pending.extend(entries.iter().filter(|entry| entry.key != "kind").map(|entry| &entry.value))
            }
            Data::Text(text) => names
                .extend(Formula::parse(text).iter().flat_map(Formula::names).map(|name| name.base.clone())),
            _ => {}
        }
    }
    names
}

/// A method's table, with the fixed parameters that it uses among its shorthands.
fn self_contained(field: Field<'_>, scope: &Scope) -> Value {
    let mut table = field.value.clone();
    for name in names_in(field) {
        if let Some(number) = scope.meaning(&name).and_then(|expr| scope.exprs.constant(expr)) {
            table.put(&["let", &name], number.into());
        }
    }
    table
}

/// Reads one method's entries.
struct Entries {
    scope: Scope,
    /// Those that depend on v, or on a parameter that varies.
    varying: Vec<(Place, Expr)>,
    /// Those that were typed with a decimal point.
    decimals: Vec<f64>,
}

impl Entries {
    /// Defines v, unless the study has its own, and the shorthands, which may use each other in any order.
    fn define(&mut self, mut pending: Vec<Field<'_>>) -> Result<()> {
        if self.scope.meaning("v").is_none() {
            self.scope.define_symbol("v", Symbol::Step);
        }
        for field in &pending {
            if Scope::reserved(field.key).is_some() || self.scope.meaning(field.key).is_some() {
                return Err(field
                    .key_error(format!("`{}` already has a meaning", field.key))
                    .help("choose another name"));
            }
        }
        while !pending.is_empty() {
            let waits = |field: &Field<'_>| {
                let is_pending = |name: &str| pending.iter().any(|other| other.key == name);
                field.formula().is_ok_and(|formula| formula.names().any(|name| is_pending(&name.base)))
            };
            let ready = pending.iter().position(|field| !waits(field)).ok_or_else(|| {
                pending[0]
                    .error(format!("`{}` rests on a shorthand that is defined by itself", pending[0].key))
            })?;
            let field = pending.remove(ready);
            let meaning = self.expr(field)?;
            self.scope.define(field.key, meaning);
        }
        Ok(())
    }

    fn expr(&mut self, field: Field<'_>) -> Result<Expr> {
        let expr = field.expr(&mut self.scope)?;
        if field.text().map_or(true, |text| text.contains('.')) {
            self.decimals.extend(self.scope.exprs.constant(expr));
        }
        Ok(expr)
    }

    fn first_swept(&self) -> Option<Place> {
        let is_swept = |expr: Expr| self.scope.exprs.symbols(&[expr]).any(|symbol| symbol != Symbol::Step);
        self.varying.iter().find(|(_, expr)| is_swept(*expr)).map(|&(place, _)| place)
    }

    /// Writes the entries in terms of the parameters, which back ends are given, in place of the ensemble's variables.
    fn move_to_parameters<'a>(&mut self, varying: Varying<'a>) -> Result<Samples<'a>> {
        let (exprs, mut images) = (&mut self.scope.exprs, FxHashMap::default());
        let program = Evaluator::new(exprs, varying.exprs);
        for expr in exprs.reachable(&self.varying.iter().map(|&(_, expr)| expr).collect::<Vec<_>>()) {
            let image = match exprs.term(expr) {
                Term::Symbol(Symbol::Parameter(variable)) => {
                    let place = varying.exprs.iter().position(|&own| own == expr).ok_or_else(|| {
                        let name = &varying.ensemble.variables[variable as usize].heading;
                        crate::Error::input(format!("a method cannot use `{name}`, which is no parameter"))
                    })?;
                    exprs.symbol(Symbol::Parameter(place as u32))
                }
                term => exprs.rebuild(term, |operand| images[&operand]),
            };
            images.insert(expr, image);
        }
        self.varying.iter_mut().for_each(|(_, expr)| *expr = images[expr]);
        let member = |member: u64| {
            let variables = varying.ensemble.values(member..member + 1)?;
            Ok(program.values(Point { parameters: variables.row(0), ..Point::default() }))
        };
        let members =
            spread(varying.ensemble.len(), SAMPLED).into_iter().map(member).collect::<Result<_>>()?;
        Ok(Samples { names: varying.names, members })
    }

    fn row(&mut self, key: &'static str, row: usize, list: Field<'_>) -> Result<Vec<f64>> {
        let mut column = 0;
        list.each(|item| {
            let (place, mut expr) = (Place { key, row, column }, self.expr(item)?);
            column += 1;
            if is_factor(key) {
                let one = self.scope.exprs.number(1.0);
                expr = self.scope.exprs.sub(expr, one);
            }
            match self.scope.exprs.constant(expr) {
                Some(number) if number.is_finite() => Ok(number),
                Some(_) => Err(item.error(format!("{place} is not a finite number"))),
                None => {
                    self.varying.push((place, expr));
                    Ok(0.0)
                }
            }
        })
    }
}
