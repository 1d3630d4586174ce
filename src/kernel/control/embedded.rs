//! Error estimates from weights of a lower order.

use super::{
    Control,
    adaptive::{Estimator, Trial},
    moved,
};
use crate::{
    ir::{Real, label},
    kernel::{
        ode::{Ode, combine, weighted},
        solve::{newton::Newton, stages::Grid},
        step::{Advance, Step, nystrom, runge_kutta::RungeKutta, split},
    },
    method::{
        Nystrom, Tableau,
        control::{Settings, mean_square, tempered},
    },
};

/// Its history is the force at the start of the step, where the step before has had to compute it.
pub(super) struct Pair<'a>(pub Control<'a>, pub &'a Tableau);

impl Pair<'_> {
    fn hands_on(&self) -> bool {
        self.1.hands_on(&self.0.problem.method.pattern().coefficients.reuse(true))
    }
}

impl Estimator for Pair<'_> {
    fn first_history(&self, ode: &Ode<'_>, t: Real, y: &[Real]) -> Vec<Real> {
        if self.hands_on() { ode.forces(t, y) } else { Vec::new() }
    }

    fn trial(&self, newton: &mut Newton<'_>, step: Step<'_>, settings: &Settings<Real>) -> Trial {
        let (ode, &Self(control, tableau)) = (newton.ode, self);
        let method = RungeKutta::varying(&control.problem.method, tableau, &control.weights(step.h.abs()));
        let first = if self.hands_on() { step.history.to_vec() } else { ode.forces(step.time(0.0), step.y) };
        let known = if method.reuse.starts_at_origin { vec![first.clone()] } else { Grid::new() };
        let mut slopes = method.slopes(newton, step, known, |_, block, _| vec![first.clone(); block.len()]);
        let increment = method.increment(step, &slopes);

        label("the error estimate");
        let end = moved(step.y, &increment);
        let last = if method.reuse.first_same_as_last {
            slopes[slopes.len() - 1].clone()
        } else if tableau.weighs_end() {
            ode.charged_rates(step.time(1.0), &end)
        } else {
            ode.rates(step.time(1.0), &end)
        };
        slopes.push(last.clone());
        let weights = settings.weights(step.y, &end);
        let differences = method.weights.differences(&vec![&method.weights.b[..]; tableau.embedded.len()]);
        let square = |differences: &Vec<Real>| mean_square(&weighted(step.h, differences, &slopes), &weights);
        let square = tempered(&differences.iter().map(square).collect::<Vec<_>>());
        let history = if self.hands_on() { ode.driven(&last) } else { Vec::new() };
        Trial { advance: Advance { increment, history }, square, slopes: [ode.slopes(step.y, &first), last] }
    }
}

/// Its history is the force at the start of the step, where the step before has had to compute it; for a
/// mono-implicit method also its rate of change.
pub(super) struct NystromPair<'a>(pub Control<'a>, pub &'a Nystrom);

impl NystromPair<'_> {
    /// The step, the gap between it and the lower one, and the slopes at its ends.
    pub(super) fn compare(
        &self,
        newton: &mut Newton<'_>,
        step: Step<'_>,
    ) -> (Advance, Vec<Real>, [Vec<Real>; 2]) {
        let (ode, &Self(control, method), h) = (newton.ode, self, step.h);
        let stepper = nystrom::Stepping::varying(&control.problem.method, method, &control.weights(h.abs()));
        let old = if !step.history.is_empty() {
            split(step.history, ode.unknowns())
        } else {
            vec![ode.forces(step.time(0.0), step.y)]
        };
        let known = if stepper.reuse.starts_at_origin { old[..1].to_vec() } else { Grid::new() };
        let along = |i: usize| combine(&old[0], &[h * method.stages.c[i]], &old[1..]);

        let forces = stepper.forces(newton, step, known, |_, block, _| block.clone().map(along).collect());
        let increment = stepper.increment(step, &forces);

        label("the error estimate");
        let differences = stepper.weights.differences(&[&stepper.weights.further, &stepper.weights.b]);
        let gaps = nystrom::interleave(
            &weighted(h * h, &differences[0], &forces),
            &weighted(h, &differences[1], &forces),
        );
        let end = moved(step.y, &increment);
        let (last, history) = if method.mono_implicit {
            let trend = forces[2].iter().zip(&forces[1]).map(|(&later, &now)| (later - now) / h);
            (forces[1].clone(), forces[1].iter().copied().chain(trend).collect())
        } else if stepper.reuse.first_same_as_last {
            (forces[forces.len() - 1].clone(), forces[forces.len() - 1].clone())
        } else {
            (ode.observed_forces(step.time(1.0), &end), Vec::new())
        };
        (Advance { increment, history }, gaps, [ode.slopes(step.y, &old[0]), ode.slopes(&end, &last)])
    }
}

impl Estimator for NystromPair<'_> {
    fn first_history(&self, ode: &Ode<'_>, t: Real, y: &[Real]) -> Vec<Real> {
        let trend = vec![Real::zero(); ode.unknowns()];
        if self.1.mono_implicit {
            [ode.forces(t, y), trend].concat()
        } else if self.0.problem.method.pattern().coefficients.reuse(true).first_same_as_last {
            ode.forces(t, y)
        } else {
            Vec::new()
        }
    }

    fn trial(&self, newton: &mut Newton<'_>, step: Step<'_>, settings: &Settings<Real>) -> Trial {
        let (advance, gaps, slopes) = self.compare(newton, step);
        let square = mean_square(&gaps, &settings.weights(step.y, &moved(step.y, &advance.increment)));
        Trial { advance, square, slopes }
    }
}
