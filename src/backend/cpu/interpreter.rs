//! Running a routine without generated code. The interpreter is compiled once for each instruction
//! set, and the widest that the processor has is chosen at run time.

use std::sync::Arc;

use num_traits::{PrimInt, WrappingAdd, WrappingSub};
use pulp::{Simd, WithSimd};

use super::{
    lane::Lane,
    machine::{Frame, Machine, Rows},
    routine::{
        Action, Block, Budget, CONDITION, Cell, Limit, Operand, Operation, Routine, Step, mend_large_angle,
    },
};

/// Vectors of 64 bytes in a cell. Eight hide the cost of decoding an instruction, and still let a
/// small kernel's cells fit in the first-level cache.
pub(super) const VECTORS: usize = 8;

#[derive(Debug, Clone, Copy)]
struct Instruction {
    operation: Operation,
    result: Cell,
    operands: [Cell; 3],
}

/// Its frame holds the routine's cells, then the constants, then the values within a block.
pub(super) struct Interpreter<const VECTORS: usize> {
    routine: Arc<Routine>,
    /// For each step.
    tapes: Vec<Vec<Instruction>>,
    cells: Cell,
}

impl<const VECTORS: usize> Interpreter<VECTORS> {
    pub(super) fn new(routine: Arc<Routine>) -> Self {
        let mut cells = (routine.cells + routine.constants.len()) as Cell;
        let tape = |step: &Step| match step {
            Step::Compute(block) => tape(&routine, block, &mut cells),
            _ => Vec::new(),
        };
        Self { tapes: routine.steps.iter().map(tape).collect(), routine, cells }
    }
}

/// Gives each node a cell until its last use, and raises `cells` to the number then needed.
fn tape(routine: &Routine, block: &Block, cells: &mut Cell) -> Vec<Instruction> {
    let actions = block.actions();
    let last_uses = block.last_uses(&actions);
    let first_spare = (routine.cells + routine.constants.len()) as Cell;
    let (mut places, mut free, mut fresh) = (vec![0; block.nodes.len()], Vec::new(), first_spare);
    let mut tape = Vec::with_capacity(actions.len());
    for (at, &action) in actions.iter().enumerate() {
        let (operation, operands) = match &action {
            Action::Compute(node) => {
                (block.nodes[*node as usize].operation, block.nodes[*node as usize].operands())
            }
            Action::Write(_, value) => (Operation::Copy, std::slice::from_ref(value)),
        };
        let mut sources = [0; 3];
        for (source, operand) in sources.iter_mut().zip(operands) {
            *source = match *operand {
                Operand::Cell(cell) => cell,
                Operand::Constant(constant) => routine.cells as Cell + constant,
                Operand::Node(node) => places[node as usize],
            };
        }
        for (index, (operand, source)) in operands.iter().zip(sources).enumerate() {
            let dies = matches!(operand, Operand::Node(node) if last_uses[*node as usize] == at);
            if dies && source >= first_spare && !sources[..index].contains(&source) {
                free.push(source);
            }
        }
        let result = match (action, actions.get(at + 1)) {
            (Action::Write(cell, _), _) => cell,
            (Action::Compute(node), Some(&Action::Write(cell, value))) if value == Operand::Node(node) => {
                cell
            }
            _ => free.pop().unwrap_or_else(|| {
                fresh += 1;
                fresh - 1
            }),
        };
        if let Action::Compute(node) = action {
            places[node as usize] = result;
        }
        if operation != Operation::Copy || result != sources[0] {
            tape.push(Instruction { operation, result, operands: sources });
        }
    }
    *cells = fresh.max(*cells);
    tape
}

impl<T: Lane, const VECTORS: usize> Machine<T> for Interpreter<VECTORS> {
    fn lanes(&self) -> usize {
        VECTORS * size_of::<T::Vector>() / size_of::<T>()
    }

    fn frame(&self) -> Frame<T> {
        let lanes = Machine::<T>::lanes(self);
        let mut frame = Frame::zeroed(lanes, lanes * self.cells as usize);
        for (&bits, cell) in self.routine.constants.iter().zip(self.routine.cells as Cell..) {
            frame.cell(cell).fill(T::holding(bits));
        }
        frame
    }

