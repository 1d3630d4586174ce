//! Equal steps that surfaces may divide.
//!
//! Every attempt starts from an anchor, which is the start of the step or the last landing that
//! changed anything. So a search, a saved row or an event that sets nothing leaves the run as it was.

use super::{Driver, Member, Stepping, attempts::Stride, ended};
use crate::{
    ir::{Mask, Real, when},
    kernel::{
        layout::weights,
        observe::dense::Span,
        ode::zeros,
        solve::newton::{Convergence, Newton},
        step::{Advance, Step, Stepper, Time, stepper, weights::weights_at},
    },
    problem::{REFUSALS, Scales, Status},
};

impl Driver<'_> {
    /// The fraction of the member's next step at which `time` has gone by, and how closely that is known.
    fn fraction_at(&self, member: &Member, time: Real) -> [Real; 2] {
        let (steps, size) = (member.steps.to_real(), self.stride.abs());
        Scales::fraction(time.min(self.length() + size * 4.0) / size, steps, self.target.precision)
    }

    pub(super) fn has_reached(&self, member: &Member, time: Real) -> Mask {
        let Stepping::Equal(..) = self.stepping else { return member.clock.at_least(time) };
        let [fraction, slack] = self.fraction_at(member, time);
        fraction.at_most(member.clock + slack)
    }

    pub(super) fn divided_step(
        &self,
        method: &dyn Stepper,
        member: Member,
        active: Mask,
        until: Option<Real>,
    ) -> Stride {
        let (between, n, usual) = (&member.between[0], member.y.len(), self.stride.abs());
        let (from, steps, [anchored, age]) =
            (member.clock, member.steps.to_real(), [0, 1].map(|k| between.anchor[n + k]));
        let limit = until.map_or(1.0.into(), |until| {
            let [fraction, slack] = self.fraction_at(&member, until);
            (fraction + slack).below(1.0).select(fraction, 1.0.into())
        });
        let scales = self.scales(&member, usual, Real::zero());
        let (rest, time) =
            ((limit - from) * usual, |fraction: Real| self.start + (steps + fraction) * self.stride);
        let size = self.aim(&member, between, scales, rest);
        let to = size.below(rest).select((from + size / usual).min(limit), limit);
        let (size, is_whole) = ((to - from) * usual, anchored.at_most(0.0) & to.at_least(1.0));

        let t = Time { start: self.start, since: (steps + anchored) * self.stride, steps: Real::zero() };
        let step =
            Step { t, h: (to - anchored) * self.stride, y: &between.anchor[..n], history: &member.history };
        let (advance, convergence) = self.part_of_a_step(method, step, active, is_whole, age);
        let (mut moved, finite) = self.moved(&Member { y: step.y.to_vec(), ..member.clone() }, advance);
        let went_well = active & convergence.solved & finite;

        let slopes = [self.ode.rates(time(from), &member.y), self.ode.rates(time(to), &moved.y)];
        let ends = ([&member.y[..], &moved.y], &slopes);
        let verdict = self.judge(time(from), ends, [size, (limit - to) * usual], between.search, scales);
        let (taken, back) = (went_well & verdict.stands(), verdict.cut());
        moved.y = verdict.landed(&moved.y, [&slopes[0], &slopes[1]], [size, self.direction()]);
        let to = (to - back / usual).min(limit).max(from);
        let span = Span {
            t: time(from),
            h: (to - from) * self.stride,
            from: member.y.clone(),
            to: Vec::new(),
            slopes: None,
        };
        let reached = |fraction: Real| fraction.below(1.0).select(from + fraction * (to - from), to);
        let (moved, fraction) =
            self.observed(moved, span, (steps + from) * usual, taken, |fraction| time(reached(fraction)));

        let completes = taken & to.at_least(1.0) & !moved.state.equals(ended(Status::Stopped));
        let mut after = between.after(verdict.search, (to - from) * usual);
        after.anchor =
            completes.select([&moved.y[..], &[Real::zero(), (age + 1.0).min(64.0)]].concat(), after.anchor);
        after.refusals = completes.select(Real::zero(), after.refusals);
        let dropped = moved.dropped.iter().zip(&member.dropped).enumerate();
        let moved = Member {
            clock: completes.select(Real::zero(), reached(fraction)),
            dropped: dropped
                .map(|(k, (&new, &old))| if k < n { completes.select(new, old) } else { new })
                .collect(),
            history: completes.select(moved.history, member.history.clone()),
            between: vec![after],
            ..moved
        };
        let failed = if self.role.fallback().is_some() { false.into() } else { active & !went_well };
        let mut searching = between.searching(went_well.select(verdict.search, between.search));
        searching.refusals = went_well.select(searching.refusals + 1.0, searching.refusals);
        let state =
            (went_well & searching.refusals.above(REFUSALS)).select(ended(Status::Chattering), member.state);
        let kept = Member {
            state: failed.select(Self::failure(convergence), state),
            between: vec![searching],
            ..member.clone()
        };
        // The host must see that a member gets somewhere, so the other attempts are counted too.
        let (steps, rejected) =
            (member.steps.increment(completes), member.rejected.increment(went_well & !completes));
        let member = Member { steps, rejected, ..taken.select(moved, kept) };
        Stride { member, went_well, taken, verdict: Some(verdict), restarts: completes & !is_whole }
    }

    /// A step that nothing divides. It needs no anchor, and its size is the same throughout.
    pub(super) fn undivided_step(&self, method: &dyn Stepper, member: Member, active: Mask) -> Stride {
        let (h, steps, n) = (self.stride, member.steps.to_real(), member.y.len());
        let window = self.observing.after / h.abs();
        let [fraction, slack] = Scales::fraction(window, window.round(), self.target.precision);
        let active =
            active & (fraction.abs().at_most(slack) | (self.problem.observers().tangents.frame == 0).into());
        let t = Time { start: self.start, since: Real::zero(), steps };
        let (step, age) =
            (Step { t, h, y: &member.y, history: &member.history }, member.between[0].anchor[n + 1]);
        let (advance, convergence) = self.part_of_a_step(method, step, active, true.into(), age);
        let (mut moved, finite) = self.moved(&member, advance);
        let taken = active & convergence.solved & finite;
        if self.problem.method.starting_steps() > 0 {
            moved.between[0].anchor[n + 1] = (age + 1.0).min(64.0);
        }
        let span = Span { t: step.time(0.0), h, from: member.y.clone(), to: Vec::new(), slopes: None };
        let (mut moved, fraction) =
            self.observed(moved, span, steps * h.abs(), taken, |fraction| step.time(fraction));
        let mut completes = taken;
        if self.problem.observers().stop.is_some() {
            let stops = moved.state.equals(ended(Status::Stopped));
            (moved.clock, moved.rejected) =
                (stops.select(fraction, Real::zero()), moved.rejected.increment(stops));
            completes = taken & !stops;
        }
        let member = Member { steps: member.steps.increment(completes), ..taken.select(moved, member) };
        Stride { member, went_well: taken, taken, verdict: None, restarts: false.into() }
    }

    /// The `step` by the method if it `is_whole`, and otherwise by what stands in for it: the starter
    /// of a method that needs history, or a fitted method's weights for that size.
    fn part_of_a_step(
        &self,
        method: &dyn Stepper,
        step: Step<'_>,
        active: Mask,
        is_whole: Mask,
        age: Real,
    ) -> (Advance, Convergence) {
        let (problem, starting) = (self.problem, self.problem.method.starting_steps());
        let solver = |active: Mask, step: Step<'_>| {
            Newton::new(self.ode, self.target, self.effort(), active, step.h, step.y)
        };
        if starting == 0 {
            let mut weights = weights(problem, |index, _| Real::load(self.layout.weights + index));
            if problem.refits() {
                let nu =
                    (Real::load(self.layout.settings) * step.h.abs()).min(problem.method.controlled_reach());
                weights = is_whole.select(weights, weights_at(problem, self.target, nu));
            }
            let mut newton = solver(active, step);
            return (stepper(&problem.method, weights).step(&mut newton, step), newton.convergence());
        }
        let part = |wanted: Mask, starts: bool| {
            let nothing = ((zeros(step.y.len()), step.history.to_vec()), Convergence::good());
            let inputs = ((step.y.to_vec(), step.history.to_vec()), (step.h, step.t.since));
            when(wanted, nothing, &inputs, |_, ((y, history), (h, since))| {
                let step = Step { t: Time { since, ..step.t }, h, y: &y, history: &history };
                let mut newton = solver(wanted, step);
                let advance = if starts {
                    let history =
                        &is_whole.select(history.clone(), method.first_history(self.ode, step.time(0.0), &y));
                    method.starting_step(&mut newton, Step { history, ..step })
                } else {
                    method.step(&mut newton, step)
                };
                ((advance.increment, advance.history), newton.convergence())
            })
        };
        let is_own = is_whole & age.at_least(f64::from(starting));
        let ((increment, history), convergence) =
            is_own.select(part(active & is_own, false), part(active & !is_own, true));
        (Advance { increment, history }, convergence)
    }
}
