//! The `reference` back end: the papers' formulas in plain f64, with full Newton. It shares only
//! the model and the coefficients with the kernels, which are checked against it.

mod control;
mod counted;
mod equations;
mod landing;
mod linear;
mod multistep;
mod nystrom;
mod observe;
mod positions;
mod runge_kutta;
mod tangents;
mod taylor;

use rayon::prelude::*;

pub(crate) use self::control::tirk3::Work;
use self::{
    control::{Control, Controller, Position, tirk3::Tirk3},
    equations::{Equations, Programs, Vector, is_finite},
    multistep::Multistepper,
    nystrom::{Numerov, NystromStepper},
    observe::{Observing, Span},
    positions::PositionStepper,
    runge_kutta::TwoStepper,
    taylor::Taylor,
};
use super::{Engine, Monitor, Sizing};
use crate::{
    Precision, Result,
    method::{
        Coefficients,
        control::{Estimate, Rules, SMALLEST_STEP, Settings},
    },
    problem::{Batch, Outcome, Place, Problem, Run, Saved, Saving, Status},
};

trait Stepper: Duplicate {
    /// The change of `y` in one step.
    fn step(&mut self, ode: &Equations<'_>, t: f64, h: f64, y: &Vector) -> Result<Vector, Status>;
}

/// A copy of a stepper, for a step that may not be kept.
trait Duplicate {
    fn duplicate(&self) -> Box<dyn Stepper>;
}

impl<T: Stepper + Clone + 'static> Duplicate for T {
    fn duplicate(&self) -> Box<dyn Stepper> {
        Box::new(self.clone())
    }
}

/// A stepper that has taken no step yet.
fn stepper(coefficients: Coefficients) -> Box<dyn Stepper> {
    match coefficients {
        Coefficients::RungeKutta(tableau) => Box::new(tableau),
        Coefficients::Nystrom(method) => Box::new(NystromStepper { method, last: None }),
        Coefficients::Numerov => Box::new(Numerov(None)),
        Coefficients::TwoStep(method) => Box::new(TwoStepper { method, last: None }),
        Coefficients::Multistep(method) => {
            Box::new(Multistepper { method, slopes: Vec::new(), increments: Vec::new() })
        }
        Coefficients::Positions(method) => Box::new(PositionStepper::new(method)),
        Coefficients::Taylor(order) => Box::new(Taylor { order }),
    }
}

pub(super) struct Reference;

impl Engine for Reference {
    fn sizing(&self, _: &Problem, _: &Monitor) -> Result<Sizing> {
        Ok(Sizing { least: 4 * rayon::current_num_threads(), most: 4096 })
    }

    fn run(&self, problem: &Problem, batch: &Batch, monitor: &Monitor) -> Result<Outcome> {
        let (programs, observing) = (Programs::new(problem), Observing::new(problem));
        let estimate = problem.control.map(|_| Estimate::of(&problem.method));
        let integrate = |index: usize| {
            let mut member = Member::new(problem, &programs, &observing, batch, index, monitor);
            let status = member.run.ended.map_or_else(|| member.integrate(estimate), Ok)?;
            member.ode.report_work(&mut member.accumulators[problem.observers().work_accumulators()]);
            monitor.member_done();
            Ok((status, member.place, member.y, member.accumulators, member.saved))
        };
        let members: Vec<_> = monitor.time(
            |timings| &mut timings.kernel,
            || (0..batch.runs.len()).into_par_iter().map(integrate).collect::<Result<_>>(),
        )?;
        let mut outcome = Outcome::with_room(batch, members.len());
        for (status, place, y, accumulators, saved) in members {
            outcome.ends.push((status, place));
            let (y, vectors) = y.as_slice().split_at(problem.system.states());
            outcome.y.push(y.iter().copied());
            outcome.accumulators.push(accumulators.iter().chain(vectors).copied());
            outcome.saved.extend((problem.saving != Saving::EndOnly).then_some(saved));
        }
        Ok(outcome)
    }
}

/// The work that RADAU5's bookkeeping gives the first member of a TIRK3 run.
pub(crate) fn tirk3_work(problem: &Problem, batch: &Batch) -> Result<Work> {
    let (programs, observing, monitor) =
        (Programs::new(problem), Observing::new(problem), Monitor::default());
    let settings = batch.settings(0);
    let mut controller =
        Tirk3::new(problem.control.unwrap_or(Rules::Papers), &batch.runs[0], &settings, true);
    Member::new(problem, &programs, &observing, batch, 0, &monitor).controlled(&mut controller)?;
    Ok(controller.work)
}

