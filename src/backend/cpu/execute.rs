//! Running a tape on one tile. The interpreter is compiled once for each instruction set, and the
//! widest that the machine has is chosen at run time.

use pulp::{Simd, WithSimd};

use super::{
    Tile,
    lane::{Lane, Register, VECTORS},
    tape::{Code, Instruction, Tape},
    trigonometry,
};
use crate::{
    ir::{Kind, Passes, Unary},
    kernel::layout::count,
};

pub(super) fn run<T: Lane>(tape: &Tape, registers: &mut [Register<T>], tile: &mut Tile<T>, budget: u32) {
    pulp::Arch::new().dispatch(Interpreter { tape, registers, tile, budget });
}

struct Interpreter<'a, T: Lane> {
    tape: &'a Tape,
    registers: &'a mut [Register<T>],
    tile: &'a mut Tile<T>,
    budget: u32,
}

/// Applies `f` lane by lane. A vector is read whole before it is written, so the result may be an operand.
#[inline(always)]
fn apply<T: Lane, const N: usize>(
    registers: &mut [Register<T>],
    instruction: &Instruction,
    f: impl Fn([T; N]) -> T,
) {
    let operands: [usize; N] = std::array::from_fn(|k| instruction.operands[k] as usize);
    for vector in 0..VECTORS {
        let mut inputs = [registers[operands[0]].0[vector]; N];
        for k in 1..N {
            inputs[k] = registers[operands[k]].0[vector];
        }
        let mut output = inputs[0];
        for (lane, output) in output.as_mut().iter_mut().enumerate() {
            let mut arguments = [T::zero(); N];
            for k in 0..N {
                arguments[k] = inputs[k].as_ref()[lane];
            }
            *output = f(arguments);
        }
        registers[instruction.result as usize].0[vector] = output;
    }
}

#[inline(always)]
fn any<T: Lane>(register: &Register<T>) -> bool {
    let none = T::zero().bits();
    let mut all = none;
    for lane in register.lanes() {
        all = all | lane.bits();
    }
    all != none
}

