//! Numbers and tables for people to read.

use std::fmt::Display;

/// `names` in backticks, separated by commas.
pub(crate) fn listing(names: impl IntoIterator<Item = impl Display>) -> String {
    names.into_iter().map(|name| format!("`{name}`")).collect::<Vec<_>>().join(", ")
}

/// A number with six digits at most.
pub(crate) fn brief(number: f64) -> String {
    with_digits(number, 6)
}

/// A number rounded to so many digits, with an exponent only where it helps.
pub(crate) fn with_digits(number: f64, digits: usize) -> String {
    let rounded: f64 = format!("{number:.*e}", digits - 1).parse().unwrap_or(number);
    if rounded == 0.0 || (1e-4..1e9).contains(&rounded.abs()) {
        rounded.to_string()
    } else {
        format!("{rounded:e}")
    }
}

/// Rows in columns, each ending in a newline. Columns are set to the right, except those in `left`.
pub(crate) fn aligned(rows: impl IntoIterator<Item = Vec<String>>, left: &[usize]) -> String {
    let rows: Vec<_> = rows.into_iter().collect();
    let width = |column: usize| {
        rows.iter().filter_map(|row| row.get(column)).map(|cell| cell.chars().count()).max().unwrap_or(0)
    };
    let widths: Vec<_> = (0..rows.iter().map(Vec::len).max().unwrap_or(0)).map(width).collect();
    let line = |row: &Vec<String>| {
        let padded = |(column, (cell, &width)): (usize, (&String, &usize))| {
            let padding = " ".repeat(width - cell.chars().count());
            if left.contains(&column) { cell.clone() + &padding } else { padding + cell }
        };
        row.iter().zip(&widths).enumerate().map(padded).collect::<Vec<_>>().join("  ").trim_end().to_owned()
            + "\n"
    };
    rows.iter().map(line).collect()
}
