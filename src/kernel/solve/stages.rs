//! The equations of a group of stages, in the one form that serves every family:
//!
//! Kᵢ = f(tᵢ, Yᵢ), where each state of Yᵢ is a known part plus a weighted sum of its unknown Kⱼ.
//!
//! The unknowns are slopes, so no tableau has to be inverted, and nothing is evaluated again after
//! the last update, which on a stiff problem would multiply the Newton error by hJ.

use std::ops::Range;

use nalgebra::DMatrix;

use super::lu::{Entry, Lu};
use crate::{
    base::numeric::{Mode, Sparse, mean_eigenvalue, modes},
    ir::{Mask, Real},
    kernel::ode::{Ode, combine, zeros},
};

/// One vector for each stage, or the rows of a matrix.
pub(crate) type Grid = Vec<Vec<Real>>;

pub(crate) struct Stages {
    pub times: Vec<Real>,
    /// The known part of each state.
    pub base: Grid,
    /// The weights of the unknowns, for states at each depth of integration.
    pub coupling: Vec<Grid>,
    /// Each depth's weights are about this factor times this power of `shape`.
    scaling: Vec<(Real, i32)>,
    shape: DMatrix<f64>,
}

impl Stages {
    /// Yᵢ = originᵢ + h Σ aᵢⱼ Y'ⱼ. `shape` is A itself, or the classical A of a fitted method.
    pub(crate) fn first_order(
        ode: &Ode<'_>,
        times: Vec<Real>,
        origin: Grid,
        h: Real,
        a: &Grid,
        shape: DMatrix<f64>,
    ) -> Self {
        let ha = scaled(h, a);
        let (mut coupling, mut scaling, mut base) = (vec![ha.clone()], vec![(h, 1)], origin);
        for depth in 1..=ode.structure.depth() {
            coupling.push(ha.iter().map(|row| combine(&zeros(a.len()), row, &coupling[depth - 1])).collect());
            scaling.push((scaling[depth - 1].0 * h, depth as i32 + 1));
            for (state, rate) in ode.structure.rate_state.iter().enumerate() {
                let Some(rate) = rate.filter(|_| ode.structure.source[state].1 == depth) else { continue };
                for (i, row) in ha.iter().enumerate() {
                    base[i][state] = base[i][state]
                        + row.iter().zip(&base).map(|(&weight, stage)| weight * stage[rate]).sum::<Real>();
                }
            }
        }
        Self { times, base, coupling, scaling, shape }
    }

    /// Y = origin + `weight` Y'.
    pub(crate) fn single(ode: &Ode<'_>, t: Real, origin: Vec<Real>, weight: Real) -> Self {
        Self::first_order(
            ode,
            vec![t],
            vec![origin],
            weight,
            &vec![vec![1.0.into()]],
            DMatrix::identity(1, 1),
        )
    }

    /// Positions Yᵢ = originᵢ + h² Σ aᵢⱼ Kⱼ. The forces do not read the velocities.
    pub(crate) fn second_order(times: Vec<Real>, positions: &Grid, h: Real, a: DMatrix<f64>) -> Self {
        let base = positions
            .iter()
            .map(|stage| stage.iter().flat_map(|&position| [position, Real::zero()]).collect())
            .collect();
        let coupling = [Real::zero(), h * h].map(|factor| scaled(factor, &constants(&a))).into();
        Self { times, base, coupling, scaling: vec![(Real::zero(), 1), (h * h, 1)], shape: a }
    }

    pub(crate) fn len(&self) -> usize {
        self.times.len()
    }

    pub(crate) fn is_explicit(&self) -> bool {
        self.coupling.iter().flatten().flatten().all(|weight| weight.is_zero())
    }

    pub(crate) fn states(&self, ode: &Ode<'_>, k: &Grid) -> Grid {
        self.states_by(ode, k, |term| term)
    }

    /// The sizes of the terms that make up each state, to which its rounding error is proportional.
    pub(crate) fn magnitudes(&self, ode: &Ode<'_>, k: &Grid) -> Grid {
        self.states_by(ode, k, Real::abs)
    }

    fn states_by(&self, ode: &Ode<'_>, k: &Grid, term: impl Fn(Real) -> Real) -> Grid {
        let state = |i: usize, state: usize| {
            let (unknown, depth) = ode.structure.source[state];
            let parts = self.coupling[depth][i].iter().zip(k).map(|(&weight, k)| term(weight * k[unknown]));
            term(self.base[i][state]) + parts.sum::<Real>()
        };
        (0..self.len())
            .map(|i| (0..ode.structure.source.len()).map(|index| state(i, index)).collect())
            .collect()
    }

    /// Whether, at any stage, a mode grows so fast that a single stage of their mean weight would
    /// be past its pole.
    pub(crate) fn outruns_step(&self, ode: &Ode<'_>, k: &Grid) -> Mask {
        let weight = mean_eigenvalue(&self.shape);
        let coupling =
            self.scaling.iter().map(|&(factor, power)| vec![vec![factor * weight.powi(power)]]).collect();
        let single = Self {
            times: vec![Real::zero()],
            base: Grid::new(),
            coupling,
            scaling: Vec::new(),
            shape: DMatrix::identity(1, 1),
        };
        Mask::any(self.times.iter().zip(self.states(ode, k)).map(|(&t, y)| {
            Factors::new(ode, &single, |_| ode.finite_jacobian(t, &y), usize::MAX, false).parts()[0]
                .orientation()
                .below(0.0)
        }))
    }

