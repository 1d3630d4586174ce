//! Encoding instructions. The frame is addressed from `rdi`, in *slots* of one vector each.

use iced_x86::{Code, Encoder, IcedError, Instruction, OpKind, Register};

use super::{
    isa::Isa,
    opcodes::{self, Opcodes, Order},
};
use crate::{Precision, backend::cpu::routine::Operation};

pub(super) type Slot = u32;

/// Where an operand is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Place {
    Register(u8),
    Slot(Slot),
}

/// An operand of an instruction.
#[derive(Debug, Clone, Copy)]
pub(super) enum Argument {
    Register(Register),
    /// A base and a displacement.
    Memory(Register, i32),
    Immediate(u32),
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Label(usize);

/// The mask registers k1 to k7.
const MASKS: usize = 7;

pub(super) struct Assembler {
    isa: Isa,
    precision: Precision,
    encoder: Encoder,
    length: usize,
    error: Option<IcedError>,
    labels: Vec<usize>,
    /// Where each jump ends, and its target.
    jumps: Vec<(usize, Label)>,
    /// With AVX-512, the vector register of whose top bits each mask register is a copy.
    masks: [Option<u8>; MASKS],
    oldest_mask: usize,
}

impl Assembler {
    pub(super) fn new(isa: Isa, precision: Precision) -> Self {
        Self {
            isa,
            precision,
            encoder: Encoder::new(64),
            length: 0,
            error: None,
            labels: Vec::new(),
            jumps: Vec::new(),
            masks: [None; MASKS],
            oldest_mask: 0,
        }
    }

    /// The code, once every label has been placed.
    pub(super) fn finish(mut self) -> Result<Vec<u8>, IcedError> {
        let mut code = self.encoder.take_buffer();
        if let Some(error) = self.error {
            return Err(error);
        }
        for (end, label) in self.jumps {
            let distance = self.labels[label.0] as i32 - end as i32;
            code[end - 4..end].copy_from_slice(&distance.to_le_bytes());
        }
        Ok(code)
    }

    pub(super) fn label(&mut self) -> Label {
        self.labels.push(0);
        Label(self.labels.len() - 1)
    }

    /// The offset of the next instruction, which may be reached from elsewhere.
    pub(super) fn landing(&mut self) -> usize {
        self.masks = [None; MASKS];
        self.length
    }

    pub(super) fn place(&mut self, label: Label) {
        self.labels[label.0] = self.landing();
    }

    /// Returns, with the upper halves of the registers cleared for the host's older instructions.
    pub(super) fn leave(&mut self) {
        self.emit(Code::VEX_Vzeroupper, &[]);
        self.emit(Code::Retnq, &[]);
    }

    /// A jump with a distance of 32 bits.
    pub(super) fn jump(&mut self, code: Code, target: Label) {
        self.encode(Instruction::with_branch(code, 0));
        self.jumps.push((self.length, target));
    }

    pub(super) fn emit(&mut self, code: Code, arguments: &[Argument]) {
        self.encode(Ok(instruction(code, arguments)));
    }

    fn encode(&mut self, instruction: Result<Instruction, IcedError>) {
        match instruction.and_then(|instruction| self.encoder.encode(&instruction, 0)) {
            Ok(length) => self.length += length,
            Err(error) => self.error = Some(error),
        }
    }

    fn code(&self, opcodes: Opcodes) -> Code {
        opcodes[2 * usize::from(self.isa == Isa::Avx512) + usize::from(self.precision == Precision::F32)]
    }

    pub(super) fn argument(&self, place: Place) -> Argument {
        match (place, self.isa) {
            (Place::Register(number), Isa::Avx2) => Argument::Register(Register::YMM0 + u32::from(number)),
            (Place::Register(number), Isa::Avx512) => Argument::Register(Register::ZMM0 + u32::from(number)),
            (Place::Slot(slot), _) => {
                Argument::Memory(Register::RDI, (slot as usize * self.isa.bytes()) as i32)
            }
        }
    }

    /// The register as a destination.
    fn overwritten(&mut self, register: u8) -> Argument {
        self.masks.iter_mut().filter(|copied| **copied == Some(register)).for_each(|copied| *copied = None);
        self.argument(Place::Register(register))
    }

    /// A mask register that is about to get the top bits of this vector register.
    fn new_mask(&mut self, register: u8) -> Register {
        let index = self.masks.iter().position(Option::is_none).unwrap_or_else(|| {
            self.oldest_mask = (self.oldest_mask + 1) % MASKS;
            self.oldest_mask
        });
        self.masks[index] = Some(register);
        Register::K1 + index as u32
    }

    fn mask_of(&mut self, register: u8) -> Register {
        if let Some(index) = self.masks.iter().position(|&copied| copied == Some(register)) {
            return Register::K1 + index as u32;
        }
        let mask = self.new_mask(register);
        self.emit(
            self.code(opcodes::TOP_BITS),
            &[Argument::Register(mask), self.argument(Place::Register(register))],
        );
        mask
    }

    /// Puts the top bit of each lane of the register in `eax`.
    pub(super) fn top_bits(&mut self, register: u8) {
        let (code, source) = match self.isa {
            Isa::Avx2 => (self.code(opcodes::TOP_BITS), self.argument(Place::Register(register))),
            Isa::Avx512 => (Code::VEX_Kmovw_r32_kr, Argument::Register(self.mask_of(register))),
        };
        self.emit(code, &[Argument::Register(Register::EAX), source]);
    }

