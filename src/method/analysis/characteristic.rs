//! A method applied to y' = (z/h) y, or to y'' = (z/h)² y: the polynomial χ(λ, z) whose roots λ
//! are the factors by which a step multiplies a solution.

use nalgebra::DMatrix;

use super::noise::shaken;
use crate::{
    base::numeric::{Complex, Polynomial, Wide, WideMatrix, complex_roots, narrow, wide},
    method::{Coefficients, Nystrom, Tableau, positions::Rule},
};

/// Terms of the series of log λ. Seven Gauss stages are the most whose leading error is among them.
const TERMS: usize = 18;

#[derive(Debug, Clone)]
pub(crate) struct Characteristic {
    /// The polynomial in z beside each power of λ, ascending.
    pub by_power: Vec<Polynomial>,
    /// The order of the test equation, which is the number of roots that are 1 at z = 0.
    pub equation_order: usize,
    /// Growth per step that counts as rounding.
    pub slack: f64,
}

impl Characteristic {
    pub(crate) fn of(coefficients: &Coefficients) -> Self {
        let (by_power, equation_order) = match coefficients {
            Coefficients::RungeKutta(tableau) => {
                let factors = tableau.factors();
                let (denominator, gain) = transfer(&tableau.a, &tableau.b, &factors.y_in_stages);
                (vec![&(&denominator * wide(-factors.y_in_y)) - &gain, denominator], 1)
            }
            Coefficients::TwoStep(method) => {
                let Tableau { a, b, .. } = &method.stages;
                let ones = vec![1.0; b.len()];
                let ((denominator, new), (_, old)) = (transfer(a, b, &ones), transfer(a, &method.old, &ones));
                let theta = wide(method.theta);
                (
                    vec![
                        &(&denominator * -theta) - &old,
                        &(&denominator * (theta - Wide::ONE)) - &new,
                        denominator,
                    ],
                    1,
                )
            }
            Coefficients::Multistep(recurrence) => {
                let rho = &Polynomial::new(&recurrence.tau) * &Polynomial::new(&[-1.0, 1.0]);
                (
                    recurrence
                        .beta
                        .iter()
                        .enumerate()
                        .map(|(j, &beta)| Polynomial(vec![rho.term(j), wide(-beta)]))
                        .collect(),
                    1,
                )
            }
            Coefficients::Nystrom(method) => (nystrom(method), 2),
            Coefficients::Positions(method) => (positions(&method.rule), 2),
            Coefficients::Taylor(order) => {
                let series = Polynomial::new(&[0.0, 1.0]).exp(order + 1);
                (vec![&series * wide(-1.0), Polynomial::new(&[1.0])], 1)
            }
            Coefficients::Numerov => {
                let twelfth = Wide::ONE / wide(12.0);
                let outer = Polynomial(vec![Wide::ONE, Wide::ZERO, -twelfth]);
                (
                    vec![
                        outer.clone(),
                        Polynomial(vec![wide(-2.0), Wide::ZERO, wide(-10.0) * twelfth]),
                        outer,
                    ],
                    2,
                )
            }
        };
        // Beside a double root, the roots of a long recurrence are found less precisely.
        let slack = if equation_order == 2 && by_power.len() > 3 { 1e-9 } else { 2e-13 };
        Self { by_power, equation_order, slack: slack + 30.0 * coefficients.rounding() }
    }

    /// The same, without the terms that are zero but for the rounding of the coefficients. These
    /// would decide the behaviour at large z.
    pub(crate) fn cleaned(coefficients: &Coefficients) -> Self {
        let mut clean = Self::of(coefficients);
        let shaken: Vec<_> = shaken(coefficients).iter().map(Self::of).collect();
        for (power, polynomial) in clean.by_power.iter_mut().enumerate() {
            drop_noise(
                &mut polynomial.0,
                &shaken.iter().map(|other| other.by_power[power].clone()).collect::<Vec<_>>(),
            );
        }
        clean
    }

    /// The coefficients of the powers of λ at `z`.
    pub(crate) fn at(&self, z: Complex) -> Vec<Complex> {
        self.by_power.iter().map(|polynomial| polynomial.at(z)).collect()
    }

    pub(crate) fn roots(&self, z: Complex) -> Vec<Complex> {
        complex_roots(&self.at(z))
    }

