//! A member's equations, and full Newton on stage equations.

use std::{
    cell::{Cell, RefCell},
    rc::Rc,
    sync::{Arc, OnceLock},
};

use nalgebra::{DMatrix, DVector};

use super::linear::{Factors, Slopes};
use crate::{
    Precision,
    base::numeric::{elimination_order, mean_eigenvalue},
    model::{Evaluator, Jacobian, Point, Series, Symbol},
    problem::{Cost, Problem, Status},
};

pub(super) type Vector = DVector<f64>;

pub(super) struct Programs {
    rates: Evaluator,
    jacobian: Evaluator,
    pattern: Jacobian,
    /// The states and each tangent vector, which share the Newton matrix of the states.
    copies: usize,
    /// The order of elimination for all states, and for the positions alone.
    orders: [OnceLock<Arc<[usize]>>; 2],
    rounding: Evaluator,
    /// Whether a solve is refused where a mode grows too fast for the step.
    follows_growth: bool,
    pub horizon: Evaluator,
    pub series: Series,
    /// What the series must be given.
    pub given: [Evaluator; 2],
}

impl Programs {
    pub(super) fn new(problem: &Problem) -> Self {
        let system = &problem.system;
        let program = |roots| Evaluator::new(&system.exprs, roots);
        Self {
            rates: program(&system.model.rates),
            jacobian: program(&system.jacobian.entries),
            pattern: system.jacobian.clone(),
            copies: system.width() / system.states(),
            orders: Default::default(),
            rounding: program(&system.rounding),
            horizon: program(&system.horizon.exprs),
            series: system.series.clone(),
            given: [program(&system.series.fixed), program(&system.series.seeds)],
            follows_growth: problem.control.is_some() && !problem.method.needs_second_order()
                || system
                    .exprs
                    .symbols(&system.jacobian.entries)
                    .any(|symbol| matches!(symbol, Symbol::State(_))),
        }
    }
}

/// y' = f(t, y), or y'' = f(t, y) on the positions alone.
pub(super) struct Equations<'a> {
    pub programs: &'a Programs,
    pub parameters: &'a [f64],
    second_order: bool,
    work: RefCell<Vec<f64>>,
    /// The count of each [`Cost`].
    spent: Rc<[Cell<u64>; Cost::ALL.len()]>,
}

impl<'a> Equations<'a> {
    pub(super) fn new(programs: &'a Programs, parameters: &'a [f64]) -> Self {
        Self { programs, parameters, second_order: false, work: RefCell::default(), spent: Rc::default() }
    }

    pub(super) fn on_positions(&self) -> Self {
        Self { second_order: true, spent: self.spent.clone(), ..Self::new(self.programs, self.parameters) }
    }

    pub(super) fn charge(&self, cost: Cost, amount: usize) {
        self.spent[cost as usize].update(|count| count + amount as u64);
    }

    /// Writes the counts to their accumulators, of which there are none unless work is counted.
    pub(super) fn report_work(&self, accumulators: &mut [f64]) {
        accumulators
            .iter_mut()
            .step_by(2)
            .zip(&*self.spent)
            .for_each(|(low, count)| *low += count.get() as f64);
    }