impl<T: Lane> WithSimd for Interpreter<'_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        let Self { tape, registers: r, tile, mut budget } = self;
        let huge = T::narrow(T::PRECISION.huge());
        let mut passes = [0u32; 256];
        let mut next = 0;
        while let Some(i) = tape.instructions.get(next) {
            next += 1;
            let first = i.operands[0] as usize;
            match i.code {
                Code::Copy => apply(r, i, |[a]| a),
                Code::Add => apply(r, i, |[a, b]| a + b),
                Code::Sub => apply(r, i, |[a, b]| a - b),
                Code::Mul => apply(r, i, |[a, b]| a * b),
                Code::Div => apply(r, i, |[a, b]| a / b),
                Code::MulAdd => apply(r, i, |[a, b, c]| a.mul_add(b, c)),
                Code::MulSub => apply(r, i, |[a, b, c]| a.mul_add(b, -c)),
                Code::SubMul => apply(r, i, |[a, b, c]| (-a).mul_add(b, c)),
                Code::MulMul => apply(r, i, |[a, b, c]| (a * b) * c),
                Code::AddMul => apply(r, i, |[a, b, c]| (a + b) * c),
                Code::DiffMul => apply(r, i, |[a, b, c]| (a - b) * c),
                Code::AddAdd => apply(r, i, |[a, b, c]| (a + b) + c),
                Code::DiffAdd => apply(r, i, |[a, b, c]| (a - b) + c),
                Code::AbsAdd => apply(r, i, |[a, b]| a.abs() + b),
                Code::AbsMul => apply(r, i, |[a, b]| a.abs() * b),
                Code::Neg => apply(r, i, |[a]| -a),
                Code::Abs => apply(r, i, |[a]| a.abs()),
                Code::Sqrt => apply(r, i, |[a]| a.sqrt()),
                Code::Min => apply(r, i, |[a, b]| if b < a { b } else { a }),
                Code::Max => apply(r, i, |[a, b]| if b > a { b } else { a }),
                Code::Round => apply(r, i, |[a]| T::narrow(a.widen().round_ties_even())),
                Code::Unary(function @ (Unary::Sin | Unary::Cos))
                    if trigonometry::reaches(r[first].lanes()) =>
                {
                    let shift = u64::from(function == Unary::Cos);
                    apply(
                        r,
                        i,
                        #[inline(always)]
                        |[a]| T::narrow(trigonometry::sine(a.widen(), shift)),
                    );
                }
                Code::Unary(function) => {
                    apply(r, i, |[a]| T::narrow(trigonometry::any_unary(function, a.widen())))
                }
                Code::Binary(function) => {
                    apply(r, i, |[a, b]| T::narrow(function.apply(a.widen(), b.widen())))
                }
                Code::SumError => apply(r, i, |[a, b]| {
                    let from_b = (a + b) - a;
                    (a - ((a + b) - from_b)) + (b - from_b)
                }),
                Code::Finite => apply(r, i, |[a]| T::mask(a.abs() < huge)),
                Code::Unsettled => apply(r, i, |[a, b, c]| T::mask((c < a.abs()) & (c * b.abs() <= a * a))),
                Code::Less => apply(r, i, |[a, b]| T::mask(a < b)),
                Code::AtMost => apply(r, i, |[a, b]| T::mask(a <= b)),
                Code::CountLess => apply(r, i, |[a, b]| T::mask(a.bits() < b.bits())),
                Code::CountEqual => apply(r, i, |[a, b]| T::mask(a.bits() == b.bits())),
                Code::And => apply(r, i, |[a, b]| T::with_bits(a.bits() & b.bits())),
                Code::AndNot => apply(r, i, |[a, b]| T::with_bits(a.bits() & !b.bits())),
                Code::Or => apply(r, i, |[a, b]| T::with_bits(a.bits() | b.bits())),
                Code::Not => apply(r, i, |[a]| T::with_bits(!a.bits())),
                Code::Select => {
                    apply(r, i, |[a, b, c]| T::with_bits(a.bits() & b.bits() | !a.bits() & c.bits()))
                }
                Code::Increment => {
                    apply(r, i, |[a, b]| T::with_bits(a.bits() + (b.bits() & T::holding(1).bits())))
                }
                Code::ToReal => apply(r, i, |[a]| T::narrow(a.count().into())),
                Code::Load(_) | Code::Store(_) | Code::LoadRow(_) | Code::StoreRow(_) => access(r, tile, i),
                Code::Skip if any(&r[first]) => {}
                Code::Skip => next = i.extra as usize,
                Code::Enter(depth) => passes[usize::from(depth)] = 0,
                Code::Again(depth, limit) => {
                    let allowed = if let Passes::UpTo(most) = limit {
                        passes[usize::from(depth)] += 1;
                        passes[usize::from(depth)] < most
                    } else {
                        budget = budget.saturating_sub(1);
                        budget > 0
                    };
                    if allowed && any(&r[first]) {
                        next = i.extra as usize;
                    }
                }
            }
        }
    }
}

/// Loads and stores, which happen outside the step loop.
#[inline(never)]
fn access<T: Lane>(registers: &mut [Register<T>], tile: &mut Tile<T>, instruction: &Instruction) {
    let (Code::Load(kind) | Code::Store(kind) | Code::LoadRow(kind) | Code::StoreRow(kind)) =
        instruction.code
    else {
        return;
    };
    let ([state, rows], row_slots) = if kind == Kind::Real {
        (&mut tile.reals, tile.row_slots)
    } else {
        (&mut tile.counts, count::ROW_SLOTS)
    };
    let (slot, result, [a, b, c]) = (
        instruction.extra as usize,
        instruction.result as usize,
        instruction.operands.map(|operand| operand as usize),
    );
    let place = |registers: &[Register<T>], lane: usize| {
        registers[a].lanes()[lane].count() as usize * row_slots + slot
    };
    match instruction.code {
        Code::Load(_) => registers[result] = state[slot],
        Code::Store(_) => state[slot] = registers[a],
        Code::LoadRow(_) => {
            for lane in 0..Register::<T>::LANES {
                registers[result].lanes_mut()[lane] = rows[place(registers, lane)].lanes()[lane];
            }
        }
        _ => {
            for lane in (0..Register::<T>::LANES).filter(|&lane| registers[c].lanes()[lane].count() != 0) {
                rows[place(registers, lane)].lanes_mut()[lane] = registers[b].lanes()[lane];
            }
        }
    }
}
