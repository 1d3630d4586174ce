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
    assemble::{refine, table},
};
use crate::{
    Backend, Precision, Result, Status, Summary, Table,
    backend::{Engine, Monitor},
    kernel,
    problem::{Outcome, Problem},
    study::{
        Study,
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
const COARSE: &str = "the model is stiff or jumps, so within some steps `measure` and `stop_when` saw only a straight line; check them with shorter steps, or use a `tolerance`";
const SLOW_COMPILE: (Duration, &str) = (
    Duration::from_secs(15),
    "the driver is slow to compile this shader, and a large one can take minutes; the `cpu` back end starts at once",
);
const TICK: Duration = Duration::from_millis(50);

pub(crate) struct Job {
    pub study: Study,
    pub(super) engine: Arc<dyn Engine>,
    /// One for each method.
    pub(super) problems: Vec<Problem>,
    /// What is left to do.
    pub members: Range<u64>,
    pub summary: Summary,
    pub(super) began: Instant,
}

struct Computed {
    prepared: Prepared,
    outcome: Outcome,
    time: Duration,
}

impl Job {
    pub(super) fn backend_limits(&self, method: usize) -> BackendLimits {
        let on_reference = self.summary.backend == Backend::Reference;
        BackendLimits {
            precision: self.summary.precision,
            fitting_limit: if on_reference {
                f64::INFINITY
            } else {
                kernel::fitting_limit(&self.problems[method])
            },
        }
    }

    /// The batch that starts at `first`. Its size depends on nothing but the study and the device.
    fn batch_from(&self, first: u64, monitor: &Monitor) -> Result<Prepared> {
        let (study, method) = (&self.study, self.study.variant_of(first).method);
        let (sizing, (steps, rows)) =
            (self.engine.sizing(&self.problems[method], monitor)?, study.typical_work(first)?);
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

    fn compute(&self, prepared: Prepared, monitor: &Monitor) -> Result<Computed> {
        let (problem, before) =
            (&self.problems[self.study.variant_of(prepared.members.start).method], monitor.timings().kernel);
        monitor.begin_batch(prepared.batch.runs.len());
        let mut outcome = self.engine.run(problem, &prepared.batch, monitor)?;
        refine(&*self.engine, problem, self.summary.precision, &prepared.batch, &mut outcome, monitor)?;
        Ok(Computed { prepared, outcome, time: monitor.timings().kernel - before })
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
        let mut noted = rustc_hash::FxHashSet::default();
        let mut deliver = |Computed { prepared, outcome, time }: Computed, summary: &mut Summary| {
            let variant = self.study.variant_of(prepared.members.start);
            for (kind, note) in prepared.notes.iter().enumerate() {
                let new = note
                    .as_ref()
                    .filter(|note| noted.insert((kind, variant.step_rule)) && !summary.notes.contains(note));
                summary.notes.extend(new.cloned());
            }
            let coarse = self.problems[variant.method].observers().coarseness_accumulator().is_some_and(
                |accumulator| {
                    (0..outcome.ends.len()).any(|member| {
                        outcome.accumulators.row(member)[accumulator] > 0.0
                            && !outcome.ends[member].0.is_failure()
                    })
                },
            );
            if coarse {
                summary.note_once(COARSE);
            }
            if let Some((member, fault)) = &prepared.fault {
                summary
                    .examples
                    .entry(Status::BadInput)
                    .or_insert_with(|| format!("in member {member}, {}", fault.message));
            }
            let table =
                table(&self.study, &self.problems[variant.method], summary.precision, &prepared, &outcome);
            drop((prepared, outcome));
            summary.add(&table, time);
            sink(table)
        };

        report(&summary)?;
        let instant = left == 0
            || summary.precision != Precision::Df32
                && !self.study.contents.plan.is_controlled()
                && self.study.steps_a_member()? * left as f64 <= INSTANT;
        if instant {
            self.batches(monitor)
                .try_for_each(|prepared| deliver(self.compute(prepared?, monitor)?, &mut summary))?;
        } else {
            std::thread::scope(|scope| {
                let (job, (to_compute, prepared), (to_deliver, computed)) =
                    (&self, mpsc::sync_channel(0), mpsc::sync_channel(0));
                scope.spawn(move || {
                    job.batches(monitor).try_for_each(|batch| to_compute.send(batch).map_err(drop))
                });
                scope.spawn(move || {
                    prepared.into_iter().try_for_each(|batch| {
                        to_deliver.send(batch.and_then(|batch| job.compute(batch, monitor))).map_err(drop)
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
        report(&summary)?;
        summary.conclude();
        Ok(Summary { timings: monitor.timings(), total: self.began.elapsed(), ..summary })
    }
}
