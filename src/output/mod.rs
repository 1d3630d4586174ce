//! Results in files: CSV, `.npz`, checkpoints and plots.

pub(crate) mod arrays;
mod checkpoint;
pub(crate) mod csv;
mod destination;
mod npz;
#[cfg(feature = "plot")]
pub(crate) mod plot;

use std::{
    fs::File,
    io::{self, ErrorKind},
    path::Path,
    time::Instant,
};

use self::checkpoint::Checkpoint;
pub(crate) use self::destination::{Destination, extension};
use crate::{Error, Result, Results, Runner, Study, Summary, Table};

/// A run's results, which can be read more than once.
trait Batches {
    /// The most saved times of any member.
    fn most_rows(&self) -> usize;

    /// Visits the batches in order. If a `column` is named, the others may be left empty.
    fn each(&self, column: Option<usize>, visit: &mut dyn FnMut(&Table) -> io::Result<()>) -> io::Result<()>;
}

impl Batches for Table {
    fn most_rows(&self) -> usize {
        Table::most_rows(self)
    }

    fn each(&self, _: Option<usize>, visit: &mut dyn FnMut(&Table) -> io::Result<()>) -> io::Result<()> {
        visit(self)
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Format {
    Csv,
    Npz,
}

impl Format {
    fn of(path: &Path, destination: &Destination, study: &Study) -> Result<Self> {
        if study.input_file().is_some_and(|input| {
            input.canonicalize().is_ok_and(|input| path.canonicalize().is_ok_and(|path| path == input))
        }) {
            return Err(Error::input(format!("{} is the study's own file of members", path.display()))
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

    fn write(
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

impl Runner<'_> {
    /// Runs, and writes a `.csv` or `.npz` file in memory that does not grow with the ensemble.
    /// The file appears whole or not at all. Until then finished batches go to a checkpoint
    /// beside it, from which [`resume`](Self::resume) goes on.
    ///
    /// # Errors
    /// As [`run`](Self::run), or if the file cannot be written, or the checkpoint is another run's.
    pub fn write(self, path: impl AsRef<Path>) -> Result<Summary> {
        self.write_and_show(path.as_ref(), &mut |_| ())
    }

    /// As [`write`](Self::write), and `show` sees every batch, resumed ones too.
    pub(crate) fn write_and_show(mut self, path: &Path, show: &mut dyn FnMut(&Table)) -> Result<Summary> {
        let (began, destination) = (Instant::now(), Destination::new(path)?);
        let mut job = self.job()?;
        let (study, format) = (job.study.clone(), Format::of(path, &destination, &job.study)?);
        if destination.is_stream && format == Format::Csv {
            let mut file =
                File::options().write(true).open(path).map_err(|cause| Error::unwritable(path, cause))?;
            return self.write_csv(&mut file, &path.display().to_string(), show);
        }
        let mut checkpoint = Checkpoint::open(&destination.path, &mut job, self.resume, show)?;
        let summary = job.run(&mut self.watcher, |table| {
            show(&table);
            checkpoint.append(&table)
        });
        let written = summary.and_then(|summary| {
            destination.write(|file| format.write(&study, &summary, &checkpoint, file))?;
            Ok(Summary { total: began.elapsed(), ..summary })
        });
        checkpoint.close(written)
    }

    /// Streams CSV to `out`. If its reader goes away, the run ends as interrupted.
    pub(crate) fn write_csv(
        mut self,
        out: &mut impl io::Write,
        name: &str,
        show: &mut dyn FnMut(&Table),
    ) -> Result<Summary> {
        let job = self.job()?;
        let failed = |cause: io::Error| match cause.kind() {
            ErrorKind::BrokenPipe => Error::new(crate::ErrorKind::Interrupted, format!("{name} was closed")),
            _ => Error::unwritable(Path::new(name), cause),
        };
        // The header waits for the first batch, so that a refusal by the back end writes nothing.
        let (study, mut header_due) = (job.study.clone(), true);
        let mut write = |table: Option<&Table>| {
            if std::mem::take(&mut header_due) {
                csv::write_header(&study, out)?;
            }
            table.map_or(Ok(()), |table| csv::write_rows(table, out)).and_then(|()| out.flush())
        };
        let summary = job.run(&mut self.watcher, |table| {
            show(&table);
            write(Some(&table)).map_err(failed)
        })?;
        write(None).map_err(failed).map(|()| summary)
    }
}
