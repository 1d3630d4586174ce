//! The finished batches of a run to a file. The result is made from them at the end, and a run
//! that was cut short goes on from them.
//!
//! The file is one line of JSON that says which run it belongs to, and then a record for each
//! batch, all in little-endian words of 8 bytes: the numbers of members and of rows; each member's
//! last row, if several are saved; for each column its values at the members' ends and, if it has
//! them, in all rows; and an XXH3 hash of the record. A record that a crash has torn fails its
//! hash and is computed again, so nothing need be synced. Batches that are under way leave
//! [`Snapshots`] in a folder beside it. With statistics the records hold finished points, and a
//! [`Part`] beside the file holds the one that is under way.

use std::{
    borrow::Cow,
    fs::{self, File, TryLockError},
    io::{self, BufRead, BufReader, Read, Seek, SeekFrom, Write},
    ops::Range,
    path::{Path, PathBuf},
    sync::Arc,
    time::{Duration, Instant},
};

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::{Xxh3, xxh3_64};

use super::{
    Job,
    parts::{self, Part},
};
use crate::{
    Backend, Error, Result, Study, Summary, Table,
    backend::{Fleet, Snapshots},
    output::{Batches, with_suffix},
    results::pooling::Pooling,
};

const FORMAT_VERSION: u32 = 1;
const SNAPSHOT_INTERVAL: Duration = Duration::from_secs(60);
/// Spaces at the end of the first line, which leave room for the names of further devices.
const PADDING: usize = 256;

/// Everything on which the bits of the results depend.
#[derive(Serialize, Deserialize)]
struct Identity {
    inphase_checkpoint: u32,
    study: String,
    backend: String,
    precision: String,
    device: String,
    members: [u64; 2],
}

impl Identity {
    fn of(job: &Job) -> Self {
        Self {
            inphase_checkpoint: FORMAT_VERSION,
            study: format!("{:016x}", job.study.fingerprint()),
            backend: job.summary.backend.to_string(),
            precision: job.summary.precision.to_string(),
            device: job.summary.device.clone(),
            members: [job.members.start, job.members.end],
        }
    }

    /// What forbids going on from the `stored` run. Another device changes only the last digits.
    fn difference(&self, stored: &Self, keeps_backend: bool) -> Option<String> {
        let differs = |what: &str, stored: &str, own: &str| {
            (stored != own).then(|| format!("another {what}: {stored}, not {own}"))
        };
        let range = |identity: &Self| format!("{} to {}", identity.members[0], identity.members[1]);
        (stored.inphase_checkpoint > FORMAT_VERSION)
            .then(|| "a later release of inphase".to_owned())
            .or_else(|| differs("precision", &stored.precision, &self.precision))
            .or_else(|| (stored.study != self.study).then(|| "another study".to_owned()))
            .or_else(|| differs("back end", &stored.backend, &self.backend).filter(|_| keeps_backend))
            .or_else(|| differs("range of members", &range(stored), &range(self)))
    }
}

/// The back end and the last device of the unfinished run that was writing `result`, if there is one.
pub(super) fn device_of(result: &Path) -> Option<(Backend, String)> {
    let (file, mut header) = (File::open(with_suffix(result, ".checkpoint")).ok()?, Vec::new());
    BufReader::new(file.take(1 << 16)).read_until(b'\n', &mut header).ok()?;
    let Identity { backend, device, .. } = serde_json::from_slice(&header).ok()?;
    Some((backend.parse().ok()?, device.rsplit(" and ").next()?.to_owned()))
}

#[derive(Clone, Copy)]
struct Record {
    /// Of its first word after the two counts.
    offset: u64,
    first: u64,
    members: u64,
    rows: u64,
}

pub(super) struct Checkpoint {
    path: PathBuf,
    file: File,
    study: Study,
    records: Vec<Record>,
    most_rows: usize,
    /// What the first line says, and its length.
    header: (Identity, usize),
    fleet: Arc<Fleet>,
    snapshots: Snapshots,
    pub pooling: Pooling,
    /// Of the run before its first batch.
    summary: Summary,
    /// When statistics under way are next written, and whether the last batch is missing from them.
    part: (Instant, bool),
}

