//! `[methods]`: the user's own.

use super::field::{Field, Section};
use crate::{
    Result,
    input::value::Data,
    method::{
        Family, Method,
        sheet::{Kind, Place, Sheet},
    },
    model::{Expr, Scope, Symbol, Term},
};

pub(super) fn read(root: &Section<'_>, scope: &Scope) -> Result<Vec<Method>> {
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
        methods.push(method(field, scope.clone())?);
    }
    Ok(methods)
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
        Kind::RungeKutta => (&[A, B], &["c", "b_hat"]),
        Kind::Nystrom => (
            &[A, B, ("b_prime", "the weights for y', as in b_prime = [\"1/2\", \"1/2\"]"), C],
            &["b_hat", "b_prime_hat"],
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

fn method(field: Field<'_>, scope: Scope) -> Result<Method> {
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

    let mut entries = Entries { scope, fitted: Vec::new(), decimals: Vec::new() };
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
    sheet
        .with_decimals(entries.decimals)
        .method(field.key, &entries.scope.exprs, &entries.fitted)
        .map_err(|(key, error)| error.at(section.get(key).unwrap_or(field).value.span.clone()))
}

/// Reads one method's entries.
struct Entries {
    scope: Scope,
    /// Those that depend on v.
    fitted: Vec<(Place, Expr)>,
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

    fn row(&mut self, key: &'static str, row: usize, list: Field<'_>) -> Result<Vec<f64>> {
        let mut column = 0;
        list.each(|item| {
            let (place, expr) = (Place { key, row, column }, self.expr(item)?);
            column += 1;
            let exprs = &self.scope.exprs;
            let varies =
                |part: &Expr| matches!(exprs.term(*part), Term::Symbol(symbol) if symbol != Symbol::Step);
            match exprs.constant(expr) {
                Some(number) if number.is_finite() => Ok(number),
                Some(_) => Err(item.error(format!("{place} is not a finite number"))),
                None if exprs.reachable(&[expr]).iter().any(varies) => {
                    Err(item.error(format!("`{key}` cannot depend on a value that is swept or random")))
                }
                None => {
                    self.fitted.push((place, expr));
                    Ok(0.0)
                }
            }
        })
    }
}
