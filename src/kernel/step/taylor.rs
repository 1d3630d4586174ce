//! Equal steps by the solution's Taylor series.

use super::{Advance, Step, Stepper};
use crate::{
    ir::{Real, label},
    kernel::{
        ode::{At, Ode},
        solve::newton::Newton,
    },
};

pub(super) struct Taylor {
    pub order: usize,
}

impl Stepper for Taylor {
    fn first_history(&self, _: &Ode<'_>, _: Real, _: &[Real]) -> Vec<Real> {
        Vec::new()
    }

    fn step(&self, newton: &mut Newton<'_>, step: Step<'_>) -> Advance {
        label("the series");
        let (ode, t) = (newton.ode, step.time(0.0));
        ode.charge(self.order, t, step.y);
        let series = &ode.system.series;
        let [fixed, seeds] =
            [&series.fixed, &series.seeds].map(|exprs| ode.evaluate(exprs, At::new(t, step.y)));
        let terms = series.expand((t, step.h), step.y, [&fixed, &seeds], self.order);
        let increment = terms.iter().map(|terms| terms[1..].iter().rev().copied().sum()).collect();
        Advance { increment, history: Vec::new() }
    }
}
