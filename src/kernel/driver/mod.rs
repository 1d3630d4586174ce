//! The step loop around a stepper: statuses, saved rows, and the member's state between dispatches.

mod advance;
mod attempts;
mod controlled;
mod divided;
mod landing;
mod tangents;

use self::landing::Between;
use super::{
    Role, Target,
    control::{Control, Controller, controller},
    layout::{FRESH, Layout, code, count, real, weights},
    observe::Observing,
    ode::{Ode, zeros},
    step::{StepMatrix, Stepper, stepper},
    structure,
    work::Bill,
};
use crate::{
    Precision,
    ir::{self, Bundle, Count, Mask, Passes, Real, bundle, label, repeat, repeat_if},
    method::control::Settings,
    problem::{Interpolation, Problem, Saving, Status},
};

/// All that changes. The order of the fields is that of the slots in [`super::layout`].
#[derive(Clone)]
struct Member {
    state: Count,
    steps: Count,
    rejected: Count,
    rows: Count,
    clock: Real,
    y: Vec<Real>,
    accumulators: Vec<Real>,
    /// What rounding has dropped from each state and then from each accumulator. Only f32 keeps it.
    dropped: Vec<Real>,
    history: Vec<Real>,
    /// Under step control, the size of the next attempt.
    size: Vec<Real>,
    /// Where times are saved under step control, the row before the last step. Where firings are, that of the last.
    previous: Vec<Real>,
    /// One, if steps may be cut short.
    between: Vec<Between>,
}
bundle!(Member: state, steps, rejected, rows, clock, y, accumulators, dropped, history, size, previous, between);

enum Stepping<'a> {
    Equal(Box<dyn Stepper + 'a>, Option<StepMatrix>),
    Controlled(Control<'a>, Box<dyn Controller + 'a>),
}

#[derive(Clone, Copy)]
struct Driver<'a> {
    problem: &'a Problem,
    target: Target,
    role: Role,
    steps_a_pass: usize,
    layout: Layout,
    ode: &'a Ode<'a>,
    observing: Observing<'a>,
    stepping: &'a Stepping<'a>,
    start: Real,
    stride: Real,
}

fn waiting_for(role: Role) -> Count {
    role.code().into()
}

fn ended(status: Status) -> Count {
    code(status).into()
}

/// Records one kernel, and returns the number of slots of reals that it needs.
pub(super) fn record(problem: &Problem, target: Target, role: Role, steps_a_pass: usize) -> usize {
    label("this member's inputs");
    let layout = Layout::of(problem);
    let parameters = (real::PARAMETERS..layout.settings)
        .map(Real::load)
        .chain(zeros(problem.system.switching.modes))
        .collect();
    let tangents = &problem.observers().tangents;
    let structure = structure(problem).with_vectors(tangents.vectors());
    let ode = &Ode { system: &problem.system, structure, parameters };
    let (start, stride) = (Real::load(real::START), Real::load(real::STRIDE));
    let settings = Settings::read(problem.system.states(), |index| Real::load(layout.settings + index));
    let settings = &tangents.settings(settings, &ode.parameters);
    let stepping = &if let Some(rules) = problem.control {
        let control = Control { problem, target, settings, length: stride.abs() };
        Stepping::Controlled(control, controller(control, rules))
    } else {
        let weights = weights(problem, |index, _| Real::load(layout.weights + index));
        let stepper = stepper(&problem.method, weights);
        let matrix = (role == Role::Matrix).then(|| StepMatrix::new(&*stepper, ode, target, stride));
        Stepping::Equal(stepper, matrix)
    };
    let interpolation = Interpolation::of(&problem.method);
    let (observers, after) = (problem.observers(), Real::load(real::AFTER));
    let nonlinearities = problem.nonlinearities();
    let observing = Observing { ode, observers, nonlinearities, interpolation, target, after, settings };
    let driver =
        Driver { problem, target, role, steps_a_pass, layout, ode, observing, stepping, start, stride };

    let member = driver.finish(driver.with_last_rates(driver.run(driver.load())));
    label("keep the state for the next dispatch");
    ir::store(&member, layout.clock, count::STATE);
    layout.clock + member.ids().len() - (count::SLICES - count::STATE)
}

