//! From a back end's outcome to rows and columns.

use crate::{
    Precision, Status, Table,
    model::Point,
    problem::{Outcome, Place, Problem, Saves},
    study::{Study, columns::Content, measure::Measured, prepare::Prepared},
};

pub(super) fn table(
    study: &Study,
    problem: &Problem,
    precision: Precision,
    prepared: &Prepared,
    outcome: &Outcome,
    doubts: &[(f64, Content)],
) -> Table {
    let (Prepared { batch, members, .. }, measurements, observers) =
        (prepared, &study.contents.measurements, problem.observers());
    let (headings, n, width) = (study.headings(), problem.system.states(), problem.row_width());
    let method = study.variant_of(members.start).method as f64;
    let mut table = Table { members: members.clone(), ..Table::empty(study, members.start) };
    table.at_end.iter_mut().for_each(|column| column.reserve_exact(batch.runs.len()));
    let (mut work, mut measured) = (Vec::new(), Measured::default());
    for (member, run) in batch.runs.iter().enumerate() {
        let ((status, end), accumulators, parameters) =
            (outcome.ends[member], outcome.accumulators.row(member), batch.parameters.row(member));
        let at = |t: f64, y| Point { t, y, parameters, ..Point::default() };
        let first_amplitude = measurements.amplitude(at(run.start, batch.initial.row(member)), &mut work);
        measurements.read(run, precision, at(end.t, outcome.y.row(member)), accumulators, &mut measured);
        // A failed member's window is cut short, so its measurements would not be what was asked for.
        if !status.is_complete() {
            measured.columns.fill(f64::NAN);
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
                    Content::Tolerance if problem.control.is_none() => f64::NAN,
                    Content::Tolerance => run.tolerance,
                    Content::ErrorEstimate => doubts[member].0,
                    Content::Time => place.t,
                    Content::State(state) => point.y[state],
                    Content::Measured(index) => measured.columns[index],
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
            last.t == end.t
                || end.t == run.end && status.is_complete() && !matches!(run.saves, Saves::Every(_))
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
