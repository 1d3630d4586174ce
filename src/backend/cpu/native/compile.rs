//! From a routine to machine code.
//!
//! The code is one leaf function that uses no stack and touches only the frame and the budget, at
//! fixed offsets. For what it cannot do itself it *pauses*: it returns, and the host calls it again
//! where it is to go on.

use iced_x86::{Code, IcedError, Register};

use super::{
    assembler::{Argument, Assembler, Label, Place, Slot},
    isa::Isa,
    registers::{self, Instruction},
};
use crate::{
    Precision,
    backend::cpu::routine::{Block, Budget, CONDITION, Limit, Operand, Operation, Routine, Step},
    ir::Unary,
};

/// Why the code has returned.
#[derive(Debug, Clone, Copy)]
pub(super) enum Pause {
    Finished,
    /// For the host to take this step.
    Step(usize),
    /// For the values at large angles to be mended. This is within a block, so the registers are saved.
    LargeAngles {
        function: Unary,
        values: Slot,
        angles: Slot,
    },
}

/// Where the code is entered, as offsets.
#[derive(Debug, Clone, Copy)]
pub(in crate::backend::cpu) struct Entry {
    pub function: usize,
    /// Where the function goes on after it has restored the registers, if it does that.
    pub resume: usize,
}

impl Entry {
    fn direct(function: usize) -> Self {
        Self { function, resume: function }
    }
}

/// The frame holds each cell as `vectors` slots, then the constants, the saved registers and the spills.
pub(super) struct Compiled {
    pub code: Vec<u8>,
    pub start: Entry,
    /// By the number that the code returns, each with the way back in.
    pub pauses: Vec<(Pause, Entry)>,
    pub first_constant: Slot,
    pub slots: Slot,
}

/// The arguments, by the System V convention. The first, in `rdi`, is the frame.
const BUDGET: Register = Register::RSI;
const RESUME: Argument = Argument::Register(Register::RDX);
const EAX: Argument = Argument::Register(Register::EAX);
const ECX: Argument = Argument::Register(Register::ECX);

/// The code begins with the function that restores the registers.
const RESTORE: usize = 0;

struct Compiler {
    assembler: Assembler,
    isa: Isa,
    vectors: u32,
    lanes: u32,
    first_constant: Slot,
    first_saved: Slot,
    slots: Slot,
    pauses: Vec<(Pause, Entry)>,
    /// The numbers of the pauses within blocks, and where the code jumps for them.
    detours: Vec<(u32, Label)>,
}

/// Code that takes `vectors` vectors through the routine side by side.
pub(super) fn compile(
    routine: &Routine,
    isa: Isa,
    precision: Precision,
    vectors: usize,
) -> Result<Compiled, IcedError> {
    let first_constant = (routine.cells * vectors) as Slot;
    let first_saved = first_constant + routine.constants.len() as Slot;
    let mut compiler = Compiler {
        assembler: Assembler::new(isa, precision),
        isa,
        vectors: vectors as u32,
        lanes: (vectors * isa.bytes() / if precision == Precision::F32 { 4 } else { 8 }) as u32,
        first_constant,
        first_saved,
        slots: first_saved + isa.registers() as Slot,
        pauses: Vec::new(),
        detours: Vec::new(),
    };
    let saved = || (0..isa.registers() as u8).zip(first_saved..);
    saved().for_each(|(register, slot)| compiler.assembler.load(register, Place::Slot(slot)));
    compiler.assembler.emit(Code::Jmp_rm64, &[RESUME]);
    let start = Entry::direct(compiler.steps(&routine.steps));

    let Compiler { mut assembler, pauses, detours, slots, .. } = compiler;
    let save = assembler.label();
    for (number, label) in detours {
        assembler.place(label);
        assembler.emit(Code::Mov_r32_imm32, &[EAX, Argument::Immediate(number)]);
        assembler.jump(Code::Jmp_rel32_64, save);
    }
    assembler.place(save);
    saved().for_each(|(register, slot)| assembler.store(slot, register));
    assembler.leave();
    Ok(Compiled { code: assembler.finish()?, start, pauses, first_constant, slots })
}

impl Compiler {
    /// Returns the offset of the first.
    fn steps(&mut self, steps: &[Step]) -> usize {
        let labels: Vec<_> = (0..=steps.len()).map(|_| self.assembler.label()).collect();
        let start = self.assembler.landing();
        self.assembler.place(labels[0]);
        for (at, step) in steps.iter().enumerate() {
            match *step {
                Step::Compute(ref block) => self.block(block),
                Step::Rows(_) | Step::Gather(_) => self.pause(Pause::Step(at)),
                Step::Skip { to } => {
                    self.test_condition();
                    self.assembler.jump(Code::Je_rel32_64, labels[to]);
                }
                Step::Repeat { to, limit: Limit::Counter(counter) } => {
                    let left = self.assembler.argument(Place::Slot(counter * self.vectors));
                    self.assembler.emit(Code::Dec_rm32, &[left]);
                    self.assembler.jump(Code::Je_rel32_64, labels[at + 1]);
                    self.test_condition();
                    self.assembler.jump(Code::Jne_rel32_64, labels[to]);
                }
                Step::Repeat { to, limit: Limit::Budget } => self.spend(labels[to], labels[at + 1]),
            }
            self.assembler.place(labels[at + 1]);
        }
        self.pause(Pause::Finished);
        start
    }

