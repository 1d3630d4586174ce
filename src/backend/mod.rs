//! The three back ends, behind one interface.

mod choice;
mod cpu;
mod dispatch;
mod fleet;
mod gpu;
mod kind;
mod monitor;
mod probe;
mod processor;
pub(crate) mod reference;
mod snapshots;

#[cfg(feature = "cli")]
pub(crate) use self::{choice::GET_AN_ADAPTER, cpu::description as cpu_description};
pub(crate) use self::{
    choice::{Chosen, Workload, best_adapter, choose, host_engine},
    fleet::Fleet,
    gpu::{adapters, allotment_notes, shader, test_functions},
    monitor::Monitor,
    snapshots::Snapshots,
};
pub use self::{
    gpu::{Adapter, Shader},
    kind::Backend,
    monitor::Timings,
};
use crate::{
    Result,
    problem::{Batch, Outcome, Problem},
};

/// The members that a batch should have.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Sizing {
    /// Fewer leave the processor idle.
    pub least: usize,
    /// More do not fit.
    pub most: usize,
}

pub(crate) trait Engine: Send + Sync {
    fn sizing(&self, problem: &Problem, monitor: &Monitor) -> Result<Sizing>;

    fn run(&self, problem: &Problem, batch: &Batch, monitor: &Monitor) -> Result<Outcome>;

    /// Frees the memory that it has kept from batch to batch.
    fn rest(&self) {}
}
