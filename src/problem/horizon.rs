//! How far a step may go before the equations change their nature.
//!
//! An error estimate sees the equations only at the stages. From a state at rest it would let the
//! steps grow until a pulse falls between two of them. But a pulse or a switch is made of an
//! argument that passes through zero, and that can be seen coming.

use rustc_hash::FxHashSet;

use crate::{
    Precision, Result,
    ir::{Binary, Number, Unary},
    model::{Expr, Exprs, Levels, Symbol, Term},
};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
enum Kind {
    /// The equations jump or bend at its zeros.
    Switch,
    /// Its function, such as `exp` or `tanh`, does all its changing where it is of size 1.
    Scaled,
    /// A denominator, or the like: it matters where it is small, however small that is.
    Vanishing,
    /// An angle whose sine may be sharpened into pulses.
    Angle,
    /// As `Scaled` and `Switch`, for an argument that holds states. Its path is not known
    /// beforehand, so the step only has to come close enough for its error estimate to take over.
    ScaledState,
    StateSwitch,
}

impl Kind {
    fn holds_states(self) -> bool {
        matches!(self, Self::ScaledState | Self::StateSwitch)
    }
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

    /// For a model whose rates are `roots`. Arguments that hold states count only if it `follows_states`.
    pub(crate) fn new(exprs: &mut Exprs, roots: &[Expr], follows_states: bool) -> Result<Self> {
        let switches = exprs.switches(roots);
        let arguments = switches.iter().map(|switch| switch.argument);
        let [timed, stateful] =
            dependents(exprs, &roots.iter().copied().chain(arguments).collect::<Vec<_>>());
        let (mut found, mut sharpened) = (Vec::new(), Vec::new());
        for switch in switches.into_iter().filter(|switch| follows_states || timed.contains(&switch.argument))
        {
            let mut argument = switch.argument;
            if switch.levels == Levels::Integers {
                let pi = exprs.number(std::f64::consts::PI);
                let angle = exprs.mul(pi, argument);
                argument = exprs.unary(Unary::Sin, angle);
            }
            found.push((
                if timed.contains(&switch.argument) { Kind::Switch } else { Kind::StateSwitch },
                argument,
            ));
        }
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
        sharpened.extend(found.iter().filter(|(kind, _)| !kind.holds_states()).map(|(_, argument)| argument));
        found.extend(exprs.angles(&sharpened).into_iter().map(|angle| (Kind::Angle, angle)));

        let (mut horizon, mut seen) = (Self::default(), FxHashSet::default());
        let by_time = |e: &mut Exprs, symbol| match symbol {
            Symbol::Time => e.number(1.0),
            Symbol::State(state) => roots[state as usize],
            _ => Expr::ZERO,
        };
        for (kind, argument) in found.into_iter().filter(|&feature| seen.insert(feature)) {
            let slope = exprs.derivatives(&[argument], by_time)?[0];
            horizon.exprs.extend([argument, slope, exprs.derivatives(&[slope], by_time)?[0]]);
            horizon.kinds.push(kind);
        }
        Ok(horizon)
    }

    /// The step, at most `size`, from where [`Self::exprs`] have these `values`, and whether it
    /// crosses a switch. A step ends just before a switch; the next crosses it in a few
    /// roundings of the time, and needs no error estimate.
    pub(crate) fn limit<N: Number>(
        &self,
        values: &[N],
        direction: N,
        [start, elapsed, length]: [N; 3],
        (precision, is_implicit): (Precision, bool),
        size: N,
    ) -> (N, N::Flag) {
        let resolution = (start.abs() + elapsed + length * precision.epsilon()) * (2.0 * precision.epsilon());
        let (mut size, mut crosses, mut is_on) = (size, N::Flag::from(false), N::Flag::from(false));
        for (kind, values) in self.kinds.iter().zip(values.chunks(3)) {
            let (distance, slope, bend) = (values[0].abs(), values[1] * direction, values[2].abs());
            let toward_zero = N::pick(values[0].above(0.0), -slope, slope);
            // On a stiff problem the states' errors swamp a second derivative, and a state may creep up on a switch for ever.
            let bend = match kind {
                Kind::StateSwitch if is_implicit => continue,
                Kind::ScaledState if is_implicit => 0.0.into(),
                _ => bend,
            };
            let (room, speed) = match kind {
                Kind::Switch | Kind::StateSwitch => (distance, toward_zero),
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
            let limits = room.above(0.0) & time.is_finite() & time.below(size + resolution);
            let near = limits & time.below(resolution * 3.0) & (!kind.holds_states()).into();
            let time = match kind {
                Kind::Switch => time - resolution,
                // A state may also chatter about its switch, which must not cost more steps than this.
                Kind::StateSwitch => (time * 1.001).max(length * 1e-5),
                Kind::ScaledState => time.max(resolution * 1e3),
                _ => time,
            };
            size = N::pick(limits, time.min(size), size);
            crosses = crosses | near;
            if *kind == Kind::Switch {
                is_on = is_on | distance.at_most(0.0) & slope.abs().above(0.0);
            }
        }
        // An argument may stay at zero for many roundings of a time near zero.
        let across = (resolution * 5.0).max(N::pick(is_on, length * precision.epsilon(), 0.0));
        (N::pick(crosses | is_on, across, size), crosses | is_on)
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
