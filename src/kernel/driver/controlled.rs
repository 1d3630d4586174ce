//! One attempt of a member under step control.

use super::{Driver, Member, attempts::Stride, ended};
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
    pub(super) fn signed(&self, size: Real) -> Real {
        self.stride.above(0.0).select(Real::from(1.0), (-1.0).into()) * size
    }

    /// An attempt that does not pass the time `until`. It has gone well if this kernel could judge it.
    pub(super) fn controlled_step(
        &self,
        control: &Control<'_>,
        controller: &dyn Controller,
        member: Member,
        active: Mask,
        until: Option<Real>,
    ) -> Stride {
        let (length, elapsed, proposed) = (control.length, member.clock, member.size[0]);
        let (limit, mut size) =
            (until.map_or(length, |until| until.min(length)), self.bounded(control, &member));
        let scales = self.scales(&member, size.min(length), control.settings.relative * 0.01);
        if let [between] = &member.between[..] {
            size = self.aim(&member, between, scales, size.min(limit - elapsed));
        }
        let t = Time { start: self.start, since: self.signed(elapsed), steps: Real::zero() };
        let step = Step {
            t,
            h: self.signed(control.on_the_clock(elapsed, size)),
            y: &member.y,
            history: &member.history,
        };

        let mut newton = Newton::new(self.ode, self.target, self.effort(), active, step.h, &member.y);
        let position = Position { active, first: member.steps.equals(0), elapsed, proposed };
        let attempt = controller.attempt(&mut newton, step, position);
        let judged = match (self.role.fallback(), self.problem.control) {
            (None, _) => active,
            (_, Some(Rules::Standard)) => active & !newton.needs_care(),
            _ => active & newton.convergence().solved,
        };
        let (mut moved, finite) = self.moved(&member, attempt.advance);
        let (mut taken, mut refused) = (
            judged & attempt.accepted & finite,
            Member { history: moved.history.clone(), size: vec![attempt.next_size], ..member.clone() },
        );
        let (mut gone, mut next_size, mut verdict) = (attempt.size, attempt.next_size, None);
        let mut at_limit = gone.at_least(limit - elapsed);
        if let [between] = &member.between[..] {
            let room = at_limit.select(Real::zero(), limit - elapsed - gone);
            let ends = ([&member.y[..], &moved.y], &attempt.slopes);
            let found = self.judge(step.time(0.0), ends, [gone, room], between.search, scales);
            let back = found.cut();
            // What a surface has cut short says nothing against the longer step.
            next_size = size.below(scales.usual).select(next_size.max(proposed), next_size);
            let again = Member { between: vec![between.searching(found.search)], ..member.clone() };
            (refused, taken) = (taken.select(again, refused), taken & found.stands());
            moved.y =
                found.landed(&moved.y, [&attempt.slopes[0], &attempt.slopes[1]], [gone, self.direction()]);
            moved.between = vec![between.after(found.search, gone - back)];
            (gone, at_limit) =
                (gone - back, at_limit & back.at_most(0.0) | (elapsed + gone - back).at_least(limit));
            verdict = Some(found);
        } else if !member.previous.is_empty() {
            moved.previous = self.row(&member);
        }

        let clock =
            |fraction: Real| (at_limit & fraction.at_least(1.0)).select(limit, elapsed + fraction * gone);
        let last = if until.is_some() { at_limit & limit.at_least(length) } else { at_limit };
        let moved =
            Member { state: last.select(ended(Status::Ok), member.state), size: vec![next_size], ..moved };
        let (h, from) = (self.signed(gone), member.y.clone());
        let span = Span { t: step.time(0.0), h, from, to: Vec::new(), slopes: Some(attempt.slopes) };
        let (moved, fraction) =
            self.observed(moved, span, elapsed, taken, |fraction| self.start + self.signed(clock(fraction)));
        let next = taken.select(Member { clock: clock(fraction), ..moved }, refused);
        let (steps, rejected) = (member.steps.increment(taken), member.rejected.increment(!taken));

        let epsilon = self.target.precision.epsilon();
        let resolved = next.size[0].above((next.clock + length * epsilon) * (SMALLEST_STEP * epsilon));
        let most = Count::load(count::TOTAL);
        let stuck =
            next.state.equals(self.own_state()) & !(resolved & steps.below(most) & rejected.below(most));
        let cause =
            (resolved | attempt.is_finite).select(ended(Status::StepTooSmall), ended(Status::NotFinite));
        let state =
            (attempt.accepted & !finite).select(ended(Status::NotFinite), stuck.select(cause, next.state));
        let member = judged.select(Member { state, steps, rejected, ..next }, member);
        Stride { member, went_well: judged, taken, verdict, restarts: false.into() }
    }

    /// The proposed size, within the user's bound and short enough for the fit, the observers and
    /// what is coming in time.
    fn bounded(&self, control: &Control<'_>, member: &Member) -> Real {
        let Control { problem, settings, length, .. } = *control;
        let (observers, precision) = (problem.observers(), self.target.precision);
        let at = At::new(self.start + self.signed(member.clock), &member.y);
        let at_rate = |size: Real, rate: Real, most: f64| (size * rate).above(most).select(most / rate, size);
        let mut size = member.size[0].min(settings.max_step);
        if problem.control != Some(Rules::Standard) {
            return size;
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
