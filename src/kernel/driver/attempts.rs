//! A pass of the step loop where steps may be cut short: attempts, and then what the last one calls for.

use super::{Driver, Member, Stepping, ended};
use crate::{
    ir::{Mask, Passes, Real, bundle, label, repeat, when},
    kernel::{Role, ode::zeros},
    problem::{Saving, Status, Verdict},
};

/// What has come of an attempt.
pub(super) struct Stride {
    pub member: Member,
    pub went_well: Mask,
    pub taken: Mask,
    pub verdict: Option<Verdict<Real>>,
    /// Whether the method's history no longer fits, though nothing has happened.
    pub restarts: Mask,
}

/// What is to follow an attempt.
#[derive(Clone)]
struct Pending {
    went_well: Mask,
    /// Whether anything is: a landing, a restart, or a rescaling of the tangents.
    is_wanted: Mask,
    lands: Mask,
    restarts: Mask,
    hits: Vec<Real>,
}
bundle!(Pending: went_well, is_wanted, lands, restarts, hits);

impl Driver<'_> {
    /// An attempt, and what is to follow it. A member's first pass is its landing at the start.
    fn attempt(&self, member: Member, active: Mask, until: Option<Real>) -> (Member, Pending) {
        let (switching, is_fresh) = (&self.problem.system.switching, member.between[0].since.below(0.0));
        let (until, steps) = (self.until_window(&member, until), active & !is_fresh);
        let stride = self.with_modes(&member.between[0].modes.clone(), |driver| match self.stepping {
            Stepping::Equal(stepper, _) if self.role == Role::Undivided => {
                driver.undivided_step(&**stepper, member, steps)
            }
            Stepping::Equal(stepper, _) => driver.divided_step(&**stepper, member, steps, until),
            Stepping::Controlled(control, controller) => {
                driver.controlled_step(control, &**controller, member, steps, until)
            }
        });
        let Stride { member, went_well, taken, verdict, restarts } = stride;
        let (begins, first) = (active & is_fresh, Verdict::first(switching.surfaces()));
        let verdict = verdict.unwrap_or_else(|| first.clone());
        let goes_on = member.state.equals(self.own_state()) | member.state.equals(ended(Status::Ok));
        let has_moved = begins | taken & goes_on;
        let member = self.with_ledger(member, |ledger, vectors| ledger.note_sizes(vectors));
        let lands = begins | has_moved & verdict.lands();
        let is_wanted = lands | restarts | has_moved & self.is_due(&member, false.into());
        let hits = is_fresh.select(first.hits, verdict.hits);
        (member, Pending { went_well: went_well | begins, is_wanted, lands, restarts, hits })
    }

    /// The attempts that are made in a row, before the code of a landing is passed. Where only tangents
    /// need that, it is rare, and a driver that runs it masked would spend most of its time there.
    fn attempts_a_landing(&self) -> u32 {
        let (problem, observers) = (self.problem, self.problem.observers());
        let is_rare = problem.system.switching.has_only_tangents()
            && problem.saving == Saving::EndOnly
            && !observers.counts_work;
        match (self.role, observers.tangents.frame) {
            _ if !is_rare => 1,
            (Role::Undivided, 0 | 1) => 32,
            _ if self.target.skips_branches => 1,
            (_, 0 | 1) => 8,
            _ => 2,
        }
    }

    /// One attempt or, while the member `may_step`, several; and the landing if the last has made one.
    pub(super) fn step_and_land(
        &self,
        member: Member,
        active: Mask,
        until: Option<Real>,
        may_step: &dyn Fn(&Member) -> Mask,
    ) -> (Member, Mask) {
        let (member, pending) = match self.attempts_a_landing() {
            1 => self.attempt(member, active, until),
            most => {
                let (no, hits) = (Mask::from(false), zeros(self.problem.system.switching.surfaces()));
                let none = Pending { went_well: no, is_wanted: no, lands: no, restarts: no, hits };
                let again = |((member, before), open): ((Member, Pending), Mask)| {
                    let (member, pending) = self.attempt(member, open, until);
                    let again = pending.went_well & !pending.is_wanted & may_step(&member);
                    // Mesa 22.3 loses what is pending if threads leave this loop apart, so none leaves it early.
                    (((member, open.select(pending, before)), again), true.into())
                };
                repeat(Passes::UpTo(most), ((member, none), active), again).0
            }
        };
        let member = when(pending.is_wanted, member, &pending, |member, pending| {
            label("a landing");
            let Pending { is_wanted, lands, restarts, hits, .. } = pending;
            let (landed, acted) = self.land(member.clone(), &hits, lands);
            let is_fresh = member.between[0].since.below(0.0);
            // Under step control the history is that of the attempt's end, which the landing has left.
            let restarts = restarts | lands & (acted | is_fresh | self.problem.control.is_some().into());
            let member = lands.select(landed, member);
            let rescales = is_wanted & member.state.equals(self.own_state()) & self.is_due(&member, restarts);
            let member = rescales.select(self.rescaled(&member), member);
            let restarted =
                self.with_modes(&member.between[0].modes, |driver| driver.restart(&member, is_fresh));
            (restarts | rescales).select(restarted, member)
        });
        (member, pending.went_well)
    }
}
