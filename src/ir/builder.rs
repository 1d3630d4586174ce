//! Recording a graph. The builder is the thread's own while [`build`] runs, so that values can be
//! plain `Copy` handles with ordinary operators.

use std::cell::RefCell;

use rustc_hash::FxHashMap;

use super::{
    Bundle, Id, Kind, Mask, Node, Op, Passes, Program,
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
        return Err(
            Error::input(message).help("use the `reference` back end, or a method with fewer coupled stages")
        );
    }
    Ok(schedule(builder.nodes, &builder.loops, builder.labels))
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

/// Runs `body` on the state until it no longer asks for another pass.
pub(crate) fn repeat<T: Bundle>(passes: Passes, first: T, body: impl FnOnce(T) -> (T, Mask)) -> T {
    repeat_if(Mask::from(true), passes, first, body)
}

/// As [`repeat`], but skipped by a thread in which `guard` holds for no member.
pub(crate) fn repeat_if<T: Bundle>(
    guard: Mask,
    passes: Passes,
    first: T,
    body: impl FnOnce(T) -> (T, Mask),
) -> T {
    let of = BUILDER.with_borrow_mut(|builder| {
        builder.loops.push(None);
        builder.open.push(builder.loops.len() as u32);
        builder.loops.len() as u32
    });
    let mut index = 0..;
    let variables =
        first.map(|id| intern(Op::Variable { of, index: index.next().unwrap_or(0) }, node(id).kind));
    let (next, again) = body(variables.clone());
    let (ids, first, next) = (variables.ids(), first.ids(), next.ids());
    assert_eq!(first.len(), next.len(), "a loop's state keeps its shape");
    let recorded = Recorded {
        passes,
        guard: (guard.constant() != Some(true)).then_some(guard.0),
        again: again.0,
        variables: (0..ids.len()).map(|k| [ids[k], first[k], next[k]]).collect(),
    };
    BUILDER.with_borrow_mut(|builder| {
        builder.open.pop();
        builder.loops[of as usize - 1] = Some(recorded);
    });
    let place = intern(Op::Loop(of), Kind::Mask);
    let mut sources = first.into_iter().zip(next);
    variables.map(|variable| match sources.next() {
        Some((first, next)) if next == variable => first,
        _ => intern(Op::Outcome { of: place, variable }, node(variable).kind),
    })
}

/// Runs `body` once, unless `mask` holds for no member of the thread. What it computes from the
/// `inputs` is skipped with it.
pub(crate) fn when<T: Bundle, I: Bundle>(
    mask: Mask,
    state: T,
    inputs: &I,
    body: impl FnOnce(T, I) -> T,
) -> T {
    repeat_if(mask, Passes::UpTo(1), state, |state| {
        let of = BUILDER.with_borrow(|builder| builder.open.last().copied().unwrap_or(0));
        let inputs = inputs.map(|value| intern(Op::Pinned { of, value }, node(value).kind));
        (body(state, inputs), Mask::from(false))
    })
}
