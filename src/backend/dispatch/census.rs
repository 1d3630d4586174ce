//! Where the members stand after a slice.

use rayon::prelude::*;

use crate::{
    Error, Result,
    backend::processor::{Area, Processor, members_in_a_part},
    kernel::{
        Role,
        layout::{self, count},
    },
    problem::{Batch, Run},
};

/// The counts that kernels change.
const CHANGING: usize = count::SLOTS - count::STATE;

pub(super) struct Census {
    /// Member by member.
    counts: Vec<u32>,
    totals: Totals,
}

#[derive(Default)]
struct Totals {
    /// A bit for each phase that some member is in.
    phases: u32,
    /// The first member that missed the slice.
    missed: Option<usize>,
    signature: u64,
    progress: f64,
    rows: u64,
    most_rows: u32,
}

impl Totals {
    fn of(member: usize, counts: &[u32], run: &Run, slices: u32) -> Self {
        let count = |slot: usize| counts[slot - count::STATE];
        let has_ended = layout::status(count(count::STATE)).is_some();
        Self {
            phases: if has_ended { 0 } else { 1u32.unbounded_shl(count(count::STATE)) },
            missed: (count(count::SLICES) != slices).then_some(member),
            signature: (count::STATE..count::SLICES).map(|slot| u64::from(count(slot))).sum(),
            progress: match has_ended {
                true => 1.0,
                false => f64::from(count(count::STEPS).min(run.steps)) / f64::from(run.steps.max(1)),
            },
            rows: count(count::ROWS).into(),
            most_rows: count(count::ROWS),
        }
    }

    fn and(self, later: Self) -> Self {
        Self {
            phases: self.phases | later.phases,
            missed: self.missed.or(later.missed),
            signature: self.signature + later.signature,
            progress: self.progress + later.progress,
            rows: self.rows + later.rows,
            most_rows: self.most_rows.max(later.most_rows),
        }
    }
}

impl Census {
    /// Fails unless every member has been through this many `slices`.
    pub(super) fn take<P: Processor>(
        processor: &P,
        memory: &P::Memory,
        batch: &Batch,
        slices: u32,
    ) -> Result<Self> {
        let counts = processor.read_counts(memory, Area::State, count::STATE..count::SLOTS)?;
        let members = counts.par_chunks(CHANGING).zip(&batch.runs).enumerate();
        let totals = members
            .with_min_len(members_in_a_part(CHANGING))
            .map(|(member, (counts, run))| Totals::of(member, counts, run, slices))
            .reduce(Totals::default, Totals::and);
        match totals.missed {
            Some(member) => Err(dropped(&format!("member {member} of a batch missed a slice of steps"))),
            None => Ok(Self { counts, totals }),
        }
    }

    pub(super) fn count(&self, member: usize, slot: usize) -> u32 {
        self.counts[member * CHANGING + slot - count::STATE]
    }

    pub(super) fn waiting(&self) -> Option<Role> {
        Role::ALL.into_iter().find(|role| self.totals.phases >> role.code() & 1 == 1)
    }

    /// Changes whenever any member gets anywhere. The rows are one of its terms.
    pub(super) fn signature(&self) -> u64 {
        self.totals.signature
    }

    /// Members finished, with a share for those under way at a fixed step.
    pub(super) fn progress(&self) -> f64 {
        self.totals.progress
    }

    /// The rows that wait to be collected.
    pub(super) fn rows(&self) -> u64 {
        self.totals.rows
    }

    /// The most of them that one member has.
    pub(super) fn most_rows(&self) -> usize {
        self.totals.most_rows as usize
    }
}

pub(super) fn dropped(what: &str) -> Error {
    Error::device(format!("the device did not finish its work, so its results were discarded: {what}"))
        .help("a watchdog may have reset it; try again, or use the `cpu` back end")
}
