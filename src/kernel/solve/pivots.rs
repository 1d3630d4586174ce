//! Whether a step's unpivoted factorisations can be trusted. All are tested at once, since on a
//! software adapter a comparison costs more than a sum.

use super::lu::Lu;
use crate::{
    Precision,
    ir::{Mask, Real},
};

#[derive(Debug, Clone, Copy)]
pub(crate) struct Pivots {
    /// The sums of the sizes of the inverse pivots, and of the pivots.
    inverses: Real,
    sizes: Real,
    /// The least of the matrices' orientations.
    orientation: Option<Real>,
    /// The least of the matrices that are one number, which shows both its size and its sign.
    scalar: Option<Real>,
}

impl Pivots {
    pub(crate) fn none() -> Self {
        Self { inverses: Real::zero(), sizes: Real::zero(), orientation: None, scalar: None }
    }

    /// An `oriented` matrix is real, and must have a positive determinant.
    pub(crate) fn include(&mut self, lu: &Lu, oriented: bool, may_be_huge: bool) {
        let least = |so_far: Option<Real>, new: Real| Some(so_far.map_or(new, |so_far| so_far.min(new)));
        if let Some(scalar) = lu.scalar().filter(|_| oriented) {
            self.scalar = least(self.scalar, scalar);
        } else {
            self.inverses = self.inverses + lu.inverse_sizes().sum::<Real>();
            if oriented {
                self.orientation = least(self.orientation, lu.orientation());
            }
        }
        if may_be_huge {
            self.sizes = self.sizes + lu.pivot_sizes().sum::<Real>();
        }
    }

    /// A tiny pivot ruins an unpivoted solve, and a huge one makes any update look converged.
    pub(crate) fn are_sound(&self, precision: Precision) -> Mask {
        let bound = precision.epsilon().powf(-0.3);
        let reversed = self.orientation.map_or(false.into(), |least| least.below(0.0));
        let positive = self.scalar.map_or(true.into(), |least| least.above(1.0 / bound));
        self.inverses.below(bound) & self.sizes.below(bound * bound) & !reversed & positive
    }
}
