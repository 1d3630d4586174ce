//! The equations written out, one for each element, with their variables and the order to solve them in.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{
    equations::{Equations, Survey},
    expr::{Copier, Expr, Exprs, Symbol, Term},
    order::{assignment, dependency_groups, dependency_order},
    scope::{Scope, Stance},
    syntax::{split_name, with_primes},
};
use crate::{
    Error, Result,
    base::{error::Span, limits},
};

/// A name with one number of primes. Its symbol is the parameter with its place among the leaves.
#[derive(Debug, Clone)]
pub(super) struct Leaf {
    pub element: String,
    pub primes: usize,
    /// Where it first stands.
    pub span: Span,
}

impl Leaf {
    pub(super) fn name(&self) -> String {
        with_primes(&self.element, self.primes)
    }
}

#[derive(Debug, Clone)]
pub(super) struct Equation {
    pub left: Expr,
    pub right: Expr,
    /// The leaf that is the whole left side, if one is.
    pub head: Option<usize>,
    pub span: Span,
}

/// An equation, and the leaf of the highest derivative that it is there to give.
pub(super) type Assigned = (Equation, usize);

/// A model whose states are known, and whose parameters are not yet.
pub(crate) struct Expansion {
    pub(super) exprs: Exprs,
    pub(super) leaves: Vec<Leaf>,
    /// Each shorthand's leaf with its value, in which no shorthand is left.
    pub(super) shorthands: Vec<(usize, Expr)>,
    /// In the order of the lines.
    pub(super) equations: Vec<Assigned>,
    /// The equations that must be solved together, each group after those that it needs.
    pub(super) blocks: Vec<Vec<usize>>,
    /// Holds the model's functions.
    pub(super) blank: Scope,
}

impl Expansion {
    pub(crate) fn new(equations: &Equations, survey: &Survey) -> Result<Self> {
        let mut draft = Draft::new(equations, survey)?;
        let definitions = draft.take_definitions()?;
        let mut exprs = Exprs::default();
        let shorthands = draft.write_out(&definitions, &mut exprs)?;
        let mut model = Self {
            exprs,
            leaves: draft.leaves,
            shorthands,
            equations: Vec::new(),
            blocks: Vec::new(),
            blank: survey.empty_scope(),
        };
        model.assign(draft.equations)?;
        Ok(model)
    }

    /// Each variable followed by its lower derivatives, in the order of the equations.
    pub(crate) fn states(&self) -> Vec<String> {
        self.variables()
            .flat_map(|leaf| (0..leaf.primes).map(|primes| with_primes(&leaf.element, primes)))
            .collect()
    }

    /// The highest derivatives.
    pub(super) fn variables(&self) -> impl Iterator<Item = &Leaf> {
        self.equations.iter().map(|&(_, leaf)| &self.leaves[leaf])
    }

    /// The variables and the shorthands, without primes.
    pub(crate) fn defined(&self) -> FxHashSet<&str> {
        let shorthands = self.shorthands.iter().map(|&(leaf, _)| &self.leaves[leaf]);
        self.variables().chain(shorthands).map(|leaf| leaf.element.as_str()).collect()
    }

    /// The names that the lines use and do not define, which must be parameters.
    pub(crate) fn undefined(&self) -> impl Iterator<Item = &str> {
        let defined = self.defined();
        self.leaves.iter().map(|leaf| leaf.element.as_str()).filter(move |element| !defined.contains(element))
    }

    /// Gives each equation a highest derivative, and groups those that need one another.
    fn assign(&mut self, equations: Vec<Equation>) -> Result<()> {
        let unknowns = self.highest_derivatives()?;
        let place: FxHashMap<_, _> =
            unknowns.iter().enumerate().map(|(place, &leaf)| (leaf, place)).collect();
        let finder = Finder::new(&self.exprs, |leaf| place.contains_key(&leaf));
        let held = |equation: &Equation| {
            let mut held = finder.under(&[equation.left, equation.right]);
            held.sort_by_key(|&leaf| {
                (Some(leaf) != equation.head, std::cmp::Reverse(self.leaves[leaf].primes), leaf)
            });
            held.into_iter().map(|leaf| place[&leaf]).collect()
        };
        // One more than there are unknowns is enough to show the fault.
        let holds: Vec<Vec<usize>> = equations.iter().take(unknowns.len() + 1).map(held).collect();
        let owners = assignment(&holds, unknowns.len());
        let mut owned = vec![None; holds.len()];
        for (unknown, owner) in owners.iter().enumerate() {
            owner.inspect(|&equation| owned[equation] = Some(unknown));
        }
        if let Some(idle) = owned.iter().position(Option::is_none) {
            return Err(self.idle_equation(&equations, idle, !holds[idle].is_empty(), &unknowns));
        }
        if equations.is_empty() {
            return Err(
                Error::input("the model has no differential equation").help("write one as x' = … or x'' = …")
            );
        }
        self.equations =
            equations.into_iter().zip(owned.into_iter().flatten().map(|unknown| unknowns[unknown])).collect();
        if let Some(orphan) = owners.iter().position(Option::is_none) {
            let (leaf, known) =
                (&self.leaves[unknowns[orphan]], self.defined().into_iter().collect::<Vec<_>>());
            return Err(self.blank.unknown_name(&leaf.name(), &known).at(leaf.span.clone()));
        }
        self.blocks = dependency_groups(holds.len(), |equation| {
            holds[equation].iter().filter_map(|&unknown| owners[unknown]).collect()
        });
        Ok(())
    }

