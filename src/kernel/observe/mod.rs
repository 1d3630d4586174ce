//! Measurements and the stop condition, updated after each accepted step.

pub(super) mod dense;
mod quiet;
mod search;

use std::f64::consts::TAU;

use self::{
    dense::{DenseOutput, Span},
    search::{Window, find_rise, find_stop, peak},
};
use super::{
    Target,
    ode::{At, Ode, all_finite, combine, finite_or_zero, size, zeros},
};
use crate::{
    ir::{Mask, Passes, Real, bundle, label, repeat, when},
    method::control::Settings,
    model::Expr,
    problem::{Crossings, Interpolation, Nonlinearity, Observer, Observers, Phase},
};

#[derive(Clone, Copy)]
pub(crate) struct Observing<'a> {
    pub ode: &'a Ode<'a>,
    pub observers: &'a Observers,
    pub nonlinearities: Option<(&'a [Nonlinearity], usize)>,
    pub interpolation: Interpolation,
    pub target: Target,
    /// The time gone by at which measurements begin.
    pub after: Real,
    /// Meant only under step control.
    pub settings: &'a Settings<Real>,
}

/// What looking into a step has found.
#[derive(Clone)]
pub(crate) struct Findings {
    /// The observers' accumulators. Those of integrals hold this step's part alone.
    pub accumulators: Vec<Real>,
    pub stopped: Mask,
    /// The fraction of the step at which it ends, and the states there.
    pub fraction: Real,
    pub y: Vec<Real>,
}
bundle!(Findings: accumulators, stopped, fraction, y);

