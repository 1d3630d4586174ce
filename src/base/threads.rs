//! Parallel work that survives a `fork`, as Python's `multiprocessing` makes. A forked process
//! inherits rayon's global pool but none of its threads, and would wait for them for ever.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use rayon::{ThreadPool, ThreadPoolBuilder};

/// The process that started some threads.
pub(crate) struct Owner(OnceLock<u32>);

impl Owner {
    pub(crate) const fn new() -> Self {
        Self(OnceLock::new())
    }

    /// Whether that is this process. The first to ask becomes the owner.
    pub(crate) fn is_this_process(&self) -> bool {
        *self.0.get_or_init(std::process::id) == std::process::id()
    }
}

/// Does `work` where rayon's iterators have live threads. All use of rayon goes through here.
pub(crate) fn with_pool<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    static GLOBAL_POOL: Owner = Owner::new();
    if GLOBAL_POOL.is_this_process() { work() } else { own_pool().install(work) }
}

fn own_pool() -> Arc<ThreadPool> {
    static POOL: Mutex<Option<(u32, Arc<ThreadPool>)>> = Mutex::new(None);
    let mut kept = POOL.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some((_, pool)) = kept.as_ref().filter(|(owner, _)| *owner == std::process::id()) {
        return pool.clone();
    }
    let pool = Arc::new(ThreadPoolBuilder::new().build().expect("the system starts threads"));
    // Dropping a parent's pool would signal threads that are not there.
    std::mem::forget(kept.replace((std::process::id(), pool.clone())));
    pool
}

/// The lock on data that stay sound if a thread panics while it holds them.
pub(crate) fn locked<T>(mutex: &Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Consecutive pieces of these lengths for threads to fill. Past the end they are short or empty.
pub(crate) fn pieces<T>(
    mut all: &mut [T],
    lengths: impl Iterator<Item = usize>,
) -> impl Iterator<Item = &mut [T]> {
    lengths.map(move |length| all.split_off_mut(..length.min(all.len())).unwrap_or_default())
}
