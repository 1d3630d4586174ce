//! Which parameter or state a column's heading names.

use crate::input::read::state_named;

/// The Python package puts this after the name of a DataFrame's index.
const INDEX: &str = " (index)";

/// How closely a heading spells a name, the closest first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Fit {
    Exact,
    WithUnit,
    OtherCase,
    OtherCaseWithUnit,
}

impl Fit {
    pub(super) fn has_unit(self) -> bool {
        matches!(self, Self::WithUnit | Self::OtherCaseWithUnit)
    }
}

pub(super) fn read<'a>(heading: &str, known: &'a [String]) -> Option<(&'a str, Fit)> {
    let heading = heading.strip_suffix(INDEX).unwrap_or(heading);
    let only = |text: &str, plain: fn(&str) -> String| {
        let text = plain(&state_named(text));
        let mut fitting = known.iter().map(String::as_str).filter(|name| plain(name) == text);
        let first = fitting.next()?;
        fitting.all(|other| other == first).then_some(first)
    };
    // Western code pages have a micro sign where Unicode has the letter mu.
    let as_written = |text: &str| {
        let name = state_named(text);
        let same = known.iter().map(String::as_str).find(|known| *known == name);
        same.or_else(|| name.contains(['µ', 'μ']).then(|| only(text, |text| text.replace('µ', "μ")))?)
    };
    let in_any_case = |text: &str| only(text, |text| text.replace('µ', "μ").to_lowercase());
    let fit = |name: Option<&'a str>, fit| Some((name?, fit));
    fit(as_written(heading), Fit::Exact)
        .or_else(|| fit(as_written(before_unit(heading, known)?), Fit::WithUnit))
        .or_else(|| fit(in_any_case(heading), Fit::OtherCase))
        .or_else(|| fit(in_any_case(before_unit(heading, known)?), Fit::OtherCaseWithUnit))
}

/// The `w` of `w [Hz]`, `w (Hz)` and `w / Hz`.
fn before_unit<'a>(heading: &'a str, known: &[String]) -> Option<&'a str> {
    let bracketed = |open, close| heading.strip_suffix(close)?.rsplit_once(open);
    if let Some((name, unit)) = bracketed('[', ']').or_else(|| bracketed('(', ')')) {
        // x[7] is an element, and x(t) and x(10) are later values.
        let is_argument = unit == "t" || unit.split(',').all(|part| part.trim().parse::<f64>().is_ok());
        return (name.ends_with(' ') || !is_argument).then_some(name.trim_end());
    }
    // w/w0 and w/2pi are other quantities.
    let (name, unit) = heading.split_once('/').map(|(name, unit)| (name.trim_end(), unit.trim_start()))?;
    let is_unit = unit.chars().all(|c| c.is_alphabetic() || "/%°".contains(c))
        && !matches!(unit, "" | "pi" | "π")
        && !known.iter().any(|name| name == unit);
    is_unit.then_some(name)
}

/// Whether a cell is nothing but a unit in brackets.
pub(super) fn is_unit(cell: &str) -> bool {
    let inside = |open, close| cell.strip_prefix(open)?.strip_suffix(close);
    // Accountants write a negative number in round brackets.
    inside('[', ']')
        .or_else(|| inside('(', ')'))
        .is_some_and(|unit| unit == "1" || unit.parse::<f64>().is_err())
}

/// Whether this is how a program heads the numbers of its rows.
pub(super) fn is_index(heading: &str, is_first: bool) -> bool {
    heading.is_empty() && is_first
        || heading.starts_with("Unnamed: ")
        || heading == "index"
        || heading.ends_with(INDEX)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_heading_names_what_only_it_can_mean() {
        let known = ["w", "w0", "a", "A", "Omega", "OMEGA", "x[3]", "x'"].map(str::to_owned);
        for (heading, name) in [
            ("W", Some("w")),
            ("A", Some("A")),
            ("omega", None),
            ("w [rad/s]", Some("w")),
            ("W(Hz)", Some("w")),
            ("w / Hz", Some("w")),
            ("a [1]", Some("a")),
            ("x[3] [m]", Some("x[3]")),
            ("x'(0) (m/s)", Some("x'")),
            ("a[1]", None),
            ("x'(t)", None),
            ("w/w0", None),
            ("w/a", None),
            ("w/2pi", None),
        ] {
            assert_eq!(read(heading, &known).map(|(name, _)| name), name, "{heading}");
        }
    }
}
