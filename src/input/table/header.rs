//! Finding the header among a file's first lines, and the separator of its rows.

use std::cmp::Reverse;

use encoding_rs::{
    BIG5, EUC_KR, GBK, MACINTOSH, SHIFT_JIS, WINDOWS_1250, WINDOWS_1251, WINDOWS_1252, WINDOWS_1253,
};

use super::{
    Wanted,
    heading::{self, Fit, is_index},
    lines::{Line, SEPARATORS, cells},
    number,
};
use crate::{Error, Result, base::text::listing};

pub(super) struct Header {
    pub headings: Vec<String>,
    pub separator: u8,
    /// The place among the first lines at which the rows begin.
    pub first_row: usize,
}

/// The share of a line's cells that are numbers, under the separator that gives the most.
fn numeric_share(line: &Line) -> f64 {
    let text = line.text();
    let share = |separator: u8| {
        let cells = cells(&text, separator);
        cells.iter().filter(|cell| number::parse(cell).is_some()).count() as f64 / cells.len().max(1) as f64
    };
    SEPARATORS.into_iter().map(share).fold(0.0, f64::max)
}

fn is_row_of_numbers(line: &Line) -> bool {
    !line.is_comment() && numeric_share(line) == 1.0
}

/// The reading of a line in which most cells are known names, with their number.
fn as_header(line: &Line, wanted: &Wanted) -> (usize, Vec<String>, u8) {
    // A code page does not say which it is, but only the right one spells the study's names.
    let all =
        [WINDOWS_1252, WINDOWS_1253, WINDOWS_1251, WINDOWS_1250, MACINTOSH, SHIFT_JIS, GBK, BIG5, EUC_KR];
    let code_pages = &all[..if line.is_unicode() { 1 } else { all.len() }];
    let reading = |code_page, separator: u8| {
        let text = line.decoded(code_page);
        let text = text.trim_start_matches('\u{feff}');
        let text = text
            .trim_start()
            .strip_prefix(['#', '%'])
            .map_or(text, |rest| rest.trim_start_matches(['#', ' ']));
        let headings = headings(text, separator);
        (
            headings
                .iter()
                .filter(|heading| wanted.meaning(heading).is_some() || wanted.ignores(heading))
                .count(),
            headings,
            separator,
        )
    };
    let readings =
        code_pages.iter().flat_map(|&code_page| SEPARATORS.map(|separator| reading(code_page, separator)));
    // With no known name at all, the separator that splits the line tells the user most.
    let rank = |(known, headings, separator): &(usize, Vec<String>, u8)| {
        Reverse((*known, *separator != b' ', *known == 0 && headings.len() > 1))
    };
    readings.min_by_key(rank).unwrap_or_default()
}

/// Spaces part the cells, but not a name from its unit.
fn headings(text: &str, separator: u8) -> Vec<String> {
    let mut headings: Vec<String> = Vec::new();
    for cell in cells(text, separator).into_iter().take(1000) {
        match headings.last_mut() {
            Some(name) if separator == b' ' && heading::is_unit(&cell) => *name += &format!(" {cell}"),
            _ => headings.push(cell.into()),
        }
    }
    headings
}

/// Whether a row holds units, such as `1/s` or `m^2`, in the columns that are read. A dash stands for none.
fn holds_units(line: &Line, separator: u8, is_read: impl Fn(usize) -> bool) -> bool {
    let is_unit = |cell: &str| {
        let symbols = cell.strip_prefix("1/").unwrap_or(cell);
        heading::is_unit(cell)
            || symbols.starts_with(|c: char| c.is_alphabetic() || "%°".contains(c))
                && number::parse(cell).is_none()
                && !number::is_missing(cell)
    };
    let text = line.text();
    let cells = cells(&text, separator);
    let read = || cells.iter().enumerate().filter(|&(column, _)| is_read(column)).map(|(_, cell)| &**cell);
    read().any(is_unit) && read().all(|cell| is_unit(cell) || matches!(cell, "" | "-" | "–"))
}

/// Whether it starts with a number or with the mark of a missing one, as no title or header does.
fn starts_with_value(line: &Line, separator: u8) -> bool {
    let is_value = |cell: &str| number::parse(cell).is_some() || number::is_missing(cell);
    !line.is_comment()
        && cells(&line.text(), separator)
            .iter()
            .find(|cell| !cell.is_empty())
            .is_none_or(|cell| is_value(cell))
}