    /// f(Y) − K.
    pub(crate) fn residual(&self, ode: &Ode<'_>, states: &Grid, k: &Grid) -> Grid {
        let forces: Grid = self.times.iter().zip(states).map(|(&t, y)| ode.forces(t, y)).collect();
        zip_with(&forces, k, |force, k| force - k)
    }
}

pub(crate) fn constants(matrix: &DMatrix<f64>) -> Grid {
    matrix.row_iter().map(|row| row.iter().map(|&entry| entry.into()).collect()).collect()
}

pub(crate) fn scaled(factor: Real, grid: &Grid) -> Grid {
    grid.iter().map(|row| row.iter().map(|&entry| factor * entry).collect()).collect()
}

pub(crate) fn zip_with(a: &Grid, b: &Grid, f: impl Fn(Real, Real) -> Real) -> Grid {
    a.iter().zip(b).map(|(a, b)| a.iter().zip(b).map(|(&a, &b)| f(a, b)).collect()).collect()
}

/// The factored Newton matrix of some [`Stages`].
pub(crate) enum Factors {
    /// All stages in one matrix, each with its own Jacobian.
    Whole(Lu),
    /// One small matrix for each eigenvalue of the stages' shape, with one Jacobian for all. The
    /// residual stays exact, so this only slows convergence.
    ByMode(Vec<(Mode, Lu)>),
}

impl Factors {
    /// `jacobian` gives that of a stage. Systems of more than `whole_up_to` unknowns are split.
    pub(crate) fn new(
        ode: &Ode<'_>,
        stages: &Stages,
        jacobian: impl Fn(usize) -> Sparse<Real>,
        whole_up_to: usize,
        is_careful: bool,
    ) -> Self {
        let (s, n) = (stages.len(), ode.structure.own_unknowns());
        let one = Entry::from(Real::from(1.0));
        if let Some(modes) = (s > 1 && s * n > whole_up_to).then(|| modes(&stages.shape)).flatten() {
            let jacobian = jacobian(s / 2);
            let factor = |mode: Mode| {
                let weights: Vec<_> = stages
                    .scaling
                    .iter()
                    .map(|&(factor, power)| Entry::from(mode.value.powi(power)) * factor)
                    .collect();
                let part = |&(column, derivative): &(usize, Real)| {
                    let (b, depth) = ode.structure.unknown_of(column);
                    (b, depth.map_or(one, |depth| weights[depth]) * -derivative)
                };
                let row =
                    |(a, row): (usize, &Vec<_>)| [(a, one)].into_iter().chain(row.iter().map(part)).collect();
                let lu = Lu::new(jacobian.iter().enumerate().map(row).collect(), is_careful);
                (mode, lu)
            };
            return Self::ByMode(modes.into_iter().map(factor).collect());
        }
        // Unknowns are ordered by force and then by stage, so that a banded model stays banded.
        let jacobians: Vec<_> = (0..s).map(jacobian).collect();
        let row = |index: usize| {
            let (i, mut row) = (index % s, vec![(index, one)]);
            for &(column, derivative) in &jacobians[i][index / s] {
                match ode.structure.unknown_of(column) {
                    (b, Some(depth)) => row.extend(
                        (0..s).map(|j| (b * s + j, (stages.coupling[depth][i][j] * -derivative).into())),
                    ),
                    (hub, None) => row.push((hub * s + i, (-derivative).into())),
                }
            }
            row
        };
        Self::Whole(Lu::new((0..jacobians[0].len() * s).map(row).collect(), is_careful))
    }

    /// For the states and for each tangent vector, as far as they are among the `unknowns`. The rest is zero.
    pub(crate) fn solve_each(&self, ode: &Ode<'_>, residual: &Grid, unknowns: Range<usize>) -> Grid {
        let (n, mut all) = (ode.structure.own_unknowns(), vec![zeros(ode.unknowns()); residual.len()]);
        for first in unknowns.step_by(n) {
            let own = self.solve(&residual.iter().map(|stage| stage[first..][..n].to_vec()).collect());
            all.iter_mut().zip(own).for_each(|(all, own)| all[first..][..n].copy_from_slice(&own));
        }
        all
    }

    pub(crate) fn solve(&self, residual: &Grid) -> Grid {
        let (s, n) = (residual.len(), residual[0].len());
        match self {
            Self::Whole(lu) => {
                let x = lu.solve((0..n * s).map(|index| residual[index % s][index / s].into()).collect());
                (0..s).map(|i| (0..n).map(|a| x[a * s + i].re).collect()).collect()
            }
            Self::ByMode(modes) => modes.iter().fold(vec![zeros(n); s], |sum, (mode, lu)| {
                let project = |a: usize| {
                    (0..s).fold(Entry::default(), |sum, i| sum + Entry::from(mode.left[i]) * residual[i][a])
                };
                let x = lu.solve((0..n).map(project).collect());
                let copies = if mode.is_real() { 1.0 } else { 2.0 };
                (0..s)
                    .map(|i| (0..n).map(|a| sum[i][a] + (x[a] * (mode.right[i] * copies)).re).collect())
                    .collect()
            }),
        }
    }

    pub(crate) fn parts(&self) -> Vec<&Lu> {
        match self {
            Self::Whole(lu) => vec![lu],
            Self::ByMode(modes) => modes.iter().map(|(_, lu)| lu).collect(),
        }
    }
}
