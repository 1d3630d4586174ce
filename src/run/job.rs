//! A run that has its back end: cutting it into batches, and keeping the back end fed.

use std::{
    ops::Range,
    sync::{
        Arc,
        mpsc::{self, RecvTimeoutError},
    },
    time::{Duration, Instant},
};

use super::{
    Progress,
    assemble::table,
    check::Sample,
    ladder::{Briefing, Ladder},
    solver::Solver,
    tally::{Computed, Tally},
};
use crate::{
    Backend, Precision, Result, Summary, Table,
    backend::{Engine, Monitor, host_engine},
    kernel,
    study::{
        Choice, Study,
        planner::BackendLimits,
        prepare::{Prepared, prepare},
    },
};

/// Member-steps in a batch, unless the processor needs more members to be busy. A checkpoint
/// loses at most one batch.
const BATCH_STEPS: f64 = 1e8;
/// Saved values in a batch.
const BATCH_VALUES: f64 = 4e6;
/// Member-steps that are over before threads would have paid off, or progress been seen.
const INSTANT: f64 = 2e5;
const SLOW_COMPILE: (Duration, &str) = (
    Duration::from_secs(15),
    "the driver is slow to compile this shader, and a large one can take minutes; the `cpu` back end starts at once",
);
const TICK: Duration = Duration::from_millis(50);

pub(crate) struct Job {
    pub study: Study,
    pub(super) engine: Arc<dyn Engine>,
    /// One for each method.
    pub(super) choices: Vec<Choice>,
    /// What is left to do.
    pub members: Range<u64>,
    pub summary: Summary,
    pub(super) began: Instant,
}

impl Job {
    pub(super) fn backend_limits(&self, method: usize) -> BackendLimits {
        let on_reference = self.summary.backend == Backend::Reference;
        BackendLimits {
            precision: self.summary.precision,
            fitting_limit: if on_reference {
                f64::INFINITY
            } else {
                kernel::fitting_limit(&self.choices[method].first)
            },
        }
    }

    /// The batch that starts at `first`. Its size depends on nothing but the study and the device.
    fn batch_from(&self, first: u64, monitor: &Monitor) -> Result<Prepared> {
        let (study, method) = (&self.study, self.study.variant_of(first).method);
        let (sizing, (steps, rows)) =
            (self.engine.sizing(&self.choices[method].first, monitor)?, study.typical_work(first)?);
        let reference_cost = if self.summary.backend == Backend::Reference { 100.0 } else { 1.0 };
        let by_steps = ((BATCH_STEPS / reference_cost / steps) as usize).max(sizing.least);
        let by_values = (BATCH_VALUES
            / (rows * (study.headings().len() + study.contents.plan.inputs.len()) as f64))
            as usize;
        let size = by_steps.min(by_values).clamp(1, sizing.most);
        let size = if size > sizing.least { size - size % sizing.least } else { size };
        let variant_end = (first / study.ensemble().len() + 1) * study.ensemble().len();
        prepare(
            study,
            first..(first + size as u64).min(variant_end).min(self.members.end),
            self.backend_limits(method),
        )
    }

