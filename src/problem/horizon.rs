//! How far a step may go before the equations change their nature.
//!
//! An error estimate sees the equations only at the stages. From a state at rest it would let the
//! steps grow until a pulse falls between two of them. But a pulse is made of an
//! argument that passes through zero, and that can be seen coming.

use rustc_hash::FxHashSet;

use crate::{
    Precision, Result,
    ir::{Binary, Number, Unary},
    model::{Expr, Exprs, Symbol, Term},
};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
enum Kind {
    /// Its function, such as `exp` or `tanh`, does all its changing where it is of size 1.
    Scaled,
    /// A denominator, or the like: it matters where it is small, however small that is.
    Vanishing,
    /// An angle whose sine may be sharpened into pulses.
    Angle,
    /// As `Scaled`, for an argument that holds states. Its path is not known
    /// beforehand, so the step only has to come close enough for its error estimate to take over.
    ScaledState,
}

#[derive(Debug, Clone, Default, Hash)]
pub(crate) struct Horizon {
    kinds: Vec<Kind>,
    /// Each argument and its first two derivatives along the solution.
    pub exprs: Vec<Expr>,
}

impl Horizon {
    /// The most that a step may turn such an angle.
    const TURN: f64 = 1.5;
    /// The share of its way to zero that any other argument may go in one step.
    const APPROACH: f64 = 0.75;
    /// Within this of zero, a function of the states shows in the error estimate.
    const IN_SIGHT: f64 = 6.0;

    /// For a model with these `rates`, whose `switches` must not be stepped over either. Arguments that
    /// hold states count only if it `follows_states`.
    pub(crate) fn new(
        exprs: &mut Exprs,
        rates: &[Expr],
        switches: &[Expr],
        follows_states: bool,
    ) -> Result<Self> {
        let roots = &[rates, switches].concat();
        let [timed, stateful] = dependents(exprs, roots);
        let mut found = Vec::new();
        let mut sharpened: Vec<_> =
            switches.iter().copied().filter(|switch| timed.contains(switch)).collect();
        for expr in exprs.reachable(roots) {
            let feature = match exprs.term(expr) {
                Term::Unary(Unary::Exp | Unary::Tanh | Unary::Atan | Unary::Cosh | Unary::Sinh, a) => {
                    (Kind::Scaled, a)
                }
                Term::Binary(Binary::Div, _, a) | Term::Binary(Binary::Pow, a, _) => (Kind::Vanishing, a),
                Term::Binary(Binary::Mul, a, b) if timed.contains(&a) && timed.contains(&b) => {
                    sharpened.push(expr);
                    continue;
                }
                _ => continue,
            };
            match feature {
                (_, argument) if timed.contains(&argument) => found.push(feature),
                (Kind::Scaled, argument) if follows_states && stateful.contains(&argument) => {
                    found.push((Kind::ScaledState, argument))
                }
                _ => {}
            }
        }
        sharpened.extend(
            found.iter().filter(|(kind, _)| *kind != Kind::ScaledState).map(|(_, argument)| argument),
        );
        found.extend(exprs.angles(&sharpened).into_iter().map(|angle| (Kind::Angle, angle)));

        let (mut horizon, mut seen) = (Self::default(), FxHashSet::default());
        let by_time = |e: &mut Exprs, symbol| match symbol {
            Symbol::Time => e.number(1.0),
            Symbol::State(state) => rates[state as usize],
            _ => Expr::ZERO,
        };
        for (kind, argument) in found.into_iter().filter(|&feature| seen.insert(feature)) {
            let slope = exprs.derivatives(&[argument], by_time)?[0];
            horizon.exprs.extend([argument, slope, exprs.derivatives(&[slope], by_time)?[0]]);
            horizon.kinds.push(kind);
        }
        Ok(horizon)
    }

    /// The step, at most `size`, from where [`Self::exprs`] have these `values`.
    pub(crate) fn limit<N: Number>(
        &self,
        values: &[N],
        direction: N,
        [start, elapsed, length]: [N; 3],
        (precision, is_implicit): (Precision, bool),
        size: N,
    ) -> N {
        let resolution = (start.abs() + elapsed + length * precision.epsilon()) * (2.0 * precision.epsilon());
        let mut size = size;
        for (kind, values) in self.kinds.iter().zip(values.chunks(3)) {
            let (distance, slope, bend) = (values[0].abs(), values[1] * direction, values[2].abs());
            let toward_zero = N::pick(values[0].above(0.0), -slope, slope);
            // On a stiff problem the states' errors swamp a second derivative.
            let bend = if *kind == Kind::ScaledState && is_implicit { 0.0.into() } else { bend };
            let (room, speed) = match kind {
                Kind::ScaledState => (distance * Self::APPROACH + Self::IN_SIGHT, toward_zero),
                Kind::Scaled => (distance * Self::APPROACH + 1.0, slope.abs()),
                Kind::Vanishing => (distance * Self::APPROACH, slope.abs()),
                Kind::Angle => (Self::TURN.into(), slope.abs()),
            };
            // The time in which it could use up the room, were it to bend twice as much as it does.
            // Rates are taken per unit of room, which keeps their squares in range.
            let (speed, bend) = (speed / room, bend / room);
            let root = (speed * speed + bend * 4.0).sqrt();
            let time =
                N::pick(speed.below(0.0), (root - speed) / (bend * 2.0), N::from(2.0) / (speed + root));
            let limits = room.above(0.0) & time.is_finite() & time.below(size);
            // A pole is stepped over in the end, and left to the error estimate.
            let least = resolution * if *kind == Kind::ScaledState { 1e3 } else { 5.0 };
            size = N::pick(limits, time.max(least).min(size), size);
        }
        size
    }
}

/// The expressions under `roots` that depend on the time but on no state, and those that depend on a state.
fn dependents(exprs: &Exprs, roots: &[Expr]) -> [FxHashSet<Expr>; 2] {
    let (mut timed, mut stateful) = (FxHashSet::default(), FxHashSet::default());
    for expr in exprs.reachable(roots) {
        let term = exprs.term(expr);
        if matches!(term, Term::Symbol(Symbol::State(_))) || term.operands().any(|a| stateful.contains(&a)) {
            stateful.insert(expr);
        } else if term == Term::Symbol(Symbol::Time) || term.operands().any(|a| timed.contains(&a)) {
            timed.insert(expr);
        }
    }
    [timed, stateful]
}
