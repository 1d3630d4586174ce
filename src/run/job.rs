//! A run that has its back end: cutting it into batches, and keeping the back end fed.

use std::{
    ops::Range,
    sync::{Arc, Mutex},
    time::Instant,
};

use super::{
    Progress,
    assemble::table,
    carry::{self, Chains},
    check::Sample,
    ladder::{Briefing, Ladder},
    pipeline,
    solver::Solver,
    tally::{Computed, Tally},
};
use crate::{
    Backend, Precision, Result, Summary, Table,
    backend::{Engine, Fleet, Monitor, Snapshots, host_engine},
    base::{memory, threads::locked},
    kernel,
    study::{
        Choice, Study,
        planner::BackendLimits,
        prepare::{Prepared, prepare_in_parts},
    },
};

/// Member-steps in a batch, unless the processor needs more members to be busy.
const BATCH_STEPS: f64 = 1e8;
/// Saved values in a batch, unless a card needs more members to be busy.
const BATCH_VALUES: f64 = 4e6;
/// The share of the memory that the batches under way may take.
const MEMORY_SHARE: f64 = 0.3;
/// Member-steps that are over before threads would have paid off, or progress been seen.
const INSTANT: f64 = 2e5;
const SLOW_COMPILE: &str =
    "this shader is slow to compile, and a large one can take minutes; the `cpu` back end starts at once";
const UNLIKE: &str = "more than one kind of device had a part in the results, so their last digits may differ from those of a run on one";

/// The first member of a method and step rule, and its briefing.
type LastBriefing = Mutex<Option<(u64, Arc<Briefing>)>>;

/// Roughly what a member with this many rows takes on its way to a table.
fn bytes_a_member(study: &Study, rows: f64) -> f64 {
    let (states, headings) = (study.contents.system.states(), study.headings());
    let in_a_row = 3 + states + headings.iter().filter(|heading| heading.content.is_by_row()).count();
    let copies = if study.contents.plan.has_accuracy() { 2.0 } else { 1.0 };
    8.0 * copies
        * (rows * in_a_row as f64 + (40 + headings.len() + 2 * study.contents.plan.inputs.len()) as f64)
}

pub(crate) struct Job {
    pub study: Study,
    pub(super) engine: Arc<Fleet>,
    /// One for each method.
    pub(super) choices: Vec<Choice>,
    /// What is left to do.
    pub members: Range<u64>,
    pub summary: Summary,
    pub(super) began: Instant,
    pub(super) snapshots: Option<Snapshots>,
    pub(super) chains: Chains,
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

    /// The batch that starts at `first`, and its share of the memory for batches. Its size depends on
    /// nothing but the study and the machine.
    fn batch_from(&self, first: u64, monitor: &Monitor) -> Result<(Prepared, f64)> {
        let (study, method) = (&self.study, self.study.variant_of(first).method);
        let (sizing, (steps, rows)) =
            (self.engine.sizing(&self.choices[method].first, monitor)?, study.typical_work(first)?);
        let reference_cost = if self.summary.backend == Backend::Reference { 100.0 } else { 1.0 };
        let by_steps = ((BATCH_STEPS / reference_cost / steps) as usize).max(sizing.least);
        let by_values = (BATCH_VALUES
            / (rows * (study.headings().len() + study.contents.plan.inputs.len()) as f64))
            as usize;
        let share = bytes_a_member(study, rows) / (MEMORY_SHARE * memory::allowed() as f64);
        let for_a_card =
            if self.engine.cards() > 0 { (sizing.least / 2).min((1.0 / share) as usize) } else { 0 };
        let size = by_steps.min(by_values.max(for_a_card)).clamp(1, sizing.most);
        let size = if size > sizing.least { size - size % sizing.least } else { size };
        let size = study
            .ensemble()
            .carry
            .map_or(size, |along| carry::batch_size(along, size, sizing.least, by_values));
        let variant_end = (first / study.ensemble().len() + 1) * study.ensemble().len();
        let left = (variant_end.min(self.members.end) - first) as usize;
        // A few members left over would cost a card as much time as a full batch.
        let takes_all = left < size + for_a_card && left <= sizing.most && left as f64 * share <= 1.0;
        let size = if takes_all { left } else { size.min(left) };
        Ok((
            prepare_in_parts(study, first..first + size as u64, self.backend_limits(method))?,
            size as f64 * share,
        ))
    }

