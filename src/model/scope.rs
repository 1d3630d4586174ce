//! Giving names their meaning.

use std::{collections::BTreeMap, sync::Arc};

use rustc_hash::FxHashMap;

use super::{
    expr::{Expr, Exprs, Symbol, Term},
    hints,
    syntax::{Formula, Functions},
    table::Tables,
};
use crate::{
    Error, Result,
    base::{error::Span, limits},
};

/// The value of each index that a key or a range has brought in, the innermost last.
pub(crate) type Indices = Vec<(String, i64)>;

/// What becomes of a name without a meaning.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(super) enum Stance {
    /// It is an error.
    #[default]
    Closed,
    /// It is a placeholder: the parameter symbol that has its place among the mentions.
    Open,
    /// It is a placeholder, and so is whatever else cannot be understood yet.
    Surveying,
}

/// A placeholder's name, and where it first stands.
#[derive(Debug, Clone)]
pub(super) struct Mention {
    pub name: String,
    pub span: Span,
}

/// An arena, and the expressions that names stand for in it.
#[derive(Debug, Clone, Default)]
pub(crate) struct Scope {
    pub exprs: Exprs,
    meanings: BTreeMap<String, Expr>,
    pub(super) functions: Functions,
    pub(super) tables: Arc<Tables>,
    pub(super) indices: Indices,
    pub(super) stance: Stance,
    pub(super) mentions: Vec<Mention>,
    /// The values of the placeholders that are the same for all members.
    pub(super) constants: Arc<FxHashMap<String, f64>>,
    /// The parameters that are the same for all members. A value enters the arena only if an index
    /// needs it, or each new value would make a new kernel.
    values: FxHashMap<Expr, f64>,
    /// Answers of [`Self::fixed`].
    fixed: FxHashMap<Expr, Option<Expr>>,
    /// Parts of formulas expanded so far.
    pub(super) work: usize,
    elements: usize,
}

impl Scope {
    /// Why `name` cannot be given a meaning, if it cannot.
    pub(crate) fn reserved(name: &str) -> Option<&'static str> {
        match name {
            "t" => Some("time"),
            "pi" | "π" => Some("the constant π"),
            _ => None,
        }
    }

    pub(super) fn with_functions(functions: Functions, tables: Arc<Tables>, stance: Stance) -> Self {
        let mut exprs = Exprs::default();
        exprs.samples = tables.samples.clone();
        Self { exprs, functions, tables, stance, ..Self::default() }
    }

    /// An empty scope that shares this one's functions, tables and constants.
    pub(super) fn sibling(&self, stance: Stance) -> Self {
        Self {
            constants: self.constants.clone(),
            ..Self::with_functions(self.functions.clone(), self.tables.clone(), stance)
        }
    }

    pub(crate) fn define(&mut self, name: &str, meaning: Expr) {
        self.meanings.insert(name.to_owned(), meaning);
    }

    pub(crate) fn forget(&mut self, name: &str) {
        self.meanings.remove(name);
    }

    pub(crate) fn define_symbol(&mut self, name: &str, symbol: Symbol) {
        let meaning = self.exprs.symbol(symbol);
        self.define(name, meaning);
    }

    /// Defines a parameter, with its value if that is the same for all members.
    pub(super) fn define_parameter(&mut self, name: &str, place: usize, value: Option<f64>) -> Expr {
        let meaning = self.exprs.symbol(Symbol::Parameter(place as u32));
        self.define(name, meaning);
        self.values.extend(value.map(|value| (meaning, value)));
        self.fixed.remove(&meaning);
        meaning
    }

    pub(crate) fn meaning(&self, name: &str) -> Option<Expr> {
        self.meanings.get(name).copied()
    }

    /// The value of a formula whose names all stand for numbers.
    pub(crate) fn evaluate(&mut self, formula: &Formula) -> Result<Option<f64>> {
        let expr = self.resolve(formula)?;
        Ok(self.exprs.constant(expr))
    }

    /// The value of a formula, if it is the same for all members at all times.
    pub(crate) fn fixed_value(&mut self, formula: &Formula) -> Result<Option<f64>> {
        let expr = self.resolve(formula)?;
        Ok(self.fixed(expr))
    }

    /// Runs `read` with these values for the names of indices.
    pub(crate) fn with_indices<T>(&mut self, indices: &Indices, read: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.indices, indices.clone());
        let result = read(self);
        self.indices = outer;
        result
    }

    /// The value of `root`, if it is the same for all members at all times.
    pub(super) fn fixed(&mut self, root: Expr) -> Option<f64> {
        if let Some(value) = self.exprs.constant(root) {
            return Some(value);
        }
        let known = &self.fixed;
        for expr in self
            .exprs
            .reachable_by(&[root], |term| term.operands().filter(|operand| !known.contains_key(operand)))
        {
            let (term, known) = (self.exprs.term(expr), &self.fixed);
            let is_fixed =
                !matches!(term, Term::Symbol(_)) && term.operands().all(|operand| known[&operand].is_some());
            let value =
                is_fixed.then(|| self.exprs.rebuild(term, |operand| known[&operand].unwrap_or(operand)));
            let value = value.or_else(|| self.values.get(&expr).map(|&value| self.exprs.number(value)));
            self.fixed.entry(expr).or_insert(value);
        }
        self.exprs.constant(self.fixed[&root]?)
    }

    pub(super) fn unknown_name(&self, name: &str, known: &[&str]) -> Error {
        hints::unknown_name(
            name,
            known,
            self.functions.contains_key(name) || self.tables.by_name.contains_key(name),
        )
    }

    /// The meaning of a whole name, such as `x[3]'`.
    pub(super) fn look_up(&mut self, name: &str, span: &Span) -> Result<Expr> {
        if let Some(meaning) = self.meaning(name) {
            return Ok(meaning);
        }
        if matches!(name, "pi" | "π") {
            return Ok(self.exprs.number(std::f64::consts::PI));
        }
        if self.stance == Stance::Closed {
            let known: Vec<_> = self.meanings.keys().map(String::as_str).collect();
            return Err(self.unknown_name(name, &known).at(span.clone()));
        }
        self.elements += usize::from(name.contains('['));
        if self.elements > limits::ELEMENTS {
            let message = format!("the indexed names pass the limit of {} elements", limits::ELEMENTS);
            return Err(Error::input(message).at(span.clone()));
        }
        self.mentions.push(Mention { name: name.to_owned(), span: span.clone() });
        Ok(self.define_parameter(name, self.mentions.len() - 1, self.constants.get(name).copied()))
    }
}
