//! Choosing a guard by trying each on the device. Compilers erase error-free transforms without a
//! word, and which disguise survives differs from driver to driver.

use std::sync::Arc;

use super::{compute::Gpu, device::Device, library::Guard, wgsl::Dialect};
use crate::{
    Error, Precision, Result,
    backend::processor::{Area, Processor, Shape},
    ir::{self, Passes, Real},
    kernel::Kernel,
};

/// The cheapest guard under which df32 keeps its digits on this device.
pub(super) fn guard(device: &Arc<Device>) -> Result<Guard> {
    let found = device.guard.get_or_init(|| first_sound(|guard| passes(device, guard)));
    found.ok_or_else(|| {
        Error::input("this adapter's compiler breaks every known way of computing rounding errors, so df32 and f32's compensated sums would lose their digits")
            .help("use another adapter, or the `cpu` back end")
    })
}

pub(super) fn first_sound(passes: impl Fn(Guard) -> bool) -> Option<Guard> {
    Guard::ALL.into_iter().find(|&guard| passes(guard))
}

pub(super) fn passes(device: &Arc<Device>, guard: Guard) -> bool {
    let gpu = Gpu::with_dialect(device.clone(), Dialect::plain(Precision::Df32, guard));
    passes_on(&gpu)
}

/// Each operation alone, with constants, and chained through a loop as in a kernel.
pub(super) fn passes_on(processor: &impl Processor) -> bool {
    const PASSES: u32 = 20;
    let a: Vec<_> = (1..=64).map(|k| (f64::from(k) * 0.7).sin().exp() * 1.7f64.powi(k % 9 - 4)).collect();
    let b: Vec<_> = (1..=64).map(|k| (f64::from(k) * 1.3).cos().exp() * 2.3f64.powi(k % 13 - 6)).collect();
    let found = evaluate(processor, [&a, &b], |[a, b]| {
        let chained = ir::repeat(Passes::UpTo(PASSES), a, |sum| (sum * 0.3 + b, true.into()));
        vec![a + b, a * b, a / b, a.sqrt(), (a + 1.0) * 0.1, chained]
    });
    let expected = |a: f64, b: f64| {
        [a + b, a * b, a / b, a.sqrt(), (a + 1.0) * 0.1, (0..PASSES).fold(a, |sum, _| sum * 0.3 + b)]
    };
    let close = |found: &[Vec<f64>], k: usize| {
        found
            .iter()
            .zip(expected(a[k], b[k]))
            .all(|(found, expected)| (found[k] / expected - 1.0).abs() < 1e-13)
    };
    found.is_ok_and(|found| (0..a.len()).all(|k| close(&found, k)))
}

/// Runs `function` on each pair of inputs, and returns each of its outputs for all of them.
pub(in crate::backend) fn evaluate<P: Processor>(
    processor: &P,
    inputs: [&[f64]; 2],
    function: impl FnOnce([Real; 2]) -> Vec<Real>,
) -> Result<Vec<Vec<f64>>> {
    let mut real_slots = 0;
    let program = ir::build(|| {
        let outputs = function([0, 1].map(Real::load));
        real_slots = 2 + outputs.len();
        ir::store(&outputs, 2, 0);
    })?;
    let (members, kernel) = (
        inputs[0].len(),
        Kernel { program, real_slots, row_slots: 0, is_hot: true, title: "a test of arithmetic".into() },
    );
    let width = members.next_multiple_of(processor.bounds().granule);
    let mut memory = processor.allocate(Shape { width, real_slots, rows: 0, row_slots: 0 })?;
    let padded: Vec<_> = (0..width)
        .flat_map(|member| inputs.iter().map(move |input| *input.get(member).unwrap_or(&1.0)))
        .collect();
    processor.write_reals(&mut memory, Area::State, 0, &padded)?;
    processor.dispatch(&processor.compile(&kernel)?, &mut memory, 1)?;
    let (values, outputs) = (processor.read_reals(&memory, Area::State, 2..real_slots)?, real_slots - 2);
    Ok((0..outputs)
        .map(|output| values.chunks(outputs).take(members).map(|member| member[output]).collect())
        .collect())
}
