//! A kernel in the operations that vector units have, for the interpreter and the compiler alike.
//! Every choice that affects a result is made here, so both give the same bits.
//!
//! A routine is a list of steps that work on *cells*, each of which holds one number for every
//! lane. Counts and masks are bit patterns as wide as the reals.

mod block;
mod cells;
mod elementary;
mod lower;
mod polynomials;
mod recorder;

pub(super) use self::{
    block::{Action, Block, Operand, Operation},
    elementary::mend_large_angle,
    lower::lower,
};
use crate::ir::{Kind, Stretch};

pub(super) type Cell = u32;

/// The mask on which the next jump depends.
pub(super) const CONDITION: Cell = 0;
/// Gathers the lanes that asked for another pass when the [`Budget`] ended a loop.
pub(super) const INTERRUPTED: Cell = 1;
/// The first of the cells that hold a member's slots.
pub(super) const MEMBER: Cell = 2;

/// How many slots of each kind a member or a saved row has. The counts come first.
#[derive(Debug, Clone, Copy)]
pub(super) struct Slots {
    pub counts: usize,
    pub reals: usize,
}

impl Slots {
    pub(super) fn len(self) -> usize {
        self.counts + self.reals
    }

    pub(super) fn place(self, kind: Kind, slot: usize) -> usize {
        if kind == Kind::Real { self.counts + slot } else { slot }
    }
}

/// What the loops over steps and rows may still spend.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[repr(C)]
pub(super) struct Budget {
    pub passes: i64,
    /// Each pass that a lane sits out spends one. Loops end when it is negative.
    pub idle_passes: i64,
}

#[derive(Debug, Clone, Copy)]
pub(super) enum Limit {
    Budget,
    /// The passes that are left, in the first lane of this cell.
    Counter(Cell),
}

/// Moves a value between a cell and each lane's own saved row.
#[derive(Debug, Clone, Copy)]
pub(super) struct RowAccess {
    pub kind: Kind,
    pub slot: usize,
    pub row: Cell,
    pub value: Cell,
    /// The lanes that store. A load has none.
    pub only: Option<Cell>,
}

/// Reads, for each lane, the shared number at that lane's index.
#[derive(Debug, Clone, Copy)]
pub(super) struct Gather {
    pub stretch: Stretch,
    pub index: Cell,
    pub value: Cell,
}

#[derive(Debug)]
pub(super) enum Step {
    Compute(Block),
    Rows(Vec<RowAccess>),
    Gather(Vec<Gather>),
    /// Jumps ahead unless the condition holds in some lane.
    Skip {
        to: usize,
    },
    /// Jumps back if the condition holds in some lane and the limit allows.
    Repeat {
        to: usize,
        limit: Limit,
    },
}

#[derive(Debug)]
pub(super) struct Routine {
    pub steps: Vec<Step>,
    /// Bit patterns.
    pub constants: Vec<u64>,
    pub cells: usize,
    pub shared: std::sync::Arc<Vec<f64>>,
}

impl Routine {
    /// The blocks of the step loop, which is the innermost that spends the budget, and the others.
    /// Blocks that can be skipped are left out of the first.
    pub(super) fn hot_and_cold(&self) -> (Vec<&Block>, Vec<&Block>) {
        let step_loop = self.steps.iter().enumerate().find_map(|(at, step)| match step {
            Step::Repeat { to, limit: Limit::Budget } => Some(*to..at),
            _ => None,
        });
        let (mut hot, mut cold, mut skipped_until) = (Vec::new(), Vec::new(), 0);
        for (at, step) in self.steps.iter().enumerate() {
            let inside = step_loop.as_ref().is_none_or(|steps| steps.contains(&at));
            match step {
                Step::Skip { to } if inside => skipped_until = skipped_until.max(*to),
                Step::Compute(block) if !inside => cold.push(block),
                Step::Compute(block) if at >= skipped_until => hot.push(block),
                _ => {}
            }
        }
        (hot, cold)
    }
}
