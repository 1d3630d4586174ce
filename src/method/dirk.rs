//! Diagonally implicit Runge-Kutta methods with small phase error: van der Houwen and Sommeijer,
//! SIAM J. Numer. Anal. 26 (1989). The diagonal γ is that paper's −α.

#![expect(clippy::excessive_precision, reason = "the compiler rounds each coefficient once")]

use super::Tableau;
use crate::{
    Error, Result,
    base::numeric::{Polynomial, Wide, WideMatrix, narrow, sign_changes, solve, wide},
};

pub(super) const NAMES: [&str; 6] = ["midpoint", "dirk2q6", "norsett", "crouzeix", "dirk3q6", "dirk4q8"];

pub(super) fn named(name: &str) -> Option<Tableau> {
    Some(match name {
        "midpoint" => chain(&[0.5], 1.0),
        "dirk2q6" => chain(&[0.284_164_359_749_354_447_52, 0.585_130_309_545_384_116_98], 1.0),
        "norsett" => chain(&[0.788_675_134_594_812_882_25, 0.211_324_865_405_187_117_75], 0.5),
        "crouzeix" => {
            let gamma = 1.068_579_021_301_628_806_42;
            let outer = 0.128_886_400_515_720_422_36;
            let rows: [&[f64]; 3] = [
                &[gamma],
                &[-0.568_579_021_301_628_806_42, gamma],
                &[2.137_158_042_603_257_612_84, -3.274_316_085_206_515_225_68, gamma],
            ];
            Tableau::new(&rows, &[outer, 1.0 - 2.0 * outer, outer])
        }
        "dirk3q6" => chain(
            &[0.975_674_588_694_440_300_00, 0.114_842_035_808_240_201_94, 0.716_361_444_084_910_331_77],
            0.640_308_457_037_525_170_13,
        ),
        "dirk4q8" => chain(
            &[
                1.129_726_566_183_898_058_04,
                0.501_609_078_667_442_900_42,
                0.721_998_965_782_927_075_43,
                0.124_622_875_879_441_963_34,
            ],
            0.371_623_453_859_350_600_10,
        ),
        _ => return None,
    })
}

/// The paper's form (6.1): c₁ = γ, each stage uses only the one before, and the last two are weighted.
fn chain(c: &[f64], last_weight: f64) -> Tableau {
    let (m, gamma) = (c.len(), c[0]);
    let entry = |i: usize, j: usize| match i.checked_sub(j) {
        Some(0) => gamma,
        Some(1) => c[i] - gamma,
        _ => 0.0,
    };
    let weight = |j: usize| [last_weight, 1.0 - last_weight].get(m - 1 - j).copied().unwrap_or(0.0);
    Tableau {
        embedded: Vec::new(),
        rounding: 0.0,
        scaling: None,
        nodes_move: false,
        a: nalgebra::DMatrix::from_fn(m, m, entry),
        b: (0..m).map(weight).collect(),
        c: c.to_vec(),
    }
}

/// The chain of highest dispersion order.
pub(super) fn derive(stages: usize) -> Result<Tableau> {
    let tableau = match stages {
        1 => named("midpoint"),
        2..=6 => best_diagonals(stages).into_iter().rev().find_map(|gamma| realise(stages, gamma)),
        _ => None,
    };
    tableau.ok_or_else(|| {
        Error::input(format!("a low-dispersion DIRK can be derived for 1 to 6 stages, not {stages}"))
    })
}

/// The diagonals, ascending, at which the dispersion order is two higher than at others.
pub(crate) fn best_diagonals(stages: usize) -> Vec<Wide> {
    let next_term = |gamma| numerator(stages, gamma).1;
    let mut roots = sign_changes((1..2000).map(|k| f64::from(k) * 1.001e-3), next_term);
    // The sign also changes at poles.
    roots.retain(|&gamma| narrow(next_term(gamma)).abs() < 1e-20);
    roots
}

/// The numerator P of the stability function P(z) / (1 − γz)ᵐ that has order p, and whose free
/// coefficients cancel the leading phase errors; and the first phase error that is left.
fn numerator(m: usize, gamma: Wide) -> (Polynomial, Wide) {
    let order = if m == 2 { 1 } else { 3 };
    let length = 2 * m + 3;
    let exp = |sign: f64| Polynomial::new(&[0.0, sign]).exp(length);
    let binomial = |sign: f64| Polynomial(vec![Wide::ONE, wide(sign) * gamma]).power(m);
    let mut p = (&exp(1.0) * &binomial(-1.0)).cut(order + 1);
    // The phase errors are the odd terms of P(z) (1 + γz)ᵐ exp(−z).
    let rest = &binomial(1.0) * &exp(-1.0);
    let (free, odd) = (m - order, |index: usize| order + 2 + 2 * index);
    let known = &p * &rest;
    let matrix = WideMatrix::from_fn(free, free, |i, j| {
        odd(i).checked_sub(order + 1 + j).map_or(Wide::ZERO, |k| rest.term(k))
    });
    p.0.extend(solve(matrix, WideMatrix::from_fn(free, 1, |i, _| -known.term(odd(i)))).iter());
    let left = (&p * &rest).term(odd(free));
    (p, left)
}

/// A chain with the stability function of [`numerator`], of order 3 if it has three stages or more.
fn realise(m: usize, gamma: Wide) -> Option<Tableau> {
    // In w = z / (1 − γz) the function is 1 + Σ μₖ wᵏ⁺¹, and each μₖ is a product of subdiagonal entries.
    let p = numerator(m, gamma).0;
    let term = |j: usize| {
        &(&Polynomial::new(&[0.0, 1.0]).power(j) * &Polynomial(vec![Wide::ONE, gamma]).power(m - j))
            * p.term(j)
    };
    let in_w = (0..=m).fold(Polynomial::default(), |sum, j| &sum + &term(j));
    let mu = |k: usize| in_w.term(k + 1);
    if m == 2 {
        return Some(chain(&[narrow(gamma), narrow(gamma + mu(1))], 1.0));
    }
    // Any u gives a quadrature of order 3 on the last two nodes. The μ then fix the other nodes
    // from the last to the first, and the first must come out as γ.
    let (half, twelve) = (wide(0.5), wide(12.0));
    let nodes_and_weight = |u: Wide| {
        let weight = twelve * u * u / (Wide::ONE + twelve * u * u);
        let mut c = vec![half + Wide::ONE / (twelve * u), half - u];
        let mut product = Wide::ONE;
        for k in 2..m {
            product *= c[k - 1] - gamma;
            c.push(gamma + (mu(k) / product - weight * (c[0] - gamma)) / (Wide::ONE - weight));
        }
        c.reverse();
        (c, weight)
    };
    let miss = |u: Wide| nodes_and_weight(u).0[0] - gamma;
    let grid = (-3000..3000).map(|k| f64::from(k) * 1e-3 + 5e-4);
    let u = sign_changes(grid, miss).into_iter().find(|&u| narrow(miss(u)).abs() < 1e-18)?;
    let (c, weight) = nodes_and_weight(u);
    Some(chain(&c.into_iter().map(narrow).collect::<Vec<_>>(), narrow(weight)))
}
