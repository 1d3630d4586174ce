//! Reading a table of members or of samples from a file or from lists. It is checked and converted once.

mod header;
mod lines;
mod npy;
mod number;
mod text;

use std::{
    fs::File,
    io::{BufRead, BufReader},
    path::Path,
    sync::Arc,
};

use super::read::state_named;
use crate::{
    Error, Result,
    study::members::{Filling, MemberTable},
};

pub(super) enum Purpose {
    Members,
    /// The samples of a function. If the study `picks` columns by name, the others are left out.
    /// If not, columns count by their places unless they have the known names.
    Samples {
        table: String,
        picks: bool,
    },
}

/// What the study says about the table.
pub(super) struct Wanted {
    /// The parameters and states that a column can be named after.
    pub known: Vec<String>,
    /// The names of the columns, for a file that has none.
    pub columns: Option<Vec<String>>,
    pub ignored: Vec<String>,
    pub decimal_comma: Option<bool>,
    pub purpose: Purpose,
}

impl Wanted {
    /// The parameter or state that a heading names.
    fn meaning(&self, heading: &str) -> Option<&str> {
        // Western code pages have a micro sign where Unicode has the letter mu.
        let name = state_named(heading);
        let find =
            |same: &dyn Fn(&str) -> bool| self.known.iter().map(String::as_str).find(|known| same(known));
        find(&|known| known == name).or_else(|| {
            find(&|known| name.contains(['µ', 'μ']) && known.replace('µ', "μ") == name.replace('µ', "μ"))
        })
    }

    /// The part of the study in which the file's options go.
    fn home(&self) -> String {
        match &self.purpose {
            Purpose::Members => "[ensemble]".to_owned(),
            Purpose::Samples { table, .. } => format!("[tables.{table}]"),
        }
    }

    fn counts_by_place(&self) -> bool {
        matches!(self.purpose, Purpose::Samples { picks: false, .. })
    }

    fn ignores_unknown(&self) -> bool {
        matches!(self.purpose, Purpose::Samples { picks: true, .. })
    }

    fn ignores(&self, heading: &str) -> bool {
        self.ignored.iter().any(|ignored| ignored == heading)
    }

    fn unknown(&self, file: &str, column: usize, heading: &str) -> Error {
        let fault = match self.purpose {
            Purpose::Members => "is neither a parameter nor a state",
            Purpose::Samples { .. } => "is neither `x` nor `y`",
        };
        let error = Error::input(format!("{file}, column {}: `{heading}` {fault}", column + 1));
        error.suggest(
            heading,
            self.known.iter().map(String::as_str),
            format!("leave it out with ignore = [\"{heading}\"] under {}", self.home()),
        )
    }

    /// For each heading, the name that it gives a value to, if it is not ignored.
    fn meanings(&self, file: &str, headings: &[String]) -> Result<Vec<Option<String>>> {
        let meaning = |(column, heading): (usize, &String)| match self.meaning(heading) {
            _ if self.ignores(heading) => Ok(None),
            Some(name) => Ok(Some(name.to_owned())),
            None if self.ignores_unknown() => Ok(None),
            None => Err(self.unknown(file, column, heading)),
        };
        headings.iter().enumerate().map(meaning).collect()
    }
}

pub(super) fn read(path: &Path, wanted: &Wanted, notes: &mut Vec<String>) -> Result<MemberTable> {
    let mut reader =
        BufReader::with_capacity(1 << 16, File::open(path).map_err(|error| Error::unreadable(path, error))?);
    match reader.fill_buf().map_err(|error| Error::unreadable(path, error))? {
        [0x93, b'N', b'U', b'M', b'P', b'Y', ..] => npy::read(path, reader, wanted),
        [b'P', b'K', 3, 4, ..] | [0xd0, 0xcf, 0x11, 0xe0, ..] | [0x1f, 0x8b, ..] => {
            Err(Error::input(format!("{} is a workbook or an archive", path.display()))
                .help("save the table as CSV or .npy"))
        }
        _ => text::read(path, reader, wanted, notes),
    }
}

pub(super) fn from_columns(columns: &[(String, Arc<[f64]>)], wanted: &Wanted) -> Result<MemberTable> {
    let headings: Vec<_> = columns.iter().map(|(heading, _)| heading.clone()).collect();
    let (names, used): (Vec<_>, Vec<_>) = wanted
        .meanings("`members`", &headings)?
        .into_iter()
        .zip(columns)
        .filter_map(|(name, column)| Some((name?, column)))
        .unzip();
    let mut table = Filling::new("`members`", names)?;
    let (first, rows) = (&used[0].0, used[0].1.len());
    if let Some((name, other)) = used.iter().find(|column| column.1.len() != rows) {
        return Err(Error::input(format!(
            "in `members`, `{first}` has {rows} values but `{name}` has {}",
            other.len()
        )));
    }
    let mut values = Vec::new();
    for row in 0..rows {
        values.clear();
        values.extend(used.iter().map(|column| column.1[row]));
        table.push(&values)?;
    }
    table.finish()
}
