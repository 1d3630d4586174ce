//! TIRK3 under step control, as its authors adapted it from RADAU5.

use nalgebra::DMatrix;

use super::{Attempt, Controller, Position};
use crate::{
    backend::reference::{
        equations::{Equations, Vector, stack, unstack, weighted},
        linear::{Factors, Slopes},
    },
    method::control::{
        Rules, Settings,
        papers::{Tirk3Step, tirk3},
    },
    problem::Run,
};

/// What the paper's tables count. Factorisations and solves are of the whole stage system.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Work {
    pub newton_failures: u64,
    pub error_failures: u64,
    pub factorisations: u64,
    pub evaluations: u64,
    pub jacobians: u64,
    pub solves: u64,
}

pub(in crate::backend::reference) struct Tirk3<'a> {
    rules: Rules,
    run: &'a Run,
    /// RADAU5 keeps a Jacobian while Newton's method contracts fast. The kernels do not.
    keeps_jacobian: bool,
    settings: &'a Settings<f64>,
    pub work: Work,
    /// The Jacobian, and whether it is from the current point.
    jacobian: Option<(Slopes, bool)>,
    factors_kept: bool,
    eta: f64,
    failed: bool,
    /// The last accepted step's size, error and slopes.
    last: Option<(f64, f64, Vec<Vector>)>,
}

/// The slope at the fraction `x` of a step, from the slopes at its nodes.
fn slope_at(nu: f64, c: &[f64], x: f64, slopes: &[Vector]) -> Vector {
    let sine = |gap: f64| if nu == 0.0 { gap } else { (nu * gap / 2.0).sin() };
    let weights =
        [0, 1, 2].map(|j| (0..3).filter(|&l| l != j).map(|l| sine(x - c[l]) / sine(c[j] - c[l])).product());
    weighted(slopes[0].len(), &weights, slopes)
}

impl<'a> Tirk3<'a> {
    pub(in crate::backend::reference) fn new(
        rules: Rules,
        run: &'a Run,
        settings: &'a Settings<f64>,
        keeps_jacobian: bool,
    ) -> Self {
        let work = Work::default();
        Self {
            rules,
            run,
            keeps_jacobian,
            settings,
            work,
            jacobian: None,
            factors_kept: false,
            eta: 1.0,
            failed: false,
            last: None,
        }
    }

    fn largest_size(&self) -> f64 {
        (self.run.elapsed(self.run.end) / 2.0).min(self.rules.highest_nu() / self.run.band[1])
    }

    fn retry(&mut self, size: f64, next_size: f64) -> Attempt {
        self.failed = true;
        self.jacobian.take_if(|(_, current)| !*current);
        Attempt { accepted: None, size, is_finite: true, next_size }
    }

    /// Simplified Newton. Gives the number of iterations and the contraction rate, or else the
    /// factor by which to shorten the step.
    fn iterate(&mut self, allowed: f64, mut update: impl FnMut() -> f64) -> Result<(f64, f64), f64> {
        let (mut rate, mut norms) = (tirk3::FAST_RATE, Vec::<f64>::new());
        let most = tirk3::ITERATIONS as usize;
        for k in 1..=most {
            let norm = update();
            self.work.evaluations += 3;
            self.work.solves += 1;
            if k > 1 && k < most {
                rate = if k == 2 { norm / norms[0] } else { (norm / norms[k - 3]).sqrt() };
                if rate.is_nan() || rate >= 0.99 {
                    break;
                }
                self.eta = rate / (1.0 - rate);
                let outlook = self.eta * norm * rate.powi(6 - k as i32) / allowed;
                if outlook >= 1.0 {
                    return Err(0.8 * outlook.min(20.0).powf(-1.0 / (10 - k) as f64));
                }
            }
            if self.eta * norm <= allowed {
                self.eta = self.eta.max(f64::EPSILON).powf(0.8);
                return Ok((k as f64, rate));
            }
            norms.push(norm);
        }
        Err(0.5)
    }
}

