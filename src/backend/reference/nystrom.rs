//! Nyström steps in stage form, and Numerov's method.

use super::{
    Stepper,
    equations::{Equations, Vector, interleave, positions_and_velocities, weighted},
};
use crate::{
    method::{Nystrom, mirkn::numerov_starter},
    problem::Status,
};

#[derive(Clone)]
pub(super) struct NystromStepper {
    pub method: Nystrom,
    /// The force at the end of the last step if that was a stage, and for a mono-implicit method its rate
    /// of change. Evaluating that force again would multiply the position's rounding error by h²J.
    pub last: Option<(Vector, Vector)>,
}

impl NystromStepper {
    /// Kᵢ = f(t + cᵢh, γᵢx + γ'ᵢcᵢhv + h² Σ aᵢⱼ Kⱼ), with zeros for those that are not needed.
    pub(super) fn forces(
        &self,
        with_estimate: bool,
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
        let (idle, excess) = (self.method.reuse(with_estimate).idle, tableau.excess());
        let mut k = Vec::from_iter((self.method.mono_implicit || self.last.is_some()).then(|| now.clone()));
        let coasting = |i: usize| {
            &x * excess.y_in_stages[i] + &v * (tableau.c[i] * h * (1.0 + excess.y_prime_in_stages[i]))
        };
        for block in tableau.blocks().into_iter().skip(k.len()) {
            if idle[block.start] {
                k.push(Vector::zeros(x.len()));
                continue;
            }
            let times: Vec<_> = block.clone().map(|i| t + tableau.c[i] * h).collect();
            let origin: Vec<_> = block
                .clone()
                .map(|i| &x + (coasting(i) + weighted(x.len(), tableau.a.row(i), &k) * (h * h)))
                .collect();
            let guess: Vec<_> = block.clone().map(|i| &now + &trend * (tableau.c[i] * h)).collect();
            k.extend(ode.solve(&times, &origin, &(tableau.block(&block) * (h * h)), &guess)?);
        }
        Ok(k)
    }

    pub(super) fn remember(&mut self, with_estimate: bool, h: f64, k: &[Vector]) {
        self.last = if self.method.mono_implicit {
            Some((k[1].clone(), (&k[2] - &k[1]) / h))
        } else {
            let last = &k[k.len() - 1];
            self.method
                .reuse(with_estimate)
                .first_same_as_last
                .then(|| (last.clone(), Vector::zeros(last.len())))
        };
    }

    pub(super) fn increment(&self, h: f64, y: &Vector, k: &[Vector]) -> Vector {
        let (Nystrom { stages, position, .. }, (x, v)) = (&self.method, positions_and_velocities(y));
        let [y_in_y, y_prime_in_y, y_prime_in_y_prime] = stages.excess().update();
        increment(position, &stages.b, h, y, k)
            + interleave(&(x * y_in_y + &v * (h * y_prime_in_y)), &(v * y_prime_in_y_prime))
    }
}

pub(super) fn increment(position: &[f64], velocity: &[f64], h: f64, y: &Vector, k: &[Vector]) -> Vector {
    let (_, v) = positions_and_velocities(y);
    interleave(&(&v * h + weighted(v.len(), position, k) * (h * h)), &(weighted(v.len(), velocity, k) * h))
}

impl Stepper for NystromStepper {
    fn step(&mut self, ode: &Equations<'_>, t: f64, h: f64, y: &Vector) -> Result<Vector, Status> {
        let k = self.forces(false, ode, t, h, y)?;
        self.remember(false, h, &k);
        Ok(self.increment(h, y, &k))
    }
}

/// The last increment of the position, the force now and the force before.
#[derive(Clone)]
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
