//! Running a batch on a processor, as slices of steps that are short enough for any watchdog and
//! for the software driver's loop limit. State stays on the processor between slices.

mod census;
mod rows;
#[cfg(test)]
pub(super) mod tests;
mod transfer;

use std::{
    sync::{Arc, Mutex, PoisonError},
    time::Instant,
};

use rustc_hash::FxHashMap;

use self::{
    census::{Census, dropped},
    rows::RowExchange,
};
use super::{
    Engine, Monitor, Sizing,
    processor::{Processor, Shape},
};
use crate::{
    Result,
    kernel::{
        Kernel, Role,
        layout::{Layout, count},
    },
    problem::{Batch, Outcome, Problem, Saving},
};

/// Compiled kernels that are kept for later runs.
const CACHED: usize = 64;

pub(super) struct Dispatcher<P: Processor> {
    processor: P,
    cache: Mutex<Cache<P>>,
}

/// The problem's fingerprint and the kernel's role.
type Key = (u128, Role);
type Cache<P> = FxHashMap<Key, Arc<Compiled<P>>>;

struct Compiled<P: Processor> {
    code: P::Code,
    real_slots: usize,
    cost: usize,
    /// The most steps in one dispatch.
    longest: u32,
}

impl<P: Processor> Dispatcher<P> {
    pub(super) fn new(processor: P) -> Self {
        Self { processor, cache: Mutex::default() }
    }

    fn compiled(
        &self,
        problem: &Problem,
        key @ (_, role): Key,
        monitor: &Monitor,
    ) -> Result<Arc<Compiled<P>>> {
        let cache = || self.cache.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(compiled) = cache().get(&key) {
            return Ok(compiled.clone());
        }
        let compile = || {
            let kernel = Kernel::build(problem, self.processor.target(), role)?;
            let (once, each) = kernel.program.worst_passes();
            // Loading and storing the state may take loops too, of fewer passes than it has slots.
            let once = once + kernel.real_slots as u64;
            // Eight threads share the limit, and those that save rows may each wait for all the others.
            let sharing = if problem.saving == Saving::EndOnly { 1 } else { 8 };
            let longest = self
                .processor
                .bounds()
                .loop_passes
                .map_or(1 << 24, |limit| limit.saturating_sub(once + each + 8) / (each * sharing));
            let (code, cost) = (self.processor.compile(&kernel)?, kernel.program.cost_per_step());
            Ok(Arc::new(Compiled {
                code,
                real_slots: kernel.real_slots,
                cost,
                longest: longest.max(2) as u32,
            }))
        };
        let compiled = monitor.compile(compile)?;
        let mut cache = cache();
        if cache.len() >= CACHED {
            cache.clear();
        }
        cache.insert(key, compiled.clone());
        Ok(compiled)
    }
}

impl<P: Processor> Engine for Dispatcher<P> {
    fn sizing(&self, problem: &Problem, monitor: &Monitor) -> Result<Sizing> {
        let (bounds, first) = (
            self.processor.bounds(),
            self.compiled(problem, (problem.fingerprint(), Role::first(problem)), monitor)?,
        );
        let fitting = bounds.reals / first.real_slots.max(count::SLOTS) / bounds.granule * bounds.granule;
        Ok(Sizing { least: bounds.saturation, most: fitting.min(bounds.members).max(bounds.granule) })
    }

    fn run(&self, problem: &Problem, batch: &Batch, monitor: &Monitor) -> Result<Outcome> {
        let (processor, bounds, layout) = (&self.processor, self.processor.bounds(), Layout::of(problem));
        let (members, done_before) = (batch.runs.len(), monitor.members_done());
        let width = members.next_multiple_of(bounds.granule);
        let (fingerprint, mut role) = (problem.fingerprint(), Role::first(problem));
        let real_slots = self.compiled(problem, (fingerprint, role), monitor)?.real_slots;
        let shape = Shape {
            width,
            real_slots,
            rows: rows::capacity(problem, batch, width, bounds),
            row_slots: layout.row_slots,
        };
        let mut rows = RowExchange::new(problem, batch, shape);
        let mut memory = monitor.time(
            |timings| &mut timings.transfer,
            || {
                let mut memory = processor.allocate(shape)?;
                transfer::upload(processor, &mut memory, shape, problem, layout, batch)?;
                rows.offer(processor, &mut memory)?;
                Ok(memory)
            },
        )?;

        let (mut budgets, mut slices, mut signature) = (FxHashMap::default(), 0u32, None);
        loop {
            monitor.check()?;
            let kernel = self.compiled(problem, (fingerprint, role), monitor)?;
            // Only the pace depends on the clock: results are the same for any slices.
            let work = (width.max(bounds.saturation) * kernel.cost.max(1)) as f64;
            let budget: &mut f64 =
                budgets.entry(role).or_insert(bounds.speed * bounds.slice.as_secs_f64() / work);
            *budget = budget.clamp(2.0, kernel.longest.into());
            let began = Instant::now();
            let by_device = processor.dispatch(&kernel.code, &mut memory, *budget as u32)?;
            let elapsed = began.elapsed();
            *budget *= bounds.slice.div_duration_f64(elapsed).min(4.0);
            slices = slices.wrapping_add(1);
            monitor.record(|timings| {
                timings.kernel += elapsed;
                timings.device = by_device.map(|time| time + timings.device.unwrap_or_default());
            });

            let census = monitor
                .time(|timings| &mut timings.transfer, || Census::take(processor, &memory, batch, slices))?;
            let moved = signature.replace(census.signature()) != signature;
            monitor.set_members_done(done_before + census.progress());
            let waiting = census.waiting();
            if waiting.is_some() && !moved {
                return Err(dropped("a slice took no step"));
            }
            // A member that has ended may still owe rows, which any kernel will write.
            let finished = waiting.is_none() && !rows.any_new(&census);
            if finished || rows.is_full(&census) {
                monitor.time(
                    |timings| &mut timings.transfer,
                    || rows.collect(processor, &mut memory, &census),
                )?;
                signature = Some(census.signature() - census.rows());
            }
            if finished {
                let download = || transfer::download(processor, &memory, problem, layout, batch, &census);
                return Ok(Outcome {
                    saved: rows.into_saved(),
                    ..monitor.time(|timings| &mut timings.transfer, download)?
                });
            }
            role = waiting.unwrap_or(role);
        }
    }
}
