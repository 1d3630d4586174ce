//! Two-step Runge-Kutta methods: Jackiewicz, Renaut and Feldstein, SIAM J. Numer. Anal. 28 (1991).

use nalgebra::DMatrix;

use super::{Tableau, tirk::Tirk};
use crate::base::numeric::{Wide, WideMatrix, narrow, solve, wide};

/// yᵢ₊₁ = (1 − θ) yᵢ + θ yᵢ₋₁ + Σ (vⱼ Kᵢ₋₁ⱼ + wⱼ Kᵢⱼ), with the stages K of an ordinary step.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct TwoStep {
    /// Its weights are the paper's w.
    pub stages: Tableau,
    /// The paper's v.
    pub old: Vec<f64>,
    pub theta: f64,
    /// Takes the first step; its order is at most one less.
    pub starter: Tableau,
}

impl TwoStep {
    pub(crate) fn is_zero_stable(&self) -> bool {
        // A θ that is −1 but for rounding must not pass.
        self.theta > -1.0 + 1e-12 && self.theta <= 1.0
    }
}

pub(super) fn named(name: &str) -> Option<TwoStep> {
    match name {
        "tsrk2" => Some(one_stage(0.5, 0.75)),
        "tsrk4a" => Some(two_stage(51.0 / 32.0, 103.0 / 256.0)),
        "tsrk4s" => Some(semi_implicit(-0.3)),
        _ => None,
    }
}

/// Order 2, the paper's (4.2).
pub(crate) fn one_stage(theta: f64, a: f64) -> TwoStep {
    let v = a * (1.0 + theta) - (1.0 - theta) / 2.0;
    TwoStep {
        stages: Tableau::new(&[[a]], &[1.0 + theta - v]),
        old: vec![v],
        theta,
        starter: Tableau::new(&[[0.5]], &[1.0]),
    }
}

/// Order 4, with the collocation matrix of the two nodes.
pub(crate) fn two_stage(c1: f64, c2: f64) -> TwoStep {
    let c = [wide(c1), wide(c2)];
    let gap = wide(2.0) * (c[1] - c[0]);
    let a = [[c[0] * (c[1] + c[1] - c[0]), -c[0] * c[0]], [c[1] * c[1], c[1] * (c[1] - c[0] - c[0])]]
        .map(|row| row.map(|entry| entry / gap));
    let power = |x: Wide, k: usize| (0..k).fold(Wide::ONE, |product, _| product * x);
    let defect = |j: usize| wide(3.0) * (a[j][0] * c[0] * c[0] + a[j][1] * c[1] * c[1]) - power(c[j], 3);
    // The unknowns are v₁, v₂, w₁, w₂ and θ: four quadrature conditions and the one for the stages' defect.
    let matrix = WideMatrix::from_fn(5, 5, |k, unknown| match (k, unknown) {
        (4, 4) => Wide::ZERO,
        (4, j) => defect(j % 2),
        (_, 4) => power(wide(-1.0), k + 1) / wide(k as f64 + 1.0),
        (_, 0 | 1) => power(c[unknown] - Wide::ONE, k),
        _ => power(c[unknown - 2], k),
    });
    let right =
        WideMatrix::from_fn(5, 1, |k, _| if k < 4 { Wide::ONE / wide(k as f64 + 1.0) } else { Wide::ZERO });
    let x = solve(matrix, right).map(narrow);
    let stages = Tableau {
        embedded: Vec::new(),
        rounding: 0.0,
        scaling: None,
        nodes_move: false,
        a: DMatrix::from_fn(2, 2, |i, j| narrow(a[i][j])),
        b: vec![x[2], x[3]],
        c: vec![c1, c2],
    };
    TwoStep { stages, old: vec![x[0], x[1]], theta: x[4], starter: Tirk::gauss(2) }
}

/// Order 4 with an explicit first stage, the paper's (6.7).
pub(crate) fn semi_implicit(theta: f64) -> TwoStep {
    let a = 2.0 / (5.0 - theta);
    let kappa = (5.0 - theta).powi(2) / 48.0;
    TwoStep {
        stages: Tableau::new(&[[0.0, 0.0], [a, a]], &[(theta + 3.0) / 2.0 - kappa, kappa]),
        old: vec![(theta - 1.0) / 2.0 + kappa, -kappa],
        theta,
        starter: Tableau::new(&[[0.0, 0.0], [1.0 / 3.0, 1.0 / 3.0]], &[0.25, 0.75]),
    }
}
