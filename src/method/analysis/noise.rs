//! Copies of a method that its coefficients cannot tell from it. What differs between them is noise.

use crate::method::{Coefficients, Tableau, positions::Rule};

/// Copies whose weights differ by some hundred roundings, or in the last digit that was typed.
pub(super) fn shaken(coefficients: &Coefficients) -> Vec<Coefficients> {
    let rounding = coefficients.rounding();
    let seeds: &[f64] =
        if rounding > 0.0 { &[1.0, 2.3, 3.7, 4.1, 5.9, 7.3, 8.6, 9.2] } else { &[1.0, 2.3, 3.7] };
    let shake = |seed: &f64| {
        let mut copy = coefficients.clone();
        let jolt = |index: usize| (seed * (index as f64 + 1.0).powi(2)).sin();
        let slip = |index: usize, number: &mut f64| {
            *number += if *number == 0.0 { 0.0 } else { 2.0 * rounding * jolt(index) };
        };
        for (index, weight) in copy.weights_mut().into_iter().enumerate() {
            *weight *= 1.0 + 2e-13 * jolt(index);
            slip(index, weight);
        }
        let slip_nodes = |tableau: &mut Tableau| {
            tableau.c.iter_mut().enumerate().for_each(|(index, node)| slip(index + 2000, node));
        };
        match (&mut copy, coefficients) {
            _ if rounding == 0.0 => {}
            (Coefficients::RungeKutta(tableau), Coefficients::RungeKutta(own))
                if own.nodes_are_row_sums() =>
            {
                tableau.c = tableau.a.column_sum().iter().copied().collect();
            }
            (Coefficients::RungeKutta(tableau), _) => slip_nodes(tableau),
            (Coefficients::Nystrom(method), _) => slip_nodes(&mut method.stages),
            (Coefficients::Positions(method), _) => {
                if let Rule::Hybrid(tableau) = &mut method.rule {
                    slip_nodes(tableau);
                }
            }
            _ => {}
        }
        copy
    };
    seeds.iter().map(shake).collect()
}
