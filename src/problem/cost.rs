//! The work that a member is charged with.

/// A kind of work.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Cost {
    Evaluations,
    Jacobians,
    Factorisations,
}
named!(
    Cost,
    "kind of work",
    Evaluations = "evaluations",
    Jacobians = "jacobians",
    Factorisations = "factorisations"
);

impl Cost {
    /// A count has two accumulators, the second in this unit, since f32 cannot count past 2²⁴.
    pub(crate) const CARRY: f64 = (1 << 20) as f64;
    pub(crate) const ACCUMULATORS: usize = 2 * Self::ALL.len();

    /// The count, from the accumulators of all kinds.
    pub(crate) fn read(self, accumulators: &[f64]) -> f64 {
        accumulators[2 * self as usize] + Self::CARRY * accumulators[2 * self as usize + 1]
    }
}
