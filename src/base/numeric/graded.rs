//! Eigenvalues of a matrix whose rows differ in size by more than `f64` has digits.

use nalgebra::{DMatrix, Schur};

/// Rows whose sizes differ by less than this logarithm cost the small eigenvalues few digits.
const NARROW: f64 = 5.0;

/// The logarithms of the moduli of the eigenvalues of diag(exp(`logs`)) `matrix`, in no order. Each
/// has its own digits, however small it is beside the others. NaN if they cannot be found.
pub(crate) fn graded_log_moduli(logs: &[f64], matrix: &DMatrix<f64>) -> Vec<f64> {
    let mut order: Vec<_> = (0..logs.len()).collect();
    order.sort_by(|&a, &b| logs[b].total_cmp(&logs[a]));
    let logs: Vec<_> = order.iter().map(|&row| logs[row]).collect();
    let (n, matrix) = (logs.len(), matrix.select_rows(&order).select_columns(&order));
    if n == 0 || !matrix.iter().chain(&logs).all(|entry| entry.is_finite()) {
        return vec![f64::NAN; n];
    }
    let mut cuts: Vec<_> = (1..n).filter(|_| logs[0] - logs[n - 1] > NARROW).collect();
    cuts.sort_by(|&a, &b| (logs[b - 1] - logs[b]).total_cmp(&(logs[a - 1] - logs[a])));
    if let Some((cut, [large, small])) =
        cuts.into_iter().find_map(|cut| Some((cut, split(&logs, &matrix, cut)?)))
    {
        return [graded_log_moduli(&logs[..cut], &large), graded_log_moduli(&logs[cut..], &small)].concat();
    }
    let scaled = DMatrix::from_fn(n, n, |i, j| matrix[(i, j)] * (logs[j] - logs[0]).exp());
    Schur::try_new(scaled, f64::EPSILON, 200 * n).map_or(vec![f64::NAN; n], |schur| {
        schur.complex_eigenvalues().iter().map(|value| value.norm().ln() + logs[0]).collect()
    })
}

/// The diagonal blocks of a similar matrix that has zeros below them, by block LR steps. `None` unless
/// the eigenvalues do fall into larger and smaller ones at `cut`.
fn split(logs: &[f64], matrix: &DMatrix<f64>, cut: usize) -> Option<[DMatrix<f64>; 2]> {
    let rest = logs.len() - cut;
    let block = |first, shape| matrix.view(first, shape).into_owned();
    let (mut large, beside) = (block((0, 0), (cut, cut)), block((0, cut), (cut, rest)));
    let (mut below, mut small) = (block((cut, 0), (rest, cut)), block((cut, cut), (rest, rest)));
    for _ in 0..100 {
        let multipliers = &below * large.clone().try_inverse()?;
        let shrunk = multipliers.map_with_location(|i, j, entry| entry * (logs[cut + i] - logs[j]).exp());
        if !multipliers.iter().all(|entry| entry.abs() < 1e8) || shrunk.amax() > 10.0 {
            return None;
        }
        small -= &multipliers * &beside;
        large += &beside * &shrunk;
        below = &small * &shrunk;
        if shrunk.amax() < f64::EPSILON * f64::EPSILON {
            return Some([large, small]);
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    /// D T with T triangular has the eigenvalues dᵢ tᵢᵢ. So has L⁻¹ D T L, which is D times a full matrix.
    #[test]
    fn small_eigenvalues_keep_their_digits() {
        let logs = [900.0_f64, 893.0, 890.0, 0.0, -2000.0];
        let triangle =
            DMatrix::from_fn(5, 5, |i, j| if i <= j { 1.0 + 0.3 * i as f64 - 0.2 * j as f64 } else { 0.0 });
        let lower = DMatrix::from_fn(5, 5, |i, j| if i > j { 0.5 } else { f64::from(u8::from(i == j)) });
        let shrunk = lower.map_with_location(|i, j, entry| entry * (logs[i] - logs[j]).min(0.0).exp());
        let mut found = graded_log_moduli(&logs, &(lower.try_inverse().unwrap() * &triangle * shrunk));
        found.sort_by(|a, b| b.total_cmp(a));
        for (i, found) in found.into_iter().enumerate() {
            assert!((found - logs[i] - triangle[(i, i)].ln()).abs() < 1e-11, "{i}: {found}");
        }
    }
}
