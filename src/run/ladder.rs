//! Meeting an `accuracy`. Each member is run at ever tighter tolerances until two runs in a row
//! agree. Their difference is about the error of the looser one, and the tighter one is reported.

use std::sync::Arc;

use super::{
    compare::{Comparer, Gap, Report},
    solver::{Outset, Route, Solver},
};
use crate::{
    Precision, Result, Status,
    method::control::FLOOR_SHARE,
    model::{Evaluator, Point},
    problem::{Batch, Outcome, Rows, Saves, Saving},
    study::columns::Content,
};

/// Runs this far apart have nothing in common, and do not tell what tolerance would do.
const SATURATED: f64 = 0.05;
/// The cost, in runs, after which a member of a sweep that shows no sign of converging is given up.
const BUDGET: f64 = 4.5;
/// A state that was taken to be this many times larger than it is has had no control.
const OVERSIZED: f64 = 100.0;

/// What a pilot has found, or what is assumed without one.
#[derive(Debug, Clone)]
pub(super) struct Briefing {
    pub outset: Outset,
    /// The first tolerance, over the accuracy.
    pub tolerance_share: f64,
    /// Whether the pilot has seen errors fall with the tolerance from there on.
    pub vouches: bool,
    /// For each state, the least of the largest sizes that it had.
    pub sizes: Vec<f64>,
    /// Whether there are so many members that the cost of a hopeless one matters.
    pub is_sweep: bool,
}

impl Default for Briefing {
    fn default() -> Self {
        Self {
            outset: Outset::default(),
            tolerance_share: 1.0,
            vouches: false,
            sizes: Vec::new(),
            is_sweep: false,
        }
    }
}

/// One member's way down the ladder.
#[derive(Debug, Clone, Copy)]
pub(super) struct Descent {
    accuracy: f64,
    /// Of the next run, and of the one that is kept.
    next: f64,
    pub tolerance: f64,
    pub runs: u32,
    repeats: u32,
    failures: u32,
    /// Steps in all runs, and in the second.
    spent: f64,
    one_run: f64,
    pub route: Route,
    /// Between the last two runs, and the looser one's tolerance.
    pub gap: Gap,
    pub looser: f64,
    pub estimate: f64,
}

impl Descent {
    pub(super) fn is_confirmed(&self) -> bool {
        self.estimate <= self.accuracy
    }

    /// The tolerance at which the looser run would just have been accurate enough.
    pub(super) fn needed_tolerance(&self) -> f64 {
        (self.looser * self.accuracy / self.gap.size).min(self.accuracy * 10.0)
    }

    pub(super) fn accuracy(&self) -> f64 {
        self.accuracy
    }
}

pub(super) struct Ladder<'a> {
    solver: Solver<'a>,
    briefing: &'a Briefing,
    /// That of the study, which may be lower than the solver's.
    precision: Precision,
    batch: &'a Batch,
    /// The size that each state is taken to have. It never grows.
    sizes: Rows,
    rates: Evaluator,
    open: Vec<usize>,
    pub descents: Vec<Descent>,
    /// Each member's best run.
    pub best: Outcome,
}

impl<'a> Ladder<'a> {
    /// The `tolerance` of each of the batch's runs is the accuracy asked for.
    pub(super) fn new(
        solver: Solver<'a>,
        briefing: &'a Briefing,
        precision: Precision,
        batch: &'a Batch,
    ) -> Self {
        let (count, rung) = (batch.runs.len(), rung(precision));
        let room = precision.least_tolerance() * rung * if briefing.vouches { 1.0 } else { SHORTEST_RUNG };
        let descent = |accuracy: f64| {
            // Past the loosest of these, errors are no longer in proportion to the tolerance.
            let next = (accuracy * briefing.tolerance_share).min(1e-4).max(room);
            Descent {
                accuracy,
                next,
                tolerance: next,
                runs: 0,
                repeats: 0,
                failures: 0,
                spent: 0.0,
                one_run: f64::INFINITY,
                route: briefing.outset.route,
                gap: Gap { size: f64::INFINITY, column: Content::Status },
                looser: next,
                estimate: f64::INFINITY,
            }
        };
        let mut sizes = Rows::new(batch.initial.width(), count);
        for initial in (0..count).map(|member| batch.initial.row(member)) {
            let largest = initial.iter().fold(0.0, |largest, y| y.abs().max(largest));
            let guess = |state: usize| briefing.sizes.get(state).copied().filter(|&size| size > 0.0);
            let size = |(state, &y): (usize, &f64)| match y {
                0.0 => guess(state).unwrap_or(if largest > 0.0 { largest } else { 1.0 } * 1e-2),
                _ => y.abs(),
            };
            sizes.push(initial.iter().enumerate().map(size));
        }
        Self {
            solver,
            briefing,
            precision,
            batch,
            sizes,
            rates: Evaluator::new(
                &solver.choice.first.system.exprs,
                &solver.choice.first.system.written.rates,
            ),
            open: (0..count).collect(),
            descents: batch.runs.iter().map(|run| descent(run.tolerance)).collect(),
            best: Outcome::default(),
        }
    }

