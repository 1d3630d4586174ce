//! The linear systems of Newton's method: full for a small model, and sparse for a large one.

use std::sync::Arc;

use nalgebra::{DMatrix, DVector, Dyn, LU};

use crate::{
    base::numeric::{Sparse, SparseLu},
    model::Jacobian,
};

/// Unknowns up to which a full matrix is the faster.
const FULL: usize = 48;

/// The [`Jacobian`] at one point.
#[derive(Clone)]
pub(super) struct Slopes {
    pub matrix: Sparse<f64>,
    /// The rows that are not those of hubs.
    pub states: usize,
    /// In which to eliminate the rows.
    pub order: Arc<[usize]>,
}

impl Slopes {
    pub(super) fn full(&self) -> DMatrix<f64> {
        let (mut full, mut unit) = (DMatrix::zeros(self.states, self.states), vec![0.0; self.states]);
        for (j, mut column) in full.column_iter_mut().enumerate() {
            unit[j] = 1.0;
            column.copy_from_slice(&Jacobian::times(&self.matrix, &unit));
            unit[j] = 0.0;
        }
        full
    }
}

pub(super) enum Factors {
    Full(LU<f64, Dyn, Dyn>),
    /// With the unknowns of all stages first, and then their hubs. `None` if a pivot is zero.
    Sparse(Option<SparseLu>, usize),
}

impl Factors {
    /// Of the matrix whose block (i, j) is `diagonal` δᵢⱼ I − wᵢⱼ Jᵢ.
    pub(super) fn new(diagonal: f64, w: &DMatrix<f64>, jacobians: &[&Slopes]) -> Self {
        let (s, n, size) = (jacobians.len(), jacobians[0].states, jacobians[0].matrix.len());
        if s * n <= FULL {
            let mut matrix = DMatrix::from_diagonal_element(s * n, s * n, diagonal);
            for (i, jacobian) in jacobians.iter().enumerate() {
                let mut own_rows = matrix.rows_mut(i * n, n);
                own_rows -= w.row(i).kronecker(&jacobian.full());
            }
            return Self::Full(matrix.lu());
        }
        let place = |a: usize, i: usize| if a < n { i * n + a } else { a * s + i };
        let on_diagonal = |index: usize| vec![(index, if index < s * n { diagonal } else { 1.0 })];
        let mut columns: Sparse<f64> = (0..s * size).map(on_diagonal).collect();
        for (i, jacobian) in jacobians.iter().enumerate() {
            for (a, row) in jacobian.matrix.iter().enumerate() {
                for &(b, slope) in row {
                    if b < n {
                        (0..s).for_each(|j| columns[place(b, j)].push((place(a, i), -w[(i, j)] * slope)));
                    } else {
                        columns[place(b, i)].push((place(a, i), -slope));
                    }
                }
            }
        }
        let order = jacobians[0].order.iter().flat_map(|&a| (0..s).map(move |i| place(a, i)));
        Self::Sparse(SparseLu::new(&columns, order), s * size)
    }

    /// Of `diagonal` I − `weight` J.
    pub(super) fn single(diagonal: f64, weight: f64, jacobian: &Slopes) -> Self {
        Self::new(diagonal, &DMatrix::repeat(1, 1, weight), &[jacobian])
    }

    pub(super) fn solve(&self, right: &DVector<f64>) -> Option<DVector<f64>> {
        match self {
            Self::Full(lu) => lu.solve(right),
            Self::Sparse(lu, size) => {
                let padded = right.iter().copied().chain(std::iter::repeat(0.0)).take(*size).collect();
                Some(DVector::from_column_slice(&lu.as_ref()?.solve(padded)[..right.len()]))
            }
        }
    }

    /// For a matrix near the identity. A small pivot alone may only mean states of unlike scales.
    pub(super) fn is_singular(&self) -> bool {
        let (determinant, least) = match self {
            Self::Full(lu) => (lu.determinant().abs(), lu.u().diagonal().amin()),
            Self::Sparse(Some(lu), _) => (
                lu.pivots().map(|pivot| pivot.abs().ln()).sum::<f64>().exp(),
                lu.pivots().map(f64::abs).fold(f64::INFINITY, f64::min),
            ),
            Self::Sparse(None, _) => return true,
        };
        determinant.max(least) <= 4.0 * f64::EPSILON
    }

    pub(super) fn has_negative_determinant(&self) -> bool {
        match self {
            Self::Full(lu) => lu.determinant() < 0.0,
            Self::Sparse(lu, _) => lu.as_ref().is_some_and(SparseLu::has_negative_determinant),
        }
    }
}
