//! From the written-out equations to a first-order system.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{
    Evaluator, Model, Point,
    expansion::{Expansion, Finder},
    expr::{Copier, Expr, Exprs, Symbol, Term},
    linear,
    scope::Scope,
    syntax::with_primes,
};
use crate::{Error, Result, base::text::listing};

impl Expansion {
    /// The system, and a scope in which further expressions can use all its names. Each parameter
    /// comes with its value, if that is the same for all members.
    pub(crate) fn resolve(&self, parameters: &[(&str, Option<f64>)]) -> Result<(Model, Scope)> {
        let mut scope = self.blank.clone();
        scope.define_symbol("t", Symbol::Time);
        for (place, &(name, value)) in parameters.iter().enumerate() {
            scope.define_parameter(name, place, value);
        }
        self.check_names(parameters)?;
        let states = self.states();
        for (index, state) in states.iter().enumerate() {
            scope.define_symbol(state, Symbol::State(index as u32));
        }

        let mut meanings: Vec<_> = self.leaves.iter().map(|leaf| scope.meaning(&leaf.name())).collect();
        let mut copier = Copier::new(&self.exprs);
        let mut pivots = Vec::new();
        let unknowns: FxHashSet<_> = self.equations.iter().map(|&(_, leaf)| leaf).collect();
        let finder = Finder::new(&self.exprs, |leaf| unknowns.contains(&leaf));
        for block in &self.blocks {
            let (first, unknown) = &self.equations[block[0]];
            let is_explicit = block.len() == 1
                && first.head == Some(*unknown)
                && !finder.under(&[first.right]).contains(unknown);
            let values = if is_explicit {
                vec![copier.copy(first.right, &mut scope.exprs, meaning_in(&meanings))]
            } else {
                let solution = self.solve(block, &meanings, &mut scope.exprs)?;
                if is_singular(&scope.exprs, &solution.pivots, parameters, states.len()) {
                    let error = Error::input(format!(
                        "the equations do not determine {}: their mass matrix is singular",
                        self.unknowns(block)
                    ));
                    return Err(error
                        .at(first.span.clone())
                        .help("look for a mass of 0, or for an equation that repeats the others"));
                }
                pivots.extend(solution.pivots);
                solution.values
            };
            for (&equation, value) in block.iter().zip(values) {
                let leaf = self.equations[equation].1;
                meanings[leaf] = Some(value);
                scope.define(&self.leaves[leaf].name(), value);
            }
        }
        for &(leaf, value) in &self.shorthands {
            let value = copier.copy(value, &mut scope.exprs, meaning_in(&meanings));
            scope.define(&self.leaves[leaf].name(), value);
        }

        let rate = |state: &String| {
            scope.meaning(&with_primes(state, 1)).expect("each state's derivative is defined")
        };
        let rates = states.iter().map(rate).collect();
        let names = parameters.iter().map(|(name, _)| (*name).to_owned()).collect();
        Ok((
            Model {
                rates,
                states,
                parameters: parameters.len(),
                parameter_names: names,
                pivots,
                events: Vec::new(),
                tables: scope.tables.clone(),
            },
            scope,
        ))
    }

    /// Each name must be a parameter or be defined by the equations, and not both.
    fn check_names(&self, parameters: &[(&str, Option<f64>)]) -> Result<()> {
        let (defined, given) =
            (self.defined(), parameters.iter().map(|(name, _)| *name).collect::<FxHashSet<_>>());
        if let Some(leaf) =
            self.leaves.iter().find(|leaf| defined.contains(&*leaf.element) && given.contains(&*leaf.element))
        {
            let is_state = self.variables().any(|variable| variable.element == leaf.element);
            let help =
                if is_state { "a state's first value goes under [initial]" } else { "keep one of the two" };
            let message = format!("`{}` is both a parameter and defined by an equation", leaf.element);
            let mut heads =
                self.equations.iter().filter(|(_, unknown)| self.leaves[*unknown].element == leaf.element);
            let span = heads.next().map_or(&leaf.span, |(equation, _)| &equation.span);
            return Err(Error::input(message).at(span.clone()).help(help));
        }
        let Some(leaf) = self
            .leaves
            .iter()
            .find(|leaf| !defined.contains(&*leaf.element) && !given.contains(&*leaf.element))
        else {
            return Ok(());
        };
        let mut known: Vec<_> = defined.union(&given).copied().chain(["t"]).collect();
        known.sort_unstable();
        Err(self.blank.unknown_name(&leaf.name(), &known).at(leaf.span.clone()))
    }

