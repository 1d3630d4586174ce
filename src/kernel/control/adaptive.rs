//! The controller of every method with stages, around that method's error estimate.

use super::{Attempt, Control, Controller, Position};
use crate::{
    ir::{Real, label},
    kernel::{
        ode::Ode,
        solve::newton::Newton,
        step::{Advance, Step},
    },
    method::control::{Memory, Settings, first_size, next_size},
};

/// A step with its error.
pub(super) struct Trial {
    /// Its history applies if the step is accepted.
    pub advance: Advance,
    /// The mean square of the error over what is allowed.
    pub square: Real,
    pub slopes: [Vec<Real>; 2],
}

pub(super) trait Estimator {
    fn first_history(&self, ode: &Ode<'_>, t: Real, y: &[Real]) -> Vec<Real>;

    fn trial(&self, newton: &mut Newton<'_>, step: Step<'_>, settings: &Settings<Real>) -> Trial;
}

/// Its history is its [`Memory`], and then the estimator's.
pub(super) struct Adaptive<'a> {
    pub control: Control<'a>,
    pub estimator: Box<dyn Estimator + 'a>,
    pub power: usize,
}

impl Controller for Adaptive<'_> {
    fn begin(&self, ode: &Ode<'_>, t: Real, y: &[Real]) -> (Real, Vec<Real>) {
        let size = first_size(self.control.settings, self.control.length, y, &ode.charged_rates(t, y));
        (size, [vec![Real::zero()], self.estimator.first_history(ode, t, y)].concat())
    }

    fn attempt(&self, newton: &mut Newton<'_>, step: Step<'_>, position: Position) -> Attempt {
        let (settings, size) = (self.control.settings, step.h.abs());
        let (memory, history) = (Memory(step.history[0]), &step.history[1..]);
        newton.settle_for(step.h, &settings.allowed(step.y, step.y));
        let Trial { advance, square, slopes } =
            self.estimator.trial(newton, Step { history, ..step }, settings);

        label("step control");
        let convergence = newton.convergence();
        let is_finite = convergence.solved.select(advance.is_finite(), !convergence.not_finite);
        let accepted = convergence.solved & is_finite & square.at_most(1.0);
        // Where Newton's method fails, the step is about halved.
        let square = convergence.solved.select(square, 3f64.powi(self.power as i32).into());
        let (next_size, Memory(memory)) =
            next_size(memory, [size, position.proposed], (square, self.power), accepted);

        let history = [vec![memory], accepted.select(advance.history, history.to_vec())].concat();
        Attempt { advance: Advance { history, ..advance }, size, accepted, is_finite, slopes, next_size }
    }
}
