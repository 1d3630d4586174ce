//! One step of a member: taking it, observing it, and keeping it only where it succeeded.

use super::{Driver, Member, Stepping, ended};
use crate::{
    ir::{Count, Mask, Real, label},
    kernel::{
        Role,
        observe::dense::Span,
        ode::all_finite,
        solve::newton::{Convergence, Effort, Newton},
        step::{Advance, Step, StepMatrix, Stepper, Time},
        work::Bill,
    },
    problem::{Saving, Status},
};

impl Driver<'_> {
    pub(super) fn effort(&self) -> Effort {
        if self.role.fallback().is_some() { Effort::Fast } else { Effort::Careful }
    }

    /// The member after a step or an attempt, and whether the step went as this kernel can take it.
    /// Where steps may be cut short, none passes the time `until`, and several may follow while it `may_step`.
    pub(super) fn step(
        &self,
        member: Member,
        active: Mask,
        until: Option<Real>,
        may_step: &dyn Fn(&Member) -> Mask,
    ) -> (Member, Mask) {
        label("a step begins");
        let (before, attempts) = (member.accumulators.clone(), (member.steps, member.rejected));
        let ((mut member, went_well), bill) = Bill::of(self.problem.observers(), || match &self.stepping {
            _ if self.problem.system.lands() => self.step_and_land(member, active, until, may_step),
            Stepping::Equal(stepper, matrix) => self.equal_step(&**stepper, matrix.as_ref(), member, active),
            Stepping::Controlled(control, controller) => {
                let stride = self.controlled_step(control, &**controller, member, active, None);
                (stride.member, stride.went_well)
            }
        });
        let first =
            if self.role == Role::first(self.problem) { 0 } else { self.problem.method.starting_steps() };
        bill.charge(&before, &mut member.accumulators, active, || {
            attempts.0.equals(first) & attempts.1.equals(0)
        });
        (member, went_well)
    }

    fn equal_step(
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

        let (moved, fraction) = self.observed(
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

    pub(super) fn failure(convergence: Convergence) -> Count {
        let unsolved = convergence.singular.select(ended(Status::Singular), ended(Status::NewtonFailed));
        (convergence.solved | convergence.not_finite).select(ended(Status::NotFinite), unsolved)
    }

    /// The member after a step, and whether its states are still finite.
    pub(super) fn moved(&self, member: &Member, advance: Advance) -> (Member, Mask) {
        let mut moved = Member { history: advance.history, ..member.clone() };
        for (state, increment) in advance.increment.into_iter().enumerate() {
            accumulate(&mut moved.y[state], moved.dropped.get_mut(state), increment);
        }
        let finite = all_finite(&moved.y);
        (moved, finite)
    }

    /// The moved member with its accumulators updated, and the fraction of the step at which it stops.
    pub(super) fn observed(
        &self,
        mut member: Member,
        span: Span,
        elapsed: Real,
        taken: Mask,
        time: impl Fn(Real) -> Real,
    ) -> (Member, Real) {
        let findings =
            self.observing.look(&Span { to: member.y.clone(), ..span }, elapsed, taken, &member.accumulators);
        for (accumulator, (integral, found)) in
            self.observing.integrals().into_iter().zip(findings.accumulators.iter().copied()).enumerate()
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
        let at_end = self.observing.at_step_end(time(findings.fraction), &findings.y, &member.accumulators);
        member.accumulators.splice(findings.accumulators.len().., at_end);
        let undecided = self.observing.is_undecided(time(findings.fraction), &findings.y);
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
