//! Members into a processor's slots, and out again.

use rayon::prelude::*;

use super::census::{Census, dropped};
use crate::{
    Result,
    backend::processor::{Area, Processor, Shape, members_in_a_part},
    kernel::layout::{self, Layout, count, real},
    problem::{Batch, Outcome, Place, Problem, Run, Status},
};

/// The counts that the host sets.
const COUNTS: usize = count::STATE + 1;

pub(super) fn upload<P: Processor>(
    processor: &P,
    memory: &mut P::Memory,
    shape: Shape,
    problem: &Problem,
    layout: Layout,
    batch: &Batch,
) -> Result<()> {
    let (places, huge) = (problem.method.pattern().varying, processor.target().precision.huge());
    processor.fill_reals(memory, shape.width, layout.private, &|first, reals| {
        put_reals(reals, first, problem, layout, batch, &places, huge);
    })?;

    let mut counts = vec![[0; COUNTS]; shape.width];
    counts.par_iter_mut().enumerate().with_min_len(members_in_a_part(COUNTS)).for_each(|(member, counts)| {
        counts[count::CAPACITY] = shape.rows as u32;
        // The lanes that fill up the last thread have nothing to do either.
        (counts[count::STATE], counts[count::TOTAL]) =
            match batch.runs.get(member).filter(|run| run.ended.is_none()) {
                Some(run) => {
                    (layout::FRESH, if problem.control.is_some() { run.step_limit } else { run.steps })
                }
                None => (layout::code(Status::BadInput), 0),
            };
    });
    processor.write_counts(memory, Area::State, 0, counts.as_flattened())
}

/// Fills the slots of the members from `first` on. `places` are those of the fitted weights.
fn put_reals(
    reals: &mut [f64],
    first: usize,
    problem: &Problem,
    layout: Layout,
    batch: &Batch,
    places: &[usize],
    huge: f64,
) {
    let (mut band, mut weights) = ([f64::NAN; 2], Vec::new());
    let members = batch.runs.iter().enumerate().skip(first).zip(reals.chunks_mut(layout.private));
    for ((member, run), slots) in members.filter(|((_, run), _)| run.ended.is_none()) {
        let mut put = |first: usize, values: &[f64]| {
            slots[first..].iter_mut().zip(values).for_each(|(slot, value)| *slot = value.clamp(-huge, huge));
        };
        if problem.control.is_some() {
            put(real::START, &[run.start, run.end - run.start, run.after]);
            batch
                .setting_values(member)
                .enumerate()
                .for_each(|(slot, value)| put(layout.settings + slot, &[value]));
        } else {
            put(real::START, &[run.start, run.step(), run.after]);
            if !places.is_empty() && (band != run.fitted() || problem.method.sweep.is_some()) {
                band = run.fitted();
                let all = problem.method.member(batch.parameters.row(member)).coefficients(band).numbers();
                weights.clear();
                weights.extend(places.iter().map(|&place| all[place]));
            }
            put(layout.weights, &weights);
            if problem.refits() {
                put(layout.settings, &[run.band[1]]);
            }
        }
        if layout.series < layout.clock {
            let series = problem.method.series(batch.parameters.row(member));
            put(
                layout.series,
                &places.iter().flat_map(|&place| series.series(place, -1.0)).collect::<Vec<_>>(),
            );
        }
        put(real::PARAMETERS, batch.parameters.row(member));
        put(layout.y, batch.initial.row(member));
        let (accumulators, vectors) =
            batch.accumulators.row(member).split_at(layout.private - layout.accumulators);
        put(layout.accumulators - vectors.len(), vectors);
        put(layout.accumulators, accumulators);
    }
}

pub(super) fn download<P: Processor>(
    processor: &P,
    memory: &P::Memory,
    problem: &Problem,
    layout: Layout,
    batch: &Batch,
    census: &Census,
) -> Result<Outcome> {
    let huge = processor.target().precision.huge();
    let unbounded = |&value: &f64| if value.abs() >= huge { value * f64::INFINITY } else { value };
    let reals = processor.read_reals(memory, Area::State, layout.clock..layout.private)?;
    let mut outcome = Outcome::with_room(batch, batch.runs.len());
    for (member, (run, reals)) in
        batch.runs.iter().zip(reals.chunks(layout.private - layout.clock)).enumerate()
    {
        if outcome.push_if_ended(batch, member) {
            continue;
        }
        let (y, accumulators) = reals[layout.y - layout.clock..].split_at(layout.accumulators - layout.y);
        outcome.ends.push(end(problem, run, member, census, reals[0])?);
        let (y, vectors) = y.split_at(problem.system.states());
        outcome.y.push(y.iter().copied());
        outcome.accumulators.push(accumulators.iter().chain(vectors).map(unbounded));
    }
    Ok(outcome)
}

/// How and where a member ended.
fn end(problem: &Problem, run: &Run, member: usize, census: &Census, clock: f64) -> Result<(Status, Place)> {
    let [state, steps, rejected] =
        [count::STATE, count::STEPS, count::REJECTED].map(|slot| census.count(member, slot));
    let status = layout::status(state).filter(|&status| status != Status::BadInput);
    let status = status.ok_or_else(|| dropped(&format!("member {member} of a batch has no status")))?;
    let t = match status {
        Status::Ok if problem.control.is_none() && steps != run.steps => {
            return Err(dropped(&format!(
                "member {member} of a batch took {steps} of its {} steps",
                run.steps
            )));
        }
        Status::Ok => run.end,
        _ if problem.control.is_some() => run.time_after(clock),
        _ if problem.system.lands() => run.time_after_steps(f64::from(steps) + clock),
        Status::Stopped => run.time_after_steps(f64::from(steps - 1) + clock),
        _ => run.time_after_steps(steps.into()),
    };
    if problem.control.is_none() && problem.system.lands() {
        // The step in which it stops counts, and the attempts within a step do not.
        let steps = steps + u32::from(status == Status::Stopped && clock > 0.0);
        return Ok((status, Place { t, steps, rejected: 0 }));
    }
    Ok((status, Place { t, steps, rejected }))
}
