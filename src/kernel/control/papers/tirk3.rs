//! TIRK3 under its paper's control: RADAU5's Newton test, error estimate and step rules, on coefficients
//! that each thread computes for its own ωh. The Jacobian is renewed at every attempt, which in
//! straight-line code costs less than deciding not to.

use crate::{
    base::numeric::{Chebyshev, narrow, wide},
    ir::{Binary, Mask, Passes, Real, bundle, label, repeat, when},
    kernel::{
        control::{Attempt, Control, Controller, Position},
        ode::{Ode, combine, zeros},
        solve::{
            newton::{FAST_WHOLE, Newton},
            stages::{Factors, Grid, Stages, scaled, zip_with},
        },
        step::{Advance, Step, split, weights::chebyshev},
    },
    method::{
        Tableau,
        control::{
            Rules, mean_square,
            papers::{Tirk3Step, tirk3},
        },
        tirk::Tirk,
    },
};

pub(super) struct Tirk3<'a> {
    control: Control<'a>,
    rules: Rules,
    classical: Tableau,
    /// A, the basis of its modes, and its real eigenvalue, over ν² up to `reach`².
    table: Chebyshev,
    reach: f64,
}

/// What the controller remembers, before the last accepted step's slopes.
#[derive(Clone, Copy)]
struct Memory {
    old_size: Real,
    old_error: Real,
    /// How far Newton's method is expected to be from the solution, per unit of its last update.
    eta: Real,
    /// 1 after a failed attempt, else 0.
    failed: Real,
}

impl Memory {
    fn split(history: &[Real]) -> (Self, &[Real]) {
        (
            Self { old_size: history[0], old_error: history[1], eta: history[2], failed: history[3] },
            &history[4..],
        )
    }

    fn join(self, slopes: &[Real]) -> Vec<Real> {
        [&[self.old_size, self.old_error, self.eta, self.failed], slopes].concat()
    }
}

#[derive(Clone)]
struct Iteration {
    k: Grid,
    count: Real,
    /// The norms of the last two updates.
    last: Real,
    before_last: Real,
    rate: Real,
    eta: Real,
    /// The error expected after the last iteration allowed, over the error allowed.
    outlook: Real,
    converged: Mask,
    open: Mask,
}
bundle!(Iteration: k, count, last, before_last, rate, eta, outlook, converged, open);

fn weighted_rms(values: &[Real], weights: &[Real]) -> Real {
    mean_square(values, weights).sqrt()
}

impl<'a> Tirk3<'a> {
    pub(super) fn new(control: Control<'a>, rules: Rules) -> Self {
        // The last step may be stretched by 1%.
        let reach = rules.highest_nu() * 1.02;
        let table = Chebyshev::fit(if rules == Rules::PapersFitted { 12 } else { 32 }, |x| {
            let at = Tirk3Step::at(reach * ((narrow(x) + 1.0) / 2.0).sqrt());
            at.tableau
                .a
                .transpose()
                .iter()
                .chain(&at.to_modes.transpose())
                .chain([&at.eigenvalue])
                .copied()
                .map(wide)
                .collect()
        });
        Self { control, rules, classical: Tirk::THREE.tableau(0.0), table, reach }
    }

    fn coefficients(&self, nu: Real) -> (Grid, Grid, Real) {
        let x = nu * nu * (2.0 / (self.reach * self.reach)) - 1.0;
        let entry = |index: usize| {
            // Only A enters the solution; the rest steers.
            let series = self
                .table
                .series(index, if index < 9 { self.control.target.precision.epsilon() / 8.0 } else { 1e-7 });
            chebyshev(&series, x)
        };
        let entries: Vec<_> = (0..19).map(entry).collect();
        (split(&entries[..9], 3), split(&entries[9..18], 3), entries[18])
    }

    /// The slope at the fraction `x` of a step, from the slopes at its nodes. It is exact for 1,
    /// sin νx and cos νx.
    fn slope_at(&self, nu: Real, x: Real, slopes: &Grid) -> Vec<Real> {
        let (c, half) = (&self.classical.c, nu.max(1e-9) * 0.5);
        let sine = |gap: Real| self.sine(half * gap);
        let node_gap = |j: usize, l: usize| sine((c[j] - c[l]).abs().into()) * (c[j] - c[l]).signum();
        let weight = |j: usize| {
            (0..3)
                .filter(|&l| l != j)
                .fold(Real::from(1.0), |product, l| product * (sine(x - c[l]) * (1.0 / node_gap(j, l))))
        };
        combine(&zeros(slopes[0].len()), &[0, 1, 2].map(weight), slopes)
    }

