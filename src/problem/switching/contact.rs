//! An impact that leaves the solution at rest on its surface, with the equations pressing it through.
//!
//! Bounces that die out come to this. Rounding then decides on which side the solution is, and from the
//! wrong one the event would never fire again.

use super::{Evaluate, Instant, Settling, Switching, Terms, Trigger, sliding::along};
use crate::{
    Precision, Result,
    ir::{Number, Unary},
    model::{Expr, Exprs, Levels, Surface, Symbol},
};

impl Trigger {
    /// For each surface of the condition whose speed the event changes: the argument, its rounding error,
    /// its speed and its acceleration, and whether the condition holds on the side to which that leads.
    pub(super) fn find_contacts(
        &mut self,
        exprs: &mut Exprs,
        surfaces: &[Surface],
        rates: &[Expr],
    ) -> Result<()> {
        let (truth, mut roots) = (self.truth.exprs[0], Vec::new());
        let parts = exprs.reachable(&[truth]);
        for surface in
            surfaces.iter().filter(|own| own.levels == Levels::Zero && parts.binary_search(&own.mode).is_ok())
        {
            let speed = along(exprs, &[surface.argument], rates)?[0];
            if !exprs.symbols(&[speed]).any(
                |symbol| matches!(symbol, Symbol::State(state) if self.states.contains(&(state as usize))),
            ) {
                continue;
            }
            let by_time = exprs.derivatives(&[surface.argument], |e, symbol| match symbol {
                Symbol::Time => e.symbol(Symbol::Time),
                _ => Expr::ZERO,
            })?[0];
            let (by_time, by_states) =
                (exprs.unary(Unary::Abs, by_time), exprs.rounding_bounds(&[surface.argument])?[0]);
            let acceleration = along(exprs, &[speed], rates)?[0];
            let side = exprs.unary(Unary::Sign, acceleration);
            let presses = exprs.substitute(&[truth], &[(surface.mode, side)])?[0];
            roots.extend([surface.argument, exprs.add(by_time, by_states), speed, acceleration, presses]);
        }
        self.contacts = Terms::new(exprs, roots);
        Ok(())
    }
}

impl Switching {
    /// Whether an event has left the solution so, with its condition still true.
    pub(crate) fn sinks<N: Number>(
        &self,
        evaluate: Evaluate<'_, N>,
        [t, direction]: [N; 2],
        settled: &Settling<N>,
        precision: Precision,
    ) -> N::Flag {
        let (sizes, epsilon): (Vec<_>, _) =
            (settled.y.iter().map(|y| y.abs()).collect(), precision.epsilon());
        let at = Instant { t, direction, y: &settled.y, tangent: &sizes, modes: &settled.modes };
        let mut sinks = N::Flag::from(false);
        for (event, trigger) in self.triggers.iter().enumerate() {
            for &[argument, size, speed, acceleration, presses] in
                evaluate(&trigger.contacts, at).as_chunks().0
            {
                let (depth, acceleration) = (argument.abs(), acceleration.abs());
                let is_slow =
                    (speed * speed).at_most(acceleration * (size * (1024.0 * epsilon) + depth * 4.0));
                let is_pressed =
                    (settled.fired[event] * settled.holds[event] * presses * acceleration).above(0.0);
                sinks = sinks | is_pressed & is_slow & depth.at_most(size * epsilon.sqrt());
            }
        }
        sinks
    }
}
