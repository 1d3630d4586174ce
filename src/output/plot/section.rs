//! Telling a Poincaré section from a motion that is saved at short intervals.

use crate::{
    Result, Study,
    model::{Evaluator, Point, Symbol},
    study::{plan::SaveRule, planner::BackendLimits, prepare::prepare},
};

/// Whether the saved rows are points of a section, which are not to be joined.
pub(super) fn is_saved(study: &Study) -> Result<bool> {
    match study.contents.plan.save {
        SaveRule::On(_) => Ok(true),
        SaveRule::Interval(_) => is_stroboscopic(study),
        _ => Ok(false),
    }
}

/// The states that vary on a section, which are all but one that its event alone depends on.
pub(super) fn free_states(study: &Study) -> Vec<usize> {
    let (system, mut states) = (&study.contents.system, Vec::from_iter(0..study.contents.system.states()));
    if let SaveRule::On(event) = study.contents.plan.save {
        let moves = |symbol: &Symbol| matches!(symbol, Symbol::State(_) | Symbol::Time);
        let moving: Vec<_> =
            system.exprs.symbols(&[system.written.events[event].truth]).filter(moves).collect();
        states.retain(|&state| moving != [Symbol::State(state as u32)]);
    }
    states
}

/// Whether the equations change with time, and repeat from one saved time to the next.
fn is_stroboscopic(study: &Study) -> Result<bool> {
    let (system, middle) = (&study.contents.system, study.ensemble().len() / 2);
    let batch = prepare(study, middle..middle + 1, BackendLimits::default())?.batch;
    let [Some(first), Some(second)] = [0, 1].map(|row| batch.runs[0].mark(row)) else { return Ok(false) };
    // A force may vanish with the state, as in Mathieu's equation at rest.
    let y: Vec<_> = batch.initial.row(0).iter().map(|y| if *y == 0.0 { 0.1 } else { *y }).collect();
    let (rates, period) = (Evaluator::new(&system.exprs, &system.written.rates), second.time - first.time);
    let at = |periods: f64| {
        rates.values(Point {
            t: first.time + periods * period,
            y: &y,
            parameters: batch.parameters.row(0),
            ..Point::default()
        })
    };
    let distance = |a: f64, b: f64| at(a).iter().zip(at(b)).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max);
    let phases = || (1..16).map(|k| (f64::from(k) * 0.618_034).fract());
    let within = phases().map(|phase| distance(phase, 0.01)).fold(0.0, f64::max);
    Ok(phases().all(|phase| distance(phase, phase + 1.0) < 0.02 * within))
}
