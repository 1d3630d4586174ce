//! One step of a member: taking it, observing it, and keeping it only where it succeeded.

use super::{Driver, Member, Pace, ended};
use crate::{
    Precision,
    ir::{Count, Mask, Real, label},
    kernel::{
        layout::count,
        observe::dense::Span,
        ode::{At, all_finite},
        solve::newton::{Convergence, Effort, Newton},
        step::{Advance, Controller, Progress, Step, StepMatrix, Stepper, Time},
    },
    method::control::SMALLEST_STEP,
    problem::{Interpolation, Saving, Status},
};

impl Driver<'_> {
    fn effort(&self) -> Effort {
        if self.role.fallback().is_some() { Effort::Fast } else { Effort::Careful }
    }

    /// The member after a step or an attempt, and whether the step went as this kernel can take it.
    pub(super) fn step(&self, member: Member, active: Mask) -> (Member, Mask) {
        label("a step begins");
        match &self.pace {
            Pace::Fixed(stepper, matrix) => self.fixed_step(&**stepper, matrix.as_ref(), member, active),
            Pace::Controlled(controller) => self.controlled_step(&**controller, member, active),
        }
    }

    fn fixed_step(
        &self,
        stepper: &dyn Stepper,
        matrix: Option<&StepMatrix>,
        member: Member,
        active: Mask,
    ) -> (Member, Mask) {
        let (h, steps) = (self.stride, member.steps.to_real());
        let t = Time { start: self.start, since: Real::zero(), steps };
        let step = Step { t, h, y: &member.y, history: &member.history };
        let mut newton = Newton::new(self.ode, self.target, self.effort(), active, h, &member.y);
        let advance = match matrix {
            Some(matrix) => matrix.step(&mut newton, step),
            None if self.role.starts() => stepper.starting_step(&mut newton, step),
            None => stepper.step(&mut newton, step),
        };
        let (moved, finite) = self.moved(&member, advance);
        let taken = active & newton.convergence().solved & finite;

        let (moved, fraction) = self.watched(
            moved,
            Span { t: step.time(0.0), h, from: member.y.clone(), to: Vec::new(), slopes: None },
            steps * h.abs(),
            taken,
            |fraction| step.time(fraction),
        );
        let moved = Member {
            clock: if self.problem.observers().stop.is_some() { fraction } else { member.clock },
            ..moved
        };
        // Where no member pauses for a row, one that does not take this step has no more use for
        // its guesses. Letting them go frees their registers.
        let spent = stepper.history_only_predicts() && self.problem.saving == Saving::EndOnly;
        let history = if spent { moved.history.clone() } else { member.history };
        let state = if self.role.fallback().is_some() {
            member.state
        } else {
            active.select(Self::failure(newton.convergence()), member.state)
        };
        let kept = Member { state, history, ..member };
        (Member { steps: kept.steps.increment(taken), ..taken.select(moved, kept) }, taken)
    }

    fn failure(convergence: Convergence) -> Count {
        let unsolved = convergence.singular.select(ended(Status::Singular), ended(Status::NewtonFailed));
        (convergence.solved | convergence.not_finite).select(ended(Status::NotFinite), unsolved)
    }

    fn controlled_step(&self, controller: &dyn Controller, member: Member, active: Mask) -> (Member, Mask) {
        let (length, epsilon) = (self.stride.abs(), self.target.precision.epsilon());
        let signed = |size: Real| self.stride.above(0.0).select(size, -size);
        let remaining = length - member.clock;
        let last = member.size[0].at_least(remaining);
        // The step is what the clock can show, or in f32 the two would drift apart.
        let lost = if self.target.precision == Precision::F32 {
            member.clock.sum_error(member.size[0])
        } else {
            Real::zero()
        };
        let size = last.select(remaining, member.size[0] - lost);
        let (t, h) =
            (Time { start: self.start, since: signed(member.clock), steps: Real::zero() }, signed(size));

        let mut newton = Newton::new(self.ode, self.target, self.effort(), active, h, &member.y);
        let progress = Progress { active, first: member.steps.equals(0), remaining };
        let step = Step { t, h, y: &member.y, history: &member.history };
        let attempt = controller.attempt(&mut newton, step, progress);
        let judged =
            if self.role.fallback().is_some() { active & newton.convergence().solved } else { active };
        let (moved, finite) = self.moved(&member, attempt.advance);
        let taken = judged & attempt.accepted & finite;

        let clock =
            |fraction: Real| (last & fraction.at_least(1.0)).select(length, member.clock + fraction * size);
        let previous = if member.previous.is_empty() { Vec::new() } else { self.row(&member) };
        let moved = Member {
            state: last.select(ended(Status::Ok), member.state),
            size: vec![attempt.next_size],
            previous,
            ..moved
        };
        let refused = Member { history: moved.history.clone(), size: moved.size.clone(), ..member.clone() };
        let span = Span {
            t: step.time(0.0),
            h,
            from: member.y.clone(),
            to: Vec::new(),
            slopes: Some(attempt.slopes),
        };
        let (moved, fraction) =
            self.watched(moved, span, member.clock, taken, |fraction| self.start + signed(clock(fraction)));
        let next = taken.select(Member { clock: clock(fraction), ..moved }, refused);
        let next = Member {
            steps: member.steps.increment(taken),
            rejected: member.rejected.increment(!taken),
            size: vec![self.capped(
                next.size[0],
                self.start + signed(next.clock),
                &next.y,
                &next.accumulators,
            )],
            ..next
        };

        let resolved = next.size[0].above((next.clock + length * epsilon) * (SMALLEST_STEP * epsilon));
        let most = Count::load(count::TOTAL);
        let stuck = next.state.equals(self.own_phase())
            & !(resolved & next.steps.below(most) & next.rejected.below(most));
        let state = (attempt.accepted & !finite)
            .select(ended(Status::NotFinite), stuck.select(ended(Status::StepTooSmall), next.state));
        (judged.select(Member { state, ..next }, member), judged)
    }

    /// The size of a step from here, within the user's bound and short enough for the observers.
    pub(super) fn capped(&self, size: Real, t: Real, y: &[Real], accumulators: &[Real]) -> Real {
        let (observers, length) = (self.problem.observers(), self.stride.abs());
        let mut size = size.min(Real::load(self.layout.settings + 3));
        if observers.interpolates() {
            size = size.min(length * (1.0 / Interpolation::LEAST_STEPS));
        }
        if let Some((_, accumulator)) = observers.nonlinearities() {
            let shortest = length * Interpolation::shortest_share(self.target.precision);
            size = (size * accumulators[accumulator])
                .above(1.0)
                .select(size.min((1.0 / accumulators[accumulator]).max(shortest)), size);
        }
        let turning = observers.turning.map_or(Real::zero(), |rate| self.ode.value(rate, At::new(t, y)));
        (size * turning).above(Interpolation::TURN).select(Interpolation::TURN / turning, size)
    }

    /// The member after a step, and whether its states are still finite.
    fn moved(&self, member: &Member, advance: Advance) -> (Member, Mask) {
        let mut moved = Member { history: advance.history, ..member.clone() };
        for (state, increment) in advance.increment.into_iter().enumerate() {
            accumulate(&mut moved.y[state], moved.dropped.get_mut(state), increment);
        }
        let finite = all_finite(&moved.y);
        (moved, finite)
    }

    /// The moved member with its accumulators updated, and the fraction of the step at which it stops.
    fn watched(
        &self,
        mut member: Member,
        span: Span,
        elapsed: Real,
        taken: Mask,
        time: impl Fn(Real) -> Real,
    ) -> (Member, Real) {
        let findings =
            self.watch.look(&Span { to: member.y.clone(), ..span }, elapsed, taken, &member.accumulators);
        for (accumulator, (integral, found)) in
            self.watch.integrals().into_iter().zip(findings.accumulators.iter().copied()).enumerate()
        {
            if integral {
                accumulate(
                    &mut member.accumulators[accumulator],
                    member.dropped.get_mut(member.y.len() + accumulator),
                    found,
                );
            } else {
                member.accumulators[accumulator] = found;
            }
        }
        let at_end = self.watch.at_step_end(time(findings.fraction), &findings.y, &member.accumulators);
        member.accumulators.splice(findings.accumulators.len().., at_end);
        let undecided = self.watch.is_undecided(time(findings.fraction), &findings.y);
        let state = undecided.select(ended(Status::NotFinite), member.state);
        label("keep the step where it succeeded");
        (
            Member { state: findings.stopped.select(ended(Status::Stopped), state), y: findings.y, ..member },
            findings.fraction,
        )
    }
}

/// Adds `term` to `sum`, and with it what earlier additions have `dropped`.
fn accumulate(sum: &mut Real, dropped: Option<&mut Real>, mut term: Real) {
    if let Some(dropped) = dropped {
        term = term + *dropped;
        *dropped = sum.sum_error(term);
    }
    *sum = *sum + term;
}