    /// Runs until every member is settled. After an error, what was found so far still stands.
    pub(super) fn descend(&mut self) -> Result<()> {
        while !self.open.is_empty() {
            self.next_runs()?;
        }
        Ok(())
    }

    pub(super) fn has_failed(&self, member: usize) -> bool {
        self.descents[member].failures > 1 && !self.best.ends[member].0.is_complete()
    }

    pub(super) fn routes(&self) -> Vec<Route> {
        self.descents.iter().map(|descent| descent.route).collect()
    }

    /// The outcome with each member's final status, and its estimated error with the column that has it.
    pub(super) fn conclude(mut self) -> (Outcome, Vec<(f64, Content)>) {
        let estimate = |(descent, (status, _)): (&Descent, &mut (Status, _))| {
            if status.is_complete() && !descent.is_confirmed() {
                *status = Status::Inaccurate;
            }
            (if status.is_complete() { descent.estimate } else { f64::NAN }, descent.gap.column)
        };
        let estimates = self.descents.iter().zip(&mut self.best.ends).map(estimate).collect();
        (self.best, estimates)
    }

    /// Runs the members again from the starts in `other`, a little looser than their best runs, and
    /// counts the difference as their error. So an error that came with a start is not missed.
    pub(super) fn compare_starts(&mut self, other: &Batch) -> Result<Outcome> {
        let members: Vec<_> = (0..other.runs.len()).collect();
        let mut part = self.part(&members, |descent| 4.0 * descent.tolerance);
        members.iter().for_each(|&member| part.take_start(member, other, member));
        let (found, _) = self.solver.solve(&part, |member| self.outset(member))?;
        let mut comparer = Comparer::default();
        for (member, descent) in self.descents.iter_mut().enumerate() {
            let [best, other] =
                [&self.best, &found].map(|outcome| Report::of(outcome, member, self.solver.measurements));
            let inputs = (&part.runs[member], part.parameters.row(member));
            let gap = comparer.gap_or_chaos(inputs, self.precision, best, other);
            if gap.size > descent.estimate {
                (descent.gap, descent.estimate) = (gap, gap.size);
            }
        }
        Ok(found)
    }

    /// The open members, each at the tolerance that `tolerance` gives it.
    fn part(&self, members: &[usize], tolerance: impl Fn(&Descent) -> f64) -> Batch {
        let (mut part, least) = (self.batch.pick(members), self.precision.least_floor());
        // Only a period depends on the part of a run in which all states have died away.
        let decay = if self.solver.choice.first.observers().counts_crossings() { 1e-30 } else { 1.0 };
        part.floors = Rows::new(self.sizes.width(), members.len());
        for (place, (run, &member)) in part.runs.iter_mut().zip(members).enumerate() {
            let descent = &self.descents[member];
            run.tolerance = tolerance(descent);
            part.floors.push(
                self.sizes.row(member).iter().map(|size| (size * run.tolerance * FLOOR_SHARE).max(least)),
            );
            run.decay = part.floors.row(place).iter().fold(decay, |decay, floor| (least / floor).max(decay));
            // Runs whose steps no tolerance limits would be the same run, and agree however wrong.
            let fewest = 3.3 * 1.618f64.powi(descent.runs.min(8) as i32);
            run.max_step = run.max_step.min(run.elapsed(run.end) / fewest);
            if let Some((_, end)) = self.best.ends.get(member).filter(|(status, _)| status.is_complete()) {
                run.step_limit = run.step_limit.min(end.steps.saturating_mul(50).max(100_000));
            }
        }
        part
    }

