//! The stiff workloads on diffsol, one member a task. A member that fails gives NaN.

use diffsol::{NalgebraLU, NalgebraMat, OdeBuilder, OdeEquations, OdeSolverMethod, OdeSolverStopReason};
use rayon::prelude::*;

pub fn kramarz(stiffnesses: &[f64], method: &str, tolerance: f64) -> Vec<f64> {
    let solve = |&mu: &f64| {
        let rates = move |[x, y, u, v]: [f64; 4]| {
            [u, v, (mu - 2.0) * x + (2.0 * mu - 2.0) * y, (1.0 - mu) * x + (1.0 - 2.0 * mu) * y]
        };
        member(rates, move |_, change| rates(change), [2.0, -1.0, 0.0, 0.0], 100.0, method, tolerance)
    };
    stiffnesses.par_iter().map(|mu| solve(mu).unwrap_or(f64::NAN)).collect()
}

pub fn relaxation(stiffnesses: &[f64], method: &str, tolerance: f64) -> Vec<f64> {
    let solve = |&mu: &f64| {
        let rates = move |[x, v]: [f64; 2]| [v, mu * mu * ((1.0 - x * x) * v - x)];
        let derivative = move |[x, v]: [f64; 2], [dx, dv]: [f64; 2]| {
            [dv, mu * mu * ((1.0 - x * x) * dv - (2.0 * x * v + 1.0) * dx)]
        };
        member(rates, derivative, [2.0, 0.0], 2.0, method, tolerance)
    };
    stiffnesses.par_iter().map(|mu| solve(mu).unwrap_or(f64::NAN)).collect()
}

fn member<const N: usize>(
    rates: impl Fn([f64; N]) -> [f64; N],
    derivative: impl Fn([f64; N], [f64; N]) -> [f64; N],
    initial: [f64; N],
    end: f64,
    method: &str,
    tolerance: f64,
) -> Option<f64> {
    let array = |y: &[f64]| std::array::from_fn(|k| y[k]);
    let mut problem = OdeBuilder::<NalgebraMat<f64>>::new()
        .rtol(tolerance)
        .atol([tolerance])
        .rhs_implicit(
            |y, _, _, out| (0..N).zip(rates(array(y))).for_each(|(k, rate)| out[k] = rate),
            |y, _, _, d, out| (0..N).zip(derivative(array(y), array(d))).for_each(|(k, rate)| out[k] = rate),
        )
        .init(|_, _, out| (0..N).zip(initial).for_each(|(k, value)| out[k] = value), N)
        .build()
        .ok()?;
    // Its default limits end these long runs early.
    problem.ode_options.max_number_timesteps = usize::MAX;
    problem.ode_options.max_nonlinear_solver_failures = usize::MAX;
    match method {
        "bdf" => finish(problem.bdf::<NalgebraLU<f64>>().ok()?, end),
        "esdirk34" => finish(problem.esdirk34::<NalgebraLU<f64>>().ok()?, end),
        "tr_bdf2" => finish(problem.tr_bdf2::<NalgebraLU<f64>>().ok()?, end),
        _ => finish(problem.tsit45().ok()?, end),
    }
}

fn finish<'a, E: OdeEquations<T = f64, V = diffsol::NalgebraVec<f64>> + 'a>(
    mut solver: impl OdeSolverMethod<'a, E>,
    end: f64,
) -> Option<f64> {
    solver.set_stop_time(end).ok()?;
    while !matches!(solver.step().ok()?, OdeSolverStopReason::TstopReached) {}
    Some(solver.state().y[0])
}
