//! Which of a method's numbers differ from member to member, or from step to step.

use std::ops::Range;

use super::{Coefficients, Method};
use crate::base::numeric::{Chebyshev, narrow, wide};

/// The terms of the series that give a fitted method's numbers under step control.
const TERMS: usize = 24;

/// What holds for all members and at all steps.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Pattern {
    /// Numbers are zero or equal here only if they always are.
    pub coefficients: Coefficients,
    /// The places, among [`Coefficients::numbers`], of those that vary.
    pub varying: Vec<usize>,
}

impl Pattern {
    /// From two sets of coefficients whose varying numbers have nothing in common.
    pub(super) fn between(coefficients: Coefficients, other: Coefficients) -> Self {
        let pairs = coefficients.clone().numbers().into_iter().zip(other.numbers()).enumerate();
        Self {
            varying: pairs.filter(|(_, (own, other))| own != other).map(|(place, _)| place).collect(),
            coefficients,
        }
    }
}

impl Method {
    pub(crate) fn pattern(&self) -> Pattern {
        if let Some(pattern) = &self.pattern {
            return Pattern::clone(pattern);
        }
        let (mut classical, mut coefficients) = (self.classical.clone(), self.coefficients([0.3, 0.4]));
        let pairs = classical.weights_mut().into_iter().zip(coefficients.weights_mut()).enumerate();
        // Some weights are the same at every frequency but for rounding, so only 0 and 1 count as fixed.
        let varies = |classical: f64, fitted: f64| {
            self.fitting.is_some() && (classical != fitted || ![0.0, 1.0].contains(&classical))
        };
        let varying = pairs.filter(|(_, (classical, fitted))| varies(**classical, **fitted));
        Pattern { varying: varying.map(|(place, _)| place).collect(), coefficients }
    }

    /// The length of the series for each varying number under step control.
    pub(crate) fn series_length(&self) -> usize {
        if self.fitting.is_some() { TERMS } else { 1 }
    }

    /// The places of the factors among the numbers. Less 1 they vanish with the step, so their series are
    /// for them over s², which keeps their digits.
    pub(crate) fn factor_places(&self) -> Range<usize> {
        let Some(tableau) = self.classical.stages() else { return 0..0 };
        let first = self.classical.clone().weights_mut().len() + tableau.stages();
        first..first + tableau.scaling.as_ref().map_or(0, |scaling| scaling.numbers().count())
    }

    /// The numbers of the member with these `parameters`, as series in 2s² − 1, where s is ωh over
    /// [`Self::controlled_reach`].
    pub(crate) fn series(&self, parameters: &[f64]) -> Chebyshev {
        let (member, factors) = (self.member(parameters), self.factor_places());
        Chebyshev::fit(self.series_length(), |x| {
            let square = (narrow(x) + 1.0) / 2.0;
            let nu = if self.fitting.is_some() { self.controlled_reach() * square.sqrt() } else { 0.0 };
            let numbers = member.coefficients([nu, nu]).numbers().into_iter().enumerate();
            numbers
                .map(|(place, number)| wide(if factors.contains(&place) { number / square } else { number }))
                .collect()
        })
    }
}
