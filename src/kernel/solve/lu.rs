//! Straight-line LU factorisation. Entries are complex, and since zeros fold away a real or sparse
//! matrix costs no more than it should.

use std::ops::{Add, Mul, Sub};

use crate::{
    base::numeric::Complex,
    ir::{Mask, Real, bundle, tally},
    problem::Cost,
};

#[derive(Debug, Clone, Copy)]
pub(crate) struct Entry {
    pub re: Real,
    pub im: Real,
}
bundle!(Entry: re, im);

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

pub(crate) struct Lu {
    /// Multipliers below the diagonal, in the order of their own column's step; U on and above it.
    rows: Vec<Vec<Entry>>,
    inverses: Vec<Entry>,
    /// For each column, the rows that may have been swapped into its pivot's place.
    swaps: Vec<Vec<(usize, Mask)>>,
}

impl Lu {
    pub(crate) fn new(mut rows: Vec<Vec<Entry>>, pivoting: bool) -> Self {
        tally::count(Cost::Factorisations as usize, 1, || rows.clone());
        let n = rows.len();
        let (mut inverses, mut swaps) = (Vec::new(), vec![Vec::new(); n]);
        for k in 0..n {
            let below: Vec<_> = (k + 1..n).filter(|&i| !rows[i][k].is_zero()).collect();
            for &i in below.iter().filter(|_| pivoting) {
                let larger = rows[i][k].size().above(rows[k][k].size());
                let (upper, lower) = (rows[k].split_off(k), rows[i].split_off(k));
                let (upper, lower) = larger.select((lower.clone(), upper.clone()), (upper, lower));
                rows[k].extend(upper);
                rows[i].extend(lower);
                swaps[k].push((i, larger));
            }
            inverses.push(rows[k][k].reciprocal());
            for i in below {
                rows[i][k] = rows[i][k] * inverses[k];
                for j in k + 1..n {
                    rows[i][j] = rows[i][j] - rows[i][k] * rows[k][j];
                }
            }
        }
        Self { rows, inverses, swaps }
    }

    pub(crate) fn solve(&self, mut x: Vec<Entry>) -> Vec<Entry> {
        let n = x.len();
        for k in 0..n {
            for &(i, swapped) in &self.swaps[k] {
                (x[k], x[i]) = swapped.select((x[i], x[k]), (x[k], x[i]));
            }
            for i in k + 1..n {
                x[i] = x[i] - self.rows[i][k] * x[k];
            }
        }
        for k in (0..n).rev() {
            x[k] = (k + 1..n).fold(x[k], |rest, j| rest - self.rows[k][j] * x[j]) * self.inverses[k];
        }
        x
    }

    pub(crate) fn pivot_sizes(&self) -> impl Iterator<Item = Real> {
        self.rows.iter().enumerate().map(|(k, row)| row[k].size())
    }

    pub(crate) fn inverse_sizes(&self) -> impl Iterator<Item = Real> {
        self.inverses.iter().map(|inverse| inverse.size())
    }

    /// The only entry of a real matrix of one row.
    pub(crate) fn scalar(&self) -> Option<Real> {
        (self.rows.len() == 1).then(|| self.rows[0][0].re)
    }

    /// For a real matrix without pivoting, a number with the sign of its determinant. A product
    /// of the pivots would leave the format's range, and so lose its sign, with a few stiff states.
    pub(crate) fn orientation(&self) -> Real {
        let times_sign = |signed: Real, inverse: Real| inverse.below(0.0).select(-signed, signed);
        self.inverses.iter().map(|inverse| inverse.re).reduce(times_sign).unwrap_or(1.0.into())
    }

    pub(crate) fn is_real(&self) -> bool {
        self.inverses.iter().all(|inverse| inverse.im.is_zero())
    }

    /// For a matrix near the identity. A small pivot alone may only mean states of unlike scales;
    /// the determinant does not depend on those.
    pub(crate) fn is_singular(&self, epsilon: f64) -> Mask {
        let least = self.pivot_sizes().reduce(Real::min).unwrap_or(1.0.into());
        let determinant = self.pivot_sizes().fold(Real::from(1.0), Mul::mul);
        least.at_most(0.0) | least.max(determinant).at_most(4.0 * epsilon)
    }
}
