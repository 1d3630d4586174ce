//! The three back ends, behind one interface.

mod choice;
mod cpu;
mod dispatch;
mod gpu;
mod monitor;
mod processor;
pub(crate) mod reference;

pub use self::{
    choice::Backend,
    gpu::{Adapter, Shader},
    monitor::Timings,
};
#[cfg(feature = "cli")]
pub(crate) use self::{choice::GET_AN_ADAPTER, cpu::description as cpu_description};
pub(crate) use self::{
    choice::{Chosen, Workload, choose, host_engine},
    gpu::{adapters, shader},
    monitor::Monitor,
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
}
