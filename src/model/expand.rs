//! From a syntax tree to an expression: calls are written out, and ranges run through.

use rustc_hash::FxHashMap;

use super::{
    expr::{Expr, Symbol},
    hints,
    library::Builtin,
    logic::Comparison,
    scope::{Indices, Scope, Stance},
    syntax::{Formula, Name, Node, Range, element_name, with_primes},
};
use crate::{
    Error, Result,
    base::{error::Span, limits},
    ir::Binary,
};

/// Levels of a tree with its calls written out. A pair of brackets can make eight.
const DEEPEST: usize = 8 * limits::NESTING;

/// The functions that take a range, with what joins the terms and what no terms give.
pub(super) const REDUCTIONS: [(&str, Binary, Option<f64>); 4] = [
    ("sum", Binary::Add, Some(0.0)),
    ("prod", Binary::Mul, Some(1.0)),
    ("min", Binary::Min, None),
    ("max", Binary::Max, None),
];

/// Gives a meaning to a call, or leaves it to the language.
pub(crate) type Calls<'a> = &'a mut dyn FnMut(&mut Scope, &Name, &[Formula]) -> Result<Option<Expr>>;

impl Scope {
    pub(crate) fn resolve(&mut self, formula: &Formula) -> Result<Expr> {
        Expander::new(self).expand(formula)
    }

    /// As [`Self::resolve`], but `calls` is asked first about each call that is not of the user's own function.
    pub(crate) fn resolve_with(&mut self, formula: &Formula, calls: Calls<'_>) -> Result<Expr> {
        let mut calls = |scope: &mut Self, name: &Name, arguments: &[Formula]| calls(scope, name, arguments);
        Expander { foreign: Some(&mut calls), ..Expander::new(self) }.expand(formula)
    }

    /// Whether `name` is a built-in function.
    pub(crate) fn is_builtin(name: &str) -> bool {
        name == "if" || Builtin::named(name).is_some()
    }

    /// For a condition that is watched along a trajectory: an expression that is positive where it holds.
    pub(crate) fn margin(&mut self, formula: &Formula) -> Result<Expr> {
        Ok(self.condition(formula)?[1])
    }

    /// The truth of such a condition, and its margin.
    pub(crate) fn condition(&mut self, formula: &Formula) -> Result<[Expr; 2]> {
        let truth = Expander { is_watched: true, ..Expander::new(self) }.expand(formula)?;
        self.exprs.margin(truth).map(|margin| [truth, margin]).ok_or_else(|| {
            let error = Error::input("expected a comparison: <, <=, > or >=").at(formula.span.clone());
            error.help("a condition is written as in: abs(x) > 100")
        })
    }

    /// The whole names, such as `w[3]`, that `formula` looks up before any fault.
    pub(super) fn names_used(&mut self, formula: &Formula) -> Vec<String> {
        let mut expander = Expander { used: Some(Vec::new()), ..Expander::new(self) };
        // The fault is reported when the formula is resolved in earnest.
        expander.expand(formula).ok();
        expander.used.unwrap_or_default()
    }

    pub(super) fn whole_number(&mut self, formula: &Formula) -> Result<i64> {
        Expander::new(self).whole_number(formula, "an index")
    }

    /// The values that the indices of `ranges` take together, the last varying fastest.
    pub(super) fn combinations(&mut self, ranges: &[Range]) -> Result<Vec<Indices>> {
        let mut all = vec![Indices::new()];
        for range in ranges {
            let mut longer = Vec::new();
            for outer in all {
                let values = self.with_indices(&outer, |scope| Expander::new(scope).values(range))?;
                if longer.len() + values.clone().count() > limits::ELEMENTS {
                    return Err(too_many_values(range));
                }
                longer.extend(values.map(|value| [&outer[..], &[(range.index.clone(), value)]].concat()));
            }
            all = longer;
        }
        Ok(all)
    }
}

fn too_many_values(range: &Range) -> Error {
    let message = format!("the range of `{}` passes the limit of {} values", range.index, limits::ELEMENTS);
    Error::input(message).at(range.first.span.start..range.last.span.end)
}

