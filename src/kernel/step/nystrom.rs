//! Runge-Kutta-Nyström steps.
//!
//! The mono-implicit methods are solved for all three unknown forces. Their own form, with the new
//! position as the one unknown, multiplies a rounding error by (h²J)³ and loses the velocity.

use std::ops::Range;

use nalgebra::DMatrix;

use super::{
    Advance, Step, Stepper,
    runge_kutta::{Predictor, stage_names},
    split,
    weights::{self, Weights},
};
use crate::{
    ir::{Real, label},
    kernel::{
        ode::{Ode, combine, zeros},
        solve::{
            newton::Newton,
            stages::{Grid, Stages, scaled},
        },
    },
    method::{Method, Nystrom, Reuse},
};

pub(super) fn positions_and_velocities(y: &[Real]) -> (Vec<Real>, Vec<Real>) {
    y.chunks(2).map(|pair| (pair[0], pair[1])).unzip()
}

pub(in crate::kernel) fn interleave(positions: &[Real], velocities: &[Real]) -> Vec<Real> {
    positions.iter().zip(velocities).flat_map(|(&x, &v)| [x, v]).collect()
}

/// How far the positions move in a `time` without any force, with the `excess` of the factors of y and of y'.
fn coasting(step: Step<'_>, time: Real, excess: [Real; 2]) -> Vec<Real> {
    let (x, v) = positions_and_velocities(step.y);
    x.into_iter().zip(weights::scaled(&v, excess[1])).map(|(x, v)| time * v + excess[0] * x).collect()
}

/// Stages on the positions with the weights `a`, which at frequency 0 are `shape`.
pub(super) fn stages_on_positions(
    times: Vec<Real>,
    origin: &Grid,
    h: Real,
    a: &Grid,
    shape: DMatrix<f64>,
) -> Stages {
    let mut stages = Stages::second_order(times, origin, h, shape);
    stages.coupling[1] = scaled(h * h, a);
    stages
}

pub(in crate::kernel) struct Stepping<'a> {
    /// For the stages that are coupled. The weights of a fitted or swept method differ from its.
    method: &'a Nystrom,
    pub weights: Weights,
    pub reuse: Reuse,
    /// Whether the step varies, so that its products with the weights cannot be kept.
    varies: bool,
}

impl<'a> Stepping<'a> {
    /// For equal steps of the `whole` method, of which this is the classical one.
    pub(super) fn of(whole: &Method, method: &'a Nystrom, numbers: &[Real]) -> Self {
        let weights = Weights::read(&method.stages, method.position.len(), numbers);
        Self { method, weights, reuse: whole.pattern().coefficients.reuse(false), varies: false }
    }

    pub(in crate::kernel) fn varying(whole: &Method, method: &'a Nystrom, numbers: &[Real]) -> Self {
        Self {
            varies: true,
            reuse: whole.pattern().coefficients.reuse(true),
            ..Self::of(whole, method, numbers)
        }
    }

    /// `start` plus `factor` times the weighted sum of `forces`.
    fn plus(&self, start: &[Real], factor: Real, weights: &[Real], forces: &Grid) -> Vec<Real> {
        if self.varies && !forces.is_empty() {
            let sums = combine(&zeros(start.len()), weights, forces);
            let scaled: Vec<_> = sums.into_iter().map(|sum| factor * sum).collect();
            start.iter().zip(scaled).map(|(&start, sum)| start + sum).collect()
        } else {
            combine(start, &weights.iter().map(|&weight| factor * weight).collect::<Vec<_>>(), forces)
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
        let ((x, _), Weights { a, c, scaling, .. }) = (positions_and_velocities(step.y), &self.weights);
        for block in tableau.blocks().into_iter().skip(forces.len()) {
            if self.reuse.idle[block.start] {
                forces.push(zeros(x.len()));
                continue;
            }
            label(stage_names(&block));
            let origin = |i: usize| {
                let (weights, coasting) =
                    (&a[i], coasting(step, h * c[i], [scaling.y_in_stages[i], scaling.y_prime_in_stages[i]]));
                if self.varies {
                    // The newest force then waits for one operation less.
                    let start: Vec<_> = x.iter().zip(coasting).map(|(&x, coasting)| x + coasting).collect();
                    return self.plus(&start, h * h, weights, &forces);
                }
                let drift = self.plus(&coasting, h * h, weights, &forces);
                x.iter().zip(drift).map(|(&x, drift)| x + drift).collect()
            };
            let times = block.clone().map(|i| step.time(c[i])).collect();
            let a = block.clone().map(|i| a[i][block.clone()].to_vec()).collect();
            let stages = stages_on_positions(
                times,
                &block.clone().map(origin).collect(),
                h,
                &a,
                tableau.block(&block),
            );
            let guess = guess(newton, &block, &forces);
            forces.extend(newton.solve(&stages, guess));
        }
        label("the step");
        forces
    }

    pub(in crate::kernel) fn increment(&self, step: Step<'_>, forces: &Grid) -> Vec<Real> {
        let (h, (_, v)) = (step.h, positions_and_velocities(step.y));
        let Weights { b, further, scaling, .. } = &self.weights;
        let coasting = coasting(step, h, [scaling.y_in_y, scaling.y_prime_in_y]);
        let excess: Vec<_> = v.iter().map(|&v| scaling.y_prime_in_y_prime * v).collect();
        interleave(&self.plus(&coasting, h * h, further, forces), &self.plus(&excess, h, b, forces))
    }
}

/// A mono-implicit method's history is the last step's forces at stages 2 to 4, which fall at the
/// times of the next step's stages 1 to 3.
impl Stepper for Stepping<'_> {
    fn first_history(&self, ode: &Ode<'_>, t: Real, y: &[Real]) -> Vec<Real> {
        if self.method.mono_implicit {
            ode.forces(t, y).repeat(3)
        } else if self.reuse.first_same_as_last {
            ode.forces(t, y)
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
        if self.reuse.first_same_as_last {
            let forces = self.forces(newton, step, vec![step.history.to_vec()], |_, _, _| Grid::new());
            return Advance {
                increment: self.increment(step, &forces),
                history: forces[forces.len() - 1].clone(),
            };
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
