//! A member's tangent vectors between its steps.

use super::{Driver, Member, Stepping};
use crate::{
    ir::{Mask, Real, label},
    kernel::Role,
    problem::{Ledger, Progress, Tangents},
};

impl Driver<'_> {
    fn tangents(&self) -> &Tangents {
        &self.problem.observers().tangents
    }

    /// The member's ledger, if it has tangents.
    pub(super) fn ledger(&self, member: &Member) -> Option<Ledger<Real>> {
        let own = &member.accumulators[self.problem.observers().ledger_accumulators()];
        (!own.is_empty()).then(|| Ledger::read(self.tangents(), own.iter().copied()))
    }

    /// Lets `update` change the ledger and the vectors, if there are any.
    pub(super) fn with_ledger(
        &self,
        mut member: Member,
        update: impl FnOnce(&mut Ledger<Real>, &mut [Real]),
    ) -> Member {
        if let Some(mut ledger) = self.ledger(&member) {
            update(&mut ledger, &mut member.y[self.problem.system.states()..]);
            member.accumulators.splice(self.problem.observers().ledger_accumulators(), ledger.write());
        }
        member
    }

    fn progress(&self, member: &Member) -> Progress<Real> {
        let rounding = self.problem.control.is_none().then_some(self.target.precision);
        Progress::new([self.elapsed(member), self.observing.after, self.length()], rounding)
    }

    /// The time `until` which a step may go, or the beginning of the window if that comes first.
    pub(super) fn until_window(&self, member: &Member, until: Option<Real>) -> Option<Real> {
        let Some(ledger) = self.ledger(member).filter(|_| self.tangents().frame > 0) else { return until };
        let until = until.unwrap_or(self.length() * 2.0);
        Some(ledger.awaits_window().select(until.min(self.observing.after), until))
    }

    /// Whether the vectors are to be rescaled here. That would divide an equal step, so it waits for
    /// the grid unless the method `starts_anyway`.
    pub(super) fn is_due(&self, member: &Member, starts_anyway: Mask) -> Mask {
        let Some(ledger) = self.ledger(member) else { return false.into() };
        let (now, vectors) = (self.progress(member), &member.y[self.problem.system.states()..]);
        let may_wait = matches!(self.stepping, Stepping::Equal(..)) && self.role != Role::Undivided;
        let may_start = starts_anyway | member.clock.at_most(0.0) | ledger.opens(now) | (!may_wait).into();
        may_start & ledger.is_due(self.tangents(), vectors, now)
    }

    pub(super) fn rescaled(&self, member: &Member) -> Member {
        label("rescale the tangents");
        let (now, mut weights) = (self.progress(member), Vec::new());
        let mut member = self.with_ledger(member.clone(), |ledger, vectors| {
            ledger.rescale(self.tangents(), vectors, now, self.target.precision);
            weights.extend(ledger.weights());
        });
        let modes = &mut member.between[0].modes;
        modes.splice(modes.len() - weights.len().., weights);
        member
    }

    /// The member with the rates at which its states move on, for a sensitivity whose end moves.
    pub(super) fn with_last_rates(&self, member: Member) -> Member {
        if self.tangents().causes.is_empty() {
            return member;
        }
        let t = self.now(&member);
        let rates = self.with_modes(&member.between[0].modes, |driver| driver.ode.rates(t, &member.y));
        self.with_ledger(member, |ledger, _| ledger.rates = rates[..ledger.rates.len()].to_vec())
    }
}
