//! Files that hold batches in mid-run, so that a batch of long members need not begin again.
//!
//! A file is named after its batch's first member and a hash of all that went into the run, and
//! ends in a hash of its bytes. One that is missing or torn costs only time, so failures are ignored.

use std::{
    fs::{self, File},
    io::Write,
    path::PathBuf,
    sync::Mutex,
    time::{Duration, Instant},
};

use xxhash_rust::xxh3::xxh3_64;

use crate::base::threads::locked;

/// The folder of a run's snapshots, which is made when the first is taken.
#[derive(Debug, Clone)]
pub(crate) struct Snapshots {
    folder: PathBuf,
    interval: Duration,
}

impl Snapshots {
    pub(crate) fn new(folder: PathBuf, interval: Duration) -> Self {
        Self { folder, interval }
    }

    /// Each file, with its batch's first member.
    fn files(&self) -> impl Iterator<Item = (u64, PathBuf)> {
        fs::read_dir(&self.folder).into_iter().flatten().flatten().filter_map(|entry| {
            let name = entry.file_name();
            let (first, _) = name.to_str()?.strip_suffix(".state")?.split_once('-')?;
            Some((first.parse().ok()?, entry.path()))
        })
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.files().next().is_none()
    }

    /// Removes those of the batches that begin before `member`, and after all members the folder.
    pub(crate) fn remove_before(&self, member: u64) {
        self.files().filter(|(first, _)| *first < member).for_each(|(_, path)| drop(fs::remove_file(path)));
        if member == u64::MAX {
            let _ = fs::remove_dir(&self.folder);
        }
    }

    pub(crate) fn shelf(&self, first: u64) -> Shelf {
        let has_earlier = self.files().any(|(own, _)| own == first);
        Shelf { all: self.clone(), first, has_earlier, last: Mutex::new(Instant::now()) }
    }
}

/// The snapshots of one batch, which may take several runs: one for each tolerance, say.
#[derive(Debug)]
pub(crate) struct Shelf {
    all: Snapshots,
    first: u64,
    /// Whether an earlier process left any.
    pub(super) has_earlier: bool,
    last: Mutex<Instant>,
}

impl Shelf {
    pub(super) fn interval(&self) -> Duration {
        self.all.interval
    }

    pub(super) fn is_due(&self) -> bool {
        locked(&self.last).elapsed() >= self.all.interval
    }

    fn path(&self, name: impl std::fmt::Display) -> PathBuf {
        self.all.folder.join(format!("{}-{name}.state", self.first))
    }

    pub(super) fn put(&self, key: u128, bytes: &[u8]) {
        let partial = self.path("partial");
        let written = fs::create_dir_all(&self.all.folder).and_then(|()| {
            let mut file = File::create(&partial)?;
            file.write_all(bytes)?;
            file.write_all(&xxh3_64(bytes).to_le_bytes())?;
            // The one that it replaces may stand for days of work.
            file.sync_data()
        });
        if written.and_then(|()| fs::rename(&partial, self.path(format_args!("{key:x}")))).is_err() {
            let _ = fs::remove_file(partial);
        }
        *locked(&self.last) = Instant::now();
    }

    pub(super) fn get(&self, key: u128) -> Option<Vec<u8>> {
        let mut bytes = fs::read(self.path(format_args!("{key:x}"))).ok()?;
        let hash = bytes.split_off(bytes.len().checked_sub(8)?);
        (hash == xxh3_64(&bytes).to_le_bytes()).then_some(bytes)
    }
}
