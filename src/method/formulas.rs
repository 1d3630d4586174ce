//! Coefficients that are closed forms in v = ωh. Near 0, where those cancel, their Taylor series stand
//! in for them; further out they are evaluated in double-double.

use std::sync::Arc;

use super::{
    Coefficients, Family, Fitting, Method,
    laurent::expand,
    sheet::{Fault, Place, Sheet},
    variation::Pattern,
};
use crate::{
    Error,
    base::numeric::{bisect, narrow},
    model::{Expr, Exprs},
};

/// Terms worked with, and the fewest that cancellation may leave.
const TERMS: [usize; 2] = [80, 24];
/// Poles are looked for on this grid, and no method is fitted beyond its end.
const GRID: (f64, u32) = (0.02, 500);
/// A coefficient this many times its classical size is at a pole, for all practical purposes.
const HUGE: f64 = 1e6;

#[derive(Debug)]
pub(crate) struct Formulas {
    /// The entries at v = 0.
    pub(super) sheet: Sheet,
    exprs: Exprs,
    places: Vec<Place>,
    roots: Vec<Expr>,
    /// Each entry's series in v².
    pub(super) series: Vec<Vec<f64>>,
    /// The v up to which the series give full digits.
    pub reach: f64,
    pub limit: f64,
    pub ends_at_pole: bool,
}

impl PartialEq for Formulas {
    fn eq(&self, other: &Self) -> bool {
        (&self.sheet, &self.places, &self.series) == (&other.sheet, &other.places, &other.series)
    }
}

impl Sheet {
    /// The method, with the entries at some places replaced by `fitted` expressions in v.
    pub(crate) fn method(
        mut self,
        name: &str,
        exprs: &Exprs,
        fitted: &[(Place, Expr)],
    ) -> Result<Method, Fault> {
        self.check_sizes()?;
        if fitted.is_empty() {
            return self.checked(name, None);
        }
        self.nodes_move = fitted.iter().any(|(place, _)| place.key == "c");
        let mut formulas = Formulas::new(self.clone(), exprs.clone(), fitted, TERMS[0])?;
        if let Some(pole) = formulas.first_pole(formulas.limit).filter(|&pole| pole < formulas.limit) {
            (formulas.limit, formulas.ends_at_pole) = (pole, true);
        }
        let sheet = formulas.sheet.clone();
        let method = self.checked(name, Some(formulas))?;
        Ok(Method { pattern: Some(Arc::new(sheet.pattern(fitted, &method))), ..method })
    }

    /// The method of these entries, or of the `formulas` if there are any.
    pub(super) fn checked(&self, name: &str, formulas: Option<Formulas>) -> Result<Method, Fault> {
        let sheet = formulas.as_ref().map_or(self, |formulas| &formulas.sheet);
        sheet.check_values()?;
        if let Some(formulas) = &formulas {
            formulas.sheet_at(formulas.reach.min(1.0) * 0.77).check_fit(sheet)?;
        }
        let method = Method::new(name, Family::Custom, sheet.coefficients(0.0, None));
        Ok(Method {
            fitting: formulas.as_ref().map(|_| Fitting::Formulas),
            formulas: formulas.map(Arc::new),
            ..method
        })
    }

    /// Gives each of the varying `entries` an arbitrary value that only the same expression shares.
    pub(super) fn pattern(&self, entries: &[(Place, Expr)], method: &Method) -> Pattern {
        let [one, other] = [0.3, 0.4].map(|seed: f64| {
            let mut sheet = self.clone();
            for &(place, expr) in entries {
                sheet.set(place, 0.2 + 0.1 * (seed * (expr.index() as f64 + 1.0).powi(2)).sin());
            }
            sheet.coefficients(if method.fitting.is_some() { seed } else { 0.0 }, Some(&method.classical))
        });
        Pattern::between(one, other)
    }
}

impl Formulas {
    /// With series of so many terms. No pole has been looked for.
    pub(super) fn new(
        mut sheet: Sheet,
        exprs: Exprs,
        entries: &[(Place, Expr)],
        length: usize,
    ) -> Result<Self, Fault> {
        let (places, roots): (Vec<_>, Vec<_>) = entries.iter().copied().unzip();
        let (mut series, mut reach) = (Vec::new(), GRID.0 * f64::from(GRID.1));
        for (&place, expansion) in places.iter().zip(expand(&exprs, &roots, 0.0, length)) {
            let fault =
                |what: &str, help: &str| (place.key, Error::input(format!("{place} {what}")).help(help));
            let expansion = expansion.ok_or_else(|| {
                let help = "write the closed form alone, with whole powers, sqrt, exp, and the circular and \
                            hyperbolic functions; it needs no series for small v";
                fault("has no power series in v", help)
            })?;
            let unbounded = || fault("has no finite limit as v goes to 0", "look for a mistyped term");
            let terms: Vec<_> =
                expansion.taylor(length).ok_or_else(unbounded)?.into_iter().map(narrow).collect();
            let within = full_digits_up_to(&terms);
            if terms.len() < TERMS[1] || !terms.iter().all(|term| term.is_finite()) || within < GRID.0 {
                return Err(unbounded());
            }
            let odd = terms.iter().zip(0..).skip(1).step_by(2);
            if odd.map(|(term, power)| term.abs() * within.min(1.0).powi(power)).sum::<f64>() > 1e-14 {
                return Err(fault(
                    "is not even in v",
                    "cos(ωt) and sin(ωt) are fitted alike by ω and -ω; look for a mistyped power",
                ));
            }
            sheet.set(place, terms[0]);
            series.push(terms.into_iter().step_by(2).collect());
            reach = reach.min(within);
        }
        sheet.fix_nodes();
        let limit = sheet.highest_fit().min(GRID.0 * f64::from(GRID.1));
        Ok(Self { sheet, exprs, places, roots, series, reach, limit, ends_at_pole: false })
    }

