//! From the lines of a model to a first-order system.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{
    Model,
    expr::Symbol,
    scope::{Scope, dependency_order},
    syntax::{Formula, Name},
};
use crate::{Error, Result, base::limits};

/// The parsed lines of a model. Its states are known, its parameters not yet.
#[derive(Debug)]
pub(crate) struct Equations {
    lines: Vec<(Name, Formula)>,
}

impl Equations {
    pub(crate) fn parse(text: &str) -> Result<Self> {
        let mut lines = Vec::new();
        let mut defined = FxHashMap::default();
        let (mut offset, mut states) = (0, 0);
        for line in text.split_inclusive('\n') {
            if let Some((name, formula)) = Formula::equation(line, offset)? {
                let refuse = |message: String| Error::input(message).at(name.span.clone());
                if let Some(meaning) = Scope::reserved(&name.base) {
                    return Err(refuse(format!("`{}` is {meaning}", name.base)).help("choose another name"));
                }
                if let Some(earlier) = defined.insert(name.base.clone(), name.full()) {
                    let help =
                        format!("an earlier line defines `{earlier}`; initial values go under [initial]");
                    return Err(refuse(format!("`{}` is defined twice", name.base)).help(help));
                }
                states += name.primes;
                if states > limits::STATES {
                    return Err(refuse(format!(
                        "the model passes the limit of {} first-order states",
                        limits::STATES
                    )));
                }
                lines.push((name, formula));
            }
            offset += line.len();
        }
        if states == 0 {
            return Err(
                Error::input("the model has no differential equation").help("write one as x' = … or x'' = …")
            );
        }
        Ok(Self { lines })
    }

    /// Each variable followed by its lower derivatives, in the order of the lines.
    pub(crate) fn states(&self) -> Vec<Name> {
        let lower = |(name, _): &(Name, Formula)| {
            (0..name.primes).map(|primes| Name { primes, ..name.clone() }).collect::<Vec<_>>()
        };
        self.lines.iter().flat_map(lower).collect()
    }

    pub(crate) fn defines(&self, base: &str) -> bool {
        self.lines.iter().any(|(name, _)| name.base == base)
    }

    /// The names that the lines use and do not define, which must be parameters.
    pub(crate) fn undefined(&self) -> impl Iterator<Item = &str> {
        let defined: FxHashSet<_> = self.lines.iter().map(|(name, _)| &name.base).collect();
        let used = self.lines.iter().flat_map(|(_, formula)| formula.names());
        used.filter(move |name| !defined.contains(&name.base) && Scope::reserved(&name.base).is_none())
            .map(|name| name.base.as_str())
    }

    /// The system, and a scope in which further expressions can use all its names.
    pub(crate) fn resolve(&self, parameters: &[String]) -> Result<(Model, Scope)> {
        let mut scope = Scope::default();
        scope.define_symbol("t", Symbol::Time);
        for (index, name) in parameters.iter().enumerate() {
            scope.define_symbol(name, Symbol::Parameter(index as u32));
        }
        if let Some((name, _)) = self.lines.iter().find(|(name, _)| scope.meaning(&name.base).is_some()) {
            let help = if name.primes > 0 {
                "a state's first value goes under [initial]"
            } else {
                "keep one of the two"
            };
            let message = format!("`{}` is both a parameter and defined by an equation", name.base);
            return Err(Error::input(message).at(name.span.clone()).help(help));
        }
        let states = self.states();
        for (index, state) in states.iter().enumerate() {
            scope.define_symbol(&state.full(), Symbol::State(index as u32));
        }

        let line_of: FxHashMap<_, _> =
            self.lines.iter().enumerate().map(|(index, line)| (line.0.full(), index)).collect();
        let needs = |index: usize| {
            self.lines[index].1.names().filter_map(|name| line_of.get(&name.full()).copied()).collect()
        };
        let order = dependency_order(self.lines.len(), needs).map_err(|index| {
            let name = &self.lines[index].0;
            Error::input(format!("`{}` is defined in terms of itself", name.full())).at(name.span.clone())
        })?;
        for index in order {
            let (name, formula) = &self.lines[index];
            let meaning = scope.resolve(formula)?;
            scope.define(&name.full(), meaning);
        }

        let rate =
            |state: &Name| scope.meaning(&(state.full() + "'")).expect("each state's derivative is defined");
        let model = Model {
            rates: states.iter().map(rate).collect(),
            states: states.iter().map(Name::full).collect(),
            parameters: parameters.len(),
        };
        Ok((model, scope))
    }

    /// Says where the model departs from y'' = f(t, y), if it does.
    pub(crate) fn check_second_order(&self, model: &Model, scope: &Scope) -> Result<()> {
        if let Some((name, _)) = self.lines.iter().find(|(name, _)| !matches!(name.primes, 0 | 2)) {
            let order = if name.primes == 1 { "first-order" } else { "higher-order" };
            return Err(
                Error::input(format!("`{}` is a {order} equation", name.full())).at(name.span.clone())
            );
        }
        let forces: Vec<_> = model.rates.iter().skip(1).step_by(2).copied().collect();
        let velocity = scope.exprs.symbols(&forces).find_map(|symbol| match symbol {
            Symbol::State(index) if index % 2 == 1 => Some(&model.states[index as usize]),
            _ => None,
        });
        let Some(velocity) = velocity else { return Ok(()) };
        let place =
            self.lines.iter().flat_map(|(_, formula)| formula.names()).find(|name| name.full() == *velocity);
        Err(Error::input(format!("the velocity `{velocity}` stands on the right"))
            .at(place.map(|name| name.span.clone())))
    }
}