struct Expander<'a> {
    scope: &'a mut Scope,
    /// The indices and the function's arguments that are in sight, the innermost last.
    locals: Vec<(String, Expr)>,
    calls: FxHashMap<(String, Vec<Expr>), Expr>,
    depth: usize,
    is_watched: bool,
    used: Option<Vec<String>>,
    foreign: Option<Calls<'a>>,
}

impl<'a> Expander<'a> {
    fn new(scope: &'a mut Scope) -> Self {
        let locals = scope
            .indices
            .iter()
            .map(|(name, value)| (name.clone(), scope.exprs.number(*value as f64)))
            .collect();
        Self {
            scope,
            locals,
            calls: FxHashMap::default(),
            depth: 0,
            is_watched: false,
            used: None,
            foreign: None,
        }
    }

    fn spend(&mut self, work: usize, span: &Span) -> Result<()> {
        self.scope.work += work;
        let message = if self.scope.work > 2 * limits::TERMS || self.scope.exprs.len() > limits::TERMS {
            format!(
                "with its sums and functions written out, this passes the limit of {} terms",
                limits::TERMS
            )
        } else if self.depth > DEEPEST {
            "with its functions written out, this is nested too deep".to_owned()
        } else {
            return Ok(());
        };
        Err(Error::input(message).at(span.clone()))
    }

    fn expand(&mut self, formula: &Formula) -> Result<Expr> {
        self.depth += 1;
        let expr = self.spend(1, &formula.span).and_then(|()| self.node(formula));
        self.depth -= 1;
        expr
    }

    fn node(&mut self, formula: &Formula) -> Result<Expr> {
        match &formula.node {
            Node::Number(value) => Ok(self.scope.exprs.number(*value)),
            Node::Name(name) => self.name(name),
            Node::Neg(inner) => self.expand(inner).map(|inner| self.scope.exprs.neg(inner)),
            Node::Not(inner) => self.expand(inner).map(|inner| self.truth(inner, false)),
            Node::Arithmetic(first, rest) => {
                rest.iter().try_fold(self.expand(first)?, |left, (function, right)| {
                    let right = self.expand(right)?;
                    Ok(self.scope.exprs.binary(*function, left, right))
                })
            }
            Node::Comparisons(first, rest) => self.comparisons(first, rest, &formula.span),
            Node::And(operands) => self.junction(operands, false),
            Node::Or(operands) => self.junction(operands, true),
            Node::Call(name, arguments) => self.call(name, arguments),
            Node::Reduction(name, body, ranges) => self.reduction(name, body, ranges),
        }
    }

    fn name(&mut self, name: &Name) -> Result<Expr> {
        if let Some(&(_, value)) = self.locals.iter().rev().find(|(local, _)| *local == name.base) {
            if name.primes == 0 && name.indices.is_empty() {
                return Ok(value);
            }
            let message =
                format!("`{}` is an index or an argument here, and takes no prime or index", name.base);
            return Err(Error::input(message)
                .at(name.span.clone())
                .help("pass what is needed as an argument of its own"));
        }
        let full = with_primes(&self.element(name)?, name.primes);
        let meaning = self.scope.look_up(&full, &name.span);
        self.used.iter_mut().for_each(|used| used.push(full.clone()));
        meaning
    }

    fn element(&mut self, name: &Name) -> Result<String> {
        let indices = name.indices.iter().map(|index| self.whole_number(index, "an index"));
        Ok(element_name(&name.base, &indices.collect::<Result<Vec<_>>>()?))
    }

    fn whole_number(&mut self, formula: &Formula, what: &str) -> Result<i64> {
        let expr = self.expand(formula)?;
        let error = match self.scope.fixed(expr) {
            // The cast saturates, and a range that long is refused.
            Some(value) if value.fract() == 0.0 => return Ok(value as i64),
            Some(value) => Error::input(format!("{what} must be a whole number, not {value}")),
            None => {
                let placeholder =
                    self.scope.exprs.symbols(&[expr]).collect::<Vec<_>>().into_iter().find_map(|symbol| {
                        let Symbol::Parameter(place) = symbol else { return None };
                        self.scope
                            .mentions
                            .get(place as usize)
                            .filter(|mention| !self.scope.constants.contains_key(&mention.name))
                    });
                let culprit =
                    placeholder.map_or(String::new(), |mention| format!(", and `{}` is not", mention.name));
                Error::input(format!(
                    "{what} must be made of numbers, indices and parameters that do not vary{culprit}"
                ))
                .help("an index needs its range, as in `for i in 1..N`, and N one value under [parameters]")
            }
        };
        Err(error.at(formula.span.clone()))
    }

