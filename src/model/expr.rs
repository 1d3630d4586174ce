//! Expressions, stored once each in an arena. Operands come before their users, so every walk is
//! a loop and a sum of a million terms needs no stack.

use std::{
    collections::BTreeSet,
    hash::{Hash, Hasher},
    sync::Arc,
};

use rustc_hash::FxHashMap;

use crate::{
    Error, Result,
    base::limits,
    ir::{Binary, Stretch, Unary},
};

/// An expression in an [`Exprs`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Expr(u32);

impl Expr {
    pub(crate) const ZERO: Self = Self(0);

    pub(crate) fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Symbol {
    Time,
    /// The step size: derivatives in time are taken per step, which keeps them in range.
    Step,
    State(u32),
    /// A change of a state, for directional derivatives and rounding bounds.
    Tangent(u32),
    Parameter(u32),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Term {
    /// The bits of an `f64`.
    Number(u64),
    Symbol(Symbol),
    Neg(Expr),
    Unary(Unary, Expr),
    Binary(Binary, Expr, Expr),
    Select(Select),
    /// The floor of the first over the second, such that the remainder has the second's sign.
    Floor(Expr, Expr),
    /// An entry of the arena's samples. See [`Stretch::place`].
    Sample(Stretch, Expr),
}

/// `yes` where the margin is positive, `no` where it is negative, and NaN where it is NaN. The
/// branch not taken may be NaN.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Select {
    pub margin: Expr,
    /// Whether a margin of zero gives `yes`.
    pub inclusive: bool,
    pub yes: Expr,
    pub no: Expr,
    /// Whether the branches are two ways to compute one function, so that nothing happens between them.
    pub seamless: bool,
}

impl Select {
    pub(super) fn pick(self, [margin, yes, no]: [f64; 3]) -> f64 {
        match margin {
            _ if margin.is_nan() => margin,
            _ if margin > 0.0 || self.inclusive && margin == 0.0 => yes,
            _ => no,
        }
    }
}

/// The value of a [`Term::Floor`].
pub(super) fn floored_quotient(dividend: f64, divisor: f64) -> f64 {
    let nearest = (dividend / divisor).round_ties_even();
    nearest - f64::from(u8::from((dividend - nearest * divisor) * divisor.signum() < 0.0))
}

impl Term {
    pub(crate) fn operands(self) -> impl Iterator<Item = Expr> {
        match self {
            Self::Number(_) | Self::Symbol(_) => [None; 3],
            Self::Neg(a) | Self::Unary(_, a) | Self::Sample(_, a) => [Some(a), None, None],
            Self::Binary(_, a, b) | Self::Floor(a, b) => [Some(a), Some(b), None],
            Self::Select(Select { margin, yes, no, .. }) => [margin, yes, no].map(Some),
        }
        .into_iter()
        .flatten()
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Exprs {
    terms: Vec<Term>,
    known: FxHashMap<Term, Expr>,
    /// The calls that some expressions were lowered from, for messages.
    pub(super) calls: FxHashMap<Expr, (String, Vec<Expr>)>,
    /// The numbers of the study's tables.
    pub samples: Arc<Vec<f64>>,
}

impl Hash for Exprs {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.terms.hash(state);
        state.write(bytemuck::cast_slice(&self.samples));
    }
}

impl Default for Exprs {
    fn default() -> Self {
        let mut exprs = Self {
            terms: Vec::new(),
            known: FxHashMap::default(),
            calls: FxHashMap::default(),
            samples: Arc::default(),
        };
        exprs.number(0.0);
        exprs
    }
}

impl Exprs {
    pub(crate) fn len(&self) -> usize {
        self.terms.len()
    }

    pub(crate) fn term(&self, expr: Expr) -> Term {
        self.terms[expr.index()]
    }

    /// All terms, each after its operands.
    pub(super) fn terms(&self) -> impl Iterator<Item = Term> {
        self.terms.iter().copied()
    }

    pub(crate) fn constant(&self, expr: Expr) -> Option<f64> {
        match self.term(expr) {
            Term::Number(bits) => Some(f64::from_bits(bits)),
            _ => None,
        }
    }

    /// Everything that `roots` are made of, operands first.
    pub(crate) fn reachable(&self, roots: &[Expr]) -> Vec<Expr> {
        self.reachable_by(roots, Term::operands)
    }

