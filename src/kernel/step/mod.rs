//! One step of each family, written against the graph builder.

mod linear;
mod multistep;
mod numerov;
mod nystrom;
mod runge_kutta;
mod tirk3;
mod two_step;

pub(super) use self::linear::StepMatrix;
use super::{
    ode::Ode,
    solve::{newton::Newton, stages::Grid},
};
use crate::{
    Precision,
    ir::{Mask, Real},
    method::{Coefficients, Method, control::Rules},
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

/// The method's stepper. A fitted method reads its `weights` in the order of
/// [`Coefficients::weights_mut`].
pub(super) fn stepper<'a>(method: &'a Method, weights: Vec<Real>) -> Box<dyn Stepper + 'a> {
    match &method.classical {
        Coefficients::RungeKutta(tableau) => Box::new(runge_kutta::RungeKutta::fitted(tableau, &weights)),
        Coefficients::Nystrom(method) => Box::new(method),
        Coefficients::Numerov => Box::new(numerov::Numerov),
        Coefficients::TwoStep(method) => Box::new(method),
        Coefficients::Multistep(recurrence) => Box::new(multistep::Multistep::new(&weights, recurrence)),
    }
}

/// A member's demands under step control.
#[derive(Clone, Copy)]
pub(super) struct Demands {
    pub rules: Rules,
    pub precision: Precision,
    pub relative: Real,
    pub absolute: Real,
    pub frequency: Real,
    /// Whether the solution between the steps must meet the tolerance too.
    pub watched: bool,
    /// The length of the whole interval.
    pub length: Real,
}

/// Where an attempt under step control starts, besides its [`Step`].
#[derive(Clone, Copy)]
pub(super) struct Progress {
    pub active: Mask,
    /// No step has been accepted yet.
    pub first: Mask,
    /// What is left of the interval before this step.
    pub remaining: Real,
}

/// An attempt's result. Its history applies whether or not it is accepted.
pub(super) struct Attempt {
    pub advance: Advance,
    pub accepted: Mask,
    /// The slopes of the method's own solution at both ends.
    pub slopes: [Vec<Real>; 2],
    /// The size of the next attempt, which is cut to what remains.
    pub next_size: Real,
}

pub(super) trait Controller {
    /// The size of the first attempt, and the history before it.
    fn begin(&self, ode: &Ode<'_>, t: Real, y: &[Real]) -> (Real, Vec<Real>);

    fn attempt(&self, newton: &mut Newton<'_>, step: Step<'_>, progress: Progress) -> Attempt;
}

pub(super) fn controller(method: &Method, demands: Demands) -> Box<dyn Controller + '_> {
    match &method.classical {
        Coefficients::Nystrom(method) => Box::new(nystrom::Embedded { method, demands }),
        _ => Box::new(tirk3::Tirk3::new(demands)),
    }
}

fn split(values: &[Real], width: usize) -> Grid {
    values.chunks(width).map(<[Real]>::to_vec).collect()
}

fn times(h: Real, weights: &[f64]) -> Vec<Real> {
    weights.iter().map(|&weight| h * weight).collect()
}

/// The root mean square of `values`, each times its weight. Weights repeat if there are fewer.
fn weighted_rms(values: &[Real], weights: &[Real]) -> Real {
    let squares = values
        .iter()
        .zip(weights.iter().cycle())
        .map(|(&value, &weight)| (value * weight) * (value * weight));
    (squares.sum::<Real>() * (1.0 / values.len() as f64)).sqrt()
}
