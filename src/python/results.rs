//! Results as NumPy arrays, and as parts that travel between processes.

use std::{collections::HashMap, path::PathBuf, time::Duration};

use numpy::{IntoPyArray, PyArray1, PyArrayMethods};
use pyo3::{exceptions::PyKeyError, prelude::*, types::PyDict};

use super::value::elements;
use crate::{
    Backend, Error, Status, Study, Summary, Table,
    output::arrays::{arrays, provenance},
};

#[pyclass(frozen, module = "inphase._native")]
pub(super) struct Results(pub crate::Results);

/// Values, the words that they stand for if they are text, and whether they are whole numbers.
type Coded<'py> = (Bound<'py, PyAny>, Option<Vec<String>>, bool);

fn owned(labels: Option<Vec<&str>>) -> Option<Vec<String>> {
    labels.map(|labels| labels.into_iter().map(str::to_owned).collect())
}

/// Arrays by name.
pub(super) type Named<'py> = HashMap<String, Bound<'py, PyArray1<f64>>>;

impl Results {
    /// Stored results, so that they can be plotted and written as CSV. `columns` has the values in
    /// all rows, and `ends` each member's at its end.
    pub(super) fn restore(
        study: &Study,
        first: u64,
        columns: Named<'_>,
        ends: Named<'_>,
        row_ends: Bound<'_, PyArray1<u64>>,
    ) -> PyResult<Self> {
        let row_ends = elements(&row_ends)?;
        let (members, rows) = (row_ends.len(), row_ends.last().map_or(0, |&rows| rows as usize));
        let take = |from: &Named<'_>, name: &String, length: usize| {
            let values = from.get(name).map(elements).transpose()?;
            let misfit = || Error::input(format!("the array `{name}` does not fit the stored study"));
            PyResult::Ok(values.filter(|values| values.len() == length).ok_or_else(misfit)?)
        };
        let mut table = Table { members: first..first + members as u64, ..Table::empty(study, first) };
        for (column, heading) in study.headings().iter().enumerate() {
            table.at_end[column] = take(&ends, &heading.name, members)?;
            if study.columns().several_rows && heading.content.is_by_row() {
                table.by_row[column] = take(&columns, &heading.name, rows)?;
            }
        }
        if study.columns().several_rows {
            table.row_ends = row_ends;
        }
        let summary = Summary::new(Backend::Cpu, String::new(), study.precision(), Vec::new());
        Ok(Self(crate::Results { table, summary }))
    }
}

#[pymethods]
impl Results {
    fn names(&self) -> Vec<String> {
        arrays(&self.0.study).into_iter().map(|array| array.name).collect()
    }

    /// An array as the `.npz` file has it.
    fn array<'py>(&self, py: Python<'py>, name: &str) -> PyResult<Coded<'py>> {
        let (table, width) = (&self.0.table, self.0.most_rows());
        let array = arrays(&table.study)
            .into_iter()
            .find(|array| array.name == name)
            .ok_or_else(|| PyKeyError::new_err(name.to_owned()))?;
        let mut values = Vec::new();
        let size = table.len().saturating_mul(if array.by_time { width } else { 1 });
        values
            .try_reserve_exact(size)
            .map_err(|_| Error::run(format!("the array `{name}` does not fit in memory")))?;
        (0..table.len()).for_each(|member| values.extend(array.entries(table, member, width)));
        let values = values.into_pyarray(py);
        let shaped =
            if array.by_time { values.reshape([table.len(), width])?.into_any() } else { values.into_any() };
        Ok((shaped, owned(array.labels(&table.study)), array.is_integer()))
    }

    /// The columns as the CSV file has them.
    fn columns<'py>(&self, py: Python<'py>) -> Vec<(String, Coded<'py>)> {
        let table = &self.0.table;
        let repeats = |member: usize| if table.row_ends.is_empty() { 1 } else { table.rows(member).len() };
        let column = |column: usize| match &table.by_row[column] {
            rows if rows.is_empty() => table.at_end[column]
                .iter()
                .enumerate()
                .flat_map(|(member, &value)| std::iter::repeat_n(value, repeats(member)))
                .collect(),
            rows => rows.clone(),
        };
        let own = arrays(&table.study)
            .into_iter()
            .filter(|array| array.name == table.study.headings()[array.column].name);
        own.map(|array| {
            let values = column(array.column).into_pyarray(py).into_any();
            (array.name.clone(), (values, owned(array.labels(&table.study)), array.content.is_integer()))
        })
        .collect()
    }

    fn provenance<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let ((name, version), texts) = provenance(&self.0.study, &self.0.summary);
        let entries = PyDict::new(py);
        entries.set_item(name, version)?;
        texts.into_iter().try_for_each(|(name, text)| entries.set_item(name, text))?;
        Ok(entries)
    }

    #[getter]
    fn summary(&self) -> String {
        self.0.summary.to_string()
    }

    #[getter]
    fn notes(&self) -> Vec<String> {
        self.0.summary.notes.clone()
    }

    #[getter]
    fn failures(&self) -> u64 {
        self.0.summary.failures()
    }

    fn save(&self, py: Python<'_>, path: PathBuf) -> PyResult<()> {
        Ok(py.detach(|| self.0.save(path))?)
    }

    fn plot(&self, py: Python<'_>, path: PathBuf) -> PyResult<()> {
        Ok(py.detach(|| self.0.plot(path))?)
    }

    fn part<'py>(&self, py: Python<'py>) -> Part<'py> {
        let crate::Results { table, summary } = &self.0;
        let arrays =
            |columns: &[Vec<f64>]| columns.iter().map(|column| PyArray1::from_slice(py, column)).collect();
        Part {
            members: (table.members.start, table.members.end),
            at_end: arrays(&table.at_end),
            by_row: arrays(&table.by_row),
            row_ends: PyArray1::from_slice(py, &table.row_ends),
            pool: table.cut.as_deref().and_then(|pool| postcard::to_allocvec(pool).ok()),
            statuses: Status::ALL
                .iter()
                .map(|status| summary.statuses.get(status).copied().unwrap_or(0))
                .collect(),
            backend: summary.backend.to_string(),
            device: summary.device.clone(),
            notes: summary.notes.clone(),
            bad_input: summary.examples.get(&Status::BadInput).cloned(),
            seconds: [summary.timings.compile, summary.timings.kernel, summary.timings.transfer]
                .map(|time| time.as_secs_f64()),
        }
    }
}

