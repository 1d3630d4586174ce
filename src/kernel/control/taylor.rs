//! Taylor series under step control. The series itself says how far it may be followed, so steps
//! are seldom rejected.

use super::{Attempt, Control, Controller, Position, moved};
use crate::{
    ir::{Real, label},
    kernel::{
        ode::{At, Ode},
        solve::newton::Newton,
        step::{Advance, Step},
    },
    method::control::{SeriesStep, first_size},
};

/// Its history is the values of the functions in the equations, which the step before has computed.
pub(super) struct Taylor<'a> {
    pub control: Control<'a>,
    pub order: usize,
}

impl Taylor<'_> {
    fn seeds(ode: &Ode<'_>, t: Real, y: &[Real]) -> Vec<Real> {
        ode.evaluate(&ode.system.series.seeds, At::new(t, y))
    }
}

impl Controller for Taylor<'_> {
    fn begin(&self, ode: &Ode<'_>, t: Real, y: &[Real]) -> (Real, Vec<Real>) {
        (
            first_size(self.control.settings, self.control.length, y, &ode.charged_rates(t, y)),
            Self::seeds(ode, t, y),
        )
    }

    fn attempt(&self, newton: &mut Newton<'_>, step: Step<'_>, position: Position) -> Attempt {
        let (ode, offered) = (newton.ode, step.h.abs());
        label("the series");
        ode.charge(self.order, step.time(0.0), step.y);
        let fixed = ode.evaluate(&ode.system.series.fixed, At::new(Real::zero(), &[]));
        let series =
            ode.system.series.expand((step.time(0.0), step.h), step.y, [&fixed, step.history], self.order);
        label("the step");
        let plan = SeriesStep::new(self.control.settings, &series);
        let size = self.control.on_the_clock(position.elapsed, offered * plan.share());
        let fraction = size / offered;
        let (increment, slope) = plan.at(fraction);
        let (t, end) = (step.time(fraction), moved(step.y, &increment));
        let rates = ode.charged_rates(t, &end);
        let (sound, next_size) = plan.judge(step.h, fraction, &slope, &rates);
        let advance = Advance { increment, history: Vec::new() };
        let is_finite = advance.is_finite();
        let accepted = is_finite & sound;
        let history = accepted.select(Self::seeds(ode, t, &end), step.history.to_vec());
        let slopes = [series.iter().map(|terms| terms[1] / step.h).collect(), rates];
        Attempt { advance: Advance { history, ..advance }, size, accepted, is_finite, slopes, next_size }
    }
}
