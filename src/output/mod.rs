//! Results in files: CSV, `.npz` and plots.

pub(crate) mod arrays;
pub(crate) mod csv;
mod destination;
mod npz;
#[cfg(feature = "plot")]
pub(crate) mod plot;

use std::{fs::File, io, path::Path};

pub(crate) use self::destination::{Destination, extension, with_suffix};
use crate::{Error, Result, Results, Study, Summary, Table};

/// A run's results, which can be read more than once.
pub(crate) trait Batches {
    /// The members, or with statistics the points.
    fn entries(&self) -> u64;

    /// The most saved times of any member.
    fn most_rows(&self) -> usize;

    /// Visits the batches in order. If a `column` is named, the others may be left empty.
    fn each(&self, column: Option<usize>, visit: &mut dyn FnMut(&Table) -> io::Result<()>) -> io::Result<()>;
}

impl Batches for Table {
    fn entries(&self) -> u64 {
        self.len() as u64
    }
    fn most_rows(&self) -> usize {
        Table::most_rows(self)
    }

    fn each(&self, _: Option<usize>, visit: &mut dyn FnMut(&Table) -> io::Result<()>) -> io::Result<()> {
        visit(self)
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Format {
    Csv,
    Npz,
}

impl Format {
    pub(crate) fn of(path: &Path, destination: &Destination, study: &Study) -> Result<Self> {
        if study.input_files().iter().any(|input| {
            input.canonicalize().is_ok_and(|input| path.canonicalize().is_ok_and(|path| path == input))
        }) {
            return Err(Error::input(format!(
                "{} is the study's own file of members or samples",
                path.display()
            ))
            .help("write the results elsewhere"));
        }
        match extension(path).as_str() {
            "npz" => Ok(Self::Npz),
            "csv" => Ok(Self::Csv),
            _ if destination.is_stream => Ok(Self::Csv),
            _ => Err(Error::input(format!("cannot tell the format of {}", path.display()))
                .help("end its name with .csv or .npz")),
        }
    }

    pub(crate) fn write(
        self,
        study: &Study,
        summary: &Summary,
        batches: &dyn Batches,
        file: &mut File,
    ) -> io::Result<()> {
        match self {
            Self::Npz => npz::write(study, summary, batches, file),
            Self::Csv => csv::write_header(study, file)
                .and_then(|()| batches.each(None, &mut |table| csv::write_rows(table, file))),
        }
    }
}

impl Results {
    /// Writes a `.csv` or `.npz` file, which appears whole or not at all.
    ///
    /// # Errors
    /// If the name has another ending, or the file cannot be written.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let destination = Destination::new(path.as_ref())?;
        let format = Format::of(path.as_ref(), &destination, &self.study)?;
        destination.write(|file| format.write(&self.study, &self.summary, &self.table, file))
    }
}
