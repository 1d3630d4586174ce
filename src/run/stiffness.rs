//! Whether it is stiffness that keeps an explicit method's steps short.

use nalgebra::{DMatrix, DVector, Schur};

use crate::{base::numeric::Sparse, model::Jacobian};

/// States up to which all modes are found. Of a larger model, this many of the outermost are estimated.
const MODES: usize = 32;

/// Whether the Jacobian, times the mean step, has a mode that an explicit method could only keep
/// stable and not follow. An oscillation that it may just be following counts only where the run
/// `is_long` enough to be worth a trial.
pub(super) fn holds_back(jacobian: &Jacobian, values: Vec<f64>, step: f64, is_long: bool) -> bool {
    let matrix = jacobian.matrix(values.into_iter().map(|value| if value.is_finite() { value } else { 0.0 }));
    let n = jacobian.states;
    let small = if n <= MODES {
        let column =
            |j: usize| Jacobian::times(&matrix, DVector::from_fn(n, |i, _| f64::from(i == j)).as_slice());
        DMatrix::from_iterator(n, n, (0..n).flat_map(column))
    } else {
        projection(&balanced(matrix), n)
    };
    Schur::try_new(small * step, 1e-12, 1000).is_none_or(|schur| {
        let fastest = if is_long { 1.0 } else { 4.0 };
        schur.complex_eigenvalues().iter().any(|mode| mode.re < -0.5 || mode.im.abs() > fastest)
    })
}

/// The matrix in units that make each row as large as its column. In the user's units, a
/// projection of a fast oscillator could have modes as large as the square of its frequency.
fn balanced(mut matrix: Sparse<f64>) -> Sparse<f64> {
    for _ in 0..16 {
        let mut sizes = vec![[0.0; 2]; matrix.len()];
        for (i, row) in matrix.iter().enumerate() {
            for &(j, entry) in row.iter().filter(|(j, _)| *j != i) {
                sizes[i][0] += entry.abs();
                sizes[j][1] += entry.abs();
            }
        }
        // Half of each correction, since all are made at once.
        let unit =
            |[row, column]: [f64; 2]| Some((row / column).sqrt().sqrt()).filter(|unit| unit.is_normal());
        let units: Vec<_> = sizes.into_iter().map(|sizes| unit(sizes).unwrap_or(1.0)).collect();
        for (row, own) in matrix.iter_mut().zip(&units) {
            row.iter_mut().for_each(|(j, entry)| *entry *= units[*j] / own);
        }
    }
    matrix
}

/// Arnoldi's projection on a Krylov space, whose eigenvalues are near the matrix's outermost.
fn projection(matrix: &Sparse<f64>, states: usize) -> DMatrix<f64> {
    let mut basis = vec![DVector::from_fn(states, |i, _| ((i * i + 1) as f64).sin()).normalize()];
    let mut small = DMatrix::zeros(MODES + 1, MODES);
    for j in 0..MODES {
        let mut next = DVector::from_vec(Jacobian::times(matrix, basis[j].as_slice()));
        let size = next.norm();
        for (i, earlier) in basis.iter().enumerate() {
            small[(i, j)] = earlier.dot(&next);
            next.axpy(-small[(i, j)], earlier, 1.0);
        }
        small[(j + 1, j)] = next.norm();
        if small[(j + 1, j)] <= 1e-8 * size {
            break;
        }
        basis.push(next.normalize());
    }
    let size = basis.len().min(MODES);
    small.resize(size, size, 0.0)
}
