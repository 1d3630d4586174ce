//! Linear multistep steps on increments. The history is the past slopes and then the past
//! increments, oldest first, as far back as each has a weight.

use super::{Advance, Step, Stepper, split};
use crate::{
    ir::{Mask, Passes, Real, bundle, label, repeat},
    kernel::{
        ode::{At, Ode, combine, zeros},
        solve::{
            newton::{Convergence, Newton},
            stages::{Grid, Stages},
        },
    },
    method::{Recurrence, multistep::Extrapolation},
};

pub(super) struct Multistep {
    /// Weights of the past slopes and increments, and of the new slope, all over the new increment's.
    slopes: Vec<Real>,
    increments: Vec<Real>,
    implicit: Real,
    starter: Extrapolation,
}

impl Multistep {
    /// `weights` holds β and then τ.
    pub(super) fn new(weights: &[Real], method: &Recurrence) -> Self {
        let k = method.tau.len();
        let (beta, tau) = weights.split_at(k + 1);
        let scale = 1.0 / tau[k - 1];
        let from_first_nonzero = |weights: &[Real], at_least: usize, factor: Real| {
            let first = weights.iter().position(|weight| !weight.is_zero()).unwrap_or(weights.len());
            weights[first.min(weights.len() - at_least)..].iter().map(|&weight| weight * factor).collect()
        };
        // The predictor needs two slopes, even if the method does not.
        Self {
            slopes: from_first_nonzero(&beta[..k], 2, scale),
            increments: from_first_nonzero(&tau[..k - 1], 0, -scale),
            implicit: beta[k] * scale,
            starter: method.starter,
        }
    }

    fn past(&self, step: Step<'_>) -> (Grid, Grid) {
        let mut slopes = split(step.history, step.y.len());
        let increments = slopes.split_off(self.slopes.len());
        (slopes, increments)
    }

    fn advance(&self, step: Step<'_>, slope: Vec<Real>, increment: Vec<Real>) -> Advance {
        let (slopes, increments) = self.past(step);
        let shifted = |past: Grid, newest: &Vec<Real>| {
            past.into_iter().chain([newest.clone()]).skip(1).flatten().collect::<Vec<_>>()
        };
        Advance { history: [shifted(slopes, &slope), shifted(increments, &increment)].concat(), increment }
    }
}

fn rates(ode: &Ode<'_>, t: Real, y: &[Real]) -> Vec<Real> {
    ode.charge(1, t, y);
    ode.evaluate(&ode.system.model.rates, At::new(t, y))
}

/// Solves d = `known` + `weight` f(t, y + d), and returns that f and d.
fn solve(
    newton: &mut Newton<'_>,
    t: Real,
    y: &[Real],
    known: &[Real],
    weight: Real,
    guess: Vec<Real>,
) -> (Vec<Real>, Vec<Real>) {
    let origin = y.iter().zip(known).map(|(&y, &known)| y + known).collect();
    let mut slopes = newton.slopes(&Stages::single(newton.ode, t, origin, weight), vec![guess]);
    let increment = combine(known, &[weight], &slopes);
    (slopes.remove(0), increment)
}

impl Stepper for Multistep {
    fn first_history(&self, ode: &Ode<'_>, t: Real, y: &[Real]) -> Vec<Real> {
        [rates(ode, t, y).repeat(self.slopes.len()), zeros(self.increments.len() * y.len())].concat()
    }

    fn step(&self, newton: &mut Newton<'_>, step: Step<'_>) -> Advance {
        label("the step");
        let (slopes, increments) = self.past(step);
        let known = combine(
            &zeros(step.y.len()),
            &self.slopes.iter().map(|&beta| step.h * beta).collect::<Vec<_>>(),
            &slopes,
        );
        let known = combine(&known, &self.increments, &increments);
        // Higher extrapolation would magnify the alternating mode of Milne-Simpson.
        let guess = combine(&zeros(step.y.len()), &[(-1.0).into(), 2.0.into()], &slopes[slopes.len() - 2..]);
        let (slope, increment) =
            solve(newton, step.time(1.0), step.y, &known, step.h * self.implicit, newton.ode.driven(&guess));
        self.advance(step, slope, increment)
    }

    /// All substeps of the extrapolated trapezoidal rule go through one loop, so that the solver is
    /// emitted once.
    fn starting_step(&self, newton: &mut Newton<'_>, step: Step<'_>) -> Advance {
        #[derive(Clone)]
        struct Sweep {
            substeps: Real,
            taken: Real,
            moved: Vec<Real>,
            slope: Vec<Real>,
            total: Vec<Real>,
            convergence: Convergence,
        }
        bundle!(Sweep: substeps, taken, moved, slope, total, convergence);

        label("the starter: the trapezoidal rule, extrapolated");
        let (ode, n) = (newton.ode, step.y.len());
        let slope = rates(ode, step.time(0.0), step.y);
        let first = Sweep {
            substeps: f64::from(self.starter[0].0).into(),
            taken: Real::zero(),
            moved: zeros(n),
            slope,
            total: zeros(n),
            convergence: newton.convergence(),
        };
        let passes = Passes::UpTo(self.starter.iter().map(|(substeps, _)| substeps).sum());
        let last = repeat(passes, first.clone(), |sweep| {
            let mut inner = newton.within_loop(sweep.convergence);
            let (width, taken) = (step.h / sweep.substeps, sweep.taken + 1.0);
            let known = combine(&sweep.moved, &[width * 0.5], &[sweep.slope]);
            let (slope, moved) = solve(
                &mut inner,
                step.time(taken / sweep.substeps),
                step.y,
                &known,
                width * 0.5,
                zeros(ode.unknowns()),
            );
            let at_least = |weight: Real, &(substeps, own): &(u32, f64)| {
                sweep.substeps.at_least(f64::from(substeps)).select(own.into(), weight)
            };
            let total = combine(
                &sweep.total,
                &[self.starter.iter().fold(Real::zero(), at_least)],
                std::slice::from_ref(&moved),
            );
            let going_on = Sweep { taken, moved, slope, convergence: inner.convergence(), ..sweep };
            let next_sweep =
                Sweep { substeps: sweep.substeps + 2.0, total, convergence: inner.convergence(), ..first };
            (taken.at_least(sweep.substeps).select(next_sweep, going_on), Mask::from(true))
        });
        newton.include(last.convergence);
        let next: Vec<_> = step.y.iter().zip(&last.total).map(|(&y, &d)| y + d).collect();
        self.advance(step, rates(ode, step.time(1.0), &next), last.total)
    }
}
