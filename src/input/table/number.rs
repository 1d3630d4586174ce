//! Numbers as tables spell them, and whether a comma is a decimal mark.

use crate::{Error, Result};

/// A number with a decimal point or comma, Fortran's `D` for `e`, or a typeset minus.
pub(super) fn parse(cell: &str) -> Option<f64> {
    let plain = cell
        .parse()
        .ok()
        .or_else(|| cell.replace(['−', '–'], "-").replace(['D', 'd'], "e").replace(',', ".").parse().ok());
    // A finite number that is too large for f64 must not pass as infinity.
    plain.filter(|number: &f64| !number.is_infinite() || cell.contains(['n', 'N']))
}

/// Whether this is how R, a spreadsheet or a database marks a missing value.
pub(super) fn is_missing(cell: &str) -> bool {
    let marks = ["na", "n/a", "n.a.", "<na>", "null", "none", "missing", "-", "--", "?", "."];
    cell.starts_with('#') || marks.iter().any(|mark| cell.eq_ignore_ascii_case(mark))
}

/// Whether the comma could also be separating thousands, as in 1,234.
fn could_be_grouped(cell: &str) -> bool {
    let digits = |part: &str| part.bytes().all(|byte| byte.is_ascii_digit());
    cell.trim_start_matches(['-', '+', '−']).split_once(',').is_some_and(|(whole, rest)| {
        (1..=3).contains(&whole.len())
            && !whole.starts_with('0')
            && rest.len() == 3
            && digits(whole)
            && digits(rest)
    })
}

/// Watches that one file uses one decimal mark, and that it is clear which.
pub(super) struct Marks {
    /// Whether it is a comma, and what showed that.
    settled: Option<(bool, String)>,
    /// Semicolons between cells make a comma the likely mark.
    comma_expected: bool,
    /// The first cell whose comma could be read either way.
    doubt: Option<String>,
}

impl Marks {
    pub(super) fn new(decimal_comma: Option<bool>, has_semicolons: bool) -> Self {
        Self {
            settled: decimal_comma.map(|comma| (comma, "the study's `decimal`".to_owned())),
            comma_expected: has_semicolons,
            doubt: None,
        }
    }

    pub(super) fn read(&mut self, cell: &str, place: impl Fn() -> String) -> Result<f64> {
        let Some(number) = parse(cell) else {
            let error = Error::input(if cell.is_empty() {
                format!("{}: the value is missing", place())
            } else {
                format!("{}: `{cell}` is not a number", place())
            });
            let grouped = cell.contains(|c: char| c.is_ascii_digit())
                && cell.chars().all(|c| c.is_ascii_digit() || c.is_whitespace() || "+-.,'’".contains(c));
            return Err(error.help(if grouped {
                "write numbers without separators of thousands"
            } else {
                "write a plain number; in a file of members, nan leaves one out"
            }));
        };
        let comma = cell.contains(',');
        match &self.settled {
            _ if !comma && !cell.contains('.') => {}
            Some((known, witness)) if *known != comma => {
                let [own, other] = if comma { ["comma", "point"] } else { ["point", "comma"] };
                let message = format!(
                    "{}: `{cell}` has a {own}, but by {witness} the decimal mark is a {other}",
                    place()
                );
                return Err(Error::input(message)
                    .help("write numbers with one decimal mark, and without separators of thousands"));
            }
            Some(_) => {}
            None if comma && could_be_grouped(cell) && !self.comma_expected => {
                self.doubt.get_or_insert_with(|| format!("{}: `{cell}`", place()));
            }
            None => self.settled = Some((comma, format!("`{cell}`"))),
        }
        Ok(number)
    }

    pub(super) fn finish(self, home: &str) -> Result<()> {
        match (self.doubt, self.settled) {
            (None, _) | (_, Some((true, _))) => Ok(()),
            (Some(doubt), _) => {
                let error = Error::input(format!(
                    "{doubt} is ambiguous: its comma may be a decimal mark or separate thousands"
                ));
                Err(error.help(format!("for a decimal mark, add decimal = \",\" under {home}; otherwise save the file without separators of thousands")))
            }
        }
    }
}
