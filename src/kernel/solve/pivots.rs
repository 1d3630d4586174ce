//! Whether a step's unpivoted factorisations can be trusted. All are tested at once, since on a
//! software adapter a comparison costs more than a sum.

use super::lu::Lu;
use crate::{
    Precision,
    ir::{Mask, Real},
};

/// A sum stands for its largest term only while it has few: healthy pivots add about 1 each, and
/// the bound in f32 is 120.
const TERMS: usize = 16;

/// A bound on the largest of some sizes, which is at most [`TERMS`] times too high.
#[derive(Debug, Clone, Copy)]
struct Largest {
    sum: Real,
    terms: usize,
    /// The largest of the earlier sums.
    earlier: Option<Real>,
}

impl Largest {
    fn none() -> Self {
        Self { sum: Real::zero(), terms: 0, earlier: None }
    }

    fn include(&mut self, sizes: impl Iterator<Item = Real>) {
        for group in sizes.collect::<Vec<_>>().chunks(TERMS) {
            if self.terms + group.len() > TERMS {
                *self = Self { earlier: Some(self.bound()), ..Self::none() };
            }
            self.sum = self.sum + group.iter().copied().sum::<Real>();
            self.terms += group.len();
        }
    }

    fn bound(self) -> Real {
        self.earlier.map_or(self.sum, |earlier| earlier.max(self.sum))
    }
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Pivots {
    /// Of the sizes of the inverse pivots, and of the pivots.
    inverses: Largest,
    sizes: Largest,
    /// The least of the matrices' orientations.
    orientation: Option<Real>,
    /// The least of the matrices that are one number, which shows both its size and its sign.
    scalar: Option<Real>,
}

impl Pivots {
    pub(crate) fn none() -> Self {
        Self { inverses: Largest::none(), sizes: Largest::none(), orientation: None, scalar: None }
    }

    /// An `oriented` matrix is real, and must have a positive determinant.
    pub(crate) fn include(&mut self, lu: &Lu, oriented: bool, may_be_huge: bool) {
        let least = |so_far: Option<Real>, new: Real| Some(so_far.map_or(new, |so_far| so_far.min(new)));
        if let Some(scalar) = lu.scalar().filter(|_| oriented) {
            self.scalar = least(self.scalar, scalar);
        } else {
            self.inverses.include(lu.inverse_sizes());
            if oriented {
                self.orientation = least(self.orientation, lu.orientation());
            }
        }
        if may_be_huge {
            self.sizes.include(lu.pivot_sizes());
        }
    }

    pub(crate) fn are_unbounded(&self, precision: Precision) -> Mask {
        let all = self.inverses.bound() + self.scalar.unwrap_or_else(Real::zero);
        !(all.is_finite() & self.sizes.bound().below(libm::pow(precision.epsilon(), -0.6)))
    }

    /// A tiny pivot ruins an unpivoted solve, and a huge one makes any update look converged.
    pub(crate) fn are_sound(&self, precision: Precision) -> Mask {
        let bound = libm::pow(precision.epsilon(), -0.3);
        let reversed = self.orientation.map_or(false.into(), |least| least.below(0.0));
        let positive = self.scalar.map_or(true.into(), |least| least.above(1.0 / bound));
        self.inverses.bound().below(bound) & self.sizes.bound().below(bound * bound) & !reversed & positive
    }
}
