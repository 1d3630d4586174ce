//! Linear multistep methods of order 6, fitted to three frequencies: van der Houwen and Sommeijer,
//! IMA J. Numer. Anal. 4 (1984).

use nalgebra::{Matrix3, Vector3};

/// The largest ωh among the three fitted frequencies.
pub(super) const HIGHEST_NODE: f64 = 2.0;

/// Numbers of substeps of the trapezoidal rule, and the weights that combine its results.
pub(crate) type Extrapolation = [(u32, f64); 4];

/// Of order 8, so that it does not spoil a good fit.
pub(super) const STARTER: Extrapolation =
    [(2, -1.0 / 360.0), (4, 16.0 / 45.0), (6, -729.0 / 280.0), (8, 1024.0 / 315.0)];

/// Σ τⱼ dₙ₊ⱼ = h Σ βⱼ fₙ₊ⱼ for the increments dₙ = yₙ₊₁ − yₙ, oldest first. Unlike the usual form
/// in y, it keeps constants exactly when its coefficients are rounded.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Recurrence {
    pub tau: Vec<f64>,
    pub beta: Vec<f64>,
    /// Takes the steps before there is a history.
    pub starter: Extrapolation,
    /// See [`super::Tableau::rounding`].
    pub rounding: f64,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    AdamsMoulton,
    MilneSimpson,
    BackwardDifferences,
}

const BD_BETA: f64 = 60.0 / 147.0;

impl Kind {
    pub(super) const NAMED: [(&str, Self); 3] =
        [("am6", Self::AdamsMoulton), ("ms6", Self::MilneSimpson), ("bd6", Self::BackwardDifferences)];

    pub(super) fn highest_band(self) -> f64 {
        // Backward differences lose zero-stability at 1.3508.
        if self == Self::BackwardDifferences { 1.35 } else { HIGHEST_NODE }
    }

    pub(super) fn conventional(self) -> Recurrence {
        let (numerators, denominator) = match self {
            Self::AdamsMoulton => ([27.0, -173.0, 482.0, -798.0, 1427.0, 475.0], 1440.0),
            Self::MilneSimpson => ([1.0, -6.0, 14.0, 14.0, 129.0, 28.0], 90.0),
            Self::BackwardDifferences => ([-10.0, 62.0, -163.0, 237.0, -213.0, 147.0], 147.0),
        };
        self.with_free(numerators.map(|numerator| numerator / denominator))
    }

    fn with_free(self, free: [f64; 6]) -> Recurrence {
        let (tau, beta) = match self {
            Self::AdamsMoulton => (vec![0.0, 0.0, 0.0, 0.0, 1.0], free.to_vec()),
            Self::MilneSimpson => (vec![0.0, 0.0, 0.0, 1.0, 1.0], free.to_vec()),
            Self::BackwardDifferences => (free.to_vec(), vec![0.0, 0.0, 0.0, 0.0, 0.0, 0.0, BD_BETA]),
        };
        Recurrence { tau, beta, starter: STARTER, rounding: 0.0 }
    }

    /// The method that is exact at three ascending values of ν = ωh.
    ///
    /// At x = exp(iν) the free quintic is x^(5/2) [cos(ν/2) P(s) + i sin(ν/2) Q(s)] with
    /// s = sin²(ν/2), and the conditions make the quadratics P and Q interpolate known functions.
    /// Their divided differences are functions of a bidiagonal matrix, so nothing is divided by ν
    /// or by a gap between nodes, which is where a direct solution loses all its digits.
    pub(super) fn fitted(self, nodes: [f64; 3]) -> Recurrence {
        let s = nodes.map(|nu| (nu / 2.0).sin().powi(2));
        let matrix = Matrix3::new(s[0], 0.0, 0.0, 1.0, s[1], 0.0, 0.0, 1.0, s[2]);
        let first = Vector3::x();
        let lower_solve = |m: Matrix3<f64>, v| m.solve_lower_triangular_unchecked(&v);
        let polynomial = |terms: &[f64], v: Vector3<f64>| {
            terms.iter().rev().fold(Vector3::zeros(), |sum, &term| matrix * sum + v * term)
        };
        let w = nu_over_sine(&matrix);
        let (p, q) = match self {
            Self::AdamsMoulton => {
                let u = lower_solve(w, first);
                (
                    lower_solve(Matrix3::identity() - matrix, polynomial(&[1.0, -8.0, 8.0], u)),
                    polynomial(&[4.0, -8.0], u),
                )
            }
            Self::MilneSimpson => {
                let u = lower_solve(w, first);
                (polynomial(&[2.0, -8.0], u), polynomial(&[6.0, -8.0], u))
            }
            Self::BackwardDifferences => {
                let u = w * first * BD_BETA;
                (polynomial(&[1.0, -18.0, 48.0, -32.0], u), polynomial(&[6.0, -38.0, 64.0, -32.0], u))
            }
        };
        // Newton's basis 1, s − s₁, (s − s₁)(s − s₂), each times x².
        let (a, b) = (0.5 - s[0], 0.5 - s[1]);
        let side = -(a + b) / 4.0;
        let basis = [
            [0.0, 0.0, 1.0, 0.0, 0.0],
            [0.0, -0.25, a, -0.25, 0.0],
            [0.0625, side, a * b + 0.125, side, 0.0625],
        ];
        let mut free = [0.0; 6];
        for (m, function) in basis.iter().enumerate() {
            for (j, term) in function.iter().enumerate() {
                free[j] += term * (p[m] - q[m]) / 2.0;
                free[j + 1] += term * (p[m] + q[m]) / 2.0;
            }
        }
        self.with_free(free)
    }
}

/// ν / sin ν as a power series in s, whose terms are all positive. `s` is diagonal, with ones just below.
fn nu_over_sine(s: &Matrix3<f64>) -> Matrix3<f64> {
    let (mut term, mut sum) = (Matrix3::<f64>::identity(), Matrix3::identity());
    for n in 1..10_000 {
        let ratio = f64::from(2 * n) / f64::from(2 * n + 1);
        // The product with `s`, without the terms that are zero.
        for (i, j) in [(0, 0), (1, 0), (1, 1), (2, 0), (2, 1), (2, 2)] {
            let below = if j < i { term[(i, j + 1)] } else { 0.0 };
            term[(i, j)] = (term[(i, j)] * s[(j, j)] + below) * ratio;
        }
        sum += term;
        if n >= 3 && term[(2, 0)] <= f64::EPSILON / 4.0 * sum[(2, 0)] {
            break;
        }
    }
    sum
}

/// The Chebyshev points of a band.
pub(super) fn minimax_nodes(low: f64, high: f64) -> [f64; 3] {
    let (middle, reach) = ((high + low) / 2.0, (high - low) * 3f64.sqrt() / 4.0);
    [middle - reach, middle, middle + reach]
}
