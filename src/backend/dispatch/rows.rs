//! Saved rows. The host writes each row's target into its place, the kernel replaces that with the
//! state when it gets there, and the host empties the area whenever a member has filled its part.

use rayon::prelude::*;

use super::census::Census;
use crate::{
    Result,
    backend::processor::{Area, Bounds, Processor, Shape, members_in_a_part},
    kernel::layout::count,
    problem::{Batch, Place, Problem, Run, Saved, Saving},
};

/// Reals in the area, unless the processor allows fewer.
const AREA: usize = 1 << 22;

/// The rows that each member gets room for.
pub(super) fn capacity(problem: &Problem, batch: &Batch, width: usize, bounds: Bounds) -> usize {
    if problem.saving == Saving::EndOnly {
        return 0;
    }
    // One more than there are marks, so that a member goes on after its last without a pause.
    let wanted = batch
        .runs
        .iter()
        .filter(|run| run.ended.is_none())
        .map(|run| run.marks().map_or(256, |marks| marks + 1))
        .max();
    let room = AREA.min(bounds.reals) / (width * (problem.system.states() + 2));
    (wanted.unwrap_or(1) as usize).min(room).max(1)
}

pub(super) struct RowExchange<'a> {
    problem: &'a Problem,
    batch: &'a Batch,
    shape: Shape,
    saved: Vec<Saved>,
    /// The rows in the area at the last look.
    seen: u64,
}

impl<'a> RowExchange<'a> {
    pub(super) fn new(problem: &'a Problem, batch: &'a Batch, shape: Shape) -> Self {
        let saved = vec![Saved::default(); if shape.rows == 0 { 0 } else { batch.runs.len() }];
        Self { problem, batch, shape, saved, seen: 0 }
    }

    pub(super) fn saved(&self) -> &[Saved] {
        &self.saved
    }

    /// Goes on after these rows, with an area that has not been looked at.
    pub(super) fn resume(&mut self, saved: Vec<Saved>) {
        (self.saved, self.seen) = (saved, u64::MAX);
    }

    pub(super) fn into_saved(self) -> Vec<Saved> {
        self.saved
    }

    pub(super) fn is_full(&self, census: &Census) -> bool {
        self.shape.rows > 0 && census.most_rows() == self.shape.rows
    }

    /// Whether rows were written since the last look that may have others behind them.
    pub(super) fn any_new(&mut self, census: &Census) -> bool {
        std::mem::replace(&mut self.seen, census.rows()) != census.rows()
    }

    /// Writes the targets of each member's next rows.
    pub(super) fn offer<P: Processor>(&self, processor: &P, memory: &mut P::Memory) -> Result<()> {
        match self.problem.saving {
            Saving::EndOnly | Saving::OnEvent(_) => Ok(()),
            Saving::AtSteps => {
                let targets = self.targets(count::ROW_SLOTS, u32::MAX, |run, row| Some(run.mark(row)?.step));
                processor.write_counts(memory, Area::Rows, 0, &targets)
            }
            Saving::AtTimes => {
                let never = processor.target().precision.huge();
                let targets = self
                    .targets(self.shape.row_slots, never, |run, row| Some(run.elapsed(run.mark(row)?.time)));
                processor.write_reals(memory, Area::Rows, 0, &targets)
            }
        }
    }

    /// Rows of this many `slots`, with the target in the first.
    fn targets<V: Copy + Send + Sync>(
        &self,
        slots: usize,
        never: V,
        target: impl Fn(&Run, u64) -> Option<V> + Sync,
    ) -> Vec<V> {
        let each = self.shape.rows * slots;
        let mut targets = vec![never; each * self.shape.width];
        let members = targets.par_chunks_mut(each).zip(&self.saved).zip(&self.batch.runs);
        members.with_min_len(members_in_a_part(each)).for_each(|((rows, saved), run)| {
            let next = (saved.places.len() as u64..).map_while(|row| target(run, row));
            rows.chunks_mut(slots).zip(next).for_each(|(row, target)| row[0] = target);
        });
        targets
    }

    /// Takes the rows that have been written, and makes room for the next.
    pub(super) fn collect<P: Processor>(
        &mut self,
        processor: &P,
        memory: &mut P::Memory,
        census: &Census,
    ) -> Result<()> {
        let Shape { width, row_slots, .. } = self.shape;
        let filled = census.most_rows();
        if filled == 0 {
            return Ok(());
        }
        let reals = processor.read_reals(memory, Area::Rows, 0..filled * row_slots)?;
        let counts = processor.read_counts(memory, Area::Rows, 0..filled * count::ROW_SLOTS)?;
        let members = self.saved.par_iter_mut().zip(&self.batch.runs).enumerate();
        let is_on_grid = self.problem.control.is_none() && self.problem.saving == Saving::AtSteps;
        members.with_min_len(members_in_a_part(filled * row_slots)).try_for_each(
            |(member, (saved, run))| {
                let rows = census.count(member, count::ROWS) as usize;
                saved.places.reserve(rows);
                saved.values.reserve(rows * (row_slots - 1));
                for row in member * filled..member * filled + rows {
                    let reals = &reals[row * row_slots..][..row_slots];
                    let [steps, rejected] = [0, 1].map(|slot| counts[row * count::ROW_SLOTS + slot]);
                    let t = if !is_on_grid {
                        run.time_after(reals[0])
                    } else {
                        run.time_after_steps(steps.into())
                    };
                    saved.places.push(Place { t, steps, rejected });
                    saved.values.extend_from_slice(&reals[1..]);
                }
                saved.check_limit()
            },
        )?;
        self.seen = 0;
        processor.write_counts(memory, Area::State, count::ROWS, &vec![0; width])?;
        if census.waiting().is_some() || filled == self.shape.rows {
            self.offer(processor, memory)
        } else {
            Ok(())
        }
    }
}
