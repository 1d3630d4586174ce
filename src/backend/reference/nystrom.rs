//! Nyström steps in stage form, the embedded pair's step control, and Numerov's method.

use super::{
    Attempt, Controller, Stepper,
    equations::{Equations, Vector, interleave, is_finite, positions_and_velocities, weighted},
};
use crate::{
    method::{
        Nystrom,
        control::{Rules, mirkn},
        mirkn::numerov_starter,
    },
    problem::{Run, Status},
};

pub(super) struct NystromStepper {
    pub method: Nystrom,
    /// For a mono-implicit method, the force at the end of the last step and its rate of change.
    /// Evaluating that force again would multiply the position's rounding error by h²J.
    pub last: Option<(Vector, Vector)>,
}

impl NystromStepper {
    /// Kᵢ = f(t + cᵢh, x + cᵢhv + h² Σ aᵢⱼ Kⱼ).
    fn forces(&self, ode: &Equations<'_>, t: f64, h: f64, y: &Vector) -> Result<Vec<Vector>, Status> {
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

    fn accept(&mut self, h: f64, y: &Vector, k: &[Vector]) -> Vector {
        self.last = self.method.mono_implicit.then(|| (k[1].clone(), (&k[2] - &k[1]) / h));
        increment(&self.method.position, &self.method.stages.b, h, y, k)
    }
}

pub(super) fn increment(position: &[f64], velocity: &[f64], h: f64, y: &Vector, k: &[Vector]) -> Vector {
    let (_, v) = positions_and_velocities(y);
    interleave(&(&v * h + weighted(v.len(), position, k) * (h * h)), &(weighted(v.len(), velocity, k) * h))
}

impl Stepper for NystromStepper {
    fn step(&mut self, ode: &Equations<'_>, t: f64, h: f64, y: &Vector) -> Result<Vector, Status> {
        let k = self.forces(ode, t, h, y)?;
        Ok(self.accept(h, y, &k))
    }
}

pub(super) struct Embedded<'a> {
    pub stepper: NystromStepper,
    pub rules: Rules,
    pub run: &'a Run,
    /// At the stages of the last attempt.
    pub forces: Vec<Vector>,
}

impl Controller for Embedded<'_> {
    fn slopes(&self, ends: [&Vector; 2]) -> [Vector; 2] {
        [0, 1].map(|end| interleave(&positions_and_velocities(ends[end]).1, &self.forces[end]))
    }

    fn first_size(&self) -> f64 {
        match self.rules {
            Rules::Users => self.run.elapsed(self.run.end) * mirkn::FIRST_SHARE,
            Rules::Papers => mirkn::PAPERS_FIRST_STEP,
        }
    }

    fn attempt(&mut self, ode: &Equations<'_>, t: f64, h: f64, y: &Vector, _: f64) -> Attempt {
        let failed = Attempt { increment: None, next_size: h.abs() / 2.0 };
        let Ok(k) = self.stepper.forces(ode, t, h, y) else { return failed };
        let less = |full: &[f64], low: &[f64]| {
            full.iter().zip(low).map(|(full, low)| full - low).collect::<Vec<_>>()
        };
        let method = &self.stepper.method;
        let gap = increment(
            &less(&method.position, &method.embedded[0]),
            &less(&method.stages.b, &method.embedded[1]),
            h,
            &Vector::zeros(y.len()),
            &k,
        );
        if !is_finite(&gap) {
            return failed;
        }
        let [relative, absolute] = self.run.tolerances;
        let error = match self.rules {
            Rules::Users => {
                gap.zip_map(y, |gap, y| gap / (absolute + relative * y.abs())).norm()
                    / (y.len() as f64).sqrt()
            }
            Rules::Papers => gap.amax() / relative,
        };
        let ratio = (0.9 * error.powf(-0.25)).clamp(0.2, 5.0);
        let increment = (error < 1.0).then(|| self.stepper.accept(h, y, &k));
        self.forces = k;
        let keep = increment.is_some() && ratio > 0.9 && ratio < 1.1;
        Attempt { increment, next_size: h.abs() * if keep { 1.0 } else { ratio } }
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