    /// The same, by way of only those operands that `follow` gives.
    pub(super) fn reachable_by<I: Iterator<Item = Expr>>(
        &self,
        roots: &[Expr],
        follow: impl Fn(Term) -> I,
    ) -> Vec<Expr> {
        let mut seen = rustc_hash::FxHashSet::default();
        let mut pending = roots.to_vec();
        while let Some(expr) = pending.pop() {
            if seen.insert(expr) {
                pending.extend(follow(self.term(expr)));
            }
        }
        let mut found: Vec<_> = seen.into_iter().collect();
        found.sort_unstable();
        found
    }

    pub(crate) fn symbols(&self, roots: &[Expr]) -> impl Iterator<Item = Symbol> {
        self.reachable(roots).into_iter().filter_map(|expr| match self.term(expr) {
            Term::Symbol(symbol) => Some(symbol),
            _ => None,
        })
    }

    /// The arguments of all sines, cosines and tangents under `roots`.
    pub(crate) fn angles(&self, roots: &[Expr]) -> Vec<Expr> {
        let angle = |expr: Expr| match self.term(expr) {
            Term::Unary(Unary::Sin | Unary::Cos | Unary::Tan, angle) => Some(angle),
            _ => None,
        };
        let distinct: BTreeSet<_> = self.reachable(roots).into_iter().filter_map(angle).collect();
        distinct.into_iter().collect()
    }

    fn intern(&mut self, term: Term) -> Expr {
        *self.known.entry(term).or_insert_with(|| {
            self.terms.push(term);
            Expr(self.terms.len() as u32 - 1)
        })
    }

    pub(crate) fn number(&mut self, value: f64) -> Expr {
        // Adding zero turns -0 into 0, so that zero has one form.
        self.intern(Term::Number((value + 0.0).to_bits()))
    }

    pub(crate) fn symbol(&mut self, symbol: Symbol) -> Expr {
        self.intern(Term::Symbol(symbol))
    }

    pub(crate) fn neg(&mut self, a: Expr) -> Expr {
        match self.term(a) {
            Term::Number(bits) => self.number(-f64::from_bits(bits)),
            Term::Neg(inner) => inner,
            _ => self.intern(Term::Neg(a)),
        }
    }

    pub(crate) fn unary(&mut self, function: Unary, a: Expr) -> Expr {
        match (function, self.term(a)) {
            (_, Term::Number(bits)) => self.number(function.apply(f64::from_bits(bits))),
            (Unary::Abs, Term::Neg(inner) | Term::Unary(Unary::Abs, inner)) => self.unary(function, inner),
            _ => self.intern(Term::Unary(function, a)),
        }
    }

    pub(crate) fn binary(&mut self, function: Binary, a: Expr, b: Expr) -> Expr {
        use Binary::{Add, Div, Mul, Pow, Sub};
        match (function, self.constant(a), self.constant(b)) {
            (_, Some(a), Some(b)) => self.number(function.apply(a, b)),
            (Add, Some(0.0), _) | (Mul, Some(1.0), _) => b,
            (Add | Sub, _, Some(0.0)) | (Mul | Div, _, Some(1.0)) => a,
            (Mul, Some(0.0), _) | (Mul, _, Some(0.0)) => Expr::ZERO,
            (Sub, Some(0.0), _) | (Mul, Some(-1.0), _) => self.neg(b),
            (Mul, _, Some(-1.0)) => self.neg(a),
            (Pow, _, Some(power)) if (2.0 * power).fract() == 0.0 && power.abs() <= 64.0 => {
                self.half_integer_power(a, power)
            }
            (Add | Mul, ..) => self.intern(Term::Binary(function, a.min(b), a.max(b))),
            _ => self.intern(Term::Binary(function, a, b)),
        }
    }

    pub(crate) fn select(&mut self, select: Select) -> Expr {
        match self.constant(select.margin) {
            Some(margin) if margin.is_nan() => select.margin,
            Some(margin) if margin > 0.0 || select.inclusive && margin == 0.0 => select.yes,
            Some(_) => select.no,
            None if select.yes == select.no => select.yes,
            None => self.intern(Term::Select(select)),
        }
    }

    pub(crate) fn floor(&mut self, dividend: Expr, divisor: Expr) -> Expr {
        match self.constant(dividend).zip(self.constant(divisor)) {
            Some((dividend, divisor)) => self.number(floored_quotient(dividend, divisor)),
            None => self.intern(Term::Floor(dividend, divisor)),
        }
    }