    fn pause(&mut self, pause: Pause) {
        self.assembler.emit(Code::Mov_r32_imm32, &[EAX, Argument::Immediate(self.pauses.len() as u32)]);
        self.assembler.leave();
        self.pauses.push((pause, Entry::direct(self.assembler.landing())));
    }

    /// Has the host mend the `values` if any of the `angles` is `large`.
    fn large_angles(&mut self, function: Unary, values: u8, large: u8, angles: Place) {
        let [values, angles] = [Place::Register(values), angles].map(|place| match place {
            Place::Register(register) => self.first_saved + Slot::from(register),
            Place::Slot(slot) => slot,
        });
        let detour = self.assembler.label();
        self.test(large);
        self.assembler.jump(Code::Jne_rel32_64, detour);
        self.detours.push((self.pauses.len() as u32, detour));
        let entry = Entry { function: RESTORE, resume: self.assembler.landing() };
        self.pauses.push((Pause::LargeAngles { function, values, angles }, entry));
    }

    fn condition(&self) -> impl Iterator<Item = Place> + use<> {
        (CONDITION * self.vectors..(CONDITION + 1) * self.vectors).map(Place::Slot)
    }

    /// Sets the zero flag if the mask in the register holds in no lane.
    fn test(&mut self, register: u8) {
        self.assembler.top_bits(register);
        self.assembler.emit(Code::Test_rm32_r32, &[EAX, EAX]);
    }

    fn test_condition(&mut self) {
        for (index, vector) in self.condition().enumerate() {
            match index {
                0 => self.assembler.load(0, vector),
                _ => self.assembler.operate(Operation::Or, 0, &[Place::Register(0), vector]),
            }
        }
        self.test(0);
    }

    /// The end of a pass of a loop that spends the budget.
    fn spend(&mut self, top: Label, exit: Label) {
        let field = |offset: usize| Argument::Memory(BUDGET, offset as i32);
        let (passes, idle_passes) =
            (field(std::mem::offset_of!(Budget, passes)), field(std::mem::offset_of!(Budget, idle_passes)));
        let rcx = Argument::Register(Register::RCX);
        self.assembler.emit(Code::Dec_rm64, &[passes]);
        self.assembler.jump(Code::Jle_rel32_64, exit);
        self.assembler.emit(Code::Xor_rm32_r32, &[ECX, ECX]);
        for vector in self.condition() {
            self.assembler.load(0, vector);
            self.assembler.top_bits(0);
            self.assembler.emit(Code::Popcnt_r32_rm32, &[EAX, EAX]);
            self.assembler.emit(Code::Add_rm32_r32, &[ECX, EAX]);
        }
        self.assembler.jump(Code::Je_rel32_64, exit);
        self.assembler.emit(Code::Sub_rm64_imm32, &[rcx, Argument::Immediate(self.lanes)]);
        self.assembler.emit(Code::Add_rm64_r64, &[idle_passes, rcx]);
        self.assembler.jump(Code::Jns_rel32_64, top);
    }

    /// The block for all vectors in lockstep, with slots for its cells and constants. The order is
    /// otherwise the graph's: the processor reorders well enough by itself.
    fn widened(&self, block: &Block) -> Block {
        let of = |vector: u32| {
            move |operand| match operand {
                Operand::Cell(cell) => Operand::Cell(cell * self.vectors + vector),
                Operand::Constant(constant) => Operand::Cell(self.first_constant + constant),
                Operand::Node(node) => Operand::Node(node * self.vectors + vector),
            }
        };
        let vectors = || 0..self.vectors;
        let output = |&(cell, value): &(u32, Operand)| {
            vectors().map(move |vector| (cell * self.vectors + vector, of(vector)(value)))
        };
        Block {
            nodes: block.nodes.iter().flat_map(|node| vectors().map(|vector| node.map(of(vector)))).collect(),
            outputs: block.outputs.iter().flat_map(output).collect(),
        }
    }

    fn block(&mut self, block: &Block) {
        let (registers, mut code) = (self.isa.registers(), Vec::new());
        let block = self.widened(block);
        let slots = registers::allocate(&block, registers, self.first_saved + registers as Slot, &mut code);
        self.slots = self.slots.max(slots);
        for instruction in code {
            match instruction {
                Instruction::Load(register, source) => self.assembler.load(register, source),
                Instruction::Store(slot, register) => self.assembler.store(slot, register),
                Instruction::Operate(
                    Operation::LargeAngle(function),
                    values,
                    [_, Place::Register(large), angles],
                ) => {
                    self.large_angles(function, values, large, angles);
                }
                Instruction::Operate(operation, result, operands) => {
                    self.assembler.operate(operation, result, &operands[..operation.arity()]);
                }
            }
        }
    }
}
