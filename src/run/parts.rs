//! Statistics that are under way, in files: beside a checkpoint, and beside a shard that has some of
//! the samples of one point. Such a file is a [`Part`] in postcard's format, and then its XXH3 hash.

use std::{
    fs,
    io::Write,
    path::{Path, PathBuf},
};

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use crate::{
    Error, Result, Results, Status, Study, Summary,
    output::{Destination, with_suffix},
    results::{
        pooling::{Joiner, Pooling},
        statistics::Pool,
    },
};

const FORMAT_VERSION: u32 = 1;

#[derive(Serialize, Deserialize)]
pub(super) struct Part<P = Pool> {
    version: u32,
    study: u64,
    backend: String,
    device: String,
    /// The members with each status, in the whole run so far.
    pub statuses: Vec<u64>,
    pub pool: P,
}

/// Where the part that belongs to a result or a checkpoint is.
pub(super) fn beside(file: &Path) -> PathBuf {
    with_suffix(file, ".part")
}

pub(super) fn write(
    file: &Path,
    summary: &Summary,
    Pooling { study, pool, statuses, .. }: &Pooling,
) -> Result<()> {
    let (backend, device) = (summary.backend.to_string(), summary.device.clone());
    let part = Part {
        version: FORMAT_VERSION,
        study: study.fingerprint(),
        backend,
        device,
        statuses: statuses.to_vec(),
        pool: &**pool,
    };
    Destination::new(&beside(file))?.write(|file| {
        let bytes = postcard::to_allocvec(&part).map_err(std::io::Error::other)?;
        file.write_all(&bytes).and_then(|()| file.write_all(&xxh3_64(&bytes).to_le_bytes()))
    })
}

impl Part {
    pub(super) fn read(file: &Path, study: &Study) -> Result<Self> {
        let path = if file.extension().is_some_and(|ending| ending == "part") {
            file.to_owned()
        } else {
            beside(file)
        };
        let bytes = fs::read(&path).map_err(|cause| {
            let help = "a shard leaves this file if there are more shards than points; other shards are whole, and follow each other as they are";
            Error::input(format!("cannot read {}: {cause}", path.display())).help(help)
        })?;
        let whole =
            bytes.split_last_chunk().filter(|(rest, hash)| u64::from_le_bytes(**hash) == xxh3_64(rest));
        match whole
            .and_then(|(rest, _)| postcard::from_bytes::<Self>(rest).ok())
            .filter(|part| part.version == FORMAT_VERSION)
        {
            Some(part) if part.study == study.fingerprint() => Ok(part),
            Some(_) => Err(Error::input(format!("{} is from another study", path.display()))
                .help("give the options that the shards were run with")),
            None => Err(Error::input(format!("{} is damaged, or from a later release", path.display()))),
        }
    }
}

impl Summary {
    /// Counts in the members with each status, in the order of [`Status::ALL`].
    pub(crate) fn add_statuses(&mut self, counts: &[u64]) {
        for (&status, count) in Status::ALL.iter().zip(counts).filter(|(_, count)| **count > 0) {
            *self.statuses.entry(status).or_default() += count;
        }
    }
}

impl Study {
    /// Joins the `statistics` of all shards, in any order, to those of the whole run, bit for bit. It is
    /// for more shards than there are points, each of which has left `FILE.part` beside its results.
    ///
    /// # Errors
    /// If a shard is missing, damaged or another study's.
    pub fn merge(&self, shards: &[impl AsRef<Path>]) -> Result<Results> {
        if self.statistics().is_none() {
            return Err(
                Error::input("only statistics are merged").help("other shards follow each other as they are")
            );
        }
        // Each is read twice, so that only one is in memory at a time.
        let range = |shard: &Path| {
            Part::read(shard, self).map(|part| (part.pool.members.start, part.pool.members.end))
        };
        let mut ordered = shards
            .iter()
            .map(|shard| Ok((range(shard.as_ref())?, shard.as_ref())))
            .collect::<Result<Vec<_>>>()?;
        ordered.sort_unstable();
        ordered.dedup_by_key(|(range, _)| *range);
        let (mut joiner, mut summary, mut next) = (Joiner::new(self, 0), None::<Summary>, 0);
        let gap = |first: u64, end: u64| {
            Error::input(format!("no shard has the members {first} to {}", end - 1))
                .help("name the files of all shards")
        };
        for ((first, end), shard) in ordered.into_iter().filter(|((first, end), _)| first < end) {
            if first != next {
                let twice =
                    || Error::input(format!("{} has members that another shard has too", shard.display()));
                return Err(if first > next { gap(next, first) } else { twice() });
            }
            let part = Part::read(shard, self)?;
            let fresh =
                Summary::new(part.backend.parse()?, part.device.clone(), self.precision(), Vec::new());
            let summary = summary.get_or_insert(fresh);
            if !summary.device.split(" and ").any(|device| device == part.device) {
                summary.device = format!("{} and {}", summary.device, part.device);
            }
            summary.add_statuses(&part.statuses);
            joiner.add_pool(&part.pool)?;
            next = end;
        }
        let summary = summary.filter(|_| next == self.members()).ok_or_else(|| gap(next, self.members()))?;
        Ok(Results { table: joiner.finish()?, summary })
    }
}
