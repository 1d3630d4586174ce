//! Tangent vectors: small changes of the states, which follow the linearised equations.
//!
//! Back ends keep them after the states and step them alike, with the Newton matrix of the states
//! alone. First comes a frame that is kept orthonormal, for exponents and multipliers, and then one
//! vector for each sensitivity. What is scaled out of them goes into a ledger.

use crate::{
    Result,
    ir::Number,
    method::control::{FLOOR_SHARE, Settings},
    model::{Expr, Exprs, Symbol},
};

/// What a sensitivity is taken by, as the derivatives of a member's inputs by it.
#[derive(Debug, Clone, PartialEq, Hash)]
pub(crate) struct Cause {
    pub parameters: Vec<Expr>,
    pub initial: Vec<Expr>,
    pub start: Expr,
    pub end: Expr,
    /// The parameter that it is, if it changes the equations or the events. Its vector is then forced.
    pub forcing: Option<usize>,
}

impl Cause {
    /// The changes of `roots`, where `own` gives that of each state and of the time. Those of the
    /// parameters count `weight` times.
    pub(crate) fn vary(
        &self,
        exprs: &mut Exprs,
        roots: &[Expr],
        weight: Expr,
        own: impl Fn(&mut Exprs, Symbol) -> Expr,
    ) -> Result<Vec<Expr>> {
        exprs.derivatives(roots, |e, symbol| match symbol {
            Symbol::Parameter(place) => {
                self.parameters.get(place as usize).map_or(Expr::ZERO, |&change| e.mul(weight, change))
            }
            _ => own(e, symbol),
        })
    }
}

#[derive(Debug, Clone, Default, Hash)]
pub(crate) struct Tangents {
    /// The length of each vector.
    pub states: usize,
    /// The vectors in the frame.
    pub frame: usize,
    /// Whether the frame's whole map is kept, for its eigenvalues, and not only its growth.
    pub keeps_map: bool,
    pub causes: Vec<Cause>,
}

impl Tangents {
    pub(crate) fn vectors(&self) -> usize {
        self.frame + self.causes.len()
    }

    /// The entries of all vectors.
    pub(crate) fn entries(&self) -> usize {
        self.vectors() * self.states
    }

    /// The place of a vector's entry among the states and vectors.
    pub(crate) fn place(&self, vector: usize, state: usize) -> usize {
        (1 + vector) * self.states + state
    }

    /// The changes of `roots` along a vector, where the time changes by `delay`. A forced vector's
    /// forcing is scaled with it, by a weight among the parameters from `first_weight` on.
    pub(super) fn vary(
        &self,
        exprs: &mut Exprs,
        roots: &[Expr],
        (vector, first_weight): (usize, usize),
        delay: Expr,
    ) -> Result<Vec<Expr>> {
        let own = |e: &mut Exprs, symbol| match symbol {
            Symbol::State(state) => e.symbol(Symbol::State(self.place(vector, state as usize) as u32)),
            Symbol::Time => delay,
            _ => Expr::ZERO,
        };
        let Some(cause) = vector.checked_sub(self.frame) else { return exprs.derivatives(roots, own) };
        let weight = exprs.symbol(Symbol::Parameter((first_weight + cause) as u32));
        self.causes[cause].vary(exprs, roots, weight, own)
    }

    /// The `settings` with floors for the vectors too. That of a sensitivity that is not forced is kept near length 1.
    pub(crate) fn settings<N: Number>(&self, mut settings: Settings<N>, parameters: &[N]) -> Settings<N> {
        // An exponent needs only the length of its vector, where a map needs each entry.
        let share = if self.keeps_map { FLOOR_SHARE } else { 0.25 };
        settings.floors.extend(std::iter::repeat_n(settings.relative * share, self.frame * self.states));
        for cause in &self.causes {
            for state in 0..self.states {
                settings.floors.push(match cause.forcing {
                    Some(parameter) => settings.floors[state] / parameters[parameter].abs().max(1.0),
                    None => settings.relative * FLOOR_SHARE,
                });
            }
        }
        Settings { relative_vectors: self.frame, ..settings }
    }
}
