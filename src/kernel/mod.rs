//! Kernels: each method written once against a graph builder, for every precision and back end.

mod control;
mod driver;
mod evaluate;
pub(crate) mod layout;
mod observe;
mod ode;
mod solve;
mod step;
mod work;

use self::ode::Structure;
use crate::{
    Precision, Result,
    ir::{self, Program},
    method::{Coefficients, Family, Fitting, control::Rules},
    problem::{Problem, Saving},
};

/// The kernels of a problem. All work on the same stored members, each on those that are waiting for it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Role {
    /// Takes the first steps of a method that needs history.
    Starter,
    /// Takes them for the members that the starter gives up on.
    CarefulStarter,
    /// Steps a small linear autonomous model by one matrix, and leaves stiff members to `Fast`.
    Matrix,
    Fast,
    /// Takes over, for the rest of their run, the members that the fast kernel gives up on. It is
    /// compiled only when there are any.
    Careful,
    /// Takes whole equal steps of a smooth model with tangents, and leaves to `Fast` the members whose
    /// window begins within a step.
    Undivided,
}

impl Role {
    pub(crate) const ALL: [Self; 6] =
        [Self::Starter, Self::CarefulStarter, Self::Matrix, Self::Undivided, Self::Fast, Self::Careful];

    /// The kernel that takes fresh members.
    pub(crate) fn first(problem: &Problem) -> Self {
        // Between landings a method starts again and again, so its main kernel does that itself.
        if problem.method.starting_steps() > 0 && !problem.system.lands() {
            Self::Starter
        } else {
            Self::main(problem)
        }
    }

    /// The kernel that takes nearly all steps.
    pub(crate) fn main(problem: &Problem) -> Self {
        let (system, is_one_step) =
            (&problem.system, problem.method.starting_steps() == 0 && problem.control.is_none());
        let is_small = system.states() <= step::StepMatrix::STATES;
        // Counts of work are those of the method, which the matrix would stand in for.
        let may_stand_in = is_one_step && is_small && !system.lands() && !problem.observers().counts_work;
        if may_stand_in && system.model.is_linear_autonomous(&system.exprs) {
            Self::Matrix
        } else if system.switching.has_only_tangents()
            && problem.control.is_none()
            && problem.saving != Saving::AtTimes
        {
            Self::Undivided
        } else {
            Self::Fast
        }
    }

    fn starts(self) -> bool {
        matches!(self, Self::Starter | Self::CarefulStarter)
    }

    /// The kernel that takes over the members that this one gives up on.
    fn fallback(self) -> Option<Self> {
        match self {
            Self::Starter => Some(Self::CarefulStarter),
            Self::Matrix | Self::Undivided => Some(Self::Fast),
            Self::Fast => Some(Self::Careful),
            Self::CarefulStarter | Self::Careful => None,
        }
    }

    /// The state of a member that is waiting for this kernel.
    pub(crate) fn code(self) -> u32 {
        layout::FRESH + 1 + self as u32
    }
}

/// What a kernel must know of the machine that runs it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Target {
    pub precision: Precision,
    /// Whether code that no member needs is really skipped. Mesa's software driver runs it masked.
    pub skips_branches: bool,
    /// Operations up to which a pass of the step loop is filled with further steps.
    pub short_pass: usize,
}

impl Target {
    /// A machine with real branches, which gains nothing from several steps a pass.
    pub(crate) fn branching(precision: Precision) -> Self {
        Self { precision, skips_branches: true, short_pass: 0 }
    }
}

#[derive(Debug)]
pub(crate) struct Kernel {
    pub program: Program,
    /// Slots of reals for each member, the same for all kernels of a problem.
    pub real_slots: usize,
    /// Slots of reals in a saved row.
    pub row_slots: usize,
    /// Whether nearly all steps go through it, so that it is worth a longer compilation.
    pub is_hot: bool,
    /// What it is, in words that are not the user's.
    pub title: String,
}

impl Kernel {
    pub(crate) fn build(problem: &Problem, target: Target, role: Role) -> Result<Self> {
        let (mut real_slots, is_hot) = (0, matches!(role, Role::Matrix | Role::Undivided | Role::Fast));
        let mut record =
            |steps_a_pass| ir::build(|| real_slots = driver::record(problem, target, role, steps_a_pass));
        let mut program = record(1)?;
        // A driver that masks its branches also masks each variable of a loop in every pass, which
        // costs a short step a sixth of its time.
        let steps_a_pass = (target.short_pass / program.cost_per_step().max(1)).min(4);
        if is_hot && steps_a_pass > 1 {
            program = record(steps_a_pass)?;
        }
        program.shared = problem.system.exprs.samples.clone();
        let method = &problem.method;
        let name = if method.family() == Family::Custom || method.name().contains('(') {
            method.family().name()
        } else {
            method.name()
        };
        let title = format!(
            "the {} kernel of {name} for {} states",
            format!("{role:?}").to_lowercase(),
            problem.system.states()
        );
        Ok(Self { program, real_slots, row_slots: layout::Layout::of(problem).row_slots, is_hot, title })
    }
}

/// That of the model's own states.
fn structure(problem: &Problem) -> Structure {
    let states = problem.system.states();
    if problem.method.needs_second_order() {
        Structure::second_order(states)
    } else if problem.control.is_some_and(|rules| rules != Rules::Standard) {
        // RADAU5's Newton test measures the updates of all states.
        Structure::plain(states)
    } else {
        Structure::reduced(&problem.system)
    }
}

/// The largest ωh at which kernels can solve the problem's stages. A large TIRK system is split by
/// the modes of the classical method, and the iteration then contracts by up to 0.35 at ωh = 2.
pub(crate) fn fitting_limit(problem: &Problem) -> f64 {
    let (Some(Fitting::Tirk(_)), Coefficients::RungeKutta(tableau)) =
        (problem.method.fitting, &problem.method.classical)
    else {
        return f64::INFINITY;
    };
    let coupled = tableau.blocks().iter().map(ExactSizeIterator::len).max().unwrap_or(1);
    if coupled > 1 && coupled * structure(problem).driven.len() > solve::newton::CAREFUL_WHOLE {
        2.0
    } else {
        f64::INFINITY
    }
}