impl Checkpoint {
    /// Opens the checkpoint for a result. When resuming, it hands `replay` the batches that are
    /// there and takes them off the job. It refuses another back end's if the user `named_backend`.
    pub(super) fn open(
        result: &Path,
        study: &Study,
        job: &mut Job,
        resume: bool,
        named_backend: bool,
        replay: &mut dyn FnMut(&Table),
    ) -> Result<Self> {
        let path = with_suffix(result, ".checkpoint");
        let failed = |cause: io::Error| Error::unwritable(&path, cause);
        let file = File::options()
            .read(true)
            .write(true)
            .create(true)
            .truncate(false)
            .open(&path)
            .map_err(failed)?;
        // Some network file systems have no locks; that is no reason not to run.
        if let Err(TryLockError::WouldBlock) = file.try_lock() {
            return Err(Error::run(format!("another run is writing {}", result.display())));
        }
        let (identity, mut header) = (Identity::of(job), Vec::new());
        BufReader::new((&file).take(1 << 16)).read_until(b'\n', &mut header).map_err(failed)?;
        let snapshots = Snapshots::new(with_suffix(result, ".snapshots"), SNAPSHOT_INTERVAL);
        job.snapshots = Some(snapshots.clone());
        let mut checkpoint = Self {
            path: path.clone(),
            file,
            study: study.clone(),
            pooling: Pooling::new(study, &job.members),
            summary: job.summary.clone(),
            part: (Instant::now(), false),
            records: Vec::new(),
            most_rows: 0,
            header: (Identity::of(job), header.len()),
            fleet: job.engine.clone(),
            snapshots,
        };
        if resume && header.ends_with(b"\n") {
            let help = "run as before to go on from it, or without --resume to start again";
            let stored: Identity = serde_json::from_slice(&header)
                .map_err(|_| Error::input(format!("{} is not a checkpoint", path.display())).help(help))?;
            if let Some(difference) = identity.difference(&stored, named_backend) {
                let help = if difference.contains("back end") {
                    "without --backend it goes on with what this machine has"
                } else {
                    help
                };
                return Err(Error::input(format!("{} is from {difference}", path.display())).help(help));
            }
            checkpoint.recover(header.len() as u64, job, replay).map_err(failed)?;
            let midway =
                if checkpoint.snapshots.is_empty() { "" } else { ", with the next ones part of their way" };
            job.summary.notes.push(format!("resuming after {} members{midway}", job.summary.members()));
            if checkpoint.holds_work() {
                job.engine.follow(&stored.device);
            }
            checkpoint.header.0.device = stored.device;
            return Ok(checkpoint);
        }
        let _ = fs::remove_file(parts::beside(&path));
        if resume || !header.is_empty() {
            let note = if resume {
                "there is no checkpoint to resume from, so the run starts at the beginning"
            } else {
                "an unfinished run's checkpoint was replaced; --resume would have gone on from it"
            };
            job.summary.notes.push(note.to_owned());
        }
        checkpoint.snapshots.remove_before(u64::MAX);
        let line = serde_json::to_string(&identity).unwrap_or_default() + &" ".repeat(PADDING) + "\n";
        checkpoint.header.1 = line.len();
        let started = checkpoint
            .file
            .set_len(0)
            .and_then(|()| checkpoint.file.rewind())
            .and_then(|()| checkpoint.file.write_all(line.as_bytes()));
        started.inspect_err(|_| drop(fs::remove_file(&path))).map_err(failed)?;
        Ok(checkpoint)
    }

    fn holds_work(&self) -> bool {
        self.members() > 0 || !self.snapshots.is_empty()
    }

