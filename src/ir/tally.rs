//! Counting what a member does, while its graph is recorded.
//!
//! A count follows the graph: work that is shared is counted once, and work that is lifted out of a
//! loop is counted where it ends up. A pass of a loop counts only for the members that asked for it.
//! Outside [`counted`] nothing is recorded, so a kernel that does not count has no trace of this.

use std::cell::RefCell;

use rustc_hash::FxHashSet;

use super::{
    Bundle, Id, Real,
    builder::{innermost_loop, node},
};

/// What was counted, by kind.
pub(crate) struct Counts {
    pub each_time: Vec<Real>,
    /// Work that is the same in every pass of the loop around, and so is done before it.
    pub once: Vec<f64>,
}

struct Tally {
    /// The open loops, outermost first, each with the counts of its present pass.
    passes: Vec<(u32, Vec<Real>)>,
    once: Vec<f64>,
    seen: FxHashSet<(usize, Vec<Id>)>,
}

thread_local! {
    static TALLY: RefCell<Option<Tally>> = const { RefCell::new(None) };
}

/// Records `body`, and counts so many `kinds` of work in it.
pub(crate) fn counted<T>(kinds: usize, body: impl FnOnce() -> T) -> (T, Counts) {
    let passes = vec![(innermost_loop(), vec![Real::zero(); kinds])];
    TALLY.set(Some(Tally { passes, once: vec![0.0; kinds], seen: FxHashSet::default() }));
    let result = body();
    let Tally { mut passes, once, .. } = TALLY.take().expect("counts are not nested");
    (result, Counts { each_time: passes.remove(0).1, once })
}

/// Counts an `amount` of one kind of work, which `inputs` tell from other work of that kind.
pub(crate) fn count<T: Bundle>(kind: usize, amount: usize, inputs: impl FnOnce() -> T) {
    TALLY.with_borrow_mut(|tally| {
        let Some(tally) = tally else { return };
        let inputs = inputs().ids();
        let scope = inputs.iter().map(|&id| node(id).scope).max().unwrap_or(0);
        if !tally.seen.insert((kind, inputs)) {
            return;
        }
        match tally.passes.iter_mut().rfind(|(of, _)| *of <= scope) {
            Some((_, counts)) => counts[kind] = counts[kind] + amount as f64,
            None => tally.once[kind] += amount as f64,
        }
    });
}

/// The counts of no work; none at all unless counting is under way.
pub(super) fn nothing() -> Vec<Real> {
    TALLY.with_borrow(|tally| tally.iter().flat_map(|tally| &tally.once).map(|_| Real::zero()).collect())
}

/// Records a pass of the innermost loop, and gives its own counts.
pub(super) fn pass<T>(body: impl FnOnce() -> T) -> (T, Vec<Real>) {
    let pass = (innermost_loop(), nothing());
    TALLY.with_borrow_mut(|tally| tally.as_mut().map(|tally| tally.passes.push(pass)));
    let result = body();
    let pass = TALLY.with_borrow_mut(|tally| tally.as_mut()?.passes.pop());
    (result, pass.map_or_else(Vec::new, |(_, counts)| counts))
}

/// Counts in what a whole loop has done.
pub(super) fn include(sums: &[Real]) {
    TALLY.with_borrow_mut(|tally| {
        let counts = tally.as_mut().and_then(|tally| tally.passes.last_mut());
        counts.into_iter().flat_map(|(_, counts)| counts).zip(sums).for_each(|(own, &sum)| *own = *own + sum);
    });
}