    fn outset(&self, member: usize) -> Outset {
        let before = self.best.ends.get(member).map_or(0, |(_, end)| end.steps.saturating_mul(4));
        Outset { route: self.descents[member].route, patience: self.briefing.outset.patience.max(before) }
    }

    fn next_runs(&mut self) -> Result<()> {
        let members = std::mem::take(&mut self.open);
        let part = self.part(&members, |descent| descent.next);
        let (mut found, routes) = self.solver.solve(&part, |place| self.outset(members[place]))?;
        let is_first = self.best.ends.is_empty();
        let mut resampled = if is_first { None } else { self.resample(&members, &found)? };
        let mut comparer = Comparer::default();
        for (place, &member) in members.iter().enumerate() {
            let new = Report::of(&found, place, self.solver.measurements);
            let old = (!is_first).then(|| Report::of(&self.best, member, self.solver.measurements));
            let inputs = (&part.runs[place], part.parameters.row(place));
            let gap = old.map(|old| {
                let old = resampled
                    .as_ref()
                    .map_or(old, |again| Report::of(again, place, self.solver.measurements));
                comparer.gap_or_chaos(inputs, self.precision, new, old)
            });
            let mut descent = self.descents[member];
            let (keep, again) =
                self.judge(&mut descent, member, [Some(new), old], gap, part.runs[place].step_limit);
            if keep {
                descent.route = routes[place];
                let shrink = if descent.runs > 1 && descent.gap.size > SATURATED { 1e-6 } else { 1.0 };
                for (size, &largest) in self.sizes.row_mut(member).iter_mut().zip(new.sizes()) {
                    // What has gone wrong may be a state that dips far below its size and grows again.
                    *size = shrink * if largest > 0.0 { size.min(largest) } else { *size };
                }
            }
            self.descents[member] = descent;
            self.open.extend(again.then_some(member));
            if !is_first {
                let work = || self.solver.measurements.work.clone();
                resampled.iter_mut().for_each(|again| self.best.pool(member, again, place, work()));
                self.best.pool(member, &mut found, place, work());
            }
            if keep && !is_first {
                self.best.take_over(member, &mut found, place);
            }
        }
        if is_first {
            self.best = found;
        }
        Ok(())
    }

    /// Where steps are saved, two runs share no times. So the looser is run again, to the other's.
    fn resample(&self, members: &[usize], found: &Outcome) -> Result<Option<Outcome>> {
        if self.solver.choice.first.saving != Saving::AtSteps {
            return Ok(None);
        }
        let mut part = self.part(members, |descent| descent.tolerance);
        for (run, saved) in part.runs.iter_mut().zip(&found.saved) {
            run.saves = Saves::Times(saved.places.iter().map(|place| place.t).collect::<Arc<_>>());
            run.max_step *= 0.8;
        }
        let choice = &self.solver.choice.map(|problem| problem.with_saving(Saving::AtTimes));
        Ok(Some(Solver { choice, ..self.solver }.solve(&part, |place| self.outset(members[place]))?.0))
    }

