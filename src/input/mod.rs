//! Making a study: from TOML, from tables of members, or in code.

mod builder;
mod draft;
mod read;
mod source;
mod table;
pub(crate) mod value;

use std::path::Path;

pub use self::{draft::StudyBuilder, value::Value};
use crate::{Result, Study};

impl Study {
    /// Starts a study from its equations, one a line.
    pub fn builder(equations: &str) -> StudyBuilder {
        StudyBuilder::new(equations)
    }

    /// Reads a study file.
    ///
    /// # Errors
    /// For any fault in it, with its line and a remedy.
    pub fn from_file(path: impl AsRef<Path>) -> Result<Self> {
        StudyBuilder::from_file(path)?.build()
    }

    /// Reads the text of a study file.
    ///
    /// # Errors
    /// For any fault in it, with its line and a remedy.
    pub fn from_toml(text: &str) -> Result<Self> {
        StudyBuilder::from_toml(text)?.build()
    }
}
