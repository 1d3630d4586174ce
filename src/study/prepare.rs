//! Making the batch for a range of members.

use std::ops::Range;

use super::{
    Study,
    planner::{BackendLimits, Fault, Notes, Planner},
};
use crate::{
    Result, Status,
    base::text::brief,
    model::Point,
    problem::{Batch, Rows},
};

pub(crate) struct Prepared {
    pub members: Range<u64>,
    pub batch: Batch,
    /// The first member that cannot be run, and why.
    pub fault: Option<(u64, Fault)>,
    pub notes: Notes,
}

/// All of `members` have one method and one step_rule.
pub(crate) fn prepare(study: &Study, members: Range<u64>, backend_limits: BackendLimits) -> Result<Prepared> {
    let (contents, variant) = (&study.contents, study.variant_of(members.start));
    let (count, first) = ((members.end - members.start) as usize, members.start % contents.ensemble.len());
    let variables = contents.ensemble.values(first..first + count as u64)?;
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
    };
    let (mut first_fault, mut work) = (None, Vec::new());
    for member in 0..count {
        let (mut run, fault) = planner.member(variables.row(member), |inputs| {
            let (parameters, initial) = inputs.split_at(system.model.parameters);
            batch.parameters.push(parameters.iter().copied());
            batch.initial.push(initial.iter().copied());
        });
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
        batch.accumulators.push(contents.measurements.first_accumulators(start, &mut work));
        let largest = start.y.iter().fold(0.0, |largest, y| y.abs().max(largest));
        if largest > 0.0 && largest < 100.0 * run.tolerances[1] && largest < 1e-3 {
            let note = || {
                format!(
                    "the absolute tolerance {} is not small beside initial values of {}; set `absolute_tolerance`",
                    brief(run.tolerances[1]),
                    brief(largest)
                )
            };
            planner.notes[3].get_or_insert_with(note);
        }
        batch.runs.push(run);
    }
    Ok(Prepared { members, batch, fault: first_fault, notes: planner.notes })
}
