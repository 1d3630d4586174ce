//! One step of each family, written against the graph builder.

mod linear;
mod multistep;
mod numerov;
pub(super) mod nystrom;
mod positions;
pub(super) mod runge_kutta;
mod taylor;
mod two_step;
pub(super) mod weights;

pub(super) use self::linear::StepMatrix;
use super::{
    ode::{Ode, all_finite},
    solve::{newton::Newton, stages::Grid},
};
use crate::{
    ir::{Mask, Real},
    method::{Coefficients, Method},
};

/// A time, as the run's start and either the time since or the equal steps since.
#[derive(Clone, Copy)]
pub(super) struct Time {
    pub start: Real,
    pub since: Real,
    pub steps: Real,
}

/// Where a step starts.
#[derive(Clone, Copy)]
pub(super) struct Step<'a> {
    pub t: Time,
    pub h: Real,
    pub y: &'a [Real],
    /// What the method keeps from step to step, in a layout of its own.
    pub history: &'a [Real],
}

impl Step<'_> {
    /// The time at a fraction of the step. The start is added last: added to a large time in f32,
    /// a stage's offset would be rounded away at every step.
    pub(super) fn time(self, fraction: impl Into<Real>) -> Real {
        self.t.start + (self.t.since + (self.t.steps + fraction) * self.h)
    }
}

/// A step's result. Whether its solves succeeded is the solver's convergence.
pub(super) struct Advance {
    pub increment: Vec<Real>,
    pub history: Vec<Real>,
}

impl Advance {
    pub(super) fn is_finite(&self) -> Mask {
        all_finite(&self.increment)
    }
}

pub(super) trait Stepper {
    /// The history before the first step.
    fn first_history(&self, ode: &Ode<'_>, t: Real, y: &[Real]) -> Vec<Real>;

    fn step(&self, newton: &mut Newton<'_>, step: Step<'_>) -> Advance;

    /// Whether the history serves only to guess the next stages.
    fn history_only_predicts(&self) -> bool {
        false
    }

    /// One of the steps that build up the history.
    fn starting_step(&self, newton: &mut Newton<'_>, step: Step<'_>) -> Advance {
        self.step(newton, step)
    }
}

/// The method's stepper, with `weights` in the order of [`Coefficients::numbers`].
pub(super) fn stepper<'a>(method: &'a Method, weights: Vec<Real>) -> Box<dyn Stepper + 'a> {
    match &method.classical {
        Coefficients::RungeKutta(tableau) => Box::new(runge_kutta::RungeKutta::of(method, tableau, &weights)),
        Coefficients::Nystrom(own) => Box::new(nystrom::Stepping::of(method, own, &weights)),
        Coefficients::Positions(method) => Box::new(positions::Stepping { method, weights }),
        &Coefficients::Taylor(order) => Box::new(taylor::Taylor { order }),
        Coefficients::Numerov => Box::new(numerov::Numerov),
        Coefficients::TwoStep(method) => Box::new(method),
        Coefficients::Multistep(recurrence) => Box::new(multistep::Multistep::new(&weights, recurrence)),
    }
}

pub(super) fn split(values: &[Real], width: usize) -> Grid {
    values.chunks(width).map(<[Real]>::to_vec).collect()
}

fn times(h: Real, weights: &[f64]) -> Vec<Real> {
    weights.iter().map(|&weight| h * weight).collect()
}
