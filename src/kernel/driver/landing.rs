//! Steps that end on a surface, and what the member does there.

use super::{Driver, Member, Stepping, ended};
use crate::{
    ir::{Count, Mask, Passes, Real, bundle, label, repeat},
    kernel::{
        Role,
        layout::count,
        observe::Observing,
        ode::{At, Ode, all_finite, zeros},
    },
    problem::{Instant, Saving, Scales, Search, Settling, Status, Terms, Verdict},
};

bundle!(Search<Real>: aim, tries);
bundle!(Verdict<Real>: back, hits, search);
bundle!(Settling<Real>: y, modes, holds, fired, met, seen, is_on, levels, acted, is_faint, is_open, recurs);

/// What a member keeps from one landing to the next.
#[derive(Clone)]
pub(super) struct Between {
    pub modes: Vec<Real>,
    holds: Vec<Real>,
    pub search: Search<Real>,
    /// The time since the last landing, or −1 before the first, which is at the start.
    pub since: Real,
    backlog: Real,
    /// 1 while the row of a firing waits to be saved.
    pub owes_row: Real,
    /// With equal steps, the states from which the next attempt starts, then the fraction of the
    /// step that they are at, and then the steps since the method last started.
    pub anchor: Vec<Real>,
    /// With equal steps, the attempts that were too long since the last landing or whole step.
    pub refusals: Real,
}
bundle!(Between: modes, holds, search, since, backlog, owes_row, anchor, refusals);

impl Between {
    pub(super) fn searching(&self, search: Search<Real>) -> Self {
        Self { search, ..self.clone() }
    }

    /// After an attempt that stands, and has taken this `time`.
    pub(super) fn after(&self, search: Search<Real>, time: Real) -> Self {
        Self { since: self.since + time, ..self.searching(search) }
    }
}

