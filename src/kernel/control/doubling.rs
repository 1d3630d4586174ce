//! The error estimate that any one-step method has: two half steps against a whole one. The three
//! are passes of one loop, so the kernel holds the method once.

use super::{
    Control,
    adaptive::{Estimator, Trial},
    moved,
};
use crate::{
    ir::{Passes, Real, bundle, label, repeat},
    kernel::{
        observe::dense::{DenseOutput, Span},
        ode::{Ode, combine, zeros},
        solve::{
            newton::{Convergence, Newton},
            stages::Grid,
        },
        step::{Advance, Step, Time, nystrom, runge_kutta::RungeKutta, split},
    },
    method::{
        Coefficients, Tableau,
        control::{Estimate, Settings, mean_square},
    },
    problem::Interpolation,
};

/// Its history is the size of the last step, and the forces at the stages of that step taken whole.
pub(super) struct Doubling<'a> {
    pub control: Control<'a>,
    pub order: usize,
}

#[derive(Clone)]
struct Pass {
    count: Real,
    /// The forces at the stages of the last solve, and where it began and how long it was, in whole steps.
    forces: Grid,
    origin: Real,
    width: Real,
    /// The increments of the last three solves, the latest first.
    increments: Grid,
    /// The forces that the last three solves had at their two ends.
    ends: Vec<Grid>,
    convergence: Convergence,
}
bundle!(Pass: count, forces, origin, width, increments, ends, convergence);

impl<'a> Doubling<'a> {
    fn tableau(&self) -> &'a Tableau {
        self.control.problem.method.classical.stages().expect("a one-step method has stages")
    }

    /// The forces at the stages, and the increment.
    fn solve(&self, newton: &mut Newton<'_>, step: Step<'_>, guess: &Grid) -> (Grid, Vec<Real>) {
        let guess = |_: &Newton<'_>, block: &std::ops::Range<usize>, _: &Grid| guess[block.clone()].to_vec();
        let (whole, weights) = (&self.control.problem.method, self.control.weights(step.h.abs()));
        if let Coefficients::Nystrom(method) = &whole.classical {
            let stepper = nystrom::Stepping::varying(whole, method, &weights);
            let forces = stepper.forces(newton, step, Grid::new(), guess);
            let increment = stepper.increment(step, &forces);
            return (forces, increment);
        }
        newton.follows_growth = true;
        let method = RungeKutta::varying(whole, self.tableau(), &weights);
        let slopes = method.slopes(newton, step, Grid::new(), guess);
        (slopes.iter().map(|slope| newton.ode.driven(slope)).collect(), method.increment(step, &slopes))
    }

    /// The force at the fraction `x` of a solve, as its `forces` at the stages tell it.
    fn force_at(&self, x: Real, forces: &Grid) -> Option<Vec<Real>> {
        let tableau = self.tableau();
        tableau.interpolates().then(|| combine(&zeros(forces[0].len()), &tableau.lagrange(x), forces))
    }

    /// Half, half, and then the whole, so that each guess reaches no further than the solve before it was long.
    fn pass(&self, newton: &Newton<'_>, step: Step<'_>, last: Pass) -> Pass {
        let second = last.count.above(0.5) & last.count.below(1.5);
        let (origin, width) = (
            second.select(0.5.into(), Real::zero()),
            last.count.above(1.5).select(Real::from(1.0), 0.5.into()),
        );
        let y = second.select(moved(step.y, &last.increments[0]), step.y.to_vec());
        let guess = |(&c, old): (&f64, &Vec<Real>)| {
            let x = (origin + width * c - last.origin) / last.width;
            self.force_at(x.min(4.0), &last.forces).unwrap_or_else(|| old.clone())
        };
        let guess = self.tableau().c.iter().zip(&last.forces).map(guess).collect();
        let t = Time { since: step.t.since + origin * step.h, ..step.t };
        let mut newton = newton.within_loop(last.convergence);
        let (forces, increment) =
            self.solve(&mut newton, Step { t, h: step.h * width, y: &y, history: &[] }, &guess);
        let ends = [0.0, 1.0].iter().filter_map(|&x| self.force_at(x.into(), &forces)).collect();
        Pass {
            count: last.count + 1.0,
            forces,
            origin,
            width,
            increments: [&[increment], &last.increments[..2]].concat(),
            ends: [&[ends], &last.ends[..2]].concat(),
            convergence: newton.convergence(),
        }
    }
}

impl Estimator for Doubling<'_> {
    fn first_history(&self, ode: &Ode<'_>, _: Real, _: &[Real]) -> Vec<Real> {
        if self.tableau().is_explicit() {
            return Vec::new();
        }
        [vec![self.control.length], zeros(self.tableau().stages() * ode.unknowns())].concat()
    }

    fn trial(&self, newton: &mut Newton<'_>, step: Step<'_>, settings: &Settings<Real>) -> Trial {
        let (ode, n, size) = (newton.ode, step.y.len(), step.h.abs());
        let (width, forces) = match step.history {
            [old_size, forces @ ..] => (*old_size / size, split(forces, ode.unknowns())),
            [] => (1.0.into(), vec![zeros(ode.unknowns()); self.tableau().stages()]),
        };
        let ends =
            vec![
                self.force_at(Real::zero(), &forces)
                    .map_or_else(Vec::new, |force| vec![zeros(force.len()); 2]);
                3
            ];
        let (increments, convergence) = (vec![zeros(n); 3], Convergence::good());
        let first =
            Pass { count: Real::zero(), forces, origin: -width, width, increments, ends, convergence };
        let last = repeat(Passes::UpTo(3), first, |last| (self.pass(newton, step, last), true.into()));
        newton.include(last.convergence);

        label("the error estimate");
        let (whole, early) = (&last.increments[0], &last.increments[2]);
        let increment = moved(early, &last.increments[1]);
        let (end, share) = (moved(step.y, &increment), Estimate::doubling_share(self.order));
        let weights = settings.weights(step.y, &end);
        let gaps: Vec<_> =
            increment.iter().zip(whole).map(|(&halves, &whole)| (halves - whole) * share).collect();
        let mut square = mean_square(&gaps, &weights);
        // On a stiff problem the equations would magnify the states' errors, which the stages' slopes do not.
        let slopes = match (&last.ends[2][..], &last.ends[1][..]) {
            ([first, _], [_, last]) => [ode.slopes(step.y, first), ode.slopes(&end, last)],
            _ => [ode.rates(step.time(0.0), step.y), ode.rates(step.time(1.0), &end)],
        };
        let Control { problem, target, .. } = self.control;
        if problem.observers().interpolates() {
            // A stiff state can be right at the ends of a step that is far too long for the curve between.
            let span = Span {
                t: step.time(0.0),
                h: step.h,
                from: step.y.to_vec(),
                to: end,
                slopes: Some(slopes.clone()),
            };
            let curve = DenseOutput::new(ode, target, &span, Interpolation::of(&problem.method).derivatives);
            let middles = curve.states(0.5.into()).into_iter().zip(moved(step.y, early));
            square = square
                + mean_square(&middles.map(|(curve, solved)| curve - solved).collect::<Vec<_>>(), &weights);
        }
        let history =
            if step.history.is_empty() { Vec::new() } else { [vec![size], last.forces.concat()].concat() };
        Trial { advance: Advance { increment, history }, square, slopes }
    }
}
