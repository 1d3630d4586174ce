//! Straight-line LU factorisation of a sparse matrix. Entries are complex, and since zeros fold
//! away a real matrix costs no more than it should.

use std::{
    collections::{BTreeMap, BTreeSet},
    ops::{Add, Mul, Sub},
};

use crate::{
    base::numeric::{Complex, Sparse, elimination_order},
    ir::{Mask, Real, bundle, has_overflowed, tally},
    problem::Cost,
};

#[derive(Debug, Clone, Copy)]
pub(crate) struct Entry {
    pub re: Real,
    pub im: Real,
}
bundle!(Entry: re, im);

impl Default for Entry {
    fn default() -> Self {
        Real::zero().into()
    }
}

impl From<Real> for Entry {
    fn from(re: Real) -> Self {
        Self { re, im: Real::zero() }
    }
}

impl From<Complex> for Entry {
    fn from(value: Complex) -> Self {
        Self { re: value.re.into(), im: value.im.into() }
    }
}

impl Entry {
    pub(crate) fn size(self) -> Real {
        self.re.abs() + self.im.abs()
    }

    fn is_zero(self) -> bool {
        self.re.is_zero() && self.im.is_zero()
    }

    fn reciprocal(self) -> Self {
        if self.im.is_zero() {
            return (1.0 / self.re).into();
        }
        let scale = 1.0 / (self.re * self.re + self.im * self.im);
        Self { re: self.re * scale, im: -self.im * scale }
    }
}

impl Add for Entry {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self { re: self.re + other.re, im: self.im + other.im }
    }
}

impl Sub for Entry {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        Self { re: self.re - other.re, im: self.im - other.im }
    }
}

impl<T: Into<Entry>> Mul<T> for Entry {
    type Output = Self;
    fn mul(self, other: T) -> Self {
        let other = other.into();
        Self { re: self.re * other.re - self.im * other.im, im: self.re * other.im + self.im * other.re }
    }
}

/// One column's part of the factors. Rows and columns are numbered in the order of elimination.
struct Elimination {
    /// The rows that may have been swapped into the pivot's place.
    swaps: Vec<(usize, Mask)>,
    pivot: Entry,
    inverse: Entry,
    multipliers: Vec<(usize, Entry)>,
    /// The rest of the pivot's row.
    upper: Vec<(usize, Entry)>,
}

/// How small pivots are avoided.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Pivoting {
    None,
    Swapping,
    /// A small one is replaced by [`LEAST_PIVOT`], and Newton's iteration makes up for the change.
    Lifting,
}

/// Rows up to which pivots are found by swapping. Straight-line code must provide for every swap
/// that any member might make, which fills a sparse matrix and triples the work on a full one.
const SWAPPED_ROWS: usize = 8;
/// For a matrix near the identity, whose diagonal has no units.
const LEAST_PIVOT: f64 = 1e-4;

pub(crate) struct Lu {
    order: Vec<usize>,
    steps: Vec<Elimination>,
    pivoting: Pivoting,
}

impl Lu {
    pub(crate) fn new(mut matrix: Sparse<Entry>, is_careful: bool) -> Self {
        tally::count(Cost::Factorisations as usize, 1, || {
            matrix.iter().flatten().map(|&(_, entry)| entry).collect::<Vec<_>>()
        });
        matrix.iter_mut().for_each(|row| row.retain(|(_, entry)| !entry.is_zero()));
        let pivoting = match matrix.len() {
            _ if !is_careful => Pivoting::None,
            ..=SWAPPED_ROWS => Pivoting::Swapping,
            _ => Pivoting::Lifting,
        };
        let order = elimination_order(&matrix);
        let mut rest = Remainder::new(&matrix, &order);
        let steps = (0..order.len()).take_while(|_| !has_overflowed()).map(|k| rest.eliminate(k, pivoting));
        Self { steps: steps.collect(), order, pivoting }
    }

    /// Rows past the right side's end have zero there, and their unknowns are left out.
    pub(crate) fn solve(&self, mut right: Vec<Entry>) -> Vec<Entry> {
        let mut x: Vec<_> = self.order.iter().map(|&i| right.get(i).copied().unwrap_or_default()).collect();
        for (k, step) in self.steps.iter().enumerate() {
            for &(i, swapped) in &step.swaps {
                (x[k], x[i]) = swapped.select((x[i], x[k]), (x[k], x[i]));
            }
            for &(i, multiplier) in &step.multipliers {
                x[i] = x[i] - multiplier * x[k];
            }
        }
        for (k, step) in self.steps.iter().enumerate().rev() {
            x[k] = step.upper.iter().fold(x[k], |rest, &(j, entry)| rest - entry * x[j]) * step.inverse;
            if let Some(place) = right.get_mut(self.order[k]) {
                *place = x[k];
            }
        }
        right
    }

