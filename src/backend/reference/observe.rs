//! Measurements and the stop condition, on the same polynomial as in the kernels but with plain
//! branches and bisection.

use std::f64::consts::TAU;

use super::equations::Vector;
use crate::{
    Precision,
    base::numeric::bisect,
    method::{Tableau, control::Settings},
    model::{Evaluator, Expr, Point},
    problem::{Crossings, Interpolation, Nonlinearity, Observer, Problem, Run, Signal},
};

/// The observers' expressions, ready to evaluate.
pub(super) struct Observing<'a> {
    problem: &'a Problem,
    programs: rustc_hash::FxHashMap<Expr, Evaluator>,
    derivatives: Evaluator,
    interpolation: Interpolation,
    rule: Tableau,
}

/// An accepted step.
#[derive(Clone, Copy)]
pub(super) struct Span<'a> {
    pub t: f64,
    pub h: f64,
    /// The time gone by at its start.
    pub elapsed: f64,
    pub ends: [&'a Vector; 2],
    /// The method's own, under step control.
    pub slopes: Option<&'a [Vector; 2]>,
    pub parameters: &'a [f64],
}

/// Σ (θ(1 − θ))ᵏ (aₖ (1 − θ) + bₖ θ) for each state.
struct Curve<'a> {
    observing: &'a Observing<'a>,
    span: &'a Span<'a>,
    terms: Vec<Vec<(f64, f64)>>,
    is_coarse: bool,
}

impl<'a> Observing<'a> {
    pub(super) fn new(problem: &'a Problem) -> Self {
        let (observers, system, interpolation) =
            (problem.observers(), &problem.system, Interpolation::of(&problem.method));
        let mut exprs = [&observers.errors[..], &observers.sized].concat();
        exprs.extend(observers.phase.iter().flat_map(|phase| [phase.cos, phase.sin, phase.exact]));
        exprs.extend(observers.watched().into_iter().chain(observers.turning));
        let programs = exprs.into_iter().map(|expr| (expr, Evaluator::new(&system.exprs, &[expr]))).collect();
        let used = system.derivatives.len().min(interpolation.derivatives * system.width());
        let derivatives = Evaluator::new(&system.exprs, &system.derivatives[..used]);
        Self { problem, programs, derivatives, interpolation, rule: interpolation.quadrature() }
    }

    fn value(&self, expr: Expr, point: Point<'_>) -> f64 {
        self.programs[&expr].values(point)[0]
    }

    /// The states that the observers would take for those at the middle of a step.
    pub(super) fn middle(&self, span: &Span<'_>) -> Vector {
        Vector::from_vec(Curve::new(self, span).states(0.5).0)
    }

    /// The longest step from here that the watched expressions allow.
    pub(super) fn longest_step(&self, point: Point<'_>, length: f64, accumulators: &[f64]) -> f64 {
        let observers = self.problem.observers();
        let shortest = length * Interpolation::shortest_share(Precision::F64);
        let bounds = [
            observers.interpolates().then_some(length / Interpolation::LEAST_STEPS),
            observers
                .nonlinearities()
                .map(|(_, accumulator)| accumulators[accumulator].recip().max(shortest)),
            observers.turning.map(|rate| Interpolation::TURN / self.value(rate, point)),
        ];
        bounds.into_iter().flatten().fold(f64::INFINITY, f64::min)
    }

