//! Running the papers' problems on the back end under test.

use std::{
    cell::{Cell, RefCell},
    rc::Rc,
};

use rustc_hash::FxHashMap;

use super::cell::Finding;
use crate::{
    Backend, Method, Precision, Result, Results, Study, StudyBuilder,
    model::{Evaluator, Point},
};

/// The share by which rounding moves a count of controlled steps, where it drives the rejections.
pub(super) const STEP_NOISE: f64 = 0.15;

pub(super) struct Rig<'a> {
    pub backend: Backend,
    pub adapter: Option<&'a str>,
    pub precision: Precision,
    /// Applied to every method before it is used; tests plant faults with it.
    pub alter: &'a dyn Fn(&mut Method),
    pub runs: RefCell<FxHashMap<String, Rc<Trial>>>,
    /// Set by every run, so that a cell can say whether the device had a part in it.
    pub has_run: Cell<bool>,
    pub progress: &'a dyn Fn() -> Result<()>,
}

/// One member's run.
pub(super) struct Trial {
    pub results: Results,
    precision: Precision,
    /// The error that the precision's rounding can cause, or 0 in f64, which gets no such excuse.
    floor: f64,
}

/// Starts a study from equations and initial values.
pub(super) fn problem(equations: &str, initial: &[(&str, f64)]) -> StudyBuilder {
    initial.iter().fold(Study::builder(equations), |builder, &(state, value)| builder.initial(state, value))
}

impl Rig<'_> {
    pub(super) fn method(&self, name: &str) -> Result<Method> {
        let mut method = name.parse()?;
        (self.alter)(&mut method);
        Ok(method)
    }

    pub(super) fn run(&self, method: &str, builder: StudyBuilder) -> Result<Rc<Trial>> {
        self.run_as(method, builder, 1.0, |study| study)
    }

    /// `growth` is the factor by which the problem and the method are known to magnify an error.
    pub(super) fn run_as(
        &self,
        method: &str,
        builder: StudyBuilder,
        growth: f64,
        adapt: fn(Study) -> Study,
    ) -> Result<Rc<Trial>> {
        let study =
            adapt(builder.method(self.method(method)?).precision(self.precision).check(false).build()?);
        self.has_run.set(true);
        let key = format!("{}{:?}", study.text(), study.problems()[0].control);
        if let Some(trial) = self.runs.borrow().get(&key) {
            return Ok(trial.clone());
        }
        let runner = study.runner().backend(self.backend).on_progress(|_| (self.progress)());
        let results =
            self.adapter.into_iter().fold(runner, |runner, adapter| runner.adapter(adapter)).run()?;
        let floor = if self.precision == Precision::F64 {
            0.0
        } else {
            growth * self.precision.epsilon() * exposure(&study, &results)?
        };
        let trial = Rc::new(Trial { results, precision: self.precision, floor });
        self.runs.borrow_mut().insert(key, trial.clone());
        Ok(trial)
    }
}

/// The interval's length, times a bound on what rounding the states and the time does to the
/// right-hand side at either end of the run, in units of the unit roundoff. Every state is taken to
/// be as large as the largest initial one.
fn exposure(study: &Study, results: &Results) -> Result<f64> {
    const NUDGE: f64 = 1e-9;
    let (problem, batch) = study.first_batch(1)?;
    let (system, run, first) = (&problem.system, &batch.runs[0], batch.initial.row(0));
    let last: Vec<_> =
        system.model.states.iter().filter_map(|state| Some(results.column(state)?[0])).collect();
    let tangent = vec![first.iter().fold(1.0, |largest, y| y.abs().max(largest)); first.len()];
    let bound = |(t, y): (f64, &[f64])| {
        let at = |exprs, t| {
            Evaluator::new(&system.exprs, exprs).values(Point {
                t,
                h: 0.0,
                y,
                tangent: &tangent,
                parameters: batch.parameters.row(0),
            })
        };
        let (rates, later) = (at(&system.model.rates, t), at(&system.model.rates, t * (1.0 + NUDGE)));
        let each = at(&system.rounding, t)
            .into_iter()
            .enumerate()
            .map(|(k, bound)| bound + (later[k] - rates[k]).abs() / NUDGE);
        each.fold(tangent[0], f64::max)
    };
    let ends = [(run.start, first)]
        .into_iter()
        .chain((!results.status(0).is_failure()).then_some((run.end, &last[..])));
    Ok(run.elapsed(run.end) * ends.map(bound).fold(0.0, f64::max))
}

impl Trial {
    /// A column's value at the end, or NaN if the member failed.
    pub(super) fn get(&self, column: &str) -> f64 {
        self.results
            .column(column)
            .filter(|_| !self.results.status(0).is_failure())
            .map_or(f64::NAN, |values| values[0])
    }

    /// Whether two values differ by no more than rounding can cause. If that is the size of the
    /// solution, the run may also fail.
    pub(super) fn is_rounding(&self, computed: f64, expected: f64) -> bool {
        (computed - expected).abs() <= self.floor || self.floor >= 1.0
    }

    pub(super) fn is_reduced(&self) -> bool {
        self.precision != Precision::F64
    }

    pub(super) fn within(&self, computed: f64, expected: f64, tolerance: f64) -> Finding {
        Finding::within(computed, expected, tolerance).excused_if(self.is_rounding(computed, expected))
    }

    /// Compares `sign` × log₁₀ of an error. The shorter formats get the papers' own 0.05 digits.
    pub(super) fn digits(&self, error: f64, sign: f64, expected: f64, tolerance: f64) -> Finding {
        let tolerance = if self.is_reduced() { tolerance.max(0.05) } else { tolerance };
        Finding::within(sign * error.log10(), expected, tolerance)
            .excused_if(self.is_rounding(error, 10f64.powf(sign * expected)))
    }

    /// Compares a count of the steps taken under a tolerance. A shorter format may move it by
    /// [`STEP_NOISE`] or one step, and by any amount only if its rounding is above that tolerance.
    pub(super) fn count(&self, computed: f64, expected: f64, share: f64, tolerance: f64) -> Finding {
        let is_near = (computed - expected).abs() <= ((share + STEP_NOISE) * expected).max(1.0);
        let is_noise = self.floor >= tolerance && computed.is_finite() || self.floor >= 1.0;
        Finding::within(computed, expected, share * expected)
            .excused_if(self.is_reduced() && (is_near || is_noise))
    }
}
