//! Slicing, seen through a processor that meddles with the dispatches.

mod work;

use std::{
    ops::Range,
    sync::atomic::{AtomicU32, Ordering::Relaxed},
    time::Duration,
};

use super::*;
use crate::{
    backend::{
        Snapshots,
        cpu::Cpu,
        processor::{Area, Bounds},
    },
    kernel::Target,
    testing,
};

struct Meddler<P> {
    inner: P,
    budget: u32,
    /// The number of the dispatch that is dropped without a word, as Metal can do.
    dropped: Option<u32>,
    dispatches: AtomicU32,
}

impl<P: Processor> Processor for Meddler<P> {
    type Code = P::Code;
    type Memory = P::Memory;

    fn target(&self) -> Target {
        self.inner.target()
    }

    fn bounds(&self) -> Bounds {
        // So little room for rows that they are collected many times.
        let bounds = self.inner.bounds();
        Bounds { reals: if self.budget < 10 { 1 } else { bounds.reals }, ..bounds }
    }

    fn compile(&self, kernel: &Kernel) -> Result<P::Code> {
        self.inner.compile(kernel)
    }

    fn allocate(&self, shape: Shape) -> Result<P::Memory> {
        self.inner.allocate(shape)
    }

    fn write_reals(
        &self,
        memory: &mut P::Memory,
        area: Area,
        first_slot: usize,
        values: &[f64],
    ) -> Result<()> {
        self.inner.write_reals(memory, area, first_slot, values)
    }

    fn write_counts(
        &self,
        memory: &mut P::Memory,
        area: Area,
        first_slot: usize,
        values: &[u32],
    ) -> Result<()> {
        self.inner.write_counts(memory, area, first_slot, values)
    }

    fn read_reals(&self, memory: &P::Memory, area: Area, slots: Range<usize>) -> Result<Vec<f64>> {
        self.inner.read_reals(memory, area, slots)
    }

    fn read_counts(&self, memory: &P::Memory, area: Area, slots: Range<usize>) -> Result<Vec<u32>> {
        self.inner.read_counts(memory, area, slots)
    }

    fn dump(&self, memory: &P::Memory) -> Result<Vec<u8>> {
        self.inner.dump(memory)
    }

    fn restore(&self, memory: &mut P::Memory, dump: &[u8]) -> Result<()> {
        self.inner.restore(memory, dump)
    }

    fn dispatch(&self, code: &P::Code, memory: &mut P::Memory, _: u32) -> Result<Option<Duration>> {
        if self.dropped == Some(self.dispatches.fetch_add(1, Relaxed)) {
            Ok(None)
        } else {
            self.inner.dispatch(code, memory, self.budget)
        }
    }
}

fn run(
    inner: impl Processor,
    budget: u32,
    dropped: Option<u32>,
    (problem, batch): &(Problem, Batch),
) -> Result<String> {
    let engine = Dispatcher::new(Meddler { inner, budget, dropped, dispatches: AtomicU32::new(0) });
    engine.run(problem, batch, &Monitor::default()).map(|outcome| format!("{outcome:?}"))
}

/// Loses a dispatch in mid-run, and goes on from the last snapshot with fewer than a whole run takes.
fn run_in_two_goes<P: Processor>(processor: impl Fn() -> P, (problem, batch): &(Problem, Batch)) -> String {
    let folder = tempfile::tempdir().unwrap();
    let go = |name: &str, dropped| {
        let shelf = Snapshots::new(folder.path().join(name), Duration::ZERO).shelf(0);
        let engine = Dispatcher::new(Meddler {
            inner: processor(),
            budget: 3,
            dropped,
            dispatches: AtomicU32::new(0),
        });
        let outcome = engine.run(problem, batch, &Monitor::default().for_batch(5, Some(shelf)));
        (outcome.map(|outcome| format!("{outcome:?}")), engine.processor.dispatches.load(Relaxed))
    };
    let (whole, all) = go("whole", None);
    assert!(go("cut", Some(all / 2)).0.is_err());
    let ((resumed, rest), (again, last)) = (go("cut", None), go("cut", None));
    assert!(rest <= all - all / 2 + 1 && last <= 2, "{all} dispatches, then {rest} and {last}");
    assert_eq!(again.unwrap(), whole.unwrap());
    resumed.unwrap()
}

pub(in crate::backend) fn check_slicing<P: Processor>(processor: impl Fn() -> P) {
    for (solve, output) in [
        ("method = 'dirk4q8'\nsteps = 40", "measure = { a = 'max(x)', b = 'period(x)', c = 'rms(x)' }"),
        ("method = 'mirkn'\nsteps = 40", "save = { every = 3 }"),
        ("method = 'numerov'\nsteps = 40", ""),
        ("method = 'tsrk4a'\nsteps = 40", ""),
        ("method = 'bd6-gautschi'\nsteps = 40\nfrequency = 'w'", "save = { interval = 0.04 }"),
        ("method = 'tirk3'\ntolerance = 1e-6\nfrequency = 'w'", "save = { interval = 0.1 }"),
        ("method = 'mirkn'\ntolerance = 1e-5", "save = { every = 2 }"),
    ] {
        let job = testing::job(solve, output);
        let whole = run(processor(), 200, None, &job).unwrap();
        assert_eq!(run(processor(), 3, None, &job).unwrap(), whole, "{solve}");
        if output.contains("interval") {
            assert_eq!(run_in_two_goes(&processor, &job), whole, "{solve}");
        }
    }
    let job = testing::job("method = 'dirk3q6'\nsteps = 40", "");
    for dropped in [0, 2] {
        let error = run(processor(), 10, Some(dropped), &job).unwrap_err();
        assert!(error.message().contains("missed a slice"), "{error}");
    }
}

/// For a driver that ends loops after 65,535 passes.
pub(in crate::backend) fn check_loop_limit(processor: impl Processor) {
    let error =
        run(processor, 100_000, None, &testing::job("method = 'dirk3q6'\nsteps = 100000", "")).unwrap_err();
    assert!(error.message().contains("missed a slice"), "{error}");
}

#[test]
fn slices_keep_every_bit_and_a_dropped_one_is_noticed() {
    check_slicing(|| Cpu::<f64>(Default::default()));
    check_slicing(|| Cpu::<f32>(Default::default()));
}
