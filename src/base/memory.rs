//! How much memory this process may count on.

use std::{fs, path::Path, sync::LazyLock};

/// Where the system does not tell.
const ASSUMED: u64 = 8 << 30;

/// The machine's memory in bytes, or less if a container or a scheduler sets a limit.
pub(crate) fn allowed() -> u64 {
    static ALLOWED: LazyLock<u64> = LazyLock::new(|| {
        let read = |path: &Path| fs::read_to_string(path).unwrap_or_default();
        let kilobytes =
            read("/proc/meminfo".as_ref()).split_whitespace().nth(1).and_then(|total| total.parse().ok());
        let groups = read("/proc/self/cgroup".as_ref());
        let limits = groups.lines().filter_map(|line| line.rsplit_once(":/")).flat_map(|(_, group)| {
            Path::new(group).ancestors().flat_map(|group| {
                [("/sys/fs/cgroup", "memory.max"), ("/sys/fs/cgroup/memory", "memory.limit_in_bytes")]
                    .map(|(root, file)| Path::new(root).join(group).join(file))
            })
        });
        let limits = limits.filter_map(|path| read(&path).trim().parse().ok());
        limits.fold(kilobytes.map_or(ASSUMED, |kilobytes: u64| kilobytes << 10), u64::min)
    });
    *ALLOWED
}