    /// Puts `zero` for the entries that are 0 at every v.
    pub(super) fn keep_apart_from_zero(&mut self, zero: f64) {
        for (&place, terms) in self.places.iter().zip(&mut self.series) {
            if terms.iter().all(|&term| term == 0.0) {
                terms[0] = zero;
                self.sheet.set(place, zero);
            }
        }
    }

    fn values(&self, v: f64) -> Vec<f64> {
        // Further out, the terms of a series that converges everywhere grow before they fall.
        if v <= self.reach.min(2.0) {
            let sum = |terms: &Vec<f64>| terms.iter().rev().fold(0.0, |sum, term| sum * v * v + term);
            return self.series.iter().map(sum).collect();
        }
        let values = expand(&self.exprs, &self.roots, v, 1).into_iter();
        values
            .map(|value| value.and_then(|value| value.taylor(1)).map_or(f64::NAN, |terms| narrow(terms[0])))
            .collect()
    }

    fn sheet_at(&self, v: f64) -> Sheet {
        let mut sheet = self.sheet.clone();
        self.places.iter().zip(self.values(v)).for_each(|(&place, value)| sheet.set(place, value));
        sheet
    }

    pub(super) fn coefficients(&self, v: f64, classical: &Coefficients) -> Coefficients {
        self.sheet_at(v).coefficients(v, Some(classical))
    }

    /// Where an entry first becomes huge or undefined, if that is not far past `highest`. A pole may be narrower than the grid, but
    /// is beside a point that bends more than its neighbours do.
    pub(super) fn first_pole(&self, highest: f64) -> Option<f64> {
        if highest <= self.reach {
            return None;
        }
        let is_tame = |v: f64| {
            self.values(v)
                .iter()
                .zip(&self.series)
                .all(|(value, terms)| value.abs() < HUGE * terms[0].abs().max(1.0))
        };
        let bend = |[left, middle, right]: [&Vec<f64>; 3]| {
            (0..middle.len()).map(|k| (left[k] - 2.0 * middle[k] + right[k]).abs()).sum::<f64>()
        };
        let at = |k: usize| GRID.0 * k as f64;
        let values: Vec<_> =
            (0..=(highest / GRID.0).ceil() as usize + 3).map(|k| self.values(at(k))).collect();
        let bends: Vec<_> = values.windows(3).map(|three| bend([&three[0], &three[1], &three[2]])).collect();
        (1..bends.len() - 1).filter(|&k| at(k + 3) > self.reach).find_map(|k| {
            let mut centre = at(k + 1);
            if is_tame(centre) && bends[k] > bends[k - 1].max(bends[k + 1]).max(1e-12) {
                for width in (1..40).map(|halvings| GRID.0 / 2f64.powi(halvings)) {
                    let near: Vec<_> = (-3..=3).map(|j| self.values(centre + f64::from(j) * width)).collect();
                    let bent = |j: usize| bend([&near[j - 1], &near[j], &near[j + 1]]);
                    let most = (1..6).max_by(|&a, &b| bent(a).total_cmp(&bent(b)))?;
                    centre += (most as f64 - 3.0) * width;
                    if bent(most) < 1e-12 || !is_tame(centre) {
                        break;
                    }
                }
            }
            (!is_tame(centre)).then(|| bisect(at(k - 1).min(centre - GRID.0), centre, is_tame))
        })
    }
}

/// The v up to which the last of these terms are below rounding.
fn full_digits_up_to(terms: &[f64]) -> f64 {
    let size = terms.iter().take(5).fold(1e-3, |size: f64, term| size.max(term.abs())).min(1.0);
    let last = terms.iter().zip(0..).skip(terms.len().saturating_sub(6).max(1));
    last.map(|(term, power)| (1e-17 * size / term.abs()).powf(1.0 / f64::from(power)))
        .fold(f64::INFINITY, f64::min)
}
