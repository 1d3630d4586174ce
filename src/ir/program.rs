//! A finished kernel: nested lists of statements, and measures of their size.

use super::{Binary, Id, Node, Op, Unary};

/// The simple operations in an elementary function, roughly.
const ELEMENTARY: usize = 40;

/// The most passes that a loop may make.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Passes {
    UpTo(u32),
    /// Whatever is left of the dispatch's budget of steps. Each pass spends one.
    Steps,
    /// While any of that budget is left. Each pass spends one too.
    Rows,
}

#[derive(Debug)]
pub(crate) enum Statement {
    Compute(Id),
    Loop(Loop),
}

#[derive(Debug)]
pub(crate) struct Loop {
    pub passes: Passes,
    pub guard: Option<Id>,
    /// Each variable, its first value and its next.
    pub variables: Vec<[Id; 3]>,
    pub body: Vec<Statement>,
    /// `None` if there is only ever one pass.
    pub again: Option<Id>,
}

#[derive(Debug)]
pub(crate) struct Program {
    pub nodes: Vec<Node>,
    pub labels: Vec<String>,
    /// What [`Op::Shared`] reads.
    pub shared: std::sync::Arc<Vec<f64>>,
    pub body: Vec<Statement>,
}

fn is_elementary(op: Op) -> bool {
    match op {
        Op::Unary(function, _) => !matches!(function, Unary::Abs | Unary::Sqrt),
        op => matches!(op, Op::Binary(Binary::Pow | Binary::Atan2, ..)),
    }
}

impl Program {
    pub(crate) fn node(&self, id: Id) -> Node {
        self.nodes[id.index()]
    }

    /// The node that holds the value of `id`: some nodes are only other names.
    pub(crate) fn holder(&self, mut id: Id) -> Id {
        while let Op::Pinned { value, .. } | Op::Outcome { variable: value, .. } = self.node(id).op {
            id = value;
        }
        id
    }

    /// For each node that holds a value, how often that is used.
    pub(crate) fn uses(&self) -> Vec<u32> {
        let (mut uses, mut bodies) = (vec![0; self.nodes.len()], vec![&self.body]);
        while let Some(body) = bodies.pop() {
            let mut count = |id: Id| uses[self.holder(id).index()] += 1;
            for statement in body {
                match statement {
                    Statement::Compute(id) => self.node(*id).op.operands().for_each(&mut count),
                    Statement::Loop(inner) => {
                        let carried = inner.variables.iter().flat_map(|&[_, first, next]| [first, next]);
                        carried.chain(inner.guard).chain(inner.again).for_each(&mut count);
                        bodies.push(&inner.body);
                    }
                }
            }
        }
        uses
    }

    /// The number of operations, with each elementary function written out.
    pub(crate) fn size(&self) -> usize {
        self.size_of(&self.body)
    }

    fn size_of(&self, body: &[Statement]) -> usize {
        let size = |statement: &Statement| match statement {
            Statement::Loop(inner) => self.size_of(&inner.body),
            Statement::Compute(id) if is_elementary(self.node(*id).op) => ELEMENTARY,
            Statement::Compute(_) => 1,
        };
        body.iter().map(size).sum()
    }

    /// The loop passes that a dispatch can make at worst: some in all, and some for each step.
    /// A loop of n passes counts n + 1, as Mesa's software driver counts it.
    pub(crate) fn worst_passes(&self) -> (u64, u64) {
        fn count(body: &[Statement]) -> (u64, u64) {
            body.iter().fold((0, 0), |(once, each), statement| {
                let Statement::Loop(inner) = statement else { return (once, each) };
                let (inner_once, inner_each) = count(&inner.body);
                match inner.passes {
                    Passes::UpTo(n) => (once + u64::from(n) * (inner_once + 1) + 1, each),
                    Passes::Steps | Passes::Rows => (once + 1, each + inner_once + inner_each + 1),
                }
            })
        }
        count(&self.body)
    }

    /// The additions, multiplications, divisions, roots and function calls in one step, if every
    /// inner loop makes the fewest passes it can.
    #[cfg(feature = "cli")]
    pub(crate) fn arithmetic_per_step(&self) -> usize {
        self.per_step(&self.body, false, &|node| match node.op {
            Op::Unary(Unary::Abs, _) | Op::Binary(Binary::Min | Binary::Max, ..) => 0,
            Op::Unary(..) | Op::Binary(..) => 1,
            _ => 0,
        })
    }

    /// A rough cost of one step in simple operations, for sizing slices and choosing back ends.
    pub(crate) fn cost_per_step(&self) -> usize {
        self.per_step(&self.body, false, &|node| match node.op {
            Op::Unary(Unary::Sqrt, _) | Op::Binary(Binary::Div, ..) => 5,
            op if is_elementary(op) => ELEMENTARY,
            _ => 1,
        })
    }

    fn per_step(&self, body: &[Statement], inside: bool, weight: &dyn Fn(Node) -> usize) -> usize {
        let part = |statement: &Statement| match statement {
            Statement::Compute(id) => {
                if inside {
                    weight(self.node(*id))
                } else {
                    0
                }
            }
            Statement::Loop(inner) if inside && inner.guard.is_some() && inner.again.is_some() => 0,
            Statement::Loop(inner) => {
                self.per_step(&inner.body, inside || inner.passes == Passes::Steps, weight)
            }
        };
        body.iter().map(part).sum()
    }
}