    /// The lag and the damping at ascending values of ωh. The root that follows exp z is told from
    /// the others by following it out from 0.
    pub(crate) fn errors_along(&self, ascending: &[f64]) -> Vec<(f64, f64)> {
        let (mut at, mut root, mut turn, mut lag) = (0.0, Complex::ONE, 1.0, 0.0);
        let follow = |&target: &f64| {
            if !target.is_finite() {
                return (f64::NAN, f64::NAN);
            }
            while at < target {
                let next = target.min(at + 0.02 * at.max(1.0));
                let guess = root * Complex::cis(turn * (next - at));
                let roots = self.roots(Complex::new(0.0, next));
                let nearest =
                    roots.into_iter().min_by(|a, b| (a - guess).norm().total_cmp(&(b - guess).norm()));
                let found = nearest.unwrap_or(f64::NAN.into());
                let advance = (found / root).arg();
                // Summing advances would pile up rounding, so they only choose the branch.
                let (rough, wrapped) = (lag + next - at - advance, (Complex::cis(next) / found).arg());
                lag = wrapped + std::f64::consts::TAU * ((rough - wrapped) / std::f64::consts::TAU).round();
                // On the real axis a root stands still. It leaves it in the direction that it had.
                turn = if next - at > 1e-6 && advance.abs() > 1e-9 { advance / (next - at) } else { turn };
                (at, root) = (next, found);
            }
            (lag, 1.0 - root.norm())
        };
        ascending.iter().map(follow).collect()
    }

    pub(crate) fn degree_in_z(&self) -> usize {
        let degree = |polynomial: &Polynomial| polynomial.0.iter().rposition(|&term| narrow(term) != 0.0);
        self.by_power.iter().filter_map(degree).max().unwrap_or(0)
    }

    /// χ(λ(z), z) for a series λ, to `length` terms.
    pub(crate) fn along(&self, lambda: &Polynomial, length: usize) -> Polynomial {
        self.by_power
            .iter()
            .rev()
            .fold(Polynomial::default(), |sum, term| (&(&sum * lambda) + term).cut(length))
    }

    /// How many of the phase lag and its derivatives by ωh vanish at `v`, counted from the lag itself.
    pub(super) fn vanishing_lags(&self, v: f64) -> usize {
        const LENGTH: usize = 10;
        let times = |a: &[Complex], b: &[Complex]| -> Vec<Complex> {
            (0..LENGTH).map(|n| (0..=n).map(|k| a[k] * b[n - k]).sum()).collect()
        };
        let horner = |terms: &[Vec<Complex>], x: &[Complex]| {
            terms.iter().rev().fold(vec![Complex::ZERO; LENGTH], |sum, term| {
                times(&sum, x).iter().zip(term).map(|(a, b)| a + b).collect()
            })
        };
        let series = |first: &[Complex]| [first, &vec![Complex::ZERO; LENGTH - first.len()]].concat();
        // Everything is a series in the relative change of ωh.
        let z = series(&[Complex::new(0.0, v); 2]);
        let in_change = |p: &Polynomial| {
            horner(&p.0.iter().map(|&term| series(&[narrow(term).into()])).collect::<Vec<_>>(), &z)
        };
        let chi: Vec<_> = self.by_power.iter().map(in_change).collect();
        let (lag, loss) = self.errors_along(&[v])[0];
        let mut root = series(&[Complex::from_polar(1.0 - loss, v - lag)]);
        let slope: Complex = (1..chi.len()).map(|j| chi[j][0] * j as f64 * root[0].powi(j as i32 - 1)).sum();
        let mut log = vec![Complex::new(0.0, v - lag)];
        for n in 1..LENGTH {
            root[n] = -horner(&chi, &root)[n] / slope;
            let known: Complex = (1..n).map(|k| log[k] * root[n - k] * (k as f64 / n as f64)).sum();
            log.push((root[n] - known) / root[0]);
        }
        log.iter().zip(&z).take_while(|(log, z)| (log.im - z.im).abs() < 1e-11).count()
    }

    /// The series of log λ − z for the root that follows exp z.
    fn error_series(&self) -> Polynomial {
        let length = TERMS + self.equation_order;
        let falling = |j: usize| (0..self.equation_order).map(|k| j as f64 - k as f64).product::<f64>();
        let slope = self
            .by_power
            .iter()
            .enumerate()
            .fold(Wide::ZERO, |sum, (j, p)| sum + wide(falling(j)) * p.term(0));
        let mut log = Polynomial::new(&[0.0, 1.0]).cut(TERMS);
        for k in 1..TERMS {
            let residual = self.along(&log.exp(length), length).term(k + self.equation_order - 1);
            log.0[k] -= residual / slope;
        }
        log.0[1] = Wide::ZERO;
        log
    }
}

