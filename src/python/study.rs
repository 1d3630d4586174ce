//! Studies and their runs, for Python.

use std::path::PathBuf;

use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;

use super::{
    results::{Named, Results},
    value::{convert, elements},
};
use crate::{
    Error, Runner, StudyBuilder, Summary,
    output::arrays::arrays,
    results::pooling::{Joiner, PARTIAL},
    study::{columns::Content, statistics::share},
};

#[pyclass(frozen, module = "inphase._native")]
pub(super) struct Study(pub crate::Study);

/// A back end's name and an adapter's.
type Device = (String, Option<String>);

impl Study {
    /// Does `work` without the interpreter's lock, and stops it when a signal handler or `progress` raises.
    fn interruptible<T: Send>(
        &self,
        py: Python<'_>,
        (backend, adapter): Device,
        progress: Option<Py<PyAny>>,
        work: impl FnOnce(Runner<'_>) -> crate::Result<T> + Send,
    ) -> PyResult<T> {
        let (backend, mut raised) = (backend.parse()?, None);
        let outcome = py.detach(|| {
            let runner = self.0.runner().backend(backend).on_progress(|now| {
                raised = Python::attach(|py| {
                    py.check_signals()?;
                    progress
                        .iter()
                        .try_for_each(|progress| progress.call1(py, (now.done, now.total)).map(drop))
                })
                .err();
                if raised.is_some() { Err(Error::interrupted()) } else { Ok(()) }
            });
            work(adapter.into_iter().fold(runner, Runner::adapter))
        });
        outcome.map_err(|error| raised.unwrap_or_else(|| error.into()))
    }
}

#[pymethods]
impl Study {
    /// `source` is a dict, or a file's path and its bytes. `set` gives values to names, and `solve`
    /// replaces keys of that table.
    #[new]
    fn new(
        py: Python<'_>,
        source: &Bound<'_, PyAny>,
        set: &Bound<'_, PyAny>,
        solve: &Bound<'_, PyAny>,
    ) -> PyResult<Self> {
        let builder = match source.extract::<(PathBuf, Vec<u8>)>() {
            Ok((path, bytes)) => StudyBuilder::from_bytes(&path, &bytes)?,
            Err(_) => StudyBuilder::from_value(convert(source)?),
        };
        let builder = convert(set)?
            .entries()
            .iter()
            .try_fold(builder, |builder, entry| builder.assign(&entry.key, entry.value.clone()))?;
        let builder = convert(solve)?
            .entries()
            .iter()
            .fold(builder, |builder, entry| builder.with(&["solve", &entry.key], entry.value.clone()));
        Ok(Self(py.detach(|| builder.build())?))
    }

    #[getter]
    fn members(&self) -> u64 {
        self.0.members()
    }

    /// The members of one method and one step.
    #[getter]
    fn ensemble_size(&self) -> u64 {
        self.0.ensemble().len()
    }

    /// The factors whose product numbers the members, the slowest first: each one's kind, the
    /// column that it is named after, and its length.
    fn factors(&self) -> Vec<(&'static str, Option<String>, u64)> {
        let (study, ensemble) = (&self.0, self.0.ensemble());
        let listed = |kind, content, length: usize| {
            Some((kind, Some(study.headings()[study.columns().place(content)?].name.clone()), length as u64))
        };
        let rules_of = &study.contents.plan.rules_of;
        let step_rules = rules_of[0].len();
        let variants = if rules_of.iter().all(|rules| rules.len() == step_rules) {
            [
                listed("method", Content::Method, study.methods().len()),
                listed("step", Content::Step, step_rules).or(listed("step", Content::Tolerance, step_rules)),
            ]
        } else {
            [Some(("run", None, study.variants())), None]
        };
        let sweeps = ensemble.sweeps().map(|(name, sweep)| ("sweep", Some(name.to_owned()), sweep.len()));
        (variants.into_iter().flatten())
            .chain(ensemble.table.as_ref().map(|table| ("row", None, table.len())))
            .chain(sweeps)
            .chain((ensemble.samples > study.pooled()).then_some(("sample", None, ensemble.samples)))
            .collect()
    }