    /// Adds to the first line any device that has joined the run.
    fn note_devices(&mut self) -> io::Result<()> {
        let ((identity, length), devices) = (&mut self.header, self.fleet.devices());
        if identity.device == devices {
            return Ok(());
        }
        identity.device = devices;
        if let Some(backend) = self.fleet.fallback() {
            identity.backend = backend.to_string();
        }
        let mut line = serde_json::to_vec(identity)?;
        if line.len() < *length {
            line.resize(*length - 1, b' ');
            self.file.rewind().and_then(|()| self.file.write_all(&line))?;
        }
        Ok(())
    }

    /// The words of a record before each column, and before its hash.
    fn columns(&self, record: Record) -> Vec<u64> {
        let rows = |by_row: bool| if by_row { record.rows } else { 0 };
        let mut offsets = vec![if self.study.columns().several_rows { record.members } else { 0 }];
        for heading in self.study.headings() {
            offsets.push(offsets[offsets.len() - 1] + record.members + rows(heading.content.is_by_row()));
        }
        offsets
    }

    fn words(&self, offset: u64, count: u64) -> io::Result<Vec<u64>> {
        let mut words = vec![0u64; count as usize];
        (&self.file).seek(SeekFrom::Start(offset))?;
        (&self.file).read_exact(bytemuck::cast_slice_mut(&mut words))?;
        Ok(words)
    }

    fn recover(&mut self, offset: u64, job: &mut Job, replay: &mut dyn FnMut(&Table)) -> io::Result<()> {
        if self.study.statistics().is_none() {
            return self.read_records(offset, job.members.clone(), &mut |table| {
                job.summary.add(table, Duration::ZERO);
                replay(table);
                job.members.start = table.members.end;
            });
        }
        // Records count only up to where the statistics under way were last written.
        let (Ok(part), samples) = (Part::read(&self.path, &self.study), self.study.pooled()) else {
            return self.file.set_len(offset);
        };
        let next = part.pool.members.end;
        let points = job.members.start / samples..if next == job.members.end {
            next.div_ceil(samples)
        } else {
            next / samples
        };
        self.read_records(offset, points.clone(), &mut |_| ())?;
        if self.entries() < points.end - points.start {
            self.records.clear();
            return self.file.set_len(offset);
        }
        job.members.start = next;
        job.summary.add_statuses(&part.statuses);
        (self.pooling.pool, self.pooling.statuses) = (part.pool.into(), part.statuses);
        self.each(None, &mut |table| {
            replay(table);
            Ok(())
        })
    }

    /// Takes up the sound records of the `wanted` entries, and drops the rest.
    fn read_records(
        &mut self,
        mut offset: u64,
        mut wanted: Range<u64>,
        visit: &mut dyn FnMut(&Table),
    ) -> io::Result<()> {
        let length = self.file.metadata()?.len();
        while let Ok(&[members, rows]) = self.words(offset, 2).as_deref() {
            let record = Record {
                offset: offset + 16,
                first: wanted.start,
                members: u64::from_le(members),
                rows: u64::from_le(rows),
            };
            if record.members == 0
                || record.members > wanted.end - record.first
                || record.members.max(record.rows) > length
            {
                break;
            }
            let count = self.columns(record).pop().unwrap_or(0) + 3;
            let whole = (offset + 8 * count <= length).then(|| self.words(offset, count)).transpose()?;
            if !whole.is_some_and(|words| {
                words
                    .split_last()
                    .is_some_and(|(&hash, rest)| u64::from_le(hash) == xxh3_64(bytemuck::cast_slice(rest)))
            }) {
                break;
            }
            let table = self.table(record, None)?;
            self.note(record, &table);
            visit(&table);
            wanted.start += record.members;
            offset += 8 * count;
        }
        self.file.set_len(offset)
    }

    fn note(&mut self, record: Record, table: &Table) {
        self.records.push(record);
        self.most_rows = self.most_rows.max(table.most_rows());
    }

    /// Takes in a batch, and has `show` see the results that it completes.
    pub(super) fn add(&mut self, batch: Table, show: &mut dyn FnMut(&Table)) -> Result<()> {
        self.part.1 = false;
        let end = batch.members.end;
        if let Some(table) = self.pooling.add(batch)? {
            show(&table);
            self.append(&table)?;
        }
        self.snapshots.remove_before(end);
        self.part.1 = self.study.statistics().is_some();
        if Instant::now() >= self.part.0 { self.write_part() } else { Ok(()) }
    }

