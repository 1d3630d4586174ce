//! The host's part of measuring: the first values of the accumulators, and the columns that follow from the last.

use std::{f64::consts::TAU, ops::Range};

use super::{
    combination::Combinations,
    stability::{Figure, Linearised, Stability},
};
use crate::{
    Precision, Result,
    model::{Evaluator, Expr, Exprs, Point},
    problem::{Crossings, Observer, Observers, Run},
};

/// How a measurement is read. Numbers are places among the accumulators.
#[derive(Debug, Clone, Copy, PartialEq)]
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
    /// From the crossings of the expression's rate of fall.
    PeakPeriod(usize),
    /// A place among the counted events.
    Count(usize),
    Linearised(Linearised),
    Fit {
        accumulator: usize,
        frequency: Expr,
        phase: bool,
    },
}

impl Reading {
    /// Why it would be no finite number.
    pub(crate) fn why_missing(self) -> &'static str {
        match self {
            Self::Final(_) => "its expression overflows or is undefined at the end",
            Self::Period(_) => {
                "its expression does not rise through 0 twice; run for longer or, if it has an offset, write period(x - mean(x)) or peak_period(x)"
            }
            Self::PeakPeriod(_) => "its expression has fewer than two maxima; run for longer",
            Self::Fit { .. } => "its window is too short for the frequency, or its expression is not finite",
            Self::Linearised(_) => "the tangents do not give it, as the run's warning explains",
            _ => "its window is empty, or its expression is not finite somewhere",
        }
    }
}

#[derive(Debug)]
pub(crate) struct Measurement {
    /// The expression that is measured.
    pub of: Expr,
    pub reading: Reading,
    /// The earlier readings that stand inside it.
    pub inner: Vec<usize>,
}

/// Space for reading a member's measurements, and what was last read.
#[derive(Default)]
pub(crate) struct Measured {
    /// The model's parameters and then the readings.
    pub(super) known: Vec<f64>,
    pub columns: Vec<f64>,
    /// One for each reading, and meant only for those that come from the tangents.
    pub figures: Vec<Figure>,
    spare: Vec<f64>,
    work: Vec<f64>,
}

