//! Step control: an attempt at a step, whether it is accepted, and the size of the next.

mod estimate;
pub(super) mod tirk3;

use self::{
    estimate::{Estimator, NystromPair},
    tirk3::Tirk3,
};
use super::{
    equations::{Equations, Vector, is_finite},
    observe::Observing,
    taylor::Taylor,
};
use crate::{
    method::{
        Coefficients,
        control::{
            Estimate, Memory, Rules, SeriesStep, Settings, first_size, next_size, papers::MIRKN_FIRST_STEP,
        },
    },
    problem::{Problem, Run, Status},
};

/// All that a controller knows of a member for its whole run.
#[derive(Clone, Copy)]
pub(super) struct Control<'a> {
    pub problem: &'a Problem,
    pub run: &'a Run,
    pub settings: &'a Settings<f64>,
    pub observing: &'a Observing<'a>,
}

/// Where a member stands in its run, before an attempt.
#[derive(Clone, Copy)]
pub(super) struct Position {
    pub elapsed: f64,
    pub proposed: f64,
}

pub(super) struct Attempt {
    /// The increment, and the slopes of the method's own solution at both ends.
    pub accepted: Option<(Vector, [Vector; 2])>,
    pub size: f64,
    pub is_finite: bool,
    pub next_size: f64,
}

pub(super) trait Controller {
    fn first_size(&mut self, ode: &Equations<'_>, y: &Vector) -> f64;

    fn attempt(&mut self, ode: &Equations<'_>, t: f64, h: f64, y: &Vector, position: Position) -> Attempt;

    /// The last attempt, which it has accepted, is kept.
    fn keep(&mut self) {}
}

impl<'a> Control<'a> {
    pub(super) fn controller(self, rules: Rules, estimate: Estimate) -> Box<dyn Controller + 'a> {
        match (rules, estimate, &self.problem.method.classical) {
            (Rules::Standard, Estimate::Series { order }, _) => Box::new((self, Taylor { order })),
            (Rules::Standard, ..) => {
                let (estimator, power) = (estimate::estimator(self, estimate), estimate.power());
                Box::new(Adaptive {
                    control: self,
                    estimator,
                    power,
                    memory: Memory(0.0),
                    pending: Memory(0.0),
                })
            }
            (.., Coefficients::Nystrom(method)) => Box::new(PapersMirkn {
                pair: NystromPair::new(self, method),
                tolerance: self.settings.relative,
            }),
            _ => Box::new(Tirk3::new(rules, self.run, self.settings, false)),
        }
    }

    fn length(&self) -> f64 {
        self.run.elapsed(self.run.end)
    }

    fn size_from(&self, y: &Vector, rates: &Vector) -> f64 {
        first_size(self.settings, self.length(), y.as_slice(), rates.as_slice())
    }
}

struct Adaptive<'a> {
    control: Control<'a>,
    estimator: Box<dyn Estimator + 'a>,
    power: usize,
    memory: Memory<f64>,
    /// What the memory becomes if the last attempt is kept.
    pending: Memory<f64>,
}

impl Controller for Adaptive<'_> {
    fn first_size(&mut self, ode: &Equations<'_>, y: &Vector) -> f64 {
        let rates = ode.f(self.control.run.start, y);
        self.estimator.begin(y, &rates);
        self.control.size_from(y, &rates)
    }

    fn attempt(&mut self, ode: &Equations<'_>, t: f64, h: f64, y: &Vector, position: Position) -> Attempt {
        let trial = self.estimator.trial(ode, t, h, y, self.control.settings);
        let (square, is_finite) = match &trial {
            Ok(trial) => (trial.square, is_finite(&trial.increment)),
            // Where Newton's method fails, the step is about halved.
            Err(status) => (3f64.powi(self.power as i32), *status != Status::NotFinite),
        };
        let trial = trial.ok().filter(|_| is_finite && square <= 1.0);
        let (size, next);
        (size, (next, self.pending)) = (
            h.abs(),
            next_size(self.memory, [h.abs(), position.proposed], (square, self.power), trial.is_some()),
        );
        if trial.is_none() {
            self.memory = self.pending;
        }
        Attempt {
            accepted: trial.map(|trial| (trial.increment, trial.slopes)),
            size,
            is_finite,
            next_size: next,
        }
    }

    fn keep(&mut self) {
        self.memory = self.pending;
        self.estimator.accept();
    }
}

impl Controller for (Control<'_>, Taylor) {
    fn first_size(&mut self, ode: &Equations<'_>, y: &Vector) -> f64 {
        self.0.size_from(y, &ode.f(self.0.run.start, y))
    }

    fn attempt(&mut self, ode: &Equations<'_>, t: f64, h: f64, y: &Vector, position: Position) -> Attempt {
        let (control, taylor) = self;
        let series = taylor.series(ode, t, h, y);
        let plan = SeriesStep::new(control.settings, &series);
        let size = (position.elapsed + h.abs() * plan.share()).min(control.length()) - position.elapsed;
        let (increment, slopes) = plan.at(size / h.abs());
        let increment = Vector::from_vec(increment);
        let rates = ode.f(t + size.copysign(h), &(y + &increment));
        let (sound, next_size) = plan.judge(h, size / h.abs(), &slopes, rates.as_slice());
        let is_finite = is_finite(&increment);
        Attempt {
            accepted: (sound && is_finite).then(|| (increment, [ode.observed(t, y), rates])),
            size,
            is_finite,
            next_size,
        }
    }
}

/// The mono-implicit pair under its paper's control: an absolute tolerance on the largest gap.
struct PapersMirkn<'a> {
    pair: NystromPair<'a>,
    tolerance: f64,
}

impl Controller for PapersMirkn<'_> {
    fn first_size(&mut self, _: &Equations<'_>, _: &Vector) -> f64 {
        MIRKN_FIRST_STEP
    }

    fn attempt(&mut self, ode: &Equations<'_>, t: f64, h: f64, y: &Vector, _: Position) -> Attempt {
        let failed = Attempt { accepted: None, size: h.abs(), is_finite: true, next_size: h.abs() / 2.0 };
        let compared = self.pair.compare(ode, t, h, y).ok().filter(|(_, gaps, _)| is_finite(gaps));
        let Some((increment, gaps, slopes)) = compared else { return failed };
        let error = gaps.amax() / self.tolerance;
        let ratio = (0.9 * error.powf(-0.25)).clamp(0.2, 5.0);
        let accepted = (error < 1.0).then(|| {
            self.pair.accept();
            (increment, slopes)
        });
        let keep = accepted.is_some() && ratio > 0.9 && ratio < 1.1;
        Attempt { accepted, next_size: h.abs() * if keep { 1.0 } else { ratio }, ..failed }
    }
}