    fn values(&mut self, range: &Range) -> Result<std::ops::RangeInclusive<i64>> {
        let first = self.whole_number(&range.first, "the end of a range")?;
        let last = self.whole_number(&range.last, "the end of a range")?;
        let span = range.first.span.start..range.last.span.end;
        match last.saturating_sub(first).saturating_add(1) {
            count if count > limits::ELEMENTS as i64 => Err(too_many_values(range)),
            count => self.spend(count.max(0) as usize, &span).map(|()| first..=last),
        }
    }

    /// 1 where `value` is not zero, or the opposite.
    fn truth(&mut self, value: Expr, positive: bool) -> Expr {
        let [yes, no] =
            [positive, !positive].map(|holds| self.scope.exprs.number(f64::from(u8::from(holds))));
        self.scope.exprs.choose(value, yes, no)
    }

    /// Whether `condition` holds, if the indices settle that. What it rules out may then be out of range.
    fn settled(&mut self, condition: Expr) -> Option<bool> {
        let value = if self.locals.is_empty() { None } else { self.scope.fixed(condition) };
        value.filter(|value| !value.is_nan()).map(|value| value != 0.0)
    }

    fn comparisons(&mut self, first: &Formula, rest: &[(Comparison, Formula)], span: &Span) -> Result<Expr> {
        let (mut left, mut all) = (self.expand(first)?, self.scope.exprs.number(1.0));
        for (comparison, right) in rest {
            let right = self.expand(right)?;
            let e = &mut self.scope.exprs;
            if self.is_watched
                && *comparison == Comparison::Equal
                && [left, right].iter().any(|&side| e.gliding(&[side]).contains(&side))
            {
                let error = Error::input("`==` holds only for an instant here, which a step would pass over");
                return Err(error.at(span.clone()).help("write <, <=, > or >="));
            }
            let holds = e.compare(left, *comparison, right);
            (left, all) = (right, e.choose(all, holds, Expr::ZERO));
        }
        Ok(all)
    }

    /// `or`, which one true operand decides, or else `and`, which a false one does.
    fn junction(&mut self, operands: &[Formula], decider: bool) -> Result<Expr> {
        let [decided, mut so_far] =
            [decider, !decider].map(|holds| self.scope.exprs.number(f64::from(u8::from(holds))));
        for operand in operands {
            if self.settled(so_far) == Some(decider) {
                return Ok(decided);
            }
            let next = self.expand(operand)?;
            let next = self.truth(next, true);
            let (yes, no) = if decider { (decided, next) } else { (next, decided) };
            so_far = self.scope.exprs.choose(so_far, yes, no);
        }
        Ok(so_far)
    }