    /// The sine of an angle within `reach`. Its series is a third of the code of a general sine.
    fn sine(&self, angle: Real) -> Real {
        let terms = std::iter::successors(Some((1, 1.0)), |&(power, term): &(i32, f64)| {
            Some((power + 2, -term / f64::from((power + 1) * (power + 2))))
        });
        let shows = |&(power, term): &(i32, f64)| {
            term.abs() * self.reach.powi(power) > self.control.target.precision.epsilon() / 4.0
        };
        let (terms, square): (Vec<_>, _) = (terms.take_while(shows).collect(), angle * angle);
        angle * terms.iter().rev().fold(Real::zero(), |sum, &(_, term)| sum * square + term)
    }

    fn largest_size(&self) -> Real {
        let Control { settings, length, target, .. } = self.control;
        (length * 0.5).min(self.rules.highest_nu() / settings.frequency.max(target.precision.tiny() * 1e3))
    }

    /// The relative and absolute tolerances as RADAU5 converts them, and that of Newton's method.
    fn tolerances(&self) -> (Real, Real, Real) {
        let Control { settings, target, .. } = self.control;
        let (relative, absolute, precision) = (settings.relative, settings.floors[0], target.precision);
        let converted = 0.1 * relative.binary(Binary::Pow, 2.0 / 3.0);
        (
            converted,
            converted * absolute / relative,
            (10.0 * precision.epsilon() / converted).max(converted.sqrt().min(0.03)),
        )
    }

    fn iterate(&self, first: Iteration, update: impl Fn(&Grid) -> (Grid, Real)) -> Iteration {
        let (allowed, most) = (self.tolerances().2, f64::from(tirk3::ITERATIONS));
        repeat(Passes::UpTo(tirk3::ITERATIONS), first, |before| {
            let (change, norm) = update(&before.k);
            let count = before.count + 1.0;
            let judged = count.above(1.0) & count.below(most);
            let rate = judged.select(
                count.below(3.0).select(norm / before.last, (norm / before.before_last).sqrt()),
                before.rate,
            );
            let diverges = judged & !rate.below(0.99) | !norm.is_finite();
            let eta = (judged & !diverges).select(rate / (1.0 - rate), before.eta);
            let decay = (2..6)
                .fold(Real::from(1.0), |decay, k| count.at_most(f64::from(k)).select(decay * rate, decay));
            let outlook = (judged & !diverges).select(eta * norm * decay / allowed, Real::zero());
            let hopeful = !diverges & outlook.below(1.0);
            let converged = hopeful & (eta * norm).at_most(allowed);
            let k = zip_with(&before.k, &change, |k, change| k + change);
            let next = Iteration {
                k,
                count,
                last: norm,
                before_last: before.last,
                rate,
                eta,
                outlook,
                converged,
                open: hopeful & !converged,
            };
            let next = before.open.select(next, before);
            let open = next.open;
            (next, open)
        })
    }

    /// The size of the attempt after one with this error estimate.
    fn next_size(
        &self,
        memory: Memory,
        position: Position,
        size: Real,
        error: Real,
        newton: &Iteration,
    ) -> Real {
        let clip = |quotient: Real| quotient.max(0.125).min(5.0);
        let quotient = clip(error.sqrt().sqrt() * (14.0 + newton.count) / 13.5);
        let retry = size / position.first.select(10.0.into(), quotient);
        let predicted = clip(memory.old_size / size * (error * error / memory.old_error).sqrt().sqrt() / 0.9);
        let next = (size / position.first.select(quotient, quotient.max(predicted))).min(self.largest_size());
        let next = memory.failed.above(0.0).select(next.min(size), next);
        let left = self.control.length - position.elapsed - size;
        let keep = next.at_least(size) & next.at_most(size * 1.2) & newton.rate.at_most(tirk3::FAST_RATE);
        error
            .at_most(1.0)
            .select((next / 0.99).at_least(left).select(left + left, keep.select(size, next)), retry)
    }
}

