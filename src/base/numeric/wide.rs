//! Double-double arithmetic, in which coefficients are formed so that they are rounded only once.

pub(crate) type Wide = qd::Quad;
pub(crate) type WideMatrix = nalgebra::DMatrix<Wide>;

pub(crate) fn wide(x: f64) -> Wide {
    Wide::from_f64(x)
}

pub(crate) fn narrow(x: Wide) -> f64 {
    x.0 + x.1
}

/// Σ (−x²)ᵏ offset! / (2k + offset)!, good to 27 digits for |x| up to 13.
fn alternating_series(x: Wide, offset: u32) -> Wide {
    let (mut term, mut sum, mut order) = (Wide::ONE, Wide::ONE, f64::from(offset));
    while narrow(term).abs() > 1e-34 {
        term = -term * x * x / wide((order + 1.0) * (order + 2.0));
        sum += term;
        order += 2.0;
    }
    sum
}

pub(crate) fn cos(x: Wide) -> Wide {
    alternating_series(x, 0)
}

/// sin(x) / x.
pub(crate) fn sinc(x: Wide) -> Wide {
    alternating_series(x, 1)
}

/// Solves `matrix` X = `right` by elimination with partial pivoting, which nalgebra offers only for
/// its own number types. A singular matrix gives NaN.
pub(crate) fn solve(mut matrix: WideMatrix, mut right: WideMatrix) -> WideMatrix {
    let n = matrix.nrows();
    for k in 0..n {
        let size = |row: &usize| narrow(matrix[(*row, k)]).abs();
        let pivot = (k..n).max_by(|a, b| size(a).total_cmp(&size(b))).unwrap_or(k);
        matrix.swap_rows(k, pivot);
        right.swap_rows(k, pivot);
        let inverse = Wide::ONE / matrix[(k, k)];
        let (left_row, right_row) = (matrix.row(k) * inverse, right.row(k) * inverse);
        for row in (0..n).filter(|&row| row != k) {
            let factor = matrix[(row, k)];
            matrix.set_row(row, &(matrix.row(row) - &left_row * factor));
            right.set_row(row, &(right.row(row) - &right_row * factor));
        }
        matrix.set_row(k, &left_row);
        right.set_row(k, &right_row);
    }
    right
}
