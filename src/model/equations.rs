//! The lines of a model, and what can be known of them before its parameters are.

use std::{collections::BTreeMap, sync::Arc};

use rustc_hash::FxHashMap;

use super::{
    library::Builtin,
    order::{dependency_groups, dependency_order},
    parser,
    scope::{Indices, Scope, Stance},
    syntax::{Formula, Function, Functions, Line, Name, Node},
    table::Tables,
};
use crate::{Error, Result};

/// The parsed lines of a model.
#[derive(Debug)]
pub(crate) struct Equations {
    pub(super) lines: Vec<Line>,
    functions: Functions,
    pub tables: Arc<Tables>,
}

impl Equations {
    pub(crate) fn parse(text: &str) -> Result<Self> {
        let (mut lines, mut functions) = (Vec::new(), BTreeMap::new());
        for line in parser::lines(text)? {
            if let Some((name, function)) = function(&line)? {
                if functions.insert(name.base.clone(), function).is_some() {
                    let error = Error::input(format!("the function `{}` is defined twice", name.base));
                    return Err(error.at(name.span.clone()));
                }
                continue;
            }
            if let Some(name) = line.head()
                && let Some(meaning) = Scope::reserved(&name.base)
            {
                let error = Error::input(format!("`{}` is {meaning}", name.base));
                return Err(error.at(name.span.clone()).help("choose another name"));
            }
            lines.push(line);
        }
        refuse_recursion(&functions)?;
        let equations = Self { lines, functions: Arc::new(functions), tables: Arc::default() };
        if let Some(name) =
            equations.names().find(|name| name.primes > 0 && equations.has_function(&name.base))
        {
            let error = Error::input(format!("`{}` is a function, and takes no prime", name.base))
                .at(name.span.clone());
            return Err(error.help(
                "write a variable without (t) everywhere, and a function's derivative as another function",
            ));
        }
        Ok(equations)
    }

    pub(crate) fn has_function(&self, name: &str) -> bool {
        self.functions.contains_key(name)
    }

    /// Every name that stands for a value, wherever it stands.
    fn names(&self) -> impl Iterator<Item = &Name> {
        let ends =
            self.lines.iter().flat_map(|line| &line.ranges).flat_map(|range| [&range.first, &range.last]);
        let sides = self.lines.iter().flat_map(|line| [&line.left, &line.right]);
        sides
            .chain(ends)
            .chain(self.functions.values().map(|function| &function.body))
            .flat_map(Formula::names)
    }

    /// The most primes that `base` or one of its elements is written with.
    pub(crate) fn order(&self, base: &str) -> usize {
        self.names().filter(|name| name.base == base).map(|name| name.primes).max().unwrap_or(0)
    }

    /// Whether a line gives `base`, or one of its elements, a value or a derivative.
    pub(crate) fn defines(&self, base: &str) -> bool {
        self.order(base) > 0 || self.lines.iter().filter_map(Line::head).any(|name| name.base == base)
    }

    /// Whether a line has `base`, or one of its elements, other than as its own index or argument.
    pub(crate) fn uses(&self, base: &str) -> bool {
        let holds = |formula: &Formula| formula.names().any(|name| name.base == base);
        let in_line = |line: &Line| {
            line.ranges.iter().any(|range| holds(&range.first) || holds(&range.last))
                || line.ranges.iter().all(|range| range.index != base)
                    && (holds(&line.left) || holds(&line.right))
        };
        let in_function =
            |function: &Function| function.parameters.iter().all(|own| own != base) && holds(&function.body);
        Scope::reserved(base).is_none()
            && (self.lines.iter().any(in_line) || self.functions.values().any(in_function))
    }