impl Driver<'_> {
    pub(super) fn direction(&self) -> Real {
        self.signed(1.0.into())
    }

    fn parameters_with(&self, modes: &[Real]) -> Vec<Real> {
        [&self.ode.parameters[..self.problem.system.model.parameters], modes].concat()
    }

    pub(super) fn with_modes<T>(&self, modes: &[Real], act: impl FnOnce(&Driver<'_>) -> T) -> T {
        let parameters = self.parameters_with(modes);
        let ode = &Ode { system: self.ode.system, structure: self.ode.structure.clone(), parameters };
        act(&Driver { ode, observing: Observing { ode, ..self.observing }, ..*self })
    }

    fn terms(
        &self,
        terms: &Terms,
        Instant { t, direction, y, tangent, modes }: Instant<'_, Real>,
    ) -> Vec<Real> {
        let parameters = self.parameters_with(modes);
        let at = At { t, h: direction, y, tangent };
        crate::kernel::evaluate::evaluate(&self.problem.system.exprs, &parameters, &terms.exprs, at)
    }

    fn instant<'a>(&'a self, t: Real, y: &'a [Real], tangent: &'a [Real]) -> Instant<'a, Real> {
        let modes = &self.ode.parameters[self.problem.system.model.parameters..];
        Instant { t, direction: self.direction(), y, tangent, modes }
    }

    /// The time gone by, for a row. With equal steps that are never cut short it is not needed.
    pub(super) fn elapsed(&self, member: &Member) -> Real {
        match self.stepping {
            Stepping::Equal(..) if self.problem.system.lands() => {
                (member.steps.to_real() + member.clock) * self.stride.abs()
            }
            _ => member.clock,
        }
    }

    pub(super) fn now(&self, member: &Member) -> Real {
        self.start + self.signed(self.elapsed(member))
    }

    pub(super) fn length(&self) -> Real {
        match self.stepping {
            Stepping::Equal(..) => self.stride.abs() * Count::load(count::TOTAL).to_real(),
            Stepping::Controlled(..) => self.stride.abs(),
        }
    }

    pub(super) fn first_between(&self, y: &[Real]) -> Between {
        let (switching, zero) = (&self.problem.system.switching, Real::zero());
        let anchor = matches!(self.stepping, Stepping::Equal(..)).then(|| [y, &[zero; 2]].concat());
        Between {
            modes: switching.first_modes(),
            holds: switching
                .first_holds(&|terms, at| self.terms(terms, at), self.instant(self.start, y, &[])),
            search: Search { aim: zero, tries: zero },
            since: (-1.0).into(),
            backlog: zero,
            owes_row: zero,
            refusals: zero,
            anchor: anchor.unwrap_or_default(),
        }
    }

    pub(super) fn scales(&self, member: &Member, usual: Real, leeway: Real) -> Scales<Real> {
        let clock = [self.start, self.elapsed(member), self.length()];
        Scales::new(self.problem.stepping(), self.target.precision, clock, usual, leeway)
    }

    pub(super) fn aim(&self, member: &Member, between: &Between, scales: Scales<Real>, size: Real) -> Real {
        let (switching, still) = (&self.problem.system.switching, zeros(member.y.len()));
        let at = self.instant(self.now(member), &member.y, &still);
        switching.aim(&switching.guards(&|terms, at| self.terms(terms, at), at), between.search, scales, size)
    }

    /// Judges an attempt from `t`, with these states and slopes at its ends.
    pub(super) fn judge(
        &self,
        t: Real,
        (y, slopes): ([&[Real]; 2], &[Vec<Real>; 2]),
        [size, room]: [Real; 2],
        search: Search<Real>,
        scales: Scales<Real>,
    ) -> Verdict<Real> {
        label("the guards");
        let (switching, evaluate) =
            (&self.problem.system.switching, &|terms: &Terms, at: Instant<'_, Real>| self.terms(terms, at));
        let [first, last] = slopes
            .each_ref()
            .map(|slopes| slopes.iter().map(|&slope| self.signed(slope)).collect::<Vec<_>>());
        let guards = switching.guards(evaluate, self.instant(t, y[0], &first));
        let end = self.instant(t + self.signed(size), y[1], &last);
        switching.judge(evaluate, (&guards, end), [size, room], search, scales)
    }

    /// The member after its landing, and whether that has changed its equations or its states.
    pub(super) fn land(&self, mut member: Member, hits: &[Real], lands: Mask) -> (Member, Mask) {
        let (switching, precision) = (&self.problem.system.switching, self.target.precision);
        let evaluate = &|terms: &Terms, at: Instant<'_, Real>| self.terms(terms, at);
        let (t, elapsed, between) = (self.now(&member), self.elapsed(&member), member.between[0].clone());
        let at = Instant { modes: &between.modes, ..self.instant(t, &member.y, &[]) };
        let (since, mut ledger) = (between.since.max(0.0), self.ledger(&member));
        let (y, delays) = switching.before_landing(evaluate, at, hits, (ledger.as_mut(), precision));
        let first =
            switching.land(evaluate, Instant { y: &y, ..at }, (hits, &between.holds), (since, precision));
        let saved = if let Saving::OnEvent(event) = self.problem.saving { Some(event) } else { None };
        let is_last = match self.stepping {
            Stepping::Equal(..) => member.steps.equals(Count::load(count::TOTAL)),
            Stepping::Controlled(..) => member.state.equals(ended(Status::Ok)),
        };
        let mut settled = repeat(Passes::UpTo(switching.most_passes()), first, |now| {
            let next = switching.settle(
                evaluate,
                ([t, self.direction()], &delays),
                now.clone(),
                (saved, is_last, precision),
            );
            let next = now.is_open.above(0.0).select(next, now);
            let again = lands & next.is_open.above(0.0);
            (next, again)
        });
        settled.y = switching.after_landing(
            evaluate,
            Instant { y: &settled.y, modes: &settled.modes, ..at },
            &delays,
        );

        let scales = self.scales(&member, self.stride.abs(), Real::zero());
        let counts = (elapsed + scales.time).at_least(self.observing.after);
        let observers = self.problem.observers();
        for (accumulator, &event) in observers.count_accumulators().zip(&observers.counted) {
            let count = member.accumulators[accumulator];
            member.accumulators[accumulator] = counts.select(count + settled.fired[event], count);
        }
        let mut owes_row = between.owes_row;
        if let Some(event) = saved {
            owes_row = counts.select(settled.fired[event], Real::zero());
            member.previous = self.row(&Member { y: settled.met.clone(), ..member.clone() });
        }
        let pace = switching.pace(hits, [self.length(), Count::load(count::TOTAL).to_real(), scales.time]);
        let (backlog, chatters) = switching.backlog(&settled, between.backlog, (since / pace).min(1e9));
        let stops = observers.stop.as_ref().map_or(false.into(), |stop| {
            self.ode.value(stop.margin.value, At::new(t, &settled.y)).above(0.0)
        });
        let acted = settled.acted.above(0.0);
        let sinks = switching.sinks(evaluate, [t, self.direction()], &settled, precision);
        let state = (chatters | sinks).select(ended(Status::Chattering), member.state);
        let state = (stops & acted).select(ended(Status::Stopped), state);
        if let Some(mut ledger) = ledger {
            ledger.is_at_landing = (stops & acted).select(1.0.into(), Real::zero());
            member = self.with_ledger(member, |own, _| *own = ledger);
        }
        let is_finite = all_finite(&[&settled.y[..], &settled.holds].concat());
        let between = Between {
            modes: settled.modes,
            holds: settled.holds,
            since: Real::zero(),
            refusals: Real::zero(),
            backlog,
            owes_row,
            ..between
        };
        let state = is_finite.select(state, ended(Status::NotFinite));
        (
            Member {
                state,
                y: is_finite.select(settled.y, member.y.clone()),
                between: vec![between],
                ..member
            },
            acted,
        )
    }

    /// The member with a history that begins here.
    pub(super) fn restart(&self, member: &Member, is_fresh: Mask) -> Member {
        let (t, mut member) = (self.now(member), member.clone());
        match self.stepping {
            Stepping::Equal(stepper, _) => {
                member.history = stepper.first_history(self.ode, t, &member.y);
                let (n, anchor) = (member.y.len(), &mut member.between[0].anchor);
                if self.role != Role::Undivided {
                    *anchor = [&member.y[..], &[member.clock, Real::zero()]].concat();
                } else if self.problem.method.starting_steps() > 0 {
                    anchor[n + 1] = Real::zero();
                }
            }
            Stepping::Controlled(_, controller) => {
                let (size, history) = controller.begin(self.ode, t, &member.y);
                (member.size, member.history) = (is_fresh.select(vec![size], member.size), history);
            }
        }
        member.dropped.iter_mut().take(member.y.len()).for_each(|dropped| *dropped = Real::zero());
        member
    }
}
