//! Trigonometric collocation: Nguyen, Sidje and Cong, J. Comput. Appl. Math. 198 (2007).
//!
//! With ν = ωh and x the fraction of the step, s stages are exact for sin kνx and cos kνx up to
//! k = ⌊s/2⌋, and for x too if s is odd. The paper's closed forms lose ε/ν² to cancellation. Here
//! the conditions are solved in double-double, in a basis that tends to the powers of x, and the
//! result is tabulated so that a member's own frequency costs a fraction of a microsecond.

use std::sync::OnceLock;

use nalgebra::DMatrix;

use super::Tableau;
use crate::base::numeric::{
    Chebyshev, Wide, WideMatrix, cos, legendre_nodes, narrow, sign_changes, sinc, solve, wide,
};

const NODE_NAMES: [&str; 3] = ["gauss", "radau", "lobatto"];
const PANELS: usize = 8;
const TERMS: usize = 24;
/// A term of Q that is far below the rounding of any entry.
const NEGLIGIBLE: f64 = 1e-21;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Tirk {
    /// How many ends of the step are nodes: 0 for Gauss, 1 for Radau, 2 for Lobatto.
    ends: usize,
    stages: usize,
}

/// Each entry W of A and b is W(0) + Q(ν²) ν² / (ν*² − ν²), where ν* is the first pole and Q is smooth.
struct Table {
    nodes: Vec<Wide>,
    pole: Wide,
    classical: Vec<Wide>,
    /// Q on equal parts of [0, ν*²].
    panels: [OnceLock<Chebyshev>; PANELS],
}

impl Tirk {
    /// The paper's TIRK3.
    pub(crate) const THREE: Self = Self { ends: 1, stages: 3 };

    pub(super) fn all() -> impl Iterator<Item = Self> {
        (0..3).flat_map(|ends| (2..=6).map(move |stages| Self { ends, stages }))
    }

    /// The classical Gauss tableau for 2 to 6 stages, whose `c` and `b` are also a quadrature rule.
    pub(crate) fn gauss(stages: usize) -> Tableau {
        Self { ends: 0, stages }.tableau(0.0)
    }

    pub(super) fn name(self) -> String {
        format!("tirk-{}{}", NODE_NAMES[self.ends], self.stages)
    }

    /// The least ν at which the conditions are singular.
    pub(crate) fn pole(self) -> f64 {
        narrow(self.table().pole)
    }

    /// The tableau for 0 ≤ ν < [`Self::pole`]. For even s its rows do not sum to the nodes.
    pub(crate) fn tableau(self, nu: f64) -> Tableau {
        let table = self.table();
        let classical = table.classical.iter().copied().map(narrow);
        let entries: Vec<_> = if nu == 0.0 {
            classical.collect()
        } else {
            let Wide { 0: pole, 1: pole_rest } = table.pole;
            let place = PANELS as f64 * (nu / pole).powi(2);
            let panel = (place as usize).min(PANELS - 1);
            let smooth = table.panels[panel]
                .get_or_init(|| table.fit(panel))
                .values(2.0 * (place - panel as f64) - 1.0);
            let singular = nu * nu / (((pole - nu) + pole_rest) * (pole + nu));
            smooth.into_iter().zip(classical).map(|(smooth, entry)| entry + smooth * singular).collect()
        };
        let s = self.stages;

        Tableau {
            a: DMatrix::from_row_slice(s, s, &entries[..s * s]),
            b: entries[s * s..].to_vec(),
            c: table.nodes.iter().copied().map(narrow).collect(),
            embedded: Vec::new(),
            rounding: 0.0,
            scaling: None,
            nodes_move: false,
        }
    }

    fn table(self) -> &'static Table {
        static TABLES: [[OnceLock<Table>; 5]; 3] = [const { [const { OnceLock::new() }; 5] }; 3];
        TABLES[self.ends][self.stages - 2].get_or_init(|| {
            let nodes = legendre_nodes(self.stages, self.ends);
            Table {
                pole: first_pole(&nodes),
                classical: collocate(&nodes, Wide::ZERO),
                nodes,
                panels: Default::default(),
            }
        })
    }
}

