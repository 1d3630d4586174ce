//! Runge-Kutta-Nyström steps.
//!
//! The mono-implicit methods are solved for all three unknown forces. Their own form, with the new
//! position as the one unknown, multiplies a rounding error by (h²J)³ and loses the velocity.

use std::ops::Range;

use super::{
    Advance, Step, Stepper,
    runge_kutta::{Predictor, stage_names},
    split, times,
};
use crate::{
    ir::{Real, label},
    kernel::{
        ode::{Ode, combine, weighted, zeros},
        solve::{
            newton::Newton,
            stages::{Grid, Stages},
        },
    },
    method::Nystrom,
};

pub(super) fn positions_and_velocities(y: &[Real]) -> (Vec<Real>, Vec<Real>) {
    y.chunks(2).map(|pair| (pair[0], pair[1])).unzip()
}

pub(in crate::kernel) fn interleave(positions: &[Real], velocities: &[Real]) -> Vec<Real> {
    positions.iter().zip(velocities).flat_map(|(&x, &v)| [x, v]).collect()
}

pub(in crate::kernel) struct Stepping<'a> {
    method: &'a Nystrom,
    /// Whether the step varies, so that its products with the weights cannot be kept.
    varies: bool,
}

impl<'a> Stepping<'a> {
    pub(super) fn equal(method: &'a Nystrom) -> Self {
        Self { method, varies: false }
    }

    pub(in crate::kernel) fn varying(method: &'a Nystrom) -> Self {
        Self { method, varies: true }
    }

    /// `start` plus `factor` times the weighted sum of `forces`.
    fn plus(&self, start: &[Real], factor: Real, weights: &[f64], forces: &Grid) -> Vec<Real> {
        if self.varies && !forces.is_empty() {
            start.iter().zip(weighted(factor, weights, forces)).map(|(&start, sum)| start + sum).collect()
        } else {
            combine(start, &times(factor, weights), forces)
        }
    }

    /// The forces at all stages, given those of the first few and a guess for each further block.
    pub(in crate::kernel) fn forces(
        &self,
        newton: &mut Newton<'_>,
        step: Step<'_>,
        mut forces: Grid,
        guess: impl Fn(&Newton<'_>, &Range<usize>, &Grid) -> Grid,
    ) -> Grid {
        let (tableau, h) = (&self.method.stages, step.h);
        let (x, v) = positions_and_velocities(step.y);
        for block in tableau.blocks().into_iter().skip(forces.len()) {
            label(stage_names(&block));
            let origin = |i: usize| {
                let weights: Vec<_> = tableau.a.row(i).iter().copied().collect();
                let coasting = v.iter().map(|&v| h * tableau.c[i] * v);
                if self.varies {
                    // The newest force then waits for one operation less.
                    let start: Vec<_> = x.iter().zip(coasting).map(|(&x, coasting)| x + coasting).collect();
                    return self.plus(&start, h * h, &weights, &forces);
                }
                let drift = self.plus(&coasting.collect::<Vec<_>>(), h * h, &weights, &forces);
                x.iter().zip(drift).map(|(&x, drift)| x + drift).collect()
            };
            let times = block.clone().map(|i| step.time(tableau.c[i])).collect();
            let stages =
                Stages::second_order(times, &block.clone().map(origin).collect(), h, tableau.block(&block));
            let guess = guess(newton, &block, &forces);
            forces.extend(newton.solve(&stages, guess));
        }
        label("the step");
        forces
    }

    pub(in crate::kernel) fn increment(&self, step: Step<'_>, forces: &Grid) -> Vec<Real> {
        let (h, (_, v)) = (step.h, positions_and_velocities(step.y));
        let coasting: Vec<_> = v.iter().map(|&v| h * v).collect();
        interleave(
            &self.plus(&coasting, h * h, &self.method.position, forces),
            &self.plus(&zeros(v.len()), h, &self.method.stages.b, forces),
        )
    }
}

/// A mono-implicit method's history is the last step's forces at stages 2 to 4, which fall at the
/// times of the next step's stages 1 to 3.
impl Stepper for Stepping<'_> {
    fn first_history(&self, ode: &Ode<'_>, t: Real, y: &[Real]) -> Vec<Real> {
        if self.method.mono_implicit {
            ode.forces(t, y).repeat(3)
        } else {
            Predictor(&self.method.stages).first_history(ode)
        }
    }

    fn step(&self, newton: &mut Newton<'_>, step: Step<'_>) -> Advance {
        if self.method.mono_implicit {
            let old = split(step.history, newton.ode.unknowns());
            let forces = self.forces(newton, step, old[..1].to_vec(), |_, block, _| {
                block.clone().map(|i| old[i.min(2)].clone()).collect()
            });
            return Advance { increment: self.increment(step, &forces), history: forces[1..].concat() };
        }
        let predictor = Predictor(&self.method.stages);
        let forces = self.forces(newton, step, Grid::new(), |newton, block, known| {
            predictor.guess(newton, block, step.history, known)
        });
        Advance {
            increment: self.increment(step, &forces),
            history: predictor.next_history(newton, step.history, &forces),
        }
    }
}
