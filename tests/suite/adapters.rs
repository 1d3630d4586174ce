//! The adapters that shader tests run on.

use std::io::Write;

use super::{Adapter, Precision};

/// Every adapter that offers the precision. With none, the test says that it left its shaders
/// out, or fails if `INPHASE_REQUIRE_ADAPTER` is set.
pub fn adapters(precision: Precision) -> Vec<&'static Adapter> {
    let found: Vec<_> =
        Adapter::all().into_iter().filter(|adapter| adapter.precisions().contains(&precision)).collect();
    if found.is_empty() {
        let test = std::thread::current().name().unwrap_or("a test").to_owned();
        assert!(
            std::env::var_os("INPHASE_REQUIRE_ADAPTER").is_none(),
            "{test} needs an adapter with {precision}"
        );
        // The test harness hides what the print macros write.
        let _ = writeln!(
            std::io::stderr(),
            "NOT RUN: the {precision} shaders of {test}, since no adapter offers {precision}"
        );
    }
    found
}