    /// Counts in a run. Says whether it is to be kept, and whether another is wanted.
    fn judge(
        &self,
        descent: &mut Descent,
        member: usize,
        reports: [Option<Report<'_>>; 2],
        gap: Option<Gap>,
        step_limit: u32,
    ) -> (bool, bool) {
        let ([Some(new), old], run) = (reports, &self.batch.runs[member]) else { return (false, false) };
        if run.ended.is_some() {
            descent.estimate = 0.0;
            return (true, false);
        }
        let (rung, least) = (rung(self.precision), self.precision.least_tolerance());
        let (tolerance, steps) = (descent.next, f64::from(new.end.steps) + f64::from(new.end.rejected));
        let has_room = tolerance >= least * SHORTEST_RUNG * 0.999;
        descent.spent += steps;
        if !new.status.is_complete() {
            // A loose tolerance can cause a failure, which then moves with it; a tight one can be too much.
            let was_complete = old.is_some_and(|old| old.status.is_complete());
            let recurs =
                old.is_some_and(|old| (old.end.t - new.end.t).abs() <= 0.01 * run.elapsed(new.end.t));
            let ran_out = new.end.steps.max(new.end.rejected) >= step_limit;
            descent.failures += 1;
            descent.next = (tolerance / rung).max(least);
            if was_complete && (ran_out || new.status == Status::StepTooSmall && descent.runs > 1) {
                return (false, false);
            }
            descent.gap.size = f64::INFINITY;
            descent.estimate = f64::INFINITY;
            return (true, has_room && !ran_out && (was_complete || !recurs) && descent.failures < 3);
        }
        let oversized = |(&size, &largest): (&f64, &f64)| largest > 0.0 && size > OVERSIZED * largest;
        if self.sizes.row(member).iter().zip(new.sizes()).any(oversized) && descent.repeats < 8 {
            // The same tolerance again, with the sizes now known. The descent starts anew.
            (descent.repeats, descent.runs, descent.spent, descent.estimate) =
                (descent.repeats + 1, 0, 0.0, f64::INFINITY);
            return (true, true);
        }
        let before = descent.gap.size;
        (descent.looser, descent.tolerance) = (descent.tolerance, tolerance);
        (descent.runs, descent.next) = (descent.runs + 1, (tolerance / rung).max(least));
        let Some(gap) = gap.filter(|_| descent.runs > 1) else {
            descent.gap.size = f64::INFINITY;
            return (true, has_room);
        };
        descent.gap = gap;
        descent.one_run = descent.one_run.min(steps);
        // Two runs may agree by chance. So the gap counts only as far as the one before foretold
        // it, or the pilot did.
        let foretold = match descent.runs {
            2 if self.briefing.vouches => 0.0,
            2 if has_room => descent.accuracy * 2.0,
            2 => 0.0,
            _ => before.min(1.0) / (10.0 * rung),
        };
        let rounding = self.rounding(member, new);
        descent.estimate = gap.size.max(foretold).max(rounding);

        let reachable = descent.looser * descent.accuracy / gap.size > least / 10.0;
        let growth = steps / old.map_or(1.0, |old| f64::from(old.end.steps.max(1)));
        let affordable =
            !self.briefing.is_sweep || descent.spent + steps * growth.max(1.0) <= BUDGET * descent.one_run;
        let hopeful = if gap.size > SATURATED { affordable } else { reachable || descent.runs == 2 };
        (true, !descent.is_confirmed() && has_room && hopeful && rounding <= descent.accuracy)
    }

    /// What all runs have wrong alike, so that no difference shows it: the rounding of the inputs
    /// and of the time, which turns into phase at about a radian a step; and the range of `f32`.
    fn rounding(&self, member: usize, report: Report<'_>) -> f64 {
        let (run, system) = (&self.batch.runs[member], &self.solver.choice.first.system);
        let offset = if system.reads_time { (run.start.abs() / run.elapsed(run.end)).max(1.0) } else { 1.0 };
        let rounding = 0.25 * self.precision.epsilon() * f64::from(report.end.steps.max(4)) * offset;
        if self.precision == Precision::F64 {
            return rounding;
        }
        let (rates, parameters) = (&self.rates, self.batch.parameters.row(member));
        let lost = |(t, y): (f64, &[f64])| {
            let point = Point { t, y, parameters, ..Point::default() };
            let (exact, ranged) = (rates.values(point), rates.values_in_range(point, self.precision));
            let errors =
                exact.iter().zip(ranged).zip(report.sizes()).filter(|((exact, ranged), _)| *exact != ranged);
            errors
                .map(|((exact, ranged), size)| (exact - ranged).abs() * run.elapsed(run.end) / size)
                .fold(0.0, f64::max)
        };
        [(run.start, self.batch.initial.row(member)), (report.end.t, report.y)]
            .map(lost)
            .into_iter()
            .fold(rounding, f64::max)
    }
}

/// The last step of the ladder may be shorter than the others, down to this ratio.
const SHORTEST_RUNG: f64 = 5.0;

/// The ratio of the tolerances of two runs in a row.
fn rung(precision: Precision) -> f64 {
    if precision == Precision::F32 { 10.0 } else { 100.0 }
}