impl Controller for Tirk3<'_> {
    fn first_size(&mut self, _: &Equations<'_>, _: &Vector) -> f64 {
        self.largest_size().min(tirk3::FIRST_STEP)
    }

    fn attempt(&mut self, ode: &Equations<'_>, t: f64, h: f64, y: &Vector, position: Position) -> Attempt {
        let remaining = self.run.elapsed(self.run.end) - position.elapsed;
        let (n, size, frequency, [tolerance, absolute]) =
            (y.len(), h.abs(), self.run.band[1], [self.settings.relative, self.settings.floors[0]]);
        let relative = 0.1 * tolerance.powf(2.0 / 3.0);
        let scale = y.abs().add_scalar(absolute / tolerance) * relative;
        let norm = |v: &Vector| {
            (v.iter().enumerate().map(|(i, v)| (v / scale[i % n]).powi(2)).sum::<f64>() / v.len() as f64)
                .sqrt()
        };
        let Tirk3Step { tableau, eigenvalue, to_modes } = Tirk3Step::at(frequency * size);
        let (c, ha) = (&tableau.c, &tableau.a * h);

        self.work.jacobians += u64::from(self.jacobian.is_none());
        let jacobian = self.jacobian.get_or_insert_with(|| (ode.jacobian(t, y), true)).0.clone();
        self.work.factorisations += u64::from(!std::mem::take(&mut self.factors_kept));
        let mix = |weights: &DMatrix<f64>, k: &Vector| {
            let stages = unstack(k, n);
            [0, 1, 2].map(|i| weighted(n, weights.row(i), &stages))
        };
        let (factors, measure) =
            (Factors::new(1.0, &ha, &[&jacobian; 3]), (to_modes * &ha).resize(3, 3, 0.0));
        let mut k = match &self.last {
            Some((old, _, slopes)) => {
                stack(&[0, 1, 2].map(|i| slope_at(frequency * old, c, 1.0 + c[i] * size / old, slopes)))
            }
            None => Vector::zeros(3 * n),
        };
        let allowed = (10.0 * f64::EPSILON / relative).max(relative.sqrt().min(0.03));
        let iterated = self.iterate(allowed, || {
            let z = mix(&ha, &k);
            let residual = stack(&[0, 1, 2].map(|i| ode.f(t + c[i] * h, &(y + &z[i])))) - &k;
            let Some(change) = factors.solve(&residual) else { return f64::NAN };
            k += &change;
            norm(&stack(&mix(&measure, &change)))
        });
        let (iterations, rate) = match iterated {
            Ok(found) => found,
            Err(factor) => {
                self.work.newton_failures += 1;
                return self.retry(size, size * factor);
            }
        };

        let (mut z, slopes) = (mix(&ha, &k).to_vec(), unstack(&k, n));
        let slope = match self.rules {
            Rules::PapersFitted => slope_at(frequency * size, c, 0.0, &slopes),
            _ => -weighted(n, &tirk3::error_weights(), &z) / h,
        };
        let filter = Factors::single(1.0 / (h * eigenvalue), 1.0, &jacobian);
        let estimate = |at: &Vector| {
            filter.solve(&(ode.f(t, at) - &slope)).unwrap_or_else(|| Vector::repeat(n, f64::NAN))
        };
        let mut v = estimate(y);
        if norm(&v) >= 1.0 && (self.last.is_none() || self.failed) {
            self.work.evaluations += 1;
            v = estimate(&(y + v));
        }
        let error = if norm(&v).is_finite() { norm(&v).max(1e-10) } else { 1e10 };

        let mut quotient = (error.powf(0.25) * (14.0 + iterations) / 13.5).clamp(0.125, 5.0);
        if error > 1.0 {
            self.work.error_failures += u64::from(self.last.is_some());
            return self.retry(size, size / if self.last.is_some() { quotient } else { 10.0 });
        }
        if let Some((old_size, old_error, _)) = self.last {
            quotient = quotient
                .max((old_size / size * (error * error / old_error).powf(0.25) / 0.9).clamp(0.125, 5.0));
        }
        let mut next_size = (size / quotient).min(self.largest_size());
        if std::mem::take(&mut self.failed) {
            next_size = next_size.min(size);
        }
        if next_size / 0.99 >= remaining - size {
            next_size = f64::INFINITY;
        } else if (size..=1.2 * size).contains(&next_size) && rate <= tirk3::FAST_RATE {
            (next_size, self.factors_kept) = (size, true);
        }
        // The slope at this step's start, which all its attempts share.
        self.work.evaluations += 1;
        self.jacobian = self
            .jacobian
            .take()
            .filter(|_| self.keeps_jacobian && rate <= tirk3::FAST_RATE)
            .map(|(jacobian, _)| (jacobian, false));
        let accepted = Some((z.remove(2), [slope, slopes[2].clone()]));
        self.last = Some((size, error.max(0.01), slopes));
        Attempt { accepted, size, is_finite: true, next_size }
    }
}
