//! Running a study into a file or a stream.

use std::{
    fs::File,
    io::{self, ErrorKind},
    path::Path,
    time::Instant,
};

use super::{
    Progress,
    checkpoint::{self, Checkpoint},
    parts, receipt,
};
use crate::{
    Backend, Error, Result, Runner, Summary, Table,
    output::{Destination, Format, csv},
    results::pooling::Pooling,
};

impl Runner<'_> {
    /// Runs, and writes a `.csv` or `.npz` file in memory that does not grow with the ensemble.
    /// The file appears whole or not at all. Until then finished batches go to a checkpoint
    /// beside it, from which [`resume`](Self::resume) goes on.
    ///
    /// # Errors
    /// As [`run`](Self::run), or if the file cannot be written, or the checkpoint is another run's.
    pub fn write(self, path: impl AsRef<Path>) -> Result<Summary> {
        self.write_and_show(path.as_ref(), &mut |_| (), false)
    }

    /// As [`write`](Self::write), and `show` sees every batch, resumed ones too. If it
    /// `must_see` them, even a finished run is done again.
    pub(crate) fn write_and_show(
        mut self,
        path: &Path,
        show: &mut dyn FnMut(&Table),
        must_see: bool,
    ) -> Result<Summary> {
        let (began, destination) = (Instant::now(), Destination::new(path)?);
        let (members, named_backend) =
            (self.range()?, self.backend != Backend::Auto || self.adapter.is_some());
        match self.resume.then(|| checkpoint::device_of(&destination.path)) {
            // What `auto` would take now need not be what it took then.
            Some(earlier @ Some(_)) => self.earlier = earlier,
            Some(None)
                if !must_see && (!self.splits_points()? || parts::beside(&destination.path).exists()) =>
            {
                let finished = receipt::finished(&destination.path, &self.study, members.clone());
                if let Some(summary) =
                    finished.filter(|then| [Backend::Auto, then.backend].contains(&self.backend))
                {
                    let done = members.end - members.start;
                    return (self.watcher)(Progress { done, total: done, notes: &summary.notes })
                        .map(|()| summary);
                }
            }
            _ => {}
        }
        let mut job = self.job()?;
        let (study, format) = (self.study.clone(), Format::of(path, &destination, &job.study)?);
        if destination.is_stream && format == Format::Csv {
            let mut file =
                File::options().write(true).open(path).map_err(|cause| Error::unwritable(path, cause))?;
            return self.write_csv(&mut file, &path.display().to_string(), show);
        }
        let mut checkpoint =
            Checkpoint::open(&destination.path, &study, &mut job, self.resume, named_backend, show)?;
        let summary = job.run(&mut self.watcher, |batch| checkpoint.add(batch, show));
        let written = summary.and_then(|summary| {
            if self.splits_points()? && !destination.is_stream {
                parts::write(&destination.path, &summary, &checkpoint.pooling)?;
            }
            destination.write(|file| format.write(&study, &summary, &checkpoint, file))?;
            if !destination.is_stream {
                receipt::leave(&destination.path, &study, members, &summary, self.resume);
            }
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
        let (study, mut header_due) = (self.study.clone(), true);
        let mut pooling = Pooling::new(&study, &job.members);
        let mut write = |table: Option<&Table>| {
            if std::mem::take(&mut header_due) {
                csv::write_header(&study, out)?;
            }
            table.map_or(Ok(()), |table| csv::write_rows(table, out)).and_then(|()| out.flush())
        };
        let summary = job.run(&mut self.watcher, |batch| {
            let Some(table) = pooling.add(batch)? else { return Ok(()) };
            show(&table);
            write(Some(&table)).map_err(failed)
        })?;
        write(None).map_err(failed).map(|()| summary)
    }
}
