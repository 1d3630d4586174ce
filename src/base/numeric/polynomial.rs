//! Polynomials and truncated power series with double-double coefficients.

use std::ops::{Add, Mul, Sub};

use super::{Complex, Wide, WideMatrix, narrow, wide};

/// Coefficients in ascending order.
#[derive(Debug, Clone, Default)]
pub(crate) struct Polynomial(pub Vec<Wide>);

impl Polynomial {
    pub(crate) fn new(coefficients: &[f64]) -> Self {
        Self(coefficients.iter().copied().map(wide).collect())
    }

    /// det(I − zA), by the Faddeev-LeVerrier recurrence.
    pub(crate) fn determinant(a: &WideMatrix) -> Self {
        let identity = WideMatrix::identity(a.nrows(), a.nrows());
        let mut coefficients = vec![Wide::ONE];
        let mut product = a.clone();
        for k in 1..=a.nrows() {
            coefficients.push(-product.trace() / wide(k as f64));
            product = a * (product + &identity * coefficients[k]);
        }
        Self(coefficients)
    }

    pub(crate) fn term(&self, degree: usize) -> Wide {
        self.0.get(degree).copied().unwrap_or(Wide::ZERO)
    }

    /// The first `length` terms.
    pub(crate) fn cut(&self, length: usize) -> Self {
        Self((0..length).map(|degree| self.term(degree)).collect())
    }

    pub(crate) fn power(&self, exponent: usize) -> Self {
        (0..exponent).fold(Self::new(&[1.0]), |product, _| &product * self)
    }

    /// The first `length` terms of the exponential of a series with no constant term.
    pub(crate) fn exp(&self, length: usize) -> Self {
        let mut terms = vec![Wide::ONE];
        for n in 1..length {
            let sum = (1..=n).fold(Wide::ZERO, |sum, k| sum + wide(k as f64) * self.term(k) * terms[n - k]);
            terms.push(sum / wide(n as f64));
        }
        Self(terms)
    }

    pub(crate) fn at(&self, z: Complex) -> Complex {
        self.0.iter().rev().fold(Complex::ZERO, |sum, &term| sum * z + narrow(term))
    }

    pub(crate) fn roots(&self) -> Vec<Complex> {
        complex_roots(&self.0.iter().map(|&term| narrow(term).into()).collect::<Vec<_>>())
    }
}

impl Add for &Polynomial {
    type Output = Polynomial;
    fn add(self, other: Self) -> Polynomial {
        Polynomial((0..self.0.len().max(other.0.len())).map(|k| self.term(k) + other.term(k)).collect())
    }
}

impl Sub for &Polynomial {
    type Output = Polynomial;
    fn sub(self, other: Self) -> Polynomial {
        self + &(other * wide(-1.0))
    }
}

impl Mul<Wide> for &Polynomial {
    type Output = Polynomial;
    fn mul(self, factor: Wide) -> Polynomial {
        Polynomial(self.0.iter().map(|&term| term * factor).collect())
    }
}

impl Mul for &Polynomial {
    type Output = Polynomial;
    #[expect(clippy::suspicious_arithmetic_impl, reason = "a product of polynomials is a convolution")]
    fn mul(self, other: Self) -> Polynomial {
        let mut product = vec![Wide::ZERO; (self.0.len() + other.0.len()).saturating_sub(1)];
        for (i, &a) in self.0.iter().enumerate() {
            other.0.iter().zip(&mut product[i..]).for_each(|(&b, sum)| *sum += a * b);
        }
        Polynomial(product)
    }
}

/// The roots of a polynomial with ascending `coefficients`, by the Aberth-Ehrlich iteration.
pub(crate) fn complex_roots(coefficients: &[Complex]) -> Vec<Complex> {
    let nonzero = |term: &Complex| *term != Complex::ZERO;
    let (Some(first), Some(last)) =
        (coefficients.iter().position(nonzero), coefficients.iter().rposition(nonzero))
    else {
        return Vec::new();
    };
    let (terms, degree) = (&coefficients[first..=last], last - first);
    let radius = (terms[0] / terms[degree]).norm().powf(1.0 / degree as f64);
    let angle = |k: usize| 0.7 + std::f64::consts::TAU * k as f64 / degree as f64;
    let mut roots: Vec<_> = (0..degree).map(|k| Complex::from_polar(radius, angle(k))).collect();
    for _ in 0..200 {
        let mut settled = true;
        for k in 0..degree {
            let z = roots[k];
            let horner = |(value, slope), &term| (value * z + term, slope * z + value);
            let (value, slope): (Complex, Complex) =
                terms.iter().rev().fold((Complex::ZERO, Complex::ZERO), horner);
            let repulsion: Complex = (0..degree).filter(|&j| j != k).map(|j| (z - roots[j]).inv()).sum();
            let change = value / (slope - value * repulsion);
            if change.is_finite() {
                roots[k] -= change;
                settled &= change.norm_sqr() <= 1e-22 * z.norm_sqr();
            }
        }
        if settled {
            break;
        }
    }
    roots.resize(last, Complex::ZERO);
    roots
}
