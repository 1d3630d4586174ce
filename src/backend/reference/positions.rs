//! Hybrid and multistep steps for y'' = f(t, y).

use super::{
    Stepper,
    equations::{Equations, Vector, interleave, positions_and_velocities, weighted},
};
use crate::{
    method::{
        Tableau,
        positions::{Positions, Rule},
    },
    problem::Status,
};

#[derive(Clone)]
pub(super) struct PositionStepper {
    method: Positions,
    starter: Tableau,
    /// Oldest first.
    forces: Vec<Vector>,
    increments: Vec<Vector>,
}

impl PositionStepper {
    pub(super) fn new(method: Positions) -> Self {
        Self { method, starter: Positions::starter(), forces: Vec::new(), increments: Vec::new() }
    }

    /// The increment of the position `x`, and the force there.
    fn moved(&self, ode: &Equations<'_>, t: f64, h: f64, x: &Vector) -> Result<(Vector, Vector), Status> {
        let (n, last) = (x.len(), &self.increments[self.increments.len() - 1]);
        let now = &self.forces[self.forces.len() - 1];
        match &self.method.rule {
            Rule::Hybrid(tableau) => {
                let mut k = Vec::new();
                for block in tableau.blocks() {
                    let back = [0.0, -1.0].iter().position(|&c| c == tableau.c[block.start]);
                    if let Some(back) = back.filter(|_| tableau.a.row(block.start).amax() == 0.0) {
                        k.push(self.forces[self.forces.len() - 1 - back].clone());
                        continue;
                    }
                    let times: Vec<_> = block.clone().map(|i| t + tableau.c[i] * h).collect();
                    let origin =
                        |i: usize| x + (last * tableau.c[i] + weighted(n, tableau.a.row(i), &k) * (h * h));
                    let origin: Vec<_> = block.clone().map(origin).collect();
                    let guess = vec![now.clone(); block.len()];
                    k.extend(ode.solve(&times, &origin, &(tableau.block(&block) * (h * h)), &guess)?);
                }
                let moved = last + weighted(n, &tableau.b, &k) * (h * h);
                let force = ode.f(t + h, &(x + &moved));
                Ok((moved, force))
            }
            Rule::Linear { tau, beta, .. } => {
                let bends: Vec<_> = self.increments.windows(2).map(|pair| &pair[1] - &pair[0]).collect();
                let known = last + (weighted(n, beta, &self.forces) * (h * h) - weighted(n, tau, &bends));
                let weight = h * h * beta[beta.len() - 1];
                let force = ode.solve_one(t + h, x + &known, weight, now.clone())?;
                Ok((known + &force * weight, force))
            }
        }
    }
}

impl Stepper for PositionStepper {
    fn step(&mut self, ode: &Equations<'_>, t: f64, h: f64, y: &Vector) -> Result<Vector, Status> {
        let (on_positions, (x, v)) = (ode.on_positions(), positions_and_velocities(y));
        if self.forces.is_empty() {
            self.forces.push(on_positions.f(t, &x));
        }
        let (moved, force) = if self.increments.len() == self.method.increments() {
            let own = self.moved(&on_positions, t, h, &x)?;
            self.increments.remove(0);
            own
        } else {
            let moved = positions_and_velocities(&self.starter.step(ode, t, h, y)?).0;
            let force = on_positions.f(t + h, &(&x + &moved));
            (moved, force)
        };
        self.forces.push(force);
        self.increments.push(moved.clone());
        let sped = if self.forces.len() == self.method.velocity.len() {
            let velocity = &moved / h + weighted(x.len(), &self.method.velocity, &self.forces) * h;
            self.forces.remove(0);
            velocity - v
        } else {
            positions_and_velocities(&self.starter.step(ode, t, h, y)?).1
        };
        Ok(interleave(&moved, &sped))
    }
}
