//! Studies: reading them, running them, and their results.

mod builder;
pub(crate) mod columns;
pub(crate) mod ensemble;
mod measure;
mod plan;
mod planner;
mod read;
mod results;
mod run;
mod source;
pub(crate) mod summary;
mod table;
pub(crate) mod value;

use std::{hash::Hasher, path::Path, sync::Arc};

pub use self::{
    builder::StudyBuilder,
    results::{Results, Table},
    run::{Progress, Runner},
    summary::{Comparison, Summary},
    value::Value,
};
use self::{
    columns::{Columns, Heading},
    ensemble::Ensemble,
    measure::Measurements,
    plan::Plan,
    planner::Demands,
    run::prepare::prepare,
};
pub(crate) use self::{read::plot as plot_settings, run::Job};
use crate::{
    Error, Method, Precision, Result, Shader,
    backend::{self, Batch},
    kernel::Role,
    limits,
    method::control::Rules,
    problem::{Problem, System},
};

/// A checked study: a model, its members, and what to do with them. Cloning it is cheap.
#[derive(Debug, Clone)]
pub struct Study {
    contents: Arc<Contents>,
    rules: Rules,
}

#[derive(Debug)]
struct Contents {
    builder: StudyBuilder,
    ensemble: Ensemble,
    system: Arc<System>,
    methods: Vec<Method>,
    plan: Plan,
    measurements: Measurements,
    columns: Columns,
    #[cfg_attr(not(feature = "plot"), expect(dead_code))]
    plot: plot_settings::PlotSettings,
    precision: Precision,
    notes: Vec<String>,
}

/// A member's place among the methods, and among the steps or tolerances.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Variant {
    pub method: usize,
    pub pace: usize,
}

impl Study {
    /// Starts a study from its equations, one a line.
    pub fn builder(equations: &str) -> StudyBuilder {
        StudyBuilder::new(equations)
    }

    /// Reads a study file.
    ///
    /// # Errors
    /// For any fault in it, with its line and a remedy.
    pub fn from_file(path: impl AsRef<Path>) -> Result<Self> {
        StudyBuilder::from_file(path)?.build()
    }

    /// Reads the text of a study file.
    ///
    /// # Errors
    /// For any fault in it, with its line and a remedy.
    pub fn from_toml(text: &str) -> Result<Self> {
        StudyBuilder::from_toml(text)?.build()
    }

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
        let builder = &self.contents.builder;
        if builder.edited { builder.document.to_text() } else { builder.source.text.clone() }
    }

    /// The shader that takes nearly all steps of the first method on a hardware GPU.
    ///
    /// # Errors
    /// If the model is too large for a kernel.
    pub fn shader(&self) -> Result<Shader> {
        if self.contents.system.states() > limits::KERNEL_STATES {
            return Err(Error::input(format!(
                "the model passes a kernel's limit of {} first-order states",
                limits::KERNEL_STATES
            )));
        }
        let problem = &self.problems()[0];
        backend::shader(problem, self.precision(), Role::main(problem))
    }

    /// The same study under the step control of the papers themselves.
    pub(crate) fn under_papers_rules(self) -> Self {
        Self { rules: Rules::Papers, ..self }
    }

    pub(crate) fn problems(&self) -> Vec<Problem> {
        let Contents { system, plan, .. } = &*self.contents;
        let control = plan.is_controlled().then_some(self.rules);
        self.methods()
            .iter()
            .map(|method| Problem {
                system: system.clone(),
                method: method.clone(),
                control,
                saving: plan.saving(),
                watching: true,
            })
            .collect()
    }

    /// The first method's problem and its first `count` members, for callers that drive a back end themselves.
    pub(crate) fn first_batch(&self, count: u64) -> Result<(Problem, Batch)> {
        Ok((self.problems().remove(0), prepare(self, 0..count, Demands::default())?.batch))
    }

    /// The file of members, if there is one.
    pub(crate) fn input_file(&self) -> Option<std::path::PathBuf> {
        let builder = &self.contents.builder;
        match &builder.document.get(&["ensemble", "file"])?.data {
            value::Data::Text(name) => Some(builder.folder.join(name)),
            _ => None,
        }
    }

    /// Whether the saved times are a Poincaré section.
    #[cfg(feature = "plot")]
    pub(crate) fn saves_interval(&self) -> bool {
        matches!(self.contents.plan.save, plan::SaveRule::Interval(_))
    }

    pub(crate) fn ensemble(&self) -> &Ensemble {
        &self.contents.ensemble
    }

    pub(crate) fn columns(&self) -> &Columns {
        &self.contents.columns
    }

    pub(crate) fn headings(&self) -> &[Heading] {
        &self.contents.columns.headings
    }

    #[cfg(feature = "plot")]
    pub(crate) fn plot_settings(&self) -> &plot_settings::PlotSettings {
        &self.contents.plot
    }

    pub(crate) fn variants(&self) -> u64 {
        self.methods().len() as u64 * self.contents.plan.paces.len() as u64
    }

    pub(crate) fn variant_of(&self, member: u64) -> Variant {
        let (variant, paces) = ((member / self.ensemble().len()) as usize, self.contents.plan.paces.len());
        Variant { method: variant / paces, pace: variant % paces }
    }

    /// Equal for studies with the same results. Comments and the plot do not count.
    pub(crate) fn fingerprint(&self) -> u64 {
        let mut hasher = xxhash_rust::xxh3::Xxh3::new();
        for section in self.contents.builder.document.entries().iter().filter(|section| section.key != "plot")
        {
            hasher.write(section.key.as_bytes());
            section.value.digest(&mut hasher);
        }
        hasher.write_u64(self.ensemble().table.as_ref().map_or(0, |table| table.fingerprint));
        hasher.finish()
    }

    /// Refuses the study if a fault of the first member is every member's.
    fn check(&self, demands: impl Fn(usize) -> Demands) -> Result<()> {
        for first in (0..self.variants()).map(|variant| variant * self.ensemble().len()) {
            if let Some((_, fault)) = prepare(self, first..first + 1, demands(self.variant_of(first).method))?
                .fault
                .filter(|(_, fault)| fault.shared)
            {
                return Err(self.contents.builder.source.quote(Error::input(fault.message).at(fault.span)));
            }
        }
        Ok(())
    }

    /// The steps and the rows of a typical member of `member`'s method and pace: the most among
    /// the first, the middle and the last. Under step control they are a guess.
    fn typical_work(&self, member: u64) -> Result<(f64, f64)> {
        const GUESS: u64 = 1000;
        let count = self.ensemble().len();
        let mut places = vec![0, count / 2, count - 1];
        places.dedup();
        places.into_iter().try_fold((1.0, 1.0), |(steps, rows): (f64, f64), place| {
            let member = member - member % count + place;
            let run = prepare(self, member..member + 1, Demands::default())?.batch.runs.remove(0);
            let own_steps = if self.contents.plan.is_controlled() { GUESS } else { run.steps.into() };
            Ok((steps.max(own_steps as f64), rows.max(run.marks().unwrap_or(GUESS) as f64 + 1.0)))
        })
    }

    /// A typical member's steps, summed over all methods and paces.
    fn steps_a_member(&self) -> Result<f64> {
        let paces = 0..self.contents.plan.paces.len() as u64;
        Ok(paces.map(|pace| Ok(self.typical_work(pace * self.ensemble().len())?.0)).sum::<Result<f64>>()?
            * self.methods().len() as f64)
    }
}
