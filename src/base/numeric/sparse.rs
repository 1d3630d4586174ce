//! Sparse matrices: the order in which to eliminate them, and their factors in f64.

use std::{
    cmp::Reverse,
    collections::{BTreeSet, BinaryHeap},
};

use rustc_hash::FxHashSet;

/// For each row of a square matrix, its entries with their columns. Entries in one place add up.
pub(crate) type Sparse<T> = Vec<Vec<(usize, T)>>;

/// An order of the diagonal's pivots that makes little fill: each is the one that changes the
/// fewest entries (Markowitz's rule). Of equals it is the first, so a band keeps its order.
pub(crate) fn elimination_order<T>(matrix: &Sparse<T>) -> Vec<usize> {
    let mut rows = vec![FxHashSet::default(); matrix.len()];
    let mut columns = rows.clone();
    for (i, row) in matrix.iter().enumerate() {
        for &(j, _) in row.iter().filter(|(j, _)| *j != i) {
            rows[i].insert(j);
            columns[j].insert(i);
        }
    }
    let mut costs: Vec<_> = rows.iter().zip(&columns).map(|(row, column)| row.len() * column.len()).collect();
    let mut left: BTreeSet<_> = costs.iter().copied().zip(0..).collect();
    let mut order = Vec::with_capacity(matrix.len());
    while let Some((cost, k)) = left.pop_first() {
        order.push(k);
        // What is left will be full in any order.
        if 4 * cost > 3 * left.len().pow(2) {
            order.extend(left.iter().map(|&(_, index)| index));
            break;
        }
        let (row, column) = (std::mem::take(&mut rows[k]), std::mem::take(&mut columns[k]));
        for &i in &column {
            rows[i].remove(&k);
            rows[i].extend(row.iter().filter(|&&j| j != i));
        }
        for &j in &row {
            columns[j].remove(&k);
            columns[j].extend(column.iter().filter(|&&i| i != j));
        }
        for &index in row.union(&column) {
            left.remove(&(costs[index], index));
            costs[index] = rows[index].len() * columns[index].len();
            left.insert((costs[index], index));
        }
    }
    order
}

/// One column's part of the factors.
struct Step {
    column: usize,
    row: usize,
    pivot: f64,
    /// Where its multipliers end, and its entries above the pivot.
    lower: usize,
    upper: usize,
}

/// LU factors by Gilbert and Peierls's method, in time proportional to the arithmetic.
pub(crate) struct SparseLu {
    steps: Vec<Step>,
    /// By the matrix's own rows.
    lower: Vec<(usize, f64)>,
    upper: Vec<(usize, f64)>,
}

impl SparseLu {
    /// The diagonal, for which the order was chosen, gives the pivot unless it is less than this
    /// share of the column's largest.
    const THRESHOLD: f64 = 1e-3;

    /// Takes the `columns` of the matrix in the given `order`. `None` if a pivot is zero.
    pub(crate) fn new(columns: &Sparse<f64>, order: impl Iterator<Item = usize>) -> Option<Self> {
        let size = columns.len();
        let mut lu = Self { steps: Vec::with_capacity(size), lower: Vec::new(), upper: Vec::new() };
        let (mut step_of, mut touched_in) = (vec![None; size], vec![usize::MAX; size]);
        let (mut x, mut due, mut free) = (vec![0.0; size], BinaryHeap::<Reverse<usize>>::new(), Vec::new());
        for column in order {
            let (mut entries, mut factor) = (&columns[column][..], 1.0);
            loop {
                for &(row, entry) in entries {
                    if std::mem::replace(&mut touched_in[row], column) != column {
                        x[row] = 0.0;
                        match step_of[row] {
                            Some(step) => due.push(Reverse(step)),
                            None => free.push(row),
                        }
                    }
                    x[row] += factor * entry;
                }
                let Some(Reverse(step)) = due.pop() else { break };
                let row = lu.steps[step].row;
                lu.upper.push((row, x[row]));
                (entries, factor) = (lu.multipliers(step), -x[row]);
            }
            let largest = free.iter().copied().max_by(|&a, &b| x[a].abs().total_cmp(&x[b].abs()))?;
            let stays = free.contains(&column) && x[column].abs() >= Self::THRESHOLD * x[largest].abs();
            let row = if stays { column } else { largest };
            let pivot = Some(x[row]).filter(|&pivot| pivot != 0.0)?;
            lu.lower.extend(free.drain(..).filter(|&i| i != row).map(|i| (i, x[i] / pivot)));
            step_of[row] = Some(lu.steps.len());
            lu.steps.push(Step { column, row, pivot, lower: lu.lower.len(), upper: lu.upper.len() });
        }
        Some(lu)
    }

