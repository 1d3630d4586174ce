//! Two-step Runge-Kutta steps. The history is the part g of the next increment that is already
//! known, then the predictor's. In this form θ and 1 − θ need not be rounded to sum to 1.

use super::{Advance, Step, Stepper, runge_kutta::RungeKutta, times};
use crate::{
    ir::Real,
    kernel::{
        ode::{Ode, combine, zeros},
        solve::{newton::Newton, stages::Grid},
    },
    method::TwoStep,
};

fn advance(
    method: &TwoStep,
    h: Real,
    increment: Vec<Real>,
    (slopes, predictor): (Grid, Vec<Real>),
) -> Advance {
    let owed = combine(
        &increment.iter().map(|&d| -method.theta * d).collect::<Vec<_>>(),
        &times(h, &method.old),
        &slopes,
    );
    Advance { increment, history: [owed, predictor].concat() }
}

impl Stepper for &TwoStep {
    fn first_history(&self, ode: &Ode<'_>, t: Real, y: &[Real]) -> Vec<Real> {
        [zeros(y.len()), RungeKutta::new(&self.stages).first_history(ode, t, y)].concat()
    }

    fn starting_step(&self, newton: &mut Newton<'_>, step: Step<'_>) -> Advance {
        let starter = RungeKutta::new(&self.starter);
        let increment = starter.increment(step, &starter.lone_stages(newton, step));
        let own = RungeKutta::new(&self.stages)
            .stages(newton, Step { history: &step.history[step.y.len()..], ..step });
        advance(self, step.h, increment, own)
    }

    fn step(&self, newton: &mut Newton<'_>, step: Step<'_>) -> Advance {
        let (owed, history) = step.history.split_at(step.y.len());
        let own = RungeKutta::new(&self.stages).stages(newton, Step { history, ..step });
        advance(self, step.h, combine(owed, &times(step.h, &self.stages.b), &own.0), own)
    }
}
