//! The eigenvectors of a small real matrix, which nalgebra gives only for symmetric ones.

use nalgebra::{DMatrix, DVector, Schur};

use super::Complex;

/// A real eigenvalue or one of a conjugate pair. The matrix is the sum over its modes of
/// `value · right · leftᵀ`, with the conjugate added for a pair.
#[derive(Debug, Clone)]
pub(crate) struct Mode {
    pub value: Complex,
    pub right: Vec<Complex>,
    pub left: Vec<Complex>,
}

impl Mode {
    pub(crate) fn is_real(&self) -> bool {
        self.value.im == 0.0
    }
}

/// The modes of `matrix`, unless its eigenvectors are close to dependent.
pub(crate) fn modes(matrix: &DMatrix<f64>) -> Option<Vec<Mode>> {
    const WORST_CONDITION: f64 = 1e4;
    let n = matrix.nrows();
    let values = Schur::try_new(matrix.clone(), f64::EPSILON, 10_000)?.complex_eigenvalues();
    let matrix = matrix.map(Complex::from);
    let eigenvector = |matrix: &DMatrix<Complex>, value: Complex| {
        // Inverse iteration, shifted a little so that the matrix can be factored.
        let shift = value + 1e-12 * matrix.norm();
        let factors = (matrix - DMatrix::identity(n, n) * shift).lu();
        let start = DVector::from_fn(n, |row, _| Complex::from((row as f64 + 2.0).sqrt()));
        (0..3).try_fold(start, |vector, _| Some(factors.solve(&vector)?.normalize()))
    };
    let mut found = Vec::new();
    let mut identity = DMatrix::<f64>::zeros(n, n);
    for &value in values.iter().filter(|value| value.im >= 0.0) {
        let right = eigenvector(&matrix, value)?;
        let left = eigenvector(&matrix.transpose(), value)?;
        let left = &left / left.dot(&right);
        if left.norm() > WORST_CONDITION {
            return None;
        }
        let copies = if value.im == 0.0 { 1.0 } else { 2.0 };
        identity += (&right * left.transpose()).map(|entry| copies * entry.re);
        found.push(Mode { value, right: right.as_slice().to_vec(), left: left.as_slice().to_vec() });
    }
    identity.is_identity(1e-9).then_some(found)
}

/// The geometric mean of the eigenvalues' sizes, with the sign of their sum.
pub(crate) fn mean_eigenvalue(matrix: &DMatrix<f64>) -> f64 {
    matrix.determinant().abs().powf(1.0 / matrix.nrows() as f64).copysign(matrix.trace())
}