    fn unknowns(&self, block: &[usize]) -> String {
        const SHOWN: usize = 4;
        let names =
            listing(block.iter().take(SHOWN).map(|&equation| self.leaves[self.equations[equation].1].name()));
        if block.len() > SHOWN { format!("{names} and {} more", block.len() - SHOWN) } else { names }
    }

    /// The highest derivatives of a block of equations, which must be linear in them.
    fn solve(
        &self,
        block: &[usize],
        meanings: &[Option<Expr>],
        exprs: &mut Exprs,
    ) -> Result<linear::Solution> {
        let columns: FxHashMap<_, _> = block
            .iter()
            .enumerate()
            .map(|(column, &equation)| (Symbol::Parameter(self.equations[equation].1 as u32), column))
            .collect();
        let (mut copier, mut elimination) = (Copier::new(&self.exprs), linear::Elimination::default());
        for (equation, _) in block.iter().map(|&equation| &self.equations[equation]) {
            let [left, right] = [equation.left, equation.right].map(|side| {
                copier.copy(side, exprs, |e, symbol| match columns.get(&symbol) {
                    Some(&column) => e.symbol(linear::unknown(column)),
                    None => meaning_in(meanings)(e, symbol),
                })
            });
            if !elimination.add(exprs, left, right).map_err(|error| error.at(equation.span.clone()))? {
                let error = Error::input(format!("this equation is not linear in {}", self.unknowns(block)));
                return Err(error
                    .at(equation.span.clone())
                    .help("solve for the highest derivative, as in x'' = -x"));
            }
        }
        elimination.solve(exprs).map_err(|error| error.at(self.equations[block[0]].0.span.clone()))
    }

    /// Says where the model departs from y'' = f(t, y), if it does.
    pub(crate) fn check_second_order(&self, model: &Model, scope: &Scope) -> Result<()> {
        if let Some((equation, leaf)) = self.equations.iter().find(|(_, leaf)| self.leaves[*leaf].primes != 2)
        {
            let leaf = &self.leaves[*leaf];
            let order = if leaf.primes == 1 { "first-order" } else { "higher-order" };
            return Err(
                Error::input(format!("`{}` is a {order} equation", leaf.name())).at(equation.span.clone())
            );
        }
        let forces: Vec<_> = model.rates.iter().skip(1).step_by(2).copied().collect();
        let velocity = scope.exprs.symbols(&forces).find_map(|symbol| match symbol {
            Symbol::State(index) if index % 2 == 1 => Some(&model.states[index as usize]),
            _ => None,
        });
        let Some(velocity) = velocity else { return Ok(()) };
        let place = self.leaves.iter().find(|leaf| leaf.name() == *velocity);
        Err(Error::input(format!("the velocity `{velocity}` stands on the right"))
            .at(place.map(|leaf| leaf.span.clone())))
    }
}

fn meaning_in(meanings: &[Option<Expr>]) -> impl Fn(&mut Exprs, Symbol) -> Expr {
    |exprs, symbol| match symbol {
        Symbol::Parameter(leaf) => meanings[leaf as usize].expect("a block comes after those that it needs"),
        _ => exprs.symbol(symbol),
    }
}

/// Whether a pivot is zero at each of a few unremarkable points, and so presumably everywhere.
fn is_singular(exprs: &Exprs, pivots: &[Expr], parameters: &[(&str, Option<f64>)], states: usize) -> bool {
    const GOLDEN_RATIO: f64 = 1.618_033_988_749_895;
    // A mass that switches may be zero at these points and not in the run.
    let switches = |expr: Expr| match exprs.term(expr) {
        Term::Select(select) => !select.seamless,
        Term::Floor(..) | Term::Sample(..) => true,
        _ => false,
    };
    if exprs.reachable(pivots).into_iter().any(switches) {
        return false;
    }
    let evaluator = Evaluator::new(exprs, pivots);
    let mut draws = (1..).map(|k| 0.1 + (f64::from(k) * GOLDEN_RATIO).fract());
    let probes = [1.0, -1.0, 1e-6, -1e-6, 1e6, -1e6].map(|scale| {
        let mut draw = || scale * draws.next().unwrap_or(1.0);
        let parameters: Vec<_> =
            parameters.iter().map(|(_, value)| value.unwrap_or_else(&mut draw)).collect();
        let y: Vec<_> = (0..states).map(|_| draw()).collect();
        evaluator.values(Point { t: draw(), y: &y, parameters: &parameters, ..Point::default() })
    });
    // A point outside the equations' domain tells nothing.
    let tells = |pivots: &&Vec<f64>| pivots.contains(&0.0) || pivots.iter().all(|pivot| pivot.is_finite());
    let mut telling = probes.iter().filter(tells).peekable();
    telling.peek().is_some() && telling.all(|pivots| pivots.contains(&0.0))
}
