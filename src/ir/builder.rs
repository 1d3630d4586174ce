//! Recording a graph. The builder is the thread's own while [`build`] runs, so that values can be
//! plain `Copy` handles with ordinary operators.

use std::cell::RefCell;

use rustc_hash::FxHashMap;

use super::{
    Id, Kind, Node, Op, Program,
    schedule::{Recorded, schedule},
};
use crate::{Error, Result, base::limits};

#[derive(Default)]
struct Builder {
    nodes: Vec<Node>,
    /// Loop `n` is at `n - 1`.
    loops: Vec<Option<Recorded>>,
    labels: Vec<String>,
    known: FxHashMap<(Op, Kind), Id>,
    open: Vec<u32>,
    label: u32,
    overflowed: bool,
}

thread_local! {
    static BUILDER: RefCell<Builder> = RefCell::default();
}

/// Records what `body` computes and stores.
pub(crate) fn build(body: impl FnOnce()) -> Result<Program> {
    BUILDER.set(Builder { labels: vec![String::new()], ..Builder::default() });
    body();
    let builder = BUILDER.take();
    if builder.overflowed {
        let message = format!("the kernel passes the limit of {} operations", limits::KERNEL_OPERATIONS);
        return Err(Error::too_large(message)
            .help("use the `reference` back end, or a method with fewer coupled stages"));
    }
    Ok(schedule(builder.nodes, &builder.loops, builder.labels))
}

/// Whether the graph will be refused for its size, so that long work on it may as well stop.
pub(crate) fn has_overflowed() -> bool {
    BUILDER.with_borrow(|builder| builder.overflowed)
}

/// Names the operations that follow, for those who read the shader.
pub(crate) fn label(text: impl Into<String>) {
    BUILDER.with_borrow_mut(|builder| {
        builder.label = builder.labels.len() as u32;
        builder.labels.push(text.into());
    });
}

pub(super) fn node(id: Id) -> Node {
    BUILDER.with_borrow(|builder| builder.nodes[id.index()])
}

/// The node for `op`, which is an earlier one if it has been seen.
pub(super) fn intern(op: Op, kind: Kind) -> Id {
    BUILDER.with_borrow_mut(|builder| {
        if let Some(&id) = builder.known.get(&(op, kind)) {
            return id;
        }
        if builder.nodes.len() >= limits::KERNEL_OPERATIONS {
            // The graph will be refused; it need only stop growing.
            builder.overflowed = true;
            return Id(0);
        }
        let scope = match op {
            Op::Variable { of, .. } | Op::Pinned { of, .. } => of,
            Op::Loop(_) | Op::Outcome { .. } | Op::StoreRow { .. } => {
                builder.open.last().copied().unwrap_or(0)
            }
            // An inner loop is opened after an outer one, so it has the higher number.
            _ => op.operands().map(|operand| builder.nodes[operand.index()].scope).max().unwrap_or(0),
        };
        let id = Id(builder.nodes.len() as u32);
        builder.nodes.push(Node { op, kind, scope, label: builder.label });
        builder.known.insert((op, kind), id);
        id
    })
}

/// Starts a loop, and returns its number.
pub(super) fn open_loop() -> u32 {
    BUILDER.with_borrow_mut(|builder| {
        builder.loops.push(None);
        builder.open.push(builder.loops.len() as u32);
        builder.loops.len() as u32
    })
}

/// Ends the innermost loop.
pub(super) fn close_loop(recorded: Recorded) {
    BUILDER.with_borrow_mut(|builder| {
        let number = builder.open.pop().expect("a loop is open");
        builder.loops[number as usize - 1] = Some(recorded);
    });
}

/// Its number, or 0 outside any loop.
pub(super) fn innermost_loop() -> u32 {
    BUILDER.with_borrow(|builder| builder.open.last().copied().unwrap_or(0))
}
