//! What a method does to an oscillation, computed from its coefficients.

mod characteristic;
mod forced;
mod noise;
pub(crate) mod order;
mod stability;
mod structure;
#[cfg(test)]
mod tests;

use serde::{Serialize, Serializer};

pub(crate) use self::characteristic::Characteristic;
pub use self::stability::Stability;
use super::{Coefficients, Family, Method};
use crate::{
    Result,
    base::numeric::{Complex, Polynomial, narrow},
};

/// The leading term of an error per step, `constant` × (ωh)^(`order` + 1).
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[non_exhaustive]
pub struct LeadingError {
    /// The order of the error that builds up over a fixed time.
    pub order: usize,
    /// Positive for a lag, or for a loss of amplitude.
    pub constant: f64,
}

/// The coefficients of a Runge-Kutta method, as [`Method::from_tableau`] takes them.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Butcher {
    /// The rows of the matrix.
    pub a: Vec<Vec<f64>>,
    /// The weights.
    pub b: Vec<f64>,
    /// The nodes.
    pub c: Vec<f64>,
}

impl Butcher {
    pub(crate) fn of(coefficients: &Coefficients) -> Option<Self> {
        let Coefficients::RungeKutta(tableau) = coefficients else { return None };
        let a = tableau.a.row_iter().map(|row| row.iter().copied().collect()).collect();
        Some(Self { a, b: tableau.b.clone(), c: tableau.c.clone() })
    }
}

/// A method's orders, error constants and stability. Orders and constants describe the limit
/// h → 0, in which a fitted method becomes its classical one.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Analysis {
    /// The method's name.
    pub name: String,
    /// Its family.
    pub family: Family,
    /// For a method whose coefficients use swept parameters, the values for which it is analysed.
    pub analysed_with: Option<String>,
    /// The number of stages, which is 1 for a multistep method.
    pub stages: usize,
    /// The order on nonlinear problems.
    pub order: usize,
    /// For a user's fitted method, the order at frequencies above 0 if that is lower.
    pub fitted_order: Option<usize>,
    /// The decimal places of the coefficients, if they look rounded. The figures then hold only to those.
    pub digits: Option<usize>,
    /// For a user's method with stages, the first order condition that fails, and by how much.
    pub failed_condition: Option<String>,
    /// Whether the method is symplectic, as fitted. `None` if it builds on earlier steps.
    pub symplectic: Option<bool>,
    /// Whether a step backward has the same coefficients. `None` for a two-step Runge-Kutta method.
    pub symmetric: Option<bool>,
    /// For a method that has no phase lag at the frequency that it is fitted to, how many derivatives of
    /// the lag vanish there too.
    pub vanishing_derivatives: Option<usize>,
    /// The order of the stages, to which the order can fall on stiff problems.
    pub stage_order: Option<usize>,
    /// The phase lag, whose constant is c_φ.
    pub dispersion: LeadingError,
    /// The loss of amplitude, whose constant is c_d. `None` if amplitudes are kept exactly.
    pub dissipation: Option<LeadingError>,
    /// The order of [`Self::forced_phase_error`], or `None` if the method has no such error.
    pub forced_phase_order: Option<usize>,
    /// The leading term of the residual that exp z leaves in one step of the linear test equation.
    pub error_constant: f64,
    /// For a Runge-Kutta or two-step method, the largest defect among the first order conditions
    /// that fail, over 1 + θ.
    pub tree_constant: Option<f64>,
    /// The band of ωh to which the method is fitted here, `None` for the classical method.
    pub fitted_to: Option<[f64; 2]>,
    /// The stability, as fitted.
    pub stability: Stability,
    /// The tableau of a Runge-Kutta method, as fitted.
    pub tableau: Option<Butcher>,
    #[serde(skip)]
    coefficients: Coefficients,
    #[serde(skip)]
    characteristic: Characteristic,
}

