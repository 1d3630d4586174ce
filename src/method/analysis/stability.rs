//! Where in the z-plane no solution grows.

use std::{f64::consts::PI, fmt};

use super::characteristic::Characteristic;
use crate::base::{
    numeric::{Complex, Polynomial, bisect, complex_roots, narrow},
    text::with_digits,
};

/// A method's linear stability, with z = hλ on y' = λy, or z² = (hλ)² on y'' = λ²y.
#[derive(Debug, Clone, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct Stability {
    /// No solution grows for Re z ≤ 0. For a Nyström method: for any undamped oscillation.
    pub a_stable: bool,
    /// A-stable, and infinitely stiff modes vanish at once.
    pub l_stable: bool,
    /// A Nyström method that keeps the amplitude of every undamped oscillation, at any step.
    pub p_stable: bool,
    /// Undamped oscillations do not grow for ωh from 0 to this, which may be infinite.
    #[serde(serialize_with = "super::number_or_inf")]
    pub imaginary_interval: f64,
    /// For a Nyström method without dissipation, the largest (ωh)² of that interval: the paper's Hp².
    #[serde(serialize_with = "super::optional_number_or_inf")]
    pub periodicity_interval: Option<f64>,
    /// Decaying modes do not grow for −z from 0 to this. Nyström methods have none.
    #[serde(serialize_with = "super::optional_number_or_inf")]
    pub real_interval: Option<f64>,
    /// The α of A(α)-stability in degrees, if the whole negative axis is stable.
    pub angle: Option<f64>,
    /// For a method with history, the ωh up to which its other roots stay inside the unit circle.
    #[serde(serialize_with = "super::optional_number_or_inf")]
    pub parasitic_interval: Option<f64>,
    /// The largest factor per step as z → ∞, which is |R(∞)| for a Runge-Kutta method.
    #[serde(serialize_with = "super::number_or_inf")]
    pub radius_at_infinity: f64,
}

impl Stability {
    /// `dissipation` is the leading constant, whose sign decides at steps too small to sample.
    pub(super) fn of(chi: &Characteristic, dissipation: Option<f64>) -> Self {
        let nystrom = chi.equation_order == 2;
        let imaginary_interval =
            if dissipation.is_some_and(|constant| constant < 0.0) { 0.0 } else { interval(chi, Complex::I) };
        let real_interval = (!nystrom).then(|| interval(chi, -Complex::ONE));
        let poles = chi.by_power[chi.by_power.len() - 1].roots();
        let a_stable = imaginary_interval.is_infinite()
            && (nystrom || real_interval == Some(f64::INFINITY) && poles.iter().all(|pole| pole.re > 0.0));
        let periodicity_interval = (nystrom && dissipation.is_none()).then(|| imaginary_interval.powi(2));
        let radius_at_infinity = radius_at_infinity(chi);
        let parasitic = |v: f64| {
            let mut roots = chi.roots(Complex::new(0.0, v));
            for principal in [v, -v].map(Complex::cis).iter().take(chi.equation_order) {
                roots.sort_by(|a, b| (b - principal).norm().total_cmp(&(a - principal).norm()));
                roots.pop();
            }
            roots.iter().all(|root| root.norm() <= 1.0 + chi.slack)
        };
        Self {
            a_stable,
            l_stable: a_stable && radius_at_infinity < 1e-6,
            p_stable: periodicity_interval == Some(f64::INFINITY),
            imaginary_interval,
            periodicity_interval,
            real_interval,
            angle: (real_interval == Some(f64::INFINITY)).then(|| if a_stable { 90.0 } else { angle(chi) }),
            parasitic_interval: (chi.by_power.len() > chi.equation_order + 1)
                .then(|| if a_stable { f64::INFINITY } else { reach(Vec::new(), parasitic) }),
            radius_at_infinity,
        }
    }
}

