//! Hybrid and multistep steps for y'' = f(t, y). The history is the latest forces, then the latest
//! increments of the position, both oldest first, and then whether a step has been taken.

use nalgebra::DMatrix;

use super::{
    Advance, Step, Stepper,
    nystrom::{interleave, positions_and_velocities, stages_on_positions},
    runge_kutta::{RungeKutta, stage_names},
    split,
    weights::Weights,
};
use crate::{
    ir::{Real, label},
    kernel::{
        ode::{Ode, combine, zeros},
        solve::{newton::Newton, stages::Grid},
    },
    method::{
        Tableau,
        positions::{Positions, Rule},
    },
};

pub(super) struct Stepping<'a> {
    pub method: &'a Positions,
    /// Those of the rule, then those of the velocity, and then any nodes.
    pub weights: Vec<Real>,
}

struct Past {
    forces: Grid,
    increments: Grid,
}

fn times(factor: Real, weights: &[Real]) -> Vec<Real> {
    weights.iter().map(|&weight| factor * weight).collect()
}

fn force_after(ode: &Ode<'_>, step: Step<'_>, moved: &[Real]) -> Vec<Real> {
    let x: Vec<_> = positions_and_velocities(step.y).0.iter().zip(moved).map(|(&x, &d)| x + d).collect();
    ode.forces(step.time(1.0), &interleave(&x, &zeros(x.len())))
}

impl Stepping<'_> {
    fn past(&self, step: Step<'_>) -> Past {
        let mut forces = split(&step.history[..step.history.len() - 1], step.y.len() / 2);
        let increments = forces.split_off(self.method.velocity.len() - 1);
        Past { forces, increments }
    }

    /// The increment of the position, and the force there.
    fn moved(&self, newton: &mut Newton<'_>, step: Step<'_>, past: &Past) -> (Vec<Real>, Vec<Real>) {
        let (tau, beta) = match &self.method.rule {
            Rule::Hybrid(tableau) => return self.hybrid(tableau, newton, step, past),
            Rule::Linear { tau, beta, .. } => (tau, beta),
        };
        label("the step");
        let (h, k, x) = (step.h, beta.len() - 1, positions_and_velocities(step.y).0);
        let bend = |pair: &[Vec<Real>]| pair[1].iter().zip(&pair[0]).map(|(&new, &old)| old - new).collect();
        let bends: Grid = past.increments.windows(2).map(bend).collect();
        let known = combine(&zeros(x.len()), &times(h * h, &self.weights[..k]), &past.forces);
        let known = combine(&known, &self.weights[k + 1..k + tau.len()], &bends);
        let known: Vec<_> =
            known.iter().zip(&past.increments[k - 2]).map(|(&bend, &last)| last + bend).collect();
        let origin = vec![x.iter().zip(&known).map(|(&x, &d)| x + d).collect()];
        let (weight, shape) = (self.weights[k], DMatrix::repeat(1, 1, beta[k]));
        let stages = stages_on_positions(vec![step.time(1.0)], &origin, h, &vec![vec![weight]], shape);
        let guess = combine(&zeros(x.len()), &[(-1.0).into(), 2.0.into()], &past.forces[k - 2..]);
        let mut force = newton.solve(&stages, vec![guess]);
        (combine(&known, &[h * h * weight], &force), force.remove(0))
    }

    fn hybrid(
        &self,
        tableau: &Tableau,
        newton: &mut Newton<'_>,
        step: Step<'_>,
        past: &Past,
    ) -> (Vec<Real>, Vec<Real>) {
        let (h, x) = (step.h, positions_and_velocities(step.y).0);
        let Weights { a, b, c, .. } = Weights::read(tableau, self.method.velocity.len(), &self.weights);
        let (last, latest) = (&past.increments[0], &past.forces[past.forces.len() - 2..]);
        let mut forces = Grid::new();
        for block in tableau.blocks() {
            let at_a_step = [-1.0, 0.0].iter().position(|&node| Some(node) == c[block.start].constant());
            if let Some(place) = at_a_step.filter(|_| a[block.start].iter().all(|weight| weight.is_zero())) {
                forces.push(latest[place].clone());
                continue;
            }
            label(stage_names(&block));
            let origin = |i: usize| {
                let coasting: Vec<_> = last.iter().map(|&d| d * c[i]).collect();
                x.iter().zip(combine(&coasting, &times(h * h, &a[i]), &forces)).map(|(&x, d)| x + d).collect()
            };
            let stages = stages_on_positions(
                block.clone().map(|i| step.time(c[i])).collect(),
                &block.clone().map(origin).collect(),
                h,
                &block.clone().map(|i| a[i][block.clone()].to_vec()).collect(),
                tableau.block(&block),
            );
            forces.extend(newton.solve(&stages, vec![latest[1].clone(); block.len()]));
        }
        label("the step");
        let moved = combine(last, &times(h * h, &b), &forces);
        let force = force_after(newton.ode, step, &moved);
        (moved, force)
    }
}

impl Past {
    fn advance(self, moved: Vec<Real>, sped: &[Real], force: Vec<Real>) -> Advance {
        let increment = interleave(&moved, sped);
        let history =
            [self.forces[1..].concat(), force, self.increments[1..].concat(), moved, vec![1.0.into()]];
        Advance { increment, history: history.concat() }
    }
}

impl Stepper for Stepping<'_> {
    fn first_history(&self, ode: &Ode<'_>, t: Real, y: &[Real]) -> Vec<Real> {
        let forces = ode.forces(t, y).repeat(self.method.velocity.len() - 1);
        [forces, zeros(self.method.increments() * ode.unknowns() + 1)].concat()
    }

    fn starting_step(&self, newton: &mut Newton<'_>, step: Step<'_>) -> Advance {
        let (tableau, past) = (Positions::starter(), self.past(step));
        let starter = RungeKutta::new(&tableau);
        let (mut moved, sped) =
            positions_and_velocities(&starter.increment(step, &starter.lone_stages(newton, step)));
        // A hybrid method has its positions' history before its velocities have theirs.
        if self.method.starting_steps() > self.method.increments() {
            let has_begun = step.history[step.history.len() - 1].above(0.5);
            // In the first step its result is dropped, but its stages must still be ones that can be solved.
            let increments = vec![has_begun.select(past.increments[0].clone(), moved.clone())];
            let own = self.moved(newton, step, &Past { forces: past.forces.clone(), increments }).0;
            moved = has_begun.select(own, moved);
        }
        let force = force_after(newton.ode, step, &moved);
        past.advance(moved, &sped, force)
    }

    fn step(&self, newton: &mut Newton<'_>, step: Step<'_>) -> Advance {
        let past = self.past(step);
        let (moved, force) = self.moved(newton, step, &past);
        let velocities = positions_and_velocities(step.y).1;
        let mean: Vec<_> = moved.iter().zip(velocities).map(|(&d, v)| d * (1.0 / step.h) - v).collect();
        let first = match &self.method.rule {
            Rule::Hybrid(tableau) => tableau.a.len() + tableau.stages(),
            Rule::Linear { tau, beta, .. } => beta.len() + tau.len(),
        };
        let weights = times(step.h, &self.weights[first..first + self.method.velocity.len()]);
        let sped = combine(&mean, &weights, &[&past.forces[..], std::slice::from_ref(&force)].concat());
        past.advance(moved, &sped, force)
    }
}
