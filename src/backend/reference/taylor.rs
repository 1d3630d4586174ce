//! Steps by the solution's Taylor series.

use super::{
    Stepper,
    equations::{Equations, Vector},
};
use crate::problem::{Cost, Status};

#[derive(Clone)]
pub(super) struct Taylor {
    pub order: usize,
}

impl Taylor {
    pub(super) fn series(&self, ode: &Equations<'_>, t: f64, h: f64, y: &Vector) -> Vec<Vec<f64>> {
        ode.charge(Cost::Evaluations, self.order);
        let [fixed, seeds] = ode.programs.given.each_ref().map(|program| program.values(ode.point(t, y)));
        ode.programs.series.expand((t, h), y.as_slice(), [&fixed, &seeds], self.order)
    }
}

impl Stepper for Taylor {
    fn step(&mut self, ode: &Equations<'_>, t: f64, h: f64, y: &Vector) -> Result<Vector, Status> {
        let series = self.series(ode, t, h, y);
        Ok(Vector::from_iterator(y.len(), series.iter().map(|terms| terms[1..].iter().rev().sum())))
    }
}