    /// The leaf with the most primes of each element that has any and is no shorthand.
    fn highest_derivatives(&self) -> Result<Vec<usize>> {
        let shorthands: FxHashSet<_> = self.shorthands.iter().map(|&(leaf, _)| leaf).collect();
        let (mut highest, mut states) = (FxHashMap::<&str, usize>::default(), 0);
        for (place, leaf) in self.leaves.iter().enumerate().filter(|(place, _)| !shorthands.contains(place)) {
            let so_far = highest.get(leaf.element.as_str()).map_or(0, |&other| self.leaves[other].primes);
            if leaf.primes > so_far {
                highest.insert(&leaf.element, place);
                states += leaf.primes - so_far;
            }
            if states > limits::STATES {
                return Err(too_many_states(leaf));
            }
        }
        let mut unknowns: Vec<_> = highest.into_values().collect();
        unknowns.sort_unstable();
        Ok(unknowns)
    }

    /// Why the equation at `idle` has no highest derivative to give.
    fn idle_equation(
        &self,
        equations: &[Equation],
        idle: usize,
        holds_any: bool,
        unknowns: &[usize],
    ) -> Error {
        let equation = &equations[idle];
        let head = |equation: &Equation| equation.head.map(|leaf| &self.leaves[leaf]);
        let mut others = equations
            .iter()
            .enumerate()
            .filter(|&(place, _)| place != idle)
            .filter_map(|(_, other)| head(other));
        if let Some(own) = head(equation)
            && let Some(other) = others.find(|other| other.element == own.element)
        {
            let help = format!("another line defines `{}`; initial values go under [initial]", other.name());
            return Error::input(format!("`{}` is defined twice", own.element))
                .at(equation.span.clone())
                .help(help);
        }
        if holds_any {
            let error = Error::input(
                "this equation is one too many: the others already give its highest derivatives",
            );
            return error.at(equation.span.clone()).help("there must be one equation for each variable");
        }
        let higher = leaves_under(&self.exprs, &[equation.left, equation.right]).find_map(|leaf| {
            unknowns
                .iter()
                .map(|&unknown| &self.leaves[unknown])
                .find(|unknown| unknown.element == self.leaves[leaf].element)
        });
        let help = match higher {
            Some(leaf) => format!(
                "the model has `{}`, which this lacks; a constraint between states is not offered",
                leaf.name()
            ),
            None => {
                "write a derivative with apostrophes, as in x' = -x; a name that has a line such as x = 1 is \
                     no variable, and initial values go under [initial]"
                    .to_owned()
            }
        };
        Error::input("this equation holds no highest derivative").at(equation.span.clone()).help(help)
    }
}

pub(super) fn leaves_under(exprs: &Exprs, roots: &[Expr]) -> impl Iterator<Item = usize> {
    exprs
        .symbols(roots)
        .filter_map(|symbol| if let Symbol::Parameter(leaf) = symbol { Some(leaf as usize) } else { None })
}

/// Finds some of the leaves under each of many expressions, without walking again and again through
/// a long sum that they share and that has none of those.
pub(super) struct Finder<'a> {
    exprs: &'a Exprs,
    holds_any: Vec<bool>,
}

impl<'a> Finder<'a> {
    pub(super) fn new(exprs: &'a Exprs, is_wanted: impl Fn(usize) -> bool) -> Self {
        let mut holds_any = Vec::with_capacity(exprs.len());
        for term in exprs.terms() {
            holds_any.push(match term {
                Term::Symbol(Symbol::Parameter(leaf)) => is_wanted(leaf as usize),
                _ => term.operands().any(|operand| holds_any[operand.index()]),
            });
        }
        Self { exprs, holds_any }
    }

