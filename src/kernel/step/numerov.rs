//! Numerov's method, on increments of the position. Its history is the last increment, the force
//! now and the force one step ago.

use nalgebra::DMatrix;

use super::{
    Advance, Step, Stepper,
    nystrom::{interleave, positions_and_velocities},
    runge_kutta::RungeKutta,
    split, times,
};
use crate::{
    ir::Real,
    kernel::{
        ode::{Ode, combine, zeros},
        solve::{newton::Newton, stages::Stages},
    },
    method::mirkn::numerov_starter,
};

pub(super) struct Numerov;

impl Stepper for Numerov {
    fn first_history(&self, ode: &Ode<'_>, _: Real, _: &[Real]) -> Vec<Real> {
        zeros(3 * ode.unknowns())
    }

    fn starting_step(&self, newton: &mut Newton<'_>, step: Step<'_>) -> Advance {
        let (ode, tableau) = (newton.ode, numerov_starter());
        let starter = RungeKutta::new(&tableau);
        let increment = starter.increment(step, &starter.lone_stages(newton, step));
        let next: Vec<_> = step.y.iter().zip(&increment).map(|(&y, &d)| y + d).collect();
        let history = [
            positions_and_velocities(&increment).0,
            ode.forces(step.time(1.0), &next),
            ode.forces(step.time(0.0), step.y),
        ];
        Advance { increment, history: history.concat() }
    }

    fn step(&self, newton: &mut Newton<'_>, step: Step<'_>) -> Advance {
        let (h, n) = (step.h, newton.ode.unknowns());
        let (old, (x, v)) = (split(step.history, n), positions_and_velocities(step.y));
        let known = combine(&old[0], &times(h * h, &[10.0 / 12.0, 1.0 / 12.0]), &old[1..]);
        let origin = vec![(0..n).map(|a| x[a] + known[a]).collect()];
        let stages =
            Stages::second_order(vec![step.time(1.0)], &origin, h, DMatrix::repeat(1, 1, 1.0 / 12.0));
        let guess = combine(&zeros(n), &[2.0.into(), (-1.0).into()], &old[1..]);
        let forces = [newton.solve(&stages, vec![guess]), old[1..].to_vec()].concat();
        let moved = combine(&known, &times(h * h, &[1.0 / 12.0]), &forces);
        // The velocity of the quartic through the last two positions and three forces.
        let mean: Vec<_> = (0..n).map(|a| moved[a] * (1.0 / h) - v[a]).collect();
        let sped = combine(&mean, &times(h, &[7.0 / 24.0, 6.0 / 24.0, -1.0 / 24.0]), &forces);
        Advance { increment: interleave(&moved, &sped), history: [moved, forces[..2].concat()].concat() }
    }
}
