//! The `gpu` back end: kernels as WGSL compute shaders, run through wgpu.

mod adapter;
mod allotment;
mod buffers;
mod compute;
mod conveyor;
mod device;
mod inline;
mod library;
mod loose;
mod self_test;
mod shader;
#[cfg(test)]
mod tests;
mod turn;
mod wgsl;

use std::sync::Arc;

pub(crate) use self::adapter::{adapters, allotment_notes, check_process};
pub use self::{adapter::Adapter, shader::Shader};
use self::{
    compute::{Gpu, has_few_registers},
    library::Guard,
    wgsl::Dialect,
};
use super::{Engine, dispatch::Dispatcher, probe};
use crate::{
    Precision, Result,
    base::threads::locked,
    kernel::{Kernel, Role, Target},
    problem::Problem,
};

/// The engine for a precision on an adapter, which is kept with its compiled kernels.
pub(super) fn engine(adapter: &Adapter, precision: Precision) -> Result<Arc<dyn Engine>> {
    let device = adapter.device()?;
    let guard = self_test::guard(&device, precision)?;
    let lanes = match precision {
        _ if !device.llvmpipe => 1,
        Precision::Df32 => 1,
        Precision::F64 if has_few_registers() => 2,
        _ => 4,
    };
    let mut engines = locked(&device.engines);
    let new = || -> Arc<dyn Engine> {
        Arc::new(Dispatcher::wary(Gpu::with_dialect(
            device.clone(),
            Dialect { lanes, ..Dialect::plain(precision, guard) },
        )))
    };
    Ok(engines.entry(precision).or_insert_with(new).clone())
}

fn plain(adapter: &Adapter, precision: Precision) -> Result<Gpu> {
    let device = adapter.device()?;
    self_test::guard(&device, precision)
        .map(|guard| Gpu::with_dialect(device, Dialect::plain(precision, guard)))
}

/// The operations a second that an adapter was measured to do.
pub(super) fn rate(adapter: &Adapter, precision: Precision) -> Result<f64> {
    let device = adapter.device()?;
    let mut rates = locked(&device.rates);
    let rate = rates.get(&precision).copied().map_or_else(|| probe::rate(&plain(adapter, precision)?), Ok)?;
    Ok(*rates.entry(precision).or_insert(rate))
}

/// The self-test of every elementary function. A run tests only those that it calls.
pub(crate) fn test_functions(adapter: &Adapter, precision: Precision) -> Result<()> {
    probe::test_all_functions(&plain(adapter, precision)?)
}

/// The shader that a hardware GPU would get.
pub(crate) fn shader(problem: &Problem, precision: Precision, role: Role) -> Result<Shader> {
    let kernel = Kernel::build(problem, Target::branching(precision), role)?;
    Shader::new(&kernel, Dialect::plain(precision, Guard::Xor))
}
