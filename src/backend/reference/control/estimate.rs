//! A step with an estimate of its error.

use super::Control;
use crate::{
    backend::reference::{
        Stepper,
        equations::{Equations, Vector, interleave, positions_and_velocities, weighted},
        nystrom::{NystromStepper, increment},
        observe::Span,
        runge_kutta::stages,
    },
    method::{
        Coefficients, Nystrom, Tableau,
        control::{Estimate, Settings, differences, mean_square, tempered},
    },
    problem::Status,
};

pub(super) struct Trial {
    pub increment: Vector,
    /// The mean square of the error over what is allowed.
    pub square: f64,
    pub slopes: [Vector; 2],
}

pub(super) trait Estimator {
    fn trial(
        &mut self,
        ode: &Equations<'_>,
        t: f64,
        h: f64,
        y: &Vector,
        settings: &Settings<f64>,
    ) -> Result<Trial, Status>;

    /// The last trial has become a step.
    fn accept(&mut self) {}
}

pub(super) fn estimator<'a>(control: Control<'a>, estimate: Estimate) -> Box<dyn Estimator + 'a> {
    match (estimate, &control.problem.method.classical) {
        (Estimate::Embedded { .. }, Coefficients::RungeKutta(tableau)) => Box::new(Pair(tableau)),
        (Estimate::Embedded { .. }, Coefficients::Nystrom(method)) => Box::new(NystromPair::new(method)),
        _ => Box::new(Doubling { control, order: estimate.power() - 1 }),
    }
}

fn weighed(errors: &Vector, settings: &Settings<f64>, [from, to]: [&Vector; 2]) -> f64 {
    mean_square(errors.as_slice(), &settings.weights(from.as_slice(), to.as_slice()))
}

struct Pair<'a>(&'a Tableau);

impl Estimator for Pair<'_> {
    fn trial(
        &mut self,
        ode: &Equations<'_>,
        t: f64,
        h: f64,
        y: &Vector,
        settings: &Settings<f64>,
    ) -> Result<Trial, Status> {
        let Tableau { b, embedded, .. } = self.0;
        let mut k = stages(self.0, ode, t, h, y)?;
        let increment = weighted(y.len(), b, &k) * h;
        let end = y + &increment;
        let slopes = [ode.f(t, y), ode.f(t + h, &end)];
        k.push(slopes[1].clone());
        let square =
            |low: &Vec<f64>| weighed(&(weighted(y.len(), &differences(b, low), &k) * h), settings, [y, &end]);
        Ok(Trial { increment, square: tempered(&embedded.iter().map(square).collect::<Vec<_>>()), slopes })
    }
}

pub(super) struct NystromPair {
    stepper: NystromStepper,
    /// The step and the forces of the last trial.
    tried: (f64, Vec<Vector>),
}

impl NystromPair {
    pub(super) fn new(method: &Nystrom) -> Self {
        Self { stepper: NystromStepper { method: method.clone(), last: None }, tried: (0.0, Vec::new()) }
    }

    /// The increment, the gap between it and the lower one, and the slopes at the ends.
    pub(super) fn compare(
        &mut self,
        ode: &Equations<'_>,
        t: f64,
        h: f64,
        y: &Vector,
    ) -> Result<(Vector, Vector, [Vector; 2]), Status> {
        let (k, method) = (self.stepper.forces(ode, t, h, y)?, &self.stepper.method);
        let [position, velocity] = [(&method.position, 0), (&method.stages.b, 1)]
            .map(|(weights, part)| differences(weights, &method.embedded[part]));
        let gaps = increment(&position, &velocity, h, &Vector::zeros(y.len()), &k);
        let increment = increment(&method.position, &method.stages.b, h, y, &k);
        let slope = |end: usize, y: &Vector| match method.mono_implicit {
            true => interleave(&positions_and_velocities(y).1, &k[end]),
            false => ode.observed(t + end as f64 * h, y),
        };
        let slopes = [slope(0, y), slope(1, &(y + &increment))];
        self.tried = (h, k);
        Ok((increment, gaps, slopes))
    }
}

impl Estimator for NystromPair {
    fn trial(
        &mut self,
        ode: &Equations<'_>,
        t: f64,
        h: f64,
        y: &Vector,
        settings: &Settings<f64>,
    ) -> Result<Trial, Status> {
        let (increment, gaps, slopes) = self.compare(ode, t, h, y)?;
        Ok(Trial { square: weighed(&gaps, settings, [y, &(y + &increment)]), increment, slopes })
    }

    fn accept(&mut self) {
        self.stepper.remember(self.tried.0, &self.tried.1);
    }
}

struct Doubling<'a> {
    control: Control<'a>,
    order: usize,
}

impl Doubling<'_> {
    /// An increment, and the slopes at its ends.
    fn step(&self, ode: &Equations<'_>, t: f64, h: f64, y: &Vector) -> Result<(Vector, [Vector; 2]), Status> {
        let nu = self.control.settings.frequency * h.abs();
        let (increment, inner) = match self.control.problem.method.coefficients([nu, nu]) {
            Coefficients::RungeKutta(tableau) => {
                let k = stages(&tableau, ode, t, h, y)?;
                let at = |x: f64| weighted(y.len(), &tableau.lagrange(x), &k);
                (weighted(y.len(), &tableau.b, &k) * h, tableau.interpolates().then(|| [at(0.0), at(1.0)]))
            }
            Coefficients::Nystrom(method) => {
                (NystromStepper { method, last: None }.step(ode, t, h, y)?, None)
            }
            _ => unreachable!("a one-step method has stages"),
        };
        let slopes = inner.unwrap_or_else(|| [ode.observed(t, y), ode.observed(t + h, &(y + &increment))]);
        Ok((increment, slopes))
    }
}

impl Estimator for Doubling<'_> {
    fn trial(
        &mut self,
        ode: &Equations<'_>,
        t: f64,
        h: f64,
        y: &Vector,
        settings: &Settings<f64>,
    ) -> Result<Trial, Status> {
        let (early, [first, _]) = self.step(ode, t, h / 2.0, y)?;
        let middle = y + &early;
        let (late, [_, last]) = self.step(ode, t + h / 2.0, h / 2.0, &middle)?;
        let (whole, _) = self.step(ode, t, h, y)?;
        let (increment, slopes, share) = (early + late, [first, last], Estimate::doubling_share(self.order));
        let ends = [y, &(y + &increment)];
        let mut square = weighed(&((&increment - whole) * share), settings, ends);
        if self.control.problem.observers().interpolates() {
            let span = Span { t, h, elapsed: 0.0, ends, slopes: Some(&slopes), parameters: ode.parameters };
            square += weighed(&(self.control.observing.middle(&span) - middle), settings, ends);
        }
        Ok(Trial { increment, square, slopes })
    }
}
