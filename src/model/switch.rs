//! The places where an expression is not smooth.

use rustc_hash::{FxHashMap, FxHashSet};

use super::expr::{Expr, Exprs, Symbol, Term};
use crate::ir::{Binary, Unary};

/// The values of a switch's argument at which something happens.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Levels {
    Zero,
    Integers,
}

/// A quantity that changes with time or the states, and makes a kink or a jump as it passes its levels.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) struct Switch {
    /// It may hold other switches, and may be NaN while it is in a branch not taken.
    pub argument: Expr,
    pub levels: Levels,
    /// Whether a value may jump there. Otherwise only slopes do, as with `abs`, `min` and `max`.
    pub jumps: bool,
    /// The terms that switch. The argument is the operand of `abs` and `sign`, the first operand
    /// less the second of `min` and `max`, the margin of a select and the quotient of a floor.
    pub sites: Vec<Expr>,
}

impl Exprs {
    /// The switches under `roots`, each after those that its argument holds. An argument that
    /// changes only by the jumps of other switches is not one itself.
    pub(crate) fn switches(&mut self, roots: &[Expr]) -> Vec<Switch> {
        let gliding = self.gliding(roots);
        let skip_seams = |term: Term| {
            term.operands().skip(usize::from(matches!(term, Term::Select(select) if select.seamless)))
        };
        let mut switches = Vec::new();
        let mut places = FxHashMap::default();
        for site in self.reachable_by(roots, skip_seams) {
            let glides = |operand: Expr| gliding.contains(&operand);
            let (argument, levels, jumps) = match self.term(site) {
                Term::Unary(Unary::Abs, a) if glides(a) => (a, Levels::Zero, false),
                Term::Unary(Unary::Sign, a) if glides(a) => (a, Levels::Zero, true),
                Term::Binary(Binary::Min | Binary::Max, a, b) if glides(a) || glides(b) => {
                    (self.sub(a, b), Levels::Zero, false)
                }
                Term::Select(select) if !select.seamless && glides(select.margin) => {
                    (select.margin, Levels::Zero, true)
                }
                Term::Floor(a, b) if glides(a) || glides(b) => (self.div(a, b), Levels::Integers, true),
                _ => continue,
            };
            let place = *places.entry((argument, levels)).or_insert_with(|| {
                switches.push(Switch { argument, levels, jumps, sites: Vec::new() });
                switches.len() - 1
            });
            switches[place].jumps |= jumps;
            switches[place].sites.push(site);
        }
        switches
    }

    /// The expressions at whose zeros `root` has a kink or a jump.
    pub(crate) fn kinks(&mut self, root: Expr) -> Vec<Expr> {
        let switches = self.switches(&[root]);
        let vanishing = |switch: Switch| match switch.levels {
            Levels::Zero => switch.argument,
            Levels::Integers => {
                let pi = self.number(std::f64::consts::PI);
                let angle = self.mul(pi, switch.argument);
                self.unary(Unary::Sin, angle)
            }
        };
        switches.into_iter().map(vanishing).collect()
    }

    /// The expressions under `roots` that change during a run other than by jumps.
    pub(super) fn gliding(&self, roots: &[Expr]) -> FxHashSet<Expr> {
        let mut gliding = FxHashSet::default();
        for expr in self.reachable(roots) {
            let glides = match self.term(expr) {
                Term::Symbol(symbol) => !matches!(symbol, Symbol::Parameter(_)),
                Term::Unary(Unary::Sign, _) | Term::Floor(..) | Term::Sample(..) => false,
                Term::Select(select) => gliding.contains(&select.yes) || gliding.contains(&select.no),
                term => term.operands().any(|operand| gliding.contains(&operand)),
            };
            if glides {
                gliding.insert(expr);
            }
        }
        gliding
    }
}
