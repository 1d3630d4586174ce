//! Small numerical tools for deriving and analysing methods on the host.

mod chebyshev;
mod eigen;
mod graded;
mod polynomial;
mod sparse;
mod wide;

pub(crate) use self::{
    chebyshev::Chebyshev,
    eigen::{Mode, mean_eigenvalue, modes},
    graded::graded_log_moduli,
    polynomial::{Polynomial, complex_roots},
    sparse::{Sparse, SparseLu, elimination_order},
    wide::{Wide, WideMatrix, cos, narrow, sinc, solve, wide},
};

pub(crate) type Complex = nalgebra::Complex<f64>;

/// Where `holds` stops holding between `good` and `bad`, to the last bit.
pub(crate) fn bisect(mut good: f64, mut bad: f64, holds: impl Fn(f64) -> bool) -> f64 {
    for _ in 0..200 {
        let middle = 0.5 * (good + bad);
        if middle == good || middle == bad {
            break;
        }
        *(if holds(middle) { &mut good } else { &mut bad }) = middle;
    }
    good
}

/// The places where `f` changes sign between neighbours in `grid`, in double-double.
pub(crate) fn sign_changes(grid: impl IntoIterator<Item = f64>, f: impl Fn(Wide) -> Wide) -> Vec<Wide> {
    let samples: Vec<_> = grid.into_iter().map(|x| (x, narrow(f(wide(x))) > 0.0)).collect();
    let refine = |pair: &[(f64, bool)]| {
        let (mut low, mut high) = (wide(pair[0].0), wide(pair[1].0));
        for _ in 0..100 {
            let middle = (low + high) * wide(0.5);
            *(if (narrow(f(middle)) > 0.0) == pair[0].1 { &mut low } else { &mut high }) = middle;
        }
        low
    };
    samples.windows(2).filter(|pair| pair[0].1 != pair[1].1).map(refine).collect()
}

/// The Gauss-Legendre, Radau or Lobatto nodes on [0, 1]: the zeros of Pₙ − Pₙ₋gap, or of Pₙ alone.
pub(crate) fn legendre_nodes(count: usize, gap: usize) -> Vec<Wide> {
    let combination = |c: Wide| {
        let x = c + c - Wide::ONE;
        let mut p = vec![Wide::ONE, x];
        for k in 1..count {
            let next = wide(2.0 * k as f64 + 1.0) * x * p[k] - wide(k as f64) * p[k - 1];
            p.push(next / wide(k as f64 + 1.0));
        }
        if gap == 0 { p[count] } else { p[count] - p[count - gap] }
    };
    let mut nodes = sign_changes((1..101).map(|k| f64::from(k) / 101.0), combination);
    nodes.splice(0..0, (gap == 2).then_some(Wide::ZERO));
    nodes.extend((gap > 0).then_some(Wide::ONE));
    nodes
}
