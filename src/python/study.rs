//! Studies and their runs, for Python.

use std::path::PathBuf;

use pyo3::prelude::*;

use super::{results::Results, value::convert};
use crate::{Error, Runner, StudyBuilder, Table};

#[pyclass(frozen, module = "inphase._native")]
pub(super) struct Study(pub crate::Study);

/// A back end's name and an adapter's.
type Device = (String, Option<String>);

impl Study {
    /// Does `work` without the interpreter's lock, and stops it when a signal handler raises.
    fn interruptible<T: Send>(
        &self,
        py: Python<'_>,
        (backend, adapter): Device,
        work: impl FnOnce(Runner<'_>) -> crate::Result<T> + Send,
    ) -> PyResult<T> {
        let (backend, mut raised) = (backend.parse()?, None);
        let outcome = py.detach(|| {
            let runner = self.0.runner().backend(backend).on_progress(|_| {
                raised = Python::attach(|py| py.check_signals()).err();
                if raised.is_some() { Err(Error::interrupted()) } else { Ok(()) }
            });
            work(adapter.into_iter().fold(runner, Runner::adapter))
        });
        outcome.map_err(|error| raised.unwrap_or_else(|| error.into()))
    }
}

#[pymethods]
impl Study {
    /// `source` is a dict, or a file's path and its bytes. `solve` replaces keys of that table.
    #[new]
    fn new(py: Python<'_>, source: &Bound<'_, PyAny>, solve: &Bound<'_, PyAny>) -> PyResult<Self> {
        let builder = match source.extract::<(PathBuf, Vec<u8>)>() {
            Ok((path, bytes)) => StudyBuilder::from_bytes(&path, &bytes)?,
            Err(_) => StudyBuilder::from_value(convert(source)?),
        };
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

    #[getter]
    fn fingerprint(&self) -> u64 {
        self.0.fingerprint()
    }

    fn shard(&self, index: u64, count: u64) -> PyResult<(u64, u64)> {
        let members = self.0.runner().shard(index, count).range()?;
        Ok((members.start, members.end))
    }

    fn run(&self, py: Python<'_>, device: Device, members: (u64, u64)) -> PyResult<Results> {
        self.interruptible(py, device, |runner| runner.members(members.0..members.1).run()).map(Results)
    }

    /// Gives the summary's text, the notes and the number of failures.
    fn write(
        &self,
        py: Python<'_>,
        device: Device,
        members: (u64, u64),
        path: PathBuf,
        resume: bool,
    ) -> PyResult<(String, Vec<String>, u64)> {
        let summary = self.interruptible(py, device, |runner| {
            runner.members(members.0..members.1).resume(resume).write(path)
        })?;
        Ok((summary.to_string(), summary.notes.clone(), summary.failures()))
    }

    /// Joins what `Results.part` gave for consecutive ranges, each of one method and one step.
    fn join(&self, parts: Vec<super::results::Part<'_>>, seconds: f64) -> PyResult<Results> {
        let mut whole: Option<crate::Results> = None;
        for part in parts {
            let (table, summary) = part.unpack(&self.0)?;
            let whole = whole.get_or_insert_with(|| crate::Results {
                table: Table::empty(&self.0, table.members.start),
                summary: summary.blank(),
            });
            whole.summary.absorb(&summary, &table);
            whole.table.append(table)?;
        }
        let mut whole = whole.ok_or_else(|| Error::input("there are no parts to join"))?;
        whole.summary.conclude();
        whole.summary.total = std::time::Duration::from_secs_f64(seconds);
        Ok(Results(whole))
    }
}