    /// Works out which shorthands, and which of the `parameters` that have one formula each, are constants.
    pub(crate) fn survey(&self, parameters: &[(&str, Formula)]) -> Survey {
        let shorthands = self.lines.iter().filter(|line| line.ranges.is_empty());
        let shorthands = shorthands.filter_map(|line| Some((line.left.plain_name()?, &line.right)));
        let values: Vec<_> =
            parameters.iter().map(|(name, formula)| (*name, formula)).chain(shorthands).collect();
        let bodies = self.functions.iter().map(|(name, function)| (name.as_str(), &function.body));
        let all: Vec<_> = values.iter().copied().chain(bodies).collect();
        let place: FxHashMap<_, _> = all
            .iter()
            .enumerate()
            .map(|(place, (name, _))| ((*name, place >= values.len()), place))
            .collect();
        let needs = |index: usize| {
            let (names, calls) = (all[index].1.names(), all[index].1.calls());
            let keys = names
                .map(|name| (name.base.as_str(), false))
                .chain(calls.map(|name| (name.base.as_str(), true)));
            keys.filter_map(|key| place.get(&key).copied()).collect()
        };

        let mut scope = Scope::with_functions(self.functions.clone(), self.tables.clone(), Stance::Surveying);
        let mut constants = FxHashMap::default();
        for &(name, formula) in
            dependency_groups(all.len(), needs).iter().flatten().filter_map(|&index| values.get(index))
        {
            if let Ok(Some(value)) = scope.evaluate(formula) {
                let meaning = scope.exprs.number(value);
                scope.define(name, meaning);
                constants.entry(name.to_owned()).or_insert(value);
            }
        }
        scope.constants = Arc::new(constants);
        Survey { scope: scope.sibling(Stance::Surveying) }
    }
}

/// A model's functions and constants: enough to tell which elements a formula means.
pub(crate) struct Survey {
    pub(super) scope: Scope,
}

impl Survey {
    /// The whole names, such as `w[3]`, that `formula` uses.
    pub(crate) fn names(&mut self, formula: &Formula, indices: &Indices) -> Vec<String> {
        self.scope.with_indices(indices, |scope| scope.names_used(formula))
    }

    /// A scope with the model's functions and no names.
    pub(crate) fn empty_scope(&self) -> Scope {
        self.scope.sibling(Stance::Closed)
    }
}

/// The function that `line` defines, if it has the form `f(a, b) = …`.
fn function(line: &Line) -> Result<Option<(&Name, Function)>> {
    let Node::Call(name, arguments) = &line.left.node else { return Ok(None) };
    let Some(parameters) = arguments.iter().map(Formula::plain_name).collect::<Option<Vec<_>>>() else {
        return Ok(None);
    };
    let refuse = |message: String| Err(Error::input(message).at(line.left.span.clone()));
    let builtin = Builtin::named(&name.base);
    if builtin.is_some() || name.base == "if" {
        // As in exp(x) = x'.
        if line.right.names().any(|name| name.primes > 0) {
            return Ok(None);
        }
        if !builtin.is_some_and(Builtin::gives_way) {
            return refuse(format!("`{}` is built in, and cannot be defined anew", name.base));
        }
    }
    let mut seen = rustc_hash::FxHashSet::default();
    if let Some(twice) = parameters.iter().find(|parameter| !seen.insert(**parameter)) {
        return refuse(format!("`{}` has two arguments named `{twice}`", name.base));
    }
    if !line.ranges.is_empty() {
        return refuse(format!("a function takes no range; write an element as {}[i]", name.base));
    }
    let parameters = parameters.into_iter().map(str::to_owned).collect();
    Ok(Some((name, Function { parameters, body: line.right.clone() })))
}

fn refuse_recursion(functions: &BTreeMap<String, Function>) -> Result<()> {
    let all: Vec<_> = functions.iter().collect();
    let place = |call: &Name| all.binary_search_by(|(name, _)| (*name).cmp(&call.base)).ok();
    let Err(index) =
        dependency_order(all.len(), |index| all[index].1.body.calls().filter_map(place).collect())
    else {
        return Ok(());
    };
    let (name, function) = all[index];
    let error = Error::input(format!("the function `{name}` is defined in terms of itself"))
        .at(function.body.span.clone());
    Err(error
        .help("recursion is not offered; write a sum, or elements such as p[k] = x*p[k-1] for k in 1..N"))
}
