//! The `reference` back end: the papers' formulas in plain f64, with full Newton. It shares only
//! the model and the coefficients with the kernels, which are checked against it.

mod counted;
mod equations;
mod multistep;
mod nystrom;
mod observe;
mod runge_kutta;
mod tirk3;

use rayon::prelude::*;

pub(crate) use self::tirk3::Work;
use self::{
    equations::{Equations, Programs, Vector, is_finite},
    multistep::Multistepper,
    nystrom::{Embedded, Numerov, NystromStepper},
    observe::{Span, Watch},
    runge_kutta::TwoStepper,
    tirk3::Tirk3,
};
use super::{Engine, Monitor, Sizing};
use crate::{
    Result,
    method::{
        Coefficients,
        control::{Rules, SMALLEST_STEP},
    },
    model::Point,
    problem::{Batch, Outcome, Place, Problem, Run, Saved, Saving, Status},
};

trait Stepper {
    /// The change of `y` in one step.
    fn step(&mut self, ode: &Equations<'_>, t: f64, h: f64, y: &Vector) -> Result<Vector, Status>;
}

struct Attempt {
    /// `None` if the step is rejected.
    increment: Option<Vector>,
    next_size: f64,
}

trait Controller {
    fn first_size(&self) -> f64;

    fn attempt(&mut self, ode: &Equations<'_>, t: f64, h: f64, y: &Vector, remaining: f64) -> Attempt;

    /// The slopes of the method's own solution at both ends of the step just accepted.
    fn slopes(&self, ends: [&Vector; 2]) -> [Vector; 2];
}

pub(super) struct Reference;

impl Engine for Reference {
    fn sizing(&self, _: &Problem, _: &Monitor) -> Result<Sizing> {
        Ok(Sizing { least: 4 * rayon::current_num_threads(), most: 4096 })
    }

    fn run(&self, problem: &Problem, batch: &Batch, monitor: &Monitor) -> Result<Outcome> {
        let (programs, watch) = (Programs::new(&problem.system), Watch::new(problem));
        let integrate = |index: usize| {
            let mut member = Member::new(problem, &programs, &watch, batch, index, monitor);
            let status = member.run.ended.map_or_else(|| member.integrate(), Ok)?;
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
            outcome.y.push(y.iter().copied());
            outcome.accumulators.push(accumulators);
            outcome.saved.extend((problem.saving != Saving::EndOnly).then_some(saved));
        }
        Ok(outcome)
    }
}

/// The work that RADAU5's bookkeeping gives the first member of a TIRK3 run.
pub(crate) fn tirk3_work(problem: &Problem, batch: &Batch) -> Result<Work> {
    let (programs, watch, monitor) =
        (Programs::new(&problem.system), Watch::new(problem), Monitor::default());
    let mut controller = Tirk3::new(problem.control.unwrap_or(Rules::Papers), &batch.runs[0], true, false);
    Member::new(problem, &programs, &watch, batch, 0, &monitor).controlled(&mut controller)?;
    Ok(controller.work)
}

/// The Newton iterations that the Nyström paper's own scheme takes for the first member.
pub(crate) fn nystrom_iterations(problem: &Problem, batch: &Batch) -> Option<u64> {
    let Coefficients::Nystrom(method) = &problem.method.classical else { return None };
    let programs = Programs::new(&problem.system);
    counted::iterations(
        method,
        &Equations::new(&programs, batch.parameters.row(0)),
        &batch.runs[0],
        batch.initial.row(0),
    )
}

struct Member<'a> {
    problem: &'a Problem,
    watch: &'a Watch<'a>,
    monitor: &'a Monitor,
    ode: Equations<'a>,
    run: &'a Run,
    place: Place,
    y: Vector,
    accumulators: Vec<f64>,
    saved: Saved,
}

impl<'a> Member<'a> {
    fn new(
        problem: &'a Problem,
        programs: &'a Programs,
        watch: &'a Watch<'a>,
        batch: &'a Batch,
        index: usize,
        monitor: &'a Monitor,
    ) -> Self {
        let run = &batch.runs[index];
        Self {
            problem,
            watch,
            monitor,
            ode: Equations::new(programs, batch.parameters.row(index)),
            run,
            place: Place { t: run.start, steps: 0, rejected: 0 },
            y: Vector::from_column_slice(batch.initial.row(index)),
            accumulators: batch.accumulators.row(index).to_vec(),
            saved: Saved::default(),
        }
    }

