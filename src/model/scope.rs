//! Giving names their meaning.

use std::collections::BTreeMap;

use super::{
    expr::{Expr, Exprs, Symbol},
    syntax::{Formula, Item, Name},
};
use crate::{Error, Result, ir::Unary};

/// An arena, and the expressions that names stand for in it.
#[derive(Debug, Clone, Default)]
pub(crate) struct Scope {
    pub exprs: Exprs,
    meanings: BTreeMap<String, Expr>,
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

    pub(crate) fn define(&mut self, name: &str, meaning: Expr) {
        self.meanings.insert(name.to_owned(), meaning);
    }

    pub(crate) fn define_symbol(&mut self, name: &str, symbol: Symbol) {
        let meaning = self.exprs.symbol(symbol);
        self.define(name, meaning);
    }

    pub(crate) fn meaning(&self, name: &str) -> Option<Expr> {
        self.meanings.get(name).copied()
    }

    pub(crate) fn resolve(&mut self, formula: &Formula) -> Result<Expr> {
        let mut stack = Vec::new();
        let pop = |stack: &mut Vec<Expr>| stack.pop().expect("the parser puts operands first");
        for item in &formula.items {
            let expr = match item {
                Item::Number(value) => self.exprs.number(*value),
                Item::Name(name) => self.look_up(name)?,
                Item::Neg => self.exprs.neg(pop(&mut stack)),
                Item::Unary(function) => self.exprs.unary(*function, pop(&mut stack)),
                Item::Binary(function) => {
                    let (b, a) = (pop(&mut stack), pop(&mut stack));
                    self.exprs.binary(*function, a, b)
                }
            };
            stack.push(expr);
        }
        Ok(pop(&mut stack))
    }

    /// The value of a formula whose names all stand for numbers.
    pub(crate) fn evaluate(&mut self, formula: &Formula) -> Result<Option<f64>> {
        let expr = self.resolve(formula)?;
        Ok(self.exprs.constant(expr))
    }

    fn look_up(&mut self, name: &Name) -> Result<Expr> {
        let full = name.full();
        if let Some(meaning) = self.meaning(&full) {
            return Ok(meaning);
        }
        if matches!(full.as_str(), "pi" | "π") {
            return Ok(self.exprs.number(std::f64::consts::PI));
        }
        let error = Error::input(format!("unknown name `{full}`")).at(name.span.clone());
        Err(if name.primes > 0 && self.meanings.contains_key(&name.base) {
            error.help(format!("no equation makes `{full}` a state or defines it"))
        } else if Unary::NAMED.iter().any(|(function, _)| *function == full) {
            error.help(format!("a function needs brackets: {full}(x)"))
        } else if self.meanings.contains_key("t") {
            let help = format!("give it a value under [parameters], as in {full} = 1");
            error.suggest(&full, self.meanings.keys().map(String::as_str), help)
        } else {
            error.suggest(
                &full,
                self.meanings.keys().map(String::as_str),
                "only parameters and `pi` can be used here",
            )
        })
    }
}

/// An order of `0..count` in which each comes after all that it `needs`, or else one that needs
/// itself.
pub(crate) fn dependency_order(
    count: usize,
    needs: impl Fn(usize) -> Vec<usize>,
) -> Result<Vec<usize>, usize> {
    #[derive(Clone, Copy, PartialEq)]
    enum Mark {
        New,
        Open,
        Placed,
    }
    let mut marks = vec![Mark::New; count];
    let mut order = Vec::with_capacity(count);
    let mut pending: Vec<_> = (0..count).rev().map(|index| (index, false)).collect();
    while let Some((index, ready)) = pending.pop() {
        match marks[index] {
            _ if ready => {
                marks[index] = Mark::Placed;
                order.push(index);
            }
            Mark::Placed => {}
            Mark::Open => return Err(index),
            Mark::New => {
                marks[index] = Mark::Open;
                pending.push((index, true));
                pending.extend(needs(index).into_iter().map(|need| (need, false)));
            }
        }
    }
    Ok(order)
}