    pub(super) fn load(&mut self, register: u8, source: Place) {
        if source != Place::Register(register) {
            self.operate(Operation::Copy, register, &[source]);
        }
    }

    pub(super) fn store(&mut self, slot: Slot, register: u8) {
        let arguments = [Place::Slot(slot), Place::Register(register)].map(|place| self.argument(place));
        self.emit(self.code(opcodes::STORE), &arguments);
    }

    /// At most one operand is in memory, and that is one which [`may_be_in_memory`]. A fused operation
    /// has its result's register among its operands.
    pub(super) fn operate(&mut self, operation: Operation, result: u8, operands: &[Place]) {
        use Operation::{AtMost, Equal, IntEqual, IntGreater, Less};
        match (operation, operands) {
            (Operation::Select, &[Place::Register(mask), yes, no]) => self.select(result, mask, yes, no),
            (_, &[a, b, c]) => self.fuse(operation, result, [a, b, c]),
            (_, &[a, b]) => {
                let swapped = matches!(a, Place::Slot(_));
                let [a, b] = if swapped { [b, a] } else { [a, b] }.map(|place| self.argument(place));
                // The ordered comparisons that raise no signal.
                let predicate = match (operation, swapped) {
                    (Less, false) => Some(0x11),
                    (Less, true) => Some(0x1e),
                    (AtMost, false) => Some(0x12),
                    (AtMost, true) => Some(0x1d),
                    (Equal, _) => Some(0x00),
                    _ => None,
                };
                let (vector, code) = (self.overwritten(result), self.code(opcodes::plain(operation)));
                let makes_mask = self.isa == Isa::Avx512
                    && matches!(operation, Less | AtMost | Equal | IntGreater | IntEqual);
                let first = if makes_mask { Argument::Register(self.new_mask(result)) } else { vector };
                match predicate {
                    Some(predicate) => self.emit(code, &[first, a, b, Argument::Immediate(predicate)]),
                    None => self.emit(code, &[first, a, b]),
                }
                if makes_mask {
                    self.emit(self.code(opcodes::SPREAD), &[vector, first]);
                }
            }
            _ => {
                let (result, a) = (self.overwritten(result), self.argument(operands[0]));
                let code = self.code(opcodes::plain(operation));
                match operation {
                    // To the nearest, whatever the rounding mode, and without a signal.
                    Operation::Round => self.emit(code, &[result, a, Argument::Immediate(8)]),
                    Operation::ShiftLeft(bits) | Operation::ShiftRight(bits) => {
                        self.emit(code, &[result, a, Argument::Immediate(bits.into())]);
                    }
                    _ => self.emit(code, &[result, a]),
                }
            }
        }
    }

    fn select(&mut self, result: u8, mask: u8, yes: Place, no: Place) {
        let (code, yes, no) =
            (self.code(opcodes::plain(Operation::Select)), self.argument(yes), self.argument(no));
        if self.isa == Isa::Avx2 {
            let [result, mask] = [result, mask].map(|register| self.argument(Place::Register(register)));
            return self.emit(code, &[result, no, yes, mask]);
        }
        let mask = self.mask_of(mask);
        let mut blend = instruction(code, &[self.overwritten(result), no, yes]);
        blend.set_op_mask(mask);
        self.encode(Ok(blend));
    }

    fn fuse(&mut self, operation: Operation, result: u8, [a, b, addend]: [Place; 3]) {
        let (own, in_memory) = (Place::Register(result), |place| matches!(place, Place::Slot(_)));
        let factor = if a == own { b } else { a };
        let (order, second, third) = match addend == own {
            true if in_memory(a) => (Order::Of231, b, a),
            true => (Order::Of231, a, b),
            false if in_memory(factor) => (Order::Of132, addend, factor),
            false => (Order::Of213, factor, addend),
        };
        let arguments = [self.overwritten(result), self.argument(second), self.argument(third)];
        self.emit(self.code(opcodes::fused(operation, order)), &arguments);
    }
}

/// Whether an instruction can read this operand of the operation from memory.
pub(super) fn may_be_in_memory(operation: Operation, operand: usize) -> bool {
    use Operation::*;
    match operation {
        ShiftLeft(_) | ShiftRight(_) => false,
        LargeAngle(_) => operand == 2,
        Sub | Div | Min | Max | AndNot | IntSub | IntGreater | Select => operand == 1,
        _ => true,
    }
}

fn instruction(code: Code, arguments: &[Argument]) -> Instruction {
    let mut instruction = Instruction::default();
    instruction.set_code(code);
    for (argument, index) in arguments.iter().zip(0..) {
        match *argument {
            Argument::Register(register) => {
                instruction.set_op_kind(index, OpKind::Register);
                instruction.set_op_register(index, register);
            }
            Argument::Memory(base, displacement) => {
                instruction.set_op_kind(index, OpKind::Memory);
                instruction.set_memory_base(base);
                instruction.set_memory_displacement64(i64::from(displacement) as u64);
                // The encoder takes as many bytes as the displacement needs.
                instruction.set_memory_displ_size(1);
            }
            Argument::Immediate(value) => {
                let kind = match code {
                    Code::Mov_r32_imm32 => OpKind::Immediate32,
                    Code::Sub_rm64_imm32 => OpKind::Immediate32to64,
                    _ => OpKind::Immediate8,
                };
                instruction.set_op_kind(index, kind);
                instruction.set_immediate_u32(index, value);
            }
        }
    }
    instruction
}
