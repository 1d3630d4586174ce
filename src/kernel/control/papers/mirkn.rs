//! The mono-implicit pair under its paper's control: an absolute tolerance on the largest gap.

use crate::{
    ir::{Real, label},
    kernel::{
        control::{Attempt, Controller, Position, adaptive::Estimator, embedded::NystromPair},
        ode::{Ode, size},
        solve::newton::Newton,
        step::{Advance, Step},
    },
    method::control::papers::MIRKN_FIRST_STEP,
};

pub(super) struct Mirkn<'a> {
    pub pair: NystromPair<'a>,
    pub tolerance: Real,
}

impl Controller for Mirkn<'_> {
    fn begin(&self, ode: &Ode<'_>, t: Real, y: &[Real]) -> (Real, Vec<Real>) {
        (MIRKN_FIRST_STEP.into(), self.pair.first_history(ode, t, y))
    }

    fn attempt(&self, newton: &mut Newton<'_>, step: Step<'_>, _: Position) -> Attempt {
        let (advance, gaps, slopes) = self.pair.compare(newton, step);
        label("step control");
        let error = gaps.iter().fold(Real::zero(), |largest, gap| largest.max(gap.abs())) / self.tolerance;
        let usable = newton.convergence().solved & (size(gaps) + error).is_finite();
        let accepted = usable & error.below(1.0);
        let ratio = (0.9 / error.max(1e-10).sqrt().sqrt()).min(5.0).max(0.2);
        let ratio = (accepted & ratio.above(0.9) & ratio.below(1.1)).select(1.0.into(), ratio);
        let history = accepted.select(advance.history, step.history.to_vec());
        let (size, is_finite) = (step.h.abs(), true.into());
        let next_size = size * usable.select(ratio, 0.5.into());
        Attempt { advance: Advance { history, ..advance }, size, accepted, is_finite, slopes, next_size }
    }
}
