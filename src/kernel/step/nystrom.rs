//! Runge-Kutta-Nyström steps, and step control by the mono-implicit embedded pair.
//!
//! The mono-implicit methods are solved for all three unknown forces. Their own form, with the new
//! position as the one unknown, multiplies a rounding error by (h²J)³ and loses the velocity.

use super::{
    Advance, Attempt, Controller, Demands, Progress, Step, Stepper,
    runge_kutta::{Predictor, stage_names},
    split, times, weighted_rms,
};
use crate::{
    ir::{Real, label},
    kernel::{
        ode::{Ode, combine, size, zeros},
        solve::{
            newton::Newton,
            stages::{Grid, Stages},
        },
    },
    method::{
        Nystrom,
        control::{Rules, mirkn},
    },
};

pub(super) fn positions_and_velocities(y: &[Real]) -> (Vec<Real>, Vec<Real>) {
    y.chunks(2).map(|pair| (pair[0], pair[1])).unzip()
}

pub(super) fn interleave(positions: &[Real], velocities: &[Real]) -> Vec<Real> {
    positions.iter().zip(velocities).flat_map(|(&x, &v)| [x, v]).collect()
}

/// The forces at all stages, given those of the first few and a guess for each further block.
fn forces(
    method: &Nystrom,
    newton: &mut Newton<'_>,
    step: Step<'_>,
    mut forces: Grid,
    guess: impl Fn(&Newton<'_>, &std::ops::Range<usize>, &Grid) -> Grid,
) -> Grid {
    let (tableau, h) = (&method.stages, step.h);
    let (x, v) = positions_and_velocities(step.y);
    for block in tableau.blocks().into_iter().skip(forces.len()) {
        label(stage_names(&block));
        let origin = |i: usize| {
            let weights: Vec<_> = tableau.a.row(i).iter().map(|&a| h * h * a).collect();
            let drift =
                combine(&v.iter().map(|&v| h * tableau.c[i] * v).collect::<Vec<_>>(), &weights, &forces);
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

fn increment(method: &Nystrom, step: Step<'_>, forces: &Grid) -> Vec<Real> {
    let (h, (_, v)) = (step.h, positions_and_velocities(step.y));
    let coasting: Vec<_> = v.iter().map(|&v| h * v).collect();
    interleave(
        &combine(&coasting, &times(h * h, &method.position), forces),
        &combine(&zeros(v.len()), &times(h, &method.stages.b), forces),
    )
}

/// A mono-implicit method's history is the last step's forces at stages 2 to 4, which fall at the
/// times of the next step's stages 1 to 3.
impl Stepper for &Nystrom {
    fn first_history(&self, ode: &Ode<'_>, t: Real, y: &[Real]) -> Vec<Real> {
        if self.mono_implicit {
            ode.forces(t, y).repeat(3)
        } else {
            Predictor(&self.stages).first_history(ode)
        }
    }

    fn step(&self, newton: &mut Newton<'_>, step: Step<'_>) -> Advance {
        if self.mono_implicit {
            let old = split(step.history, newton.ode.unknowns());
            let forces = forces(self, newton, step, old[..1].to_vec(), |_, block, _| {
                block.clone().map(|i| old[i.min(2)].clone()).collect()
            });
            return Advance { increment: increment(self, step, &forces), history: forces[1..].concat() };
        }
        let predictor = Predictor(&self.stages);
        let forces = forces(self, newton, step, Grid::new(), |newton, block, known| {
            predictor.guess(newton, block, step.history, known)
        });
        Advance {
            increment: increment(self, step, &forces),
            history: predictor.next_history(newton, step.history, &forces),
        }
    }
}

/// Its history is the force at the start of the step, and that force's rate of change.
pub(super) struct Embedded<'a> {
    pub method: &'a Nystrom,
    pub demands: Demands,
}

impl Controller for Embedded<'_> {
    fn begin(&self, ode: &Ode<'_>, t: Real, y: &[Real]) -> (Real, Vec<Real>) {
        let size = match self.demands.rules {
            Rules::Users => self.demands.length * mirkn::FIRST_SHARE,
            Rules::Papers => mirkn::PAPERS_FIRST_STEP.into(),
        };
        (size, [ode.forces(t, y), zeros(ode.unknowns())].concat())
    }

    fn attempt(&self, newton: &mut Newton<'_>, step: Step<'_>, _: Progress) -> Attempt {
        let (method, h, n) = (self.method, step.h, newton.ode.unknowns());
        let Demands { rules, relative, absolute, .. } = self.demands;
        let old = split(step.history, n);
        let along = |i: usize| combine(&old[0], &[h * method.stages.c[i]], &old[1..]);
        let forces =
            forces(method, newton, step, old[..1].to_vec(), |_, block, _| block.clone().map(along).collect());

        label("step control");
        let gap = |factor: Real, weights: &[f64], embedded: &[f64]| {
            combine(
                &zeros(n),
                &weights.iter().zip(embedded).map(|(full, low)| factor * (full - low)).collect::<Vec<_>>(),
                &forces,
            )
        };
        let gaps = interleave(
            &gap(h * h, &method.position, &method.embedded[0]),
            &gap(h, &method.stages.b, &method.embedded[1]),
        );
        let error = match rules {
            Rules::Users => weighted_rms(
                &gaps,
                &step.y.iter().map(|y| 1.0 / (absolute + relative * y.abs())).collect::<Vec<_>>(),
            ),
            Rules::Papers => gaps.iter().fold(Real::zero(), |largest, gap| largest.max(gap.abs())) / relative,
        };
        let usable = newton.convergence().solved & (size(gaps) + error).is_finite();
        let accepted = usable & error.below(1.0);
        let ratio = (0.9 / error.max(1e-10).sqrt().sqrt()).min(5.0).max(0.2);
        let ratio = (accepted & ratio.above(0.9) & ratio.below(1.1)).select(1.0.into(), ratio);
        let trend: Vec<_> = (0..n).map(|a| (forces[2][a] - forces[1][a]) / h).collect();
        let history = accepted.select([forces[1].clone(), trend].concat(), step.history.to_vec());
        let advance = Advance { increment: increment(method, step, &forces), history };
        let moved = combine(step.y, &[1.0.into()], std::slice::from_ref(&advance.increment));
        let slopes = [(step.y, 0), (&moved, 1)].map(|(y, stage)| newton.ode.slopes(y, &forces[stage]));
        Attempt { advance, accepted, slopes, next_size: h.abs() * usable.select(ratio, 0.5.into()) }
    }
}
