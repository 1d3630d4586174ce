//! Running a batch once. Under `auto` a member that turns out stiff starts again with an implicit
//! method, by rules that read nothing but that member.

use super::{edge::find_stops, refine::refine, stiffness::holds_back};
use crate::{
    Precision, Result, Status,
    backend::{Engine, Monitor},
    model::{Evaluator, Point},
    problem::{Batch, Outcome, Place, Problem, Saving},
    study::{
        Choice,
        measure::{Measured, Measurements},
    },
};

#[derive(Clone, Copy)]
pub(super) struct Solver<'a> {
    pub engine: &'a dyn Engine,
    pub precision: Precision,
    pub monitor: &'a Monitor,
    pub choice: &'a Choice,
    pub measurements: &'a Measurements,
}

/// Which of a [`Choice`]'s problems a member is run as.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Route {
    First,
    Rescue,
    Stiff,
}

/// How a member sets out.
#[derive(Debug, Clone, Copy)]
pub(super) struct Outset {
    pub route: Route,
    /// The explicit steps after which it is first tested for stiffness.
    pub patience: u32,
}

impl Default for Outset {
    fn default() -> Self {
        Self { route: Route::First, patience: 4096 }
    }
}

/// The explicit method and the implicit one take turns, each with a limit on its steps.
#[derive(Clone, Copy)]
struct Race {
    route: Route,
    limit: u32,
    /// The explicit route and its next limit, while that may still finish.
    explicit: Option<(Route, u32)>,
    implicit_may_finish: bool,
}

