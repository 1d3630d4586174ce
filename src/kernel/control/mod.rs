//! Step control: an attempt at a step, whether it is accepted, and the size of the next.

mod adaptive;
mod doubling;
mod embedded;
mod papers;
mod taylor;

use self::{adaptive::Adaptive, doubling::Doubling, taylor::Taylor};
use super::{
    Target,
    ode::Ode,
    solve::newton::Newton,
    step::{Advance, Step, weights::weights_at},
};
use crate::{
    ir::{Mask, Real},
    method::{
        Coefficients,
        control::{Estimate, Rules, Settings},
    },
    problem::Problem,
};

/// All that a controller knows of a member for its whole run.
#[derive(Clone, Copy)]
pub(super) struct Control<'a> {
    pub problem: &'a Problem,
    pub target: Target,
    pub settings: &'a Settings<Real>,
    /// The length of the whole interval.
    pub length: Real,
}

/// Where a member stands in its run, before an attempt.
#[derive(Clone, Copy)]
pub(super) struct Position {
    pub active: Mask,
    /// No step has been accepted yet.
    pub first: Mask,
    pub elapsed: Real,
    /// The size that the controller asked for, which the step may fall short of.
    pub proposed: Real,
}

/// An attempt's result. Its history applies whether or not it is accepted.
pub(super) struct Attempt {
    pub advance: Advance,
    /// How far it went: a Taylor series may stop short of the step that it was offered.
    pub size: Real,
    pub accepted: Mask,
    /// Whether the equations gave numbers throughout.
    pub is_finite: Mask,
    /// The slopes of the method's own solution at both ends.
    pub slopes: [Vec<Real>; 2],
    pub next_size: Real,
}

pub(super) trait Controller {
    /// The size of the first attempt, and the history before it.
    fn begin(&self, ode: &Ode<'_>, t: Real, y: &[Real]) -> (Real, Vec<Real>);

    fn attempt(&self, newton: &mut Newton<'_>, step: Step<'_>, position: Position) -> Attempt;
}

pub(super) fn controller<'a>(control: Control<'a>, rules: Rules) -> Box<dyn Controller + 'a> {
    let method = &control.problem.method;
    if rules != Rules::Standard {
        return papers::controller(control, rules);
    }
    let estimate = Estimate::of(method);
    let estimator: Box<dyn adaptive::Estimator> = match (estimate, &method.classical) {
        (Estimate::Series { order }, _) => return Box::new(Taylor { control, order }),
        (Estimate::Embedded { .. }, Coefficients::RungeKutta(tableau)) => {
            Box::new(embedded::Pair(control, tableau))
        }
        (Estimate::Embedded { .. }, Coefficients::Nystrom(method)) => {
            Box::new(embedded::NystromPair(control, method))
        }
        (Estimate::Doubling { order }, _) => Box::new(Doubling { control, order }),
        (Estimate::Embedded { .. }, _) => unreachable!("only methods with stages have embedded weights"),
    };
    Box::new(Adaptive { control, estimator, power: estimate.power() })
}

impl Control<'_> {
    /// The part of `size` that is left of the interval and that the clock can show. Otherwise the
    /// solution and its time would drift apart.
    pub(super) fn on_the_clock(&self, elapsed: Real, size: Real) -> Real {
        (elapsed + size).min(self.length) - elapsed
    }

    /// The method's numbers for a step of this `size`.
    fn weights(&self, size: Real) -> Vec<Real> {
        weights_at(self.problem, self.target, self.settings.frequency * size)
    }
}

fn moved(y: &[Real], increment: &[Real]) -> Vec<Real> {
    y.iter().zip(increment).map(|(&y, &increment)| y + increment).collect()
}