/// A row with a bad value is no title, so the rows may begin before the first good one.
fn rows_before(lines: &[Line], separator: u8, width: usize) -> usize {
    let is_row =
        |line: &Line| starts_with_value(line, separator) && cells(&line.text(), separator).len() <= width;
    let run = lines.iter().rev().take_while(|line| line.is_comment() || is_row(line));
    run.enumerate().filter(|(_, line)| !line.is_comment()).last().map_or(0, |(back, _)| back + 1)
}

pub(super) fn find(file: &str, lines: &[Line], wanted: &Wanted, notes: &mut Vec<String>) -> Result<Header> {
    let named = by_name(file, lines, wanted, notes);
    let has_all = |header: &Header| {
        wanted
            .known
            .iter()
            .all(|name| header.headings.iter().any(|heading| wanted.meaning(heading) == Some(name)))
    };
    if wanted.counts_by_place() && wanted.columns.is_none() && !named.as_ref().is_ok_and(has_all) {
        return by_place(file, lines, wanted, notes);
    }
    named
}

/// Gives the known names to the columns in their order, whatever they are headed with.
fn by_place(file: &str, lines: &[Line], wanted: &Wanted, notes: &mut Vec<String>) -> Result<Header> {
    // `0,5` is one number or two.
    let reading = |place: usize| {
        let text = lines[place].text();
        let reading = |separator: u8| {
            let cells = cells(&text, separator);
            cells.iter().all(|cell| number::parse(cell).is_some()).then_some((place, separator, cells.len()))
        };
        SEPARATORS.into_iter().filter_map(reading).collect::<Vec<_>>()
    };
    let readings = (0..lines.len()).filter(|&place| is_row_of_numbers(&lines[place])).flat_map(reading);
    let (mut first_row, separator, width) = readings
        .min_by_key(|&(.., width)| width < wanted.known.len())
        .ok_or_else(|| Error::input(format!("{file} has no rows of numbers")).help(picking_help(wanted)))?;
    let text = lines[first_row].text();
    let split =
        |line: &Line| -> Vec<String> { headings(line.text().trim_start_matches(['#', '%']), separator) };
    first_row -= rows_before(&lines[..first_row], separator, width);
    // Just above the rows, a line with a figure in it is a faulty row if it follows a header.
    let has_figure = |line: &Line| {
        let cells = split(line);
        let is_figure = |cell: &String| number::parse(cell).is_some() || cell.starts_with(char::is_numeric);
        (!line.is_comment() && cells.len() == width).then(|| cells.iter().any(is_figure))
    };
    let doubtful = lines[..first_row].iter().rev().take_while(|line| has_figure(line) == Some(true)).count();
    if lines[..first_row - doubtful].last().is_some_and(|line| has_figure(line) == Some(false)) {
        first_row -= doubtful;
    } else if doubtful > 0 {
        let number = lines[first_row - 1].number;
        notes.push(format!("{file}: row {number} was taken for a title or a header and is not used"));
    }
    let heads = |mut cells: Vec<String>| {
        // R heads no index, and quotes it.
        if cells.len() + 1 == width && text.starts_with('"') && width > wanted.known.len() {
            cells.insert(0, String::new());
        }
        (cells.len() == width).then_some(cells)
    };
    let header = lines[..first_row].iter().map(split).find_map(heads);
    let mut headings = header.unwrap_or_else(|| (1..=width).map(|column| column.to_string()).collect());
    let is_used = |&column: &usize| {
        !wanted.ignores(&headings[column])
            && (width == wanted.known.len() || !is_index(&headings[column], column == 0))
    };
    let used: Vec<_> = (0..width).filter(is_used).collect();
    if used.len() != wanted.known.len() {
        let plural = if used.len() == 1 { "" } else { "s" };
        let error = Error::input(format!(
            "{file} has {} column{plural} of numbers, but {} are needed",
            used.len(),
            listing(&wanted.known)
        ));
        return Err(error.help(picking_help(wanted)));
    }
    used.into_iter().zip(&wanted.known).for_each(|(column, name)| headings[column].clone_from(name));
    Ok(Header { headings, separator, first_row })
}

fn picking_help(wanted: &Wanted) -> String {
    format!(
        "under {}, pick columns by their headings, as in x = \"time\" and y = \"force\"; for values alone, give their `step`",
        wanted.home()
    )
}

