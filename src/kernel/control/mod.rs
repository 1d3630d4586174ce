//! Step control: an attempt at a step, whether it is accepted, and the size of the next.

mod adaptive;
mod doubling;
mod embedded;
mod papers;
mod taylor;

use self::{adaptive::Adaptive, doubling::Doubling, taylor::Taylor};
use super::{
    Target,
    layout::{Layout, weights},
    ode::Ode,
    solve::newton::Newton,
    step::{Advance, Step},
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
    /// The step crosses a switch in a few roundings of the time, whatever its estimate says.
    pub crosses: Mask,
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
        let Self { problem, settings, target, .. } = *self;
        let (method, first) = (&problem.method, Layout::of(problem).weights);
        let (terms, factors) = (method.series_length(), method.factor_places());
        let shared = (method.fitting.is_some() && method.sweep.is_none()).then(|| method.series(&[]));
        weights(problem, |index, place| {
            let series: Vec<_> = match &shared {
                Some(table) => table
                    .series(place, target.precision.epsilon() / 2.0)
                    .into_iter()
                    .map(Real::from)
                    .collect(),
                None => (0..terms).map(|term| Real::load(first + index * terms + term)).collect(),
            };
            let share = settings.frequency * size * (1.0 / method.controlled_reach());
            let value = chebyshev(&series, share * share * 2.0 - 1.0);
            if factors.contains(&place) { value * (share * share) } else { value }
        })
    }
}

fn moved(y: &[Real], increment: &[Real]) -> Vec<Real> {
    y.iter().zip(increment).map(|(&y, &increment)| y + increment).collect()
}

/// A Chebyshev `series` at `x`, with the small terms added first.
fn chebyshev(series: &[impl Into<Real> + Copy], x: Real) -> Real {
    let polynomials =
        std::iter::successors(Some((Real::from(1.0), x)), |&(now, next)| Some((next, (x + x) * next - now)));
    let terms: Vec<_> =
        series.iter().zip(polynomials).map(|(&term, (polynomial, _))| term.into() * polynomial).collect();
    terms.into_iter().rev().sum()
}