impl Controller for Tirk3<'_> {
    fn begin(&self, _: &Ode<'_>, _: Real, y: &[Real]) -> (Real, Vec<Real>) {
        let size = self.largest_size().min(tirk3::FIRST_STEP);
        (
            size,
            Memory { old_size: size, old_error: 1.0.into(), eta: 1.0.into(), failed: Real::zero() }
                .join(&zeros(3 * y.len())),
        )
    }

    fn attempt(&self, newton: &mut Newton<'_>, step: Step<'_>, position: Position) -> Attempt {
        let (ode, Step { h, y, .. }, n) = (newton.ode, step, step.y.len());
        let (frequency, precision) = (self.control.settings.frequency, self.control.target.precision);
        let (memory, old_slopes) = Memory::split(step.history);
        let (size, c) = (h.abs(), &self.classical.c);
        let (relative, absolute, _) = self.tolerances();
        let weights: Vec<_> = y.iter().map(|y| 1.0 / (absolute + relative * y.abs())).collect();

        label("coefficients and predictor");
        let (a, to_modes, eigenvalue) = self.coefficients(frequency * size);
        let ahead = |&c: &f64| {
            self.slope_at(
                frequency * memory.old_size,
                1.0 + c * (size / memory.old_size),
                &split(old_slopes, n),
            )
        };
        let guess = c.iter().map(ahead).collect();

        label("stages 1 to 3");
        let stages = Stages::first_order(
            ode,
            c.iter().map(|&c| step.time(c)).collect(),
            vec![y.to_vec(); 3],
            h,
            &a,
            self.classical.a.clone(),
        );
        let jacobian = ode.finite_jacobian(step.time(0.0), y);
        let factors = Factors::new(ode, &stages, |_| jacobian.clone(), FAST_WHOLE, false);
        let apply = |matrix: &Grid, grid: &Grid| {
            matrix.iter().map(|row| combine(&zeros(grid[0].len()), row, grid)).collect::<Grid>()
        };
        let ha = scaled(h, &a);
        let measure = apply(&to_modes, &ha);
        let (zero, open) = (Real::zero(), position.active);
        let rate = tirk3::FAST_RATE.into();
        let first = Iteration {
            k: guess,
            count: zero,
            last: zero,
            before_last: zero,
            rate,
            eta: memory.eta,
            outlook: zero,
            converged: false.into(),
            open,
        };
        let solved = self.iterate(first, |k| {
            let change = factors.solve(&stages.residual(ode, &stages.states(ode, k), k));
            let norm = weighted_rms(&apply(&measure, &change).concat(), &weights);
            (change, norm)
        });
        let mut increments = apply(&ha, &solved.k);

        label("the error estimate");
        let slope = match self.rules {
            Rules::PapersFitted => self.slope_at(frequency * size, zero, &solved.k),
            _ => combine(&zeros(n), &tirk3::error_weights().map(|weight| -weight / h), &increments),
        };
        let damping = h * eigenvalue;
        let euler = Stages::single(ode, step.time(0.0), y.to_vec(), damping);
        let filter = Factors::new(ode, &euler, |_| jacobian.clone(), FAST_WHOLE, false);
        let estimate = |at: &[Real]| {
            let defect = ode
                .forces(step.time(0.0), at)
                .into_iter()
                .zip(&slope)
                .map(|(force, &slope)| damping * (force - slope));
            filter.solve(&vec![defect.collect()]).remove(0)
        };
        let rough = estimate(y);
        let error = weighted_rms(&rough, &weights);
        let doubtful = open & error.at_least(1.0) & (position.first | memory.failed.above(0.0));
        let error = when(doubtful, error, &rough, |error, rough| {
            doubtful.select(weighted_rms(&estimate(&combine(y, &[1.0.into()], &[rough])), &weights), error)
        });
        let error = error.is_finite().select(error.max(1e-10), 1e10.into());

        label("step control");
        let accepted = solved.converged & error.at_most(1.0);
        let too_slow =
            0.8 * solved.outlook.max(1.0).min(20.0).binary(Binary::Pow, -1.0 / (10.0 - solved.count));
        let after_newton_failure = size * solved.outlook.at_least(1.0).select(too_slow, 0.5.into());
        let next_size = solved
            .converged
            .select(self.next_size(memory, position, size, error, &solved), after_newton_failure);
        let eta =
            solved.converged.select(solved.eta.max(precision.epsilon()).binary(Binary::Pow, 0.8), solved.eta);
        let history = accepted.select(
            Memory { old_size: size, old_error: error.max(0.01), eta, failed: zero }.join(&solved.k.concat()),
            Memory { eta, failed: 1.0.into(), ..memory }.join(old_slopes),
        );
        Attempt {
            advance: Advance { increment: increments.remove(2), history },
            size,
            accepted,
            is_finite: true.into(),
            slopes: [slope, solved.k[2].clone()],
            next_size,
        }
    }
}