fn by_name(file: &str, lines: &[Line], wanted: &Wanted, notes: &mut Vec<String>) -> Result<Header> {
    let numbers_from = lines.iter().position(is_row_of_numbers).unwrap_or(lines.len());
    // A title may mention a name too, so the line with the most known and the fewest other cells wins.
    let candidates = lines[..numbers_from]
        .iter()
        .enumerate()
        .map(|(place, line)| (place, line.is_comment(), as_header(line, wanted)));
    let best = candidates.min_by_key(|(place, comment, (known, headings, _))| {
        let is_exact = |text: &&String| matches!(heading::read(text, &wanted.known), Some((_, Fit::Exact)));
        // A remark in a row of values may mention a name.
        let has_number = |&separator: &u8| {
            separator != b' '
                && cells(&lines[*place].text(), separator).iter().any(|cell| number::parse(cell).is_some())
        };
        (
            *known == 0,
            SEPARATORS.iter().any(has_number),
            headings.len().saturating_sub(2 * known),
            Reverse((*known, headings.iter().filter(is_exact).count())),
            *comment,
            if *comment || *known == 0 { lines.len() - place } else { *place },
        )
    });
    let first_row_after =
        |place: usize| (place..lines.len()).find(|&place| !lines[place].is_comment()).unwrap_or(lines.len());
    let separator_for = |place: usize, count: usize, preferred: u8| {
        let fits = |&separator: &u8| {
            lines.get(place).is_some_and(|line| cells(&line.text(), separator).len() == count)
        };
        [preferred].into_iter().chain(SEPARATORS).find(fits)
    };

    if let Some(columns) = &wanted.columns {
        let header = best.as_ref().filter(|(_, _, (known, ..))| *known > 0).map(|(place, ..)| *place);
        if let Some((_, _, (known, headings, _))) = best.filter(|(_, comment, (known, headings, _))| {
            *known == headings.len() || !comment && 2 * known >= headings.len()
        }) && known > 0
            && !headings
                .iter()
                .map(|heading| wanted.meaning(heading))
                .eq(columns.iter().map(|heading| wanted.meaning(heading)))
        {
            return Err(Error::input(format!(
                "{file} has the header {}, which is not what `columns` says",
                listing(headings)
            ))
            .help("leave `columns` out"));
        }
        let first_row = lines
            .iter()
            .position(|line| !line.is_comment() && numeric_share(line) >= 0.5)
            .unwrap_or(lines.len());
        let separator = separator_for(first_row, columns.len(), b';').unwrap_or(b',');
        let first_row = first_row - rows_before(&lines[..first_row], separator, columns.len());
        // Text that has the shape of a row may be one.
        let is_doubtful = |&(place, line): &(usize, &Line)| {
            Some(place) != header
                && !line.is_comment()
                && cells(&line.text(), separator).len() == columns.len()
        };
        notes.extend(lines[..first_row].iter().enumerate().filter(is_doubtful).map(|(_, line)| {
            format!("{file}: row {} was taken for a title or a header and is not used", line.number)
        }));
        return Ok(Header { headings: columns.clone(), separator, first_row });
    }

    let Some((place, commented, (_, headings, separator))) =
        best.filter(|(_, comment, (known, ..))| *known > 0 || !comment)
    else {
        let problem =
            if lines.is_empty() { "is empty" } else { "has no header that names a parameter or a state" };
        let help = format!(
            "name the columns in its first row, or with columns = [\"w\", \"x\"] under {}",
            wanted.home()
        );
        return Err(Error::input(format!("{file} {problem}")).help(help));
    };
    if let Some(line) = lines[..place].iter().find(|line| !line.is_comment() && numeric_share(line) > 0.5) {
        return Err(Error::input(format!("{file}, row {}: there are values before the header", line.number)));
    }
    let mut first_row = first_row_after(place + 1);
    if let Some(line) = lines.get(first_row)
        && holds_units(line, separator, |column| {
            headings.get(column).is_some_and(|heading| wanted.meaning(heading).is_some())
        })
        && lines.get(first_row_after(first_row + 1)).is_some_and(|next| numeric_share(next) > 0.0)
    {
        notes.push(format!("{file}: row {} was taken for units, which are not converted", line.number));
        first_row = first_row_after(first_row + 1);
    }
    // numpy.savetxt writes the header as it is given, whatever it puts between the numbers.
    let own = (commented && headings.len() > 1)
        .then(|| separator_for(first_row, headings.len(), separator))
        .flatten();
    Ok(Header { headings, separator: own.unwrap_or(separator), first_row })
}
