//! Recomputing the five papers' tables.

mod cell;
mod coverage;
mod dirk;
mod mirkn;
mod multistep;
mod problems;
mod runs;
#[cfg(test)]
mod tests;
mod tirk;
mod trial;
mod tsrk;

pub use self::cell::{Cell, Verdict};
#[cfg(feature = "cli")]
pub(crate) use self::coverage::untested;
use self::{
    cell::{Finding, Row},
    coverage::Subject,
    trial::Rig,
};
use crate::{Backend, Error, Family, Precision, Result};

type Check = fn(&Rig<'_>, &Row, &[Row]) -> Result<Finding>;

const PAPERS: [(Family, &str, Check); 5] = [
    (Family::Dirk, include_str!("tables/dirk.csv"), dirk::check),
    (Family::Tirk, include_str!("tables/tirk.csv"), tirk::check),
    (Family::Mirkn, include_str!("tables/mirkn.csv"), mirkn::check),
    (Family::Tsrk, include_str!("tables/tsrk.csv"), tsrk::check),
    (Family::Multistep, include_str!("tables/multistep.csv"), multistep::check),
];

/// The choices for recomputing the papers' tables. By default that is all of them, on the best
/// GPU adapter in the best precision that it has, or without an adapter on the CPU.
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct Validator {
    backend: Backend,
    adapter: Option<String>,
    precision: Option<Precision>,
    families: Vec<Family>,
}

/// The recomputed tables.
#[derive(Debug, Clone, serde::Serialize)]
#[non_exhaustive]
pub struct Validation {
    /// The back end that ran the problems, which is never `Auto`.
    pub backend: Backend,
    /// The adapter or the processor.
    pub device: String,
    /// The number format of the kernels.
    pub precision: Precision,
    /// The GPUs and precisions of this machine that the result says nothing of, in sentences.
    pub untested: Vec<String>,
    /// In the papers' order.
    pub cells: Vec<Cell>,
}

impl Validation {
    /// The number of cells with this verdict.
    pub fn count(&self, verdict: Verdict) -> usize {
        self.cells.iter().filter(|cell| cell.verdict == verdict).count()
    }

    /// Whether no cell is a mismatch.
    pub fn passed(&self) -> bool {
        self.count(Verdict::Mismatch) == 0
    }
}

impl Validator {
    /// The default choices.
    pub fn new() -> Self {
        Self::default()
    }

    /// What computes the steps.
    pub fn backend(self, backend: Backend) -> Self {
        Self { backend, ..self }
    }

    /// The adapter, as for [`Runner::adapter`](crate::Runner::adapter).
    pub fn adapter(self, adapter: impl Into<String>) -> Self {
        Self { adapter: Some(adapter.into()), ..self }
    }

    /// The number format of the kernels.
    pub fn precision(self, precision: Precision) -> Self {
        Self { precision: Some(precision), ..self }
    }

    /// Limits it to this family's paper, and to others that are named likewise.
    pub fn family(mut self, family: Family) -> Self {
        self.families.push(family);
        self
    }

    /// Recomputes the tables.
    ///
    /// # Errors
    /// If the back end cannot run. A mismatch is no error.
    pub fn run(&self) -> Result<Validation> {
        self.run_with(&|_, _| Ok(()))
    }

    /// `progress` hears how many cells are done of how many, and may end the run.
    pub(crate) fn run_with(&self, progress: &dyn Fn(usize, usize) -> Result<()>) -> Result<Validation> {
        if self.families.contains(&Family::Custom) {
            return Err(Error::input("no paper has tables for a user's own methods"));
        }
        let subject = Subject::new(self.backend, self.adapter.as_deref(), self.precision)?;
        let chosen =
            PAPERS.iter().filter(|(family, ..)| self.families.is_empty() || self.families.contains(family));
        let with_runs = |&(family, table, check): &(Family, &str, Check)| {
            [(family, Row::all(table), check), (family, runs::of(family), runs::check)]
        };
        let papers: Vec<_> = chosen.flat_map(with_runs).collect();
        let (total, done) = (papers.iter().map(|(_, rows, _)| rows.len()).sum(), std::cell::Cell::new(0));
        let report = || progress(done.get(), total);
        let rig = Rig {
            backend: subject.backend,
            adapter: subject.wanted.as_deref(),
            precision: subject.precision,
            alter: &|_| (),
            has_run: Default::default(),
            runs: Default::default(),
            progress: &report,
        };
        let observer = rig.run("midpoint", problems::harmonic().end(1).steps(1))?;

        let mut cells = Vec::new();
        for (family, rows, check) in papers {
            for row in &rows {
                report()?;
                rig.has_run.set(false);
                let finding = check(&rig, row, &rows)?;
                cells.push(row.to_cell(family, finding, rig.has_run.get()));
                done.set(done.get() + 1);
            }
        }
        let summary = observer.results.summary();
        Ok(Validation {
            backend: summary.backend,
            device: summary.device.clone(),
            precision: subject.precision,
            untested: subject.untested(),
            cells,
        })
    }
}
