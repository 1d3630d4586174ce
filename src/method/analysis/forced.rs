//! The phase error of the steady response to a periodic force.

use nalgebra::{DMatrix, DVector, Matrix2, Vector2};

use super::characteristic::Characteristic;
use crate::{
    base::numeric::Complex,
    method::{Coefficients, Tableau, positions::Rule},
};

/// The angle of the exact over the computed amplitude, on y' = iωy + exp(iωₚt) or, for a Nyström
/// method, on y'' = −ω²y + exp(iωₚt). The arguments are ωh and ωₚh.
pub(super) fn phase_error(coefficients: &Coefficients, v: f64, forcing: f64) -> f64 {
    let (z, mu) = (Complex::new(0.0, v), Complex::cis(forcing));
    let solve = |tableau: &Tableau, z: Complex, right: &dyn Fn(usize) -> Complex| {
        let s = tableau.stages();
        let right = DVector::from_iterator(s, (0..s).map(right));
        let solution = (DMatrix::identity(s, s) - tableau.a.map(|a| z * a)).lu().solve(&right);
        solution.unwrap_or_else(|| DVector::repeat(s, f64::NAN.into()))
    };
    let dot = |weights: &[f64], values: &DVector<Complex>| {
        weights.iter().zip(values).map(|(w, value)| value * w).sum::<Complex>()
    };
    let force = |c: f64| Complex::cis(c * forcing);
    let stages = |tableau: &Tableau, z: Complex| solve(tableau, z, &|i| force(tableau.c[i]));
    let horner = |terms: &[Complex]| terms.iter().rev().fold(Complex::ZERO, |sum, term| sum * mu + term);
    let chi = Characteristic::of(coefficients).at(z);
    let (monic, first_order) = (horner(&chi) / chi[chi.len() - 1], Complex::new(0.0, forcing - v));
    // The reciprocals of the computed and of the exact amplitude.
    let (computed, exact) = match coefficients {
        Coefficients::RungeKutta(tableau) => (monic / dot(&tableau.b, &stages(tableau, z)), first_order),
        Coefficients::TwoStep(method) => {
            let k = stages(&method.stages, z);
            (monic / (mu * dot(&method.stages.b, &k) + dot(&method.old, &k)), first_order)
        }
        Coefficients::Multistep(recurrence) => (
            horner(&chi) / horner(&recurrence.beta.iter().map(Complex::from).collect::<Vec<_>>()),
            first_order,
        ),
        Coefficients::Taylor(order) => {
            // The k-th derivative that the force causes is z times the one before, plus the force's own.
            let (mut derivative, mut factorial, mut response) = (Complex::ZERO, 1.0, Complex::ZERO);
            for k in 0..*order as i32 {
                derivative = z * derivative + Complex::new(0.0, forcing).powi(k);
                factorial *= f64::from(k + 1);
                response += derivative / factorial;
            }
            (monic / response, first_order)
        }
        Coefficients::Numerov => {
            (12.0 * horner(&chi) / (mu * mu + 10.0 * mu + 1.0), (v * v - forcing * forcing).into())
        }
        Coefficients::Positions(method) => {
            let driven = match &method.rule {
                Rule::Hybrid(tableau) => monic / (mu * dot(&tableau.b, &stages(tableau, z * z))),
                Rule::Linear { beta, .. } => {
                    horner(&chi) / horner(&beta.iter().map(Complex::from).collect::<Vec<_>>())
                }
            };
            (driven, (v * v - forcing * forcing).into())
        }
        Coefficients::Nystrom(method) => {
            let (factors, c) = (method.stages.factors(), &method.stages.c);
            let update = |right: &dyn Fn(usize) -> Complex| {
                let k = solve(&method.stages, z * z, right);
                Vector2::new(dot(&method.position, &k), dot(&method.stages.b, &k))
            };
            let [y_in_y, y_prime_in_y, y_prime_in_y_prime] = factors.update();
            let shift =
                Matrix2::new(mu - y_in_y, (-y_prime_in_y).into(), Complex::ZERO, mu - y_prime_in_y_prime);
            let matrix = shift
                - Matrix2::from_columns(&[
                    update(&|i| z * z * factors.y_in_stages[i]),
                    update(&|i| z * z * c[i] * factors.y_prime_in_stages[i]),
                ]);
            let response = matrix.lu().solve(&update(&|i| force(c[i])));
            (response.map_or(Complex::ZERO, |response| response[0].inv()), (v * v - forcing * forcing).into())
        }
    };
    (computed / exact).arg()
}

/// The power of h with which the error falls. It is odd, and there is none for a symmetric method.
pub(super) fn order(coefficients: &Coefficients) -> Option<usize> {
    const VISIBLE: f64 = 1e-12;
    let errors: Vec<_> =
        (0..16).map(|k| 2.0 * 0.7f64.powi(k)).map(|v| phase_error(coefficients, v, 1.7 * v).abs()).collect();
    // Past its stability interval a symmetric method's response can change sign, which is no lag.
    let pair = errors.windows(2).rfind(|pair| pair.iter().all(|error| (VISIBLE..3.0).contains(error)))?;
    let slope = (pair[1] / pair[0]).ln() / 0.7f64.ln();
    (slope > 0.0).then(|| 2 * (slope / 2.0).floor() as usize + 1)
}
