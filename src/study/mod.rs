//! A checked study as plain data: its ensemble, the plan of each member's run, and its columns.

mod automatic;
pub(crate) mod columns;
pub(crate) mod combination;
mod drift;
pub(crate) mod ensemble;
mod family;
pub(crate) mod measure;
pub(crate) mod members;
pub(crate) mod plan;
pub(crate) mod planner;
pub(crate) mod plot;
pub(crate) mod prepare;
pub(crate) mod stability;
pub(crate) mod statistics;
mod uncertainty;

use std::{fmt::Debug, hash::Hasher, path::PathBuf, sync::Arc};

pub(crate) use self::automatic::Choice;
use self::{
    columns::{Columns, Heading},
    ensemble::Ensemble,
    measure::Measurements,
    plan::Plan,
    planner::BackendLimits,
    plot::PlotSettings,
    prepare::prepare,
    statistics::Statistics,
};
use crate::{
    Error, Method, Precision, Result,
    method::control::Rules,
    model::{Expr, Exprs, Point},
    problem::{Batch, Observers, Problem, Saving, System},
};

/// What a study was read from.
pub(crate) trait Origin: Debug + Send + Sync + std::panic::RefUnwindSafe {
    /// The study as a file.
    fn text(&self) -> String;

    /// Adds to `hasher` all that the results depend on.
    fn digest(&self, hasher: &mut dyn Hasher);

    /// The files of members and of tables.
    fn input_files(&self) -> Vec<PathBuf>;

    /// Adds the line that an error points at.
    fn quote(&self, error: Error) -> Error;
}

/// A checked study: a model, its members, and what to do with them. Cloning it is cheap.
#[derive(Debug, Clone)]
pub struct Study {
    pub(crate) contents: Arc<Contents>,
    pub(crate) rules: Rules,
    /// Whether its columns are the members' own, even if it asks for statistics.
    pub(crate) by_member: bool,
}

#[derive(Debug)]
pub(crate) struct Contents {
    pub origin: Box<dyn Origin>,
    pub ensemble: Ensemble,
    pub system: Arc<System>,
    pub methods: Vec<Method>,
    pub plan: Plan,
    pub measurements: Measurements,
    pub columns: Columns,
    pub statistics: Option<Statistics>,
    #[cfg_attr(not(feature = "plot"), expect(dead_code))]
    pub plot: PlotSettings,
    pub precision: Precision,
    pub notes: Vec<String>,
    /// What the spot check runs, if the study has one.
    pub check: Option<Check>,
}

/// The study as it would be with an `accuracy`. It is completed only when it is run.
#[derive(Debug)]
pub(crate) struct Check {
    pub exprs: Exprs,
    pub observers: Observers,
    pub measurements: Measurements,
}

/// A member's place among the methods, and among the steps or tolerances.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Variant {
    pub method: usize,
    pub step_rule: usize,
}

impl Study {
    /// The number of members, over all methods and steps.
    pub fn members(&self) -> u64 {
        self.ensemble().len() * self.variants()
    }

    /// The methods, in the order in which they are run.
    pub fn methods(&self) -> &[Method] {
        &self.contents.methods
    }

    /// The number format of the kernels.
    pub fn precision(&self) -> Precision {
        self.contents.precision
    }

    /// The study as a file: its own text, unless it was made or changed in code.
    pub fn text(&self) -> String {
        self.contents.origin.text()
    }

    /// The same study under the step control of the papers themselves.
    pub(crate) fn under(self, rules: Rules) -> Self {
        Self { rules, ..self }
    }

    /// For each method, the problem that takes its members first.
    pub(crate) fn problems(&self) -> Vec<Problem> {
        (0..self.methods().len()).map(|method| self.choice(method).first).collect()
    }

    pub(crate) fn saving(&self, method: usize) -> Saving {
        self.contents.plan.saving(method, self.contents.system.lands())
    }

    pub(crate) fn choice(&self, method: usize) -> Choice {
        let Contents { system, plan, .. } = &*self.contents;
        let (control, saving) = (plan.controls(method).then_some(self.rules), self.saving(method));
        let (step_rules, method) = (&plan.step_rules[plan.rules_of[method].clone()], &self.methods()[method]);
        let is_classical = self.rules == Rules::Standard && plan.fitting.frequency.expr == Expr::ZERO;
        let method = if control.is_some() && is_classical { method.unfitted() } else { method.clone() };
        let problem = Problem::new(system.clone(), method, control, saving);
        // A tolerance that varies is taken for an ordinary one.
        let asked = step_rules.iter().map(|rule| plan.exprs.constant(rule.entry().1.expr).unwrap_or(1e-8));
        Choice::new(problem, asked.fold(1.0, f64::min) * if plan.has_accuracy() { 1e-2 } else { 1.0 })
    }

    /// The first method's problem and its first `count` members, for callers that drive a back end themselves.
    pub(crate) fn first_batch(&self, count: u64) -> Result<(Problem, Batch)> {
        Ok((self.problems().remove(0), prepare(self, 0..count, BackendLimits::default())?.batch))
    }

    /// The files of members and of tables.
    pub(crate) fn input_files(&self) -> Vec<PathBuf> {
        self.contents.origin.input_files()
    }

    /// What a column holds or, for a statistic, what that is of.
    #[cfg(feature = "plot")]
    pub(crate) fn source(&self, column: usize) -> columns::Content {
        match self.statistics().map(|statistics| statistics.sources[column]) {
            Some((source, Some(_))) => self.contents.columns.headings[source].content,
            _ => self.headings()[column].content,
        }
    }

