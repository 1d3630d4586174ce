//! A Runge-Kutta step from any tableau: explicit, diagonally implicit or coupled.

use std::ops::Range;

use super::{Advance, Step, Stepper, split};
use crate::{
    ir::{Real, label},
    kernel::{
        ode::{Ode, combine, zeros},
        solve::{
            newton::{Effort, Newton},
            stages::{Grid, Stages, constants, scaled},
        },
    },
    method::Tableau,
};

pub(super) struct RungeKutta<'a> {
    /// For the nodes and the pattern of zeros. A fitted method's weights differ from its.
    tableau: &'a Tableau,
    a: Grid,
    b: Vec<Real>,
    predictor: Predictor<'a>,
}

impl<'a> RungeKutta<'a> {
    pub(super) fn new(tableau: &'a Tableau) -> Self {
        let b = tableau.b.iter().map(|&b| b.into()).collect();
        Self { tableau, a: constants(&tableau.a), b, predictor: Predictor(tableau) }
    }

    /// `weights` holds A by columns, then b.
    pub(super) fn fitted(tableau: &'a Tableau, weights: &[Real]) -> Self {
        let s = tableau.stages();
        let a = (0..s).map(|i| (0..s).map(|j| weights[j * s + i]).collect()).collect();
        Self { a, b: weights[s * s..].to_vec(), ..Self::new(tableau) }
    }

    /// The slopes at all stages, and the predictor's next history.
    pub(super) fn stages(&self, newton: &mut Newton<'_>, step: Step<'_>) -> (Grid, Vec<Real>) {
        let ode = newton.ode;
        let ha = scaled(step.h, &self.a);
        let (mut slopes, mut forces) = (Grid::new(), Grid::new());
        for block in self.tableau.blocks() {
            label(stage_names(&block));
            let times = block.clone().map(|i| step.time(self.tableau.c[i])).collect();
            let origin = block.clone().map(|i| combine(step.y, &ha[i], &slopes)).collect();
            let a = block.clone().map(|i| self.a[i][block.clone()].to_vec()).collect();
            let stages = Stages::first_order(ode, times, origin, step.h, &a, self.tableau.block(&block));
            let guess = self.predictor.guess(newton, &block, step.history, &forces);
            let solved = newton.slopes(&stages, guess);
            forces.extend(solved.iter().map(|slope| ode.driven(slope)));
            slopes.extend(solved);
        }
        label("the step");
        (slopes, self.predictor.next_history(newton, step.history, &forces))
    }

    /// One step with nothing to predict from, as a starter takes it.
    pub(super) fn lone_stages(&self, newton: &mut Newton<'_>, step: Step<'_>) -> Grid {
        let history = self.predictor.first_history(newton.ode);
        self.stages(newton, Step { history: &history, ..step }).0
    }

    pub(super) fn increment(&self, h: Real, slopes: &Grid) -> Vec<Real> {
        combine(&zeros(slopes[0].len()), &self.b.iter().map(|&b| h * b).collect::<Vec<_>>(), slopes)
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
        Advance { increment: self.increment(step.h, &slopes), history }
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
    /// Coupled stages are extrapolated through their nodes, if these are far enough apart.
    fn extrapolates(&self) -> bool {
        let c = &self.0.c;
        let apart = (0..c.len()).all(|i| (0..i).all(|j| (c[i] - c[j]).abs() > 0.05));
        apart && c.len() > 2 && self.0.blocks().iter().any(|block| block.len() > 1)
    }

    pub(super) fn first_history(&self, ode: &Ode<'_>) -> Vec<Real> {
        let explicit =
            (0..self.0.stages()).all(|i| self.0.blocks().contains(&(i..i + 1)) && self.0.a[(i, i)] == 0.0);
        zeros(if explicit {
            0
        } else {
            (self.0.stages() + usize::from(!self.extrapolates())) * ode.unknowns()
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
        if self.extrapolates() {
            let weight = |x: f64, j: usize| {
                (0..c.len()).filter(|&l| l != j).map(|l| (x - c[l]) / (c[j] - c[l])).product::<f64>().into()
            };
            return block
                .clone()
                .map(|i| {
                    combine(&zeros(n), &(0..c.len()).map(|j| weight(1.0 + c[i], j)).collect::<Vec<_>>(), &old)
                })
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
        let drift = if self.extrapolates() {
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