impl Solver<'_> {
    /// An implicit step costs about this many explicit ones.
    const IMPLICIT_COST: f64 = 8.0;

    pub(super) fn problem(&self, route: Route) -> &Problem {
        let Choice { first, rescue, stiff, .. } = self.choice;
        match route {
            Route::First => None,
            Route::Rescue => rescue.as_ref(),
            Route::Stiff => stiff.as_ref(),
        }
        .unwrap_or(first)
    }

    fn run(&self, route: Route, batch: &Batch) -> Result<Outcome> {
        let mut outcome = self.pass(route, batch)?;
        for _ in 1..self.measurements.passes {
            outcome = self.pass(route, &self.with_readings(batch, &outcome))?;
        }
        Ok(outcome)
    }

    /// The batch with what a pass has read, for the measurements that have others inside them.
    fn with_readings(&self, batch: &Batch, outcome: &Outcome) -> Batch {
        let (mut next, mut measured, mut work) = (batch.clone(), Measured::default(), Vec::new());
        let measurements = self.measurements;
        for (member, run) in batch.runs.iter().enumerate() {
            let (t, y, parameters) =
                (outcome.ends[member].1.t, outcome.y.row(member), batch.parameters.row(member));
            let end = Point { t, y, parameters, ..Point::default() };
            measurements.read(run, self.precision, end, outcome.accumulators.row(member), &mut measured);
            let fed =
                &mut next.parameters.row_mut(member)[measurements.combinations.first..][..measurements.fed()];
            for (parameter, &value) in fed.iter_mut().zip(measurements.values(&measured)) {
                *parameter = if self.precision.holds(value) { value } else { *parameter };
            }
            let start = Point {
                t: run.start,
                y: batch.initial.row(member),
                parameters: next.parameters.row(member),
                ..end
            };
            let first = measurements.first_accumulators(start, &mut work).skip(measurements.sizes.start);
            next.accumulators.row_mut(member)[measurements.sizes.clone()]
                .iter_mut()
                .zip(first)
                .for_each(|(size, first)| *size = first);
        }
        next
    }

    fn pass(&self, route: Route, batch: &Batch) -> Result<Outcome> {
        let problem = self.problem(route);
        let mut outcome = self.engine.run(problem, batch, self.monitor)?;
        find_stops(problem, self.precision, batch, &mut outcome);
        refine(self.engine, problem, self.precision, batch, &mut outcome, self.monitor)?;
        Ok(outcome)
    }

    /// The outcome, and the route by which each member came to it.
    pub(super) fn solve(
        &self,
        batch: &Batch,
        outset: impl Fn(usize) -> Outset,
    ) -> Result<(Outcome, Vec<Route>)> {
        let count = batch.runs.len();
        if self.choice.stiff.is_none() {
            return Ok((self.run(Route::First, batch)?, vec![Route::First; count]));
        }
        let race = |member: usize| {
            let (Outset { route, patience }, most) = (outset(member), batch.runs[member].step_limit);
            let (limit, explicit) = match route {
                Route::Stiff => (most, Some((Route::First, patience.min(most)))),
                _ => (patience.min(most), None),
            };
            Race { route, limit, explicit, implicit_may_finish: true }
        };
        let (mut races, mut open): (Vec<_>, Vec<_>) = (0..count).map(|member| (race(member), member)).unzip();
        let (mut outcome, mut jacobian) = (None, None);
        while let Some(&next) = open.first() {
            let (route, members): (_, Vec<_>);
            route = races[next].route;
            (members, open) = open.iter().partition(|&&member| races[member].route == route);
            let mut part = batch.pick(&members);
            part.runs
                .iter_mut()
                .zip(&members)
                .for_each(|(run, &member)| run.step_limit = races[member].limit);
            let mut found = self.run(route, &part)?;
            for (place, &member) in members.iter().enumerate() {
                let ((status, end), run) = (found.ends[place], &batch.runs[member]);
                if status.is_complete() || matches!(status, Status::BadInput | Status::Chattering) {
                    continue;
                }
                let is_stiff = || {
                    let system = &self.choice.first.system;
                    let jacobian = jacobian
                        .get_or_insert_with(|| Evaluator::new(&system.exprs, &system.jacobian.entries));
                    let (y, parameters) = (found.y.row(place), part.parameters.row(place));
                    let parameters = &system.switching.with_modes_at(end.t, y, parameters);
                    let values = jacobian.values(Point { t: end.t, y, parameters, ..Point::default() });
                    let step = (end.t - run.start) / f64::from(end.steps.max(1));
                    let is_long = step.abs() < 1e-6 * run.elapsed(run.end);
                    end.steps == 0 || holds_back(&system.jacobian, values, step, is_long)
                };
                let share = run.elapsed(end.t) / run.elapsed(run.end);
                if let Some(next) = self.after_failure(races[member], end, share, run.step_limit, is_stiff) {
                    races[member] = next;
                    open.push(member);
                }
            }
            if members.len() == count && outcome.is_none() {
                outcome = Some(found);
                continue;
            }
            let saves = self.choice.first.saving != Saving::EndOnly;
            let outcome = outcome.get_or_insert_with(|| Outcome::unstarted(batch, saves));
            for (place, &member) in members.iter().enumerate() {
                outcome.pool(member, &mut found, place, self.choice.first.observers().work_accumulators());
                outcome.take_over(member, &mut found, place);
            }
        }
        Ok((outcome.unwrap_or_default(), races.iter().map(|race| race.route).collect()))
    }

    /// What to try for a member that failed at `end`, after this `share` of its interval.
    fn after_failure(
        &self,
        race: Race,
        end: Place,
        share: f64,
        most: u32,
        is_stiff: impl FnOnce() -> bool,
    ) -> Option<Race> {
        let ran_out = end.steps.max(end.rejected) >= race.limit;
        let may_go_on = ran_out && race.limit < most;
        if race.route == Route::Stiff {
            let (route, limit) = race.explicit?;
            return Some(Race { route, limit, explicit: None, implicit_may_finish: may_go_on });
        }
        if !ran_out && race.route == Route::First && self.choice.rescue.is_some() {
            return Some(Race { route: Route::Rescue, ..race });
        }
        let (limit, needed) = (f64::from(race.limit), f64::from(end.steps.max(1)) / share);
        let longer = ((2.0 * needed).clamp(8.0 * limit, 64.0 * limit) as u32).min(most);
        if race.implicit_may_finish && is_stiff() {
            let explicit = (may_go_on && needed < f64::from(most)).then_some((race.route, longer));
            let limit = explicit.map_or(most, |_| (needed / Self::IMPLICIT_COST) as u32);
            return Some(Race { route: Route::Stiff, limit, explicit, ..race });
        }
        may_go_on.then_some(Race { limit: longer, ..race })
    }
}
