//! Small kernels that find out whether a processor's arithmetic can be trusted, and how fast it is.
//! Vulkan promises no more than single precision even for operations on f64.

use std::{
    sync::Mutex,
    time::{Duration, Instant},
};

use rustc_hash::FxHashSet;

use super::processor::{Area, Processor, Shape};
use crate::{
    Error, Precision, Result,
    base::threads::locked,
    ir::{self, Binary, Op, Passes, Program, Real, Unary},
    kernel::Kernel,
};

/// The arguments at which each operation is tried.
const POINTS: usize = 64;
/// The error that a function may have, in units of the precision's own.
const ALLOWED: f64 = 64.0;

/// The largest relative error of the basic operations: each alone, with constants, and chained
/// through a loop as in a kernel.
pub(super) fn arithmetic_error(processor: &impl Processor) -> Result<f64> {
    const PASSES: u32 = 20;
    let points = || 1..=POINTS as i32;
    let a: Vec<_> = points().map(|k| (f64::from(k) * 0.7).sin().exp() * 1.7f64.powi(k % 9 - 4)).collect();
    let b: Vec<_> = points().map(|k| (f64::from(k) * 1.3).cos().exp() * 2.3f64.powi(k % 13 - 6)).collect();
    // A division or a root that goes by way of f32 would also lose the range.
    let far = if processor.target().precision == Precision::F64 { 1e200 } else { 1e10 };
    let found = evaluate(processor, [&a, &b], |[a, b]| {
        let chained = ir::repeat(Passes::UpTo(PASSES), a, |sum| (sum * 0.3 + b, true.into()));
        vec![a + b, a * b, a / b, a.sqrt(), (a + 1.0) * 0.1, chained, b / (a * far + b).sqrt()]
    })?;
    let errors = (0..POINTS).flat_map(|k| {
        let (a, b) = (a[k], b[k]);
        let chained = (0..PASSES).fold(a, |sum, _| sum * 0.3 + b);
        let exact = [a + b, a * b, a / b, a.sqrt(), (a + 1.0) * 0.1, chained, b / (a * far + b).sqrt()];
        found.iter().zip(exact).map(move |(found, exact)| found[k] / exact - 1.0)
    });
    Ok(worst(errors))
}

