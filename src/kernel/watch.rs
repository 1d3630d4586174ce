//! Measurements and the stop condition, updated after each accepted step.

use std::f64::consts::TAU;

use super::{
    Target,
    graph::{Mask, Passes, Real, bundle, label, repeat, when},
    interpolant::{Interpolant, Span},
    ode::{At, Ode, all_finite, combine, finite_or_zero, size, zeros},
    search::{Window, find_rise, find_stop, peak},
};
use crate::{
    model::Expr,
    problem::{Bend, Gauge, Interpolation, Phase, Probes},
};

pub(super) struct Watch<'a> {
    pub ode: &'a Ode<'a>,
    pub probes: &'a Probes,
    pub interpolation: Interpolation,
    pub target: Target,
    /// The time gone by at which measurements begin.
    pub after: Real,
    /// Under step control, the relative and the absolute tolerance.
    pub tolerances: [Real; 2],
}

/// What looking into a step has found.
#[derive(Clone)]
pub(super) struct Findings {
    /// The gauges' tallies. Those of integrals hold this step's part alone.
    pub tallies: Vec<Real>,
    pub stopped: Mask,
    /// The fraction of the step at which it ends, and the states there.
    pub fraction: Real,
    pub y: Vec<Real>,
}
bundle!(Findings: tallies, stopped, fraction, y);

