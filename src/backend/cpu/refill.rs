//! Keeping lanes and cores busy. Each core draws members from one queue, and gives a lane the next
//! member when the last has ended or has had its steps.
//!
//! Changing members means leaving the step loop and running the kernel's beginning again. So a
//! machine does that once its idle lanes have wasted as much time as the change will take.

use std::sync::{Mutex, PoisonError};

use rayon::prelude::*;

use super::{
    lane::Lane,
    machine::{Frame, Machine},
    memory::{Memory, Record},
    routine::{Budget, Cell, INTERRUPTED, MEMBER, Routine, RowAccess},
};
use crate::{
    backend::processor::{Area, members_in_a_part},
    ir::Kind,
    kernel::layout::{self, count},
    problem::Status,
};

/// The most members that a core draws at once.
const DRAW: usize = 256;
/// The host's part in a change of members, in operations of the kernel.
const CHANGE: usize = 200;

/// A kernel, ready to run.
pub(in crate::backend) struct Code<T> {
    /// The machine with the fewest lanes, which takes each member through soonest.
    narrow: Box<dyn Machine<T>>,
    /// The machine that takes the most members through in a given time, if that is another.
    wide: Option<Box<dyn Machine<T>>>,
    /// The time that a change of members takes, in passes of the step loop.
    change: f64,
}

/// A member under way.
struct Task<'a, T> {
    record: &'a mut [T],
    passes_left: i64,
}

impl<T: Lane> Code<T> {
    pub(super) fn new(
        routine: &Routine,
        narrow: Box<dyn Machine<T>>,
        wide: Option<Box<dyn Machine<T>>>,
    ) -> Self {
        let (hot, cold) = routine.hot_and_cold();
        let [hot, cold] = [hot, cold]
            .map(|blocks| blocks.iter().map(|block| block.nodes.len() + block.outputs.len()).sum::<usize>());
        Self { narrow, wide, change: (cold + CHANGE) as f64 / hot.max(1) as f64 }
    }

    /// Gives every member at least one pass, and about `budget` if it asks for them.
    pub(super) fn dispatch(&self, memory: &mut Memory<T>, budget: u32) {
        let (form, narrow) = (memory.record, self.narrow.lanes());
        let count_slice = |record: &mut [T]| {
            record[count::SLICES] = T::holding(record[count::SLICES].count().wrapping_add(1).into());
            usize::from(has_work(form, record))
        };
        let records = memory.numbers.par_chunks_mut(form.len());
        let waiting: usize = records.with_min_len(members_in_a_part(count::SLOTS)).map(count_slice).sum();
        let cores = rayon::current_num_threads().min(waiting.div_ceil(narrow));
        let wide = self.wide.as_deref().filter(|_| waiting > cores * narrow);
        let queue = Mutex::new(&mut memory.numbers[..]);
        let draw = || {
            let mut rest = queue.lock().unwrap_or_else(PoisonError::into_inner);
            // Fewer towards the end, so that all cores finish together.
            let left = rest.len() / form.len();
            let members = (left.min(waiting) / (8 * cores)).clamp(narrow, DRAW.max(narrow)).min(left);
            rest.split_off_mut(..members * form.len()).filter(|drawn| !drawn.is_empty())
        };
        let work = |_| {
            let records = std::iter::from_fn(draw).flat_map(|drawn| drawn.chunks_mut(form.len()));
            let mut tasks = records
                .filter(|record| has_work(form, record))
                .map(|record| Task { record, passes_left: budget.into() })
                .fuse();
            let stragglers = wide.map(|wide| self.drive(wide, form, &mut tasks, narrow)).unwrap_or_default();
            self.drive(&*self.narrow, form, &mut stragglers.into_iter().chain(tasks), 0);
        };
        // Waking the pool would cost a small run more than its steps.
        if cores <= 1 { (0..cores).for_each(work) } else { (0..cores).into_par_iter().for_each(work) }
    }

    /// Runs the tasks until no more than `few` are left, and returns those.
    fn drive<'a>(
        &self,
        machine: &dyn Machine<T>,
        form: Record,
        tasks: &mut dyn Iterator<Item = Task<'a, T>>,
        few: usize,
    ) -> Vec<Task<'a, T>> {
        let first: Vec<_> = tasks.take(few + 1).collect();
        if first.len() <= few {
            return first;
        }
        let mut tasks = first.into_iter().chain(tasks);
        let mut lanes = Lanes::new(machine, form);
        let least_patience = (self.change * machine.lanes() as f64) as i64;
        let mut patience = least_patience;
        loop {
            // Lanes are idle for other reasons too: at the end of the queue, or while they wait to save a row.
            patience =
                if lanes.fill(&mut tasks) { least_patience } else { patience.saturating_mul(2).max(1) };
            if lanes.tasks.iter().flatten().count() <= few {
                return (0..machine.lanes()).filter_map(|lane| lanes.remove(lane)).collect();
            }
            lanes.run(machine, patience);
        }
    }
}

