//! Chebyshev interpolation of a vector of smooth functions.

use super::{Wide, cos, narrow, wide};

#[derive(Debug, Clone)]
pub(crate) struct Chebyshev {
    /// The coefficient of each degree, for every function.
    terms: Vec<Vec<f64>>,
}

impl Chebyshev {
    /// Interpolates `f` at `count` points of the first kind in [−1, 1].
    pub(crate) fn fit(count: usize, f: impl Fn(Wide) -> Vec<Wide>) -> Self {
        let mut sums: Vec<Vec<Wide>> = Vec::new();
        for point in 0..count {
            let x = cos(Wide::PI * wide(point as f64 + 0.5) / wide(count as f64));
            let values = f(x);
            sums.resize(count, vec![Wide::ZERO; values.len()]);
            let (mut current, mut next) = (Wide::ONE, x);
            for sum in &mut sums {
                sum.iter_mut().zip(&values).for_each(|(sum, &value)| *sum += value * current);
                (current, next) = (next, (x + x) * next - current);
            }
        }
        let scaled = |(degree, sum): (usize, Vec<Wide>)| {
            let weight = wide(if degree == 0 { 1.0 } else { 2.0 }) / wide(count as f64);
            sum.into_iter().map(|sum| narrow(sum * weight)).collect()
        };
        Self { terms: sums.into_iter().enumerate().map(scaled).collect() }
    }

    /// Without the last terms, where those of all functions are below `negligible`.
    pub(crate) fn shortened(mut self, negligible: f64) -> Self {
        let kept = self.terms.iter().rposition(|term| term.iter().any(|value| value.abs() > negligible));
        self.terms.truncate(kept.unwrap_or(0) + 1);
        self
    }

    /// All the functions at `x`, by Clenshaw's recurrence.
    pub(crate) fn values(&self, x: f64) -> Vec<f64> {
        let mut last = vec![0.0; self.terms[0].len()];
        let mut before = last.clone();
        for (degree, term) in self.terms.iter().enumerate().rev() {
            let factor = if degree == 0 { x } else { 2.0 * x };
            for ((before, last), term) in before.iter_mut().zip(&last).zip(term) {
                *before = term + (factor * last - *before);
            }
            std::mem::swap(&mut last, &mut before);
        }
        last
    }

    /// The coefficients of one function, without the last ones where they are below `negligible`.
    pub(crate) fn series(&self, function: usize, negligible: f64) -> Vec<f64> {
        let kept = self.terms.iter().rposition(|term| term[function].abs() > negligible).unwrap_or(0);
        self.terms[..=kept].iter().map(|term| term[function]).collect()
    }
}
