//! From a back end's outcome to rows and columns.

use crate::{
    Precision, Result, Status, Table,
    backend::{Engine, Monitor},
    model::Point,
    problem::{Batch, Outcome, Place, Problem, Rows, Run, Saves, Saving},
    study::{Study, columns::Content, prepare::Prepared},
};

/// Moves each saved row from the grid to its own time, by one step of the same method from the
/// grid point before. That is as accurate as the steps around it, on stiff problems too, and leaves
/// the run itself untouched. Rows past a member's end are dropped.
pub(super) fn refine(
    engine: &dyn Engine,
    problem: &Problem,
    precision: Precision,
    batch: &Batch,
    outcome: &mut Outcome,
    monitor: &Monitor,
) -> Result<()> {
    let (n, width) = (problem.system.states(), row_width(problem));
    let mut off_grid = Vec::new();
    for (member, (saved, run)) in outcome.saved.iter_mut().zip(&batch.runs).enumerate() {
        // A stop gets a row of its own, which replaces one that is only a rounding away.
        let (status, end) = outcome.ends[member];
        let reach =
            run.elapsed(end.t) + if status == Status::Stopped { -run.resolution() } else { run.resolution() };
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
            } else if (time - place.t).abs() > slack {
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
    for part in off_grid.chunks(engine.sizing(&bare, monitor)?.most) {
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
                steps: 1,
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
            if status.is_failure() {
                outcome.ends[member] = (status, *place);
                outcome.y.row_mut(member).copy_from_slice(side.initial.row(index));
                saved.places.truncate(row);
            } else {
                place.t = time;
                saved.values[row * width..][..n].copy_from_slice(stepped.y.row(index));
            }
        }
    }
    Ok(())
}

fn row_width(problem: &Problem) -> usize {
    problem.system.states() + usize::from(problem.observers().phase.is_some())
}

pub(super) fn table(
    study: &Study,
    problem: &Problem,
    precision: Precision,
    prepared: &Prepared,
    outcome: &Outcome,
) -> Table {
    let (Prepared { batch, members, .. }, measurements, observers) =
        (prepared, &study.contents.measurements, problem.observers());
    let (headings, n, width) = (study.headings(), problem.system.states(), row_width(problem));
    let method = study.variant_of(members.start).method as f64;
    let mut table = Table { members: members.clone(), ..Table::empty(study, members.start) };
    table.at_end.iter_mut().for_each(|column| column.reserve_exact(batch.runs.len()));
    let (mut work, mut measured) = (Vec::new(), Vec::new());
    for (member, run) in batch.runs.iter().enumerate() {
        let ((status, end), accumulators, parameters) =
            (outcome.ends[member], outcome.accumulators.row(member), batch.parameters.row(member));
        let at = |t: f64, y| Point { t, y, parameters, ..Point::default() };
        let first_amplitude = measurements.amplitude(at(run.start, batch.initial.row(member)), &mut work);
        measured.clear();
        measured.extend(measurements.read(
            run,
            precision,
            at(end.t, outcome.y.row(member)),
            accumulators,
            &mut work,
        ));
        // A failed member's window is cut short, so its measurements would not be what was asked for.
        if status.is_failure() {
            measured.fill(f64::NAN);
        }

        let mut write = |columns: &mut [Vec<f64>], by_row: bool, place: Place, y, turns: f64| {
            let point = at(place.t, y);
            let known = |value: f64| if status == Status::BadInput { f64::NAN } else { value };
            let [phase, amplitude] =
                measurements.phase_errors(point, turns, first_amplitude, &mut work).unwrap_or_default();
            for (heading, column) in
                headings.iter().zip(columns).filter(|(heading, _)| !by_row || heading.content.is_by_row())
            {
                column.push(match heading.content {
                    Content::Member => (members.start + member as u64) as f64,
                    Content::Input(index) => parameters
                        .get(index)
                        .copied()
                        .unwrap_or_else(|| batch.initial.row(member)[index - parameters.len()]),
                    Content::Method => method,
                    Content::Step if run.steps == 0 => f64::NAN,
                    Content::Step => run.step().abs(),
                    Content::Tolerance => run.tolerances[0],
                    Content::Time => place.t,
                    Content::State(state) => point.y[state],
                    Content::Measured(index) => measured[index],
                    Content::Error => known(measurements.error(point, &mut work).unwrap_or_default()),
                    Content::MaxError => {
                        // The device's figure is in its own precision, and may fall a rounding short of `error`.
                        let largest = observers
                            .error_accumulator()
                            .map(|accumulator| accumulators[accumulator])
                            .filter(|largest| largest.is_finite());
                        known(largest.map_or(f64::NAN, |largest| {
                            largest.max(measurements.error(point, &mut work).unwrap_or_default())
                        }))
                    }
                    Content::PhaseError => known(phase),
                    Content::AmplitudeError => known(amplitude),
                    Content::Steps => place.steps.into(),
                    Content::Rejected => place.rejected.into(),
                    Content::Status => f64::from(status as u8),
                });
            }
        };
        let last_turns = observers.phase_accumulator().map_or(0.0, |accumulator| accumulators[accumulator]);
        write(&mut table.at_end, false, end, outcome.y.row(member), last_turns);
        let Some(saved) = outcome.saved.get(member) else { continue };
        for (&place, values) in saved.places.iter().zip(saved.values.chunks(width)) {
            write(&mut table.by_row, true, place, &values[..n], values[width - 1]);
        }
        let shows_end = saved.places.last().is_some_and(|last| {
            last.t == end.t || status == Status::Ok && !matches!(run.saves, Saves::Every(_))
        });
        if !shows_end {
            write(&mut table.by_row, true, end, outcome.y.row(member), last_turns);
        }
        table
            .row_ends
            .push(table.row_ends.last().unwrap_or(&0) + saved.places.len() as u64 + u64::from(!shows_end));
    }
    table
}
