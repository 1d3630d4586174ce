//! The model inside a kernel.

pub(super) use super::evaluate::At;
use super::evaluate::evaluate;
use crate::{
    base::numeric::Sparse,
    ir::{Binary, Mask, Real, Unary, tally},
    model::{Expr, Symbol, Term},
    problem::{Cost, System},
};

/// Which states Newton's method must solve for.
///
/// A state whose rate is just another state, such as x in x'' = f, follows from that one by
/// integration. Leaving it out halves the linear system of a second-order model.
#[derive(Debug, Clone)]
pub(crate) struct Structure {
    /// The states whose rates are the unknowns.
    pub driven: Vec<usize>,
    /// For each state, the state that is its rate, unless it is driven.
    pub rate_state: Vec<Option<usize>>,
    /// For each state, its unknown and the number of integrations beyond the first that lead from it.
    pub source: Vec<(usize, usize)>,
    /// The model's own states and each tangent vector are alike, and share one Newton matrix.
    copies: usize,
}

impl Structure {
    /// The most integrations beyond the first. A higher power of the step could leave the format's range.
    const DEEPEST: usize = 3;

    pub(crate) fn reduced(system: &System) -> Self {
        // For each state, the most integrations that lead on from it so far.
        let (mut rate_state, mut heights) = (vec![None; system.states()], vec![0; system.states()]);
        for (state, &rate) in system.model.rates[..system.states()].iter().enumerate() {
            let Term::Symbol(Symbol::State(other)) = system.exprs.term(rate) else { continue };
            let path: Vec<_> = std::iter::successors(Some(other as usize), |&at| rate_state[at]).collect();
            if !path.contains(&state) && heights[state] + path.len() <= Self::DEEPEST {
                rate_state[state] = Some(other as usize);
                for (&at, further) in path.iter().zip(1..) {
                    heights[at] = heights[at].max(heights[state] + further);
                }
            }
        }
        Self::new(rate_state)
    }

    /// Positions and velocities alternate, whatever the forces are.
    pub(crate) fn second_order(states: usize) -> Self {
        Self::new((0..states).map(|state| (state % 2 == 0).then_some(state + 1)).collect())
    }

    pub(crate) fn plain(states: usize) -> Self {
        Self::new(vec![None; states])
    }

    fn new(rate_state: Vec<Option<usize>>) -> Self {
        let driven: Vec<_> = (0..rate_state.len()).filter(|&state| rate_state[state].is_none()).collect();
        let source = |state: usize| {
            let (depth, root) = std::iter::successors(Some(state), |&at| rate_state[at])
                .enumerate()
                .last()
                .unwrap_or((0, state));
            (driven.partition_point(|&other| other < root), depth)
        };
        Self { source: (0..rate_state.len()).map(source).collect(), driven, rate_state, copies: 1 }
    }

    /// The same for the states and for each of so many tangent vectors.
    pub(crate) fn with_vectors(self, vectors: usize) -> Self {
        let n = self.rate_state.len();
        let copy = |copy: usize| self.rate_state.iter().map(move |rate| rate.map(|rate| copy * n + rate));
        Self { copies: 1 + vectors, ..Self::new((0..=vectors).flat_map(copy).collect()) }
    }

    /// The unknowns of the model's own states.
    pub(super) fn own_unknowns(&self) -> usize {
        self.driven.len() / self.copies
    }

    /// The unknown that moves a column of the Jacobian, and for a state its depth. Hubs come after the forces.
    pub(super) fn unknown_of(&self, column: usize) -> (usize, Option<usize>) {
        match column.checked_sub(self.source.len() / self.copies) {
            None => (self.source[column].0, Some(self.source[column].1)),
            Some(hub) => (self.own_unknowns() + hub, None),
        }
    }

    pub(super) fn depth(&self) -> usize {
        self.source.iter().map(|&(_, depth)| depth).max().unwrap_or(0)
    }
}

pub(super) struct Ode<'a> {
    pub system: &'a System,
    pub structure: Structure,
    pub parameters: Vec<Real>,
}