    /// The column that holds this, or its first statistic.
    #[cfg(feature = "plot")]
    pub(crate) fn column_for(&self, content: columns::Content) -> Option<usize> {
        (0..self.headings().len()).find(|&column| self.source(column) == content)
    }

    pub(crate) fn ensemble(&self) -> &Ensemble {
        &self.contents.ensemble
    }

    pub(crate) fn columns(&self) -> &Columns {
        self.statistics().map_or(&self.contents.columns, |statistics| &statistics.columns)
    }

    pub(crate) fn headings(&self) -> &[Heading] {
        &self.columns().headings
    }

    pub(crate) fn statistics(&self) -> Option<&Statistics> {
        self.contents.statistics.as_ref().filter(|_| !self.by_member)
    }

    /// The same study with the members' own columns, from which any statistics are taken.
    pub(crate) fn of_members(&self) -> Self {
        Self { by_member: true, ..self.clone() }
    }

    /// The members behind one entry of its results.
    pub(crate) fn pooled(&self) -> u64 {
        if self.statistics().is_some() { self.ensemble().samples } else { 1 }
    }

    #[cfg(feature = "plot")]
    pub(crate) fn plot_settings(&self) -> &PlotSettings {
        &self.contents.plot
    }

    pub(crate) fn variants(&self) -> u64 {
        self.contents.plan.rules_of.iter().map(|rules| rules.len() as u64).sum()
    }

    pub(crate) fn variant_of(&self, member: u64) -> Variant {
        let (rules_of, mut place, mut method) =
            (&self.contents.plan.rules_of, (member / self.ensemble().len()) as usize, 0);
        while place >= rules_of[method].len() && method + 1 < rules_of.len() {
            place -= rules_of[method].len();
            method += 1;
        }
        Variant { method, step_rule: rules_of[method].start + place }
    }

    /// Equal for studies with the same results. Comments and the plot do not count.
    pub(crate) fn fingerprint(&self) -> u64 {
        let mut hasher = xxhash_rust::xxh3::Xxh3::new();
        self.contents.origin.digest(&mut hasher);
        hasher.write_u64(self.ensemble().table.as_ref().map_or(0, |table| table.fingerprint));
        hasher.write(bytemuck::cast_slice(&self.contents.system.exprs.samples));
        if !self.contents.measurements.work.is_empty() {
            // The plot may have asked for these columns.
            hasher.write(b"work");
        }
        hasher.finish()
    }

    /// The term of the equations that has no value for a member at this time and state, if there is one.
    pub(crate) fn undefined_term(&self, member: u64, t: f64, y: &[f64]) -> Option<String> {
        let batch = prepare(self, member..member + 1, BackendLimits::default()).ok()?.batch;
        // A failure is at the start of the step that failed. Under step control that step was tiny.
        let run = &batch.runs[0];
        let reach = if run.steps > 0 { 2.0 * run.step() } else { 1e-4 * (run.end - run.start) };
        let y = if t == run.start { batch.initial.row(0) } else { y };
        let point = Point { t, y, parameters: batch.parameters.row(0), ..Point::default() };
        let system = &self.contents.system;
        y.iter().all(|y| y.is_finite()).then(|| system.written.undefined_term(&system.exprs, point, reach))?
    }

    /// Refuses the study if a fault of the first member is every member's.
    pub(crate) fn check(&self, backend_limits: impl Fn(usize) -> BackendLimits) -> Result<()> {
        for first in (0..self.variants()).map(|variant| variant * self.ensemble().len()) {
            if let Some((_, fault)) =
                prepare(self, first..first + 1, backend_limits(self.variant_of(first).method))?
                    .fault
                    .filter(|(_, fault)| fault.shared)
            {
                return Err(self.contents.origin.quote(Error::input(fault.message).at(fault.span)));
            }
        }
        Ok(())
    }

    /// The steps and the rows of a typical member of `member`'s method and step rule: the most among
    /// the first, the middle and the last. Under step control they are a guess.
    pub(crate) fn typical_work(&self, member: u64) -> Result<(f64, f64)> {
        const GUESS: u64 = 1000;
        let count = self.ensemble().len();
        let mut places = vec![0, count / 2, count - 1];
        places.dedup();
        places.into_iter().try_fold((1.0, 1.0), |(steps, rows): (f64, f64), place| {
            let member = member - member % count + place;
            let run = prepare(self, member..member + 1, BackendLimits::default())?.batch.runs.remove(0);
            let own_steps = if self.contents.plan.controls(self.variant_of(member).method) {
                GUESS
            } else {
                run.steps.into()
            };
            Ok((steps.max(own_steps as f64), rows.max(run.marks().unwrap_or(GUESS) as f64 + 1.0)))
        })
    }

    /// A typical member's steps, summed over all methods and step rules.
    pub(crate) fn steps_a_member(&self) -> Result<f64> {
        let (mut known, mut sum) = (vec![None; self.contents.plan.step_rules.len()], 0.0);
        for first in (0..self.variants()).map(|variant| variant * self.ensemble().len()) {
            let known = &mut known[self.variant_of(first).step_rule];
            sum += *known.insert(known.map_or_else(|| self.typical_work(first).map(|work| work.0), Ok)?);
        }
        Ok(sum)
    }
}