    /// Updates the observers' accumulators. If the member stops, gives the fraction of the step and the states.
    pub(super) fn look(
        &self,
        span: &Span<'_>,
        run: &Run,
        settings: &Settings<f64>,
        accumulators: &mut [f64],
    ) -> Option<(f64, Vector)> {
        let observers = self.problem.observers();
        let begin = (run.after - span.elapsed) / span.h.abs();
        if !observers.interpolates()
            || observers.stop.is_none() && self.problem.nonlinearities().is_none() && begin >= 1.0
        {
            return None;
        }
        let curve = Curve::new(self, span);
        if let Some((nonlinearities, first)) = self.problem.nonlinearities() {
            let excesses = nonlinearities.iter().zip(&mut accumulators[first + 1..]);
            let worst = excesses
                .map(|(nonlinearity, largest)| curve.excess(nonlinearity, settings, largest))
                .fold(0.0, f64::max);
            accumulators[first] = worst.powf(0.25).min(4.0) / span.h.abs();
        }
        let edge = |panel: u32| f64::from(panel) / f64::from(self.interpolation.panels);
        for (from, to) in (0..self.interpolation.panels).map(|panel| (edge(panel), edge(panel + 1))) {
            let stop = observers.stop.as_ref().and_then(|stop| {
                let holds = |theta: f64| {
                    Some(curve.value(stop.margin.value, theta)).is_some_and(|margin| margin > 0.0)
                };
                let top = if holds(to) { to } else { curve.peak(&stop.margin, 1.0, from, to) };
                holds(top).then(|| bisect(top, from, holds))
            });
            let to = stop.unwrap_or(to);
            let mut rest = &mut *accumulators;
            for observer in observers.measuring.iter().filter(|_| begin < to) {
                let (own, others) = rest.split_at_mut(observer.first_accumulators().len());
                curve.observer(observer, from.max(begin), to, own);
                rest = others;
            }
            if stop.is_some() {
                return Some((to, Vector::from_vec(curve.states(to).0)));
            }
        }
        None
    }

    pub(super) fn stops_at(&self, point: Point<'_>) -> bool {
        self.problem.observers().stop.as_ref().is_some_and(|stop| self.value(stop.margin.value, point) > 0.0)
    }

    /// Whether the stop condition is NaN at the end of a step, so that an event may have been missed.
    pub(super) fn is_undecided(&self, t: f64, y: &Vector, parameters: &[f64]) -> bool {
        let point = Point { t, y: y.as_slice(), parameters, ..Point::default() };
        self.problem
            .observers()
            .stop
            .as_ref()
            .is_some_and(|stop| self.value(stop.margin.value, point).is_nan())
    }

    /// Updates the largest error, the phase error and the largest sizes.
    pub(super) fn at_step_end(&self, t: f64, y: &Vector, parameters: &[f64], accumulators: &mut [f64]) {
        let observers = self.problem.observers();
        let value =
            |expr: Expr| self.value(expr, Point { t, y: y.as_slice(), parameters, ..Point::default() });
        for (largest, &expr) in accumulators[observers.size_accumulators()].iter_mut().zip(&observers.sized) {
            *largest = largest.max(value(expr).abs());
        }
        if let Some(accumulator) = observers.error_accumulator() {
            accumulators[accumulator] = observers
                .errors
                .iter()
                .map(|&error| value(error).abs())
                .fold(accumulators[accumulator], higher);
        }
        if let Some((phase, accumulator)) = observers.phase.as_ref().zip(observers.phase_accumulator()) {
            let turns = (value(phase.exact) - value(phase.sin).atan2(value(phase.cos))) / TAU;
            accumulators[accumulator] =
                turns - (turns - accumulators[accumulator] - accumulators[accumulator + 1]).round();
        }
    }
}

/// Whether a term of the polynomial is more than noise. See [`Interpolation::SIGNAL_TO_NOISE`].
fn is_sound(sizes: &[f64], k: usize) -> bool {
    let finite = |k: usize| sizes.get(k).copied().filter(|size| size.is_finite());
    match (finite(k + 1), finite(k + 2)) {
        (Some(next), Some(further)) => {
            let clears =
                |near: f64, far: f64| sizes[k] * (far / near) > near * Interpolation::SIGNAL_TO_NOISE;
            let crests = next <= sizes[k] * (2.0 * Interpolation::SIGNAL_TO_NOISE) && is_sound(sizes, k + 1);
            let stands_out = if further <= sizes[k] * Interpolation::NOISE_JUMP {
                clears(next, further)
            } else {
                finite(k + 3).zip(finite(k + 4)).is_some_and(|(a, b)| clears(next + further, a + b))
            };
            let follows = k == 1 || sizes[k] <= sizes[1..k].iter().sum::<f64>() * Interpolation::CUSP_GROWTH;
            further <= next && (next <= sizes[k] || crests) || stands_out && follows
        }
        (Some(next), None) => next <= sizes[k],
        (None, _) => sizes[k] <= sizes[k - 1],
    }
}