    pub(super) fn sample(&mut self, stretch: Stretch, index: Expr) -> Expr {
        match self.constant(index) {
            Some(index) => self.number(self.samples[stretch.place(index)]),
            None => self.intern(Term::Sample(stretch, index)),
        }
    }

    /// `term` with each operand replaced by its `image`.
    pub(crate) fn rebuild(&mut self, term: Term, image: impl Fn(Expr) -> Expr) -> Expr {
        match term {
            Term::Number(_) | Term::Symbol(_) => self.intern(term),
            Term::Neg(a) => self.neg(image(a)),
            Term::Unary(function, a) => self.unary(function, image(a)),
            Term::Binary(function, a, b) => self.binary(function, image(a), image(b)),
            Term::Select(old @ Select { margin, yes, no, .. }) => {
                self.select(Select { margin: image(margin), yes: image(yes), no: image(no), ..old })
            }
            Term::Floor(a, b) => self.floor(image(a), image(b)),
            Term::Sample(stretch, index) => self.sample(stretch, image(index)),
        }
    }

    /// Has `expr` printed as a call, unless it has folded into something simpler.
    pub(super) fn note_call(&mut self, expr: Expr, name: &str, arguments: Vec<Expr>) {
        if arguments.iter().all(|&argument| argument < expr) {
            self.calls.entry(expr).or_insert_with(|| (name.to_owned(), arguments));
        }
    }

    /// Refuses an arena that has grown too large.
    pub(super) fn check_size(&self) -> Result<()> {
        if self.len() > limits::TERMS {
            return Err(Error::input(format!(
                "the model and its derivatives pass the limit of {} terms",
                limits::TERMS
            )));
        }
        Ok(())
    }

    /// Products and one root are faster than `pow`, and take a negative base everywhere.
    fn half_integer_power(&mut self, base: Expr, power: f64) -> Expr {
        let one = self.number(1.0);
        let mut product = if power.fract() == 0.0 { one } else { self.unary(Unary::Sqrt, base) };
        let (mut square, mut left) = (base, power.abs() as u32);
        while left > 0 {
            if left % 2 == 1 {
                product = self.mul(product, square);
            }
            left /= 2;
            if left > 0 {
                square = self.mul(square, square);
            }
        }
        if power < 0.0 { self.div(one, product) } else { product }
    }

    pub(crate) fn add(&mut self, a: Expr, b: Expr) -> Expr {
        self.binary(Binary::Add, a, b)
    }

    pub(crate) fn sub(&mut self, a: Expr, b: Expr) -> Expr {
        self.binary(Binary::Sub, a, b)
    }

    pub(crate) fn mul(&mut self, a: Expr, b: Expr) -> Expr {
        self.binary(Binary::Mul, a, b)
    }

    pub(crate) fn div(&mut self, a: Expr, b: Expr) -> Expr {
        self.binary(Binary::Div, a, b)
    }
}

/// Copies expressions from one arena to another, with other expressions in place of their symbols.
pub(super) struct Copier<'a> {
    source: &'a Exprs,
    images: FxHashMap<Expr, Expr>,
}

impl<'a> Copier<'a> {
    pub(super) fn new(source: &'a Exprs) -> Self {
        Self { source, images: FxHashMap::default() }
    }

    /// What `replace` gives for a symbol is kept for later calls.
    pub(super) fn copy(
        &mut self,
        root: Expr,
        target: &mut Exprs,
        replace: impl Fn(&mut Exprs, Symbol) -> Expr,
    ) -> Expr {
        target.samples = self.source.samples.clone();
        let images = &self.images;
        let new = self
            .source
            .reachable_by(&[root], |term| term.operands().filter(|operand| !images.contains_key(operand)));
        for expr in new {
            let image = match self.source.term(expr) {
                Term::Symbol(symbol) => replace(target, symbol),
                term => target.rebuild(term, |operand| self.images[&operand]),
            };
            self.images.insert(expr, image);
            if let Some((name, arguments)) = self.source.calls.get(&expr)
                && let Some(arguments) =
                    arguments.iter().map(|argument| self.images.get(argument).copied()).collect()
            {
                target.note_call(image, name, arguments);
            }
        }
        self.images[&root]
    }
}
