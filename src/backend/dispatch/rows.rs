//! Saved rows. The host writes each row's target into its place, the kernel replaces that with the
//! state when it gets there, and the host empties the area whenever a member has filled its part.

use super::Census;
use crate::{
    Result,
    backend::processor::{Area, Bounds, Processor, Shape},
    kernel::layout::count,
    problem::{Batch, Place, Problem, Saved, Saving},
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

    pub(super) fn into_saved(self) -> Vec<Saved> {
        self.saved
    }

    pub(super) fn is_full(&self, census: &Census) -> bool {
        self.shape.rows > 0 && census.slot(count::ROWS).contains(&(self.shape.rows as u32))
    }

    /// Whether rows were written since the last look that may have others behind them.
    pub(super) fn any_new(&mut self, census: &Census) -> bool {
        let rows: u64 = census.slot(count::ROWS).iter().map(|&rows| u64::from(rows)).sum();
        std::mem::replace(&mut self.seen, rows) != rows
    }

    /// Writes the targets of each member's next rows.
    pub(super) fn offer<P: Processor>(&self, processor: &P, memory: &mut P::Memory) -> Result<()> {
        let Shape { width, rows, row_slots, .. } = self.shape;
        let marks = self.saved.iter().zip(&self.batch.runs).enumerate().flat_map(|(member, (saved, run))| {
            (0..rows)
                .map_while(move |row| Some((row, member, run, run.mark((saved.places.len() + row) as u64)?)))
        });
        match self.problem.saving {
            Saving::EndOnly => Ok(()),
            Saving::AtSteps => {
                let mut targets = vec![u32::MAX; rows * count::ROW_SLOTS * width];
                marks.for_each(|(row, member, _, mark)| {
                    targets[row * count::ROW_SLOTS * width + member] = mark.step
                });
                processor.write_counts(memory, Area::Rows, 0, &targets)
            }
            Saving::AtTimes => {
                let mut targets = vec![processor.target().precision.huge(); rows * row_slots * width];
                marks.for_each(|(row, member, run, mark)| {
                    targets[row * row_slots * width + member] = run.elapsed(mark.time)
                });
                processor.write_reals(memory, Area::Rows, 0, &targets)
            }
        }
    }

    /// Takes the rows that have been written, and makes room for the next.
    pub(super) fn collect<P: Processor>(
        &mut self,
        processor: &P,
        memory: &mut P::Memory,
        census: &mut Census,
    ) -> Result<()> {
        let Shape { width, row_slots, .. } = self.shape;
        let filled = census.slot(count::ROWS).iter().copied().max().unwrap_or(0) as usize;
        if filled == 0 {
            return Ok(());
        }
        let reals = processor.read_reals(memory, Area::Rows, 0..filled * row_slots)?;
        let counts = processor.read_counts(memory, Area::Rows, 0..filled * count::ROW_SLOTS)?;
        for (member, (saved, run)) in self.saved.iter_mut().zip(&self.batch.runs).enumerate() {
            for row in 0..census.slot(count::ROWS)[member] as usize {
                let real = |slot: usize| reals[(row * row_slots + slot) * width + member];
                let [steps, rejected] =
                    [0, 1].map(|slot| counts[(row * count::ROW_SLOTS + slot) * width + member]);
                let t = if self.problem.control.is_some() {
                    run.time_after(real(0))
                } else {
                    run.time_after_steps(steps.into())
                };
                saved.places.push(Place { t, steps, rejected });
                saved.values.extend((1..row_slots).map(real));
            }
            saved.check_limit()?;
        }
        self.seen = 0;
        census.counts[(count::ROWS - count::STATE) * width..][..width].fill(0);
        processor.write_counts(memory, Area::State, count::ROWS, &vec![0; width])?;
        if census.waiting().is_some() || filled == self.shape.rows {
            self.offer(processor, memory)
        } else {
            Ok(())
        }
    }
}
