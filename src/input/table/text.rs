//! CSV and its relatives, as spreadsheets, pandas and `numpy.savetxt` write them.

use std::{fs::File, io::BufReader, path::Path};

use super::{
    Spare, Wanted,
    header::{self, Header},
    heading,
    lines::{Gap, Line, Lines, cells},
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

/// Whether this is how a spreadsheet labels a row that sums up the others.
fn is_total(cell: &str) -> bool {
    let labels = ["total", "totals", "grand total", "subtotal", "sum", "mean", "average"];
    labels.iter().any(|label| cell.trim_end_matches(':').eq_ignore_ascii_case(label))
}

/// Whether a comment would be a whole row but for its `#`, which may belong to a label such as `#12`.
fn could_be_row(comment: &Line, separator: u8, uses: &[Use]) -> bool {
    let text = comment.text().replacen('#', "", 1);
    let cells = cells(&text, separator);
    let fits = |(cell, used): (_, &Use)| !matches!(used, Use::Value) || number::parse(cell).is_some();
    cells.len() == uses.len() && cells.iter().map(|cell| &**cell).zip(uses).all(fits)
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
    let Header { mut headings, separator, first_row } = header::find(&file, &first, wanted, notes)?;
    let (first, above) = (first.split_off(first_row), first);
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

    let texts: Vec<_> = first.iter().filter(|line| !line.is_comment()).map(|line| line.text()).collect();
    let rows: Vec<_> = texts.iter().map(|text| cells(text, separator)).collect();
    let is_text = |column: usize| {
        let filled = rows
            .iter()
            .filter_map(|row| row.get(column))
            .filter(|cell| !cell.is_empty() && !number::is_missing(cell));
        let (numbers, words): (Vec<_>, Vec<_>) = filled.partition(|cell| number::parse(cell).is_some());
        words.len() >= numbers.len()
    };
    let mut uses: Vec<_> = headings.iter().map(|_| Use::Ignored).collect();
    let is_spare = |column: usize| {
        let (spare, used) = match headings[column].as_str() {
            heading if heading::is_index(heading, column == 0 && !unheaded) => (Spare::Index, Use::Ignored),
            _ if column == 0 && unheaded => (Spare::Index, Use::Counter(None)),
            "" => (Spare::Blank, Use::Empty),
            // With no column left, the heading is the likelier fault.
            _ if headings.iter().all(|heading| wanted.meaning(heading).is_none()) => return None,
            _ if is_text(column) => (Spare::Text, Use::Ignored),
            heading
                if column == 0 && !wanted.known.iter().any(|known| known.eq_ignore_ascii_case(heading)) =>
            {
                (Spare::Index, Use::Counter(None))
            }
            _ => return None,
        };
        uses[column] = used;
        Some(spare)
    };
    let meanings = wanted.meanings(&file, &headings, is_spare, notes)?;
    uses.iter_mut()
        .zip(&meanings)
        .filter(|(_, name)| name.is_some())
        .for_each(|(used, _)| *used = Use::Value);
    let names = meanings.into_iter().flatten().collect();

    let (mut table, mut marks, mut values) = (
        Filling::new(&file, names)?,
        Marks::new(wanted.decimal_comma, separator == b';' && headings.len() > 1),
        Vec::new(),
    );
    let (mut skipped, mut has_total) = (Gap::default(), false);
    let mut commented = Gap::default();
    let mut pass_comment = |line: &Line, uses: &[Use]| {
        if could_be_row(line, separator, uses) {
            commented.add(Gap { rows: 1, first: line.number, has_cells: true });
        }
    };
    above.iter().filter(|line| line.is_comment()).for_each(|line| pass_comment(line, &uses));
    for line in first.into_iter().map(Ok).chain(&mut lines) {
        let line = line.map_err(unreadable)?;
        // In a single column, a blank row is an empty cell.
        if line.gap.has_cells || line.gap.rows > 0 && uses.len() == 1 {
            skipped.add(line.gap);
        }
        let text = line.text();
        if text.contains('#') && line.is_comment() {
            pass_comment(&line, &uses);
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
        if let Some(label) = cells.iter().find(|cell| is_total(cell)).filter(|_| !has_total) {
            has_total = true;
            notes.push(format!(
                "{file}: row {} is labelled `{label}`, but is read like any other",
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
    if lines.gap.has_cells {
        skipped.add(lines.gap);
    }
    if skipped.rows > 0 {
        notes.push(format!(
            "{file}: empty rows were skipped, {} in all from row {}, and any later rows move up; write nan to keep a place",
            skipped.rows, skipped.first
        ));
    }
    if commented.rows > 0 {
        notes.push(format!(
            "{file}: rows of values that begin with # were skipped as comments, {} in all from row {}",
            commented.rows, commented.first
        ));
    }
    marks.finish(&wanted.home())?;
    table.finish()
}
