//! Loops and skipped code, over bundles of values.

use super::{
    Bundle, Kind, Mask, Op, Passes, Real,
    builder::{close_loop, innermost_loop, intern, node, open_loop},
    schedule::Recorded,
    tally,
};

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
    let nothing = tally::nothing();
    if nothing.is_empty() {
        return record(guard, passes, first, body);
    }
    let (last, (sums, _)) =
        record(guard, passes, (first, (nothing.clone(), guard)), |(state, (sums, asked))| {
            let ((next, again), counts) = tally::pass(|| body(state));
            let sums: Vec<Real> =
                sums.into_iter().zip(asked.select(counts, nothing)).map(|(sum, own)| sum + own).collect();
            ((next, (sums, asked & again)), again)
        });
    tally::include(&sums);
    last
}

fn record<T: Bundle>(guard: Mask, passes: Passes, first: T, body: impl FnOnce(T) -> (T, Mask)) -> T {
    let of = open_loop();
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
    close_loop(recorded);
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
        let of = innermost_loop();
        let inputs = inputs.map(|value| intern(Op::Pinned { of, value }, node(value).kind));
        (body(state, inputs), Mask::from(false))
    })
}
