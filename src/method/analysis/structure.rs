//! Whether a method is symplectic, and whether it is symmetric.

use crate::method::{Coefficients, Nystrom, Tableau, positions::Rule};

fn equal_within(coefficients: &Coefficients) -> impl Fn(f64, f64) -> bool {
    let tolerance = 1e-12 + 4.0 * coefficients.rounding();
    move |left, right| (left - right).abs() <= tolerance * left.abs().max(1.0)
}

/// By the conditions of Sanz-Serna and of Suris. `None` for a method that is no map of the state alone.
pub(super) fn is_symplectic(coefficients: &Coefficients) -> Option<bool> {
    let equal = equal_within(coefficients);
    let pairs = |s: usize| (0..s).flat_map(move |i| (0..s).map(move |j| (i, j)));
    match coefficients {
        Coefficients::RungeKutta(Tableau { a, b, .. }) => {
            Some(pairs(b.len()).all(|(i, j)| equal(b[i] * a[(i, j)] + b[j] * a[(j, i)], b[i] * b[j])))
        }
        Coefficients::Nystrom(Nystrom { stages: Tableau { a, b, c, .. }, position, .. }) => {
            Some(pairs(b.len()).all(|(i, j)| {
                equal(position[i], b[i] * (1.0 - c[i]))
                    && equal(b[i] * (position[j] - a[(i, j)]), b[j] * (position[i] - a[(j, i)]))
            }))
        }
        Coefficients::Taylor(_) => Some(false),
        _ => None,
    }
}

/// Whether a step backward has the same coefficients, in some order of the stages.
pub(super) fn is_symmetric(coefficients: &Coefficients) -> Option<bool> {
    let equal = equal_within(coefficients);
    let reads_both_ways = |list: &[f64]| list.iter().zip(list.iter().rev()).all(|(&a, &b)| equal(a, b));
    Some(match coefficients {
        Coefficients::RungeKutta(Tableau { a, b, c, .. }) => has_mirror(b.len(), |[i, k], [j, l]| {
            equal(c[i], 1.0 - c[k]) && equal(b[i], b[k]) && equal(a[(i, j)], b[l] - a[(k, l)])
        }),
        Coefficients::Nystrom(Nystrom { stages: Tableau { a, b, c, .. }, position, .. }) => {
            has_mirror(b.len(), |[i, k], [j, l]| {
                equal(c[i], 1.0 - c[k])
                    && equal(b[i], b[k])
                    && equal(position[i], b[k] - position[k])
                    && equal(a[(i, j)], (1.0 - c[k]) * b[l] - position[l] + a[(k, l)])
            })
        }
        Coefficients::Positions(method) => match &method.rule {
            Rule::Hybrid(Tableau { a, b, c, .. }) => has_mirror(b.len(), |[i, k], [j, l]| {
                equal(c[i], -c[k]) && equal(b[i], b[k]) && equal(a[(i, j)], a[(k, l)] - c[k] * b[l])
            }),
            Rule::Linear { tau, beta, .. } => reads_both_ways(tau) && reads_both_ways(beta),
        },
        Coefficients::Multistep(method) => reads_both_ways(&method.tau) && reads_both_ways(&method.beta),
        Coefficients::Numerov => true,
        Coefficients::Taylor(_) => false,
        Coefficients::TwoStep(_) => return None,
    })
}

/// Whether each stage can be given an image such that `agree` holds for all pairs of [stage, image].
fn has_mirror(stages: usize, agree: impl Fn([usize; 2], [usize; 2]) -> bool) -> bool {
    let mut pairs: Vec<[usize; 2]> = Vec::new();
    for stage in 0..stages {
        let fits = |&new: &[usize; 2]| {
            agree(new, new) && pairs.iter().all(|&old| old[1] != new[1] && agree(old, new) && agree(new, old))
        };
        let Some(pair) = (0..stages).rev().map(|image| [stage, image]).find(fits) else { return false };
        pairs.push(pair);
    }
    true
}
