//! From a back end's outcome to rows and columns.

use std::ops::Range;

use rayon::prelude::*;

use crate::{
    Precision, Status, Table,
    base::threads::{pieces, with_pool},
    model::Point,
    problem::{Outcome, Place, Problem, Run, Saved, Saves},
    study::{Study, columns::Content, measure::Measured, prepare::Prepared},
};

/// Values that one thread writes at a time.
const PART: usize = 1 << 15;

/// Some members' stretch of each column.
struct Part<'a> {
    members: Range<usize>,
    at_end: Vec<&'a mut [f64]>,
    by_row: Vec<&'a mut [f64]>,
}

/// The table of a batch, made on all cores.
pub(super) fn table(
    study: &Study,
    problem: &Problem,
    precision: Precision,
    prepared: &Prepared,
    outcome: &Outcome,
    doubts: &[(f64, Content)],
) -> Table {
    let (runs, headings, mut rows) = (&prepared.batch.runs, study.headings(), 0);
    let mut table = Table { members: prepared.members.clone(), ..Table::empty(study, 0) };
    for ((saved, run), &end) in outcome.saved.iter().zip(runs).zip(&outcome.ends) {
        rows += saved.places.len() + usize::from(!shows_end(saved, run, end));
        table.row_ends.push(rows as u64);
    }
    for ((heading, at_end), by_row) in headings.iter().zip(&mut table.at_end).zip(&mut table.by_row) {
        *at_end = vec![0.0; runs.len()];
        *by_row = vec![0.0; if heading.content.is_by_row() { rows } else { 0 }];
    }
    let size = PART.div_ceil(headings.len() * (1 + rows / runs.len().max(1)));
    let ranges = || (0..runs.len()).step_by(size).map(|first| first..runs.len().min(first + size));
    let rows_before =
        |member: usize| table.row_ends.get(member.wrapping_sub(1)).map_or(0, |&end| end as usize);
    let mut parts: Vec<_> =
        ranges().map(|members| Part { members, at_end: Vec::new(), by_row: Vec::new() }).collect();
    for (at_end, by_row) in table.at_end.iter_mut().zip(&mut table.by_row) {
        let at_end = pieces(at_end, ranges().map(|members| members.len()));
        let by_row =
            pieces(by_row, ranges().map(|members| rows_before(members.end) - rows_before(members.start)));
        for ((part, at_end), by_row) in parts.iter_mut().zip(at_end).zip(by_row) {
            part.at_end.push(at_end);
            part.by_row.push(by_row);
        }
    }
    with_pool(|| {
        parts
            .into_par_iter()
            .for_each(|part| fill(study, problem, precision, prepared, outcome, doubts, part))
    });
    table
}

/// Whether a member's last saved row stands for its end, which otherwise gets a row of its own.
fn shows_end(saved: &Saved, run: &Run, (status, end): (Status, Place)) -> bool {
    // The row of a firing has the states from before it.
    saved.places.last().filter(|_| !matches!(run.saves, Saves::Firings)).is_some_and(|last| {
        last.t == end.t || end.t == run.end && status.is_complete() && !matches!(run.saves, Saves::Every(_))
    })
}

fn fill(
    study: &Study,
    problem: &Problem,
    precision: Precision,
    prepared: &Prepared,
    outcome: &Outcome,
    doubts: &[(f64, Content)],
    mut part: Part<'_>,
) {
    let (Prepared { batch, members, .. }, measurements, observers) =
        (prepared, &study.contents.measurements, problem.observers());
    let (headings, n, width) = (study.headings(), problem.system.states(), problem.row_width());
    let method = study.variant_of(members.start).method as f64;
    let (mut work, mut measured, mut next_row) = (Vec::new(), Measured::default(), 0..);
    for (slot, member) in part.members.enumerate() {
        let run = &batch.runs[member];
        let ((status, end), accumulators, parameters) =
            (outcome.ends[member], outcome.accumulators.row(member), batch.parameters.row(member));
        let at = |t: f64, y| Point { t, y, parameters, ..Point::default() };
        let first_amplitude = measurements.amplitude(at(run.start, batch.initial.row(member)), &mut work);
        measurements.read(run, precision, at(end.t, outcome.y.row(member)), accumulators, &mut measured);
        // A failed member's window is cut short, so its measurements would not be what was asked for.
        if !status.is_complete() {
            measured.columns.fill(f64::NAN);
        }

        let mut write = |columns: &mut [&mut [f64]], slot: usize, place: Place, y, turns: f64| {
            let point = at(place.t, y);
            let known = |value: f64| if status == Status::BadInput { f64::NAN } else { value };
            let [phase, amplitude] =
                measurements.phase_errors(point, turns, first_amplitude, &mut work).unwrap_or_default();
            for (heading, column) in headings.iter().zip(columns) {
                // A column that does not change with time has no rows.
                let Some(entry) = column.get_mut(slot) else { continue };
                *entry = match heading.content {
                    Content::Member => (members.start + member as u64) as f64,
                    Content::Input(index) => parameters.get(index).copied().unwrap_or_else(|| {
                        prepared.given.as_ref().unwrap_or(&batch.initial).row(member)
                            [index - parameters.len()]
                    }),
                    Content::Method => method,
                    Content::Step if run.steps == 0 => f64::NAN,
                    Content::Step => run.step().abs(),
                    Content::Tolerance if problem.control.is_none() => f64::NAN,
                    Content::Tolerance => run.tolerance,
                    Content::ErrorEstimate => doubts[member].0,
                    Content::Time => place.t,
                    Content::State(state) => point.y[state],
                    Content::Measured(index) => measured.columns[index],
                    Content::Uncertainty(index) => measurements.uncertainty(&measured, index),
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
                    Content::Work(cost) => cost.read(&accumulators[measurements.work.clone()]),
                    Content::Status => f64::from(status as u8),
                    Content::Statistic { .. } | Content::Samples(_) => f64::NAN,
                };
            }
        };
        let last_turns = observers.phase_accumulator().map_or(0.0, |accumulator| accumulators[accumulator]);
        write(&mut part.at_end, slot, end, outcome.y.row(member), last_turns);
        let Some(saved) = outcome.saved.get(member) else { continue };
        let rows = saved.places.iter().zip(saved.values.chunks(width));
        let rows = rows.map(|(&place, values)| (place, &values[..n], values[width - 1]));
        let last = (!shows_end(saved, run, (status, end))).then(|| (end, outcome.y.row(member), last_turns));
        for ((place, y, turns), row) in rows.chain(last).zip(&mut next_row) {
            write(&mut part.by_row, row, place, y, turns);
        }
    }
}
