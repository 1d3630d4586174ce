//! Rows at times between the steps.

use crate::{
    Precision, Result, Status,
    backend::{Engine, Monitor},
    method::control::{Estimate, Rules},
    problem::{Batch, Outcome, Problem, Rows, Run, Saves, Saving},
};

/// Moves each saved row from the grid to its own time, by one step of the same method from the
/// grid point before. That is as accurate as the steps around it, on stiff problems too, and leaves
/// the run itself untouched. Rows past a member's end are dropped.
///
/// Steps that land on surfaces end at the saved times too, so their rows are already in place.
pub(super) fn refine(
    engine: &dyn Engine,
    problem: &Problem,
    precision: Precision,
    batch: &Batch,
    outcome: &mut Outcome,
    monitor: &Monitor,
) -> Result<()> {
    let (n, width) = (problem.system.states(), problem.row_width());
    let mut off_grid = Vec::new();
    for (member, (saved, run)) in outcome.saved.iter_mut().zip(&batch.runs).enumerate() {
        // A stop gets a row of its own, which replaces one that is only a rounding away.
        let (status, end) = outcome.ends[member];
        let reach = run.elapsed(end.t)
            + if status == Status::Stopped && !matches!(run.saves, Saves::Firings) {
                -run.resolution()
            } else {
                run.resolution()
            };
        for row in 0..saved.places.len() {
            let place = &mut saved.places[row];
            let time = run
                .mark(row as u64)
                .filter(|_| !matches!(run.saves, Saves::Every(_)))
                .map_or(place.t, |mark| mark.time);
            // Under step control the clock is only as fine as the precision.
            let slack = run.resolution()
                + if problem.control.is_some() { precision.epsilon() * run.elapsed(time) } else { 0.0 };
            if run.elapsed(time) > reach {
                saved.places.truncate(row);
                break;
            } else if (time - place.t).abs() > slack && !problem.system.lands() {
                place.steps -= u32::from(problem.saving == Saving::AtTimes);
                off_grid.push((member, row, time));
            } else {
                place.t = time;
            }
        }
    }
    if off_grid.is_empty() {
        return Ok(());
    }
    let bare = problem.bare();
    // Step doubling vouches only for steps half as long as those of its grid.
    let halves = problem.control == Some(Rules::Standard) && Estimate::halves(&problem.method);
    let steps = if halves { 2 } else { 1 };
    // Equal parts, so that the last does not leave a card half empty.
    let parts = off_grid.len().div_ceil(engine.sizing(&bare, monitor)?.most);
    for part in off_grid.chunks(off_grid.len().div_ceil(parts)) {
        let mut side = Batch {
            parameters: Rows::new(batch.parameters.width(), part.len()),
            initial: Rows::new(n, part.len()),
            ..Batch::default()
        };
        for &(member, row, end) in part {
            let saved = &outcome.saved[member];
            let start = saved.places.get(row).map_or(end, |place| place.t);
            side.runs.push(Run {
                start,
                end,
                steps,
                band: batch.runs[member].band,
                ended: (start == end).then_some(Status::Ok),
                ..Run::default()
            });
            side.parameters.push(batch.parameters.row(member).iter().copied());
            side.initial.push(saved.values[row * width..][..n].iter().copied());
        }
        let stepped = engine.run(&bare, &side, monitor)?;
        for (index, &(member, row, time)) in part.iter().enumerate() {
            let (saved, status) = (&mut outcome.saved[member], stepped.ends[index].0);
            let Some(place) = saved.places.get_mut(row) else { continue };
            if !status.is_complete() {
                outcome.ends[member] = (status, *place);
                outcome.y.row_mut(member).copy_from_slice(side.initial.row(index));
                saved.places.truncate(row);
            } else {
                place.t = time;
                saved.values[row * width..][..n].copy_from_slice(stepped.y.row(index));
                if let Some(turns) =
                    problem.observers().phase_accumulator().filter(|_| problem.control.is_none())
                {
                    let share = side.runs[index].step() / batch.runs[member].step();
                    saved.values[row * width + n] += share * batch.accumulators.row(member)[turns + 1];
                }
            }
        }
    }
    Ok(())
}
