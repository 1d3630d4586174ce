//! Whether a method is symplectic, and whether it is symmetric.

use crate::method::{Coefficients, Nystrom, Tableau, positions::Rule, scaling::Scaling};

fn equal_within(coefficients: &Coefficients) -> impl Fn(f64, f64) -> bool {
    let tolerance = 1e-12 + 4.0 * coefficients.rounding();
    move |left, right| (left - right).abs() <= tolerance * left.abs().max(1.0)
}

/// By the conditions of Sanz-Serna and of Suris. `None` for a method that is no map of the state alone.
pub(super) fn is_symplectic(coefficients: &Coefficients) -> Option<bool> {
    let equal = equal_within(coefficients);
    let pairs = |s: usize| (0..s).flat_map(move |i| (0..s).map(move |j| (i, j)));
    match coefficients {
        Coefficients::RungeKutta(tableau @ Tableau { a, b, .. }) => {
            let factors = tableau.factors();
            let term = |i: usize, j: usize| b[i] * a[(i, j)] / factors.y_in_stages[i];
            Some(
                equal(factors.y_in_y, 1.0)
                    && pairs(b.len()).all(|(i, j)| equal(term(i, j) + term(j, i), b[i] * b[j])),
            )
        }
        Coefficients::Nystrom(Nystrom { stages: stages @ Tableau { a, b, c, .. }, position, .. }) => {
            let factors = stages.factors();
            let [y_in_y, y_prime_in_y, y_prime_in_y_prime] = factors.update();
            let share = |i: usize| y_in_y / factors.y_in_stages[i];
            let term = |i: usize, j: usize| b[i] * (position[j] - share(i) * a[(i, j)]);
            Some(
                equal(y_in_y * y_prime_in_y_prime, 1.0)
                    && pairs(b.len()).all(|(i, j)| {
                        let lever = y_prime_in_y - share(i) * c[i] * factors.y_prime_in_stages[i];
                        equal(y_prime_in_y_prime * position[i], b[i] * lever) && equal(term(i, j), term(j, i))
                    }),
            )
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
        Coefficients::RungeKutta(tableau @ Tableau { a, b, c, .. }) => {
            let Scaling { y_in_stages: y, y_in_y, .. } = tableau.factors();
            equal(y_in_y, 1.0)
                && has_mirror(b.len(), |[i, k], [j, l]| {
                    equal(c[i], 1.0 - c[k])
                        && equal(b[i], b[k])
                        && equal(y[i], y[k])
                        && equal(a[(i, j)], y[k] * b[l] - a[(k, l)])
                })
        }
        Coefficients::Nystrom(Nystrom { stages: stages @ Tableau { a, b, c, .. }, position, .. }) => {
            let Scaling { y_in_stages: y, y_prime_in_stages, y_in_y, y_prime_in_y, y_prime_in_y_prime } =
                stages.factors();
            let coasting = |i: usize| c[i] * y_prime_in_stages[i];
            let back = |k: usize| y_prime_in_y * b[k] - position[k];
            equal(y_in_y, 1.0)
                && equal(y_prime_in_y_prime, 1.0)
                && has_mirror(b.len(), |[i, k], [j, l]| {
                    equal(c[i], 1.0 - c[k])
                        && equal(b[i], b[k])
                        && equal(y[i], y[k])
                        && equal(coasting(i), y[k] * y_prime_in_y - coasting(k))
                        && equal(position[i], back(k))
                        && equal(a[(i, j)], y[k] * back(l) - coasting(k) * b[l] + a[(k, l)])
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
