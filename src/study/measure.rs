//! The host's part of measuring: the first values of the accumulators, and the columns that follow from the last.

use std::f64::consts::TAU;

use crate::{
    Precision,
    model::{Evaluator, Expr, Exprs, Point},
    problem::{Observer, Observers, Run},
};

/// How a measured column is read. Numbers are places among the accumulators.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Reading {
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
        accumulator: usize,
        frequency: Expr,
        phase: bool,
    },
}

#[derive(Debug)]
pub(crate) struct Measurements {
    pub readings: Vec<(String, Reading)>,
    /// For each reading its final expression or its frequency.
    arguments: Evaluator,
    pub errors: Option<Evaluator>,
    /// The cosine, the sine, the exact phase and, if it is given, the exact amplitude.
    pub phase: Option<Evaluator>,
    stop: Option<Evaluator>,
    measuring: Vec<f64>,
}

impl Measurements {
    pub(crate) fn new(
        exprs: &Exprs,
        observers: &Observers,
        readings: Vec<(String, Reading)>,
        amplitude: Option<Expr>,
    ) -> Self {
        let argument = |(_, reading): &(String, Reading)| match *reading {
            Reading::Final(expr) | Reading::Fit { frequency: expr, .. } => expr,
            _ => Expr::ZERO,
        };
        Self {
            arguments: Evaluator::new(exprs, &readings.iter().map(argument).collect::<Vec<_>>()),
            readings,
            errors: (!observers.errors.is_empty()).then(|| Evaluator::new(exprs, &observers.errors)),
            phase: observers.phase.as_ref().map(|phase| {
                Evaluator::new(
                    exprs,
                    &[phase.cos, phase.sin, phase.exact].into_iter().chain(amplitude).collect::<Vec<_>>(),
                )
            }),
            stop: observers.stop.as_ref().map(|stop| Evaluator::new(exprs, &[stop.margin.value])),
            measuring: observers.measuring.iter().flat_map(Observer::first_accumulators).collect(),
        }
    }

    pub(crate) fn first_accumulators(
        &self,
        start: Point<'_>,
        work: &mut Vec<f64>,
    ) -> impl Iterator<Item = f64> {
        let error = self.error(start, work).map(|error| if error.is_nan() { f64::INFINITY } else { error });
        let turns = self
            .phase_errors(start, 0.0, 1.0, work)
            .map(|[phase, _]| if phase.is_nan() { 0.0 } else { phase / TAU });
        self.measuring.iter().copied().chain(error).chain(turns)
    }

    pub(crate) fn stops_at(&self, point: Point<'_>, work: &mut Vec<f64>) -> bool {
        self.stop.as_ref().is_some_and(|margin| margin.run(point, work)[0] > 0.0)
    }

    /// The largest absolute error, or NaN if any is.
    pub(crate) fn error(&self, point: Point<'_>, work: &mut Vec<f64>) -> Option<f64> {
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

    pub(crate) fn amplitude(&self, point: Point<'_>, work: &mut Vec<f64>) -> f64 {
        self.phase
            .as_ref()
            .map(|program| program.run(point, work))
            .map_or(f64::NAN, |values| values[0].hypot(values[1]))
    }

    /// The errors of phase and amplitude. `turns` is the former to within half a turn.
    pub(crate) fn phase_errors(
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
    pub(crate) fn read<'a>(
        &'a self,
        run: &'a Run,
        precision: Precision,
        end: Point<'_>,
        accumulators: &'a [f64],
        work: &'a mut Vec<f64>,
    ) -> impl Iterator<Item = f64> + 'a {
        let duration =
            Some(run.elapsed(end.t) - run.after).filter(|&duration| duration > 0.0).unwrap_or(f64::NAN);
        let middle = (run.time_after(run.after) + end.t) / 2.0;
        let finite = |value: f64| if value.is_finite() { value } else { f64::NAN };
        self.readings.iter().zip(self.arguments.run(end, work)).map(move |((_, reading), &argument)| {
            match *reading {
                Reading::Final(_) => argument,
                Reading::Max(accumulator) => finite(accumulators[accumulator]),
                Reading::Min(accumulator) => finite(0.0 - accumulators[accumulator]),
                Reading::Mean(accumulator) => {
                    finite(accumulators[accumulator] / accumulators[accumulator + 1])
                }
                Reading::Rms(accumulator) => {
                    finite(accumulators[accumulator] / accumulators[accumulator + 1]).sqrt()
                }
                Reading::Period(accumulator) if accumulators[accumulator] >= 2.0 => {
                    (accumulators[accumulator + 2] - accumulators[accumulator + 1])
                        / (accumulators[accumulator] - 1.0)
                }
                Reading::Period(_) => f64::NAN,
                Reading::Fit { .. } if is_too_short_to_fit(argument * duration, precision) => f64::NAN,
                Reading::Fit { accumulator, phase, .. } => {
                    let (a, b) = fit(
                        [accumulators[accumulator], accumulators[accumulator + 1]].map(finite),
                        argument,
                        middle,
                        duration,
                    );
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
