//! What `auto` stands for. The first method follows from the model alone; which members leave it
//! shows only as they run.

use crate::{
    Method,
    ir::{Binary, Unary},
    model::{Expr, Term},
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
        let costs = Costs::of(system, order);
        let nystrom = (system.is_second_order() && tolerance < 1e-5).then_some(costs.nystrom);
        let (first, reason) =
            if system.is_smooth && costs.series < nystrom.unwrap_or(costs.runge_kutta).min(Costs::LARGEST) {
                (with(&format!("taylor({order})")), "the equations are smooth, and their series is cheap")
            } else if nystrom.is_some() {
                (with("rkn12"), "the forces do not depend on the velocities")
            } else {
                (with("dop853"), "it takes any model that is not stiff")
            };
        let rescue = first.method.expands().then(|| with("dop853"));
        // The matrices of five coupled stages pay off only at a tight tolerance, and make a large kernel.
        let stiff =
            with(if tolerance < 1e-9 && system.states() <= 16 { "tirk-radau5" } else { "tirk-radau3" });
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
    let best = (4.0 - tolerance.ln() / 2.0).min(if tolerance > 1e-13 { 16.0 } else { 22.0 });
    [8, 11, 13, 16].into_iter().find(|&order| order as f64 >= best).unwrap_or(22)
}

/// The operations that each method takes for as much time as one step of the series covers. On
/// ordinary problems that is about two steps of `dop853`, or two thirds of one of `rkn12`.
struct Costs {
    series: f64,
    runge_kutta: f64,
    nystrom: f64,
}

impl Costs {
    /// A longer series is slow to compile, and does not fit a processor's caches.
    const LARGEST: f64 = 20_000.0;

    fn of(system: &System, order: usize) -> Self {
        let cost = |&expr: &Expr| match system.exprs.term(expr) {
            Term::Number(_) | Term::Symbol(_) | Term::Neg(_) => 0.0,
            Term::Unary(Unary::Sqrt, _) | Term::Binary(Binary::Div, ..) => 8.0,
            Term::Binary(Binary::Pow | Binary::Atan2, ..) => 60.0,
            Term::Unary(..) => 25.0,
            _ => 0.7,
        };
        let terms = system.exprs.reachable(&system.model.rates);
        let (evaluation, states, order) =
            (terms.iter().map(cost).sum::<f64>(), system.width() as f64, order as f64);
        let each_term = system.series.convolutions() * order / 2.0 + 0.4 * terms.len() as f64 + 3.0 * states;
        Self {
            series: evaluation + order * each_term,
            runge_kutta: 2.0 * (12.0 * evaluation + 85.0 * states),
            nystrom: (17.0 * evaluation + 65.0 * states) / 1.5,
        }
    }
}