    fn run(&self, frame: &mut Frame<T>, budget: &mut Budget, rows: Rows<'_, T>) {
        let (arch, lanes, mut next) = (pulp::Arch::new(), Machine::<T>::lanes(self), 0);
        let asking = |frame: &mut Frame<T>| frame.cell(CONDITION).iter().filter(|lane| lane.holds()).count();
        while let Some(step) = self.routine.steps.get(next) {
            next += 1;
            match *step {
                Step::Compute(_) => {
                    arch.dispatch(Playback::<T, VECTORS> {
                        tape: &self.tapes[next - 1],
                        numbers: frame.numbers(),
                    });
                }
                Step::Gather(ref gathers) => frame.gather(gathers, &self.routine.shared),
                Step::Rows(ref accesses) => rows(frame, accesses),
                Step::Skip { to } if asking(frame) == 0 => next = to,
                Step::Skip { .. } => {}
                Step::Repeat { to, limit: Limit::Counter(counter) } => {
                    let left = frame.cell(counter)[0].count() - 1;
                    frame.cell(counter)[0] = T::holding(left.into());
                    if left > 0 && asking(frame) > 0 {
                        next = to;
                    }
                }
                Step::Repeat { to, limit: Limit::Budget } => {
                    let asking = asking(frame);
                    budget.passes -= 1;
                    if budget.passes > 0 && asking > 0 {
                        budget.idle_passes -= (lanes - asking) as i64;
                        if budget.idle_passes >= 0 {
                            next = to;
                        }
                    }
                }
            }
        }
    }
}

struct Playback<'a, T, const VECTORS: usize> {
    tape: &'a [Instruction],
    numbers: &'a mut [T],
}

/// Applies `f` lane by lane. A vector is read whole before it is written, so the result may be an operand.
#[inline(always)]
fn apply<T: Lane, const VECTORS: usize, const N: usize>(
    cells: &mut [[T::Vector; VECTORS]],
    instruction: &Instruction,
    f: impl Fn([T; N]) -> T,
) {
    let operands: [usize; N] = std::array::from_fn(|k| instruction.operands[k] as usize);
    #[expect(clippy::needless_range_loop, reason = "it indexes several cells")]
    for vector in 0..VECTORS {
        let mut inputs = [cells[operands[0]][vector]; N];
        for k in 1..N {
            inputs[k] = cells[operands[k]][vector];
        }
        let mut output = inputs[0];
        for (lane, output) in output.as_mut().iter_mut().enumerate() {
            let mut arguments = [T::zero(); N];
            for k in 0..N {
                arguments[k] = inputs[k].as_ref()[lane];
            }
            *output = f(arguments);
        }
        cells[instruction.result as usize][vector] = output;
    }
}

impl<T: Lane, const VECTORS: usize> WithSimd for Playback<'_, T, VECTORS> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        let (cells, _) = bytemuck::cast_slice_mut::<T, T::Vector>(self.numbers).as_chunks_mut::<VECTORS>();
        for instruction in self.tape {
            macro_rules! each {
                ($($operand:ident),+ => $result:expr) => {
                    apply(cells, instruction, |[$($operand),+]: [T; _]| $result)
                };
            }
            match instruction.operation {
                Operation::Copy => each!(a => a),
                Operation::Add => each!(a, b => a + b),
                Operation::Sub => each!(a, b => a - b),
                Operation::Mul => each!(a, b => a * b),
                Operation::Div => each!(a, b => a / b),
                Operation::MulAdd => each!(a, b, c => a.mul_add(b, c)),
                Operation::MulSub => each!(a, b, c => a.mul_add(b, -c)),
                Operation::SubMul => each!(a, b, c => (-a).mul_add(b, c)),
                Operation::Sqrt => each!(a => a.sqrt()),
                Operation::Min => each!(a, b => if a < b { a } else { b }),
                Operation::Max => each!(a, b => if a > b { a } else { b }),
                Operation::Round => each!(a => T::narrow(a.widen().round_ties_even())),
                Operation::Less => each!(a, b => T::mask(a < b)),
                Operation::AtMost => each!(a, b => T::mask(a <= b)),
                Operation::Equal => each!(a, b => T::mask(a == b)),
                Operation::And => each!(a, b => T::with_bits(a.bits() & b.bits())),
                Operation::AndNot => each!(a, b => T::with_bits(!a.bits() & b.bits())),
                Operation::Or => each!(a, b => T::with_bits(a.bits() | b.bits())),
                Operation::Xor => each!(a, b => T::with_bits(a.bits() ^ b.bits())),
                Operation::Select => each!(a, b, c => if a.holds() { b } else { c }),
                Operation::IntAdd => each!(a, b => T::with_bits(a.bits().wrapping_add(&b.bits()))),
                Operation::IntSub => each!(a, b => T::with_bits(a.bits().wrapping_sub(&b.bits()))),
                Operation::IntGreater => each!(a, b => T::mask(a.bits() > b.bits())),
                Operation::IntEqual => each!(a, b => T::mask(a.bits() == b.bits())),
                Operation::ShiftLeft(bits) => each!(a => T::with_bits(a.bits().unsigned_shl(bits.into()))),
                Operation::ShiftRight(bits) => each!(a => T::with_bits(a.bits().unsigned_shr(bits.into()))),
                Operation::LargeAngle(function) => {
                    let large: &[T] = bytemuck::cast_slice(&cells[instruction.operands[1] as usize]);
                    if large.iter().fold(false, |any, lane| any | lane.holds()) {
                        each!(a, _b, c => mend_large_angle(function, a, c));
                    } else {
                        each!(a => a);
                    }
                }
            }
        }
    }
}
