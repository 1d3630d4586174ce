//! What `auto` stands for. The first method follows from the model alone; which members leave it
//! shows only as they run.

use crate::{
    Method,
    ir::{Binary, Unary},
    model::Term,
    problem::{Problem, System},
};

/// The problems that a method's members may be run as.
#[derive(Debug, Clone)]
pub(crate) struct Choice {
    pub first: Problem,
    /// Why `auto` starts with it.
    pub reason: Option<&'static str>,
    /// For members that it fails on, as a Taylor series does at the foot of a root.
    pub rescue: Option<Problem>,
    pub stiff: Option<Problem>,
}

impl Choice {
    pub(crate) fn new(problem: Problem, tolerance: f64) -> Self {
        if !problem.method.is_automatic() {
            return Self { first: problem, reason: None, rescue: None, stiff: None };
        }
        let system = &problem.system;
        let with = |name: &str| {
            problem.with_method(
                name.parse::<Method>().expect("`auto` chooses among the named methods").unfitted(),
            )
        };
        let order = taylor_order(tolerance);
        let (first, reason) = if system.is_second_order() && tolerance < 1e-5 {
            (with("rkn12"), "the forces do not depend on the velocities")
        } else if series_is_cheaper(system, order) {
            (with(&format!("taylor({order})")), "the equations are smooth, and their series is cheap")
        } else {
            (with("dop853"), "it takes any model that is not stiff")
        };
        let rescue = first.method.expands().then(|| with("dop853"));
        // The matrices of five coupled stages pay off only on few states at a tight tolerance.
        let stiff =
            with(if tolerance < 1e-7 && system.states() <= 4 { "tirk-radau5" } else { "tirk-radau3" });
        Self { first, reason: Some(reason), rescue, stiff: Some(stiff) }
    }

    /// The same for a run that saves given times, or nothing.
    pub(crate) fn map(&self, change: impl Fn(&Problem) -> Problem) -> Self {
        let [rescue, stiff] = [&self.rescue, &self.stiff].map(|problem| problem.as_ref().map(&change));
        Self { first: change(&self.first), rescue, stiff, ..*self }
    }
}

/// The work for a given time is least near the order −ln(tolerance) / 2 (Jorba and Zou, 2005), or
/// higher where much of a step's cost is fixed. Of these orders, the step's size is cheap to compute.
fn taylor_order(tolerance: f64) -> usize {
    let best = 2.0 - tolerance.ln() / 2.0;
    [8, 11, 13, 16].into_iter().find(|&order| order as f64 >= best).unwrap_or(22)
}

/// Counts operations for the same stretch of time: a series of this order goes about twice as far as
/// a step of `dop853`, and evaluates each function once where that does so twelve times.
fn series_is_cheaper(system: &System, order: usize) -> bool {
    let cost = |expr| match system.exprs.term(expr) {
        Term::Number(_) | Term::Symbol(_) | Term::Neg(_) => 0.0,
        Term::Unary(Unary::Sqrt, _) | Term::Binary(Binary::Div, ..) => 8.0,
        Term::Binary(Binary::Pow | Binary::Atan2, ..) => 60.0,
        Term::Unary(..) => 25.0,
        _ => 0.7,
    };
    let evaluation: f64 = system.exprs.reachable(&system.model.rates).into_iter().map(cost).sum();
    let (states, order) = (system.states() as f64, order as f64);
    let arithmetic = system.exprs.reachable(&system.model.rates).len() as f64 * 0.4;
    let series =
        evaluation + order * (system.series.convolutions() * order / 2.0 + arithmetic + 3.0 * states);
    system.is_smooth && series < 2.0 * (12.0 * evaluation + 85.0 * states) && series < 20_000.0
}