    fn batches<'a>(&'a self, monitor: &'a Monitor) -> impl Iterator<Item = (Result<Prepared>, f64)> {
        let mut next = self.members.start;
        std::iter::from_fn(move || {
            let batch = (next < self.members.end).then(|| self.batch_from(next, monitor))?;
            next = batch.as_ref().map_or(self.members.end, |(batch, _)| batch.members.end);
            Some(batch.map_or_else(|error| (Err(error), 0.0), |(batch, share)| (Ok(batch), share)))
        })
    }

    /// The briefing for `member`'s method and step rule. `last` keeps it for the batches that follow.
    fn briefing(&self, member: u64, last: &LastBriefing, monitor: &Monitor) -> Result<Arc<Briefing>> {
        let mut last = locked(last);
        let (study, first) = (&self.study, member - member % self.study.ensemble().len());
        let kept = last.take().filter(|(kept, _)| *kept == first).map(|(_, briefing)| Ok(briefing));
        let briefing = kept.unwrap_or_else(|| {
            let choice = &self.choices[study.variant_of(first).method];
            let has_choices = choice.stiff.is_some() || study.contents.plan.has_accuracy();
            let Some(size) = Briefing::pilot_size(study).filter(|_| has_choices) else {
                return Ok(Arc::new(Briefing::without_pilot(study)));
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
            .map(Arc::new)
        })?;
        Ok(last.insert((first, briefing)).1.clone())
    }

    fn compute(&self, mut prepared: Prepared, last: &LastBriefing, monitor: &Monitor) -> Result<Computed> {
        let (first, members) = (prepared.members.start, prepared.batch.runs.len());
        let (choice, briefing) =
            (&self.choices[self.study.variant_of(first).method], &*self.briefing(first, last, monitor)?);
        let monitor =
            &monitor.for_batch(members, self.snapshots.as_ref().map(|snapshots| snapshots.shelf(first)));
        let (precision, contents) = (self.summary.precision, &self.study.contents);
        let solver = Solver {
            engine: &*self.engine,
            precision,
            monitor,
            choice,
            measurements: &contents.measurements,
        };
        let (outcome, routes, doubts) = if let Some(carry) = contents.ensemble.carry {
            let limits = self.backend_limits(self.study.variant_of(prepared.members.start).method);
            self.chains.solve((&self.study, carry, limits), solver, briefing, &mut prepared)?
        } else if contents.plan.has_accuracy() {
            let mut ladder = Ladder::new(solver, briefing, precision, &prepared.batch);
            ladder.descend()?;
            let routes = ladder.routes();
            let (outcome, doubts) = ladder.conclude();
            (outcome, routes, doubts)
        } else {
            let (outcome, routes) = solver.solve(&prepared.batch, |_| briefing.outset)?;
            (outcome, routes, Vec::new())
        };
        if contents.ensemble.carry.is_none() {
            monitor.set_members_done(members as f64);
        }
        Ok(Computed { prepared, outcome, routes, doubts, time: monitor.timings().kernel })
    }

    /// Says which devices have had a part, and which were given up.
    fn account(&self, summary: &mut Summary) {
        self.engine.take_notes().iter().for_each(|note| summary.note_once(note));
        (summary.device, summary.cards) = (self.engine.devices(), self.engine.cards_used());
        summary.backend = self.engine.fallback().unwrap_or(summary.backend);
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
                done: before + monitor.all_members_done(),
                total: before + left,
                notes: &summary.notes,
            })
        };
        let (mut tally, briefing) =
            (Tally::new(&self.study, Sample::new(&self.study, &self.members)), Mutex::default());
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
            || summary.backend != Backend::Gpu
                && !self.study.contents.plan.is_controlled()
                && self.study.steps_a_member()? * left as f64 <= INSTANT;
        let compute = |prepared: Result<Prepared>| self.compute(prepared?, &briefing, monitor);
        if instant {
            self.batches(monitor).try_for_each(|(prepared, _)| deliver(compute(prepared)?, &mut summary))?;
        } else {
            let take = |computed: Option<Result<Computed>>| {
                self.account(&mut summary);
                match computed {
                    Some(computed) => deliver(computed?, &mut summary)?,
                    None if summary.backend == Backend::Gpu && monitor.compiles_long() => {
                        summary.note_once(SLOW_COMPILE)
                    }
                    None => {}
                }
                report(&summary)
            };
            // A batch of chains starts from what the one before has left.
            let workers = if self.study.ensemble().carry.is_some() { 1 } else { self.engine.appetite() };
            pipeline::in_order(self.batches(monitor), workers, compute, take, || monitor.cancel())?;
        }
        self.account(&mut summary);
        if summary.device.contains(" and ") {
            summary.note_once(UNLIKE);
        }
        tally.conclude(&mut summary);
        let engine = host_engine(summary.backend)?;
        summary.add_verdicts(&tally.sample.judge(&self.study, &*engine, self.began.elapsed()));
        report(&summary)?;
        summary.conclude();
        Ok(Summary { timings: monitor.all_timings(), total: self.began.elapsed(), ..summary })
    }
}
