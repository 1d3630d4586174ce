//! What a running back end tells its caller, and how it is told to stop.

use std::{
    sync::{
        Arc, Mutex,
        atomic::{AtomicBool, AtomicU64, Ordering::Relaxed},
    },
    time::{Duration, Instant},
};

use super::snapshots::Shelf;
use crate::{Error, Result, base::threads::locked};

/// Where a run's time went. With several batches the parts overlap with the host's other work.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[non_exhaustive]
pub struct Timings {
    /// Building and compiling kernels.
    pub compile: Duration,
    /// Stepping, by the host's clock.
    pub kernel: Duration,
    /// Stepping, by the device's own timestamps, where it has them.
    pub device: Option<Duration>,
    /// Moving inputs to the device and results back.
    pub transfer: Duration,
}

/// Of a whole run, or of one of the batches that are under way in it.
#[derive(Debug, Default)]
pub(crate) struct Monitor {
    run: Arc<Run>,
    /// In the batch. Steps to saved times would count them again.
    members: u64,
    /// Those finished, in thousandths, so that a long batch shows progress too.
    progress: AtomicU64,
    timings: Mutex<Timings>,
    pub(super) shelf: Option<Shelf>,
}

/// What all batches share and add to.
#[derive(Debug, Default)]
struct Run {
    cancelled: AtomicBool,
    deadline: Option<Instant>,
    progress: AtomicU64,
    timings: Mutex<Timings>,
    /// When the compilation that is under way will count as long.
    long_from: Mutex<Option<Instant>>,
}

/// A compilation that a user should be told of.
const LONG: Duration = Duration::from_secs(10);

impl Monitor {
    /// One that cancels itself after this time.
    pub(crate) fn until(allowed: Duration) -> Self {
        Self {
            run: Arc::new(Run { deadline: Some(Instant::now() + allowed), ..Run::default() }),
            ..Self::default()
        }
    }

    /// One for a batch of this run, which leaves its snapshots on the `shelf`.
    pub(crate) fn for_batch(&self, members: usize, shelf: Option<Shelf>) -> Self {
        Self { run: self.run.clone(), members: members as u64, shelf, ..Self::default() }
    }

    pub(crate) fn cancel(&self) {
        self.run.cancelled.store(true, Relaxed);
    }

    pub(crate) fn check(&self) -> Result<()> {
        let Run { cancelled, deadline, .. } = &*self.run;
        if cancelled.load(Relaxed) || deadline.is_some_and(|deadline| Instant::now() > deadline) {
            Err(Error::interrupted())
        } else {
            Ok(())
        }
    }

    /// In the whole run.
    pub(crate) fn all_members_done(&self) -> u64 {
        self.run.progress.load(Relaxed) / 1000
    }

    pub(crate) fn members_done(&self) -> f64 {
        self.progress.load(Relaxed).min(1000 * self.members) as f64 / 1000.0
    }

    pub(crate) fn set_members_done(&self, members: f64) {
        let now = (members * 1000.0) as u64;
        self.moved(self.progress.swap(now, Relaxed), now);
    }

    /// Counts some members as done for good, where a batch is run in parts. The next part counts from 0.
    pub(crate) fn settle(&self, members: usize) {
        self.set_members_done(0.0);
        self.run.progress.fetch_add(1000 * members as u64, Relaxed);
    }

    pub(crate) fn member_done(&self) {
        let before = self.progress.fetch_add(1000, Relaxed);
        self.moved(before, before + 1000);
    }

    fn moved(&self, before: u64, now: u64) {
        let all = 1000 * self.members;
        self.run.progress.fetch_add(now.min(all).wrapping_sub(before.min(all)), Relaxed);
    }

    pub(crate) fn timings(&self) -> Timings {
        *locked(&self.timings)
    }

    /// Of the whole run.
    pub(crate) fn all_timings(&self) -> Timings {
        *locked(&self.run.timings)
    }

    pub(crate) fn record(&self, change: impl Fn(&mut Timings)) {
        change(&mut locked(&self.timings));
        change(&mut locked(&self.run.timings));
    }

    /// Does `work` as a compilation.
    pub(crate) fn compile<T>(&self, work: impl FnOnce() -> T) -> T {
        *locked(&self.run.long_from) = Some(Instant::now() + LONG);
        let result = self.time(|timings| &mut timings.compile, work);
        *locked(&self.run.long_from) = None;
        result
    }

    /// Takes note of how long the compilation that is under way is likely to take.
    pub(super) fn expect_compilation_of(&self, time: Duration) {
        if time >= LONG {
            *locked(&self.run.long_from) = Some(Instant::now());
        }
    }

    /// Whether a compilation is under way that has taken long, or is expected to.
    pub(crate) fn compiles_long(&self) -> bool {
        locked(&self.run.long_from).is_some_and(|from| Instant::now() >= from)
    }

    /// Does `work`, and adds its time to one `part` of the timings.
    pub(crate) fn time<T>(&self, part: fn(&mut Timings) -> &mut Duration, work: impl FnOnce() -> T) -> T {
        let began = Instant::now();
        let (result, elapsed) = (work(), began.elapsed());
        self.record(|timings| *part(timings) += elapsed);
        result
    }
}
