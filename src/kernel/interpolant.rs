//! The solution within a step, and roots along it.

use super::{
    Target,
    graph::{Mask, Passes, Real, bundle, repeat_if},
    ode::{At, Ode},
};
use crate::{model::Expr, problem::Interpolation};

/// The two ends of a step.
#[derive(Clone)]
pub(super) struct Span {
    pub t: Real,
    pub h: Real,
    pub from: Vec<Real>,
    pub to: Vec<Real>,
}

/// The Hermite polynomial Σ (θ(1 − θ))ᵏ (aₖ + θ dₖ) of each state, with θ the fraction of the step.
pub(super) struct Interpolant<'a> {
    ode: &'a Ode<'a>,
    target: Target,
    t: Real,
    h: Real,
    terms: Vec<Vec<(Real, Real)>>,
}

impl<'a> Interpolant<'a> {
    pub(super) fn new(ode: &'a Ode<'a>, target: Target, span: &Span, derivatives: usize) -> Self {
        let n = span.from.len();
        // Taylor coefficients in the fraction of the step that is gone, or that is left.
        let taylor = |t: Real, y: &[Real], direction: f64| {
            let all =
                ode.evaluate(&ode.system.derivatives[..derivatives * n], At { h: span.h, ..At::new(t, y) });
            let factor = |k: usize| (1..=k).map(|j| direction / j as f64).product::<f64>();
            let series = |state: usize| {
                [y[state]]
                    .into_iter()
                    .chain((1..=derivatives).map(|k| all[(k - 1) * n + state] * factor(k)))
                    .collect()
            };
            (0..n).map(series).collect::<Vec<Vec<Real>>>()
        };
        let ends = taylor(span.t, &span.from, 1.0).into_iter().zip(taylor(span.t + span.h, &span.to, -1.0));
        Self {
            ode,
            target,
            t: span.t,
            h: span.h,
            terms: ends.map(|(left, right)| truncate(two_point_terms(left, right))).collect(),
        }
    }

    pub(super) fn time(&self, theta: Real) -> Real {
        self.t + theta * self.h
    }

    pub(super) fn states(&self, theta: Real) -> Vec<Real> {
        let s = theta * (1.0 - theta);
        self.terms
            .iter()
            .map(|terms| terms.iter().rev().fold(Real::zero(), |sum, &(a, d)| sum * s + (a + theta * d)))
            .collect()
    }

    fn tangents(&self, theta: Real) -> Vec<Real> {
        let s = theta * (1.0 - theta);
        let tangent = |terms: &Vec<(Real, Real)>| {
            let horner = |(value, by_s, by_theta): (Real, Real, Real), &(a, d): &(Real, Real)| {
                (value * s + (a + theta * d), by_s * s + value, by_theta * s + d)
            };
            let (_, by_s, by_theta) =
                terms.iter().rev().fold((Real::zero(), Real::zero(), Real::zero()), horner);
            by_s * (1.0 - theta - theta) + by_theta
        };
        self.terms.iter().map(tangent).collect()
    }

    pub(super) fn evaluate(&self, exprs: &[Expr], theta: Real) -> Vec<Real> {
        self.ode.evaluate(
            exprs,
            At { t: self.time(theta), h: self.h, y: &self.states(theta), tangent: &self.tangents(theta) },
        )
    }

    pub(super) fn value(&self, expr: Expr, theta: Real) -> Real {
        self.evaluate(&[expr], theta)[0]
    }

    /// The zero of `expr` between two fractions at which it has the given values of unlike sign,
    /// by the Anderson-Björck method. Members that do not want it get the second fraction.
    pub(super) fn root(&self, expr: Expr, wanted: Mask, far: (Real, Real), near: (Real, Real)) -> Real {
        #[derive(Clone, Copy)]
        struct Bracket {
            far: (Real, Real),
            near: (Real, Real),
            open: Mask,
        }
        bundle!(Bracket: far, near, open);

        let tolerance = self.target.precision.epsilon().powf(0.75);
        let open = wanted & near.1.abs().above(0.0);
        let last = repeat_if(
            open,
            Passes::UpTo(Interpolation::ROOT_ITERATIONS),
            Bracket { far, near, open },
            |bracket| {
                let Bracket { far, near, open } = bracket;
                let theta = near.0 - (near.0 - far.0) * (near.1 / (near.1 - far.1));
                let value = self.value(expr, theta);
                let ratio = value / near.1;
                let shrunk = far.1 * ratio.below(0.9).select(1.0 - ratio, 0.5.into());
                let moving = (theta - near.0).abs().above(tolerance) & value.abs().above(0.0);
                let next = open.select(
                    Bracket {
                        far: ratio.above(0.0).select((far.0, shrunk), near),
                        near: (theta, value),
                        open: moving,
                    },
                    bracket,
                );
                (next, next.open)
            },
        );
        last.near.0
    }
}

/// Peels off the line through both ends, divides the rest by θ(1 − θ), and repeats.
fn two_point_terms(mut left: Vec<Real>, mut right: Vec<Real>) -> Vec<(Real, Real)> {
    let mut terms = Vec::new();
    while !left.is_empty() {
        let (a, b) = (left.remove(0), right.remove(0));
        terms.push((a, b - a));
        for (series, mut sum) in [(&mut left, a - b), (&mut right, b - a)] {
            for term in series {
                sum = sum + *term;
                *term = sum;
            }
        }
    }
    terms
}

/// Ends the series where its terms begin to grow. On a stiff problem the k-th derivative multiplies
/// the states' own errors by (hλ)ᵏ, and at a singular point it does not exist.
fn truncate(mut terms: Vec<(Real, Real)>) -> Vec<(Real, Real)> {
    let sizes: Vec<_> = terms.iter().map(|&(a, d)| a.abs() + (a + d).abs()).collect();
    // θ(1 − θ) is at most 1/4.
    let shrinks = |k: usize| sizes[k].at_most(sizes[k - 1] * 4.0);
    let mut kept = sizes[1].is_finite() & (shrinks(1) | shrinks(2));
    for (k, term) in terms.iter_mut().enumerate().skip(1) {
        kept = if k > 1 { kept & shrinks(k) } else { kept };
        *term = kept.select(*term, (Real::zero(), Real::zero()));
    }
    terms
}
