//! From a recorded graph to nested lists of statements, without what no store depends on.

use super::{Id, Loop, Node, Op, Passes, Program, Statement};

/// A loop as it was recorded, before dead variables are removed.
pub(super) struct Recorded {
    pub passes: Passes,
    pub guard: Option<Id>,
    pub again: Id,
    /// The variable, its first value and its next.
    pub variables: Vec<[Id; 3]>,
}

/// Loop `n` is at `n - 1` of the `loops`.
pub(super) fn schedule(nodes: Vec<Node>, loops: &[Option<Recorded>], labels: Vec<String>) -> Program {
    let recorded = |number: u32| loops[number as usize - 1].as_ref().expect("every loop has been closed");
    let ids = || (0..nodes.len() as u32).map(Id);

    let mut live = vec![false; nodes.len()];
    let mut pending: Vec<_> =
        ids().filter(|id| matches!(nodes[id.index()].op, Op::Store(..) | Op::StoreRow { .. })).collect();
    while let Some(id) = pending.pop() {
        if std::mem::replace(&mut live[id.index()], true) {
            continue;
        }
        pending.extend(nodes[id.index()].op.operands());
        match nodes[id.index()].op {
            Op::Variable { of, index } => pending.extend(recorded(of).variables[index as usize]),
            Op::Loop(number) => {
                pending.extend(recorded(number).guard.into_iter().chain([recorded(number).again]))
            }
            _ => {}
        }
    }

    let mut bodies: Vec<Vec<Statement>> = (0..=loops.len()).map(|_| Vec::new()).collect();
    for id in ids().filter(|id| live[id.index()]) {
        let node = nodes[id.index()];
        let statement = match node.op {
            Op::Constant(_) | Op::Variable { .. } | Op::Outcome { .. } | Op::Pinned { .. } => continue,
            Op::Loop(number) => {
                let recorded = recorded(number);
                let once =
                    recorded.passes == Passes::UpTo(1) || nodes[recorded.again.index()].op == Op::Constant(0);
                Statement::Loop(Loop {
                    passes: recorded.passes,
                    guard: recorded.guard,
                    variables: recorded
                        .variables
                        .iter()
                        .filter(|variable| live[variable[0].index()])
                        .copied()
                        .collect(),
                    body: std::mem::take(&mut bodies[number as usize]),
                    again: (!once).then_some(recorded.again),
                })
            }
            _ => Statement::Compute(id),
        };
        bodies[node.scope as usize].push(statement);
    }
    Program { body: std::mem::take(&mut bodies[0]), nodes, labels, shared: Default::default() }
}
