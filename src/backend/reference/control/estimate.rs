//! A step with an estimate of its error.

use std::borrow::Cow;

use super::Control;
use crate::{
    backend::reference::{
        Stepper,
        equations::{Equations, Vector, interleave, positions_and_velocities, weighted},
        nystrom::{NystromStepper, increment},
        observe::Span,
        runge_kutta::{self, stages},
    },
    method::{
        Coefficients, Method, Nystrom,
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

    /// The run begins at `y`, where the equations give these `rates`.
    fn begin(&mut self, _y: &Vector, _rates: &Vector) {}

    /// The last trial has become a step.
    fn accept(&mut self) {}
}

pub(super) fn estimator<'a>(control: Control<'a>, estimate: Estimate) -> Box<dyn Estimator + 'a> {
    match (estimate, &control.problem.method.classical) {
        (Estimate::Embedded { .. }, Coefficients::RungeKutta(_)) => {
            Box::new(Pair { own: Own::new(control), known: Vec::new() })
        }
        (Estimate::Embedded { .. }, Coefficients::Nystrom(method)) => {
            Box::new(NystromPair::new(control, method))
        }
        _ => Box::new(Doubling { control, own: Own::new(control), order: estimate.power() - 1 }),
    }
}

/// The member's own method.
struct Own<'a> {
    control: Control<'a>,
    method: Option<Cow<'a, Method>>,
}

impl<'a> Own<'a> {
    fn new(control: Control<'a>) -> Self {
        Self { control, method: None }
    }

    fn coefficients(&mut self, ode: &Equations<'_>, h: f64) -> Coefficients {
        let Control { problem, settings, .. } = self.control;
        self.method
            .get_or_insert_with(|| problem.method.member(ode.parameters))
            .coefficients([settings.frequency * h.abs(); 2])
    }
}

fn weighed(errors: &Vector, settings: &Settings<f64>, [from, to]: [&Vector; 2]) -> f64 {
    mean_square(errors.as_slice(), &settings.weights(from.as_slice(), to.as_slice()))
}

struct Pair<'a> {
    own: Own<'a>,
    /// States with their slopes: at the start of the run, and then at both ends of the last trial.
    known: Vec<(Vector, Vector)>,
}

impl Estimator for Pair<'_> {
    fn begin(&mut self, y: &Vector, rates: &Vector) {
        self.known = vec![(y.clone(), rates.clone())];
    }

    fn accept(&mut self) {
        self.known.remove(0);
    }
    fn trial(
        &mut self,
        ode: &Equations<'_>,
        t: f64,
        h: f64,
        y: &Vector,
        settings: &Settings<f64>,
    ) -> Result<Trial, Status> {
        let coefficients = self.own.coefficients(ode, h);
        let tableau = coefficients.stages().expect("a pair has stages");
        let (b, embedded, reuse) = (&tableau.b, &tableau.embedded, coefficients.reuse(true));
        let known = self.known.first().filter(|(at, _)| at == y && tableau.hands_on(&reuse));
        let mut k = stages(tableau, (known.map(|(_, slope)| slope.clone()), &reuse.idle), ode, t, h, y)?;
        let increment = runge_kutta::increment(tableau, h, y, &k);
        let end = y + &increment;
        let last = if reuse.first_same_as_last {
            k[k.len() - 1].clone()
        } else if tableau.weighs_end() {
            ode.f(t + h, &end)
        } else {
            ode.observed(t + h, &end)
        };
        let slopes = [ode.observed(t, y), last];
        self.known = [y, &end].into_iter().cloned().zip(slopes.clone()).collect();
        k.push(slopes[1].clone());
        let square =
            |low: &Vec<f64>| weighed(&(weighted(y.len(), &differences(b, low), &k) * h), settings, [y, &end]);
        Ok(Trial { increment, square: tempered(&embedded.iter().map(square).collect::<Vec<_>>()), slopes })
    }
}

pub(super) struct NystromPair<'a> {
    own: Own<'a>,
    stepper: NystromStepper,
    /// The step and the forces of the last trial.
    tried: (f64, Vec<Vector>),
}

impl<'a> NystromPair<'a> {
    pub(super) fn new(control: Control<'a>, method: &Nystrom) -> Self {
        Self {
            own: Own::new(control),
            stepper: NystromStepper { method: method.clone(), last: None },
            tried: (0.0, Vec::new()),
        }
    }

    /// The increment, the gap between it and the lower one, and the slopes at the ends.
    pub(super) fn compare(
        &mut self,
        ode: &Equations<'_>,
        t: f64,
        h: f64,
        y: &Vector,
    ) -> Result<(Vector, Vector, [Vector; 2]), Status> {
        if let Coefficients::Nystrom(method) = self.own.coefficients(ode, h) {
            self.stepper.method = method;
        }
        let (k, method) = (self.stepper.forces(true, ode, t, h, y)?, &self.stepper.method);
        let [position, velocity] = [(&method.position, 0), (&method.stages.b, 1)]
            .map(|(weights, part)| differences(weights, &method.embedded[part]));
        let gaps = increment(&position, &velocity, h, &Vector::zeros(y.len()), &k);
        let increment = self.stepper.increment(h, y, &k);
        let slope = |end: usize, y: &Vector| match method.mono_implicit {
            true => interleave(&positions_and_velocities(y).1, &k[end]),
            false => ode.observed(t + end as f64 * h, y),
        };
        let slopes = [slope(0, y), slope(1, &(y + &increment))];
        self.tried = (h, k);
        Ok((increment, gaps, slopes))
    }
}

impl Estimator for NystromPair<'_> {
    fn begin(&mut self, _: &Vector, rates: &Vector) {
        let (method, (_, force)) = (&self.stepper.method, positions_and_velocities(rates));
        let hands_on = method.mono_implicit
            || self.own.control.problem.method.pattern().coefficients.reuse(true).first_same_as_last;
        self.stepper.last = hands_on.then(|| (force.clone(), Vector::zeros(force.len())));
    }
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
        self.stepper.remember(true, self.tried.0, &self.tried.1);
    }
}

struct Doubling<'a> {
    control: Control<'a>,
    own: Own<'a>,
    order: usize,
}

impl Doubling<'_> {
    /// An increment, and the slopes at its ends.
    fn step(
        &mut self,
        ode: &Equations<'_>,
        t: f64,
        h: f64,
        y: &Vector,
    ) -> Result<(Vector, [Vector; 2]), Status> {
        let (increment, inner) = match self.own.coefficients(ode, h) {
            Coefficients::RungeKutta(tableau) => {
                let k = stages(&tableau, (None, &tableau.reuse(&[]).idle), ode, t, h, y)?;
                let at = |x: f64| weighted(y.len(), &tableau.lagrange(x), &k);
                (
                    runge_kutta::increment(&tableau, h, y, &k),
                    tableau.interpolates().then(|| [at(0.0), at(1.0)]),
                )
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