impl Table {
    fn fit(&self, panel: usize) -> Chebyshev {
        Chebyshev::fit(TERMS, |x| {
            let share = (x + wide(2.0 * panel as f64 + 1.0)) / wide(2.0 * PANELS as f64);
            let entries = collocate(&self.nodes, self.pole * share.sqrt());
            entries
                .iter()
                .zip(&self.classical)
                .map(|(&entry, &at_zero)| (entry - at_zero) * (Wide::ONE - share) / share)
                .collect()
        })
        .shortened(NEGLIGIBLE)
    }
}

/// Two nodes a whole period apart are singular. For even s so is a zero of the mean over θ of
/// Π sin(θ − νcₖ/2), which is a sum over the ways to halve the nodes.
fn first_pole(nodes: &[Wide]) -> Wide {
    let s = nodes.len();
    let aliasing = (Wide::PI + Wide::PI) / (nodes[s - 1] - nodes[0]);
    let halves = (0..1u32 << (s - 1)).filter(|half| 2 * half.count_ones() as usize == s);
    let signed_sum = |half: u32| {
        (0..s).fold(Wide::ZERO, |sum, k| if half >> k & 1 == 1 { sum + nodes[k] } else { sum - nodes[k] })
    };
    let rates: Vec<_> = halves.map(|half| signed_sum(half) * wide(0.5)).collect();
    let mean = |nu: Wide| rates.iter().fold(Wide::ZERO, |sum, &rate| sum + cos(rate * nu));
    let grid = (1..32).map(|k| narrow(aliasing) * f64::from(k) / 32.1);
    sign_changes(grid, mean).first().copied().unwrap_or(aliasing)
}

/// The rows of A, then b.
fn collocate(nodes: &[Wide], nu: Wide) -> Vec<Wide> {
    let s = nodes.len();
    let at = |c: Wide| basis(s, nu, c + c - Wide::ONE);
    let (start, stages): (_, Vec<_>) =
        (at(Wide::ZERO), nodes.iter().copied().chain([Wide::ONE]).map(at).collect());
    let slopes = WideMatrix::from_fn(s, s, |m, j| stages[j][m].1);
    let rises = WideMatrix::from_fn(s, s + 1, |m, i| (stages[i][m].0 - start[m].0) * wide(0.5));
    solve(slopes, rises).as_slice().to_vec()
}

/// The value and the slope at ξ ∈ [−1, 1] of s fitted functions, which tend to ξ, …, ξˢ as ν → 0.
fn basis(s: usize, nu: Wide, xi: Wide) -> Vec<(Wide, Wide)> {
    let q = nu * wide(0.25);
    let (sine, cosine) = (xi * sinc(q * xi), cos(q * xi));
    let power = |m: usize| (0..m).fold(Wide::ONE, |product, _| product * sine);
    let function = |m: usize| match (m % 2, wide(m as f64)) {
        (0, order) => (power(m), order * power(m - 1) * cosine),
        _ if m == s => (power_integral(s - 1, q * xi, xi), power(s - 1)),
        (_, order) => (power(m) * cosine, power(m - 1) * (order - (order + Wide::ONE) * q * q * power(2))),
    };
    (1..=s).map(function).collect()
}

/// The integral from 0 to ξ of (sin(qξ) / q)ᵐ for m = 2 or 4, as a series in θ = qξ.
fn power_integral(m: usize, theta: Wide, xi: Wide) -> Wide {
    let mut term = (1..=m + 1).fold(Wide::ONE, |term, k| term * xi / wide(k as f64));
    let mut sum = Wide::ZERO;
    for k in 0..40 {
        let four = wide(4f64.powi(k));
        sum += term * if m == 2 { wide(2.0) * four } else { (wide(32.0) * four - wide(8.0)) * four };
        let order = (2 * k as usize + m) as f64;
        term = -term * theta * theta / wide((order + 2.0) * (order + 3.0));
    }
    sum
}