    /// A sweep's values at these places.
    fn sweep<'py>(
        &self,
        name: &str,
        places: &Bound<'py, PyArray1<i64>>,
    ) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let sweep = self.0.ensemble().sweeps().find(|(own, _)| *own == name);
        let value = |place: i64| sweep.map_or(f64::NAN, |(_, sweep)| sweep.value(place as u64 % sweep.len()));
        Ok(elements(places)?.into_iter().map(value).collect::<Vec<_>>().into_pyarray(places.py()))
    }

    /// The arrays' names, each with the words that it may hold if it is text.
    fn arrays(&self) -> Vec<(String, Option<Vec<&str>>)> {
        arrays(&self.0).into_iter().map(|array| (array.name.clone(), array.labels(&self.0))).collect()
    }

    fn restore(
        &self,
        first: u64,
        columns: Named<'_>,
        ends: Named<'_>,
        row_ends: Bound<'_, PyArray1<u64>>,
    ) -> PyResult<Results> {
        Results::restore(&self.0, first, columns, ends, row_ends)
    }

    #[getter]
    fn fingerprint(&self) -> u64 {
        self.0.fingerprint()
    }

    fn shard(&self, index: u64, count: u64) -> PyResult<(u64, u64)> {
        let members = self.0.runner().shard(index, count).range()?;
        Ok((members.start, members.end))
    }

    #[pyo3(signature = (device, members, progress = None))]
    fn run(
        &self,
        py: Python<'_>,
        device: Device,
        members: (u64, u64),
        progress: Option<Py<PyAny>>,
    ) -> PyResult<Results> {
        self.interruptible(py, device, progress, |runner| runner.members(members.0..members.1).run())
            .map(Results)
    }

    /// Gives the summary's text, the notes and the number of failures.
    #[pyo3(signature = (device, shard, path, resume, progress = None))]
    fn write(
        &self,
        py: Python<'_>,
        device: Device,
        shard: (u64, u64),
        path: PathBuf,
        resume: bool,
        progress: Option<Py<PyAny>>,
    ) -> PyResult<(String, Vec<String>, u64)> {
        let summary = self.interruptible(py, device, progress, |runner| {
            runner.shard(shard.0, shard.1).resume(resume).write(path)
        })?;
        Ok((summary.to_string(), summary.notes.clone(), summary.failures()))
    }

    /// With statistics, `count` ranges of these members that can be joined.
    fn statistics_shares(&self, members: (u64, u64), count: u64) -> Option<Vec<(u64, u64)>> {
        self.0.statistics()?;
        let shares = (0..count).map(|index| share(members.0..members.1, self.0.pooled(), index, count));
        Some(shares.filter(|share| !share.is_empty()).map(|share| (share.start, share.end)).collect())
    }

    fn merge(&self, py: Python<'_>, shards: Vec<PathBuf>) -> PyResult<Results> {
        Ok(Results(py.detach(|| self.0.merge(&shards))?))
    }

    /// Joins what `Results.part` gave for consecutive ranges, each of one method and one step.
    fn join(&self, parts: Vec<super::results::Part<'_>>, seconds: f64) -> PyResult<Results> {
        let mut whole: Option<(Joiner, Summary)> = None;
        for part in parts {
            let (table, summary) = part.unpack(&self.0)?;
            let whole =
                whole.get_or_insert_with(|| (Joiner::new(&self.0, table.members.start), summary.blank()));
            whole.1.absorb(&summary, &table);
            whole.0.add_table(table)?;
        }
        let (joiner, summary) = whole.ok_or_else(|| Error::input("there are no parts to join"))?;
        let mut whole = crate::Results { table: joiner.finish()?, summary };
        whole.summary.notes.retain(|note| note != PARTIAL || whole.table.cut.is_some());
        whole.summary.conclude();
        whole.summary.total = std::time::Duration::from_secs_f64(seconds);
        Ok(Results(whole))
    }
}
