//! Trying a precision on a device before it is trusted. Compilers erase error-free transforms without
//! a word, and which guard survives differs from driver to driver.

use std::sync::Arc;

use super::{compute::Gpu, device::Device, library::Guard, wgsl::Dialect};
use crate::{Error, Precision, Result, backend::probe, base::threads::locked};

/// The cheapest guard under which the precision keeps its digits on this device. That of df32 serves
/// f32's compensated sums too. A verdict is kept, and a failure of the device is not.
pub(super) fn guard(device: &Arc<Device>, precision: Precision) -> Result<Guard> {
    let tested = if precision == Precision::F64 { precision } else { Precision::Df32 };
    let mut verdicts = locked(&device.verdicts);
    let verdict = match verdicts.get(&tested) {
        Some(&verdict) => verdict,
        None => {
            let guards = if tested == Precision::F64 { &Guard::ALL[..1] } else { &Guard::ALL };
            first_sound(guards, tested, |guard| error(device, tested, guard))?
        }
    };
    verdicts.insert(tested, verdict);
    verdict.map_err(|error| {
        Error::input(format!("{} fails the self-test of {tested}, with an error of {error:.0e}", device.name))
            .help("use another precision or driver; the `cpu` back end has f64 and f32")
    })
}

/// The first of the `guards` whose `error` is small enough, or else the least error.
pub(super) fn first_sound(
    guards: &[Guard],
    precision: Precision,
    error: impl Fn(Guard) -> Result<f64>,
) -> Result<Result<Guard, f64>> {
    let mut least = f64::INFINITY;
    for &guard in guards {
        least = least.min(error(guard)?);
        if least < if precision == Precision::F64 { 4e-15 } else { 1e-13 } {
            return Ok(Ok(guard));
        }
    }
    Ok(Err(least))
}

pub(super) fn error(device: &Arc<Device>, precision: Precision, guard: Guard) -> Result<f64> {
    probe::arithmetic_error(&Gpu::with_dialect(device.clone(), Dialect::plain(precision, guard)))
}
