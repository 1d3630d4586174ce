//! The Nyström paper's own iterations, whose counts its Table 5 gives: full Newton to 1e-10, on
//! the new position alone for the mono-implicit method and stage by stage for the other.

use nalgebra::DMatrix;

use super::{
    equations::{Equations, Vector, positions_and_velocities, weighted},
    nystrom::increment,
};
use crate::{method::Nystrom, problem::Run};

const TOLERANCE: f64 = 1e-10;

/// The number of Newton iterations in the whole run, unless one of them fails.
pub(super) fn iterations(method: &Nystrom, ode: &Equations<'_>, run: &Run, initial: &[f64]) -> Option<u64> {
    let (ode, h, (a, c)) = (ode.on_positions(), run.step(), (&method.stages.a, &method.stages.c));
    let (mut y, mut count, mut ahead) = (Vector::from_column_slice(initial), 0, None);
    let n = y.len() / 2;
    let identity = DMatrix::identity(n, n);
    let mut newton = |mut unknown: Vector, system: &dyn Fn(&Vector) -> (DMatrix<f64>, Vector)| {
        for _ in 0..1000 {
            let (matrix, residual) = system(&unknown);
            let change = matrix.lu().solve(&residual)?;
            unknown += &change;
            count += 1;
            if change.amax() < TOLERANCE {
                return Some(unknown);
            }
        }
        None
    };
    for step in 0..run.steps {
        let (t, (x, v)) = (run.time_after_steps(step.into()), positions_and_velocities(&y));
        let position = |i: usize, k: &[Vector]| &x + &v * (c[i] * h) + weighted(n, a.row(i), k) * (h * h);
        let (f, z) = (
            |i: usize, at: &Vector| ode.f(t + c[i] * h, at),
            |i: usize, at: &Vector| ode.jacobian(t + c[i] * h, at).full() * (h * h),
        );
        // The paper's starting values put the force where the velocity belongs.
        let start = |i: usize| &x + ode.f(t, &x) * (c[i] * h);
        let mut k = Vec::new();
        if method.mono_implicit {
            // In M32, stage 4 follows from the new position and stage 3 from both.
            let stages = |new: &Vector| {
                let mut k = vec![f(0, &x), f(1, new), Vector::zeros(n), Vector::zeros(n)];
                let fourth = position(3, &k);
                k[3] = f(3, &fourth);
                let third = position(2, &k);
                k[2] = f(2, &third);
                (k, third, fourth)
            };
            let new = newton(ahead.take().unwrap_or_else(|| start(1)), &|new| {
                let (k, third, fourth) = stages(new);
                let through = &identity * a[(2, 1)] + z(3, &fourth) * (a[(2, 3)] * a[(3, 1)]);
                (
                    &identity - z(1, new) * a[(1, 1)] - z(2, &third) * through * z(1, new) * a[(1, 2)],
                    position(1, &k) - new,
                )
            })?;
            let (forces, third, _) = stages(&new);
            (k, ahead) = (forces, Some(third));
        } else {
            for i in 0..c.len() {
                let known = position(i, &k);
                let stage = newton(start(i), &|at| {
                    (&identity - z(i, at) * a[(i, i)], &known + f(i, at) * (h * h * a[(i, i)]) - at)
                })?;
                k.push(f(i, &stage));
            }
        }
        y += increment(&method.position, &method.stages.b, h, &y, &k);
    }
    Some(count)
}
