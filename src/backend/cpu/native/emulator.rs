//! Decodes generated code and does what Intel's manual says of each instruction, so that the tests
//! cover instruction sets that their processor lacks. It refuses any access outside the frame and
//! the budget, any misaligned vector, and any register that the calling convention protects.

use std::io;

use iced_x86::{Decoder, DecoderOptions, Instruction, Mnemonic, OpKind, Register};
use num_traits::{PrimInt, WrappingAdd, WrappingSub};
use rustc_hash::FxHashMap;

use super::{compile::Entry, executor::Executor, isa::Isa};
use crate::backend::cpu::{lane::Lane, routine::Budget};

pub(in crate::backend::cpu) struct Emulator {
    isa: Isa,
    /// By offset, each with its mnemonic in lower case.
    instructions: FxHashMap<u64, (Instruction, String)>,
}

impl Executor for Emulator {
    fn new(isa: Isa, code: &[u8]) -> io::Result<Self> {
        let decoded = Decoder::new(64, code, DecoderOptions::NONE).into_iter().map(|instruction| {
            assert!(
                !instruction.is_invalid() && !instruction.is_broadcast() && !instruction.zeroing_masking()
            );
            (instruction.ip(), (instruction, format!("{:?}", instruction.mnemonic()).to_lowercase()))
        });
        Ok(Self { isa, instructions: decoded.collect() })
    }

    unsafe fn enter(&self, frame: &mut [u8], budget: &mut Budget, entry: Entry) -> u32 {
        // Whatever the host left in the registers.
        let (vectors, masks) = ([[0xa5a5_a5a5_a5a5_a5a5; 8]; 32], [0x5a5a; 8]);
        let integers = [u64::MAX, u64::MAX, entry.resume as u64];
        let mut state = State { isa: self.isa, frame, budget, vectors, masks, integers, result: 0 };
        let mut next = entry.function as u64;
        loop {
            let (instruction, name) = &self.instructions[&next];
            next = instruction.next_ip();
            let jumps = match instruction.mnemonic() {
                Mnemonic::Ret => return state.integers[0] as u32,
                Mnemonic::Jmp => true,
                Mnemonic::Je => state.result == 0,
                Mnemonic::Jne => state.result != 0,
                Mnemonic::Jle => state.result <= 0,
                Mnemonic::Jns => state.result >= 0,
                _ => {
                    state.execute(instruction, name);
                    false
                }
            };
            if jumps {
                let is_indirect = instruction.op0_kind() == OpKind::Register;
                next = if is_indirect { state.integer(instruction, 0) } else { instruction.near_branch64() };
            }
        }
    }
}

struct State<'a> {
    isa: Isa,
    frame: &'a mut [u8],
    budget: &'a mut Budget,
    vectors: [[u64; 8]; 32],
    masks: [u64; 8],
    /// `rax`, `rcx` and `rdx`.
    integers: [u64; 3],
    /// The result that last set the flags.
    result: i64,
}