    fn call(&mut self, name: &Name, arguments: &[Formula]) -> Result<Expr> {
        if name.primes > 0 || !name.indices.is_empty() {
            let error = Error::input("an initial value can stand only as what a sensitivity is taken by");
            return Err(error.at(name.span.clone()).help("to use one in an expression, make it a parameter"));
        }
        let (functions, base) = (self.scope.functions.clone(), name.base.as_str());
        let tables = self.scope.tables.clone();
        let (own, table, builtin) = (functions.get(base), tables.by_name.get(base), Builtin::named(base));
        if let Some(foreign) = self.foreign.as_mut().filter(|_| own.is_none() && table.is_none()) {
            // Outside the bodies of functions, every local is an index.
            let index = |(name, value): &(String, Expr)| {
                Some((name.clone(), self.scope.exprs.constant(*value)? as i64))
            };
            let indices = self.locals.iter().filter_map(index).collect();
            if let Some(value) = self.scope.with_indices(&indices, |scope| foreign(scope, name, arguments))? {
                return Ok(value);
            }
        }
        let arity = match (own, builtin) {
            _ if table.is_some() => Some(1),
            (Some(function), _) => Some(function.parameters.len()),
            (None, Some(builtin)) => Some(builtin.arity().unwrap_or(arguments.len().max(1))),
            (None, None) => (base == "if").then_some(3),
        };
        if arity != Some(arguments.len()) {
            if self.scope.stance != Stance::Surveying {
                return Err(hints::bad_call(name, arguments, arity, &functions).at(name.span.clone()));
            }
            self.all(arguments)?;
            return Ok(self.scope.exprs.symbol(Symbol::Time));
        }
        if let Some(table) = table {
            return self
                .expand(&arguments[0])
                .map(|argument| table.apply(base, &mut self.scope.exprs, argument));
        }
        match (own, builtin) {
            (Some(function), _) => {
                let key = (base.to_owned(), self.all(arguments)?);
                if let Some(&value) = self.calls.get(&key) {
                    return Ok(value);
                }
                let locals = function.parameters.iter().cloned().zip(key.1.iter().copied()).collect();
                let outer = std::mem::replace(&mut self.locals, locals);
                let foreign = self.foreign.take();
                let value = self.expand(&function.body);
                (self.locals, self.foreign) = (outer, foreign);
                let value = value.map_err(|error| self.place_in_caller(error, name))?;
                self.calls.insert(key, value);
                Ok(value)
            }
            (None, Some(builtin)) => {
                self.all(arguments).map(|arguments| builtin.apply(&mut self.scope.exprs, &arguments))
            }
            (None, None) => self.choice(arguments),
        }
    }

    /// Outside the equations, a place in a function's body would be one in another text.
    fn place_in_caller(&self, mut error: Error, call: &Name) -> Error {
        if self.scope.stance != Stance::Open {
            error.take_span();
        }
        error.at(call.span.clone())
    }

    fn all(&mut self, formulas: &[Formula]) -> Result<Vec<Expr>> {
        formulas.iter().map(|formula| self.expand(formula)).collect()
    }

    /// `if(condition, yes, no)`.
    fn choice(&mut self, arguments: &[Formula]) -> Result<Expr> {
        let condition = self.expand(&arguments[0])?;
        if let Some(holds) = self.settled(condition) {
            return self.expand(&arguments[if holds { 1 } else { 2 }]);
        }
        let (yes, no) = (self.expand(&arguments[1])?, self.expand(&arguments[2])?);
        Ok(self.scope.exprs.choose(condition, yes, no))
    }

    fn reduction(&mut self, name: &Name, body: &Formula, ranges: &[Range]) -> Result<Expr> {
        let refuse = |message: String| Error::input(message).at(name.span.clone());
        let Some((_, join, empty)) = REDUCTIONS.into_iter().find(|(known, ..)| *known == name.base) else {
            let help = "`sum`, `prod`, `min` and `max` do; a mean is sum(x[j] for j in 1..N)/N";
            return Err(refuse(format!("`{}` takes no range", name.base)).help(help));
        };
        let mut terms = Vec::new();
        self.gather(body, ranges, &mut terms)?;
        let e = &mut self.scope.exprs;
        let joined = terms.into_iter().reduce(|a, b| e.binary(join, a, b));
        joined
            .or_else(|| empty.map(|value| e.number(value)))
            .ok_or_else(|| refuse(format!("the range of this `{}` is empty", name.base)))
    }

    fn gather(&mut self, body: &Formula, ranges: &[Range], terms: &mut Vec<Expr>) -> Result<()> {
        let Some((range, inner)) = ranges.split_first() else {
            return self.expand(body).map(|term| terms.push(term));
        };
        self.depth += 1;
        for value in self.values(range)? {
            self.locals.push((range.index.clone(), self.scope.exprs.number(value as f64)));
            self.gather(body, inner, terms)?;
            self.locals.pop();
        }
        self.depth -= 1;
        Ok(())
    }
}
