//! Running a batch on a processor, as slices of steps that are short enough for any watchdog and
//! for the software driver's loop limit. State stays on the processor between slices.

mod census;
mod rows;
mod snapshot;
#[cfg(test)]
pub(super) mod tests;
mod transfer;

use std::{
    cell::LazyCell,
    sync::{Arc, Mutex},
    time::Instant,
};

use rustc_hash::FxHashMap;

use self::{
    census::{Census, dropped},
    rows::RowExchange,
    snapshot::Stage,
};
use super::{
    Engine, Monitor, Sizing,
    probe::Trust,
    processor::{Processor, Shape},
};
use crate::{
    Result,
    base::threads::locked,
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
    /// Set where a driver's compiler stands between the kernel and the arithmetic.
    trust: Option<Trust>,
    /// When the last dispatch ended. Those of other batches wait in one queue with it.
    idle_since: Mutex<Instant>,
}

/// The problem's fingerprint and the kernel's role.
type Key = (u128, Role);
/// An entry is locked while it is compiled, so that batches which need it together compile it once.
type Cache<P> = FxHashMap<Key, Arc<Mutex<Option<Arc<Compiled<P>>>>>>;

struct Compiled<P: Processor> {
    code: P::Code,
    real_slots: usize,
    cost: usize,
    /// The most steps in one dispatch.
    longest: u32,
}

impl<P: Processor> Dispatcher<P> {
    pub(super) fn new(processor: P) -> Self {
        Self { processor, cache: Mutex::default(), trust: None, idle_since: Mutex::new(Instant::now()) }
    }

    /// One that tests each elementary function before the first kernel that calls it.
    pub(super) fn wary(processor: P) -> Self {
        Self { trust: Some(Trust::default()), ..Self::new(processor) }
    }

    fn compiled(
        &self,
        problem: &Problem,
        key @ (_, role): Key,
        monitor: &Monitor,
    ) -> Result<Arc<Compiled<P>>> {
        let entry = {
            let mut cache = locked(&self.cache);
            if cache.len() >= CACHED && !cache.contains_key(&key) {
                cache.clear();
            }
            cache.entry(key).or_default().clone()
        };
        let mut entry = locked(&entry);
        if let Some(compiled) = &*entry {
            return Ok(compiled.clone());
        }
        let compile = || {
            let kernel = Kernel::build(problem, self.processor.target(), role)?;
            monitor.expect_compilation_of(self.processor.compile_time(&kernel));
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
            self.trust.iter().try_for_each(|trust| trust.establish(&self.processor, &kernel.program))?;
            Ok(Arc::new(Compiled {
                code,
                real_slots: kernel.real_slots,
                cost,
                longest: longest.max(2) as u32,
            }))
        };
        Ok(entry.insert(monitor.compile(compile)?).clone())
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
        let (fingerprint, role) = (problem.fingerprint(), Role::first(problem));
        let first = self.compiled(problem, (fingerprint, role), monitor)?;
        let shape = Shape {
            width,
            real_slots: first.real_slots,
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

        let key = LazyCell::new(|| {
            let kind = (std::any::type_name::<P::Memory>(), processor.target());
            snapshot::key(&format!("{fingerprint} {kind:?} {shape:?} {}", first.cost), batch)
        });
        let (mut stage, started, shelf) = (Stage { role, slices: 0 }, Instant::now(), monitor.shelf.as_ref());
        let earlier = shelf.filter(|shelf| shelf.has_earlier).and_then(|shelf| shelf.get(*key));
        if let Some((then, saved, dump)) =
            earlier.as_ref().and_then(|bytes| snapshot::decode(bytes, rows.saved().len()))
        {
            processor.restore(&mut memory, dump)?;
            rows.resume(saved);
            stage = then;
        }
        drop(earlier);
        // `share` is the part of the interval between snapshots that the run must have taken.
        let shelve = |share: f64, stage, rows: &RowExchange<'_>, memory: &P::Memory| {
            let worthwhile = shelf.filter(|shelf| started.elapsed() >= shelf.interval().mul_f64(share));
            worthwhile.map_or(Ok(()), |shelf| {
                processor
                    .dump(memory)
                    .map(|dump| shelf.put(*key, &snapshot::encode(stage, rows.saved(), &dump)))
            })
        };

        let (mut budgets, mut signature) = (FxHashMap::default(), None);
        loop {
            let (role, going_on) = (stage.role, monitor.check());
            if going_on.is_err() || shelf.is_some_and(|shelf| shelf.is_due()) {
                shelve(1.0 / 60.0, stage, &rows, &memory)?;
            }
            going_on?;
            let kernel = self.compiled(problem, (fingerprint, role), monitor)?;
            // Only the pace depends on the clock: results are the same for any slices.
            let work = (width.max(bounds.saturation) * kernel.cost.max(1)) as f64;
            let budget: &mut f64 =
                budgets.entry(role).or_insert(bounds.speed * bounds.slice.as_secs_f64() / work);
            *budget = budget.clamp(2.0, kernel.longest.into());
            let began = Instant::now();
            let by_device = processor.dispatch(&kernel.code, &mut memory, *budget as u32)?;
            let ended = Instant::now();
            let elapsed = ended - began.max(std::mem::replace(&mut locked(&self.idle_since), ended));
            // The pace counts the wait in the queue too, since a watchdog may.
            *budget *= bounds.slice.div_duration_f64(ended - began).min(4.0);
            stage.slices = stage.slices.wrapping_add(1);
            monitor.record(|timings| {
                timings.kernel += elapsed;
                timings.device = by_device.map(|time| time + timings.device.unwrap_or_default());
            });

            let census = monitor.time(
                |timings| &mut timings.transfer,
                || Census::take(processor, &memory, batch, stage.slices),
            )?;
            let moved = signature.replace(census.signature()) != signature;
            monitor.set_members_done(done_before + census.progress());
            let waiting = census.waiting();
            if waiting.is_some() && !moved {
                return Err(dropped("a slice took no step"));
            }
            // A member that has ended may still owe rows, which any kernel will write.
            let finished = waiting.is_none() && !rows.any_new(&census);
            if finished {
                // The batch may need further runs before it is delivered.
                shelve(0.25, stage, &rows, &memory)?;
            }
            if finished || rows.is_full(&census) {
                monitor.time(
                    |timings| &mut timings.transfer,
                    || rows.collect(processor, &mut memory, &census),
                )?;
                signature = Some(census.signature() - census.rows());
            }
            if finished {
                let download = || transfer::download(processor, &memory, problem, layout, batch, &census);
                let outcome = monitor.time(|timings| &mut timings.transfer, download)?;
                processor.recycle(memory);
                return Ok(Outcome { saved: rows.into_saved(), ..outcome });
            }
            stage.role = waiting.unwrap_or(role);
        }
    }

    fn rest(&self) {
        self.processor.rest();
    }
}
