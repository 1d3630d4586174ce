//! The solution within a step, and roots along it.

use crate::{
    ir::{Mask, Passes, Real, Unary, bundle, repeat_if},
    kernel::{
        Target,
        ode::{At, Ode, finite_or_zero},
    },
    model::Expr,
    problem::Interpolation,
};

/// The two ends of a step.
#[derive(Clone)]
pub(crate) struct Span {
    pub t: Real,
    pub h: Real,
    pub from: Vec<Real>,
    pub to: Vec<Real>,
    /// The method's own slopes at both ends, where step control vouches for them.
    pub slopes: Option<[Vec<Real>; 2]>,
}

/// The Hermite polynomial Σ (θ(1 − θ))ᵏ (aₖ + θ dₖ) of each state, with θ the fraction of the step.
pub(crate) struct DenseOutput<'a> {
    ode: &'a Ode<'a>,
    target: Target,
    t: Real,
    h: Real,
    terms: Vec<Vec<(Real, Real)>>,
    /// Whether stiffness or a jump has left some state only a straight line.
    pub is_coarse: Mask,
}

impl<'a> DenseOutput<'a> {
    pub(crate) fn new(ode: &'a Ode<'a>, target: Target, span: &Span, derivatives: usize) -> Self {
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
        let truncated = |(state, (left, right)): (usize, (Vec<Real>, Vec<Real>))| {
            let rise = right[0] - left[0];
            let cubic = span
                .slopes
                .as_ref()
                .map(|[first, last]| (span.h * first[state] - rise, rise - span.h * last[state]));
            truncate(
                two_point_terms(left, right),
                cubic.map_or((Real::zero(), Real::zero()), |(a, b)| (a, b - a)),
            )
        };
        let (terms, coarse): (_, Vec<_>) = ends.enumerate().map(truncated).unzip();
        Self { ode, target, t: span.t, h: span.h, terms, is_coarse: Mask::any(coarse) }
    }

    pub(crate) fn time(&self, theta: Real) -> Real {
        self.t + theta * self.h
    }

    pub(crate) fn states(&self, theta: Real) -> Vec<Real> {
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

    pub(crate) fn evaluate(&self, exprs: &[Expr], theta: Real) -> Vec<Real> {
        self.ode.evaluate(
            exprs,
            At { t: self.time(theta), h: self.h, y: &self.states(theta), tangent: &self.tangents(theta) },
        )
    }

    pub(crate) fn value(&self, expr: Expr, theta: Real) -> Real {
        self.evaluate(&[expr], theta)[0]
    }

    /// Where `expr` takes on the sign that it has at the fraction `near` and not at `far`; each
    /// comes with the value there. Members that do not want it get `near`.
    pub(crate) fn root(&self, expr: Expr, wanted: Mask, far: (Real, Real), near: (Real, Real)) -> Real {
        #[derive(Clone, Copy)]
        struct Bracket {
            far: (Real, Real),
            near: (Real, Real),
            count: Real,
            open: Mask,
        }
        bundle!(Bracket: far, near, count, open);

        let (tolerance, sign) = (libm::pow(self.target.precision.epsilon(), 0.75), near.1.unary(Unary::Sign));
        let is_past = |value: Real| (value * sign).above(0.0);
        let secant_share = |Bracket { far, near, .. }: Bracket| near.1 / (near.1 - far.1);
        let wanted = wanted & near.1.abs().above(0.0);
        let first = Bracket { far, near, count: Real::zero(), open: wanted };
        // Anderson and Björck's secants close in on a smooth zero. Bisection takes over for a jump,
        // or a zero at the bracket's end that is not the one sought.
        let last = repeat_if(wanted, Passes::UpTo(Interpolation::ROOT_ITERATIONS), first, |bracket| {
            let Bracket { far, near, count, open } = bracket;
            let least = (tolerance / (near.0 - far.0).abs()).min(0.5);
            let share =
                count.below(9.0).select(secant_share(bracket).max(least).min(1.0 - least), 0.5.into());
            let theta = near.0 - (near.0 - far.0) * share;
            let value = self.value(expr, theta);
            let shrunk =
                far.1 * value.abs().below(near.1.abs() * 0.9).select(1.0 - value / near.1, 0.5.into());
            let far = is_past(value).select(is_past(near.1), !is_past(near.1)).select((far.0, shrunk), near);
            let next = Bracket {
                far,
                near: (theta, value),
                count: count + 1.0,
                open: (theta - far.0).abs().above(2.0 * tolerance),
            };
            let next = open.select(next, bracket);
            (next, next.open)
        });
        let share = finite_or_zero(secant_share(last)).max(0.0).min(1.0);
        wanted.select(last.near.0 - (last.near.0 - last.far.0) * share, near.0)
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

/// Ends the series before its first term that is noise, and says whether that leaves a straight
/// line where more was needed. `fallback` stands in for the cubic term.
fn truncate(mut terms: Vec<(Real, Real)>, fallback: (Real, Real)) -> (Vec<(Real, Real)>, Mask) {
    let sizes: Vec<_> = terms.iter().map(|&(a, d)| a.abs() + (a + d).abs()).collect();
    let is_sound = |k: usize, next_is_sound: Mask| {
        let last = sizes[k].at_most(sizes[k - 1]);
        let Some(&next) = sizes.get(k + 1) else { return last };
        let last_but_one = next.is_finite().select(next.at_most(sizes[k]), last);
        let Some(&further) = sizes.get(k + 2) else { return last_but_one };
        let crests = next_is_sound & next.at_most(sizes[k] * (2.0 * Interpolation::SIGNAL_TO_NOISE));
        let converges = further.at_most(next) & (next.at_most(sizes[k]) | crests);
        let clears =
            |near: Real, far: Real| (sizes[k] * (far / near)).above(near * Interpolation::SIGNAL_TO_NOISE);
        let by_pairs = sizes.get(k + 3..k + 5).map_or(false.into(), |last| {
            (last[0] + last[1]).is_finite() & clears(next + further, last[0] + last[1])
        });
        let steady = further.at_most(sizes[k] * Interpolation::NOISE_JUMP);
        let stands_out = steady & clears(next, further) | !steady & by_pairs;
        let curvature = sizes[1..k].iter().copied().reduce(|sum, size| sum + size);
        let follows = curvature.map_or(true.into(), |sum| sizes[k].at_most(sum * Interpolation::CUSP_GROWTH));
        further.is_finite().select(converges | stands_out & follows, last_but_one)
    };
    let mut sound = vec![Mask::from(false); sizes.len() + 1];
    (1..sizes.len()).rev().for_each(|k| sound[k] = is_sound(k, sound[k + 1]));
    let mut kept = Mask::from(true);
    for (k, term) in terms.iter_mut().enumerate().skip(1) {
        kept = kept & sound[k];
        *term = kept.select(*term, if k == 1 { fallback } else { (Real::zero(), Real::zero()) });
    }
    // The method's own error also shows in these terms, but grows less than fourfold from each to the next.
    let explodes = sizes[3].above(sizes[0] * 4.0)
        | sizes[3].above((sizes[1] * 64.0).max(sizes[2] * 8.0).max(sizes[0] * 1e-3));
    (terms, !sound[1] & explodes)
}
