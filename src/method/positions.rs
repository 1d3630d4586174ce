//! Methods for y'' = f(t, y) that step the positions alone, from earlier ones. Velocities are no part
//! of them, and are read off the last increment and the latest forces.

use super::{Tableau, tirk::Tirk};
use crate::base::numeric::Complex;

/// The largest ωh to which velocities are fitted. At π the positions say nothing of them.
pub(super) const HIGHEST_FIT: f64 = 3.0;

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Positions {
    pub rule: Rule,
    /// h y'ₙ = yₙ − yₙ₋₁ + h² Σ velocityⱼ fⱼ over the latest forces, oldest first.
    pub velocity: Vec<f64>,
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Rule {
    /// Yᵢ = yₙ + cᵢ(yₙ − yₙ₋₁) + h² Σ aᵢⱼfⱼ, and the second difference is h² Σ bᵢfᵢ.
    Hybrid(Tableau),
    /// Σ τⱼ sₙ₊ⱼ = h² Σ βⱼ fₙ₊ⱼ for the second differences sₙ = yₙ₊₂ − 2yₙ₊₁ + yₙ, oldest first.
    Linear { tau: Vec<f64>, beta: Vec<f64>, rounding: f64 },
}

impl Positions {
    /// With velocities from so many `forces`, which are of one order more and exact at ωh = `v`.
    pub(super) fn new(rule: Rule, forces: usize, v: f64) -> Self {
        let mut velocity = vec![0.0; forces];
        for (power, weight) in difference_weights(forces, v).into_iter().enumerate() {
            let mut binomial = 1.0;
            for back in 0..=power {
                velocity[forces - 1 - back] += weight * binomial;
                binomial *= (back as f64 - power as f64) / (back + 1) as f64;
            }
        }
        Self { rule, velocity }
    }

    /// The increments of the position that a step builds on.
    pub(crate) fn increments(&self) -> usize {
        match &self.rule {
            Rule::Hybrid(_) => 1,
            Rule::Linear { tau, .. } => tau.len(),
        }
    }

    /// The steps before there are forces enough for a velocity.
    pub(crate) fn starting_steps(&self) -> usize {
        self.velocity.len() - 2
    }

    /// Of order 12, so that the start is as good as exact.
    pub(crate) fn starter() -> Tableau {
        Tirk::gauss(6)
    }
}

/// The weights of backward differences ∇ʲf in the velocity: the series of (L − ∇)/L² for
/// L = −log(1 − ∇), whose last two terms make up for the rest at ∇ = 1 − exp(−iv).
fn difference_weights(count: usize, v: f64) -> Vec<f64> {
    const TAIL: usize = 60;
    let square = |n: usize| (0..=n).map(|k| 1.0 / ((k + 1) * (n - k + 1)) as f64).sum::<f64>();
    let squares: Vec<_> = (0..count + if v > 0.0 { TAIL } else { 0 }).map(square).collect();
    let mut series: Vec<f64> = Vec::new();
    for n in 0..squares.len() {
        series.push(1.0 / (n + 2) as f64 - (0..n).map(|k| series[k] * squares[n - k]).sum::<f64>());
    }
    let tail = series.split_off(count);
    if v > 0.0 {
        let nabla = Complex::new(2.0 * (v / 2.0).sin().powi(2), v.sin());
        let sum = |terms: &[f64]| terms.iter().rev().fold(Complex::ZERO, |sum, term| sum * nabla + term);
        let rest = if v < 0.5 {
            sum(&tail) * nabla * nabla
        } else {
            ((nabla - Complex::new(0.0, v)) / (v * v) - sum(&series)) / nabla.powi(count as i32 - 2)
        };
        let last = rest.im / nabla.im;
        series[count - 1] += last;
        series[count - 2] += rest.re - last * nabla.re;
    }
    series
}
