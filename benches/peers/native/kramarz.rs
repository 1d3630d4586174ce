//! The `kramarz` workload on diffsol, one member a task.

use diffsol::{NalgebraLU, NalgebraMat, OdeBuilder, OdeEquations, OdeSolverMethod, OdeSolverStopReason};
use rayon::prelude::*;

const END: f64 = 100.0;

/// A member that fails gives NaN.
pub fn solve(stiffnesses: &[f64], method: &str, tolerance: f64) -> Vec<f64> {
    stiffnesses.par_iter().map(|&mu| member(mu, method, tolerance).unwrap_or(f64::NAN)).collect()
}

fn member(mu: f64, method: &str, tolerance: f64) -> Option<f64> {
    let rates = move |[x, y, u, v]: [f64; 4]| {
        [u, v, (mu - 2.0) * x + (2.0 * mu - 2.0) * y, (1.0 - mu) * x + (1.0 - 2.0 * mu) * y]
    };
    let mut problem = OdeBuilder::<NalgebraMat<f64>>::new()
        .rtol(tolerance)
        .atol([tolerance])
        .rhs_implicit(
            |y, _, _, out| (0..4).zip(rates([y[0], y[1], y[2], y[3]])).for_each(|(k, rate)| out[k] = rate),
            |_, _, _, d, out| (0..4).zip(rates([d[0], d[1], d[2], d[3]])).for_each(|(k, rate)| out[k] = rate),
        )
        .init(|_, _, out| (0..4).zip([2.0, -1.0, 0.0, 0.0]).for_each(|(k, value)| out[k] = value), 4)
        .build()
        .ok()?;
    // Its default limits end these long runs early.
    problem.ode_options.max_number_timesteps = usize::MAX;
    problem.ode_options.max_nonlinear_solver_failures = usize::MAX;
    match method {
        "bdf" => finish(problem.bdf::<NalgebraLU<f64>>().ok()?),
        "esdirk34" => finish(problem.esdirk34::<NalgebraLU<f64>>().ok()?),
        "tr_bdf2" => finish(problem.tr_bdf2::<NalgebraLU<f64>>().ok()?),
        _ => finish(problem.tsit45().ok()?),
    }
}

fn finish<'a, E: OdeEquations<T = f64, V = diffsol::NalgebraVec<f64>> + 'a>(
    mut solver: impl OdeSolverMethod<'a, E>,
) -> Option<f64> {
    solver.set_stop_time(END).ok()?;
    while !matches!(solver.step().ok()?, OdeSolverStopReason::TstopReached) {}
    Some(solver.state().y[0])
}
