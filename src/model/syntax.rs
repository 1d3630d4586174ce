//! The syntax tree. Its names are still unresolved, since a name may be used before its line.

use std::{collections::BTreeMap, sync::Arc};

use super::logic::Comparison;
use crate::{base::error::Span, ir::Binary};

/// A name with its indices and primes, as in `x[i+1]''`.
#[derive(Debug, Clone)]
pub(crate) struct Name {
    pub base: String,
    pub(super) indices: Vec<Formula>,
    pub primes: usize,
    pub span: Span,
}

/// A parsed expression.
#[derive(Debug, Clone)]
pub(crate) struct Formula {
    pub(super) node: Node,
    pub(super) span: Span,
}

/// Operands of one precedence lie side by side, so the tree is only as deep as its brackets.
#[derive(Debug, Clone)]
pub(super) enum Node {
    Number(f64),
    Name(Name),
    Neg(Box<Formula>),
    Not(Box<Formula>),
    /// Joined from the left.
    Arithmetic(Box<Formula>, Vec<(Binary, Formula)>),
    /// Each operand against the one before, as in `0 < x <= 1`.
    Comparisons(Box<Formula>, Vec<(Comparison, Formula)>),
    And(Vec<Formula>),
    Or(Vec<Formula>),
    Call(Name, Vec<Formula>),
    /// As in `sum(x[j] for j in 1..N)`.
    Reduction(Name, Box<Formula>, Vec<Range>),
}

/// `for index in first..last`.
#[derive(Debug, Clone)]
pub(super) struct Range {
    pub index: String,
    pub first: Formula,
    pub last: Formula,
}

/// `left = right`, once for each value of the ranges' indices.
#[derive(Debug, Clone)]
pub(super) struct Line {
    pub left: Formula,
    pub right: Formula,
    pub ranges: Vec<Range>,
}

/// A function that the model defines.
#[derive(Debug, Clone)]
pub(super) struct Function {
    pub parameters: Vec<String>,
    pub body: Formula,
}

pub(super) type Functions = Arc<BTreeMap<String, Function>>;

impl Line {
    /// The name that is the whole left side, if one is.
    pub(super) fn head(&self) -> Option<&Name> {
        if let Node::Name(name) = &self.left.node { Some(name) } else { None }
    }
}

impl Formula {
    pub(crate) fn number(value: f64) -> Self {
        Self { node: Node::Number(value), span: 0..0 }
    }

    /// The name that this is, if it has no index and no prime.
    pub(crate) fn plain_name(&self) -> Option<&str> {
        match &self.node {
            Node::Name(name) if name.indices.is_empty() && name.primes == 0 => Some(&name.base),
            _ => None,
        }
    }

    /// For `x'(0)`, the name `x'`.
    pub(crate) fn at_zero(&self) -> Option<Self> {
        let Node::Call(name, arguments) = &self.node else { return None };
        let is_zero = matches!(arguments[..], [Self { node: Node::Number(0.0), .. }]);
        is_zero.then(|| Self { node: Node::Name(name.clone()), span: self.span.clone() })
    }

    /// Itself and all its parts, from left to right.
    pub(super) fn parts(&self) -> impl Iterator<Item = &Self> {
        let mut pending = vec![self];
        std::iter::from_fn(move || {
            let part = pending.pop()?;
            let before = pending.len();
            match &part.node {
                Node::Number(_) => {}
                Node::Name(name) => pending.extend(&name.indices),
                Node::Neg(inner) | Node::Not(inner) => pending.push(inner),
                Node::Arithmetic(first, rest) => {
                    pending.push(first);
                    pending.extend(rest.iter().map(|(_, operand)| operand));
                }
                Node::Comparisons(first, rest) => {
                    pending.push(first);
                    pending.extend(rest.iter().map(|(_, operand)| operand));
                }
                Node::And(operands) | Node::Or(operands) | Node::Call(_, operands) => {
                    pending.extend(operands)
                }
                Node::Reduction(_, body, ranges) => {
                    pending.push(body);
                    pending.extend(ranges.iter().flat_map(|range| [&range.first, &range.last]));
                }
            }
            pending[before..].reverse();
            Some(part)
        })
    }

    /// The names that stand for values, those of indices included.
    pub(crate) fn names(&self) -> impl Iterator<Item = &Name> {
        self.parts().filter_map(|part| match &part.node {
            Node::Name(name) => Some(name),
            _ => None,
        })
    }

    /// The names of the functions that it calls.
    pub(super) fn calls(&self) -> impl Iterator<Item = &Name> {
        self.parts().filter_map(|part| match &part.node {
            Node::Call(name, _) => Some(name),
            _ => None,
        })
    }
}

/// The name of an element, as in `x[3]` and `k[1,2]`, or `base` itself if there are no indices.
pub(super) fn element_name(base: &str, indices: &[i64]) -> String {
    let indices: Vec<_> = indices.iter().map(i64::to_string).collect();
    if indices.is_empty() { base.to_owned() } else { format!("{base}[{}]", indices.join(",")) }
}

/// The base, the indices and the number of primes of a name such as `x[3]'`.
pub(super) fn split_name(full: &str) -> (&str, Vec<i64>, usize) {
    let element = full.trim_end_matches('\'');
    let (base, indices) = element.split_once('[').unwrap_or((element, ""));
    let indices = indices.trim_end_matches(']').split(',').filter_map(|index| index.parse().ok());
    (base, indices.collect(), full.len() - element.len())
}

pub(super) fn with_primes(element: &str, primes: usize) -> String {
    element.to_owned() + &"'".repeat(primes)
}