    pub(crate) fn pivot_sizes(&self) -> impl Iterator<Item = Real> {
        self.steps.iter().map(|step| step.pivot.size())
    }

    pub(crate) fn inverse_sizes(&self) -> impl Iterator<Item = Real> {
        self.steps.iter().map(|step| step.inverse.size())
    }

    /// The only entry of a real matrix of one row.
    pub(crate) fn scalar(&self) -> Option<Real> {
        if let [only] = &self.steps[..] { Some(only.pivot.re) } else { None }
    }

    /// For a real matrix without pivoting, a number with the sign of its determinant. A product
    /// of the pivots would leave the format's range, and so lose its sign, with a few stiff states.
    pub(crate) fn orientation(&self) -> Real {
        let times_sign = |signed: Real, inverse: Real| inverse.below(0.0).select(-signed, signed);
        self.steps.iter().map(|step| step.inverse.re).reduce(times_sign).unwrap_or(1.0.into())
    }

    pub(crate) fn is_real(&self) -> bool {
        self.steps.iter().all(|step| step.inverse.im.is_zero())
    }

    /// For a matrix near the identity. After a swap a small pivot alone may only mean states of
    /// unlike scales; the determinant does not depend on those.
    pub(crate) fn is_singular(&self, epsilon: f64) -> Mask {
        let least = self.pivot_sizes().reduce(Real::min).unwrap_or(1.0.into());
        if self.pivoting != Pivoting::Swapping {
            return least.at_most(4.0 * epsilon);
        }
        let determinant = self.pivot_sizes().fold(Real::from(1.0), Mul::mul);
        least.at_most(0.0) | least.max(determinant).at_most(4.0 * epsilon)
    }
}

/// The part of a matrix that is still to be eliminated.
struct Remainder {
    rows: Vec<BTreeMap<usize, Entry>>,
    /// For each column, the rows below the diagonal that may have an entry in it.
    below: Vec<BTreeSet<usize>>,
}

impl Remainder {
    fn new(matrix: &Sparse<Entry>, order: &[usize]) -> Self {
        let mut places = vec![0; order.len()];
        order.iter().enumerate().for_each(|(place, &index)| places[index] = place);
        let mut rest =
            Self { rows: vec![BTreeMap::new(); order.len()], below: vec![BTreeSet::new(); order.len()] };
        for (row, &i) in matrix.iter().zip(&places) {
            for &(j, part) in row {
                let entry = rest.entry(i, places[j]);
                *entry = *entry + part;
            }
        }
        rest
    }

    fn entry(&mut self, i: usize, j: usize) -> &mut Entry {
        self.rows[i].entry(j).or_insert_with(|| {
            self.below[j].extend((i > j).then_some(i));
            Entry::default()
        })
    }

    /// Swaps two rows where the later has the larger entry in column `k`, and tells where that is.
    fn swap(&mut self, k: usize, i: usize) -> Mask {
        let larger = self.entry(i, k).size().above(self.entry(k, k).size());
        for j in self.rows[k].keys().chain(self.rows[i].keys()).copied().collect::<BTreeSet<_>>() {
            let (upper, lower) = (*self.entry(k, j), *self.entry(i, j));
            (*self.entry(k, j), *self.entry(i, j)) = larger.select((lower, upper), (upper, lower));
        }
        larger
    }

    fn eliminate(&mut self, k: usize, pivoting: Pivoting) -> Elimination {
        let below = std::mem::take(&mut self.below[k]);
        let rivals = below.iter().filter(|_| pivoting == Pivoting::Swapping);
        let swaps = rivals.map(|&i| (i, self.swap(k, i))).collect();
        let mut pivot = self.rows[k].remove(&k).unwrap_or_default();
        let upper: Vec<_> = std::mem::take(&mut self.rows[k]).into_iter().collect();
        // A pivot that changes no later one is a factor of the determinant, and must show if it is zero.
        if pivoting == Pivoting::Lifting && !below.is_empty() && !upper.is_empty() {
            pivot.re = pivot.size().below(LEAST_PIVOT).select(LEAST_PIVOT.into(), pivot.re);
        }
        let (inverse, mut multipliers) = (pivot.reciprocal(), Vec::new());
        for i in below {
            let multiplier = self.rows[i].remove(&k).unwrap_or_default() * inverse;
            for &(j, above) in &upper {
                let entry = self.entry(i, j);
                *entry = *entry - multiplier * above;
            }
            multipliers.push((i, multiplier));
        }
        Elimination { swaps, pivot, inverse, multipliers, upper }
    }
}