    fn integrate(&mut self) -> Result<Status> {
        let (method, run) = (&self.problem.method, self.run);
        match (self.problem.control, &method.classical) {
            (Some(rules), Coefficients::Nystrom(method)) => self.controlled(&mut Embedded {
                stepper: NystromStepper { method: method.clone(), last: None },
                rules,
                run,
                forces: Vec::new(),
            }),
            (Some(rules), _) => {
                self.controlled(&mut Tirk3::new(rules, run, false, self.problem.observers().interpolates()))
            }
            (None, _) => match method.coefficients(run.fitted()) {
                Coefficients::RungeKutta(tableau) => self.fixed(tableau),
                Coefficients::Nystrom(method) => self.fixed(NystromStepper { method, last: None }),
                Coefficients::Numerov => self.fixed(Numerov(None)),
                Coefficients::TwoStep(method) => self.fixed(TwoStepper { method, last: None }),
                Coefficients::Multistep(method) => {
                    self.fixed(Multistepper { method, slopes: Vec::new(), increments: Vec::new() })
                }
            },
        }
    }

    fn fixed(&mut self, mut stepper: impl Stepper) -> Result<Status> {
        let (run, h) = (self.run, self.run.step());
        for step in (0..run.steps).map(f64::from) {
            self.save(0.0)?;
            let ended = match stepper.step(&self.ode, self.place.t, h, &self.y) {
                Ok(increment) => self.take(increment, None, h, step * h.abs(), |fraction| {
                    run.time_after_steps(step + fraction)
                }),
                Err(status) => Some(status),
            };
            if let Some(status) = ended {
                return self.save(0.0).map(|()| status);
            }
        }
        self.save(0.0).map(|()| Status::Ok)
    }

    fn controlled(&mut self, controller: &mut impl Controller) -> Result<Status> {
        let (run, length) = (self.run, self.run.elapsed(self.run.end));
        let (mut elapsed, mut size) = (0.0, self.capped(controller.first_size()));
        let status = loop {
            self.save(0.0)?;
            let last = size >= length - elapsed;
            let h = size.min(length - elapsed).copysign(run.end - run.start);
            let attempt = controller.attempt(&self.ode, self.place.t, h, &self.y, length - elapsed);
            if let Some(increment) = attempt.increment {
                let reached = |fraction: f64| {
                    if last && fraction == 1.0 { length } else { elapsed + fraction * h.abs() }
                };
                self.save(reached(1.0))?;
                let slopes = Some(controller.slopes([&self.y, &(&self.y + &increment)]));
                if let Some(status) = self
                    .take(increment, slopes, h, elapsed, |fraction| run.time_after(reached(fraction)))
                    .or(last.then_some(Status::Ok))
                {
                    break status;
                }
                elapsed = reached(1.0);
            } else {
                self.place.rejected += 1;
            }
            size = self.capped(attempt.next_size);
            let smallest = SMALLEST_STEP * f64::EPSILON * (elapsed + f64::EPSILON * length);
            if size <= smallest || self.place.steps.max(self.place.rejected) >= run.step_limit {
                break Status::StepTooSmall;
            }
        };
        self.save(0.0).map(|()| status)
    }

    fn capped(&self, size: f64) -> f64 {
        let point = Point {
            t: self.place.t,
            y: self.y.as_slice(),
            parameters: self.ode.parameters,
            ..Point::default()
        };
        size.min(self.run.max_step).min(self.watch.longest_step(
            point,
            self.run.elapsed(self.run.end),
            &self.accumulators,
        ))
    }

    /// Takes a step. Gives the status if that ends the run early.
    fn take(
        &mut self,
        increment: Vector,
        slopes: Option<[Vector; 2]>,
        h: f64,
        elapsed: f64,
        time: impl Fn(f64) -> f64,
    ) -> Option<Status> {
        let next = &self.y + increment;
        if !is_finite(&next) {
            return Some(Status::NotFinite);
        }
        let span = Span {
            t: self.place.t,
            h,
            elapsed,
            ends: [&self.y, &next],
            slopes: slopes.as_ref(),
            parameters: self.ode.parameters,
        };
        let stop = self.watch.look(&span, self.run, &mut self.accumulators);
        let stopped = stop.is_some().then_some(Status::Stopped);
        let (fraction, y) = stop.unwrap_or((1.0, next));
        (self.y, self.place) = (y, Place { t: time(fraction), steps: self.place.steps + 1, ..self.place });
        self.watch.at_step_end(self.place.t, &self.y, self.ode.parameters, &mut self.accumulators);
        let undecided = self.watch.is_undecided(self.place.t, &self.y, self.ode.parameters);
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
            self.saved.places.push(place);
            self.saved.values.extend(
                self.y.iter().chain(
                    self.problem
                        .observers()
                        .phase_accumulator()
                        .map(|accumulator| &self.accumulators[accumulator]),
                ),
            );
            self.saved.check_limit()?;
        }
        self.monitor.check()
    }
}