fn higher(highest: f64, value: f64) -> f64 {
    if value.is_finite() { highest.max(value) } else { f64::INFINITY }
}

impl<'a> Curve<'a> {
    fn new(observing: &'a Observing<'a>, span: &'a Span<'a>) -> Self {
        let derivatives = [0, 1].map(|end| {
            let point = Point {
                t: span.t + end as f64 * span.h,
                h: span.h,
                y: span.ends[end].as_slice(),
                tangent: &[],
                parameters: span.parameters,
            };
            observing.derivatives.values(point)
        });
        let n = span.ends[0].len();
        let mut is_coarse = false;
        let terms = |state: usize| {
            // Taylor series in θ and in 1 − θ. Taking off the chord and dividing by θ(1 − θ) gives the next pair.
            let [mut left, mut right] = [(0, 1.0), (1, -1.0)].map(|(end, direction)| {
                let scaled = derivatives[end].iter().skip(state).step_by(n).zip(1..).scan(
                    1.0,
                    |factor, (derivative, k)| {
                        *factor *= direction / f64::from(k);
                        Some(derivative * *factor)
                    },
                );
                [span.ends[end][state]].into_iter().chain(scaled).collect::<Vec<_>>()
            });
            let mut terms = Vec::new();
            while let (Some(&a), Some(&b)) = (left.first(), right.first()) {
                terms.push((a, b));
                let deflate = |series: &[f64], start: f64| {
                    (1..series.len())
                        .map(|k| series[1..=k].iter().fold(start, |sum, term| sum + term))
                        .collect()
                };
                (left, right) = (deflate(&left, a - b), deflate(&right, b - a));
            }
            let sizes: Vec<_> = terms.iter().map(|(a, b)| a.abs() + b.abs()).collect();
            let kept = (1..sizes.len()).find(|&k| !is_sound(&sizes, k)).unwrap_or(sizes.len());
            is_coarse |= kept == 1
                && sizes[3]
                    > (4.0 * sizes[0]).min((64.0 * sizes[1]).max(8.0 * sizes[2]).max(1e-3 * sizes[0]));
            terms.truncate(kept);
            if let (1, Some([first, last])) = (kept, span.slopes) {
                let rise = terms[0].1 - terms[0].0;
                terms.push((span.h * first[state] - rise, rise - span.h * last[state]));
            }
            terms
        };
        let terms = (0..n).map(terms).collect();
        Self { observing, span, terms, is_coarse }
    }

    /// The states and their derivatives by θ.
    fn states(&self, theta: f64) -> (Vec<f64>, Vec<f64>) {
        let s = theta * (1.0 - theta);
        let sum = |terms: &Vec<(f64, f64)>| {
            terms.iter().rev().fold((0.0, 0.0), |(value, slope), (a, b)| {
                (value * s + a + theta * (b - a), slope * s + value * (1.0 - 2.0 * theta) + (b - a))
            })
        };
        self.terms.iter().map(sum).unzip()
    }

    fn value(&self, expr: Expr, theta: f64) -> f64 {
        let (Span { t, h, parameters, .. }, (y, tangent)) = (*self.span, self.states(theta));
        self.observing.value(expr, Point { t: t + theta * h, h, y: &y, tangent: &tangent, parameters })
    }

    /// Where the signal times `side`, which is ±1, peaks inside the window, or else the window's end.
    fn peak(&self, signal: &Signal, side: f64, from: f64, to: f64) -> f64 {
        let slope = |theta: f64| self.value(signal.slope, theta) * side;
        if slope(from) > 0.0 && slope(to) < 0.0 { bisect(from, to, |theta| slope(theta) > 0.0) } else { to }
    }

