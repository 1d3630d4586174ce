//! Reading a table of members or of samples from a file or from lists. It is checked and converted once.

mod header;
mod heading;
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

use self::heading::Fit;
use crate::{
    Error, Result,
    base::text::listing,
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
        heading::read(heading, &self.known).map(|(name, _)| name)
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

    /// For each heading, the name that it gives a value to, if it is used. `is_spare` says whether
    /// a column that names nothing can be left out, and why.
    fn meanings(
        &self,
        file: &str,
        headings: &[String],
        mut is_spare: impl FnMut(usize) -> Option<Spare>,
        notes: &mut Vec<String>,
    ) -> Result<Vec<Option<String>>> {
        let read = |heading: &String| heading::read(heading, &self.known).filter(|_| !self.ignores(heading));
        let readings: Vec<_> = headings.iter().map(read).collect();
        let (mut names, mut with_units) = (Vec::new(), Vec::new());
        for (column, (heading, reading)) in headings.iter().zip(&readings).enumerate() {
            // Beside `t`, a column `T` is something else.
            let is_best = |&(name, fit): &(&str, Fit)| {
                !readings.iter().flatten().any(|&(other, better)| other == name && better < fit)
            };
            let reading = reading.filter(is_best);
            with_units.extend(reading.filter(|(_, fit)| fit.has_unit()).map(|_| heading));
            names.push(reading.map(|(name, _)| name.to_owned()));
            if reading.is_some() || self.ignores(heading) || self.ignores_unknown() {
                continue;
            }
            let why = match is_spare(column).ok_or_else(|| self.unknown(file, column, heading))? {
                Spare::Index => "was taken for an index",
                Spare::Text => "has no numbers, or mostly text,",
                Spare::Blank => continue,
            };
            notes.push(format!("{file}: column {} (`{heading}`) {why} and is not used", column + 1));
        }
        if !with_units.is_empty() {
            notes.push(format!(
                "{file}: units are not converted; the numbers under {} are used as they stand",
                listing(with_units)
            ));
        }
        Ok(names)
    }
}

/// Why a column that names nothing is no mistake.
enum Spare {
    Index,
    Text,
    /// It has no heading, and must have no values.
    Blank,
}

pub(super) fn read(path: &Path, wanted: &Wanted, notes: &mut Vec<String>) -> Result<MemberTable> {
    let mut reader =
        BufReader::with_capacity(1 << 16, File::open(path).map_err(|error| Error::unreadable(path, error))?);
    match reader.fill_buf().map_err(|error| Error::unreadable(path, error))? {
        [0x93, b'N', b'U', b'M', b'P', b'Y', ..] => npy::read(path, reader, wanted, notes),
        [b'P', b'K', 3, 4, ..] | [0xd0, 0xcf, 0x11, 0xe0, ..] | [0x1f, 0x8b, ..] => {
            Err(Error::input(format!("{} is a workbook or an archive", path.display()))
                .help("save the table as CSV or .npy"))
        }
        _ => text::read(path, reader, wanted, notes),
    }
}

/// A column that the study itself holds.
pub(super) struct Column {
    pub heading: String,
    pub has_text: bool,
    /// An error counts only if the column is used.
    pub values: Result<Arc<[f64]>>,
}

pub(super) fn from_columns(
    columns: Vec<Column>,
    wanted: &Wanted,
    notes: &mut Vec<String>,
) -> Result<MemberTable> {
    let headings: Vec<_> = columns.iter().map(|column| column.heading.clone()).collect();
    let is_spare = |column: usize| match &columns[column].values {
        _ if heading::is_index(&headings[column], column == 0) => Some(Spare::Index),
        Ok(values) if !columns[column].has_text && values.iter().any(|value| !value.is_nan()) => None,
        _ => Some(Spare::Text),
    };
    let meanings = wanted.meanings("`members`", &headings, is_spare, notes)?;
    let (mut names, mut used) = (Vec::new(), Vec::new());
    for (name, Column { heading, values, .. }) in meanings.into_iter().zip(columns) {
        if let Some(name) = name {
            names.push(name);
            used.push((heading, values?));
        }
    }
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
