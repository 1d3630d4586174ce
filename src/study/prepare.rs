//! Making the batch for a range of members.

use std::ops::Range;

use super::{
    Study,
    drift::Drift,
    family,
    planner::{BackendLimits, Fault, Notes, Planner, Remark},
};
use crate::{
    Result, Status,
    base::text::brief,
    method::control::{FLOOR_SHARE, Rules},
    model::Point,
    problem::{Batch, Rows, Run},
};

pub(crate) struct Prepared {
    pub members: Range<u64>,
    pub batch: Batch,
    /// The first member that cannot be run, and why.
    pub fault: Option<(u64, Fault)>,
    pub notes: Notes,
    /// The initial values that the study gives, where the batch has carried ones in their place.
    pub given: Option<Rows>,
}

/// All of `members` have one method and one step rule.
pub(crate) fn prepare(study: &Study, members: Range<u64>, backend_limits: BackendLimits) -> Result<Prepared> {
    let first = members.start % study.ensemble().len();
    let variables = study.ensemble().values(first..first + (members.end - members.start))?;
    prepare_from(study, members, &variables, |_| &[], backend_limits)
}

/// Any members of one method and one step rule. `start` gives, for each by its place, the states that
/// replace its initial values, or none.
pub(crate) fn prepare_carried<'a>(
    study: &Study,
    members: &[u64],
    start: impl Fn(usize) -> &'a [f64],
    backend_limits: BackendLimits,
) -> Result<Batch> {
    let mut variables = Rows::new(study.ensemble().variables.len(), members.len());
    for run in members.chunk_by(|a, b| a + 1 == *b) {
        let first = run[0] % study.ensemble().len();
        let values = study.ensemble().values(first..first + run.len() as u64)?;
        (0..run.len()).for_each(|place| variables.push(values.row(place).iter().copied()));
    }
    let numbers = members[0]..members[0] + members.len() as u64;
    Ok(prepare_from(study, numbers, &variables, start, backend_limits)?.batch)
}

fn prepare_from<'a>(
    study: &Study,
    members: Range<u64>,
    variables: &Rows,
    carried: impl Fn(usize) -> &'a [f64],
    backend_limits: BackendLimits,
) -> Result<Prepared> {
    let (contents, variant) = (&study.contents, study.variant_of(members.start));
    let count = (members.end - members.start) as usize;
    let mut planner = Planner::new(
        &contents.plan,
        &contents.methods[variant.method],
        &contents.plan.step_rules[variant.step_rule],
        backend_limits,
    );
    let system = &contents.system;
    let mut batch = Batch {
        runs: Vec::with_capacity(count),
        parameters: Rows::new(system.model.parameters, count),
        initial: Rows::new(system.states(), count),
        accumulators: Rows::new(system.observers.accumulators(), count),
        floors: Rows::new(if contents.plan.controls(variant.method) { system.states() } else { 0 }, count),
    };
    let (mut first_fault, mut work, mut drift) =
        (None, Vec::new(), Drift::new(&contents.methods[variant.method]));
    for member in 0..count {
        let (mut run, fault) = planner.member(variables.row(member), |inputs| {
            let (parameters, initial) = inputs.split_at(system.model.parameters);
            batch.parameters.push(parameters.iter().copied());
            batch.initial.push(initial.iter().copied());
        });
        let carried = carried(member);
        batch.initial.row_mut(member)[..carried.len()].copy_from_slice(carried);
        first_fault = first_fault.or(fault.map(|fault| (members.start + member as u64, fault)));
        let start = Point {
            t: run.start,
            y: batch.initial.row(member),
            parameters: batch.parameters.row(member),
            ..Point::default()
        };
        if run.ended != Some(Status::BadInput) && contents.measurements.stops_at(start, &mut work) {
            run.ended = Some(Status::Stopped);
        }
        if batch.accumulators.width() > 0 {
            batch.accumulators.push(contents.measurements.first_accumulators(start, &mut work));
        }
        if let Some(turns) = system.observers.phase_accumulator().filter(|_| run.ended.is_none()) {
            let [first, second] = [run.start, run.time_after_steps(1.0)]
                .map(|t| contents.measurements.exact_phase(Point { t, ..start }, &mut work));
            batch.accumulators.row_mut(member)[turns + 1] =
                drift.per_step(&run, start.parameters, second - first);
        }
        if contents.plan.controls(variant.method) {
            let (largest, given) =
                (start.y.iter().fold(0.0, |largest, y| y.abs().max(largest)), planner.absolute_tolerance());
            if let Some(absolute) =
                given.filter(|absolute| largest > 0.0 && largest < (100.0 * absolute).min(1e-3))
            {
                planner.notes.entry(Remark::AbsoluteTolerance).or_insert_with(|| {
                    let (absolute, largest) = (brief(absolute), brief(largest));
                    format!(
                        "the `absolute_tolerance` {absolute} is not small beside initial values of {largest}"
                    )
                });
            }
            // Small initial values show small units. The papers have no such rule.
            let size = if largest > 0.0 && study.rules == Rules::Standard { largest.min(1.0) } else { 1.0 };
            let floor = given.unwrap_or(run.tolerance * FLOOR_SHARE * size);
            batch.floors.push(std::iter::repeat_n(
                floor.max(backend_limits.precision.least_floor()),
                system.states(),
            ));
        }
        batch.runs.push(run);
    }
    let method = &contents.methods[variant.method];
    let refused = family::screen(method, system.refits(method), &mut batch);
    let refused = refused.map(|(member, fault)| (members.start + member as u64, fault));
    let first_fault = first_fault.into_iter().chain(refused).min_by_key(|&(member, _)| member);
    Ok(Prepared { members, batch, fault: first_fault, notes: planner.notes, given: None })
}

/// As [`prepare`], on all cores.
pub(crate) fn prepare_in_parts(
    study: &Study,
    members: Range<u64>,
    backend_limits: BackendLimits,
) -> Result<Prepared> {
    /// Values in a part, which then stays in a core's cache.
    const PART: usize = 1 << 16;
    let (first, count) = (members.start, (members.end - members.start) as usize);
    let size = PART.div_ceil(size_of::<Run>() / size_of::<f64>() + study.contents.plan.inputs.len());
    if count <= 2 * size {
        return prepare(study, members, backend_limits);
    }
    let mut whole = Prepared { members, ..prepare(study, first..first, backend_limits)? };
    let findings = whole.batch.fill_in_parts((count, size), |part| {
        let part = prepare(study, first + part.start as u64..first + part.end as u64, backend_limits)?;
        Ok((part.batch, (part.fault, part.notes)))
    })?;
    // The first fault stands, and the first remark of each kind.
    for (fault, notes) in findings.into_iter().rev() {
        whole.fault = fault.or(whole.fault);
        whole.notes.extend(notes);
    }
    Ok(whole)
}