/// A member that has ended may still owe rows.
fn has_work<T: Lane>(form: Record, record: &[T]) -> bool {
    form.rows > 0 || layout::status(record[count::STATE].count()).is_none()
}

/// A machine's frame, and the member in each of its lanes.
struct Lanes<'a, T> {
    frame: Frame<T>,
    form: Record,
    tasks: Vec<Option<Task<'a, T>>>,
    /// For each lane, whether it holds the blank member.
    blank: Vec<bool>,
}

impl<'a, T: Lane> Lanes<'a, T> {
    fn new(machine: &dyn Machine<T>, form: Record) -> Self {
        let tasks = (0..machine.lanes()).map(|_| None).collect();
        Self { frame: machine.frame(), form, tasks, blank: vec![false; machine.lanes()] }
    }

    /// Visits each slot of the member in a lane, with its number.
    fn each_slot(&mut self, lane: usize, mut visit: impl FnMut(usize, &mut T)) {
        let (lanes, numbers) = (self.tasks.len(), self.frame.numbers());
        for slot in 0..self.form.own.len() {
            visit(slot, &mut numbers[(MEMBER as usize + slot) * lanes + lane]);
        }
    }

    /// Gives each free lane a member, or else one that has ended. Tells whether there were any to give.
    fn fill(&mut self, tasks: &mut impl Iterator<Item = Task<'a, T>>) -> bool {
        let mut any = false;
        for lane in 0..self.tasks.len() {
            if self.tasks[lane].is_some() {
                continue;
            }
            if let Some(task) = tasks.next() {
                self.each_slot(lane, |slot, value| *value = task.record[slot]);
                (self.tasks[lane], self.blank[lane], any) = (Some(task), false, true);
            } else if !std::mem::replace(&mut self.blank[lane], true) {
                let ended = T::holding(layout::code(Status::BadInput).into());
                self.each_slot(lane, |slot, value| {
                    *value = if slot == count::STATE { ended } else { T::zero() }
                });
            }
        }
        any
    }

    fn remove(&mut self, lane: usize) -> Option<Task<'a, T>> {
        let task = self.tasks[lane].take()?;
        self.each_slot(lane, |slot, value| task.record[slot] = *value);
        Some(task)
    }

    /// Runs the routine once, and frees the lanes of the members that are then done.
    fn run(&mut self, machine: &dyn Machine<T>, patience: i64) {
        let passes = self.tasks.iter().flatten().map(|task| task.passes_left).max().unwrap_or(0);
        let mut budget = Budget { passes, idle_passes: patience };
        self.frame.cell(INTERRUPTED).fill(T::zero());
        machine.run(&mut self.frame, &mut budget, &mut |frame, accesses| {
            accesses.iter().for_each(|access| access_rows(frame, access, self.form, &mut self.tasks));
        });
        for lane in 0..self.tasks.len() {
            let Some(task) = &mut self.tasks[lane] else { continue };
            task.passes_left -= passes - budget.passes;
            if task.passes_left <= 0 || !self.frame.cell(INTERRUPTED)[lane].holds() {
                self.remove(lane);
            }
        }
    }
}

fn access_rows<T: Lane>(
    frame: &mut Frame<T>,
    access: &RowAccess,
    form: Record,
    tasks: &mut [Option<Task<'_, T>>],
) {
    let (lanes, numbers) = (tasks.len(), frame.numbers());
    let first = form.place(Area::Rows, access.kind, access.slot);
    let stride = if access.kind == Kind::Real { form.row.reals } else { form.row.counts };
    for (lane, task) in tasks.iter_mut().enumerate() {
        let at = |cell: Cell| cell as usize * lanes + lane;
        let place = first + numbers[at(access.row)].count() as usize * stride;
        match (access.only, task) {
            (None, Some(task)) => numbers[at(access.value)] = task.record[place],
            (None, None) => numbers[at(access.value)] = T::zero(),
            (Some(only), Some(task)) if numbers[at(only)].holds() => {
                task.record[place] = numbers[at(access.value)]
            }
            (Some(_), _) => {}
        }
    }
}