impl fmt::Display for Stability {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let short = |value: f64| with_digits(value, 4);
        let oscillations = match self.imaginary_interval {
            0.0 => "undamped modes grow".to_owned(),
            f64::INFINITY => "undamped modes do not grow".to_owned(),
            limit => format!("ωh < {}", short(limit)),
        };
        let text = match (self.angle, self.real_interval) {
            _ if self.l_stable => "L-stable".to_owned(),
            _ if self.p_stable => "P-stable".to_owned(),
            _ if self.a_stable => "A-stable".to_owned(),
            (Some(angle), _) => {
                format!("not A-stable: A({}°), {oscillations}", (angle * 100.0 + 1e-3).floor() / 100.0)
            }
            (None, Some(real)) if real > 0.0 => {
                format!("real interval (-{}, 0), {oscillations}", short(real))
            }
            (None, Some(_)) => format!("no real interval, {oscillations}"),
            (None, None) => oscillations,
        };
        f.pad(&text)
    }
}

/// Whether no root at `z` is outside the unit circle.
pub(super) fn is_stable(chi: &Characteristic, z: Complex) -> bool {
    match chi.at(z)[..] {
        // Roots lose half their digits where they meet on the circle; Schur's inequalities do not.
        [constant, linear, leading] => {
            let (r, s) = (-linear / leading, -constant / leading);
            s.norm() <= 1.0 + chi.slack
                && r.norm() <= 2.0 + chi.slack
                && (r + s * r.conj()).norm() <= 1.0 - s.norm_sqr() + 8.0 * chi.slack
        }
        ref terms => {
            terms[terms.len() - 1] != Complex::ZERO
                && complex_roots(terms).iter().all(|root| root.norm() <= 1.0 + chi.slack)
        }
    }
}

/// How far the ray from 0 through `direction` stays stable.
fn interval(chi: &Characteristic, direction: Complex) -> f64 {
    // A gap may be too narrow for any grid. It opens where a root passes 1 or −1, so look between those places.
    let through = |lambda: f64| chi.along(&Polynomial::new(&[lambda]), chi.degree_in_z() + 1).roots();
    let mut edges: Vec<_> = [1.0, -1.0]
        .into_iter()
        .flat_map(through)
        .map(|z| (z / direction).re)
        .filter(|r| (1e-3..1e6).contains(r))
        .collect();
    edges.sort_by(f64::total_cmp);
    reach(edges.windows(2).map(|pair| (pair[0] + pair[1]) / 2.0).collect(), |r| is_stable(chi, direction * r))
}

/// How far from 0 `holds` holds, on a fine geometric grid and at the `samples`.
fn reach(mut samples: Vec<f64>, holds: impl Fn(f64) -> bool) -> f64 {
    samples.extend((-600..=1200).map(|k| 10f64.powf(f64::from(k) / 200.0)));
    samples.sort_by(f64::total_cmp);
    match samples.iter().position(|&r| !holds(r)) {
        None => f64::INFINITY,
        Some(0) => 0.0,
        Some(index) => bisect(samples[index - 1], samples[index], holds),
    }
}

fn radius_at_infinity(chi: &Characteristic) -> f64 {
    let limit: Vec<Complex> = chi.by_power.iter().map(|p| narrow(p.term(chi.degree_in_z())).into()).collect();
    if limit[limit.len() - 1] == Complex::ZERO {
        return f64::INFINITY;
    }
    complex_roots(&limit).iter().map(|root| root.norm()).fold(0.0, f64::max)
}

/// The least angle between the negative axis and the curve on which a root has modulus 1.
fn angle(chi: &Characteristic) -> f64 {
    const POINTS: u32 = 4000;
    let in_z = |degree: usize| Polynomial(chi.by_power.iter().map(|p| p.term(degree)).collect());
    let by_degree: Vec<_> = (0..=chi.degree_in_z()).map(in_z).collect();
    let boundary = (1..POINTS).flat_map(|k| {
        let lambda = Complex::cis(PI * f64::from(k) / f64::from(POINTS));
        complex_roots(&by_degree.iter().map(|p| p.at(lambda)).collect::<Vec<_>>())
    });
    boundary.map(|z| (-z).arg().abs().to_degrees()).fold(90.0, f64::min)
}
