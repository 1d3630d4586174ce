//! Runge-Kutta and two-step Runge-Kutta steps.

use super::{
    Stepper,
    equations::{Equations, Vector, weighted},
};
use crate::{
    method::{Tableau, TwoStep},
    problem::Status,
};

/// Kᵢ = f(t + cᵢh, y + h Σ aᵢⱼ Kⱼ).
pub(super) fn stages(
    tableau: &Tableau,
    ode: &Equations<'_>,
    t: f64,
    h: f64,
    y: &Vector,
) -> Result<Vec<Vector>, Status> {
    let mut k = Vec::new();
    for block in tableau.blocks() {
        let times: Vec<_> = block.clone().map(|i| t + tableau.c[i] * h).collect();
        let origin: Vec<_> = block.clone().map(|i| y + weighted(y.len(), tableau.a.row(i), &k) * h).collect();
        let solve = |guess: Vector| {
            ode.solve(&times, &origin, &(tableau.block(&block) * h), &vec![guess; block.len()])
        };
        // Without its own slope, a stage may start outside the equations' domain.
        k.extend(match solve(Vector::zeros(y.len())) {
            Err(Status::NotFinite) => solve(ode.f(t, y))?,
            solved => solved?,
        });
    }
    Ok(k)
}

impl Stepper for Tableau {
    fn step(&mut self, ode: &Equations<'_>, t: f64, h: f64, y: &Vector) -> Result<Vector, Status> {
        Ok(weighted(y.len(), &self.b, &stages(self, ode, t, h, y)?) * h)
    }
}

pub(super) struct TwoStepper {
    pub method: TwoStep,
    /// The last step's increment and stages.
    pub last: Option<(Vector, Vec<Vector>)>,
}

impl Stepper for TwoStepper {
    fn step(&mut self, ode: &Equations<'_>, t: f64, h: f64, y: &Vector) -> Result<Vector, Status> {
        let TwoStep { stages: tableau, old, theta, starter } = &mut self.method;
        let k = stages(tableau, ode, t, h, y)?;
        let increment = match &self.last {
            None => starter.step(ode, t, h, y)?,
            Some((last, old_k)) => {
                (weighted(y.len(), &*old, old_k) + weighted(y.len(), &tableau.b, &k)) * h - last * *theta
            }
        };
        self.last = Some((increment.clone(), k));
        Ok(increment)
    }
}
