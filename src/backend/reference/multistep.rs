//! Linear multistep steps, and their starter.

use super::{
    Stepper,
    equations::{Equations, Vector, weighted},
};
use crate::{
    method::{Recurrence, multistep::Extrapolation},
    problem::Status,
};

#[derive(Clone)]
pub(super) struct Multistepper {
    pub method: Recurrence,
    /// Oldest first.
    pub slopes: Vec<Vector>,
    pub increments: Vec<Vector>,
}

impl Stepper for Multistepper {
    fn step(&mut self, ode: &Equations<'_>, t: f64, h: f64, y: &Vector) -> Result<Vector, Status> {
        let (Recurrence { tau, beta, starter, .. }, n) = (&self.method, y.len());
        let k = tau.len();
        if self.slopes.is_empty() {
            self.slopes.push(ode.f(t, y));
        }
        let (slope, increment) = if self.slopes.len() < k {
            let increment = extrapolated_trapezoid(starter, ode, t, h, y)?;
            (ode.f(t + h, &(y + &increment)), increment)
        } else {
            let known =
                (weighted(n, beta, &self.slopes) * h - weighted(n, tau, &self.increments)) / tau[k - 1];
            let weight = h * beta[k] / tau[k - 1];
            let slope = ode.solve_one(t + h, y + &known, weight, self.slopes[k - 1].clone())?;
            self.slopes.remove(0);
            self.increments.remove(0);
            (slope.clone(), known + slope * weight)
        };
        self.slopes.push(slope);
        self.increments.push(increment.clone());
        Ok(increment)
    }
}

fn extrapolated_trapezoid(
    rule: &Extrapolation,
    ode: &Equations<'_>,
    t: f64,
    h: f64,
    y: &Vector,
) -> Result<Vector, Status> {
    let mut total = Vector::zeros(y.len());
    for &(substeps, weight) in rule {
        let width = h / f64::from(substeps);
        let (mut moved, mut slope) = (Vector::zeros(y.len()), ode.f(t, y));
        for substep in 1..=substeps {
            moved += &slope * (width / 2.0);
            slope = ode.solve_one(
                t + f64::from(substep) * width,
                y + &moved,
                width / 2.0,
                Vector::zeros(y.len()),
            )?;
            moved += &slope * (width / 2.0);
        }
        total += moved * weight;
    }
    Ok(total)
}
