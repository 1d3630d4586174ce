//! What everything else stands on: errors, limits, number formats, text and small numerical tools.

#[macro_use]
mod named;

pub(crate) mod error;
pub(crate) mod limits;
pub(crate) mod memory;
#[cfg(all(windows, target_env = "gnu"))]
mod mingw;
pub(crate) mod numeric;
pub(crate) mod precision;
pub(crate) mod text;
pub(crate) mod threads;
