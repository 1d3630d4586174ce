//! Butcher tableaux.

use std::ops::Range;

use nalgebra::DMatrix;

use super::scaling::Scaling;
use crate::ir::Number;

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Tableau {
    pub a: DMatrix<f64>,
    pub b: Vec<f64>,
    pub c: Vec<f64>,
    /// Weights of lower orders, the highest first. One entry more than there are stages weighs the
    /// slope at the end of the step.
    pub embedded: Vec<Vec<f64>>,
    /// A unit in the last place of entries that were typed as rounded decimals, and otherwise 0.
    pub rounding: f64,
    pub scaling: Option<Scaling<f64>>,
    /// Whether the nodes differ from member to member, or with the step.
    pub nodes_move: bool,
}

impl Tableau {
    /// From rows that may stop early. The nodes are the row sums.
    pub(crate) fn new(rows: &[impl AsRef<[f64]>], b: &[f64]) -> Self {
        let entry = |i: usize, j: usize| rows[i].as_ref().get(j).copied().unwrap_or(0.0);
        let c = rows.iter().map(|row| row.as_ref().iter().fold(0.0, |sum, a| sum + a)).collect();
        Self {
            a: DMatrix::from_fn(b.len(), b.len(), entry),
            b: b.to_vec(),
            c,
            embedded: Vec::new(),
            rounding: 0.0,
            scaling: None,
            nodes_move: false,
        }
    }

    pub(crate) fn with_nodes(self, c: &[f64]) -> Self {
        Self { c: c.to_vec(), ..self }
    }

    pub(crate) fn nodes_are_row_sums(&self) -> bool {
        let sums = self.a.column_sum();
        let slack = 1e-13 + self.rounding * self.stages() as f64;
        self.c.iter().zip(&sums).all(|(node, sum)| (node - sum).abs() <= slack)
    }

    pub(crate) fn stages(&self) -> usize {
        self.b.len()
    }

    pub(crate) fn is_explicit(&self) -> bool {
        (0..self.stages()).all(|i| (i..self.stages()).all(|j| self.a[(i, j)] == 0.0))
    }

    /// Each factor less 1.
    pub(crate) fn excess(&self) -> Scaling<f64> {
        self.scaling.clone().unwrap_or_else(|| Scaling::read(self.stages(), || 0.0))
    }

    pub(crate) fn factors(&self) -> Scaling<f64> {
        self.excess().map(|excess| 1.0 + excess)
    }

    /// The method that other weights make of these stages and, if they need it, the step's end.
    pub(crate) fn with_weights(&self, weights: &[f64]) -> Self {
        let rows = self.a.row_iter().map(|row| row.iter().copied().collect()).chain([self.b.clone()]);
        let nodes: Vec<_> = self.c.iter().copied().chain([1.0]).take(weights.len()).collect();
        let tableau = Self::new(&rows.take(weights.len()).collect::<Vec<Vec<_>>>(), weights);
        Self { rounding: self.rounding, ..tableau.with_nodes(&nodes) }
    }

    /// Whether the slopes between the nodes are well told from those at them: so with coupled stages,
    /// if their nodes are far enough apart.
    pub(crate) fn interpolates(&self) -> bool {
        let c = &self.c;
        let apart = (0..c.len()).all(|i| (0..i).all(|j| (c[i] - c[j]).abs() > 0.05));
        apart && !self.nodes_move && c.len() > 2 && self.blocks().iter().any(|block| block.len() > 1)
    }

    /// The weights of values at the nodes in their polynomial at `x`.
    pub(crate) fn lagrange<N: Number>(&self, x: N) -> Vec<N> {
        let c = &self.c;
        let weight = |j: usize| {
            let others = (0..c.len()).filter(|&l| l != j);
            others.clone().fold(N::from(1.0), |product, l| product * (x - c[l]))
                * others.map(|l| c[j] - c[l]).product::<f64>().recip()
        };
        (0..c.len()).map(weight).collect()
    }

    /// The groups of stages that must be solved together, in order.
    pub(crate) fn blocks(&self) -> Vec<Range<usize>> {
        let mut blocks = Vec::new();
        let (mut start, mut end) = (0, 0);
        for row in 0..self.stages() {
            let reach = (0..self.stages()).rfind(|&column| self.a[(row, column)] != 0.0);
            end = end.max(reach.unwrap_or(0).max(row) + 1);
            if end == row + 1 {
                blocks.push(start..end);
                start = end;
            }
        }
        blocks
    }

    /// The part of the matrix that couples the stages of `block`.
    pub(crate) fn block(&self, block: &Range<usize>) -> DMatrix<f64> {
        self.a.view_range(block.clone(), block.clone()).into_owned()
    }
}
