//! Where a member's numbers are kept between dispatches. Each slot is one array over the members.

use crate::{
    ir::Real,
    method::{Coefficients, control::Settings},
    problem::{Problem, Status},
};

/// The slots of counts.
pub(crate) mod count {
    /// Steps to take; under step control, the most that may be taken or rejected.
    pub(crate) const TOTAL: usize = 0;
    /// Rows that there is room for.
    pub(crate) const CAPACITY: usize = 1;
    /// [`super::FRESH`], the code of the kernel that the member is waiting for, or that of a final status.
    pub(crate) const STATE: usize = 2;
    pub(crate) const STEPS: usize = 3;
    pub(crate) const REJECTED: usize = 4;
    pub(crate) const ROWS: usize = 5;
    /// Dispatches that ran to their end. The entry point counts them, and the host checks.
    pub(crate) const SLICES: usize = 6;
    pub(crate) const SLOTS: usize = 7;
    /// A saved row holds the steps taken, where the host puts its target, and the steps rejected.
    pub(crate) const ROW_SLOTS: usize = 2;
}

/// The first slots of reals.
pub(crate) mod real {
    pub(crate) const START: usize = 0;
    /// The step, or under step control the whole interval; negative in a backward run.
    pub(crate) const STRIDE: usize = 1;
    /// The time gone by at which measurements begin.
    pub(crate) const AFTER: usize = 2;
    pub(crate) const PARAMETERS: usize = 3;
}

/// The state of a member that no kernel has seen. Zero is no state at all, so memory that was never
/// written cannot pass for a result.
pub(crate) const FRESH: u32 = 1;

pub(crate) fn code(status: Status) -> u32 {
    16 + status as u32
}

pub(crate) fn status(code: u32) -> Option<Status> {
    Status::ALL.get(code.checked_sub(16)? as usize).copied()
}

/// The further slots of reals, each field the first of its group.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Layout {
    /// The [`Settings`] of step control, or else the frequency if a fitted method's steps may be cut short.
    pub settings: usize,
    /// With equal steps, the method's numbers that differ among members.
    pub weights: usize,
    /// A series for each of those, if they are swept and the size of the steps varies.
    pub series: usize,
    /// Under step control the time gone by; else the fraction of the last step that was taken, or of the
    /// next one if steps may be cut short.
    /// From here on kernels write.
    pub clock: usize,
    /// The states, and the tangent vectors, which the host keeps after the other accumulators.
    pub y: usize,
    pub accumulators: usize,
    /// What only the kernels know the meaning of.
    pub private: usize,
    /// A saved row holds the clock, where the host puts a target time, the states and the turns of phase.
    pub row_slots: usize,
}

impl Layout {
    pub(crate) fn of(problem: &Problem) -> Self {
        let settings = real::PARAMETERS + problem.system.model.parameters;
        let (n, observers) = (problem.system.states(), problem.observers());
        let (method, varying) = (&problem.method, problem.method.pattern().varying.len());
        let (count, given) = match problem.control {
            Some(_) => (Settings::<f64>::count(n), 0),
            None => (usize::from(problem.refits()), varying),
        };
        let (weights, series) = (settings + count, settings + count + given);
        let has_series = method.sweep.is_some() && (problem.control.is_some() || problem.refits());
        let clock = series + if has_series { varying * method.series_length() } else { 0 };
        let accumulators = clock + 1 + n + observers.tangents.entries();
        let row_slots = 1 + n + usize::from(observers.phase.is_some());
        Self {
            settings,
            weights,
            series,
            clock,
            y: clock + 1,
            accumulators,
            private: accumulators + observers.ledger_accumulators().end,
            row_slots,
        }
    }
}

/// A method's [`Coefficients::numbers`]. `own` gives those that vary, from their count among these and
/// their place among all.
pub(super) fn weights(problem: &Problem, own: impl Fn(usize, usize) -> Real) -> Vec<Real> {
    let classical: Coefficients = problem.method.classical.clone();
    let mut weights: Vec<Real> = classical.numbers().into_iter().map(Real::from).collect();
    for (index, place) in problem.method.pattern().varying.into_iter().enumerate() {
        weights[place] = own(index, place);
    }
    weights
}
