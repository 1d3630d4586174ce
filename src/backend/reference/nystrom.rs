//! Nyström steps in stage form, and Numerov's method.

use super::{
    Stepper,
    equations::{Equations, Vector, interleave, positions_and_velocities, weighted},
};
use crate::{
    method::{Nystrom, mirkn::numerov_starter},
    problem::Status,
};

pub(super) struct NystromStepper {
    pub method: Nystrom,
    /// For a mono-implicit method, the force at the end of the last step and its rate of change.
    /// Evaluating that force again would multiply the position's rounding error by h²J.
    pub last: Option<(Vector, Vector)>,
}

impl NystromStepper {
    /// Kᵢ = f(t + cᵢh, x + cᵢhv + h² Σ aᵢⱼ Kⱼ).
    pub(super) fn forces(
        &self,
        ode: &Equations<'_>,
        t: f64,
        h: f64,
        y: &Vector,
    ) -> Result<Vec<Vector>, Status> {
        let (ode, tableau, (x, v)) = (ode.on_positions(), &self.method.stages, positions_and_velocities(y));
        let zeros = Vector::zeros(x.len());
        let (now, trend) = self
            .last
            .clone()
            .unwrap_or_else(|| (if self.method.mono_implicit { ode.f(t, &x) } else { zeros.clone() }, zeros));
        let mut k: Vec<_> = self.method.mono_implicit.then(|| now.clone()).into_iter().collect();
        for block in tableau.blocks().into_iter().skip(k.len()) {
            let times: Vec<_> = block.clone().map(|i| t + tableau.c[i] * h).collect();
            let origin: Vec<_> = block
                .clone()
                .map(|i| &x + (&v * (tableau.c[i] * h) + weighted(x.len(), tableau.a.row(i), &k) * (h * h)))
                .collect();
            let guess: Vec<_> = block.clone().map(|i| &now + &trend * (tableau.c[i] * h)).collect();
            k.extend(ode.solve(&times, &origin, &(tableau.block(&block) * (h * h)), &guess)?);
        }
        Ok(k)
    }

    pub(super) fn remember(&mut self, h: f64, k: &[Vector]) {
        self.last = self.method.mono_implicit.then(|| (k[1].clone(), (&k[2] - &k[1]) / h));
    }
}

pub(super) fn increment(position: &[f64], velocity: &[f64], h: f64, y: &Vector, k: &[Vector]) -> Vector {
    let (_, v) = positions_and_velocities(y);
    interleave(&(&v * h + weighted(v.len(), position, k) * (h * h)), &(weighted(v.len(), velocity, k) * h))
}

impl Stepper for NystromStepper {
    fn step(&mut self, ode: &Equations<'_>, t: f64, h: f64, y: &Vector) -> Result<Vector, Status> {
        let k = self.forces(ode, t, h, y)?;
        self.remember(h, &k);
        Ok(increment(&self.method.position, &self.method.stages.b, h, y, &k))
    }
}

/// The last increment of the position, the force now and the force before.
pub(super) struct Numerov(pub Option<[Vector; 3]>);

impl Stepper for Numerov {
    fn step(&mut self, ode: &Equations<'_>, t: f64, h: f64, y: &Vector) -> Result<Vector, Status> {
        let (forces, (x, v)) = (ode.on_positions(), positions_and_velocities(y));
        let Some([last, now, before]) = self.0.take() else {
            let increment = numerov_starter().step(ode, t, h, y)?;
            let (moved, _) = positions_and_velocities(&increment);
            self.0 = Some([moved.clone(), forces.f(t + h, &(&x + moved)), forces.f(t, &x)]);
            return Ok(increment);
        };
        let weight = h * h / 12.0;
        let known = last + (&now * 10.0 + &before) * weight;
        let next = forces.solve_one(t + h, &x + &known, weight, now.clone())?;
        let moved = known + &next * weight;
        let velocity = &moved / h + (&next * 7.0 + &now * 6.0 - before) * (h / 24.0);
        self.0 = Some([moved.clone(), next, now]);
        Ok(interleave(&moved, &(velocity - v)))
    }
}