impl State<'_> {
    fn memory(&mut self, instruction: &Instruction) -> &mut [u8] {
        let (offset, size) = (instruction.memory_displacement64() as usize, instruction.memory_size().size());
        assert!(offset % size == 0 && instruction.memory_index() == Register::None);
        match (instruction.memory_base(), offset) {
            (Register::RDI, _) => &mut self.frame[offset..][..size],
            (Register::RSI, 0) => &mut bytemuck::bytes_of_mut(&mut self.budget.passes)[..size],
            (Register::RSI, 8) => &mut bytemuck::bytes_of_mut(&mut self.budget.idle_passes)[..size],
            other => panic!("an access to {other:?}"),
        }
    }

    fn bytes(&mut self, instruction: &Instruction, operand: u32) -> &mut [u8] {
        if instruction.op_kind(operand) == OpKind::Memory {
            return self.memory(instruction);
        }
        let register = instruction.op_register(operand);
        let storage = if register.is_vector_register() {
            assert!(register.size() == self.isa.bytes() && register.number() < self.isa.registers());
            &mut self.vectors[register.number()][..]
        } else if register.is_k() {
            assert_eq!(self.isa, Isa::Avx512);
            &mut self.masks[register.number()..]
        } else {
            &mut self.integers[register.number()..]
        };
        &mut bytemuck::cast_slice_mut(storage)[..register.size()]
    }

    fn integer(&mut self, instruction: &Instruction, operand: u32) -> u64 {
        instruction.try_immediate(operand).unwrap_or_else(|_| {
            self.bytes(instruction, operand).iter().rev().fold(0, |high, &byte| high << 8 | u64::from(byte))
        })
    }

    /// Writes the first operand, and returns the value as a signed number of its size.
    fn set_integer(&mut self, instruction: &Instruction, value: u64) -> i64 {
        if instruction.op0_register().is_gpr32() {
            self.integers[instruction.op0_register().number()] = 0;
        }
        let bytes = self.bytes(instruction, 0);
        bytes.copy_from_slice(&value.to_le_bytes()[..bytes.len()]);
        if bytes.len() == 4 { (value as i32).into() } else { value as i64 }
    }

    fn execute(&mut self, instruction: &Instruction, name: &str) {
        let mut operand = |operand| self.integer(instruction, operand);
        let value = match name {
            "vzeroupper" => return self.vectors[..16].iter_mut().for_each(|vector| vector[2..].fill(0)),
            "test" => return self.result = (operand(0) & operand(1)) as i64,
            "mov" => operand(1),
            "kmovw" => operand(1) & 0xffff,
            "dec" => operand(0).wrapping_sub(1),
            "add" => operand(0).wrapping_add(operand(1)),
            "sub" => operand(0).wrapping_sub(operand(1)),
            "xor" => operand(0) ^ operand(1),
            "popcnt" => operand(1).count_ones().into(),
            "vpmovq2m" => return self.vector::<f64>(instruction, "vmovmsk"),
            "vpmovd2m" => return self.vector::<f32>(instruction, "vmovmsk"),
            _ => {
                let is_integer = name.starts_with("vp");
                return match name.split_at(name.len() - if is_integer { 1 } else { 2 }) {
                    (stem, "pd" | "q") => self.vector::<f64>(instruction, stem),
                    (stem, "ps" | "d") => self.vector::<f32>(instruction, stem),
                    _ => panic!("unknown instruction {name}"),
                };
            }
        };
        let result = self.set_integer(instruction, value);
        if !name.contains("mov") {
            self.result = result;
        }
    }

    fn vector<T: Lane>(&mut self, instruction: &Instruction, stem: &str) {
        let lanes = self.isa.bytes() / size_of::<T>();
        let spread = |bits: u64| (0..lanes).map(|lane| T::mask(bits >> lane & 1 == 1)).collect::<Vec<_>>();
        let is_vector = |operand| {
            instruction.op_kind(operand) == OpKind::Memory
                || instruction.op_register(operand).is_vector_register()
        };
        let operands: Vec<Vec<T>> = (0..instruction.op_count())
            .map(|operand| match is_vector(operand) {
                true => bytemuck::pod_collect_to_vec(self.bytes(instruction, operand)),
                false => spread(self.integer(instruction, operand)),
            })
            .collect();
        assert_eq!(instruction.has_op_mask(), stem == "vblendm");
        let (mask, immediate) =
            (spread(self.masks[instruction.op_mask().number()]), instruction.immediate8());
        let results = (0..lanes).map(|lane| {
            let [first, a, b, c] =
                [0, 1, 2, 3].map(|k| operands.get(k).map_or(T::nan(), |operand| operand[lane]));
            match (stem, immediate) {
                ("vmova" | "vmovmsk" | "vpmovm2", _) => a,
                ("vadd", _) => a + b,
                ("vsub", _) => a - b,
                ("vmul", _) => a * b,
                ("vdiv", _) => a / b,
                ("vsqrt", _) => a.sqrt(),
                ("vmin", _) if a < b => a,
                ("vmax", _) if a > b => a,
                ("vmin" | "vmax", _) => b,
                ("vround" | "vrndscale", 8) => T::narrow(a.widen().round_ties_even()),
                ("vcmp", 0x00) => T::mask(a == b),
                ("vcmp", 0x11) => T::mask(a < b),
                ("vcmp", 0x12) => T::mask(a <= b),
                ("vcmp", 0x1d) => T::mask(a >= b),
                ("vcmp", 0x1e) => T::mask(a > b),
                ("vand", _) => T::with_bits(a.bits() & b.bits()),
                ("vandn", _) => T::with_bits(!a.bits() & b.bits()),
                ("vor", _) => T::with_bits(a.bits() | b.bits()),
                ("vxor", _) => T::with_bits(a.bits() ^ b.bits()),
                ("vblendv", _) if c.holds() => b,
                ("vblendm", _) if mask[lane].holds() => b,
                ("vblendv" | "vblendm", _) => a,
                ("vpadd", _) => T::with_bits(a.bits().wrapping_add(&b.bits())),
                ("vpsub", _) => T::with_bits(a.bits().wrapping_sub(&b.bits())),
                ("vpcmpgt", _) => T::mask(a.bits() > b.bits()),
                ("vpcmpeq", _) => T::mask(a.bits() == b.bits()),
                ("vpsll", bits) => T::with_bits(a.bits().unsigned_shl(bits.into())),
                ("vpsrl", bits) => T::with_bits(a.bits().unsigned_shr(bits.into())),
                _ => fused(stem, [first, a, b]),
            }
        });
        let results: Vec<T> = results.collect();
        if is_vector(0) {
            self.bytes(instruction, 0).copy_from_slice(bytemuck::cast_slice(&results));
        } else {
            self.set_integer(
                instruction,
                results.iter().rev().fold(0, |high, lane| high << 1 | u64::from(lane.holds())),
            );
        }
    }
}

/// The digits in the name say which operands are the two factors and the addend.
fn fused<T: Lane>(stem: &str, operands: [T; 3]) -> T {
    let (name, digits) = stem.split_at(stem.len() - 3);
    let [a, b, c] = [0, 1, 2].map(|k| operands[usize::from(digits.as_bytes()[k] - b'1')]);
    match name {
        "vfmadd" => a.mul_add(b, c),
        "vfmsub" => a.mul_add(b, -c),
        "vfnmadd" => (-a).mul_add(b, c),
        _ => panic!("unknown instruction {stem}"),
    }
}
