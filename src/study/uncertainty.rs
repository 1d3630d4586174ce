//! Lyapunov exponents as statistics: the uncertainty of a column, and what two chaotic runs have in common.

use super::{
    measure::{Measured, Measurements, Reading},
    stability::{Figure, Linearised},
};

impl Measurements {
    /// The readings that are Lyapunov exponents.
    fn exponents(&self) -> impl Iterator<Item = usize> {
        let is_exponent = |&place: &usize| {
            matches!(self.readings[place].reading, Reading::Linearised(Linearised::Exponent(_)))
        };
        (0..self.readings.len()).filter(is_exponent)
    }

    /// The columns that hold an exponent, and so have an uncertainty.
    pub(crate) fn uncertain(&self) -> impl Iterator<Item = usize> {
        let columns = &self.combinations.columns;
        (0..columns.len())
            .filter(|&column| self.exponents().any(|place| columns[column].readings.contains(&place)))
    }

    /// What the uncertainties of the exponents in a column add up to, since their errors go together.
    pub(crate) fn uncertainty(&self, measured: &Measured, column: usize) -> f64 {
        let (mut known, mut values) = (measured.known.clone(), Vec::new());
        let part = |place: usize| {
            let (Figure { value, uncertainty, .. }, own) =
                (measured.figures[place], self.combinations.first + place);
            let [low, high] = [-uncertainty, uncertainty].map(|change| {
                known[own] = value + change;
                self.combinations.values(&known, &mut Vec::new(), &mut values);
                values[column]
            });
            known[own] = value;
            (high - low).abs() / 2.0
        };
        let sum: f64 = self.exponents().map(part).sum();
        if measured.columns[column].is_finite() { sum } else { f64::NAN }
    }

    /// Whether an exponent is positive beyond doubt.
    pub(crate) fn show_chaos(&self, run: &Measured) -> bool {
        self.exponents().any(|place| run.figures[place].value > 2.0 * run.figures[place].uncertainty)
    }

    /// The first column with an exponent on which two runs differ by more than chance would have them.
    pub(crate) fn disputed(&self, runs: [&Measured; 2]) -> Option<usize> {
        let agree = |&place: &usize| {
            let [a, b] = runs.map(|run| run.figures[place]);
            a.value == b.value || (a.value - b.value).abs() <= 4.0 * a.uncertainty.hypot(b.uncertainty)
        };
        let place = self.exponents().find(|place| !agree(place))?;
        self.combinations.columns.iter().position(|column| column.readings.contains(&place))
    }
}
