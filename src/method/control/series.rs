//! How far a Taylor series is followed.

use super::{
    Settings, mean_square,
    size::{CHANGE, root},
};
use crate::ir::Number;

/// Each state's series in the fraction of the step that was offered.
pub(crate) struct SeriesStep<'a, N> {
    series: &'a [Vec<N>],
    /// The fraction at which the last two terms meet the tolerance. Two are taken since every other
    /// one may vanish (Jorba and Zou, Exp. Math. 14, 2005).
    reach: N,
    weights: Vec<N>,
}

impl<'a, N: Number> SeriesStep<'a, N> {
    /// The next step is offered this much more than this one could take. What it cannot use is not lost.
    const MARGIN: f64 = 1.5;

    pub(crate) fn new(settings: &Settings<N>, series: &'a [Vec<N>]) -> Self {
        let order = series[0].len() - 1;
        // A state that starts at zero is held to the size that it is about to have.
        let (now, soon): (Vec<_>, Vec<_>) =
            series.iter().map(|terms| (terms[0], terms[1].abs().max(terms[2].abs()) * 0.25)).unzip();
        let weights = settings.weights(&now, &soon);
        let excess = |power: usize| {
            let sum = N::sum(series.iter().zip(&weights).map(|(terms, &weight)| terms[power].abs() * weight));
            root(sum * (1.0 / series.len() as f64), power)
        };
        let excess = excess(order).max(excess(order - 1)).max(1.0 / CHANGE);
        Self { series, reach: N::pick(excess.is_finite(), excess, 1e3).recip(), weights }
    }

    pub(crate) fn share(&self) -> N {
        self.reach.min(1.0)
    }

    /// The increments at the fraction `x`, and their derivatives by it.
    pub(crate) fn at(&self, x: N) -> (Vec<N>, Vec<N>) {
        let horner = |terms: &Vec<N>| {
            let step = |(value, slope): (N, N), &term: &N| (value * x + term, slope * x + value);
            let (value, slope) = terms[1..].iter().rev().fold((N::from(0.0), N::from(0.0)), step);
            (value * x, slope * x + value)
        };
        self.series.iter().map(horner).unzip()
    }

    /// Whether the series still meets the equations at the fraction `x` of the step `h`, and the
    /// size to offer next. The last terms alone would pass a series whose higher terms are the
    /// first to matter, or one that has followed a root through zero.
    pub(crate) fn judge(&self, h: N, x: N, slopes: &[N], rates: &[N]) -> (N::Flag, N) {
        let share = x * (0.5 / self.series[0].len() as f64);
        let defects: Vec<_> =
            slopes.iter().zip(rates).map(|(&slope, &rate)| (slope - h * rate) * share).collect();
        // The weights may rest on terms that an offer far too long has inflated.
        let sound = mean_square(&defects, &self.weights).at_most(1.0) & self.reach.above(0.25);
        (sound, h.abs() * N::pick(sound, self.reach * Self::MARGIN, x * 0.5))
    }
}
