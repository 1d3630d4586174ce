//! Members into a processor's slots, and out again.

use super::{Census, dropped};
use crate::{
    Result,
    backend::processor::{Area, Processor, Shape},
    kernel::layout::{self, Layout, Phase, count, real},
    problem::{Batch, Outcome, Place, Problem, Status},
};

pub(super) fn upload<P: Processor>(
    processor: &P,
    memory: &mut P::Memory,
    shape: Shape,
    problem: &Problem,
    batch: &Batch,
) -> Result<()> {
    let (layout, width, huge) = (Layout::of(problem), shape.width, processor.target().precision.huge());
    let mut reals = vec![0.0; layout.private * width];
    let mut counts = vec![0; (count::STATE + 1) * width];
    counts[count::CAPACITY * width..][..width].fill(shape.rows as u32);
    // The lanes that fill up the last thread have nothing to do.
    counts[count::STATE * width..].fill(layout::code(Status::BadInput));

    let places = layout::fitted_weights(problem);
    let (mut band, mut weights) = ([f64::NAN; 2], Vec::new());
    for (member, run) in batch.runs.iter().enumerate().filter(|(_, run)| run.ended.is_none()) {
        let mut put = |first: usize, values: &[f64]| {
            values
                .iter()
                .enumerate()
                .for_each(|(slot, value)| reals[(first + slot) * width + member] = value.clamp(-huge, huge));
        };
        if problem.control.is_some() {
            put(real::START, &[run.start, run.end - run.start, run.after]);
            put(layout.settings, &[run.band[1], run.tolerances[0], run.tolerances[1], run.max_step]);
        } else {
            put(real::START, &[run.start, run.step(), run.after]);
            if !places.is_empty() && band != run.fitted() {
                band = run.fitted();
                let mut coefficients = problem.method.coefficients(band);
                let all = coefficients.weights_mut();
                weights = places.iter().map(|&place| *all[place]).collect();
            }
            put(layout.settings, &weights);
        }
        put(real::PARAMETERS, batch.parameters.row(member));
        put(layout.y, batch.initial.row(member));
        put(layout.accumulators, batch.accumulators.row(member));
        counts[count::TOTAL * width + member] =
            if problem.control.is_some() { run.step_limit } else { run.steps };
        counts[count::STATE * width + member] = Phase::Fresh as u32;
    }
    processor.write_reals(memory, Area::State, 0, &reals)?;
    processor.write_counts(memory, Area::State, 0, &counts)
}

pub(super) fn download<P: Processor>(
    processor: &P,
    memory: &P::Memory,
    problem: &Problem,
    batch: &Batch,
    census: &Census,
) -> Result<Outcome> {
    let (layout, huge, members) = (Layout::of(problem), processor.target().precision.huge(), census.members);
    let reals = processor.read_reals(memory, Area::State, layout.clock..layout.private)?;
    let mut outcome = Outcome::with_room(batch, members);
    for (member, run) in batch.runs.iter().enumerate() {
        if outcome.push_if_ended(batch, member) {
            continue;
        }
        let value = |slot: usize| reals[(slot - layout.clock) * census.width + member];
        let (steps, rejected) = (census.slot(count::STEPS)[member], census.slot(count::REJECTED)[member]);
        let status =
            layout::status(census.slot(count::STATE)[member]).filter(|&status| status != Status::BadInput);
        let status = status.ok_or_else(|| dropped(&format!("member {member} of a batch has no status")))?;
        let t = match status {
            Status::Ok if problem.control.is_none() && steps != run.steps => {
                return Err(dropped(&format!(
                    "member {member} of a batch took {steps} of its {} steps",
                    run.steps
                )));
            }
            Status::Ok => run.end,
            _ if problem.control.is_some() => run.time_after(value(layout.clock)),
            Status::Stopped => run.time_after_steps(f64::from(steps - 1) + value(layout.clock)),
            _ => run.time_after_steps(steps.into()),
        };
        outcome.ends.push((status, Place { t, steps, rejected }));
        outcome.y.push((layout.y..layout.accumulators).map(value));
        let unbounded = |accumulator: f64| {
            if accumulator.abs() >= huge { accumulator * f64::INFINITY } else { accumulator }
        };
        outcome.accumulators.push((layout.accumulators..layout.private).map(value).map(unbounded));
    }
    Ok(outcome)
}