/// The Newton iterations that the Nyström paper's own scheme takes for the first member.
pub(crate) fn nystrom_iterations(problem: &Problem, batch: &Batch) -> Option<u64> {
    let Coefficients::Nystrom(method) = &problem.method.classical else { return None };
    let programs = Programs::new(problem);
    counted::iterations(
        method,
        &Equations::new(&programs, batch.parameters.row(0)),
        &batch.runs[0],
        batch.initial.row(0),
    )
}

struct Member<'a> {
    problem: &'a Problem,
    observing: &'a Observing<'a>,
    monitor: &'a Monitor,
    ode: Equations<'a>,
    run: &'a Run,
    settings: Settings<f64>,
    place: Place,
    y: Vector,
    accumulators: Vec<f64>,
    saved: Saved,
}

impl<'a> Member<'a> {
    fn new(
        problem: &'a Problem,
        programs: &'a Programs,
        observing: &'a Observing<'a>,
        batch: &'a Batch,
        index: usize,
        monitor: &'a Monitor,
    ) -> Self {
        let (run, observers, parameters) =
            (&batch.runs[index], problem.observers(), batch.parameters.row(index));
        let (accumulators, vectors) =
            batch.accumulators.row(index).split_at(observers.ledger_accumulators().end);
        let settings = batch.settings(index);
        Self {
            problem,
            observing,
            monitor,
            ode: Equations::new(programs, parameters),
            run,
            settings: if problem.control.is_some() {
                observers.tangents.settings(settings, parameters)
            } else {
                settings
            },
            place: Place { t: run.start, steps: 0, rejected: 0 },
            y: [batch.initial.row(index), vectors].concat().into(),
            accumulators: accumulators.to_vec(),
            saved: Saved::default(),
        }
    }

    fn integrate(&mut self, estimate: Option<Estimate>) -> Result<Status> {
        let (problem, run) = (self.problem, self.run);
        if problem.system.lands() {
            return self.between_landings(estimate);
        }
        if let Some((rules, estimate)) = problem.control.zip(estimate) {
            let settings = &self.settings.clone();
            let control = Control { problem, run, settings, observing: self.observing };
            return self.controlled(&mut *control.controller(rules, estimate));
        }
        self.equal_steps(&mut *stepper(problem.method.member(self.ode.parameters).coefficients(run.fitted())))
    }

    fn equal_steps(&mut self, stepper: &mut dyn Stepper) -> Result<Status> {
        let (run, h) = (self.run, self.run.step());
        for step in (0..run.steps).map(f64::from) {
            self.save(0.0)?;
            let ended = match stepper.step(&self.ode, self.place.t, h, &self.y) {
                Ok(increment) => self.take(
                    &self.y + increment,
                    (None, self.ode.parameters),
                    h,
                    step * h.abs(),
                    |fraction| run.time_after_steps(step + fraction),
                ),
                Err(status) => Some(status),
            };
            if let Some(status) = ended {
                return self.save(0.0).map(|()| status);
            }
        }
        self.save(0.0).map(|()| Status::Ok)
    }

    fn controlled(&mut self, controller: &mut dyn Controller) -> Result<Status> {
        let (run, length) = (self.run, self.run.elapsed(self.run.end));
        let (mut elapsed, mut proposed) = (0.0, controller.first_size(&self.ode, &self.y));
        let status = loop {
            self.save(0.0)?;
            let size = self.bounded(&self.ode, elapsed, proposed);
            let h = ((elapsed + size).min(length) - elapsed).copysign(run.end - run.start);
            let position = Position { elapsed, proposed };
            let attempt = controller.attempt(&self.ode, self.place.t, h, &self.y, position);
            let (last, h) = (attempt.size >= length - elapsed, attempt.size.copysign(h));
            if let Some((increment, slopes)) = attempt.accepted {
                let reached = |fraction: f64| {
                    if last && fraction == 1.0 { length } else { elapsed + fraction * h.abs() }
                };
                controller.keep();
                self.save(reached(1.0))?;
                if let Some(status) = self
                    .take(&self.y + increment, (Some(slopes), self.ode.parameters), h, elapsed, |fraction| {
                        run.time_after(reached(fraction))
                    })
                    .or(last.then_some(Status::Ok))
                {
                    break status;
                }
                elapsed = reached(1.0);
            } else {
                self.place.rejected += 1;
            }
            proposed = attempt.next_size;
            if let Some(status) = self.is_stuck(elapsed, proposed, attempt.is_finite) {
                break status;
            }
        };
        self.save(0.0).map(|()| status)
    }

