//! CSV and its relatives, as spreadsheets, pandas and `numpy.savetxt` write them.

use std::{fs::File, io::BufReader, path::Path};

use super::{
    Wanted,
    header::{self, Header},
    lines::{Lines, cells},
    number::{self, Marks},
};
use crate::{
    Error, Result,
    study::members::{Filling, MemberTable},
};

/// Lines in which the header is looked for.
const FIRST_LINES: usize = 500;

enum Use {
    Value,
    Ignored,
    /// It has no heading, and must have no values.
    Empty,
    /// It has an unknown heading, and must count the rows, from this first value.
    Counter(Option<f64>),
}

pub(super) fn read(
    path: &Path,
    reader: BufReader<File>,
    wanted: &Wanted,
    notes: &mut Vec<String>,
) -> Result<MemberTable> {
    let file = path.display().to_string();
    let unreadable = |cause| Error::unreadable(path, cause);
    let mut lines = Lines::new(reader).map_err(unreadable)?;
    let mut first: Vec<_> = lines.by_ref().take(FIRST_LINES).collect::<Result<_, _>>().map_err(unreadable)?;
    let Header { mut headings, separator, first_row } = header::find(&file, &first, wanted)?;
    let first = first.split_off(first_row);
    // R, and pandas with spaces, give the index no heading at all.
    let starts_count = |cell: &str| matches!(number::parse(cell), Some(0.0 | 1.0));
    let unheaded = first.first().is_some_and(|line| {
        let text = line.text();
        let cells = cells(&text, separator);
        cells.len() == headings.len() + 1
            && starts_count(&cells[0])
            && (separator == b' ' || text.starts_with('"'))
    });
    headings.splice(0..0, unheaded.then(String::new));

    let (mut uses, mut names) = (Vec::new(), Vec::new());
    for (column, heading) in headings.iter().enumerate() {
        let is_index = header::is_index(heading, column == 0 && !unheaded);
        let resembles_a_name = wanted.known.iter().any(|known| known.eq_ignore_ascii_case(heading));
        uses.push(match wanted.meaning(heading) {
            _ if wanted.ignores(heading) => Use::Ignored,
            Some(name) => {
                names.push(name.to_owned());
                Use::Value
            }
            None if wanted.ignores_unknown() => Use::Ignored,
            None if is_index || column == 0 && !resembles_a_name && headings.len() > 1 => {
                notes.push(format!(
                    "{file}: column {} (`{heading}`) was taken for an index and is not used",
                    column + 1
                ));
                if is_index { Use::Ignored } else { Use::Counter(None) }
            }
            None if heading.is_empty() => Use::Empty,
            None => return Err(wanted.unknown(&file, column, heading)),
        });
    }

    let (mut table, mut marks, mut values) = (
        Filling::new(&file, names)?,
        Marks::new(wanted.decimal_comma, separator == b';' && headings.len() > 1),
        Vec::new(),
    );
    let mut skipped = false;
    for line in first.into_iter().map(Ok).chain(lines) {
        let line = line.map_err(unreadable)?;
        let text = line.text();
        if text.contains('#') && line.is_comment() {
            continue;
        }
        let cells = cells(&text, separator);
        if cells.len() > uses.len() || separator == b' ' && cells.len() != uses.len() {
            let error = Error::input(format!(
                "{file}, row {}: it has {} values, but there are {} columns",
                line.number,
                cells.len(),
                uses.len()
            ));
            return Err(if separator == b',' {
                error.help("with decimal commas, separate the columns by semicolons")
            } else {
                error
            });
        }
        if line.follows_empty_cells && table.len > 0 && !std::mem::replace(&mut skipped, true) {
            notes.push(format!(
                "{file}: empty rows were skipped, first before row {}; write nan to keep a member's place",
                line.number
            ));
        }
        values.clear();
        for (column, used) in uses.iter_mut().enumerate() {
            let cell = cells.get(column).map_or("", |cell| cell);
            let place =
                || format!("{file}, row {}, column {} (`{}`)", line.number, column + 1, headings[column]);
            match used {
                Use::Value => values.push(marks.read(cell, place)?),
                Use::Empty if !cell.is_empty() => {
                    return Err(Error::input(format!(
                        "{}: `{cell}` stands in a column without a heading",
                        place()
                    )));
                }
                Use::Counter(first) => {
                    *first = first.or(number::parse(cell).filter(|_| starts_count(cell)));
                    if first.is_none_or(|first| number::parse(cell) != Some(first + table.len as f64)) {
                        return Err(if unheaded {
                            Error::input(format!(
                                "{}: there is one value more than there are headings",
                                place()
                            ))
                        } else {
                            wanted.unknown(&file, column, &headings[column])
                        });
                    }
                }
                Use::Ignored | Use::Empty => {}
            }
        }
        table.push(&values)?;
    }
    marks.finish(&wanted.home())?;
    table.finish()
}
