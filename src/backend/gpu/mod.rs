//! The `gpu` back end: kernels as WGSL compute shaders, run through wgpu.

mod adapter;
mod compute;
mod conveyor;
mod device;
mod library;
mod self_test;
mod shader;
#[cfg(test)]
mod tests;
mod wgsl;

use std::sync::{Arc, PoisonError};

pub(crate) use self::adapter::{adapters, check_process};
pub use self::{adapter::Adapter, shader::Shader};
use self::{
    compute::{Gpu, has_few_registers},
    library::Guard,
    wgsl::Dialect,
};
use super::{Engine, dispatch::Dispatcher};
use crate::{
    Precision, Result,
    kernel::{Kernel, Role, Target},
    problem::Problem,
};

/// The engine for a precision on an adapter, which is kept with its compiled kernels.
pub(super) fn engine(adapter: &Adapter, precision: Precision) -> Result<Arc<dyn Engine>> {
    let device = adapter.device()?;
    let guard = if precision == Precision::F64 { Guard::Xor } else { self_test::guard(&device)? };
    let lanes = match precision {
        _ if !device.software => 1,
        Precision::Df32 => 1,
        Precision::F64 if has_few_registers() => 2,
        _ => 4,
    };
    let mut engines = device.engines.lock().unwrap_or_else(PoisonError::into_inner);
    let new = || -> Arc<dyn Engine> {
        Arc::new(Dispatcher::new(Gpu::with_dialect(
            device.clone(),
            Dialect { lanes, ..Dialect::plain(precision, guard) },
        )))
    };
    Ok(engines.entry(precision).or_insert_with(new).clone())
}

/// The shader that a hardware GPU would get.
pub(crate) fn shader(problem: &Problem, precision: Precision, role: Role) -> Result<Shader> {
    let kernel = Kernel::build(problem, Target::branching(precision), role)?;
    Shader::new(&kernel, Dialect::plain(precision, Guard::Xor))
}
