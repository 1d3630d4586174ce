//! Register allocation for one block. Between blocks everything is in the frame, from where an
//! instruction can read one operand at no cost. When registers run out, the value that is needed
//! last gives up its own (Belady, IBM Systems Journal 5, 1966).

use rustc_hash::FxHashMap;

use super::assembler::{Place, Slot, may_be_in_memory};
use crate::backend::cpu::routine::{Action, Block, Operand, Operation};

#[derive(Debug, Clone, Copy)]
pub(super) enum Instruction {
    Load(u8, Place),
    Store(Slot, u8),
    /// With its result's register and its operands, of which those past the arity mean nothing.
    Operate(Operation, u8, [Place; 3]),
}

const NEVER: u32 = u32::MAX;
/// A value that is used again within this many actions is better in a register than read twice.
const SOON: u32 = 2;

#[derive(Debug, Clone, Copy, Default)]
struct Value {
    register: Option<u8>,
    home: Option<Slot>,
    /// The action that next uses it.
    next_use: u32,
}

/// An operand of an action.
#[derive(Debug, Clone, Copy, Default)]
struct Use {
    value: usize,
    /// The later action that next uses the same value.
    next: u32,
}

struct Allocator<'a> {
    values: Vec<Value>,
    /// The value in each register.
    registers: Vec<Option<usize>>,
    first_spill: Slot,
    free_spills: Vec<Slot>,
    slots: Slot,
    now: u32,
    code: &'a mut Vec<Instruction>,
}

/// Appends the code of a block whose cells are slots and which has no constants. Returns the number
/// of slots that it needs, with those for spills from `first_spill` on.
pub(super) fn allocate(
    block: &Block,
    registers: usize,
    first_spill: Slot,
    code: &mut Vec<Instruction>,
) -> Slot {
    let actions = block.actions();
    let mut values = vec![Value { next_use: NEVER, ..Value::default() }; block.nodes.len()];
    let (mut inputs, mut uses) = (FxHashMap::default(), vec![[Use::default(); 3]; actions.len()]);
    for (at, action) in actions.iter().enumerate().rev() {
        let operands = match action {
            Action::Compute(node) => block.nodes[*node as usize].operands(),
            Action::Write(_, value) => std::slice::from_ref(value),
        };
        for (operand, used) in operands.iter().zip(&mut uses[at]) {
            let value = match *operand {
                Operand::Node(node) => node as usize,
                Operand::Cell(slot) => *inputs.entry(slot).or_insert_with(|| {
                    values.push(Value { register: None, home: Some(slot), next_use: NEVER });
                    values.len() - 1
                }),
                Operand::Constant(_) => unreachable!("constants have been given slots"),
            };
            *used = Use { value, next: values[value].next_use };
        }
        uses[at][..operands.len()].iter().for_each(|used| values[used.value].next_use = at as u32);
    }

    let registers = vec![None; registers];
    let mut allocator = Allocator {
        values,
        registers,
        first_spill,
        free_spills: Vec::new(),
        slots: first_spill,
        now: 0,
        code,
    };
    for (action, uses) in actions.into_iter().zip(&uses) {
        match action {
            Action::Compute(node) => {
                let operation = block.nodes[node as usize].operation;
                allocator.compute(node as usize, operation, &uses[..operation.arity()]);
            }
            Action::Write(slot, _) => allocator.write(slot, uses[0]),
        }
        allocator.now += 1;
    }
    allocator.slots
}

