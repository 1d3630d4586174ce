//! Keeping a member's counts of work in its accumulators.

use crate::{
    ir::{Mask, Real, tally},
    problem::{Cost, Observers},
};

/// The work that some part of a kernel does, if work is counted.
pub(super) struct Bill<'a> {
    observers: &'a Observers,
    counts: Option<tally::Counts>,
}

impl<'a> Bill<'a> {
    pub(super) fn of<T>(observers: &'a Observers, part: impl FnOnce() -> T) -> (T, Self) {
        if !observers.counts_work {
            return (part(), Self { observers, counts: None });
        }
        let (result, counts) = tally::counted(Cost::ALL.len(), part);
        (result, Self { observers, counts: Some(counts) })
    }

    /// Puts in `after` the counts `before`, with this work where the member is `active`. What is done
    /// once for all steps goes with the one that `is_first`.
    pub(super) fn charge(
        &self,
        before: &[Real],
        after: &mut [Real],
        active: Mask,
        is_first: impl FnOnce() -> Mask,
    ) {
        let Some(counts) = &self.counts else { return };
        let (first, is_first) = (self.observers.work_accumulators().start, is_first());
        for (kind, (&each_time, &once)) in counts.each_time.iter().zip(&counts.once).enumerate() {
            let (low, high) = (first + 2 * kind, first + 2 * kind + 1);
            let work = active.select(each_time + is_first.select(once.into(), Real::zero()), Real::zero());
            let sum = before[low] + work;
            let carries = if work.is_zero() { false.into() } else { sum.at_least(Cost::CARRY) };
            after[low] = carries.select(sum - Cost::CARRY, sum);
            after[high] = carries.select(before[high] + 1.0, before[high]);
        }
    }
}
