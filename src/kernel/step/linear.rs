//! On y' = Jy with a constant J, a one-step method is one matrix. It is found before the step
//! loop, by stepping the unit vectors.

use super::{Advance, Step, Stepper, Time};
use crate::{
    ir::{Mask, Passes, Real, label, repeat},
    kernel::{
        Target,
        ode::{Ode, all_finite, combine, size, zeros},
        solve::{
            newton::{Convergence, Effort, Newton},
            stages::Grid,
        },
    },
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
        let stiffness =
            size(ode.jacobian(t, &zeros(n)).into_iter().flatten().map(|(state, entry)| entry * reach(state)));
        let unit = (0..n).map(|state| f64::from(u8::from(state == 0)).into()).collect();
        // A loop, so that the solver is emitted once. The columns shift down as the unit moves on.
        let first: ((Grid, Vec<Real>), Mask) = ((vec![zeros(n); n], unit), stiffness.below(MILD));
        let ((columns, _), usable) =
            repeat(Passes::UpTo(n as u32), first, |((mut columns, mut y), usable)| {
                let mut newton = Newton::new(ode, target, Effort::Fast, usable, h, &y);
                let (time, history) =
                    (Time { start: t, since: t, steps: t }, method.first_history(ode, t, &y));
                let increment =
                    method.step(&mut newton, Step { t: time, h, y: &y, history: &history }).increment;
                let usable = usable & newton.convergence().solved & all_finite(&increment);
                columns.remove(0);
                columns.push(increment);
                y.rotate_right(1);
                (((columns, y), usable), usable)
            });
        Self { columns, usable }
    }

    pub(in crate::kernel) fn step(&self, newton: &mut Newton<'_>, step: Step<'_>) -> Advance {
        label("the step, as a matrix");
        newton.include(Convergence { solved: self.usable, ..Convergence::good() });
        Advance {
            increment: combine(&zeros(step.y.len()), step.y, &self.columns),
            history: step.history.to_vec(),
        }
    }
}