    /// Why step control cannot go on, if it cannot.
    fn is_stuck(&self, elapsed: f64, proposed: f64, is_finite: bool) -> Option<Status> {
        let least = SMALLEST_STEP * f64::EPSILON * (elapsed + f64::EPSILON * self.run.elapsed(self.run.end));
        if proposed.is_nan() || proposed <= least {
            return Some(if is_finite { Status::StepTooSmall } else { Status::NotFinite });
        }
        (self.place.steps.max(self.place.rejected) >= self.run.step_limit).then_some(Status::StepTooSmall)
    }

    /// The proposed size within all bounds.
    fn bounded(&self, ode: &Equations<'_>, elapsed: f64, proposed: f64) -> f64 {
        let (problem, run, length) = (self.problem, self.run, self.run.elapsed(self.run.end));
        let mut size = proposed.min(run.max_step);
        if problem.control != Some(Rules::Standard) {
            return size;
        }
        if problem.method.fitting.is_some() {
            size = size.min(problem.method.controlled_reach() / self.settings.frequency);
        }
        let point = ode.point(self.place.t, &self.y);
        size = size.min(self.observing.longest_step(point, length, &self.accumulators));
        let (values, direction) = (self.ode.programs.horizon.values(point), (run.end - run.start).signum());
        problem.system.horizon.limit(
            &values,
            direction,
            [run.start, elapsed, length],
            (Precision::F64, problem.method.is_implicit()),
            size,
        )
    }

    /// Takes a step to `next`. Gives the status if that ends the run early.
    fn take(
        &mut self,
        next: Vector,
        (slopes, parameters): (Option<[Vector; 2]>, &[f64]),
        h: f64,
        elapsed: f64,
        time: impl Fn(f64) -> f64,
    ) -> Option<Status> {
        if !is_finite(&next) {
            return Some(Status::NotFinite);
        }
        let span =
            Span { t: self.place.t, h, elapsed, ends: [&self.y, &next], slopes: slopes.as_ref(), parameters };
        let stop = self.observing.look(&span, self.run, &self.settings, &mut self.accumulators);
        let stopped = stop.is_some().then_some(Status::Stopped);
        let (fraction, y) = stop.unwrap_or((1.0, next));
        (self.y, self.place) = (y, Place { t: time(fraction), steps: self.place.steps + 1, ..self.place });
        self.observing.at_step_end(self.place.t, &self.y, self.ode.parameters, &mut self.accumulators);
        let undecided = self.observing.is_undecided(self.place.t, &self.y, self.ode.parameters);
        stopped.or(undecided.then_some(Status::NotFinite))
    }

    /// Saves the present state for each mark that it has reached, or that the next step will pass
    /// before `passing` has gone by.
    fn save(&mut self, passing: f64) -> Result<()> {
        while let Some(mark) = self.run.mark(self.saved.places.len() as u64) {
            let (elapsed, mut place) = (self.run.elapsed(mark.time), self.place);
            match self.problem.saving {
                Saving::AtTimes if elapsed <= self.run.elapsed(place.t) => {}
                // As in the kernels, the step that passes a time is counted with it.
                Saving::AtTimes if elapsed < passing => place.steps += 1,
                Saving::AtSteps if mark.step <= place.steps => {}
                _ => break,
            }
            self.push_row(place, &self.y.clone())?;
        }
        self.monitor.check()
    }

    fn push_row(&mut self, place: Place, y: &Vector) -> Result<()> {
        let turns =
            self.problem.observers().phase_accumulator().map(|accumulator| &self.accumulators[accumulator]);
        self.saved.places.push(place);
        self.saved.values.extend(y.iter().take(self.problem.system.states()).chain(turns));
        self.saved.check_limit()
    }
}