impl Watch<'_> {
    /// For each of the gauges' tallies, whether it is an integral.
    pub(super) fn integrals(&self) -> Vec<bool> {
        let flags =
            |gauge: &Gauge| vec![matches!(gauge, Gauge::Integrals { .. }); gauge.first_tallies().len()];
        self.probes.gauges.iter().flat_map(flags).collect()
    }

    /// Looks into a step that began when `gone` had gone by.
    pub(super) fn look(&self, span: &Span, gone: Real, taken: Mask, tallies: &[Real]) -> Findings {
        let tallies = self
            .integrals()
            .into_iter()
            .zip(tallies)
            .map(|(integral, &tally)| if integral { Real::zero() } else { tally });
        let nothing = Findings {
            tallies: tallies.collect(),
            stopped: false.into(),
            fraction: 1.0.into(),
            y: span.to.clone(),
        };
        if !self.probes.interpolates() {
            return nothing;
        }
        label("measurements");
        let begin = (self.after - gone) / span.h.abs();
        let from_the_start = self.probes.stop.is_some() || self.probes.bends().is_some();
        let needed = if from_the_start { taken } else { taken & begin.below(1.0) };
        when(needed, nothing, &(span.t, (span.from.clone(), span.to.clone())), |findings, (t, (from, to))| {
            let curve = Interpolant::new(
                self.ode,
                self.target,
                &Span { t, from, to, ..span.clone() },
                self.interpolation.derivatives,
            );
            let look = |findings: Findings, from: Real, to: Real| {
                let panel = Window { from, to, counts: needed & !findings.stopped };
                let (stopped, end) = self
                    .probes
                    .stop
                    .as_ref()
                    .map_or((false.into(), to), |stop| find_stop(&curve, stop, panel));
                let window = Window {
                    from: from.max(begin).min(end),
                    to: end,
                    counts: panel.counts & begin.below(end),
                };
                let tallies = self.gauge(&curve, window, gone, span.h, &findings.tallies);
                let fraction = stopped.select(end, findings.fraction);
                Findings { tallies, stopped: findings.stopped | stopped, fraction, y: findings.y }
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
            if let Some((bends, first)) = self.probes.bends() {
                let updated = self.follow(&curve, bends, span.h, &findings.tallies[first + 1..]);
                findings.tallies.splice(first.., updated);
            }
            if self.probes.stop.is_none() {
                return findings;
            }
            Findings { y: findings.stopped.select(curve.states(findings.fraction), findings.y), ..findings }
        })
    }

    fn gauge(
        &self,
        curve: &Interpolant<'_>,
        window: Window,
        gone: Real,
        h: Real,
        tallies: &[Real],
    ) -> Vec<Real> {
        let huge = Real::from(self.target.precision.huge());
        let mut updated = Vec::new();
        for gauge in &self.probes.gauges {
            let own = &tallies[updated.len()..][..gauge.first_tallies().len()];
            let next = match gauge {
                Gauge::Peak(signal) => {
                    let values = [window.from, window.to, peak(curve, signal, 1.0.into(), window)]
                        .map(|theta| curve.value(signal.value, theta));
                    vec![all_finite(&values).select(values.into_iter().fold(own[0], Real::max), huge)]
                }
                Gauge::Integrals { integrands, kinks } => {
                    combine(own, &[h.abs()], &[self.integrate(curve, integrands, kinks, window)])
                }
                Gauge::Coarseness => vec![curve.is_coarse.select(1.0.into(), own[0])],
                Gauge::Bends(_) => own.to_vec(),
                Gauge::Crossings(signal) => {
                    // Upward in time is downward in a backward run.
                    let direction = h.above(0.0).select(Real::from(1.0), (-1.0).into());
                    let [first, last] =
                        [window.from, window.to].map(|theta| curve.value(signal.value, theta) * direction);
                    // The sign is remembered, so that a crossing on a step's end counts exactly once.
                    let was_low = own[3].below(0.0) | own[3].at_most(0.0) & first.at_most(0.0);
                    let (crosses, theta) =
                        find_rise(curve, signal, window, direction, was_low, [first, last]);
                    let time = gone + theta * h.abs();
                    let mut next = crosses.select(
                        vec![own[0] + 1.0, own[0].above(0.0).select(own[1], time), time],
                        own[..3].to_vec(),
                    );
                    next[0] = all_finite(&[first, last]).select(next[0], -huge);
                    next.push(last.above(0.0).select(1.0.into(), (-1.0).into()));
                    next
                }
            };
            updated.extend(window.counts.select(next, own.to_vec()));
        }
        updated
    }

    /// The tallies of [`Gauge::Bends`]. Each bend is compared, at the middle of the step, with the
    /// cubic through its ends. What the states' own errors can cause does not count.
    fn follow(&self, curve: &Interpolant<'_>, bends: &[Bend], h: Real, largest: &[Real]) -> Vec<Real> {
        let ([relative, absolute], middle) = (self.tolerances, Real::from(0.5));
        let y = curve.states(middle);
        let errors: Vec<_> = y.iter().map(|y| y.abs() + absolute / relative).collect();
        let share = relative.sqrt().min(Interpolation::BEND);
        let mut tallies = vec![Real::zero()];
        for (bend, &largest) in bends.iter().zip(largest) {
            let [first, mid, last] = [0.0, 0.5, 1.0]
                .map(|theta| curve.evaluate(&[bend.signal.value, bend.signal.slope], theta.into()));
            let rise = last[0] - first[0];
            let departure = (mid[0] - first[0] - rise * 0.5 - (first[1] - last[1]) * 0.125).abs()
                + (mid[1] - rise * 1.5 + (first[1] + last[1]) * 0.25).abs() * 0.25;
            let (share, largest) = if bend.is_integrand {
                (share * self.interpolation.leeway(), largest.max(finite_or_zero(last[0]).abs()))
            } else {
                (share, largest)
            };
            let spread =
                self.ode.value(bend.spread, At { tangent: &errors, ..At::new(curve.time(middle), &y) });
            let allowed =
                size([rise, first[1], last[1]]) * share + relative * (finite_or_zero(spread) + largest);
            tallies[0] = tallies[0].max(finite_or_zero(departure / allowed));
            tallies.push(largest);
        }
        tallies[0] = tallies[0].sqrt().sqrt().min(4.0) / h.abs();
        tallies
    }

    /// Integrals over the fraction of the step, by a Gauss rule on each smooth piece.
    fn integrate(
        &self,
        curve: &Interpolant<'_>,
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
    pub(super) fn is_undecided(&self, t: Real, y: &[Real]) -> Mask {
        self.probes.stop.as_ref().map_or(false.into(), |stop| {
            // An infinite margin does decide.
            !(1.0 / (self.ode.value(stop.margin.value, At::new(t, y)).abs() + 1.0)).is_finite()
        })
    }

    /// The largest error and the phase error, after a step that ends at `t` in `y`.
    pub(super) fn at_step_end(&self, t: Real, y: &[Real], tallies: &[Real]) -> Vec<Real> {
        let (at, precision) = (At::new(t, y), self.target.precision);
        let error = self.probes.error_tally().map(|tally| {
            label("the largest error");
            let errors = self.ode.evaluate(&self.probes.errors, at);
            all_finite(&errors).select(
                errors.iter().fold(tallies[tally], |largest, error| largest.max(error.abs())),
                precision.huge().into(),
            )
        });
        let phase = self.probes.phase.as_ref().zip(self.probes.phase_tally()).map(
            |(Phase { cos, sin, exact }, tally)| {
                // Only whole turns are counted here, so the angle along a diamond is close enough: it
                // is within 0.012 turns. The host adds the exact fraction.
                label("the phase error, in turns");
                let [cos, sin, exact] = [cos, sin, exact].map(|expr| self.ode.value(*expr, at));
                let upper = 0.25 - 0.25 * cos / (cos.abs() + sin.abs() + precision.tiny());
                let turns = exact * (1.0 / TAU) - sin.below(0.0).select(-upper, upper);
                turns - (turns - tallies[tally]).round()
            },
        );
        error.into_iter().chain(phase).collect()
    }
}
