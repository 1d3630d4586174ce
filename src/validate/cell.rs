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
    /// The computed value rounds to the printed one.
    Match,
    /// It agrees with the expected value, and the paper prints a wrong one.
    Erratum,
    /// It differs by no more than the precision's rounding can cause, or its tolerance is below that.
    BeyondPrecision,
    /// There is nothing to hold it to, or it was not computed.
    Unchecked,
    /// It differs.
    Mismatch,
    /// It passes a weaker test than the print: rounding or unstated details decide the printed digits.
    Loose,
    /// It agrees with the expected value, which the paper does not print.
    Derived,
}

named!(
    Verdict,
    "verdict",
    Match = "match",
    Erratum = "erratum",
    BeyondPrecision = "beyond_precision",
    Unchecked = "unchecked",
    Mismatch = "mismatch",
    Loose = "loose",
    Derived = "derived"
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
    /// Whether it comes from a run on the chosen device. Coefficients and their analysis do not.
    pub on_device: bool,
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

/// Whether a value rounds to a printed number. A fraction is held to eight digits.
pub(super) fn rounds_to(computed: f64, printed: &str) -> bool {
    let (print, (digits, exponent)) = (value(printed), printed.split_once('e').unwrap_or((printed, "0")));
    let decimals = digits.split_once('.').map_or(0, |(_, decimals)| decimals.len());
    let reach = if printed.contains('/') {
        5e-8 * print.abs()
    } else {
        0.5 * 10f64.powf(value(exponent) - decimals as f64)
    };
    computed == print || (computed - print).abs() <= reach
}

/// How a computed value compares with the expected one. Here `Match` says no more than that they
/// agree: [`Row::judge`] sets it against the print.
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

    /// For a comparison that is too wide to confirm a print, even if the digits happen to agree.
    pub(super) fn loosely(self, remark: &'static str) -> Self {
        self.replacing(Verdict::Match, Verdict::Loose).remark(remark)
    }

    /// For an expected value that corrects the print.
    pub(super) fn correcting(self, remark: &'static str) -> Self {
        self.replacing(Verdict::Match, Verdict::Erratum).remark(remark)
    }

    pub(super) fn excused_if(self, excused: bool) -> Self {
        if excused { self.replacing(Verdict::Mismatch, Verdict::BeyondPrecision) } else { self }
    }

    fn replacing(self, old: Verdict, new: Verdict) -> Self {
        Self { verdict: if self.verdict == old { new } else { self.verdict }, ..self }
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

    /// What agreement with the expected value says about the print.
    fn judge(&self, computed: f64) -> (Verdict, &'static str) {
        // A word, such as `unstable`, can be confirmed. A symbol only names a formula.
        let is_word = self.printed == self.recomputed && value(&self.printed).is_nan();
        match (self.status.as_str(), is_word || rounds_to(computed, &self.printed)) {
            (_, false) if value(&self.printed).is_nan() => (Verdict::Derived, ""),
            ("roundoff", _) => (Verdict::Loose, "the print shows the authors' rounding"),
            ("indicative", _) => (Verdict::Loose, "the print rests on unstated details"),
            ("erratum", false) => (Verdict::Erratum, ""),
            ("erratum", true) => (Verdict::Loose, "too few digits to confirm the erratum"),
            (_, false) => (Verdict::Loose, "near the print, but not to its last digit"),
            (_, true) => (Verdict::Match, ""),
        }
    }

    pub(super) fn to_cell(&self, family: Family, finding: Finding, on_device: bool) -> Cell {
        let Finding { computed, expected, verdict, remark } = finding;
        let (verdict, reason) = if verdict == Verdict::Match { self.judge(computed) } else { (verdict, "") };
        let [expected, computed] =
            [expected, computed].map(|figure| Some(figure).filter(|figure| !figure.is_nan()));
        Cell {
            family,
            table: self.table.clone(),
            method: self.method.clone(),
            case: self.case.clone(),
            quantity: self.quantity.clone(),
            printed: self.printed.clone(),
            expected,
            computed,
            verdict,
            remark: if reason.is_empty() { remark } else { reason },
            on_device,
        }
    }
}