/// Results as a dict that can be pickled.
#[derive(FromPyObject, IntoPyObject)]
#[pyo3(from_item_all)]
pub(super) struct Part<'py> {
    members: (u64, u64),
    at_end: Vec<Bound<'py, PyArray1<f64>>>,
    by_row: Vec<Bound<'py, PyArray1<f64>>>,
    row_ends: Bound<'py, PyArray1<u64>>,
    /// Behind statistics of some of a point's samples.
    pool: Option<Vec<u8>>,
    statuses: Vec<u64>,
    backend: String,
    device: String,
    notes: Vec<String>,
    bad_input: Option<String>,
    seconds: [f64; 3],
}

impl Part<'_> {
    pub(super) fn unpack(self, study: &Study) -> PyResult<(Table, Summary)> {
        let columns =
            |arrays: &[Bound<'_, PyArray1<f64>>]| arrays.iter().map(elements).collect::<PyResult<_>>();
        let table = Table {
            study: study.clone(),
            members: self.members.0..self.members.1,
            at_end: columns(&self.at_end)?,
            by_row: columns(&self.by_row)?,
            row_ends: elements(&self.row_ends)?,
            cut: self
                .pool
                .map(|bytes| postcard::from_bytes(&bytes).map(std::sync::Arc::new))
                .transpose()
                .map_err(|cause| Error::run(format!("a worker's statistics are damaged: {cause}")))?,
        };
        let mut summary = Summary::new(self.backend.parse()?, self.device, study.precision(), self.notes);
        summary.examples.extend(self.bad_input.map(|example| (Status::BadInput, example)));
        [summary.timings.compile, summary.timings.kernel, summary.timings.transfer] =
            self.seconds.map(Duration::from_secs_f64);
        summary.add_statuses(&self.statuses);
        Ok((table, summary))
    }
}

impl Summary {
    /// The same back end and device, and no members yet.
    pub(super) fn blank(&self) -> Self {
        Self::new(self.backend, self.device.clone(), self.precision, Vec::new())
    }

    /// Counts in a part that another process ran. Times add up over the processes.
    pub(super) fn absorb(&mut self, part: &Self, table: &Table) {
        let mut notes = part.notes.clone();
        if !self.device.split(" and ").any(|device| device == part.device) {
            self.device = format!("{} and {}", self.device, part.device);
            notes.push(
                "the workers have unlike devices, so the last bits depend on which of them ran a member"
                    .to_owned(),
            );
        }
        notes.retain(|note| !self.notes.contains(note));
        self.notes.extend(notes);
        for (&status, example) in &part.examples {
            self.examples.entry(status).or_insert_with(|| example.clone());
        }
        self.timings.compile += part.timings.compile;
        self.timings.kernel += part.timings.kernel;
        self.timings.transfer += part.timings.transfer;
        match table.study.statistics() {
            Some(_) => part
                .statuses
                .iter()
                .for_each(|(&status, count)| *self.statuses.entry(status).or_default() += count),
            None => self.add(table, part.timings.kernel),
        }
    }
}
