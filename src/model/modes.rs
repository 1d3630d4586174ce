//! A model with kinks and jumps, as a smooth one with modes.
//!
//! Each surface on which the equations or an event's condition switch gets a mode, which says on
//! which side the solution is. The modes are further parameters, and change only between steps. So
//! a step that runs past a surface still follows smooth equations, and shows where it crossed.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{
    expr::{Expr, Exprs, Select, Symbol, Term},
    switch::Levels,
};
use crate::{
    Result,
    ir::{Binary, Unary},
};

/// Where an argument is at one of its levels.
#[derive(Debug, Clone)]
pub(crate) struct Surface {
    /// In terms of the modes of the surfaces before it.
    pub argument: Expr,
    /// The same without a kink at the levels, as the mode's own side would have it go on.
    pub continued: Expr,
    pub levels: Levels,
    /// The argument's sign or its floor, which is the mode away from the surface.
    pub region: Expr,
    pub mode: Expr,
    /// Whether a value may jump there.
    pub jumps: bool,
}

impl Surface {
    /// The modes below and above the surface, for a solution whose mode says that it is on it.
    pub(crate) fn sides(&self, exprs: &mut Exprs) -> [Expr; 2] {
        let one = exprs.number(1.0);
        match self.levels {
            Levels::Zero => [exprs.neg(one), one],
            Levels::Integers => [exprs.sub(self.mode, one), self.mode],
        }
    }
}

impl Exprs {
    /// `roots` in terms of modes, which are the parameters from `first` on, and the surfaces.
    pub(crate) fn with_modes(&mut self, roots: &[Expr], first: usize) -> Result<(Vec<Expr>, Vec<Surface>)> {
        let (mut surfaces, mut sides) = (Vec::<Surface>::new(), FxHashMap::default());
        let mut places = FxHashMap::default();
        for switch in self.switches(roots) {
            let (argument, turns) = match switch.levels {
                Levels::Zero => self.bare(switch.argument),
                Levels::Integers => (switch.argument, Vec::new()),
            };
            let place = *places.entry((argument, switch.levels)).or_insert_with(|| {
                let region = match switch.levels {
                    Levels::Zero => self.unary(Unary::Sign, argument),
                    Levels::Integers => switch.sites[0],
                };
                let mode = self.symbol(Symbol::Parameter((first + surfaces.len()) as u32));
                surfaces.push(Surface {
                    argument,
                    continued: argument,
                    levels: switch.levels,
                    region,
                    mode,
                    jumps: false,
                });
                surfaces.len() - 1
            });
            surfaces[place].jumps |= switch.jumps;
            let side = turns.iter().rev().fold(surfaces[place].mode, |side, turn| match turn {
                Turn::Flip => self.neg(side),
                Turn::Fold => self.mul(side, side),
            });
            sides.extend(switch.sites.into_iter().map(|site| (site, side)));
        }
        let operands = |surface: &Surface| self.term(surface.region).operands();
        let own: Vec<_> = surfaces.iter().flat_map(operands).collect();
        let all: Vec<_> = surfaces.iter().map(|surface| surface.argument).chain(own).collect();
        for surface in &mut surfaces {
            if let Some(knot) = self.knot_in(surface) {
                surface.continued = self.substitute(&[surface.argument], &[(knot, surface.mode)])?[0];
            }
        }
        let all: Vec<_> = [roots, &all]
            .concat()
            .into_iter()
            .chain(surfaces.iter().map(|surface| surface.continued))
            .collect();
        let gliding = self.gliding(&all);
        let images = self.propagate(&all, |e, expr, image| match sides.get(&expr) {
            Some(&side) => e.on_side(expr, side, image, &gliding),
            None => e.continued(expr, image),
        })?;
        let image: FxHashMap<_, _> = all.into_iter().zip(images).collect();
        for surface in &mut surfaces {
            surface.region = self.rebuild(self.term(surface.region), |operand| image[&operand]);
            (surface.argument, surface.continued) = (image[&surface.argument], image[&surface.continued]);
        }
        Ok((roots.iter().map(|root| image[root]).collect(), surfaces))
    }