impl Ode<'_> {
    pub(super) fn unknowns(&self) -> usize {
        self.structure.driven.len()
    }

    pub(super) fn evaluate(&self, roots: &[Expr], at: At<'_>) -> Vec<Real> {
        evaluate(&self.system.exprs, &self.parameters, roots, at)
    }

    pub(super) fn value(&self, root: Expr, at: At<'_>) -> Real {
        self.evaluate(&[root], at)[0]
    }

    /// The driven states' entries of a list with one for each state.
    pub(super) fn driven<T: Copy>(&self, all: &[T]) -> Vec<T> {
        self.structure.driven.iter().map(|&state| all[state]).collect()
    }

    /// The rates of the driven states, as an evaluation that the method is charged with.
    pub(super) fn forces(&self, t: Real, y: &[Real]) -> Vec<Real> {
        self.charge(1, t, y);
        self.observed_forces(t, y)
    }

    /// Counts so many evaluations at one point.
    pub(super) fn charge(&self, evaluations: usize, t: Real, y: &[Real]) {
        tally::count(Cost::Evaluations as usize, evaluations, || (t, y.to_vec()));
    }

    /// The same where only observers would use them, so that they are no part of the method's work.
    pub(super) fn observed_forces(&self, t: Real, y: &[Real]) -> Vec<Real> {
        self.evaluate(&self.driven(&self.system.model.rates), At::new(t, y))
    }

    /// The rates of all states, for observers.
    pub(super) fn rates(&self, t: Real, y: &[Real]) -> Vec<Real> {
        self.slopes(y, &self.observed_forces(t, y))
    }

    /// The rates of all states, for the method.
    pub(super) fn charged_rates(&self, t: Real, y: &[Real]) -> Vec<Real> {
        self.slopes(y, &self.forces(t, y))
    }

    /// The rates of all states, given the states and the forces.
    pub(super) fn slopes(&self, y: &[Real], forces: &[Real]) -> Vec<Real> {
        let Structure { rate_state, source, .. } = &self.structure;
        (0..y.len())
            .map(|state| rate_state[state].map_or(forces[source[state].0], |other| y[other]))
            .collect()
    }

    /// The rows of the forces and of the hubs in the model's [`Jacobian`](crate::model::Jacobian).
    pub(super) fn jacobian(&self, t: Real, y: &[Real]) -> Sparse<Real> {
        let jacobian = &self.system.jacobian;
        let entries = self.evaluate(&jacobian.entries, At::new(t, y));
        tally::count(Cost::Jacobians as usize, 1, || entries.clone());
        let rows = jacobian.matrix(entries).into_iter().enumerate();
        let is_unknown = |row: usize| row >= self.system.states() || self.structure.rate_state[row].is_none();
        rows.filter_map(|(row, entries)| is_unknown(row).then_some(entries)).collect()
    }

    /// The same, with zero for an entry that is not finite: Newton's method can do without it.
    pub(super) fn finite_jacobian(&self, t: Real, y: &[Real]) -> Sparse<Real> {
        let mut jacobian = self.jacobian(t, y);
        jacobian.iter_mut().flatten().for_each(|(_, entry)| *entry = finite_or_zero(*entry));
        jacobian
    }

    pub(super) fn jacobian_depends_on_state(&self) -> bool {
        self.system
            .exprs
            .symbols(&self.system.jacobian.entries)
            .any(|symbol| matches!(symbol, Symbol::State(_)))
    }

    pub(super) fn jacobian_has_roots(&self) -> bool {
        let exprs = &self.system.exprs;
        let is_root = |expr| {
            matches!(exprs.term(expr), Term::Unary(Unary::Reciprocal, _) | Term::Binary(Binary::Pow, ..))
        };
        exprs.reachable(&self.system.jacobian.entries).into_iter().any(is_root)
    }

    /// Whether the Jacobian can be huge where the forces are not, as at the foot of a root.
    pub(super) fn jacobian_has_poles(&self) -> bool {
        let exprs = &self.system.exprs;
        exprs.reachable(&self.system.jacobian.entries).into_iter().any(|expr| {
            matches!(
                exprs.term(expr),
                Term::Unary(Unary::Reciprocal, _) | Term::Binary(Binary::Div | Binary::Pow, ..)
            )
        })
    }
}

pub(super) fn finite_or_zero(value: Real) -> Real {
    value.is_finite().select(value, Real::zero())
}

pub(super) fn size(values: impl IntoIterator<Item = Real>) -> Real {
    values.into_iter().map(Real::abs).sum()
}

/// One test for all: a sum keeps a NaN, where a maximum would lose it.
pub(super) fn all_finite(values: &[Real]) -> Mask {
    size(values.iter().copied()).is_finite()
}

/// `start` plus the weighted sum of `vectors`, with the small terms added first.
pub(super) fn combine(start: &[Real], weights: &[Real], vectors: &[Vec<Real>]) -> Vec<Real> {
    let terms = |index: usize| {
        weights.iter().zip(vectors).map(|(&weight, vector)| weight * vector[index]).sum::<Real>()
    };
    start.iter().enumerate().map(|(index, &start)| start + terms(index)).collect()
}

/// `factor` times the weighted sum of `vectors`, as far as both lists go.
pub(super) fn weighted(factor: Real, weights: &[impl Into<Real> + Copy], vectors: &[Vec<Real>]) -> Vec<Real> {
    let weights: Vec<Real> = weights.iter().map(|&weight| weight.into()).collect();
    combine(&zeros(vectors[0].len()), &weights, vectors).into_iter().map(|sum| factor * sum).collect()
}

pub(super) fn zeros(count: usize) -> Vec<Real> {
    vec![Real::zero(); count]
}
