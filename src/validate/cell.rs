//! A cell of a paper's table, and what became of it.

use serde::{Deserialize, Serialize};

use crate::{
    Family,
    model::{Formula, Scope},
};

/// What became of a cell.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Verdict {
    /// The computed value agrees with the expected one.
    Match,
    /// It agrees with the expected value, and the paper prints a wrong one.
    Erratum,
    /// It differs, but by no more than the precision's rounding can cause.
    BeyondPrecision,
    /// It was not computed.
    Unchecked,
    /// It differs.
    Mismatch,
}

named!(
    Verdict,
    "verdict",
    Match = "match",
    Erratum = "erratum",
    BeyondPrecision = "beyond_precision",
    Unchecked = "unchecked",
    Mismatch = "mismatch"
);

/// One figure of a paper, or one that follows from it.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Cell {
    /// Whose paper it is from.
    pub family: Family,
    /// The table or the equation.
    pub table: String,
    /// The method, as the paper names it.
    pub method: String,
    /// The problem and its settings.
    pub case: String,
    /// What the figure is.
    pub quantity: String,
    /// As printed; empty if the paper does not give it.
    pub printed: String,
    /// As recomputed independently of this program, mostly in higher precision.
    pub expected: Option<f64>,
    /// As computed now.
    pub computed: Option<f64>,
    /// What became of it.
    pub verdict: Verdict,
    /// Why it is unchecked, or how it was checked if that is unusual.
    pub remark: &'static str,
}

/// A row of the files in `tables/`.
#[derive(Debug, Deserialize)]
pub(super) struct Row {
    pub table: String,
    pub method: String,
    pub case: String,
    pub quantity: String,
    pub printed: String,
    pub recomputed: String,
    tolerance: String,
    /// `match`, `erratum`, `roundoff` (the print shows the authors' rounding errors), `indicative`
    /// (it rests on something that they do not state) or `derived` (it is not printed).
    pub status: String,
}

/// The value of a number, a fraction or an expression in π; NaN for anything else.
pub(super) fn value(text: &str) -> f64 {
    text.parse()
        .ok()
        .or_else(|| Scope::default().evaluate(&Formula::parse(text).ok()?).ok()?)
        .unwrap_or(f64::NAN)
}

pub(super) struct Finding {
    pub computed: f64,
    pub expected: f64,
    pub verdict: Verdict,
    pub remark: &'static str,
}

impl Finding {
    pub(super) fn new(computed: f64, expected: f64, agrees: bool) -> Self {
        Self {
            computed,
            expected,
            verdict: if agrees { Verdict::Match } else { Verdict::Mismatch },
            remark: "",
        }
    }

    pub(super) fn within(computed: f64, expected: f64, tolerance: f64) -> Self {
        Self::new(computed, expected, computed == expected || (computed - expected).abs() <= tolerance)
    }

    pub(super) fn unchecked(remark: &'static str) -> Self {
        Self { computed: f64::NAN, expected: f64::NAN, verdict: Verdict::Unchecked, remark }
    }

    pub(super) fn remark(self, remark: &'static str) -> Self {
        Self { remark, ..self }
    }

    pub(super) fn excused_if(self, excused: bool) -> Self {
        Self {
            verdict: if excused && self.verdict == Verdict::Mismatch {
                Verdict::BeyondPrecision
            } else {
                self.verdict
            },
            ..self
        }
    }
}

impl Row {
    pub(super) fn all(table: &str) -> Vec<Self> {
        csv::Reader::from_reader(table.as_bytes())
            .deserialize()
            .collect::<Result<_, _>>()
            .expect("the tables are well formed")
    }

    pub(super) fn expected(&self) -> f64 {
        value(&self.recomputed)
    }

    pub(super) fn tolerance(&self) -> f64 {
        self.tolerance.parse().unwrap_or(0.0)
    }

    /// The number after `key=` in the case.
    pub(super) fn setting(&self, key: &str) -> f64 {
        let mut words = self.case.split([' ', ';', '(', ')']);
        words.find_map(|word| word.strip_prefix(key)?.strip_prefix('=')).map_or(f64::NAN, value)
    }

    /// Compares with the recomputed value. A tolerance of 0 stands for an exact figure, which is
    /// held to the digits that the table gives of it, and to twelve at most.
    pub(super) fn near(&self, computed: f64) -> Finding {
        let digits =
            self.recomputed.trim_start_matches(['-', '0', '.']).chars().filter(char::is_ascii_digit).count();
        let shown = if self.recomputed.contains('.') && digits >= 7 {
            5.0 * 10f64.powi(-(digits.min(12) as i32))
        } else {
            1e-12
        };
        let tolerance = if self.tolerance() > 0.0 { self.tolerance() } else { shown * self.expected().abs() };
        Finding::within(computed, self.expected(), tolerance)
    }

    /// Compares a statement, which the table gives as 1 or 0.
    pub(super) fn states(&self, holds: bool) -> Finding {
        self.near(u8::from(holds).into())
    }

    pub(super) fn into_cell(self, family: Family, finding: Finding) -> Cell {
        let Finding { computed, expected, verdict, remark } = finding;
        let remark = match (self.status.as_str(), remark) {
            ("roundoff", "") => "the print shows the authors' rounding",
            ("indicative", "") => "the print rests on unstated details",
            _ => remark,
        };
        let verdict =
            if verdict == Verdict::Match && self.status == "erratum" { Verdict::Erratum } else { verdict };
        let [expected, computed] =
            [expected, computed].map(|figure| Some(figure).filter(|figure| !figure.is_nan()));
        let Self { table, method, case, quantity, printed, .. } = self;
        Cell { family, table, method, case, quantity, printed, expected, computed, verdict, remark }
    }
}