#[derive(Debug)]
pub(crate) struct Measurements {
    pub readings: Vec<Measurement>,
    pub combinations: Combinations,
    /// How often a member is run: once, and again for each level of readings inside others.
    pub passes: usize,
    /// Where sizes are kept, their accumulators, and that of each reading's expression.
    pub sizes: Range<usize>,
    /// The accumulators of the counts of work.
    pub work: Range<usize>,
    size_of_reading: Vec<usize>,
    counts: Range<usize>,
    stability: Stability,
    sized: Evaluator,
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
        exprs: &mut Exprs,
        observers: &Observers,
        readings: Vec<Measurement>,
        combinations: Combinations,
        amplitude: Option<Expr>,
    ) -> Result<Self> {
        let argument = |measurement: &Measurement| match measurement.reading {
            Reading::Final(expr) | Reading::Fit { frequency: expr, .. } => expr,
            _ => Expr::ZERO,
        };
        let sizes = observers.size_accumulators();
        let place = |measurement: &Measurement| {
            Some(sizes.start + observers.sized.iter().position(|&expr| expr == measurement.of)?)
        };
        let mut passes = Vec::new();
        for Measurement { inner, .. } in &readings {
            passes.push(inner.iter().map(|&inner| passes[inner]).max().unwrap_or(0) + 1);
        }
        let linearised = |measurement: &Measurement| match measurement.reading {
            Reading::Linearised(reading) => Some(reading),
            _ => None,
        };
        Ok(Self {
            stability: Stability::new(exprs, observers, readings.iter().filter_map(linearised).collect())?,
            combinations,
            passes: passes.into_iter().max().unwrap_or(1),
            size_of_reading: readings.iter().filter_map(place).collect(),
            sizes,
            counts: observers.count_accumulators(),
            sized: Evaluator::new(exprs, &observers.sized),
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
            work: observers.work_accumulators(),
        })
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
        let sizes =
            self.sized.run(start, work).iter().map(|value| if value.is_finite() { value.abs() } else { 0.0 });
        self.measuring
            .iter()
            .copied()
            .chain(error)
            .chain(turns)
            .chain(turns.map(|_| 0.0))
            .chain(sizes)
            .chain((self.work.start..self.counts.end).map(|_| 0.0))
            .chain(self.stability.first_accumulators(start))
    }

    /// How far apart two runs are in each column, in the measure of `accuracy`. The `accumulators` are
    /// those of the better run, and hold sizes.
    pub(crate) fn distances<'a>(
        &self,
        better: &'a mut Measured,
        other: &'a mut Measured,
        accumulators: &[f64],
    ) -> impl Iterator<Item = f64> + 'a {
        better.spare.clear();
        for (place, Measurement { reading, .. }) in self.readings.iter().enumerate() {
            let known = self.combinations.first + place;
            let (value, other) = (better.known[known], &mut other.known[known]);
            better.spare.push(match reading {
                Reading::Fit { phase: true, .. } => {
                    *other += if value.is_nan() { 0.0 } else { TAU * ((value - *other) / TAU).round() };
                    1.0
                }
                Reading::Period(_) | Reading::PeakPeriod(_) | Reading::Count(_) => value.abs(),
                Reading::Linearised(_) => better.figures[place].size,
                _ => accumulators[self.size_of_reading[place]].max(value.abs()),
            });
        }
        self.combinations.values(&other.known, &mut other.work, &mut other.columns);
        let sizes = self.combinations.sizes(&better.known, &better.spare, &mut better.work);
        better.columns.iter().zip(&other.columns).zip(sizes).map(|((value, other), size)| {
            if value == other || value.is_nan() && other.is_nan() {
                0.0
            } else {
                (value - other).abs() / size
            }
        })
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

    pub(crate) fn exact_phase(&self, point: Point<'_>, work: &mut Vec<f64>) -> f64 {
        self.phase.as_ref().map_or(f64::NAN, |program| program.run(point, work)[2])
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

    /// Reads a member that ended at `end`.
    pub(crate) fn read(
        &self,
        run: &Run,
        precision: Precision,
        end: Point<'_>,
        accumulators: &[f64],
        into: &mut Measured,
    ) {
        let (Measured { known, columns, figures, spare, work }, first) = (into, self.combinations.first);
        if self.combinations.columns.is_empty() {
            return;
        }
        let mut found = self.stability.read(run, precision, end, accumulators).into_iter();
        let figure = |own: &Measurement| match own.reading {
            Reading::Linearised(_) => found.next().unwrap_or_default(),
            _ => Figure::default(),
        };
        figures.clear();
        figures.extend(self.readings.iter().map(figure));
        known.clear();
        known.extend(end.parameters);
        known.resize(known.len().max(first + self.readings.len()), f64::NAN);
        for _ in 0..self.passes {
            spare.clear();
            spare.extend(self.readings(
                run,
                precision,
                Point { parameters: known, ..end },
                accumulators,
                work,
            ));
            for (place, Measurement { inner, reading, .. }) in self.readings.iter().enumerate() {
                if let Reading::Linearised(_) = reading {
                    spare[place] = figures[place].value;
                }
                let is_sound = inner.iter().all(|inner| precision.holds(known[first + inner]));
                known[first + place] = if is_sound { spare[place] } else { f64::NAN };
            }
        }
        self.combinations.values(known, work, columns);
    }

    /// The value of each reading.
    pub(crate) fn values<'a>(&self, measured: &'a Measured) -> &'a [f64] {
        &measured.known[self.combinations.first..][..self.readings.len()]
    }

    /// The readings that back ends are given as parameters, after the model's own.
    pub(crate) fn fed(&self) -> usize {
        self.readings.iter().flat_map(|reading| &reading.inner).max().map_or(0, |last| last + 1)
    }

    fn readings<'a>(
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
        self.readings.iter().zip(self.arguments.run(end, work)).map(move |(measurement, &argument)| {
            match measurement.reading {
                Reading::Final(_) | Reading::Linearised(_) => argument,
                Reading::Count(event) => accumulators[self.counts.start + event],
                Reading::Max(accumulator) => finite(accumulators[accumulator]),
                Reading::Min(accumulator) => finite(0.0 - accumulators[accumulator]),
                Reading::Mean(accumulator) => {
                    finite(accumulators[accumulator] / accumulators[accumulator + 1])
                }
                Reading::Rms(accumulator) => {
                    finite(accumulators[accumulator] / accumulators[accumulator + 1]).sqrt()
                }
                Reading::Period(accumulator) | Reading::PeakPeriod(accumulator) => {
                    let Crossings { count, first, last, .. } = Crossings::read(&accumulators[accumulator..]);
                    if count >= 2.0 { (last - first) / (count - 1.0) } else { f64::NAN }
                }
                Reading::Fit { accumulator, phase, .. } => {
                    let (a, b) = fit(
                        [0, 1, 2].map(|part| finite(accumulators[accumulator + part])),
                        argument,
                        middle,
                        duration,
                        precision,
                    );
                    if phase { b.atan2(a) } else { a.hypot(b) }
                }
            }
        })
    }
}

/// The least-squares a and b of a cos Wt + b sin Wt + c, from the integrals of the signal times the
/// two waves and alone. About the middle of the window the sine is orthogonal to the other two.
fn fit(
    [with_cos, with_sin, alone]: [f64; 3],
    frequency: f64,
    middle: f64,
    duration: f64,
    precision: Precision,
) -> (f64, f64) {
    if frequency == 0.0 {
        return (with_cos / duration, 0.0);
    }
    let (sin, cos) = (frequency * middle).sin_cos();
    let overlap = (frequency * duration).sin() / frequency;
    let mean_cos = (frequency * duration / 2.0).sin() / (frequency * duration / 2.0);
    let variance = (duration + overlap) / 2.0 - duration * mean_cos * mean_cos;
    let even = (with_cos * cos + with_sin * sin - alone * mean_cos) / variance;
    let odd = 2.0 * (with_sin * cos - with_cos * sin) / (duration - overlap);
    // A short piece of a wave is hard to tell from a constant. Where that would take half of the
    // digits, there is a fit only if the signal shows no constant.
    let rounding = 720.0 * precision.epsilon() / (frequency * duration).powi(4);
    let plain = 2.0 * (with_cos * cos + with_sin * sin) / (duration + overlap);
    let even = match rounding {
        _ if rounding < precision.epsilon().sqrt() => even,
        _ if rounding < 1e-3 && (even - plain).abs() <= 8.0 * rounding * plain.hypot(odd) => plain,
        _ => f64::NAN,
    };
    (even * cos - odd * sin, even * sin + odd * cos)
}
