//! A kernel as a graph of operations on one member's numbers.
//!
//! Code is straight-line except for loops, which run at least once and go on while any member of
//! a thread asks for it. So that results do not depend on neighbours, a loop body must leave the
//! members that did not ask unchanged.

mod builder;
mod bundle;
mod loops;
mod number;
mod operator;
mod program;
mod schedule;
pub(crate) mod tally;
mod value;

pub(crate) use self::{
    builder::{build, has_overflowed, label},
    bundle::{Bundle, bundle},
    loops::{repeat, repeat_if, when},
    number::Number,
    operator::{Binary, Unary},
    program::{Loop, Passes, Program, Statement},
    value::{Count, Mask, Real, load, store, store_row},
};

/// The place of a node in its graph.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Id(u32);

impl Id {
    pub(crate) fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Kind {
    Real,
    Count,
    Mask,
}

/// A part of the numbers that all members share.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Stretch {
    pub start: u32,
    /// The index of its last entry.
    pub last: u32,
}

impl Stretch {
    /// Where the entry `index` is. A fraction is dropped, NaN is 0, and an index out of range is the nearest in it.
    #[inline]
    pub(crate) fn place(self, index: f64) -> usize {
        (self.start + (index as u32).min(self.last)) as usize
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Op {
    /// The bits of an `f64`, a count, or 0 or 1 for a mask.
    Constant(u64),
    /// Reads one of the member's slots, of the node's kind.
    Load(u32),
    Store(u32, Id),
    /// Reads a slot of one of the member's saved rows.
    LoadRow {
        slot: u32,
        row: Id,
    },
    /// Reads one of the program's shared numbers, by a real index.
    Shared(Stretch, Id),
    StoreRow {
        slot: u32,
        row: Id,
        value: Id,
        only: Id,
    },
    /// A loop's variable, as it is at the start of a pass.
    Variable {
        of: u32,
        index: u32,
    },
    /// The place of a loop in the order of things.
    Loop(u32),
    /// A loop's variable after the last pass.
    Outcome {
        of: Id,
        variable: Id,
    },
    /// The same value, but tied to the loop that it was made in, so that its users stay there.
    Pinned {
        of: u32,
        value: Id,
    },
    Neg(Id),
    /// Never `Sign` or `Reciprocal`, which are made of selects.
    Unary(Unary, Id),
    /// `Min` and `Max` may return either operand if one is NaN.
    Binary(Binary, Id, Id),
    /// To the nearest integer.
    Round(Id),
    /// The rounding error of the sum, computed so that no optimiser can erase it.
    SumError(Id, Id),
    /// Whether the size is below the precision's `huge`; false for NaN.
    Finite(Id),
    /// Whether |now| > allowed and now² ≥ allowed × |before|, which overflow and underflow both leave true.
    Unsettled {
        now: Id,
        before: Id,
        allowed: Id,
    },
    /// Of reals or of counts.
    Less(Id, Id),
    AtMost(Id, Id),
    /// Of counts.
    Equal(Id, Id),
    And(Id, Id),
    Or(Id, Id),
    Not(Id),
    Select {
        mask: Id,
        yes: Id,
        no: Id,
    },
    /// A count, plus one where the mask holds.
    Increment(Id, Id),
    ToReal(Id),
}

impl Op {
    pub(crate) fn operands(self) -> impl Iterator<Item = Id> {
        let operands = match self {
            Self::Constant(_) | Self::Load(_) | Self::Variable { .. } | Self::Loop(_) => [None; 3],
            Self::Store(_, a)
            | Self::LoadRow { row: a, .. }
            | Self::Shared(_, a)
            | Self::Pinned { value: a, .. }
            | Self::Neg(a)
            | Self::Unary(_, a)
            | Self::Round(a)
            | Self::Finite(a)
            | Self::Not(a)
            | Self::ToReal(a) => [Some(a), None, None],
            Self::Outcome { of: a, variable: b }
            | Self::Binary(_, a, b)
            | Self::SumError(a, b)
            | Self::Less(a, b)
            | Self::AtMost(a, b)
            | Self::Equal(a, b)
            | Self::And(a, b)
            | Self::Or(a, b)
            | Self::Increment(a, b) => [Some(a), Some(b), None],
            Self::StoreRow { row: a, value: b, only: c, .. }
            | Self::Select { mask: a, yes: b, no: c }
            | Self::Unsettled { now: a, before: b, allowed: c } => [a, b, c].map(Some),
        };
        operands.into_iter().flatten()
    }
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Node {
    pub op: Op,
    pub kind: Kind,
    /// The innermost loop on whose variables it depends, where 0 is none. It is computed there.
    scope: u32,
    /// An index into the program's labels.
    pub label: u32,
}
