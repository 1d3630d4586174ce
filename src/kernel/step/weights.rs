//! The numbers of a method with stages, as a kernel has them: constants, or each member's own.

use crate::{
    ir::Real,
    kernel::{
        Target,
        layout::{Layout, weights},
        solve::stages::Grid,
    },
    method::{Coefficients, Tableau, scaling::Scaling},
    problem::Problem,
};

pub(in crate::kernel) struct Weights {
    pub a: Grid,
    pub b: Vec<Real>,
    /// A Nyström method's weights for the position, or a hybrid method's for the velocity.
    pub further: Vec<Real>,
    pub c: Vec<Real>,
    pub scaling: Scaling<Real>,
    /// All embedded weights, set after set.
    embedded: Vec<Real>,
}

impl Weights {
    /// From `numbers` in the order of [`Coefficients::numbers`], with so many `further` weights.
    pub(in crate::kernel) fn read(tableau: &Tableau, further: usize, numbers: &[Real]) -> Self {
        let s = tableau.stages();
        let a = (0..s).map(|i| (0..s).map(|j| numbers[j * s + i]).collect()).collect();
        let mut rest = numbers[s * s..].iter().copied();
        let [b, further, c] = [s, further, s].map(|count| rest.by_ref().take(count).collect());
        let scaling =
            Scaling::read(s, || tableau.scaling.as_ref().and_then(|_| rest.next()).unwrap_or(Real::zero()));
        Self { a, b, further, c, scaling, embedded: rest.collect() }
    }

    /// For each set of embedded weights, the method's `own` less those.
    pub(in crate::kernel) fn differences(&self, own: &[&[Real]]) -> Grid {
        let gaps = |(embedded, own): (&[Real], &&[Real])| {
            let own = own.iter().copied().chain([Real::zero()]);
            own.zip(embedded).map(|(own, &low)| own - low).collect()
        };
        self.embedded.chunks(self.embedded.len() / own.len()).zip(own).map(gaps).collect()
    }
}

pub(in crate::kernel) fn constants(coefficients: Coefficients) -> Vec<Real> {
    coefficients.numbers().into_iter().map(Real::from).collect()
}

/// `values`, each plus `excess` times itself.
pub(super) fn scaled(values: &[Real], excess: Real) -> Vec<Real> {
    values.iter().map(|&value| value + excess * value).collect()
}

/// The method's numbers for a step whose size is known only in the thread. `nu` is ωh, within the method's reach.
pub(in crate::kernel) fn weights_at(problem: &Problem, target: Target, nu: Real) -> Vec<Real> {
    let (method, first) = (&problem.method, Layout::of(problem).series);
    let (terms, factors) = (method.series_length(), method.factor_places());
    let shared = (method.fitting.is_some() && method.sweep.is_none()).then(|| method.series(&[]));
    weights(problem, |index, place| {
        let series: Vec<_> = match &shared {
            Some(table) => {
                table.series(place, target.precision.epsilon() / 2.0).into_iter().map(Real::from).collect()
            }
            None => (0..terms).map(|term| Real::load(first + index * terms + term)).collect(),
        };
        let share = nu * (1.0 / method.controlled_reach());
        let value = chebyshev(&series, share * share * 2.0 - 1.0);
        if factors.contains(&place) { value * (share * share) } else { value }
    })
}

/// A Chebyshev `series` at `x`, with the small terms added first.
pub(in crate::kernel) fn chebyshev(series: &[impl Into<Real> + Copy], x: Real) -> Real {
    let polynomials =
        std::iter::successors(Some((Real::from(1.0), x)), |&(now, next)| Some((next, (x + x) * next - now)));
    let terms: Vec<_> =
        series.iter().zip(polynomials).map(|(&term, (polynomial, _))| term.into() * polynomial).collect();
    terms.into_iter().rev().sum()
}