impl Observing<'_> {
    /// For each of the observers' accumulators, whether it is an integral.
    pub(crate) fn integrals(&self) -> Vec<bool> {
        let flags = |observer: &Observer| {
            vec![matches!(observer, Observer::Integrals { .. }); observer.first_accumulators().len()]
        };
        self.observers.measuring.iter().flat_map(flags).collect()
    }

    /// Looks into a step that began when `elapsed` had gone by.
    pub(crate) fn look(&self, span: &Span, elapsed: Real, taken: Mask, accumulators: &[Real]) -> Findings {
        let accumulators = self
            .integrals()
            .into_iter()
            .zip(accumulators)
            .map(|(integral, &accumulator)| if integral { Real::zero() } else { accumulator });
        let nothing = Findings {
            accumulators: accumulators.collect(),
            stopped: false.into(),
            fraction: 1.0.into(),
            y: span.to.clone(),
        };
        if !self.observers.interpolates() {
            return nothing;
        }
        label("measurements");
        let begin = (self.after - elapsed) / span.h.abs();
        let from_the_start = self.observers.stop.is_some() || self.nonlinearities.is_some();
        let needed = if from_the_start { taken } else { taken & begin.below(1.0) };
        let is_short = self.interpolation.panels == 1 && span.slopes.is_none();
        let (needed, nothing) = match is_short
            .then(|| quiet::glance(self.ode, self.observers, span, &nothing.accumulators))
            .flatten()
        {
            Some((quiet, updated)) => {
                let quiet = quiet & begin.at_most(0.0);
                (
                    needed & !quiet,
                    Findings { accumulators: quiet.select(updated, nothing.accumulators), ..nothing },
                )
            }
            None => (needed, nothing),
        };
        when(needed, nothing, &(span.t, (span.from.clone(), span.to.clone())), |findings, (t, (from, to))| {
            let curve = DenseOutput::new(
                self.ode,
                self.target,
                &Span { t, from, to, ..span.clone() },
                self.interpolation.derivatives,
            );
            let look = |findings: Findings, from: Real, to: Real| {
                let panel = Window { from, to, counts: needed & !findings.stopped };
                let (stopped, end) = self
                    .observers
                    .stop
                    .as_ref()
                    .map_or((false.into(), to), |stop| find_stop(&curve, stop, panel));
                let window = Window {
                    from: from.max(begin).min(end),
                    to: end,
                    counts: panel.counts & begin.below(end),
                };
                let accumulators = self.observer(&curve, window, elapsed, span.h, &findings.accumulators);
                let fraction = stopped.select(end, findings.fraction);
                Findings { accumulators, stopped: findings.stopped | stopped, fraction, y: findings.y }
            };
            let panels = self.interpolation.panels;
            let mut findings = if panels == 1 {
                look(findings, Real::zero(), 1.0.into())
            } else {
                let edge = |panel: Real| panel / f64::from(panels);
                let pass = |(findings, panel): (Findings, Real)| {
                    ((look(findings, edge(panel), edge(panel + 1.0)), panel + 1.0), true.into())
                };
                repeat(Passes::UpTo(panels), (findings, Real::zero()), pass).0
            };
            if let Some((nonlinearities, first)) = self.nonlinearities {
                let updated =
                    self.follow(&curve, nonlinearities, span.h, &findings.accumulators[first + 1..]);
                findings.accumulators.splice(first.., updated);
            }
            if self.observers.stop.is_none() {
                return findings;
            }
            Findings { y: findings.stopped.select(curve.states(findings.fraction), findings.y), ..findings }
        })
    }

    fn observer(
        &self,
        curve: &DenseOutput<'_>,
        window: Window,
        elapsed: Real,
        h: Real,
        accumulators: &[Real],
    ) -> Vec<Real> {
        let huge = Real::from(self.target.precision.huge());
        let mut updated = Vec::new();
        for observer in &self.observers.measuring {
            let own = &accumulators[updated.len()..][..observer.first_accumulators().len()];
            let next = match observer {
                Observer::Peak(signal) => {
                    let values = [window.from, window.to, peak(curve, signal, 1.0.into(), window)]
                        .map(|theta| curve.value(signal.value, theta));
                    vec![all_finite(&values).select(values.into_iter().fold(own[0], Real::max), huge)]
                }
                Observer::Integrals { integrands, kinks } => {
                    combine(own, &[h.abs()], &[self.integrate(curve, integrands, kinks, window)])
                }
                Observer::Coarseness => vec![curve.is_coarse.select(1.0.into(), own[0])],
                Observer::Nonlinearities(_) => own.to_vec(),
                Observer::Crossings(signal) => {
                    // Upward in time is downward in a backward run.
                    let direction = h.above(0.0).select(Real::from(1.0), (-1.0).into());
                    let [first, last] =
                        [window.from, window.to].map(|theta| curve.value(signal.value, theta) * direction);
                    // The sign is remembered, so that a crossing on a step's end counts exactly once.
                    let known = Crossings::read(own);
                    let was_low = known.side.below(0.0) | known.side.at_most(0.0) & first.at_most(0.0);
                    let (crosses, theta) =
                        find_rise(curve, signal, window, direction, was_low, [first, last]);
                    let time = elapsed + theta * h.abs();
                    let count = crosses.select(known.count + 1.0, known.count);
                    let next = Crossings {
                        count: all_finite(&[first, last]).select(count, -huge),
                        first: (crosses & !known.count.above(0.0)).select(time, known.first),
                        last: crosses.select(time, known.last),
                        side: last.above(0.0).select(1.0.into(), (-1.0).into()),
                    };
                    next.accumulators().into()
                }
            };
            updated.extend(window.counts.select(next, own.to_vec()));
        }
        updated
    }

    /// The accumulators of [`Observer::Nonlinearities`]. Each nonlinearity is compared, at the middle of the step, with the
    /// cubic through its ends. What the states' own errors can cause does not count.
    fn follow(
        &self,
        curve: &DenseOutput<'_>,
        nonlinearities: &[Nonlinearity],
        h: Real,
        largest: &[Real],
    ) -> Vec<Real> {
        let (relative, middle) = (self.settings.relative, Real::from(0.5));
        let y = curve.states(middle);
        let errors: Vec<_> =
            self.settings.allowed(&y, &y).into_iter().map(|allowed| allowed / relative).collect();
        let share = relative.sqrt().min(Interpolation::CUBIC_DEFECT);
        let mut accumulators = vec![Real::zero()];
        for (nonlinearity, &largest) in nonlinearities.iter().zip(largest) {
            let [first, mid, last] = [0.0, 0.5, 1.0].map(|theta| {
                curve.evaluate(&[nonlinearity.signal.value, nonlinearity.signal.slope], theta.into())
            });
            let rise = last[0] - first[0];
            let departure = (mid[0] - first[0] - rise * 0.5 - (first[1] - last[1]) * 0.125).abs()
                + (mid[1] - rise * 1.5 + (first[1] + last[1]) * 0.25).abs() * 0.25;
            let (share, largest) = if nonlinearity.is_integrand {
                (share * self.interpolation.leeway(), largest.max(finite_or_zero(last[0]).abs()))
            } else {
                (share, largest)
            };
            let spread = self
                .ode
                .value(nonlinearity.spread, At { tangent: &errors, ..At::new(curve.time(middle), &y) });
            let allowed =
                size([rise, first[1], last[1]]) * share + relative * (finite_or_zero(spread) + largest);
            accumulators[0] = accumulators[0].max(finite_or_zero(departure / allowed));
            accumulators.push(largest);
        }
        accumulators[0] = accumulators[0].sqrt().sqrt().min(4.0) / h.abs();
        accumulators
    }

    /// Integrals over the fraction of the step, by a Gauss rule on each smooth piece.
    fn integrate(
        &self,
        curve: &DenseOutput<'_>,
        integrands: &[Expr],
        kinks: &[Expr],
        window: Window,
    ) -> Vec<Real> {
        let mut edges = vec![window.from];
        for &kink in kinks {
            let [first, last] = [window.from, window.to].map(|theta| curve.value(kink, theta));
            let crosses = first.below(0.0) & last.above(0.0) | first.above(0.0) & last.below(0.0);
            let mut edge = curve.root(kink, window.counts & crosses, (window.from, first), (window.to, last));
            for earlier in &mut edges[1..] {
                (*earlier, edge) = (earlier.min(edge), earlier.max(edge));
            }
            edges.push(edge);
        }
        edges.push(window.to);
        let rule = self.interpolation.quadrature();
        edges.windows(2).fold(zeros(integrands.len()), |sums, piece| {
            let width = piece[1] - piece[0];
            let samples: Vec<_> =
                rule.c.iter().map(|&c| curve.evaluate(integrands, piece[0] + width * c)).collect();
            combine(&sums, &rule.b.iter().map(|&b| width * b).collect::<Vec<_>>(), &samples)
        })
    }

    /// Whether the stop condition is NaN at the end of a step, so that an event may have been missed.
    pub(crate) fn is_undecided(&self, t: Real, y: &[Real]) -> Mask {
        self.observers.stop.as_ref().map_or(false.into(), |stop| {
            // An infinite margin does decide.
            !(1.0 / (self.ode.value(stop.margin.value, At::new(t, y)).abs() + 1.0)).is_finite()
        })
    }

    /// The largest error, the phase error and the largest sizes, after a step that ends at `t` in `y`.
    pub(crate) fn at_step_end(&self, t: Real, y: &[Real], accumulators: &[Real]) -> Vec<Real> {
        let (at, precision) = (At::new(t, y), self.target.precision);
        let error = self.observers.error_accumulator().map(|accumulator| {
            label("the largest error");
            let errors = self.ode.evaluate(&self.observers.errors, at);
            all_finite(&errors).select(
                errors.iter().fold(accumulators[accumulator], |largest, error| largest.max(error.abs())),
                precision.huge().into(),
            )
        });
        let phase = self.observers.phase.as_ref().zip(self.observers.phase_accumulator()).map(
            |(Phase { cos, sin, exact }, accumulator)| {
                // Only whole turns are counted here, so the angle along a diamond is close enough: it
                // is within 0.012 turns. The host adds the exact fraction.
                label("the phase error, in turns");
                let [cos, sin, exact] = [cos, sin, exact].map(|expr| self.ode.value(*expr, at));
                let upper = 0.25 - 0.25 * cos / (cos.abs() + sin.abs() + precision.tiny());
                let turns = exact * (1.0 / TAU) - sin.below(0.0).select(-upper, upper);
                let drift = accumulators[accumulator + 1];
                [turns - (turns - (accumulators[accumulator] + drift)).round(), drift]
            },
        );
        let sizes = self
            .ode
            .evaluate(&self.observers.sized, at)
            .into_iter()
            .zip(&accumulators[self.observers.size_accumulators()]);
        let sizes = sizes.map(|(value, &largest)| value.abs().above(largest).select(value.abs(), largest));
        let others = accumulators[self.observers.size_accumulators().end..].iter().copied();
        error.into_iter().chain(phase.into_iter().flatten()).chain(sizes).chain(others).collect()
    }
}