/// The terms of log λ − z, with exact zeros where they are within the rounding of the coefficients.
pub(super) fn error_terms(coefficients: &Coefficients) -> Vec<f64> {
    if let &Coefficients::Taylor(order) = coefficients {
        // λ exp(−z) is 1 less exp(−z) times the terms that are left out.
        let first = -1.0 / (1..=order + 1).map(|k| k as f64).product::<f64>();
        return [vec![0.0; order + 1], vec![first, first * (1.0 / (order + 2) as f64 - 1.0)]].concat();
    }
    let series = |coefficients: &Coefficients| Characteristic::of(coefficients).error_series();
    let mut terms = series(coefficients).0;
    drop_noise(&mut terms, &shaken(coefficients).iter().map(series).collect::<Vec<_>>());
    terms.into_iter().map(narrow).collect()
}

fn drop_noise(terms: &mut [Wide], shaken: &[Polynomial]) {
    for (degree, term) in terms.iter_mut().enumerate() {
        let noise = shaken.iter().map(|other| narrow(other.term(degree) - *term).abs()).fold(1e-28, f64::max);
        if narrow(*term).abs() <= noise {
            *term = Wide::ZERO;
        }
    }
}

/// Q = det(I − zA), and Q times z weightsᵀ (I − zA)⁻¹ start, which is a polynomial too.
fn transfer(a: &DMatrix<f64>, weights: &[f64], start: &[f64]) -> (Polynomial, Polynomial) {
    let a = a.map(wide);
    let rank_one = WideMatrix::from_fn(a.nrows(), a.ncols(), |i, j| wide(start[i]) * wide(weights[j]));
    let denominator = Polynomial::determinant(&a);
    let gain = &Polynomial::determinant(&(a - rank_one)) - &denominator;
    (denominator, gain)
}

fn in_z(in_square: Polynomial) -> Polynomial {
    Polynomial(in_square.0.into_iter().flat_map(|term| [term, Wide::ZERO]).collect())
}

fn positions(rule: &Rule) -> Vec<Polynomial> {
    match rule {
        Rule::Hybrid(Tableau { a, b, c, .. }) => {
            let ((denominator, level), (_, slope)) = (transfer(a, b, &vec![1.0; b.len()]), transfer(a, b, c));
            let linear = &(&(&denominator * wide(-2.0)) - &level) - &slope;
            vec![in_z(&denominator + &slope), in_z(linear), in_z(denominator)]
        }
        Rule::Linear { tau, beta, .. } => {
            let rho = &Polynomial::new(tau) * &Polynomial::new(&[1.0, -2.0, 1.0]);
            beta.iter()
                .enumerate()
                .map(|(j, &beta)| Polynomial(vec![rho.term(j), Wide::ZERO, wide(-beta)]))
                .collect()
        }
    }
}

/// Q (λ² − λ tr M + det M) for the matrix M that advances (y, hv).
fn nystrom(method: &Nystrom) -> Vec<Polynomial> {
    let Tableau { a, b, c, .. } = &method.stages;
    let (s, a, factors) = (b.len(), a.map(wide), method.stages.factors());
    // Q det(M − λI) is a determinant of the stages' size, once the step is eliminated. Two values
    // of λ and the leading coefficient Q fix the quadratic.
    let at = |lambda: f64| {
        let [first, second] =
            [factors.y_in_y, factors.y_prime_in_y_prime].map(|factor| wide(factor) - wide(lambda));
        let entry = |i: usize, j: usize| {
            let velocity = wide(b[j]) / second;
            let position = (wide(method.position[j]) - wide(factors.y_prime_in_y) * velocity) / first;
            a[(i, j)]
                - wide(factors.y_in_stages[i]) * position
                - wide(c[i]) * wide(factors.y_prime_in_stages[i]) * velocity
        };
        &Polynomial::determinant(&WideMatrix::from_fn(s, s, entry)) * (first * second)
    };
    let (denominator, constant) = (Polynomial::determinant(&a), at(0.0));
    let linear = &(&denominator + &constant) - &at(-1.0);
    vec![in_z(constant), in_z(linear), in_z(denominator)]
}