    /// This takes at most a thirtieth of the time.
    fn write_part(&mut self) -> Result<()> {
        let began = Instant::now();
        if self.part.1 {
            self.note_devices().map_err(|cause| Error::unwritable(&self.path, cause))?;
            parts::write(&self.path, &self.summary, &self.pooling)?;
            self.part = (began + 30 * began.elapsed(), false);
        }
        Ok(())
    }

    fn append(&mut self, table: &Table) -> Result<()> {
        let mut append = || {
            self.note_devices()?;
            let (members, rows) = (table.len() as u64, table.row_ends.last().copied().unwrap_or(0));
            let record = Record {
                offset: self.file.seek(SeekFrom::End(0))? + 16,
                first: table.members.start,
                members,
                rows,
            };
            let (counts, mut hasher) = ([members, rows], Xxh3::new());
            let columns = table
                .at_end
                .iter()
                .zip(&table.by_row)
                .flat_map(|(at_end, by_row)| [at_end, by_row])
                .map(|values| bytemuck::cast_slice(values));
            for words in [&counts[..], &table.row_ends].into_iter().chain(columns) {
                let words = match cfg!(target_endian = "little") {
                    true => Cow::Borrowed(words),
                    false => words.iter().map(|word| word.to_le()).collect(),
                };
                hasher.update(bytemuck::cast_slice(&words));
                self.file.write_all(bytemuck::cast_slice(&words))?;
            }
            self.file.write_all(&hasher.digest().to_le_bytes()).map(|()| record)
        };
        let record = append().map_err(|cause| Error::unwritable(&self.path, cause))?;
        self.note(record, table);

        Ok(())
    }

    fn table(&self, record: Record, only: Option<usize>) -> io::Result<Table> {
        let offsets = self.columns(record);
        let mut table =
            Table { members: record.first..record.first + record.members, ..Table::empty(&self.study, 0) };
        table.row_ends = self.words(record.offset, offsets[0])?.into_iter().map(u64::from_le).collect();
        for column in (0..offsets.len() - 1).filter(|&column| only.is_none_or(|only| only == column)) {
            let words =
                self.words(record.offset + 8 * offsets[column], offsets[column + 1] - offsets[column])?;
            table.at_end[column] = words.into_iter().map(|word| f64::from_bits(u64::from_le(word))).collect();
            table.by_row[column] = table.at_end[column].split_off(record.members as usize);
        }
        Ok(table)
    }

    fn members(&self) -> u64 {
        if self.study.statistics().is_some() { self.pooling.statuses.iter().sum() } else { self.entries() }
    }

    /// Removes the file after a run that finished, or that left nothing to go on from.
    pub(super) fn close<T>(mut self, outcome: Result<T>) -> Result<T> {
        if outcome.is_err() {
            // The error that ended the run is the one to report.
            let _ = self.write_part();
        }
        if outcome.is_ok() || !self.holds_work() {
            self.snapshots.remove_before(u64::MAX);
            let _ = fs::remove_file(parts::beside(&self.path));
            let _ = fs::remove_file(&self.path);
            return outcome;
        }
        let members = self.members();
        let midway = if self.snapshots.is_empty() { "" } else { " and part of the way of the next" };
        outcome.map_err(|error| {
            error.help(format!(
                "{} holds the first {members} members{midway}; the same command with --resume goes on from there",
                self.path.display()
            ))
        })
    }
}

impl Batches for Checkpoint {
    fn entries(&self) -> u64 {
        self.records.iter().map(|record| record.members).sum()
    }
    fn most_rows(&self) -> usize {
        self.most_rows
    }

    fn each(&self, column: Option<usize>, visit: &mut dyn FnMut(&Table) -> io::Result<()>) -> io::Result<()> {
        self.records.iter().try_for_each(|&record| visit(&self.table(record, column)?))
    }
}
