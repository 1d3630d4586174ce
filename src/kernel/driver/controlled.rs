//! One attempt of a member under step control.

use super::{Driver, Member, ended};
use crate::{
    ir::{Count, Mask, Real},
    kernel::{
        control::{Control, Controller, Position},
        layout::count,
        observe::dense::Span,
        ode::At,
        solve::newton::Newton,
        step::{Step, Time},
    },
    method::control::{Rules, SMALLEST_STEP},
    problem::{Interpolation, Status},
};

impl Driver<'_> {
    fn signed(&self, size: Real) -> Real {
        self.stride.above(0.0).select(Real::from(1.0), (-1.0).into()) * size
    }

    /// The member after an attempt, and whether this kernel could judge it.
    pub(super) fn controlled_step(
        &self,
        control: &Control<'_>,
        controller: &dyn Controller,
        member: Member,
        active: Mask,
    ) -> (Member, Mask) {
        let (length, elapsed, proposed) = (control.length, member.clock, member.size[0]);
        let (size, crosses) = self.bounded(control, &member);
        let t = Time { start: self.start, since: self.signed(elapsed), steps: Real::zero() };
        let step = Step {
            t,
            h: self.signed(control.on_the_clock(elapsed, size)),
            y: &member.y,
            history: &member.history,
        };

        let mut newton = Newton::new(self.ode, self.target, self.effort(), active, step.h, &member.y);
        let position = Position { active, first: member.steps.equals(0), elapsed, proposed, crosses };
        let attempt = controller.attempt(&mut newton, step, position);
        let judged = match (self.role.fallback(), self.problem.control) {
            (None, _) => active,
            (_, Some(Rules::Standard)) => active & !newton.needs_care(),
            _ => active & newton.convergence().solved,
        };
        let (moved, finite) = self.moved(&member, attempt.advance);
        let taken = judged & attempt.accepted & finite;

        let last = attempt.size.at_least(length - elapsed);
        let clock = |fraction: Real| {
            (last & fraction.at_least(1.0)).select(length, elapsed + fraction * attempt.size)
        };
        let previous = if member.previous.is_empty() { Vec::new() } else { self.row(&member) };
        let state = last.select(ended(Status::Ok), member.state);
        let moved = Member { state, size: vec![attempt.next_size], previous, ..moved };
        let refused = Member { history: moved.history.clone(), size: moved.size.clone(), ..member.clone() };
        let (h, from) = (self.signed(attempt.size), member.y.clone());
        let span = Span { t: step.time(0.0), h, from, to: Vec::new(), slopes: Some(attempt.slopes) };
        let (moved, fraction) =
            self.observed(moved, span, elapsed, taken, |fraction| self.start + self.signed(clock(fraction)));
        let next = taken.select(Member { clock: clock(fraction), ..moved }, refused);
        let (steps, rejected) = (member.steps.increment(taken), member.rejected.increment(!taken));

        let epsilon = self.target.precision.epsilon();
        let resolved = attempt.next_size.above((next.clock + length * epsilon) * (SMALLEST_STEP * epsilon));
        let most = Count::load(count::TOTAL);
        let stuck =
            next.state.equals(self.own_state()) & !(resolved & steps.below(most) & rejected.below(most));
        let cause =
            (resolved | attempt.is_finite).select(ended(Status::StepTooSmall), ended(Status::NotFinite));
        let state =
            (attempt.accepted & !finite).select(ended(Status::NotFinite), stuck.select(cause, next.state));
        (judged.select(Member { state, steps, rejected, ..next }, member), judged)
    }

    /// The proposed size, within the user's bound and short enough for the fit, the observers and
    /// what is coming in time; and whether that step crosses a switch.
    fn bounded(&self, control: &Control<'_>, member: &Member) -> (Real, Mask) {
        let Control { problem, settings, length, .. } = *control;
        let (observers, precision) = (problem.observers(), self.target.precision);
        let at = At::new(self.start + self.signed(member.clock), &member.y);
        let at_rate = |size: Real, rate: Real, most: f64| (size * rate).above(most).select(most / rate, size);
        let mut size = member.size[0].min(settings.max_step);
        if problem.control != Some(Rules::Standard) {
            return (size, false.into());
        }
        if problem.method.fitting.is_some() {
            size = at_rate(size, settings.frequency, problem.method.controlled_reach());
        }
        if observers.interpolates() {
            size = size.min(length * (1.0 / Interpolation::LEAST_STEPS));
        }
        if let Some((_, accumulator)) = observers.nonlinearities() {
            let shortest = size.min(length * Interpolation::shortest_share(precision));
            size = at_rate(size, member.accumulators[accumulator], 1.0).max(shortest);
        }
        if let Some(rate) = observers.turning {
            size = at_rate(size, self.ode.value(rate, at), Interpolation::TURN);
        }
        let horizon = &problem.system.horizon;
        let clock = [self.start, member.clock, length];
        horizon.limit(
            &self.ode.evaluate(&horizon.exprs, at),
            self.signed(1.0.into()),
            clock,
            (precision, problem.method.is_implicit()),
            size,
        )
    }
}