    fn multipliers(&self, step: usize) -> &[(usize, f64)] {
        &self.lower[step.checked_sub(1).map_or(0, |before| self.steps[before].lower)..self.steps[step].lower]
    }

    pub(crate) fn solve(&self, mut rest: Vec<f64>) -> Vec<f64> {
        for (index, step) in self.steps.iter().enumerate() {
            let value = rest[step.row];
            self.multipliers(index).iter().for_each(|&(row, multiplier)| rest[row] -= multiplier * value);
        }
        let mut x = vec![0.0; rest.len()];
        for (index, step) in self.steps.iter().enumerate().rev() {
            x[step.column] = rest[step.row] / step.pivot;
            let first = index.checked_sub(1).map_or(0, |before| self.steps[before].upper);
            for &(row, entry) in &self.upper[first..step.upper] {
                rest[row] -= entry * x[step.column];
            }
        }
        x
    }

    pub(crate) fn pivots(&self) -> impl Iterator<Item = f64> {
        self.steps.iter().map(|step| step.pivot)
    }

    pub(crate) fn has_negative_determinant(&self) -> bool {
        let mut rows = vec![0; self.steps.len()];
        self.steps.iter().for_each(|step| rows[step.column] = step.row);
        let mut flips = self.pivots().filter(|&pivot| pivot < 0.0).count();
        for place in 0..rows.len() {
            while rows[place] != place {
                let home = rows[place];
                rows.swap(place, home);
                flips += 1;
            }
        }
        flips % 2 == 1
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::{DMatrix, DVector};
    use proptest::{collection::vec, prelude::*};

    use super::*;

    proptest! {
        #![proptest_config(crate::testing::seeded())]

        #[test]
        fn sparse_factors_agree_with_dense_ones(entries in vec((0..12usize, 0..12usize, -1.0..1.0f64), 0..40), shift in 0..12usize) {
            // One large entry in each row and column keeps it regular, and most of the diagonal is zero.
            let (mut dense, mut columns) = (DMatrix::zeros(12, 12), vec![Vec::new(); 12]);
            for (i, j, entry) in entries.into_iter().chain((0..12).map(|i| (i, (i + shift) % 12, 50.0 - 100.0 * (i * shift % 5 % 2) as f64))) {
                dense[(i, j)] += entry;
                columns[j].push((i, entry));
            }
            let lu = SparseLu::new(&columns, elimination_order(&columns).into_iter()).unwrap();
            let x = DVector::from_fn(12, |i, _| i as f64);
            prop_assert!((DVector::from_vec(lu.solve((&dense * &x).data.into())) - x).amax() < 1e-6);
            prop_assert_eq!(lu.has_negative_determinant(), dense.determinant() < 0.0);
        }
    }

    #[test]
    fn an_arrow_is_eliminated_towards_its_head() {
        let mut arrow = vec![vec![(0, ())]; 6];
        arrow[0] = (0..6).map(|column| (column, ())).collect();
        assert_eq!(elimination_order(&arrow)[..4], [1, 2, 3, 4]);
    }
}