fn worst(errors: impl Iterator<Item = f64>) -> f64 {
    errors.map(|error| if error.is_nan() { f64::INFINITY } else { error.abs() }).fold(0.0, f64::max)
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Function {
    Unary(Unary),
    Binary(Binary),
}

impl Function {
    /// The elementary function that an operation is, if any.
    fn of(op: Op) -> Option<Self> {
        match op {
            Op::Unary(function, _) => Self::unary(function),
            Op::Binary(function @ (Binary::Pow | Binary::Atan2), ..) => Some(Self::Binary(function)),
            _ => None,
        }
    }

    fn unary(function: Unary) -> Option<Self> {
        let is_arithmetic = matches!(function, Unary::Sqrt | Unary::Abs | Unary::Sign | Unary::Reciprocal);
        (!is_arithmetic).then_some(Self::Unary(function))
    }

    fn name(self) -> String {
        match self {
            Self::Unary(function) => function.name().to_owned(),
            Self::Binary(function) => format!("{function:?}").to_lowercase(),
        }
    }

    /// Its value, with arguments in its domain, from a `wide` number and one between −1 and 1.
    fn at<T: Copy>(self, [wide, unit]: [T; 2], unary: fn(Unary, T) -> T, binary: fn(Binary, T, T) -> T) -> T {
        match self {
            Self::Unary(function @ (Unary::Asin | Unary::Acos)) => unary(function, unit),
            Self::Unary(Unary::Log) => unary(Unary::Log, unary(Unary::Abs, wide)),
            Self::Unary(function) => unary(function, wide),
            Self::Binary(Binary::Pow) => binary(Binary::Pow, unary(Unary::Abs, wide), unit),
            Self::Binary(function) => binary(function, wide, unit),
        }
    }
}

/// The elementary functions that have passed their test on one processor.
#[derive(Default)]
pub(super) struct Trust(Mutex<FxHashSet<Function>>);

impl Trust {
    /// Tests those of a program that have not been tested yet.
    pub(super) fn establish(&self, processor: &impl Processor, program: &Program) -> Result<()> {
        let mut passed = locked(&self.0);
        let called: FxHashSet<_> = program.nodes.iter().filter_map(|node| Function::of(node.op)).collect();
        let new: Vec<_> = called.difference(&passed).copied().collect();
        if !new.is_empty() {
            test(processor, &new)?;
            passed.extend(new);
        }
        Ok(())
    }
}

/// Tests every elementary function.
pub(super) fn test_all_functions(processor: &impl Processor) -> Result<()> {
    let unary = Unary::NAMED.into_iter().filter_map(|(_, function)| Function::unary(function));
    unary
        .chain([Binary::Pow, Binary::Atan2].map(Function::Binary))
        .try_for_each(|function| test(processor, &[function]))
}

fn test(processor: &impl Processor, functions: &[Function]) -> Result<()> {
    let precision = processor.target().precision;
    // Arguments that the precision holds exactly.
    let dropped = (precision.epsilon() / f64::EPSILON) as u64 - 1;
    let held = |value: f64| f64::from_bits(value.to_bits() & !dropped);
    let points = || (1..=POINTS).map(|k| k as f64);
    let wide: Vec<_> = points().map(|k| held((k * 2.4).sin() * 30.0 * 0.9f64.powf(k))).collect();
    let unit: Vec<_> = points().map(|k| held((k * 0.7).cos() * 0.99)).collect();
    let found = evaluate(processor, [&wide, &unit], |inputs| {
        functions
            .iter()
            .map(|function| function.at(inputs, |f, x| x.unary(f), |f, x, y| x.binary(f, y)))
            .collect()
    })?;
    for (function, found) in functions.iter().zip(found) {
        let exact = |k: usize| function.at([wide[k], unit[k]], |f, x| f.apply(x), |f, x, y| f.apply(x, y));
        let error = worst((0..POINTS).map(|k| found[k] / exact(k) - 1.0));
        if error > ALLOWED * precision.epsilon() {
            let message = format!(
                "the GPU fails the self-test of `{}` in {precision}, with an error of {error:.0e}",
                function.name()
            );
            return Err(Error::device(message).help("use another precision or driver, or the `cpu` back end"));
        }
    }
    Ok(())
}

/// Multiplications and additions a second, when the processor is full.
pub(super) fn rate(processor: &impl Processor) -> Result<f64> {
    const CHAINS: u32 = 8;
    const MOST_PASSES: u32 = 1 << 14;
    let kernel = kernel(true, |[passes, factor]| {
        let first: Vec<_> = (0..=CHAINS).map(|chain| factor * f64::from(chain)).collect();
        ir::repeat(Passes::UpTo(MOST_PASSES), first, |values| {
            let count = values[0] + 1.0;
            let chains = values[1..].iter().map(|&value| value * factor + passes);
            ([count].into_iter().chain(chains).collect(), count.below(passes))
        })
    })?;
    let (code, width) = (processor.compile(&kernel)?, processor.bounds().saturation);
    let mut memory =
        processor.allocate(Shape { width, real_slots: kernel.real_slots, rows: 0, row_slots: 0 })?;
    let mut passes = 16;
    loop {
        processor.write_reals(&mut memory, Area::State, 0, &[passes.into(), 0.5].repeat(width))?;
        let mut time = Duration::MAX;
        for _ in 0..3 {
            let began = Instant::now();
            processor.dispatch(&code, &mut memory, 1)?;
            time = time.min(began.elapsed());
        }
        if time >= Duration::from_millis(10) || passes == MOST_PASSES {
            return Ok(f64::from(2 * CHAINS * passes) * width as f64 / time.as_secs_f64());
        }
        passes *= 4;
    }
}

/// Reads two slots, and writes what `function` gives into those that follow.
fn kernel(is_hot: bool, function: impl FnOnce([Real; 2]) -> Vec<Real>) -> Result<Kernel> {
    let mut real_slots = 0;
    let program = ir::build(|| {
        let outputs = function([0, 1].map(Real::load));
        real_slots = 2 + outputs.len();
        ir::store(&outputs, 2, 0);
    })?;
    Ok(Kernel { program, real_slots, row_slots: 0, is_hot, title: "a test of arithmetic".into() })
}

/// Runs `function` on each pair of inputs, and returns each of its outputs for all of them.
pub(super) fn evaluate<P: Processor>(
    processor: &P,
    inputs: [&[f64]; 2],
    function: impl FnOnce([Real; 2]) -> Vec<Real>,
) -> Result<Vec<Vec<f64>>> {
    let members = inputs[0].len();
    let kernel = kernel(members > POINTS, function)?;
    let real_slots = kernel.real_slots;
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
