//! A study as it is written, which `builder` changes and `read` checks.

use std::path::PathBuf;

use super::{source::Source, value::Value};

/// A study that is still being put together. Each method sets the study file's key of the same
/// name, and [`build`](Self::build) checks them all.
#[derive(Debug, Clone)]
#[must_use]
pub struct StudyBuilder {
    pub(super) document: Value,
    pub(super) source: Source,
    /// Whether the source is no longer the whole story.
    pub(super) edited: bool,
    /// What relative paths start from.
    pub(super) folder: PathBuf,
    /// Parameters and states that were set by name, which a file's column must not overrule in silence.
    pub(super) overridden: Vec<String>,
}
