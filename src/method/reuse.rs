//! The evaluations that a step can do without.

use super::{Coefficients, Nystrom, Tableau};

#[derive(Debug, Clone, Default)]
pub(crate) struct Reuse {
    /// The first stage is the start of the step.
    pub starts_at_origin: bool,
    /// Besides, the method is explicit and its last stage is the end of the step, and so the first of the next.
    pub first_same_as_last: bool,
    /// The stages of an explicit method that nothing weighs.
    pub idle: Vec<bool>,
}

impl Reuse {
    /// `updates` are all sets of weights in use.
    fn new(tableau: &Tableau, updates: &[&[f64]], last_is_end: bool) -> Self {
        let (s, is_explicit) = (tableau.stages(), tableau.is_explicit());
        let unscaled = tableau.scaling.as_ref().is_none_or(|scaling| scaling.y_in_stages[0] == 0.0);
        let starts_at_origin = unscaled && tableau.c[0] == 0.0 && tableau.a.row(0).amax() == 0.0;
        let mut idle = vec![false; s];
        for j in (0..s).rev().filter(|_| is_explicit) {
            idle[j] = updates.iter().all(|weights| weights[j] == 0.0)
                && (j + 1..s).all(|i| idle[i] || tableau.a[(i, j)] == 0.0);
        }
        let first_same_as_last = starts_at_origin && is_explicit && last_is_end && !idle[s - 1];
        Self { starts_at_origin, first_same_as_last, idle }
    }
}

impl Coefficients {
    /// For a one-step method with stages.
    pub(crate) fn reuse(&self, with_estimate: bool) -> Reuse {
        match self {
            Self::RungeKutta(tableau) => tableau.reuse(if with_estimate { &tableau.embedded } else { &[] }),
            Self::Nystrom(method) => method.reuse(with_estimate),
            _ => Reuse::default(),
        }
    }
}

impl Tableau {
    /// Where the step has no error estimate, `embedded` is empty.
    pub(crate) fn reuse(&self, embedded: &[Vec<f64>]) -> Reuse {
        let ends = self.last_stage_has(&self.b) && (self.ends_at_one() || self.nodes_are_row_sums());
        let updates: Vec<_> = [&self.b].into_iter().chain(embedded).map(Vec::as_slice).collect();
        Reuse::new(self, &updates, ends)
    }

    /// Whether a pair has the slope at the end of the step, and so the first of the next.
    pub(crate) fn hands_on(&self, reuse: &Reuse) -> bool {
        reuse.first_same_as_last || reuse.starts_at_origin && self.weighs_end()
    }

    /// Whether the embedded weights need the slope at the end of the step.
    pub(crate) fn weighs_end(&self) -> bool {
        self.embedded.iter().any(|weights| weights.len() > self.stages())
    }

    fn last_stage_has(&self, weights: &[f64]) -> bool {
        let last = self.stages() - 1;
        self.a.row(last).iter().eq(weights)
            && self.scaling.as_ref().is_none_or(|scaling| {
                (scaling.y_in_stages[last], scaling.y_prime_in_stages[last])
                    == (scaling.y_in_y, scaling.y_prime_in_y)
            })
    }

    fn ends_at_one(&self) -> bool {
        (self.c[self.stages() - 1] - 1.0).abs() <= 1e-13 + self.rounding * self.stages() as f64
    }
}

impl Nystrom {
    pub(crate) fn reuse(&self, with_estimate: bool) -> Reuse {
        let embedded = self.embedded.iter().filter(|weights| with_estimate && !weights.is_empty());
        let updates: Vec<_> =
            [&self.position, &self.stages.b].into_iter().chain(embedded).map(Vec::as_slice).collect();
        Reuse::new(
            &self.stages,
            &updates,
            self.stages.last_stage_has(&self.position) && self.stages.ends_at_one(),
        )
    }
}