    pub(super) fn under(&self, roots: &[Expr]) -> Vec<usize> {
        let holds_any = |expr: &Expr| self.holds_any[expr.index()];
        let found = self.exprs.reachable_by(roots, |term| term.operands().filter(holds_any));
        let leaf = |expr| match self.exprs.term(expr) {
            Term::Symbol(Symbol::Parameter(leaf)) => Some(leaf as usize),
            _ => None,
        };
        found.into_iter().filter(holds_any).filter_map(leaf).collect()
    }
}

fn too_many_states(leaf: &Leaf) -> Error {
    Error::input(format!("the model passes the limit of {} first-order states", limits::STATES))
        .at(leaf.span.clone())
}

/// The lines with their ranges and functions written out, but not yet their shorthands.
struct Draft {
    exprs: Exprs,
    leaves: Vec<Leaf>,
    equations: Vec<Equation>,
}

impl Draft {
    fn new(equations: &Equations, survey: &Survey) -> Result<Self> {
        let mut scope = survey.scope.sibling(Stance::Open);
        scope.define_symbol("t", Symbol::Time);
        let mut written = Vec::new();
        for line in &equations.lines {
            for indices in scope.combinations(&line.ranges)? {
                let (left, right) = scope.with_indices(&indices, |scope| {
                    Ok::<_, Error>((scope.resolve(&line.left)?, scope.resolve(&line.right)?))
                })?;
                let head = line.head().and_then(|_| leaves_under(&scope.exprs, &[left]).next());
                written.push(Equation { left, right, head, span: line.left.span.clone() });
            }
        }
        let leaves = scope.mentions.iter().map(|mention| {
            let primes = split_name(&mention.name).2;
            Leaf {
                element: mention.name[..mention.name.len() - primes].to_owned(),
                primes,
                span: mention.span.clone(),
            }
        });
        let leaves: Vec<_> = leaves.collect();
        if let Some(leaf) = leaves.iter().find(|leaf| leaf.primes > limits::STATES) {
            return Err(too_many_states(leaf));
        }
        Ok(Self { leaves, exprs: scope.exprs, equations: written })
    }

    /// Takes out the equations `a = …` that define shorthands. One does not if it holds a
    /// derivative of `a`, or if another line starts with one.
    fn take_definitions(&mut self) -> Result<Vec<Assigned>> {
        let leaves = &self.leaves;
        let heads = self.equations.iter().filter_map(|equation| equation.head).map(|leaf| &leaves[leaf]);
        let variables: FxHashSet<_> =
            heads.filter(|leaf| leaf.primes > 0).map(|leaf| &leaf.element).collect();
        let (mut definitions, mut defined) = (Vec::new(), FxHashSet::default());
        for equation in std::mem::take(&mut self.equations) {
            let is_shorthand = |&head: &usize| {
                let is_own_derivative =
                    |leaf: usize| leaves[leaf].primes > 0 && leaves[leaf].element == leaves[head].element;
                !variables.contains(&leaves[head].element)
                    && !leaves_under(&self.exprs, &[equation.right]).any(is_own_derivative)
            };
            match equation.head.filter(is_shorthand) {
                Some(head) if !defined.insert(head) => {
                    let error = Error::input(format!("`{}` is defined twice", leaves[head].element));
                    return Err(error.at(equation.span).help("keep one of the two"));
                }
                Some(head) => definitions.push((equation, head)),
                None => self.equations.push(equation),
            }
        }
        Ok(definitions)
    }

