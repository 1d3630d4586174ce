//! The check that generated code must pass before it is trusted on a processor.

use std::sync::Arc;

use super::{executor::Executor, isa::Isa, runner::Native};
use crate::{
    backend::cpu::{
        interpreter::Interpreter,
        lane::Lane,
        machine::Machine,
        routine::{self, Budget, Cell, INTERRUPTED, MEMBER, Slots},
    },
    ir::{self, Binary, Count, Passes, Program, Real, Unary},
};

const SLOTS: Slots = Slots { counts: 1, reals: 16 };

/// Whether a kernel with every operation, every kind of jump and more values than registers gives
/// the interpreter's bits, in both precisions.
pub(in crate::backend::cpu) fn passes_self_test<E: Executor>(isa: Isa) -> bool {
    ir::build(kernel).is_ok_and(|program| agrees::<f64, E>(&program, isa) && agrees::<f32, E>(&program, isa))
}

fn kernel() {
    let first: Vec<_> = (0..SLOTS.reals).map(Real::load).collect();
    let limit = Count::load(0);
    let (reals, passes) = ir::repeat(Passes::Steps, (first, Count::from(0)), |(x, passes)| {
        let active = passes.below(limit);
        let halved = ir::repeat_if(x[1].above(2.0), Passes::UpTo(3), x[1], |value| {
            let value = value.above(2.0).select(value * 0.5, value);
            (value, value.above(2.0))
        });
        let special = [
            (x[0] * 1e13).unary(Unary::Sin),
            halved,
            x[2].abs().binary(Binary::Pow, x[3]),
            x[3].min(x[4]) - x[5].max(x[6]).round() * x[7],
            x[4].at_most(x[5]).select(x[6].abs().sqrt(), passes.to_real()),
            passes.equals(1).select(x[5] * x[6] - x[7], x[8] / x[9]),
        ];
        let mixed = (special.len()..x.len()).map(|k| x[k - 1] * x[x.len() - k] + x[k]);
        let next = active.select(special.into_iter().chain(mixed).collect(), x.clone());
        ((next, passes.increment(active)), active)
    });
    ir::store(&(reals, passes), 0, 0);
}

fn agrees<T: Lane, E: Executor>(program: &Program, isa: Isa) -> bool {
    let routine = Arc::new(routine::lower(program, T::PRECISION, SLOTS));
    let Ok(native) = Native::<T, E>::new(routine.clone(), isa, 128 / isa.bytes()) else { return false };
    let interpreter = Interpreter::<2>::new(routine);
    // The first budget ends the loop by its passes, the second by its idle lanes, the third not at all.
    [(2, 1000), (1000, 9), (1000, 1000)].into_iter().all(|(passes, idle_passes)| {
        let budget = Budget { passes, idle_passes };
        outcome::<T>(&native, budget) == outcome::<T>(&interpreter, budget)
    })
}

/// What is left of the budget, and the results, with `None` for NaN.
fn outcome<T: Lane>(machine: &dyn Machine<T>, mut budget: Budget) -> (Budget, Vec<Option<T::Bits>>) {
    let (mut frame, cells) = (machine.frame(), MEMBER..MEMBER + SLOTS.len() as Cell);
    for cell in cells.clone() {
        for (number, lane) in frame.cell(cell).iter_mut().zip(0..) {
            let real = f64::from((7 * cell + 13 * lane) % 31) / 3.0 - 4.9;
            *number = if cell == MEMBER { T::holding((lane % 4).into()) } else { T::narrow(real) };
        }
    }
    machine.run(&mut frame, &mut budget, &mut |_, _| {});
    let mut results: Vec<_> = frame.cell(INTERRUPTED).iter().map(|mask| Some(mask.bits())).collect();
    for cell in cells {
        results.extend(frame.cell(cell).iter().map(|number| (!number.is_nan()).then(|| number.bits())));
    }
    (budget, results)
}
