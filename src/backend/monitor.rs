//! What a running back end tells its caller, and how it is told to stop.

use std::{
    sync::{
        Mutex, PoisonError,
        atomic::{AtomicBool, AtomicU64, Ordering::Relaxed},
    },
    time::{Duration, Instant},
};

use crate::{Error, Result};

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

#[derive(Debug, Default)]
pub(crate) struct Monitor {
    cancelled: AtomicBool,
    deadline: Option<Instant>,
    /// Members finished, in thousandths, so that a long batch shows progress too.
    progress: AtomicU64,
    /// The members of all batches begun. Steps to saved times would count them again.
    begun: AtomicU64,
    timings: Mutex<Timings>,
    compiling_since: Mutex<Option<Instant>>,
}

impl Monitor {
    /// One that cancels itself after this time.
    pub(crate) fn until(allowed: Duration) -> Self {
        Self { deadline: Some(Instant::now() + allowed), ..Self::default() }
    }

    pub(crate) fn cancel(&self) {
        self.cancelled.store(true, Relaxed);
    }

    pub(crate) fn check(&self) -> Result<()> {
        if self.cancelled.load(Relaxed) || self.deadline.is_some_and(|deadline| Instant::now() > deadline) {
            Err(Error::interrupted())
        } else {
            Ok(())
        }
    }

    pub(crate) fn members_done(&self) -> f64 {
        (self.progress.load(Relaxed) as f64 / 1000.0).min(self.begun.load(Relaxed) as f64)
    }

    pub(crate) fn begin_batch(&self, members: usize) {
        self.set_members_done(self.begun.fetch_add(members as u64, Relaxed) as f64);
    }

    pub(crate) fn set_members_done(&self, members: f64) {
        self.progress.store((members * 1000.0) as u64, Relaxed);
    }

    pub(crate) fn member_done(&self) {
        self.progress.fetch_add(1000, Relaxed);
    }

    pub(crate) fn timings(&self) -> Timings {
        *self.timings.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn record(&self, change: impl FnOnce(&mut Timings)) {
        change(&mut self.timings.lock().unwrap_or_else(PoisonError::into_inner));
    }

    /// Does `work` as a compilation.
    pub(crate) fn compile<T>(&self, work: impl FnOnce() -> T) -> T {
        let since = || self.compiling_since.lock().unwrap_or_else(PoisonError::into_inner);
        *since() = Some(Instant::now());
        let result = self.time(|timings| &mut timings.compile, work);
        *since() = None;
        result
    }

    /// How long the compilation that is under way has taken.
    pub(crate) fn compiling_for(&self) -> Duration {
        let since = *self.compiling_since.lock().unwrap_or_else(PoisonError::into_inner);
        since.map_or(Duration::ZERO, |since| since.elapsed())
    }

    /// Does `work`, and adds its time to one `part` of the timings.
    pub(crate) fn time<T>(&self, part: fn(&mut Timings) -> &mut Duration, work: impl FnOnce() -> T) -> T {
        let began = Instant::now();
        let result = work();
        self.record(|timings| *part(timings) += began.elapsed());
        result
    }
}