impl Method {
    /// Analyses the method; a fitted one at frequency 0.
    pub fn analysis(&self) -> Analysis {
        let [dispersion, dissipation] = leading_errors(&self.classical);
        let dispersion = dispersion.unwrap_or(LeadingError { order: 16, constant: 0.0 });
        let characteristic = Characteristic::cleaned(&self.classical);
        let linear_order = dissipation.map_or(dispersion.order, |loss| loss.order.min(dispersion.order));
        let verdict = order::verdict(&self.classical, order::HIGHEST);
        let (order, tree_constant) =
            verdict.as_ref().map_or((linear_order, None), |verdict| (verdict.order, verdict.tree_constant));
        let rounding = self.classical.rounding();
        // What fitting keeps, it keeps at any ωh. At this one the lag is well above rounding.
        let v = (0.5 * self.fitting_limit()).min(self.smooth_reach()).min(1.0);
        let fitted = self.coefficients([v, v]);
        let vanishing = self.needs_frequency().then(|| Characteristic::of(&fitted).vanishing_lags(v));
        let length = linear_order + characteristic.equation_order + 1;
        let residual = characteristic.along(&Polynomial::new(&[0.0, 1.0]).exp(length), length);
        Analysis {
            name: self.name.clone(),
            family: self.family,
            analysed_with: self.sweep.as_ref().map(|sweep| sweep.typical.clone()),
            stages: self.classical.stages().map_or(1, super::Tableau::stages),
            order,
            fitted_order: self.fitted_order(order),
            digits: (rounding > 0.0).then(|| -rounding.log10().round() as usize),
            failed_condition: verdict
                .and_then(|verdict| verdict.failure)
                .filter(|_| self.family == Family::Custom),
            symplectic: structure::is_symplectic(&self.classical),
            symmetric: structure::is_symmetric(&fitted),
            vanishing_derivatives: vanishing.and_then(|count| count.checked_sub(1)),
            stage_order: order::stage_order(&self.classical),
            dispersion,
            dissipation,
            forced_phase_order: forced::order(&self.classical),
            error_constant: narrow(residual.term(length - 1)),
            tree_constant,
            fitted_to: None,
            stability: Stability::of(&characteristic, dissipation.map(|loss| loss.constant)),
            tableau: Butcher::of(&self.classical),
            coefficients: self.classical.clone(),
            characteristic,
        }
    }

    /// Analyses the method as fitted to the band from `low` to `high`, both in ωh. A method that
    /// takes one frequency takes `high`, and one that takes none ignores both.
    ///
    /// # Errors
    /// If the method cannot be fitted there.
    pub fn fitted_analysis(&self, low: f64, high: f64) -> Result<Analysis> {
        let mut analysis = self.analysis();
        if self.fitting.is_some() && [low, high] != [0.0; 2] {
            self.check_fitting([low, high])?;
            analysis.coefficients = self.coefficients([low, high]);
            analysis.characteristic = Characteristic::cleaned(&analysis.coefficients);
            analysis.stability = Stability::of(
                &analysis.characteristic,
                leading_errors(&analysis.coefficients)[1].map(|loss| loss.constant),
            );
            analysis.symplectic = structure::is_symplectic(&analysis.coefficients);
            analysis.tableau = Butcher::of(&analysis.coefficients);
            analysis.fitted_to = Some([if self.needs_band() { low } else { high }, high]);
        }
        Ok(analysis)
    }

    /// The order that closed forms leave of the `classical` one, if it is lower. A condition of order r
    /// whose defect falls with the k-th power of v allows the order r − 1 + k, and k is even.
    fn fitted_order(&self, classical: usize) -> Option<usize> {
        let v = (0.25 * self.formulas.as_ref()?.reach).min(0.2);
        let [coarse, fine] = [v, v / 2.0].map(|v| {
            let fitted = self.coefficients([v, v]);
            order::worst_defects(fitted.clone(), v, classical).unwrap_or_else(|| {
                let chi = Characteristic::of(&fitted);
                let length = classical + chi.equation_order;
                let residual = chi.along(&Polynomial::new(&[0.0, 1.0]).exp(length), length);
                (chi.equation_order..length).map(|power| narrow(residual.term(power)).abs()).collect()
            })
        });
        let visible = 1e-11 + 1e3 * self.classical.rounding();
        let allowed =
            |lower: usize| lower + 2 * ((coarse[lower] / fine[lower]).log2() / 2.0).round() as usize;
        (0..classical)
            .filter(|&lower| fine[lower] > visible)
            .map(allowed)
            .min()
            .filter(|&order| order < classical)
    }

