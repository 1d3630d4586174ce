//! A stop where the equations end, as with `y < 0` for a model that holds a root of y. No step can
//! reach past such a stop to find it, so step control closes in on it and then gives up.

use crate::{
    Precision, Status,
    model::{Evaluator, Point},
    problem::{Batch, Outcome, Problem},
};

/// Marks as stopped the members that gave up within some roundings of the time from their stop.
pub(super) fn find_stops(problem: &Problem, precision: Precision, batch: &Batch, outcome: &mut Outcome) {
    let Some(stop) = problem.observers().stop.as_ref().filter(|_| problem.control.is_some()) else { return };
    let (system, mut programs) = (&problem.system, None);
    for (member, (status, end)) in outcome.ends.iter_mut().enumerate() {
        if !matches!(status, Status::NotFinite | Status::StepTooSmall) {
            continue;
        }
        let [rates, margin] = programs.get_or_insert_with(|| {
            [&system.written.rates[..], &[stop.margin.value, stop.margin.slope]]
                .map(|roots| Evaluator::new(&system.exprs, roots))
        });
        let (y, parameters) = (outcome.y.row(member), batch.parameters.row(member));
        let (point, h) = (
            Point { t: end.t, y, parameters, ..Point::default() },
            (end.t - batch.runs[member].start) * 1e3 * precision.epsilon(),
        );
        let tangent: Vec<_> = rates.values(point).iter().map(|rate| rate * h).collect();
        let ahead: f64 = margin.values(Point { h, tangent: &tangent, ..point }).iter().sum();
        if ahead > 0.0 && ahead.is_finite() {
            *status = Status::Stopped;
        }
    }
}
