//! A Runge-Kutta step from any tableau: explicit, diagonally implicit or coupled.

use std::ops::Range;

use super::{
    Advance, Step, Stepper, split,
    weights::{Weights, constants, scaled},
};
use crate::{
    ir::{Real, label},
    kernel::{
        ode::{Ode, combine, zeros},
        solve::{
            newton::{Effort, Newton},
            stages::{Grid, Stages},
        },
    },
    method::{Coefficients, Method, Reuse, Tableau},
};

pub(in crate::kernel) struct RungeKutta<'a> {
    /// For the stages that are coupled. The weights of a fitted or swept method differ from its.
    tableau: &'a Tableau,
    pub weights: Weights,
    pub reuse: Reuse,
    predictor: Predictor<'a>,
    /// Whether the step varies, so that its products with the weights cannot be kept.
    varies: bool,
}

impl<'a> RungeKutta<'a> {
    /// With all its stages, for a caller that weighs them itself.
    pub(in crate::kernel) fn new(tableau: &'a Tableau) -> Self {
        let weights = Weights::read(tableau, 0, &constants(Coefficients::RungeKutta(tableau.clone())));
        let reuse = tableau.reuse(&[vec![1.0; tableau.stages()]]);
        Self { tableau, weights, reuse, predictor: Predictor(tableau), varies: false }
    }

    /// For equal steps of the `method`, whose classical `tableau` this is.
    pub(super) fn of(method: &Method, tableau: &'a Tableau, numbers: &[Real]) -> Self {
        let reuse = method.pattern().coefficients.reuse(false);
        Self {
            tableau,
            weights: Weights::read(tableau, 0, numbers),
            reuse,
            predictor: Predictor(tableau),
            varies: false,
        }
    }

    pub(in crate::kernel) fn varying(method: &Method, tableau: &'a Tableau, numbers: &[Real]) -> Self {
        Self {
            varies: true,
            reuse: method.pattern().coefficients.reuse(true),
            ..Self::of(method, tableau, numbers)
        }
    }

    /// `start` plus `h` times the weighted sum of `slopes`.
    fn plus(&self, start: &[Real], h: Real, weights: &[Real], slopes: &Grid) -> Vec<Real> {
        if self.varies {
            combine(start, &[h], &[combine(&zeros(start.len()), weights, slopes)])
        } else {
            combine(start, &weights.iter().map(|&weight| h * weight).collect::<Vec<_>>(), slopes)
        }
    }

    /// The slopes at all stages, given the forces at a first stage that is the start of the step, if
    /// they are known, and a guess for each further block.
    pub(in crate::kernel) fn slopes(
        &self,
        newton: &mut Newton<'_>,
        step: Step<'_>,
        mut forces: Grid,
        guess: impl Fn(&Newton<'_>, &Range<usize>, &Grid) -> Grid,
    ) -> Grid {
        let (ode, Weights { a, c, scaling, .. }) = (newton.ode, &self.weights);
        let mut slopes: Grid = forces.iter().map(|forces| ode.slopes(step.y, forces)).collect();
        for block in self.tableau.blocks().into_iter().skip(forces.len()) {
            label(stage_names(&block));
            let times = block.clone().map(|i| step.time(c[i])).collect();
            let origin =
                |i: usize| self.plus(&scaled(step.y, scaling.y_in_stages[i]), step.h, &a[i], &slopes);
            let origin = block.clone().map(origin).collect();
            let a = block.clone().map(|i| a[i][block.clone()].to_vec()).collect();
            let stages = Stages::first_order(ode, times, origin, step.h, &a, self.tableau.block(&block));
            let guess = guess(newton, &block, &forces);
            let is_idle = self.reuse.idle[block.start];
            let solved = if is_idle { vec![zeros(step.y.len())] } else { newton.slopes(&stages, guess) };
            forces.extend(solved.iter().map(|slope| ode.driven(slope)));
            slopes.extend(solved);
        }
        label("the step");
        slopes
    }

    /// The slopes at all stages of one of equal steps, and the predictor's next history.
    pub(super) fn stages(&self, newton: &mut Newton<'_>, step: Step<'_>) -> (Grid, Vec<Real>) {
        let slopes = self.slopes(newton, step, Grid::new(), |newton, block, forces| {
            self.predictor.guess(newton, block, step.history, forces)
        });
        let forces = slopes.iter().map(|slope| newton.ode.driven(slope)).collect();
        let history = self.predictor.next_history(newton, step.history, &forces);
        (slopes, history)
    }

    /// One step with nothing to predict from, as a starter takes it.
    pub(super) fn lone_stages(&self, newton: &mut Newton<'_>, step: Step<'_>) -> Grid {
        let history = self.predictor.first_history(newton.ode);
        self.stages(newton, Step { history: &history, ..step }).0
    }

    pub(in crate::kernel) fn increment(&self, step: Step<'_>, slopes: &Grid) -> Vec<Real> {
        let excess: Vec<_> = step.y.iter().map(|&y| self.weights.scaling.y_in_y * y).collect();
        self.plus(&excess, step.h, &self.weights.b, slopes)
    }
}

impl Stepper for RungeKutta<'_> {
    fn first_history(&self, ode: &Ode<'_>, _: Real, _: &[Real]) -> Vec<Real> {
        self.predictor.first_history(ode)
    }