    /// The same equations with other values of the parameters and the modes.
    pub(super) fn with_parameters<'p>(&self, parameters: &'p [f64]) -> Equations<'p>
    where
        'a: 'p,
    {
        Equations { spent: self.spent.clone(), ..Equations::new(self.programs, parameters) }
    }

    pub(super) fn point<'p>(&'p self, t: f64, y: &'p Vector) -> Point<'p> {
        Point { t, y: y.as_slice(), parameters: self.parameters, ..Point::default() }
    }

    fn evaluate<T>(
        &self,
        program: &Evaluator,
        t: f64,
        y: &Vector,
        tangent: &Vector,
        pick: impl FnOnce(&[f64]) -> T,
    ) -> T {
        let spread = |positions: &Vector| interleave(positions, &Vector::zeros(positions.len()));
        let spread = self.second_order.then(|| (spread(y), spread(tangent)));
        let (y, tangent) = spread.as_ref().map_or((y, tangent), |(y, tangent)| (y, tangent));
        let point =
            Point { t, h: 0.0, y: y.as_slice(), tangent: tangent.as_slice(), parameters: self.parameters };
        pick(program.run(point, &mut self.work.borrow_mut()))
    }

    /// The place among all rates of this system's i-th.
    fn row(&self, i: usize) -> usize {
        if self.second_order { 2 * i + 1 } else { i }
    }

    pub(super) fn f(&self, t: f64, y: &Vector) -> Vector {
        self.charge(Cost::Evaluations, 1);
        self.observed(t, y)
    }

    /// The same where only observers would use it, so that it is no part of the method's work.
    pub(super) fn observed(&self, t: f64, y: &Vector) -> Vector {
        self.evaluate(&self.programs.rates, t, y, y, |all| Vector::from_fn(y.len(), |i, _| all[self.row(i)]))
    }

    /// With zero for an entry that is not finite.
    pub(super) fn jacobian(&self, t: f64, y: &Vector) -> Slopes {
        self.charge(Cost::Jacobians, 1);
        let Programs { jacobian, pattern, orders, copies, .. } = self.programs;
        let n = y.len() / copies;
        let mut matrix =
            self.evaluate(jacobian, t, y, y, |all| pattern.matrix(all.iter().copied().map(finite_or_zero)));
        if self.second_order {
            // The forces read no velocity, and hubs follow the states.
            let hubs = matrix.split_off(2 * n);
            matrix = matrix.into_iter().skip(1).step_by(2).chain(hubs).collect();
            matrix.iter_mut().flatten().for_each(|(column, _)| *column -= column.div_ceil(2).min(n));
        }
        let order =
            orders[usize::from(self.second_order)].get_or_init(|| elimination_order(&matrix).into()).clone();
        Slopes { matrix, states: n, order }
    }

    fn rounding(&self, t: f64, y: &Vector, magnitudes: &Vector) -> Vector {
        self.evaluate(&self.programs.rounding, t, y, magnitudes, |all| {
            Vector::from_fn(y.len(), |i, _| finite_or_zero(all[self.row(i)]))
        })
    }

    /// Solves Kᵢ = f(tᵢ, originᵢ + Σ wᵢⱼ Kⱼ) until the residual is no more than rounding can cause.
    pub(super) fn solve(
        &self,
        times: &[f64],
        origin: &[Vector],
        w: &DMatrix<f64>,
        guess: &[Vector],
    ) -> Result<Vec<Vector>, Status> {
        let (s, n) = (times.len(), origin[0].len());
        if w.iter().all(|&weight| weight == 0.0) {
            return Ok((0..s).map(|i| self.f(times[i], &origin[i])).collect());
        }
        let mut k = stack(guess);
        let (mut anchor, mut anchor_excess, mut failure) = (k.clone(), f64::INFINITY, Status::NewtonFailed);
        for iteration in 0..60 {
            let (mut residual, mut noise) = (-&k, k.abs());
            let mut jacobians = Vec::new();
            for i in 0..s {
                let y = (0..s).fold(origin[i].clone(), |y, j| y + k.rows(j * n, n) * w[(i, j)]);
                let magnitudes =
                    (0..s).fold(origin[i].abs(), |sum, j| sum + (k.rows(j * n, n) * w[(i, j)]).abs());
                let (mut own_residual, mut own_noise) =
                    (residual.rows_mut(i * n, n), noise.rows_mut(i * n, n));
                own_residual += self.f(times[i], &y);
                own_noise += self.rounding(times[i], &y, &magnitudes);

                jacobians.push(self.jacobian(times[i], &y));
            }
            let leak = if iteration >= 6 { f64::EPSILON * noise.sum() } else { 0.0 };
            let over = |residual: f64, noise: f64| {
                (residual.abs() - 4.0 * f64::EPSILON * (noise + leak) - Precision::F64.tiny()).max(0.0)
            };
            let excess = residual.zip_map(&noise, over).sum();
            if !is_finite(&residual) {
                failure = Status::NotFinite;
                if iteration == 0 {
                    break;
                }
            }
            if !is_finite(&residual) || iteration >= 8 && excess > anchor_excess {
                k = (&k + &anchor) / 2.0;
                continue;
            }
            self.charge(Cost::Factorisations, 1);
            let factors = Factors::new(1.0, w, &jacobians.iter().collect::<Vec<_>>());
            if factors.is_singular() {
                return Err(Status::Singular);
            }
            (anchor, anchor_excess) = (k.clone(), excess);
            let own = n / self.programs.copies;
            for first in (0..n).step_by(own) {
                let place = |row: usize| row / own * n + first + row % own;
                let change = factors.solve(&Vector::from_fn(s * own, |row, _| residual[place(row)]));
                change
                    .ok_or(Status::Singular)?
                    .iter()
                    .enumerate()
                    .for_each(|(row, change)| k[place(row)] += change);
            }
            if excess == 0.0 {
                // A far root past a blow-up has a mode that grows too fast for the step.
                let outruns =
                    |jacobian| Factors::single(1.0, mean_eigenvalue(w), jacobian).has_negative_determinant();
                let is_spurious = self.programs.follows_growth && jacobians.iter().any(outruns);
                return if is_spurious { Err(Status::NewtonFailed) } else { Ok(unstack(&k, n)) };
            }
        }
        Err(failure)
    }

    /// Solves K = f(t, origin + weight K).
    pub(super) fn solve_one(
        &self,
        t: f64,
        origin: Vector,
        weight: f64,
        guess: Vector,
    ) -> Result<Vector, Status> {
        Ok(self.solve(&[t], &[origin], &DMatrix::repeat(1, 1, weight), &[guess])?.remove(0))
    }
}

fn finite_or_zero(value: f64) -> f64 {
    if value.is_finite() { value } else { 0.0 }
}

pub(super) fn is_finite(vector: &Vector) -> bool {
    vector.lp_norm(1) < Precision::F64.huge()
}

/// Σ weightⱼ vectorⱼ, as far as both lists go.
pub(super) fn weighted<'a>(
    n: usize,
    weights: impl IntoIterator<Item = &'a f64>,
    vectors: &[Vector],
) -> Vector {
    weights
        .into_iter()
        .zip(vectors)
        .filter(|(weight, _)| **weight != 0.0)
        .fold(Vector::zeros(n), |sum, (weight, vector)| sum + vector * *weight)
}

pub(super) fn stack(vectors: &[Vector]) -> Vector {
    Vector::from_iterator(vectors.len() * vectors[0].len(), vectors.iter().flatten().copied())
}

pub(super) fn unstack(vector: &Vector, n: usize) -> Vec<Vector> {
    vector.as_slice().chunks(n).map(Vector::from_column_slice).collect()
}

pub(super) fn interleave(positions: &Vector, velocities: &Vector) -> Vector {
    Vector::from_fn(2 * positions.len(), |i, _| if i % 2 == 0 { positions[i / 2] } else { velocities[i / 2] })
}

pub(super) fn positions_and_velocities(y: &Vector) -> (Vector, Vector) {
    let half = |first: usize| Vector::from_fn(y.len() / 2, |i, _| y[2 * i + first]);
    (half(0), half(1))
}