impl Allocator<'_> {
    /// How little it costs to give up a value's register. One that must be stored first costs more.
    fn dispensability(&self, value: usize) -> u64 {
        let Value { home, next_use, .. } = self.values[value];
        u64::from(next_use - self.now) * if home.is_some() { 2 } else { 1 }
    }

    /// The best of the `candidates` to overwrite: a free one, or else the most dispensable.
    fn cheapest(&self, candidates: impl Iterator<Item = u8>) -> u8 {
        let merit = |&register: &u8| {
            self.registers[usize::from(register)].map_or(u64::MAX, |value| self.dispensability(value))
        };
        candidates.max_by_key(merit).expect("an instruction leaves some register over")
    }

    fn all_registers(&self) -> impl Iterator<Item = u8> + use<> {
        (0..self.registers.len() as u8).rev()
    }

    /// Frees the register, and stores its value if that is still needed and has no home.
    fn vacate(&mut self, register: u8) {
        let Some(value) = self.registers[usize::from(register)].take() else { return };
        self.values[value].register = None;
        if self.values[value].home.is_none() && self.values[value].next_use != NEVER {
            let slot = self.free_spills.pop().unwrap_or_else(|| {
                self.slots += 1;
                self.slots - 1
            });
            self.values[value].home = Some(slot);
            self.code.push(Instruction::Store(slot, register));
        }
    }

    fn occupy(&mut self, register: u8, value: usize) {
        self.vacate(register);
        self.registers[usize::from(register)] = Some(value);
        self.values[value].register = Some(register);
    }

    fn place(&self, value: usize) -> Place {
        let Value { register, home, .. } = self.values[value];
        register.map(Place::Register).or(home.map(Place::Slot)).expect("a live value is somewhere")
    }

    /// Loads the value if need be. The present action's other operands are the least dispensable, so they stay.
    fn fetch(&mut self, value: usize) -> u8 {
        self.values[value].register.unwrap_or_else(|| {
            let (register, source) = (self.cheapest(self.all_registers()), self.place(value));
            self.occupy(register, value);
            self.code.push(Instruction::Load(register, source));
            register
        })
    }

    /// Frees the register and the spill slot of each operand that has had its last use.
    fn release(&mut self, uses: &[Use]) {
        for used in uses.iter().filter(|used| used.next == NEVER) {
            let Value { register, home, .. } = std::mem::take(&mut self.values[used.value]);
            register.into_iter().for_each(|register| self.registers[usize::from(register)] = None);
            self.free_spills.extend(home.filter(|&slot| slot >= self.first_spill));
        }
    }

    fn write(&mut self, slot: Slot, used: Use) {
        let register = self.fetch(used.value);
        self.code.push(Instruction::Store(slot, register));
        self.values[used.value].home.get_or_insert(slot);
        self.values[used.value].next_use = used.next;
        self.release(&[used]);
    }

    /// Whether the value is needed again so soon that it should have a register, and one is to be had.
    fn is_worth_loading(&self, used: Use) -> bool {
        let wait = used.next - self.now;
        let is_spare = |held: &Option<usize>| {
            held.is_none_or(|value| {
                self.values[value].home.is_some() && self.values[value].next_use - self.now > 8 * wait
            })
        };
        wait <= SOON && self.registers.iter().any(is_spare)
    }

    fn compute(&mut self, node: usize, operation: Operation, uses: &[Use]) {
        let is_single = |used: &Use| uses.iter().filter(|other| other.value == used.value).count() == 1;
        let left_in_memory = (0..uses.len())
            .filter(|&operand| may_be_in_memory(operation, operand))
            .map(|operand| uses[operand])
            .filter(|used| self.values[used.value].register.is_none() && is_single(used))
            .max_by_key(|used| used.next)
            .filter(|&used| !self.is_worth_loading(used))
            .map(|used| used.value);
        for used in uses.iter().filter(|used| Some(used.value) != left_in_memory) {
            self.fetch(used.value);
        }
        let mut places = [self.place(uses[0].value); 3];
        for (place, used) in places.iter_mut().zip(uses) {
            *place = self.place(used.value);
            self.values[used.value].next_use = used.next;
        }

        // The operands of which the result must overwrite one.
        let tied = match operation {
            Operation::MulAdd | Operation::MulSub | Operation::SubMul => 3,
            Operation::LargeAngle(_) => 1,
            _ => 0,
        };
        let holds = |register: u8, places: &[Place]| places.contains(&Place::Register(register));
        let result = if tied == 0 {
            self.cheapest(self.all_registers())
        } else {
            let own =
                self.cheapest(self.all_registers().filter(|&register| holds(register, &places[..tied])));
            let other = self.cheapest(self.all_registers().filter(|&register| !holds(register, &places)));
            let Value { home, next_use, .. } =
                self.values[self.registers[usize::from(own)].expect("it holds an operand")];
            // A copy costs as much as a load.
            let is_cheap = next_use == NEVER || home.is_some() && next_use - self.now > SOON;
            if is_cheap { own } else { self.cheapest([other, own].into_iter()) }
        };
        self.occupy(result, node);
        if tied > 0 && !holds(result, &places[..tied]) {
            let copied = places[..tied].iter().position(|place| matches!(place, Place::Slot(_))).unwrap_or(0);
            self.code.push(Instruction::Load(result, places[copied]));
            places[copied] = Place::Register(result);
        }
        self.code.push(Instruction::Operate(operation, result, places));
        self.release(uses);
    }
}