    fn history_only_predicts(&self) -> bool {
        true
    }

    fn step(&self, newton: &mut Newton<'_>, step: Step<'_>) -> Advance {
        let (slopes, history) = self.stages(newton, step);
        Advance { increment: self.increment(step, &slopes), history }
    }
}

pub(super) fn stage_names(block: &Range<usize>) -> String {
    if block.len() == 1 {
        format!("stage {}", block.end)
    } else {
        format!("stages {} to {}", block.start + 1, block.end)
    }
}

/// Guesses the forces at the stages from those of the last step, which are its history.
pub(super) struct Predictor<'a>(pub &'a Tableau);

impl Predictor<'_> {
    pub(super) fn first_history(&self, ode: &Ode<'_>) -> Vec<Real> {
        zeros(if self.0.is_explicit() {
            0
        } else {
            (self.0.stages() + usize::from(!self.0.interpolates())) * ode.unknowns()
        })
    }

    /// `forces` are those of the stages before `block`.
    pub(super) fn guess(
        &self,
        newton: &Newton<'_>,
        block: &Range<usize>,
        history: &[Real],
        forces: &Grid,
    ) -> Grid {
        let n = newton.ode.unknowns();
        if newton.effort == Effort::Careful || history.is_empty() {
            // Zero keeps a stiff stage near the solution, whatever the last step did.
            return vec![zeros(n); block.len()];
        }
        let (old, c) = (split(history, n), &self.0.c);
        if self.0.interpolates() {
            return block
                .clone()
                .map(|i| combine(&zeros(n), &self.0.lagrange(Real::from(1.0 + c[i])), &old))
                .collect();
        }
        // Each stage changes from step to step about as much as the one before it did.
        let drift = if forces.is_empty() { old[c.len()].clone() } else { latest_drift(&old, forces) };
        block.clone().map(|i| (0..n).map(|a| old[i][a] + drift[a]).collect()).collect()
    }

    pub(super) fn next_history(&self, newton: &Newton<'_>, history: &[Real], forces: &Grid) -> Vec<Real> {
        if newton.effort == Effort::Careful || history.is_empty() {
            return history.to_vec();
        }
        let drift = if self.0.interpolates() {
            Vec::new()
        } else {
            latest_drift(&split(history, newton.ode.unknowns()), forces)
        };
        [forces.concat(), drift].concat()
    }
}

fn latest_drift(old: &Grid, forces: &Grid) -> Vec<Real> {
    let last = forces.len() - 1;
    forces[last].iter().zip(&old[last]).map(|(&new, &old)| new - old).collect()
}
