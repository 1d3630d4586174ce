//! Straight-line code: a graph of operations from cells to cells.

use rustc_hash::FxHashMap;

use crate::ir::Unary;

/// What is done, lane by lane, with the operands a, b and c.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(in crate::backend::cpu) enum Operation {
    Copy,
    Add,
    Sub,
    Mul,
    Div,
    /// ab + c, ab − c and c − ab, rounded once.
    MulAdd,
    MulSub,
    SubMul,
    Sqrt,
    /// b, unless a is below it or above it: so b if either is NaN.
    Min,
    Max,
    /// To the nearest integer, with ties to even.
    Round,
    /// All ones where it holds, else zero.
    Less,
    AtMost,
    Equal,
    And,
    /// b and not a.
    AndNot,
    Or,
    Xor,
    /// b where the top bit of a is set, else c.
    Select,
    /// On the bits as signed integers that wrap.
    IntAdd,
    IntSub,
    IntGreater,
    IntEqual,
    /// Both shift in zeros.
    ShiftLeft(u8),
    ShiftRight(u8),
    /// a, but where the mask b says that the angle c is too large for vector code, the function of c.
    LargeAngle(Unary),
}

impl Operation {
    pub(in crate::backend::cpu) fn arity(self) -> usize {
        match self {
            Self::Copy | Self::Sqrt | Self::Round | Self::ShiftLeft(_) | Self::ShiftRight(_) => 1,
            Self::MulAdd | Self::MulSub | Self::SubMul | Self::Select | Self::LargeAngle(_) => 3,
            _ => 2,
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(in crate::backend::cpu) enum Operand {
    /// A cell, as it was when the block began.
    Cell(u32),
    /// One of the routine's constants.
    Constant(u32),
    /// An earlier node of the block.
    Node(u32),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(in crate::backend::cpu) struct Node {
    pub operation: Operation,
    /// Those past the operation's arity repeat the first.
    padded: [Operand; 3],
}

impl Node {
    pub(in crate::backend::cpu) fn new(operation: Operation, operands: &[Operand]) -> Self {
        debug_assert_eq!(operands.len(), operation.arity());
        Self { operation, padded: std::array::from_fn(|k| *operands.get(k).unwrap_or(&operands[0])) }
    }

    pub(in crate::backend::cpu) fn operands(&self) -> &[Operand] {
        &self.padded[..self.operation.arity()]
    }

    /// The nodes among the operands.
    pub(in crate::backend::cpu) fn sources(&self) -> impl Iterator<Item = usize> {
        self.operands().iter().filter_map(|operand| match operand {
            Operand::Node(node) => Some(*node as usize),
            _ => None,
        })
    }

    pub(in crate::backend::cpu) fn map(self, change: impl FnMut(Operand) -> Operand) -> Self {
        Self { padded: self.padded.map(change), ..self }
    }
}

#[derive(Debug, Clone, Default)]
pub(in crate::backend::cpu) struct Block {
    pub nodes: Vec<Node>,
    /// Cells and their new values. None is a cell that the block also writes.
    pub outputs: Vec<(u32, Operand)>,
}

#[derive(Debug, Clone, Copy)]
pub(in crate::backend::cpu) enum Action {
    Compute(u32),
    Write(u32, Operand),
}

impl Block {
    /// Only these nodes, in this order.
    fn keeping(&self, order: &[u32]) -> Self {
        let mut places = vec![u32::MAX; self.nodes.len()];
        order.iter().zip(0..).for_each(|(&node, place)| places[node as usize] = place);
        let moved = |operand| match operand {
            Operand::Node(node) => Operand::Node(places[node as usize]),
            other => other,
        };
        Self {
            nodes: order.iter().map(|&node| self.nodes[node as usize].map(moved)).collect(),
            outputs: self.outputs.iter().map(|&(cell, value)| (cell, moved(value))).collect(),
        }
    }

    /// Without the nodes on which no output depends.
    pub(super) fn pruned(&self) -> Self {
        let mut live = vec![false; self.nodes.len()];
        for &(_, value) in &self.outputs {
            if let Operand::Node(node) = value {
                live[node as usize] = true;
            }
        }
        for (index, node) in self.nodes.iter().enumerate().rev() {
            if live[index] {
                node.sources().for_each(|source| live[source] = true);
            }
        }
        self.keeping(&(0..self.nodes.len() as u32).filter(|&node| live[node as usize]).collect::<Vec<_>>())
    }

    /// The nodes in order, with each output written as soon as its cell's old value is done with.
    pub(in crate::backend::cpu) fn actions(&self) -> Vec<Action> {
        let mut free_from: FxHashMap<u32, u32> = self.outputs.iter().map(|&(cell, _)| (cell, 0)).collect();
        for (node, after) in self.nodes.iter().zip(1..) {
            for operand in node.operands() {
                if let Operand::Cell(cell) = operand {
                    free_from.entry(*cell).and_modify(|from| *from = after);
                }
            }
        }
        let due = |&(cell, value): &(u32, Operand)| match value {
            Operand::Node(node) => free_from[&cell].max(node + 1),
            _ => free_from[&cell],
        };
        let mut writes: Vec<_> = self.outputs.iter().map(|output| (due(output), *output)).collect();
        writes.sort_by_key(|&(due, _)| due);
        let (mut actions, mut computed) = (Vec::with_capacity(self.nodes.len() + writes.len()), 0);
        for (due, (cell, value)) in writes {
            actions.extend((computed..due).map(Action::Compute));
            actions.push(Action::Write(cell, value));
            computed = due;
        }
        actions.extend((computed..self.nodes.len() as u32).map(Action::Compute));
        actions
    }

    /// For each node, the last of the `actions` that uses it.
    pub(in crate::backend::cpu) fn last_uses(&self, actions: &[Action]) -> Vec<usize> {
        let mut last = vec![0; self.nodes.len()];
        for (at, action) in actions.iter().enumerate() {
            match *action {
                Action::Compute(node) => {
                    self.nodes[node as usize].sources().for_each(|source| last[source] = at)
                }
                Action::Write(_, Operand::Node(node)) => last[node as usize] = at,
                Action::Write(..) => {}
            }
        }
        last
    }
}
