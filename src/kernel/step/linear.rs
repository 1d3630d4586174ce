//! On y' = Jy with a constant J, a one-step method is one matrix. It is found before the step
//! loop, by stepping the unit vectors.

use super::{Advance, Step, Stepper, Time};
use crate::kernel::{
    Target,
    graph::{Mask, Real, label},
    newton::{Effort, Newton, Verdict},
    ode::{Ode, all_finite, combine, size, zeros},
    stages::Grid,
};

/// The largest hJ for which the matrix is used. Its rounding errors grow with hJ, and unlike those
/// of a solve they are the same at every step.
const MILD: f64 = 32.0;

pub(in crate::kernel) struct StepMatrix {
    /// The increment of each unit vector. Leaving out the identity keeps the digits of a small step.
    columns: Grid,
    pub usable: Mask,
}

impl StepMatrix {
    /// Past this many states the dense matrix is no cheaper than a sparse solve.
    pub(in crate::kernel) const STATES: usize = 6;

    pub(in crate::kernel) fn new(method: &dyn Stepper, ode: &Ode<'_>, target: Target, h: Real) -> Self {
        let (n, t) = (ode.system.states(), Real::zero());
        let reach = |state: usize| (0..ode.structure.source[state].1).fold(h, |power, _| power * h);
        let stiffness = size(
            ode.jacobian(t, &zeros(n)).iter().flat_map(|row| (0..n).map(|state| row[state] * reach(state))),
        );
        let mut usable = stiffness.below(MILD);
        let column = |unit: usize| {
            let y: Vec<_> = (0..n).map(|state| f64::from(u8::from(state == unit)).into()).collect();
            let mut newton = Newton::new(ode, target, Effort::Fast, usable, h, &y);
            let increment = method
                .step(
                    &mut newton,
                    Step {
                        t: Time { start: t, since: t, steps: t },
                        h,
                        y: &y,
                        history: &method.first_history(ode, t, &y),
                    },
                )
                .increment;
            usable = usable & newton.verdict().solved & all_finite(&increment);
            increment
        };
        Self { columns: (0..n).map(column).collect(), usable }
    }

    pub(in crate::kernel) fn step(&self, newton: &mut Newton<'_>, step: Step<'_>) -> Advance {
        label("the step, as a matrix");
        newton.include(Verdict { solved: self.usable, ..Verdict::good() });
        Advance {
            increment: combine(&zeros(step.y.len()), step.y, &self.columns),
            history: step.history.to_vec(),
        }
    }
}