    fn batches<'a>(&'a self, monitor: &'a Monitor) -> impl Iterator<Item = Result<Prepared>> {
        let mut next = self.members.start;
        std::iter::from_fn(move || {
            let batch = (next < self.members.end).then(|| self.batch_from(next, monitor))?;
            next = batch.as_ref().map_or(self.members.end, |batch| batch.members.end);
            Some(batch)
        })
    }

    /// The briefing for `member`'s method and step rule. `last` keeps it for the batches that follow.
    fn briefing<'b>(
        &self,
        member: u64,
        last: &'b mut Option<(u64, Briefing)>,
        monitor: &Monitor,
    ) -> Result<&'b Briefing> {
        let (study, first) = (&self.study, member - member % self.study.ensemble().len());
        let kept = last.take().filter(|(kept, _)| *kept == first).map(|(_, briefing)| Ok(briefing));
        let briefing = kept.unwrap_or_else(|| {
            let choice = &self.choices[study.variant_of(first).method];
            let has_choices = choice.stiff.is_some() || study.contents.plan.has_accuracy();
            let Some(size) = Briefing::pilot_size(study).filter(|_| has_choices) else {
                return Ok(Briefing::without_pilot(study));
            };
            let engine = &*host_engine(self.summary.backend)?;
            Briefing::from_pilot(
                study,
                first,
                size,
                Solver {
                    engine,
                    precision: Precision::F64,
                    monitor,
                    choice,
                    measurements: &study.contents.measurements,
                },
            )
        })?;
        Ok(&last.insert((first, briefing)).1)
    }

    fn compute(
        &self,
        prepared: Prepared,
        last: &mut Option<(u64, Briefing)>,
        monitor: &Monitor,
    ) -> Result<Computed> {
        let (choice, before) =
            (&self.choices[self.study.variant_of(prepared.members.start).method], monitor.timings().kernel);
        let briefing = self.briefing(prepared.members.start, last, monitor)?;
        monitor.begin_batch(prepared.batch.runs.len());
        let (precision, contents) = (self.summary.precision, &self.study.contents);
        let solver = Solver {
            engine: &*self.engine,
            precision,
            monitor,
            choice,
            measurements: &contents.measurements,
        };
        let (outcome, routes, doubts) = if contents.plan.has_accuracy() {
            let mut ladder = Ladder::new(solver, briefing, precision, &prepared.batch);
            ladder.descend()?;
            let routes = ladder.descents.iter().map(|descent| descent.route).collect();
            let (outcome, doubts) = ladder.conclude();
            (outcome, routes, doubts)
        } else {
            let (outcome, routes) = solver.solve(&prepared.batch, |_| briefing.outset)?;
            (outcome, routes, Vec::new())
        };
        Ok(Computed { prepared, outcome, routes, doubts, time: monitor.timings().kernel - before })
    }

    /// Runs the members that are left. `sink` and `progress` are called on this thread, while
    /// other threads prepare and compute the next batches.
    pub(crate) fn run(
        self,
        progress: &mut dyn FnMut(Progress<'_>) -> Result<()>,
        mut sink: impl FnMut(Table) -> Result<()>,
    ) -> Result<Summary> {
        let (monitor, mut summary) = (&Monitor::default(), self.summary.clone());
        let (before, left) = (summary.members(), self.members.end - self.members.start);
        let mut report = |summary: &Summary| {
            progress(Progress {
                done: before + monitor.members_done() as u64,
                total: before + left,
                notes: &summary.notes,
            })
        };
        let (mut tally, mut briefing) =
            (Tally::new(&self.study, Sample::new(&self.study, &self.members)), None);
        let mut deliver = |computed: Computed, summary: &mut Summary| {
            let Computed { prepared, outcome, doubts, time, .. } = &computed;
            let (choice, time) = (&self.choices[self.study.variant_of(prepared.members.start).method], *time);
            let table = table(&self.study, &choice.first, summary.precision, prepared, outcome, doubts);
            tally.add(summary, choice, &computed, &table);
            drop(computed);
            summary.add(&table, time);
            sink(table)
        };

        report(&summary)?;
        let instant = left == 0
            || summary.precision != Precision::Df32
                && !self.study.contents.plan.is_controlled()
                && self.study.steps_a_member()? * left as f64 <= INSTANT;
        if instant {
            self.batches(monitor).try_for_each(|prepared| {
                deliver(self.compute(prepared?, &mut briefing, monitor)?, &mut summary)
            })?;
        } else {
            std::thread::scope(|scope| {
                let (job, (to_compute, prepared), (to_deliver, computed)) =
                    (&self, mpsc::sync_channel(0), mpsc::sync_channel(0));
                scope.spawn(move || {
                    job.batches(monitor).try_for_each(|batch| to_compute.send(batch).map_err(drop))
                });
                scope.spawn(move || {
                    prepared.into_iter().try_for_each(|batch| {
                        to_deliver
                            .send(batch.and_then(|batch| job.compute(batch, &mut briefing, monitor)))
                            .map_err(drop)
                    })
                });
                let mut receive = || loop {
                    match computed.recv_timeout(TICK) {
                        Ok(batch) => deliver(batch?, &mut summary)?,
                        Err(RecvTimeoutError::Timeout) if monitor.compiling_for() > SLOW_COMPILE.0 => {
                            summary.note_once(SLOW_COMPILE.1);
                        }
                        Err(RecvTimeoutError::Timeout) => {}
                        Err(RecvTimeoutError::Disconnected) => return Ok(()),
                    }
                    report(&summary)?;
                };
                let result: Result<()> = receive();
                monitor.cancel();
                result
            })?;
        }
        tally.conclude(&mut summary);
        let engine = host_engine(summary.backend)?;
        summary.add_verdicts(&tally.sample.judge(&self.study, &*engine, self.began.elapsed()));
        report(&summary)?;
        summary.conclude();
        Ok(Summary { timings: monitor.timings(), total: self.began.elapsed(), ..summary })
    }
}
