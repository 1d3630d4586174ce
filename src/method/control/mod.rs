//! Step control, as far as the kernels and the reference share it: how each method's error is
//! estimated, how it is weighed, and what step follows.

pub(crate) mod papers;
mod series;
mod size;
mod tolerance;

pub(crate) use self::{
    series::SeriesStep,
    size::{Memory, first_size, next_size},
    tolerance::{FLOOR_SHARE, Settings, mean_square},
};
use super::{Coefficients, Method, Nystrom, Tableau, analysis::order};
use crate::ir::Number;

/// A step is too small when it is this many roundings of the time.
pub(crate) const SMALLEST_STEP: f64 = 8.0;

/// Whose rules choose the steps.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Rules {
    /// Those of every study.
    Standard,
    /// The papers' own, for `tirk3` and the mono-implicit methods.
    Papers,
    /// The TIRK paper's, with an estimate that vanishes on fitted solutions.
    PapersFitted,
}

impl Rules {
    /// The largest ωh that a fitted method may choose. The paper has no cap, but must stay clear of the pole.
    pub(crate) fn highest_nu(self) -> f64 {
        if self == Self::Papers { 6.0 } else { 2.0 }
    }
}

/// How the error of a step is estimated.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Estimate {
    /// By weights of a lower order. The estimate falls with this power of the step.
    Embedded { power: usize },
    /// By comparing two half steps, which are kept, with a whole one.
    Doubling { order: usize },
    /// By the last terms of the Taylor series.
    Series { order: usize },
}

impl Estimate {
    pub(crate) fn of(method: &Method) -> Self {
        // Higher orders would change the next step by less than its safety margin.
        let order = |coefficients: Coefficients| order::up_to(&coefficients, 10);
        match &method.classical {
            &Coefficients::Taylor(order) => Self::Series { order },
            Coefficients::RungeKutta(tableau) if !tableau.embedded.is_empty() => {
                let power =
                    |weights: &Vec<f64>| order(Coefficients::RungeKutta(tableau.with_weights(weights))) + 1;
                let first = power(&tableau.embedded[0]);
                Self::Embedded {
                    power: tableau.embedded.get(1).map_or(first, |second| 2 * first - power(second)),
                }
            }
            Coefficients::Nystrom(method) if !method.embedded[0].is_empty() => {
                let [position, b] = method.embedded.clone();
                let lower =
                    Nystrom { stages: Tableau { b, ..method.stages.clone() }, position, ..method.clone() };
                Self::Embedded { power: order(Coefficients::Nystrom(lower)) + 1 }
            }
            classical => Self::Doubling { order: order(classical.clone()).max(1) },
        }
    }

    /// Whether the method's steps are taken in halves.
    pub(crate) fn halves(method: &Method) -> bool {
        match &method.classical {
            Coefficients::RungeKutta(tableau) => tableau.embedded.is_empty(),
            Coefficients::Nystrom(method) => method.embedded[0].is_empty(),
            _ => false,
        }
    }

    pub(crate) fn power(self) -> usize {
        match self {
            Self::Embedded { power } => power,
            Self::Doubling { order } => order + 1,
            Self::Series { order } => order,
        }
    }

    /// The error of two half steps, as a share of their distance from the whole step. Stiffness and
    /// long steps lower the order that a method shows, so no more than order 4 is relied on.
    pub(crate) fn doubling_share(order: usize) -> f64 {
        1.0 / f64::from((1 << order.min(4)) - 1)
    }
}

impl Method {
    pub(crate) fn is_implicit(&self) -> bool {
        self.classical.stages().is_some_and(|tableau| !tableau.is_explicit())
    }
    /// The largest ωh under step control, which keeps clear of the pole.
    pub(crate) fn controlled_reach(&self) -> f64 {
        Rules::Standard.highest_nu().min(0.7 * self.fitting_limit()).min(self.smooth_reach())
    }
}

/// The weights less the embedded ones, which may have one more.
pub(crate) fn differences(weights: &[f64], embedded: &[f64]) -> Vec<f64> {
    embedded.iter().enumerate().map(|(stage, low)| weights.get(stage).unwrap_or(&0.0) - low).collect()
}

/// The mean square of the error, from those of one estimate or two. A second, of a still lower
/// order, shows how much the first overstates the error (Hairer, Nørsett and Wanner, section II.10).
pub(crate) fn tempered<N: Number>(squares: &[N]) -> N {
    match *squares {
        [first, second, ..] => N::pick(first.at_most(0.0), first, first * (first / (first + second * 0.01))),
        _ => squares[0],
    }
}
