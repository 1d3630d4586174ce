//! The host's part of measuring: the first values of the tallies, and the columns that follow from the last.

use std::f64::consts::TAU;

use crate::{
    backend::Run,
    model::{Expr, Exprs, Point, Program},
    problem::{Gauge, Precision, Probes},
};

/// How a measured column is read. Numbers are places among the tallies.
#[derive(Debug, Clone, Copy)]
pub(super) enum Reading {
    Final(Expr),
    Max(usize),
    /// From the peak of the negated expression.
    Min(usize),
    /// From an integral and the window's length, both summed by the back end, so that the rounding
    /// of the window's ends cancels.
    Mean(usize),
    Rms(usize),
    Period(usize),
    Fit {
        tally: usize,
        frequency: Expr,
        phase: bool,
    },
}

#[derive(Debug)]
pub(super) struct Measurements {
    pub readings: Vec<(String, Reading)>,
    /// For each reading its final expression or its frequency.
    arguments: Program,
    pub errors: Option<Program>,
    /// The cosine, the sine, the exact phase and, if it is given, the exact amplitude.
    pub phase: Option<Program>,
    stop: Option<(Program, bool)>,
    gauges: Vec<f64>,
}

impl Measurements {
    pub(super) fn new(
        exprs: &Exprs,
        probes: &Probes,
        readings: Vec<(String, Reading)>,
        amplitude: Option<Expr>,
    ) -> Self {
        let argument = |(_, reading): &(String, Reading)| match *reading {
            Reading::Final(expr) | Reading::Fit { frequency: expr, .. } => expr,
            _ => Expr::ZERO,
        };
        Self {
            arguments: Program::new(exprs, &readings.iter().map(argument).collect::<Vec<_>>()),
            readings,
            errors: (!probes.errors.is_empty()).then(|| Program::new(exprs, &probes.errors)),
            phase: probes.phase.as_ref().map(|phase| {
                Program::new(
                    exprs,
                    &[phase.cos, phase.sin, phase.exact].into_iter().chain(amplitude).collect::<Vec<_>>(),
                )
            }),
            stop: probes
                .stop
                .as_ref()
                .map(|stop| (Program::new(exprs, &[stop.margin.value]), stop.inclusive)),
            gauges: probes.gauges.iter().flat_map(Gauge::first_tallies).collect(),
        }
    }

    pub(super) fn first_tallies(&self, start: Point<'_>, work: &mut Vec<f64>) -> impl Iterator<Item = f64> {
        let error = self.error(start, work).map(|error| if error.is_nan() { f64::INFINITY } else { error });
        let turns = self
            .phase_errors(start, 0.0, 1.0, work)
            .map(|[phase, _]| if phase.is_nan() { 0.0 } else { phase / TAU });
        self.gauges.iter().copied().chain(error).chain(turns)
    }

    pub(super) fn stops_at(&self, point: Point<'_>, work: &mut Vec<f64>) -> bool {
        self.stop.as_ref().is_some_and(|(margin, inclusive)| {
            Some(margin.run(point, work)[0]).is_some_and(|margin| margin > 0.0 || *inclusive && margin == 0.0)
        })
    }

    /// The largest absolute error, or NaN if any is.
    pub(super) fn error(&self, point: Point<'_>, work: &mut Vec<f64>) -> Option<f64> {
        Some(
            self.errors
                .as_ref()?
                .run(point, work)
                .iter()
                .map(|error| error.abs())
                .max_by(f64::total_cmp)
                .unwrap_or(0.0),
        )
    }

    pub(super) fn amplitude(&self, point: Point<'_>, work: &mut Vec<f64>) -> f64 {
        self.phase
            .as_ref()
            .map(|program| program.run(point, work))
            .map_or(f64::NAN, |values| values[0].hypot(values[1]))
    }

    /// The errors of phase and amplitude. `turns` is the former to within half a turn.
    pub(super) fn phase_errors(
        &self,
        point: Point<'_>,
        turns: f64,
        first_amplitude: f64,
        work: &mut Vec<f64>,
    ) -> Option<[f64; 2]> {
        let values = self.phase.as_ref()?.run(point, work);
        let (cos, sin, amplitude) = (values[0], values[1], values[0].hypot(values[1]));
        // Turning by the exact phase before taking the angle keeps a small error's digits, however large that phase is.
        let (exact_sin, exact_cos) = values[2].sin_cos();
        let wrapped = (exact_sin * cos - exact_cos * sin).atan2(exact_cos * cos + exact_sin * sin);
        let phase = if amplitude > 0.0 { wrapped + TAU * (turns - wrapped / TAU).round() } else { f64::NAN };
        Some([phase, amplitude / values.get(3).copied().unwrap_or(first_amplitude) - 1.0])
    }

    /// The measured columns of a member that ended at `end`.
    pub(super) fn read<'a>(
        &'a self,
        run: &'a Run,
        precision: Precision,
        end: Point<'_>,
        tallies: &'a [f64],
        work: &'a mut Vec<f64>,
    ) -> impl Iterator<Item = f64> + 'a {
        let duration =
            Some(run.gone(end.t) - run.after).filter(|&duration| duration > 0.0).unwrap_or(f64::NAN);
        let middle = (run.time_after(run.after) + end.t) / 2.0;
        let finite = |value: f64| if value.is_finite() { value } else { f64::NAN };
        self.readings.iter().zip(self.arguments.run(end, work)).map(move |((_, reading), &argument)| {
            match *reading {
                Reading::Final(_) => argument,
                Reading::Max(tally) => finite(tallies[tally]),
                Reading::Min(tally) => finite(0.0 - tallies[tally]),
                Reading::Mean(tally) => finite(tallies[tally] / tallies[tally + 1]),
                Reading::Rms(tally) => finite(tallies[tally] / tallies[tally + 1]).sqrt(),
                Reading::Period(tally) if tallies[tally] >= 2.0 => {
                    (tallies[tally + 2] - tallies[tally + 1]) / (tallies[tally] - 1.0)
                }
                Reading::Period(_) => f64::NAN,
                Reading::Fit { .. } if is_too_short_to_fit(argument * duration, precision) => f64::NAN,
                Reading::Fit { tally, phase, .. } => {
                    let (a, b) =
                        fit([tallies[tally], tallies[tally + 1]].map(finite), argument, middle, duration);
                    if phase { b.atan2(a) } else { a.hypot(b) }
                }
            }
        })
    }
}

/// Whether a fit over this many radians would lose half of its digits: its rounding is 6ε / angle².
fn is_too_short_to_fit(angle: f64, precision: Precision) -> bool {
    angle != 0.0 && angle * angle < 6.0 * precision.epsilon().sqrt()
}

/// The least-squares a and b of a cos Wt + b sin Wt, from the integrals of the signal times the two
/// waves. About the middle of the window the waves are orthogonal, whatever its length.
fn fit([with_cos, with_sin]: [f64; 2], frequency: f64, middle: f64, duration: f64) -> (f64, f64) {
    if frequency == 0.0 {
        return (with_cos / duration, 0.0);
    }
    let (sin, cos) = (frequency * middle).sin_cos();
    let overlap = (frequency * duration).sin() / frequency;
    let even = 2.0 * (with_cos * cos + with_sin * sin) / (duration + overlap);
    let odd = 2.0 * (with_sin * cos - with_cos * sin) / (duration - overlap);
    (even * cos - odd * sin, even * sin + odd * cos)
}