    /// If the argument is a position in a table, the search for the knot that it counts from. Every other
    /// look-up is by a piece, which is the floor of such a position.
    fn knot_in(&self, surface: &Surface) -> Option<Expr> {
        let (Levels::Integers, Term::Binary(Binary::Add, a, b)) =
            (surface.levels, self.term(surface.argument))
        else {
            return None;
        };
        [a, b].into_iter().find_map(|term| match self.term(term) {
            Term::Sample(_, knot) if !matches!(self.term(knot), Term::Floor(..)) => Some(knot),
            _ => None,
        })
    }

    /// `roots` with other expressions in place of some.
    pub(crate) fn substitute(&mut self, roots: &[Expr], changes: &[(Expr, Expr)]) -> Result<Vec<Expr>> {
        self.propagate(roots, |e, expr, image| match changes.iter().find(|(old, _)| *old == expr) {
            Some(&(_, new)) => new,
            None => e.rebuild(e.term(expr), image),
        })
    }

    /// What is left of `argument` without the outer parts that do not move its zeros, so that `v > 0`,
    /// `0 > v` and `sign(2*v)` have one surface.
    fn bare(&mut self, mut argument: Expr) -> (Expr, Vec<Turn>) {
        let mut turns = Vec::new();
        loop {
            let (inner, turn) = match self.term(argument) {
                Term::Neg(inner) => (inner, Some(Turn::Flip)),
                Term::Unary(Unary::Abs, inner) => (inner, Some(Turn::Fold)),
                Term::Binary(Binary::Sub, a, b) if b < a => (self.sub(b, a), Some(Turn::Flip)),
                Term::Binary(function @ (Binary::Mul | Binary::Div), a, b) => {
                    match (self.constant(a).filter(|_| function == Binary::Mul), self.constant(b)) {
                        (Some(factor), _) => (b, (factor < 0.0).then_some(Turn::Flip)),
                        (_, Some(factor)) => (a, (factor < 0.0).then_some(Turn::Flip)),
                        _ => return (argument, turns),
                    }
                }
                _ => return (argument, turns),
            };
            argument = inner;
            turns.extend(turn);
        }
    }

    /// The term at a switch's `site`, where `side` stands for the sign or the floor of its argument.
    fn on_side(
        &mut self,
        site: Expr,
        side: Expr,
        image: &dyn Fn(Expr) -> Expr,
        gliding: &FxHashSet<Expr>,
    ) -> Expr {
        let (inclusive, [yes, no]) = match self.term(site) {
            Term::Unary(Unary::Abs, a) => return self.mul(side, image(a)),
            Term::Binary(Binary::Max, a, b) => (true, [a, b]),
            Term::Binary(Binary::Min, a, b) => (true, [b, a]),
            Term::Select(select) => (select.inclusive, [select.yes, select.no]),
            _ => return side,
        };
        // A branch may end at the surface, as a root does. Past it the term is taken as it is written.
        let written = self.rebuild(self.term(site), image);
        let [yes, no] = [yes, no].map(|branch| {
            let parts = self.reachable(&[branch]).into_iter().rev().filter(|part| gliding.contains(part));
            parts.fold(image(branch), |value, part| match self.domain(part, image) {
                Some(margin) => self.seam(margin, value, written),
                None => value,
            })
        });
        self.select(Select { margin: side, inclusive, yes, no, seamless: false })
    }

    /// `expr` on the images of its operands, but as it is written where those have left its domain.
    fn continued(&mut self, expr: Expr, image: &dyn Fn(Expr) -> Expr) -> Expr {
        let continued = self.rebuild(self.term(expr), image);
        match self.domain(expr, image).filter(|_| continued != expr) {
            Some(margin) => self.seam(margin, continued, expr),
            None => continued,
        }
    }

    /// What must not be negative for `expr` to have a value, if there is such a thing.
    fn domain(&mut self, expr: Expr, image: &dyn Fn(Expr) -> Expr) -> Option<Expr> {
        match self.term(expr) {
            Term::Unary(Unary::Sqrt | Unary::Log, a) | Term::Binary(Binary::Pow, a, _) => Some(image(a)),
            Term::Unary(Unary::Asin | Unary::Acos, a) => {
                let (one, square) = (self.number(1.0), self.mul(image(a), image(a)));
                Some(self.sub(one, square))
            }
            _ => None,
        }
    }
}

/// What an outer part does to the sign of what it holds.
enum Turn {
    Flip,
    Fold,
}
