//! Runge-Kutta and two-step Runge-Kutta steps.

use super::{
    Stepper,
    equations::{Equations, Vector, weighted},
};
use crate::{
    method::{Tableau, TwoStep},
    problem::Status,
};

/// Kᵢ = f(t + cᵢh, γᵢy + h Σ aᵢⱼ Kⱼ), given the `first` if it is known, and with zeros for those that are `idle`.
pub(super) fn stages(
    tableau: &Tableau,
    (first, idle): (Option<Vector>, &[bool]),
    ode: &Equations<'_>,
    t: f64,
    h: f64,
    y: &Vector,
) -> Result<Vec<Vector>, Status> {
    let (mut k, factors) = (Vec::from_iter(first), tableau.factors());
    for block in tableau.blocks().into_iter().skip(k.len()) {
        if idle.get(block.start) == Some(&true) {
            k.push(Vector::zeros(y.len()));
            continue;
        }
        let times: Vec<_> = block.clone().map(|i| t + tableau.c[i] * h).collect();
        let origin: Vec<_> = block
            .clone()
            .map(|i| y * factors.y_in_stages[i] + weighted(y.len(), tableau.a.row(i), &k) * h)
            .collect();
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

pub(super) fn increment(tableau: &Tableau, h: f64, y: &Vector, k: &[Vector]) -> Vector {
    y * tableau.excess().y_in_y + weighted(y.len(), &tableau.b, k) * h
}

impl Stepper for Tableau {
    fn step(&mut self, ode: &Equations<'_>, t: f64, h: f64, y: &Vector) -> Result<Vector, Status> {
        Ok(increment(self, h, y, &stages(self, (None, &self.reuse(&[]).idle), ode, t, h, y)?))
    }
}

#[derive(Clone)]
pub(super) struct TwoStepper {
    pub method: TwoStep,
    /// The last step's increment and stages.
    pub last: Option<(Vector, Vec<Vector>)>,
}

impl Stepper for TwoStepper {
    fn step(&mut self, ode: &Equations<'_>, t: f64, h: f64, y: &Vector) -> Result<Vector, Status> {
        let TwoStep { stages: tableau, old, theta, starter } = &mut self.method;
        let k = stages(tableau, (None, &[]), ode, t, h, y)?;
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