    /// Whether a method for y' = f, once it is fitted, is no longer exact for y' = 1.
    #[cfg(feature = "cli")]
    pub(crate) fn drifts_when_fitted(&self) -> bool {
        let sum = |weights: &[f64]| weights.iter().sum::<f64>();
        let fitted = self.coefficients([(0.9 * self.fitting_limit()).min(2.0); 2]);
        let gap = match &fitted {
            Coefficients::RungeKutta(tableau) => sum(&tableau.b) - 1.0,
            Coefficients::Multistep(method) => sum(&method.beta) - sum(&method.tau),
            _ => 0.0,
        };
        self.fitting.is_some() && gap.abs() > 1e-13 + 32.0 * fitted.rounding()
    }

    /// Whether undamped oscillations grow however small the step, in a method whose fit cannot undo that.
    pub(crate) fn amplifies_oscillations(&self) -> bool {
        // Milne-Simpson's alternating mode grows. The other named methods are known not to amplify.
        if self.name.starts_with("ms6") && self.family == Family::Multistep {
            return true;
        }
        let chosen_by_user = self.family == Family::Custom || self.name.contains('(');
        (chosen_by_user || self.family == Family::Tsrk)
            && self.fitting.is_none()
            && self.sweep.is_none()
            && leading_errors(&self.classical)[1].is_some_and(|loss| loss.constant < 0.0)
    }
}

/// The first terms of the phase lag and of the loss of amplitude.
fn leading_errors(coefficients: &Coefficients) -> [Option<LeadingError>; 2] {
    let terms = characteristic::error_terms(coefficients);
    [3, 2].map(|first| {
        let power = (first..terms.len()).step_by(2).find(|&power| terms[power] != 0.0)?;
        Some(LeadingError { order: power - 1, constant: -terms[power] * (-1f64).powi(power as i32 / 2) })
    })
}

impl Analysis {
    /// The phase that one step loses on an oscillation with ωh = `v`, in radians.
    pub fn phase_lag(&self, v: f64) -> f64 {
        self.errors_along(&[v.abs()])[0].0 * v.signum()
    }

    /// The share of its amplitude that such an oscillation loses in one step; negative if it grows.
    pub fn damping(&self, v: f64) -> f64 {
        self.errors_along(&[v.abs()])[0].1
    }

    /// The lag of the steady response to a force with ωₚh = `forcing`, which does not build up with time.
    pub fn forced_phase_error(&self, v: f64, forcing: f64) -> f64 {
        forced::phase_error(&self.coefficients, v, forcing)
    }

    /// The largest factor by which a step multiplies any solution, at z = `re` + i `im`.
    pub fn amplification(&self, re: f64, im: f64) -> f64 {
        let terms = self.characteristic.at(Complex::new(re, im));
        if terms[terms.len() - 1] == Complex::ZERO {
            return f64::INFINITY;
        }
        crate::base::numeric::complex_roots(&terms).iter().map(|root| root.norm()).fold(0.0, f64::max)
    }

    /// Whether no solution grows at z = `re` + i `im`.
    pub fn is_stable(&self, re: f64, im: f64) -> bool {
        stability::is_stable(&self.characteristic, Complex::new(re, im))
    }

    /// Whether the test equation is y'' = λ²y, on which only imaginary z mean anything.
    #[cfg(feature = "plot")]
    pub(crate) fn is_nystrom(&self) -> bool {
        self.characteristic.equation_order == 2
    }

    pub(crate) fn errors_along(&self, ascending: &[f64]) -> Vec<(f64, f64)> {
        self.characteristic.errors_along(ascending)
    }
}

/// JSON has no infinity, and `null` already means that a figure does not apply.
fn number_or_inf<S: Serializer>(value: &f64, serializer: S) -> Result<S::Ok, S::Error> {
    if value.is_infinite() { serializer.serialize_str("inf") } else { serializer.serialize_f64(*value) }
}

fn optional_number_or_inf<S: Serializer>(value: &Option<f64>, serializer: S) -> Result<S::Ok, S::Error> {
    match value {
        Some(value) => number_or_inf(value, serializer),
        None => serializer.serialize_none(),
    }
}