    /// How far a nonlinearity departs from the cubic through its ends, over how far it may.
    fn excess(&self, nonlinearity: &Nonlinearity, settings: &Settings<f64>, largest: &mut f64) -> f64 {
        let relative = settings.relative;
        let finite_or_zero = |value: f64| if value.is_finite() { value } else { 0.0 };
        let [[g0, g, g1], [s0, s, s1]] = [nonlinearity.signal.value, nonlinearity.signal.slope]
            .map(|expr| [0.0, 0.5, 1.0].map(|theta| self.value(expr, theta)));
        let (cubic, its_slope) = ((g0 + g1) / 2.0 + (s0 - s1) / 8.0, 1.5 * (g1 - g0) - (s0 + s1) / 4.0);
        let mut share = relative.sqrt().min(Interpolation::CUBIC_DEFECT);
        if nonlinearity.is_integrand {
            share *= self.observing.interpolation.leeway();
            *largest = largest.max(finite_or_zero(g1).abs());
        }
        let (Span { t, h, parameters, .. }, (y, _)) = (*self.span, self.states(0.5));
        let errors: Vec<_> = settings.allowed(&y, &y).iter().map(|allowed| allowed / relative).collect();
        let spread = self
            .observing
            .value(nonlinearity.spread, Point { t: t + h / 2.0, h, y: &y, tangent: &errors, parameters });
        let allowed =
            ((g1 - g0).abs() + s0.abs() + s1.abs()) * share + relative * (finite_or_zero(spread) + *largest);
        finite_or_zero(((g - cubic).abs() + (s - its_slope).abs() / 4.0) / allowed)
    }

    fn observer(&self, observer: &Observer, from: f64, to: f64, accumulators: &mut [f64]) {
        let Span { h, elapsed, .. } = *self.span;
        match observer {
            Observer::Peak(signal) => {
                accumulators[0] = [from, to, self.peak(signal, 1.0, from, to)]
                    .map(|theta| self.value(signal.value, theta))
                    .into_iter()
                    .fold(accumulators[0], higher);
            }
            Observer::Integrals { integrands, kinks } => {
                let mut edges = vec![from, to];
                for &kink in kinks {
                    let side = |theta: f64| self.value(kink, theta) * self.value(kink, from).signum();
                    edges.extend(
                        (side(from) > 0.0 && side(to) < 0.0)
                            .then(|| bisect(from, to, |theta| side(theta) > 0.0)),
                    );
                }
                edges.sort_by(f64::total_cmp);
                let Tableau { b, c, .. } = &self.observing.rule;
                for (accumulator, &integrand) in accumulators.iter_mut().zip(integrands) {
                    let piece = |from: f64, width: f64| {
                        b.iter().zip(c).map(|(b, c)| b * self.value(integrand, from + c * width)).sum::<f64>()
                            * width
                    };
                    *accumulator +=
                        h.abs() * edges.windows(2).map(|edge| piece(edge[0], edge[1] - edge[0])).sum::<f64>();
                }
            }
            Observer::Coarseness => accumulators[0] = accumulators[0].max(u8::from(self.is_coarse).into()),
            Observer::Nonlinearities(_) => {}
            Observer::Crossings(signal) => {
                let mut known = Crossings::read(accumulators);
                let rising = |theta: f64| self.value(signal.value, theta) * h.signum();
                let was_low = if known.side == 0.0 { rising(from) <= 0.0 } else { known.side < 0.0 };
                // Between ends on one side, the signal may turn on the other.
                let turn = |side: f64| {
                    Some(self.peak(signal, side * h.signum(), from, to))
                        .filter(|&theta| rising(theta) * side > 0.0)
                };
                let bracket = match (was_low, rising(to) > 0.0) {
                    (true, true) => Some((from, to)),
                    (true, false) => turn(1.0).map(|top| (from, top)),
                    (false, true) => turn(-1.0).map(|bottom| (bottom, to)),
                    (false, false) => None,
                };
                if !(rising(from) + rising(to)).is_finite() {
                    known.count = f64::NEG_INFINITY;
                } else if let Some((low, high)) = bracket {
                    known.last = elapsed + h.abs() * bisect(low, high, |theta| rising(theta) <= 0.0);
                    known.first = if known.count == 0.0 { known.last } else { known.first };
                    known.count += 1.0;
                }
                known.side = if rising(to) > 0.0 { 1.0 } else { -1.0 };
                accumulators.copy_from_slice(&known.accumulators());
            }
        }
    }
}