    /// Moves the equations to `target`, with values in place of the shorthands and of their
    /// derivatives. Returns those values.
    fn write_out(&mut self, definitions: &[Assigned], target: &mut Exprs) -> Result<Vec<(usize, Expr)>> {
        let definition_of: FxHashMap<_, _> = definitions
            .iter()
            .enumerate()
            .map(|(place, (_, leaf))| (self.leaves[*leaf].element.clone(), place))
            .collect();
        let mut uses = vec![Vec::new(); definitions.len()];
        for (place, leaf) in self.leaves.iter().enumerate() {
            definition_of.get(&leaf.element).inspect(|&&definition| uses[definition].push(place));
        }
        let needs = |place: usize| {
            let used = leaves_under(&self.exprs, std::slice::from_ref(&definitions[place].0.right));
            used.filter_map(|leaf| definition_of.get(&self.leaves[leaf].element).copied()).collect()
        };
        let order = dependency_order(definitions.len(), needs).map_err(|place| {
            let (equation, leaf) = &definitions[place];
            Error::input(format!("`{}` is defined in terms of itself", self.leaves[*leaf].element))
                .at(equation.span.clone())
        })?;

        let mut copier = Copier::new(&self.exprs);
        let mut values: FxHashMap<usize, Expr> = FxHashMap::default();
        let mut copy = |root: Expr, target: &mut Exprs, values: &FxHashMap<usize, Expr>| {
            copier.copy(root, target, |target, symbol| match symbol {
                Symbol::Parameter(leaf) if values.contains_key(&(leaf as usize)) => values[&(leaf as usize)],
                _ => target.symbol(symbol),
            })
        };
        let mut ladder = Ladder::new(&mut self.leaves);
        let mut shorthands = Vec::new();
        for place in order {
            let mut derivatives = vec![copy(definitions[place].0.right, target, &values)];
            for &leaf in &uses[place] {
                let primes = ladder.leaves[leaf].primes;
                while derivatives.len() <= primes {
                    derivatives.push(ladder.differentiate(
                        derivatives[derivatives.len() - 1],
                        leaf,
                        target,
                    )?);
                }
                values.insert(leaf, derivatives[primes]);
                shorthands.push((leaf, derivatives[primes]));
            }
        }
        for equation in &mut self.equations {
            (equation.left, equation.right) =
                (copy(equation.left, target, &values), copy(equation.right, target, &values));
        }
        Ok(shorthands)
    }
}

/// Leads from each variable's leaves to those with one prime more, which it adds if need be.
struct Ladder<'a> {
    leaves: &'a mut Vec<Leaf>,
    places: FxHashMap<(String, usize), usize>,
    primed: FxHashSet<String>,
    /// Terms differentiated so far.
    work: usize,
}

impl<'a> Ladder<'a> {
    fn new(leaves: &'a mut Vec<Leaf>) -> Self {
        let primed = || leaves.iter().enumerate().filter(|(_, leaf)| leaf.primes > 0);
        let places = primed().map(|(place, leaf)| ((leaf.element.clone(), leaf.primes), place)).collect();
        Self { places, primed: primed().map(|(_, leaf)| leaf.element.clone()).collect(), leaves, work: 0 }
    }

    /// The derivative in time of `value`, for the shorthand's leaf `wanted`.
    fn differentiate(&mut self, value: Expr, wanted: usize, exprs: &mut Exprs) -> Result<Expr> {
        let span = self.leaves[wanted].span.clone();
        // Switches count only what changes, so the variables must look like states.
        let mut moving = Exprs::default();
        let as_states = Copier::new(exprs).copy(value, &mut moving, |e, symbol| match symbol {
            Symbol::Parameter(leaf) if self.primed.contains(&self.leaves[leaf as usize].element) => {
                e.symbol(Symbol::State(leaf))
            }
            _ => e.symbol(symbol),
        });
        self.work += moving.len();
        if self.work > limits::DIFFERENTIATED_TERMS {
            let message = format!(
                "the derivatives of shorthands pass the limit of {} terms",
                limits::DIFFERENTIATED_TERMS
            );
            return Err(Error::input(message).at(span));
        }
        if moving.switches(&[as_states]).iter().any(|switch| switch.jumps) {
            let error = Error::input(format!(
                "`{}` is the derivative of something that may jump",
                self.leaves[wanted].name()
            ));
            return Err(error.at(span).help("give the derivative a shorthand or a table of its own"));
        }
        let mut above = FxHashMap::default();
        for leaf in leaves_under(exprs, &[value]) {
            let Leaf { element, primes, .. } = self.leaves[leaf].clone();
            if self.primed.contains(&element) {
                let place = *self.places.entry((element.clone(), primes + 1)).or_insert_with(|| {
                    self.leaves.push(Leaf { element, primes: primes + 1, span: span.clone() });
                    self.leaves.len() - 1
                });
                above.insert(Symbol::Parameter(leaf as u32), Symbol::Parameter(place as u32));
            }
        }
        let derivative = exprs.derivatives(&[value], |e, symbol| match above.get(&symbol) {
            Some(&next) => e.symbol(next),
            None => e.number(f64::from(u8::from(symbol == Symbol::Time))),
        });
        Ok(derivative.map_err(|error| error.at(span))?[0])
    }
}
