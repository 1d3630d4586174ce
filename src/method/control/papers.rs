//! The constants of the papers' own step control, which reproduces their tables.

use nalgebra::Matrix3;

use crate::{
    base::numeric::modes,
    method::{Tableau, tirk::Tirk},
};

/// TIRK3 follows RADAU5 (Hairer and Wanner), as its authors did.
pub(crate) mod tirk3 {
    pub(crate) const FIRST_STEP: f64 = 0.01;
    pub(crate) const ITERATIONS: u32 = 7;
    /// The contraction rate that is assumed until one is seen, and below which a step size is kept.
    pub(crate) const FAST_RATE: f64 = 0.001;

    /// RADAU5's weights of the stage increments in its error estimate.
    pub(crate) fn error_weights() -> [f64; 3] {
        let root = 7.0 * 6f64.sqrt();
        [(-13.0 - root) / 3.0, (-13.0 + root) / 3.0, -1.0 / 3.0]
    }
}

pub(crate) const MIRKN_FIRST_STEP: f64 = 0.1;

/// What TIRK3's controller needs at one ν.
pub(crate) struct Tirk3Step {
    pub tableau: Tableau,
    /// The real eigenvalue of A.
    pub eigenvalue: f64,
    /// The inverse of A's real eigenvector basis, scaled as in RADAU5. Newton updates are measured in it.
    pub to_modes: Matrix3<f64>,
}

impl Tirk3Step {
    pub(crate) fn at(nu: f64) -> Self {
        let tableau = Tirk::THREE.tableau(nu);
        let mut step = Self { eigenvalue: 0.0, to_modes: Matrix3::zeros(), tableau };
        for mode in modes(&step.tableau.a).expect("TIRK3 has three distinct eigenvalues below its pole") {
            for (column, left) in mode.left.iter().enumerate() {
                let entry = left * mode.right[2];
                if mode.is_real() {
                    step.eigenvalue = mode.value.re;
                    step.to_modes[(0, column)] = entry.re / 0.966_048_18;
                } else {
                    step.to_modes[(1, column)] = 2.0 * entry.re;
                    step.to_modes[(2, column)] = -2.0 * entry.im;
                }
            }
        }
        step
    }
}