impl Driver<'_> {
    fn own_state(&self) -> Count {
        waiting_for(self.role)
    }

    /// The stored member, or for the first kernel a fresh one where the host has only set its inputs.
    fn load(&self) -> Member {
        let (layout, zero) = (self.layout, Count::from(0));
        let y: Vec<_> = (layout.y..layout.accumulators).map(Real::load).collect();
        let mut accumulators: Vec<_> = (layout.accumulators..layout.private).map(Real::load).collect();
        let ((size, history), bill) = Bill::of(self.problem.observers(), || match &self.stepping {
            Stepping::Equal(stepper, _) => (None, stepper.first_history(self.ode, self.start, &y)),
            Stepping::Controlled(_, controller) => {
                let (size, history) = controller.begin(self.ode, self.start, &y);
                (Some(size), history)
            }
        });
        bill.charge(&accumulators.clone(), &mut accumulators, true.into(), || true.into());
        let keeps_a_row = match self.problem.saving {
            Saving::AtTimes => !self.problem.system.lands(),
            saving => matches!(saving, Saving::OnEvent(_)),
        };
        let fresh = Member {
            between: self.problem.system.lands().then(|| self.first_between(&y)).into_iter().collect(),
            state: self.own_state(),
            steps: zero,
            rejected: zero,
            rows: zero,
            clock: Real::load(layout.clock),
            dropped: zeros(if self.target.precision == Precision::F32 {
                y.len() + accumulators.len()
            } else {
                0
            }),
            y,
            accumulators,
            history,
            size: size.into_iter().collect(),
            previous: zeros(if keeps_a_row { layout.row_slots } else { 0 }),
        };
        let stored = ir::load(&fresh, layout.clock, count::STATE);
        if self.role != Role::first(self.problem) {
            return stored;
        }
        let fresh = Member { steps: stored.steps, rejected: stored.rejected, rows: stored.rows, ..fresh };
        stored.state.equals(FRESH).select(fresh, stored)
    }

    /// The steps after which this kernel has nothing more to do.
    fn last_step(&self) -> Count {
        let (total, starting) =
            (Count::load(count::TOTAL), Count::from(self.problem.method.starting_steps()));
        if self.role.starts() { total.below(starting).select(total, starting) } else { total }
    }

    fn run(&self, member: Member) -> Member {
        let unfinished = |member: &Member| match self.stepping {
            Stepping::Equal(..) => {
                member.state.equals(self.own_state()) & member.steps.below(self.last_step())
            }
            Stepping::Controlled(..) => member.state.equals(self.own_state()),
        };
        let step_while = |member: Member, until: Option<Real>, may_step: &dyn Fn(&Member) -> Mask| {
            let active = may_step(&member);
            let step = |(member, active): (Member, Mask), _| {
                let state = member.state;
                let (member, went_well) = self.step(member, active, until, may_step);
                // If no step can change the state, a member that took one is still this kernel's.
                let state = if member.state == state { self.own_state() } else { member.state };
                let active = went_well & may_step(&Member { state, ..member.clone() });
                (member, active)
            };
            let pass = |before: (Member, Mask)| {
                let (member, active) = (0..self.steps_a_pass).fold(before, step);
                ((member, active), active)
            };
            let (member, active) = repeat_if(active, Passes::Steps, (member, active), pass);
            self.hand_over(may_step(&member) & !active, member)
        };
        if self.problem.saving == Saving::EndOnly {
            return step_while(member, None, &unfinished);
        }
        // Rows are written outside the step loop, since a software driver would pay for the
        // scattered stores at every step. The host has put each row's target in its place.
        repeat(Passes::Rows, member, |member| {
            label("the next saved row");
            let room = member.rows.below(Count::load(count::CAPACITY));
            let row = room.select(member.rows, 0.into());
            let (time, step) = (Real::load_row(0, row), Count::load_row(0, row));
            let due = |member: &Member| match self.problem.saving {
                Saving::AtTimes => self.has_reached(member, time),
                Saving::OnEvent(_) => member.between[0].owes_row.above(0.0),
                _ => !member.steps.below(step),
            };
            let until = (self.problem.saving == Saving::AtTimes).then_some(time);
            let mut member = step_while(member, until, &|member| unfinished(member) & room & !due(member));
            label("save a row");
            let (saved, now) = (room & due(&member), self.row(&member));
            let values = if member.previous.is_empty() {
                now
            } else if let [between] = &mut member.between[..] {
                between.owes_row = saved.select(Real::zero(), between.owes_row);
                member.previous.clone()
            } else {
                member.clock.at_most(time).select(now, member.previous.clone())
            };
            ir::store_row(&(values, (member.steps, member.rejected)), row, saved);
            (Member { rows: member.rows.increment(saved), ..member }, saved)
        })
    }

    fn row(&self, member: &Member) -> Vec<Real> {
        let turns =
            self.problem.observers().phase_accumulator().map(|accumulator| member.accumulators[accumulator]);
        let states = &member.y[..self.problem.system.states()];
        [self.elapsed(member)].into_iter().chain(states.iter().copied()).chain(turns).collect()
    }

    fn finish(&self, member: Member) -> Member {
        let Stepping::Equal(..) = self.stepping else { return member };
        let through = member.state.equals(self.own_state()) & member.steps.equals(self.last_step());
        let next =
            member.steps.equals(Count::load(count::TOTAL)).select(ended(Status::Ok), waiting_for(Role::Fast));
        Member { state: through.select(next, member.state), ..member }
    }

    /// Passes on a member that this kernel gave up on. Doing so after the step loop keeps the
    /// state out of it.
    fn hand_over(&self, given_up: Mask, mut member: Member) -> Member {
        let Some(fallback) = self.role.fallback() else { return member };
        if self.role == Role::Undivided {
            let anchor = member.between[0].anchor.iter_mut().zip(&member.y);
            anchor.for_each(|(anchor, &y)| *anchor = given_up.select(y, *anchor));
        }
        let next = match &self.stepping {
            // The matrix keeps no history, so a member may leave it only before its first step.
            Stepping::Equal(_, Some(matrix)) => {
                matrix.usable.select(ended(Status::NotFinite), waiting_for(fallback))
            }
            _ => waiting_for(fallback),
        };
        Member { state: given_up.select(next, member.state), ..member }
    }
}
