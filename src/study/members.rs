//! The table of members: one member a row, kept in a temporary file when it is large.

use std::{
    io::{BufWriter, Read, Seek, SeekFrom, Write},
    ops::Range,
    sync::{Mutex, PoisonError},
};

use tempfile::SpooledTempFile;
use xxhash_rust::xxh3::Xxh3;

use crate::{Error, Result, base::text::listing, problem::Rows};

/// Bytes that are kept in memory.
const IN_MEMORY: usize = 1 << 20;

#[derive(Debug)]
pub(crate) struct MemberTable {
    names: Vec<String>,
    len: u64,
    /// Row by row.
    values: Mutex<SpooledTempFile>,
    pub(crate) fingerprint: u64,
}

fn spool_error(cause: std::io::Error) -> Error {
    Error::run(format!("cannot keep the table of members in {}: {cause}", std::env::temp_dir().display()))
}

impl MemberTable {
    pub(crate) fn names(&self) -> &[String] {
        &self.names
    }

    pub(crate) fn len(&self) -> u64 {
        self.len
    }

    pub(crate) fn rows(&self, rows: Range<u64>) -> Result<Rows> {
        let mut values = vec![0.0; (rows.end - rows.start) as usize * self.names.len()];
        let mut file = self.values.lock().unwrap_or_else(PoisonError::into_inner);
        file.seek(SeekFrom::Start(rows.start * 8 * self.names.len() as u64)).map_err(spool_error)?;
        file.read_exact(bytemuck::cast_slice_mut(&mut values)).map_err(spool_error)?;
        let mut rows = Rows::new(self.names.len(), 0);
        rows.push(values);
        Ok(rows)
    }
}

/// A table that is being filled.
pub(crate) struct Filling {
    file: String,
    names: Vec<String>,
    pub len: u64,
    values: BufWriter<SpooledTempFile>,
    hasher: Xxh3,
}

impl Filling {
    pub(crate) fn new(file: &str, names: Vec<String>) -> Result<Self> {
        if let Some((_, twice)) =
            names.iter().enumerate().find(|(index, name)| names[..*index].contains(name))
        {
            return Err(Error::input(format!("{file} has two columns for `{twice}`")));
        }
        if names.is_empty() {
            return Err(Error::input(format!("{file} has no column that is used")));
        }
        let mut hasher = Xxh3::new();
        hasher.update(listing(&names).as_bytes());
        Ok(Self {
            file: file.to_owned(),
            names,
            len: 0,
            values: BufWriter::new(SpooledTempFile::new(IN_MEMORY)),
            hasher,
        })
    }

    pub(crate) fn push(&mut self, row: &[f64]) -> Result<()> {
        self.len += 1;
        self.hasher.update(bytemuck::cast_slice(row));
        self.values.write_all(bytemuck::cast_slice(row)).map_err(spool_error)
    }

    pub(crate) fn finish(self) -> Result<MemberTable> {
        if self.len == 0 {
            return Err(Error::input(format!("{} has no rows of values", self.file)));
        }
        let values = self.values.into_inner().map_err(|error| spool_error(error.into_error()))?;
        Ok(MemberTable {
            names: self.names,
            len: self.len,
            values: Mutex::new(values),
            fingerprint: self.hasher.digest(),
        })
    }
}
